"""Methods that weigh points and resample them (Punt and Hilborn 1997)."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from mse.errors import InputError
from mse.inference.problem import PosteriorSample, Problem, SamplingMethod
from mse.inference.proposal import NormalMixture, log_prior
from mse.inference.sampler import Sampler, check_draws
from mse.inference.walkers import resample
from mse.numerics.arrays import Floats
from mse.settings.ranges import PositiveCount, Range

_BATCH = 10_000


@dataclass(frozen=True, kw_only=True)
class SIR(SamplingMethod):
    """Sampling-importance-resampling, from the prior or from a mixture fitted to the posterior.

    It goes on until no point has 1% of the weight and the effective sample is as large as
    `draws`, or until it has tried `max_points`.
    """

    draws: int = 4000
    importance: Literal["adapted", "prior"] = "adapted"
    max_points: PositiveCount = 2_000_000

    def __post_init__(self) -> None:
        super().__post_init__()
        check_draws(self.draws, at_least=16)

    def sample(self, problem: Problem, rng: np.random.Generator) -> PosteriorSample:
        shape = _adapted(problem, rng) if self.importance == "adapted" else None
        kept = np.zeros((self.draws, problem.size))
        total = total_squared = largest = -math.inf
        for tried in range(0, self.max_points, _BATCH):
            count = min(_BATCH, self.max_points - tried)
            if shape:
                z = shape.draw(count, rng)
                weights = problem.log_likelihood(z) + log_prior(z) - shape.log_density(z)
            else:
                z = rng.standard_normal((count, problem.size))
                weights = problem.log_likelihood(z)
            if weights.max() == -math.inf:
                continue
            # Each kept point passes to this batch with the batch's share of the weight so far.
            batch = np.logaddexp.reduce(weights)
            total, largest = np.logaddexp(total, batch), max(largest, weights.max())
            total_squared = np.logaddexp(total_squared, np.logaddexp.reduce(2 * weights))
            passes = rng.random(self.draws) < math.exp(batch - total)
            kept[passes] = z[rng.choice(count, passes.sum(), p=np.exp(weights - batch))]
            if largest - total < math.log(0.01) and 2 * total - total_squared > math.log(
                self.draws
            ):
                break
        if total == -math.inf:
            raise InputError("SIR found no possible point. Raise max_points, or adapt it.")
        share, ess = math.exp(largest - total), math.exp(2 * total - total_squared)
        warning = (
            f"One point holds {share:.1%} of the importance weight, and the rule is under 1%. "
            "Raise max_points, or use mse.Sampler()."
        )
        tried += count
        evidence = float(total - math.log(tried)), math.sqrt(max(1 / ess - 1 / tried, 0))
        effective = 1 / (1 / ess + 1 / self.draws)
        return PosteriorSample(kept[None], effective, (warning,) * bool(share >= 0.01), evidence)


def _adapted(problem: Problem, rng: np.random.Generator) -> NormalMixture:
    z = np.concatenate(Sampler().sample(problem, rng).z)
    return NormalMixture(z, problem.leading, len(z) // 2, rng)


@dataclass(frozen=True, kw_only=True)
class GridSearch(SamplingMethod):
    """About `points` cells, narrowed to where the posterior lies. For up to four parameters."""

    draws: int = 4000
    points: Annotated[int, Range(at_least=100, at_most=10_000_000)] = 100_000

    def __post_init__(self) -> None:
        super().__post_init__()
        check_draws(self.draws, at_least=16)

    def check(self, problem: Problem) -> None:
        if problem.size > 4:
            raise InputError(
                f"A grid cannot cover {problem.size} parameters. Fix all but four, or use "
                "mse.Sampler()."
            )

    def sample(self, problem: Problem, rng: np.random.Generator) -> PosteriorSample:
        self.check(problem)
        side = round(self.points ** (1 / problem.size))
        cells = np.indices([side] * problem.size).reshape(problem.size, -1).T + 0.5
        low, high = np.full(problem.size, -7.0), np.full(problem.size, 7.0)
        for _ in range(8):
            width = (high - low) / side
            z = low + cells * width
            density = problem.log_likelihood(z) + log_prior(z)
            if density.max() == -math.inf:
                raise InputError("No cell of the grid is possible. Raise points.")
            inside = z[density > density.max() - 16]
            low, high = inside.min(axis=0) - 1.5 * width, inside.max(axis=0) + 1.5 * width
            if np.all(high - low > 0.7 * side * width):
                break
        weights: Floats = np.exp(density - density.max())
        centres = z[rng.permutation(resample(weights, self.draws, rng))]
        spread = centres + width * rng.uniform(-0.5, 0.5, centres.shape)
        possible = problem.log_likelihood(spread) > -math.inf
        # A ridge thinner than a cell shows as a jump in density within the cells.
        loss = problem.log_likelihood(centres) - problem.log_likelihood(spread)
        coarse = weights.max() > 0.05 * weights.sum() or np.median(np.abs(loss)) > 0.5
        warning = "The grid is too coarse for this posterior. Raise points, or use mse.Sampler()."
        draws = np.where(possible[:, None], spread, centres)
        return PosteriorSample(draws[None], float(self.draws), (warning,) * bool(coarse))
