"""Moving posterior draws from one prior to another, with no refit."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

from mse.conditioning.target import FromDepletion
from mse.errors import InputError, ResultWarning
from mse.inference.diagnostics import MIN_ESS
from mse.inference.walkers import resample
from mse.priors import Prior
from mse.settings import checks


def reweight(
    draws: pd.DataFrame, priors: Mapping[str, tuple[Prior, Prior]], *, seed: int = 1
) -> pd.DataFrame:
    """Resample draws as if each named column had had the second prior, and not the first."""
    checks.instance("reweight's draws", draws, pd.DataFrame, "a DataFrame, such as fit.draws()")
    weights = np.zeros(len(draws))
    for name, pair in priors.items():
        checks.one_of("column", name, map(str, draws.columns))
        if not isinstance(pair, tuple | list) or [isinstance(x, Prior) for x in pair] != [True] * 2:
            raise InputError(f"Give {name} a pair of priors: (old, new).")
        if any(isinstance(x, FromDepletion) for x in pair):
            raise InputError(
                "FromDepletion gives K no density of its own. Reweight the column 'depletion' "
                "from one prior on depletion to another, or refit."
            )
        old, new = pair
        low, high = new.quantile([0.005, 0.995])
        if low < old.support[0] or high > old.support[1]:
            raise InputError(
                f"The new prior on {name} reaches where the old one allowed no draws. "
                "Truncate it, or refit."
            )
        if not np.isfinite(density := old.log_density(draws[name])).all():
            raise InputError(f"Some draws of {name} are impossible under the old prior.")
        weights += new.log_density(draws[name]) - density
    if weights.max() == -np.inf:
        raise InputError("No draw is possible under the new priors. Refit.")
    weights = np.exp(weights - weights.max())
    if (effective := weights.sum() ** 2 / (weights**2).sum()) < MIN_ESS:
        message = f"Only about {effective:.0f} draws count under the new priors. Refit instead."
        warnings.warn(message, ResultWarning, stacklevel=2)
    rows = resample(weights, len(draws), np.random.default_rng(seed))
    return draws.iloc[rows].reset_index(drop=True)
