"""The part of a model that says what can be seen of its stock."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.errors import InputError
from mse.model.dynamics import Step
from mse.numerics.arrays import Floats, Ints, total
from mse.observation.indices import IndexSource
from mse.observation.monitoring import Monitoring
from mse.observation.source import Source
from mse.priors.values import Values
from mse.settings import checks

if TYPE_CHECKING:
    from mse.model.contract import OperatingModel


class ObservationModel:
    """This one has indices alone, which see the spawning biomass."""

    def __init__(self, model: "OperatingModel") -> None:
        self.model = model

    def sources(self) -> Iterator[Source]:
        """Every series that can be observed, each checked against the model."""
        model = self.model
        for name, index in model.all_indices.items():
            self._check_years(f"Index {name!r}", model.data.indices[name].years, index.timing)
            self._check_fleet(f"index {name!r}", index.fishery)
            yield IndexSource(
                name=name,
                timing=index.timing,
                lag=index.lag,
                fishery=index.fishery,
                index=index,
                series=model.data.indices[name],
                first_year=model.first_year,
            )

    def with_extra(self, extra: Sequence[Source]) -> tuple[Source, ...]:
        found = list(self.sources())
        for source in extra:
            # Ages and lengths go by the name of what they are a sample of.
            taken = [("other", "catch"), *((k, x.name) for x in found for k in (x.kind, "other"))]
            if source.key in taken:
                raise InputError(f"Two of the model's series are called {source.name!r}.")
            self._check_extra(source)
            found.append(source)
        return tuple(found)

    def _check_extra(self, source: Source) -> None:
        data, name = self.model.data, source.name
        self._check_fleet(f"series {name!r}", source.fishery)
        if len(years := source.real(data)[0]):
            self._check_years(f"The series {name!r}", years, source.timing)
        if source.fishery:
            catch = data.catches.get(str(source.fishery), data.catch)
            for year in np.intersect1d(years, catch.years[catch.values == 0]):
                raise InputError(
                    f"{name!r} needs a catch, and {year} had none. Leave out its value."
                )

    def _check_fleet(self, label: str, fleet: bool | str) -> None:
        if isinstance(fleet, str):
            catches = tuple(self.model.data.catches)
            known = self.model.fishery.names or catches[: len(catches) == 1]
            checks.one_of(f"fleet of the {label}", fleet, known)

    def _check_years(self, label: str, years: Ints, timing: float) -> None:
        model = self.model
        if years[0] < min(model.first_year, model.data.years[0]):
            raise InputError(
                f"{label} starts in {years[0]}, before the catches. Extend the catches back."
            )
        if years[-1] > model.managed_year - (timing > 0):
            raise InputError(
                f"{label} has a value for {years[-1]}, which needs catches after "
                f"{model.managed_year - 1}. Add them, or leave that value out."
            )

    def of_kind(self, kind: str) -> dict[str, Any]:
        return {source.name: source for source in self.model.sources if source.kind == kind}

    @property
    def usual_monitoring(self) -> Mapping[str, Monitoring]:
        """How series go on unless a scenario says otherwise."""
        return {}

    @property
    def index_mixing(self) -> Mapping[str, Mapping[str, float]]:
        """For indices whose errors are correlated: the weight of each one's random numbers."""
        return {}

    @property
    def invented(self) -> Mapping[tuple[str, str], Sequence[int]]:
        """Past years to simulate, by a source's key. Whatever the data hold for it is ignored."""
        return {}

    @property
    def nothing_to_fit(self) -> bool:
        """If so, the model is conditioned by drawing from its priors."""
        return False

    @property
    def real_indices(self) -> list[str]:
        return [name for name in self.model.all_indices if ("indices", name) not in self.invented]

    def index_biomass(self, name: str, p: Values, state: Any, step: Step | None) -> Floats:
        model = self.model
        before, timing = model.biomass(state, p), model.all_indices[name].timing
        return before if step is None else before + timing * (model.biomass(step.state, p) - before)

    def foreseen(self, p: Values, state: Any, last: Step | None) -> Floats:
        """The year's spawning biomass, if any fishing before spawning is like last year's."""
        return self.model.biomass(state, p)

    def year(self, p: Values, state: Any, step: Step) -> dict[str, Floats]:
        """What happened in a year, from the state at its start, for `OtherSeries.predict`."""
        kept = self.model.parts.dynamics.outcome(p, step, True)
        biomass = kept["biomass"] if "biomass" in kept else self.model.biomass(state, p)
        fished = {"catch": total(step.catch), "harvest_rate": step.harvest_rate, "F": kept["F"]}
        return {"biomass": biomass, **fished}

    def life_history(self, p: Values) -> dict[str, Floats]:
        """What a data-limited procedure would look up, such as `M`, `l_inf` and `k`."""
        return {}
