"""What tables imply. They are [season, group, year, age], and F and M are for the whole season."""

from collections.abc import Mapping

import numpy as np

from mse.numerics.arrays import Floats

Tables = Mapping[str, Floats]


def power_of_ten(wanted: Floats, found: Floats, step: int = 1) -> float:
    """What turns one's unit into the other's. A `step` of 3 allows only thousands."""
    both = (wanted > 0) & (found > 0) & np.isfinite(wanted / found)
    if not both.any():
        return 1.0
    return float(10 ** (step * np.round(np.median(np.log10(wanted[both] / found[both])) / step)))


def typical_gap(ours: Floats, theirs: Floats) -> float:
    """The median size of the log of their ratio."""
    logs = np.abs(np.log(ours / theirs))[theirs > 0]
    return float(np.median(np.nan_to_num(logs, nan=np.inf))) if len(logs) else np.inf


def yearly(table: Floats) -> Floats:
    """The sum over seasons, groups and ages."""
    return np.asarray(table.sum(axis=(0, 1, 3)))


def at_spawning(t: Tables) -> Floats:
    """The numbers then. F is not needed where none comes before spawning."""
    early = np.where(t["F_before_spawning"] > 0, t["F_before_spawning"] * t["F"], 0)
    return np.asarray(t["numbers"] * np.exp(-early - t["M_before_spawning"] * t["M"]))


def spawning(t: Tables) -> Floats:
    """[season, year]: the spawning biomass, if it were that season's."""
    mass = np.where(t["maturity"] == 0, 0, at_spawning(t) * t["weight"] * t["maturity"])
    return np.asarray(mass.sum(axis=(1, 3)))


def caught(numbers: Floats | float, F: Floats, M: Floats) -> Floats:
    return numbers * np.where(F > 0, -np.expm1(-F - M) * F / (F + M), 0)


def F_taking(share: Floats, M: Floats) -> Floats:
    """The F that catches a share of the numbers. Newton's steps rise to it from below."""
    F = np.where(share > 0, -np.log1p(-np.minimum(share, 0.99)), share)
    for _ in range(12):
        Z = F + M
        slope = (F * np.exp(-Z) - M / Z * np.expm1(-Z)) / Z
        F = np.where(F > 0, F + (share - caught(1.0, F, M)) / slope, F).clip(max=20)
    return F


def survivors(numbers: Floats, Z: Floats) -> Floats:
    """What each cell's numbers should be by the season before. NaN for the first age and year, and
    the last age holds only those that have just reached it."""
    left, found = numbers * np.exp(-Z), np.full(numbers.shape, np.nan)
    found[1:, :, :, 1:] = left[:-1, :, :, 1:]
    found[0, :, 1:, 1:] = left[-1, :, :-1, :-1]
    return found


def entering(t: Tables) -> Floats:
    """[season, group, year]: the recruits. A rise of a few percent is error, and not new fish."""
    young = t["numbers"][..., 0]
    new = young[1:] - (young * np.exp(-t["F"] - t["M"])[..., 0])[:-1]
    return np.concatenate([young[:1], np.where(new < 0.2 * young[1:], 0, new)])


def opening(t: Tables) -> Floats:
    """[year, group, age]: the numbers at the start, with all the year's recruits."""
    numbers = t["numbers"][0].copy()
    numbers[..., 0] = entering(t).sum(axis=0)
    return np.asarray(numbers.swapaxes(0, 1))
