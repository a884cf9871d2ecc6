"""An assessment's uncertainty as draws, whether from MCMC, iterations or a covariance."""

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import threadpoolctl
from scipy.linalg import block_diag

from mse.assessment.model import Assessment
from mse.assessment.parts import Covariance, Draws, StockRecruit
from mse.data.fishery import Series
from mse.model.assessed import POINT
from mse.numerics.arrays import Floats, Ints
from mse.numerics.streams import autocorrelate, generator
from operating_models.assessed.yearly import Yearly

_ALIKE = 0.75
"""The correlation of two successive years' errors in spawning biomass, which few fits of SAM keep.
It is that of North Sea saithe's, in 2025."""

USUAL_ERROR = 0.2
"""Of the last log spawning biomass, where an assessment gives none (ICES 2021)."""
_UNSETTLED = 10  # years


@dataclass(frozen=True, eq=False)
class SourceDraws:
    """Draws are the last axis. Whatever is absent is the same as in the assessment's tables."""

    source: str = POINT
    count: int = 1
    values: Mapping[str, Floats] = field(default_factory=dict)
    """Any of K, steepness and sigma."""
    M: Floats | None = None
    """Cells: a multiplier."""
    virgin_M: Floats | None = None
    """The same for the virgin stock."""
    biomass: Mapping[int, Floats] = field(default_factory=dict)
    recruits: Mapping[int, Floats] = field(default_factory=dict)
    numbers: Mapping[int, Floats] = field(default_factory=dict)
    """Cells."""
    F: Mapping[int, Floats] = field(default_factory=dict)
    """Cells, or seasons by one fleet by cells."""

    def take(self, rows: Ints) -> "SourceDraws":
        rows = rows % self.count
        tables = {
            name: {key: np.ascontiguousarray(x[..., rows]) for key, x in table.items()}
            for name, table in vars(self).items()
            if isinstance(table, Mapping)
        }
        M, virgin = (None if x is None else x[:, rows] for x in (self.M, self.virgin_M))
        return dataclasses.replace(self, count=len(rows), M=M, virgin_M=virgin, **tables)  # type: ignore[arg-type]


def sampled(yearly: Yearly, count: int, error: float) -> SourceDraws:
    """`count` is how many to take from a covariance, and `error` is for a point estimate."""
    assessment = yearly.assessment
    if assessment.draws:
        return _listed(yearly, assessment.draws)
    if count == 1:
        return SourceDraws()
    if assessment.covariance:
        return _normal(yearly, assessment.covariance, count)
    return _normal(yearly, _one_error(yearly, error), count) if error else SourceDraws()


def _one_error(yearly: Yearly, error: float) -> Covariance:
    """One error for all ages. It fades into the past, where catches tell how large cohorts were."""
    years = np.arange(max(yearly.managed - _UNSETTLED, yearly.first), yearly.managed)
    errors = error * (1 - (years[-1] - years) / (_UNSETTLED - 1))
    names = tuple(f"biomass[{year}]" for year in years)
    source = f"{POINT}, with a log error of {error:g}"
    # Year classes that it never saw could be of any strength.
    curve = yearly.assessment.stock_recruit
    unseen = range(curve.assumed_after + 1, yearly.managed) if curve and curve.assumed_after else ()
    variances = np.full(len(unseen), curve.sigma**2 if curve else 0.0)
    return Covariance(
        source=source,
        names=(*names, *(f"recruits[{year}]" for year in unseen)),
        matrix=block_diag(np.outer(errors, errors), np.diag(variances)),
        shift=np.append(0 * errors, -variances / 2),
    )


def by_year(series: Series | None, last: int) -> dict[int, Floats]:
    if series is None:
        return {}
    rows = zip(series.years.tolist(), np.atleast_2d(series.values).T, strict=True)
    return {year: x for year, x in rows if year <= last and np.isfinite(x).all()}


def _listed(yearly: Yearly, draws: Draws) -> SourceDraws:
    def cells(table: Floats) -> Floats:
        return yearly.cells(table)[..., 0].T

    years = [] if draws.years is None else [int(x) for x in draws.years if x <= yearly.managed]
    numbers, F = {}, {}
    for row, year in enumerate(years):
        if draws.numbers is not None and np.isfinite(table := draws.numbers[:, row]).all():
            whole = table * np.ones(yearly.structure.shape)
            numbers[year] = whole.reshape(len(whole), -1).T
        if draws.F is not None and year < yearly.managed and row < draws.F.shape[1]:
            own = draws.F[:, row]
            F[year] = cells(own[:, None]) if own.ndim == 2 else cells(own).swapaxes(0, 1)[:, None]
    biomass = by_year(draws.biomass, yearly.managed)
    recruits = by_year(draws.recruits, yearly.managed)
    M = None if draws.M is None else cells(draws.M)
    tables = (draws.parameters, biomass, recruits, numbers, F, {} if M is None else {"M": M})
    count = max((x.shape[-1] for table in tables for x in table.values()), default=1)
    virgin = M if draws.virgin_M is None else cells(draws.virgin_M)
    return SourceDraws(
        draws.source, count, draws.parameters, M, virgin, biomass, recruits, numbers, F
    )


