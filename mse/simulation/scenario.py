"""An operating model together with a future: events, monitoring and implementation."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated

from mse.errors import InputError, unknown
from mse.inference.problem import Method
from mse.model.contract import OperatingModel
from mse.model.forcing import Effects
from mse.observation.index import check_lag
from mse.observation.monitoring import Monitoring
from mse.observation.shortcut import Shortcut
from mse.observation.source import Source
from mse.settings import checks
from mse.settings.ranges import Positive
from mse.settings.spec import Spec
from mse.simulation.implementation import Implementation

LIFE_HISTORY = ("M", "l_inf", "k", "t0", "l50", "l95", "length_cv")
_AS_EVER = Monitoring()


@dataclass(frozen=True)
class Scenario(Spec):
    """One possible world. Scenarios with the same model and method share a posterior.

    `monitoring` is keyed by the name of an index or an age sample, or by "catch" for the lag
    of the reported catch. `method` overrides the experiment's way of conditioning.
    `life_history_bias`, such as {"M": 1.2}, multiplies what procedures take those values to be.
    Scenarios meet the same random numbers if they have the same `luck`, which is any name.
    """

    model: OperatingModel
    _: KW_ONLY
    future: Effects = ()
    monitoring: Mapping[str, Monitoring] = field(default_factory=dict)
    shortcut: Shortcut | None = None
    implementation: Implementation = Implementation()  # noqa: RUF009 - frozen
    method: Annotated[Method | None, "a method, like mse.Mode()"] = None
    life_history_bias: Mapping[str, Positive] = field(default_factory=dict)
    luck: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, plan in self.monitoring.items():
            self._check_monitoring(name, plan)
        for name in self.life_history_bias:
            checks.one_of("value in life_history_bias", name, LIFE_HISTORY)
        self.sources  # noqa: B018 - so that a shortcut that does not suit the model is refused

    def _check_monitoring(self, name: str, plan: Monitoring) -> None:
        sources = {source.name: source for source in reversed(self.model.sources)}
        if name not in sources and name != "catch":
            raise unknown("series to monitor", name, [*sources, "catch"])
        if plan.lag is not None:
            during = name not in sources or sources[name].fishery or sources[name].timing
            check_lag(f"The series {name!r}", plan.lag, float(bool(during)))
        usable = Monitoring(lag=plan.lag)
        if name in sources:
            usable = usable.replace(every=plan.every, stop=plan.stop, skip=plan.skip)
        if name not in self.model.all_indices and plan != usable:
            what = "its years and lag" if name in sources else "its lag"
            raise InputError(f"{name!r} is not an index, so Monitoring can only set {what}.")

    @property
    def stream(self) -> str:
        """The name of its random numbers: its own `luck`, or else its model's."""
        return str(getattr(self.model, "luck", "")) if self.luck is None else self.luck

    @property
    def sources(self) -> tuple[Source, ...]:
        assessed = self.shortcut.sources(self.model) if self.shortcut else []
        return (*self.model.sources, *assessed)

    def plan(self, name: str) -> Monitoring:
        given = self.monitoring.get(name)
        usual = self.model.parts.observation.usual_monitoring.get(name)
        return given.over(usual) if given and usual else given or usual or _AS_EVER

    def lag(self, name: str, default: int) -> int:
        lag = self.plan(name).lag
        return default if lag is None else lag

    def lag_of(self, source: Source) -> int:
        return self.lag(source.name, source.lag) if source in self.model.sources else source.lag

    def first_simulated(self, source: Source) -> int:
        """Values too recent to be in the real data at the first decision are simulated too."""
        lag = max(self.lag_of(source), source.lag if source.kind == "indices" else 0)
        return max(self.model.managed_year - lag, self.model.first_year)

    @property
    def last_catch(self) -> float:
        """The last recorded catch of the fleets that fish under the TAC."""
        return float(self.model.fishery.under_tac(self.model.data)[-1])


def as_scenario(scenario: Scenario | OperatingModel) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else Scenario(scenario)


def own_luck(scenarios: Mapping[str, Scenario | OperatingModel]) -> dict[str, Scenario]:
    """The scenarios, each with random numbers of its own, which go by its name.

    20 of them with 5 replicates are then 100 futures, and not the same 5 over again. A
    robustness test that is made from one of these, with `replace`, stays paired with it.
    """
    checks.instance("own_luck's argument", scenarios, Mapping, "a dict of name: scenario or model")
    for name, each in scenarios.items():
        checks.instance("A scenario's name", name, str, "text")
        kinds, example = (Scenario, OperatingModel), "an operating model or mse.Scenario(model)"
        checks.instance(f"The scenario {name!r}", each, kinds, example)
    return {name: as_scenario(each).replace(luck=name) for name, each in scenarios.items()}
