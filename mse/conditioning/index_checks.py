"""How far each index can be trusted: hindcasts, and fits without it.

These are among the diagnostics of Carvalho et al. (2021).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from mse.conditioning import summary
from mse.conditioning.history import History
from mse.data.fishery import Data, Series
from mse.errors import InputError
from mse.inference import progress
from mse.io.privacy import quoted
from mse.model.contract import OperatingModel
from mse.numerics.arrays import Floats, Ints

WITHOUT = ("depletion", "b_over_b_msy", "f_over_f_msy", "msy")
_OBSERVED = ("indices", "ages", "lengths")


@dataclass(frozen=True)
class Refits:
    at_mode: Callable[[OperatingModel], History | None]
    """The history of every year at a model's mode, or None if the search does not converge."""
    warnings: list[str]

    def attempt(self, label: str, model: OperatingModel, data: Data) -> History | None:
        try:
            if history := self.at_mode(model.with_data(data)):
                return history
            self.warnings.append(f"The {label} did not converge, and is not shown.")
        except InputError as error:
            self.warnings.append(f"The {label} is impossible, and is not shown. {quoted(error)}")
        return None


def hindcasts(model: OperatingModel, years: int, refits: Refits) -> xr.Dataset:
    """Each of the last values, as predicted from all the catches and the earlier observations.

    MASE is the mean absolute log error, over that of taking the value before as the prediction.
    """
    series = {name: model.modelled(name) for name in model.parts.observation.real_indices}
    # Nothing is known of catchability before the first value, or before a block's first.
    testable = {
        name: x.years[1:][np.diff(model.all_indices[name].block(x.years)) == 0].tolist()
        for name, x in series.items()
    }
    if not (tested := sorted({year for each in testable.values() for year in each})[-years:]):
        refits.warnings.append("There is no hindcast, as no index has two values to compare.")
        return xr.Dataset()
    span = np.arange(model.first_year, model.managed_year + 1)
    predicted: dict[str, dict[int, float]] = {name: {} for name in series}
    reached = progress.stage("hindcasting")
    for done, year in enumerate(tested):
        reached(done / len(tested))
        earlier = model.data.until(year - 1)
        data = replace(model.data, **{kind: getattr(earlier, kind) for kind in _OBSERVED})
        blind = replace(model, extra_sources=[x.until(year - 1) for x in model.extra_sources])
        if not (history := refits.attempt(f"hindcast of {year}", blind, data)):
            continue
        p = {**history.stock.p, **history.profiled}
        for name in (x for x in series if year in testable[x]):
            value = p[f"{name}.catchability"] * history.expected["indices", name][year]
            predicted[name][year] = value[0]
    return skill(series, predicted, span)


def skill(
    series: Mapping[str, Series], values: Mapping[str, Mapping[int, float]], span: Ints
) -> xr.Dataset:
    """From the predicted `values` of each index, by year."""
    predicted, errors = np.full((len(series), len(span)), np.nan), np.zeros((2, len(series)))
    for row, (name, x) in enumerate(series.items()):
        for year, value in values.get(name, {}).items():
            before, seen = x.between(last=year).values[-2:]
            predicted[row, year - span[0]] = value
            errors[:, row] += np.abs(np.log([value / seen, before / seen]))
    mase = np.divide(errors[0], errors[1], np.full(len(series), np.nan), where=errors[1] > 0)
    found = {"hindcast": (("index", "year"), predicted), "mase": ("index", mase)}
    return xr.Dataset(found, {"index": list(series), "year": span})


def left_out(whole: History, refits: Refits) -> xr.Dataset:
    """The mode without each index in turn, beside the history at the mode of all the data.

    An index that is left out takes its ages and lengths with it.
    """
    model = whole.model
    names = model.parts.observation.real_indices
    span = np.arange(model.first_year, model.managed_year + 1)
    if len(names) < 2:
        refits.warnings.append("No index was left out, as that needs two or more.")
        return xr.Dataset()
    paths = np.full((len(names), len(span)), np.nan)
    ends = np.full((len(WITHOUT), len(names)), np.nan)
    reached = progress.stage("leaving out each index")
    for row, name in enumerate(names):
        reached(row / len(names))
        kept: dict[str, Any] = {
            kind: {key: x for key, x in getattr(model.data, kind).items() if key != name}
            for kind in _OBSERVED
        }
        if history := refits.attempt(f"fit without {name!r}", model, replace(model.data, **kept)):
            paths[row], ends[:, row] = _status(history)
    table = {f"{key}_without": ("index", x) for key, x in zip(WITHOUT, ends, strict=True)}
    lines = {"path_without": (("index", "year"), paths), "path": ("year", _status(whole)[0])}
    return xr.Dataset(lines | table, {"index": names, "year": span})


def _status(history: History) -> tuple[Floats, list[float]]:
    """B/B_MSY by year, and the quantities of `WITHOUT`."""
    found = summary.quantities(history, {})
    path = np.concatenate(list(history.biomass.values())) / found["b_msy"]
    return path, [found[key][0] for key in WITHOUT]
