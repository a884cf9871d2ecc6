"""How an operating model fits its data, and what it says of the stock."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.conditioning.summary import LEVELS, runs_p
from mse.report import canvas, palette, paths, style
from mse.report.parameter_plots import biomass_unit
from mse.report.style import BLUE, GREY, INK
from mse.report.text import number, with_unit
from mse.statistics import yardsticks


def band_keys(fit: xr.Dataset) -> list[canvas.Key]:
    return canvas.band_keys() if fit.sizes["sample"] > 1 else [canvas.line_key("Estimate", BLUE)]


def _stems(ax: Axes, years: np.ndarray, values: np.ndarray) -> None:
    seen = np.isfinite(values)
    canvas.rule(ax, 0)
    canvas.bars(ax, years, 0 * values, values)
    ax.plot(years[seen], values[seen], "o", color=INK, markersize=2.8)
    reach = max(2.4, canvas.top(np.abs(values)) * 1.04)
    ax.set_ylim(-reach, reach)


def indices(fit: xr.Dataset) -> Figure:
    keys = [
        canvas.dot_key("Observed", markersize=3),
        *band_keys(fit),
        canvas.dot_key("95% predictive interval", GREY, "|", markersize=8, markeredgewidth=0.7),
    ]
    figure, grid = canvas.panels(2 * fit.sizes["index"], columns=2, height=1.35, keys=keys)
    for i, name in enumerate(fit["index"].values):
        left, right = grid[2 * i : 2 * i + 2]
        observed = fit["observed"].values[i]
        seen = np.flatnonzero(np.isfinite(observed))
        span = slice(max(0, seen[0] - 1), seen[-1] + 2) if len(seen) else slice(None)
        years, observed = fit["year"].values[span], observed[span]
        fitted, predictive = (fit[key].values[i][:, span] for key in ("fitted", "predictive"))
        known = np.isfinite(fitted[2])  # An imported survey has a fit only in its own years.
        canvas.bands(left, years[known], fitted[:, known])
        canvas.bars(left, years, predictive[0], predictive[-1])
        left.plot(years, observed, "o", color=INK, markersize=2.8)
        left.set_ylim(0, canvas.top(observed, fitted, predictive))
        canvas.label_years(left, years, "Index (its own units)", title=str(name))
        _stems(right, years, fit["residual"].values[i][span])
        for bound in (-1.96, 1.96):
            canvas.rule(right, bound, ":")
        canvas.label_years(right, years, "Standardised residual", title=_runs(fit, i))
    return figure


def _runs(fit: xr.Dataset, row: int) -> str:
    name = str(fit["index"].values[row])
    if np.isnan(p := runs_p(fit["residual"].values[row])):
        return name
    chance = "p < 0.001" if p < 0.001 else f"p = {number(p, 3)}"
    return f"Runs test {'fails' if p < 0.05 else 'passes'}, {chance}"


def history(fit: xr.Dataset) -> Figure:
    years, unit = fit["year"].values, fit.attrs["unit"]
    fleets = [str(name) for name in fit["fleet"].values]
    colours = [GREY] if len(fleets) == 1 else palette.colours(len(fleets))
    limits = paths.limits_of(fit)
    panels = {"biomass": with_unit("Spawning biomass", biomass_unit(fit))}
    if paths.has_F(fit):
        panels["F"] = str(fit.attrs.get("F_name", "F"))
    else:
        panels["harvest_rate"] = "Harvest rate (per year)"
    points = {"biomass": "b_msy", "F": "f_msy", "harvest_rate": "harvest_rate_msy", "catch": "msy"}
    rules = {
        name: [
            *style.limits({key: x for key, x in limits.items() if yardsticks.kind(key) == name}),
            ("At MSY", GREY, "--", typical(fit, points[name])),
        ]
        for name in (*panels, "catch")
    }
    looks = dict.fromkeys(rule[:3] for each in rules.values() for rule in each)
    keys = [*band_keys(fit), *(canvas.line_key(*look) for look in looks)]
    if len(fleets) > 1:
        keys += [canvas.patch_key(name, c) for name, c in zip(fleets, colours, strict=True)]
    figure, (stock, rate, catch) = canvas.panels(3, columns=3, keys=keys, title_lines=0)
    for ax, (name, text) in zip((stock, rate), panels.items(), strict=True):
        levels = np.quantile(fit[name].values, LEVELS, axis=0)
        canvas.bands(ax, years, levels)
        ax.set_ylim(0, canvas.top(levels, canvas.rules(ax, rules[name])))
        canvas.label_years(ax, years, text)
    stacked = np.nan_to_num(fit["catch"].values).cumsum(axis=0)
    edges = np.append(years, years[-1] + 1) - 0.5
    for total, colour in zip(stacked[::-1], colours[::-1], strict=True):
        catch.stairs(total, edges, fill=True, color=colour if len(fleets) > 1 else style.PALE)
    catch.set_ylim(0, canvas.top(stacked, canvas.rules(catch, rules["catch"])))
    kind = "Assessment's" if "proof" in fit.attrs else "Recorded"  # which is often a fitted one
    kind = "Model's" if fit.attrs.get("reconditioned") else kind
    kind = "Median simulated" if fit["catch"].attrs.get("simulated") else kind
    canvas.label_years(catch, years, with_unit(f"{kind} catch", unit))
    return figure


def by_limits(fit: xr.Dataset) -> bool:
    """Whether the stock is judged as ICES does it, and not by K and the MSY points."""
    return "Blim" in paths.limits_of(fit) or not fit.attrs.get("has_unfished", 1)


def typical(fit: xr.Dataset, quantity: str) -> float:
    """The posterior median, or NaN if the fit has no such quantity."""
    names = fit["quantity"].values.tolist()
    if quantity not in names:
        return np.nan
    return float(np.median(fit["draws"].values[..., names.index(quantity)]))


def recruitment(fit: xr.Dataset) -> Figure:
    texts = {"recruits": "Recruits / a typical year", "deviation": "Deviation (log scale)"}
    shown = [name for name in texts if name in fit]
    figure, grid = canvas.panels(len(shown), columns=len(shown), keys=band_keys(fit), title_lines=0)
    for ax, name in zip(grid, shown, strict=True):
        levels = fit[name].values
        if name == "deviation":
            canvas.rule(ax, 0)
        else:  # Their own unit depends on that of the weights at age, which is not recorded.
            levels = levels / np.nanmean(levels[2])
            ax.set_ylim(0, canvas.top(levels))
        canvas.bands(ax, fit["year"].values, levels)
        canvas.label_years(ax, fit["year"].values, texts[name])
    return figure


def yield_curve(fit: xr.Dataset, ax: Axes | None) -> Figure:
    now = typical(fit, "depletion")
    keys = [*band_keys(fit), canvas.line_key("Biomass in the last year of catch", INK, "--")]
    figure, ax = canvas.panel(ax, keys=keys, height=1.5, title_lines=0)
    canvas.bands(ax, fit["yield_depletion"].values, fit["yield_catch"].values)
    ax.axvline(now, color=INK, linewidth=0.9, linestyle="--")
    ax.set(xlim=(0, max(1, 1.02 * now)), ylim=(0, canvas.top(fit["yield_catch"].values)))
    canvas.label(ax, x="Spawning biomass / K", y=with_unit("Equilibrium catch", fit.attrs["unit"]))
    return figure


def retrospective(fit: xr.Dataset, ax: Axes | None) -> Figure:
    keys = [
        canvas.line_key("All data"),
        canvas.line_key("Last years left out", BLUE, marker="o", markersize=3),
    ]
    figure, ax = canvas.panel(ax, keys=keys, height=1.8)
    years = fit["year"].values
    for peel, biomass in zip(fit["peel"].values, fit["retrospective"].values, strict=True):
        end = np.flatnonzero(np.isfinite(biomass))[-1:]
        if peel:
            ax.plot(years, biomass, color=BLUE, linewidth=0.8)
            ax.plot(years[end], biomass[end], "o", color=BLUE, markersize=3)
        else:
            ax.plot(years, biomass, color=INK, linewidth=1.5, zorder=3)
    ax.set_ylim(0, canvas.top(fit["retrospective"].values))
    rho = fit.attrs.get("mohn_rho")
    title = "" if rho is None else f"Mohn's ρ = {number(float(rho), 3)}"
    canvas.label_years(ax, years, with_unit("Spawning biomass", biomass_unit(fit)), title=title)
    return figure
