"""The programs' stock-recruit curves, as curves of mean recruitment."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from mse.assessment.noaa.assemble import CatchAtAge
from mse.assessment.parts import StockRecruit
from mse.data.fishery import Series
from mse.numerics.arrays import Bools, Floats

FLAT = 0.99
"""A steepness at which a run's MSY is only the top of yield per recruit."""
IS_FLAT = "its recruitment does not fall with the stock"
AT_ITS_MSY = "the assessment puts MSY there"
"""Two reasons for a proxy."""
_USUAL_SIGMA = 0.6
_FEW = 5


@dataclass(frozen=True)
class RunCurve:
    """a S / (1 + b S) for "beverton_holt", a S exp(-b S) for "ricker", and a for "constant"."""

    form: str
    a: float
    b: float = 0.0

    @classmethod
    def beverton_holt(cls, R0: float, steepness: float, per_recruit: float) -> "RunCurve":
        if steepness > 1 - 1e-6:
            return cls("constant", R0)
        a = 4 * steepness / (per_recruit * (1 - steepness))
        return cls("beverton_holt", a, (a * per_recruit - 1) / (R0 * per_recruit))

    def recruits(self, spawners: Floats) -> Floats:
        if self.form == "constant":
            return np.full(len(spawners), self.a)
        crowding = self.b * spawners
        return (
            self.a * spawners * (np.exp(-crowding) if self.form == "ricker" else 1 / (1 + crowding))
        )

    def times(self, factor: float) -> "RunCurve":
        return dataclasses.replace(self, a=self.a * factor)

    def standard(self, per_recruit: float) -> StockRecruit | None:
        """By R0 and steepness. None if an unfished stock would not replace itself."""
        gain = self.a * per_recruit
        if self.form == "constant" and gain > 0:
            R0, steepness = self.a, 1.0
        elif not (gain > 1 and self.b > 0):
            return None
        elif self.form == "ricker":
            R0, steepness = np.log(gain) / (self.b * per_recruit), gain**0.8 / 5
        else:
            R0, steepness = (gain - 1) / (self.b * per_recruit), gain / (4 + gain)
        S0 = float(R0 * per_recruit)
        return StockRecruit(form=self.form, R0=float(R0), S0=S0, steepness=float(steepness))


def spr_proxy(fraction: float) -> str:
    return f"spr{min(max(100 * fraction, 1), 99):.4g}"


def parents(run: CatchAtAge, lag: int) -> Floats:
    """[year]: the spawning output behind its recruits, or the first year's."""
    return run.spawning[np.maximum(np.arange(len(run.years)) - lag, 0)]


def mean_recruitment(
    run: CatchAtAge,
    curve: RunCurve,
    estimated: Bools,
    *,
    lag: int = 1,
    is_mean: bool,
    sigma: float | None = None,
    autocorrelation: float | None = None,
) -> StockRecruit | None:
    """`estimated` are the years whose recruits were free to leave the curve.

    A curve that is not the mean is raised to it, or the future would be poorer than the past.
    """
    spawners = parents(run, lag)
    estimated = estimated & ((np.arange(len(run.years)) >= lag) | (curve.form == "constant"))
    logs = np.log(run.numbers[:, 0] / curve.recruits(spawners))[estimated]
    enough = len(logs) >= _FEW and logs.std() > 0.01
    if sigma is None or sigma <= 0:
        sigma = float(logs.std()) if enough else _USUAL_SIGMA
        if not enough:
            run.left_out.append(f"Its recruits do not vary, so the future's sigma is {sigma}.")
    factor = 1.0
    if enough and not is_mean:
        factor = float(np.exp(logs.mean() + logs.var() / 2))
        curve = curve.times(factor)
        run.left_out.append(
            f"Its recruitment is a median. The future's mean is {factor:.2f} times that, as the "
            "past's was. That moves B_MSY and MSY from its own."
        )
    if (found := curve.standard(run.future.unfished_per_recruit)) is None:
        run.left_out.append("Its stock-recruit curve cannot sustain a stock, so others are fitted.")
        return None
    if found.form != "ricker" and found.steepness >= FLAT:
        run.left_out.append(
            "Its recruitment does not fall with the stock, however small that gets. To test that, "
            "give Assessed recruitment=FittedRecruitment()."
        )
    return dataclasses.replace(
        found,
        raised=factor,
        sigma=sigma,
        autocorrelation=autocorrelation,
        deviations=Series(run.years[estimated] - lag, logs) if enough else None,
        expected=Series(run.years, curve.recruits(spawners)),
    )
