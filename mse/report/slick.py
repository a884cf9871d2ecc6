"""Results as a file for Slick, the viewer of tuna commissions. The classes are Slick 1.0's."""

import contextlib
import datetime
import re
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from mse.analysis import noise, stored
from mse.analysis.factors import Factors
from mse.analysis.findings import Findings
from mse.analysis.scores import Scores
from mse.errors import ResultWarning
from mse.io import outputs
from mse.io.r_files.objects import RObject
from mse.io.r_files.serialise import data_frame, r, s4, write_rds
from mse.numerics.arrays import Floats
from mse.report import palette
from mse.statistics.measure import About

MAX_VALUES = 25_000_000
"""In the time series: 200 MB in R, beyond which Slick is too slow for a meeting."""

_SCENARIO = "Scenario"
_SERIES = {  # code: the label, the series, and what divides it
    "biomass": ("Spawning biomass", "biomass", None),
    "depletion": ("Spawning biomass / K", "biomass", "K"),
    "over_b_msy": ("B / B_MSY", "biomass", "b_msy"),
    "over_f_msy": ("F / F_MSY", "F", "f_msy"),
    "over_rate_msy": ("Harvest rate / that at MSY", "harvest_rate", "harvest_rate_msy"),
    "catch": ("Catch", "catch", None),
    "tac": ("TAC", "tac", None),
}
_INTRODUCTION = (
    "Made by fishery-mse. Each operating model is one scenario. Slick gives those that are "
    "selected the same weight. A statistic with a value for each year is for its worst year in "
    "each scenario. In the quilt a darker cell is higher, which for a risk is worse. In the "
    "spider chart further out is always better, so a risk is shown as 1 minus the risk."
)


def write_slick(results: Findings, path: Path) -> None:
    outputs.check_file(path, _is_ours)
    scores = results._scores
    scores.require_procedures()
    if not np.allclose(scores.weights, scores.weights[0]):
        _warn(
            "Slick weights the scenarios equally, so its means over them differ from pooled.csv. "
            "The weights are in the descriptions of its operating models."
        )
    caution = ""
    if why := noise.reason(scores.quiet(), scores.scenarios):
        caution = f"The probabilities were not tested, because {why}. "
        _warn(caution + "Slick's introduction says so, but its charts show them like any others.")
    names = _texts(scores.procedures)
    colours = palette.colours(len(names))
    slots = {
        "Title": _text(results.dataset.attrs.get("title") or "Management strategy evaluation"),
        "Subtitle": "",
        "Date": datetime.date.today().isoformat(),
        **dict.fromkeys(("Author", "Email", "Institution"), ""),
        "Introduction": _text(caution) + _INTRODUCTION,
        "MPs": _object("MPs", Code=names, Label=names, Description=names, Color=colours, Preset=[]),
        "OMs": _scenarios(scores),
        **_statistics(scores),
        **_through_time(results),
    }
    write_rds(path, _object("Slick", **slots))


def _is_ours(path: Path) -> bool:
    """One that R has saved again keeps our introduction, but has R's own gzip header."""
    with path.open("rb") as file:
        start = file.read(100_000)
    with contextlib.suppress(zlib.error):
        unpacked = zlib.decompressobj(wbits=31).decompress(start, 100_000)
        return start[9:10] == b"\xff" and b"Made by fishery-mse." in unpacked
    return False


def _warn(message: str) -> None:
    warnings.warn(message, ResultWarning, stacklevel=3)


def _text(text: str) -> str:
    """Slick puts text into its pages as it stands. With a space after it, < opens no tag."""
    return re.sub(r"<(?=[A-Za-z/!?])", "< ", text)


def _texts(texts: list[str]) -> list[str]:
    return [_text(x) for x in texts]


def _object(name: str, **slots: Any) -> RObject:
    return s4(name, "Slick", slots)


