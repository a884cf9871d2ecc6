"""The codes by which R's files tell one kind of object from another."""

SYMBOL, PAIRLIST, ENVIRONMENT, CALL, TEXT = 1, 2, 4, 6, 9
LOGICALS, INTEGERS, REALS, TEXTS, LIST = 10, 13, 14, 16, 19
BYTECODE, POINTER, WEAK_REFERENCE, S4 = 21, 22, 23, 25
COMPACT, SHARED_CALL_AGAIN, SHARED_CALL, NULL, REFERENCE = 238, 243, 244, 254, 255

PAIRS = (PAIRLIST, 3, 5, CALL, 17)
"""With closures, promises and dots."""
COMPILED_CALLS = (PAIRLIST, CALL, 239, 240)
"""The last two have attributes."""
CONSTANTS = (241, 242, 250, 251, 252, 253, NULL)
"""R's own environments, and absent values."""
NAMED_ENVIRONMENTS = (247, 248, 249)
WIDTHS = {LOGICALS: 4, INTEGERS: 4, REALS: 8, TEXTS: 0, LIST: 0, 20: 0, 15: 16, 24: 1, 7: 1, 8: 1}
"""The bytes of a vector's element, or 0 where that is an object. With expressions, complex numbers,
raw bytes and the names of built-in functions."""

IS_OBJECT, HAS_ATTRIBUTES, HAS_TAG, IS_S4 = 1 << 8, 1 << 9, 1 << 10, 1 << 16
LATIN1, UTF8, ASCII = 1 << 14, 1 << 15, 1 << 18
