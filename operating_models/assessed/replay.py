"""A past that is simulated again, from some year on, under the recorded catches."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from mse.numerics.arrays import Floats, total
from operating_models.assessed.course import Course
from operating_models.assessed.reconstruction import Reconstruction, started
from operating_models.assessed.sample import SourceDraws
from operating_models.assessed.yearly import Lazy
from operating_models.population.fishing import AnnualCycle, settled
from operating_models.population.year import Year, dense

Recruiting = Callable[[int, Floats], Floats]
"""From the year in which they enter, and their parents' spawning output."""


class Replay(Reconstruction):
    """The years before `since` are those of the `origin`, and it starts from that one's numbers."""

    def __init__(
        self,
        course: Course,
        sample: SourceDraws,
        recruiting: Recruiting,
        origin: Reconstruction | None = None,
    ) -> None:
        super().__init__(course.yearly, sample, course.best)
        self.course, self._recruiting, self._origin = course, recruiting, origin
        self.since, self.managed = origin.managed if origin else self.first, course.years.stop
        self.spawning = Lazy(course.years, self._spawning)
        self._starts: dict[int, Floats] = {}
        self._done: dict[int, tuple[Floats, Floats]] = {}
        """The spawning output and the recruits of the years gone through."""

    def _beginning(self) -> tuple[Floats, Floats | None]:
        """The first numbers, and that year's recruits if they are known."""
        assert self._origin
        return self._origin.present

    def _fish(
        self,
        year: int,
        tables: Year,
        numbers: Floats,
        recruits: Floats | Callable[[Floats], Floats],
    ) -> AnnualCycle:
        steady, cap = self.course.steady[year], self.course.model.max_harvest_rate
        wanted = np.where(steady > 0, np.inf, self.course.wanted[year]) * self._ones
        most = list(np.where(steady > 0, steady, np.inf)) if steady.any() else None
        return AnnualCycle(tables, numbers, recruits, list(wanted), most, cap)

    def _process_error(self, year: int) -> Floats | float:
        """On the survivors that reach a year."""
        return 1.0

    def year(self, year: int) -> Year:
        if self._origin and year < self.since:
            return self._origin.year(year)
        tables = self.course.tables[year]
        life, gear = self.own_life(tables.life, year), self.own_gear(tables.gear, year)
        same = life is tables.life and gear is tables.gear
        return tables if same else Year(tables.structure, life, gear)

    def _start(self, year: int) -> Floats:
        """At the start of a year, without its recruits."""
        for earlier in range(self.since + len(self._done), year):
            self.cycle(earlier)
        return self._first[0] if year == self.since else self._starts[year]

    @cached_property
    def _first(self) -> tuple[Floats, Floats | None]:
        return self._beginning()

    def _known_recruits(self, year: int) -> Floats | None:
        """None if they are spawned within the year."""
        if year in self._done:
            return self._done[year][1]
        if year == self.since and self._first[1] is not None:
            return self._first[1]
        if lag := self.yearly.structure.lag:
            return self._recruiting(year, self.spawning[max(year - lag, self.first)])
        return None

    def cycle(self, year: int) -> AnnualCycle:
        if self._origin and year < self.since:
            return self._origin.cycle(year)
        if self._latest is None or self._latest[0] != year:
            numbers, known, tables = self._start(year), self._known_recruits(year), self.year(year)
            numbers = started(tables, numbers, 0 * self._ones if known is None else known)
            if known is None and tables.spawns_at_once:
                known = self._recruiting(year, total(numbers * tables.fecundity))
                numbers = settled(tables, 0, numbers, known)
            recruits = partial(self._recruiting, year) if known is None else known
            self._latest = year, (cycle := self._fish(year, tables, numbers, recruits))
            if year not in self._done:
                self._done[year] = cycle.spawning, cycle.recruits * self._ones
                self._starts[year + 1] = dense(cycle.survivors() * self._process_error(year + 1))
        return self._latest[1]

    def _spawning(self, year: int) -> Floats:
        if self._origin and year < self.since:
            return self._origin.spawning[year]
        if year == self.managed:  # before any fishing
            return total(self._start(year) * self.year(year - 1).outlook)
        self._start(year + 1)
        return self._done[year][0]

    def numbers(self, year: int) -> tuple[Floats, Floats]:
        if self._origin and year < self.since:
            return self._origin.numbers(year)
        self._start(year + 1)
        return self._start(year), self._done[year][1]

    def harvest_rate(self, year: int) -> Floats:
        if self._origin and year < self.since:
            return self._origin.harvest_rate(year)
        return self.cycle(year).harvest_rate

    @property
    def opening(self) -> Floats:
        if self._origin:
            return self._origin.opening
        numbers, ages = self._start(self.yearly.managed).copy(), len(self.yearly.structure.ages)
        numbers[::ages] = self.best.opening[::ages]
        return numbers

    @cached_property
    def present(self) -> tuple[Floats, Floats | None]:
        numbers = self._start(self.managed)
        if self.course.later or self.best.present[1] is None:
            return numbers, None
        return numbers, self._recruiting(
            self.managed, self.spawning[self.managed - max(self.yearly.structure.lag, 1)]
        )
