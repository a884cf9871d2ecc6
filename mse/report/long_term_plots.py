"""Fitted stock-recruit curves, and the long-run curves from which ICES' reference points come."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from mse.report import canvas, style
from mse.report.paths import limits_of
from mse.report.style import BLUE, GREY, INK, RED

POINTS, CURVES = "reference_points.csv", "reference_curves.csv"
_RUNS = {
    "no_rule": ("Constant F", BLUE, "-"),
    "advice_rule": ("With Btrigger", INK, "-"),
    "no_error": ("The run for F_lim", GREY, "--"),
}


def stamp(fit: xr.Dataset) -> str:
    """Changes with a model's productivity, so that a report shows no points of an older one."""
    draws = fit["draws"].sel(quantity=["msy", "b_msy"]).median(["chain", "draw"]).values
    if "light_fishing" in fit:  # so that the F_MSY that was found can be put in the model
        draws = fit["light_fishing"].values.ravel()
    return "x" + hashlib.sha256(" ".join(f"{x:.6g}" for x in draws).encode()).hexdigest()[:12]


def stock_recruit(fit: xr.Dataset) -> Figure:
    used = fit["pair_used"].values > 0
    keys = [canvas.dot_key("Pairs fitted"), canvas.line_key("Median curve", BLUE)]
    keys += [canvas.dot_key("Left out", GREY, "x")] * (not used.all())
    keys += [canvas.patch_key("50% and 95% of recruitments", BLUE, 0.25)]
    Blim = limits_of(fit).get("Blim")
    keys += [canvas.line_key("Blim", RED, "--")] * bool(Blim)
    figure, (ax,) = canvas.panels(1, keys=keys, title_lines=0, height=2.6)
    S, R, levels = (fit[x].values for x in ("pair_spawners", "pair_recruits", "curve_recruits"))
    canvas.bands(ax, fit["curve_spawners"].values, levels)
    ax.plot(S[used], R[used], "o", color=INK, markersize=3)
    ax.plot(S[~used], R[~used], "x", color=GREY, markersize=4)
    top = canvas.top(R, levels[3])
    if Blim:
        ax.plot([Blim, Blim], [0, top], "--", color=RED, linewidth=1)
    ax.set_xlim(0, fit["curve_spawners"].values[-1])
    ax.set_ylim(0, top)
    canvas.label(ax, x=f"Spawning biomass ({fit.attrs['biomass_unit']})", y="Recruits")
    return figure


def against_F(
    curves: pd.DataFrame, points: Mapping[str, float], kind: str, unit: str, biomass_unit: str
) -> Figure:
    runs = dict(list(curves.groupby("run", sort=False))) if "run" in curves else {"": curves}
    looks = [_RUNS.get(str(name), ("Median", BLUE, "-")) for name in runs]
    keys = [canvas.line_key(*look) for look in looks]
    keys += [canvas.patch_key("5% to 95%", BLUE, 0.2), canvas.line_key("Blim; 5% risk", RED, ":")]
    figure, axes = canvas.panels(3, columns=3, keys=keys, title_lines=1, height=2.0)
    first = next(iter(runs.values()))
    F, fished = first["F"].to_numpy(), first.iloc[len(first) // 5 :]
    for ax, name in zip(axes, (kind, "biomass", "risk"), strict=True):
        for run, (_, colour, dashes) in zip(runs.values(), looks, strict=True):
            ax.plot(
                F, run[name if name == "risk" else f"{name}_p50"].to_numpy(), dashes, color=colour
            )
        if name != "risk":
            low, high = (first[f"{name}_{x}"].to_numpy() for x in ("p05", "p95"))
            ax.fill_between(F, low, high, color=BLUE, alpha=0.2, linewidth=0)
        # The stock without fishing would dwarf the part that matters.
        top = 1.0 if name == "risk" else canvas.top(fished[f"{name}_p95"].to_numpy())
        for mark in {"risk": ("p05", "lim", "p50")}.get(name, ("msy",)):
            for label in (x for x in points if x.lower() == f"f_{mark}" and np.isfinite(points[x])):
                ax.plot([points[label]] * 2, [0, top], color=GREY, linewidth=0.6)
                side = "right" if mark == "p05" else "left"
                look: dict[str, Any] = style.TEXT | {"fontsize": style.SMALL}
                ax.text(points[label], top, label, ha=side, va="bottom", **look)
        ax.set_xlim(0, F[-1])
        ax.set_ylim(0, top)
    canvas.rule(axes[1], points["Blim"], ":", RED)
    canvas.rule(axes[2], 0.05, ":", RED)
    style.numbers(axes[2].yaxis, percent=True)
    names = f"{kind.capitalize()} ({unit})", f"Spawning biomass ({biomass_unit})", "Risk of Blim"
    for ax, name in zip(axes, names, strict=True):
        canvas.label(ax, x="Target F", y=name)
    return figure
