"""Steps over code. One fit can carry millions of pieces of it, so this is compiled."""

import numpy as np
from numpy.typing import NDArray

from mse.io.r_files import kinds
from mse.numerics.compiling import compiled

ENDS_SOON, UNKNOWN, TOO_MANY = -1, -2, -3
MOST = 5_000_000
_CONSTANTS_OF_CODE = 0
_WIDTHS = np.array([kinds.WIDTHS.get(kind, -1) for kind in range(256)])


@compiled
def _integer(content: NDArray[np.uint8], at: int, big: bool) -> int:
    """Past the end it is -1, which no caller goes on from."""
    if at + 4 > len(content):
        return -1
    value = np.int64(0)
    for i in range(4):
        value = (value << 8) | np.int64(content[at + (i if big else 3 - i)])
    return int(value - (1 << 32) if value >> 31 else value)


@compiled
def passed(content: NDArray[np.uint8], at: int, big: bool) -> tuple[int, NDArray[np.int64]]:
    """Where the object that starts `at` ends, or else why it does not.

    Later data can refer to what it defines, so those are listed: where each symbol's text lies,
    and 0 for anything else.
    """
    defined = [0][:0]
    # What is still to come: so many objects, or if negative so many parts of compiled calls.
    pending = [1]
    while pending:
        if len(defined) > MOST or len(pending) > MOST:
            return TOO_MANY, np.zeros(0, np.int64)
        task, flags = pending.pop(), _integer(content, at, big)
        if abs(task) > 1:
            pending.append(task - 1 if task > 0 else task + 1)
        at, kind, objects = at + 4, flags & 255, 0
        if task == _CONSTANTS_OF_CODE:
            if flags > 0:
                pending.append(-flags)
        elif task < 0:
            if flags == kinds.SHARED_CALL:
                flags, at = _integer(content, at + 4, big), at + 8
            if flags == kinds.SHARED_CALL_AGAIN:
                at += 4
            elif flags == kinds.BYTECODE:
                pending.append(_CONSTANTS_OF_CODE)
                objects = 1
            elif flags in kinds.COMPILED_CALLS:
                pending.append(-2)
                objects = 1 + (flags > kinds.CALL)
            else:
                objects = 1
        elif kind == kinds.REFERENCE:
            at += 4 * (flags >> 8 == 0)
        elif kind == kinds.SYMBOL:
            defined.append(at)
            objects = 1
        elif kind in kinds.PAIRS:
            objects = 2 + bool(flags & kinds.HAS_ATTRIBUTES) + bool(flags & kinds.HAS_TAG)
        elif kind == kinds.TEXT:
            at += 4 + max(_integer(content, at, big), 0)
        elif kind == kinds.ENVIRONMENT:
            defined.append(0)
            at, objects = at + 4, 4
        elif kind in kinds.NAMED_ENVIRONMENTS:
            defined.append(0)
            at, objects = at + 8, _integer(content, at + 4, big)
        elif kind == kinds.COMPACT:
            objects = 3
        elif kind not in kinds.CONSTANTS:
            if flags & kinds.HAS_ATTRIBUTES:
                pending.append(1)
            if kind == kinds.BYTECODE:
                pending.append(_CONSTANTS_OF_CODE)
                at, objects = at + 4, 1
            elif kind in (kinds.POINTER, kinds.WEAK_REFERENCE):
                defined.append(0)
                objects = 2 * (kind == kinds.POINTER)
            elif _WIDTHS[kind] >= 0:
                length, width = _integer(content, at, big), _WIDTHS[kind]
                if length < 0:  # or too long to be in a file
                    return ENDS_SOON, np.zeros(0, np.int64)
                at, objects = at + 4 + length * width, length * (width == 0)
            elif kind != kinds.S4:
                return UNKNOWN, np.zeros(0, np.int64)
        if at > len(content):
            return ENDS_SOON, np.zeros(0, np.int64)
        if objects > 0:
            pending.append(objects)
    return at, np.array(defined, np.int64)