def _chart(kind: str, about: dict[str, tuple[str, str]], values: Floats, **more: Any) -> RObject:
    """`about` has the label and the description of each code."""
    labels, descriptions = (_texts([x[i] for x in about.values()]) or "" for i in (0, 1))
    values[np.isinf(values)] = np.nan
    texts = {"Code": _texts(list(about)) or "", "Label": labels, "Description": descriptions}
    held = values if about else r(np.nan, dim=1)  # Slick's mark of an empty chart
    return _object(kind, **texts, Value=held, Preset=[], **more, Misc=[])


def _design(scores: Scores) -> Factors:
    """Slick has a row of tick boxes for each factor. Scenarios outside a grid have their own."""
    if len(scores.factors) < 2 or _SCENARIO in scores.factors:
        return {_SCENARIO: {name: [name] for name in scores.scenarios}}
    inside = {name for members in scores.groups.values() for name in members}
    if not (outside := [name for name in scores.scenarios if name not in inside]):
        return scores.factors
    design = {factor: {**x, "(none)": outside} for factor, x in scores.factors.items()}
    return design | {_SCENARIO: {"(the grid)": list(inside), **{name: [name] for name in outside}}}


def _scenarios(scores: Scores) -> RObject:
    names, weights = scores.scenarios, dict(zip(scores.scenarios, scores.weights, strict=True))
    rows, design = [], {}
    for factor, levels in _design(scores).items():
        for level, members in levels.items():
            rows.append(_texts([factor, level, f"Weight {sum(weights[x] for x in members):.3g}"]))
        level_of = {name: level for level, members in levels.items() for name in members}
        design[_text(factor)] = _texts([level_of[name] for name in names])
    columns = zip(("Factor", "Level", "Description"), zip(*rows, strict=True), strict=True)
    factors = data_frame({heading: list(column) for heading, column in columns})
    counted = np.flatnonzero(scores.weights) + 1
    preset = {"Weighted set": counted, "All": np.arange(len(names)) + 1}
    return _object(
        "OMs",
        Factors=factors,
        Design=data_frame(design, _texts(names)),
        Preset=preset if len(counted) < len(names) else [],
    )


def _statistics(scores: Scores) -> dict[str, RObject]:
    each = [[scores.mixture(x, s).values[:, 0] for x in scores.about] for s in scores.scenarios]
    values = np.array(each).transpose(3, 0, 2, 1)  # replicate, scenario, procedure, statistic
    means = values.mean(axis=0)
    words = {True: "Higher is better.", False: "Lower is better.", None: ""}
    about = {
        name: (x.label, f"{x.label}. {words[x.higher_is_better]}".strip())
        for name, x in scores.about.items()
    }
    if why := noise.reason(scores.quiet(), scores.scenarios):
        for name in filter(scores.is_chance, scores.about):
            about[name] = about[name][0], f"{about[name][1]} Not tested, because {why}."
    scaled = {
        name: _outward(x, means[..., place])
        for place, (name, x) in enumerate(scores.about.items())
        if x.higher_is_better is not None and np.isfinite(means[..., place]).all()
    }
    spider = np.stack([x[0] for x in scaled.values()] or [means[..., 0] * np.nan], axis=-1)
    open_ends = np.full(len(about), np.nan)
    return {
        "Boxplot": _chart("Boxplot", about, values, Defaults=[["overall"], ["boxplot"]]),
        "Quilt": _chart(
            "Quilt",
            about,
            values,
            Color=["darkblue", "lightblue"],
            MinValue=open_ends,
            MaxValue=open_ends,
        ),
        "Spider": _chart("Spider", {name: (x[1], x[1]) for name, x in scaled.items()}, spider),
        "Tradeoff": _chart("Tradeoff", about, means),
    }


def _outward(about: About, means: Floats) -> tuple[Floats, str]:
    """From 0 to 1, with 1 the best, as the spider chart needs. Also a label that says how."""
    low, high, label = min(means.min(), 0), means.max(), about.label
    if about.unit != "probability" or low < 0 or high > 1:
        means = (means - low) / ((high - low) or 1)
        label += f", scaled from {low:.3g} to {high:.4g}"
    return (means, label) if about.higher_is_better else (1 - means, f"1 minus: {label}")


