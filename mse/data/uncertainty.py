"""Find the index to which each column of CVs or standard errors belongs."""

import re
from itertools import pairwise

from mse.data import headings, patterns, vocabulary
from mse.data.columns import DataColumn, Doubt
from mse.data.headings import key, words
from mse.data.indices import MAX_CV
from mse.data.options import Options, say
from mse.errors import InputError


def _owners_name(errors: DataColumn) -> str:
    name = (headings.split_error(errors.name.rstrip("%_ ")) or ("",))[0]
    return name or errors.table.groups[errors.position]


def with_errors(columns: list[DataColumn]) -> set[DataColumn]:
    """The columns that come with errors, which marks them as estimates of something."""
    names = {key(_owners_name(c)) for c in columns if c.kind == "error"}
    found = {c for c in columns if c.errors or {key(c.name), key(c.heading)} & names}
    run: list[DataColumn] = []
    for column in columns:
        if column.kind == "error" and run and not _owners_name(column):
            is_only = all(c.kind != "index" or c.table is not column.table for c in run)
            found |= {run[-1]} if is_only else set()
        run = [] if column.kind == "error" else [*run, column]
    return found


def find_unnamed(columns: list[DataColumn], options: Options) -> None:
    """Errors under headings such as `sesp` or `CPUE error`. They are used only on a sure scale."""
    taken = with_errors(columns)
    series = [c for c in columns if c.kind in ("", "index") and c.numbers]
    for before, column in pairwise(series):
        if column.stated or column in taken or any(map(column.is_called, options.index or ())):
            continue
        found = words(column.name)
        rest = found - vocabulary.ERRORS - vocabulary.SHORT_ERRORS
        namesakes = [c for c in series if c is not column and words(c.name) == rest]
        owner = namesakes[0] if namesakes and rest != found else before
        if owner.kind not in ("", "index") or not _may_be_errors(column, owner):
            continue
        is_cv = column.name.lower().startswith("cv") or any(w.startswith("coef") for w in found)
        is_variance = bool(found & {"varianza", "variancia"})
        scale = "" if is_variance else "cv" if is_cv else options.se
        cvs = [
            x / owner.numbers[year] if scale == "absolute" else x
            for year, x in column.numbers.items()
            if owner.numbers.get(year)
        ]
        if scale and owner not in taken and cvs and all(0 < cv <= MAX_CV for cv in cvs):
            column.kind, column.scale = "error", scale
            attach(owner, column)
            taken.add(owner)
            is_said = is_cv or found & vocabulary.ERRORS or re.match("s[ed]", column.name, re.I)
            if options.index is None and not is_said:
                remedy = f"give {say('ignore', column.name)}"
                column.doubt = Doubt("index", f"they seem to be those of {owner.name!r}", remedy)
        else:
            column.leave_out(f"it seems to hold the errors of {owner.name!r}")
            remedy = f"head it {owner.name + '_cv'!r} or {owner.name + '_se'!r} to use them"
            column.doubt, column.passed_over = Doubt("index", column.reason, remedy), True


def _may_be_errors(column: DataColumn, owner: DataColumn) -> bool:
    found = words(column.name)
    if found & vocabulary.ERRORS:
        return True
    small = max(column.numbers.values()) <= 1
    tail = key(column.name).replace(key(owner.name), "").strip()
    if tail in vocabulary.ERRORS:  # run together, as in `surveyerr`
        return True
    if small and min(owner.numbers.values()) > 100 and _is_tagged(column, owner):
        return True
    if found & vocabulary.SHORT_ERRORS and found - vocabulary.SHORT_ERRORS <= words(owner.name):
        pairs = [(x, owner.numbers[y]) for y, x in column.numbers.items() if y in owner.numbers]
        return all(x < 0.6 * value for x, value in pairs) or patterns.is_constant(column)
    if re.match("cv", column.name, re.I):
        return small
    is_short = re.match(r"s[ed]", column.name, re.I) and not vocabulary.is_fleet(column.name)
    named = bool(column.kind) and key(owner.name) not in key(column.name)
    return bool(is_short) and small and not named


