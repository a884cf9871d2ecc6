"""Scenarios by procedures by replicates."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import cached_property
from typing import Annotated, Any, Literal

from mse.advise.recommendation import Recommendation
from mse.advise.replay import advise
from mse.analysis.objective import Objective
from mse.analysis.scoring import Statistics, about, resolve
from mse.analysis.tuning import Tuned, statistics_used
from mse.analysis.weights import Weights, check_weights
from mse.assessment.model import Assessment
from mse.data.fishery import Data, LengthComposition, Series
from mse.errors import InputError, ResultWarning
from mse.inference.problem import Method
from mse.inference.sampler import Sampler
from mse.management.procedure import Procedure, Schedule, as_procedure
from mse.model.contract import OperatingModel
from mse.results import Results
from mse.runner.plan import Plan
from mse.runner.run import Run
from mse.runner.tuning import tuned_procedure
from mse.settings import checks
from mse.settings.ranges import Count, NonNegative, PositiveCount, Range, check
from mse.settings.spec import Spec
from mse.simulation.scenario import Scenario, as_scenario
from mse.statistics.measure import Statistic

MOST_YEARS = 1000


@dataclass(frozen=True, repr=False)
class Experiment(Spec):
    """Every procedure in every scenario, on the same random numbers.

    `last_tac` is the TAC in force, which the first decision changes; by default, the last catch.
    `weights` are the scenarios' in pooled results: equal, a dict, "evidence" or "hindcast".
    `baseline` names the procedure that others are compared with. `profiles`, `retrospective`,
    `hindcast` and `leave_out` add diagnostics to each fit. `keep="statistics"` drops the
    trajectories, for large sweeps.
    """

    scenarios: Mapping[str, Scenario | OperatingModel]
    procedures: Mapping[str, Procedure | Tuned | Callable[..., float]] = field(default_factory=dict)
    _: KW_ONLY
    years: PositiveCount = 20
    replicates: PositiveCount = 1000
    seed: Annotated[int, Range(at_least=0, at_most=2**63 - 1)] = 1
    last_tac: NonNegative | None = None
    schedule: Schedule = field(default_factory=Schedule)
    method: Annotated[Method, "a method, like mse.Sampler()"] = field(default_factory=Sampler)
    statistics: Statistics = field(default_factory=dict)
    objectives: Sequence[Objective] = ()
    weights: Weights = None
    baseline: str | None = None
    profiles: Annotated[Sequence[str], 'a list of names, like ["K"]'] = ()
    retrospective: Count = 0
    hindcast: Count = 0
    leave_out: bool = False
    keep: Literal["trajectories", "statistics"] = "trajectories"
    title: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("years", "replicates", "seed", "retrospective", "hindcast"):
            object.__setattr__(self, name, int(getattr(self, name)))
        if self.years > MOST_YEARS:
            raise InputError(
                f"years is how many to project, and can be at most {MOST_YEARS:,}, not "
                f"{self.years:,}."
            )
        _check_storable("The title", self.title)
        for kind in ("scenario", "procedure", "statistic"):
            object.__setattr__(self, f"{kind}s", _named(kind, getattr(self, f"{kind}s")))
        self._check_scenarios()
        known = {name: about(name, statistic) for name, statistic in self._statistics.items()}
        for procedure in self._procedures.values():
            if isinstance(procedure, Tuned):
                statistics_used(procedure, known)
                procedure = procedure.procedure
            self._check_schedule(procedure)
        check_weights(self.weights, self.scenarios)
        if self.weights == "hindcast" and not self.hindcast:
            raise InputError('weights="hindcast" needs the years to predict: give hindcast=5, say.')
        if self.baseline is not None:
            checks.one_of("baseline procedure", self.baseline, self.procedures)

    def fit(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        workers: int | None = None,
        client: Any = None,
        progress: bool = True,
        fresh: bool = False,
    ) -> Results:
        """Condition the models only. If `out` holds a finished run, this goes in `out`/fit."""
        run = Run(plan_of(self), out, progress, simulating=False, fresh=fresh)
        return run.execute(workers, client)

    def run(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        workers: int | None = None,
        client: Any = None,
        progress: bool = True,
        chunk_size: int | None = None,
        fresh: bool = False,
    ) -> Results:
        """Condition and simulate. With `out`, keep checkpoints and write the results there.

        `workers` processes share the work: by default every core, once the job is worth it.
        Or pass a Dask `client`. `chunk_size` is the most replicates that are simulated at once.
        None of the three changes the results. `fresh` reuses nothing from earlier runs.
        """
        run = Run(plan_of(self), out, progress, simulating=True, fresh=fresh)
        return run.execute(workers, client, chunk_size)

    def advise(
        self,
        procedure: str,
        *,
        data: Data | Mapping[str, Series] | None = None,
        last_tac: float | None = None,
        year: int | None = None,
        scenario: str | None = None,
        results: Results | None = None,
        lengths: Mapping[str, LengthComposition] | None = None,
        last_controls: Mapping[str, float] | None = None,
        assessment: Assessment | None = None,
    ) -> Recommendation:
        """The named procedure's TAC or other controls from real data, with no conditioning.

        `data` replaces the study's. `year` is by default the one after the last catch, and
        `last_tac` is the TAC for the year before it. The lags are those of `scenario`, by default
        the first. `results` give tuned settings, and the range that new index values should be in.
        `lengths` replace the samples of their names. `last_controls`, such as {"effort": 0.8}, are
        those of the year before. A study that starts from an assessment can take a newer
        `assessment` in place of `data`, and advises as far ahead as its lags allow.
        """
        answer = advise(
            plan_of(self),
            procedure,
            data=data,
            last_tac=last_tac,
            year=year,
            scenario=scenario,
            results=results,
            lengths=lengths,
            last_controls=last_controls,
            assessment=assessment,
        )
        if answer.basis == "fallback":
            warnings.warn(answer.warnings[0] + answer._private, ResultWarning, stacklevel=2)
        return answer

    def with_tuning(self, results: Results) -> "Experiment":
        """A copy in which each `Tuned` entry is the procedure that its `results` tested."""
        procedures = {
            name: tuned_procedure(name, entry, results) if isinstance(entry, Tuned) else entry
            for name, entry in self.procedures.items()
        }
        return self.replace(procedures=procedures)

    def __repr__(self) -> str:
        return (
            f"Experiment(scenarios={list(self.scenarios)}, procedures={list(self.procedures)}, "
            f"years={self.years}, replicates={self.replicates}, seed={self.seed})"
        )

    @cached_property
    def _scenarios(self) -> dict[str, Scenario]:
        return {name: as_scenario(scenario) for name, scenario in self.scenarios.items()}

    @cached_property
    def _procedures(self) -> dict[str, Procedure | Tuned]:
        found: dict[str, Procedure | Tuned] = {}
        for name, procedure in self.procedures.items():
            try:
                found[name] = procedure if isinstance(procedure, Tuned) else as_procedure(procedure)
            except InputError as error:
                raise InputError(f"The procedure {name!r}: {error}") from None
        return found

    @cached_property
    def _statistics(self) -> dict[str, Statistic]:
        models = [scenario.model for scenario in self._scenarios.values()]
        return resolve(self.statistics, self.objectives, self._years, models)

    @property
    def _years(self) -> range:
        first = next(iter(self._scenarios.values())).model.managed_year
        return range(first, first + self.years)

    def _check_scenarios(self) -> None:
        if not self.scenarios:
            raise InputError('There are no scenarios. Give at least one: {"base": model}.')
        (first, data), *others = [(k, s.model.data) for k, s in self._scenarios.items()]
        for name, other in others:
            if other.years[-1] != data.years[-1]:
                raise InputError(
                    f"The catches end in {data.years[-1]} in scenario {first!r} but in "
                    f"{other.years[-1]} in {name!r}. Give all scenarios one last catch year."
                )
            if other.unit != data.unit:
                raise InputError(
                    f"The catches are in {data.unit!r} in scenario {first!r} but in "
                    f"{other.unit!r} in {name!r}. Give all scenarios one unit."
                )

    def _check_schedule(self, procedure: Procedure) -> None:
        check("A procedure's schedule", procedure.schedule, Schedule | None)
        schedule = procedure.timed(self.schedule, self.last_tac)
        if not any(schedule.decides(year, self._years.start) for year in self._years):
            raise InputError(
                f"The schedule fixes the TAC in all {self.years} years, so no procedure would be "
                "asked. Project more years, or fix fewer."
            )


def plan_of(experiment: Experiment) -> Plan:
    given = {field.name: getattr(experiment, field.name) for field in fields(experiment)}
    resolved: dict[str, Any] = {
        "scenarios": experiment._scenarios,
        "procedures": experiment._procedures,
        "statistics": experiment._statistics,
        "years": experiment._years,
        "keep_trajectories": experiment.keep == "trajectories",
        "settings": {"type": "Experiment", **given},
    }
    return Plan(**{field.name: (given | resolved)[field.name] for field in fields(Plan)})


def _named(kind: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """A copy, so that a later change to the user's dict cannot get past the checks."""
    for name in given:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"A {kind}'s name must be text that is not empty, not {name!r}.")
        _check_storable(f"The {kind} {name!r}", name)
    return {str(name): value for name, value in given.items()}


def _check_storable(label: str, text: str) -> None:
    if any(c == "\0" or "\ud800" <= c <= "\udfff" for c in text):
        raise InputError(f"{label} has a character that no file can hold. Remove it.")
