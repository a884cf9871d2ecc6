"""Roles for the columns whose headings leave room for doubt. Each guess is recorded as one."""

import re
from itertools import combinations, permutations, product

from mse.data import headings, patterns, vocabulary
from mse.data.catches import is_total
from mse.data.columns import NEITHER, DataColumn
from mse.data.headings import key, words
from mse.data.options import say
from mse.data.tables import DataTable
from mse.errors import InputError

_SILENT = "the heading does not say what it holds"


def _open(columns: list[DataColumn], *kinds: str) -> list[DataColumn]:
    return [c for c in columns if c.kind in kinds and not c.stated]


def by_words(columns: list[DataColumn]) -> None:
    """Apply the wider vocabulary to one table."""
    for column in _open(columns, ""):
        if column.labels_rows:
            column.leave_out("it tells a year's rows apart")
    named = [c for c in columns if c.kind == "catch"]
    is_cmsy = any(c.name.lower() == "ct" for c in columns) and len(columns) > 1
    is_cmsy = is_cmsy and any(c.name.lower() == "bt" for c in columns)
    for column in [c for c in _open(columns, "other", "unclear") if c.reason in ("", NEITHER)]:
        if (sign := vocabulary.quotient(column.name)) == "other":
            column.leave_out(NEITHER)
        elif sign and column.numbers:
            column.kind, column.reason, column.sign = "index", "it is a catch rate", sign
    for column in [c for c in _open(columns, "", "catch", "index") if not c.sign]:
        own = "" if column.reason else column.kind  # a reason here is the heading over a group
        sign = column.sign = vocabulary.sign(column.name, own)
        if is_cmsy and column.name.lower() in ("ct", "bt"):
            sign = column.sign = "catch" if column.name.lower() == "ct" else "index"
        elif vocabulary.is_catch_code(column.name):
            sign = column.sign = "catch"
        if sign == "other":
            column.leave_out(NEITHER)
            if max(map(len, words(column.name))) < 4:
                why = "its heading is an abbreviation that may mean something else"
                column.guess("index", why, may_count=key(column.name) == "obs")
        elif sign == "unsure":
            column.set_aside("index", "by its heading it may not measure abundance")
        elif sign == "unlanded":
            why = "by its heading it may or may not be part of the catch"
            column.set_aside("catch", why, vocabulary.is_unlanded(column.name))
        elif sign == "catch" and not column.kind:
            column.kind = "catch"
        elif sign == "index" and not column.reason:
            column.kind = "index"
        elif sign in ("likely", "aside") and own:
            column.kind = ""
    kept = [c for c in named if c.kind == "catch"]
    for column in [c for c in _open(columns, "catch") if kept and c not in named]:
        if not all(vocabulary.is_fleet(c.name) for c in (column, *kept)):
            why = f"it may count the same fish as {kept[0].name!r}"
            column.set_aside("catch", why, may_count=True)
    if named and not any(c.kind == "catch" for c in columns):
        named[0].kind, named[0].reason, named[0].doubt = "catch", "", None
        named[0].guess("catch", "the heading may mean something else, but no other names a catch")


def by_file_name(table: DataTable, columns: list[DataColumn]) -> None:
    """JABBA's catch file has only the names of fleets for headings."""
    subject = vocabulary.subject(table.grid.name)
    catches = [c for c in columns if c.kind == "catch"]
    if subject == "other" and not catches:
        for column in _open(columns, ""):
            column.set_aside("index", "the file or sheet is named for something else")
    if subject != "catch" or any(
        words(c.name) & headings.CATCH or vocabulary.is_plain_catch(c.name) for c in catches
    ):
        return
    if catches and any(c.name.lower() == "bt" and c.kind == "index" for c in columns):
        return
    unknown = _open(columns, "")
    for column in [c for c in unknown if c.sign not in ("likely", "aside")] or unknown:
        column.kind, column.reason = "catch", "the name of the file or sheet says so"
    if not any(c.kind == "catch" for c in columns):
        # `Annual value`, alone in catch.csv, can only be the catch.
        for column in [c for c in columns if c.sign and c.numbers and not c.stated][:1]:
            if column.reason != "as asked":
                column.kind, column.reason = "catch", "the name of the file or sheet says so"
                column.guess("catch", "only the name of the file or sheet says so")
    for column in _open(columns, "other"):
        found = words(column.name)
        if found & {"vessel", "vessels"} and found & _SECTORS and column.reason != "as asked":
            column.set_aside("catch", "it may count vessels, or be their catch", may_count=True)
        elif column.sign == "other" and column.reason == NEITHER:  # a lost fleet must not be silent
            column.guess("catch", "by its heading it is no fleet")


