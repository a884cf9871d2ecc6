"""How an operating model fits its age and length compositions."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.numerics.arrays import Floats
from mse.report import canvas, style
from mse.report.style import BLUE, INK, RED

_AREAS = {"age": 12, "length": 7}  # of a residual of one, in square points


def ages(fit: xr.Dataset) -> Figure:
    figure, grid = _panels(fit, "age", columns=2, height=1.9)
    for i, name in enumerate(map(str, fit["age_source"].values)):
        pooled, bubbles = grid[2 * i : 2 * i + 2]
        years, age, observed, fitted, residual = _sampled(fit, "age", i, fit["age"].values)
        _pooled(pooled, age, observed, fitted, markersize=2.8)
        canvas.label(pooled, x="Age (years)", y="Proportion, mean over years", title=name)
        _bubbles(bubbles, years, age, residual, _AREAS["age"], linewidth=0.6)
        bubbles.set_ylim(age.min() - 0.8, age.max() + 0.8)
        canvas.label_years(bubbles, years, "Age (years)", name)
        style.whole(pooled.xaxis)
        style.whole(bubbles.yaxis)
    return figure


def lengths(fit: xr.Dataset) -> Figure:
    figure, grid = _panels(fit, "length", columns=3, height=2.1)
    for i, name in enumerate(map(str, fit["length_source"].values)):
        pooled, means, bubbles = grid[3 * i : 3 * i + 3]
        classes = fit["length"].values[i]
        years, length, observed, fitted, residual = _sampled(fit, "length", i, classes)
        _pooled(pooled, length, observed, fitted, markersize=2.4)
        canvas.label(pooled, x="Length", y="Proportion, mean over years", title=name)
        means.plot(years, fitted @ length, "-" if len(years) > 1 else "_", color=BLUE)
        means.plot(years, observed @ length, "o", color=INK, markersize=2.8)
        # A scale that fitted the points would make the slightest miss fill the panel.
        low, high = means.get_ylim()
        means.set_ylim(min(low, 0.475 * (low + high)), max(high, 0.525 * (low + high)))
        canvas.label_years(means, years, "Mean length", name)
        _bubbles(bubbles, years, length, residual, _AREAS["length"], linewidth=0.5)
        canvas.label_years(bubbles, years, "Length", name)
    return figure


def _panels(fit: xr.Dataset, kind: str, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    """A row for each source."""
    two = {"markersize": np.sqrt(2 * _AREAS[kind]), "markeredgewidth": 0.6}
    keys = [
        canvas.dot_key("Observed", markersize=3),
        canvas.line_key("Fitted", BLUE),
        canvas.dot_key("Pearson residual +2", BLUE, **two),
        canvas.dot_key("−2", RED, fillstyle="none", **two),
    ]
    count = columns * fit.sizes[f"{kind}_source"]
    return canvas.panels(count, columns=columns, height=height, keys=keys)


def _sampled(fit: xr.Dataset, kind: str, source: int, classes: Floats) -> list[Floats]:
    """The years and classes that a source has, and its proportions, fit and residuals in them."""
    tables = [fit[f"{kind}_{x}"].values[source] for x in ("observed", "fitted", "residual")]
    rows, columns = (np.isfinite(tables[0]).any(axis=axis) for axis in (1, 0))
    return [fit["year"].values[rows], classes[columns], *(x[np.ix_(rows, columns)] for x in tables)]


def _pooled(ax: Axes, classes: Floats, observed: Floats, fitted: Floats, markersize: float) -> None:
    ax.plot(classes, fitted.mean(axis=0), color=BLUE, linewidth=1.4)
    ax.plot(classes, observed.mean(axis=0), "o", color=INK, markersize=markersize)
    ax.set_ylim(0, canvas.top(observed.mean(axis=0), fitted.mean(axis=0)))


def _bubbles(
    ax: Axes, years: Floats, classes: Floats, residual: Floats, unit: float, linewidth: float
) -> None:
    x, y = np.meshgrid(years, classes, indexing="ij")
    for side, face, edge in ((residual > 0, BLUE, BLUE), (residual < 0, "none", RED)):
        area = unit * np.minimum(np.abs(residual[side]), 10)
        ax.scatter(x[side], y[side], area, facecolors=face, edgecolors=edge, linewidths=linewidth)
