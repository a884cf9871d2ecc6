"""The No-U-Turn sampler (Hoffman and Gelman 2014), with multinomial choice of the next point.

Gradients are cheapest for several points at once. So each chain is a machine that takes one
leapfrog step and then waits for its gradient, wherever the others are in their trajectories.
The paper's recursion is therefore a loop here, and the step size is tuned by shrinking corrections
in place of dual averaging.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Floats, kernel

Density = Callable[[Floats], tuple[Floats, Floats]]
"""From rows of points: the log density, minus infinity where impossible, and its gradient."""

MAX_DEPTH = 9
_DIVERGENT = 1000.0
"""An error in the energy at which the leapfrog has lost the trajectory."""

# How a trajectory ended.
TURNED, TOO_LONG, AT_WALL, DIVERGED = range(4)

_CHAIN = np.dtype(
    [
        ("iteration", np.int64),  # -1 until the density at the start is known
        ("depth", np.int64),  # how often the trajectory has doubled
        ("leaf", np.int64),  # the points so far in the new half
        ("leaps", np.int64),  # and in all
        ("energy", np.float64),  # at the trajectory's start
        ("weight", np.float64),  # the log of the summed weights of the old half
        ("new_weight", np.float64),
        ("chosen_score", np.float64),  # the log density there
        ("offered_score", np.float64),
        ("accepted", np.float64),  # the sum of the points' chances of acceptance
        ("step", np.float64),  # negative while it goes backwards
        ("log_step", np.float64),  # as tuned so far
    ]
)
_NOTE = np.dtype([(x, np.float64) for x in ("ending", "leaps", "step", "jitter")])

# A chain's vectors are rows of one table, `tree`, as named views of them would cost 8% in speed.
# A point starts with its position. _CHOSEN is the draw from the old half, and _OFFERED the new's.
_NOW, _BACK, _FRONT, _CHOSEN, _OFFERED = range(0, 15, 3)
_GRADIENT, _MOMENTUM = 1, 2
_SUM, _NEW_SUM, _MARKS = 15, 16, 17  # of the momenta in each half, and two rows for each depth


class Path(NamedTuple):
    """Each array starts with chains by iterations."""

    points: Floats
    gradients: Floats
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
    count, size = start.shape
    chains, notes = np.zeros(count, _CHAIN), np.zeros((count, iterations), _NOTE)
    chains["log_step"], chains["iteration"] = math.log(step), -1
    # Until an iteration is over, the place for its point holds its momentum.
    points = rng.standard_normal((count, iterations, size))
    gradients = np.zeros(points.shape)
    # Steps of mixed sizes reach into narrow parts, and keep out of step with any orbit.
    notes["jitter"] = rng.uniform(-0.4, 0.1, notes.shape)
    moved, across, going = np.zeros((count, size)), np.ascontiguousarray(root.T), True
    state = moved, np.zeros((count, _MARKS + 2 * MAX_DEPTH, size)), chains, points, gradients, notes
    while going:
        for chances in rng.random((128, count, 3)):
            score, gradient = density(start + moved.dot(across))
            going = _advance(score, gradient.dot(root), chances, acceptance or 0.0, *state)
            if not going:
                break
    noted = (notes[x] for x in ("ending", "leaps", "step"))
    return Path(start[:, None] + points @ across, gradients @ np.linalg.inv(root), *noted)


@kernel
def _advance(
    score: Floats,
    gradient: Floats,
    chances: Floats,
    acceptance: float,
    moved: Floats,
    trees: Floats,
    chains: Any,
    points: Floats,
    gradients: Floats,
    notes: Any,
) -> bool:
    """Take in the density at `moved`, and put there the next points. False when all are done."""
    going, iterations, size = False, notes.shape[1], moved.shape[1]
    for c in range(len(moved)):
        chain, tree, at = chains[c], trees[c], chains[c].iteration
        if at == iterations:
            continue
        for j in range(size):
            tree[_NOW + _GRADIENT, j] = gradient[c, j]
        if at < 0:
            _copy(tree, _NOW, _CHOSEN, 2)
            chain.chosen_score, ending = score[c], TURNED
        else:
            ending = _grow(chain, tree, score[c], chances[c])
        if ending >= 0:
            if at >= 0:
                if acceptance:
                    miss = chain.accepted / chain.leaps - acceptance
                    chain.log_step += 2 * miss / math.sqrt(at + 4)
                for j in range(size):
                    points[c, at, j] = tree[_CHOSEN, j]
                    gradients[c, at, j] = tree[_CHOSEN + _GRADIENT, j]
                note = notes[c, at]
                note.ending, note.leaps, note.step = ending, chain.leaps, math.exp(chain.log_step)
            at = chain.iteration = at + 1
            if at == iterations:
                continue
            _begin(chain, tree, points[c, at], notes[c, at].jitter)
        if chain.leaf == 0:
            chain.step = math.copysign(chain.step, chances[c, 2] - 0.5)
            _copy(tree, _FRONT if chain.step > 0 else _BACK, _NOW, 3)
            tree[_NEW_SUM], chain.new_weight = 0.0, -math.inf
        step = chain.step
        for j in range(size):
            tree[_NOW + _MOMENTUM, j] += step / 2 * tree[_NOW + _GRADIENT, j]
            tree[_NOW, j] += step * tree[_NOW + _MOMENTUM, j]
            moved[c, j] = tree[_NOW, j]
        going = True
    return going


@kernel
def _begin(chain: Any, tree: Floats, momentum: Floats, jitter: float) -> None:
    kinetic = 0.0
    for j in range(len(momentum)):
        tree[_CHOSEN + _MOMENTUM, j] = tree[_SUM, j] = momentum[j]
        kinetic += momentum[j] ** 2 / 2
    _copy(tree, _CHOSEN, _BACK, 3)
    _copy(tree, _CHOSEN, _FRONT, 3)
    chain.energy, chain.weight, chain.accepted = kinetic - chain.chosen_score, 0.0, 0.0
    chain.step = math.exp(chain.log_step + jitter)
    chain.depth = chain.leaf = chain.leaps = 0


@kernel
def _grow(chain: Any, tree: Floats, score: float, chances: Floats) -> int:
    """Add a point to the half that is doubling the trajectory. Returns its ending, or -1."""
    if score == -math.inf:
        # A wall says nothing of the step size, unless not even one step fits.
        chain.leaps = max(chain.leaps, 1)
        return AT_WALL
    kinetic, step = 0.0, chain.step
    for j in range(tree.shape[1]):
        tree[_NOW + _MOMENTUM, j] += step / 2 * tree[_NOW + _GRADIENT, j]
        kinetic += tree[_NOW + _MOMENTUM, j] ** 2 / 2
    weight = chain.energy - kinetic + score
    chain.leaps += 1
    if not weight > -_DIVERGENT:
        return DIVERGED
    chain.accepted += math.exp(min(weight, 0.0))
    chain.new_weight = np.logaddexp(chain.new_weight, weight)
    if chances[0] < math.exp(weight - chain.new_weight):
        _copy(tree, _NOW, _OFFERED, 2)
        chain.offered_score = score
    # Each stretch of 2, 4, 8... points is marked at its start, and must not have turned by its end.
    for level in range(chain.depth):
        if chain.leaf % (2 << level) == 0:
            _copy(tree, _NOW + _MOMENTUM, _MARKS + 2 * level, 1)
            _copy(tree, _NEW_SUM, _MARKS + 2 * level + 1, 1)
    for j in range(tree.shape[1]):
        tree[_NEW_SUM, j] += tree[_NOW + _MOMENTUM, j]
    chain.leaf += 1
    for level in range(chain.depth):
        mark = _MARKS + 2 * level
        ended = chain.leaf % (2 << level) == 0
        if ended and _turned(tree, _NEW_SUM, mark + 1, mark, _NOW + _MOMENTUM):
            return TURNED
    if chain.leaf < 1 << chain.depth:
        return -1
    if chances[1] < math.exp(chain.new_weight - chain.weight):
        _copy(tree, _OFFERED, _CHOSEN, 2)
        chain.chosen_score = chain.offered_score
    chain.weight = np.logaddexp(chain.weight, chain.new_weight)
    _copy(tree, _NOW, _FRONT if step > 0 else _BACK, 3)
    for j in range(tree.shape[1]):
        tree[_SUM, j] += tree[_NEW_SUM, j]
        tree[_NEW_SUM, j] = 0.0
    chain.depth, chain.leaf = chain.depth + 1, 0
    if _turned(tree, _SUM, _NEW_SUM, _BACK + _MOMENTUM, _FRONT + _MOMENTUM):
        return TURNED
    return TOO_LONG if chain.depth == MAX_DEPTH else -1


@kernel
def _turned(tree: Floats, total: int, before: int, first: int, last: int) -> bool:
    """Whether the momentum at either end points against the stretch's summed momentum."""
    one = other = 0.0
    for j in range(tree.shape[1]):
        span = tree[total, j] - tree[before, j]
        one, other = one + span * tree[first, j], other + span * tree[last, j]
    return one <= 0 or other <= 0


@kernel
def _copy(tree: Floats, source: int, target: int, rows: int) -> None:
    for row in range(rows):
        for j in range(tree.shape[1]):
            tree[target + row, j] = tree[source + row, j]
