"""Coordinates in which a bent ridge between two parameters is straight.

Data often pin down a combination, such as K with M, along a curve. No one step size suits all of
it, so trajectories diverge at its ends. A shear leaves the posterior as it is, and volumes too.
"""

from dataclasses import dataclass

import numpy as np

from mse.inference.problem import Transform
from mse.numerics.arrays import Floats

_WORTHWHILE = 0.7
"""The share of a parameter's unexplained variance that the curve may leave."""


@dataclass(frozen=True, eq=False)
class Unbent(Transform):
    """Another transform, with a curve in the column `along` taken from the column `across`."""

    transform: Transform
    across: int
    along: int
    weights: Floats

    def _sheared(self, y: Floats, sign: int) -> Floats:
        terms = zip(self.weights, _terms(y[:, self.along]), strict=True)
        moved = y[:, self.across] + sign * sum(float(weight) * term for weight, term in terms)
        return np.column_stack([y[:, : self.across], moved, y[:, self.across + 1 :]])

    def forward(self, z: Floats) -> tuple[Floats, Floats | float]:
        y, stretch = self.transform.forward(z)
        return self._sheared(y, -1), stretch

    def inverse(self, y: Floats) -> tuple[Floats, Floats | float]:
        return self.transform.inverse(self._sheared(y, 1))


def _terms(z: Floats) -> list[Floats]:
    """The last two level off as a bounded parameter does, so the far tails are left straight."""
    share = 1 / (1 + np.exp(-1.7 * z))
    return [z, share, share * share]


def unbend(transform: Transform, points: Floats, lead: int) -> Unbent | None:
    """For the most bent pair of leading columns. None if no bend can be told from the draws."""
    count, size = points.shape
    if count < 4 * (size + 2):
        return None
    centred = points - points.mean(axis=0)
    curves = np.stack(_terms(points[:, :lead])[1:], axis=2)
    curves -= curves.mean(axis=0)
    best, found = _WORTHWHILE, None
    for across in range(lead):
        others = np.linalg.qr(np.delete(centred, across, axis=1)).Q
        left = centred[:, across] - others @ (others.T @ centred[:, across])
        for along in (x for x in range(lead) if x != across):
            new = curves[:, along] - others @ (others.T @ curves[:, along])
            weights = np.linalg.lstsq(new, left)[0]
            if (share := np.var(left - new @ weights) / np.var(left)) < best:
                # With no overall slope, the metric that was measured before still suits.
                slope = np.polyfit(points[:, along], curves[:, along] @ weights, 1)[0]
                best, found = share, Unbent(transform, across, along, np.array([-slope, *weights]))
    return found
