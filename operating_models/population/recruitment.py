"""All stock-recruit curves. Every parameter is an array over replicates, or has a length of one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mse.numerics.arrays import Floats, Ints


class RecruitmentCurve(ABC):
    @abstractmethod
    def recruits(self, spawners: Floats) -> Floats:
        """Before any deviation."""

    @abstractmethod
    def steady(self, per_recruit: Floats) -> Floats:
        """The spawning output that sustains itself, given that of one recruit. It can be zero."""


@dataclass(frozen=True, eq=False)
class _Scaled(RecruitmentCurve):
    """A curve through (S0, R0), in terms of x = S / S0."""

    R0: Floats
    S0: Floats
    h: Floats

    def recruits(self, spawners: Floats) -> Floats:
        return self.R0 * self._relative(spawners / self.S0)

    def steady(self, per_recruit: Floats) -> Floats:
        return self.S0 * np.maximum(self._depletion(per_recruit * self.R0 / self.S0), 0)

    @abstractmethod
    def _relative(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _depletion(self, spr: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class BevertonHolt(_Scaled):
    """R0 4hx / (1 - h + (5h - 1) x)."""

    @cached_property
    def _terms(self) -> tuple[Floats, Floats]:
        return 5 / 4 - 1 / (4 * self.h), (1 - self.h) / (4 * self.h) + 1e-300

    def _relative(self, x: Floats) -> Floats:
        slope, least = self._terms
        return x / (least + slope * x)

    def _depletion(self, spr: Floats) -> Floats:
        return (4 * self.h * spr - (1 - self.h)) / (5 * self.h - 1)


@dataclass(frozen=True, eq=False)
class FlatTop(BevertonHolt):
    """Beverton and Holt's, but no higher than R0."""

    def _relative(self, x: Floats) -> Floats:
        return super()._relative(np.minimum(x, 1))

    def _depletion(self, spr: Floats) -> Floats:
        return np.minimum(super()._depletion(spr), spr)


@dataclass(frozen=True, eq=False)
class Ricker(_Scaled):
    """R0 x (5h)^(1.25 (1 - x))."""

    def _relative(self, x: Floats) -> Floats:
        return x * np.exp(1.25 * np.log(5 * self.h) * (1 - x))

    def _depletion(self, spr: Floats) -> Floats:
        return 1 + 0.8 * np.log(np.maximum(spr, 1e-300)) / np.log(5 * self.h)


@dataclass(frozen=True, eq=False)
class RickerPower(_Scaled):
    """R0 x exp(ln(5h) ((1 - x) / 0.8)^power), with x no more than 1."""

    power: Floats

    def _relative(self, x: Floats) -> Floats:
        x = np.minimum(x, 1)
        return x * np.exp(np.log(5 * self.h) * np.maximum((1 - x) / 0.8, 1e-300) ** self.power)

    def _depletion(self, spr: Floats) -> Floats:
        gap = np.maximum(-np.log(np.maximum(spr, 1e-300)) / np.log(5 * self.h), 1e-300)
        return np.where(spr < 1, 1 - 0.8 * gap ** (1 / self.power), spr)


@dataclass(frozen=True, eq=False)
class Survival(_Scaled):
    """S exp(z (1 - h (1 - x^power))), with z = ln(R0 / S0), for fish that bear few young.

    `h` is the fraction of their mortality that is gone in a very small stock.
    """

    power: Floats

    def _relative(self, x: Floats) -> Floats:
        return x * np.exp(np.log(self.S0 / self.R0) * self.h * (1 - x**self.power))

    def _depletion(self, spr: Floats) -> Floats:
        base = 1 + np.log(np.maximum(spr, 1e-300)) / (np.log(self.S0 / self.R0) * self.h)
        return np.maximum(base, 0) ** (1 / self.power)


@dataclass(frozen=True, eq=False)
class Shepherd(RecruitmentCurve):
    """R0 x (1 + c) / (1 + c x^power), with c set by the steepness."""

    R0: Floats
    S0: Floats
    h: Floats
    power: Floats

    @property
    def _c(self) -> Floats:
        return (5 * self.h - 1) / np.maximum(1 - 5 * self.h * 0.2**self.power, 1e-12)

    def recruits(self, spawners: Floats) -> Floats:
        x = spawners / self.S0
        return self.R0 * x * (1 + self._c) / (1 + self._c * x**self.power)

    def steady(self, per_recruit: Floats) -> Floats:
        spr = per_recruit * self.R0 / self.S0
        return self.S0 * np.maximum((spr * (1 + self._c) - 1) / self._c, 0) ** (1 / self.power)


