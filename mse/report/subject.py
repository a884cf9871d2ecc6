"""The results as plots and the page see them: what leads, what is featured, how it is worded."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from mse.analysis import decisions
from mse.analysis.factors import MANY
from mse.analysis.findings import Findings
from mse.analysis.headlines import CATCH, TIE, has_unfished
from mse.analysis.objective import Objective
from mse.analysis.scores import COLUMNS, names
from mse.conditioning.fit import Fit
from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.report import selection, text
from mse.report.palette import COLOURS, Palette
from mse.report.paths import Paths
from mse.settings import checks

WEIGHTED = "All scenarios, weighted"
_FEATURED = 6


class Subject:
    """Wherever a scenario is None, the weighted set is meant. It can also be a factor's level."""

    def __init__(self, results: Findings) -> None:
        self.results, self.scores = results, results._scores
        self.scenarios, self.procedures = results.scenarios, results.procedures
        self.about = results.statistics
        self.unit = str(results.dataset.attrs.get("unit", ""))
        first = next(iter(results.fits.values())).dataset
        self.biomass_unit = str(first.attrs.get("biomass_unit") or self.unit)
        self.headlines = leading = results._headlines
        self.standards = leading.standards
        self.risk = leading.risk if self.procedures else ""
        self.stock, self.variation = leading.stock, leading.variation
        self.baseline = str(results.dataset.attrs.get("baseline") or "")
        self.replicates = results.dataset.sizes.get("replicate", 0)
        self.weights = dict(zip(self.scenarios, results.dataset["weight"].values, strict=True))
        self.yearly = names(results.dataset, "yearly_statistic")
        self.crowded = len(self.procedures) > len(COLOURS)
        self.many = len(self.scenarios) > MANY
        self.factors = selection.factors(self.scores)
        self.levels = [level for each in self.factors.values() for level in each]
        self.has_paths = "biomass" in results.dataset
        self.has_unfished = all(map(has_unfished, results.fits.values()))
        self.by_limits = self.stock == "final_over_blim" or not self.has_unfished
        """Whether biomass is shown in its own unit, against limits such as Blim, and not over K."""
        self.F_name = str(first.attrs.get("F_name", "F"))
        self._means: dict[tuple[str, str | None], dict[str, float]] = {}
        self._paths: tuple[str | None, Paths] | None = None

    def thresholds(self, statistic: str, scenario: str | None) -> list[float]:
        """Of the standards that are judged on this very mean."""
        return [
            standard.threshold
            for standard in self.standards
            if standard.statistic == statistic
            and standard.quantile is None
            and (
                len(self.scenarios) == 1
                or (scenario in self.scenarios if standard.every_scenario else scenario is None)
            )
        ]

    @cached_property
    def safest(self) -> list[str]:
        """Those that share the lowest risk, with most catch first."""
        return self.by_catch(self.headlines.safest)

    @cached_property
    def cost(self) -> str:
        """What catch is weighed against: the risk, unless that is the same for all."""
        risk = list(self.means(self.risk).values())
        return self.stock if len(risk) > 1 and np.ptp(risk) < TIE else self.risk

    @property
    def yardstick(self) -> str:
        """What the final biomass is given as a share of."""
        return {"final_depletion": "K", "final_over_blim": "Blim"}.get(self.stock, "Bmsy")

    def final_biomass(self, procedure: str) -> str:
        """A mean, as a multiple of Blim or as a percentage of another yardstick."""
        value = self.means(self.stock)[procedure]
        return (
            f"{text.number(value, 1)} times" if self.yardstick == "Blim" else text.percent(value, 0)
        )

    def of_yardstick(self, amount: str) -> str:
        return f"{amount} Blim" if self.yardstick == "Blim" else f"{amount} of {self.yardstick}"

    @cached_property
    def passing(self) -> list[str]:
        return decisions.passing(self.screen, self.procedures)

    @cached_property
    def untested(self) -> list[str]:
        return decisions.untested(self.screen)

    @cached_property
    def screen(self) -> pd.DataFrame:
        return self.results.screen().astype({"met": bool, "sure": bool})

    @cached_property
    def too_close(self) -> list[str]:
        return decisions.too_close(self.screen)

    @cached_property
    def palette(self) -> Palette:
        """Of many procedures, it features the baseline, the leader and some of the Pareto set."""
        if not self.crowded:
            return Palette(self.procedures, self.procedures)
        front = self.by_catch(self.results.pareto(CATCH, self.cost))
        first = [self.baseline] if self.baseline else []
        first += self.by_catch(self.passing)[:1]
        front = [name for name in front if name not in first]
        spaced = np.linspace(0, len(front) - 1, min(len(front), _FEATURED - len(set(first))))
        chosen = dict.fromkeys([*first, *(front[round(i)] for i in spaced)])
        return Palette(self.procedures, list(chosen))

    def by_catch(self, procedures: Sequence[str]) -> list[str]:
        """The highest first."""
        catch = self.means(CATCH)
        return sorted(procedures, key=lambda name: -catch[name])

    def summary(self, statistic: str, scenario: str | None = None) -> pd.DataFrame:
        """A row for each procedure, with the columns of `Results.performance`."""
        found = self._summaries(statistic, scenario)
        return pd.DataFrame(found.T, pd.Index(self.procedures, name="procedure"), list(COLUMNS))

    def _summaries(self, statistic: str, scenario: str | None) -> Floats:
        self.check(scenario)
        checks.one_of("statistic", statistic, self.about)
        return self.scores.summaries(scenario)[:, :, list(self.about).index(statistic)]

    def means(self, statistic: str, scenario: str | None = None) -> dict[str, float]:
        if (statistic, scenario) not in self._means:
            values = self._summaries(statistic, scenario)[0].tolist()
            self._means[statistic, scenario] = dict(zip(self.procedures, values, strict=True))
        return self._means[statistic, scenario]

    def check(self, scenario: str | None) -> None:
        if not self.procedures:
            raise InputError("These results hold only fits. Run the experiment with procedures.")
        if scenario is not None and scenario not in self.weights:
            checks.one_of("scenario", scenario, [*self.scenarios, *self.scores.groups])

    def chosen(self, procedures: str | Sequence[str] | None) -> list[str]:
        self.check(None)
        if procedures is None:
            return self.palette.featured
        named = [procedures] if isinstance(procedures, str) else list(dict.fromkeys(procedures))
        if not named:
            raise InputError("Name at least one procedure, or leave `procedures` out.")
        for name in named:
            checks.one_of("procedure", name, self.procedures)
        return named

    def paths(self, scenario: str | None) -> Paths:
        """Only the last is kept, which bounds the memory of a report."""
        self.check(scenario)
        if not self.has_paths:
            raise InputError('This plot needs trajectories. Run with keep="trajectories".')
        if self._paths is None or self._paths[0] != scenario:
            fits = {name: fit.dataset for name, fit in self.results.fits.items()}
            self._paths = scenario, Paths(self.scores, fits, self.scores.scenario_weights(scenario))
        return self._paths[1]

    @cached_property
    def singles(self) -> list[str]:
        """The scenarios that are drawn one by one."""
        return selection.singles(self.scores, self.risk)

    @cached_property
    def sharing(self) -> list[list[str]]:
        """The scenarios, grouped by the fit that they share."""
        groups: dict[Fit, list[str]] = {}
        for name, fit in self.results.fits.items():
            groups.setdefault(fit, []).append(name)
        return list(groups.values())

    def group_name(self, group: Sequence[str]) -> str:
        """By the levels that its scenarios have in common, if no others have them all."""
        levels = {k: x for k, x in self.scores.groups.items() if set(group) <= set(x)}
        having = set(self.scenarios).intersection(*levels.values())
        if len(group) > 1 and levels and having == set(group):
            return f"All {len(group):,} with {' '.join(levels)}"
        return text.listed(group, 2 if self.many else 6)

    @cached_property
    def without_tac(self) -> list[str]:
        """The procedures that never set one, as far as the stored trajectories tell."""
        if "tac" not in self.results.dataset:
            return []
        first = np.zeros(1, dtype=np.int64)
        return [x for x in self.procedures if np.isnan(self.scores.path("tac", x, first)).all()]

    @property
    def views(self) -> list[str | None]:
        """The weighted set if there are several scenarios, any levels of factors, and singles."""
        return [*[None] * (len(self.scenarios) > 1), *self.levels, *self.singles]

    def view_name(self, scenario: str | None) -> str:
        if scenario is None:
            return WEIGHTED if len(self.scenarios) > 1 else self.scenarios[0]
        return scenario if scenario in self.weights else f"All with {scenario}"

    def is_chance(self, statistic: str) -> bool:
        return self.about[statistic].unit == "probability"

    def unit_of(self, statistic: str) -> str:
        units = {"mass": self.unit, "biomass": self.biomass_unit, "years": "years"}
        return units.get(self.about[statistic].unit, "")

    def label(self, statistic: str) -> str:
        return text.symbols(self.about[statistic].label)

    def heading(self, statistic: str) -> str:
        return text.with_unit(self.label(statistic), self.unit_of(statistic))

    def amount(self, statistic: str, value: float) -> str:
        """With its unit, for a sentence."""
        if self.is_chance(statistic):
            return text.percent(value)
        return f"{text.number(value)}\u00a0{self.unit_of(statistic)}".strip()

    def column(self, statistic: str, values: Floats, scale: Floats | None = None) -> list[str]:
        """For a table: all with the decimal places that suit the largest of `scale`."""
        if self.is_chance(statistic):
            return [text.percent(value) for value in values.tolist()]
        sizes = np.abs(values if scale is None else scale)
        places = text.decimals(float(sizes[np.isfinite(sizes)].max(initial=0)))
        places = min(places, 3) if self.about[statistic].unit == "ratio" else places
        return [text.number(value, places) for value in values.tolist()]

    def wording(self, objective: Objective) -> str:
        what, level = self.label(objective.statistic), objective.quantile
        if level is not None:
            what += ", median" if level == 0.5 else f", {100 * level:g}% quantile"
        side = "at most" if objective.at_least is None else "at least"
        if self.is_chance(objective.statistic):
            limit = f"{100 * objective.threshold:.10g}%"
        else:
            limit = f"{objective.threshold:,.10g} {self.unit_of(objective.statistic)}".strip()
        where = " in every scenario" if objective.every_scenario else ""
        return f"{what}: {side} {limit}{where}"
