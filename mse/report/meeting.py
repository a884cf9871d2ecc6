"""Tables for a meeting: the Kobe matrix, fleets and areas, and the worth of knowing more."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from markupsafe import Markup

from mse.analysis.headlines import CATCH
from mse.analysis.information import SCENARIO
from mse.analysis.scores import names
from mse.numerics.arrays import Floats
from mse.report import control_plots, text
from mse.report.parameter_plots import quantity_name
from mse.report.phrases import name, say
from mse.report.subject import Subject
from mse.report.tables import Cell, PageColumn, PageTable, folded

_EVENTS = {
    "green": "Chance of the green quadrant: neither overfished nor overfishing",
    "not_overfished": "Chance that spawning biomass is at or above Bmsy",
    "no_overfishing": "Chance that the harvest rate is no higher than that at MSY",
}
_YEARS, _DRIVERS = 12, 3
_SLIGHT = 0.02
"""A share of the variance that is not worth naming."""


def kobe_matrices(subject: Subject, scenario: str | None) -> list[PageTable]:
    """The green quadrant first. ICES judges by Blim, and has no use for these."""
    if subject.by_limits:
        return []
    tables = []
    for event in subject.results._kobe.chances:
        table = subject.results.kobe_matrix(event, scenario=scenario).dropna(axis=1, how="all")
        if table.empty:
            continue
        # Counted back from the last year, which must be there.
        years = table.columns[:: -int(np.ceil(table.shape[1] / _YEARS))][::-1]
        columns = [PageColumn(str(year), [_chance(x) for x in table[year]]) for year in years]
        tables.append(
            PageTable("Procedure", subject.procedures, columns, _EVENTS[event], key=event)
        )
    return tables


def _chance(chance: float) -> Cell:
    """Shaded in steps of ten points from 50%, as the tuna commissions do."""
    shade = min(int(10 * chance + 1e-9) - 4, 5) if chance >= 0.5 - 1e-10 else 0
    return Cell(text.percent(chance, 0), value=chance, style=f"g{shade}" if shade else "")


class Shares:
    """Controls other than a TAC, catches by fleet, discards, and spawners by area."""

    def __init__(self, subject: Subject) -> None:
        self._subject, self._root = subject, subject.results.dataset

    @cached_property
    def _means(self) -> dict[str, dict[str, Floats]]:
        """For each caption and heading: scenarios by procedures."""
        subject, root = self._subject, self._root
        series = names(root, "series") if "series_value" in root else []
        fleets = names(root, "fleet") if "fleet_catch" in root else []
        catches = {x: self._mean("fleet_catch", fleet=x) for x in fleets}
        discards = {k: x for k, x in self._parts(series, "discards").items() if np.nansum(x)}
        totals = {
            heading: self._mean("series_value", series=x)
            for x, heading in {"landings": "Landings", "discards": "Dead discards"}.items()
            if x in series
        }
        areas = self._parts(series, "biomass", year=[-1])
        return {
            "Average controls, in the years in which they are set": self._controls(),
            text.with_unit("Average catch by fleet", subject.unit): catches,
            text.with_unit("Average landings and discards", subject.unit): (
                totals if np.nansum(totals.get("Dead discards", 0)) else {}
            ),
            text.with_unit("Average dead discards by fleet", subject.unit): discards,
            text.with_unit("Final spawning biomass by area", subject.biomass_unit): areas,
        }

    def _parts(self, series: list[str], kind: str, year: Any = None) -> dict[str, Floats]:
        """By the fleet or area in a name such as "discards[trawl]"."""
        own = {x[len(kind) + 1 : -1]: x for x in series if x.startswith(f"{kind}[")}
        return {whose: self._mean("series_value", year, series=x) for whose, x in own.items()}

    def _controls(self) -> dict[str, Floats]:
        subject, found = self._subject, dict[str, Floats]()
        for place, procedure in enumerate(subject.procedures):
            for series, values in control_plots.settings(subject, procedure).items():
                blank = np.full((len(subject.scenarios), len(subject.procedures)), np.nan)
                column = found.setdefault(control_plots.label(series), blank)
                with np.errstate(invalid="ignore"):
                    counts = np.isfinite(values).sum(axis=(1, 2))
                    column[:, place] = np.nansum(values, axis=(1, 2)) / counts
        return found

    def _mean(self, variable: str, year: list[int] | None = None, **label: str) -> Floats:
        stored = self._root[variable].sel(label).isel(year=slice(None) if year is None else year)
        rows = range(len(self._subject.scenarios))
        return np.array([stored.isel(scenario=i).values.mean(axis=(1, 2)) for i in rows])

    def tables(self, scenario: str | None) -> list[PageTable]:
        weights = self._subject.scores.scenario_weights(scenario)
        counted, tables = weights > 0, list[PageTable]()
        for caption, parts in self._means.items():
            means = {heading: weights[counted] @ x[counted] for heading, x in parts.items()}
            columns = [
                PageColumn(
                    heading, [Cell(text.number(x, _places(values)), value=x) for x in values]
                )
                for heading, values in means.items()
                if np.isfinite(values).any()
            ]
            tables += [
                PageTable("Procedure", self._subject.procedures, part, caption)
                for part in folded([columns])
            ]
        return tables


def _places(values: Floats) -> int:
    return min(text.decimals(float(np.nanmax(values))), 3)


@dataclass(frozen=True)
class Worth:
    sentence: Markup
    table: PageTable | None


def worth(subject: Subject) -> Worth | None:
    """Without objectives the choice would be the largest catch, whatever its risk."""
    results = subject.results
    weighted = np.count_nonzero(subject.scores.weights)
    known = np.isfinite(list(subject.means(CATCH).values())).any()
    if not (results.objectives and weighted > 1 and len(subject.procedures) > 1 and known):
        return None
    table = results.value_of_information()
    if why := next(filter(None, table["untested"]), ""):
        pattern = "That cannot be told: the objectives were not tested, because {}."
        return Worth(say(pattern, text.printable(why)), None)
    each, expected = table.iloc[:-1], table.iloc[-1]
    best = "meets the objectives with most catch"
    sentence = say(
        "Not knowing which scenario is true, the procedure that {} is {}. ",
        best if expected["met"] else "comes nearest to the objectives",
        name(expected["choice"]),
    )
    if (each["choice"] == expected["choice"]).all():
        return Worth(sentence + say("Knowing would not change that choice."), None)
    gain = subject.amount(CATCH, abs(expected["gain"]))
    if expected["mc_se"] > 0:
        error = subject.scores.sample().critical * expected["mc_se"]
        gain += f" (±{subject.amount(CATCH, error)})"
    if expected["gain"] >= 0:
        sentence += say("Knowing would add {} a year to the expected catch.", gain)
    else:
        sentence += say(
            "Knowing would take {} a year off the expected catch, because the objectives would "
            "then be judged in each scenario, and not on average.",
            gain,
        )
    if subject.many:
        return Worth(sentence, _by_factor(subject))
    choices = [
        Cell(choice, "" if met else "none meets the objectives", style="words")
        for choice, met in zip(each["choice"], each["met"], strict=True)
    ]
    columns = [PageColumn("Weight", [Cell(text.percent(x)) for x in each["weight"]])]
    columns.append(PageColumn("The choice if it is true", choices))
    headings = {"informed": "Its catch", "uninformed": "Catch without knowing", "gain": "Gain"}
    for key, heading in headings.items():
        shown = subject.column(CATCH, each[key].to_numpy(), each["informed"].to_numpy())
        columns.append(PageColumn(text.with_unit(heading, subject.unit), [Cell(x) for x in shown]))
    return Worth(sentence, PageTable("Scenario", list(each["hypothesis"]), columns))


def _by_factor(subject: Subject) -> PageTable | None:
    choices, gains = [], []
    for factor in subject.factors:
        table = subject.results.value_of_information(factor=factor)
        rows = table.iloc[:-1][table["choice"].iloc[:-1] != table["choice"].iloc[-1]]
        by_choice = rows.groupby("choice", sort=False)["hypothesis"]
        changes = [f"{choice} if {' or '.join(levels)}" for choice, levels in by_choice]
        choices.append(Cell("; ".join(changes) or "None", style="words"))
        gains.append(Cell(text.number(table["gain"].iloc[-1])))
    columns = [
        PageColumn("Changes of choice", choices),
        PageColumn(text.with_unit("Expected gain in catch", subject.unit), gains),
    ]
    return PageTable("Knowing only", list(subject.factors), columns) if gains else None


def drivers(subject: Subject) -> PageTable | None:
    headings = {subject.risk: "Drives its risk", CATCH: "Drives its catch"}
    columns = [PageColumn(heading, list(_drivers(subject, x))) for x, heading in headings.items()]
    said = any(cell.text != "–" for column in columns for cell in column.cells)
    return PageTable("Procedure", subject.palette.featured, columns) if said else None


def _of_scenario(found: re.Match[str]) -> str:
    return "the scenario’s " if found[1] else "the scenario"


def _drivers(subject: Subject, statistic: str) -> Iterator[Cell]:
    table = subject.results.drivers(statistic)
    table = table[table["sure"].astype(bool) & (table["share"] >= _SLIGHT)]
    # A grid's factors say which part of the scenario it is that matters.
    by_factor = table["driver"].str.startswith(f"{SCENARIO}: ")
    explained = table["procedure"].isin(table["procedure"][by_factor])
    table = table[~(explained & (table["driver"] == SCENARIO))]
    fit = subject.results.fits[subject.scenarios[0]].dataset
    for procedure in subject.palette.featured:
        rows = table[table["procedure"] == procedure].head(_DRIVERS).to_dict("records")
        words = [
            re.sub(f"^{SCENARIO}(: |$)", _of_scenario, quantity_name(fit, row["driver"]))
            + {1: " ↑", -1: " ↓"}.get(row["direction"], "")
            + f" {text.percent(row['share'], 0)}"
            for row in rows
        ]
        yield Cell(", ".join(words) or "–", style="words")
