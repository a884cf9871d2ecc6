"""Advice from catches and an assumed depletion, with no index."""

from dataclasses import dataclass

import numpy as np

from mse.errors import InputError
from mse.io.privacy import Reason
from mse.management.procedure import Advice, Flag, Memory, Observations, Procedure
from mse.numerics.arrays import Floats, row_sum
from mse.priors import Prior
from mse.settings import checks
from mse.settings.ranges import OpenFraction, Positive, PositiveFraction
from procedures.estimators.assumed import Uncertain, assumed, check_uncertain
from procedures.stages import Estimate, Estimator

_POINTS = 7
_HIGHEST_R = 2.0


@dataclass(frozen=True, kw_only=True)
class DCAC(Procedure):
    """The depletion-corrected average catch (MacCall 2009), from the catches before management.

    Their sum is spread over their years, plus as many more as it would have taken to catch the
    windfall sustainably. The windfall is the fall from `initial_depletion` to `depletion`.
    """

    depletion: float
    initial_depletion: PositiveFraction = 1.0
    M: Positive | None = None
    f_msy_over_M: Positive = 0.8
    b_msy_over_K: OpenFraction = 0.4

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("DCAC depletion", self.depletion, above=0, at_most=self.initial_depletion)

    def advise(self, observed: Observations, memory: Memory) -> Advice:
        catches = observed.catch.between(last=observed.first_year - 1).values
        # Years before the fishery began would dilute the average.
        years = row_sum(np.cumsum(catches, axis=1) > 0)
        potential = self.b_msy_over_K * self.f_msy_over_M * assumed(self, "M", observed)
        windfall = (self.initial_depletion - self.depletion) / potential
        tac = row_sum(catches) / np.where(years > 0, years + windfall, np.nan)
        error = (
            None if years.all() else Reason("DCAC has no catch from before management to average.")
        )
        return Advice(tac, estimates={"windfall_years": windfall}, error=error)


@dataclass(frozen=True, kw_only=True)
class StockReduction(Estimator):
    """A Schaefer stock, scaled so that the catches leave it at `depletion` when management begins.

    `depletion` and `r` are each a number, a (low, high) pair or a prior. K is solved for each pair
    of their quantiles, each stock runs on with the later catches, and the estimates are medians.
    Without `r`, it is 1.6 M, which puts F_MSY at 0.8 M.
    """

    depletion: Uncertain
    r: Uncertain | None = None
    initial_depletion: PositiveFraction = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, value, below in (("depletion", self.depletion, 1.0), ("r", self.r, _HIGHEST_R)):
            check_uncertain(name := f"StockReduction {name}", value, below)
            if value is not None and not isinstance(value, tuple | list):
                name = f"The upper quantile of {name}" if isinstance(value, Prior) else name
                checks.number(name, float(_points(value)[-1]), below=below)

    def estimate(self, observed: Observations, memory: Memory) -> Estimate:
        from procedures.estimators.catch_only_kernels import project, solve

        removals, start = observed.removals(), float(self.initial_depletion)
        past = np.ascontiguousarray(removals.between(last=observed.first_year - 1).values, float)
        later = np.ascontiguousarray(removals.between(observed.first_year).values, float)
        levels = _points(self.depletion)
        if self.r is not None:
            rates = np.tile(_points(self.r), (len(past), 1))
        elif "M" in observed.life_history:
            rates = np.minimum(1.6 * assumed(self, "M", observed), _HIGHEST_R)[:, None]
        else:
            raise InputError("StockReduction needs r, since the stock's M is not known. Give it.")
        r, level = np.repeat(rates, len(levels), axis=1), np.tile(levels, rates.shape[1])
        k = memory["K"] if memory else solve(past, r, level, start)
        depletion = project(later, r, k, level)
        solved = np.isfinite(k)
        failed = solved.mean(axis=1) < 0.5

        def median(values: Floats) -> Floats:
            kept = np.where(failed[:, None], 0, np.where(solved, values, np.nan))
            return np.where(failed, np.nan, np.nanmedian(kept, axis=1))

        each = {"r": r, "K": k, "biomass": depletion * k, "depletion": depletion}
        each |= {"msy": r * k / 4, "b_msy": k / 2, "harvest_rate_msy": r / 2}
        values = {name: median(x) for name, x in each.items()}
        values["shape"] = np.where(failed, np.nan, 2.0)
        gone = values["depletion"] == 0
        flags = np.where(failed, Flag.FIT_FAILED.value, gone * Flag.AT_BOUND.value)
        why = "StockReduction failed: for most values of r, no K gives the assumed depletion."
        # K is solved again until late reports can no longer change the past.
        complete = len(observed.catch) and observed.catch.years[-1] >= observed.first_year - 1
        kept = {"K": k} if complete else {}
        return Estimate(values, flags.astype(np.uint16), kept, why if failed.any() else None)


def _points(value: Uncertain) -> Floats:
    """Equally likely values."""
    shares = (np.arange(_POINTS) + 0.5) / _POINTS
    if isinstance(value, Prior):
        return value.quantile(shares)
    if isinstance(value, tuple | list):
        return np.asarray(value[0] + shares * (value[1] - value[0]))
    return np.array([value], dtype=np.float64)
