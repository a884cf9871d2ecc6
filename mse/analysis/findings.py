"""The questions that can be asked of results.

The summary, the CSV files and the report read this view. `mse.Results` adds files and plots to it.
"""

import warnings
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from mse.analysis import comparisons, decisions, information, result_warnings, stored
from mse.analysis.factors import listed
from mse.analysis.headlines import Headlines, has_unfished, rests_on_prior
from mse.analysis.kobe import KobeMatrix
from mse.analysis.objective import Objective
from mse.analysis.scores import Scores, names, tidy
from mse.analysis.scoring import check_objectives
from mse.analysis.tuning import describe
from mse.conditioning.fit import Fit
from mse.errors import InputError, ResultWarning
from mse.simulation.trajectories import Trajectories
from mse.statistics.measure import About


class Findings:
    """Tables are DataFrames. Where `scenario` is left out, they are for the weighted set.

    In a grid of scenarios, `scenario` can also be one level of a factor, such as "h=0.7".
    """

    def __init__(self, tree: xr.DataTree) -> None:
        self._tree = tree
        self._scores = Scores(tree)
        self.dataset = self._scores.dataset
        self._headlines = Headlines(self._scores)
        self._kobe = KobeMatrix(self._scores)

    @property
    def scenarios(self) -> list[str]:
        return list(self._scores.scenarios)

    @property
    def procedures(self) -> list[str]:
        return list(self._scores.procedures)

    @property
    def statistics(self) -> dict[str, About]:
        """Each statistic's `label`, `unit` and `higher_is_better`."""
        return dict(self._scores.about)

    @property
    def objectives(self) -> list[Objective]:
        return list(self._scores.objectives)

    @cached_property
    def fits(self) -> dict[str, Fit]:
        groups = self._scores.fit_groups
        distinct = {group.name: group for group in groups.values()}
        fits = {place: stored.from_group(group) for place, group in distinct.items()}
        return {name: fits[group.name] for name, group in groups.items()}

    @cached_property
    def warnings(self) -> list[str]:
        """Unconverged fits, missed tuning targets, fallbacks and undefined statistics."""
        return list(result_warnings.cautions(self._scores, self.fits))

    def assessment(self) -> pd.DataFrame:
        """The mode and the posterior of each quantity in each scenario."""
        return self._assessment.copy()

    def profiles(self) -> pd.DataFrame:
        """95% likelihood-profile intervals, for the quantities that were profiled."""
        return _by_scenario({name: fit.profile_intervals() for name, fit in self.fits.items()})

    def index_checks(self) -> pd.DataFrame:
        """Each index's misfit, runs test and hindcast, and the mode without it."""
        return _by_scenario({name: fit.index_checks() for name, fit in self.fits.items()})

    def weights(self) -> pd.DataFrame:
        """Each scenario's weight, and its log marginal likelihood if that was found."""
        evidence = [fit.evidence or (np.nan, np.nan) for fit in self.fits.values()]
        logs, errors = zip(*evidence, strict=True)
        columns = {"log_evidence": logs, "se": errors, "weight": self._scores.weights}
        return pd.DataFrame({"scenario": self.scenarios, **columns})

    def performance(self) -> pd.DataFrame:
        """Each statistic in each scenario. `mc_se` is the Monte Carlo error of the mean."""
        return self._scores.performance.copy()

    def pooled(self) -> pd.DataFrame:
        """Each statistic over the weighted scenarios.

        The quantiles are those of the mixture. The `mean_of_` columns are the weighted means of
        each scenario's own quantiles, which understate the spread.
        """
        return self._scores.pooled.copy()

    def flags(self) -> pd.DataFrame:
        """The replicate-years with each flag, as a `count` and as a `share` of them all."""
        labels = {name: names(self.dataset, name) for name in ("scenario", "procedure", "flag")}
        if not self.procedures:
            return pd.DataFrame(columns=[*labels, "count", "share"])
        counts = self.dataset["flag_count"].sum("year").transpose(*labels).values
        total = self.dataset.sizes["replicate"] * self.dataset.sizes["year"]
        return tidy(labels, {"count": counts, "share": counts / total})

    def decision_table(
        self,
        statistic: str,
        *,
        quantile: float | None = None,
        by: str | None = None,
        bins: int | Sequence[float] | None = None,
        factor: str | None = None,
    ) -> pd.DataFrame:
        """Procedures down; (hypothesis, weight) across, ending with "combined".

        The hypotheses are the scenarios, the levels of a `factor` in their names, or `bins` (a
        count or edges; 5 by default) of the quantity named `by`. Cells are means, or a `quantile`.
        For a quantile or a worst year, the "weighted mean" of the cells differs from the combined
        value and has its own column.
        """
        if by is not None and factor is not None:
            raise InputError("Give by or factor, not both.")
        if by is not None:
            hypotheses = decisions.by_bins(self._scores, self.fits, by, 5 if bins is None else bins)
        elif bins is None:
            hypotheses = decisions.by_scenario(self._scores, factor)
        else:
            raise InputError('bins needs a quantity to divide, such as by="K".')
        return decisions.decision_table(self._scores, statistic, quantile, hypotheses)

    def screen(self, *objectives: Objective) -> pd.DataFrame:
        """Whether each procedure `met` each objective (by default, the experiment's).

        `sure` is false where Monte Carlo error could change the verdict. For an objective that
        must hold in every scenario, `scenario` is the one in which the procedure does worst.
        No probability is met in a future without process noise: `untested` then says why.
        """
        if objectives:
            self._scores.require_procedures()
            check_objectives(objectives, self.statistics)
        wanted = objectives or (self.objectives if self.procedures else ())
        return decisions.screen(self._scores, wanted)

    def passing(self, *objectives: Objective) -> list[str]:
        """The procedures that meet every objective (by default, the experiment's)."""
        screened = self.screen(*objectives)
        if left_out := decisions.untested(screened):
            why = next(x for x in screened["untested"] if x)
            text = f"Not tested, and so not passing: {listed(left_out)}. That is because {why}."
            warnings.warn(text, ResultWarning, stacklevel=2)
        return decisions.passing(screened, self.procedures)

    def differences(
        self, baseline: str | None = None, *, scenario: str | None = None
    ) -> pd.DataFrame:
        """Each mean less the baseline's, paired by replicate, with a 95% Monte Carlo interval."""
        baseline = self.dataset.attrs.get("baseline") if baseline is None else baseline
        return comparisons.differences(self._scores, baseline, scenario)

    def ranking(self, statistic: str, *, scenario: str | None = None) -> pd.DataFrame:
        """Best mean first, with each procedure's paired `lead` over the next.

        A lead is `sure` if its 95% interval leaves out zero. `replicates_needed` is about how
        many would make a lead of that size sure.
        """
        return comparisons.ranking(self._scores, statistic, scenario)

    def pareto(self, *statistics: str, scenario: str | None = None) -> list[str]:
        """The procedures that no other beats on one mean without being worse on another.

        By default the statistics are `average_catch` and `risk_worst_year`.
        """
        chosen = statistics or ("average_catch", "risk_worst_year")
        return comparisons.pareto(self._scores, chosen, scenario)

    def kobe_matrix(self, event: str = "green", *, scenario: str | None = None) -> pd.DataFrame:
        """The Kobe II strategy matrix: procedures down, years across, and the chance of an event.

        That is "not_overfished" (B ≥ B_MSY), "no_overfishing" (F ≤ F_MSY), or "green", which is
        both.
        """
        return self._kobe.table(event, scenario)

    def value_of_information(
        self,
        statistic: str = "average_catch",
        *,
        factor: str | None = None,
        objectives: Sequence[Objective] | None = None,
    ) -> pd.DataFrame:
        """The `gain` from choosing the procedure in the knowledge of which scenario is true.

        Each `choice` has the best mean among those that meet the `objectives` (by default, the
        experiment's). A row for each scenario, or each level of a `factor`, sets its own choice
        (`informed`) against the choice for the weighted set (`uninformed`). The last row,
        "expected", names that choice, and has the expected value of perfect information.
        """
        self._scores.require_procedures()
        wanted = self.objectives if objectives is None else objectives
        check_objectives(wanted, self.statistics)
        hypotheses = decisions.by_scenario(self._scores, factor)
        masses = {name: x[:, 0] * self._scores.weights for name, x in hypotheses.items()}
        return information.value(self._scores, statistic, wanted, masses)

    def drivers(self, statistic: str) -> pd.DataFrame:
        """For each procedure, the `share` of a statistic's variance that each parameter explains.

        The largest come first. `sure` is false where chance could give such a share, and
        `direction` is 1 where the statistic rises with the parameter, and -1 where it falls.
        """
        return information.drivers(self._scores, self.fits, statistic)

    def tuning(self) -> pd.DataFrame:
        """A row for each target of each tuned procedure.

        `reached` and `tuned_value` are from the random numbers that it was tuned on; `value`
        and `mc_se` are from these results' fresh ones. No probability is reached in a future
        without process noise: `untested` then says why.
        """
        rows = []
        for name, outcome in self._scores.tuning.items():
            settings, targets = describe(outcome["settings"]), outcome["targets"]
            why = self._scores.untested(*targets) if outcome["reached"] else ""
            for target, tuned in zip(targets, outcome["values"], strict=True):
                fresh = decisions.judge(self._scores, target)[self.procedures.index(name)]
                known = (name, settings, fresh["objective"], outcome["reached"] and not why, tuned)
                rows.append((*known, fresh["value"], fresh["mc_se"], why))
        columns = ["procedure", "settings", "target", "reached", "tuned_value", "value", "mc_se"]
        return pd.DataFrame(rows, columns=[*columns, "untested"])

    def trajectories(self, scenario: str, procedure: str) -> Trajectories:
        """The stored futures of one procedure in one scenario."""
        return stored.trajectories(self.dataset, scenario, procedure)

    @cached_property
    def _assessment(self) -> pd.DataFrame:
        return _by_scenario({name: self._estimates[fit] for name, fit in self.fits.items()})

    @cached_property
    def _estimates(self) -> dict[Fit, pd.DataFrame]:
        tables = {fit: fit.table() for fit in set(self.fits.values())}
        return {  # Where there is no unfished biomass, K is only the model's scale.
            fit: table if has_unfished(fit) else table[table["quantity"] != "K"]
            for fit, table in tables.items()
        }

    @cached_property
    def _resting_on_prior(self) -> list[str]:
        """The scenarios behind the verdict in which the data do not bound the stock's size."""
        everywhere = any(each.every_scenario for each in self._headlines.standards)
        counted = zip(self.fits.items(), self._scores.weights, strict=True)
        return [name for (name, fit), w in counted if (w or everywhere) and rests_on_prior(fit)]


def _by_scenario(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    joined = pd.concat(tables, names=["scenario", None])
    return joined.reset_index("scenario").reset_index(drop=True)
