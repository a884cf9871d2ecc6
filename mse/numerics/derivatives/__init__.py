"""Exact gradients of NumPy code: it is run once on traced arrays, and the record is replayed."""

from mse.numerics.derivatives.loops import eliminated, implied, repeated, settling
from mse.numerics.derivatives.rules import full, held, once, solved, tabulated, twin, writable
from mse.numerics.derivatives.tape import Slopes, Tape, differenced, record

__all__ = [
    "Slopes",
    "Tape",
    "differenced",
    "eliminated",
    "full",
    "held",
    "implied",
    "once",
    "record",
    "repeated",
    "settling",
    "solved",
    "tabulated",
    "twin",
    "writable",
]
