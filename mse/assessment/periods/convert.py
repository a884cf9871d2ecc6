"""An assessment whose years are periods, as an ordinary one with a season for each period."""

import dataclasses
import operator

import numpy as np

from mse.assessment.model import Assessment
from mse.assessment.parts import Conditions, LengthKey, Reported, Survey, each_table
from mse.assessment.periods.cohorts import EntryGroups, Gathered, survivors
from mse.assessment.periods.dates import Periods
from mse.assessment.periods.recruitment import scaled, yearly_curve
from mse.assessment.periods.uncertainty import yearly_covariance, yearly_draws
from mse.data.fishery import Data, Series
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints

_YEARLY = ("msy", "f_msy")
"""The reference points that are so much in a period."""
_RECENT = 3
"""Years whose F the fleets keep, if the run has no forecast of a year or more."""


def in_calendar_years(source: Assessment, periods: Periods, span: float = 1.0) -> Assessment:
    """`source` has one season, a plus group and `recruit_shares`.

    `span` is the length of a period in the unit of time that its M and F are per.
    """
    return _Conversion(source, periods, span).assessment()


class _Conversion:
    def __init__(self, source: Assessment, periods: Periods, span: float) -> None:
        assert source.past and source.ages is not None and source.numbers is not None
        self.source, self.periods, self.count = source, periods, periods.count
        self.first, self.rate = int(source.years[0]), span * periods.count
        self.ages, self.numbers = source.ages, source.numbers
        self.skipped = periods.start - self.first
        self.past, self.spare = divmod(len(source.years) - self.skipped, self.count)
        """Whole years, and the periods after them."""
        if self.past < 2 or len(self.ages) <= self.count + 1:
            raise InputError(
                f"With {self.count} periods a year, its {len(source.years)} periods and "
                f"{len(self.ages)} ages are too few: it needs two whole years, and fish that "
                "live for over one."
            )
        self.groups = EntryGroups(self.count, len(source.groups), len(self.ages))
        self.eras = [(0, source.past)]
        self.eras += [(len(source.years), source.forecast)] if source.forecast else []
        self.ahead = self._forecast_length()
        self.recruits = self._recruits()
        """[year, season], for the past and the whole years of the forecast."""
        self.indices: dict[str, tuple[str, int]] = {}
        self.series: dict[str, Series] = {}
        self.surveys: dict[str, Survey] = {}
        for name in (x for x in source.data.indices if x in source.surveys):
            self._add_index(name)

    def _forecast_length(self) -> int:
        source = self.source
        if source.forecast is None:
            return 0
        stated = source.reported.spawning
        rows = max(len(x.F) for x in source.forecast.fleets.values())
        return max(rows, 0 if stated is None else int(stated.years[-1] - source.years[-1]))

    def _recruits(self) -> Floats:
        # A forecast of under a year is only a run's token one.
        ahead = (self.spare + self.ahead) // self.count if self.ahead >= self.count else 0
        found = np.full((self.past + ahead, self.count), np.nan)
        for series in filter(None, (self.source.recruits, self.source.reported.recruits)):
            table = self.periods.table(series, len(found))
            found = np.where(np.isnan(table), found, table)
        return found[: np.argmin([*np.isfinite(found).all(axis=1), False])]

    def _rows(self, first: int, stop: int) -> Ints:
        """The source's rows for some years, [year, season]."""
        rows = np.arange(first * self.count, stop * self.count).reshape(-1, self.count)
        return rows + self.skipped

    def _add_index(self, name: str) -> None:
        """A series for each season, as in any seasonal run."""
        series, survey = self.source.data.indices[name], self.source.surveys[name]
        years, seasons = self.periods.of(series.years)
        within = (years >= self.periods.year) & (years < self.periods.year + self.past)
        for season in (found := np.unique(seasons[within]).tolist()):
            own = f"{name}_s{season + 1}" if len(found) > 1 else name
            while own in self.series or own in self.source.data.catches:
                own += "_"
            kept = np.flatnonzero(within & (seasons == season))
            cv = None if series.cv is None else series.cv[kept]
            self.series[own] = Series(years[kept], series.values[kept], cv)
            cut = each_table(survey, operator.itemgetter(kept))
            self.surveys[own] = dataclasses.replace(cut, season=season)
            self.indices[own] = name, season

    def _conditions(
        self, rows: Ints, recruits: Floats, only: Conditions | None = None
    ) -> Conditions:
        gathered = Gathered(self.groups, [(0, only)] if only else self.eras, rows)
        return gathered.conditions(recruits, self.indices, self.rate, self.source.pope)

    def _steady(self, era: Conditions | None) -> Conditions | None:
        """One period's, in every season."""
        even = np.ones((1, self.count))
        return era and self._conditions(np.zeros(even.shape, np.int64), even, era)

    def _forecast(self, past: Conditions) -> Conditions:
        """The run's own whole years, and then one that lasts, with even recruits."""
        known = len(self.source.years)
        last = np.arange(known + self.ahead - self.count, known + self.ahead)
        last = last[np.argsort((last - self.skipped) % self.count)].clip(known * (self.ahead > 0))
        rows = np.vstack([self._rows(self.past, len(self.recruits)), last])
        recruits = np.vstack([self.recruits[self.past :], np.ones(self.count)])
        found = self._conditions(rows, recruits)
        if self.ahead < self.count:  # One period's F would miss the fleets of other seasons.
            for name, x in found.fleets.items():
                x.F[-1] = past.fleets[name].F[-_RECENT:].mean(axis=0)
        return found

    def _numbers(self, past: Conditions) -> tuple[Floats, Floats]:
        """At the start of each year, and how the old fish lie after the last."""
        groups, source = self.groups, self.numbers
        guide = groups.steady(past.M[0, 0]) * np.ones((source.shape[1], 1, 1))
        found = []
        for year, rows in enumerate(self._rows(0, self.past + 1)):
            if rows[0] >= len(source):
                break
            numbers = groups.shared(source[rows[0]], guide)
            young = source[rows.clip(0, len(source) - 1), ..., 0]
            numbers[..., 0] = groups.entering(young[None])[0].sum(axis=0)
            found.append(numbers)
            if year < self.past:
                guide = survivors(numbers, past, year, self.source.pope)
        return np.array(found), guide

    def _F_ages(self) -> tuple[tuple[int, int] | None, bool]:
        """The nearest in years, and whether the run's own F gives the year's."""
        source, count = self.source, self.count
        if source.fbar_ages is None:
            return None, False
        first, last = (x - int(self.ages[0]) for x in source.fbar_ages)
        oldest = len(self.groups.ages) - 1
        if source.F_basis in ("biomass", "numbers"):
            # At the start of a year, age k begins with class count * (k - 1) + 1.
            starts = (count * (self.groups.ages - 1) + 1).clip(0)
            age = int(np.abs(starts - first).argmin())
            return (age, oldest), bool(starts[age] == first)
        # Over a year, the classes of age k are centred on count * k.
        least = int(source.F_basis == "weighted")  # as the first age is not all there at the start
        ends = [min(max((x + count // 2) // count, least), oldest) for x in (first, last)]
        return (ends[0], ends[1]), source.F_basis == "sum"

    def _F(self) -> Series | None:
        """The periods' own, as the year's catch over the stock at its start where that is F."""
        source = self.source
        if source.reported.F is None or source.fbar_ages is None or not self._F_ages()[1]:
            return None
        F, rows = self.periods.table(source.reported.F, self.past), self._rows(0, self.past)
        if source.F_basis != "sum":
            stock = self.numbers[rows].sum(axis=2) * (self.ages >= source.fbar_ages[0])
            if source.F_basis == "biomass":
                stock = stock * Gathered(self.groups, self.eras, rows).table(lambda x: x.weight)
            F = F * (sizes := stock.sum(axis=(2, 3))) / sizes[:, :1]
        return self.periods.series(F.sum(axis=1)) or None

    def _reported(self) -> Reported:
        own, years = self.source.reported, len(self.recruits)

        def seasonal(table: Floats) -> Floats:
            rows = self._rows(0, years)
            return np.array(table[rows[rows[:, -1] < len(table)]])

        F = self._F()
        points = {k: x * (self.count if k in _YEARLY else 1) for k, x in own.references.items()}
        return Reported(
            landings={name: seasonal(x).sum(axis=1) for name, x in own.landings.items()},
            removals={name: seasonal(x).sum(axis=1) for name, x in own.removals.items()},
            by_season={name: seasonal(x[:, 0]) for name, x in own.by_season.items()},
            spawning=own.spawning and self.periods.at_start(own.spawning, years + 1),
            recruits=self.periods.series(self.recruits.sum(axis=1)),
            references={name: x for name, x in points.items() if F or name != "f_msy"},
            F=F,
            yields_as_recorded=own.yields_as_recorded,
        )

    def _lengths(self, key: LengthKey) -> LengthKey:
        by_class = np.moveaxis(key.key[0], -1, 0)
        seasons = [np.moveaxis(self.groups.at(by_class, s), 0, -1) for s in range(self.count)]
        factors = {"k": self.count, "t0": 1 / self.count}
        return dataclasses.replace(
            key,
            key=np.array(seasons),
            selectivity={k: x.repeat(self.count, axis=0) for k, x in key.selectivity.items()},
            life_history={k: x * factors.get(k, 1) for k, x in key.life_history.items()},
        )

    def _notes(self) -> tuple[list[str], list[str]]:
        """What is left out or different, and the warnings."""
        periods, after = self.periods, self.periods.year + self.past
        notes = [
            f"Its periods are joined {self.count} to a year, and its period {periods.start} begins "
            f"{periods.year}. Catches, MSY and F are yearly, and spawning output is that of the "
            "first period. In future that sets all the year's recruits, with one deviation."
        ]
        if self.skipped:
            notes.append(f"The {self.skipped} period(s) of {periods.year - 1} are left out.")
        if (ages := self._F_ages())[0] and not ages[1]:
            notes.append(
                "The ages of its F are not whole years, so F is that of the nearest, "
                f"{ages[0][0]}-{ages[0][1]}, and is not compared with its own."
            )
        if not self.spare:
            return notes, []
        return notes, [
            f"It has only {self.spare} of the {self.count} periods of {after}. So the import ends "
            f"in {after - 1}, and the first TAC stands for all of {after}'s catch."
        ]

    def assessment(self) -> Assessment:
        source, periods, count, groups = self.source, self.periods, self.count, self.groups
        past = self._conditions(self._rows(0, self.past), self.recruits[: self.past])
        numbers, last = self._numbers(past)
        catches = {name: periods.summed(x, self.past) for name, x in source.data.catches.items()}
        own, draws, errors = source.stock_recruit, source.draws, source.covariance
        curve = own and yearly_curve(
            own, periods, source.lag, self.recruits, self.past, draws is not None
        )
        spread = curve.sigma / own.sigma if curve and own and own.sigma else 1.0
        notes, warnings = self._notes()
        entries = [f"entry {s + 1}" for s in range(count)]
        alone = len(source.groups) == 1
        return Assessment(
            Data(catches, self.series, unit=source.data.unit, notes=source.data.notes),
            source.biomass and periods.at_start(source.biomass, self.past + 1),
            program=source.program,
            name=source.name,
            biomass_unit=source.biomass_unit,
            ages=groups.ages,
            seasons=(1 / count,) * count,
            areas=source.areas,
            groups=tuple(y if alone else f"{x}, {y}" for x in source.groups for y in entries),
            recruitment_lag=0,
            fbar_ages=self._F_ages()[0],
            F_basis=source.F_basis,
            pope=source.pope,
            numbers=numbers,
            deterministic=source.deterministic,
            past=past.rows(slice(None)),
            forecast=self._forecast(past),
            relative_F=source.relative_F,
            benchmark=self._steady(source.benchmark),
            virgin=self._steady(source.virgin),
            stock_recruit=curve,
            benchmark_recruitment=(x := source.benchmark_recruitment) and scaled(x, count),
            surveys=self.surveys,
            lengths=source.lengths and self._lengths(source.lengths),
            draws=draws and yearly_draws(draws, periods, groups, self.past, last, spread),
            covariance=errors
            and yearly_covariance(errors, periods, groups, self.recruits[: self.past]),
            best_fit=source.best_fit,
            limits=source.limits,
            proxy=source.proxy,
            proxy_reason=source.proxy_reason,
            reported=self._reported(),
            left_out=(*notes, *source.left_out),
            warnings=(*source.warnings, *warnings),
        )
