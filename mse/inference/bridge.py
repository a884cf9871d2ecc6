"""The marginal likelihood, by bridge sampling (Meng and Wong 1996)."""

import math

import numpy as np
from scipy import optimize, special

from mse.inference.diagnostics import effective_size
from mse.inference.problem import Problem
from mse.inference.proposal import NormalMixture, log_prior
from mse.numerics.arrays import Floats


def log_evidence(problem: Problem, z: Floats, rng: np.random.Generator) -> tuple[float, float]:
    """The log marginal likelihood and its standard error, from posterior draws by chain."""
    # The proposal is fitted to other draws than it is compared with, or the result is biased.
    fitted, held = np.array_split(z.reshape(-1, problem.size), 2)
    proposal = NormalMixture(fitted, problem.leading, len(fitted) // 2 + 1, rng)
    fresh = proposal.draw(10 * len(held), rng)
    proposed, drawn = (
        problem.log_likelihood(x) + log_prior(x) - proposal.log_density(x) for x in (fresh, held)
    )
    odds = math.log(len(held) / len(fresh))

    def misplaced(evidence: float) -> tuple[Floats, Floats]:
        """Each point's chance of being taken for one from the other sample."""
        return special.expit(proposed + odds - evidence), special.expit(evidence - drawn - odds)

    def imbalance(evidence: float) -> float:
        ours, theirs = misplaced(evidence)
        return float(ours.sum() - theirs.sum())

    evidence = optimize.brentq(imbalance, drawn.min() - 1000, drawn.max() + 1000)
    ours, theirs = misplaced(evidence)
    variance = ours.var() / ours.mean() ** 2 / len(ours)
    variance += theirs.var() / theirs.mean() ** 2 / effective_size(theirs[None, :, None])[0]
    return float(evidence), math.sqrt(variance)
