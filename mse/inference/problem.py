"""What every method of inference takes, and what it gives back."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.numerics.derivatives.rules import tabulated
from mse.numerics.derivatives.tape import Tape, record
from mse.priors import Prior
from mse.settings.spec import Spec

LogLikelihood = Callable[[Mapping[str, Floats], int], Floats]
"""From parameter values as arrays, and their length. Minus infinity marks the impossible."""


class Transform:
    """Other coordinates `y` for the points, with the random effects last. These are `z` itself.

    Each way also gives the log determinant of dy/dz.
    """

    def forward(self, z: Floats) -> tuple[Floats, Floats | float]:
        return z, 0.0

    def inverse(self, y: Floats) -> tuple[Floats, Floats | float]:
        return y, 0.0


@dataclass(frozen=True)
class Problem:
    """Independent priors and a likelihood.

    Methods work on points `z`, rows of standard normal deviates: there every prior is N(0, 1),
    there are no bounds, and no Jacobian can be forgotten.
    """

    priors: Mapping[str, Prior]
    likelihood: LogLikelihood
    latent: int = 0
    """How many of the parameters, at the end, are random effects and so nearly normal."""
    transform: Transform | None = None
    """Coordinates in which a posterior that is hard in `z` may be easy."""
    _tapes: dict[Transform | None, Tape | None] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    @property
    def leading(self) -> int:
        return self.size - self.latent

    @property
    def size(self) -> int:
        return len(self.priors)

    def values(self, z: Floats) -> dict[str, Floats]:
        pairs = zip(self.priors.items(), z.T.copy(), strict=True)
        return {name: _from_normal(prior, x) for (name, prior), x in pairs}

    def density(self, transform: Transform | None = None) -> Tape | None:
        """The log posterior density in a transform's coordinates, or in `z`, less a constant.

        It comes with its exact gradient, and is None where the likelihood cannot be traced.
        """

        def log_density(y: Floats) -> Floats:
            z, stretch = (transform or Transform()).inverse(y)
            prior: Floats = -(z * z).sum(axis=1) / 2
            return self.likelihood(self.values(z), len(z)) + prior - stretch

        if transform not in self._tapes:
            with np.errstate(all="ignore"):
                y = (transform or Transform()).forward(self.trials)[0]
            self._tapes[transform] = record(log_density, y)
        return self._tapes[transform]

    @functools.cached_property
    def trials(self) -> Floats:
        """Points at which to check a tape: draws from the prior, of which some are possible."""
        rng = np.random.default_rng(0)
        return np.concatenate([self.feasible(16, rng)[0], rng.standard_normal((16, self.size))])

    def log_likelihood(self, z: Floats) -> Floats:
        # In batches, so that the arrays stay in the processor's cache.
        parts = np.array_split(z, -(-len(z) // 2048))
        with np.errstate(all="ignore"):
            result = np.concatenate([self.likelihood(self.values(x), len(x)) for x in parts])
        return np.where(np.isfinite(result), result, -np.inf)

    def feasible(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draws from the prior that have some likelihood, and their log likelihoods."""
        points, scores, found, tried = [], [], 0, 0
        while found < count:
            if tried >= 20_000 and found < tried / 2000:
                raise InputError(
                    f"Only {found} of {tried:,} draws from the priors are possible given the data."
                )
            z = rng.standard_normal((max(count, 1000), self.size))
            score = self.log_likelihood(z)
            points.append(z[score > -np.inf])
            scores.append(score[score > -np.inf])
            found, tried = found + len(scores[-1]), tried + len(z)
        return np.concatenate(points)[:count], np.concatenate(scores)[:count]


def _from_normal(prior: Prior, z: Floats) -> Floats:
    x = tabulated(prior.from_normal, z)
    # An interpolated value can be a hair outside the prior's range.
    return x if isinstance(z, np.ndarray) or prior.support[1] == np.inf else x.clip(*prior.support)


@dataclass(frozen=True, eq=False)
class PosteriorSample:
    z: Floats
    """Chains by draws by parameters."""
    ess: float | None = None
    """For resampled points, the most that the weights allow an effective sample size to be."""
    warnings: tuple[str, ...] = ()
    evidence: tuple[float, float] | None = None
    """The log marginal likelihood and its standard error, where the method gives them anyway."""
    divergences: int | None = None
    """Of the trajectories, for a method that has them."""


@dataclass(frozen=True)
class Method(Spec):
    """A way of conditioning a model."""


@dataclass(frozen=True)
class SamplingMethod(Method, ABC):
    def check(self, problem: Problem) -> None:
        """Refuse a problem that this method cannot solve."""

    @abstractmethod
    def sample(self, problem: Problem, rng: np.random.Generator) -> PosteriorSample: ...
