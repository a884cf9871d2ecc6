"""The No-U-Turn sampler (Hoffman and Gelman 2014), with multinomial choice of the next point.

Gradients are cheapest for several points at once. So each chain is a machine that takes one
leapfrog step and then waits for its gradient, wherever the others are in their trajectories.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.numerics.arrays import Floats, Ints, kernel

Density = Callable[[Floats], tuple[Floats, Floats]]
"""From rows of points: the log density, minus infinity where impossible, and its gradient."""

MAX_DEPTH = 9
_DIVERGENT = 1000.0
"""An error in the energy at which the leapfrog has lost the trajectory."""

# How a trajectory ended.
TURNED, TOO_LONG, AT_WALL, DIVERGED = range(4)

# A chain's vectors. A point takes three rows: position, gradient and momentum.
_NOW, _BACK, _FRONT, _CHOSEN, _OFFERED = 0, 3, 6, 9, 12
_SUM, _NEW_SUM, _MARKS = 15, 16, 17
# Its numbers.
_ENERGY, _WEIGHT, _NEW_WEIGHT, _SCORE, _NEW_SCORE, _ACCEPTED, _STEP, _LOG_STEP = range(8)
# Its counts.
_ITERATION, _DEPTH, _LEAF, _LEAPS = range(4)
# What is noted of each iteration.
_NOTES = _LOG_DENSITY, _ENDING, _LENGTH, _TUNED = range(4)


class Path(NamedTuple):
    """Each array starts with chains by iterations."""

    points: Floats
    gradients: Floats
    log_density: Floats
    endings: Floats
    leaps: Floats
    steps: Floats
    """The step size, as tuned so far."""


def run(
    density: Density,
    start: Floats,
    root: Floats,
    step: float,
    iterations: int,
    rng: np.random.Generator,
    acceptance: float | None = None,
) -> Path:
    """A chain from each row of `start`. `root` times its transpose is the inverse mass matrix.

    With `acceptance`, each chain tunes its step size towards it, and is then no Markov chain.
    """
    chains, size = start.shape
    vectors = np.zeros((chains, _MARKS + 2 * MAX_DEPTH, size))
    numbers, counts = np.zeros((chains, 8)), np.zeros((chains, 4), dtype=np.int64)
    numbers[:, _LOG_STEP], counts[:, _ITERATION] = math.log(step), -1
    # Until an iteration is over, its place holds its momentum and a factor on its step size.
    path, notes = (
        np.zeros((2, chains, iterations, size)),
        np.zeros((chains, iterations, len(_NOTES))),
    )
    path[0] = rng.standard_normal(path.shape[1:])
    # Steps of mixed sizes reach into narrow parts, and keep out of step with any orbit.
    notes[..., _TUNED] = rng.uniform(-0.4, 0.1, (chains, iterations))
    moved, across, going = np.zeros((chains, size)), np.ascontiguousarray(root.T), True
    state = moved, vectors, numbers, counts, path, notes, acceptance or 0.0
    while going:
        for chances in rng.random((128, chains, 3)):
            score, gradient = density(start + moved.dot(across))
            if not (going := _advance(score, gradient.dot(root), chances, *state)):
                break
    points, gradients = start[:, None] + path[0] @ across, path[1] @ np.linalg.inv(root)
    return Path(points, gradients, *np.moveaxis(notes, 2, 0))


@kernel
def _advance(
    score: Floats,
    gradient: Floats,
    chances: Floats,
    moved: Floats,
    vectors: Floats,
    numbers: Floats,
    counts: Ints,
    path: Floats,
    notes: Floats,
    acceptance: float,
) -> bool:
    """Take in the density at `moved`, and put there the next points. False when all are done."""
    going, iterations, size = False, notes.shape[1], moved.shape[1]
    for c in range(len(moved)):
        v, x, n = vectors[c], numbers[c], counts[c]
        i = n[_ITERATION]
        if i == iterations:
            continue
        for j in range(size):
            v[_NOW + 1, j] = gradient[c, j]
        if i < 0:
            _copy(v, _NOW, _CHOSEN, 2)
            x[_SCORE], ending = score[c], TURNED
        else:
            ending = _grow(v, x, n, score[c], chances[c])
        if ending >= 0:
            if i >= 0:
                if acceptance:
                    miss = x[_ACCEPTED] / n[_LEAPS] - acceptance
                    x[_LOG_STEP] += 2 * miss / math.sqrt(i + 4)
                for j in range(size):
                    path[0, c, i, j], path[1, c, i, j] = v[_CHOSEN, j], v[_CHOSEN + 1, j]
                notes[c, i, _LOG_DENSITY], notes[c, i, _ENDING] = x[_SCORE], ending
                notes[c, i, _LENGTH], notes[c, i, _TUNED] = n[_LEAPS], math.exp(x[_LOG_STEP])
            i = n[_ITERATION] = i + 1
            if i == iterations:
                continue
            _begin(v, x, n, path[0, c, i], notes[c, i, _TUNED])
        if n[_LEAF] == 0:
            x[_STEP] = math.copysign(x[_STEP], chances[c, 2] - 0.5)
            _copy(v, _FRONT if x[_STEP] > 0 else _BACK, _NOW, 3)
            v[_NEW_SUM], x[_NEW_WEIGHT] = 0.0, -math.inf
        step = x[_STEP]
        for j in range(size):
            v[_NOW + 2, j] += step / 2 * v[_NOW + 1, j]
            v[_NOW, j] += step * v[_NOW + 2, j]
            moved[c, j] = v[_NOW, j]
        going = True
    return going


@kernel
def _begin(v: Floats, x: Floats, n: Ints, momentum: Floats, jitter: float) -> None:
    kinetic = 0.0
    for j in range(len(momentum)):
        v[_CHOSEN + 2, j] = v[_SUM, j] = momentum[j]
        kinetic += momentum[j] ** 2 / 2
    _copy(v, _CHOSEN, _BACK, 3)
    _copy(v, _CHOSEN, _FRONT, 3)
    x[_ENERGY], x[_WEIGHT], x[_ACCEPTED] = kinetic - x[_SCORE], 0.0, 0.0
    x[_STEP] = math.exp(x[_LOG_STEP] + jitter)
    n[_DEPTH] = n[_LEAF] = n[_LEAPS] = 0


@kernel
def _grow(v: Floats, x: Floats, n: Ints, score: float, chances: Floats) -> int:
    """Add a point to the half that is doubling the trajectory. Returns its ending, or -1."""
    if score == -math.inf:
        # A wall says nothing of the step size, unless not even one step fits.
        n[_LEAPS] = max(n[_LEAPS], 1)
        return AT_WALL
    kinetic, step = 0.0, x[_STEP]
    for j in range(v.shape[1]):
        v[_NOW + 2, j] += step / 2 * v[_NOW + 1, j]
        kinetic += v[_NOW + 2, j] ** 2 / 2
    weight = x[_ENERGY] - kinetic + score
    n[_LEAPS] += 1
    if not weight > -_DIVERGENT:
        return DIVERGED
    x[_ACCEPTED] += math.exp(min(weight, 0.0))
    x[_NEW_WEIGHT] = np.logaddexp(x[_NEW_WEIGHT], weight)
    if chances[0] < math.exp(weight - x[_NEW_WEIGHT]):
        _copy(v, _NOW, _OFFERED, 2)
        x[_NEW_SCORE] = score
    # Each stretch of 2, 4, 8... points is marked at its start, and must not have turned by its end.
    for level in range(n[_DEPTH]):
        if n[_LEAF] % (2 << level) == 0:
            _copy(v, _NOW + 2, _MARKS + 2 * level, 1)
            _copy(v, _NEW_SUM, _MARKS + 2 * level + 1, 1)
    for j in range(v.shape[1]):
        v[_NEW_SUM, j] += v[_NOW + 2, j]
    n[_LEAF] += 1
    for level in range(n[_DEPTH]):
        mark = _MARKS + 2 * level
        if n[_LEAF] % (2 << level) == 0 and _turned(v, _NEW_SUM, mark + 1, mark, _NOW + 2):
            return TURNED
    if n[_LEAF] < 1 << n[_DEPTH]:
        return -1
    if chances[1] < math.exp(x[_NEW_WEIGHT] - x[_WEIGHT]):
        _copy(v, _OFFERED, _CHOSEN, 2)
        x[_SCORE] = x[_NEW_SCORE]
    x[_WEIGHT] = np.logaddexp(x[_WEIGHT], x[_NEW_WEIGHT])
    _copy(v, _NOW, _FRONT if step > 0 else _BACK, 3)
    for j in range(v.shape[1]):
        v[_SUM, j] += v[_NEW_SUM, j]
        v[_NEW_SUM, j] = 0.0
    n[_DEPTH], n[_LEAF] = n[_DEPTH] + 1, 0
    if _turned(v, _SUM, _NEW_SUM, _BACK + 2, _FRONT + 2):
        return TURNED
    return TOO_LONG if n[_DEPTH] == MAX_DEPTH else -1


@kernel
def _turned(v: Floats, total: int, before: int, first: int, last: int) -> bool:
    """Whether the momentum at either end points against the stretch's summed momentum."""
    one = other = 0.0
    for j in range(v.shape[1]):
        span = v[total, j] - v[before, j]
        one, other = one + span * v[first, j], other + span * v[last, j]
    return one <= 0 or other <= 0


@kernel
def _copy(v: Floats, source: int, target: int, rows: int) -> None:
    for row in range(rows):
        for j in range(v.shape[1]):
            v[target + row, j] = v[source + row, j]