_SECTORS = {"small", "large", "foreign", "domestic", "other", "national", "local", "charter"}


def limits(columns: list[DataColumn]) -> None:
    """Leave out the pairs that bracket another column."""
    series = [c for c in _open(columns, "", "catch", "index") if c.numbers]
    estimates = [c for c in columns if c.kind in ("", "catch", "index") and c.numbers]
    for middle in estimates:
        near = [c for c in series if 0 < abs(c.position - middle.position) <= 3]
        near = [c for c in near if c.kind != "other" and not c.errors and _may_bound(c, middle)]
        near.sort(key=lambda c: abs(c.position - middle.position - 0.75))
        for low, high in permutations(near if middle.kind != "other" else [], 2):
            named = bool(words(low.name) & vocabulary.LOW and words(high.name) & vocabulary.HIGH)
            if named:
                found = patterns.lies_under(low, middle) and patterns.lies_under(middle, high)
            else:
                related = all(key(middle.name) in key(c.name) for c in (low, high))
                found = patterns.are_limits(low, middle, high, strictly=not related)
            if found:
                for column in (low, high):
                    about = "catch" if column.kind == "catch" else "index"
                    column.leave_out(f"it is a limit of {middle.name!r}")
                    column.passed_over = True
                    if not named:
                        column.guess(about, f"they bracket {middle.name!r}, as its limits would")
                break
    for column in _open(series, "", "index"):
        bounds = words(column.name) & (vocabulary.LOW | vocabulary.HIGH)
        if level := re.search(r"(?<![a-z])([lu])[ _.]?(90|95|99)(?!\d)", column.name, re.I):
            bounds |= {level[1].lower()}
        rest = words(column.name) - bounds - vocabulary.BOUNDS
        if bounds and any(c is not column and words(c.name) == rest for c in estimates):
            column.set_aside("index", "by its heading it is a limit of another column")
            column.passed_over = True


def _may_bound(column: DataColumn, middle: DataColumn) -> bool:
    found, own = words(column.name), words(middle.name)
    if found & (vocabulary.LOW | vocabulary.HIGH):
        return not column.sign or bool(found & own)
    if re.fullmatch(r"[lu]|[lupq][ _.]?[\d.]+", column.name, re.I):
        return True
    if vocabulary.is_fleet(column.name) and not re.fullmatch(r".*[pq][ _.]?[\d.]+", column.name):
        return False
    return not column.sign or (key(middle.name) in key(column.name) and column.name != middle.name)


def subtotals(columns: list[DataColumn], *kinds: str) -> None:
    """Leave out a column that is the sum of others. `read_catches` checks a named grand total."""
    pool = [c for c in _open(columns, *kinds) if c.numbers]
    for total in sorted(pool, key=lambda c: sum(c.numbers.values())):
        named = vocabulary.is_sum(total.name)
        if total.kind == "other" or len(total.numbers) < (2 if named else 3):
            continue
        if "catch" in kinds and is_total(total):
            continue
        rest = [c for c in pool if c.kind != "other"]
        exact = patterns.parts_of(total, rest)
        parts = exact or patterns.parts_of(total, rest, share=0.8)
        if not parts:
            continue
        listed = ", ".join(repr(c.name) for c in sorted(parts, key=lambda c: c.position))
        if total.kind == "catch" and not all(c.kind for c in parts):
            for part in [c for c in parts if not c.kind]:
                part.leave_out(f"it is part of {total.name!r}")
            parts = [c for c in parts if c.kind == "catch"]
            for part in parts:
                part.set_aside("catch", f"it is part of {total.name!r}")
        elif total.kind or any(c.kind for c in parts) or named:
            about = "catch" if "catch" in (total.kind, parts[0].kind) else "index"
            plain = named or total.name.lower() in headings.CATCH
            total.leave_out(f"it is the sum of {listed}")
            for part in parts:
                part.summed = True
            if not (exact and plain and about == "catch"):
                why = total.reason + ("" if exact else " in most years")
                total.guess(about, why, may_count=not exact)


