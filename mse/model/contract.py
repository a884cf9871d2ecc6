"""The contract for an operating model."""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np

from mse.data.fishery import Data, Series
from mse.errors import InputError, unknown
from mse.model.beliefs import CatchErrors, StatusPrior, check_status
from mse.model.fishery import Fishery
from mse.model.forcing import Deviations, Effects, Forcing, Timeline, labelled
from mse.model.settling import settled
from mse.model.targets import References, Target, in_words, proxy
from mse.numerics.arrays import Floats
from mse.observation.index import Index
from mse.observation.indices import IndexSource
from mse.observation.monitoring import Monitoring
from mse.observation.source import Source
from mse.priors import Parameter
from mse.priors.parameters import PositiveParameter, owners
from mse.priors.values import Parameterised, Values, qualify
from mse.settings import checks
from mse.settings.ranges import NonNegative, OpenFraction

UNLIMITED = 1e9
"""A catch of this many times K is limited by the maximum harvest rate alone."""


NO_EFFORT = (
    "Effort is relative to the last year with a catch under the TAC, but the model has no such "
    "year. Set F or a TAC instead."
)
BY_SERIES = {"keys": "series"}
"""Marks a setting that is a dict by the name of a series, and loses those that the data lose."""


def lasting(p: Values, max_harvest_rate: Floats | float = 1.0) -> Forcing:
    """What the effects in a model's past leave in force for good."""
    if (timeline := p.get("lasting")) is None:
        return Forcing(max_harvest_rate)
    forcing: Forcing = timeline.at(timeline.years.start, max_harvest_rate)
    return forcing


class Step(NamedTuple):
    """The outcome of one year."""

    state: Any
    """The stock at the start of the next year."""
    catch: Floats
    """The catch actually taken, in the shape in which it was asked for."""
    harvest_rate: Floats
    detail: Any = None
    """Anything that the model's own `observe` needs."""


