"""What a refitted import adds to its `Fit`: its chains, its samples' fit and its checks."""

import numpy as np
import xarray as xr

from mse.conditioning import fit_warnings, index_checks, summary
from mse.conditioning.mode import Mode
from mse.errors import InputError
from mse.inference import diagnostics
from mse.inference.problem import Method
from mse.inference.sampler import Sampler
from mse.model.assessed import Refitted
from mse.model.contract import OperatingModel

_USUAL = 1000
_WATCHED = ("K", "M", "steepness", "depletion", "biomass", "msy")


def check(method: Method) -> None:
    plain = isinstance(method, Mode) and method == Mode(draws=method.draws)
    if not (plain or type(method) is Sampler):
        raise InputError(
            f"A refit takes mse.Sampler(), mse.Mode() or mse.Mode(draws=...), and not {method!r}."
        )


def add(dataset: xr.Dataset, model: OperatingModel, found: Refitted) -> None:
    years, attrs = dataset["year"].values, dataset.attrs
    attrs["warnings"] += found.warnings
    if found.chains > 1:
        _diagnose(dataset)
    if found.divergences is not None:
        attrs["divergences"] = found.divergences
    if found.log_evidence is not None:
        attrs["log_evidence"], attrs["log_evidence_se"] = found.log_evidence, np.nan
    dataset["nll"] = xr.DataArray(list(found.nll.values()), {"component": list(found.nll)})
    for kind, tables in (("ages", summary.age_tables), ("lengths", summary.length_tables)):
        own = [x for x in found.samples if x.kind == kind]
        each = [(x.source, x.years, x.bins, x.observed, x.fitted) for x in own]
        dataset.update(tables(each, years) if own else {})
    if found.hindcasts:
        series = {name: model.data.indices[name] for name in dataset["index"].values.tolist()}
        dataset.update(index_checks.skill(series, found.hindcasts, years))
    if found.retrospective:
        paths = np.full((len(found.retrospective), len(years)), np.nan)
        for path, biomass in zip(paths, found.retrospective, strict=True):
            path[: len(biomass)] = biomass
        summary.add_retrospective(dataset, paths)


def _diagnose(dataset: xr.Dataset) -> None:
    """Of the quantities that decisions rest on."""
    names = [x for x in dataset["quantity"].values.tolist() if x in _WATCHED]
    draws = dataset["draws"].sel(quantity=names).values
    rhat, ess = diagnostics.rhat(draws), diagnostics.effective_size(draws)
    for name, values in {
        "rhat": rhat,
        "ess": ess,
        "ess_tail": diagnostics.tail_size(draws),
    }.items():
        dataset[name].loc[names] = values
    # However well the chains ran, few draws give few effective ones, and a noisy R-hat.
    share = min(draws[..., 0].size / _USUAL, 1)
    if share >= 0.1 and (faults := diagnostics.shortfalls(names, rhat, ess, np.zeros(0), share)):
        dataset.attrs["warnings"].insert(0, fit_warnings.unconverged(faults))
