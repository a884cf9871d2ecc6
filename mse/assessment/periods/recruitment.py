"""A stock-recruit curve for each period, as one for the year's recruits together."""

import dataclasses

import numpy as np

from mse.assessment.parts import StockRecruit
from mse.assessment.periods.dates import Periods
from mse.data.fishery import Series
from mse.errors import InputError
from mse.numerics.arrays import Floats

_FEWEST = 10
"""Years of deviations that say more than the run's sigma does."""
_ALIKE, _STRONGEST = 0.75, 0.9
"""As for any import: a spread that agrees with sigma, and the highest autocorrelation."""


def scaled(curve: StockRecruit, count: int) -> StockRecruit:
    """The curve alone, without what the source says of single periods."""
    if curve.form == "survival":  # Its shape rests on recruits per unit of spawning output.
        raise InputError("The survival curve cannot be followed where periods stand for years.")
    return dataclasses.replace(
        curve, R0=curve.R0 * count, deviations=None, expected=None, on_curve=None
    )


def yearly_curve(
    curve: StockRecruit, periods: Periods, lag: int, recruits: Floats, past: int, sampled: bool
) -> StockRecruit:
    """`recruits` are [year, season], of which `past` years are past. `lag` is in periods.

    `sampled` says that the run has MCMC draws, which keep its mean whatever its deviations.
    """
    years, count = len(recruits), periods.count
    found = _implied(scaled(curve, count), count)
    if curve.assumed_after is not None:
        last = int(periods.of(np.array(curve.assumed_after))[0])
        found = dataclasses.replace(found, assumed_after=last)
    if curve.expected is None:
        return found
    expected = periods.table(curve.expected, years).sum(axis=1)
    if (own := curve.deviations) is not None:
        found = _measured(found, curve, own, periods, lag, recruits[:past], expected, sampled)
    if curve.on_curve is not None:
        # The year's curve is that of its first period's spawners.
        spawned = Series(curve.on_curve.years - lag, curve.on_curve.values)
        on_curve = count * periods.table(spawned, years)[:, 0]
        level = expected / periods.table(curve.on_curve, years).sum(axis=1)
        for plain in (1, curve.regime):  # A forecast with no level of its own must not seem to.
            same = np.isclose(level, plain, rtol=1e-4) & (np.arange(years) >= past)
            expected = np.where(same, plain * on_curve, expected)
        found = dataclasses.replace(found, on_curve=periods.series(on_curve))
    return dataclasses.replace(found, expected=periods.series(expected))


def _implied(curve: StockRecruit, count: int) -> StockRecruit:
    """The sigma and autocorrelation of sums of lognormals, by their first two moments."""
    apart = np.abs(np.arange(count)[:, None] - np.arange(2 * count))
    shared = np.expm1(curve.sigma**2 * (curve.autocorrelation or 0.0) ** apart)
    variance, carried = np.log1p([shared[:, :count].mean(), shared[:, count:].mean()]).tolist()
    rho = carried / variance if curve.autocorrelation and variance else None
    return dataclasses.replace(curve, sigma=variance**0.5, autocorrelation=rho)


def _measured(
    found: StockRecruit,
    curve: StockRecruit,
    own: Series,
    periods: Periods,
    lag: int,
    recruits: Floats,
    expected: Floats,
    sampled: bool,
) -> StockRecruit:
    """Those of the years' own sums. Good quarters come in runs, which few runs' settings allow for.

    Estimates are shrunk, so their errors add to their variance (Methot and Taylor 2011).
    """
    seen = float(own.values.var())
    errors = np.full(len(own), max(curve.sigma**2 - seen, 0)) if own.cv is None else own.cv**2
    each = periods.table(Series(own.years + lag, errors), len(recruits))
    sums = recruits.sum(axis=1)
    cv = np.sqrt((each * (recruits / sums[:, None]) ** 2).sum(axis=1))
    deviations = periods.series(np.log(sums / expected[: len(sums)]) + 0 * cv, cv)
    if len(deviations) < _FEWEST or deviations.cv is None:
        return found
    logs = deviations.values - deviations.values.mean()
    variance = float(np.mean(logs**2 + deviations.cv**2))
    if not variance > 0:
        return found
    rho = float(np.clip(logs[1:] @ logs[:-1] / len(logs) / variance, -_STRONGEST, _STRONGEST))
    # Where the periods' deviations contradict the run's sigma, so must the years', for the future
    # then takes their mean as well as their spread.
    stated = curve.sigma / max(seen + float(errors.mean()), 1e-300) ** 0.5
    factor = 1.0 if sampled or _ALIKE <= stated <= 1 / _ALIKE else stated
    sigma = factor * variance**0.5
    return dataclasses.replace(found, sigma=sigma, autocorrelation=rho, deviations=deviations)
