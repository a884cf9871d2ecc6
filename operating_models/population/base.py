"""The operating model that every age-structured one is."""

import functools
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.model.contract import BY_SERIES, OperatingModel, Steady, Step, lasting
from mse.model.forcing import Forcing, Timeline
from mse.numerics.arrays import Floats, total
from mse.numerics.roots import reaching
from mse.observation.lengths import LengthSample, length_source
from mse.observation.source import Source
from mse.priors.values import Values
from mse.settings import checks
from operating_models.population import equilibrium, kernels, lengths
from operating_models.population.by_age import F_table, by_age
from operating_models.population.calendar import Calendar
from operating_models.population.dynamics import Passage, settled
from operating_models.population.equilibrium import Balance
from operating_models.population.orders import Ordered, pooled
from operating_models.population.recruitment import Raised, RecruitmentCurve
from operating_models.population.tables import Numbers, Structure, Tables
from operating_models.population.year import Year, dense

_F_NAMES = {
    "mean": "Fbar, ages {}–{}",
    "weighted": "F, ages {}–{} together",
    "biomass": "Catch / biomass of ages {}+",
    "numbers": "Catch / numbers of ages {}+",
    "sum": "F, summed over fleets",
}


@dataclass(frozen=True)
class Population(OperatingModel):
    """A subclass writes `structure`, `tables` and `start`. All dynamics are here."""

    lengths: Mapping[str, LengthSample] = field(
        default_factory=dict, kw_only=True, metadata=BY_SERIES
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._length_sources  # noqa: B018 - so that a mistake is refused at once
        if self.references.f01 and self.fishery.bycatch.any():
            raise InputError("F0.1 is per recruit, so it has no meaning with a bycatch in weight.")

    @property
    @abstractmethod
    def structure(self) -> Structure: ...

    @abstractmethod
    def tables(self, p: Values) -> Tables: ...

    def prepare(self, p: Values) -> Values:
        return {
            **p,
            "calendar": Calendar(
                self.structure, self.tables(p), self.managed_year, None, p.get("lasting")
            ),
        }

    def over_years(self, p: Values, timeline: Timeline) -> Values:
        calendar = Calendar(
            self.structure, p["calendar"].tables, self.managed_year, timeline, p.get("lasting")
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

    def _own(self, state: Any, p: Values) -> Numbers:
        """A subclass may hand back bare numbers at age, which are enough in a plain model."""
        if isinstance(state, Numbers):
            return state
        if not p["calendar"].plain:
            raise InputError("Change this model's state in place, as it holds more than numbers.")
        return Numbers(dense(state), self.managed_year, total(state[:: len(self.structure.ages)]))

    def biomass(self, state: Numbers, p: Values) -> Floats:
        """If spawning is later in the year, it is what it would be without fishing."""
        state = self._own(state, p)
        return kernels.weighted(state.numbers, p["calendar"].year(state.year).outlook)

    def foreseen(self, p: Values, state: Any, last: Step | None) -> Floats:
        if last is None or not isinstance(state, Numbers):
            return self.biomass(state, p)
        year, season = p["calendar"].year(state.year), self.structure.spawning_season
        numbers, fished = state.numbers, last.detail.seasons
        for earlier in fished[:season]:
            numbers = numbers * (1 - earlier.removed)
        if year.life.f_before is not None:
            numbers = numbers * fished[season].left(year.life.f_before)
        if numbers is state.numbers:
            return self.biomass(state, p)
        return kernels.weighted(numbers, year.outlook)

    @property
    def age_count(self) -> int:
        return len(self.structure.ages)

    @property
    def F_table(self) -> str | None:
        return F_table(self.structure)

    def by_age(self, p: Values, step: Step, M: Floats | None = None) -> dict[str, Floats]:
        after = self._own(step.state, p)
        numbers = total(after.numbers.reshape(-1, self.age_count, after.numbers.shape[1]).copy())
        numbers[0] = 0.0 if after.recruits is None else after.recruits
        tables = by_age(step.detail, self.fishery.managed, self.structure.tac_covers, M)
        return {"numbers": numbers, **tables}

    def mortality(self, p: Values, year: int) -> Floats:
        M: Floats = p["calendar"].year(year).life.M
        return M

    def recruits(self, state: Numbers) -> Floats | None:
        return state.recruits if isinstance(state, Numbers) else np.array(state[0])

    def fish(
        self, state: Any, p: Values, catch: Floats, forcing: Forcing, last: Floats | None
    ) -> Step:
        if self.fishery.names:
            return self.step(state, p, catch, forcing)
        step = self.step(state, p, catch[0], forcing)
        return Step(step.state, step.catch[None], step.harvest_rate, step.detail)

    def step(self, state: Numbers, p: Values, catch: Floats, forcing: Forcing) -> Step:
        state, calendar = self._own(state, p), p["calendar"]
        passage = self._passage(state, calendar, catch.reshape(-1, catch.shape[-1]), forcing)
        spawned = (*state.spawned[1:], passage.spawning) if self.structure.lag else ()
        strength = forcing.noise * forcing.productivity
        after = self._arrived(
            calendar, passage.survivors(), state.year + 1, None, strength, spawned
        )
        after.effort = passage.rates if state.year == self.effort_year else state.effort
        if not _is(forcing.survival, 1):
            after.numbers *= forcing.survival
            if after.recruits is not None:
                after.recruits = after.recruits * forcing.survival
        return Step(after, passage.taken.reshape(catch.shape), passage.harvest_rate, passage)

    def _passage(
        self, state: Numbers, calendar: Calendar, catch: Floats, forcing: Forcing
    ) -> Passage:
        year = calendar.year(state.year)
        if not (_is(forcing.mortality, 1) and _is(forcing.added_mortality, 0)):
            year = year.with_mortality(forcing.mortality, forcing.added_mortality)
        recruits, cap = self._recruitment(state, calendar), forcing.max_harvest_rate
        relative = None if calendar.shares(state.year) else year.gear.relative_rates
        if not forcing.orders and year.gear.steady_rates is None and relative is None:
            wanted = [catch] if len(year.seasons) == 1 else list(catch * year.season_shares)
            return Passage(year, state.numbers, recruits, wanted, None, cap)

        def attempt(
            year: Year, wanted: Sequence[Floats] | None, limit: Sequence[Floats] | None
        ) -> Passage:
            return Passage(year, state.numbers, recruits, wanted, limit, cap)

        ordered = forcing.orders and Ordered(calendar, self.fishery, year, state, forcing.orders)
        asked, limits = catch * (ordered or year).season_shares, []
        if year.gear.steady_rates is not None:
            steady = ~self.fishery.managed[:, None]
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
            pool = self.fishery.managed[:, None] & np.logical_not(free)
            pattern = ordered.relative_rates if ordered else relative
            assert pattern is not None
            return pooled(year, pattern, catch, pool, most, attempt)
        limit = list(most) if limits else None
        by_rate = np.all(free) and self.fishery.managed.all() and len(year.seasons) == 1
        return attempt(year, None if by_rate else list(asked), limit)

    def _recruitment(
        self, state: Numbers, calendar: Calendar
    ) -> Floats | Callable[[Floats], Floats]:
        if state.recruits is not None:
            return state.recruits
        return lambda spawning: calendar.curve(state.year).recruits(spawning) * state.strength

    def seasonal(self, rates: Floats) -> Floats:
        """From rates as `Tables` give them, to rates for a whole season."""
        if self.structure.catch_equation != "baranov":
            return rates
        whole: Floats = rates * np.array(self.structure.seasons)[:, None, None]
        return whole

    def replay(
        self, p: Values, state: Numbers, *, rates: Floats | None = None, catch: Floats | None = None
    ) -> Passage:
        """One year at given rates or catches, seasons by fleets by replicates."""
        year = p["calendar"].year(state.year)
        recruits = self._recruitment(state, p["calendar"])
        if catch is not None:
            return Passage(year, state.numbers, recruits, list(catch), None, self.max_harvest_rate)
        assert rates is not None
        return Passage(year, state.numbers, recruits, None, list(self.seasonal(rates)))

    # What is seen and kept.

    def observe(self, name: str, p: Values, state: Numbers, step: Step | None) -> Floats:
        if step is None:
            state = self._own(state, p)
            return kernels.weighted(state.numbers, p["calendar"].year(state.year).seen(name, 0, 0))
        passage: Passage = step.detail
        season, fraction = self._moments[name]
        fished = passage.seasons[season]
        if name in self.structure.mean_indices:
            return kernels.weighted(fished.exposed, passage.year.seen(name, season, 0))
        weight, share = passage.year.seen(name, season, fraction), fished.done_by(fraction)
        if fished.season.gradual:
            return kernels.weighted(fished.numbers * fished.left(share), weight)
        return kernels.weighted_during(fished.numbers, weight, fished.removed, share)

    @functools.cached_property
    def _moments(self) -> dict[str, tuple[int, float]]:
        return {name: self.structure.moment(x.timing) for name, x in self.all_indices.items()}

    @property
    def length_edges(self) -> Floats | None:
        """The classes of a sample that has none of its own. None in a model without lengths."""
        return None

    @functools.cached_property
    def sources(self) -> tuple[Source, ...]:
        return (*super().sources, *self._length_sources)

    @functools.cached_property
    def _length_sources(self) -> list[Source]:
        data, found = self.data, list[Source]()
        if (edges := self.length_edges) is None:
            if self.lengths:
                raise InputError("This model has no lengths at age, so none can be sampled.")
            return found
        catches = self.fishery.names or (data.catches if len(data.catches) == 1 else ["catch"])
        for name in dict.fromkeys([*data.lengths, *self.lengths]):
            checks.one_of("source of lengths", name, [*catches, *self.all_indices])
            index = self.all_indices.get(name)
            timing = 0.5 if index is None else index.timing
            if name in data.lengths:
                self._check_years(f"The length sample {name!r}", data.lengths[name].years, timing)
            sample, seen = self.lengths.get(name, LengthSample()), self.length_proportions
            fishery = name if index is None else index.fishery
            found.append(length_source(name, sample, data, edges, seen, timing, fishery))
        return found

    def _fleet(self, name: str) -> int | None:
        """The fleet that a sample is from, or None if it is from an index."""
        if name in self.all_indices:
            return None
        return self.fishery.names.index(name) if self.fishery.names else 0

    def _sampled(
        self, name: str, p: Values, state: Numbers, step: Step | None, sized: bool = True
    ) -> tuple[Year, dict[int, Floats]]:
        """By season and cell: a fleet's landings, or the fish that an index sees, in numbers."""
        state = self._own(state, p)
        year: Year = p["calendar"].year(state.year) if step is None else step.detail.year
        if step is None:
            return year, {0: state.numbers * year.gear.index_selectivity[name]}
        if (k := self._fleet(name)) is None:
            season, fraction = self._moments[name]
            fished = step.detail.seasons[season]
            alive = fished.exposed
            if name not in self.structure.mean_indices:
                alive = fished.numbers * np.exp(-fished.season.M * fraction)
                alive = alive * fished.left(fished.done_by(fraction))
            return year, {season: alive * year.gear.index_selectivity[name]}
        found = {}
        for s, fished in enumerate(step.detail.seasons):
            kept = fished.season.catching.kept[k]
            if year.sizes is not None and not sized:  # the limits cut the lengths later
                kept = fished.season.catching.unsized[k]
            # With one season the rate cancels, and a fishery that took nothing keeps its shape.
            found[s] = fished.exposed * kept * (fished.rates[k] if len(year.seasons) > 1 else 1.0)
        return year, found

    def age_proportions(self, name: str, p: Values, state: Numbers, step: Step | None) -> Floats:
        """Ages by replicates: numbers in a fleet's landings or an index's sample, on any scale."""
        parts = list(self._sampled(name, p, state, step)[1].values())
        numbers = sum(parts[1:], parts[0])
        return total(numbers.reshape(-1, len(self.structure.ages), numbers.shape[-1]))

    def length_proportions(
        self, name: str, edges: Floats, p: Values, state: Numbers, step: Step | None
    ) -> Floats:
        """The same by length class. The first and last hold all shorter and longer fish."""
        classes, fleet = p["calendar"].tables.classes, self._fleet(name)
        year, seasons = self._sampled(name, p, state, step, sized=False)
        label = name if fleet is None or self.fishery.names else "catch"
        parts = [
            kernels.exposure(dense(numbers), lengths.by_class(year, label, s))
            for s, numbers in seasons.items()
        ]
        return lengths.regrouped(year, classes, sum(parts[1:], parts[0]), edges, fleet)

    @property
    def reports_F(self) -> bool:
        return super().reports_F or self.structure.fbar is not None

    @property
    def F_name(self) -> str:
        if (ages := self.structure.fbar) is None:
            return "F"
        return _F_NAMES[self.structure.F_basis].format(ages[0], ages[-1])

    def outcome(self, p: Values, state: Any, step: Step, with_F: bool) -> dict[str, Floats]:
        passage: Passage = step.detail
        year, areas, found = passage.year, self.structure.areas, dict[str, Floats]()
        if not year.spawns_at_once:
            found |= {"biomass": passage.spawning, "recruits": passage.recruits}
        if with_F:
            found |= {"F": passage.F, "recruits": passage.recruits}
        if len(areas) > 1:
            output = (passage.spawners * year.fecundity).reshape(len(areas), -1, len(p["K"]))
            found |= {f"biomass[{name}]": total(x) for name, x in zip(areas, output, strict=True)}
        if year.gear.discarded is not None or p["calendar"].tables.discard_survival is not None:
            landings, discards = total(passage.landings), total(passage.discards)
            found |= {"landings": total(landings), "discards": total(discards)}
            for name, landed, dead in zip(self.fishery.names, landings, discards, strict=False):
                found |= {f"landings[{name}]": landed, f"discards[{name}]": dead}
        return found

    # Equilibria, under the benchmark's tables.

    def _lasting_curve(self, p: Values) -> RecruitmentCurve:
        curve: RecruitmentCurve = p["calendar"].tables.recruitment
        return Raised(curve, lasting(p).productivity) if "lasting" in p else curve

    def unfished(self, p: Values) -> Floats | None:
        if "lasting" not in p and len(p["calendar"].tables.life.entries) == 1:
            return None
        return self._lasting_curve(p).steady(p["calendar"].unfished[1] * np.ones_like(p["K"]))

    def balance(self, p: Values, level: Floats) -> Balance:
        """`level` rises from 0 to the maximum harvest rate, and in a plain model is that rate."""
        year, curve = p["calendar"].benchmark, self._lasting_curve(p)
        return equilibrium.shared(year, curve, level, self.fishery.shares, self.fishery.bycatch)

    def steady(self, p: Values, level: Floats) -> Steady:
        balance = self.balance(p, level)
        passage, steady = balance.passage, p["calendar"].benchmark.gear.steady_rates is not None
        each = total(passage.taken[self.fishery.managed] if steady else passage.taken)
        return Steady(
            biomass=balance.biomass,
            catch=each * balance.recruits,
            harvest_rate=passage.harvest_rate,
            F=passage.F,
            spr=passage.spawning / p["calendar"].unfished[1],
            catch_per_recruit=each,
        )

    def equilibrium(self, p: Values, harvest_rate: Floats) -> tuple[Floats, Floats]:
        structure, level = self.structure, harvest_rate * np.ones_like(p["K"])
        instants = structure.catch_equation != "baranov" and len(structure.seasons) > 1
        steady = p["calendar"].benchmark.gear.steady_rates is not None
        if instants or len(structure.areas) > 1 or steady:
            most = self.max_harvest_rate
            level = reaching(lambda x: self.balance(p, x).passage.harvest_rate, level, level, most)
        return self.steady(p, level)[:2]


def _is(forced: Floats | float, neutral: float) -> bool:
    if isinstance(forced, np.ndarray):
        return bool((forced == neutral).all())
    return isinstance(forced, int | float) and forced == neutral
