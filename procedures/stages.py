"""The two stages of a procedure: an estimator reads the data, and a rule turns that into advice."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.management.procedure import DataUser, Memory, Observations
from mse.numerics.arrays import Floats
from mse.settings.spec import Spec


class Sampled(NamedTuple):
    """What the stock might be. Arrays are points by replicates."""

    values: Mapping[str, Floats]
    weights: Floats
    """On any scale. They are all 0 where nothing can be said."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Named quantities, as arrays over replicates. They are NaN where there is no estimate."""

    values: Mapping[str, Floats]
    flags: NDArray[np.uint16] | None = None
    memory: Memory = field(default_factory=dict)
    """Handed back to the estimator at the next decision."""
    error: str | None = None
    """Why there is no estimate, where there is none."""
    errors: Callable[[], Mapping[str, Floats]] | None = None
    """Works out how each quantity changes with each of some independent standard normal errors,
    as replicates by errors. It is called only if a rule needs them."""
    draws: Callable[[], Sampled] | None = None
    """Works out points of the quantities' distribution, which then need not be lognormal."""


@dataclass(frozen=True)
class Estimator(DataUser, ABC):
    """Says what state the stock is in. A replicate's estimate depends on its own rows alone."""

    @abstractmethod
    def estimate(self, observed: Observations, memory: Memory) -> Estimate:
        """`memory` is empty at first; return a new one and leave the old unchanged."""


@dataclass(frozen=True)
class Rule(Spec, ABC):
    """A harvest rule: the TAC, or other control, that an estimate calls for, before any limit."""

    @property
    def needs(self) -> tuple[str, ...]:
        """The quantities that the estimator must supply."""
        return ()

    @property
    def sets(self) -> str:
        """What the advice is: the "tac", or "F", "effort", "min_size" or "max_size"."""
        return "tac"

    @abstractmethod
    def advise(self, estimate: Estimate, observed: Observations) -> Floats:
        """The raw advice for each replicate, NaN where there is none."""


AnyRule = Annotated[Rule, "a harvest rule such as F0n(0.1)"]
