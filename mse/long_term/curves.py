"""Reading reference points off the curves of yield and risk."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mse.long_term.scan import Outcomes
from mse.numerics.arrays import Floats

RISK = 0.05
_PARTS = 10
_SPAN = 0.2


def curves(outcomes: Outcomes, Blim: float | None) -> pd.DataFrame:
    """Quantiles over the replicates and the years kept together. The risk is ICES' risk 1."""
    columns = {"F": outcomes.F}
    for name in ("catch", "landings", "biomass"):
        rows = [np.quantile(x, [0.05, 0.5, 0.95]) for x in getattr(outcomes, name)]
        columns |= zip(
            (f"{name}_{x}" for x in ("p05", "p50", "p95")), np.array(rows).T, strict=True
        )
    return pd.DataFrame(columns | {"risk": risk(outcomes, Blim)})


def with_errors(found: Callable[..., dict[str, float]], *runs: Outcomes) -> pd.DataFrame:
    """Each point, and its Monte Carlo error from the spread among tenths of the replicates."""
    parts = [found(*(x.some(slice(k, None, _PARTS)) for x in runs)) for k in range(_PARTS)]
    errors = pd.DataFrame(parts).std() / np.sqrt(_PARTS)
    table = pd.DataFrame({"value": pd.Series(found(*runs)), "mc_error": errors})
    return table.where(table["value"].notna(), axis=0).rename_axis("point")


def risk(outcomes: Outcomes, Blim: float | None) -> Floats:
    return np.array([np.mean(x <= Blim) if Blim else 0.0 for x in outcomes.biomass])


def points(
    outcomes: Outcomes, Blim: float | None, maximise: str, at: float | None = None
) -> dict[str, float]:
    """NaN for a point that lies outside the values of F. `at` stands in for the peak's F."""
    F, risks = outcomes.F, risk(outcomes, Blim)
    fine = np.linspace(F[0], F[-1], 1001)
    catch = _smoothed(F, np.median(getattr(outcomes, maximise), axis=(1, 2)), fine)
    top = int(catch.argmax() if at is None else np.abs(fine - at).argmin())
    best = at or (fine[top] if 0 < top < len(fine) - 1 else np.nan)
    most = float(np.interp(best, fine, catch))
    # Biomass falls with F in a curve, which is nearly straight in logs.
    biomass = np.log(np.median(outcomes.biomass, axis=(1, 2)) + 1e-300)
    return {
        "f_msy": float(best),
        "f_msy_lower": crossing(fine[top::-1], -catch[top::-1], -0.95 * most),
        "f_msy_upper": crossing(fine[top:], -catch[top:], -0.95 * most),
        "msy": most,
        "b_msy": float(np.exp(np.interp(best, F, biomass))),
        "f_p05": crossing(F, risks, RISK),
        "f_p50": crossing(F, risks, 0.5),
    }


def advised(
    plain: Outcomes, ruled: Outcomes, Blim: float | None, maximise: str
) -> dict[str, float]:
    """The points of a constant F, held to the F_p05 of the advice rule (ICES 2021)."""
    risks, free = risk(ruled, Blim), points(plain, Blim, maximise)
    cap = crossing(ruled.F, risks, RISK)
    # A peak that lies past the last F tried is over any F_p05 that lies before it.
    capped = cap < np.nan_to_num(free["f_msy"], nan=np.inf)
    found = points(plain, Blim, maximise, cap) if capped else free
    if risks[0] > RISK:  # even the lightest fishing has too much risk
        found = dict.fromkeys(found, np.nan)
    return {
        "F_MSY": found["f_msy"],
        "F_MSY_lower": found["f_msy_lower"],
        "F_MSY_upper": float(np.fmin(found["f_msy_upper"], cap)),
        "F_MSY_uncapped": free["f_msy"],
        "F_p05": cap,
        "MSY": found["msy"],
        "B_MSY": found["b_msy"],
    }


def crossing(x: Floats, y: Floats, level: float) -> float:
    """Where y first passes the level, on the straight line between two points."""
    past = int(np.argmax(y > level))
    return (
        float(np.interp(level, y[past - 1 : past + 1], x[past - 1 : past + 1])) if past else np.nan
    )


def _smoothed(x: Floats, y: Floats, at: Floats) -> Floats:
    """Local parabolas with tricube weights (Cleveland 1979), as noise would move a flat peak."""
    offsets = x - at[:, None]
    reach = np.sort(np.abs(offsets), axis=1)[:, [max(int(_SPAN * len(x)), 6) - 1]]
    weights = np.sqrt(np.maximum(1 - np.abs(offsets / reach) ** 3, 0) ** 3)
    design = weights[..., None] * (offsets / reach)[..., None] ** np.arange(3)
    found: Floats = (np.linalg.pinv(design)[:, 0] * weights * y).sum(axis=1)
    return found
