"""A run's Beverton-Holt curve, and the equilibrium behind its MSY. All is per period."""

import dataclasses
import re

import numpy as np

from mse.assessment.multifan.run import MultifanRun
from mse.assessment.noaa.recruitment import RunCurve
from mse.assessment.parts import StockRecruit
from mse.data.fishery import Series
from mse.errors import InputError
from mse.numerics.arrays import Floats

_OPTION, _LAG, _F_FROM, _IN_NUMBERS, _F_TO = 94, 147, 148, 149, 155
_CORRECTED, _YEARLY, _FIT_FROM, _FIT_TO = 161, 182, 199, 200
"""Age flags. Ranges of periods are counted back from the last."""


class MultifanCurve:
    def __init__(self, run: MultifanRun) -> None:
        self.run, report, self.lag = run, run.report, run.flag(_LAG)
        line = report.heading("alpha =") or ""
        stated = re.fullmatch(r"alpha = (\S+) beta = (\S+) steepness = \S+ variance = (\S+)", line)
        if stated is None or not report.heading("aggregate f over"):
            raise InputError(
                "It has no Beverton-Holt yield analysis, or is truncated. Run it with age flags "
                "145 and 146 set, and without the Pella-Tomlinson one."
            )
        if run.flag(_IN_NUMBERS):
            raise InputError("A curve and yields in numbers (age flag 149) cannot be followed.")
        alpha, self._beta, variance = map(float, stated.groups())
        if not (
            alpha > 0 and self._beta > 0 and 0 <= variance < 10 and 0 <= self.lag < run.periods
        ):
            raise report.damaged("alpha", "is not that of a curve")
        self._joined = run.per_year if run.flag(_YEARLY) or run.flag(_OPTION) == 3 else 1
        """The periods whose recruits the curve gives together."""
        if (
            len(report.numbers("observed recruitment")) + 1
        ) * self._joined + self.lag < run.periods:
            raise InputError("It is a projection. Give the run that was fitted.")
        self._mean = float(np.exp(variance / 2))
        self._top = alpha / 1000 / self._joined * self._mean
        back = run.flag(_F_FROM) or run.per_year
        self.recent = np.arange(run.periods)[-back:][: max(back - run.flag(_F_TO), 1)]
        """The periods whose mean F its MSY rests on."""
        self.fitted = np.arange(run.periods)
        """The periods of the spawning that it was fitted to."""
        if run.flag(_FIT_FROM) > 0:
            self.fitted = self.fitted[-run.flag(_FIT_FROM) :]
            self.fitted = self.fitted[self.fitted < run.periods - run.flag(_FIT_TO)]
        pooled = "fishing mortality by age class (across) and year"
        self.F: Floats = report.numbers(pooled, run.periods, run.ages)[self.recent].mean(axis=0)
        """[age]: that mean, with all regions together."""
        self.left_out: list[str] = []

    def _per_recruit(self, F: Floats | float) -> float:
        run, Z = self.run, self.run.M + F
        alive = np.exp(Z - Z.cumsum())
        alive[-1] /= -np.expm1(-Z[-1])
        return float((alive * run.weight * run.maturity).sum())

    def _made(self, top: float, beta: float) -> StockRecruit:
        found = RunCurve("beverton_holt", top / beta, 1 / beta).standard(self._per_recruit(0))
        if found is None:
            raise InputError("Its stock-recruit curve cannot sustain a stock.")
        return found

    def curve(self) -> StockRecruit:
        """Of mean recruitment. Periods are numbered from 1."""
        run, recruits = self.run, self.run.numbers[..., 0].sum(axis=1)
        parents = run.spawning[np.maximum(np.arange(run.periods) - self.lag, 0)]
        expected = self._top * parents / (self._beta + parents)
        # The last few are often not estimated, but all set to one value.
        same = int(np.argmin([*np.isclose(recruits, recruits[-1], 1e-5, 0)[::-1], False]))
        estimated = run.periods - same * (same > 1)
        used = self.fitted[self.fitted + self.lag < estimated]
        logs = np.log(recruits / expected)[used + self.lag]
        if len(logs) < 2 or not np.isfinite(logs).all():
            raise InputError("Its recruits do not vary, or are zero in some period.")
        raised = 1.0 if run.flag(_CORRECTED) else self._mean
        if raised != 1:
            self.left_out.append(
                f"Its recruitment is a median. The future's mean is {raised:.2f} times that, by "
                "its own variance. That moves B_MSY and MSY from its own."
            )
        return dataclasses.replace(
            self._made(self._top, self._beta),
            raised=raised,
            sigma=float(logs.std()),
            deviations=Series(used + 1, logs),
            assumed_after=estimated if estimated < run.periods else None,
            expected=Series(np.arange(run.periods) + 1, expected),
        )

    def benchmark(self) -> tuple[StockRecruit, dict[str, float]]:
        """The curve that its yield analysis follows, and what that found."""
        report, top = self.run.report, self._top / self._mean ** (not self.run.flag(_CORRECTED))
        unfished = float(report.numbers("equilibrium adult biomass", least=-np.inf)[0])
        # That analysis can divide a yearly curve's beta by the year's periods, as it does alpha.
        options = [self._made(top, self._beta / x) for x in (1, self._joined)]
        curve = min(options, key=lambda x: abs(x.S0 - unfished))
        if curve.S0 != options[0].S0:
            self.left_out.append(
                f"Its own MSY rests on a steepness of {curve.steepness:.2f}, for its yield "
                f"analysis divides the yearly curve's beta by {self._joined}. The future has the "
                f"curve that it fitted, of steepness {options[0].steepness:.2f}."
            )
        names = {"msy": "msy", "b_msy": "adult biomass at msy", "f_msy": "f at msy"}
        points = {name: report.number(x) for name, x in names.items()}
        F = self.F * report.number("f multiplier at msy")
        spr = self._per_recruit(F) / self._per_recruit(0)
        return curve, points | {"spr_msy": spr, "virgin": unfished}
