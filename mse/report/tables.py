"""The page's tables, as text cells with what is needed to sort and shade them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mse.analysis.headlines import CATCH
from mse.analysis.information import is_yearly
from mse.conditioning.fit import Fit
from mse.model.assessed import SOURCE_DRAW, TOLERANCE, percent
from mse.numerics.arrays import Floats
from mse.priors.values import OF_PAST
from mse.report import points, text
from mse.report.parameter_plots import quantity_label
from mse.report.subject import Subject

FLAGS = {
    "fallback": "Fallback to the last decision",
    "fit_failed": "Procedure's fit failed",
    "at_bound": "Estimate on a bound",
    "harvest_capped": "Harvest rate capped",
    "collapsed": "Stock collapsed",
    "tac_cap": "TAC at its cap",
    "tac_floor": "TAC at its floor",
    "rise_limit": "Rise limited",
    "cut_limit": "Cut limited",
    "under_threshold": "Change too small to make",
    "limits_lifted": "Limits lifted",
}
TROUBLE = tuple(FLAGS)[:5]
"""The rest are limits doing their job."""
_UNTESTED = "not tested: no process noise"
_SHADES = 6
_ACROSS = 9
"""The most columns of scenarios or fleets that a page has room for."""
_CURVE = "recruitment.curve"
_INNER = (SOURCE_DRAW, ".residual")
"""Quantities that only carry an assessment's draws into the future."""


class Cell(NamedTuple):
    text: str
    note: str = ""
    value: float | None = None
    style: str = ""


@dataclass(frozen=True)
class PageColumn:
    heading: str
    cells: list[Cell]
    note: str = ""
    highest_first: bool = True
    group: str = ""
    """A heading over this column and those beside it that share it."""


@dataclass(frozen=True)
class PageTable:
    corner: str
    rows: Sequence[str]
    columns: list[PageColumn]
    caption: str = ""
    key: str = field(default="", kw_only=True)
    """Tables with a key can be sorted, and those that share one sort together."""

    @property
    def groups(self) -> list[tuple[str, int]]:
        """Each upper heading and its span, if there are any."""
        runs = [(x, len(list(run))) for x, run in groupby(c.group for c in self.columns)]
        return runs if any(x for x, _ in runs) else []


def _shades(values: Floats, higher_is_better: bool | None) -> list[str]:
    """From the worst of the values to the best."""
    known = values[np.isfinite(values)]
    if higher_is_better is None or not len(known) or np.ptp(known) <= 1e-9 * np.abs(known).max():
        return [""] * values.size
    merit = (values.ravel() - known.min()) / np.ptp(known)
    levels = np.rint((_SHADES - 1) * (merit if higher_is_better else 1 - merit))
    return [f"h{level:.0f}" if np.isfinite(level) else "" for level in levels]


def _cells(texts: list[str], notes: list[str], values: Floats, styles: list[str]) -> list[Cell]:
    return [Cell(*parts) for parts in zip(texts, notes, values.tolist(), styles, strict=True)]


def _errors(
    subject: Subject, statistic: str, errors: Floats, scale: Floats, scenario: str | None
) -> list[str]:
    reach = subject.scores.sample(scenario).critical * errors
    texts = subject.column(statistic, reach, scale)
    return [f"±{shown}" if x > 0 else "" for shown, x in zip(texts, reach, strict=True)]


def performance(subject: Subject, scenario: str | None) -> PageTable:
    columns = []
    for statistic in dict.fromkeys([CATCH, subject.risk, *subject.about]):
        table = subject.summary(statistic, scenario)
        better = subject.about[statistic].higher_is_better
        if "% of TAC)" in subject.about[statistic].label:  # With no TAC, 0 would look like merit.
            table.loc[subject.without_tac] = np.nan
        mean = table["mean"].to_numpy()
        if subject.is_chance(statistic):
            notes = _errors(subject, statistic, table["mc_se"].to_numpy(), mean, scenario)
        else:
            ends = (
                subject.column(statistic, table[end].to_numpy(), mean) for end in ("q025", "q975")
            )
            notes = [f"{a} – {b}" if a != b else "" for a, b in zip(*ends, strict=True)]
        cells = _cells(subject.column(statistic, mean), notes, mean, _shades(mean, better))
        columns.append(
            PageColumn(subject.heading(statistic), cells, highest_first=better is not False)
        )
    return PageTable("Procedure", subject.procedures, columns, key="performance")


