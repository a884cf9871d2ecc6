"""Numbers at age through the seasons of one year."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from mse.numerics.arrays import Floats, added, total
from mse.numerics.derivatives.loops import settling
from mse.numerics.derivatives.rules import writable
from operating_models.population import kernels
from operating_models.population.tables import CATCH_TIMING
from operating_models.population.year import Season, Year, dense

_NO_CAP = np.full((1, 1), np.inf)
_ALL = np.ones((1, 1))


class FishedSeason:
    """One season's fishing. `numbers` are those at its start."""

    def __init__(
        self, season: Season, numbers: Floats, wanted: Floats | None, limit: Floats, room: Floats
    ) -> None:
        """Without `wanted`, the fleets fish at their `limit`."""
        self.season, self.numbers = season, numbers
        counted, dead, shape = season.counted, season.catching.dead, (len(limit), numbers.shape[1])
        if season.gradual:
            if wanted is None:
                self.rates = dense(limit * np.ones(shape))
            else:
                self.rates = kernels.baranov_rates(numbers, wanted, limit, counted, dead, season.M)
            self.F, self.removed, self.exposed = kernels.baranov(
                numbers, self.rates, dead, season.M, room
            )
            self.taken = self.rates * kernels.exposure(self.exposed, counted)
        else:
            wanted = np.full(shape, np.inf) if wanted is None else wanted
            self.rates, self.taken, self.removed, self.peak = kernels.pulse(
                numbers, wanted, limit, counted, dead, room
            )

    @cached_property
    def F(self) -> Floats:
        """By cell."""
        return -np.log1p(-np.minimum(self.removed, 1 - 1e-16))

    @cached_property
    def peak(self) -> Floats:
        """The largest fraction removed from any cell."""
        peak: Floats = self.removed.max(axis=0)
        return peak

    @cached_property
    def exposed(self) -> Floats:
        """By cell: the fish that a rate and a selectivity of one would catch."""
        asked = kernels.pressure(self.rates, self.season.catching.dead)
        got = np.where(asked > self.removed, self.removed / np.maximum(asked, 1e-300), 1.0)
        return self.numbers * self.season.alive * got

    def caught(self, table: Floats | None) -> Floats:
        """By fleet: the sum of one of the season's `Catching` tables over the fish it met."""
        if table is None:
            return np.zeros(self.rates.shape)
        return self.rates * kernels.exposure(self.exposed, dense(table))

    def left(self, share: Floats | float) -> Floats:
        """By cell: the fraction that fishing has left, when a share of it is done."""
        return np.exp(-share * self.F) if self.season.gradual else 1 - share * self.removed

    def done_by(self, fraction: float) -> float:
        """The share of the fishing that is done when a fraction of the season has passed."""
        if self.season.gradual or not fraction:
            return fraction
        moment = CATCH_TIMING[self.season.structure.catch_equation]
        # At the very moment of the catch, half of it has gone (Iiyambo 2006, equation 3.15).
        return ((fraction > moment) + (fraction >= moment)) / 2

    def pooled_F(self, places: int) -> Floats:
        """F of the fish of one age in the first so many areas, or areas and groups, together."""
        if places == 1:
            return self.F
        shape = places, -1, self.numbers.shape[1]
        numbers = self.numbers.reshape(shape) + 1e-300
        share = total(numbers * self.removed.reshape(shape)) / total(numbers)
        return -np.log1p(-np.minimum(share, 1 - 1e-16))


