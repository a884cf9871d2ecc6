"""Whether a table of fishing holds F or harvest rates, which its heading need not say."""

from typing import NamedTuple

import numpy as np

from mse.assessment.ices.equations import F_taking, Tables, caught, power_of_ten, survivors
from mse.errors import InputError
from mse.numerics.arrays import Floats

RATES = {
    "start": "the catch over the numbers at the start",
    "middle": "the catch over the numbers in mid-season",
}


def as_F(kind: str, t: Tables) -> Floats:
    if kind == "f":
        return t["F"]
    return F_taking(t["F"], t["M"]) if kind == "start" else -np.log1p(-t["F"].clip(max=1 - 1e-9))


def kind_of(t: Tables, stated: str) -> str:
    """It is "f" or one of `RATES`. `stated` is the source's unit: "f", "hr" or nothing."""
    if np.nanmax(t["F"]) > 1:
        if stated == "hr":
            raise InputError("It has a harvest rate above 1. If those are F, give them as F=.")
        return "f"
    fits = {kind: _misfit(kind, t) for kind in ("f", *RATES)}
    # Wrong numbers or M can look like a harvest rate on the whole, but not cell by cell.
    most = {"hr": np.inf, "f": 0.005}.get(stated, 1.2 * fits["f"].scatter + 0.001)
    errors = {k: x.bias if x.scatter <= most or k == "f" else np.inf for k, x in fits.items()}
    if stated != "hr" and not fits["f"].is_sure:
        return "f"
    best = min(RATES, key=errors.__getitem__)
    if errors["f"] > 0.02 and errors[best] < 0.3 * errors["f"]:
        return best
    if stated == "hr":
        return "f" if errors["f"] < 0.3 * errors[best] else best
    if not stated and "catch_numbers" in t and 0.1 < errors["f"] > 1.5 * errors[best]:
        raise InputError(
            "Its catches and survivors suggest that its F are harvest rates, but do not settle "
            "it. Give F= as instantaneous rates."
        )
    return "f"


class _Misfit(NamedTuple):
    bias: float
    scatter: float
    is_sure: bool
    """Whether the bias is more than noise would give."""


def _misfit(kind: str, t: Tables) -> _Misfit:
    """The bias and the scatter of survivors and catches, where fishing is hard enough to tell."""
    numbers, rate, M, F = t["numbers"], t["F"], t["M"], as_F(kind, t)
    hard = np.where(rate >= np.median(rate[rate > 0]), numbers, np.nan)
    ratios = [(survivors(hard, F + M) / numbers)[..., :-1]]
    if "catch_numbers" in t:
        exposed = hard * np.exp(-M / 2 * (kind == "middle"))
        catch, counts = caught(hard, F, M) if kind == "f" else exposed * rate, t["catch_numbers"]
        ratios.append(catch / counts / power_of_ten(catch, counts, 3))
    logs = [x for ratio in ratios if (x := np.log(ratio[(ratio > 0) & (ratio < np.inf)])).size]
    middles = [np.median(x) for x in logs]
    scatter = [np.median(np.abs(x - middle)) for x, middle in zip(logs, middles, strict=True)]
    # A median's standard error is 1.86 of these over the root of the count. A year's ages share
    # much of their error, so only the years count.
    errors = 1.86 * np.array(scatter) / np.sqrt(numbers.shape[-2])
    is_sure = bool((np.abs(middles) > 3 * errors + 0.005).any())
    return _Misfit(float(np.abs(middles).sum()), float(min(scatter, default=0)), is_sure)