def _is_tagged(column: DataColumn, owner: DataColumn) -> bool:
    """Whether the heading says nothing, or only adds an unknown word to its neighbour's."""
    tail = key(column.name).replace(key(owner.name), " ")
    if tail != key(column.name):
        return not all(map(vocabulary.is_qualifier, words(tail)))
    # Errors stay level while the stock changes, and are seldom above 0.6.
    is_level = max(column.numbers.values()) < 0.6 and patterns.likeness(column, owner) < 0.5
    return is_level and not column.kind and not column.sign and not vocabulary.is_fleet(column.name)


def attach_named(columns: list[DataColumn], everywhere: list[DataColumn], options: Options) -> None:
    for column in columns:
        if column.kind == "error" and not column.reason:
            try:
                attach(_owner(column, columns, everywhere), column)
            except InputError:
                # Only an index that could use these errors is worth stopping for.
                lacking = any(c.kind == "index" and not c.errors for c in everywhere)
                if lacking and not (options.catch and options.index is not None):
                    raise
                column.leave_out("it is not clear whose errors it holds")
                column.doubt = Doubt("", column.reason, _RENAME)


_RENAME = "head it with its index's name and _cv or _se"


def _owner(
    errors: DataColumn, beside: list[DataColumn], everywhere: list[DataColumn]
) -> DataColumn:
    name = _owners_name(errors)
    for group in (beside, everywhere):
        found = [c for c in group if c.kind != "error" and c.is_called(name)]
        if found := [c for c in found if c.kind == "index"] or found:
            return found[0]
    if name and name != errors.table.groups[errors.position]:
        others = [c for c in beside if c.kind != "error"]
        begun = [c for c in others if key(c.name).startswith(key(name))]
        begun = begun or [c for c in others if key(name).startswith(key(c.name))]
        # `CV EVHOE` beside `Indice EVHOE`
        indices = [c for c in others if c.kind == "index"]
        begun = begun or [c for c in indices if f" {key(name)} " in f" {key(c.name)} "]
        if len(begun) == 1 and not begun[0].errors:
            return begun[0]
        raise InputError(
            f"{errors} has no column {name!r} to belong to. Head it with the index's name and "
            f"_cv or _se, or give {say('ignore', errors.name)}."
        )
    series = [c for c in beside if c.kind in ("catch", "index")]
    run: list[DataColumn] = []
    for column in beside[: beside.index(errors)]:
        run = [] if column.kind == "error" else [*run, column]
    run = [c for c in run if c.time == errors.time]
    while run[1:] and run[-1].passed_over and run[-1].kind == "other" and run[-2].kind != "catch":
        run.pop()
    if run and run[-1].kind == "other" and run[-1].reason != "it holds text":
        lacking = any(c.kind == "index" and not c.errors for c in run)
        if lacking and not run[-1].reason.endswith(("asked", "asked for")):
            why = f"it stands beside {run[-1].name!r}, which is no index"
            errors.doubt = Doubt("", why, _RENAME)
        return run[-1]
    if len(series) == 1:
        return series[0]
    if run and run[-1] in series and not any(c.kind == "index" for c in run[:-1]):
        return run[-1]
    raise InputError(
        f"{errors} does not say which series it belongs to. "
        f"Head it with that series' name, as in 'survey_{errors.name.lower()}'."
    )


def attach(owner: DataColumn, errors: DataColumn) -> None:
    if owner.errors and owner.kind == "index":
        raise InputError(
            f"{owner} has errors in both {owner.errors} and {errors}. "
            f"Leave one out with {say('ignore', errors.name)}."
        )
    owner.errors, errors.reason = errors, f"errors of {owner.name!r}"
    if errors.doubt and not errors.doubt.option:
        errors.kind = "other"
