"""What the fleets and the fish are like after the last catch."""

import dataclasses
import itertools
from collections.abc import Callable
from functools import cached_property

import numpy as np

from mse.errors import InputError
from mse.model.fishery import Fishery
from mse.numerics.arrays import Bools, Floats
from operating_models.assessed.reconstruction import Reconstruction
from operating_models.assessed.yearly import Lazy
from operating_models.biology import FromYears
from operating_models.population.tables import ByYear, Covers, Gear, Life, eased, in_force, mean

RECENT = 3
"""An assessment without a forecast goes on from the mean of so many years."""
_TOKEN = 0.01
"""A fleet that lands less than this share of what it kills has landings in name only."""


class FutureConditions:
    def __init__(
        self,
        best: Reconstruction,
        covers: Covers,
        biology: FromYears | None,
        selectivity: FromYears | None,
        later: int = 0,
        shares: Floats | None = None,
        efforts: Floats | None = None,
        scale: Floats | None = None,
    ) -> None:
        """`later` years have passed since the assessment's. `shares` of the catch by fleet, and of
        the `efforts` by season and fleet, replace its own. `scale` multiplies the shares."""
        self._later, self._shares, self._given_efforts, self._scale = later, shares, efforts, scale
        self._best, self._yearly, self._covers = best, best.yearly, covers
        self._biology, self._selectivity, self._managed = biology, selectivity, best.managed
        self._forecast = best.yearly.forecast_years
        self._recent = FromYears(max(best.managed - RECENT, best.first), best.managed - 1)

    def caught(self, year: int, covers: Covers | None = None) -> Floats | None:
        """Seasons by fleets, in a year of the past or of the forecast, if it is known."""
        covers, yearly = covers or self._covers, self._yearly
        table = yearly.assessment.reported.by_season.get(covers)
        if table is not None and year - yearly.first < len(table):
            return np.asarray(np.nan_to_num(table[year - yearly.first]).clip(0))
        if year >= self._managed:
            return None
        cycle = self._best.cycle(year)
        return (cycle.landings + cycle.discards * (covers == "removals"))[..., 0]

    @cached_property
    def steady(self) -> Bools:
        """The fleets outside the TAC, which keep their F: bycatch, and those that land nothing."""
        yearly, assessment = self._yearly, self._yearly.assessment
        eras = [x for x in (assessment.past, assessment.benchmark) if x]
        found = np.array([any(x.fleets[name].bycatch for x in eras) for name in yearly.fleets])
        if yearly.discards and len(found) > 1:
            years = range(self._recent.first, self._forecast.stop)
            landed, dead = (
                sum(x.sum(axis=0) for year in years if (x := self.caught(year, kind)) is not None)
                for kind in ("landings", "removals")
            )
            found |= np.less(landed, _TOKEN * dead)
        return np.asarray(found & ~found.all())

    def _split(self, table: Callable[[int], Floats | None]) -> dict[int, Floats]:
        """From each future year on: a table of seasons by fleets, as the parts of a whole."""

        def shares(year: int) -> Floats | None:
            found = None if (x := table(year)) is None else x * ~self.steady
            return found / found.sum() if found is not None and found.any() else None

        found = {y: x for y in self._forecast if (x := shares(y)) is not None}
        if found:
            return {self._managed: found[min(found)], **found}
        past = (shares(year) for year in range(self._managed - 1, self._yearly.first - 1, -1))
        if not (recent := list(itertools.islice((x for x in past if x is not None), RECENT))):
            raise InputError(f"No fleet of the assessment has any {self._covers} for a TAC to set.")
        return {self._managed: np.mean(recent, axis=0)}

    @cached_property
    def _catches(self) -> dict[int, Floats]:
        found, scale, year = self._split(self.caught), self._scale, self._managed
        if self._shares is not None:
            found = {year: self._own._season_shares(year)[..., 0] * self._shares}
        if scale is None:
            return found
        return {year: x * scale / (x * scale).sum() for year, x in found.items()}

    @cached_property
    def _own(self) -> "FutureConditions":
        return FutureConditions(self._best, self._covers, self._biology, self._selectivity)

    @cached_property
    def by_effort(self) -> bool:
        """Whether the fleets keep their relative F. Fixed shares would empty the weakest area."""
        fleets = zip(self._yearly.past.fleets.values(), self.steady, strict=True)
        areas = [x.area for x, outside in fleets if not outside]
        return len(areas if self._yearly.assessment.relative_F else set(areas)) > 1

    @cached_property
    def _efforts(self) -> dict[int, Floats]:
        if self._given_efforts is not None:
            return {self._managed: self._given_efforts}
        return self._split(lambda year: self._best.rates(year)[..., 0])

    @cached_property
    def fishery(self) -> Fishery:
        if len(self._yearly.fleets) == 1:
            return Fishery()
        planned = {year: x.sum(axis=0) for year, x in self._catches.items()}
        shares = planned[max(planned)]
        return Fishery(
            self._yearly.fleets, shares, 0 * shares, outside=self.steady, planned=planned
        )

    def fishes(self, fleet: str) -> bool:
        """Whether a fleet has a catch in the long run."""
        k = self._yearly.fleets.index(fleet)
        return bool(self.steady[k] or self._catches[max(self._catches)][:, k].any())

    def _steady_rates(self, year: int) -> Floats | None:
        """Those of the forecast, and then of its last year. Without one, the recent mean."""
        if not self.steady.any():
            return None
        years = [year] if self._forecast else range(self._recent.first, self._managed)
        return np.asarray(np.mean([self._best.rates(x) for x in years], 0) * self.steady[:, None])

    def _season_shares(self, year: int) -> Floats:
        """A fleet without a catch in that year keeps its seasons of the latest one with any."""
        lengths = np.array(self._yearly.structure.seasons)[:, None]
        found = np.zeros((len(lengths), len(self._yearly.fleets)))
        if len(lengths) == 1:
            return found[..., None] + 1
        tables = [x for first, x in reversed(self._catches.items()) if first <= year]
        if self._covers in self._yearly.assessment.reported.by_season:
            past = range(self._managed - 1, self._yearly.first - 1, -1)
            tables += [x for y in past if (x := self.caught(y)) is not None]
        for table in (*tables, lengths):
            if found.any(axis=0).all():
                break
            found = np.where(found.any(axis=0), found, table)
        return np.asarray(found / found.sum(axis=0))[..., None]

    def _pool(self, name: str, chosen: FromYears | None) -> range | None:
        if chosen is None and self._forecast:
            return None
        return (chosen or self._recent).within(name, self._yearly.first, self._managed - 1)

    @cached_property
    def life(self) -> ByYear[Life]:
        yearly, pool = self._yearly, self._pool("future_biology", self._biology)
        if pool is None:
            return ByYear(yearly.lives)
        lives, past = [yearly.lives[year] for year in pool], yearly.past
        usual = mean(lives)
        if past.weight is not None and past.maturity is not None:
            rows = np.subtract(pool, yearly.first)
            weight, mature, eggs = (
                x[np.minimum(rows, len(x) - 1)]
                for x in (past.weight, past.maturity, past.fecundity)
            )
            if np.allclose(weight * mature, eggs, rtol=1e-9, atol=0):  # as ICES averages them
                product = yearly.cells(weight.mean(axis=0) * mature.mean(axis=0))
                usual = dataclasses.replace(usual, fecundity=product)
        # The assessment's estimate for that year, or else its last year's.
        present = yearly.life(*yearly.conditions(self._managed))
        now = self._managed + self._later

        def entry(year: int) -> Life:
            if year < self._managed:
                return yearly.lives[year]
            return usual if year == now else eased(present, usual, year - self._managed)

        return ByYear(
            Lazy(range(yearly.first, now + 1), entry),
            lives if self._biology and self._biology.resample else (),
            present,
            self._later,
        )

    @cached_property
    def gear(self) -> ByYear[Gear]:
        yearly, pool = self._yearly, self._pool("future_selectivity", self._selectivity)
        gears = [yearly.gears[year] for year in pool or ()]
        if gears:
            gears = self._without_gaps(gears)
        usual = self._landing(mean(gears), pool) if gears and pool else None

        def seasonal(gear: Gear, year: int) -> Gear:
            shares, rates = self._season_shares(year), self._steady_rates(year)
            if self.by_effort:
                relative = self._efforts[in_force(self._efforts, year)][..., None]
                gear = dataclasses.replace(gear, relative_rates=relative)
            return dataclasses.replace(gear, season_shares=shares, steady_rates=rates)

        def entry(year: int) -> Gear:
            if year < self._managed:
                return yearly.gears[year]
            return seasonal(usual or yearly.gears[year], year)

        years = range(yearly.first, max(self._forecast.stop, self._managed + 1))
        resampled = gears if self._selectivity and self._selectivity.resample else ()
        return ByYear(Lazy(years, entry), [seasonal(x, years[-1]) for x in resampled])

    def _landing(self, gear: Gear, pool: range) -> Gear:
        """With one fleet's catch at age, the landed share is that of all those years' fish."""
        yearly, counts = self._yearly, self._yearly.assessment.reported.catch_numbers
        fleet, *others = yearly.past.fleets.values()
        if others or counts is None or fleet.landed is None or gear.discarded is None:
            return gear
        rows = np.subtract(pool, yearly.first)
        landed, counts = fleet.landed[np.minimum(rows, len(fleet.landed) - 1)], counts[rows]
        whole, dead = counts.sum(axis=0), gear.kept + gear.discarded
        share = (landed * counts[:, None, None]).sum(axis=0) / np.where(whole > 0, whole, np.nan)
        kept = dead * yearly.cells(share)[:, None]
        kept = np.where(np.isfinite(kept), kept, gear.kept)
        return dataclasses.replace(gear, kept=kept, discarded=np.maximum(dead - kept, 0))

    def _without_gaps(self, gears: list[Gear]) -> list[Gear]:
        """A year without fishing can have no selectivity, and is then passed over."""
        fished = [x for x in gears if x.kept.any()]
        if not fished:
            raise InputError(
                "The years that the future's selectivity comes from had no fishing. Choose others "
                "with future_selectivity=FromYears(first, last)."
            )
        return fished

    @cached_property
    def lasting(self) -> tuple[Life, Gear]:
        """The tables that the future comes to."""
        year = self._forecast.stop + self._later + 1
        return self.life.at(year), self.gear.at(year)
