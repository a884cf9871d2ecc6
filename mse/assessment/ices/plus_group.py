"""One plus group for tables that end at different ages, or whose last age changes over the years.

The last year's is kept, as the future goes on from it. Where it was older, those ages are pooled.
Where it was younger, its fish stay at that age, and the empty ages above have their biology.
"""

import numpy as np

from mse.assessment.ices.equations import Tables, at_spawning, caught
from mse.assessment.ices.found import COUNTS
from mse.numerics.arrays import Floats, Ints


def last_ages(t: Tables, width: int) -> Ints:
    """The place of each year's last age. A row that is merely cut short keeps all `width`."""
    t = {name: x[..., :width] for name, x in t.items()}
    numbers, counts = t.get("numbers"), t.get("catch_numbers")
    if numbers is None:
        held = (t["catch_numbers"] > 0) | np.isfinite(t["weight"])
    else:
        fished = t["F"] > 0
        unused = ~fished if counts is None else ~fished | ~(counts > 0)
        held = (numbers > 0) | (np.isnan(numbers) & ~unused)
    tops = np.asarray(width - 1 - held[..., ::-1].sum(axis=(0, 1)).astype(bool).argmax(axis=1))
    tops[tops < 1] = width - 1
    if numbers is not None:
        left = np.nan_to_num(numbers * np.exp(-t["F"] - t["M"]))[-1].sum(axis=0)
        for row in range(1, len(tops) - 1):
            if (top := tops[row]) < tops[row - 1]:  # The older fish must have joined it.
                both = np.array([left[row - 1, top - 1 :].sum(), left[row - 1, top - 1]])
                joined, lost = np.abs(np.log(both / numbers[0, :, row, top].sum()))
                tops[row] = top if joined <= lost else tops[row - 1]
    tops[-1] = tops[-2]  # the year after the catches
    return tops


def is_dynamic(t: Tables, top: int) -> bool:
    """Whether the last age keeps its own survivors."""
    numbers = t["numbers"].sum(axis=1)
    left = (t["numbers"] * np.exp(-np.nan_to_num(t["F"]) - t["M"]))[-1].sum(axis=0)
    left = left[:-1, top - 1 : top + 1]
    errors = np.abs(np.log([left.sum(axis=1), left[:, 0]] / numbers[0, 1:, top]))
    errors = errors[:, np.isfinite(errors).all(axis=0)]
    return not errors.size or bool(np.median(errors[0]) <= np.median(errors[1]))


def pooled(t: Tables, tops: Ints) -> dict[str, Floats]:
    """With the ages from each year's top as one, and the same spawners, catch and survivors."""
    places = np.arange(t["M"].shape[-1])
    old, top = places >= tops[:, None], places == tops[:, None]

    def total(values: Floats) -> Floats:
        return np.asarray(np.nansum(values * old, axis=-1, keepdims=True))

    def own(values: Floats) -> Floats:
        return np.asarray(np.where(top, values, 0).sum(axis=-1, keepdims=True))

    def mean(name: str, shares: Floats) -> Floats:
        values = t[name]
        shares = shares * ((values > 0) if "weight" in name else np.isfinite(values))
        found = total(values * shares) / total(shares)
        return np.where(np.isfinite(found), found, own(values))

    numbers = np.nan_to_num(t.get("numbers", 0 * t["M"])) * old
    several = (numbers * ~top).any(axis=-1, keepdims=True)
    fitted = np.nan_to_num(caught(numbers, t.get("F", numbers), t["M"]))
    catch = np.nan_to_num(t.get("catch_numbers", fitted)) * old
    landed = np.nan_to_num(t.get("landings_numbers", catch * t.get("landed", 1.0))) * old

    def or_usual(shares: Floats) -> Floats:
        return np.where(shares.any(axis=-1, keepdims=True), shares, shares.mean(2, keepdims=True))

    # Inputs can go on past the estimates' last age. Their means are weighted by the fish caught.
    stock = np.where(several, numbers, or_usual(catch))
    by = dict.fromkeys(("catch_weight", "landed"), or_usual(catch))
    by["landings_weight"] = or_usual(landed)
    by["discards_weight"] = or_usual((catch - landed).clip(0))
    sums = t.keys() & {"numbers", *COUNTS}
    one = {name: mean(name, by.get(name, stock)) for name in t.keys() - sums}
    one |= {
        k: np.where(np.isnan(own(t[k])) & (total(t[k]) == 0), np.nan, total(t[k])) for k in sums
    }
    if several.any():
        Z = -np.log(total(numbers * np.exp(-t["F"] - t["M"])) / one["numbers"])
        F = total(fitted) / one["numbers"] * Z / -np.expm1(-Z)
        is_known = several & np.isfinite(one["F"] + one["M"] + F)
        one["F"], one["M"] = np.where(is_known, F, one["F"]), np.where(is_known, Z - F, one["M"])
        spawners = total(at_spawning(t) * t["weight"] * t["maturity"])
        mature = np.minimum(spawners / at_spawning(one) / one["weight"], 1)
        one["maturity"] = np.where(several & (mature > 0), mature, one["maturity"])
    return {k: np.where(old, one[k] * (top if k in sums else 1), x) for k, x in t.items()}
