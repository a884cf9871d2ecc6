"""Multinomial samples as a run of binomials, at a cost that the sample's size does not set.

Each replicate and class has random numbers of its own, so that two procedures that leave almost
the same stock get almost the same sample.
"""

import math

import numpy as np

from mse.numerics.arrays import Floats, kernel

_STEP = np.uint64(0x9E3779B97F4A7C15)
_SEARCHED = 30.0  # Up to this mean, counting up from zero is quicker than rejection.


@kernel
def _mixed(state: np.uint64) -> np.uint64:
    """SplitMix64's output function (Steele, Lea and Flood 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def _uniform(state: np.uint64) -> float:
    return (float(np.int64(_mixed(state) >> np.uint64(12))) + 0.5) * 2.0**-52


@kernel
def _searched(n: float, p: float, u: float) -> float:
    """The binomial quantile of u."""
    if u < 1 - n * p:  # a lower bound of the chance of none
        return 0.0
    k, chance, odds = 0.0, math.exp(n * math.log1p(-p)), p / (1 - p)
    while u > chance and k < n and chance > 0:
        u -= chance
        chance *= odds * (n - k) / (k + 1)
        k += 1
    return k


@kernel
def _rejected(n: float, p: float, state: np.uint64) -> float:
    """Transformed rejection with a squeeze (Hörmann 1993), for p up to 0.5 and np from 10."""
    spread = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a, mode = -0.0873 + 0.0248 * b + 0.01 * p, math.floor((n + 1) * p)
    while True:
        u, v = _uniform(state) - 0.5, _uniform(state + _STEP)
        state += _STEP + _STEP
        edge = 0.5 - abs(u)
        k = math.floor((2 * a / edge + b) * u + n * p + 0.5)
        if k < 0 or k > n:
            continue
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return k
        height = v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)
        ways = math.lgamma(mode + 1) + math.lgamma(n - mode + 1)
        ways -= math.lgamma(k + 1) + math.lgamma(n - k + 1)
        if math.log(height) <= ways + (k - mode) * math.log(p / (1 - p)):
            return k


@kernel
def multinomial(key: np.uint64, first: int, size: float, proportions: Floats) -> Floats:
    """Counts for each row, of which the first is replicate number `first`."""
    rows, classes = proportions.shape
    counts, beyond = np.zeros((rows, classes)), np.empty(classes)
    for row in range(rows):
        rest = 0.0
        for i in range(classes - 1, -1, -1):
            rest += proportions[row, i]
            beyond[i] = rest
        if not rest > 0:
            counts[row] = np.nan
            continue
        own, left = _mixed(key + np.uint64(first + row) * _STEP), size
        for i in range(classes):
            if left == 0:
                break
            p, state = proportions[row, i] / beyond[i], own + np.uint64(i + 1) * _STEP
            least = min(p, 1 - p)
            if left * least < _SEARCHED:
                k = _searched(left, least, _uniform(state))
            else:
                k = _rejected(left, least, _mixed(state))
            counts[row, i] = k if p <= 0.5 else left - k
            left -= counts[row, i]
    return counts
