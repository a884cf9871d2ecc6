"""What a procedure sets besides a TAC, through time."""

import numpy as np
from matplotlib.figure import Figure

from mse.analysis.pooling import Pooled
from mse.conditioning.summary import LEVELS
from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.report import canvas
from mse.report.subject import Subject

LABELS = {
    "effort": "Relative effort",
    "F_target": "Target F (per year)",
    "min_size": "Minimum size",
    "max_size": "Maximum size",
    "closed_area": "Share closed: area",
    "closed_season": "Share closed: season",
}


def label(series: str) -> str:
    kind, _, whose = series.partition("[")
    return f"{LABELS[kind]} {whose[:-1]}".strip()


def settings(subject: Subject, procedure: str) -> dict[str, Floats]:
    """Scenarios by replicates by years, for each control that the procedure ever sets."""
    root, found = subject.results.dataset, {}
    for name in map(str, root["series"].values) if "series_value" in root else ():
        if name.partition("[")[0] in LABELS:
            values = root["series_value"].sel(procedure=procedure, series=name).values
            if not np.isnan(values).all():
                found[name] = np.nan_to_num(values) if name.startswith("closed") else values
    return found


def steers(subject: Subject, procedure: str) -> bool:
    """Whether any of them changes."""
    return any(not (x == x.flat[0]).all() for x in settings(subject, procedure).values())


def controls(subject: Subject, procedure: str, scenario: str | None) -> Figure:
    subject.check(scenario)
    if not (found := settings(subject, procedure)):
        raise InputError(f"{procedure!r} has no stored controls other than a TAC.")
    colour = subject.palette.colour(procedure)
    weights = subject.scores.scenario_weights(scenario)
    years, keys = subject.results.dataset["year"].values, canvas.band_keys(colour)
    columns = min(len(found), 3)
    figure, grid = canvas.panels(len(found), columns=columns, keys=keys, title_lines=2, height=1.2)
    for ax, (name, values) in zip(grid, found.items(), strict=False):
        spread = Pooled.of(np.moveaxis(values, -1, 0), weights, None)
        if name.startswith("closed"):
            ax.plot(years, spread.mean(), color=colour)
            ax.set_ylim(0, 1.04)
        else:
            # A year in which some replicates set none has no quantiles.
            levels = spread.quantiles(LEVELS).T
            canvas.bands(ax, years, levels, colour)
            ax.set_ylim(0, canvas.top(levels))
        canvas.label_years(ax, years, label(name))
    canvas.heading(grid[0], procedure, subject.view_name(scenario), canvas.WIDTH - 0.8)
    return figure