def square_root(matrix: Floats) -> Floats:
    """The symmetric one, of the nearest matrix that is a covariance."""
    # Threads would change the last bits, and every process must make the same draws.
    with threadpoolctl.threadpool_limits(1):
        sizes, axes = np.linalg.eigh(matrix)
        return np.asarray(axes * np.sqrt(np.maximum(sizes, 0)) @ axes.T)


def _normal(yearly: Yearly, covariance: Covariance, count: int) -> SourceDraws:
    assessment, ages = yearly.assessment, len(yearly.structure.ages)
    root = square_root(covariance.matrix)
    normal = generator(0, "assessment").standard_normal((count, len(root)))
    logs = np.einsum("ij,dj->id", root, normal)
    if covariance.shift is not None:
        logs += covariance.shift[:, None]
    factors: dict[str, dict[int, Floats]] = {}
    changes = []
    for name, row in zip(covariance.names, logs.clip(-10, 10), strict=True):
        if name in covariance.M:
            changes.append(yearly.cells(covariance.M[name]) * row)
            continue
        kind, label = re.split(r"[\[\]]", f"{name}[0]")[:2]
        factors.setdefault(kind, {})[int(label)] = np.exp(row)

    def by_age(kind: str) -> Floats:
        rows = [factors[kind].get(age, np.ones(count)) for age in yearly.structure.ages]
        return np.tile(rows, (yearly.structure.cells // ages, 1))

    def scaled(kind: str, best: Series | None) -> dict[int, Floats]:
        known = by_year(best, yearly.managed)
        return {year: known[year] * x for year, x in factors.get(kind, {}).items() if year in known}

    virgin, M = np.exp(sum(changes)) if changes else (None, None)
    numbers, F, year = {}, {}, covariance.year
    if "numbers" in factors and year is not None and year - yearly.first < len(yearly.numbers):
        numbers[year] = yearly.stock(year)[0] * by_age("numbers")
    if "F" in factors and year is not None and year < yearly.managed:
        gear, rates = yearly.gears[year], yearly.rates(*yearly.conditions(year))
        dead = gear.kept if gear.discarded is None else gear.kept + gear.discarded
        F[year] = rates[0, 0] * dead[0, 0] * by_age("F")
    if year in numbers and "biomass" not in factors:
        factors["biomass"] = _before(yearly, year, numbers[year])
    biomass = scaled("biomass", assessment.biomass)
    recruits = scaled("recruits", assessment.reported.recruits or assessment.recruits)
    values = _parameters(assessment, factors)
    return SourceDraws(covariance.source, count, values, M, virgin, biomass, recruits, numbers, F)


def _before(yearly: Yearly, year: int, numbers: Floats) -> dict[int, Floats]:
    """Multipliers on earlier spawning output, with the errors that the source reports for it.

    Each follows the next year's, back from the draws' own `numbers` in `year`.
    """
    reported = yearly.assessment.reported.spawning
    if reported is None or reported.cv is None or numbers.shape[1] < 2:
        return {}
    logs = np.log((numbers * yearly.life(*yearly.conditions(year)).fecundity).sum(axis=0))
    last = (logs - logs.mean()) / max(logs.std(), 1e-300)
    errors = dict(zip(reported.years.tolist(), np.nan_to_num(reported.cv), strict=True))
    years = range(year - 1, yearly.first - 1, -1)
    fresh = generator(0, "earlier biomass").standard_normal((len(last), len(years))).T
    rows = autocorrelate(fresh, _ALIKE, last)
    return {x: np.exp(errors[x] * row) for x, row in zip(years, rows, strict=True) if x in errors}


def _parameters(assessment: Assessment, factors: dict[str, dict[int, Floats]]) -> dict[str, Floats]:
    if (curve := assessment.stock_recruit) is None:
        return {}
    values = {"K": curve.S0 * factors["K"][0]} if "K" in factors else {}
    if "steepness" in factors:
        drawn = curve.steepness * factors["steepness"][0]
        values["steepness"] = within_limits(curve, drawn, curve.steepness)
    return values


def most_steepness(curve: StockRecruit) -> float:
    return np.inf if curve.form.startswith(("ricker", "shepherd")) else 1.0


def within_limits(curve: StockRecruit, steepness: Floats, best: float) -> Floats:
    """At a steepness of 0.2 a stock only just replaces itself, and has no MSY."""
    least = 0.05 if curve.form in ("survival", "hockey_stick") else 0.25
    return steepness.clip(min(least, best), most_steepness(curve))
