"""The past against the MSY points, and the checks that users of JABBA look for."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.conditioning.summary import LEVELS
from mse.report import canvas, fit_plots, palette, paths, style
from mse.report.future_plots import QUADRANTS
from mse.report.style import BLUE, GREY, INK, RED
from mse.report.text import number, percent

_B = "Spawning biomass / Bmsy"


def has_status(fit: xr.Dataset) -> bool:
    named = {"b_msy", "harvest_rate_msy"} <= set(fit["quantity"].values.tolist())
    if not (named and "biomass" in fit and "harvest_rate" in fit and fit.sizes["year"] > 1):
        return False
    return all(np.isfinite(x[:, -1]).all() for x in paths.status(fit))


def status(fit: xr.Dataset) -> Figure:
    years, ratios = fit["year"].values[:-1], paths.status(fit)
    fishing = "F / Fmsy" if paths.has_F(fit) else "Harvest rate / MSY rate"
    keys = fit_plots.band_keys(fit)
    if several := fit.sizes["sample"] > 1:
        keys.append(canvas.dot_key(f"Draws for {years[-1]}", GREY, markersize=2))
    figure, (*series, kobe) = canvas.panels(3, columns=3, keys=keys, title_lines=0, height=1.6)
    medians = []
    for ax, values, text in zip(series, ratios, (_B, fishing), strict=True):
        levels = np.quantile(values, LEVELS, axis=0)
        canvas.bands(ax, years, levels)
        canvas.rule(ax, 1, "--")
        ax.set_ylim(0, canvas.top(levels, 1))
        canvas.label_years(ax, years, text)
        medians.append(levels[2])
    b, f = (x[:, -1] for x in ratios)
    wide, tall = (
        1.1 * canvas.top(1.7, path, np.quantile(last, 0.975))
        for path, last in zip(medians, (b, f), strict=True)
    )
    for right, above, fill in QUADRANTS.values():
        low, high = (1, tall) if above else (0, 1)
        kobe.fill_between([1, wide] if right else [0, 1], low, high, color=fill, linewidth=0)
        if several:
            kobe.text(
                (0.98 if right else 0.02) * wide,
                0.98 * tall if above else 0.96 if right else 0.015 * tall,
                percent(float(np.mean(((b >= 1) == right) & ((f > 1) == above))), 0),
                ha="right" if right else "left",
                va="top" if above or right else "bottom",
                fontsize=style.SMALL,
                **style.TEXT,
            )
    if several:
        rows = slice(None, None, -(-len(b) // 200))
        kobe.plot(b[rows], f[rows], "o", color=GREY, alpha=0.5, markersize=1.6, markeredgewidth=0)
    kobe.plot(*medians, color=BLUE, linewidth=1.1)
    kobe.plot(medians[0][-1:], medians[1][-1:], "o", color=BLUE, markeredgecolor="white")
    kobe.set_xlim(0, wide)
    kobe.set_ylim(0, tall)
    canvas.label(kobe, x=_B, y=fishing)
    return figure


def has_process_error(fit: xr.Dataset) -> bool:
    return "deviation" in fit and "process_sigma" in fit["quantity"].values


def process_error(fit: xr.Dataset, ax: Axes | None) -> Figure:
    figure, ax = canvas.panel(ax, keys=fit_plots.band_keys(fit), height=1.5, title_lines=0)
    canvas.rule(ax, 0)
    canvas.bands(ax, fit["year"].values, fit["deviation"].values)
    canvas.label_years(ax, fit["year"].values, "Process error in log biomass")
    return figure


def has_hindcast(fit: xr.Dataset) -> bool:
    return "hindcast" in fit and bool(np.isfinite(fit["hindcast"].values).any())


def hindcast(fit: xr.Dataset) -> Figure:
    shown = np.flatnonzero(np.isfinite(fit["hindcast"].values).any(axis=1))
    keys = [
        canvas.dot_key("Observed", markersize=3),
        canvas.line_key("Fitted to all the data", BLUE),
        canvas.dot_key("Predicted a year ahead", RED, "x"),
    ]
    figure, grid = canvas.panels(len(shown), columns=min(len(shown), 2), keys=keys)
    for ax, i in zip(grid, shown, strict=True):
        tested = np.flatnonzero(np.isfinite(fit["hindcast"].values[i]))
        span = slice(max(tested[0] - 8, 0), tested[-1] + 1)
        years, fitted = fit["year"].values[span], fit["fitted"].values[i, 2, span]
        observed, predicted = (fit[key].values[i, span] for key in ("observed", "hindcast"))
        known = np.isfinite(fitted)  # a survey can skip years
        ax.plot(years[known], fitted[known], color=BLUE, linewidth=1.3)
        ax.plot(years, observed, "o", color=INK, markersize=2.8)
        ax.plot(years, predicted, "x", color=RED, markersize=4)
        ax.set_ylim(0, canvas.top(fitted, observed, predicted))
        title = f"MASE {number(float(fit['mase'].values[i]), 2)}: {fit['index'].values[i]}"
        canvas.label_years(ax, years, "Index (its own units)", title=title)
    return figure


def leave_out(fit: xr.Dataset, ax: Axes | None) -> Figure:
    years, names = fit["year"].values, fit["index"].values
    colours = palette.colours(len(names))
    keys = [canvas.line_key(f"Without {x}", c) for x, c in zip(names, colours, strict=True)]
    figure, ax = canvas.panel(ax, keys=[canvas.line_key("All data"), *keys], title_lines=0)
    for path, colour in zip(fit["path_without"].values, colours, strict=True):
        ax.plot(years, path, color=colour, linewidth=0.9)
    ax.plot(years, fit["path"].values, color=INK, linewidth=1.5)
    canvas.rule(ax, 1, "--")
    ax.set_ylim(0, canvas.top(fit["path_without"].values, fit["path"].values, 1))
    canvas.label_years(ax, years, _B)
    return figure
