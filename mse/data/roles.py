"""Decide which columns are catches, indices and their errors."""

import re

from mse.data import guesses, patterns, uncertainty
from mse.data.catches import adds_up, is_total
from mse.data.columns import DataColumn
from mse.data.headings import key, words
from mse.data.options import Options, say
from mse.data.tables import DataTable
from mse.errors import InputError, unknown

Tables = dict[DataTable, list[DataColumn]]


def assign(tables: Tables, options: Options) -> None:
    """Leave every column as "catch", "index", "other", or the "error" of another."""
    columns = [column for found in tables.values() for column in found]
    known = [name for table in tables for name in table.names if name]
    for name in options.ignore:
        if key(name) not in map(key, known):
            _named(columns, name)
        for column in columns:
            if column.is_called(name):
                column.leave_out("as asked")
    for table, found in tables.items():
        guesses.by_words(found)
        guesses.by_file_name(table, found)
    _pair_error_tables(tables, options)
    for found in tables.values():
        guesses.limits(found)
        _by_total(found, options)
        guesses.subtotals(found, "catch", "")
        _by_total(found, options)
        guesses.fleets(found)
        for column in found:
            if not column.kind and any(map(column.is_called, options.catch)):
                column.kind = "catch" if _is_alone(column, columns) else ""
        uncertainty.find_unnamed(found, options)
    with_errors = uncertainty.with_errors(columns)
    for table, found in tables.items():
        guesses.indices(table, found, with_errors)
    _as_asked(columns, options)
    for column in columns:
        if column.kind == "unclear":
            raise InputError(
                f"{column} may or may not be part of the catch. List every catch with "
                f"{say('catch', 'NAME')}, or give {say('index', column.name)} "
                f"or {say('ignore', column.name)}."
            )
    for found in tables.values():
        uncertainty.attach_named(found, columns, options)


def _is_alone(column: DataColumn, columns: list[DataColumn]) -> bool:
    return not any(c is not column and c.is_called(column.name) for c in columns)


def _named(columns: list[DataColumn], name: str) -> list[DataColumn]:
    if found := [column for column in columns if column.is_called(name)]:
        return found
    raise unknown("column", name, dict.fromkeys(column.name for column in columns))


def _by_total(columns: list[DataColumn], options: Options) -> None:
    """Columns that add up to a catch are its parts, and not indices."""
    series = [c for c in columns if c.kind in ("catch", "") and not c.stated]
    chosen = [c for c in series if c.kind or any(c.is_called(name) for name in options.catch)]
    if len(series) < 3 or not chosen or all(c.kind for c in series):
        return
    for total in [c for c in series if is_total(c) or c in chosen][:20]:
        parts = [c for c in series if c is not total]
        parts = [c for c in parts if c.kind or not patterns.is_converted(c, total.numbers)]
        # An index with a name of its own may stand to the right of the total.
        for group in (parts, [c for c in parts if c.position < total.position]):
            if len(group) > 1 and adds_up(group, total):
                for column in (*group, total):
                    column.summed = True
                    if not column.kind:
                        column.kind = "catch"
                        column.reason = f"the parts add up to {total.heading!r}"
                return


def _as_asked(columns: list[DataColumn], options: Options) -> None:
    asked: dict[DataColumn, str] = {}
    for kind, names in (("catch", options.catch), ("index", options.index or ())):
        for name in names:
            found = _named(columns, name)
            found = [c for c in found if not (c.kind == "error" and c.reason)] or found
            # A fleet's name may head both its catch and its CPUE.
            likely = [c for c in found if (c.kind or "index") == kind]
            for column in likely or found:
                if asked.setdefault(column, kind) != kind or column.reason == "as asked":
                    raise InputError(
                        f"{column} is given under more than one of catch, index and ignore. "
                        "Keep one."
                    )
    given = ["catch"] * bool(options.catch) + ["index"] * (options.index is not None)
    for column in columns:
        if column in asked:
            column.kind, column.reason, column.stated = asked[column], "as asked", True
            column.doubt = None
        elif options.catch and column.kind in ("catch", "unclear"):
            column.leave_out("not among the catches asked for")
        elif options.index is not None and column.kind in ("index", ""):
            column.leave_out("not among the indices asked for")
        elif column.doubt and column.doubt.option in given:
            column.doubt = None


def _pair_error_tables(tables: Tables, options: Options) -> None:
    """JABBA's third file repeats the CPUE file's layout with standard errors of the log."""
    order = list(tables)

    def series(table: DataTable) -> list[DataColumn]:
        return [c for c in tables[table] if c.kind != "other" or c.reason == "as asked" or c.sign]

    for table in order:
        own, name = series(table), table.grid.name
        if not own or any(c.kind in ("catch", "error") or c.errors or c.stated for c in own):
            continue
        others = [t for t in order if t is not table and any(c.kind != "catch" for c in series(t))]
        cpue = [t for t in others if t.grid.name.lower().startswith("cpue")]
        leads = bool(re.match(r"(se|cv|Se)(?![a-z])|(SE|CV)(?![A-Za-z])", name)) or any(
            name.lower() == "se" + t.grid.name.lower()[4:] for t in cpue
        )
        says = leads or words(name) & {"se", "cv", "cvs", "stderr", "errors"}
        is_third_frame = not name and len(order) == 3 and table is order[2]
        if not (says or is_third_frame):
            continue
        candidates = [order[1]] if is_third_frame else others
        indices = {key(c.name): c for t in candidates for c in tables[t] if c.kind != "catch"}
        owners = [indices[key(c.name)] for c in own if key(c.name) in indices]
        if not owners and leads and len(cpue) == 1 and len(series(cpue[0])) == len(own):
            owners = series(cpue[0])
        if len(owners) == len(own):
            for owner, column in zip(owners, own, strict=True):
                if not is_third_frame or owner.values != column.values:
                    column.kind, column.scale, column.doubt = "error", "jabba", None
                    column.scale = "cv" if words(name) & {"cv", "cvs"} else column.scale
                    uncertainty.attach(owner, column)
            is_jabba = is_third_frame and own[0].kind == "error"
            if is_jabba and not any(c.kind for c in series(order[0])):
                for column in series(order[0]):
                    column.kind, column.reason = "catch", "it is in the first of JABBA's tables"
        elif leads and options.index is None:
            stray = next(c for c in own if key(c.name) not in indices)
            raise InputError(
                f"{table.grid.source} is named as a file of standard errors, but no other file "
                f"has an index {stray.name!r}. Give it the headings of the CPUE file, or rename "
                "it if it holds indices."
            )
