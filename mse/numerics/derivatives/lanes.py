"""A numba type for eight numbers that the processor works on at once. Each is a lane.

A loop over lanes would cost more than the one addition inside it, and the C library's exp and
log take one number at a time. No lane's result depends on its neighbours.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8

_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
_inline: Callable[[Callable[..., Any]], Any] = numba.njit(forceinline=True, error_model="numpy")


def _lower(result: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """A signature, and the code for it. A float among the arguments goes to every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def spread(x: Any) -> Any:
            first = builder.insert_element(_FLOATS(ir.Undefined), x, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

        return emit(builder, *(spread(x) if x.type == ir.DoubleType() else x for x in arguments))

    return result(*kinds), generate


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, arguments)


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: _lower(_LANES, (a, b), emit))


def _overload(function: Any, instruction: str) -> None:
    apply = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b))
    overload(function, jit_options={"forceinline": True})(
        lambda a, b: (lambda a, b: apply(a, b)) if _LANES in (a, b) else None
    )


def _choice(test: str) -> Any:
    """A function of (a, b, x, y), which is x in the lanes where the test holds, and else y."""

    def emit(builder: Any, a: Any, b: Any, x: Any, y: Any) -> Any:
        return builder.select(builder.fcmp_ordered(test, a, b), x, y)

    return intrinsic(lambda _, a, b, x, y: _lower(_LANES, (a, b, x, y), emit))


def _on_bits(instruction: str, operand: int) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        bits = getattr(builder, instruction)(builder.bitcast(x, _BITS), _BITS([operand] * WIDTH))
        return builder.bitcast(bits, _FLOATS)

    return intrinsic(lambda _, x: _lower(_LANES, (x,), emit))


def _load(builder: Any, address: Any) -> Any:
    return builder.load(builder.inttoptr(address, _FLOATS.as_pointer()), align=8)


def _store(builder: Any, address: Any, x: Any) -> Any:
    builder.store(x, builder.inttoptr(address, _FLOATS.as_pointer()), align=8)
    return x


_overload(operator.add, "fadd")
_overload(operator.sub, "fsub")
_overload(operator.mul, "fmul")
_overload(operator.truediv, "fdiv")
load: Any = intrinsic(lambda _, address: _lower(_LANES, (address,), _load))
store: Any = intrinsic(lambda _, address, x: _lower(_LANES, (address, x), _store))
sqrt: Any = intrinsic(lambda _, x: _lower(_LANES, (x,), lambda to, x: _call(to, "sqrt", x)))
if_less, if_equal = _choice("<"), _choice("==")
_times_plus: Any = intrinsic(
    lambda _, a, b, c: _lower(_LANES, (a, b, c), lambda to, *x: _call(to, "fmuladd", *x))
)
_to_exponent, _from_exponent = _on_bits("shl", 52), _on_bits("lshr", 52)
_fraction = _on_bits("and_", 2**52 - 1)
_above_one, _above_2_52 = _on_bits("or_", 1023 << 52), _on_bits("or_", (1023 + 52) << 52)

# log 2 in two parts, of which the first has so few bits that its whole multiples are exact.
_LOG_2, _LOG_2_REST = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it leaves a whole number, plus 1023, in the last bits
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(12, 0, -1))
_LOG_SERIES = tuple(2 / n for n in range(19, 0, -2))


@_inline
def exp_minus(x: Any, offset: float) -> Any:
    """exp(x) - offset, as 2^k exp(r) with r small. It keeps its precision for an offset of 1."""
    shifted = _times_plus(x, 1 / math.log(2), _ROUNDER)
    k = shifted - _ROUNDER
    r = _times_plus(k, -_LOG_2_REST, _times_plus(k, -_LOG_2, x))
    series = r * (1 / 6227020800)
    for term in _EXP_SERIES:
        series = (series + term) * r
    scale = _to_exponent(shifted)
    result = _times_plus(scale, series, scale - offset)
    return if_less(x, -708.0, 0.0 - offset, if_less(709.0, x, math.inf, result))


@_inline
def log(x: Any) -> Any:
    """For x = 2^k m with m near 1, from the series of 2 artanh((m - 1) / (m + 1))."""
    normal = if_less(x, 1e-300, x * 2.0**100, x)
    k = _above_2_52(_from_exponent(normal)) - if_less(x, 1e-300, 2.0**52 + 1123, 2.0**52 + 1023)
    m = _above_one(_fraction(normal))
    k, m = if_less(m, math.sqrt(2), k, k + 1.0), if_less(m, math.sqrt(2), m, m * 0.5)
    s = (m - 1.0) / (m + 1.0)
    square = s * s
    series = square * (2 / 23) + 2 / 21
    for term in _LOG_SERIES:
        series = _times_plus(series, square, term)
    result = _times_plus(k, _LOG_2, _times_plus(k, _LOG_2_REST, s * series))
    edge = if_equal(x, 0.0, -math.inf, math.nan)
    return if_less(0.0, x, if_less(x, math.inf, result, x), edge)


@_inline
def log1p(x: Any) -> Any:
    """The log of the rounded 1 + x, and what the rounding lost."""
    near = x + 1.0
    return log(near) + if_less(0.0, near, if_less(x, 1.0, (x - (near - 1.0)) / near, 0.0), 0.0)
