"""Coordinates in which the random effects' spread does not depend on the other parameters.

Where a sigma is estimated, the deviations crowd together when it is small and spread out when it
is large. No one metric suits both ends of that funnel, so chains creep along it and miss its neck.
Any such change of coordinates leaves the posterior as it is: a poor one only costs time.
"""

from dataclasses import dataclass

import numpy as np

from mse.inference.nuts import Density
from mse.inference.peaks import curvature
from mse.inference.problem import Transform
from mse.numerics.arrays import Floats

_WORTHWHILE = 0.3
"""The sum of the squared changes in log spread, for one standard deviation of a parameter."""


@dataclass(frozen=True, eq=False)
class Straightened(Transform):
    """Another transform, with its random effects as centre + d slopes + (u exp(d widening)) axes.

    Here d is the leading parameters' distance from the centre, and u the new coordinates.
    """

    transform: Transform
    inner: Density
    centre: Floats
    slopes: Floats
    widening: Floats
    axes: Floats

    def forward(self, z: Floats) -> tuple[Floats, Floats]:
        y, stretch = self.transform.forward(z)
        d, rest = np.split(y - self.centre, [len(self.slopes)], axis=1)
        logs = d @ self.widening
        u = np.linalg.solve(self.axes.T, (rest - d @ self.slopes).T).T * np.exp(-logs)
        return np.hstack([d, u]), stretch - logs.sum(axis=1)

    def _outer(self, y: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        lead = len(self.slopes)
        logs = y[:, :lead].dot(self.widening)
        spread = np.exp(logs)
        moved, outer = y[:, lead:] * spread, y.copy()
        outer[:, lead:] = y[:, :lead].dot(self.slopes) + moved.dot(self.axes)
        return outer + self.centre, logs.sum(axis=1), spread, moved

    def inverse(self, y: Floats) -> tuple[Floats, Floats]:
        outer, logs = self._outer(y)[:2]
        z, stretch = self.transform.inverse(outer)
        return z, stretch - logs

    def density(self, y: Floats) -> tuple[Floats, Floats]:
        outer, logs, spread, moved = self._outer(y)
        score, gradient = self.inner(outer)
        lead = len(self.slopes)
        along = gradient[:, lead:].dot(self.axes.T)
        gradient[:, :lead] += gradient[:, lead:].dot(self.slopes.T)
        gradient[:, :lead] += (along * moved + 1).dot(self.widening.T)
        gradient[:, lead:] = along * spread
        return score + logs, gradient


def straighten(
    transform: Transform, density: Density, points: Floats, lead: int
) -> Straightened | None:
    """From the curvature around some draws. None if no funnel can be measured."""
    centre, reach = points.mean(axis=0), points[:, :lead].std(axis=0)
    if not (0 < lead < len(centre) and reach.all()):
        return None
    whole = curvature(density, centre)
    values, axes = np.linalg.eigh(whole[lead:, lead:])
    if not values[0] > 0:
        return None
    axes = (axes / np.sqrt(values)).T
    slopes = -whole[:lead, lead:] @ axes.T @ axes
    # One parameter at a time, as far as it goes with the others held.
    reach /= np.sqrt(
        np.diag(np.linalg.pinv(np.atleast_2d(np.corrcoef(points[:, :lead].T)))).clip(1)
    )
    moves = reach[:, None] * np.hstack([np.eye(lead), slopes])
    bends = np.array(
        [[curvature(density, centre + x)[lead:, lead:] for x in (move, -move)] for move in moves]
    )
    bends = axes @ bends @ axes.T
    usable = (np.linalg.eigvalsh(bends)[..., 0] > 0).all(axis=1)
    bends[~usable] = np.eye(len(axes))
    changes = bends[:, 0] - bends[:, 1]
    turn = np.linalg.eigh(changes[(changes**2).sum(axis=(1, 2)).argmax()])[1]
    logs = np.log(np.diagonal(turn.T @ bends @ turn, axis1=2, axis2=3))
    widening = (logs[:, 1] - logs[:, 0]) / 4
    if (widening**2).sum(axis=1).max() < _WORTHWHILE:
        return None
    return Straightened(
        transform, density, centre, slopes, widening / reach[:, None], turn.T @ axes
    )
