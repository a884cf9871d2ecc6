"""Turns the history of a set of draws into the labelled arrays of a fit."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mse.conditioning import status
from mse.conditioning.history import History
from mse.conditioning.target import Target
from mse.model.contract import OperatingModel
from mse.model.reference_points import reference_points, sound_reference_points
from mse.model.stock import Stock
from mse.numerics.arrays import Floats, Ints
from mse.observation.indices import variance
from mse.observation.lengths import with_strays
from mse.priors import Prior
from mse.priors.values import DEVIATION, Draws, Values, annual_of, as_columns

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
_PROBABILITIES = (np.arange(200) + 0.5) / 200


def quantities(history: History, draws: Draws) -> dict[str, Floats]:
    """Everything reported for each draw, with the stock's main quantities first."""
    model, p = history.model, history.stock.p
    own = {name: p[name] for name in [*model.parameters(), "M"] if name in p}
    last = {"depletion": history.depletion, "biomass": history.last_biomass}
    found = own | model.parts.dynamics.derived(p) | last | sound_reference_points(model, p)
    found["depletion_msy"] = found["b_msy"] / found["unfished" if "unfished" in found else "K"]
    for name in ("b_over_b_msy", "f_over_f_msy"):
        found[name] = status.ratio(history, found, name, model.managed_year - 1)
    if model.deviations and model.parts.dynamics.noise_multiplies_biomass:
        noise = model.deviations.select(p, "deviations")
        sigma = model.deviations.sigmas(noise, [model.managed_year])[0]
        found["process_sigma"] = np.broadcast_to(sigma, p["K"].shape)
    draws = as_columns(draws)
    yearly = {name: x for name, x in draws.items() if annual_of(name)}
    found |= {name: x for name, x in draws.items() if name not in yearly}
    return found | {name: p[name] for name in model.shared} | history.profiled | yearly


def at_points(target: Target, z: Floats, fixed: Draws) -> dict[str, Floats]:
    draws = {**target.at(z), **fixed}
    return quantities(History(target.model, draws, len(z), target.records, every_year=True), draws)


def add_draws(
    dataset: xr.Dataset,
    names: list[str],
    table: Floats,
    estimated: list[str],
    priors: Mapping[str, Prior],
    diagnostics: Iterable[Floats],
) -> None:
    """`table` is chains by draws by quantities. The mode is left for the caller to fill in."""
    dataset.coords.update({"quantity": names, "probability": _PROBABILITIES})
    dataset["draws"] = ("chain", "draw", "quantity"), table
    dataset["mode"] = "quantity", np.full(len(names), np.nan)
    for name, values in zip(("rhat", "ess", "ess_tail"), diagnostics, strict=True):
        dataset[name] = "quantity", values
    dataset["estimated"] = "quantity", np.isin(names, estimated).astype(np.int8)
    dataset["prior"] = (
        ("quantity", "probability"),
        [
            priors[x].quantile(_PROBABILITIES) if x in priors else np.nan * _PROBABILITIES
            for x in names
        ],
    )


def past(model: OperatingModel, years: Ints, **paths: Floats | None) -> xr.Dataset:
    """The recorded catches, and some `paths`, which are years by draws."""
    found: dict[str, Any] = {
        k: (("sample", "year"), x.T) for k, x in paths.items() if x is not None
    }
    catches = model.data.catches
    found["catch"] = (
        ("fleet", "year"),
        [by_year(x.years, x.values, years) for x in catches.values()],
    )
    return xr.Dataset(found, {"year": years, "level": list(LEVELS), "fleet": list(catches)})


def add_indices(dataset: xr.Dataset, fits: Mapping[str, Mapping[str, Floats]]) -> None:
    """Each index's tables are single numbers, by year, or by level and year."""
    if fits:
        dataset.coords["index"] = list(fits)
        for key, first in next(iter(fits.values())).items():
            dims = ("index", *("level", "year")[2 - first.ndim :])
            dataset[key] = dims, [fit[key] for fit in fits.values()]


