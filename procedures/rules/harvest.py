"""Harvest rules: from an estimate to raw advice."""

import functools
import math
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal

import numpy as np

from mse.errors import InputError
from mse.management.procedure import Observations
from mse.numerics.arrays import Floats
from mse.settings import checks
from mse.settings.ranges import Fraction, NonNegative, OpenFraction, Positive, Range
from procedures.controls import last_value
from procedures.stages import Estimate, Rule


@dataclass(frozen=True)
class F0n(Rule):
    """Fish where the slope of equilibrium yield against effort is `n` times that at no effort.

    `F0n(0.1)` is f0.1, `F0n(0)` is f_MSY, and a negative `n` fishes harder than that. For
    Schaefer the TAC is (1 - n)(r/2)B (Iiyambo 2006, equations 5.6 and 5.7).
    """

    n: Annotated[float, Range(above=-1, at_most=1)]

    @property
    def needs(self) -> tuple[str, ...]:
        # Only the top of the yield curve can be found without knowing its shape.
        return ("biomass", "harvest_rate_msy", *(("shape",) if self.n else ()))

    def advise(self, estimate: Estimate, observed: Observations) -> Floats:
        at_msy = estimate.values["harvest_rate_msy"] * estimate.values["biomass"]
        if not self.n:
            return at_msy
        shapes, which = np.unique(estimate.values["shape"], return_inverse=True)
        efforts = np.array([_relative_effort(self.n, shape) for shape in shapes.tolist()])
        tac: Floats = efforts[which] * at_msy
        return tac


@functools.lru_cache(maxsize=64)
def _relative_effort(n: float, shape: float) -> float:
    """f0.n over f_MSY, for production in proportion to B (1 - (B/K)^p), with p = shape - 1.

    At a harvest rate v times that of MSY, (B/K)^p settles at z = 1 - pv/(1 + p), and the slope
    of the yield over its slope at v = 0 is (1 - v) z^(1/p - 1). For Fox it is (1 - v) exp(-v).
    """
    p = shape - 1
    if math.isnan(p):
        return math.nan
    if p == 1:
        return 1 - n

    from scipy.optimize import brentq

    def slope(v: float) -> float:
        return (1 - v) * math.exp((1 - p) / p * math.log1p(-p * v / (1 + p)) if p else -v)

    # The curve is steepest at v = 2, unless the stock is gone before that.
    steepest = 1.0 if n > 0 else 2.0 if p < 1 else (1 + p) / p * (1 - 1e-12)
    if slope(steepest) > n:
        raise InputError(
            f"F0n({n:g}) does not exist for a production curve of shape {shape:g}, whose "
            f"relative slope never falls below {slope(steepest):.4f}. Choose a larger n."
        )
    return float(brentq(lambda v: slope(v) - n, 0, steepest, xtol=1e-14))


@dataclass(frozen=True)
class HarvestRate(Rule):
    """A constant fraction of the estimated biomass."""

    rate: Fraction

    needs = ("biomass",)

    def advise(self, estimate: Estimate, observed: Observations) -> Floats:
        return self.rate * estimate.values["biomass"]


@dataclass(frozen=True)
class HockeyStick(Rule):
    """A harvest rate that is `rate` above `trigger` and falls to 0 at `limit`.

    The defaults are the 40-10 rule at the estimated harvest rate of MSY. `on` names the estimate
    that the two points refer to. `ramp` says which falls in a straight line between them: the
    harvest "rate", or the "catch", as on the US west coast.
    """

    rate: NonNegative | None = None
    _: KW_ONLY
    trigger: float = 0.4
    limit: NonNegative = 0.1
    on: str = "depletion"
    ramp: Literal["rate", "catch"] = "rate"

    def __post_init__(self) -> None:
        super().__post_init__()
        # A catch can be more than the spawning output, which need not even be a weight.
        if self.rate is not None and self.on != "biomass":
            checks.number("HockeyStick rate", self.rate, at_most=1)
        most = 1 if self.on == "depletion" else None
        name = f"HockeyStick trigger, on {self.on} and over its limit,"
        checks.number(name, self.trigger, above=self.limit, at_most=most)

    @property
    def needs(self) -> tuple[str, ...]:
        return ("biomass", self.on, *(("harvest_rate_msy",) if self.rate is None else ()))

    def advise(self, estimate: Estimate, observed: Observations) -> Floats:
        status = np.clip(estimate.values[self.on], self.limit, self.trigger)
        share = (status - self.limit) / (self.trigger - self.limit)
        if self.ramp == "catch":
            share *= self.trigger / np.where(status > 0, status, self.trigger)
        rate = estimate.values["harvest_rate_msy"] if self.rate is None else self.rate
        tac: Floats = share * rate * estimate.values["biomass"]
        return tac


