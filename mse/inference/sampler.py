"""Markov chain Monte Carlo: the default method, and a second one to check it by."""

import dataclasses
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from mse.errors import InputError
from mse.inference import hamiltonian, walkers
from mse.inference.problem import PosteriorSample, Problem, SamplingMethod
from mse.settings import checks
from mse.settings.ranges import PositiveCount, Range

MAX_DRAWS = 1_000_000
_SEVERAL_MODES = (
    "The posterior has several separate modes, so the data tell more than one story. The draws "
    "weigh them, but a median or an interval can fall between them: look at the posterior plots."
)


def check_draws(draws: int, at_least: int) -> None:
    checks.whole("draws", draws, at_least=at_least)
    if draws > MAX_DRAWS:
        raise InputError(
            f"draws must be at most {MAX_DRAWS:,}, not {draws:,}. Every draw's history is held in "
            "memory, and a few thousand are enough for most risks."
        )


@dataclass(frozen=True, kw_only=True)
class Sampler(SamplingMethod):
    """The default: independent No-U-Turn chains, which follow the posterior's gradient.

    They are thinned until the draws are nearly independent, within about `max_steps` iterations a
    chain. A model without gradients, or with modes that no chain can pass between, is sampled as
    by `Metropolis`.
    """

    draws: int = 4000
    chains: Annotated[int, Range(at_least=2, at_most=250)] = 4
    max_steps: PositiveCount = 4000

    def __post_init__(self) -> None:
        super().__post_init__()
        check_draws(self.draws, at_least=4 * self.chains)

    def sample(self, problem: Problem, rng: np.random.Generator) -> PosteriorSample:
        settings = problem, self.draws, self.chains, self.max_steps, rng
        if problem.density() is None:
            return walkers.sample(*settings)
        try:
            with np.errstate(all="ignore"):
                return hamiltonian.sample(*settings)
        except hamiltonian.SeveralModes:
            found = walkers.sample(*settings)
            return dataclasses.replace(found, warnings=(*found.warnings, _SEVERAL_MODES))


@dataclass(frozen=True, kw_only=True)
class Metropolis(Sampler):
    """Tempering from the prior, then random-walk steps: slower, and a check on the default."""

    def sample(self, problem: Problem, rng: np.random.Generator) -> PosteriorSample:
        return walkers.sample(problem, self.draws, self.chains, self.max_steps, rng)
