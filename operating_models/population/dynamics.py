"""How every age-structured model moves its stock on a year."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mse.model.dynamics import Dynamics, Step
from mse.model.forcing import Forcing, Timeline
from mse.numerics.arrays import Floats, total
from mse.priors.values import Values
from operating_models.population import kernels
from operating_models.population.calendar import Calendar
from operating_models.population.fishing import AnnualCycle, settled
from operating_models.population.orders import Ordered, pooled
from operating_models.population.tables import Numbers, Structure, Tables
from operating_models.population.year import Year, dense

_F_NAMES = {
    "mean": "Fbar, ages {}–{}",
    "weighted": "F, ages {}–{} together",
    "biomass": "Catch / biomass of ages {}+",
    "numbers": "Catch / numbers of ages {}+",
    "sum": "F, summed over fleets",
}


class Population(Dynamics, ABC):
    """A subclass writes `structure`, `tables` and `start`. All dynamics are here."""

    @property
    @abstractmethod
    def structure(self) -> Structure: ...

    @abstractmethod
    def tables(self, p: Values) -> Tables: ...

    @abstractmethod
    def start(self, p: Values) -> Numbers: ...

    @property
    def age_count(self) -> int:
        return len(self.structure.ages)

    @property
    def reports_F(self) -> bool:
        return super().reports_F or self.structure.fbar is not None

    @property
    def F_name(self) -> str:
        if (ages := self.structure.fbar) is None:
            return "F"
        return _F_NAMES[self.structure.F_basis].format(ages[0], ages[-1])

    def prepare(self, p: Values) -> Values:
        calendar = Calendar(
            self.structure, self.tables(p), self.model.managed_year, None, p.get("lasting")
        )
        return {**p, "calendar": calendar}

    def over_years(self, p: Values, timeline: Timeline) -> Values:
        calendar = Calendar(
            self.structure,
            p["calendar"].tables,
            self.model.managed_year,
            timeline,
            p.get("lasting"),
        )
        return {**p, "calendar": calendar, "timeline": timeline}

    def state(
        self,
        p: Values,
        numbers: Floats,
        year: int,
        *,
        recruits: Floats | None = None,
        strength: Floats | float = 1.0,
        spawned: Sequence[Floats] = (),
    ) -> Numbers:
        """The stock at the start of a year, from cells by replicates whose first age is ignored.

        Without `recruits`, they are the curve's times `strength`. With a lag, `spawned` is the
        spawning output of the last `lag` years, oldest first.
        """
        numbers = dense(numbers * np.ones_like(p["K"]))
        numbers[:: len(self.structure.ages)] = 0.0
        return self._arrived(p["calendar"], numbers, year, recruits, strength, tuple(spawned))

    def _arrived(
        self,
        calendar: Calendar,
        numbers: Floats,
        number: int,
        recruits: Floats | None,
        strength: Floats | float,
        spawned: tuple[Floats, ...],
    ) -> Numbers:
        year, curve = calendar.year(number), calendar.curve(number)
        if recruits is None and self.structure.lag:
            recruits = curve.recruits(spawned[0]) * strength
        elif recruits is None and year.spawns_at_once:
            recruits = curve.recruits(kernels.weighted(numbers, year.fecundity)) * strength
        if recruits is not None:
            numbers = settled(year, 0, numbers, recruits)
        return Numbers(numbers, number, recruits, strength, spawned)

    def biomass(self, state: Numbers, p: Values) -> Floats:
        """If spawning is later in the year, it is what it would be without fishing."""
        return kernels.weighted(state.numbers, p["calendar"].year(state.year).outlook)

    def mortality(self, p: Values, year: int) -> Floats:
        M: Floats = p["calendar"].year(year).life.M
        return M

    def recruits(self, state: Numbers) -> Floats | None:
        return state.recruits

    def fish(
        self, state: Any, p: Values, catch: Floats, forcing: Forcing, last: Floats | None
    ) -> Step:
        step = self.model.step if self.model.fishery.names else self._one_fleet
        return step(state, p, catch, forcing)

    def step(self, state: Numbers, p: Values, catch: Floats, forcing: Forcing) -> Step:
        calendar = p["calendar"]
        cycle = self._cycle(state, calendar, catch.reshape(-1, catch.shape[-1]), forcing)
        spawned = (*state.spawned[1:], cycle.spawning) if self.structure.lag else ()
        strength = forcing.noise * forcing.productivity
        after = self._arrived(calendar, cycle.survivors(), state.year + 1, None, strength, spawned)
        after.effort = (
            cycle.rates if state.year == self.model.parts.past.effort_year else state.effort
        )
        if not _is(forcing.survival, 1):
            after.numbers *= forcing.survival
            if after.recruits is not None:
                after.recruits = after.recruits * forcing.survival
        return Step(after, cycle.taken.reshape(catch.shape), cycle.harvest_rate, cycle)

    def _cycle(
        self, state: Numbers, calendar: Calendar, catch: Floats, forcing: Forcing
    ) -> AnnualCycle:
        year, fishery = calendar.year(state.year), self.model.fishery
        if not (_is(forcing.mortality, 1) and _is(forcing.added_mortality, 0)):
            year = year.with_mortality(forcing.mortality, forcing.added_mortality)
        recruits, cap = self._recruitment(state, calendar), forcing.max_harvest_rate
        relative = None if calendar.shares(state.year) else year.gear.relative_rates
        if not forcing.orders and year.gear.steady_rates is None and relative is None:
            wanted = [catch] if len(year.seasons) == 1 else list(catch * year.season_shares)
            return AnnualCycle(year, state.numbers, recruits, wanted, None, cap)

        def attempt(
            year: Year, wanted: Sequence[Floats] | None, limit: Sequence[Floats] | None
        ) -> AnnualCycle:
            return AnnualCycle(year, state.numbers, recruits, wanted, limit, cap)

        ordered = forcing.orders and Ordered(calendar, fishery, year, state, forcing.orders)
        asked, limits = catch * (ordered or year).season_shares, []
        if year.gear.steady_rates is not None:
            steady = ~fishery.managed[:, None]
            asked = np.where(steady, np.inf, asked)
            limits.append(np.where(steady, year.gear.steady_rates, np.inf))
        if ordered:
            year = ordered.year
            found = (
                ordered.effort_limit(),
                ordered.F_limit(asked, next(iter(limits), None), attempt),
            )
            limits += [x for x in found if x is not None]
        most = (
            np.min(np.broadcast_arrays(*limits), axis=0) if limits else np.full((1, 1, 1), np.inf)
        )
        free = forcing.orders.free if forcing.orders else False
        if relative is not None:
            pool = fishery.managed[:, None] & np.logical_not(free)
            pattern = ordered.relative_rates if ordered else relative
            assert pattern is not None
            return pooled(year, pattern, catch, pool, most, attempt)
        limit = list(most) if limits else None
        by_rate = np.all(free) and fishery.managed.all() and len(year.seasons) == 1
        return attempt(year, None if by_rate else list(asked), limit)

    def _recruitment(
        self, state: Numbers, calendar: Calendar
    ) -> Floats | Callable[[Floats], Floats]:
        if state.recruits is not None:
            return state.recruits
        return lambda spawning: calendar.curve(state.year).recruits(spawning) * state.strength

    def outcome(self, p: Values, step: Step, with_F: bool) -> dict[str, Floats]:
        cycle: AnnualCycle = step.detail
        year, areas, found = cycle.year, self.structure.areas, dict[str, Floats]()
        if not year.spawns_at_once:
            found |= {"biomass": cycle.spawning, "recruits": cycle.recruits}
        if with_F:
            found |= {"F": cycle.F, "recruits": cycle.recruits}
        if len(areas) > 1:
            output = (cycle.spawners * year.fecundity).reshape(len(areas), -1, len(p["K"]))
            found |= {f"biomass[{name}]": total(x) for name, x in zip(areas, output, strict=True)}
        if year.gear.discarded is not None or p["calendar"].tables.discard_survival is not None:
            landings, discards = total(cycle.landings), total(cycle.discards)
            found |= {"landings": total(landings), "discards": total(discards)}
            for name, landed, dead in zip(
                self.model.fishery.names, landings, discards, strict=False
            ):
                found |= {f"landings[{name}]": landed, f"discards[{name}]": dead}
        return found


def _is(forced: Floats | float, neutral: float) -> bool:
    if isinstance(forced, np.ndarray):
        return bool((forced == neutral).all())
    return isinstance(forced, int | float) and forced == neutral
