"""Warnings where a fit's results contradict what its model assumes."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import special

from mse.conditioning.history import History, fitted_sources
from mse.model.contract import OperatingModel
from mse.numerics.arrays import Floats
from mse.observation.other import OtherSeries

_WIDE = 1.75
"""The root mean square of standardised residuals, which should be one, that draws a warning."""


def about(model: OperatingModel, fit: xr.Dataset) -> list[str]:
    checks = (_wide_indices, _wide_samples, _msy_on_the_cap, _above_k)
    return [text for check in checks for text in check(model, fit)]


def wide_others(history: History) -> Iterator[str]:
    for source, years, values in fitted_sources(history.model):
        if isinstance(source, OtherSeries):
            expected = np.stack([history.expected[source.key][year] for year in years])
            errors = (
                np.log(values[:, None] / expected)
                / source.select(history.stock.p, source.name)["sigma"]
            )
            if _too_wide(spread := np.sqrt(np.mean(np.median(errors, axis=1) ** 2)), len(years)):
                yield (
                    f"The residuals of {source.name!r} are {spread:.1f} times as wide as its sigma "
                    "allows, so the fit is too certain. Give sigma a prior, or mend the model."
                )


def _draws(fit: xr.Dataset, name: str) -> Floats:
    return fit["draws"].sel(quantity=name).values.ravel()


def _too_wide(spread: float, count: int) -> bool:
    """Far over one, and further than chance would put it once in a thousand fits."""
    return bool(spread > _WIDE and special.chdtrc(count, count * spread**2) < 1e-3)


def _residuals(model: OperatingModel, fit: xr.Dataset) -> dict[str, Floats]:
    found = {
        x: fit["residual"].sel(index=x).dropna("year").values
        for x in model.parts.observation.real_indices
    }
    return {name: x for name, x in found.items() if len(x)}


def excess_errors(model: OperatingModel, fit: xr.Dataset) -> dict[str, float]:
    """By index: its residuals' scatter about their mean, over its errors, if far wider."""
    every = _residuals(model, fit).items()
    return {name: float(x.std()) for name, x in every if _too_wide(x.std(), len(x))}


def _wide_indices(model: OperatingModel, fit: xr.Dataset) -> Iterator[str]:
    for name, residuals in _residuals(model, fit).items():
        if _too_wide(spread := np.sqrt(np.mean(residuals**2)), len(residuals)):
            stated = "CVs allow" if model.all_indices[name].sigma == "cv" else "sigma allows"
            yield (
                f"The residuals of index {name!r} are {spread:.1f} times as wide as its {stated}, "
                "so the fit is too certain. Estimate the missing error, as in "
                "mse.Index(extra_sigma=Uniform(0, 1)), or mend the model."
            )


def _wide_samples(model: OperatingModel, fit: xr.Dataset) -> Iterator[str]:
    """By the ratio of the squared errors to the multinomial's, which rare classes do not sway."""
    for kind in (x for x in ("age", "length") if f"{x}_source" in fit.coords):
        for name in fit[f"{kind}_source"].values.tolist():
            table = getattr(model.data, f"{kind}s")[name].between(model.first_year)
            table = table.effective() if kind == "length" else table
            cells = fit.sel({f"{kind}_source": name, "year": table.years})
            seen, fitted = (cells[f"{kind}_{x}"].fillna(0).values for x in ("observed", "fitted"))
            expected = (fitted * (1 - fitted)).sum(axis=1) / table.counts.sum(axis=1)
            spread = np.sqrt(np.nanmean(((seen - fitted) ** 2).sum(axis=1) / expected))
            if _too_wide(spread, 2 * len(seen)):
                yield (
                    f"The residuals of the {kind}s in {name!r} are {spread:.1f} times as wide as "
                    "their sample sizes allow, so the fit is too certain. Divide the sample sizes "
                    f"by about {spread**2:.0f}, or mend the selectivity."
                )


def _msy_on_the_cap(model: OperatingModel, fit: xr.Dataset) -> Iterator[str]:
    capped = _draws(fit, "harvest_rate_msy") >= 0.999 * model.max_harvest_rate
    if capped.mean() > 0.1:
        share = "" if capped.all() else f" in {capped.mean():.0%} of the draws"
        yield (
            f"The harvest rate at MSY is on the cap, max_harvest_rate={model.max_harvest_rate:g}"
            f"{share}. There the cap sets MSY and B_MSY, not the biology, and overfishing is "
            "impossible. Judge by depletion instead, or lower the stock's productivity."
        )


def _above_k(model: OperatingModel, fit: xr.Dataset) -> Iterator[str]:
    depletion = np.median(fit["biomass"].values / _draws(fit, "K")[:, None], axis=0)[:-1]
    # Good years can lift a lightly fished stock some way over K for a while.
    if not (depletion[-1] > 1.3 or depletion.max() > 1.6) or depletion[0] > 1.3:
        return
    year = model.first_year + int(depletion.argmax())
    for name in model.parts.observation.real_indices:
        series = model.modelled(name).between(last=year)
        if len(series) > 2 and np.corrcoef(series.years, np.log(series.values))[0, 1] > 0.3:
            yield (
                f"Biomass climbs far above K, to {depletion.max():.0%} of it in {year}, to follow "
                f"the rising index {name!r}. That contradicts a start at {depletion[0]:.0%} of K. "
                "If the stock was already depleted, give initial_depletion a prior that reaches "
                "lower, such as Uniform(0.1, 1). If catchability has risen, give the index a trend."
            )
            return
