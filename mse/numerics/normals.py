"""Points that stand in for random draws, so that the same data always give the same advice."""

import functools

import numpy as np
from scipy import special

from mse.numerics.arrays import Floats, read_only


@functools.lru_cache(maxsize=64)
def normals(size: int, count: int) -> Floats:
    """Evenly spread points of a standard normal in `size` dimensions, symmetric about zero."""
    from scipy.stats import qmc

    half = special.ndtri(qmc.Sobol(size, seed=0).random(count // 2).clip(1e-9, 1 - 1e-9))
    return read_only(np.vstack([half, -half]))