class AnnualCycle:
    """What happened in one year."""

    def __init__(
        self,
        year: Year,
        numbers: Floats,
        recruits: Floats | Callable[[Floats], Floats],
        wanted: Sequence[Floats] | None,
        limit: Sequence[Floats] | None = None,
        cap: Floats | float | None = None,
    ) -> None:
        """`wanted` and `limit` are seasons by fleets: catches, and rates for the whole season.

        `recruits` are the year's, of which `numbers` hold those of the first season. If they are
        yet to be spawned, it is a function of the spawning output. `cap` is the most that any
        cell can lose in the year, and is needed unless there is a `limit`.
        """
        self.year, self._cap = year, cap
        self.seasons: list[FishedSeason] = []
        self._spent: Floats | None = None
        known = None if callable(recruits) else recruits
        for s in range(len(year.seasons)):
            if s:
                last = self.seasons[-1]
                left = kernels.survive(last.numbers, last.removed, last.season.survival)
                numbers = last.season.moved(left)
                self._spent = last.F if self._spent is None else self._spent + last.F
                if known is not None:
                    numbers = settled(year, s, numbers, known)
            asked = None if wanted is None else dense(wanted[s])
            fish = self._fishing(s, asked, None if limit is None else limit[s])
            if callable(recruits) and s == year.structure.spawning_season:
                known = self._spawn(numbers, recruits, fish)
                numbers = settled(year, s, numbers.copy(), known)  # a year can be tried again
            self.seasons.append(fish(numbers))
        assert known is not None
        self.recruits: Floats = known

    def _fishing(
        self, s: int, wanted: Floats | None, limit: Floats | None
    ) -> Callable[[Floats], FishedSeason]:
        season, room = self.year.seasons[s], _NO_CAP if self.year.seasons[s].gradual else _ALL
        if self._cap is not None:
            most, room = season.limits(self._cap)
            limit = most if limit is None else np.minimum(limit, most)
            if self._spent is not None:
                room = np.maximum(-np.log1p(-self._cap) - self._spent, 0)
                room = room if season.gradual else -np.expm1(-room)
        assert limit is not None
        return lambda numbers: FishedSeason(season, numbers, wanted, dense(limit), room)

    def _spawn(
        self,
        numbers: Floats,
        curve: Callable[[Floats], Floats],
        fish: Callable[[Floats], FishedSeason],
    ) -> Floats:
        """Recruits can be caught in the season of their birth, and so spare some parents."""
        year, s = self.year, self.year.structure.spawning_season
        recruits = curve(kernels.weighted(numbers, year.fecundity))
        if year.life.f_before is None:
            return recruits

        def again(guess: Floats) -> Floats:
            spawners = self._spawners(fish(settled(year, s, numbers.copy(), guess[0])))
            return curve(kernels.weighted(spawners, year.fecundity))[None]

        found: Floats = settling(again, recruits[None], tolerance=1e-12, passes=200)[0]
        return found

    def _spawners(self, fished: FishedSeason) -> Floats:
        share = self.year.life.f_before
        return fished.numbers if share is None else fished.numbers * fished.left(share)

    @cached_property
    def spawners(self) -> Floats:
        """By cell, for `Year.fecundity`."""
        return self._spawners(self.seasons[self.year.structure.spawning_season])

    @cached_property
    def spawning(self) -> Floats:
        return kernels.weighted(self.spawners, self.year.fecundity)

    def survivors(self) -> Floats:
        """At the start of next year, before its recruits."""
        last, structure = self.seasons[-1], self.year.structure
        ages, plus = len(structure.ages), structure.plus_group
        return last.season.moved(
            kernels.age(last.numbers, last.removed, last.season.survival, ages, plus)
        )

    @property
    def rates(self) -> Floats:
        """Seasons by fleets, for the whole season."""
        return np.stack([x.rates for x in self.seasons])

    @property
    def taken(self) -> Floats:
        """By fleet: the catch that counts against what was asked."""
        return added([x.taken for x in self.seasons])

    @property
    def landings(self) -> Floats:
        """Seasons by fleets, in weight."""
        return np.stack([x.caught(x.season.catching.landed) for x in self.seasons])

    @property
    def discards(self) -> Floats:
        """The same for those that die."""
        return np.stack([x.caught(x.season.catching.wasted) for x in self.seasons])

    @cached_property
    def highest_F(self) -> Floats:
        """That of the most fished age and group, with all areas together."""
        areas = len(self.year.structure.areas)
        highest: Floats = added([x.pooled_F(areas) for x in self.seasons]).max(axis=0)
        return highest

    @property
    def harvest_rate(self) -> Floats:
        if len(self.seasons) == 1 == len(self.year.structure.areas):
            return self.seasons[0].peak
        return -np.expm1(-self.highest_F)

    @property
    def F(self) -> Floats:
        """On the model's own basis, or else the highest."""
        structure, first, last = self.year.structure, self.seasons[0], self.seasons[-1]
        if (ages := structure.fbar) is None:
            return self.highest_F
        if structure.F_basis == "mean":
            places = len(structure.areas) * len(structure.groups)
            return structure.mean_F(added([x.pooled_F(places) for x in self.seasons]))
        if structure.F_basis == "sum":
            return total(total(self.rates))
        counted = np.resize(np.isin(structure.ages, ages), (structure.cells, 1)).astype(np.float64)

        def stock(numbers: Floats, each: Floats) -> Floats:
            return kernels.weighted(numbers, dense(counted * each)) + 1e-300

        if structure.F_basis == "weighted":
            spared = stock(first.numbers, np.exp(-added([x.season.M for x in self.seasons])))
            left = stock(last.numbers * (1 - last.removed), last.season.survival)
            return np.maximum(np.log(spared / left), 0)
        if structure.F_basis == "numbers":
            dead = added([x.caught(x.season.catching.dead) for x in self.seasons])
            return total(dead) / stock(first.numbers, counted)
        life = self.year.life
        assert life.stock_weight is not None
        landings = self.landings if life.recorded is None else self.landings / life.recorded
        return total(total(landings + self.discards)) / stock(first.numbers, life.stock_weight)


def settled(year: Year, season: int, numbers: Floats, recruits: Floats) -> Floats:
    """`numbers`, which it may change, with a season's share of the year's recruits added."""
    numbers = writable(numbers)
    numbers[:: len(year.structure.ages)] += year.life.settlement[season] * recruits
    return numbers