def folded(groups: Sequence[list[PageColumn]]) -> list[list[PageColumn]]:
    """The columns of as many tables as it takes to show them, with groups whole if they fit."""
    parts: list[list[PageColumn]] = []
    for group in filter(None, groups):
        size = math.ceil(len(group) / math.ceil(len(group) / _ACROSS))
        if parts and len(parts[-1]) + len(group) <= _ACROSS:
            parts[-1] = parts[-1] + group
        else:
            parts += [group[i : i + size] for i in range(0, len(group), size)]
    return parts


def decisions(subject: Subject) -> list[list[PageTable]]:
    """For catch and risk, and then for whatever else the objectives name."""
    wanted = [
        (CATCH, None),
        (subject.risk, None),
        *((o.statistic, o.quantile) for o in subject.standards),
        (subject.stock, None),
        (subject.variation, None),
    ]
    return [_decision(subject, *each, key=i) for i, each in enumerate(dict.fromkeys(wanted))]


def _decision(
    subject: Subject, statistic: str, quantile: float | None, key: int
) -> list[PageTable]:
    """Each part of a wide table ends with the columns that are over all the scenarios."""
    scores, better = subject.scores, subject.about[statistic].higher_is_better
    groups = [*subject.factors.values(), subject.singles]
    cells = {x: scores.mixture(statistic, x).summary(quantile) for group in groups for x in group}
    totals = {"Combined": scores.mixture(statistic).summary(quantile)}
    differs = quantile is not None or statistic in subject.yearly
    if differs and not subject.many and np.count_nonzero(scores.weights) > 1:
        totals = {"Weighted mean": scores.weighted_mean(np.array(list(cells.values())))} | totals
    scale = np.array([*cells.values(), *totals.values()])

    def column(heading: str, values: Floats, note: str, factor: str = "") -> PageColumn:
        texts, shades = subject.column(statistic, values, scale), _shades(values, better)
        shown = _cells(texts, [""] * len(texts), values, shades)
        heading = heading.removeprefix(f"{factor}=") if factor else heading
        return PageColumn(heading, shown, note, better is not False, factor)

    def weight(name: str) -> str:
        share = float(scores.members(name) @ scores.weights)
        return f"weight {text.percent(share)}" if share else "no weight"

    by_factor = subject.factors.items()
    parts = folded([[column(x, cells[x], weight(x), f) for x in each] for f, each in by_factor])
    # The long names of a grid's single scenarios would squeeze the levels.
    parts += folded([[column(x, cells[x], weight(x)) for x in subject.singles]])
    ends = [column(heading, values, "all scenarios") for heading, values in totals.items()]
    caption = subject.heading(statistic) + (f", {100 * quantile:g}% quantile" if quantile else "")
    return [
        PageTable("Procedure", subject.procedures, part + ends, caption, key=f"decision{key}-{i}")
        for i, part in enumerate(parts)
    ]


def objectives(subject: Subject) -> PageTable:
    screen, wanted, columns = subject.screen, subject.results.objectives, []
    for i, objective in enumerate(wanted):
        rows = screen.iloc[i :: len(wanted)]
        values = rows["value"].to_numpy()
        notes = [
            ("met" if met else "not met")
            + ("" if sure else ", too close to call")
            + (f" (worst: {place})" if place else "")
            for met, sure, place in zip(rows["met"], rows["sure"], rows["scenario"], strict=True)
        ]
        styles = ["met" if met else "failed" for met in rows["met"]]
        for row in np.flatnonzero(rows["untested"] != ""):
            notes[row], styles[row] = _UNTESTED, "untested"
        cells = _cells(subject.column(objective.statistic, values), notes, values, styles)
        columns.append(
            PageColumn(subject.wording(objective), cells, highest_first=objective.at_most is None)
        )
    return PageTable("Procedure", subject.procedures, columns, key="objectives")


