"""The equilibrium of a model that has no formula for it, found by running it."""

from collections.abc import Iterator

import numpy as np

from mse.numerics.arrays import Floats

_SPELL, _SPELLS = 25, 100


def settled(years: Iterator[tuple[Floats, Floats]], start: Floats, K: Floats) -> Floats:
    """Biomass and catch, from each year's under steady fishing. NaN where they go on swinging."""
    done, found, biomass = np.zeros(len(K), dtype=bool), np.zeros((2, len(K))), start
    for _ in range(_SPELLS):
        before = biomass
        for _ in range(_SPELL):
            biomass, catch = next(years)
        # A replicate keeps its first settled values, however long its neighbours take.
        found = np.where(done, found, [biomass, catch])
        done |= ~(np.abs(found[0] - before) > 1e-9 * K)
        if done.all():
            break
    # Near a rate that it cannot bear, a stock dwindles for ever; its last values will do.
    rises, falls = np.zeros((2, len(K)))
    for _ in range(4 * _SPELL):
        before, biomass = biomass, next(years)[0]
        rises, falls = (
            rises + np.maximum(biomass - before, 0),
            falls + np.maximum(before - biomass, 0),
        )
    return np.where(np.minimum(rises, falls) > 1e-3 * K, np.nan, found)
