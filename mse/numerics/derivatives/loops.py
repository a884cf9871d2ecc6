"""Searches that can be recorded, and the derivatives of what they find.

Each works on plain arrays too. Unknowns are on the first axis, and replicates on the last.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mse.numerics.arrays import Floats
from mse.numerics.derivatives import replay as op
from mse.numerics.derivatives.rules import held, solved
from mse.numerics.derivatives.traced import RECORDING, Traced, apply, ids

_DELTA = 1e-5

State = tuple[Any, ...]


def repeated(step: Callable[..., State], state: State, passes: int) -> State:
    """Replace `state` by step(attempt, *state), until its first entry is true for all.

    That is whether a replicate is done, after which a step must leave its result alone. Entries
    keep their shapes. They carry no derivative: give them one with `implied`.
    """
    if (record := RECORDING.get()) is None:
        for attempt in range(passes):
            if state[0].all():
                break
            state = step(attempt, *state)
        return state
    *variables, count = (apply(op.VARIABLE, first) for first in (*state, 0))
    # Copies, as the variables change under any node that refers to them.
    *new, following = (apply(op.HOLD, x) for x in (*step(count, *variables), count + 1))
    again = (new[0] == 0).max() & (following < passes)
    for value, variable in zip((*new, following), (*variables, count), strict=True):
        apply(op.ASSIGN, value, variable)
    record.apply(op.REPEAT, ids(again), ids(count))
    return tuple(new)


def eliminated(matrix: Floats, right: Floats, least: float | None = None) -> Floats:
    """Solve small systems that need no pivots, or hold each pivot to at `least` some value."""
    rows = [[*row, value] for row, value in zip(matrix, right, strict=True)]
    for i in range(len(rows)):
        pivot = rows[i][i] if least is None else np.maximum(rows[i][i], least)
        rows[i] = [x / pivot for x in rows[i]]
        for j in set(range(len(rows))) - {i}:
            rows[j] = [x - rows[j][i] * y for x, y in zip(rows[j], rows[i], strict=True)]
    return np.stack([row[-1] for row in rows])


def implied(residual: Callable[[Floats], Floats], x: Floats, scale: Floats | float = 1.0) -> Floats:
    """The root `x`, with the derivative that keeps each residual at zero.

    Residual i must depend most on unknown i. `scale` is the size of a large change in x.
    """
    if not isinstance(x, Traced):
        return x
    x, delta = held(x), held(_DELTA * scale * np.ones_like(x))
    units = np.eye(len(x))[..., None]
    slopes = np.stack([residual(x + u * delta) - residual(x - u * delta) for u in units], axis=1)
    gap = residual(x)
    return x - eliminated(held(slopes / (2 * delta)), gap - held(gap))


def settling(following: Callable[[Floats], Floats], start: Floats, **limits: Any) -> Floats:
    """The positive x that repeated substitution, x = following(x), leads to. NaN if none."""
    x = held(solved(following, start, **limits))
    return implied(lambda x: x - following(x), x, x + 1e-100)
