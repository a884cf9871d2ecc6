"""Which scenarios had a future without process noise, in which no probability is tested.

This is read from the stored settings, so that results of every format are judged alike.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mse.analysis.factors import in_which
from mse.analysis.objective import Objective
from mse.numerics.arrays import Floats
from mse.statistics.measure import About


class Cause(NamedTuple):
    what: str
    cure: str


_NONE = Cause("the model has no deviations", "give the model deviations=mse.Deviations(sigma)")
_ZERO = Cause(
    "the deviations have a sigma of 0", "give the deviations a sigma above 0 in the projected years"
)
_MODE = Cause("only the mode is projected", "sample the posterior, as the default method does")


def causes(dataset: xr.Dataset, fits: Mapping[str, xr.DataTree]) -> dict[str, list[Cause]]:
    """For each scenario that has no process noise, why not."""
    settings = json.loads(dataset.attrs.get("specification", "{}")).get("scenarios", {})
    found = {}
    for name, fit in fits.items():
        scenario = settings.get(name, {})
        model = scenario if "deviations" in scenario else scenario.get("model", {})
        why = [] if fit.attrs["noisy"] else [_MODE]
        if (deviations := model.get("deviations", {})) is None:
            why.append(_NONE)
        elif deviations and _lapses(deviations["sigma"], fit, dataset["year"].values):
            why.append(_ZERO)
        if why:
            found[name] = why
    return found


def _lapses(sigma: Any, fit: xr.DataTree, years: Floats) -> bool:
    """Noise that stops, or starts late, leaves a stretch of the projection untested."""

    def is_zero(value: Any, name: str) -> bool:
        if not isinstance(value, Mapping):
            return bool(value == 0)
        drawn = np.flatnonzero(fit.dataset["quantity"].values == f"deviations.{name}")
        return bool(len(drawn)) and not fit.dataset["draws"][..., drawn[0]].values.any()

    if not isinstance(sigma, Mapping) or "type" in sigma:
        return is_zero(sigma, "sigma")
    zero = np.ones(len(years), dtype=bool)
    for first in sorted(sigma, key=int):
        zero[years >= int(first)] = is_zero(sigma[first], f"sigma[{first}]")
    return bool(zero.mean() > 0.5 or zero.sum() > 2)


def is_chance(about: About, values: Floats) -> bool:
    """A plain function that gives only true or false has a probability for its mean."""
    unlabelled = about.unit == "" and bool(((values == 0) | (values == 1) | np.isnan(values)).all())
    return about.unit == "probability" or unlabelled


def on_tail(objective: Objective) -> bool:
    """A limit on the 5% quantile is a limit of 5% on a chance."""
    return objective.quantile not in (None, 0.5)


def reason(quiet: Mapping[str, list[Cause]], scenarios: Sequence[str]) -> str:
    """To follow "because". Empty if no scenario is `quiet`."""
    if not quiet:
        return ""
    word = " and " if len({tuple(each) for each in quiet.values()}) == 1 else " or "
    why = word.join(cause.what for cause in _distinct(quiet))
    return f"the future had no process noise{in_which(list(quiet), scenarios)}: {why}"


def cure(quiet: Mapping[str, list[Cause]]) -> str:
    return f"To test it, {', and '.join(cause.cure for cause in _distinct(quiet))}."


def _distinct(quiet: Mapping[str, list[Cause]]) -> list[Cause]:
    return list(dict.fromkeys(cause for each in quiet.values() for cause in each))
