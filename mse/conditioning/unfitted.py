"""Draws for a model that has no observations to fit, and so needs no chains."""

import numpy as np

from mse.conditioning.target import FromDepletion, Target
from mse.errors import InputError
from mse.numerics.arrays import Bools, Floats
from mse.numerics.roots import bisected

_BISECTIONS = 22
_TOLERANCE = 1e-3  # of depletion
_FEWEST = 0.05  # of the draws that must be possible


def prior_draws(target: Target, count: int, rng: np.random.Generator) -> tuple[Floats, list[str]]:
    """Possible points `z`, and a warning if many were not."""
    kept, found, tried = [], 0, 0
    while found < count:
        if tried >= 1000 and found < _FEWEST * tried:
            raise InputError(f"Only {found} of {tried:,} draws are possible. {_why(target)}")
        wanted = (count - found) * (1.2 * tried / max(found, 1) if tried else 1)
        size = int(np.clip(wanted, 50, 2000))
        z, possible = _placed(target, rng.standard_normal((size, target.problem.size)))
        kept.append(z[possible])
        found, tried = found + int(possible.sum()), tried + size
    lost = f"{1 - found / tried:.0%} of the draws are impossible, and left out. {_why(target)}"
    return np.concatenate(kept)[:count], [lost] * (found < 0.8 * tried)


def central(target: Target) -> Floats:
    """The priors' medians, as one row."""
    z, possible = _placed(target, np.zeros((1, target.problem.size)))
    if not possible[0]:
        raise InputError(f"The priors' medians are impossible. {_why(target)}")
    return z


def _why(target: Target) -> str:
    if isinstance(target.model.K, FromDepletion):
        return (
            "No size of stock both supplies their catches and ends at their depletion, so the "
            "depletion of the rest differs from its prior. Check that prior against the catches."
        )
    return "In them the stock cannot supply the catches. Check K, and the other priors."


def _placed(target: Target, z: Floats) -> tuple[Floats, Bools]:
    """With a prior on depletion, K's deviate draws that depletion, and K is then solved for."""
    met = np.ones(len(z), dtype=bool)
    if isinstance(prior := target.model.K, FromDepletion):
        column = list(target.priors).index("K")
        wanted = prior.depletion.from_normal(z[:, column].copy())

        def too_small(log_K: Floats) -> Bools:
            z[:, column] = prior.to_normal(np.exp(log_K))
            history = target.history(z)
            return ~(history.supplied() & (history.depletion >= wanted))

        low, high = (np.full(len(z), np.log(x)) for x in prior.within)
        z[:, column] = prior.to_normal(np.exp(bisected(too_small, low, high, _BISECTIONS)[1]))
        history = target.history(z)
        met = np.abs(history.depletion - wanted) < _TOLERANCE
    else:
        history = target.history(z)
    return z, met & history.supplied()
