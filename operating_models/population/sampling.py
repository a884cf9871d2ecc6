"""What can be seen of an age-structured stock: indices, ages, lengths and a shortcut's tables."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mse.model.dynamics import Step
from mse.model.observing import ObservationModel
from mse.numerics.arrays import Floats, added, total
from mse.observation.ages import AgeSource
from mse.observation.index import AgeSample
from mse.observation.lengths import LengthSample, length_source
from mse.observation.source import Source
from mse.priors.values import Values
from mse.settings import checks
from operating_models.population import kernels, lengths
from operating_models.population.by_age import F_table, by_age
from operating_models.population.dynamics import Population
from operating_models.population.fishing import AnnualCycle
from operating_models.population.tables import Numbers, Structure
from operating_models.population.year import Year, dense


class PopulationSampling(ObservationModel):
    def __init__(
        self,
        population: Population,
        ages: Mapping[str, AgeSample],
        lengths: Mapping[str, LengthSample],
    ) -> None:
        super().__init__(population.model)
        self._population, self._ages, self._lengths = population, ages, lengths

    @functools.cached_property
    def structure(self) -> Structure:
        return self._population.structure

    @property
    def length_edges(self) -> Floats | None:
        """The classes of a sample that has none of its own. None in a model without lengths."""
        return None

    def sources(self) -> Iterator[Source]:
        yield from super().sources()
        data = self.model.data
        if (edges := self.length_edges) is not None:
            for name in dict.fromkeys([*data.lengths, *self._lengths]):
                timing, fishery = self._taken("lengths", name, data.lengths.get(name))
                sample, seen = self._lengths.get(name, LengthSample()), self.length_proportions
                yield length_source(name, sample, data, edges, seen, timing, fishery)
        for name in dict.fromkeys([*data.ages, *self._ages]):
            timing, fishery = self._taken("age data", name, data.ages.get(name))
            aged = self._ages.get(name, AgeSample())
            yield AgeSource(
                name=name,
                timing=timing,
                lag=aged.lag,
                fishery=name not in data.indices and fishery,
                sample=aged,
                ages=self.structure.ages,
                past=data.ages.get(name),
                numbers=functools.partial(self.age_proportions, name),
            )

    def _taken(self, what: str, name: str, past: Any) -> tuple[float, bool | str]:
        """A sample's timing, and the fleet whose catch it needs."""
        model, catches = self.model, self.model.data.catches
        fleets = model.fishery.names or (catches if len(catches) == 1 else ["catch"])
        checks.one_of(f"source of {what}", name, [*fleets, *model.all_indices])
        index = model.all_indices.get(name)
        timing, fishery = (0.5, name) if index is None else (index.timing, index.fishery)
        if past is not None:
            self._check_years(f"The {what} of {name!r}", past.years, timing)
        return timing, fishery

    def index_biomass(self, name: str, p: Values, state: Numbers, step: Step | None) -> Floats:
        if step is None:
            return kernels.weighted(state.numbers, p["calendar"].year(state.year).seen(name, 0, 0))
        cycle: AnnualCycle = step.detail
        season, fraction = self._moments[name]
        fished = cycle.seasons[season]
        if name in self.structure.mean_indices:
            return kernels.weighted(fished.exposed, cycle.year.seen(name, season, 0))
        weight, share = cycle.year.seen(name, season, fraction), fished.done_by(fraction)
        if fished.season.gradual:
            return kernels.weighted(fished.numbers * fished.left(share), weight)
        return kernels.weighted_during(fished.numbers, weight, fished.removed, share)

    @functools.cached_property
    def _moments(self) -> dict[str, tuple[int, float]]:
        return {name: self.structure.moment(x.timing) for name, x in self.model.all_indices.items()}

    def foreseen(self, p: Values, state: Numbers, last: Step | None) -> Floats:
        if last is None:
            return self.model.biomass(state, p)
        year, season = p["calendar"].year(state.year), self.structure.spawning_season
        numbers, fished = state.numbers, last.detail.seasons
        for earlier in fished[:season]:
            numbers = numbers * (1 - earlier.removed)
        if year.life.f_before is not None:
            numbers = numbers * fished[season].left(year.life.f_before)
        if numbers is state.numbers:
            return self.model.biomass(state, p)
        return kernels.weighted(numbers, year.outlook)

    @property
    def F_table(self) -> str | None:
        """Among those of `by_age`: the one that says what F is, if that needs the numbers."""
        return F_table(self.structure)

    def by_age(self, p: Values, step: Step, M: Floats | None = None) -> dict[str, Floats]:
        """What `Shortcut(at_age=True)` shows of a year, with `M` in place of the true one."""
        after = step.state
        numbers = self._by_age(after.numbers.copy())
        numbers[0] = 0.0 if after.recruits is None else after.recruits
        tables = by_age(step.detail, self.model.fishery.managed, self.structure.tac_covers, M)
        return {"numbers": numbers, **tables}

    def year(self, p: Values, state: Numbers, step: Step) -> dict[str, Floats]:
        fished: AnnualCycle = step.detail
        landed = [
            x.exposed * total(x.season.catching.kept * x.rates[:, None]) for x in fished.seasons
        ]
        recruits, recorded = fished.recruits * np.ones_like(p["K"]), fished.year.life.recorded
        landings = fished.landings if recorded is None else fished.landings / recorded
        return super().year(p, state, step) | {
            "recruits": recruits,
            "numbers": np.concatenate([recruits[None], self._by_age(state.numbers)[1:]]),
            "landings": total(total(landings)),
            "landed_numbers": self._by_age(added(landed)),
        }

    def _by_age(self, cells: Floats) -> Floats:
        return total(cells.reshape(-1, len(self.structure.ages), cells.shape[-1]))

    def _fleet(self, name: str) -> int | None:
        """The fleet that a sample is from, or None if it is from an index."""
        if name in self.model.all_indices:
            return None
        return self.model.fishery.names.index(name) if self.model.fishery.names else 0

    def _sampled(
        self, name: str, p: Values, state: Numbers, step: Step | None, sized: bool = True
    ) -> tuple[Year, dict[int, Floats]]:
        """By season and cell: a fleet's landings, or the fish that an index sees, in numbers."""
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
        return self._by_age(added(parts))

    def length_proportions(
        self, name: str, edges: Floats, p: Values, state: Numbers, step: Step | None
    ) -> Floats:
        """The same by length class. The first and last hold all shorter and longer fish."""
        classes, fleet = p["calendar"].tables.classes, self._fleet(name)
        year, seasons = self._sampled(name, p, state, step, sized=False)
        label = name if fleet is None or self.model.fishery.names else "catch"
        parts = [
            kernels.exposure(dense(numbers), lengths.by_class(year, label, s))
            for s, numbers in seasons.items()
        ]
        return lengths.regrouped(year, classes, added(parts), edges, fleet)
