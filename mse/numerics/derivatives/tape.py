"""A function with its gradient: recorded where that is possible, and by differences where not."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, Protocol

import numpy as np

from mse.numerics.arrays import Floats, Ints
from mse.numerics.derivatives import replay
from mse.numerics.derivatives.graph import Graph, TooLongError, UntraceableError
from mse.numerics.derivatives.traced import RECORDING, Traced, ids

_DELTA = 1e-5
_LOST: ContextVar[set[str] | None] = ContextVar("lost gradients", default=None)
_NO_DATA, _NO_ROWS = np.empty((0, 0)), np.empty(0, np.int64)


class Slopes(Protocol):
    """From rows of points to their values and gradients. `rows` picks each point's data set.

    An impossible point has a value of minus infinity, and a gradient of zero.
    """

    def __call__(self, x: Floats, rows: Ints | None = None, /) -> tuple[Floats, Floats]: ...


class Tape:
    """A recorded function. `data` has a row for each data set, if the function takes any."""

    def __init__(self, program: replay.Program, data: Floats = _NO_DATA) -> None:
        self.program, self.data = program, np.ascontiguousarray(data, dtype=np.float64)
        self.size = len(program.outputs) - 1

    def __call__(self, x: Floats, rows: Ints | None = None, /) -> tuple[Floats, Floats]:
        gradient = np.empty(x.shape)
        return self._run(x, rows, gradient), gradient

    def values(self, x: Floats, rows: Ints | None = None, /) -> Floats:
        return self._run(x, rows, _NO_DATA)

    def _run(self, x: Floats, rows: Ints | None, gradient: Floats) -> Floats:
        # The kernel checks no bounds.
        if x.shape[1] != self.size or self.size + self.data.shape[1] != len(self.program.inputs):
            raise ValueError("The points or the data are not of the size that was recorded.")
        if self.data.size:
            rows = np.zeros(len(x), np.int64) if rows is None else np.arange(len(self.data))[rows]
            if rows.shape != x.shape[:1]:
                raise ValueError("Each point needs one row of data.")
        value, x = np.empty(len(x)), np.ascontiguousarray(x, dtype=np.float64)
        replay.run(self.program, x, self.data, _NO_ROWS if rows is None else rows, value, gradient)
        return value


def trace(function: Callable[..., Floats], size: int, data: int = 0) -> replay.Program:
    """Record function(x), or function(x, data), on one row with so many columns of each."""
    graph = Graph()
    inputs = graph.inputs(size + data)
    parts = [inputs[:size], inputs[size:]][: 1 + (data > 0)]
    token = RECORDING.set(graph)
    try:
        with np.errstate(all="ignore"):
            output = ids(function(*(Traced(x[None].copy()) for x in parts))).item()
    finally:
        RECORDING.reset(token)
    return graph.program(inputs, size, output)


@contextlib.contextmanager
def lost_gradients() -> Iterator[set[str]]:
    """Gathers why functions were too long to record, so that the user can be told."""
    token = _LOST.set(reasons := set[str]())
    try:
        yield reasons
    finally:
        _LOST.reset(token)


def record(
    function: Callable[..., Floats], points: Floats, data: Floats | None = None
) -> Tape | None:
    """The tape of a function of rows, or None if it cannot be traced or differs at `points`.

    `data` has a row for each point, and the function then takes it as a second argument.
    """
    given: tuple[Any, ...] = () if data is None else (data,)
    with np.errstate(all="ignore"):
        expected = function(points, *given)  # first, so that no cache is filled while tracing
    try:
        tape = Tape(trace(function, points.shape[1], *(x.shape[1] for x in given)), *given)
        found, usable = tape(points, np.arange(len(points)))[0], np.isfinite(expected)
        # Rounding grows without limit in a history that is far from fitting the data.
        fair = usable & (np.abs(expected) < 1e4 + 10 * np.abs(expected[usable]).min())
        if not np.allclose(found[fair], expected[fair], rtol=1e-6, atol=1e-6):
            raise UntraceableError("The record differs from the function.")
        if np.isfinite(found[~usable]).any():
            raise UntraceableError("The record allows a point that the function does not.")
    except Exception as error:  # a user's model can fail on a traced array in any way
        if isinstance(error, TooLongError) and (reasons := _LOST.get()) is not None:
            reasons.add(str(error))
        logging.getLogger("mse.derivatives.tape").debug("No exact gradient.", exc_info=True)
        return None
    return tape


def differenced(function: Callable[..., Floats], data: Floats | None = None) -> Slopes:
    """Central differences, or one-sided ones beside an impossible point."""

    def evaluate(x: Floats, rows: Ints) -> Floats:
        # In batches, so that the arrays stay in the processor's cache.
        batches = [slice(start, start + 2048) for start in range(0, len(x), 2048)]
        with np.errstate(all="ignore"):
            return np.concatenate(
                [function(x[k]) if data is None else function(x[k], data[rows[k]]) for k in batches]
            )

    def slopes(x: Floats, rows: Ints | None = None, /) -> tuple[Floats, Floats]:
        count, size = x.shape
        steps = _DELTA * np.concatenate([np.zeros((1, size)), np.eye(size), -np.eye(size)])
        rows = np.repeat(np.zeros(count, np.int64) if rows is None else rows, len(steps))
        values = evaluate((x[:, None] + steps).reshape(len(rows), size), rows).reshape(count, -1)
        usable = np.isfinite(values) & np.isfinite(values[:, :1])
        values = np.where(usable, values, np.where(usable[:, :1], values[:, :1], 0))
        sides = usable[:, 1:].reshape(count, 2, size).sum(axis=1)
        rise = values[:, 1 : size + 1] - values[:, size + 1 :]
        return np.where(usable[:, 0], values[:, 0], -np.inf), rise / (_DELTA * np.maximum(sides, 1))

    return slopes
