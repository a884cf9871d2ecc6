"""Selectivity as a refit has it: the assessment's tables, times what its parameters change."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mse.assessment.fitting import ALL_FLEETS, Estimated
from mse.assessment.selectivity import SelectivityCurve
from mse.numerics.arrays import Floats, added, total
from mse.priors.values import Values
from operating_models.assessed.course import Course
from operating_models.assessed.future import RECENT
from operating_models.assessed.refit.unknowns import near
from operating_models.population.tables import Gear, Life

_KNOTS, _TILT = 6, 0.5
"""Selectivity of no known form changes by a broken line over the ages, with this log spread."""
_Factors = tuple[Floats, Floats | None]
"""Seasons by groups by ages by replicates: on the numbers selected, and on their mean weight."""


class Selectivities:
    def __init__(self, course: Course, catches: Mapping[str, Floats]) -> None:
        """`catches` has the mean shares at age of each source whose form is not known."""
        self.course, self.yearly, self.assessment = course, course.yearly, course.model.assessment
        self.curves = self.assessment.fitting.selectivity
        self.tilts = {
            source: _hats(source, x, self.yearly.structure.ages) for source, x in catches.items()
        }
        self.kinds = [_first_alike(x) for x in self.curves]
        """For each curve, by year: the first year that has the same parameters."""

    @property
    def parameters(self) -> dict[str, Estimated]:
        known = self.assessment.fitting.parameters
        found = {label: known[label] for x in self.curves for label in x.slopes}
        return found | {label: near(0.0, _TILT) for x in self.tilts.values() for label in x}

    def source(self, index: str) -> str:
        """The fleet or survey whose selectivity an index has."""
        name = self.course.model.later.measures.get(index, index)
        own = self.assessment.fitting.sampled_by.get(name, name)
        return own if own in self.tilts else self.yearly.surveys[index].fleet or own

    @cached_property
    def future_years(self) -> range:
        """Those whose mean the future has. A forecast does not say, so the nearest run is taken."""
        yearly, chosen = self.yearly, self.course.model.future_selectivity
        if chosen:
            return range(chosen.first, chosen.last + 1)
        count = min(RECENT, yearly.managed - yearly.first)
        if yearly.forecast_years and any(x.any() for x in self.kinds):
            years, last = range(yearly.managed - 1, yearly.first - 1, -1), yearly.forecast_years[-1]
            sums = np.cumsum([yearly.gears[year].kept.ravel() for year in years], axis=0)
            means = sums / np.arange(1, len(years) + 1)[:, None]
            count = 1 + int(
                np.abs(means - yearly.gears[last].kept.ravel()).sum(axis=1).round(3).argmin()
            )
        return range(yearly.managed - count, yearly.managed)


def _first_alike(curve: SelectivityCurve) -> Any:
    rows = np.hstack([curve.values, *curve.slopes.values()])
    _, first, kind = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return first[kind.ravel()]


def _hats(source: str, shares: Floats, ages: range) -> dict[str, Floats]:
    """By label and age. The age that is caught most stays as it is, and so sets the level."""
    young, old = np.cumsum(shares / shares.sum()).searchsorted([0.005, 0.97])
    knots = np.unique(np.linspace(young, old, _KNOTS).round()).astype(np.int64)
    return {
        f"selectivity of {source} at {ages[knot]}": np.interp(range(len(ages)), knots, unit)
        for knot, unit in zip(knots, np.eye(len(knots)), strict=True)
        if knot != knots[shares[knots].argmax()]
    }


class Reselected:
    """For some draws. Each factor has replicates last, and is None where nothing changes."""

    def __init__(self, forms: Selectivities, values: Values) -> None:
        self._forms, self._values, self._yearly = forms, values, forms.yearly
        self._made: dict[Any, Any] = {}

    def _curve(self, place: int, year: int) -> Floats:
        """The new curve less the old is added to the assessment's table, so its tails can grow."""
        forms, curve = self._forms, self._forms.curves[place]
        row = int(forms.kinds[place][year - self._yearly.first])
        if (place, row) not in self._made:
            own, known = curve.values[row][:, None], forms.assessment.fitting.parameters
            changes = [
                x[row][:, None] * (self._values[label] - known[label].value)
                for label, x in curve.slopes.items()
                if label in self._values and x[row].any()
            ]
            assert curve.reported is not None
            old, new = curve.at(row, own), curve.at(row, added([own, *changes]))
            level = np.maximum(old, curve.reported[row][..., None]) + 1e-30
            self._made[place, row] = np.maximum(1 + (new - old) / level, 0)
        found: Floats = self._made[place, row]
        return found

    def _of(self, source: str, by_length: bool) -> list[int]:
        curves = enumerate(self._forms.curves)
        return [k for k, x in curves if source in x.sources and x.by_length == by_length]

    def by_age(self, source: str, year: int) -> Floats | None:
        """Groups, or one, by ages."""
        count, found = len(self._yearly.structure.ages), None
        for place in self._of(source, False):
            found = self._curve(place, year)[:, -count:]
        for name in (
            source,
            *[ALL_FLEETS] * (source in self._yearly.fleets and source != ALL_FLEETS),
        ):
            if hats := self._forms.tilts.get(name):
                if name not in self._made:
                    logs = added([x[:, None] * self._values.get(k, 0.0) for k, x in hats.items()])
                    self._made[name] = np.exp(logs)[None]
                found = self._made[name] if found is None else found * self._made[name]
        return found

    def by_length(self, source: str, year: int) -> Floats | None:
        """Groups by lengths."""
        return next((self._curve(place, year) for place in self._of(source, True)), None)

    def _factors(self, source: str, year: int) -> _Factors | None:
        forms, managed = self._forms, self._yearly.managed
        places = [k for k, x in enumerate(forms.curves) if source in x.sources]
        rows = [int(forms.kinds[k][year - self._yearly.first]) for k in places if year < managed]
        if (key := (source, year >= managed and bool(places), *rows)) not in self._made:
            self._made[key] = self._mean(source) if key[1] else self._in(source, year)
        found: _Factors | None = self._made[key]
        return found

    def _mean(self, source: str) -> _Factors:
        each: list[Any] = [self._factors(source, year) for year in self._forms.future_years]
        numbers = added([x[0] for x in each]) / len(each)
        if each[0][1] is None:
            return numbers, None
        return numbers, added([x[0] * x[1] for x in each]) / len(each) / (numbers + 1e-300)

    def _in(self, source: str, year: int) -> _Factors | None:
        by_age, lengths = self.by_age(source, year), self._forms.assessment.lengths
        for place in self._of(source, True):
            assert lengths and lengths.weight is not None
            table: Any = self._forms.curves[place].reported
            met = lengths.key * table[year - self._yearly.first][:, None]
            factor = np.moveaxis(self._curve(place, year), 1, 0)[:, None, :, None]
            numbers, weights = (_mean_over_lengths(x, factor) for x in (met, met * lengths.weight))
            return numbers if by_age is None else numbers * by_age, weights / (numbers + 1e-300)
        return None if by_age is None else (by_age[None], None)

    def _cells(self, table: Floats) -> Floats:
        structure = self._yearly.structure
        shape = len(structure.seasons), *structure.shape, table.shape[-1]
        return np.broadcast_to(table[:, None], shape).reshape(shape[0], -1, shape[-1])

    def _by_fleet(self, table: Floats | None, year: int, part: int) -> Any:
        found = [self._factors(name, year) for name in self._yearly.fleets]
        factors = [None if x is None else x[part] for x in found]
        if table is None or all(x is None for x in factors):
            return table
        ones = np.ones(max(x.shape[-1] for x in factors if x is not None))
        rows = (
            table[:, k] * (ones if x is None else self._cells(x)) for k, x in enumerate(factors)
        )
        return np.stack(list(rows), axis=1)

    def _by_index(self, tables: Mapping[str, Floats], year: int, part: int) -> dict[str, Floats]:
        found = dict(tables)
        for name, survey in self._yearly.surveys.items():
            factors = self._factors(self._forms.source(name), year)
            if factors and (x := factors[part]) is not None and (survey.weighed or not part):
                found[name] = tables[name] * self._cells(x)[survey.season]
        return found

    def gear(self, gear: Gear, year: int) -> Gear:
        return dataclasses.replace(
            gear,
            kept=self._by_fleet(gear.kept, year, 0),
            discarded=self._by_fleet(gear.discarded, year, 0),
            index_selectivity=self._by_index(gear.index_selectivity, year, 0),
        )

    def life(self, life: Life, year: int) -> Life:
        return dataclasses.replace(
            life,
            landed_weight=self._by_fleet(life.landed_weight, year, 1),
            discard_weight=self._by_fleet(life.discard_weight, year, 1),
            index_weight=self._by_index(life.index_weight, year, 1),
        )


def _mean_over_lengths(weights: Floats, factor: Floats) -> Floats:
    """`weights` are [season, group, age, length]. An age without any is left as it is."""
    weights = weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)
    weights = np.moveaxis(weights * (weights > 1e-9), -1, 0)[..., None]
    return np.maximum(1 + total(weights * (factor - 1)), 0)
