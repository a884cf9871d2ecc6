"""The families of priors."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from scipy import special

from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.priors.parameters import Prior, Shared
from mse.settings import checks
from mse.settings.ranges import Finite, Positive, Range

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


def _normal(x: Floats, mean: float, sd: float) -> Floats:
    return -0.5 * ((x - mean) / sd) ** 2 - math.log(sd) - _LOG_ROOT_2PI


@dataclass(frozen=True)
class _Interval(Prior):
    low: Finite
    high: Finite

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number(f"{type(self).__name__} high", self.high, above=self.low)

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high


@dataclass(frozen=True)
class Uniform(_Interval):
    def from_normal(self, z: Floats) -> Floats:
        return np.minimum(self.low + (self.high - self.low) * special.ndtr(z), self.high)

    def _log_density(self, x: Floats) -> Any:
        return -math.log(self.high - self.low)


@dataclass(frozen=True)
class LogUniform(_Interval):
    low: Positive

    def from_normal(self, z: Floats) -> Floats:
        width = math.log(self.high / self.low)
        return np.minimum(self.low * np.exp(width * special.ndtr(z)), self.high)

    def _log_density(self, x: Floats) -> Any:
        return -np.log(x) - math.log(math.log(self.high / self.low))


@dataclass(frozen=True)
class SoftUniform(_Interval):
    """Flat between `low` and `high`, with soft edges (Iiyambo 2006, equation 3.25).

    The negative log density is |(x - centre) / half-width| ** power, plus a constant.
    """

    power: Annotated[float, Range(at_least=2)] = 10

    @property
    def support(self) -> tuple[float, float]:
        # Past this the density is under exp(-700), which is zero in floating point.
        reach = (self.high - self.low) / 2 * 700 ** (1 / self.power)
        return (self.low + self.high) / 2 - reach, (self.low + self.high) / 2 + reach

    def from_normal(self, z: Floats) -> Floats:
        tail = special.gammainccinv(1 / self.power, 2 * special.ndtr(-np.abs(z)))
        offset = np.sign(z) * tail ** (1 / self.power)
        x: Floats = np.clip(
            (self.low + self.high + offset * (self.high - self.low)) / 2, *self.support
        )
        return x

    def _log_density(self, x: Floats) -> Any:
        width = self.high - self.low
        distance = np.abs((2 * x - self.low - self.high) / width)
        return -(distance**self.power) - math.log(width) - math.lgamma(1 + 1 / self.power)


@dataclass(frozen=True)
class Normal(Prior):
    mean: Finite
    sd: Positive

    support = -math.inf, math.inf

    def from_normal(self, z: Floats) -> Floats:
        return self.mean + self.sd * z

    def _log_density(self, x: Floats) -> Any:
        return _normal(x, self.mean, self.sd)


@dataclass(frozen=True)
class LogNormal(Prior):
    """`sigma` is the standard deviation of the log."""

    median: Positive
    sigma: Positive

    @classmethod
    def from_median(cls, median: float, cv: float) -> "LogNormal":
        checks.number("LogNormal cv", cv, above=0)
        return cls(median, math.sqrt(math.log1p(cv**2)))

    @classmethod
    def from_mean(cls, mean: float, cv: float) -> "LogNormal":
        checks.number("LogNormal mean", mean, above=0)
        checks.number("LogNormal cv", cv, above=0)
        return cls.from_median(mean / math.hypot(1, cv), cv)

    support = 0, math.inf

    def from_normal(self, z: Floats) -> Floats:
        return self.median * np.exp(self.sigma * z)

    def _log_density(self, x: Floats) -> Any:
        return _normal(np.log(x), math.log(self.median), self.sigma) - np.log(x)


@dataclass(frozen=True)
class LogitNormal(Prior):
    """`mean` and `sd` are those of logit(x)."""

    mean: Finite
    sd: Positive

    support = 0, 1

    def from_normal(self, z: Floats) -> Floats:
        return special.expit(self.mean + self.sd * z)

    def _log_density(self, x: Floats) -> Any:
        return _normal(special.logit(x), self.mean, self.sd) - np.log(x * (1 - x))


@dataclass(frozen=True)
class Beta(Prior):
    """A beta distribution stretched from `low` to `high`: 0.2 to 1 for steepness, say."""

    a: Positive
    b: Positive
    low: Finite = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("Beta high", self.high, above=self.low)

    @classmethod
    def from_mean(cls, mean: float, cv: float, low: float = 0.0, high: float = 1.0) -> "Beta":
        checks.number("Beta low", low)
        checks.number("Beta high", high, above=low)
        checks.number("Beta mean", mean, above=max(low, 0), below=high)
        widest = math.sqrt((mean - low) * (high - mean)) / mean
        checks.number(f"The cv of a Beta with mean {mean:g}", cv, above=0, below=widest)
        size, share = (widest / cv) ** 2 - 1, (mean - low) / (high - low)
        return cls(size * share, size * (1 - share), low, high)

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def from_normal(self, z: Floats) -> Floats:
        unit = special.betaincinv(self.a, self.b, special.ndtr(z))
        return np.minimum(self.low + (self.high - self.low) * unit, self.high)

    def _log_density(self, x: Floats) -> Any:
        width = self.high - self.low
        unit = (x - self.low) / width
        shape = special.xlogy(self.a - 1, unit) + special.xlog1py(self.b - 1, -unit)
        return shape - special.betaln(self.a, self.b) - math.log(width)


@dataclass(frozen=True)
class InverseGamma(Prior):
    """With `root=True`, the prior of a sigma whose square is inverse-gamma."""

    shape: Positive
    scale: Positive
    root: bool = False

    support = 0, math.inf

    def from_normal(self, z: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            gamma = np.asarray(special.gammaincinv(self.shape, special.ndtr(-z)), float)
            x: Floats = self.scale / gamma
        return np.sqrt(x) if self.root else x

    def _log_density(self, x: Floats) -> Any:
        y, jacobian = (x**2, np.log(2 * x)) if self.root else (x, 0.0)
        constant = self.shape * math.log(self.scale) - math.lgamma(self.shape)
        return constant - (self.shape + 1) * np.log(y) - self.scale / y + jacobian


@dataclass(frozen=True)
class Truncated(Prior):
    """Another prior, cut to a range and scaled to integrate to one."""

    prior: Prior
    low: float = -math.inf
    high: float = math.inf

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.prior, Shared):
            raise InputError("Put Shared on the outside: Shared(name, Truncated(...)).")
        for name, end in (("low", self.low), ("high", self.high)):
            if end not in (-math.inf, math.inf):
                checks.number(f"Truncated {name}", end)
        if not (self.support[0] < self.support[1] and self._tails()[2] > 1e-12):
            raise InputError(f"{self!r} leaves no probability. Widen the range.")

    @property
    def support(self) -> tuple[float, float]:
        return max(self.low, self.prior.support[0]), min(self.high, self.prior.support[1])

    def _tails(self) -> tuple[float, float, float]:
        return _tails(self.prior, self.low, self.high)

    def from_normal(self, z: Floats) -> Floats:
        under, over, mass = self._tails()
        lower, upper = under + mass * special.ndtr(z), over + mass * special.ndtr(-z)
        # Work from the nearer tail, where probabilities keep their precision.
        inner = np.where(lower < upper, special.ndtri(lower), -special.ndtri(upper))
        return np.clip(self.prior.from_normal(inner), *self.support)

    def _log_density(self, x: Floats) -> Any:
        return self.prior.log_density(x) - math.log(self._tails()[2])


@functools.lru_cache(maxsize=256)
def _tails(prior: Prior, low: float, high: float) -> tuple[float, float, float]:
    """The probability under `low`, over `high`, and between them."""
    z_low, z_high = prior.to_normal(np.array([low, high]))
    under, over = float(special.ndtr(z_low)), float(special.ndtr(-z_high))
    return under, over, 1 - under - over


def from_bias_factors(factors: Sequence[tuple[float, float, float, float]]) -> LogNormal:
    """A prior on the catchability of an estimate that must be multiplied by uncertain factors.

    Each factor is (minimum, likely low, likely high, maximum): flat over the likely range, and
    falling to zero at the ends. Catchability is one over their product. The lognormal has the
    same mean and variance of the log.
    """
    mean = variance = 0.0
    for factor in factors:
        corners = np.array(factor, dtype=np.float64, ndmin=1)
        if not (
            corners.shape == (4,)
            and np.all(np.diff(corners) >= 0)
            and 0 < corners[0] < corners[3] < math.inf
        ):
            raise InputError(
                "A bias factor is (minimum, likely low, likely high, maximum), rising and above "
                f"zero, not {factor!r}."
            )
        x = corners[0] + (corners[3] - corners[0]) * (np.arange(10_000) + 0.5) / 10_000
        density = np.interp(x, corners, [0, 1, 1, 0])
        centre = np.average(np.log(x), weights=density)
        mean, variance = (
            mean + centre,
            variance + np.average((np.log(x) - centre) ** 2, weights=density),
        )
    if not variance:
        raise InputError("from_bias_factors needs one or more factors.")
    return LogNormal(math.exp(-mean), math.sqrt(variance))
