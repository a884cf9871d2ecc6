"""Quantities that vary with age: ogives, selectivity, weight and natural mortality."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.priors import Parameter, Prior
from mse.priors.parameters import FiniteParameter, PositiveParameter, check_parameter
from mse.priors.values import Parameterised, Values
from mse.settings.ranges import Count, Finite


@dataclass(frozen=True)
class Curve(Parameterised, ABC):
    """A function of age. Any of its parameters can have a prior."""

    by_length: ClassVar[bool] = False
    """Whether it is a function of length instead."""

    @abstractmethod
    def at(self, ages: Floats, p: Values) -> Floats:
        """`ages` is a column. Returns ages by replicates, or one column if nothing varies."""

    def length_at(self, ages: Floats, p: Values) -> Floats:
        """Its values where it stands for mean length."""
        return self.at(ages, p)

    def fixed_at(self, ages: Floats) -> Floats | None:
        """The curve's values, or None if a parameter has a prior."""
        settings = self.parameters()
        if any(isinstance(value, Prior) for value in settings.values()):
            return None
        return self.at(ages, {name: np.array([value]) for name, value in settings.items()})


ByAge = Curve | Sequence[Parameter]
"""A curve, or one value for each age from the first to the plus group."""


@dataclass(frozen=True)
class Constant(Curve):
    """What one number becomes."""

    value: Parameter

    def parameters(self) -> dict[str, Parameter]:
        return {"": self.value}

    def at(self, ages: Floats, p: Values) -> Floats:
        values: Floats = p[""] * np.ones(ages.shape)
        return values


@dataclass(frozen=True)
class Tabulated(Curve):
    """What a list becomes. Between whole ages it is interpolated."""

    values: tuple[Parameter, ...]
    youngest: int = 0

    def parameters(self) -> dict[str, Parameter]:
        return {f"[{age}]": value for age, value in enumerate(self.values, self.youngest)}

    def at(self, ages: Floats, p: Values) -> Floats:
        table = np.stack(np.broadcast_arrays(*(p[name] for name in self.parameters())))
        ages = ages - self.youngest
        whole = np.minimum(ages[:, 0].astype(int), len(table) - 1)
        rise = table[np.minimum(whole + 1, len(table) - 1)] - table[whole]
        values: Floats = table[whole] + (ages - whole[:, None]) * rise
        return values


@dataclass(frozen=True)
class KnifeEdge(Curve):
    """0 under `age`, and 1 from then on."""

    age: Count

    def at(self, ages: Floats, p: Values) -> Floats:
        return (ages >= self.age).astype(np.float64)


@dataclass(frozen=True)
class Logistic(Curve):
    """One half at `age50`, and 95% `width` years later."""

    age50: FiniteParameter
    width: PositiveParameter

    def at(self, ages: Floats, p: Values) -> Floats:
        return _logistic(ages, p["age50"], p["width"])


@dataclass(frozen=True)
class LengthLogistic(Curve):
    """One half at `length50`, and 95% in fish that are `width` longer."""

    by_length = True

    length50: FiniteParameter
    width: PositiveParameter

    def at(self, ages: Floats, p: Values) -> Floats:
        return _logistic(ages, p["length50"], p["width"])


def _logistic(x: Floats, half: Floats, width: Floats) -> Floats:
    ogive: Floats = special.expit(math.log(19) * (x - half) / width)
    return ogive


@dataclass(frozen=True)
class Dome(Curve):
    """Two half-normal limbs that meet at 1 at age `peak`, with these standard deviations."""

    peak: FiniteParameter
    left: PositiveParameter
    right: PositiveParameter

    def at(self, ages: Floats, p: Values) -> Floats:
        width = np.where(ages < p["peak"], p["left"], p["right"])
        dome: Floats = np.exp(-0.5 * ((ages - p["peak"]) / width) ** 2)
        return dome


@dataclass(frozen=True)
class LengthDome(Dome):
    """The same, with its peak and standard deviations as lengths."""

    by_length = True


@dataclass(frozen=True, kw_only=True)
class VonBertalanffy(Curve):
    """Weight a L^b at length L = l_inf (1 - exp(-k (age - t0)))."""

    l_inf: PositiveParameter
    k: PositiveParameter
    t0: FiniteParameter
    a: PositiveParameter
    b: PositiveParameter

    def length_at(self, ages: Floats, p: Values) -> Floats:
        length: Floats = p["l_inf"] * np.maximum(-np.expm1(-p["k"] * (ages - p["t0"])), 0)
        return length

    def at(self, ages: Floats, p: Values) -> Floats:
        weight: Floats = p["a"] * self.length_at(ages, p) ** p["b"]
        return weight


@dataclass(frozen=True)
class Lorenzen(Parameterised):
    """Natural mortality in proportion to mid-year weight to the power `exponent`.

    `M` is its average over ages, weighted by maturity. The default exponent is Lorenzen's
    (1996) for natural ecosystems.
    """

    M: PositiveParameter
    exponent: Finite = -0.288


def as_curve(
    name: str, value: object, ages: range, *, may_vanish: bool = False, **limits: float
) -> Curve:
    """Turn a list into a curve, and check that it suits the ages."""
    if not isinstance(value, Curve):
        if isinstance(value, str | dict) or not isinstance(value, Iterable):
            raise InputError(f"{name} must be a curve or a list by age, not {value!r:.80}.")
        value = Tabulated(tuple(value), ages[0])
    span = f"{ages[0]} to {ages[-1]}"
    if isinstance(value, Tabulated):
        if len(value.values) != len(ages):
            raise InputError(
                f"{name} has {len(value.values)} values, but ages {span} need {len(ages)}."
            )
        value = Tabulated(value.values, ages[0])
        for age, entry in zip(ages, value.values, strict=True):
            check_parameter(f"{name} at age {age}", entry, **limits)
    values = None if value.by_length else value.fixed_at(np.array(ages, float)[:, None])
    if values is not None and not may_vanish and not values.max() > 0:
        raise InputError(f"{name} is zero at every age from {span}.")
    return value