def _through_time(results: Findings) -> dict[str, RObject]:
    root = results.dataset
    future = root["year"].values
    first = min(future[0] - 1, *(int(fit.dataset["year"][0]) for fit in results.fits.values()))
    years = np.arange(first, future[-1] + 1)
    if "biomass" in root:
        codes, values = _paths(results, years)
    else:
        _warn('Kobe and Timeseries are empty. They need a run with keep="trajectories".')
        codes, values = [], np.full((1, 1, 1, 0, len(years)), np.nan)
    units = dict.fromkeys(("catch", "tac"), f" ({root.attrs.get('unit', 't')})")
    about = {code: (_SERIES[code][0] + units.get(code, ""),) * 2 for code in codes}
    status = [code for code in codes if code.startswith("over_")]
    kobe = values[:, :, :, [codes.index(code) for code in status], -len(future) :]
    lines = [1.0 if code in status else np.nan for code in codes]
    return {
        "Kobe": _chart(
            "Kobe",
            {code: about[code] for code in status},
            kobe,
            Time=future.astype(float) if codes else np.zeros(0),
            TimeLab="Year",
            Target=np.ones(len(status) or 1),
            Limit=None,
            Defaults=[],
            TimeTerminal=np.zeros(0),
        ),
        "Timeseries": _chart(
            "Timeseries",
            about,
            values,
            Time=years.astype(float) if codes else np.zeros(0),
            TimeNow=future[: bool(codes)] - 1.0,
            TimeLab="Year",
            Target=np.array(lines) if codes else None,
            Limit=None,
            RefPoints=[],
        ),
    }


def _paths(results: Findings, years: Any) -> tuple[list[str], Floats]:
    """Replicate, scenario, procedure, series and year. A replicate has its own draw's past."""
    root, scenarios, procedures = results.dataset, results.scenarios, results.procedures
    firsts = [stored.trajectories(root.isel(replicate=[0]), s, procedures[0]) for s in scenarios]
    has_F = all("F" in x.series and "f_msy" in x.references for x in firsts)
    unwanted = {"over_rate_msy" if has_F else "over_f_msy"}
    unwanted |= set() if np.isfinite(root["K"]).all() else {"depletion"}
    codes = [code for code in _SERIES if code not in unwanted]
    shape = (len(scenarios), len(procedures), len(codes), len(years))
    count = min(root.sizes["replicate"], max(MAX_VALUES // int(np.prod(shape)), 10))
    if count < root.sizes["replicate"]:
        _warn(f"Kobe and Timeseries hold the first {count} replicates, so that Slick stays quick.")
    root, values = root.isel(replicate=slice(count)), np.full((count, *shape), np.nan, order="F")
    for s, scenario in enumerate(scenarios):
        fit = results.fits[scenario].dataset.reindex(year=years[: -root.sizes["year"]])
        draws = root["draw"].values[s]
        past = {x: fit[x].values[draws] for x in ("biomass", "harvest_rate", "F") if x in fit}
        past["catch"] = fit["catch"].sum("fleet", min_count=1).values
        for p, procedure in enumerate(procedures):
            run = stored.trajectories(root, scenario, procedure)
            known = {**run.series, **run.references, **vars(run)}
            if run.bycatch is not None:  # the recorded catches include it
                known["catch"] = run.catch + run.bycatch
            for c, (_, name, over) in enumerate(_SERIES[code] for code in codes):
                cell = values[:, s, p, c]
                cell[:, : -len(run.years)] = past.get(name, np.nan)
                cell[:, -len(run.years) :] = known[name]
                with np.errstate(divide="ignore", invalid="ignore"):
                    cell /= known[over][:, None] if over else 1
    return codes, values