@dataclass(frozen=True, kw_only=True)
class _Steering(Rule):
    """A rule that multiplies the last value of its `control`."""

    control: Literal["tac", "effort"] = "tac"

    @property
    def sets(self) -> str:
        return self.control


@dataclass(frozen=True, kw_only=True)
class SlopeRule(_Steering):
    """The last TAC or effort times (1 + gain x slope), with one gain for a rising index and one
    for a falling one. It is never below 0, and cannot leave 0 without a floor in its limits."""

    gain_up: NonNegative
    gain_down: NonNegative

    needs = ("slope",)

    def advise(self, estimate: Estimate, observed: Observations) -> Floats:
        slope = estimate.values["slope"]
        change = self.gain_up * np.maximum(slope, 0) + self.gain_down * np.minimum(slope, 0)
        tac: Floats = last_value(self.control, observed) * np.maximum(1 + change, 0)
        return tac


@dataclass(frozen=True, kw_only=True)
class RatioRule(_Steering):
    """The last TAC or effort times (level / `target`) to the power `gain`.

    With `MeanLength(reference="F=M")` it is the length rule of Jardim et al. (2015).
    """

    target: Positive = 1.0
    gain: Positive = 1.0

    needs = ("level",)

    def advise(self, estimate: Estimate, observed: Observations) -> Floats:
        ratio = estimate.values["level"] / self.target
        advice: Floats = last_value(self.control, observed) * ratio**self.gain
        return advice


@dataclass(frozen=True)
class SprRule(_Steering):
    """Steers effort, the TAC or the minimum size until the estimated `spr` is at `target`.

    With x = spr / target - 1, the change is `gain` x + `cubic_gain` x^3, and at most `max_change`
    either way (Hordyk et al. 2015, as in DLMtool). A size limit moves the other way, and starts
    from the estimated length of selection.
    """

    target: OpenFraction = 0.4
    _: KW_ONLY
    control: Literal["tac", "effort", "min_size"] = "effort"  # type: ignore[assignment]
    gain: NonNegative = 0.05
    cubic_gain: NonNegative = 0.3
    max_change: OpenFraction = 0.3

    @property
    def needs(self) -> tuple[str, ...]:
        return ("spr", "sl50") if self.control == "min_size" else ("spr",)

    def advise(self, estimate: Estimate, observed: Observations) -> Floats:
        x = estimate.values["spr"] / self.target - 1
        change = x * (self.gain + self.cubic_gain * x * x)
        change = np.clip(change, -self.max_change, self.max_change)
        last = last_value(self.control, observed)
        if self.control == "min_size":
            last, change = np.where(np.isnan(last), estimate.values["sl50"], last), -change
        advice: Floats = last * (1 + change)
        return advice


@dataclass(frozen=True)
class TargetRule(Rule):
    """`tac` when the level is at `target`, on a straight line through half of it at `limit`.

    Below the limit the advice falls with the square of the level. The level, `target` and `limit`
    are all relative to the estimator's reference period.
    """

    tac: NonNegative
    _: KW_ONLY
    target: float
    limit: Positive

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("TargetRule target, over its limit,", self.target, above=self.limit)

    needs = ("level",)

    def advise(self, estimate: Estimate, observed: Observations) -> Floats:
        level = estimate.values["level"]
        below = np.square(np.minimum(level, self.limit) / self.limit)
        above = np.maximum(level - self.limit, 0) / (self.target - self.limit)
        tac: Floats = 0.5 * self.tac * (below + above)
        return tac