def tuning(subject: Subject) -> PageTable:
    table = subject.results.tuning()
    known = {str(standard): standard for standard in subject.standards}
    cells = []
    for row in table.to_dict("records"):
        target = known[row["target"]]
        tuned, fresh = subject.column(
            target.statistic, np.array([row["tuned_value"], row["value"]])
        )
        place = subject.scenarios[0] if target.every_scenario else None
        (error,) = _errors(
            subject, target.statistic, np.array([row["mc_se"]]), np.array([row["value"]]), place
        )
        reached = Cell(tuned) if row["reached"] else Cell(tuned, "not reached", style="failed")
        if row["untested"]:
            reached = Cell(tuned, _UNTESTED, style="untested")
        words = (Cell(each, style="words") for each in (row["settings"], subject.wording(target)))
        cells.append((*words, reached, Cell(fresh, error)))
    headings = ("Tuned settings", "Target", "When tuned", "On fresh random numbers")
    columns = [PageColumn(heading, [row[i] for row in cells]) for i, heading in enumerate(headings)]
    return PageTable("Procedure", table["procedure"].tolist(), columns)


def flags(subject: Subject) -> tuple[PageTable, dict[str, Cell]]:
    """By procedure over all scenarios, and the totals of the troubling ones."""
    table = subject.results.flags()
    columns, totals = [], {}
    for flag, heading in FLAGS.items():
        rows = table[table["flag"] == flag]
        counts, shares = (
            rows[key].to_numpy().reshape(len(subject.scenarios), -1) for key in ("count", "share")
        )
        if flag in TROUBLE:
            totals[heading[0].lower() + heading[1:]] = Cell(
                f"{counts.sum():,}", text.percent(shares.mean()) if counts.any() else ""
            )
        if counts.any():
            cells = []
            for each, share, most in zip(counts.T, shares.mean(0), shares.argmax(0), strict=True):
                is_uneven = flag in TROUBLE and np.ptp(each)
                note = f"most in {subject.scenarios[most]}" if is_uneven else ""
                shown = f"{each.sum():,} ({text.percent(share)})" if each.any() else "0"
                cells.append(Cell(shown, note, each.sum()))
            columns.append(PageColumn(heading, cells))
    return PageTable("Procedure", subject.procedures, columns, key="flags"), totals


def scenarios(subject: Subject) -> PageTable:
    """Of many scenarios, those that share a fit share a row."""
    table, weights, columns = subject.results.assessment(), subject.results.weights(), []
    groups = subject.sharing if subject.many else [[name] for name in subject.scenarios]
    firsts = [group[0] for group in groups]
    weights = weights.set_index("scenario").loc[firsts]
    weights["weight"] = [sum(subject.weights[name] for name in group) for group in groups]
    if len(weights) > 1 and (subject.procedures or len(set(subject.weights.values())) > 1):
        columns.append(
            PageColumn("Weight", [Cell(text.percent(x), value=x) for x in weights["weight"]])
        )
    if weights["log_evidence"].notna().any():
        evidence = zip(weights["log_evidence"], weights["se"], strict=True)
        cells = [
            Cell(text.number(x, 2), f"s.e. {text.number(se, 2)}" * (se >= 0), x)
            for x, se in evidence
        ]
        columns.append(PageColumn("Log evidence", cells))
    first = subject.results.fits[subject.scenarios[0]].dataset
    for quantity in ("K", "M", "r", "biomass", "depletion", *["msy"] * (not subject.by_limits)):
        rows = table[table["quantity"] == quantity].set_index("scenario").reindex(firsts)
        values = rows["median"].fillna(rows["mode"])
        if values.notna().any():
            ends = zip(rows["q025"], rows["q975"], strict=True)
            notes = [f"{text.number(a)} – {text.number(b)}" if a < b else "" for a, b in ends]
            cells = [Cell(text.number(x), note, x) for x, note in zip(values, notes, strict=True)]
            columns.append(PageColumn(quantity_label(first, quantity), cells))
    fits = [subject.results.fits[name] for name in firsts]
    proofs: list[Any] = [fit.proof["checks"] if fit.proof else [] for fit in fits]
    if any(proofs):
        largest = [max((check[1] for check in checks), default=np.nan) for checks in proofs]
        cells = [Cell("–", value=x) if np.isnan(x) else _difference(x) for x in largest]
        columns.append(PageColumn("Largest difference from the assessment", cells))
    return PageTable("Scenario", list(map(subject.group_name, groups)), columns, key="scenarios")


