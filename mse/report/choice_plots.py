"""Procedures against each other: trade-offs, intervals and paired differences."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.report import canvas, style
from mse.report.style import GREY, INK, PALE, RED
from mse.report.subject import Subject
from mse.report.text import with_unit


def _estimates(
    subject: Subject, statistic: str, scenario: str | None, *, centre: str, outcomes: bool
) -> Floats:
    """The centre and the ends of an interval, by procedures. A probability has no outcomes."""
    table = subject.summary(statistic, scenario)
    chance = subject.is_chance(statistic)
    if outcomes and not chance:
        return table[[centre, "q025", "q975"]].to_numpy().T
    mean = table["mean"].to_numpy()
    reach = subject.scores.sample(scenario).critical * table["mc_se"].to_numpy()
    found = np.array([mean, mean - reach, mean + reach])
    return np.clip(found, 0, 1) if chance else found


def _scale(subject: Subject, axis: Axis, statistic: str, *, difference: bool = False) -> None:
    if not subject.is_chance(statistic):
        return
    style.numbers(axis, percent=True)
    if not difference:  # No ticks outside 0 to 100%, even where all the values are the same.
        low, high = axis.get_data_interval()
        low, high = (0, 1) if low > high else (low, high)
        room = 0.06 * (high - low) or 0.01
        ends = max(low - room, -0.06 * (high + room)), min(high + room, 1 + 0.06 * (1 - low + room))
        (axis.axes.set_xlim if axis is axis.axes.xaxis else axis.axes.set_ylim)(*ends)


def _one(statistics: Sequence[str], ax: Axes | None) -> None:
    if not statistics or (ax is not None and len(statistics) > 1):
        raise InputError("Name one statistic with `ax`, and one or more without it.")


def tradeoff(
    subject: Subject,
    xs: Sequence[str],
    y: str,
    scenario: str | None,
    named: list[str],
    outcomes: bool,
    ax: Axes | None,
) -> Figure:
    _one(xs, ax)
    palette = subject.palette
    points = {
        name: _estimates(subject, name, scenario, centre="mean", outcomes=outcomes)
        for name in (*xs, y)
    }
    others = [name for name in subject.procedures if name not in named]
    fronts = {
        x: subject.results.pareto(x, y, scenario=scenario)
        for x in xs
        if len(subject.procedures) > 1
        and None not in (subject.about[x].higher_is_better, subject.about[y].higher_is_better)
    }
    keys = palette.keys(named)
    if others:
        keys.append(canvas.dot_key("Other procedures", PALE, markersize=3))
    if fronts:
        ring = {"marker": "o", "markersize": 7, "fillstyle": "none", "markeredgewidth": 0.6}
        keys.append(canvas.line_key("Pareto set", GREY, "-", linewidth=0.7, **ring))
    if any(subject.thresholds(name, scenario) for name in points):
        keys.append(canvas.line_key("Objective or target", RED, "--"))
    if len(xs) == 1:
        figure, ax = canvas.panel(ax, keys=keys, height=2.6)
        grid = [ax]
    else:
        figure, grid = canvas.panels(len(xs), columns=2, height=1.9, keys=keys)

    def dots(ax: Axes, x: str, names: list[str], **look: object) -> None:
        at = np.array([points[x][0], points[y][0]])
        shown = [name for name in names if np.isfinite(at[:, palette.position[name]]).all()]
        if shown:
            rows = [palette.position[name] for name in shown]
            ax.plot(*at[:, rows], "o", gid=palette.tag(shown))[0].set(**look)

    for ax, x in zip(grid, xs, strict=True):
        dots(ax, x, others, color=PALE, markersize=3.2, markeredgewidth=0, zorder=1.8)
        front = fronts.get(x, [])
        rows = sorted((palette.position[name] for name in front), key=lambda i: points[x][0, i])
        ax.plot(points[x][0, rows], points[y][0, rows], color=GREY, linewidth=0.7, zorder=1.7)
        for group, size in ((named, 9), (others, 4)):
            names = [name for name in front if name in group]
            dots(ax, x, names, color=GREY, markersize=size, fillstyle="none", markeredgewidth=0.6)
        for name in named:
            (x0, x1, x2), (y0, y1, y2) = (points[s][:, palette.position[name]] for s in (x, y))
            cross = [x1, x2, np.nan, x0, x0], [y0, y0, np.nan, y1, y2]
            ax.plot(*cross, linewidth=0.8, **palette.line(name))
            ax.plot(x0, y0, markersize=5.5, zorder=3, **palette.point(name))
        for draw, name in ((ax.axvline, x), (ax.axhline, y)):
            for threshold in subject.thresholds(name, scenario):
                draw(threshold, color=RED, linewidth=0.9, linestyle="--")
        ax.margins(0.07)
        _scale(subject, ax.xaxis, x)
        _scale(subject, ax.yaxis, y)
        title = subject.view_name(scenario) if ax is grid[0] else ""
        canvas.label(ax, x=subject.heading(x), y=subject.heading(y), title=title)
    return figure


def intervals(
    subject: Subject, statistics: Sequence[str], named: list[str], ax: Axes | None
) -> Figure:
    rows = [subject.palette.position[name] for name in named]
    tables = [
        [
            _estimates(subject, s, view, centre="median", outcomes=True)[:, rows]
            for view in subject.views
        ]
        for s in statistics
    ]
    figure, grid = _by_scenario(subject, statistics, np.array(tables), named, ax)
    for ax, statistic in zip(grid, statistics, strict=True):
        _scale(subject, ax.xaxis, statistic)
        canvas.label(ax, x=subject.heading(statistic))
    return figure


def differences(
    subject: Subject, statistics: Sequence[str], baseline: str, named: list[str], ax: Axes | None
) -> Figure:
    for statistic in statistics:
        subject.summary(statistic)  # refuses an unknown name
    found = [
        subject.results.differences(baseline, scenario=view).set_index(["statistic", "procedure"])
        for view in subject.views
    ]
    named = [name for name in named if name != baseline]
    if not named:
        raise InputError(f"There is no procedure to compare with {baseline!r}. Name another.")
    columns = ["difference", "lower", "upper"]
    tables = [
        [table.reindex([(s, name) for name in named])[columns].to_numpy().T for table in found]
        for s in statistics
    ]
    keys = [canvas.line_key(f"Baseline: {baseline}", INK, linewidth=0.7)]
    figure, grid = _by_scenario(subject, statistics, np.array(tables), named, ax, keys)
    for ax, statistic in zip(grid, statistics, strict=True):
        ax.axvline(0, color=INK, linewidth=0.7)
        ax.margins(0.05)  # rescales, or a baseline in the margin would lie against the frame
        _scale(subject, ax.xaxis, statistic, difference=True)
        unit = "points" if subject.is_chance(statistic) else subject.unit_of(statistic)
        canvas.label(ax, x=with_unit(f"Δ {subject.label(statistic)}", unit))
    return figure


def _by_scenario(
    subject: Subject,
    statistics: Sequence[str],
    tables: Floats,
    named: list[str],
    ax: Axes | None,
    more_keys: Sequence[canvas.Key] = (),
) -> tuple[Figure, list[Axes]]:
    """`tables` is statistics by views by (centre, low, high) by procedures."""
    _one(statistics, ax)
    names = [subject.view_name(view) for view in subject.views]
    keys = [*subject.palette.keys(named), *more_keys]
    if ax is None:
        height = max(0.8, len(names) * max(0.3, 0.065 * len(named) + 0.1))
        columns = min(3, len(statistics))
        figure, grid = canvas.panels(
            len(statistics), columns=columns, height=height, keys=keys, names=names, title_lines=0
        )
    else:
        figure, ax = canvas.panel(ax, keys=keys)
        canvas.name_rows(ax, names)
        grid = [ax]
    rows, gaps = np.arange(len(names)), np.full(len(names), np.nan)
    for ax, table in zip(grid, tables, strict=True):
        for row in rows[::2] if len(rows) > 1 else ():
            ax.axhspan(row - 0.5, row + 0.5, color="#f1f1f1", linewidth=0, zorder=0)
        for i, name in enumerate(named):
            centre, low, high = table[:, :, i].T
            y = rows + 0.76 * ((i + 0.5) / len(named) - 0.5)
            bars = np.column_stack([low, high, gaps]).ravel()
            ax.plot(bars, y.repeat(3), linewidth=0.9, **subject.palette.line(name))
            ax.plot(centre, y, linestyle="none", markersize=4, **subject.palette.point(name))
    return figure, grid
