"""Stop at a guessed role that could change the result, and name the options that settle it."""

from typing import Any

from mse.data.columns import DataColumn
from mse.data.headings import key
from mse.data.options import Note, say
from mse.errors import InputError

_READ = {
    "catch": "counted in the catch",
    "index": "read as an index of abundance",
    "error": "read as errors",
    "other": "left out",
}


def settled(columns: list[DataColumn]) -> dict[str, Any]:
    """The options that read the same data with no guess."""
    roles: dict[str, Any] = {
        kind: list(dict.fromkeys(c.label for c in columns if c.kind == kind))
        for kind in ("catch", "index")
    }
    if rest := [c.label for c in columns if c.doubt and not c.doubt.option]:
        roles["ignore"] = list(dict.fromkeys(rest))
    return roles


def warnings(columns: list[DataColumn]) -> list[Note]:
    """Of the columns that are left out for a reason. Any other guess is an error."""
    groups: dict[tuple[Any, ...], list[DataColumn]] = {}
    for column in columns:
        if column.doubt:
            groups.setdefault((column.table, column.kind, column.doubt), []).append(column)
    roles = settled(columns)
    unused = [c.label for c in columns if c.doubt and c.kind == "other"]
    # `ignore` would take a namesake in another table with it.
    used = {*map(key, roles["catch"] + roles["index"])}
    roles["ignore"] = [name for name in dict.fromkeys(unused) if key(name) not in used]
    unsettled = [group for group in groups.values() if _could_count(group[0])]
    if unsettled:
        raise _refusal(unsettled, roles)
    return [_warning(group, roles) for group in groups.values()]


def _could_count(column: DataColumn) -> bool:
    return column.kind != "other" or bool(column.doubt and column.doubt.may_count)


def _refusal(groups: list[list[DataColumn]], roles: dict[str, Any]) -> InputError:
    said = []
    for first, *rest in groups:
        assert first.doubt
        listed = ", ".join(repr(column.label) for column in (first, *rest))
        said.append(f"In {first.source}, {listed} would be {_READ[first.kind]}: {first.doubt.why}.")
    # An empty list cannot be written on the command line.
    asked = [first.doubt.option for first, *_ in groups if first.doubt]
    options = dict.fromkeys(x if roles[x] else "ignore" for x in asked)
    confirm = " and ".join(say(option, roles[option]) for option in options)
    return InputError(
        f"{' '.join(said)} That is a guess, and could change the result. If it is right, give "
        f"{confirm}. If not, list every catch with {say('catch', 'NAME')} and every index with "
        f"{say('index', 'NAME')}, or leave a column out with {say('ignore', 'NAME')}."
    )


def _warning(group: list[DataColumn], roles: dict[str, Any]) -> Note:
    first, names = group[0], list(dict.fromkeys(c.label for c in group))
    assert first.doubt
    option, why, remedy, _ = first.doubt
    # One guess can rest on another, so they are confirmed together.
    by = option if option and (roles[option] or names[0] not in roles["ignore"]) else "ignore"
    remedy = remedy or f"give {say(option, [*roles[option], *names])}"
    listed = ", ".join(map(repr, names)) + (" are each" if names[1:] else " is")
    return first.table.grid.warning(
        f"{listed} left out: {why}. If that is right, give {say(by, roles[by])}. If not, {remedy}."
    )
