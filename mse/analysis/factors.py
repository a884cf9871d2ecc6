"""The factors of a grid of scenarios or procedures, as their names give them."""

import re
from collections import defaultdict
from collections.abc import Sequence

from mse.errors import InputError
from mse.settings import checks

Factors = dict[str, dict[str, list[str]]]
"""For each factor and each of its levels, the names that have it."""

MANY = 12
"""More scenarios than this are grouped by their factors, or stood for by a few."""
LISTED = 5
_SETTING = re.compile(r"(?:^|[ ,;]+)([^\s=,;]+)=")
_SEPARATORS = re.compile(r"[_/ ]+")


def factors_of(names: Sequence[str]) -> Factors:
    """From names like `h=0.7 M=low`, as `mse.grid` makes, or else like `h70_M20_low`.

    The largest set of names of one form counts. A factor with a single level is left out.
    """
    return _largest(_settings(names)) or _largest(_parts(names))


def levels_of(factors: Factors, factor: str) -> dict[str, list[str]]:
    """The members of each level, under names like `h=0.7`."""
    if not factors:
        raise InputError(
            "The scenarios' names hold no factors. Name them as mse.grid does: 'h=0.7 M=0.2'."
        )
    checks.one_of("factor", factor, factors)
    return {f"{factor}={level}": members for level, members in factors[factor].items()}


def listed(items: Sequence[str]) -> str:
    more = f" and {len(items) - LISTED} more" if len(items) > LISTED else ""
    return ", ".join(items[:LISTED]) + more


def counted_among(some: Sequence[str], names: Sequence[str]) -> str:
    """`80 of the 200 scenarios`, where naming them would bury a sentence. Otherwise empty."""
    buried = len(names) > MANY and (len(some) > 2 or sum(map(len, some)) > 60) and len(some) > 1
    return f"{len(some):,} of the {len(names):,} scenarios" if buried else ""


def in_which(some: Sequence[str], scenarios: Sequence[str]) -> str:
    """` in low M`, to end a clause. Empty if it holds in all."""
    named = counted_among(some, scenarios) or listed(some)
    return f" in {named}" if len(some) < len(scenarios) else ""


def edges(names: Sequence[str], name: str) -> list[str]:
    """Such as `the highest F`: where a name lies on the edge of a grid that could be widened."""
    found = []
    for factor, levels in factors_of(names).items():
        try:
            lowest = min(map(float, levels))
        except ValueError:
            continue
        first, *between, last = levels.values()
        if between and name in last:
            found.append(f"the highest {factor}")
        elif between and name in first and lowest != 0:
            found.append(f"the lowest {factor}")
    return found


def _settings(names: Sequence[str]) -> list[dict[str, dict[str, str]]]:
    forms: dict[tuple[str, ...], dict[str, dict[str, str]]] = defaultdict(dict)
    for name in names:
        start, *rest = _SETTING.split(name)
        if rest:
            levels = dict(zip(rest[::2], rest[1::2], strict=True))
            forms[(*levels, *["kind"] * bool(start))][name] = {"kind": start} | levels
    return list(forms.values())


def _parts(names: Sequence[str]) -> list[dict[str, dict[str, str]]]:
    """Any words can be split, so these must cross like a design: every pair of levels occurs."""
    forms: dict[int, dict[str, list[str]]] = defaultdict(dict)
    for name in names:
        words = _SEPARATORS.split(name)
        forms[len(words)][name] = words
    found = []
    for form in forms.values():
        columns = [x for x in zip(*form.values(), strict=True) if len(set(x)) > 1]
        crossed = all(
            len(set(zip(a, b, strict=True))) == len(set(a)) * len(set(b))
            for i, a in enumerate(columns)
            for b in columns[:i]
        )
        if len(columns) < 2 or not crossed:
            continue
        table: dict[str, dict[str, str]] = {name: {} for name in form}
        for place, column in enumerate(columns, 1):
            stem, *others = {re.sub(r"[\W\d].*", "", word) for word in column}
            taken = stem in column or stem in next(iter(table.values()))
            named = stem and not others and not taken
            for row, word in zip(table.values(), column, strict=True):
                row[stem if named else f"part {place}"] = word[len(stem) :] if named else word
        found.append(table)
    return found


def _largest(forms: list[dict[str, dict[str, str]]]) -> Factors:
    found: Factors = {}
    for name, levels in max(forms, key=len, default={}).items():
        for factor, level in levels.items():
            found.setdefault(factor, {}).setdefault(level, []).append(name)
    return {factor: _in_order(levels) for factor, levels in found.items() if len(levels) > 1}


def _in_order(levels: dict[str, list[str]]) -> dict[str, list[str]]:
    try:
        return {level: levels[level] for level in sorted(levels, key=float)}
    except ValueError:
        return levels
