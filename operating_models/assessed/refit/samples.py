"""An assessment's own ages and lengths in a refit."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from mse.assessment.compositions import predicted
from mse.assessment.fitting import ALL_FLEETS, Composition
from mse.assessment.parts import Survey
from mse.numerics.arrays import Floats, Ints, added, total
from operating_models.assessed.course import Course
from operating_models.assessed.refit.selectivity import Reselected
from operating_models.assessed.yearly import at
from operating_models.population import kernels
from operating_models.population.fishing import AnnualCycle
from operating_models.population.year import dense

STAND_IN = 50
"""Fish a year: the weight of the fitted catch at age, where the real one is lacking."""
_SIZES = 5, 200
"""The range of an effective size that is taken from the fit."""
_FLOOR = 1e-4
_ASTRAY = 0.1
"""A sample is left out if this share of its fit is not where the assessment has it."""


def _fish(table: Composition, cycle: AnnualCycle, row: int, factor: Floats | None) -> Floats:
    """Groups by ages by replicates."""
    shape, when = (*cycle.year.structure.shape, -1), table.when
    if table.by_age is None:
        dead = [
            x.exposed * kernels.pressure(dense(x.rates), x.season.catching.dead)
            for x in cycle.seasons
        ]
        return total(added(dead).reshape(shape))
    fished = cycle.seasons[when.season]
    fish = fished.exposed
    if when.kind != "catch":
        left = 1 - when.timing * fished.removed if when.linear else np.exp(-when.timing * fished.F)
        fish = fished.numbers * np.exp(-when.timing * fished.season.M) * left
    fish = total(fish.reshape(shape)) if when.area is None else fish.reshape(shape)[when.area]
    selected = at(table.by_age, row)[..., None]
    return fish * (selected if factor is None else selected * factor)


class Compared:
    """One composition. Whatever the refit does not follow in it is held at the assessment's fit."""

    def __init__(self, table: Composition, first: int) -> None:
        self.table, self._first, self.name = table, first, f"{table.source} {table.kind}"
        self.rows = {int(x): np.flatnonzero(table.years == x) for x in np.unique(table.years)}
        self.has, self.observed = np.isfinite(table.observed), np.nan_to_num(table.observed)
        self.base = np.zeros(table.observed.shape)
        """The shares that the assessment's own stock gives."""

    def raw(self, year: int, cycle: AnnualCycle, changes: Reselected | None) -> Floats:
        table, row = self.table, year - self._first
        fish = _fish(table, cycle, row, changes.by_age(table.source, year) if changes else None)
        by_length = None if table.by_length is None else at(table.by_length, row)[..., None]
        if (
            by_length is not None
            and changes
            and (factor := changes.by_length(table.source, year)) is not None
        ):
            by_length = by_length * factor
        return predicted(table, self.rows[year], fish, by_length)

    def settle(self) -> None:
        """Once `base` is known."""
        table, base, count = self.table, self.base, self.has.sum(axis=1, keepdims=True)
        self._floor, self._factor, self.gaps = _FLOOR, 1.0 * self.has, np.zeros(len(base))
        if table.expected is not None:
            theirs = np.nan_to_num(table.expected)
            rare = self.has & (base <= np.quantile(base[self.has], 0.1))
            extra = (theirs - base) / np.maximum(1 - count * theirs, 0.1)
            self._floor = float(np.clip(np.median(extra[rare]), 1e-9, 0.01))
            ours = (base + self._floor) / (1 + count * self._floor)
            self._factor = np.maximum(theirs, 1e-12) / ours * self.has
            self.gaps = (np.abs(theirs - ours) * self.has).sum(axis=1) / 2
        sizes = table.sizes
        if sizes is None:  # McAllister and Ianelli (1997)
            each = (base * (1 - base)).sum(axis=1) / (
                ((self.observed - base) ** 2).sum(axis=1) + 1e-12
            )
            sizes = np.full(len(base), np.clip(1 / np.mean(1 / (each + 1e-9)), *_SIZES))
        self.sizes = sizes * (self.gaps < _ASTRAY) * (base.sum(axis=1) > 0.5)

    def shares(self, rows: Ints, raw: Floats) -> Floats:
        found = (raw + self._floor) * self._factor[rows][..., None]
        return found / total(found.swapaxes(0, 1))[:, None]

    def misfit(self, year: int, cycle: AnnualCycle, changes: Reselected) -> Floats:
        """The multinomial -lnL, less that of a perfect fit."""
        rows = self.rows[year]
        shares, observed = self.shares(rows, self.raw(year, cycle, changes)), self.observed[rows]
        counts, seen = observed * self.sizes[rows, None], observed > 0
        logs = np.log(shares[seen])
        result: Floats = counts[seen] @ np.log(observed[seen]) - total(counts[seen][:, None] * logs)
        return result


class Samples:
    def __init__(self, course: Course) -> None:
        yearly, fitting = course.yearly, course.model.assessment.fitting
        tables = list(fitting.compositions)
        self.stand_in = not course.model.assessment.has_catch_samples
        if self.stand_in:
            years = np.array(
                [x for x in range(yearly.first, yearly.managed) if course.wanted[x].any()]
            )
            ages, groups = (
                np.array(yearly.structure.ages, dtype=np.float64),
                len(yearly.structure.groups),
            )
            tables.append(
                Composition(
                    source=ALL_FLEETS,
                    when=Survey(kind="catch"),
                    years=years,
                    observed=np.zeros((len(years), len(ages))),
                    sizes=np.full(len(years), float(STAND_IN)),
                    bins=ages,
                    into=np.tile(np.eye(len(ages)), (1, groups, 1, 1)),
                )
            )
        self.each = [Compared(_whole(x, course), yearly.first) for x in tables]
        self.loose: dict[str, Floats] = {}
        """The shares at age of each source whose selectivity has no known form."""
        for year in range(yearly.first, yearly.managed):
            for x in self.of(year):
                cycle, table = course.best.cycle(year), x.table
                x.base[x.rows[year]] = x.raw(year, cycle, None)[..., 0]
                if table.source not in fitting.fixed_selectivity:
                    fish = _fish(table, cycle, year - yearly.first, None).sum(axis=(0, 2))
                    self.loose[table.source] = self.loose.get(table.source, 0) + fish / (
                        fish.sum() + 1e-300
                    )
        if self.stand_in:
            self.each[-1].observed = self.each[-1].base
        for x in self.each:
            x.settle()

    def of(self, year: int) -> Iterator[Compared]:
        return (x for x in self.each if year in x.rows)


def _whole(table: Composition, course: Course) -> Composition:
    """With an axis for every group."""
    groups = np.ones((len(course.yearly.structure.groups), 1, 1))
    return dataclasses.replace(table, into=table.into * groups)
