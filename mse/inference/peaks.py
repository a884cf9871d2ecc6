"""Climbs from many draws of the prior, to start the chains and to look for several modes."""

import math

import numpy as np

from mse.inference.nuts import Density
from mse.numerics.arrays import Floats

_MINOR = math.log(0.005)
"""A mode with less of the mass than this, relative to the largest, is passed over."""
_VALLEY = 3.0
"""The fall in log density between two peaks that makes them separate."""


def climb(density: Density, starts: Floats, calls: int = 200) -> tuple[Floats, Floats, Floats]:
    """BFGS from each row. Returns the points, their densities, and the gain still expected.

    Each call of `density` tries one step for every row, and a row that fails shortens its next.
    `minimise` ends at other points, so using it here would change the draws of every seed.
    """
    y, (count, size) = starts.copy(), starts.shape
    score, slope = density(y)
    inverse, length = np.tile(np.eye(size), (count, 1, 1)), np.ones(count)
    direction, left, active = slope.copy(), np.full(count, np.inf), np.arange(count)
    for _ in range(calls):
        step = direction[active]
        step *= (length[active] / np.maximum(np.abs(step).max(axis=1), 1))[:, None]
        tried, turned = density(y[active] + step)
        good = tried > score[active] + 1e-4 * (step * slope[active]).sum(axis=1)
        length[active] = np.where(good, np.minimum(4 * length[active], 1), length[active] / 4)
        rows, step, change = active[good], step[good], slope[active[good]] - turned[good]
        y[rows], score[rows], slope[rows] = y[rows] + step, tried[good], turned[good]
        bend = (step * change).sum(axis=1, keepdims=True)
        rho = np.divide(1, bend, np.zeros_like(bend), where=bend > 1e-14)
        pulled = (inverse[rows] @ change[..., None])[..., 0]
        side = rho * (step * (1 + rho * (change * pulled).sum(axis=1, keepdims=True)) / 2 - pulled)
        inverse[rows] += np.stack([step, side], axis=2) @ np.stack([side, step], axis=1)
        direction[rows] = (inverse[rows] @ slope[rows, :, None])[..., 0]
        left[rows] = (direction[rows] * slope[rows]).sum(axis=1) / 2
        if not len(active := np.flatnonzero((np.abs(left) > 1e-4) & (length > 1e-9))):
            break
    return y, score, left


def _sidestep(density: Density, y: Floats, leading: int) -> Floats:
    """The best of a few moves of each parameter in turn, which frees a climb from a wall."""
    moves = np.array([0, -4, -1.5, -0.4, 0.1, 0.4, 1.5, 4])
    for column in range(leading):
        tried = np.repeat(y, len(moves), axis=0)
        tried[:, column] += np.tile(moves, len(y))
        best = density(tried)[0].reshape(len(y), -1).argmax(axis=1)
        y[:, column] += moves[best]
    return y


def curvature(density: Density, point: Floats) -> Floats:
    """Minus the second derivatives, by differences that are one-sided beside a wall."""
    nudges = 1e-5 * np.eye(len(point))
    scores, slopes = density(point + np.vstack([nudges, -nudges]))
    inside = np.isfinite(scores).reshape(2, -1, 1)
    ahead, behind = np.where(inside, slopes.reshape(2, len(point), -1), density(point[None])[1])
    found: Floats = np.nan_to_num(behind - ahead) / (1e-5 * np.maximum(inside.sum(axis=0), 1))
    return (found + found.T) / 2


def spread(density: Density, point: Floats) -> Floats:
    """A root of the covariance of the normal that is curved as the density is at a point."""
    values, axes = np.linalg.eigh(curvature(density, point))
    root: Floats = axes / np.sqrt(np.maximum(np.abs(values), 0.5))
    return root


def peaks(density: Density, starts: Floats, leading: int) -> Floats:
    """The separate modes that hold some of the mass, as rows, the highest first."""
    y, score, left = climb(density, starts)
    for _ in range(3):
        if (stuck := ~(np.abs(left) < 0.01)).mean() < 0.25:
            break
        freed = _sidestep(density, _sidestep(density, y[stuck], leading), leading)
        y[stuck], score[stuck], left[stuck] = climb(density, freed)
    order = np.argsort(-score)
    found, line = [order[0]], np.linspace(0, 1, 32)[:, None]
    for row in order[1:]:
        # A climb that has stopped short may be on its way to a peak that is known.
        if abs(left[row]) < 0.01 and score[row] > score[order[0]] - 30:
            ways = (density(y[row] + line * (y[other] - y[row]))[0].min() for other in found)
            if all(lowest < score[row] - _VALLEY for lowest in ways):
                found.append(row)
    if len(found) == 1:
        return y[found]
    mass = score[found] + [np.linalg.slogdet(spread(density, y[row]))[1] for row in found]
    major: Floats = y[found][mass > mass.max() + _MINOR]
    return major


def scatter(density: Density, centres: Floats, root: Floats, rng: np.random.Generator) -> Floats:
    """A start around each centre, as far out as the posterior is likely to reach."""
    offsets = 1.5 * rng.standard_normal(centres.shape) @ root.T
    lowest, starts = density(centres)[0] - 3 * centres.shape[1] - 10, centres.copy()
    for scale in 0.5 ** np.arange(12)[::-1]:
        fair = density(centres + scale * offsets)[0] > lowest
        starts[fair] = (centres + scale * offsets)[fair]
    return starts
