"""ICES' advice rule for stocks that have an assessment."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal

import numpy as np

from mse.errors import InputError
from mse.io.privacy import Reason
from mse.management.procedure import Advice, Memory, Observations, Procedure
from mse.numerics.arrays import Floats
from mse.numerics.roots import reaching
from mse.settings.ranges import NonNegative, Positive, Range
from procedures.ices.forecast import HIGHEST_F, Forecast
from procedures.limits import Limits, apply_limits


@dataclass(frozen=True)
class IcesAdviceRule(Procedure):
    """The catch at F = `F_target` x min(1, SSB / `Btrigger`), by a short-term forecast.

    It needs a scenario with `mse.Shortcut(at_age=True)`, and sets its TAC a year ahead. Fleets
    outside the TAC are taken to keep their recent F, and the TAC makes up the rest.

    Blim: F is cut until the forecast SSB, `Blim_lead` years after the TAC's, reaches it.
    intermediate: whether the year between the data and the TAC has its "tac", or the last "F".
    recent: the years whose mean biology and selectivity the forecast assumes.
    recruit_years: and those whose geometric mean recruitment it assumes.
    estimated_recruits: whether it takes the intermediate year's from the assessment instead.
    limits: on the TAC. Unless they have a `lift_below`, they are lifted under Btrigger.
    """

    F_target: Annotated[float, Range(at_least=0, at_most=HIGHEST_F)]
    Btrigger: NonNegative
    Blim: Positive | None = None
    _: KW_ONLY
    intermediate: Literal["tac", "F"] = "tac"
    recent: Annotated[int, Range(at_least=1, at_most=30)] = 3
    recruit_years: Annotated[int, Range(at_least=1, at_most=30)] = 10
    estimated_recruits: bool = False
    Blim_lead: Annotated[int, Range(at_least=0, at_most=1)] = 1
    limits: Limits | None = None

    usual_lag = 1

    @property
    def uses_assessment_only(self) -> bool:
        return self.limits is None or isinstance(self.limits.lift_on, str | None)

    def advise(self, observed: Observations, memory: Memory) -> Advice:
        stock = self._forecast(observed)
        F, ramped = self._F(stock)
        tac, spawning = stock.catch(F), stock.spawning(F)
        estimates = {"F": stock.overall(F), "ssb": spawning, "ssb_next": stock.later(F, 1)}
        limits = self.limits
        if limits and limits.lift_below is None and limits != Limits(cap=limits.cap):
            limits = limits.replace(lift_below=1, lift_on="healthy")
            estimates["healthy"] = ((spawning >= self.Btrigger) & (ramped <= F)).astype(float)
        # A closed fishery has no TAC to measure a change from.
        last = np.where(observed.last_tac > 0, observed.last_tac, np.nan)
        error = (
            Reason("The forecast has no past year with a fishery.") if np.isnan(tac).any() else None
        )
        advice = Advice(tac, estimates=estimates, error=error)
        return apply_limits(limits, advice, observed, memory, last=last)

    def _forecast(self, observed: Observations) -> Forecast:
        """Up to the start of the TAC's year."""
        seen = observed.assessment
        if "numbers" not in seen:
            raise InputError(
                "IcesAdviceRule needs assessed numbers at age. Give the scenario "
                "shortcut=mse.Shortcut(at_age=True)."
            )
        if not len(seen["numbers"]):
            raise InputError(f"The lags leave no year of the assessment for {observed.year}.")
        stock = Forecast.assuming(seen, self.recent, self.recruit_years, self.estimated_recruits)
        catches = observed.removals()
        while stock.year < observed.year:
            F = stock.within(seen["Fbar"].values[:, -1])
            if self.intermediate == "tac":
                reported = stock.year in observed.catch.years  # and so holds the bycatch too
                F = stock.F_for_catch(catches.between(stock.year).values[:, 0], reported)
            stock = stock.after(F)
        return stock

    def _F(self, stock: Forecast) -> tuple[Floats, Floats]:
        """After and before the clause on Blim."""
        full = np.full(len(stock.recruits), float(self.F_target))
        F = stock.within(full)
        if self.Btrigger and self.F_target:
            # Fishing before spawning lowers the SSB that sets it.
            def excess(F: Floats) -> Floats:
                allowed: Floats = full * stock.spawning(F) / self.Btrigger
                return F - stock.within(allowed)

            F = reaching(excess, 0 * full, F, F)
        if self.Blim is None:
            return F, F
        return stock.F_for_spawning(self.Blim, self.Blim_lead, F), F

    def catch_options(self, observed: Observations, tac: float) -> dict[str, dict[str, float]]:
        """For one replicate: the forecast under the TAC that was set, and under other choices."""
        stock, one = self._forecast(observed), np.ones(1)
        Fbar = observed.assessment["Fbar"]
        choices = {
            "the TAC": stock.F_for_catch(tac * one),
            "the rule, before limits": self._F(stock)[0],
            "F = F_target": stock.within(self.F_target * one),
            "bycatch only" if stock.bycatch else "F = 0": 0 * one,
            f"F as in {Fbar.years[-1]}": stock.within(Fbar.values[:, -1]),
            "the last TAC": stock.F_for_catch(observed.last_tac),
        }
        for name, level in (("Blim", self.Blim), ("Btrigger", self.Btrigger)):
            if level and 0 < (F := stock.F_for_spawning(level, 1, HIGHEST_F))[0] < HIGHEST_F:
                choices[f"SSB {observed.year + 1} = {name}"] = F
        return {
            basis: {
                "F": float(stock.overall(F)[0]),
                **({"TAC": float(stock.catch(F)[0])} if stock.bycatch else {}),
                "catch": float(stock.catch(F, "catch_weight", whole=True)[0]),
                "landings": float(stock.catch(F, "landings_weight", whole=True)[0]),
                f"SSB {observed.year}": float(stock.spawning(F)[0]),
                f"SSB {observed.year + 1}": float(stock.later(F, 1)[0]),
            }
            for basis, F in choices.items()
            if np.isfinite(F[0])
        }
