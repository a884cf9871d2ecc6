"""A run's own reference points, and the basis of its F."""

import re

import numpy as np

from mse.assessment.parts import FBasis
from mse.assessment.stock_synthesis.layout import RunLayout
from mse.assessment.stock_synthesis.report import Report
from mse.data.fishery import Series

_BASIS = r"F_(?:report|std|std_report)_basis: *(?:\d+ # )?(\S*with_F=\S+)"
_KINDS: dict[str, FBasis] = {
    "exploit(bio)": "biomass",
    "exploit(num)": "numbers",
    "sum(": "sum",
    "ages_unweighted": "mean",
    "for_ages": "weighted",
}


def _value(report: Report, *labels: str) -> float:
    """Zero if the report has none of them."""
    return next((x for label in labels if (x := report.derived.get(label, (0, 0))[0]) > 1e-30), 0)


def _F_at(report: Report, *points: str) -> float:
    return _value(report, *(f"{kind}_{x}" for kind in ("annf", "fstd") for x in points))


def references(report: Report) -> dict[str, float]:
    found = {
        "msy": _value(report, "dead_catch_msy"),
        "b_msy": _value(report, "ssb_msy"),
        "f_msy": _F_at(report, "msy"),
        "spr_msy": _value(report, "spr_msy"),
        "unfished": _value(report, "ssb_unfished"),
    }
    return {name: x for name, x in found.items() if x}


def proxy(report: Report) -> str | None:
    """A run that sets F_MSY to a proxy reports the same stock at both."""
    own, basis = references(report), (report.setting(r"\nMSY_basis:(\S+)") or "").lower()
    is_found = re.search("calculate|find_fmsy", basis)
    if is_found or not own.keys() >= {"b_msy", "spr_msy", "unfished"}:
        return None
    if "f0.1" in basis:
        return "01"
    if "btgt" in basis or _value(report, "ssb_btgt") == own["b_msy"]:
        return f"depletion{100 * own['b_msy'] / own['unfished']:.4g}"
    same = _value(report, "ssb_spr", "ssb_sprtgt") == own["b_msy"]
    return f"spr{100 * own['spr_msy']:.4g}" if basis or same else None


def F_basis(layout: RunLayout, first_age: int) -> tuple[FBasis, tuple[int, int] | None]:
    """With the ages that it is of, or None if the run reports no F."""
    label = (layout.report.setting(_BASIS) or "").lower()
    kind = next((kind for words, kind in _KINDS.items() if words in label), None)
    if kind is None:
        return "mean", None
    summary = layout.report.setting(r"BioSmry_age:_(\d+)") or "0"
    ages = re.search(r"ages_\D*(\d+)_(\d+)", label)
    ends = [int(x) for x in ages.groups()] if ages else [int(summary), layout.ages]
    first, last = np.clip(ends, first_age, layout.ages - 1).tolist()
    return kind, (first, last)


def yearly_F(layout: RunLayout) -> Series | None:
    """The report can give it over a reference point, in logs, or as a mean of several years."""
    report, label = layout.report, (layout.report.setting(_BASIS) or "").lower()
    units = {"_abs_f": 1.0, "(fmsy)": _F_at(report, "msy"), "spr)": _F_at(report, "spr", "sprtgt")}
    units["(f_at_b"] = _F_at(report, "btgt")
    unit = next((x for words, x in units.items() if words in label), 0)
    years = [x for x in layout.years[: layout.past].tolist() if f"f_{x}" in report.derived]
    if not (unit and years) or "multi" in label:
        return None
    values = np.array([report.derived[f"f_{year}"][0] for year in years])
    return Series(np.array(years), unit * (np.exp(values) if ";log" in label else values))
