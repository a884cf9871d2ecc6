"""Random-walk Metropolis for a thousand walkers at once, which needs no gradients.

The walkers start from the prior and take in the likelihood by degrees, so separate modes get their
right shares. Their steps are symmetric: no fitted proposal decides where they can go.
"""

import math

import numpy as np
from scipy import optimize

from mse.inference import progress
from mse.inference.problem import PosteriorSample, Problem, Transform
from mse.inference.proposal import covariance_root, log_prior
from mse.numerics.arrays import Floats, Ints

_WALKERS = 1000  # enough to measure the posterior's shape, and to spread the cost of a call over
OUT_OF_STEPS = (
    "The posterior may not have converged, whatever its R-hat: the sampler ran out of steps before "
    "its chains had mixed. Do not rely on it. Allow more, as in mse.Sampler(max_steps=20000), or "
    "simplify the model."
)


class _Steps:
    """The shape and the size of the steps in one transform's coordinates."""

    def __init__(self, transform: Transform) -> None:
        self.transform, self.size, self.root = transform, 0.5, np.ones((1, 1))


class _Walkers:
    """A separate population for each chain."""

    def __init__(self, problem: Problem, chains: int, rng: np.random.Generator) -> None:
        self.problem, self.chains, self.rng = problem, chains, rng
        self.z, self.score = problem.feasible(-(-_WALKERS // chains) * chains, rng)
        self._kinds = [
            _Steps(transform) for transform in (Transform(), problem.transform) if transform
        ]
        self.power, self.steps = 0.0, 0
        self.stuck = False
        """Whether the walkers ran out of steps while they still remembered where they had been."""

    def warm_up(self, limit: int) -> int:
        """Reach the posterior and fit the steps to it. Returns the steps that a draw needs."""
        reached = progress.stage("warming up")
        while self.power < 1:
            self._temper()
            self.adapt([self.z])
            self._decorrelate(0.5, limit // 4 + 1)
            reached(0.5 * self.power**0.25)
        seen = [self.z]
        while len(seen) < 7 or (self.drifted(seen[-5]) and self.steps < 5 * limit):
            for _ in range(2):
                steps = self._decorrelate(0.4, limit // 2 + 1)[0]
                seen.append(self.z)
                reached(0.5 + 0.5 * len(seen) / max(len(seen) + 1, 8))
            self.adapt(seen[-6:])
        last, remembered = self._decorrelate(0.2, limit)
        self.stuck = bool(remembered > 0.4)
        return max(last, steps // 2)

    def adapt(self, seen: list[Floats]) -> None:
        for kind in self._kinds:
            y = kind.transform.forward(np.concatenate(seen))[0]
            centred, weights = y - y.mean(axis=0), np.ones(len(y))
            kind.root = covariance_root(centred, weights, self.problem.leading, len(y) // 2)

    def _temper(self) -> None:
        """Raise the likelihood's power until half the walkers count, and resample each chain."""
        scores = self.score.reshape(self.chains, -1)
        scores = scores - scores.max(axis=1, keepdims=True)

        def surplus(log_rise: float) -> float:
            weights = np.exp(math.exp(log_rise) * scores)
            return float(np.mean(weights.mean(axis=1) ** 2 / (weights**2).mean(axis=1))) - 0.5

        most = math.log(1 - self.power)
        last = surplus(most) >= 0
        rise = math.exp(most if last else optimize.brentq(surplus, -700, most, xtol=1e-2))
        self.power = 1.0 if last else self.power + rise
        each = scores.shape[1]
        rows = [c * each + resample(np.exp(rise * x), each, self.rng) for c, x in enumerate(scores)]
        self.z, self.score = self.z[np.concatenate(rows)], self.score[np.concatenate(rows)]

    def _decorrelate(self, wanted: float, limit: int) -> tuple[int, float]:
        """Move until every correlation is under `wanted`. Returns the steps, and the highest."""
        start, remembered = self._traits(), 1.0
        for steps in range(1, limit + 1):
            self.move(tuning=True)
            if steps < 20 or steps % 5 == 0 or steps == limit:
                remembered = (start * self._traits()).mean(axis=0).max()
                if remembered < wanted:
                    break
        return steps, remembered

    def drifted(self, earlier: Floats) -> bool:
        """Chains that share their steps can agree while all are still on their way."""
        before, now = (z[:, : self.problem.leading or None] for z in (earlier, self.z))
        error = np.sqrt((before.var(axis=0) + now.var(axis=0)) / len(now))
        return bool(np.any(np.abs(now.mean(axis=0) - before.mean(axis=0)) > 3.3 * error))

    def _traits(self) -> Floats:
        """What must be forgotten, standardised."""
        leading = self.z[:, : self.problem.leading]
        columns = np.column_stack([self.z, (leading - leading.mean(axis=0)) ** 2, self.score])
        centred = columns - columns.mean(axis=0)
        scaled: Floats = centred / np.maximum(np.sqrt((centred**2).mean(axis=0)), 1e-300)
        return scaled

    def move(self, tuning: bool = False) -> None:
        rng, count = self.rng, len(self.z)
        for kind in self._kinds:
            y, stretch = kind.transform.forward(self.z)
            # Steps of mixed lengths suit both the narrow and the wide parts of a posterior.
            lengths = kind.size * np.exp(0.5 * rng.standard_normal((count, 1)))
            z, stretched = kind.transform.inverse(
                y + lengths * rng.standard_normal(y.shape) @ kind.root.T
            )
            score = self.problem.log_likelihood(z)
            with np.errstate(all="ignore"):
                gain = self.power * (score - self.score) + log_prior(z) - log_prior(self.z)
            accept = gain - stretched + stretch > -rng.standard_exponential(count)
            self.z = np.where(accept[:, None], z, self.z)
            self.score = np.where(accept, score, self.score)
            if tuning:
                kind.size = min(kind.size * math.exp(1.5 * (accept.mean() - 0.27)), 2.0)
        self.steps += 1


def resample(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling. Copies stay side by side, where diagnostics will notice them."""
    edges = np.cumsum(weights)
    rows: Ints = np.searchsorted(edges, (np.arange(count) + rng.random()) / count * edges[-1])
    return rows


def sample(
    problem: Problem, draws: int, chains: int, max_steps: int, rng: np.random.Generator
) -> PosteriorSample:
    """A chain lists one walker's draws after another's, thinned until nearly independent."""
    walkers = _Walkers(problem, chains, rng)
    each = -(-draws // len(walkers.z))
    thin = walkers.warm_up(limit=max_steps // (6 + each) + 1)
    while True:
        # The steps are now fixed, so each walker is a true Markov chain.
        seen, start, reached = [], walkers.z, progress.stage("sampling")
        for step in range(1, each * thin + 1):
            walkers.move()
            reached(step / (each * thin))
            if step % thin == 0:
                seen.append(walkers.z)
        z = np.stack(seen, axis=1).reshape(chains, -1, problem.size)
        apart = (z.mean(axis=1).var(axis=0, ddof=1) / z.var(axis=(0, 1))).max()
        thin = min(2 * thin, (max_steps - walkers.steps) // each)
        drifted = walkers.drifted(start)
        if (apart < 0.008 * max(4 / each, 1) and not drifted) or thin < 1:
            warnings = (OUT_OF_STEPS,) if walkers.stuck or drifted else ()
            return PosteriorSample(z[:, : draws // chains], warnings=warnings)
        walkers.adapt(seen[-8:])