def fleets(columns: list[DataColumn]) -> None:
    """Leave out what a file of catches holds beside them."""
    unknown = [c for c in _open(columns, "catch") if c.sign != "catch" and not c.summed]
    for column in [c for c in unknown if not vocabulary.is_fleet(c.name) and not is_total(c)]:
        others = [c for c in columns if c.kind == "catch" and c is not column and c.numbers]
        if not others:
            return
        varied = [c for c in others if not patterns.is_stepped(c)]
        if patterns.is_stepped(column) and varied:
            if all(patterns.lies_under(c, column) for c in varied):
                column.set_aside("catch", "it seldom changes and tops the catches, as a TAC would")
        elif patterns.is_counter(column):
            column.set_aside("catch", "it counts the rows")
        elif patterns.is_converted(column, patterns.summed(others)):
            column.set_aside("catch", "it is the other catches in another unit")
        for other in others if len(others) < 30 else []:
            if patterns.is_converted(column, other.numbers):
                column.set_aside("catch", f"it is {other.name!r} in another unit")


def indices(table: DataTable, columns: list[DataColumn], with_errors: set[DataColumn]) -> None:
    """Make an index of each column that is still without a role, or leave it out."""
    catches = [c for c in columns if c.kind == "catch"]
    for column in _open(columns, "", "index"):
        if reason := _no_index(column, catches):
            column.set_aside("index", reason)
            column.passed_over = True
    unknown = _open(columns, "")
    for effort, rate in permutations(unknown if len(unknown) < 8 else [], 2):
        whole = [_is_whole(effort), _is_whole(rate)]
        if whole == [True, False] and any(patterns.is_product(c, effort, rate) for c in catches):
            effort.set_aside("index", f"it is the catch divided by {rate.name!r}, as effort is")

    named = [c for c in columns if c.kind == "index"]
    unsure = [c for c in _open(columns, "", "index") if not c.kind or _is_vague(c)]
    for column, index in product(unsure, [c for c in named if c not in unsure][:30]):
        if any(patterns.is_product(catch, column, index) for catch in catches[:30]):
            # Effort is counted in whole numbers, so the two may be the other way round.
            is_swapped = _is_whole(index) and not _is_whole(column)
            column.set_aside("index", f"it is the catch divided by {index.name!r}", is_swapped)
    in_index_file = vocabulary.subject(table.grid.name) == "index" and not catches
    # In a file of indices, `US_survey` is one of several, but `cpue` is the only one.
    rivals = [c for c in named if not in_index_file or words(c.name) <= _PLAIN_INDEX]
    unknown = _open(columns, "")
    for column in unknown:
        if column in with_errors and column.sign != "aside":
            column.kind = "index"
        elif rivals and column.sign != "likely":
            why = f"{_SILENT}, and {rivals[0].name!r} is named as an index"
            column.set_aside("index", why, may_count=column.sign not in ("aside", "code"))
        elif column.sign == "code" and not in_index_file:
            column.set_aside("index", "by its heading it may not measure abundance")
        else:
            column.kind = "index"
            is_code = re.search(r"\d|[A-Z]{2}", column.name)
            is_label = is_code or vocabulary.is_fleet(column.name)
            is_label = is_label or all(map(vocabulary.is_qualifier, words(column.name)))
            is_only = not named and all(c is column or c.sign == "code" for c in unknown)
            if column.sign == "likely":
                # An assessment's own biomass would count the other indices twice.
                if not is_only and vocabulary.is_estimate(column.name):
                    column.guess("index", "it may be an assessment's estimate, and no observation")
            elif not in_index_file or not (is_label or is_only):
                column.guess("index", _SILENT)
    subtotals(columns, "index")
    for column in _open(columns, "index"):
        is_small = _is_whole(column) and max(column.numbers.values(), default=99) < 30
        if is_small and patterns.is_stepped(column):
            column.guess("index", "it holds a few small whole numbers, as the codes of fleets do")
    _repeats(_open(columns, "index"))
    _strays(_open(columns, "index"))


_PLAIN_INDEX = headings.INDEX | vocabulary.INDEX | {"standardized", "standardised", "std", "de"}


def _is_whole(column: DataColumn) -> bool:
    return all(x == int(x) for x in column.numbers.values())


def _no_index(column: DataColumn, catches: list[DataColumn]) -> str:
    if patterns.is_constant(column, 3 if column.kind else 2):
        return "it has one value throughout, which would pass for proof of a constant stock"
    if column.kind:
        return ""
    if patterns.is_stepped(column):
        return "it seldom changes, unlike an index"
    if patterns.is_counter(column):
        return "it counts the rows"
    if min(column.numbers.values(), default=0) < 0:
        return "it has values below zero, unlike an index"
    if column.table.add_rows and column.varies_within_years:
        return "it has no single value for each year"
    for catch in catches[:30]:
        if patterns.ratio(column.numbers, catch.numbers, 0.002):
            return f"it is a multiple of {catch.name!r}"
    return ""


