"""An array that stands in for NumPy's, and writes what is done with it into a graph."""

import functools
import math
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mse.numerics.arrays import Floats, Ints
from mse.numerics.derivatives import replay as op
from mse.numerics.derivatives.graph import Graph, UntraceableError

RECORDING: ContextVar[Graph | None] = ContextVar("recording", default=None)

RULES: dict[Any, Callable[..., Any]] = {}
"""What to do in place of each NumPy function. Truth values are the numbers 0 and 1."""


def graph() -> Graph:
    if (current := RECORDING.get()) is None:
        raise UntraceableError("A traced array was kept after its recording had ended.")
    return current


def ids(x: Any) -> Ints:
    if isinstance(x, Traced):
        return x.ids
    if isinstance(x, list | tuple):
        return np.array([ids(entry) for entry in x], dtype=np.int64)
    return graph().constants(x)


def apply(operation: int, a: Any, b: Any = 0) -> Any:
    return Traced(graph().apply(operation, ids(a), ids(b)))


def _method(function: Any) -> Any:
    return lambda self, *arguments, **options: RULES[function](self, *arguments, **options)


def _moving(name: str) -> Any:
    return lambda self, *arguments, **options: Traced(
        getattr(self.ids, name)(*arguments, **options)
    )


class Traced(NDArrayOperatorsMixin):
    """Each entry is a node of the graph. Views share their entries, as NumPy's do."""

    __slots__ = ("ids",)
    dtype = np.dtype(np.float64)

    def __init__(self, nodes: Any) -> None:
        self.ids: Ints = nodes

    shape = property(lambda self: self.ids.shape)
    ndim = property(lambda self: self.ids.ndim)
    size = property(lambda self: self.ids.size)
    T = property(lambda self: Traced(self.ids.T))
    copy, reshape, ravel, flatten = map(_moving, ("copy", "reshape", "ravel", "flatten"))
    swapaxes, transpose, squeeze = map(_moving, ("swapaxes", "transpose", "squeeze"))
    repeat, take = map(_moving, ("repeat", "take"))
    sum, prod, mean, max, min = map(_method, (np.sum, np.prod, np.mean, np.max, np.min))
    any, all, clip = map(_method, (np.any, np.all, np.clip))
    cumsum, cumprod = map(_method, (np.cumsum, np.cumprod))

    def astype(self, kind: Any) -> "Traced":
        if np.dtype(kind) != np.float64:
            raise UntraceableError("Only floats can be traced.")
        return Traced(self.ids.copy())

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator["Traced"]:
        return map(Traced, self.ids)

    def __getitem__(self, key: Any) -> "Traced":
        return Traced(self.ids[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        self.ids[key] = ids(value)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        if not graph().known(self.ids).all():
            raise UntraceableError("A value that depends on the parameters left the record.")
        return np.array(graph().values[self.ids], dtype=dtype)

    def __bool__(self) -> bool:
        return bool(self.__array__())

    def __float__(self) -> float:
        return float(self.__array__())

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc not in RULES or method not in ("__call__", "reduce", "accumulate"):
            raise UntraceableError(f"There is no rule for {ufunc.__name__}.")
        if method != "__call__":
            run = reduce if method == "reduce" else accumulate
            options.setdefault("axis", 0)
            return run(ufunc, *inputs, **options)
        result = RULES[ufunc](*inputs)
        if options:
            (out,), chosen = options.pop("out", (None,)), options.pop("where", True)
            if options:
                raise UntraceableError(f"There is no rule for {', '.join(options)}.")
            if chosen is not True:
                result = RULES[np.where](chosen, result, out)
            if isinstance(out, Traced) and out.ndim:
                out[...] = result
                return out
            if isinstance(out, np.ndarray):
                # `plain += traced` rebinds the name, but no other view of `plain` would know.
                if out.base is not None:
                    raise UntraceableError("A traced value was written into a plain array.")
                return Traced(np.broadcast_to(ids(result), out.shape).copy())
        return result

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function not in RULES:
            raise UntraceableError(f"There is no rule for {function.__name__}.")
        return RULES[function](*arguments, **options)


def reduce(ufunc: Any, x: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    """By halves, so that the processor need not wait for each result in turn."""
    nodes = ids(x)
    axes = range(nodes.ndim) if axis is None else np.atleast_1d(axis) % nodes.ndim
    kept = [k for k in range(nodes.ndim) if k not in axes]
    shape = [nodes.shape[k] for k in kept]
    rows = nodes.transpose(*axes, *kept).reshape(math.prod(nodes.shape[k] for k in axes), *shape)
    if not len(rows):
        rows = ids(np.full((1, *shape), ufunc.identity))
    while (half := len(rows) // 2) > 0:
        paired = RULES[ufunc](Traced(rows[:half]), Traced(rows[half : 2 * half])).ids
        rows = np.concatenate([paired, rows[-1:]]) if len(rows) % 2 else paired
    return Traced(np.expand_dims(rows[0], tuple(axes)).copy() if keepdims else rows[0].copy())


def accumulate(ufunc: Any, x: Any, axis: int) -> Any:
    result = ids(x).copy()
    rows = Traced(np.moveaxis(result, axis, 0))
    for row in range(1, len(rows)):
        rows[row] = ufunc(rows[row - 1], rows[row])
    return Traced(result)


def _whether(ufunc: Any, x: Any, axis: Any = None, **options: Any) -> Any:
    """np.any or np.all. Over a whole batch, some replicate might always go the other way.

    A replicate's result must not depend on its batch, so that branch has to be right for all.
    """
    found = reduce(ufunc, x != 0, axis, **options)
    if axis is not None:
        return found
    return bool(found) if graph().known(found.ids).all() else ufunc is np.maximum


def _where(condition: Any, a: Any, b: Any) -> Any:
    return apply(op.KEEP, condition, a) + apply(op.DROP, condition, b)


def _power(x: Any, exponent: Any) -> Any:
    if np.ndim(exponent) == 0 and not isinstance(exponent, Traced) and exponent in range(-8, 9):
        product = functools.reduce(np.multiply, [x] * abs(int(exponent)), np.ones_like(x))
        return product if exponent >= 0 else 1 / product
    return _where(exponent == 0, 1, apply(op.EXP, exponent * apply(op.LOG, x)))


def _clip(x: Any, low: Any = None, high: Any = None) -> Any:
    x = x if low is None else np.maximum(x, low)
    return x if high is None else np.minimum(x, high)


def _like(x: Any, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    return Traced(np.full(x.shape if shape is None else shape, ids(fill_value)))


def _matmul(a: Any, b: Any) -> Any:
    if np.ndim(a) == 1 or np.ndim(b) == 1:
        return (a * b).sum(-1) if np.ndim(b) == 1 else (a[:, None] * b).sum(-2)
    return (a[..., None] * b[..., None, :, :]).sum(-2)


def _diff(x: Any, *, axis: int = -1) -> Any:
    rows = np.moveaxis(x, axis, 0)
    return np.moveaxis(rows[1:] - rows[:-1], 0, axis)


def _moved(function: Any, x: Any, *arguments: Any, **options: Any) -> Any:
    return Traced(function(ids(x), *arguments, **options))


def _joined(function: Any, parts: Any, *arguments: Any, **options: Any) -> Any:
    return Traced(function([ids(x) for x in parts], *arguments, **options))


_MOVES = (
    *(np.broadcast_to, np.reshape, np.ravel, np.copy, np.squeeze, np.expand_dims, np.atleast_1d),
    *(np.atleast_2d, np.moveaxis, np.swapaxes, np.transpose, np.take, np.take_along_axis),
    *(np.repeat, np.tile, np.roll, np.flip, np.delete, np.diagonal),
)
_JOINS = (np.stack, np.concatenate, np.vstack, np.hstack, np.column_stack)
_BASIC: dict[Any, int] = {
    **{np.add: op.ADD, np.subtract: op.SUBTRACT, np.multiply: op.MULTIPLY, np.divide: op.DIVIDE},
    **{np.maximum: op.MAXIMUM, np.minimum: op.MINIMUM, np.less: op.LESS, np.equal: op.EQUAL},
    **{np.exp: op.EXP, np.expm1: op.EXPM1, np.log: op.LOG, np.log1p: op.LOG1P, np.sqrt: op.SQRT},
    **{np.bitwise_and: op.MINIMUM, np.bitwise_or: op.MAXIMUM},
}
_REDUCTIONS = {np.sum: np.add, np.prod: np.multiply, np.max: np.maximum, np.min: np.minimum}
RULES.update({function: functools.partial(_moved, function) for function in _MOVES})
RULES.update({function: functools.partial(_joined, function) for function in _JOINS})
RULES.update({ufunc: functools.partial(apply, code) for ufunc, code in _BASIC.items()})
RULES.update({name: functools.partial(reduce, ufunc) for name, ufunc in _REDUCTIONS.items()})
RULES.update(
    {
        np.where: _where,
        np.power: _power,
        np.clip: _clip,
        np.matmul: _matmul,
        np.dot: _matmul,
        np.diff: _diff,
        np.any: functools.partial(_whether, np.maximum),
        np.all: functools.partial(_whether, np.minimum),
        np.cumsum: functools.partial(accumulate, np.add),
        np.cumprod: functools.partial(accumulate, np.multiply),
        np.mean: lambda x, axis=None: (sums := x.sum(axis)) * (sums.size / x.size),
        np.negative: lambda x: 0 - x,
        np.positive: lambda x: x.copy(),
        np.square: lambda x: x * x,
        np.reciprocal: lambda x: 1 / x,
        np.absolute: lambda x: np.maximum(x, -x),
        np.sign: lambda x: (x > 0) - (x < 0),
        np.hypot: lambda a, b: np.sqrt(a * a + b * b),
        np.log10: lambda x: np.log(x) / math.log(10),
        np.tanh: lambda x: 2 / (1 + np.exp(np.minimum(-2 * x, 700))) - 1,
        np.logaddexp: lambda a, b: np.maximum(a, b) + np.log1p(np.exp(-abs(a - b))),
        np.greater: lambda a, b: apply(op.LESS, b, a),
        np.less_equal: lambda a, b: apply(op.LESS, a, b) + apply(op.EQUAL, a, b),
        np.greater_equal: lambda a, b: apply(op.LESS, b, a) + apply(op.EQUAL, a, b),
        np.not_equal: lambda a, b: 1 - apply(op.EQUAL, a, b),
        np.invert: lambda x: x == 0,
        np.logical_not: lambda x: x == 0,
        np.logical_and: lambda a, b: (a != 0) & (b != 0),
        np.logical_or: lambda a, b: (a != 0) | (b != 0),
        np.isnan: lambda x: x != x,
        np.isinf: lambda x: abs(x) == math.inf,
        np.isfinite: lambda x: abs(x) < math.inf,
        np.full_like: _like,
        np.zeros_like: lambda x, *a, **k: _like(x, 0, *a, **k),
        np.empty_like: lambda x, *a, **k: _like(x, 0, *a, **k),
        np.ones_like: lambda x, *a, **k: _like(x, 1, *a, **k),
        np.append: lambda a, b, axis=None: Traced(np.append(ids(a), ids(b), axis)),
        # One array unpacks as a tuple does, and NumPy does not look for traced values in a tuple.
        np.broadcast_arrays: lambda *x: Traced(np.stack(np.broadcast_arrays(*map(ids, x)))),
        np.shape: lambda x: x.shape,
        np.ndim: lambda x: x.ndim,
        np.size: lambda x: x.size,
    }
)
