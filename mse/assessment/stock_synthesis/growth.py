"""The life history that procedures may assume: von Bertalanffy's curve, and lengths at maturity."""

import re

import numpy as np
from scipy.optimize import least_squares

from mse.assessment.parts import LengthKey
from mse.assessment.stock_synthesis.layout import RunLayout
from mse.assessment.stock_synthesis.report import Report, damaged, number
from mse.numerics.arrays import Floats

_OTHER_CURVES = re.compile(r"richards|age_k|cessation|rmax_|vonbert_k_(young|old)")
_FURTHEST = 2
"""An asymptote of more than this many times the longest mean length is not one that ages show."""


def is_idle(report: Report) -> bool:
    """With weights at age of its own, a run needs growth only to fit lengths or to select by them.

    It must still give some parameters, and those can be anything.
    """
    fitted = (report.setting(rf"\n{x}_like: +(\S+)") for x in ("Length", "SizeFreq", "sizeatage"))
    labels = ("l_at_a", "vonbert_k", "linf_")
    estimated = any(x[1] > 0 for k, x in report.parameters.items() if k.startswith(labels))
    return not (estimated or any(number(x or "0") for x in fitted))


def life_history(layout: RunLayout, key: LengthKey, mature: Floats) -> tuple[dict[str, float], str]:
    """Of females, with a remark if the growth is not the run's own. `mature` is by length."""
    found, remark, middles = {}, "", (key.edges[1:] + key.edges[:-1]) / 2
    growth = layout.report.table("Growth_Parameters", "linf", within=3)
    if not growth:
        remark = "It has no rows of Growth_Parameters, so procedures get no l_inf, k or t0."
    else:
        females = growth.where("sex", "1")
        if not len(females) or "" in growth.words("cvmax"):
            raise damaged(growth.name, "a row is missing or cut short")
        columns = {"l_inf": "linf", "k": "k", "t0": "a_a_l0", "length_cv": "cvmax"}
        found = {name: float(females.numbers(x)[-1]) for name, x in columns.items()}
        if found["length_cv"] > 1:  # it is then a standard deviation
            found["length_cv"] /= found["l_inf"]
    other = any(_OTHER_CURVES.match(label) for label in layout.report.parameters)
    if other or layout.span < 1:
        # The report prints these curves' own parameters under von Bertalanffy's headings. Where a
        # season stands for a year, the unit of its K depends on the version.
        ages = np.arange(layout.ages) + layout.seasons[0] / layout.span / 2
        curve = _fitted(ages[1:-1], (key.key[0, 0] @ middles)[1:-1])
        found = {name: x for name, x in found.items() if name == "length_cv"} | curve
        remark = "Growth is not von Bertalanffy's, so procedures get " + (
            "the l_inf, k and t0 of a fit to its mean lengths at age."
            if curve
            else "no l_inf, k or t0."
        )
        remark = remark if other or not curve else ""
    if mature[0] < 0.5 * mature.max() and mature.max() > 0.5:  # if it goes by length at all
        rising = np.maximum.accumulate(mature) / mature.max()
        for name, level in (("l50", 0.5), ("l95", 0.95)):
            found[name] = float(np.interp(level, rising, middles))
    return {name: x for name, x in found.items() if np.isfinite(x)}, remark


def _fitted(ages: Floats, lengths: Floats) -> dict[str, float]:
    ages, lengths = ages[lengths > 0], lengths[lengths > 0]
    if len(ages) < 3:
        return {}

    def misfit(x: Floats) -> Floats:
        return np.array(-x[0] * np.expm1(-np.exp(x[1]) * (ages - x[2])) - lengths / lengths.max())

    found = least_squares(misfit, [1, np.log(3 / ages[-1]), 0])
    top, log_k, t0 = found.x.tolist()
    if not (found.success and 0 < top < _FURTHEST):
        return {}
    return {"l_inf": top * float(lengths.max()), "k": float(np.exp(log_k)), "t0": t0}
