"""What a prior is, and what else can stand for a parameter."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from scipy import special

from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.numerics.derivatives.traced import Traced
from mse.numerics.roots import bisected
from mse.settings.ranges import Range, check, check_fields


class Prior(ABC):
    """A proper distribution for one parameter."""

    def __post_init__(self) -> None:
        check_fields(self)

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]: ...

    @abstractmethod
    def from_normal(self, z: Floats) -> Floats:
        """The value at the same quantile as the standard normal deviate `z`."""

    @abstractmethod
    def _log_density(self, x: Floats) -> Any: ...

    def log_density(self, x: Any) -> Floats:
        x = x if isinstance(x, Traced) else np.asarray(x, dtype=np.float64)
        low, high = self.support
        with np.errstate(all="ignore"):
            density = self._log_density(x)
        return np.where((x >= low) & (x <= high) & ~np.isnan(density), density, -np.inf)

    def check_within(self, name: str, low: float, high: float) -> None:
        if not isinstance(self, Drawn) and (self.support[0] < low or self.support[1] > high):
            raise InputError(
                f"{name} must lie between {low:g} and {high:g}, but its prior {self!r} reaches "
                "outside. Narrow the prior, or wrap it in Truncated."
            )

    def quantile(self, probability: Any) -> Floats:
        return self.from_normal(special.ndtri(np.asarray(probability, dtype=np.float64)))

    def to_normal(self, x: Any) -> Floats:
        """The inverse of `from_normal`, by bisection."""
        ends = np.full(np.shape(x), 38.0)
        with np.errstate(all="ignore"):
            low, high = bisected(lambda z: self.from_normal(z) < x, -ends, ends)
        return (low + high) / 2


Parameter = float | Prior
"""A number is fixed, and a prior is estimated."""
FiniteParameter = Annotated[Parameter, Range()]
PositiveParameter = Annotated[Parameter, Range(above=0)]
NonNegativeParameter = Annotated[Parameter, Range(at_least=0)]
FractionParameter = Annotated[Parameter, Range(at_least=0, at_most=1)]


def check_parameter(name: str, value: Any, **limits: float) -> None:
    """For limits that no annotation can declare."""
    check(name, value, Annotated[Parameter, Range(**limits)])


@dataclass(frozen=True)
class Shared(Prior):
    """Makes one parameter of all those in a model that are given the same `name` here."""

    name: str
    prior: Prior

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.prior, Shared | Drawn):
            raise InputError(
                "Shared needs a plain prior. To share imported draws, map the parameters to one "
                "column with names=."
            )

    @property
    def support(self) -> tuple[float, float]:
        return self.prior.support

    def from_normal(self, z: Floats) -> Floats:
        return self.prior.from_normal(z)

    def _log_density(self, x: Floats) -> Any:
        return self.prior.log_density(x)


def owners(parameters: Mapping[str, Parameter]) -> dict[str, str]:
    """For each parameter that is `Shared` with an earlier one, the first of them."""
    first: dict[str, str] = {}
    found = {}
    for name, prior in parameters.items():
        if isinstance(prior, Shared) and first.setdefault(prior.name, name) != name:
            found[name] = first[prior.name]
            if prior != parameters[found[name]]:
                raise InputError(
                    f"{found[name]} and {name} share {prior.name!r}, so they need the same prior."
                )
    return found


@dataclass(frozen=True)
class Drawn(Prior):
    """Marks a parameter whose values come with imported draws, and which needs no prior."""

    support = -math.inf, math.inf

    def from_normal(self, z: Floats) -> Floats:
        raise InputError(
            "A parameter is Drawn(), so the model cannot be fitted. Give it a prior, or give "
            "the scenario method=mse.Imported(...)."
        )

    def _log_density(self, x: Floats) -> Any:
        return 0.0
