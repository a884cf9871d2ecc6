"""The `Fit` of a model that brings its own past and draws, such as an imported assessment."""

import json
from typing import Any

import numpy as np
import xarray as xr

from mse.conditioning.summary import yield_levels
from mse.errors import InputError
from mse.inference.problem import Method, SamplingMethod
from mse.model.assessed import AssessedDraws, Proof
from mse.model.assessed_past import AssessedPast
from mse.model.contract import OperatingModel
from mse.model.reference_points import sound_reference_points
from mse.model.stock import complete
from mse.numerics.arrays import Floats
from mse.priors import Drawn, Prior
from mse.priors.values import Values

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
_FIRST: tuple[str, ...] = ("K", "r", "shape", "M", "steepness")
_CURVES = 100
"""Draws whose yield curves are worked out."""


def check(model: OperatingModel, imported: bool, evidence: bool) -> None:
    if imported:
        raise InputError("An assessment brings its own draws, so it cannot take mse.Imported.")
    if evidence:
        raise InputError(
            "An assessment is not fitted here, so it has no evidence. Give the weights by hand."
        )
    for name, value in model.all_parameters.items():
        if isinstance(value, Prior) and not isinstance(value, Drawn):
            raise InputError(f"An assessment is not fitted here, so {name} must be a number.")


def described(past: AssessedPast, method: Method, refits: bool) -> xr.Dataset:
    """`refits` is whether profiles or retrospective runs were asked for."""
    noisy = isinstance(method, SamplingMethod) or bool(getattr(method, "draws", 0))
    model, best = past.model, past.draws(False)
    record = past.draws(True) if noisy else best
    if record is None:
        raise InputError(
            "The assessment has draws but no best fit, so it cannot take mse.Mode(). Leave out "
            "the method."
        )
    with np.errstate(all="ignore"):
        found = _quantities(model, record)
        mode = found if record is best else _quantities(model, best) if best else {}
        mode |= {name: found[name] for name in record.points if mode}
    names, years = list(found), np.arange(model.data.years[0], model.managed_year + 1)
    blank = np.full(len(names), np.nan)
    variables: dict[str, Any] = {
        "biomass": (("sample", "year"), record.biomass.T),
        "harvest_rate": (("sample", "year"), record.harvest_rate.T),
        "catch": (
            ("fleet", "year"),
            [np.append(x.values, np.nan) for x in model.data.catches.values()],
        ),
        "draws": (("chain", "draw", "quantity"), np.column_stack(list(found.values()))[None]),
        "mode": ("quantity", [mode[x][0] if x in mode else np.nan for x in names]),
        **dict.fromkeys(("rhat", "ess", "ess_tail"), ("quantity", blank)),
        "estimated": ("quantity", np.array([_varies(x, record) for x in names], dtype=np.int8)),
        "prior": (("quantity", "probability"), np.full((len(names), 200), np.nan)),
    }
    coords = {"year": years, "level": list(LEVELS), "fleet": list(model.data.catches)}
    coords |= {"quantity": names, "probability": (np.arange(200) + 0.5) / 200}
    if record.recruits is not None:
        variables["recruits"] = ("level", "year"), _levels(record.recruits)
    if record.F is not None and model.parts.dynamics.reports_F:
        variables["F"] = ("sample", "year"), record.F.T
    if record.indices:
        coords["index"] = list(record.indices)
        variables |= _indices(model, record, years)
    if record.pairs:
        variables |= _stock_recruit(model, record)
    if model.parts.equilibria.has_unfished:
        coords["yield_depletion"] = grid = np.linspace(0, 1, 51)
        variables["yield_catch"] = ("level", "yield_depletion"), _yield_curve(model, found, grid)
    proof = past.proof
    warnings = [*proof.doubts, *record.warnings]
    if refits:
        warnings.append(
            "An assessment is not fitted here, so it has no profiles or retrospectives."
        )
    attrs = {"noisy": int(noisy), "warnings": warnings, "proof": stored(proof, record.source)}
    return xr.Dataset(variables, coords, attrs)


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


def _levels(rows: Floats) -> Floats:
    return np.quantile(rows, LEVELS, axis=-1)


def _indices(model: OperatingModel, record: AssessedDraws, years: Any) -> dict[str, Any]:
    count = len(record.indices)
    observed, residual = np.full((2, count, len(years)), np.nan)
    fitted, predictive = np.full((2, count, len(LEVELS), len(years)), np.nan)
    rng = np.random.default_rng(0)
    for k, (name, fit) in enumerate(record.indices.items()):
        series, at = model.data.indices[name], fit.years - years[0]
        real = fit.values[np.isin(fit.years, series.years)]
        columns = series.years - years[0]
        observed[k, columns], fitted[k][:, at] = series.values, _levels(fit.values)
        residual[k, columns] = np.median(np.log(series.values[:, None] / real), axis=1) / fit.sigma
        some = real[:, np.linspace(0, real.shape[1] - 1, 2000).astype(np.int64)]
        predictive[k][:, columns] = _levels(some * np.exp(fit.sigma * rng.standard_normal(2000)))
    plain, banded = ("index", "year"), ("index", "level", "year")
    return {
        "observed": (plain, observed),
        "fitted": (banded, fitted),
        "predictive": (banded, predictive),
        "residual": (plain, residual),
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


def _yield_curve(model: OperatingModel, found: Values, grid: Floats) -> Floats:
    rows = slice(None, None, -(-len(found["K"]) // _CURVES))
    p = _prepared(model, {name: x[rows] for name, x in found.items()})
    multiples = np.concatenate([np.linspace(0, 1, 16) ** 1.5, np.geomspace(1.1, 12, 24)])
    levels = np.minimum(multiples[::-1, None] * p["harvest_rate_msy"], model.max_harvest_rate)
    biomass, catch = np.array([model.parts.equilibria.at(p, x)[:2] for x in levels]).transpose(
        1, 2, 0
    )
    return yield_levels(grid, biomass / p["K"][:, None], catch)