class Steady(NamedTuple):
    """An equilibrium. The last two are None in a model that has no recruits."""

    biomass: Floats
    catch: Floats
    harvest_rate: Floats
    F: Floats
    spr: Floats | None = None
    """Spawning output per recruit, over that without fishing."""
    catch_per_recruit: Floats | None = None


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

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.deviations and isinstance(sigmas := self.deviations.sigma, Mapping):
            checks.calendar_years("The years of Deviations sigma", sigmas, self.managed_year)
        for name in self.indices:
            if name not in self.data.indices:
                raise unknown("index", name, self.data.indices)
        targets = [*self.references.targets.values(), proxy(self.references.f_msy)]
        if any(x and x[0] in ("spr", "slope") for x in targets) and type(self).steady is _STEADY:
            raise InputError(f"{type(self).__name__} has no recruits, so it has no SPR or F0.1.")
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
        for name, index in self.all_indices.items():
            self._check_years(f"Index {name!r}", self.data.indices[name].years, index.timing)
            if isinstance(index.fishery, str):
                fleets = (
                    self.fishery.names or tuple(self.data.catches)[: len(self.data.catches) == 1]
                )
                checks.one_of(f"fleet of the index {name!r}", index.fishery, fleets)
        self.shared  # noqa: B018 - so that a clash of names is refused at once

    def _check_years(self, label: str, years: Any, timing: float) -> None:
        if years[0] < min(self.first_year, self.data.years[0]):
            raise InputError(
                f"{label} starts in {years[0]}, before the catches. Extend the catches back."
            )
        if years[-1] > self.managed_year - (timing > 0):
            raise InputError(
                f"{label} has a value for {years[-1]}, which needs catches after "
                f"{self.managed_year - 1}. Add them, or leave that value out."
            )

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
        return p

    def biomass(self, state: Any, p: Values) -> Floats:
        """Spawning biomass, which is K in the unfished stock. By default the state itself."""
        biomass: Floats = state
        return biomass

    def observe(self, name: str, p: Values, state: Any, step: Step | None) -> Floats:
        """The biomass that an index sees. `step` is None for one taken at the year's start."""
        before, timing = self.biomass(state, p), self.all_indices[name].timing
        return before if step is None else before + timing * (self.biomass(step.state, p) - before)

    def equilibrium(self, p: Values, harvest_rate: Floats) -> tuple[Floats, Floats]:
        """Biomass and catch after long fishing at a constant harvest rate, without noise.

        They are NaN where the stock goes on swinging.
        """
        start, catch, forcing = self.start(p), UNLIMITED * p["K"], lasting(p, harvest_rate)

        def years(state: Any) -> Iterator[tuple[Floats, Floats]]:
            while True:
                step = self.step(state, p, catch, forcing)
                state = step.state
                yield self.biomass(state, p).copy(), step.catch

        found = settled(years(start), self.biomass(start, p).copy(), p["K"])
        return found[0], found[1]

    def harvest_rate_msy(self, p: Values) -> Floats | None:
        """The closed form, where there is one. Otherwise it is searched for."""
        return None

    # The rest serves the built-in models, and is not part of the public contract.

    @functools.cached_property
    def first_year(self) -> int:
        return int(self.data.years[0])

    @functools.cached_property
    def managed_year(self) -> int:
        """The first year after the recorded catches."""
        return int(self.data.years[-1]) + 1

    @property
    def first_deviation_year(self) -> int:
        """Multipliers from here up to `first_year` reach `start` as p["initial_noise"]."""
        return self.first_year + 1

    @functools.cached_property
    def fishery(self) -> Fishery:
        return Fishery()

    @functools.cached_property
    def effort_year(self) -> int | None:
        """The last year with a catch under the TAC, to which effort is relative."""
        fished = self.data.years[self.fishery.under_tac(self.data) > 0]
        return int(fished[-1]) if len(fished) else None

    @property
    def has_unfished(self) -> bool:
        """Whether K means anything. If not, it is only a scale, and no result may use it."""
        return True

    @property
    def biomass_unit(self) -> str:
        return self.data.unit

    @functools.cached_property
    def sources(self) -> tuple[Source, ...]:
        """Every series that can be observed."""
        return tuple(
            IndexSource(
                name=name,
                timing=index.timing,
                lag=index.lag,
                fishery=index.fishery,
                index=index,
                series=self.data.indices[name],
                first_year=self.first_year,
            )
            for name, index in self.all_indices.items()
        )

    def sources_of(self, kind: str) -> dict[str, Any]:
        return {source.name: source for source in self.sources if source.kind == kind}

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
    def real_indices(self) -> list[str]:
        return [name for name in self.all_indices if ("indices", name) not in self.invented]

    @property
    def drawn_from_priors(self) -> bool:
        """Whether it has nothing to fit, and is conditioned by drawing from its priors."""
        return False

    def past_F(self, p: Values, year: int) -> Floats | None:
        """If there is one, it replaces the year's recorded catch, and managers see what it took."""
        return None

    def last_biomass(self, p: Values) -> Floats:
        """Spawning biomass in the last year with a catch, from a model that starts after it."""
        return np.full(len(p["K"]), np.nan)

    def life_history(self, p: Values) -> dict[str, Floats]:
        """What a data-limited procedure would look up, such as `M`, `l_inf` and `k`."""
        return {}

    @property
    def age_count(self) -> int:
        return 0

    @property
    def F_table(self) -> str | None:
        """Among those of `by_age`: the one that says what F is, if that needs the numbers."""
        return None

    def by_age(self, p: Values, step: Step, M: Floats | None = None) -> dict[str, Floats]:
        """What `Shortcut(at_age=True)` shows of a year, from a model with an `age_count`.

        `M` is a table from `mortality`, to be shown in place of the true one.
        """
        raise NotImplementedError

    def mortality(self, p: Values, year: int) -> Floats:
        """Such a model's natural mortality before any effect, as seasons by cells."""
        raise NotImplementedError

    def foreseen(self, p: Values, state: Any, last: Step | None) -> Floats:
        """The year's spawning biomass, if any fishing before spawning is like last year's."""
        return self.biomass(state, p)

    def with_break(self, Blim: float) -> "OperatingModel | None":
        """The same with a segmented stock-recruit curve that breaks there, if it fits curves."""
        return None

    def over_years(self, p: Values, timeline: Timeline) -> Values:
        """Add to a prepared `p` whatever depends on the run's years, events or random numbers."""
        return p

    def unfished_start(self, p: Values) -> Any:
        """The stock at the start of `first_year`, had it never been fished."""
        return self.start({**p, "initial_depletion": np.ones_like(p["K"])})

    def fish(
        self, state: Any, p: Values, catch: Floats, forcing: Forcing, last: Floats | None
    ) -> Step:
        """The door between the loop and a simple model, which knows no fleets and no orders.

        `catch` is fleets by replicates, and `last` is the harvest rate of the last year fished.
        """
        if orders := forcing.orders:
            if orders.sizes or orders.closed_areas or orders.closed_seasons:
                raise InputError(
                    f"{type(self).__name__} has no lengths, areas or seasons, so it can be managed "
                    "by a TAC, F or effort alone."
                )
            F = np.inf if orders.F is None else orders.F
            if orders.effort is not None:
                if last is None:
                    raise InputError(NO_EFFORT)
                F = np.fmin(F, orders.effort[0] * -np.log1p(-last))
            cap = np.minimum(forcing.max_harvest_rate, -np.expm1(-F))
            forcing = forcing._replace(max_harvest_rate=cap, orders=None)
        step = self.step(state, p, catch[0], forcing)
        return Step(step.state, step.catch[None], step.harvest_rate, step.detail)

    def outcome(self, p: Values, state: Any, step: Step, with_F: bool) -> dict[str, Floats]:
        """Series to keep from a year. `biomass` replaces that of the year's start."""
        return {"F": -np.log1p(-step.harvest_rate)} if with_F else {}

    @property
    def own_references(self) -> tuple[str, ...]:
        """Further quantities of its draws that are reference points."""
        return ()

    @property
    def reports_F(self) -> bool:
        return self.references != References()

    @property
    def F_name(self) -> str:
        """For labels."""
        return "F"

    @property
    def msy_proxy(self) -> Target | None:
        """What stands for MSY, if not the top of the yield curve."""
        return proxy(self.references.f_msy)

    @property
    def msy_basis(self) -> str:
        """In words, to follow "F_MSY is"."""
        return in_words(self.msy_proxy)

    def unfished(self, p: Values) -> Floats | None:
        """What a closure returns to, if the past has changed so that it may not be K."""
        return self.steady(p, 0 * p["K"]).biomass if "lasting" in p else None

    def steady(self, p: Values, level: Floats) -> Steady:
        """At a level of fishing from 0 to the maximum harvest rate, which here is that rate."""
        return Steady(*self.equilibrium(p, level), level, -np.log1p(-level))

    noise_multiplies_biomass: ClassVar[bool] = False

    def with_biomass(self, state: Any, biomass: Floats, starting: bool) -> Any:
        """The state had the latest deviation led to this biomass, if it multiplies biomass."""
        return biomass

    def recruits(self, state: Any) -> Floats | None:
        return None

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

    def derived(self, p: Values) -> dict[str, Floats]:
        """Further quantities for the assessment table."""
        return {}

    def parts(self) -> list[tuple[str, Parameterised]]:
        """The settings that hold parameters of their own, with the labels they go by."""
        noise: list[tuple[str, Parameterised]] = (
            [("deviations", self.deviations)] if self.deviations else []
        )
        if self.catch_sigma:
            years = self.data.years[self.data.catch.values > 0]
            fished = tuple(int(year) for year in years if year >= self.first_year)
            noise.append(("catch_error", CatchErrors(self.catch_sigma, fished)))
        return [*self.all_indices.items(), *noise, *labelled(self.effects).items()]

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
        for label, part in self.parts():
            for name, value in part.parameters().items():
                if qualify(label, name) in found:
                    raise InputError(f"The model uses the name {label!r} twice. Rename the series.")
                found[qualify(label, name)] = value
        return found

    @functools.cached_property
    def shared(self) -> dict[str, str]:
        """Parameters that take their values from others."""
        return owners(self.all_parameters)

    @functools.cached_property
    def deviation_years(self) -> list[int]:
        """The years whose deviations are estimated."""
        years = range(self.first_deviation_year, self.managed_year + 1)
        return self.deviations.active(years) if self.deviations else []


_STEADY = OperatingModel.steady
