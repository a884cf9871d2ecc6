"""Schaefer stocks run through a series of catches, as numba kernels."""

import math

import numpy as np

from mse.numerics.arrays import Floats, kernel

_TOLERANCE = 1e-4  # of depletion


@kernel
def _final(catches: Floats, r: float, k: float, depletion: float) -> float:
    for catch in catches:
        depletion += r * depletion * (1 - depletion) - catch / k
        if depletion <= 0:
            return 0.0
    return depletion


@kernel
def solve(catches: Floats, r: Floats, level: Floats, start: float) -> Floats:
    """K by replicate and pair, by bisection on its log. NaN where the depletion is not met."""
    found = np.full(r.shape, np.nan)
    for row in range(len(r)):
        total = catches[row].sum()
        for pair in range(len(level) if total > 0 else 0):
            low, high = catches[row].max() / 2, total * 1e6
            for _ in range(60):
                k = math.sqrt(low * high)
                miss = _final(catches[row], r[row, pair], k, start) - level[pair]
                if abs(miss) < 1e-9:
                    break
                low, high = (k, high) if miss < 0 else (low, k)
            if abs(miss) < _TOLERANCE:
                found[row, pair] = k
    return found


@kernel
def project(catches: Floats, r: Floats, k: Floats, level: Floats) -> Floats:
    """Depletion after the catches, from `level`."""
    depletion = np.empty(r.shape)
    for row in range(len(r)):
        for pair in range(len(level)):
            depletion[row, pair] = _final(catches[row], r[row, pair], k[row, pair], level[pair])
    return depletion
