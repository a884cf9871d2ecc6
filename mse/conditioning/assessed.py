"""The `Fit` of a model that brings its own past and draws, such as an imported assessment."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mse.conditioning import refitted, summary
from mse.conditioning.imported import Imported
from mse.conditioning.summary import LEVELS, by_year, levels
from mse.data.fishery import Series
from mse.errors import InputError
from mse.inference.problem import Method
from mse.model.assessed import Asked, AssessedDraws, Fitted, Proof
from mse.model.assessed_past import AssessedPast
from mse.model.contract import OperatingModel
from mse.model.reference_points import sound_reference_points
from mse.model.stock import complete
from mse.numerics.arrays import Floats, Ints
from mse.priors import Drawn, Prior
from mse.priors.values import Values

_FIRST: tuple[str, ...] = ("K", "r", "shape", "M", "steepness")
_CURVES = 100
"""Draws whose yield curves are worked out."""


def check(past: AssessedPast, method: Method, evidence: bool) -> None:
    model = past.model
    if isinstance(method, Imported):
        raise InputError("An assessment brings its own draws, so it cannot take mse.Imported.")
    if past.is_refitted:
        refitted.check(method)
    elif evidence:
        raise InputError(
            "An import has no evidence unless it is refitted. Use its refit(), or give the "
            "weights by hand."
        )
    for name, value in model.all_parameters.items():
        if isinstance(value, Prior) and not isinstance(value, Drawn):
            raise InputError(f"An import does not estimate {name}, so it must be a number.")


def described(past: AssessedPast, asked: Asked, profiles: bool) -> xr.Dataset:
    """`profiles` is whether those, or fits without each index, were asked for."""
    model, record, best = past.model, past.conditioned(asked), past.draws(False)
    if record is None:
        raise InputError(
            "The assessment has draws but no best fit, so it cannot take mse.Mode(). Leave out "
            "the method."
        )
    with np.errstate(all="ignore"):
        found = _quantities(model, record)
        mode = found if not asked.noisy else _quantities(model, best) if best else {}
        mode |= {name: found[name] for name in record.points if mode}
    names, years = list(found), np.arange(model.data.years[0], model.managed_year + 1)
    dataset = summary.past(
        model, years, biomass=record.biomass, harvest_rate=record.harvest_rate, F=record.F
    )
    refit = record.refit
    table = np.column_stack(list(found.values())).reshape(
        refit.chains if refit else 1, -1, len(names)
    )
    varied = [x for x in names if _varies(x, record)]
    priors = refit.priors if refit else {}
    summary.add_draws(dataset, names, table, varied, priors, np.full((3, len(names)), np.nan))
    dataset["mode"].values[:] = [mode[x][0] if x in mode else np.nan for x in names]
    if record.recruits is not None:
        dataset["recruits"] = ("level", "year"), levels(record.recruits)
    rng, series = np.random.default_rng(0), model.data.indices
    summary.add_indices(
        dataset, {k: _index(series[k], x, years, rng) for k, x in record.indices.items()}
    )
    if record.pairs:
        dataset.update(_stock_recruit(model, record))
    if (equilibria := model.parts.equilibria).has_unfished:
        p = _prepared(model, {name: x[:: -(-len(x) // _CURVES)] for name, x in found.items()})
        dataset.update(summary.yield_curve(model, p, p["harvest_rate_msy"], equilibria.at))
    proof = past.proof
    warnings = [*proof.doubts, *record.warnings]
    if refit and profiles:
        warnings.append("For profiles of a refit, or fits without a series, use a grid of refits.")
    elif not refit and (profiles or asked.hindcast or asked.retrospective):
        warnings.append(
            "An import that is not refitted has no profiles, hindcasts or retrospectives."
        )
    proof = replace(proof, left_out=[*proof.left_out, *(refit.notes if refit else ())])
    dataset.attrs.update(
        noisy=int(asked.noisy), warnings=warnings, proof=stored(proof, record.source)
    )
    if past.years_since or refit:
        dataset.attrs["reconditioned"] = 1
    if refit:
        refitted.add(dataset, model, refit)
    return dataset


def stored(proof: Proof, source: str) -> str:
    checks = [[x.what, min(x.difference, 1e300), x.where] for x in proof.checks]
    about = {"program": proof.program, "name": proof.name, "draws": source, "own": dict(proof.own)}
    return json.dumps(about | {"checks": checks, "left_out": list(proof.left_out)})


def _varies(name: str, record: AssessedDraws) -> bool:
    shown = name in record.draws and name in (*_FIRST, "deviations.sigma")
    return shown and bool(np.ptp(record.draws[name]) > 0)


def _prepared(model: OperatingModel, draws: Values) -> Values:
    return model.prepare(complete(model, draws, len(draws["K"])))


def _quantities(model: OperatingModel, record: AssessedDraws) -> dict[str, Floats]:
    draws = dict(record.draws)
    found = {name: draws[name] for name in _FIRST if name in draws}
    points = sound_reference_points(model, _prepared(model, draws))
    points |= {name: np.full(len(draws["K"]), x) for name, x in record.points.items()}
    if not model.parts.equilibria.has_unfished:
        return found | {"biomass": record.biomass[-2]} | points | draws
    found |= {"depletion": record.biomass[-2] / draws["K"], "biomass": record.biomass[-2]}
    return found | points | {"depletion_msy": points["b_msy"] / draws["K"]} | draws


def _index(series: Series, fit: Fitted, years: Ints, rng: np.random.Generator) -> dict[str, Floats]:
    real = fit.values[np.isin(fit.years, series.years)]
    residual = np.median(np.log(series.values[:, None] / real), axis=1) / fit.sigma
    some = real[:, np.linspace(0, real.shape[1] - 1, 2000).astype(np.int64)]
    predictive = levels(some * np.exp(fit.sigma * rng.standard_normal(2000)))
    return {
        "observed": by_year(series.years, series.values, years),
        "fitted": by_year(fit.years, levels(fit.values), years),
        "predictive": by_year(series.years, predictive, years),
        "residual": by_year(series.years, residual, years),
        "runs_p": np.array(summary.runs_p(residual)),
        "rmse": np.sqrt(np.mean(residual**2)) * fit.sigma,
    }


def _stock_recruit(model: OperatingModel, record: AssessedDraws) -> dict[str, Any]:
    assert record.pairs and model.deviations
    grid = np.linspace(0, 1.1 * record.pairs.spawners.max(), 56)
    p = _prepared(model, record.draws)
    sigma = model.deviations.sigmas(model.deviations.select(p, "deviations"), [model.managed_year])
    normal = np.random.default_rng(0).standard_normal((-(-10_000 // len(p["K"])), 1, len(p["K"])))
    noise = np.exp(sigma * normal + model.deviations.log_mean(sigma))
    recruits = p["calendar"].tables.recruitment.recruits(grid[:, None]) * noise
    pairs = {f"pair_{name}": ("pair", 1.0 * x) for name, x in record.pairs._asdict().items()}
    # A fixed rate's yield tells one productivity from another, whatever F_MSY is declared.
    light = model.parts.equilibria.at(p, np.full(len(p["K"]), 0.05))
    return pairs | {
        "light_fishing": ((), np.mean(light.biomass + light.catch)),
        "curve_spawners": ("curve_point", grid),
        "curve_recruits": (("level", "curve_point"), np.quantile(recruits, LEVELS, axis=(0, 2))),
    }
