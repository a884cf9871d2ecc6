"""An experiment once it is checked and resolved: what the runner and `advise` work from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mse.analysis.objective import Objective
from mse.analysis.tuning import Tuned
from mse.analysis.weights import Weights
from mse.inference.problem import Method
from mse.management.procedure import Procedure, Schedule
from mse.simulation.scenario import Scenario
from mse.statistics.measure import Statistic


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan:
    scenarios: Mapping[str, Scenario]
    procedures: Mapping[str, Procedure | Tuned]
    statistics: Mapping[str, Statistic]
    """The defaults, and then the user's."""
    objectives: Sequence[Objective]
    years: range
    """The projected calendar years."""
    replicates: int
    seed: int
    last_tac: float | None
    schedule: Schedule
    method: Method
    weights: Weights
    baseline: str | None
    profiles: Sequence[str]
    retrospective: int
    hindcast: int
    leave_out: bool
    keep_trajectories: bool
    title: str
    settings: Mapping[str, Any]
    """The experiment's arguments as they were given, for the record."""
