"""Fits and trajectories read back from results, and statistics computed after the run."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse.analysis.result_format import CELL, CONSTANTS, FORMAT_VERSION, MESSAGES, PATHS
from mse.analysis.scores import names
from mse.analysis.scoring import Statistics, describe, resolve, score
from mse.conditioning.fit import Fit
from mse.data.fishery import Series
from mse.errors import InputError, ResultWarning
from mse.io import netcdf, privacy
from mse.settings import checks
from mse.simulation.trajectories import Trajectories
from mse.statistics.measure import Statistic

# A group may not redefine a dimension of its parent, and a fit's are not the projection's.
_RENAMED = {name: f"fit_{name}" for name in ("year", "index", "fleet")}


def open_tree(file: Path) -> xr.DataTree:
    """A results file of any format so far. Its large variables stay on disk until needed."""
    if not file.is_file():
        raise InputError(f"There are no results at {file}. Make them with `mse run STUDY --out`.")
    try:
        tree = netcdf.read(file)
    except (OSError, ValueError) as error:
        raise InputError(f"{file} is damaged, or is not a results file: {error}") from None
    version = tree.attrs.get("format_version")
    if not isinstance(version, int | np.integer) or version > FORMAT_VERSION:
        netcdf.release(tree)
        if not isinstance(version, int | np.integer):
            raise InputError(f"{file} is not a results file of fishery-mse.")
        raise InputError(
            f"{file} has results format {version}, and this fishery-mse reads up to "
            f"{FORMAT_VERSION}. Upgrade it to open the file."
        )
    if MESSAGES not in tree.attrs and leave_out_messages(tree):
        warnings.warn(
            f"{file} is from an earlier version, and holds the text of errors or of a partial's "
            "arguments, which can include passwords. So do its .checkpoints and its old report. "
            "Send a new report, and a copy made with mse.open_results(...).save(...), or else run "
            "the study again.",
            ResultWarning,
            stacklevel=3,
        )
    return tree


def leave_out_messages(tree: xr.DataTree) -> bool:
    """Of older results, in memory. Returns whether there were any."""
    found = False
    if "error" in tree.dataset:
        old = tree.dataset["error"]
        new = np.vectorize(privacy.old_reason, otypes="O")(old.values)
        if found := bool((new != old.values).any()):
            tree["error"] = xr.DataArray(new, dims=old.dims)
    for fit in tree["fits"].children.values() if "fits" in tree.children else ():
        texts = json.loads(fit.attrs.get("warnings", "[]"))
        if (kept := list(map(privacy.old_warning, texts))) != texts:
            fit.attrs["warnings"], found = json.dumps(kept), True
    for name in tree.attrs.keys() & {"specification", "tuning"}:
        if (hidden := privacy.old_settings(tree.attrs[name])) != tree.attrs[name]:
            tree.attrs[name], found = hidden, True
    tree.attrs[MESSAGES] = "left out"
    return found


def is_results(file: Path) -> bool:
    with netcdf.peek(file) as root:
        return root is not None and "format_version" in root.attrs and "fits" in root


def as_group(fit: Fit) -> xr.Dataset:
    return fit.dataset.rename({a: b for a, b in _RENAMED.items() if a in fit.dataset.dims})


def from_group(node: xr.DataTree) -> Fit:
    group = node.to_dataset(inherit=False)
    return Fit(group.rename({b: a for a, b in _RENAMED.items() if b in group.dims}))


def trajectories(dataset: xr.Dataset, scenario: str, procedure: str) -> Trajectories:
    _require_trajectories(dataset)
    for kind, name in (("scenario", scenario), ("procedure", procedure)):
        checks.one_of(kind, name, names(dataset, kind))
    cell = dataset.sel(scenario=scenario, procedure=procedure)
    fields: dict[str, Any] = {name: cell[name].values for name in CONSTANTS}
    for name in ("last_tac", "last_catch"):
        fields[name] = np.full(cell.sizes["replicate"], cell.get(f"own_{name}", cell[name]).values)
    # Every cell has room for what any cell has, so an empty table means that it has none.
    fields |= {name: cell[name].values for name in PATHS if name in cell}
    for name in ("unreported", "bycatch"):
        if name in fields and np.isnan(fields[name]).all():
            del fields[name]
    indices = {}
    for name, values in _tables(cell, "index_value", "index").items():
        taken = ~np.isnan(values).all(axis=0)
        indices[name] = Series(cell["index_year"].values[taken], values[:, taken])
    return Trajectories(
        years=cell["year"].values,
        fleet_catch=_tables(cell, "fleet_catch", "fleet"),
        estimates=_tables(cell, "estimate_value", "estimate"),
        series=_marked(cell, "series"),
        references=_marked(cell, "reference"),
        indices=indices,
        decisions=int(cell["decisions"]),
        error=str(cell["error"].item()) or None,
        **fields,
    )


def _require_trajectories(dataset: xr.Dataset) -> None:
    if "biomass" not in dataset:
        raise InputError(
            'These results hold no trajectories. Run the experiment with keep="trajectories".'
        )


def _tables(cell: xr.Dataset, variable: str, dimension: str) -> dict[str, Any]:
    if variable not in cell:
        return {}
    tables = zip(names(cell, dimension), cell[variable].values.swapaxes(0, 1), strict=True)
    return {name: table for name, table in tables if not np.isnan(table).all()}


def _marked(cell: xr.Dataset, dimension: str) -> dict[str, Any]:
    """The series or references that this cell has. They can be NaN throughout."""
    marks = cell[f"has_{dimension}"].values if dimension in cell.dims else ()
    return {
        name: np.ascontiguousarray(cell[f"{dimension}_value"].isel({dimension: place}))
        for place, name in enumerate(names(cell, dimension))
        if marks[place]
    }


def with_statistics(dataset: xr.Dataset, statistics: Statistics) -> xr.Dataset:
    _require_trajectories(dataset)
    years = range(int(dataset["year"][0]), int(dataset["year"][-1]) + 1)
    resolved = resolve(statistics, years=years)
    described = json.loads(dataset.attrs["statistics"])
    if taken := [name for name in statistics if name in described]:
        raise InputError(
            f"These results already have a statistic {taken[0]!r}. Choose another name."
        )
    new = {name: resolved[name] for name in statistics}
    for name, values in _score_all(dataset, new).items():
        variable, dimension = ("score", "statistic")
        if values.ndim == 4:
            variable, dimension = ("yearly_score", "yearly_statistic")
        dimensions = (*CELL, dimension, "year")[: values.ndim + 1]
        joined = xr.Variable(dimensions, np.expand_dims(values, 3))
        if variable in dataset:
            old = dataset[variable].transpose(*dimensions).values
            joined = xr.Variable(dimensions, np.concatenate([old, joined.values], axis=3))
            joined.encoding = {"zlib": True, "complevel": 1} if values.ndim == 4 else {}
        labels = np.array([*names(dataset, dimension), name], dtype=object)
        dataset = dataset.drop_dims(dimension, errors="ignore").assign(
            {variable: joined, dimension: labels}
        )
    described |= json.loads(describe(new, years=years)["statistics"])
    return dataset.assign_attrs(statistics=json.dumps(described))


def _score_all(dataset: xr.Dataset, statistics: Mapping[str, Statistic]) -> dict[str, Any]:
    """One scenario and procedure at a time, so that memory holds only the scores."""
    cells = [
        [score(statistics, trajectories(dataset, s, p)) for p in names(dataset, "procedure")]
        for s in names(dataset, "scenario")
    ]
    return {name: np.array([[cell[name] for cell in row] for row in cells]) for name in statistics}
