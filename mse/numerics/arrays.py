"""Array types, and the two ways of computing on them that keep replicates independent."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile with numba and cache on disk.

    No fast-math, so a replicate's bits do not depend on its neighbours. It is compiled again
    when its file changes, or any of ours that it reaches by `from ... import` at the top.
    """
    from mse.numerics.compiling import compiled  # numba is slow to import

    return cast(_Function, compiled(function))


def row_sum(values: ArrayLike) -> Floats:
    """Sum the last axis in an order that does not depend on the number of rows."""
    return cast(Floats, np.ascontiguousarray(values, dtype=np.float64).sum(axis=-1))


def total(rows: Floats) -> Floats:
    """The sum over the first axis, if there are two or more, in an order that no batch changes."""
    if rows.ndim == 1:
        return rows
    # A traced sum has a fixed order already, and is recorded far sooner in one piece.
    plain = isinstance(rows, np.ndarray)
    found: Floats = functools.reduce(np.add, rows) if plain else rows.sum(axis=0)
    return found


def added(parts: Sequence[Floats]) -> Floats:
    """The sum of a list, in its order. A lone part is returned as it is, and not copied."""
    return sum(parts[1:], parts[0])


def ratio(top: Floats, bottom: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """It is `otherwise` where the bottom is not above zero."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def read_only(values: NDArray[Any]) -> NDArray[Any]:
    view = values.view()
    view.flags.writeable = False
    return view
