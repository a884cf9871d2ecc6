"""A short-term forecast from assessed numbers at age. Tables are ages by replicates.

An `F` here is the Fbar of the fleets under the TAC. Any others keep their recent F beside it.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mse.data.fishery import Series
from mse.numerics.arrays import Floats, total
from mse.numerics.roots import reaching

HIGHEST_F = 3.0
"""A forecast takes no more than this, whatever catch it is asked for."""
_BIOLOGY = ("M", "fecundity", "F_before_spawning", "M_before_spawning")
_BASES = ("F_by_weighted", "F_by_biomass", "F_by_numbers")
_WEIGHTS = ("catch_weight", "landings_weight", "tac_weight", "true_weight")
"""The last is without any catch multiplier, and comes only with an F of catch over biomass."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """The stock at the start of `year`, and what is assumed of all later years."""

    year: int
    numbers: Floats
    recruits: Floats
    plus_group: bool
    tables: Mapping[str, Floats]
    """Biology, weights, and `selectivity`, which is F at age over Fbar."""
    bycatch: Mapping[str, Floats]
    """The `F`, `Fbar` and weights of the fleets outside the TAC. Empty if there are none."""

    @classmethod
    def assuming(
        cls, seen: Mapping[str, Series], recent: int, recruit_years: int, estimated: bool
    ) -> Self:
        """Means over the `recent` years, and the geometric mean of recruits."""
        last = {
            name: seen[name].last(recent).values.T for name in (*_BIOLOGY, *_BASES) if name in seen
        }
        tables = {name: total(x) / len(x) for name, x in last.items()}
        past = seen["recruits"].last(recruit_years).values.T
        recruits = np.exp(total(np.log(np.maximum(past, 1e-300), order="C")) / len(past))
        numbers = np.array(seen["numbers"].values[..., -1].T, order="C")
        numbers[0] = np.where(estimated & (numbers[0] > 0), numbers[0], recruits)
        year, plus_group = int(seen["numbers"].years[-1]), bool(seen["plus_group"].values.all())
        tables |= _fishing(seen, recent)
        return cls(year, numbers, recruits, plus_group, tables, _bycatch(seen, recent))

    def overall(self, F: Floats) -> Floats:
        """The F of all fleets together, on the assessment's basis."""
        if self.tables.keys() & _BASES:
            return self._pooled(F)
        if not self.bycatch:
            return F
        if not self.bycatch["apical"].all():
            return F + self.bycatch["Fbar"]
        highest: Floats = self._at_age(F).max(axis=0) / self.tables["selectivity"].max(axis=0)
        return highest

    def within(self, Fbar: Floats) -> Floats:
        """What the bycatch leaves of an overall F."""
        if self.tables.keys() & _BASES:
            return reaching(self._pooled, Fbar, Fbar + 1e-9, 10 * HIGHEST_F)
        if not (self.bycatch and self.bycatch["apical"].all()):
            return np.maximum(Fbar - self.bycatch.get("Fbar", 0.0), 0)
        selectivity = self.tables["selectivity"]
        room = np.maximum(Fbar * selectivity.max(axis=0) - self.bycatch["F"], 0)
        with np.errstate(all="ignore"):
            most: Floats = np.where(selectivity == 0, np.inf, room / selectivity).min(axis=0)
        return most

    def _pooled(self, F: Floats) -> Floats:
        """An F that depends on the numbers at age, such as catch over biomass."""
        x, fishing = self.tables, self._at_age(F)
        if "F_by_weighted" in x:
            spared = self.numbers * x["F_by_weighted"] * np.exp(-x["M"])
            return -np.log(total(spared * np.exp(-fishing)) / total(spared))
        if "F_by_biomass" in x:
            return self.catch(F, "true_weight", True) / total(self.numbers * x["F_by_biomass"])
        Z = np.maximum(fishing + x["M"], 1e-300)
        dead = total(self.numbers * fishing * -np.expm1(-Z) / Z)
        return dead / total(self.numbers * x["F_by_numbers"])

    def _at_age(self, F: Floats) -> Floats:
        fishing = F * self.tables["selectivity"]
        return fishing + self.bycatch["F"] if self.bycatch else fishing

    def spawning(self, F: Floats) -> Floats:
        x = self.tables
        before = x["F_before_spawning"] * self._at_age(F) + x["M_before_spawning"] * x["M"]
        return total(self.numbers * x["fecundity"] * np.exp(-before))

    def catch(self, F: Floats, weight: str = "tac_weight", whole: bool = False) -> Floats:
        """That of the fleets under the TAC, or the `whole` with the bycatch."""
        Z = np.maximum(self._at_age(F) + self.tables["M"], 1e-300)
        taken = F * self.tables["selectivity"] * self.tables[weight]
        if whole and self.bycatch:
            taken = taken + self.bycatch["F"] * self.bycatch[weight]
        return total(self.numbers * -np.expm1(-Z) / Z * taken)

    def after(self, F: Floats) -> Self:
        left = self.numbers * np.exp(-self._at_age(F) - self.tables["M"])
        numbers = np.concatenate([self.recruits[None], left[:-1]])
        numbers[-1] += self.plus_group * left[-1]
        return replace(self, year=self.year + 1, numbers=numbers)

    def F_for_catch(self, catch: Floats, whole: bool = False) -> Floats:
        caught, none = functools.partial(self.catch, whole=whole), 0 * catch
        least = caught(none) if whole and self.bycatch else none
        return reaching(caught, catch, np.full(len(catch), 0.2), HIGHEST_F, least)

    def later(self, F: Floats, lead: int) -> Floats:
        """Spawning biomass `lead` years on, 0 or 1, with that F in both years."""
        return (self.after(F) if lead else self).spawning(F)

    def F_for_spawning(self, wanted: float, lead: int, most: Floats | float) -> Floats:
        """The highest F up to `most` that leaves so many spawners. It is 0 if none does."""
        target = np.full(len(self.recruits), -wanted)
        return reaching(lambda F: -self.later(F, lead), target, most + 0 * target, most)


