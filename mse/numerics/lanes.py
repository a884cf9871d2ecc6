"""Eight numbers that a kernel treats as one, in the processor's vector registers. Each is a lane.

Arithmetic works lane by lane and mixes with plain numbers. A comparison gives 1 or 0 in each
lane, for `where`, `&` and `|`. LLVM splits the vectors on a processor with narrower registers.
The C library's exp and log take one number at a time, so they are written out here.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
Lanes: TypeAlias = Any

_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
_inline: Callable[[Callable[..., Any]], Any] = numba.njit(forceinline=True, error_model="numpy")


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _operation(build: Callable[..., Any], result: Any = _LANES) -> Any:
    """A function for kernels, from `build(builder, *vectors)` with one to three vectors."""

    def typed(*kinds: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            pairs = zip(values, kinds, strict=True)
            return build(builder, *(_vector(context, builder, *pair) for pair in pairs))

        return result(*kinds), generate

    by_count = (
        lambda _, a: typed(a),
        lambda _, a, b: typed(a, b),
        lambda _, a, b, c: typed(a, b, c),
    )
    return intrinsic(by_count[build.__code__.co_argcount - 2])


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, values)


def _true(builder: Any, x: Any) -> Any:
    return builder.fcmp_ordered("!=", x, _FLOATS(None))


def _operator(symbol: Any, build: Callable[..., Any]) -> None:
    operation = _operation(build)
    overload(symbol, jit_options={"forceinline": True})(
        lambda a, b: (lambda a, b: operation(a, b)) if _LANES in (a, b) else None
    )


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda b, x, y: b.uitofp(b.fcmp_ordered(sign, x, y), _FLOATS)


def _on_bits(**steps: int) -> Any:
    """Integer instructions, in turn and each with its operand, on the bits of every lane."""

    def build(builder: Any, x: Any) -> Any:
        bits = builder.bitcast(x, _BITS)
        for instruction, operand in steps.items():
            bits = getattr(builder, instruction)(bits, _BITS([operand] * WIDTH))
        return builder.bitcast(bits, _FLOATS)

    return _operation(build)


def _access(stride: int) -> tuple[Any, Any]:
    """To load and to store, at a multiple of `stride` bytes into an array. No bound is checked."""

    def address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table = context.make_array(signature.args[0])(context, builder, values[0])
        start = cgutils.pointer_add(
            builder, table.data, builder.mul(values[1], values[1].type(stride))
        )
        return builder.bitcast(start, _FLOATS.as_pointer())

    def load(_: Any, table: Any, at: Any) -> Any:
        return _LANES(table, types.intp), lambda *site: site[1].load(address(*site), align=8)

    def store(_: Any, table: Any, at: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            builder.store(values[2], address(context, builder, signature, values), align=8)
            return context.get_dummy_value()

        return types.none(table, types.intp, _LANES), generate

    return intrinsic(load), intrinsic(store)


_operator(operator.add, lambda b, x, y: b.fadd(x, y))
_operator(operator.sub, lambda b, x, y: b.fsub(x, y))
_operator(operator.mul, lambda b, x, y: b.fmul(x, y))
_operator(operator.truediv, lambda b, x, y: b.fdiv(x, y))
_operator(operator.lt, _comparison("<"))
_operator(operator.gt, _comparison(">"))
_operator(operator.eq, _comparison("=="))
_operator(operator.and_, lambda b, x, y: b.uitofp(b.and_(_true(b, x), _true(b, y)), _FLOATS))
_operator(operator.or_, lambda b, x, y: b.uitofp(b.or_(_true(b, x), _true(b, y)), _FLOATS))

load, store = _access(8 * WIDTH)  # by the row of a C-ordered table with WIDTH columns
load_at, store_at = _access(1)  # by the byte
spread = _operation(lambda b, x: x)
where = _operation(lambda b, test, x, y: b.select(_true(b, test), x, y))
fma = _operation(lambda b, x, y, z: _call(b, "fmuladd", _FLOATS, x, y, z))  # x * y + z
minimum = _operation(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))  # y if NaN
maximum = _operation(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))  # y if NaN
clip = _inline(lambda x, low, high: minimum(maximum(x, low), high))
lowest = _operation(lambda b, x: _call(b, "vector.reduce.fmin", ir.DoubleType(), x), types.float64)
sqrt = _operation(lambda b, x: _call(b, "sqrt", _FLOATS, x))
_floor = _operation(lambda b, x: _call(b, "floor", _FLOATS, x))

# A positive x is _mantissa(x), which is in [1, 2), times 2 to the power _exponent(x) - _BIAS.
_mantissa = _on_bits(and_=2**52 - 1, or_=1023 << 52)
_exponent, _BIAS = _on_bits(lshr=52, and_=0x7FF, or_=(1023 + 52) << 52), 2.0**52 + 1023
_two_to = _on_bits(shl=52)  # of a number to which _ROUNDER has been added

# log 2 in two parts, of which the first has so few bits that its whole multiples are exact.
_LOG_2, _LOG_2_REST = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it leaves a whole number, plus 1023, in the last bits
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(12, 0, -1))
_LOG_SERIES = tuple(2 / n for n in range(19, 0, -2))


@_inline
def exp_minus(x: Lanes, offset: float) -> Lanes:
    """exp(x) - offset, as 2^k exp(r) with r small. It keeps its precision for an offset of 1."""
    shifted = fma(x, 1 / math.log(2), _ROUNDER)
    k = shifted - _ROUNDER
    r = fma(k, -_LOG_2_REST, fma(k, -_LOG_2, x))
    series = r * (1 / 6227020800)
    for term in _EXP_SERIES:
        series = (series + term) * r
    scale = _two_to(shifted)
    result = fma(scale, series, scale - offset)
    return where(x < -708.0, 0.0 - offset, where(x > 709.0, math.inf, result))


@_inline
def log(x: Lanes) -> Lanes:
    """For x = 2^k m with m near 1, from the series of 2 artanh((m - 1) / (m + 1))."""
    normal = where(x < 1e-300, x * 2.0**100, x)
    k = _exponent(normal) - where(x < 1e-300, _BIAS + 100, _BIAS)
    m = _mantissa(normal)
    k, m = where(m < math.sqrt(2), k, k + 1.0), where(m < math.sqrt(2), m, m * 0.5)
    s = (m - 1.0) / (m + 1.0)
    square = s * s
    series = square * (2 / 23) + 2 / 21
    for term in _LOG_SERIES:
        series = fma(series, square, term)
    result = fma(k, _LOG_2, fma(k, _LOG_2_REST, s * series))
    edge = where(x == 0.0, -math.inf, math.nan)
    return where(x > 0.0, where(x < math.inf, result, x), edge)


@_inline
def log1p(x: Lanes) -> Lanes:
    """The log of the rounded 1 + x, and what the rounding lost."""
    near = x + 1.0
    return log(near) + where(near > 0.0, where(x < 1.0, (x - (near - 1.0)) / near, 0.0), 0.0)


# These two take fewer steps, and make no allowance for zero, infinity or NaN.
@_inline
def rough_log(x: Lanes) -> Lanes:
    """For positive x, to within 1e-12, from log(m) = 2 atanh((m - 1) / (m + 1))."""
    shifted = x * math.sqrt(2)
    m = _mantissa(shifted)
    s = (m - math.sqrt(2)) / (m + math.sqrt(2))
    z = s * s
    z2 = z * z
    tail = fma(fma(z2, 2 / 13, fma(z, 2 / 11, 2 / 9)), z2, fma(z, 2 / 7, 2 / 5))
    return fma(s, fma(tail, z2, fma(z, 2 / 3, 2.0)), (_exponent(shifted) - _BIAS) * math.log(2))


@_inline
def rough_exp(x: Lanes) -> Lanes:
    """To one part in 1e12, for x between -700 and 700, where it is cut off."""
    x = clip(x, -700.0, 700.0)
    twos = _floor(fma(x, 1 / math.log(2), 0.5))
    z = fma(twos, -math.log(2), x)
    even, odd = spread(1 / 3628800), spread(1 / 362880)
    for even_factorial, odd_factorial in ((40320, 5040), (720, 120), (24, 6), (2, 1)):
        even, odd = fma(even, z * z, 1 / even_factorial), fma(odd, z * z, 1 / odd_factorial)
    return fma(fma(even, z, odd), z, 1.0) * _two_to(twos + _ROUNDER)
