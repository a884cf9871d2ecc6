"""WHAM's ages, with their sample sizes where its likelihood has any."""

import numpy as np

from mse.assessment.fitting import Fitting
from mse.assessment.noaa.compositions import RunSamples
from mse.io.r_files.objects import RObject
from mse.numerics.arrays import Floats

_BIOMASS = 1
_MULTINOMIAL, _SATURATING, _LINEAR = 1, 2, 11
"""The last two are Dirichlet-multinomial."""
_OTHERS = {"pal": "the lengths", "caal": "the ages at length"}
"""What its version with growth can also fit."""


def fitting(fit: RObject, samples: RunSamples) -> Fitting:
    data, run = fit["input"]["data"], samples.run
    for kind, names in (("catch", run.past.fleets), ("index", run.indices)):
        for k, name in enumerate(names if data[f"use_{kind}_paa"] else ()):
            with samples.reading(what := f"the ages of {name}"):
                _add(fit, samples, what, kind, k)
        for code, what in _OTHERS.items():
            with samples.reading(what):
                if (used := data[f"use_{kind}_{code}"]) and (used.numbers() == 1).any():
                    samples.unused.append(what)
    return samples.fitting()


def _add(fit: RObject, samples: RunSamples, what: str, kind: str, k: int) -> None:
    data, run = fit["input"]["data"], samples.run
    count, ages = run.numbers.shape

    def yearly(name: str) -> Floats:
        values = data[name].numbers()
        return values.reshape(len(values), -1)[:count, k]

    if not (used := yearly(f"use_{kind}_paa") == 1).any():
        return
    if kind == "catch":
        name, fleet = list(run.past.fleets.items())[k]
        fish = [samples.caught(name, fleet.landings.F)]
    else:
        weight = None
        if data["units_index_paa"].numbers(-1)[k] == _BIOMASS:
            tables = (fit["rep"]["pred_waa"] or data["waa"]).numbers(-1, -1, ages)
            weight = tables[data["waa_pointer_indices"].whole_numbers(-1)[k] - 1, :count].clip(0)
        fish = samples.seen(list(run.indices)[k], np.flatnonzero(used), weight)
    observed = data[f"{kind}_paa"].numbers(-1, -1, ages)[k, :count]
    fitted = fit["rep"][f"pred_{kind}_paa"].numbers(-1, -1, ages)
    fitted = fitted[k, :count] if data["n_stocks"] else fitted[:count, k]  # version 2, or 1
    sizes = _sizes(fit, kind, k, yearly(f"{kind}_Neff"))
    used &= sizes is None or sizes > 0
    samples.add_ages(what, fish, used, (observed, fitted), sizes)


def _sizes(fit: RObject, kind: str, k: int, given: Floats) -> Floats | None:
    models = fit["input"]["data"][f"age_comp_model_{'fleets' if kind == 'catch' else 'indices'}"]
    if (model := models.numbers(-1)[k]) == _MULTINOMIAL:
        return given
    item = fit["parList"][f"{kind}_paa_pars"] or fit["rep"][f"{kind}_paa_pars"]
    # The first versions run all the fleets' parameters together, in one vector.
    if model not in (_SATURATING, _LINEAR) or not item or item.numbers().ndim != 2:
        return None
    spread = np.exp(-item.numbers()[k, 0]) * (given if model == _SATURATING else 1)
    return np.where(given > 0, 1 + (given - 1) / (1 + spread), 0)
