"""An assessment's best fit as the population model's tables, year by year."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from mse.assessment.model import Assessment
from mse.assessment.parts import Conditions, Fishing
from mse.numerics.arrays import Floats
from operating_models.population.tables import Classes, Gear, Life, Structure

_T = TypeVar("_T")


class Lazy(Mapping[int, _T]):
    """By year. An entry is made when first wanted, and few of a long past ever are."""

    def __init__(self, years: Sequence[int], make: Callable[[int], _T]) -> None:
        self._years, self._make, self._made = years, make, dict[int, _T]()

    def __getitem__(self, year: int) -> _T:
        if year not in self._made:
            self._made[year] = self._make(year)
        return self._made[year]

    def __iter__(self) -> Iterator[int]:
        return iter(self._years)

    def __len__(self) -> int:
        return len(self._years)


def at(table: Floats, row: int) -> Floats:
    """A table that ends early, or has one row, repeats its last."""
    found: Floats = table[min(row, len(table) - 1)]
    return found


class Yearly:
    def __init__(self, assessment: Assessment) -> None:
        assert assessment.past and assessment.ages is not None and assessment.numbers is not None
        self.assessment, self.past, self.numbers = assessment, assessment.past, assessment.numbers
        self.first, self.managed = int(assessment.years[0]), int(assessment.years[-1]) + 1
        self.fleets = tuple(self.past.fleets)
        self.surveys = {
            name: x
            for name, x in assessment.surveys.items()
            if name in self.past.seen and name in assessment.data.indices
        }
        fbar, several = assessment.fbar_ages, len(self.fleets) > 1
        self.structure = Structure(
            ages=range(int(assessment.ages[0]), int(assessment.ages[-1]) + 1),
            plus_group=assessment.plus_group,
            areas=assessment.areas,
            groups=assessment.groups,
            seasons=assessment.seasons,
            catch_equation="pope" if assessment.pope else "baranov",
            spawning_season=assessment.spawning_season,
            lag=assessment.lag,
            fbar=None if fbar is None else range(fbar[0], fbar[1] + 1),
            F_basis=assessment.F_basis,
            tac_covers="removals",
            fleets=self.fleets if several else (),
            number_indices=tuple(k for k, x in self.surveys.items() if not x.weighed),
            mean_indices=tuple(k for k, x in self.surveys.items() if x.kind == "catch"),
            followers={
                name: self.fleets.index(x.fleet)
                for name, x in self.surveys.items()
                if x.fleet in self.fleets
            },
        )
        eras = (self.past, assessment.forecast, assessment.benchmark)
        self.discards = any(
            x.landed is not None for era in eras if era for x in era.fleets.values()
        )
        self.forecast_years = range(self.managed, self.managed + self._forecast_length())
        years = range(self.first, self.forecast_years.stop)
        self.lives, self.gears = Lazy(years, self._life_in), Lazy(years, self._gear_in)

    def _forecast_length(self) -> int:
        forecast, reported = self.assessment.forecast, self.assessment.reported.spawning
        if forecast is None:
            return 0
        tables = [forecast.M, forecast.fecundity]
        tables += [table for x in forecast.fleets.values() for table in (x.F, x.selectivity)]
        stated = 0 if reported is None else int(reported.years[-1]) + 1 - self.managed
        return max(stated, *map(len, tables))

    def conditions(self, year: int) -> tuple[Conditions, int]:
        """The tables that hold a year, and its row in them."""
        if year >= self.managed and self.assessment.forecast:
            return self.assessment.forecast, year - self.managed
        return self.past, year - self.first

    def _life_in(self, year: int) -> Life:
        return self.life(*self.conditions(year))

    def _gear_in(self, year: int) -> Gear:
        return self.gear(*self.conditions(year))

    def cells(self, table: Floats, area: int | None = None) -> Floats:
        """From [..., group, age] to [..., cell, 1], with zeros outside an `area`."""
        areas, groups, ages = self.structure.shape
        found = np.zeros((*table.shape[:-2], areas, groups, ages))
        found[..., slice(None) if area is None else slice(area, area + 1), :, :] = table[
            ..., None, :, :
        ]
        return found.reshape(*table.shape[:-2], -1, 1)

    def _seasonal(self, table: Floats, area: int | None = None) -> Floats:
        return self.cells(table * np.ones((len(self.structure.seasons), 1, 1)), area)

    def _by_fleet(self, conditions: Conditions, table: Callable[[Fishing], Floats]) -> Floats:
        fleets = [conditions.fleets[name] for name in self.fleets]
        return np.stack([self._seasonal(table(x), x.area) for x in fleets], axis=1)

    def rates(self, conditions: Conditions, row: int) -> Floats:
        """Seasons by fleets, as `Tables` give them."""
        each = np.ones(len(self.structure.seasons))
        rows = [at(conditions.fleets[name].F, row) * each for name in self.fleets]
        return np.stack(rows, axis=1)[..., None]

    def life(self, conditions: Conditions, row: int) -> Life:
        def landed(x: Fishing) -> Floats:
            own = x.landings_weight if x.landed is not None else None
            return at(x.weight if own is None else own, row)

        def dropped(x: Fishing) -> Floats:
            if x.landed is None:
                return at(x.weight, row)
            rest = np.maximum(at(x.weight, row) - at(x.landed, row) * landed(x), 0)
            share = 1 - at(x.landed, row)
            return np.where(share > 1e-12, rest / np.maximum(share, 1e-12), at(x.weight, row))

        def before(table: Floats | None) -> Floats | None:
            return None if table is None else self.cells(at(table, row)[None])

        weight = conditions.weight if self.structure.F_basis == "biomass" else None
        factors = [conditions.fleets[name].recorded for name in self.fleets]
        recorded = np.array([[1.0 if x is None else at(x, row)] for x in factors])
        return Life(
            recorded=None if all(x is None for x in factors) else recorded,
            stock_weight=None if weight is None else self.cells(at(weight, row)),
            M=self._seasonal(at(conditions.M, row)),
            fecundity=self.cells(at(conditions.fecundity, row)),
            settlement=self._settlement(conditions, row),
            landed_weight=self._by_fleet(conditions, landed),
            discard_weight=self._by_fleet(conditions, dropped) if self.discards else None,
            index_weight={name: self._seen(conditions, row, name)[1] for name in self.surveys},
            f_before=before(conditions.F_before_spawning),
            m_before=before(conditions.M_before_spawning),
            movement=self._movement(conditions, row),
            length_key=self._length_key,
        )

    def gear(self, conditions: Conditions, row: int) -> Gear:
        def kept(x: Fishing) -> Floats:
            return at(x.selectivity, row) * (1.0 if x.landed is None else at(x.landed, row))

        def discarded(x: Fishing) -> Floats:
            return np.maximum(at(x.selectivity, row) - kept(x), 0)

        return Gear(
            kept=self._by_fleet(conditions, kept),
            discarded=self._by_fleet(conditions, discarded) if self.discards else None,
            index_selectivity={name: self._seen(conditions, row, name)[0] for name in self.surveys},
            by_length=self._by_length,
        )

    def _seen(self, conditions: Conditions, row: int, name: str) -> tuple[Floats, Floats]:
        """An index's selectivity, and what one of the fish that it selects adds to it."""
        if name not in conditions.seen:
            conditions, row = self.past, self.managed - 1 - self.first
        survey, seen = self.surveys[name], at(conditions.seen[name], row)
        weight = np.ones(seen.shape)
        if name in conditions.selected:
            chosen = at(conditions.selected[name], row)
            weight = np.where(chosen > 0, seen / np.maximum(chosen, 1e-300), 1.0)
        elif survey.weighed and conditions.weight is not None:
            weight = np.where(at(conditions.weight, row) > 0, at(conditions.weight, row), 1.0)
        return self.cells(seen / np.where(weight > 0, weight, 1), survey.area), self.cells(weight)

    def _settlement(self, conditions: Conditions, row: int) -> Floats:
        structure = self.structure
        shares = np.zeros((len(structure.seasons), *structure.shape[:2]))
        if conditions.recruit_shares is not None:
            shares[...] = at(conditions.recruit_shares, row)
        else:
            young = at(self.numbers, row if conditions is self.past else len(self.numbers))[..., 0]
            young = young + 1e-300
            shares[0 if structure.lag else structure.spawning_season] = young / young.sum()
        return shares.reshape(len(shares), -1, 1)

    def _movement(self, conditions: Conditions, row: int) -> Floats | None:
        if conditions.movement is None:
            return None
        areas, groups, ages = self.structure.shape
        shape = len(self.structure.seasons), areas, areas
        moves = at(conditions.movement, row) * np.ones((*shape, groups, ages))
        return moves.reshape(*shape, -1, 1)

    def _by_class(self, table: Floats) -> Floats:
        """From [season, group, age, length] to seasons by cells by classes."""
        table = np.moveaxis(table, -1, 1)
        return np.ascontiguousarray(self.cells(table).swapaxes(1, 2))

    @cached_property
    def _length_key(self) -> Floats | None:
        lengths, seasons = self.assessment.lengths, np.ones((len(self.structure.seasons), 1, 1, 1))
        return self._by_class(lengths.key * seasons) if lengths else None

    @cached_property
    def _by_length(self) -> dict[str, Floats]:
        chosen = self.assessment.lengths.selectivity if self.assessment.lengths else {}
        alone = {} if self.structure.fleets else {self.fleets[0]: "catch"}
        return {alone.get(k, k): self._by_class(x[None, :, None]) for k, x in chosen.items()}

    @cached_property
    def classes(self) -> Classes | None:
        if (lengths := self.assessment.lengths) is None:
            return None
        cubed = (lengths.edges[1:] + lengths.edges[:-1]) ** 3
        return Classes(
            lengths.edges, (cubed if lengths.weight is None else lengths.weight)[:, None]
        )

    def with_mortality(self, life: Life, factor: Floats | None) -> Life:
        """`factor` is cells by replicates."""
        return life if factor is None else dataclasses.replace(life, M=life.M * factor)

    def stock(self, year: int) -> tuple[Floats, Any]:
        """The assessment's numbers at the start of a year, and that year's recruits."""
        numbers = self.numbers[year - self.first] * np.ones(self.structure.shape)
        shares = self._settlement(*self.conditions(year)).sum()
        return numbers.reshape(-1, 1), numbers[..., 0].sum(keepdims=True).ravel() / shares