def describe(history: History, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
    """The stock's past, the fits to the data, and the yield curve."""
    model = history.model
    years = np.arange(model.first_year, model.managed_year + 1)
    rates = np.array([*history.stock.harvest_rates, np.full(history.stock.count, np.nan)])
    F = np.array([*history.F.values(), rates[-1]]) if history.F else None
    biomass = np.array(list(history.biomass.values()))
    found = past(model, years, biomass=biomass, harvest_rate=rates, F=F)
    deviations = {
        year: history.stock.p[DEVIATION].of(year) for year in model.parts.past.deviation_years
    }
    for name, series in {"deviation": deviations, "recruits": history.recruits}.items():
        if series:
            spread = levels(np.array(list(series.values())))
            found[name] = ("level", "year"), by_year(list(series), spread, years)
    if not model.parts.past.has_real_catches:
        simulated = np.median(history.catches, axis=-1).T
        found["catch"] = ("fleet", "year"), by_year(years[:-1], simulated, years), {"simulated": 1}
    real = model.parts.observation.real_indices
    add_indices(found, {name: _index(history, name, years, rng) for name in real})
    rows = slice(None, None, -(-history.stock.count // 200))
    count = len(range(history.stock.count)[rows])
    p = Stock(model, {name: values[rows] for name, values in draws.items()}, count).p
    best = reference_points(model, p)["harvest_rate_msy"]
    parts = [found, yield_curve(model, p, best, model.equilibrium)]
    samples = (length_tables, list(_lengths(history))), (age_tables, list(_ages(history)))
    return xr.merge([*parts, *(tables(each, years) for tables, each in samples if each)])


def levels(rows: Floats) -> Floats:
    return np.quantile(rows, LEVELS, axis=-1)


def by_year(have: Any, values: Floats, years: Any) -> Floats:
    """Values, with years on their last axis, laid out on `years` with NaN in the gaps."""
    table = np.full((*values.shape[:-1], len(years)), np.nan)
    inside = np.isin(have, years)
    table[..., np.asarray(have, dtype=int)[inside] - years[0]] = values[..., inside]
    return table


def _index(history: History, name: str, years: Any, rng: np.random.Generator) -> dict[str, Floats]:
    index, series = history.model.all_indices[name], history.model.modelled(name)
    p = {**history.stock.p, **history.profiled}
    own = {key: p.get(f"{name}.{key}") for key in ("sigma", "extra_sigma")}
    covered = np.array(list(history.expected["indices", name]))
    q = np.stack([p[f"{name}.{key}"] for key in index.catchabilities])[index.block(covered)]
    fitted = q * np.array(list(history.expected["indices", name].values()))
    at = fitted[np.isin(covered, series.years)]
    sigma = np.sqrt(variance(index, own, series.cv)) if len(series) else np.ones((0, 1))
    # A few draws, or the mode alone, still need enough errors to show their spread.
    errors = rng.standard_normal((-(-2000 // at.shape[1]), *at.shape))
    predicted = np.concatenate(at * np.exp(sigma * errors), axis=-1)
    residual = np.median(np.log(series.values[:, None] / at) / sigma, axis=1)
    misses = np.median(np.log(series.values[:, None] / at), axis=1)
    return {
        "observed": by_year(series.years, series.values, years),
        "fitted": by_year(covered, levels(fitted), years),
        "predictive": by_year(series.years, levels(predicted), years),
        "residual": by_year(series.years, residual, years),
        "runs_p": np.array(runs_p(residual)),
        "rmse": np.sqrt(np.sum(misses**2) / np.float64(len(misses))),
    }


def runs_p(residuals: Floats) -> float:
    """The exact chance of so few runs of one sign, were the order random (Wald and Wolfowitz)."""
    signs = residuals[np.abs(residuals) > 0] > 0
    above, below = int(signs.sum()), int((~signs).sum())
    if not (above and below):
        return 0.5 ** (len(signs) - 1) if len(signs) > 1 else math.nan

    def orders(ups: int, downs: int) -> int:
        return math.comb(above - 1, ups - 1) * math.comb(below - 1, downs - 1)

    runs = range(2, 2 + int((signs[1:] != signs[:-1]).sum()))
    ways = sum(orders(k // 2, k - k // 2) + orders(k - k // 2, k // 2) for k in runs)
    return ways / math.comb(len(signs), above)


def _compared(counts: Floats, fitted: Floats) -> dict[str, Floats]:
    """Proportions, years by classes, and their Pearson residuals."""
    size = counts.sum(axis=1, keepdims=True)
    observed = counts / size
    residual = (observed - fitted) / np.sqrt(np.maximum(fitted * (1 - fitted), 1e-300) / size)
    return {"observed": observed, "fitted": fitted, "residual": residual}


Compared = tuple[str, Ints, Any, Floats, Floats]
"""A source's name, years and classes, and its counts and fitted shares, years by classes."""


def _ages(history: History) -> Iterator[Compared]:
    for (kind, name), expected in history.expected.items():
        if kind == "ages":
            table = history.model.data.ages[name].between(history.model.first_year)
            fitted = np.mean(list(expected.values()), axis=-1)
            yield name, table.years, table.ages, table.counts, fitted


def _lengths(history: History) -> Iterator[Compared]:
    for (kind, name), expected in history.expected.items():
        if kind == "lengths":
            table = history.model.data.lengths[name].between(history.model.first_year).effective()
            fitted = with_strays(np.mean(list(expected.values()), axis=-1))
            yield name, table.years, table.midpoints, table.counts, fitted


def age_tables(each: Iterable[Compared], years: Any) -> xr.Dataset:
    sources = []
    for name, sampled, ages, counts, fitted in each:
        tables = {f"age_{key}": x for key, x in _compared(counts, fitted).items()}
        variables = {key: (("age_source", "year", "age"), x[None]) for key, x in tables.items()}
        sources.append(xr.Dataset(variables, {"age_source": [name], "year": sampled, "age": ages}))
    return xr.concat(sources, "age_source", join="outer").reindex(year=years)


def length_tables(each: Iterable[Compared], years: Any) -> xr.Dataset:
    """Sources have classes of their own, so these are numbered, with `length` their midpoints."""
    sources, dims = [], ("length_source", "year", "length_class")
    for name, sampled, midpoints, counts, fitted in each:
        tables = _compared(counts, fitted)
        variables: dict[str, Any] = {f"length_{k}": (dims, x[None]) for k, x in tables.items()}
        variables["length"] = dims[::2], midpoints[None]
        labels = [name], sampled, np.arange(len(midpoints))
        sources.append(xr.Dataset(variables, dict(zip(dims, labels, strict=True))))
    return xr.concat(sources, "length_source", join="outer").reindex(year=years)


def add_retrospective(dataset: xr.Dataset, paths: Floats) -> None:
    """`paths` are peels by years, the first with all the data."""
    errors = [path[-2 - peel] / paths[0, -2 - peel] - 1 for peel, path in enumerate(paths)]
    dataset["retrospective"] = ("peel", "year"), paths
    dataset.coords["peel"] = np.arange(len(paths))
    dataset.attrs["mohn_rho"] = float(np.mean(errors[1:]))


def yield_curve(
    model: OperatingModel,
    p: Values,
    best: Floats,
    equilibrium: Callable[[Values, Floats], Sequence[Any]],
) -> xr.Dataset:
    """Catch against depletion, at multiples of the `best` level. NaN past the hardest fishing."""
    multiples = np.concatenate([np.linspace(0, 1, 16) ** 1.5, np.geomspace(1.1, 12, 24)])
    points = [equilibrium(p, np.minimum(x * best, model.max_harvest_rate))[:2] for x in multiples]
    biomass, catch = np.array(points)[::-1].transpose(1, 2, 0)
    grid, curves = np.linspace(0, 1, 51), []
    for x, y in zip(biomass / p["K"][:, None], catch, strict=True):
        collapsed = y[0] <= 0.05 * y.max()
        curves.append(np.interp(grid, x, y, left=0 if collapsed else np.nan))
    spread = ("level", "yield_depletion"), levels(np.array(curves).T)
    return xr.Dataset({"yield_catch": spread}, {"yield_depletion": grid})
