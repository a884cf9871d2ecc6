"""How a refit takes the catches, in ways that a gradient can follow at any size."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.assessment.fitting import Estimated
from mse.numerics.arrays import Floats, ratio, total
from mse.priors.values import Values
from operating_models.assessed.course import Course
from operating_models.assessed.reconstruction import MOST_TAKEN
from operating_models.assessed.refit.unknowns import near
from operating_models.population import kernels
from operating_models.population.fishing import AnnualCycle, FishedSeason
from operating_models.population.year import Season, Year, dense

_SOLVED = 400_000
"""Fleets squared times cells, seasons and years. Up to this, all the fleets are solved together."""
_ERRORS = {False: 0.01, True: 0.05}
"""Of the log catch: where it is solved for, and so missed only by too small a stock, and else."""
_ANY = 1e30
"""The catch of a fleet that keeps its F."""
_HIGHEST = 7.0
"""F in one season."""


class _Reference(NamedTuple):
    """One season of the assessment's own fit."""

    met: Floats
    """By cell: the fish that a rate of one meets, over those at the start."""
    exposure: Floats
    """By fleet: its catch at a rate of one."""
    limit: Floats


class _Cycle(AnnualCycle):
    """Each season's rates follow from its numbers."""

    def __init__(
        self,
        year: Year,
        numbers: Floats,
        recruits: Floats | Callable[[Floats], Floats],
        rates: Callable[[int, Floats], Floats],
    ) -> None:
        self._rates = rates
        super().__init__(year, numbers, recruits, None)

    def _fishing(
        self, s: int, wanted: Floats | None, limit: Floats | None
    ) -> Callable[[Floats], FishedSeason]:
        fish = super()._fishing
        return lambda numbers: fish(s, None, self._rates(s, numbers))(numbers)


class Harvesting:
    def __init__(self, course: Course, free: bool) -> None:
        """If `free`, each area's F in each assessed season is a parameter, and its catch has an
        error. Later years have no F of the assessment's for a prior to lie about."""
        self.free, self._course, yearly = free, course, course.yearly
        structure, areas = yearly.structure, [x.area for x in yearly.past.fleets.values()]
        self._areas = np.array(areas)
        self._members = 1.0 * (np.arange(len(structure.areas))[:, None] == areas)[..., None]
        work = len(areas) ** 2 * structure.cells * len(structure.seasons) * len(self._course.years)
        self._exact = work <= _SOLVED or structure.catch_equation != "baranov"
        self._free = range(yearly.first, yearly.managed if free else yearly.first)
        self._references = {
            year: [_reference(x) for x in course.cycle(year).seasons] for year in self._course.years
        }

    def _by_area(self, fleets: Floats) -> Floats:
        return total((self._members * fleets).swapaxes(0, 1))

    def _fished(self, year: int, season: int) -> list[int]:
        found: list[int] = np.flatnonzero(self._by_area(self._course.wanted[year][season])).tolist()
        return found

    def _steady(self, year: int) -> Floats:
        course = self._course
        if year not in course.later:
            return 0 * course.wanted[year]
        return np.asarray(course.steady[year] * course.scale(year)[:, None])

    @property
    def parameters(self) -> dict[str, Estimated]:
        seasons = range(len(self._course.yearly.structure.seasons))
        return {
            _label(year, s, area): near(0.0, 2.0)
            for year in self._free
            for s in seasons
            for area in self._fished(year, s)
        }

    def taken(
        self,
        number: int,
        year: Year,
        numbers: Floats,
        recruits: Floats | Callable[[Floats], Floats],
        wanted: Floats,
        values: Values,
        size: Floats,
    ) -> AnnualCycle:
        """`size` is that of all the catches, over the assessment's."""
        references, free = self._references[number], number in self._free
        steady = self._steady(number)
        if self._exact and not free:
            most = [np.where(y > 0, y, x.limit) for x, y in zip(references, steady, strict=True)]
            wanted = wanted + _ANY * (steady > 0)
            return AnnualCycle(year, numbers, recruits, list(wanted), most)

        def rates(s: int, numbers: Floats) -> Floats:
            """The fleets of an area share its F as their catches and the fish they meet say."""
            season, own, catch = year.seasons[s], references[s], self._by_area(wanted[s])
            exposure = kernels.exposure(dense(numbers * own.met), season.counted)
            first = wanted[s] / np.maximum(exposure, 1e-100)
            if free:
                none, areas = np.zeros(numbers.shape[1]), range(len(catch))
                shifts = np.stack([values.get(_label(number, s, area), none) for area in areas])
                usual = size * self._by_area(first * own.exposure)
                level = np.exp(shifts) * catch / np.maximum(usual, 1e-100)
            else:
                level = _solved(season, numbers, dense(first), catch, steady[s])
            result: Floats = np.minimum(first * level[self._areas], own.limit) + steady[s]
            return result

        return _Cycle(year, numbers, recruits, rates)

    def misfit(self, year: int, cycle: AnnualCycle, wanted: Floats) -> Floats:
        counted = self._steady(year) == 0
        gaps = [
            np.log(
                (self._by_area(x.taken * counted[s])[fished] + 1e-100)
                / self._by_area(wanted[s])[fished]
            )
            for s, x in enumerate(cycle.seasons)
            if (fished := self._fished(year, s))
        ]
        return total(np.concatenate([0 * wanted[0, :1], *gaps]) ** 2) / (
            2 * _ERRORS[year in self._free] ** 2
        )


def _label(year: int, season: int, area: int) -> str:
    return f"F_{year}_{season + 1}_{area + 1}"


def _reference(fished: FishedSeason) -> _Reference:
    season = fished.season
    met = ratio(fished.exposed, fished.numbers, 1.0) if season.gradual else np.ones((1, 1))
    limit = ratio(np.full(1, _HIGHEST if season.gradual else MOST_TAKEN), season.catching.top)
    exposure = kernels.exposure(dense(fished.numbers * met), season.counted)
    return _Reference(met, exposure, np.maximum(limit, 1.5 * fished.rates * season.gradual))


def _solved(
    season: Season, numbers: Floats, rates: Floats, catch: Floats, steady: Floats
) -> Floats:
    """By area: the factor on its fleets' rates that takes its catch. Areas stand as replicates."""
    areas, count = catch.shape

    def folded(cells: Floats) -> Floats:
        table = (cells * np.ones(count)).reshape(areas, -1, count)
        return dense(table.swapaxes(0, 1).reshape(-1, areas * count))

    counted, dead = (
        folded(kernels.pressure(rates, x))[None] for x in (season.counted, season.catching.dead)
    )
    wanted, most = dense(catch.reshape(1, -1)), np.full((1, 1), 10.0)
    M = (
        season.M + kernels.pressure(dense(steady), season.catching.dead)
        if steady.any()
        else season.M
    )
    found = kernels.baranov_rates(folded(numbers), wanted, most, counted, dead, folded(M))
    return found.reshape(areas, count)
