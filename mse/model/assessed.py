"""What an imported assessment brings in place of a fit: its draws, and the proof of the import."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mse.inference.problem import Method, SamplingMethod
from mse.numerics.arrays import Bools, Floats, Ints
from mse.priors import Prior

SOURCE_DRAW = "source_draw"
"""Among a replicate's values: which of the model's own draws it has. The best fit has none."""
POINT = "the point estimate"
"""The source of draws that do not differ."""
TOLERANCE = 0.01
"""An import that differs from its source by more than this fraction gets a warning."""


class Check(NamedTuple):
    """The largest relative difference between an import and its source."""

    what: str
    difference: float
    where: str = ""


def percent(difference: float) -> str:
    """A difference, to two figures."""
    if difference < 1e-6:
        return "under 0.0001%"
    return f"{100 * difference:.2g}%" if difference < 0.995 else f"{difference:.0%}"


class Pairs(NamedTuple):
    """Spawners and their recruits, by the year of spawning."""

    years: Ints
    spawners: Floats
    recruits: Floats
    used: Bools
    """Whether curves were fitted to the pair."""


class Fitted(NamedTuple):
    """The source's fit to an index."""

    years: Ints
    values: Floats
    """Years by draws."""
    sigma: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Proof:
    """What an import found when it was compared with its source."""

    program: str
    name: str
    checks: Sequence[Check] = ()
    own: Mapping[str, float] = field(default_factory=dict)
    """The source's own K, b_msy, msy and f_msy, as far as it gives them."""
    left_out: Sequence[str] = ()
    warnings: Sequence[str] = ()

    @property
    def doubts(self) -> list[str]:
        """The source's own warnings, and one for each difference that is too large."""
        differences = [
            f"The import's {x.what} differs from the assessment's own by {x.difference:.1%}"
            + (f" ({x.where})." if x.where else ".")
            for x in self.checks
            if not x.difference <= TOLERANCE
        ]
        return [*self.warnings, *differences]


class Asked(NamedTuple):
    """What an experiment wants of a refit."""

    method: Method
    rng: np.random.Generator
    evidence: bool = False
    hindcast: int = 0
    retrospective: int = 0

    @property
    def noisy(self) -> bool:
        return isinstance(self.method, SamplingMethod) or bool(getattr(self.method, "draws", 0))


class SampleFit(NamedTuple):
    """One source's ages or lengths, years by bins: effective counts, and fitted shares."""

    source: str
    kind: str
    years: Ints
    bins: Floats | Ints
    """The ages, or the middles of the classes."""
    observed: Floats
    fitted: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Refitted:
    """What a refit found besides its draws."""

    nll: Mapping[str, float]
    """At the mode, by series, before the user's weights."""
    samples: Sequence[SampleFit]
    log_evidence: float | None
    hindcasts: Mapping[str, Mapping[int, float]]
    """By index and year: its value as predicted from the earlier observations."""
    retrospective: Sequence[Floats]
    """Spawning output by year: with all the observations, and then with a year fewer each."""
    notes: Sequence[str]
    warnings: Sequence[str]
    chains: int = 1
    divergences: int | None = None
    priors: Mapping[str, Prior] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class AssessedDraws:
    """Tables are years by draws, from the first catch to the year after the last."""

    source: str
    """Of the draws, such as "MCMC"."""
    draws: Mapping[str, Floats]
    """By draw: what a `Stock` of the model takes, and any other quantity to report."""
    biomass: Floats
    harvest_rate: Floats
    F: Floats | None = None
    recruits: Floats | None = None
    pairs: Pairs | None = None
    """If the draws have curves that were fitted to them."""
    points: Mapping[str, float] = field(default_factory=dict)
    """Reference points that all draws share, in place of each one's equilibrium."""
    indices: Mapping[str, Fitted] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    refit: Refitted | None = None
