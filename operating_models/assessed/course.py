"""What every draw of an updated or refitted import goes through: the years' tables and catches."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from mse.data.fishery import Series
from mse.errors import InputError
from mse.numerics.arrays import Floats, ratio
from mse.settings import checks
from operating_models.assessed.future import RECENT, FutureConditions
from operating_models.assessed.reconstruction import MOST_TAKEN, Reconstruction, started
from operating_models.assessed.settings import AssessedSettings
from operating_models.assessed.yearly import Lazy
from operating_models.population.fishing import AnnualCycle
from operating_models.population.orders import pooled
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
        self.steady = Lazy(self.later, self._steady)
        """The same shape: the rates of the fleets that keep their F, and so want no catch."""
        self.carried = Lazy(self.later, self._carried)
        """The best fit in the later years, with the mean recruits of its last ten."""

    def _conditions(self, **changes: Floats) -> FutureConditions:
        model = self.model
        biology, selectivity, later = (
            model.future_biology,
            model.future_selectivity,
            len(self.later),
        )
        return FutureConditions(self.best, model.tac_covers, biology, selectivity, later, **changes)

    @cached_property
    def _planned(self) -> FutureConditions:
        return self._conditions()

    @cached_property
    def future(self) -> FutureConditions:
        """Real catches by fleet say more of the future's shares than an older forecast does."""
        scale, changes = np.mean([self.scale(year) for year in self.years[-RECENT:]], axis=0), {}
        if (scale != 1).any():
            changes["scale"] = scale
        if any(isinstance(x, Mapping) for x in self.model.later.catches.by_year):
            changes["shares"] = self._recent(self._covered).sum(axis=0)
            changes["efforts"] = self._recent(lambda year: self.cycle(year).rates[..., 0])
        return self._conditions(**changes) if changes and len(scale) > 1 else self._planned

    def _recent(self, table: Callable[[int], Floats]) -> Floats:
        """Of the fleets under the TAC: their mean parts of a whole, in the last years with any."""
        tables = (table(year) * ~self._planned.steady for year in reversed(self.years))
        return np.asarray(
            np.mean([x / x.sum() for x in itertools.islice(filter(np.any, tables), RECENT)], axis=0)
        )

    def _tables(self, year: int) -> Year:
        if year not in self.later:
            return self.best.year(year)
        structure, future = self.yearly.structure.covering(self.model.tac_covers), self._planned
        return Year(structure, future.life.at(year), future.gear.at(year))

    def cycle(self, year: int) -> AnnualCycle:
        return self.carried[year] if year in self.later else self.best.cycle(year)

    def _carried(self, year: int) -> AnnualCycle:
        """The fleets share a total, and bycatch fleets keep their F, as in the closed loop."""
        numbers, known = self.best.present
        if year > self.later.start:
            numbers, known = self.carried[year - 1].survivors(), None
        past = self.model.assessment.recruits
        assert past
        recruits = np.full(1, past.last(10).values.mean()) if known is None else known
        tables, catch = self.tables[year], self._given(year)[:, None]
        numbers, free = started(tables, numbers, recruits), np.isnan(catch)
        most = np.where(free, self.steady[year], np.inf)

        def attempt(
            tables: Year, wanted: Sequence[Floats] | None, limit: Sequence[Floats] | None
        ) -> AnnualCycle:
            return AnnualCycle(tables, numbers, recruits, wanted, limit, MOST_TAKEN)

        if (pattern := self._pattern(year)) is not None:
            return pooled(tables, pattern, catch, ~free, most, attempt)
        return attempt(
            tables, list(np.where(free, np.inf, catch * tables.season_shares)), list(most)
        )

    def _steady(self, year: int) -> Floats:
        tables, free = self.tables[year], np.isnan(self._given(year))[:, None]
        rates = 0.0 if tables.gear.steady_rates is None else tables.gear.steady_rates
        return np.asarray(rates * free * np.ones(tables.season_shares.shape))

    def _pattern(self, year: int) -> Floats | None:
        """The fleets' relative F, where that is what splits a later total."""
        by_fleet = isinstance(self.model.later.catches.by_year[year - self.later.start], Mapping)
        return None if by_fleet else self.tables[year].gear.relative_rates

    def _given(self, year: int) -> Floats:
        """By fleet, in a later year. It is NaN for one that keeps its F."""
        planned, fleets = self._planned, self.yearly.fleets
        given = self.model.later.catches.by_year[year - self.later.start]
        if not isinstance(given, Mapping):
            shares = planned.fishery.planned or {year: np.ones(1)}
            return np.where(planned.steady, np.nan, given * shares[in_force(shares, year)])
        fished = self._covered(self.later.start - 1).any(axis=0) & ~planned.steady
        if missing := [x for x in itertools.compress(fleets, fished) if x not in given]:
            raise InputError(
                f"The new catches leave out {', '.join(missing)}, which fished in "
                f"{self.later.start - 1}. Give 0 for a fleet that has stopped, or give one column "
                "with the total."
            )
        found = np.array([given.get(name, np.nan) for name in fleets])
        found = np.where(planned.steady, found, np.nan_to_num(found))
        if self.model.tac_covers == "landings":  # which do not tell what such a fleet kills
            found[planned.steady] = np.nan
        able = sum(x.counted.sum(axis=(1, 2)) for x in self.tables[year].seasons) > 0
        for name in itertools.compress(fleets, (found > 0) & ~able):
            raise InputError(f"{name} has a catch in {year}, but the assessment lets it take none.")
        return found

    def _wanted(self, year: int) -> Floats:
        if year not in self.later:
            return self.best.fished[year][0]
        # What is given stands even where the best fit falls short of it, as other draws need not.
        taken = np.stack([x.taken[:, 0] for x in self.carried[year].seasons])
        given, tables = self._given(year), self.tables[year]
        free, parts = np.isnan(given), tables.season_shares[..., 0] * np.nan_to_num(given)
        if self._pattern(year) is not None:
            parts = taken * ratio(parts.sum(), (taken * ~free).sum())
        return np.asarray(parts * ~free)[..., None]

    def _covered(self, year: int) -> Floats:
        """Seasons by fleets: the catch as the TAC would count it."""
        if year in self.later:
            taken = np.stack([x.taken for x in self.carried[year].seasons])
            return np.where(self.steady[year] > 0, taken, self.wanted[year])[..., 0]
        found = self._planned.caught(year)
        assert found is not None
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
        later = self.model.later.catches
        if self.yearly.discards:
            later.check_covered(self.model.tac_covers)
        later.compare(assessed, list(itertools.compress(assessed, self._planned.steady)))
        table = np.array([x.values for x in assessed.values()]).T
        table = np.vstack([table, *(self._covered(year).sum(axis=0) for year in self.later)])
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
