"""Procedures through time: fans with worms, Kobe plots and risk by year."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from mse.errors import InputError
from mse.report import canvas, style
from mse.report.paths import FISHING, Paths, has_run_K
from mse.report.style import GREY, INK, RED
from mse.report.subject import Subject
from mse.report.text import percent, with_unit
from mse.settings import checks

QUANTITIES = {
    "depletion": "Spawning biomass / K",
    "biomass": "Spawning biomass",
    "catch": "Catch",
    "tac": "TAC",
    "harvest_rate": "Harvest rate (per year)",
}
_SERIES = {"landings": "Landings", "discards": "Dead discards", "recruits": "Recruits"}
_AT_MSY = {
    "depletion": ("b_msy", "K"),
    "biomass": ("b_msy",),
    "catch": ("msy",),
    "tac": ("msy",),
    "harvest_rate": ("harvest_rate_msy",),
    "F": ("f_msy",),
}
_LIMIT = 0.2
"""The fraction of K in the default risk statistics."""
_WORMS = 3
QUADRANTS = {  # right, above, colour
    "green": (True, False, "#d3ebd5"),
    "orange": (True, True, "#fde4c5"),
    "yellow": (False, False, "#fdf7c9"),
    "red": (False, True, "#f7d2cf"),
}


def _K(subject: Subject) -> str:
    return "run K" if has_run_K(subject.results.dataset) else "K"


def _rules(subject: Subject, paths: Paths, quantity: str) -> list[style.Rule]:
    """The levels to draw across a fan."""
    found = style.limits(paths.limits(quantity)) if quantity in ("biomass", "F") else []
    if quantity in _AT_MSY and (quantity != "F" or paths.has_F):
        found.append(("At MSY", GREY, "--", paths.reference(*_AT_MSY[quantity])))
    return found + [(f"{_LIMIT} {_K(subject)}", RED, ":", _LIMIT)] * (quantity == "depletion")


def _fan_keys(subject: Subject, paths: Paths, colour: str, *quantities: str) -> list[canvas.Key]:
    rules = (rule[:3] for quantity in quantities for rule in _rules(subject, paths, quantity))
    return [
        *canvas.band_keys(colour),
        *[canvas.line_key("Single replicates", INK, linewidth=0.4)] * (subject.replicates > 1),
        *(canvas.line_key(*look) for look in dict.fromkeys(rules)),
    ]


def projections(subject: Subject, scenario: str | None, named: list[str]) -> Figure:
    """A row for each procedure."""
    colour = subject.palette.colour(named[0]) if len(named) == 1 else GREY
    paths, shown = subject.paths(scenario), ["depletion", "catch"]
    if subject.by_limits:
        shown = ["biomass", "catch", "F" if "F" in paths.series else "harvest_rate"]
    keys = _fan_keys(subject, paths, colour, *shown)
    figure, grid = canvas.panels(3 * len(named), columns=3, keys=keys, title_lines=2, height=1.45)
    for i, name in enumerate(named):
        row, peers = grid[3 * i : 3 * i + 3], [*subject.palette.featured, *named]
        for ax, quantity in zip(row, shown, strict=False):
            _fan(subject, paths, ax, quantity, name, peers)
        if not subject.by_limits:
            _kobe(subject, paths, row[2], name, peers)
        canvas.heading(row[0], name, subject.view_name(scenario), canvas.WIDTH - 0.8)
    return figure


def fan(
    subject: Subject, quantity: str, procedure: str, scenario: str | None, ax: Axes | None
) -> Figure:
    paths = subject.paths(scenario)
    checks.one_of("quantity", quantity, [*QUANTITIES, *paths.series])
    if quantity == "depletion" and not subject.has_unfished:
        raise InputError('The model has no meaningful unfished biomass, K. Ask for "biomass".')
    keys = _fan_keys(subject, paths, subject.palette.colour(procedure), quantity)
    figure, ax = canvas.panel(ax, keys=keys, title_lines=2)
    _fan(subject, paths, ax, quantity, procedure, [procedure])
    canvas.heading(ax, procedure, subject.view_name(scenario))
    return figure


def kobe(subject: Subject, procedure: str, scenario: str | None, ax: Axes | None) -> Figure:
    paths, colour = subject.paths(scenario), subject.palette.colour(procedure)
    keys = [
        canvas.line_key("Median, past", GREY),
        canvas.line_key("Median, projected", colour),
        canvas.dot_key(f"Replicates in {paths.years[-1]}", colour, alpha=0.5, markersize=2),
    ]
    figure, ax = canvas.panel(ax, keys=keys, title_lines=2, height=2.7, width=3.6)
    _kobe(subject, paths, ax, procedure, [procedure])
    canvas.heading(ax, procedure, subject.view_name(scenario))
    return figure


def _fan(
    subject: Subject, paths: Paths, ax: Axes, quantity: str, procedure: str, peers: list[str]
) -> None:
    """Its scale also fits the `peers`, so that they can be compared."""
    future = paths.future(quantity, procedure)
    # A long history would leave no room for the projection.
    past = paths.past(quantity).last(max(15, len(future.years)))
    years = np.concatenate([past.years, future.years])
    canvas.bands(ax, past.years, past.levels, GREY, linewidth=1.1)
    joined = past.last(1).then(future)
    canvas.bands(ax, joined.years, joined.levels, subject.palette.colour(procedure), zorder=3)
    if subject.replicates > 1:
        worms = joined if quantity == "catch" else past.then(future)
        ax.plot(worms.years, worms.examples[:_WORMS].T, color=INK, linewidth=0.35, alpha=0.65)
    ax.axvline(future.years[0] - 0.5, color=style.PALE, linewidth=0.6, zorder=1)
    levels = canvas.rules(ax, _rules(subject, paths, quantity))
    spreads = [past.last(1), *(paths.future(quantity, name) for name in peers)]
    ahead = canvas.top(levels, *(np.append(s.levels, s.examples[:_WORMS]) for s in spreads))
    if subject.by_limits:  # A few huge year classes would press the limits against the axis.
        ahead = min(ahead, 1.3 * canvas.top(levels, *(s.levels[3] for s in spreads)))
    behind = canvas.top(past.levels) if len(past.years) else 0
    # The peak catch of a fishing-down can be many times anything that follows.
    ax.set_ylim(0, max(ahead, min(behind, 3 * ahead) if quantity == "catch" else behind))
    canvas.label_years(ax, years, _label(subject, quantity))


def _label(subject: Subject, quantity: str) -> str:
    kind, _, whose = quantity.partition("[")
    words = subject.F_name if kind == "F" else (QUANTITIES | _SERIES).get(kind, kind)
    words = words.replace("K", _K(subject)) if kind == "depletion" else words
    unit = subject.unit if kind in ("catch", "tac", "landings", "discards") else ""
    unit = subject.biomass_unit if kind in ("biomass", "dynamic_b0") else unit
    return with_unit(f"{words}, {whose[:-1]}" if whose else words, unit)


def _kobe(subject: Subject, paths: Paths, ax: Axes, procedure: str, peers: list[str]) -> None:
    axes, colour = ("over_b_msy", FISHING), subject.palette.colour(procedure)
    past = np.array([paths.past(name).levels[2] for name in axes])
    future = np.array([paths.future(name, procedure).levels[2] for name in axes])
    ends = []
    for name, before in zip(axes, past, strict=True):
        levels = [paths.future(name, peer).levels for peer in peers]
        # A collapsed stock's harvest rate would squeeze all the rest against the axis.
        tails = [min(each[-1, -1], 2.7) for each in levels]
        most = max(3.0, before[-1]) if name == FISHING else np.inf
        medians = [np.minimum(each[2], most) for each in levels]
        earlier = np.minimum(before, 3) if name == FISHING else before
        ends.append(1.08 * canvas.top(1.7, earlier, before[-1], tails, *medians))
    ax.set(xlim=(0, ends[0]), ylim=(0, ends[1]))
    chances = paths.quadrants(procedure)
    for name, (right, above, fill) in QUADRANTS.items():
        width, height = ends[0] - 1 if right else 1, ends[1] - 1 if above else 1
        ax.add_artist(Rectangle((right, above), width, height, color=fill, linewidth=0, zorder=0))
        ax.text(
            0.98 if right else 0.02,
            0.98 if above else 1 / ends[1] - 0.02 if right else 0.015,  # clear of the past's start
            percent(chances[name], 0),
            ha="right" if right else "left",
            va="top" if above or right else "bottom",
            transform=ax.transAxes,
            fontsize=style.SMALL,
            zorder=2.5,
            bbox={"facecolor": fill, "linewidth": 0, "pad": 0.5},
            **style.TEXT,
        )
    # A closed fishery runs along the axis, which would hide half of its line.
    on_top: dict[str, Any] = {"clip_on": bool((future[1] > ends[1]).any()), "zorder": 3}
    cloud = np.array([paths.future(name, procedure).examples[:, -1] for name in axes])
    ax.plot(*cloud, "o", color=colour, alpha=0.4, markersize=1.8, markeredgewidth=0)
    ax.plot(*past, color=GREY, linewidth=0.8)
    ax.plot(*np.hstack([past[:, -1:], future]), color=colour, linewidth=1.3, **on_top)
    ax.plot(*past[:, -1:], "o", color=GREY, markersize=3, markerfacecolor="white")
    ax.plot(*future[:, -1:], "o", color=colour, markersize=4.5, markeredgecolor="white", **on_top)
    canvas.label(
        ax, x="Spawning biomass / Bmsy", y="F / Fmsy" if paths.has_F else "Harvest rate / MSY rate"
    )


def risk(
    subject: Subject, statistic: str | None, scenario: str | None, named: list[str], ax: Axes | None
) -> Figure:
    if statistic is None:
        statistic = subject.risk if subject.risk in subject.yearly else "risk_worst_year"
    checks.one_of("statistic with a value for each year", statistic, subject.yearly)
    rows = [subject.palette.position[name] for name in named]
    means = subject.headlines.by_year(statistic, scenario)[rows]
    years, limits = subject.results.dataset["year"].values, subject.thresholds(statistic, scenario)
    keys = subject.palette.keys(named)
    keys += [canvas.line_key("Objective or target", RED, "--")] * bool(limits)
    figure, ax = canvas.panel(ax, keys=keys, height=1.8)
    for name, mean in zip(named, means, strict=True):
        ax.plot(
            years, mean, linewidth=1.1, markersize=3.2, clip_on=False, **subject.palette.point(name)
        )
    for limit in limits:
        canvas.rule(ax, limit, "--", RED)
    if subject.is_chance(statistic):
        ax.set_ylim(0, min(1, canvas.top(means, limits, 0.01)))
        style.numbers(ax.yaxis, percent=True)
    judged = np.isfinite(means).any(axis=0)
    text = subject.heading(statistic).replace(", worst year", "")
    canvas.label_years(
        ax, years[judged] if judged.any() else years, text, subject.view_name(scenario)
    )
    return figure
