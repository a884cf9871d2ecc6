"""What every draw of an updated or refitted import goes through: the years' tables and catches."""

import itertools
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from mse.data.fishery import Series
from mse.errors import InputError
from mse.numerics.arrays import Floats, ratio
from mse.settings import checks
from operating_models.assessed.future import RECENT, FutureConditions
from operating_models.assessed.reconstruction import Reconstruction
from operating_models.assessed.settings import AssessedSettings
from operating_models.assessed.yearly import Lazy
from operating_models.population.tables import in_force
from operating_models.population.year import Year


class Course:
    def __init__(self, model: AssessedSettings, best: Reconstruction) -> None:
        self.model, self.best, self.yearly, self.later = model, best, best.yearly, model.later.years
        self.years = range(best.first, self.later.stop)
        self.tables = Lazy(self.years, self._tables)
        """The best fit's."""
        self.wanted = Lazy(self.years, self._wanted)
        """Seasons by fleets, before any scaling: the removals, and later what the TAC covers."""

    def _conditions(self, shares: Floats | None) -> FutureConditions:
        model = self.model
        chosen = model.future_biology, model.future_selectivity
        return FutureConditions(self.best, model.tac_covers, *chosen, len(self.later), shares)

    @cached_property
    def _planned(self) -> FutureConditions:
        return self._conditions(None)

    @cached_property
    def future(self) -> FutureConditions:
        """Real catches by fleet say more of the future's shares than an older forecast does."""
        planned, last = self._planned, self.later.stop - 1
        if len(self.yearly.fleets) == 1:
            return planned
        if any(isinstance(x, Mapping) for x in self.model.later.catches):
            catches = (self.covered(year) * ~planned.steady for year in reversed(self.later))
            recent = [x / x.sum() for x in itertools.islice(filter(np.any, catches), RECENT)]
            shares = np.mean(recent, axis=0) if recent else planned.fishery.shares
        elif (self.scale(last) != 1).any():
            shares = planned.fishery.shares
        else:
            return planned
        shares = shares * self.scale(last)
        return self._conditions(shares / shares.sum())

    def _tables(self, year: int) -> Year:
        if year not in self.later:
            return self.best.year(year)
        structure, future = self.yearly.structure.covering(self.model.tac_covers), self._planned
        return Year(structure, future.life.at(year), future.gear.at(year))

    def _wanted(self, year: int) -> Floats:
        if year not in self.later:
            return self.best.fished[year][0]
        return np.asarray(self.tables[year].season_shares * self.covered(year)[:, None])

    def covered(self, year: int) -> Floats:
        """By fleet, in a later year. One outside the TAC keeps its last catch, unless given one."""
        planned, fleets = self._planned, self.yearly.fleets
        given, caught = (
            self.model.later.catches[year - self.later.start],
            planned.caught(self.later.start - 1),
        )
        assert caught is not None
        last = caught.sum(axis=0)
        if not isinstance(given, Mapping):
            shares = planned.fishery.planned or {year: np.ones(1)}
            return np.where(planned.steady, last, given * shares[in_force(shares, year)])
        missing = [x not in given for x in fleets] & ~planned.steady & (last > 0)
        if missing.any():
            raise InputError(
                f"The new catches leave out {', '.join(itertools.compress(fleets, missing))}, "
                f"which fished in {self.later.start - 1}. Give 0 for a fleet that has stopped, or "
                "give one column with the total."
            )
        found = np.array(
            [given.get(k, x * s) for k, x, s in zip(fleets, last, planned.steady, strict=True)]
        )
        able = sum(x.counted.sum(axis=(1, 2)) for x in self.tables[year].seasons) > 0
        for name in itertools.compress(fleets, (found > 0) & ~able):
            raise InputError(f"{name} has a catch in {year}, but the assessment lets it take none.")
        return found

    def scale(self, year: int) -> Floats:
        """By fleet: what a refit multiplies a year's catch by."""
        factors = [self._factors.get(name, 1.0) for name in self.yearly.fleets]
        return np.array([x.get(year, 1.0) if isinstance(x, Mapping) else x for x in factors])

    @cached_property
    def _factors(self) -> Mapping[str, float | Mapping[int, float]]:
        given = self.model.refitted.catches if self.model.refitted else {}
        for name, factor in given.items():
            checks.one_of("fleet in catches", name, self.yearly.fleets)
            for year in factor if isinstance(factor, Mapping) else ():
                if year not in self.years:
                    raise InputError(
                        f"The catches run {self.years[0]}-{self.years[-1]}, without {year}."
                    )
        return given

    def catches(self, assessed: Mapping[str, Series]) -> dict[str, Series]:
        """The whole record, from that of the assessed years."""
        table = np.array([x.values for x in assessed.values()]).T
        table = np.vstack([table, *map(self.covered, self.later)])
        table = table * np.array([self.scale(year) for year in self.years])
        return {k: Series(np.array(self.years), x) for k, x in zip(assessed, table.T, strict=True)}

    @cached_property
    def process_error(self) -> dict[int, Floats]:
        """By year and cell: the assessment's numbers over the survivors of the year before."""
        best, found = self.best, {}
        for year in () if self.model.assessment.deterministic else range(best.first, best.managed):
            theirs = best.present[0] if year + 1 == best.managed else self.yearly.stock(year + 1)[0]
            found[year + 1] = ratio(theirs, best.cycle(year).survivors(), 1.0)
        return found
