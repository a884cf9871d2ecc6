"""Searches along one number, for many replicates at once. No replicate affects another's."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mse.numerics.arrays import Bools, Floats
from mse.numerics.derivatives.loops import implied, repeated

_GOLDEN = (3 - math.sqrt(5)) / 2


def bisected(
    too_low: Callable[[Floats], Bools], low: Floats | float, high: Floats | float, steps: int = 60
) -> tuple[Floats, Floats]:
    """The ends of a bracket that is halved `steps` times, about where `too_low` turns false."""
    low, high = np.asarray(low), np.asarray(high)
    for _ in range(steps):
        # Traced, the ends would have no slope. `asarray` refuses, so another way is taken.
        under = np.asarray(too_low(middle := (low + high) / 2))
        low, high = np.where(under, middle, low), np.where(under, high, middle)
    return low, high


def reaching(
    f: Callable[[Floats], Floats],
    target: Floats,
    guess: Floats,
    most: Floats | float,
    start: Floats | None = None,
) -> Floats:
    """The first x from 0 to `most` at which a rising f meets the target. `start` is f(0).

    It is 0 where f starts beyond the target, `most` where f stops rising short of it, and NaN
    where the search fails. Secant steps find a bracket, and the Illinois method closes it.
    """
    low = np.zeros(np.shape(target))
    below = (f(low) if start is None else start) - target
    high, above = np.full(low.shape, np.inf), np.full(low.shape, np.nan)
    tolerance = 1e-11 * np.maximum(np.abs(below), np.abs(target))
    found, done = np.where(below >= 0, 0.0, np.nan), ~(below < 0)

    def narrow(attempt: Any, done: Any, *state: Floats) -> tuple[Floats, ...]:
        found, x, side, low, high, below, above, odd = state
        gap = f(x := np.where(done, low, x)) - target
        short, free = gap < 0, np.isinf(high)
        with np.errstate(all="ignore"):
            onward = np.minimum(x + np.minimum(gap * (low - x) / (gap - below), 8 * x), most)
            never = short & free & ((gap <= below) | (x >= most))
            # The end that stays twice counts for half, or it would never move.
            above = np.where(short, np.where(side < 0, above / 2, above), gap)
            below = np.where(short, gap, np.where(side > 0, below / 2, below))
            low, high = np.where(short, x, low), np.where(short, high, x)
            between = low + (high - low) * below / (below - above)
            between = np.where(attempt * odd > 20, (low + high) / 2, between)
        met = (np.abs(gap) <= tolerance) | (high - low <= 1e-14 * low)
        found = np.where(done, found, np.where(met, x, np.where(never, most, np.nan)))
        x, side = np.where(np.isinf(high), onward, between), np.where(short, -1.0, 1.0)
        return done | met | never | np.isnan(gap), found, x, side, low, high, below, above, 1 - odd

    state = done, found, np.minimum(guess, most) + low, low, low, high, below, above, 0
    found = repeated(narrow, state, 200)[1]
    root = implied(lambda x: (f(x[0]) - target)[None], found[None], found)[0]
    return np.where(found > 0, np.where(found < most, root, most), found)


def best_rate(catch: Callable[[Floats], Floats], count: int, cap: float, steps: int = 30) -> Floats:
    """The rate with most catch, or NaN where a catch near it was.

    The yield is flat past collapse, so a grid brackets the peak before golden sections close in.
    """

    def bracket(_: Any, done: Any, top: Floats, *old: Floats) -> tuple[Any, ...]:
        grid = np.geomspace(1e-3, 1, 12)[:, None] * top
        low, inner, high, value = 0 * top, grid[0], grid[1], 0 * top - np.inf
        for k, rates in enumerate(grid):
            better = (probed := np.where(np.isnan(x := catch(rates)), -1.0, x)) > value
            low = np.where(better, grid[k - 1] if k else 0.0, low)
            high = np.where(better, grid[min(k + 1, len(grid) - 1)], high)
            inner, value = np.where(better, rates, inner), np.maximum(probed, value)
        # A stock that barely replaces itself has its peak below the grid.
        return low > 0, np.where(low > 0, top, grid[2]), low, inner, high, value

    def section(_: Any, done: Any, *state: Floats) -> tuple[Floats, ...]:
        low, inner, high, value = state
        upward = high - inner > inner - low
        probe = inner + _GOLDEN * (np.where(upward, high, low) - inner)
        better = (probed := catch(probe)) > value
        end = np.where(better, inner, probe)
        low, high = np.where(upward == better, end, low), np.where(upward == better, high, end)
        return done, low, np.where(better, probe, inner), high, np.maximum(probed, value)

    def fall(x: Floats) -> Floats:
        return (catch(x[0] * (1 - 1e-3)) - catch(x[0] * (1 + 1e-3)))[None]

    none, top = np.zeros(count, dtype=bool), np.full(count, cap)
    around = repeated(bracket, (none, top, top, top, top, top), 4)[2:]
    _, _, inner, _, value = repeated(section, (none, *around), steps)
    inner = np.where(inner < 0.997 * cap, implied(fall, inner[None], 100 * inner)[0], inner)
    return np.where(value >= 0, inner, np.nan)
