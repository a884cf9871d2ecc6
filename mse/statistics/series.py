"""The series and labels that statistics share."""

import numpy as np

from mse.numerics.arrays import Floats, row_sum
from mse.simulation.trajectories import Trajectories
from mse.statistics import yardsticks
from mse.statistics.yardsticks import symbol


def yearly_mean(values: Floats) -> Floats:
    return row_sum(values) / int(values.shape[1])


def summary(values: Floats, which: str) -> Floats:
    if which in ("final", "mean"):
        return values[:, -1] if which == "final" else yearly_mean(values)
    return np.asarray(values.min(axis=1) if which == "lowest" else values.max(axis=1))


def relative(run: Trajectories, reference: str | None) -> Floats:
    return run.biomass / yardsticks.values(run, reference)


def mortality(run: Trajectories) -> Floats:
    """On the basis of the model's own reference points."""
    return (
        run.series["F"] if "f_msy" in run.references else yardsticks.instantaneous(run.harvest_rate)
    )


def of_fleet(series: str, fleet: str | None) -> str:
    return series if fleet is None else f"{series}[{fleet}]"


def effort_of(run: Trajectories, fleet: str | None) -> Floats:
    """A fleet with no effort of its own has that of the whole fishery."""
    overall = run.series.get("effort", np.full(run.catch.shape, np.nan))
    own = run.series.get(of_fleet("effort", fleet), overall)
    return np.where(np.isnan(own), overall, own)


def under(values: Floats, limit: Floats | float) -> Floats:
    """A missing reference point gives NaN, where a plain comparison would say "safe"."""
    return np.where(np.isnan(values - limit), np.nan, values < limit)


def level_name(level: float, reference: str | None) -> str:
    if reference is None:
        return f"{level:,.10g}"
    return symbol(reference) if level == 1 else f"{level:g} {symbol(reference)}"


def over(label: str, reference: str | None) -> str:
    return label if reference is None else f"{label} / {symbol(reference)}"
