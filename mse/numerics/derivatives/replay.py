"""Runs a recorded program forwards for its value, and backwards for its gradient."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.numerics import lanes
from mse.numerics.arrays import Floats, Ints, kernel
from mse.numerics.lanes import WIDTH, load_at, store_at, where

# Operations on two values a and b. KEEP is b where a is true, DROP is b where it is not.
ADD, SUBTRACT, MULTIPLY, DIVIDE, MAXIMUM, MINIMUM, LESS, EQUAL, KEEP, DROP = range(10)
# On a alone. HOLD is a copy with no derivative, and CURVE looks a up in the table numbered b.
EXP, EXPM1, LOG, LOG1P, SQRT, HOLD, CURVE = range(10, 17)
# A loop: a VARIABLE starts at a, ASSIGN sets the variable b to a, and REPEAT goes back while a.
VARIABLE, ASSIGN, REPEAT, CONSTANT, INPUT = range(17, 22)

# The ways in which a derivative is passed back, given up to two values x and y.
PLUS, MINUS, TIMES, OVER, DIVISOR, IF_SAME, IF_OTHER, TIMES_1P, OVER_1P, OVER_2, SLOPE = range(11)

SLOT = 8 * WIDTH
"""The bytes that a value takes in `work`. The first slot holds zero, and the second one."""
REACH, PIECES, TERMS = 16.0, 256, 8
"""A table is a polynomial for each of equal pieces, from -REACH to REACH."""


class Program(NamedTuple):
    forward: NDArray[np.int32]
    """Rows of an operation, and the places of its result, a and b."""
    backward: NDArray[np.int32]
    """Rows of a way, and the places of the new sum, the old sum, the derivative, x and y."""
    inputs: Ints
    """The places of the parameters, and then of the data."""
    outputs: Ints
    """The places of the gradient, and then of the value."""
    tables: Floats
    work: Floats


@kernel
def _look_up(table: Floats, work: Floats, source: int, target: int) -> None:
    for lane in range(WIDTH):
        position, value = (work[source // 8 + lane] + REACH) * (PIECES / 2 / REACH), math.nan
        if 0 <= position < PIECES:
            piece, value = int(position), 0.0
            for term in range(TERMS):
                value = value * (2 * (position - piece) - 1) + table[piece, term]
        work[target // 8 + lane] = value


@kernel
def _forward(steps: Any, tables: Floats, work: Floats) -> None:
    at = np.uint64(0)
    while at < np.uint64(len(steps)):
        operation, target, first, second = steps[at, 0], steps[at, 1], steps[at, 2], steps[at, 3]
        at += np.uint64(1)
        a, b = load_at(work, first), load_at(work, second)
        if operation == MULTIPLY:
            result = a * b
        elif operation == ADD:
            result = a + b
        elif operation == SUBTRACT:
            result = a - b
        elif operation == DIVIDE:
            result = a / b
        elif operation == MAXIMUM:
            result = where(b == b, where(a < b, b, a), b)
        elif operation == MINIMUM:
            result = where(b == b, where(b < a, b, a), b)
        elif operation == LESS:
            result = a < b
        elif operation == EQUAL:
            result = a == b
        elif operation == KEEP:
            result = where(a == 0.0, 0.0, b)
        elif operation == DROP:
            result = where(a == 0.0, b, 0.0)
        elif operation == EXP:
            result = lanes.exp_minus(a, 0.0)
        elif operation == EXPM1:
            result = lanes.exp_minus(a, 1.0)
        elif operation == LOG:
            result = lanes.log(a)
        elif operation == LOG1P:
            result = lanes.log1p(a)
        elif operation == SQRT:
            result = lanes.sqrt(a)
        elif operation == CURVE:
            _look_up(tables[int(work[second // 8])], work, first, target)
            continue
        elif operation == REPEAT:
            for lane in range(WIDTH):
                if work[first // 8 + lane] != 0:
                    at = np.uint64(target)
            continue
        else:
            result = a
        store_at(work, target, result)


@kernel
def _backward(steps: Any, tables: Floats, work: Floats) -> None:
    for at in range(len(steps)):
        way, old, d = steps[at, 0], load_at(work, steps[at, 2]), load_at(work, steps[at, 3])
        x, y = load_at(work, steps[at, 4]), load_at(work, steps[at, 5])
        if way == TIMES:
            part = d * x
        elif way == PLUS:
            part = d
        elif way == MINUS:
            part = 0.0 - d
        elif way == OVER:
            part = d / x
        elif way == DIVISOR:
            part = 0.0 - d * y / x
        elif way == IF_SAME:
            part = where(x == y, d, 0.0)
        elif way == IF_OTHER:
            part = where(x == y, 0.0, d)
        elif way == TIMES_1P:
            part = d * (x + 1.0)
        elif way == OVER_1P:
            part = d / (x + 1.0)
        elif way == OVER_2:
            part = d / (x + x)
        else:
            _look_up(tables[int(work[steps[at, 5] // 8]) + 1], work, steps[at, 4], steps[at, 1])
            part = d * load_at(work, steps[at, 1])
        # A branch that was not chosen passes nothing back, though its slope be infinite.
        store_at(work, steps[at, 1], where(d == 0.0, old, old + part))


@kernel
def run(program: Program, x: Floats, data: Floats, rows: Ints, value: Floats, grad: Floats) -> None:
    """Fill `value` and `grad` for each row of `x`, which has the row of `data` that `rows` names.

    Where either is not finite, the value is minus infinity and the gradient is zero. With no
    rows in `grad`, only the value is worked out.
    """
    (count, size), work = x.shape, program.work
    for start in range(0, count, WIDTH):
        for lane in range(WIDTH):
            row = min(start + lane, count - 1)
            for column in range(size):
                work[program.inputs[column] // 8 + lane] = x[row, column]
            for column in range(data.shape[1]):
                work[program.inputs[size + column] // 8 + lane] = data[rows[row], column]
        _forward(program.forward, program.tables, work)
        if len(grad):
            _backward(program.backward, program.tables, work)
        for row in range(start, min(start + WIDTH, count)):
            value[row] = check = work[program.outputs[size] // 8 + row - start]
            for column in range(size if len(grad) else 0):
                grad[row, column] = work[program.outputs[column] // 8 + row - start]
                check += grad[row, column]
            if not math.isfinite(check):
                value[row] = -math.inf
                grad[row : row + 1] = 0.0