def _under_tac(seen: Mapping[str, Series], name: str, year: int) -> Floats:
    whole = seen[name].values[..., year].T
    if f"bycatch_{name}" not in seen:
        return whole
    rest = whole - seen[f"bycatch_{name}"].values[..., year].T
    return np.where(rest > 1e-12 * whole, rest, 0.0)  # rounding is no fishery


def _bycatch(seen: Mapping[str, Series], recent: int) -> dict[str, Floats]:
    """Mean rates over the recent years, and mean weights of the fish that those killed."""
    if "bycatch_F" not in seen:
        return {}
    kinds = [name for name in _WEIGHTS if name in seen]
    last = {x: seen[f"bycatch_{x}"].last(recent).values.T for x in ("F", "Fbar", *kinds)}
    F = np.maximum(total(last["F"]), 1e-300)
    weights = {name: total(last[name] * last["F"]) / F for name in kinds}
    rates = {name: total(last[name]) / len(last[name]) for name in ("F", "Fbar")}
    return weights | rates | {"apical": seen["bycatch_apical"].values[:, -1]}


def _fishing(seen: Mapping[str, Series], recent: int) -> dict[str, Floats]:
    """From each replicate's latest years with a fishery. It is NaN if there never was one."""
    kinds = [name for name in _WEIGHTS if name in seen]
    sums = {name: np.zeros(seen["F"].values.shape[1::-1]) for name in ("selectivity", *kinds)}
    count, years = np.zeros(len(seen["F"].values)), sums["selectivity"].copy()
    for year in reversed(range(len(seen["F"]))):
        level, F = (_under_tac(seen, name, year) for name in ("Fbar", "F"))
        used = (level > 0) & (count < recent)
        selectivity = used * F / np.where(used, level, 1.0)
        sums["selectivity"] += selectivity
        for name in kinds:
            sums[name] += used * seen[name].values[..., year].T
        count, years = count + used, years + (selectivity > 0)
        if (count == recent).all():
            break
    found = {name: sums[name] / np.maximum(years, 1) for name in kinds}
    return found | {"selectivity": sums["selectivity"] / np.where(count > 0, count, np.nan)}
