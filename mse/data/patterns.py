"""What the numbers of a column say about it, whatever its heading."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from statistics import StatisticsError, correlation

from mse.data.columns import DataColumn

_NEAR = 24
"""The most neighbours that a subtotal is sought among."""
_FEW = 8
"""Among so many columns, every subset is tried."""


def is_constant(column: DataColumn, least: int = 3) -> bool:
    return len(column.numbers) >= least and len(set(column.numbers.values())) == 1


def is_stepped(column: DataColumn) -> bool:
    """Whether it stays put in most years, as a quota or an assumed error does."""
    values = [x for x in column.numbers.values() if x]
    return len(values) >= 5 and sum(a == b for a, b in pairwise(values)) > 0.55 * (len(values) - 1)


def is_counter(column: DataColumn) -> bool:
    values = list(column.numbers.values())
    return len(values) >= 5 and all(b - a == 1 for a, b in pairwise(values))


def ratio(top: dict[int, float], bottom: dict[int, float], within: float = 0.01) -> float | None:
    """The factor between two series, if it is the same in four or more years in which they vary."""
    years = [y for y, x in top.items() if x > 0 and bottom.get(y, 0) > 0]
    values = [top[y] for y in years]
    if len(years) < 4 or max(values) < (1 + 10 * within) * min(values):
        return None
    ratios = [top[y] / bottom[y] for y in years]
    return sum(ratios) / len(ratios) if max(ratios) < (1 + 2 * within) * min(ratios) else None


def is_converted(column: DataColumn, tonnes: dict[int, float]) -> bool:
    """Whether it is the same weights in kilograms or pounds."""
    factor = ratio(column.numbers, tonnes) or 0
    return any(abs(factor / unit - 1) < 0.002 for unit in (1000, 2204.6))


def is_product(whole: DataColumn, one: DataColumn, other: DataColumn) -> bool:
    """Whether the first is the product of the others, as catch is of effort and CPUE."""
    product = {y: x * other.numbers.get(y, 0) for y, x in one.numbers.items()}
    return ratio(whole.numbers, product) is not None


def likeness(one: DataColumn, other: DataColumn) -> float:
    """Their correlation, or NaN if one is constant or they share under six years."""
    pairs = [(x, other.numbers[y]) for y, x in one.numbers.items() if y in other.numbers]
    try:
        return correlation(*zip(*pairs, strict=True)) if len(pairs) >= 6 else math.nan
    except StatisticsError:
        return math.nan


def summed(columns: Sequence[DataColumn]) -> dict[int, float]:
    years = sorted({year for column in columns for year in column.numbers})
    return {year: sum(column.numbers.get(year, 0) for column in columns) for year in years}


def parts_of(
    total: DataColumn, others: Sequence[DataColumn], *, share: float = 1
) -> list[DataColumn]:
    """Two or more columns that add up to the total, to rounding, in that share of its years."""
    values = {year: x for year, x in total.numbers.items() if x > 0}
    if len(set(values.values())) < 2:
        return []
    misses = int((1 - share) * len(values) + 1e-9)
    step = _step(total)

    def fits(group: Sequence[DataColumn]) -> bool:
        missed = 0
        for year, value in values.items():
            gap = abs(sum(c.numbers.get(year, 0) for c in group) - value)
            missed += gap > max(1e-4 * value, min(step * (len(group) + 1) / 2, 0.02 * value))
            if missed > misses:
                return False
        return True

    def matter(group: Sequence[DataColumn]) -> bool:
        """A fleet within the rounding of the rest would make a copy pass for a sum."""
        return not any(fits([column]) for column in group)

    parts = [c for c in others if c is not total and any(c.numbers.values())]
    return next((list(g) for g in _groups(total, parts) if fits(g) and matter(g)), [])


def _groups(total: DataColumn, parts: list[DataColumn]) -> Iterator[Sequence[DataColumn]]:
    if len(parts) < 2:
        return
    yield parts
    left = [c for c in parts if c.position <= total.position][::-1]
    right = [c for c in parts if c.position > total.position]
    for side in (left, right):
        yield from (side[:count] for count in range(2, min(len(side), _NEAR) + 1))
    near = sorted(parts, key=lambda c: abs(c.position - total.position))[:_FEW]
    for count in range(2, len(near) + 1 if len(parts) <= _NEAR else 0):
        yield from combinations(near, count)


def _step(column: DataColumn) -> float:
    """The last decimal place that its values use."""
    for digits in range(7):
        if all(abs(round(x, digits) - x) < 1e-9 for x in column.numbers.values()):
            return float(10.0**-digits)
    return 0.0


def lies_under(low: DataColumn, high: DataColumn) -> bool:
    """Whether the first never exceeds the second, and is not its copy."""
    pairs = [(x, high.numbers[y]) for y, x in low.numbers.items() if y in high.numbers]
    return all(a <= b for a, b in pairs) and any(a < b for a, b in pairs)


def are_limits(low: DataColumn, middle: DataColumn, high: DataColumn, *, strictly: bool) -> bool:
    """Whether the outer two lie as a confidence interval does.

    Any three series of different sizes lie in order. An interval is also even about its estimate,
    on the plain scale or the log scale, or in between. `strictly` asks that it be so in one way
    throughout.
    """
    years = [y for y in low.numbers if y in middle.numbers and y in high.numbers]
    rows = [(low.numbers[y], middle.numbers[y], high.numbers[y]) for y in years]
    if len(rows) < (4 if strictly else 3) or not all(a < x < b < 10 * x for a, x, b in rows):
        return False
    plain = [(b - x) / (x - a) for a, x, b in rows]
    logs = [math.log(b / x) / math.log(x / a) if a > 0 else 0 for a, x, b in rows]
    if strictly:
        steady = ratio(low.numbers, middle.numbers) and ratio(high.numbers, middle.numbers)
        even = any(all(abs(skew - 1) < 0.1 for skew in skews) for skews in (plain, logs))
        return even or (bool(steady) and min(plain) > 0.6 and max(logs) < 1.6)
    return min(plain) > 0.6 and max(logs) < 1.6
