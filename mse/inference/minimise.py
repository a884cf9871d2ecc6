"""Quasi-Newton minimisation of many separate problems at once.

SciPy's optimisers take one point a call. Our gradients cost far less for many points together,
and restarts, profiles and refits in the closed loop all come by the hundred. Each call tries one
point for each problem, and no problem's path depends on another's.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Bools, Floats, Ints, kernel
from mse.numerics.derivatives.tape import Slopes

_GOING, _CONVERGED, _STUCK = range(3)
_LINE = np.dtype(
    [
        ("length", np.float64),  # of the step that is being tried
        ("short", np.float64),  # lengths that are known to be too short, and too long
        ("long", np.float64),
        ("slope", np.float64),  # at the start
        ("tries", np.int64),
        ("calm", np.int64),  # the steps in a row that gained next to nothing
        ("fresh", np.int64),  # whether nothing has been learnt of the curvature
    ]
)
_MOST_TRIES = 24
_NEAR = 1e-4
"""A search that can find no lower point has converged only if it expects to gain less."""


class Minima(NamedTuple):
    z: Floats
    value: Floats
    converged: Bools
    inverse: Floats
    """Of the curvature. It speeds up a later search of a similar surface."""


class _Searches(NamedTuple):
    z: Floats
    value: Floats
    gradient: Floats
    inverse: Floats
    direction: Floats
    line: Any
    status: Ints
    trial: Floats


def minimise(
    slopes: Slopes,
    start: Floats,
    *,
    tolerance: float = 1e-9,
    calls: int | None = None,
    inverse: Floats | None = None,
) -> Minima:
    """BFGS from each row of `start`, until it expects to gain less than `tolerance`.

    `slopes` is told the row that each point belongs to. A value that is not finite marks an
    impossible point. A search that sticks at a wall, or runs out of calls, has not converged.
    """
    z, (count, size) = np.array(start, dtype=np.float64, order="C"), start.shape
    active = np.arange(count)
    value, gradient = (np.array(x, order="C") for x in slopes(z, active))
    value[~np.isfinite(value)] = np.inf
    line = np.zeros(count, _LINE)
    line["fresh"] = inverse is None
    inverse = np.tile(np.eye(size), (count, 1, 1)) if inverse is None else inverse.copy()
    status = np.where(value < np.inf, _GOING, _STUCK)
    searches = _Searches(z, value, gradient, inverse, np.zeros_like(z), line, status, z.copy())
    _begin(searches)
    for _ in range(1000 + 20 * size if calls is None else calls):
        if not len(active := active[status[active] == _GOING]):
            break
        reached, turned = map(np.ascontiguousarray, slopes(searches.trial[active], active))
        _advance(searches, active, reached, turned, tolerance)
    return Minima(z, value, status == _CONVERGED, inverse)


@kernel
def _dot(a: Floats, b: Floats) -> float:
    result = 0.0
    for i in range(len(a)):
        result += a[i] * b[i]
    return result


@kernel
def _apply(symmetric: Floats, vector: Floats, out: Floats) -> None:
    out[:] = 0.0
    for i in range(len(vector)):
        row, factor = symmetric[i], vector[i]
        for j in range(len(vector)):
            out[j] += row[j] * factor


@kernel
def _longest(direction: Floats) -> float:
    """A longer step could land where a bounded parameter no longer responds."""
    largest = 1e-300
    for x in direction:
        largest = max(largest, abs(x))
    return 1 / largest


@kernel
def _try(s: _Searches, row: int, length: float) -> None:
    s.line[row].length = length
    for i in range(s.z.shape[1]):
        s.trial[row, i] = s.z[row, i] - length * s.direction[row, i]


@kernel
def _aim(s: _Searches, row: int) -> None:
    """Start a line search, against `direction`."""
    line = s.line[row]
    _apply(s.inverse[row], s.gradient[row], s.direction[row])
    line.slope = _dot(s.direction[row], s.gradient[row])
    line.short, line.long, line.tries = 0.0, math.inf, 0
    _try(s, row, min(1.0, _longest(s.direction[row])))


@kernel
def _begin(s: _Searches) -> None:
    for row in range(len(s.z)):
        _aim(s, row)


@kernel
def _update(inverse: Floats, step: Floats, change: Floats, side: Floats) -> None:
    bend = _dot(step, change)
    if bend > 1e-10 * math.sqrt(_dot(step, step) * _dot(change, change)) + 1e-200:
        _apply(inverse, change, side)
        stretch = (1 + _dot(change, side) / bend) / 2
        for i in range(len(step)):
            side[i] = (stretch * step[i] - side[i]) / bend
        for i in range(len(step)):
            row, a, b = inverse[i], step[i], side[i]
            for j in range(len(step)):
                row[j] += a * side[j] + b * step[j]


@kernel
def _advance(s: _Searches, rows: Ints, values: Floats, gradients: Floats, tolerance: float) -> None:
    """Take in each row's trial. The line search brackets a step that meets Wolfe's weak terms,
    with which BFGS also closes in on a kink (Lewis and Overton 2013)."""
    size = s.z.shape[1]
    step, change, side = np.empty(size), np.empty(size), np.empty(size)
    for k, row in enumerate(rows):
        line, gain = s.line[row], s.value[row] - values[k]
        length, slope, longest = line.length, line.slope, _longest(s.direction[row])
        line.tries += 1
        spent = line.tries >= _MOST_TRIES or not length * slope > 1e-4 * tolerance
        if not (math.isfinite(gain) and slope > 0 and gain >= 1e-4 * length * slope):
            line.long = length
            if line.short > 0 and line.tries <= _MOST_TRIES:
                line.tries = _MOST_TRIES if spent else line.tries
                _try(s, row, line.short if spent else (line.short + length) / 2)
            elif not spent:
                parabola = slope * length / (slope * length - gain) / 2
                _try(s, row, length * (min(max(parabola, 0.1), 0.5) if gain < math.inf else 0.25))
            elif 0 <= slope / 2 < max(tolerance, _NEAR):
                s.status[row] = _CONVERGED
            elif line.fresh:
                s.status[row] = _STUCK
            else:  # the curvature may be at fault
                s.inverse[row] = 0.0
                for i in range(size):
                    s.inverse[row, i, i] = 1.0
                line.fresh = 1
                _aim(s, row)
        elif _dot(gradients[k], s.direction[row]) > 0.9 * slope and length < longest and not spent:
            line.short = length
            further = (length + line.long) / 2 if line.long < math.inf else 4 * length
            _try(s, row, min(further, longest))
        else:
            for i in range(size):
                step[i] = s.trial[row, i] - s.z[row, i]
                change[i] = gradients[k, i] - s.gradient[row, i]
                s.z[row, i], s.gradient[row, i] = s.trial[row, i], gradients[k, i]
            s.value[row], line.fresh = values[k], 0
            _update(s.inverse[row], step, change, side)
            _aim(s, row)
            # The curvature is a guess, so the last gain and the gradient must be small as well.
            calm = 0 <= line.slope / 2 < tolerance and gain < 10 * tolerance
            line.calm = line.calm + 1 if calm else 0
            if line.calm >= (1 if _dot(gradients[k], gradients[k]) < 1000 * tolerance else 4):
                s.status[row] = _CONVERGED
