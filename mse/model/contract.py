"""The contract for an operating model."""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated, Any, NamedTuple, Self

from mse.data.fishery import Data, Series
from mse.errors import InputError
from mse.model.beliefs import CatchErrors, StatusPrior, check_status
from mse.model.dynamics import Dynamics, Step
from mse.model.equilibria import Equilibria
from mse.model.fishery import Fishery
from mse.model.forcing import Deviations, Effects, Forcing, labelled
from mse.model.observing import ObservationModel
from mse.model.past import Past
from mse.model.targets import References, proxy
from mse.numerics.arrays import Floats
from mse.observation.index import Index
from mse.observation.source import Source
from mse.priors import Parameter
from mse.priors.parameters import PositiveParameter, owners
from mse.priors.values import Parameterised, Values, qualify
from mse.settings import checks
from mse.settings.ranges import NonNegative, OpenFraction

BY_SERIES = {"keys": "series"}
"""Marks a setting that is a dict by the name of a series, and loses those that the data lose."""


class Parts(NamedTuple):
    """All that the loop and the fits ask of a model. Each has a plain form, to be subclassed."""

    dynamics: Dynamics
    past: Past
    equilibria: Equilibria
    observation: ObservationModel


@dataclass(frozen=True)
class OperatingModel(Parameterised, ABC):
    """What is true: how a stock responds to catches, and what indices see of it.

    A subclass adds its parameters as fields annotated `Parameter`, and writes `start` and
    `step`. Methods work on many replicates at once: `p[name]` is an array over them.

    No more than `max_harvest_rate` is ever taken. Parameters under which a recorded catch
    would need more have zero likelihood, unless `allow_shortfall` is set. With `catch_sigma`,
    each year's true catch is estimated, and is lognormal about the recorded one.
    """

    data: Annotated[Data, "the result of mse.read_data(...)"]
    _: KW_ONLY
    K: PositiveParameter
    indices: Mapping[str, Index] = field(default_factory=dict, metadata=BY_SERIES)
    deviations: Deviations | None = None
    effects: Effects = ()
    max_harvest_rate: OpenFraction = 0.9
    allow_shortfall: bool = False
    references: References = References()  # noqa: RUF009 - frozen
    catch_sigma: NonNegative = 0.0
    status_priors: Sequence[StatusPrior] = ()
    extra_sources: Sequence[Source] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.deviations and isinstance(sigmas := self.deviations.sigma, Mapping):
            checks.calendar_years("The years of Deviations sigma", sigmas, self.managed_year)
        for name in self.indices:
            checks.one_of("index", name, self.data.indices)
        targets = [*self.references.targets.values(), proxy(self.references.f_msy)]
        per_recruit = any(x and x[0] in ("spr", "slope") for x in targets)
        if per_recruit and not self.parts.equilibria.has_recruits:
            raise InputError(f"{type(self).__name__} has no recruits, so it has no SPR or F0.1.")
        if self.references.f01 and self.fishery.bycatch.any():
            raise InputError("F0.1 is per recruit, so it has no meaning with a bycatch in weight.")
        check_status(self.status_priors, self.first_year, self.managed_year)
        for label, effect in labelled(self.effects).items():
            first, last = effect.span() or (self.first_year, self.first_year)
            if first < self.first_year or last > self.managed_year:
                raise InputError(
                    f"The effect {label} lies outside the model's history, {self.first_year}-"
                    f"{self.managed_year - 1}. Put future events in mse.Scenario(future=[...])."
                )
            if effect.on_arrival and effect.span() and first == self.first_year:
                raise InputError(
                    f"The effect {label} is in {first}, where the model's starting state is "
                    "given. Move it to a later year, or change that state."
                )
        if "depletion" in self.parameters():
            raise InputError("'depletion' names a result. Call the parameter initial_depletion.")
        self.sources, self.shared  # noqa: B018 - so that a mistake in them is refused at once

    # What a subclass writes.

    @abstractmethod
    def start(self, p: Values) -> Any:
        """The stock at the start of `first_year`."""

    @abstractmethod
    def step(self, state: Any, p: Values, catch: Floats, forcing: Forcing) -> Step:
        """Take the catch, up to `forcing.max_harvest_rate`, and move on a year."""

    # What a subclass may replace.

    def prepare(self, p: Values) -> Values:
        """Add to `p` whatever is worth computing once and not every year."""
        return self.parts.dynamics.prepare(p)

    def biomass(self, state: Any, p: Values) -> Floats:
        """Spawning biomass, which is K in the unfished stock. By default the state itself."""
        return self.parts.dynamics.biomass(state, p)

    def observe(self, name: str, p: Values, state: Any, step: Step | None) -> Floats:
        """The biomass that an index sees. `step` is None for one taken at the year's start."""
        return self.parts.observation.index_biomass(name, p, state, step)

    def equilibrium(self, p: Values, harvest_rate: Floats) -> tuple[Floats, Floats]:
        """Biomass and catch after long fishing at a constant harvest rate, without noise.

        They are NaN where the stock goes on swinging.
        """
        return self.parts.equilibria.at_harvest_rate(p, harvest_rate)

    def harvest_rate_msy(self, p: Values) -> Floats | None:
        """The closed form, where there is one. Otherwise it is searched for."""
        return self.parts.equilibria.known_top(p)

    # The rest serves the built-in models, and is not part of the public contract.

    @functools.cached_property
    def parts(self) -> Parts:
        return Parts(Dynamics(self), Past(self), Equilibria(self), ObservationModel(self))

    @functools.cached_property
    def first_year(self) -> int:
        return int(self.data.years[0])

    @functools.cached_property
    def managed_year(self) -> int:
        """The first year after the recorded catches."""
        return int(self.data.years[-1]) + 1

    @functools.cached_property
    def fishery(self) -> Fishery:
        return Fishery()

    @functools.cached_property
    def sources(self) -> tuple[Source, ...]:
        """Every series that can be observed."""
        return self.parts.observation.with_extra(self.extra_sources)

    def with_data(self, data: Data) -> Self:
        """The same model for a longer or shorter record, less the settings that no longer apply."""
        effects = [x for effect in self.effects if (x := effect.until(int(data.years[-1]) + 1))]
        gone = self.data.indices.keys() - data.indices.keys()
        by_series: dict[str, Any] = {
            x.name: {key: value for key, value in getattr(self, x.name).items() if key not in gone}
            for x in dataclasses.fields(self)
            if x.metadata == BY_SERIES
        }
        by_series["indices"] = {
            name: index.until(int(data.indices[name].years[-1]))
            for name, index in by_series["indices"].items()
        }
        status = [x for x in self.status_priors if x.within(x.year, int(data.years[-1]) + 1)]
        return dataclasses.replace(
            self, data=data, effects=effects, status_priors=status, **by_series
        )

    def _holders(self) -> list[tuple[str, Parameterised]]:
        """The settings that hold parameters of their own, with the labels they go by."""
        noise: list[tuple[str, Parameterised]] = (
            [("deviations", self.deviations)] if self.deviations else []
        )
        if self.catch_sigma:
            years = self.data.years[self.data.catch.values > 0]
            fished = tuple(int(year) for year in years if year >= self.first_year)
            noise.append(("catch_error", CatchErrors(self.catch_sigma, fished)))
        others = [(x.name, x) for x in self.extra_sources if isinstance(x, Parameterised)]
        return [*self.all_indices.items(), *others, *noise, *labelled(self.effects).items()]

    def modelled(self, name: str) -> Series:
        """An index's values in the years that the model covers."""
        return self.data.indices[name].between(self.first_year)

    @functools.cached_property
    def all_indices(self) -> dict[str, Index]:
        return {
            name: self.indices.get(name, Index()).settled(name, self.modelled(name))
            for name in self.data.indices
        }

    @functools.cached_property
    def all_parameters(self) -> dict[str, Parameter]:
        found = self.parameters()
        for label, part in self._holders():
            for name, value in part.parameters().items():
                if qualify(label, name) in found:
                    raise InputError(f"The model uses the name {label!r} twice. Rename the series.")
                found[qualify(label, name)] = value
        return found

    @functools.cached_property
    def shared(self) -> dict[str, str]:
        """Parameters that take their values from others."""
        return owners(self.all_parameters)
