"""What a fit says of its parameters: priors, posteriors, chains and profiles."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.analysis.information import is_yearly
from mse.numerics.arrays import Floats
from mse.report import canvas, style
from mse.report.palette import COLOURS, colours
from mse.report.style import BLUE, GREY, INK
from mse.report.text import number, with_unit

_TRACE_POINTS = 125
_CHI_SQUARE_95 = 1.92
"""Half the 95% point of chi-square with one degree of freedom."""


def biomass_unit(fit: xr.Dataset) -> str:
    return str(fit.attrs.get("biomass_unit", fit.attrs["unit"]))


def quantity_name(fit: xr.Dataset, name: str) -> str:
    last = int(fit["year"].values[-1]) - 1
    words = {
        "biomass": f"Biomass in {last}",
        "depletion": f"B/K in {last}",
        "msy": "MSY",
        "b_msy": "Bmsy",
        "depletion_msy": "Bmsy/K",
        "harvest_rate_msy": "MSY harvest rate",
        "b_over_b_msy": f"B/Bmsy in {last}",
        "f_over_f_msy": f"F/Fmsy in {last}",
        "process_sigma": "Process error sigma",
        "f_msy": "Fmsy",
        "recent_recruitment": "Recent recruits / curve",
        "virgin": "Virgin stock",
        "unfished": "Unfished level in future",
        "run_K": "K at the run's own recruitment",
        "recruitment_level": "Mean recruits / curve",
    }
    return words.get(name, name)


def quantity_label(fit: xr.Dataset, name: str) -> str:
    masses = ("K", "run_K", "virgin", "unfished", "b_msy", "biomass")
    units = dict.fromkeys(masses, biomass_unit(fit))
    units |= dict.fromkeys(("M", "r", "harvest_rate_msy"), "per year") | {"msy": fit.attrs["unit"]}
    return with_unit(quantity_name(fit, name), units.get(name, ""))


def _varying(fit: xr.Dataset) -> dict[str, Floats]:
    """Chains by draws, for the estimated parameters and for what managers ask about."""
    names = [str(name) for name in fit["quantity"].values]
    draws, estimated = fit["draws"].values, fit["estimated"].values
    return {
        name: draws[..., i]
        for i, name in enumerate(names)
        if ((estimated[i] and not is_yearly(name)) or name in ("K", "depletion", "msy"))
        and np.isfinite(draws[..., i]).all()
        and np.ptp(draws[..., i]) > 1e-9 * np.abs(draws[..., i]).max()
    }


def has_posteriors(fit: xr.Dataset) -> bool:
    return bool(_varying(fit))


def has_traces(fit: xr.Dataset) -> bool:
    return has_posteriors(fit) and bool(np.isfinite(fit["rhat"].values).any())


def posteriors(fit: xr.Dataset) -> Figure:
    shown = _varying(fit)
    what = "Draws" if "proof" in fit.attrs or fit.attrs.get("from_priors") else "Posterior"
    keys = [canvas.patch_key(what, BLUE, 0.55)]
    keys += [canvas.line_key("Prior")] * bool(np.isfinite(fit["prior"].values).any())
    columns = min(len(shown), 4 if len(shown) in (4, 7, 8) else 3)
    figure, grid = canvas.panels(
        len(shown), columns=columns, height=1.0, keys=keys, title_lines=0, left=0.3
    )
    for ax, (name, draws) in zip(grid, shown.items(), strict=True):
        prior = fit["prior"].sel(quantity=name).values
        _densities(ax, draws.ravel(), prior, fit["probability"].values)
        ax.set_yticks([])
        canvas.label(ax, x=quantity_label(fit, name), y="Density")
    return figure


def _densities(ax: Axes, draws: Floats, prior: Floats, probability: Floats) -> None:
    """Both on one scale, which is logarithmic where the posterior spans orders of magnitude."""
    known = np.isfinite(prior)
    prior, probability = prior[known], probability[known]
    low, lower, upper, high = np.quantile(draws, [0.002, 0.05, 0.95, 0.998])
    logarithmic = min(draws.min(), prior.min(initial=1)) > 0 and upper > 15 * lower
    if logarithmic:
        draws, prior = np.log(draws), np.log(prior)
        low, lower, upper, high = np.log([low, lower, upper, high])
        style.log_x(ax)
    if lower == upper:
        low, high = draws.min(), draws.max()
    else:  # A few far draws must not squeeze the rest into one bar.
        low, high = max(low, 2 * lower - upper), min(high, 2 * upper - lower)

    def back(x: Floats) -> Floats:
        return np.exp(x) if logarithmic else x

    counts, edges = np.histogram(draws, 30, (low, high))
    density = counts / len(draws) / np.diff(edges)
    ax.stairs(density, back(edges), fill=True, color=BLUE, alpha=0.55)
    span, tallest = high - low, density.max()
    if len(prior) > 1 and np.all(np.diff(prior) > 0):
        heights = np.diff(probability) / np.diff(prior)
        x = np.concatenate([prior[:1], (prior[1:] + prior[:-1]) / 2, prior[-1:]])
        ax.plot(back(x), np.pad(heights, 1, "edge"), color=INK, linewidth=1.1)
        low = min(low, max(prior[0], low - 1.5 * span))
        high = max(high, min(prior[-1], high + 1.5 * span))
        tallest = min(3 * tallest, max(tallest, heights.max()))
    ax.set_xlim(*back(np.array([low - 0.03 * span, high + 0.03 * span])))
    ax.set_ylim(0, 1.06 * tallest)


def traces(fit: xr.Dataset) -> Figure:
    """The estimated parameters, and whichever quantity mixes worst."""
    names = [str(name) for name in fit["quantity"].values]
    rhat, estimated = fit["rhat"].values, fit["estimated"].values
    shown = [name for name in _varying(fit) if estimated[names.index(name)]]
    shown = list(dict.fromkeys([*shown, names[int(np.nanargmax(rhat))]]))
    chains = range(fit.sizes["chain"])
    keys = [canvas.line_key(f"Chain {i + 1}", COLOURS[i]) for i in chains[: len(COLOURS)]]
    figure, grid = canvas.panels(
        len(shown), columns=min(2 if len(shown) == 4 else 3, len(shown)), height=0.9, keys=keys
    )
    kept = np.arange(0, fit.sizes["draw"], math.ceil(fit.sizes["draw"] / _TRACE_POINTS))
    for ax, name in zip(grid, shown, strict=True):
        i, label = names.index(name), quantity_label(fit, name)
        values = fit["draws"].values[:, kept, i]
        if values.min() > 0 and values.max() > 30 * np.median(values):
            values, label = np.log10(values), f"log₁₀ {label}"
        for chain, colour in zip(values, colours(len(chains)), strict=True):
            ax.plot(kept + 1, chain, color=colour, linewidth=0.5, alpha=0.8)
        ax.set_xlim(0, fit.sizes["draw"] + 1)
        title = f"R-hat {number(rhat[i], 3)}, ESS {number(float(fit['ess'].values[i]), 0)}"
        canvas.label(ax, x="Draw", y=label, title=title)
    return figure


def profiles(fit: xr.Dataset) -> Figure:
    count = fit.sizes["profiled"]
    keys = [canvas.line_key("Profile", BLUE), canvas.line_key("95% interval", GREY, "--")]
    figure, grid = canvas.panels(count, columns=min(3, count), keys=keys, title_lines=0)
    for i, (ax, name) in enumerate(zip(grid, fit["profiled"].values, strict=True)):
        values, nll = fit["profile_value"].values[i], fit["profile_nll"].values[i]
        order = [j for j in np.argsort(values) if np.isfinite(nll[j])]
        values, nll = values[order], nll[order]
        ax.plot(values, nll, "o-", color=BLUE, linewidth=1.3, markersize=2)
        canvas.rule(ax, _CHI_SQUARE_95, "--")
        for bound in fit["profile_interval"].values[i]:
            if np.isfinite(bound):
                ax.plot([bound, bound], [0, _CHI_SQUARE_95], "--", color=GREY, linewidth=0.7)
        if order and 0 < 100 * values[0] < values[-1]:
            style.log_x(ax)
        ax.set_ylim(max(-10, nll.min(initial=0)) - 0.1, min(10, canvas.top(nll, 2.5)))
        canvas.label(ax, x=quantity_label(fit, str(name)), y="−ln L above its minimum")
    return figure
