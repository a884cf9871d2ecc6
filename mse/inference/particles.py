"""Updates a finite sample by new data: sequential Monte Carlo (Del Moral et al. 2006).

A particle is a row of the sample, with some standard normals for what has happened since. The
likelihood is brought in by steps, and Metropolis moves between them keep the particles diverse.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from mse.errors import InputError
from mse.inference import progress
from mse.numerics.arrays import Floats, Ints

Score = Callable[[Ints, Floats], Floats]
"""The log likelihood of rows, with their normals by particles."""

_KEPT = 0.5
"""The share of the particles' effective number that a step keeps."""
_MOVES, _MOST_STEPS, _FEWEST = 7, 60, 1000


class Particles(NamedTuple):
    rows: Ints
    normals: Floats

    @property
    def distinct(self) -> float:
        """The effective number of the sample's rows among them."""
        return float(len(self.rows) ** 2 / (np.bincount(self.rows) ** 2).sum())


def updated(score: Score, pool: int, size: int, count: int, rng: np.random.Generator) -> Particles:
    """`count` particles, from a `pool` of rows, with `size` normals each."""
    moving = max(2 * count, _FEWEST)
    many = pool * -(-moving // pool)
    rows, normals = np.arange(many) % pool, rng.standard_normal((size, many))

    def scored(rows: Ints, normals: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.nan_to_num(score(rows, normals), nan=-1e30, neginf=-1e30)

    logs, heat, reached = scored(rows, normals), 0.0, progress.stage("updating the draws")
    if logs.max() <= -1e30:
        raise InputError("No draw of the assessment can have given the new data.")
    for _ in range(_MOST_STEPS):
        step = _step(logs, 1 - heat)
        heat, weights = heat + step, special.softmax(step * logs)
        done = heat > 1 - 1e-9
        # Weights as even as these leave few repeats, so no moves are needed.
        enough = done and 1 / (weights**2).sum() >= 0.8 * count
        chosen = _resampled(weights, count if enough else moving, rng)
        rows, normals, logs = rows[chosen], normals[:, chosen], logs[chosen]
        for move in range(0 if enough else _MOVES):
            other, moved, odds = rows, normals, np.zeros(1)
            if move % 2 or not size:
                other = rng.integers(pool, size=len(rows))
            else:
                moved, odds = _stirred(normals, rng)
            new = scored(other, moved)
            taken = np.log(rng.random(len(new))) < heat * (new - logs) + odds
            rows, logs = np.where(taken, other, rows), np.where(taken, new, logs)
            normals = np.where(taken, moved, normals)
        reached(heat)
        if done:
            order = rng.permutation(len(rows))[:count]
            return Particles(rows[order], normals[:, order])
    raise InputError("The new data are too far from what the assessment expects to update it by.")


def _step(logs: Floats, most: float) -> float:
    """Impossible particles are lost at any step, so they do not count."""
    logs = logs[logs > -1e30]

    def spare(log_step: float) -> float:
        weights = special.softmax(np.exp(log_step) * logs)
        return float(1 / (weights**2).sum() / len(logs) - _KEPT)

    if spare(np.log(most)) >= 0:
        return most
    return float(np.exp(optimize.brentq(spare, -80, np.log(most), xtol=1e-3)))


def _resampled(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    marks = (np.arange(count) + rng.random()) / count
    return np.minimum(np.cumsum(weights).searchsorted(marks), len(weights) - 1)


def _stirred(normals: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A step that keeps the particles' normal distribution, and its log odds under the prior."""
    mean, size = normals.mean(axis=1, keepdims=True), len(normals)
    root = np.linalg.cholesky(np.atleast_2d(np.cov(normals)) + 1e-8 * np.eye(size))
    white, angle = np.linalg.solve(root, normals - mean), rng.uniform(0.3, 1.5, normals.shape[1])
    turned = np.cos(angle) * white + np.sin(angle) * rng.standard_normal(white.shape)
    moved = mean + root @ turned
    return moved, (normals**2 - moved**2 + turned**2 - white**2).sum(axis=0) / 2
