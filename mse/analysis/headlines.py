"""Which statistics lead a summary, and what must be said of them first."""

from functools import cached_property

import numpy as np

from mse.analysis.objective import Objective
from mse.analysis.pooling import Pooled
from mse.analysis.scores import Scores
from mse.conditioning.fit import Fit
from mse.numerics.arrays import Floats

CATCH, DEFAULT_RISK = "average_catch", "risk_worst_year"
STABLE_AAV = "Stable AAV of catch"
TIE = 1e-12
"""Risks this close differ only by the order in which they were summed."""


class Headlines:
    def __init__(self, scores: Scores) -> None:
        self._scores = scores

    @cached_property
    def standards(self) -> list[Objective]:
        """The objectives, and then the targets of tuning."""
        targets = [x for outcome in self._scores.tuning.values() for x in outcome["targets"]]
        return list(dict.fromkeys([*self._scores.objectives, *targets]))

    @cached_property
    def risk(self) -> str:
        """The first risk that the study sets a standard for."""
        named = (standard.statistic for standard in self.standards)
        return next((name for name in named if self._scores.about[name].is_risk), DEFAULT_RISK)

    @cached_property
    def stock(self) -> str:
        """The final biomass, over the yardstick of the default risk."""
        usual = ("final_over_blim", "final_depletion")
        return next((name for name in usual if name in self._scores.about), "final_over_b_msy")

    @cached_property
    def variation(self) -> str:
        """The stable form of the AAV, if the study has it."""
        about = self._scores.about
        return next((name for name in about if about[name].label == STABLE_AAV), "aav")

    def by_year(self, statistic: str, scenario: str | None = None) -> Floats:
        """Procedures by years: the means of a statistic that is judged in its worst year."""
        values = np.moveaxis(self._scores.values(statistic), -1, 1)
        weights = self._scores.scenario_weights(scenario)
        return np.array([Pooled.of(each, weights, None).mean() for each in values])

    @cached_property
    def safest(self) -> list[str]:
        """All the procedures that share the lowest risk."""
        risk = self._scores.mixture(self.risk).mean()
        lowest = np.flatnonzero(risk <= np.fmin.reduce(risk) + TIE)
        return [self._scores.procedures[i] for i in lowest]

    @cached_property
    def tie(self) -> str:
        """Why every procedure has the same risk, to follow "because". Empty if they differ."""
        scores = self._scores
        if not 1 < len(self.safest) == len(scores.procedures):
            return ""
        risk = scores.mixture(self.risk).mean()[0]
        if risk < TIE:
            return "it happens in none of the simulated futures"
        if self.unavoidable:
            return f"it is that of {self.unavoidable}, before the procedures make any difference"
        if risk > 1 - TIE:
            return "it happens in every simulated future"
        return "it happens in as many of the simulated futures under each"

    @cached_property
    def unavoidable(self) -> str:
        """The year that sets the lowest risk, if all procedures are still alike in it."""
        scores = self._scores
        yearly = DEFAULT_RISK if self.risk == "risk_once" else self.risk
        lowest = np.fmin.reduce(scores.mixture(self.risk).mean())
        if yearly not in scores.yearly or not lowest > TIE:
            return ""
        means, years = self.by_year(yearly), scores.dataset["year"].values
        # A window that starts later leaves the procedures time to act, and is NaN until then.
        alike = np.logical_and.accumulate(np.ptp(means, axis=0) < TIE)
        # Later on, risks can also be alike because no procedure is good enough.
        alike[1:] &= (means[0, 1:] < 1 - TIE) & (len(means) > 1)
        setting = np.flatnonzero(alike & (means[0] > lowest - TIE))
        if not len(setting):
            return ""
        return f"the first year, {years[0]}" if setting[0] == 0 else str(years[setting[0]])


def has_unfished(fit: Fit) -> bool:
    return bool(fit.dataset.attrs.get("has_unfished", 1))


def rests_on_prior(fit: Fit) -> bool:
    """Whether the data leave the stock's size unbounded. Older files have only the warning."""
    said = any("no information about the size of the stock" in text for text in fit.warnings)
    return bool(fit.dataset.attrs.get("size_from_prior", said))
