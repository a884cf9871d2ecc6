"""Plain words for a fit that is impossible, or that needs care."""

import math

import numpy as np
from scipy import special

from mse.conditioning.history import History
from mse.conditioning.target import FromDepletion, Target
from mse.errors import InputError
from mse.model.stock import SHORTFALL
from mse.numerics.arrays import Floats
from mse.priors.values import as_columns

NO_SIZE = "The data hold little or no information about the size of the stock"
_PRIOR_RULES = "Biomass, MSY and risks depend on the prior."


def check_possible(target: Target, rng: np.random.Generator) -> None:
    """Refuse priors under which the data could hardly have arisen, and say which data."""
    target.problem.values(np.zeros((1, target.problem.size)))  # refuses a Drawn() parameter
    try:
        target.problem.feasible(10, rng)
    except InputError as error:
        with np.errstate(all="ignore"):
            history = target.history(rng.standard_normal((2000, target.problem.size)))
        if np.isnan(history.depletion).all():
            cause = "The biomass is NaN. Can fishing bring about the initial depletion?"
        elif (supplied := history.supplied()).mean() < 0.01:
            short = (history.demand > 1 + SHORTFALL).mean(axis=1) > 0.5
            cause = (
                f"The stock cannot supply the recorded catch of "
                f"{target.model.first_year + int(short.argmax())}. Raise K or its prior, or check "
                "the units of the catches."
            )
        else:
            zero = [
                name for name, x in history.nll.items() if np.isfinite(x[supplied]).mean() < 0.01
            ]
            cause = (
                f"The likelihood is zero for {', '.join(zero) or 'the prior on depletion'}. Check "
                "that prior, and that the model gives every observed value some chance."
            )
        raise InputError(f"{error} {cause}") from None


def unconverged(faults: list[str]) -> str:
    return (
        f"The posterior has not converged: {', and '.join(faults)}. Do not rely on it. Ask for "
        "more draws or steps, as in mse.Sampler(draws=8000, max_steps=20000), or simplify the "
        "model."
    )


def on_mode(target: Target, mode: Floats, converged: bool, alone: bool) -> list[str]:
    found = [] if converged else ["The search for the mode did not converge."]
    history = target.history(mode)
    for name, values in history.profiled.items():
        if name.endswith(".sigma") and values[0] < 1e-3:
            found.append(
                f"The model can match the index exactly, so the profiled {name} falls to zero and "
                "the fit is unsound. Give Index(sigma=...) a number or a prior."
            )
    if not alone:
        return found
    columns = as_columns(history.stock.p)
    for name, prior in target.priors.items():
        near = 1e-7 * float(np.ptp(prior.quantile([0.25, 0.75])))
        value = columns[name][0]
        if any(math.isclose(value, end, rel_tol=1e-4, abs_tol=near) for end in prior.support):
            found.append(f"The mode of {name} is on a bound of its prior.")
            if name == "K" and value > prior.quantile(0.5):
                found.append(f"{NO_SIZE}: they ask for a K above its prior. {_PRIOR_RULES}")
    if history.strain()[0] > 0:
        found.append(
            "At the mode a recorded catch needs the maximum harvest rate, which sets the fit."
        )
    return found


def on_stock_size(target: Target, z: Floats) -> list[str]:
    """Catches always rule out a small stock. Only informative data rule out a large one."""
    prior = target.priors.get("K")
    if prior is None or isinstance(prior, FromDepletion):
        return []
    # The prior's top fifth, which the data have not ruled out if it keeps much of its share.
    z = z[:, list(target.priors).index("K")]
    K = prior.from_normal(z)
    low, high = np.quantile(K, [0.025, 0.975])
    if (z > 0.8416).mean() >= 0.05 and not _bounded(z):
        cause = "they do not rule out the largest values of K in its prior"
    elif high > 10 * low:
        cause = "the 95% interval of K spans more than a factor of ten"
    elif K.mean() > high:
        return [
            "A few draws of K are so large that the means and CVs of K, biomass and MSY mislead. "
            "Read their medians and intervals, or lower the top of K's prior."
        ]
    else:
        return []
    return [f"{NO_SIZE}: {cause}. {_PRIOR_RULES}"]


def _bounded(z: Floats) -> bool:
    """Whether the data, and not the prior's own tail, close off a posterior high in its prior.

    They must take away most of the prior's variance, and the likelihood of the top 2.5% of the
    draws must be under half that of the middle half. Each is its share over its prior share.
    """
    above = special.ndtr(-np.quantile(z, [0.25, 0.75, 0.975]))
    return bool(z.std() < 0.6 and 0.025 * (above[0] - above[1]) < 0.5 * 0.5 * above[2])


def on_shortfall(history: History) -> list[str]:
    short = (history.demand > 1 + SHORTFALL).any(axis=0)
    if not short.any():
        return []
    return [f"In {short.sum()} of {len(short)} draws, some recorded catch is not taken in full."]


def no_gradient(reason: str) -> str:
    return (
        f"The model is too large for an exact gradient: {reason}. Its fit is far slower, and less "
        "sure to converge. Fewer ages, length classes or years would help."
    )
