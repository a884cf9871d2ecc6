"""The long-run catch, biomass and risk at each of many values of F."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np

from mse.errors import InputError
from mse.management.controls import Controls
from mse.management.procedure import Advice, Memory, Observations, Procedure
from mse.model.contract import OperatingModel
from mse.numerics.arrays import Floats
from mse.observation.shortcut import Shortcut
from mse.observation.source import Source
from mse.settings import checks
from mse.settings.ranges import Correlation, Count, NonNegative, Positive, PositiveCount, Range
from mse.settings.spec import Spec
from mse.simulation.implementation import Implementation
from mse.simulation.loop import Futures
from mse.simulation.present import Posterior
from mse.simulation.scenario import Scenario
from mse.simulation.trajectories import Trajectories

_BATCH = 1000
_MOST = 100_000_000  # values kept of one series
_NO_CAP = 1 - 1e-9
_POINTS = ("msy", "b_msy", "harvest_rate_msy")


@dataclass(frozen=True, kw_only=True)
class Scan(Spec):
    """The defaults are those of `mse.scan_F`."""

    Blim: Positive | None = None
    Btrigger: NonNegative = 0.0
    F: Sequence[Annotated[float, Range(at_least=0, at_most=10)]] | None = None
    F_cv: NonNegative = 0.212
    F_phi: Correlation = 0.423
    SSB_cv: NonNegative = 0.0
    maximise: Literal["landings", "catch"] = "landings"
    replicates: Annotated[int, Range(at_least=20, at_most=100_000)] = 1000
    years: Annotated[int, Range(at_least=1, at_most=1000)] = 200
    kept: PositiveCount = 50
    seed: Count = 1

    def __post_init__(self) -> None:
        if isinstance(self.F, np.ndarray):
            object.__setattr__(self, "F", self.F.tolist())
        super().__post_init__()
        checks.number("kept", self.kept, at_most=self.years)
        if self.F is not None and (len(self.F) < 8 or (np.diff(self.F) <= 0).any()):
            raise InputError("F must be 8 or more values, in rising order.")
        if (41 if self.F is None else len(self.F)) * self.replicates * self.kept > _MOST:
            raise InputError(f"Values of F x replicates x kept years must be under {_MOST:,}.")


class Outcomes(NamedTuple):
    """Each table is values of F by replicates by the years kept."""

    F: Floats
    catch: Floats
    landings: Floats
    biomass: Floats

    def some(self, rows: slice) -> "Outcomes":
        return Outcomes(self.F, *(table[:, rows] for table in self[1:]))


@dataclass(frozen=True)
class _Ramp(Procedure):
    """No TAC and no forecast: F follows the spawning biomass of the year that is fished."""

    F: float
    Btrigger: float

    def advise(self, observed: Observations, memory: Memory) -> Advice:
        share: Floats | float = 1.0
        if self.Btrigger:
            share = np.minimum(observed.assessment["biomass"].values[:, -1] / self.Btrigger, 1)
        return Advice(None, controls=Controls(F=self.F * share))


def _scenario(model: OperatingModel, settings: Scan) -> Scenario:
    """F_cv is the deviation of each year's new error, and neither error has a bias correction."""
    sigma, phi = settings.F_cv / math.sqrt(1 - settings.F_phi**2), settings.F_phi
    error = Implementation(sigma=sigma, autocorrelation=phi, bias_correction=False)
    seen = Shortcut(sigma=settings.SSB_cv, bias=math.exp(settings.SSB_cv**2 / 2))
    model = dataclasses.replace(model, max_harvest_rate=_NO_CAP)
    return _Unwatched(model, implementation=error, shortcut=seen if settings.Btrigger else None)


@dataclass(frozen=True)
class _Unwatched(Scenario):
    """Nothing reads the indices, so they are not simulated."""

    @property
    def sources(self) -> tuple[Source, ...]:
        return tuple(x for x in super().sources if x.key == ("assessment", "biomass"))


def _futures(model: OperatingModel, posterior: Posterior, settings: Scan, rows: range) -> Futures:
    """The draws need no reference points, as these runs are what finds them."""
    draws = dict.fromkeys(_POINTS, np.nan * posterior.draws["K"]) | dict(posterior.draws)
    scenario, posterior = _scenario(model, settings), Posterior(draws, posterior.noisy)
    return Futures(scenario, posterior, rows, years=settings.years, seed=settings.seed)


def at_F(model: OperatingModel, posterior: Posterior, F: float) -> Trajectories:
    """One constant F, under the default settings."""
    return _futures(model, posterior, Scan(), range(Scan.replicates)).run(_Ramp(F, 0.0))


def scanned(
    model: OperatingModel,
    posterior: Posterior,
    settings: Scan,
    done: Callable[[], object] = lambda: None,
) -> Outcomes:
    """All values of F meet the same luck. `done` is called after each, in each batch."""
    count, kept = settings.replicates, settings.kept
    assert settings.F is not None
    tables = np.empty((3, len(settings.F), count, kept))
    for first in range(0, count, _BATCH):
        rows = range(first, min(first + _BATCH, count))
        futures = _futures(model, posterior, settings, rows)
        for k, F in enumerate(settings.F):
            run = futures.run(_Ramp(float(F), settings.Btrigger))
            landings = catch = run.catch if run.bycatch is None else run.catch + run.bycatch
            if "landings" in run.series:
                landings = run.series["landings"]
                catch = landings + run.series["discards"]
            for table, series in zip(tables, (catch, landings, run.biomass), strict=True):
                table[k, first : rows.stop] = series[:, -kept:]
            done()
    return Outcomes(np.array(settings.F, dtype=np.float64), *tables)


def steps(settings: Scan) -> int:
    return len(settings.F or ()) * math.ceil(settings.replicates / _BATCH)


def reach(model: OperatingModel, posterior: Posterior, settings: Scan) -> tuple[float, float]:
    """Two round values of F: one that mostly leaves the stock under Blim, and one past the top of
    the yield, or 0 if it has none short of a collapse."""
    tops = [0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0, 1.2, 1.6, 2.0, 3.0]
    pilot = scanned(model, posterior, settings.replace(F=tops, replicates=40, Btrigger=0))
    biomass, last = np.median(pilot.biomass, axis=(1, 2)), len(tops) - 1
    collapse = biomass[0] / 20
    risky = (pilot.biomass <= (settings.Blim or collapse)).mean(axis=(1, 2)) > 0.8
    peak = int(np.median(getattr(pilot, settings.maximise), axis=(1, 2)).argmax())
    past = tops[min(peak + 2, last)] if peak < last and biomass[peak] > collapse else 0.0
    return tops[int(np.argmax(risky)) if risky.any() else last], past


def up_to(F: float, count: int) -> tuple[float, ...]:
    return tuple(np.round(np.linspace(0, F, count), 6).tolist())
