"""The part of the results that needs no simulation: the fits, and the record of what was run."""

import importlib
import json
import platform
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from mse.analysis.result_format import FORMAT_VERSION, MESSAGES
from mse.analysis.scoring import describe
from mse.analysis.stored import as_group
from mse.analysis.tuning import Tuned
from mse.analysis.weights import scenario_weights
from mse.conditioning.fit import Fit
from mse.runner.identity import origins
from mse.runner.identity.specification import specification
from mse.runner.plan import Plan
from mse.simulation import setup_warnings


def attributes(plan: Plan) -> dict[str, Any]:
    weights = plan.weights
    return {
        "format_version": np.int32(FORMAT_VERSION),
        "versions": json.dumps(_versions()),
        MESSAGES: "left out",
        "seed": plan.seed,
        "title": plan.title,
        "unit": next(iter(plan.scenarios.values())).model.data.unit,
        "baseline": plan.baseline or "",
        "weighting": "equal"
        if weights is None
        else weights
        if isinstance(weights, str)
        else "given",
        "warnings": json.dumps(_doubts(plan)),
        "specification": json.dumps(specification(plan.settings)),
        **describe(plan.statistics, plan.objectives, plan.years),
    }


def _doubts(plan: Plan) -> list[str]:
    procedures = {
        name: x.procedure if isinstance(x, Tuned) else x for name, x in plan.procedures.items()
    }
    return setup_warnings.about(
        plan.scenarios, procedures, plan.schedule, plan.years, plan.last_tac
    )


def header(plan: Plan, fits: Mapping[str, Fit], attrs: Mapping[str, Any]) -> xr.DataTree:
    distinct = list(dict.fromkeys(fits.values()))
    last_catch = np.array([scenario.last_catch for scenario in plan.scenarios.values()])
    for row, name in enumerate(plan.scenarios):
        if (catch := fits[name].dataset["catch"]).attrs.get("simulated"):
            last_catch[row] = catch.values[plan.scenarios[name].model.fishery.managed, -2].sum()
    given = plan.last_tac
    variables = {
        "last_tac": last_catch if given is None else np.full(len(fits), float(given)),
        "last_catch": last_catch,
        "weight": np.array(list(scenario_weights(plan.weights, fits).values())),
        "fit": np.array([distinct.index(fit) for fit in fits.values()], np.int32),
        "luck": np.array([scenario.stream for scenario in plan.scenarios.values()], dtype=object),
    }
    root = xr.Dataset(
        {name: ("scenario", values) for name, values in variables.items()},
        {"scenario": np.array(list(fits))},
        attrs,
    )
    groups = {f"fits/{place}": as_group(fit) for place, fit in enumerate(distinct)}
    return xr.DataTree.from_dict({"/": root, **groups})


def _versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "numba", "pandas", "xarray")
    found = {name: importlib.import_module(name).__version__ for name in libraries}
    return {"fishery-mse": origins.release(), "python": platform.python_version(), **found}
