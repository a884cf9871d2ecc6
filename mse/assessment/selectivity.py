"""Selectivity as a function of an assessment's own parameters (Methot and Wetzel 2013).

Parameters have replicates on their last axis, and can be traced for a gradient.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mse.numerics.arrays import Floats

Form = Literal["logistic", "double_normal", "steps"]
OFFSETS = {"logistic": 3, "double_normal": 5, "steps": 0}
"""How many further parameters a sex with its own curve has."""
_CODE = -999
"""A parameter at or below this is no value, but chooses among forms."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SelectivityCurve:
    sources: tuple[str, ...]
    """The fleet or survey, and those that mirror it."""
    form: Form
    by_length: bool
    points: Floats
    """The ages, or the middles of the length classes."""
    values: Floats
    """[year, parameter]: at the best fit, with any offsets last."""
    slopes: Mapping[str, Floats]
    """By label, [year, parameter]: what a unit of an estimated parameter adds to the values."""
    offset: tuple[bool, ...]
    """By group: whether it is of the sex that has the offsets."""
    start: int = 0
    """The first point of a double normal."""
    scaled_end: bool = False
    """Whether the offset sex's height also multiplies the end of a double normal."""
    reported: Floats | None = None
    """[year, group, point]: the assessment's own table."""

    def at(self, row: int, values: Floats) -> Floats:
        """Groups by points by replicates, from a year's values, parameters by replicates."""
        codes, points = self.values[row], self.points[:, None]
        main = len(codes) - OFFSETS[self.form] * any(self.offset)
        shapes = {}
        for shifted in set(self.offset):
            own = [values[k] for k in range(main)]
            extra = [values[k] for k in range(main, len(codes))] if shifted else None
            if self.form == "logistic":
                shapes[shifted] = _logistic(points, own, extra)
            elif self.form == "steps":
                shapes[shifted] = _steps(len(points), own, codes)
            else:
                shapes[shifted] = self._double_normal(points, own, extra, codes)
        return np.stack([shapes[x] for x in self.offset])

    def _double_normal(
        self, x: Floats, own: list[Floats], extra: list[Floats] | None, codes: Floats
    ) -> Floats:
        """A rise to a plateau and a fall from it, joined by two steep logistic curves."""
        peak, plateau, rise, fall, first, last = own
        top: Floats | float = 1.0
        if extra:
            peak, rise, fall, last = (
                a + b for a, b in zip((peak, rise, fall, last), extra, strict=False)
            )
            top = extra[4]
        end = len(x) - 1 if codes[5] >= -1000 else int(-1000 - codes[5]) - self.by_length
        step = x[len(x) // 2, 0] - x[len(x) // 2 - 1, 0]
        edge = peak + step + (0.99 * x[end, 0] - peak - step) * _expit(plateau)

        def bell(at: Floats, centre: Floats, width: Floats) -> Floats:
            return np.exp(-((at - centre) ** 2) / np.exp(width))

        up, down = top * bell(x, peak, rise), top * bell(x, edge, fall)
        if codes[4] > _CODE:
            low, base = _expit(first), bell(x[self.start], peak, rise)
            up = low + (top - low) * (bell(x, peak, rise) - base) / (1 - base + 1e-12)
        if codes[5] > _CODE:
            low = _expit(last) * (top if self.scaled_end else 1.0)
            base = bell(x[end if self.by_length else -1], edge, fall)
            down = top + (low - top) * (1 - bell(x, edge, fall)) / (1 - base + 1e-12)
        past_peak, past_edge = (_expit(20 * d / (1 + abs(d))) for d in (x - peak, x - edge))
        found = up * (1 - past_peak) + past_peak * (top * (1 - past_edge) + down * past_edge)
        places = np.arange(len(x))
        if codes[4] < -1000:
            nil = places < int(-1001 - codes[4]) + (not self.by_length)
            return np.where(nil[:, None], 1e-6, found[np.minimum(places, end)])
        below = np.minimum(x / x[self.start], 1) ** 2 if self.start else 1.0
        return np.maximum(found[np.clip(places, self.start, end)] * below, 0)


def _expit(x: Floats) -> Floats:
    result: Floats = 1 / (1 + np.exp(np.minimum(-x, 60)))
    return result


def _logistic(x: Floats, own: list[Floats], extra: list[Floats] | None) -> Floats:
    middle, width = (own[0] + extra[0], own[1] + extra[1]) if extra else own
    return _expit(np.log(19) * (x - middle) / width) * (extra[2] if extra else 1.0)


def _steps(count: int, own: list[Floats], codes: Floats) -> Floats:
    """Each parameter is the change in the log from the age before. A code repeats the last."""
    logs, step = [0 * own[0]], 0 * own[0]
    for age in range(1, count):
        if age >= len(own):
            step = 0 * step
        elif codes[age] > _CODE:
            step = own[age]
        logs.append(logs[-1] + step)
    table, young = np.stack(logs), int(np.argmin([*(codes == -1000), False]))
    result: Floats = np.exp(table - table.max(axis=0)) * (np.arange(count) >= young)[:, None]
    return result
