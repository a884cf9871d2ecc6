"""What code uses in order to be traceable. Each works on plain arrays too."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from scipy import special

from mse.numerics.arrays import Floats
from mse.numerics.derivatives import replay as op
from mse.numerics.derivatives.graph import UntraceableError
from mse.numerics.derivatives.traced import RECORDING, RULES, Traced, apply, graph, ids

_Function = TypeVar("_Function", bound=Callable[..., Any])


def full(shape: int | tuple[int, ...], fill: float) -> Floats:
    """np.full, for a table into which values that depend on the parameters will be written."""
    if RECORDING.get() is None:
        return np.full(shape, fill, dtype=np.float64)
    return cast(Floats, Traced(np.full(shape, ids(float(fill)))))


def writable(table: Floats) -> Floats:
    """The same for a table that exists already. It may be a copy."""
    return table if RECORDING.get() is None else cast(Floats, Traced(ids(table)))


def twin(plain: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Decorates a kernel, which cannot be traced, with the same function in plain NumPy."""

    def decorate(fast: _Function) -> _Function:
        @functools.wraps(fast, updated=())
        def either(*arguments: Any) -> Any:
            return fast(*arguments) if RECORDING.get() is None else plain(*arguments)

        return cast(_Function, either)

    return decorate


def once(search: _Function) -> _Function:
    """Decorates a function of arrays that has a loop, which would else be recorded at each call."""

    @functools.wraps(search)
    def remembered(*arrays: Any) -> Any:
        if (record := RECORDING.get()) is None:
            return search(*arrays)
        key = search, *((x.shape, x.tobytes()) for x in map(ids, arrays))
        if key not in record.searches:
            record.searches[key] = ids(search(*arrays))
        return Traced(record.searches[key].copy())

    return cast(_Function, remembered)


def held(x: Floats) -> Floats:
    """The same values, with no derivative."""
    return cast(Floats, apply(op.HOLD, x)) if isinstance(x, Traced) else x


def solved(
    newton: Callable[[Floats], Floats], start: Floats, tolerance: float = 1e-8, passes: int = 60
) -> Floats:
    """Repeat a step of Newton's method on unknowns by replicates. NaN if it does not settle.

    It has settled when no unknown moves by more than `tolerance` of itself. There, a Newton step
    does not depend on where it starts, so the last step alone gives the derivative.
    """

    def step(x: Floats) -> tuple[Floats, Any]:
        new = newton(x)
        return new, (np.abs(new - x) > tolerance * np.abs(new)).max(axis=0)

    if (record := RECORDING.get()) is None:
        for _ in range(passes):
            new, moving = step(start)
            if not moving.any():
                break
            start = np.where(moving, new, start)
        return np.where(moving, np.nan, new)
    x, done = (cast(Floats, apply(op.VARIABLE, first)) for first in (start, 1))
    new, moving = step(x)
    again = moving & (done < passes)
    following = np.where(again, new, x), done + 1
    for value, variable in zip(following, (x, done), strict=True):
        apply(op.ASSIGN, value, variable)
    record.apply(op.REPEAT, ids(again.max()), ids(done))
    return np.where(moving, np.nan, new)


def tabulated(function: Callable[[Floats], Floats], z: Floats) -> Floats:
    """A smooth function of a standard normal deviate. What cannot be traced is interpolated."""
    if not isinstance(z, Traced):
        return function(z)
    with contextlib.suppress(UntraceableError, TypeError):
        if function is not special.ndtr:
            return function(z)
    try:
        table, logged = _table(function)
    except TypeError:  # it has no hash
        table, logged = _table.__wrapped__(function)
    tables = graph().tables
    place = next((k for k, x in enumerate(tables) if x is table), len(tables))
    if place == len(tables):
        slope = table[:, :-1] * np.arange(op.TERMS - 1, 0, -1) * (op.PIECES / op.REACH)
        tables += [table, np.pad(slope, ((0, 0), (1, 0)))]
    value: Floats = apply(op.CURVE, z, place)
    return np.exp(value) if logged else value


@functools.lru_cache(maxsize=256)
def _table(function: Callable[[Floats], Floats]) -> tuple[Floats, bool]:
    """Polynomials through Chebyshev's points, and whether they are of the function's log."""
    nodes, between = np.polynomial.chebyshev.chebpts1(op.TERMS), np.array([-1, 0.0, 1])
    centres = (2 * np.arange(op.PIECES)[:, None] + 1) * op.REACH / op.PIECES - op.REACH
    z, usual = centres + np.append(nodes, between) * op.REACH / op.PIECES, abs(centres[:, 0]) < 5
    with np.errstate(all="ignore"):
        values = np.asarray(function(z.ravel()), dtype=np.float64).reshape(z.shape)
        logged = bool((values >= 0).all() and (values[usual] > 0).all())
        values = np.log(np.maximum(values, 1e-300)) if logged else values
        # Less its first value, a piece that is flat has a slope of exactly zero.
        table = (values[:, : op.TERMS] - values[:, :1]) @ np.linalg.inv(np.vander(nodes)).T
        table[:, -1] += values[:, 0]
        error = np.abs(table @ np.vander(between, op.TERMS).T - values[:, op.TERMS :]).max(axis=1)
    if logged:
        usual &= np.abs(values).max(axis=1) < 600
    if (error[usual] > 1e-7 * (1 if logged else np.ptp(values[usual]))).any():
        raise UntraceableError("A function is not smooth enough to interpolate.")
    return table, logged


def _boxcox(x: Any, power: Any) -> Any:
    log = np.log(x)
    near = log * (1 + power * log / 2 * (1 + power * log / 3))
    return np.where(np.abs(power) < 1e-5, near, np.expm1(power * log) / power)


def _exprel(x: Any) -> Any:
    return np.where(np.abs(x) < 1e-5, 1 + x / 2 * (1 + x / 3), np.expm1(x) / x)


RULES.update(
    {
        special.expit: lambda x: 1 / (1 + np.exp(np.minimum(-x, 700))),
        special.logit: lambda x: np.log(x / (1 - x)),
        special.xlogy: lambda a, b: np.where(a == 0, 0, a * np.log(b)),
        special.xlog1py: lambda a, b: np.where(a == 0, 0, a * np.log1p(b)),
        special.boxcox: _boxcox,
        special.exprel: _exprel,
        special.ndtr: lambda x: tabulated(special.ndtr, np.clip(x, -15.9, 15.9)),
    }
)
