"""How much each scenario counts when results are pooled."""

from collections.abc import Collection, Mapping
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from mse.conditioning.fit import Fit
from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.settings import checks
from mse.settings.ranges import NonNegative, check

FROM_FITS = ("evidence", "hindcast")
_KINDS = 'None, "evidence", "hindcast" or a dict of scenario: weight'
Weights = Annotated[Mapping[str, NonNegative] | Literal["evidence", "hindcast"] | None, _KINDS]


def check_weights(setting: Weights, scenarios: Collection[str]) -> None:
    check("weights", setting, Weights)
    if not isinstance(setting, Mapping):
        return
    for name in setting:
        checks.one_of("scenario in weights", name, scenarios)
    if missing := [name for name in scenarios if name not in setting]:
        raise InputError(
            f"weights leaves out {', '.join(map(repr, missing))}. Give every scenario a weight; "
            "0 keeps one out of the pooled results."
        )
    if not any(setting.values()):
        raise InputError("Every weight is zero. Give at least one scenario a positive weight.")


def scenario_weights(setting: Weights, fits: Mapping[str, Fit]) -> dict[str, float]:
    """Weights that sum to one. By evidence, every scenario has the same prior probability."""
    check_weights(setting, fits)
    if setting is None:
        weights = np.ones(len(fits))
    elif setting == "hindcast":
        weights = 1 / _hindcast_errors(fits)
    elif isinstance(setting, str):
        logs = np.array([fit.evidence[0] if fit.evidence else np.nan for fit in fits.values()])
        if lacking := [name for name, x in zip(fits, logs, strict=True) if not np.isfinite(x)]:
            raise InputError(
                f"There is no marginal likelihood for {', '.join(map(repr, lacking))}, so the "
                "scenarios cannot be weighted by evidence. Give the weights yourself."
            )
        weights = np.exp(logs - logs.max())
    else:
        weights = np.array([setting[name] for name in fits], dtype=np.float64)
    return dict(zip(fits, (weights / weights.sum()).tolist(), strict=True))


def _hindcast_errors(fits: Mapping[str, Fit]) -> Floats:
    """Each scenario's mean MASE, over the indices that all of them predicted."""
    each = [fit.index_checks().set_index("index")["mase"] for fit in fits.values()]
    shared = pd.concat(each, axis=1).dropna()
    if shared.empty:
        raise InputError(
            "No index has a hindcast in every scenario, so they cannot be weighted by it. An "
            "import has one only if it is refitted."
        )
    return np.maximum(shared.mean().to_numpy(), 1e-9)
