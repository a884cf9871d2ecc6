"""Every public name of `mse`. What is listed here stays in every later release."""

from mse import priors, statistics
from mse.advise.recommendation import Recommendation
from mse.analysis.objective import Objective
from mse.analysis.tuning import Tuned
from mse.assessment.model import Assessment
from mse.assessment.read import read_assessment
from mse.conditioning.fit import Fit
from mse.conditioning.imported import Imported
from mse.conditioning.mode import Mode
from mse.conditioning.reweight import reweight
from mse.conditioning.stochastic_msy import stochastic_msy
from mse.conditioning.target import FromDepletion
from mse.data.ages import read_ages
from mse.data.fishery import AgeComposition, Data, LengthComposition, Series
from mse.data.lengths import read_lengths
from mse.data.reader import read_data, read_indices
from mse.errors import InputError, ProcedureError, ResultWarning
from mse.experiment import Experiment
from mse.inference.importance import SIR, GridSearch
from mse.inference.sampler import Metropolis, Sampler
from mse.long_term.points import ReferencePoints, refpoints, scan_F
from mse.management.controls import Controls
from mse.management.procedure import Advice, Flag, Function, Observations, Procedure, Schedule
from mse.model.beliefs import StatusPrior
from mse.model.contract import OperatingModel
from mse.model.dynamics import Step
from mse.model.forcing import Deviations, Forcing
from mse.model.targets import References
from mse.observation.index import AgeSample, Index, Profiled
from mse.observation.lengths import LengthSample
from mse.observation.monitoring import Monitoring
from mse.observation.other import OtherSeries
from mse.observation.shortcut import Shortcut
from mse.priors import Parameter
from mse.results import Results, open_results
from mse.settings.spec import grid
from mse.simulation.implementation import Implementation
from mse.simulation.scenario import Scenario, own_luck
from mse.simulation.trajectories import Trajectories
from mse.study import load_experiment

__all__ = [
    "SIR",
    "Advice",
    "AgeComposition",
    "AgeSample",
    "Assessment",
    "Controls",
    "Data",
    "Deviations",
    "Experiment",
    "Fit",
    "Flag",
    "Forcing",
    "FromDepletion",
    "Function",
    "GridSearch",
    "Implementation",
    "Imported",
    "Index",
    "InputError",
    "LengthComposition",
    "LengthSample",
    "Metropolis",
    "Mode",
    "Monitoring",
    "Objective",
    "Observations",
    "OperatingModel",
    "OtherSeries",
    "Parameter",
    "Procedure",
    "ProcedureError",
    "Profiled",
    "Recommendation",
    "ReferencePoints",
    "References",
    "ResultWarning",
    "Results",
    "Sampler",
    "Scenario",
    "Schedule",
    "Series",
    "Shortcut",
    "StatusPrior",
    "Step",
    "Trajectories",
    "Tuned",
    "grid",
    "load_experiment",
    "open_results",
    "own_luck",
    "priors",
    "read_ages",
    "read_assessment",
    "read_data",
    "read_indices",
    "read_lengths",
    "refpoints",
    "reweight",
    "scan_F",
    "statistics",
    "stochastic_msy",
]
