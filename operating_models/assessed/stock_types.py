"""A first Blim from the spawners and recruits, by the stock types of ICES (2021).

ICES' experts choose a type by eye. The thresholds that choose one here are our own.
"""

import numpy as np

from mse.errors import InputError
from mse.model.assessed import Pairs
from mse.numerics.arrays import Floats
from operating_models.assessed.curve_fits import segmented
from operating_models.assessed.recruitment import lag_one

_CLEAR = 2.71
"""Twice the log of a likelihood ratio that passes a one-sided test at 5%."""
_FEWEST, _PLATEAU = 10, 5
"""Pairs in all, and above a break."""
_WIDE = 2.0
"""The largest stock over the smallest."""
_SPASMODIC = 1.0
"""The standard deviation of log recruits."""


def estimated_Blim(pairs: Pairs) -> tuple[float, str]:
    """With the reason for it. It is an error if the pairs cannot tell."""
    years, S, R = pairs.years[pairs.used], pairs.spawners[pairs.used], pairs.recruits[pairs.used]
    if len(S) < _FEWEST:
        raise _unknown(f"there are only {len(S)} of them")
    if S.max() < _WIDE * S.min():
        raise _unknown("the stock has varied too little (ICES' type 6)")
    slope, bend, _ = (float(x[0]) for x in segmented(S, R, np.ones((1, len(S)))))
    residuals = np.log(R / (slope * np.minimum(S, bend)))
    variance = max(float(residuals.var()), 1e-12)
    # Runs of good and poor years are fewer independent pairs, and can pass for a curve.
    rho = max(lag_one(years, residuals, variance), 0)
    count = len(S) * (1 - rho) / (1 + rho)

    def better_than(logs: Floats) -> bool:
        return bool(count * np.log(max(logs.var(), 1e-12) / variance) > _CLEAR)

    large = float(S[np.quantile(R, 0.9) <= R].min()), "the least that gave a large year class"
    if not better_than(np.log(R)):
        if np.log(R).std() > _SPASMODIC:
            return large[0], f"{large[1]}, as those are rare (ICES' type 1)"
        return float(S.min()), "the least seen, as recruits did not clearly fall (ICES' type 5)"
    if np.sum(bend < S) < _PLATEAU:
        raise _unknown("recruits rise with spawners, and never level off (ICES' type 3)")
    if better_than(np.log(R / S)):
        return bend, "the break of a segmented curve (ICES' type 2)"
    return large[0], f"{large[1]}, as the break is unclear (ICES' type 2 or 3)"


def _unknown(why: str) -> InputError:
    return InputError(
        f"The assessment gives no Blim, and its pairs of spawners and recruits cannot tell: {why}. "
        "Give the stock's agreed value, in the unit of its spawning biomass, with --blim."
    )
