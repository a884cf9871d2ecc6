"""`results.plot`: every plot of the report, as a matplotlib Figure."""

from collections.abc import Sequence
from typing import Literal

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.analysis.findings import Findings
from mse.analysis.headlines import CATCH
from mse.errors import InputError
from mse.report import (
    check_plots,
    choice_plots,
    composition_plots,
    control_plots,
    fit_plots,
    future_plots,
    long_term_plots,
    parameter_plots,
    sweep_plots,
)
from mse.report.fit_figures import FIT_FIGURES
from mse.report.subject import Subject
from mse.settings import checks

_Names = str | Sequence[str]
_USUAL = (CATCH, "aav", "final_depletion")  # or what stands for them in the study


def _several(names: _Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


class Plots:
    """Each method returns a Figure. Those with `ax` can draw into axes of your own instead.

    Left out, `scenario` is the weighted set in plots of procedures, and the first scenario in
    plots of fits. `procedures` is all of them, or a few that stand for more than eight.
    """

    def __init__(self, results: Findings) -> None:
        self._subject = Subject(results)

    def tradeoff(
        self,
        x: _Names | None = None,
        y: str = CATCH,
        *,
        scenario: str | None = None,
        procedures: _Names | None = None,
        intervals: Literal["error", "outcomes"] = "error",
        ax: Axes | None = None,
    ) -> Figure:
        """Means of two statistics, by default risk and catch, and their Pareto set.

        Bars are 95% intervals of Monte Carlo "error", or of the replicates' "outcomes"; a
        probability always has the first. Other procedures are grey. Each `x` gets a panel.
        """
        checks.one_of("choice of intervals", intervals, ("error", "outcomes"))
        subject = self._subject
        named = subject.chosen(procedures)
        xs = _several(subject.cost if x is None else x)
        return choice_plots.tradeoff(subject, xs, y, scenario, named, intervals == "outcomes", ax)

    def intervals(
        self,
        statistics: _Names = _USUAL,
        *,
        procedures: _Names | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Medians and 95% intervals by scenario. A probability has its Monte Carlo interval."""
        subject = self._subject
        named, usual = subject.chosen(procedures), (CATCH, subject.variation, subject.stock)
        shown = _several(usual if statistics is _USUAL else statistics)
        return choice_plots.intervals(subject, shown, named, ax)

    def differences(
        self,
        statistics: _Names | None = None,
        *,
        baseline: str | None = None,
        procedures: _Names | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Paired differences from the baseline by scenario, with 95% Monte Carlo intervals."""
        subject = self._subject
        named = subject.chosen(procedures)
        usual = (CATCH, subject.risk, subject.variation)
        shown = _several(usual if statistics is None else statistics)
        baseline = subject.baseline if baseline is None else baseline
        return choice_plots.differences(subject, shown, baseline, named, ax)

    def risk(
        self,
        statistic: str | None = None,
        *,
        scenario: str | None = None,
        procedures: _Names | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Each year's mean of a statistic that is judged in its worst year."""
        named = self._subject.chosen(procedures)
        return future_plots.risk(self._subject, statistic, scenario, named, ax)

    def sweep(self, *, scenario: str | None = None) -> Figure:
        """A grid of procedures over two settings, shaded by catch, with risky cells marked."""
        return sweep_plots.sweep(self._subject, scenario)

    def projections(
        self, *, scenario: str | None = None, procedures: _Names | None = None
    ) -> Figure:
        """For each procedure, fans of biomass and catch, and a Kobe plot or a fan of F."""
        return future_plots.projections(self._subject, scenario, self._subject.chosen(procedures))

    def fan(
        self,
        procedure: str,
        quantity: str = "depletion",
        *,
        scenario: str | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Quantiles by year and three replicates, joined to the history.

        `quantity` is "depletion", "biomass", "catch", "tac", "harvest_rate", or a series of the
        trajectories, such as "F", "discards" or "biomass[north]".
        """
        self._subject.chosen([procedure])
        return future_plots.fan(self._subject, quantity, procedure, scenario, ax)

    def controls(self, procedure: str, *, scenario: str | None = None) -> Figure:
        """The effort, F, size limits and closures that a procedure sets, by year."""
        self._subject.chosen([procedure])
        return control_plots.controls(self._subject, procedure, scenario)

    def kobe(
        self, procedure: str, *, scenario: str | None = None, ax: Axes | None = None
    ) -> Figure:
        """The median path of biomass and harvest rate over their MSY values, and how it ends."""
        self._subject.chosen([procedure])
        return future_plots.kobe(self._subject, procedure, scenario, ax)

    def history(self, *, scenario: str | None = None) -> Figure:
        """Estimated biomass and harvest rate, and the recorded catches."""
        return fit_plots.history(self._fit(scenario, "history"))

    def indices(self, *, scenario: str | None = None) -> Figure:
        """The fit to each index, and its residuals."""
        return fit_plots.indices(self._fit(scenario, "indices"))

    def ages(self, *, scenario: str | None = None) -> Figure:
        """The fit to each source of age compositions, and its residuals by year and age."""
        return composition_plots.ages(self._fit(scenario, "ages"))

    def lengths(self, *, scenario: str | None = None) -> Figure:
        """The fit to each source of lengths, its mean by year, and its residuals."""
        return composition_plots.lengths(self._fit(scenario, "lengths"))

    def posteriors(self, *, scenario: str | None = None) -> Figure:
        """Prior against posterior, for the estimated parameters, depletion and MSY."""
        return parameter_plots.posteriors(self._fit(scenario, "posteriors"))

    def traces(self, *, scenario: str | None = None) -> Figure:
        """Thinned chains of the estimated parameters and of the quantity with the worst R-hat."""
        return parameter_plots.traces(self._fit(scenario, "traces"))

    def recruitment(self, *, scenario: str | None = None) -> Figure:
        """Recruits and deviations by year, as far as the model has them."""
        return fit_plots.recruitment(self._fit(scenario, "recruitment"))

    def stock_recruit(self, *, scenario: str | None = None) -> Figure:
        """An assessment's spawners and recruits, and the curves that were fitted to them."""
        return long_term_plots.stock_recruit(self._fit(scenario, "stock_recruit"))

    def yield_curve(self, *, scenario: str | None = None, ax: Axes | None = None) -> Figure:
        """Equilibrium catch against depletion."""
        return fit_plots.yield_curve(self._fit(scenario, "yield_curve"), ax)

    def profiles(self, *, scenario: str | None = None) -> Figure:
        """Likelihood profiles and their 95% intervals."""
        return parameter_plots.profiles(self._fit(scenario, "profiles"))

    def retrospective(self, *, scenario: str | None = None, ax: Axes | None = None) -> Figure:
        """Biomass at the mode as the last years of data are left out, and Mohn's rho."""
        return fit_plots.retrospective(self._fit(scenario, "retrospective"), ax)

    def status(self, *, scenario: str | None = None) -> Figure:
        """Past biomass and harvest rate over their MSY values, by year and on a Kobe plot."""
        return check_plots.status(self._fit(scenario, "status"))

    def process_error(self, *, scenario: str | None = None, ax: Axes | None = None) -> Figure:
        """A biomass model's deviations by year."""
        return check_plots.process_error(self._fit(scenario, "process_error"), ax)

    def hindcast(self, *, scenario: str | None = None) -> Figure:
        """The last values of each index, as predicted from the earlier ones, and the MASE."""
        return check_plots.hindcast(self._fit(scenario, "hindcast"))

    def leave_out(self, *, scenario: str | None = None, ax: Axes | None = None) -> Figure:
        """B/B_MSY at the mode without each index in turn."""
        return check_plots.leave_out(self._fit(scenario, "leave_out"), ax)

    def _fit(self, scenario: str | None, plot: str) -> xr.Dataset:
        scenario = self._subject.scenarios[0] if scenario is None else scenario
        checks.one_of("scenario", scenario, self._subject.scenarios)
        fit = self._subject.results.fits[scenario].dataset
        if not FIT_FIGURES[plot].applies(fit):
            raise InputError(
                f"The scenario {scenario!r} has nothing for the {plot} plot, which needs "
                f"{FIT_FIGURES[plot].needs}."
            )
        return fit