def _repeats(series: list[DataColumn]) -> None:
    """Doubt an index by its neighbours. Two forms of one would give it twice the weight."""
    raw = {"nominal", "nominale", "raw", "unstandardized", "unstandardised", "bruta", "brute"}
    raw |= vocabulary.FITTED
    for one, other in permutations(series if len(series) < 30 else [], 2):
        same = one.numbers.keys() == other.numbers.keys()
        copied = one.position > other.position and patterns.ratio(one.numbers, other.numbers)
        extra = key(one.name).replace(key(other.name), " ")
        if one.doubt or not same:
            continue
        if copied or words(one.name) & raw - words(other.name):
            one.guess("index", f"it may be {other.name!r} over again, and so count twice")
        elif extra != key(one.name) and not all(map(vocabulary.is_qualifier, words(extra))):
            one.guess("index", f"it may only describe {other.name!r}")
        elif _is_vague(one) and patterns.likeness(one, other) < -0.7:
            one.guess("index", f"it rises where {other.name!r} falls, as fishing pressure does")


def _strays(series: list[DataColumn]) -> None:
    """Doubt `Survey coverage`: an unknown word, and numbers unlike those of the plain indices."""
    plain = [c for c in series[:30] if not c.doubt and (c.errors or not _unknown_words(c))]
    for column in [c for c in series if not c.doubt and not c.errors and _unknown_words(c)]:
        if vocabulary.is_fleet(re.sub("(?i)[cl]pue", "", column.name)):
            continue
        if plain and all(patterns.likeness(column, other) < 0.3 for other in plain):
            why = f"it may not measure abundance, as it does not move with {plain[0].name!r}"
            column.guess("index", why)


def _unknown_words(index: DataColumn) -> set[str]:
    """Capitals among small letters, as in `Survey JPN`, are taken for a label."""
    name = index.name if index.name.isupper() else re.sub(r"[A-Z]{2,}", " ", index.name)
    known = _PLAIN_INDEX | vocabulary.OF_AN_INDEX
    return {word for word in words(name) - known if not vocabulary.is_qualifier(word)}


def _is_vague(index: DataColumn) -> bool:
    """Whether it is called an index, but not of what."""
    found = words(index.name)
    is_known = index.errors or all(map(vocabulary.is_qualifier, found))
    return not is_known and found & _PLAIN_INDEX in ({"index"}, {"indice"}, {"indice", "de"})


def _refuse_two_accounts(catches: list[DataColumn]) -> None:
    """That these are catches at all rests on the wider vocabulary, and one guess is enough."""
    for column in catches:
        said = f"{column.name} {column.table.groups[column.position]} {column.table.grid.name}"
        if words(said) & {*headings.CATCH, "bycatch"} or not column.table.grid.name:
            return
    for one, other in combinations(catches, 2):
        if words(one.name) ^ words(other.name) <= vocabulary.ACCOUNTS:
            raise InputError(
                f"{one} and {other} may be two figures for the same catch. Choose one with "
                f"{say('catch', one.name)}, or list both to add them."
            )


def added(catches: list[DataColumn]) -> None:
    """Adding up is a guess, unless a total confirms it or the headings name fleets."""
    unproven = [c for c in catches if not c.stated and not c.summed] if len(catches) > 1 else []
    if any(words(c.name) & vocabulary.ACCOUNTS for c in unproven):
        _refuse_two_accounts(unproven)
        for column in unproven:
            column.guess("catch", "they may be figures for the same catch, which then counts twice")
    for column in unproven:
        # Many codes are fleets, but `C1` and `C2` alone may be two versions of one catch.
        is_pair = len(catches) == 2 and not vocabulary.names_a_fleet(column.name)
        if not column.doubt and (is_pair or not vocabulary.is_fleet(column.name)):
            column.guess("catch", "the heading names no known gear or area, and no total checks it")
    for one, other in permutations(unproven if len(unproven) < 30 else [], 2):
        if not one.doubt and vocabulary.is_fleet_of(one.name, other.name):
            one.guess("catch", f"it may count the boats of {other.name!r}")
