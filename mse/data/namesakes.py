"""Tell apart the indices of several files that head their columns alike."""

from itertools import combinations

from mse.data import headings, patterns, vocabulary
from mse.data.columns import DataColumn
from mse.data.headings import key, words

_BARE = headings.INDEX | vocabulary.INDEX
_VALUES = ("estimate", "est", "mean", "value", "obs")
_NO_SURVEY = vocabulary.ERRORS | vocabulary.FITTED | vocabulary.LOW | vocabulary.HIGH
_NO_SURVEY |= {"se", "sd", "cv", "cvs", "stderr", "nominal", "raw", "copy", "copia", "copie"}


def name_by_file(columns: list[DataColumn]) -> None:
    """A heading such as `Index` gives way to the name of its file or sheet.

    Those that may be one index twice, or an index and its errors, keep theirs and are refused.
    """
    with_errors = {column.table for column in columns if column.kind == "error"}
    groups: dict[str, list[DataColumn]] = {}
    for column in columns:
        found = words(column.name)
        is_bare = found <= _BARE or (column.table in with_errors and key(column.name) in _VALUES)
        if found and is_bare and column.kind in ("", "index") and _is_survey(column):
            groups.setdefault(key(column.name), []).append(column)
    taken = {key(column.name) for column in columns}
    for bare, group in groups.items():
        # A file may hold two such columns, as `Biomass` and `Abundance`.
        shared = [x for x in groups.values() if x[1:] and x is not group]
        is_alone = not any(c.table is other.table for x in shared for c in x for other in group)
        names = [_origin(c) if is_alone else f"{_origin(c)} {c.name}" for c in group]
        is_distinct = len({key(name) for name in names} - (taken - {bare})) == len(group) > 1
        if is_distinct and not any(_may_be_one(*pair) for pair in combinations(group, 2)):
            for column, name in zip(group, names, strict=True):
                column.former, column.name = column.name, name
                column.kind, column.sign = "index", "index"
                column.reason = "it is named for its file or sheet"


def _origin(column: DataColumn) -> str:
    grid = column.table.grid
    return headings.tidy(grid.sheet if grid.sheet == grid.name else grid.name.split(" Sheet")[0])


def _is_survey(column: DataColumn) -> bool:
    name = column.table.grid.name
    is_errors = name.lower().startswith(("secpue", "cvcpue")) or words(name) & _NO_SURVEY
    return bool(name) and not is_errors and vocabulary.subject(name) in ("", "index")


def _may_be_one(one: DataColumn, other: DataColumn) -> bool:
    small, large = sorted(max(c.numbers.values(), default=0) for c in (one, other))
    is_errors = one.numbers.keys() == other.numbers.keys() and small < 0.6 < 1 < large
    return is_errors or bool(patterns.ratio(one.numbers, other.numbers, 0.02))