@dataclass(frozen=True, eq=False)
class HockeyStickCurve(RecruitmentCurve):
    """From `least` times R0 with no spawners, in a line to R0 at a depletion of bend / slope."""

    R0: Floats
    S0: Floats
    slope: Floats | float = 1.0
    bend: Floats | float = 1.0
    least: Floats | float = 0.0

    def recruits(self, spawners: Floats) -> Floats:
        rise = np.minimum(self.slope * (spawners / self.S0) / self.bend, 1)
        return self.R0 * (self.least + (1 - self.least) * rise)

    def steady(self, per_recruit: Floats) -> Floats:
        spr = per_recruit * self.R0 / self.S0
        short = np.maximum(1 - self.slope * spr * (1 - self.least) / self.bend, 1e-300)
        return self.S0 * np.where(self.slope * spr >= self.bend, spr, spr * self.least / short)


BY_STEEPNESS: dict[str, Any] = {
    "beverton_holt": BevertonHolt,
    "ricker": Ricker,
    "flat_top": FlatTop,
    "hockey_stick": lambda R0, S0, h: HockeyStickCurve(R0, S0, slope=5 * h),
    "ricker_power": RickerPower,
    "survival": Survival,
}


@dataclass(frozen=True, eq=False)
class _Fitted(RecruitmentCurve):
    """In terms of a and b, which hold even where no unfished state makes sense."""

    a: Floats
    b: Floats


class FittedBevertonHolt(_Fitted):
    """a S / (1 + b S)."""

    def recruits(self, spawners: Floats) -> Floats:
        return self.a * spawners / (1 + self.b * spawners)

    def steady(self, per_recruit: Floats) -> Floats:
        return np.maximum(self.a * per_recruit - 1, 0) / self.b


class FittedRicker(_Fitted):
    """a S exp(-b S)."""

    def recruits(self, spawners: Floats) -> Floats:
        return self.a * spawners * np.exp(-self.b * spawners)

    def steady(self, per_recruit: Floats) -> Floats:
        return np.log(np.maximum(self.a * per_recruit, 1)) / self.b


class Segmented(_Fitted):
    """a min(S, b)."""

    def recruits(self, spawners: Floats) -> Floats:
        return self.a * np.minimum(spawners, self.b)

    def steady(self, per_recruit: Floats) -> Floats:
        return np.where(self.a * per_recruit >= 1, self.a * self.b * per_recruit, 0)


@dataclass(frozen=True, eq=False)
class Bounded(RecruitmentCurve):
    """A curve between two stocks, and no higher than `ceiling`.

    Above them it is level, and below them it falls in a straight line to the origin.
    """

    curve: RecruitmentCurve
    smallest: Floats
    largest: Floats
    ceiling: Floats

    def recruits(self, spawners: Floats) -> Floats:
        within = self.curve.recruits(np.minimum(np.maximum(spawners, self.smallest), self.largest))
        return np.minimum(within * np.minimum(spawners / self.smallest, 1), self.ceiling)

    def steady(self, per_recruit: Floats) -> Floats:
        free = self.curve.steady(per_recruit)
        level = per_recruit * self.curve.recruits(self.largest)
        found = np.minimum(np.where(free > self.largest, level, free), per_recruit * self.ceiling)
        return np.where(per_recruit * self.curve.recruits(self.smallest) < self.smallest, 0, found)


@dataclass(frozen=True, eq=False)
class Raised(RecruitmentCurve):
    """A curve times a factor, and no higher than `most`, which equilibria leave out of account."""

    curve: RecruitmentCurve
    factor: Floats | float
    most: Floats | float = np.inf

    def recruits(self, spawners: Floats) -> Floats:
        return np.minimum(self.factor * self.curve.recruits(spawners), self.most)

    def steady(self, per_recruit: Floats) -> Floats:
        return self.curve.steady(self.factor * per_recruit)


@dataclass(frozen=True, eq=False)
class Mixed(RecruitmentCurve):
    """Each replicate has the one of `curves` that `which` names."""

    curves: Sequence[RecruitmentCurve]
    which: Ints

    def recruits(self, spawners: Floats) -> Floats:
        with np.errstate(all="ignore"):  # a replicate's a and b need not suit the other curves
            return self._own([curve.recruits(spawners) for curve in self.curves])

    def steady(self, per_recruit: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._own([curve.steady(per_recruit) for curve in self.curves])

    def _own(self, values: Sequence[Floats]) -> Floats:
        found = values[0]
        for place, other in enumerate(values[1:], 1):
            found = np.where(self.which == place, other, found)
        return found