def _difference(size: float) -> Cell:
    return Cell(percent(size), value=size, style="" if size <= TOLERANCE else "failed")


def _numbers(table: pd.DataFrame, headings: dict[str, str]) -> list[PageColumn]:
    """Those of these columns that have any value."""
    places = {"cv": 2, "rhat": 3, "ess": 0, "ess_tail": 0, "rmse": 2, "runs_p": 3, "mase": 2}
    return [
        PageColumn(heading, [Cell(text.number(x, places.get(key))) for x in table[key]])
        for key, heading in headings.items()
        if key in table and table[key].notna().any()
    ]


def estimates(subject: Subject, fit: Fit) -> PageTable:
    table = subject.results._estimates[fit]
    table = table[[not (is_yearly(x) or x.endswith(_INNER)) for x in table["quantity"]]]
    table = table[~table["quantity"].str.startswith(OF_PAST)]
    if _CURVE in table["quantity"].values:
        # Where draws mix curves, a and b mean something else in each.
        mixed = np.ptp(fit.dataset["draws"].sel(quantity=_CURVE).values) > 0
        table = table[~table["quantity"].str.startswith("recruitment." if mixed else _CURVE)]
    profiled = fit.profile_intervals().set_index("quantity")[["lower", "upper"]]
    table = table.join(profiled.astype(float), on="quantity")
    if "ess_tail" in fit.dataset and fit.dataset.attrs["noisy"]:
        table = table.join(fit.dataset["ess_tail"].to_series(), on="quantity")
    headings = {
        "mode": "Mode", "se": "SE", "median": "Median", "q025": "2.5%", "q975": "97.5%", "cv": "CV",
        "rhat": "R-hat", "ess": "ESS", "ess_tail": "Tail ESS",
        "lower": "Profile, 2.5%", "upper": "Profile, 97.5%",
    }  # fmt: skip
    columns = _numbers(table, headings)
    return PageTable(
        "Quantity", [quantity_label(fit.dataset, name) for name in table["quantity"]], columns
    )


def differences(fit: Fit) -> PageTable | None:
    """How closely an imported assessment is followed."""
    if not (fit.proof and fit.proof["checks"]):
        return None
    names, sizes, places = zip(*fit.proof["checks"], strict=True)
    columns = [
        PageColumn("Largest difference", [_difference(x) for x in sizes]),
        PageColumn("Where", [Cell(x, style="words") for x in places]),
    ]
    return PageTable("Replayed here", [x[0].upper() + x[1:] for x in names], columns)


def reference_points(fit: Fit) -> PageTable:
    (_, *headings), *rows = points.beside(fit)
    columns = [
        PageColumn(heading.capitalize(), [Cell(row[place]) for row in rows])
        for place, heading in enumerate(headings, 1)
    ]
    return PageTable("Reference point", [text.symbols(row[0]) for row in rows], columns)


def future(fit: Fit) -> PageTable:
    found = fit.future
    verdicts = [Cell("passes") if x.passed else Cell("fails", style="failed") for x in found]
    columns = [
        PageColumn("Found", [Cell(f"{x.value:.2f}") for x in found]),
        PageColumn("Should be", [Cell(x.allowed) for x in found]),
        PageColumn("Verdict", verdicts),
    ]
    return PageTable("Simulated", [text.symbols(x.what) for x in found], columns)


def index_checks(fit: Fit) -> PageTable | None:
    table = fit.index_checks()
    headings = {"rmse": "RMSE of the log", "runs_p": "Runs test, p", "mase": "Hindcast MASE"}
    for key in table.columns[table.columns.str.endswith("_without")]:
        headings[key] = f"{quantity_label(fit.dataset, key.removesuffix('_without'))} without it"
    columns = _numbers(table, headings)
    return PageTable("Index", list(table["index"]), columns) if columns else None
