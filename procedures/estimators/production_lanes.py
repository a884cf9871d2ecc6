"""Eight numbers that a numba kernel treats as one, in the processor's vector registers.

Arithmetic works lane by lane and mixes with plain numbers. A comparison gives 1 or 0 in each
lane, for `where`, `&` and `|`. LLVM splits the vectors on a processor with narrower registers.

numba does not notice a change here: after one, delete its cache in `__pycache__`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir  # type: ignore[import-untyped, unused-ignore]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_jitable, register_model

from mse.numerics.arrays import Floats

WIDTH = 8
Lanes: TypeAlias = Any

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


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

    def choose(a: Any, b: Any) -> Any:
        return (lambda a, b: operation(a, b)) if _LANES in (a, b) else None

    overload(symbol, strict=False)(choose)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda b, x, y: b.uitofp(b.fcmp_ordered(sign, x, y), _FLOATS)


_operator(operator.add, lambda b, x, y: b.fadd(x, y))
_operator(operator.sub, lambda b, x, y: b.fsub(x, y))
_operator(operator.mul, lambda b, x, y: b.fmul(x, y))
_operator(operator.truediv, lambda b, x, y: b.fdiv(x, y))
_operator(operator.lt, _comparison("<"))
_operator(operator.gt, _comparison(">"))
_operator(operator.eq, _comparison("=="))
_operator(operator.and_, lambda b, x, y: b.uitofp(b.and_(_true(b, x), _true(b, y)), _FLOATS))
_operator(operator.or_, lambda b, x, y: b.uitofp(b.or_(_true(b, x), _true(b, y)), _FLOATS))

spread = _operation(lambda b, x: x)
where = _operation(lambda b, test, x, y: b.select(_true(b, test), x, y))
fma = _operation(lambda b, x, y, z: _call(b, "fmuladd", _FLOATS, x, y, z))  # x * y + z
minimum = _operation(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))  # y if NaN
maximum = _operation(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))  # y if NaN
lowest = _operation(lambda b, x: _call(b, "vector.reduce.fmin", ir.DoubleType(), x), types.float64)


def _bits(value: int) -> Any:
    return _BITS([value] * WIDTH)


def _exponent_bits(builder: Any, x: Any) -> Any:
    return builder.and_(builder.bitcast(x, _BITS), _bits(0x7FF << 52))


# A positive x is mantissa(x) * 2 ** exponent(x), with the mantissa in [1, 2).
_exponent = _operation(
    lambda b, x: b.sitofp(b.sub(b.lshr(_exponent_bits(b, x), _bits(52)), _bits(1023)), _FLOATS)
)
_mantissa = _operation(
    lambda b, x: b.bitcast(
        b.or_(b.and_(b.bitcast(x, _BITS), _bits(2**52 - 1)), _bits(1023 << 52)), _FLOATS
    )
)
_floor = _operation(lambda b, x: _call(b, "floor", _FLOATS, x))
_power_of_two = _operation(  # for a whole x between -1022 and 1023
    lambda b, x: b.bitcast(b.shl(b.add(b.fptosi(x, _BITS), _bits(1023)), _bits(52)), _FLOATS)
)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    table = context.make_array(kind)(context, builder, values[0])
    start = builder.gep(table.data, [builder.mul(values[1], values[1].type(WIDTH))])
    return builder.bitcast(start, _FLOATS.as_pointer())


def _load(_: Any, table: Any, row: Any) -> Any:
    return _LANES(table, types.intp), lambda *site: site[1].load(_address(*site), align=8)


def _store(_: Any, table: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(table, types.intp, _LANES), generate


# One row of a C-ordered float array with WIDTH columns. Bounds are not checked.
load = intrinsic(_load)
store = intrinsic(_store)


def _clip(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return minimum(maximum(x, low), high)


def _log(x: Lanes) -> Lanes:
    """For positive x, to within 1e-12, from log(m) = 2 atanh((m - 1) / (m + 1))."""
    shifted = x * math.sqrt(2)
    m = _mantissa(shifted)
    s = (m - math.sqrt(2)) / (m + math.sqrt(2))
    z = s * s
    z2 = z * z
    tail = fma(fma(z2, 2 / 13, fma(z, 2 / 11, 2 / 9)), z2, fma(z, 2 / 7, 2 / 5))
    return fma(s, fma(tail, z2, fma(z, 2 / 3, 2.0)), _exponent(shifted) * math.log(2))


def _exp(x: Lanes) -> Lanes:
    """To one part in 1e12, for x between -700 and 700, where it is cut off."""
    x = clip(x, -700.0, 700.0)
    twos = _floor(fma(x, 1 / math.log(2), 0.5))
    z = fma(twos, -math.log(2), x)
    even, odd = spread(1 / 3628800), spread(1 / 362880)
    for even_factorial, odd_factorial in ((40320, 5040), (720, 120), (24, 6), (2, 1)):
        even, odd = fma(even, z * z, 1 / even_factorial), fma(odd, z * z, 1 / odd_factorial)
    return fma(fma(even, z, odd), z, 1.0) * _power_of_two(twos)


def _spline_at(x: Lanes, spline: Floats, scratch: Floats) -> tuple[Lanes, Lanes, Lanes]:
    """A cubic spline's value, slope and curvature (if upward). `scratch` needs three rows."""
    store(scratch, 0, x)
    for lane in range(WIDTH):
        at, past = 0, spline.shape[1]
        while past - at > 1:
            middle = (at + past) // 2
            at, past = (middle, past) if spline[0, middle] <= scratch[0, lane] else (at, middle)
        d = scratch[0, lane] - spline[0, at]
        c3, c2, c1, c0 = spline[1, at], spline[2, at], spline[3, at], spline[4, at]
        scratch[0, lane] = ((c3 * d + c2) * d + c1) * d + c0
        scratch[1, lane] = (3 * c3 * d + 2 * c2) * d + c1
        scratch[2, lane] = 6 * c3 * d + 2 * c2
    return load(scratch, 0), load(scratch, 1), maximum(load(scratch, 2), 0.0)


clip, log, exp, spline_at = (register_jitable(f) for f in (_clip, _log, _exp, _spline_at))
