"""A summary of results for a terminal or a notebook, on one screen however large the study."""

import html
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mse.analysis import decisions, noise
from mse.analysis.factors import in_which, listed
from mse.analysis.findings import Findings
from mse.analysis.headlines import CATCH, DEFAULT_RISK

_ROWS, _COLUMNS, _NAME = 15, 6, 40


def as_text(results: Findings) -> str:
    lines = []
    for block in _blocks(results):
        if isinstance(block, str):
            lines.append(_printable(block))
        else:
            table = block.rename(index=_short, columns=_short).map(_printable)
            lines += ["", table.to_string(), ""]
    return "\n".join(lines).strip()


def as_html(results: Findings) -> str:
    parts = [
        f"<p>{html.escape(block)}</p>" if isinstance(block, str) else block.to_html()
        for block in _blocks(results)
    ]
    # The classes stop notebooks from typesetting what lies between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def number(value: Any) -> str:
    if np.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:#.3g}".rstrip(".") if value else "0"


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _short(name: str) -> str:
    return _printable(name if len(name) <= _NAME else f"{name[: _NAME - 15]}...{name[-12:]}")


def _count(count: int, what: str) -> str:
    return f"{count:,} {what}{'' if count == 1 else 's'}"


def _blocks(results: Findings) -> Iterator[str | pd.DataFrame]:
    if title := results.dataset.attrs.get("title"):
        yield str(title)
    yield from _performance(results) if results.procedures else _assessment(results)
    for text in results.warnings:
        yield f"Warning: {text}"


def _assessment(results: Findings) -> Iterator[str | pd.DataFrame]:
    fits = results.assessment()
    fits["value"] = fits["median"].fillna(fits["mode"])
    table = fits.pivot(index="scenario", columns="quantity", values="value").loc[results.scenarios]
    table = table[[name for name in ("K", "M", "r", "depletion", "msy") if name in table]]
    if results.dataset.attrs.get("weighting", "equal") != "equal":
        table["weight"] = results.weights()["weight"].to_numpy()
    which = "modes" if fits["median"].isna().all() else "medians"
    if which == "medians" and fits.groupby("scenario")["median"].count().min() == 0:
        which = "medians, or modes where only those were found"
    yield f"{_count(len(table), 'scenario')} fitted. Posterior {which}:"
    yield table.head(_ROWS).map(number).rename_axis(index=None, columns=None)
    if len(table) > _ROWS:
        yield f"And {len(table) - _ROWS} more: see assessment() or assessment.csv."


def _performance(results: Findings) -> Iterator[str | pd.DataFrame]:
    data, count = results.dataset, len(results.procedures)
    sizes = " x ".join(_count(data.sizes[d], d) for d in ("scenario", "procedure", "replicate"))
    over = ""
    if len(results.scenarios) > 1:
        over = f" over the scenarios, with {data.attrs.get('weighting', 'equal')} weights"
    yield f"{sizes}, {int(data['year'][0])}-{int(data['year'][-1])}. Means{over}:"
    means = results.pooled().pivot(index="procedure", columns="statistic", values="mean")
    leading = results._headlines
    usual = [CATCH, leading.variation, leading.stock, DEFAULT_RISK]
    judged = [standard.statistic for standard in leading.standards]
    shown = [name for name in dict.fromkeys([*usual, *judged]) if name in means]
    means = means.loc[results.procedures, shown[:_COLUMNS]]
    table, screened = means.map(number), results.screen()
    passing = decisions.passing(screened, results.procedures)
    untested = decisions.untested(screened)
    if results.objectives:
        words = dict.fromkeys(passing, "met") | dict.fromkeys(untested, "not tested")
        table["objectives"] = [words.get(name, "not met") for name in table.index]
    if count > _ROWS:
        first = means.assign(met=means.index.isin(passing))
        table = table.loc[first.sort_values(["met", means.columns[0]], ascending=False).index]
    yield table.head(_ROWS).rename_axis(index=None, columns=None)
    if count > _ROWS:
        met = "those that meet the objectives first, then " if results.objectives else ""
        yield f"{_ROWS} of {count} shown, {met}by {means.columns[0]}. See pooled() or pooled.csv."
    if leading.stock != "final_depletion" and leading.stock in means:
        yield f"{DEFAULT_RISK} is {results.statistics[DEFAULT_RISK].label}."
    if leading.risk in results.statistics and leading.tie:
        yield f"All procedures tie on {leading.risk}, because {leading.tie}. None is the safest."
    why = noise.reason(results._scores.quiet(results._scores.weights), results.scenarios)
    if why and not untested:
        yield f"The risks are not to be relied on, because {why}."
    caveat = ""
    if unbounded := results._resting_on_prior:
        where = in_which(unbounded, results.scenarios)
        caveat = f"rests on the prior, as the data do not bound the stock's size{where}"
    if caveat and not results.objectives:
        yield f"This comparison {caveat}."
    if results.objectives:
        yield f"Objectives: {'; '.join(map(str, results.objectives))}."
        verdict = f"Met by {len(passing)} of {_count(count, 'procedure')}"
        yield f"{verdict}, a verdict that {caveat}." if caveat else f"{verdict}."
        if untested:
            why = results._scores.untested(*results.objectives)
            yield f"Not tested for {listed(untested)}, because {why}."
        if close := decisions.too_close(screened):
            yield f"Too close to call with these replicates: {listed(close)}."
    tuned = results.tuning()
    for row in tuned.head(_ROWS).to_dict("records"):
        error = f" +/- {number(row['mc_se'])}" if row["mc_se"] > 0 else ""
        verdict = "is tuned to" if row["reached"] else "could NOT be tuned to"
        verdict = "was NOT tested against" if row["untested"] else verdict
        why = f", but {row['untested']}" if row["untested"] else ""
        yield (
            f"{row['procedure']} ({row['settings']}) {verdict} {row['target']}; "
            f"{number(row['value'])}{error} on fresh random numbers{why}."
        )
    if len(tuned) > _ROWS:
        yield f"And {len(tuned) - _ROWS} more: see tuning() or tuning.csv."
