"""Stands in for the part of an assessment's likelihood that a refit does not have.

Two things are known of that part. The assessment is at its optimum, so there it has the opposite
slope to the rest. And the two together gave the assessment's own uncertainty.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.inference import nearby
from mse.inference.nuts import Density
from mse.numerics.arrays import Floats
from operating_models.assessed.refit.likelihood import BEND, LAST, SCARCITY
from operating_models.assessed.refit.recruitment import SIZE
from operating_models.assessed.refit.unknowns import Unknowns

_TRUST = 0.03, 4.0
_LEAST_GAIN = 10
"""So that a slope of next to nothing brings no curvature."""
_Unchanged = Callable[[float, Floats], Density]
"""The density of the assessment as it was, from a weight on its observations and a pull."""


class Anchor(NamedTuple):
    weight: float
    """On all the assessment's own observations."""
    pull: Floats
    """Slopes: by each of the assessment's parameters, and then `SCARCITY`, `LAST` and `BEND`."""


def anchored(density: _Unchanged, unknowns: Unknowns, error: float | None) -> Anchor:
    """`error` is that of the log of the last spawning output, if the weight is to give it."""
    start, count = unknowns.start, len(unknowns.own)
    none = np.zeros(count - SCARCITY)

    def slope(weight: float, pull: Floats) -> Floats:
        found: Floats = density(weight, pull)(start[None])[1][0]
        return found

    scarcity, last = (slope(1, none) - slope(1, np.eye(len(none))[k]) for k in (SCARCITY, LAST))
    ends, size = unknowns.values(start[:, None] + [-1e-5, 1e-5]), unknowns.names.index(SIZE)
    stretch = np.array([np.diff(ends[name])[0] / 2e-5 for name in unknowns.own])

    def at(weight: float) -> Anchor:
        # Data see the stock beside its catches, and not R0, which a new M must be free to move.
        own = slope(weight, none)
        part = own[size] / scarcity[size] if scarcity[size] < 0 else 0.0
        pull = np.append((own - part * scarcity)[:count] / stretch, [part, 0, 0])
        # It can gain about as much by giving way to that part as the rest can by leaving it.
        gain = ((own @ nearby.root_at(density(weight, pull), start)) ** 2).sum()
        pull[BEND] = 1 / (gain + _LEAST_GAIN)
        return Anchor(weight, pull)

    def excess(log_weight: float) -> float:
        root = nearby.root_at(density(*at(float(np.exp(log_weight)))), start)
        return float(np.log(np.linalg.norm(last @ root) / (error or 1)))

    if not error:
        return at(1.0)
    low, high = np.log(_TRUST)
    for _ in range(7):
        middle = (low + high) / 2
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    return at(float(np.exp((low + high) / 2)))
