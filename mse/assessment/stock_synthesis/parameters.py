"""What a run's parameters mean for natural mortality.

The report does not say whether a parameter is M itself or an offset, which ages it sets, or when
its time block ends. Its table of M shows all three.
"""

import re
from dataclasses import dataclass

import numpy as np

from mse.assessment.stock_synthesis.layout import RunLayout
from mse.numerics.arrays import Floats

_BASE = re.compile(r"natm_(?:p_\d+|break_\d+|uniform|lorenzen\w*?|juv|mature)_?(fem|mal)_gp_(\d+)")
_BLOCK = re.compile(r"(.+)_blk\d+(repl|mult|add|delta)_(\d+)")


@dataclass(frozen=True)
class MortalityParameter:
    label: str
    value: float
    slope: Floats
    """[era, group, age]: what a unit of it adds to log M, in the virgin stock and in future."""
    linear: bool
    """Whether M is in proportion to it, and not to its exponential."""

    def multiplier(self, values: Floats) -> Floats:
        """[draw, era, group, age]"""
        change = (values - self.value)[:, None, None, None] * self.slope
        return np.maximum(1 + change, 1e-3) if self.linear else np.exp(change)


@dataclass(frozen=True)
class _Knot:
    """M at some age, and what a unit of each parameter adds to its log."""

    value: float
    slopes: dict[str, float]


def mortality_parameters(layout: RunLayout, M: Floats) -> list[MortalityParameter]:
    """`M` is [era, group, age]."""
    values = {label: value for label, (value, _) in layout.report.parameters.items()}
    labels: dict[tuple[int, int], list[str]] = {}
    for label in values:
        if match := _BASE.fullmatch(label):
            labels.setdefault((1 + (match[1] == "mal"), int(match[2])), []).append(label)
    if (1, 1) not in labels or values[labels[1, 1][0]] <= 0:
        return []
    slopes: dict[str, Floats] = {}
    linear = set[str]()
    for era, table in enumerate(M):
        knots: dict[tuple[int, int], list[_Knot]] = {}
        for key in sorted(labels):
            rows = (layout.sex == key[0]) & (layout.pattern == key[1])
            first = (layout.sex == 1) & (layout.pattern == 1)
            if not rows.any():
                continue
            own = knots[key] = []
            for place, label in enumerate(labels[key]):
                change = table[rows] / M[0][rows]
                value, parts = (
                    _in_force(label, values, change) if era else (values[label], {label: 1.0})
                )
                parents = [*own[-1:], *knots.get((1, 1), [])[place : place + 1] * (key != (1, 1))]
                # Where M falls with size, only its ratio to the first group's is comparable.
                level = table[rows].mean(axis=0)
                if len(labels[key]) == 1 and parents:
                    level = level[-1:] / table[first, -1].mean() * parents[0].value
                own.append(_resolved(value, parts, parents, level, linear))
        for group, key in enumerate(zip(layout.sex.tolist(), layout.pattern.tolist(), strict=True)):
            own = knots.get(key) or knots[1, 1]
            for knot, share in zip(own, _shares(own, table[group]), strict=True):
                for label, slope in knot.slopes.items():
                    slopes.setdefault(label, np.zeros(M.shape))[era, group] += slope * share
    return [MortalityParameter(k, values[k], x, k in linear) for k, x in slopes.items()]


def _in_force(
    label: str, values: dict[str, float], change: Floats
) -> tuple[float, dict[str, float]]:
    """A parameter's value in future, and what a unit of it, or of a block's, adds to that."""
    base = values[label]
    options = [(base, {label: 1.0})]
    for name, value in values.items():
        if not (match := _BLOCK.fullmatch(name)) or match[1] != label:
            continue
        if match[2] == "repl":
            options.append((value, {name: 1.0}))
        elif match[2] == "mult":
            options.append((found := base * np.exp(value), {label: np.exp(value), name: found}))
        else:
            before, parts = options[-1 if match[2] == "delta" else 0]
            options.append((before + value, parts | {name: 1.0}))

    def gap(value: float) -> float:
        ratios = [np.exp(value - base), *([value / base] if base > 0 else [])]
        return float(min(np.abs(change - x).min() for x in ratios))

    return min(reversed(options), key=lambda option: round(gap(option[0]), 5))


def _resolved(
    value: float, parts: dict[str, float], parents: list[_Knot], level: Floats, linear: set[str]
) -> _Knot:
    """The value is M itself, or the log of a ratio to an earlier knot: whichever the table has."""
    direct = _Knot(value, {k: x / value for k, x in parts.items()}) if value > 0 else None
    offsets = [_Knot(x.value * np.exp(value), x.slopes | parts) for x in parents]
    options = [*filter(None, [direct]), *offsets] or [_Knot(1.0, {})]
    found = min(options, key=lambda knot: np.abs(level - knot.value).min())
    if found is direct:
        linear.update(parts)
    return found


def _shares(knots: list[_Knot], M: Floats) -> Floats:
    """Knots by ages: how much of M is due to each. M runs in a line from one to the next."""
    shares, place = np.zeros((len(knots), len(M))), 0
    if len(knots) == 1:
        return shares + 1
    values = [x.value for x in knots]
    for age, rate in enumerate(M):
        while place < len(knots) - 2 and (rate - values[place]) * (rate - values[place + 1]) > 1e-9:
            place += 1
        young, old = values[place : place + 2]
        part = np.clip((rate - young) / (old - young), 0, 1) if old != young else age / len(M)
        shares[place : place + 2, age] = (1 - part) * young, part * old
    return np.array(shares / shares.sum(axis=0))
