"""A refit's parameters as coordinates without bounds, with their priors."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from mse.assessment.fitting import Estimated
from mse.numerics.arrays import Floats, added
from mse.numerics.derivatives.rules import tabulated
from mse.priors import Prior

_TETHER = 1e-3
"""At a mode, this much curvature keeps a parameter that no data inform where it was."""
_EDGE = 1e-3
"""A parameter within this share of its range from a bound is on it."""


def near(value: float, sd: float) -> Estimated:
    """One that the assessment gives no prior. It gets a wide one about its best fit."""
    return Estimated(value, prior="normal", first=value, second=sd)


def on_bound(x: Estimated) -> bool:
    return math.isfinite(x.low) and not _EDGE < (x.value - x.low) / (x.high - x.low) < 1 - _EDGE


def _minus_log_density(x: Estimated, value: Floats) -> Floats:
    if x.prior == "normal":
        return ((value - x.first) / x.second) ** 2 / 2
    if x.prior == "lognormal":  # as Stock Synthesis has it, without the log of the value
        return ((np.log(value) - x.first) / x.second) ** 2 / 2
    if x.prior == "beta":
        low, high = np.log(value - x.low + 1e-4), np.log(x.high - value + 1e-4)
        return (1 - x.first) * low + (1 - x.second) * high
    if x.prior == "gamma":
        return value / x.second + (1 - x.first) * np.log(value)
    return 0 * value


def _log_total(x: Estimated) -> float:
    """Of its density, so that evidence can compare a fit that has it with one that does not."""
    if not math.isfinite(x.low):
        return math.log(x.second * math.sqrt(2 * math.pi)) if x.prior == "normal" else 0.0
    grid = x.low + (x.high - x.low) * (np.arange(20_000) + 0.5) / 20_000
    logs = np.nan_to_num(-_minus_log_density(x, grid), nan=-np.inf)
    return float(special.logsumexp(logs) + math.log((x.high - x.low) / 20_000))


class Unknowns:
    """Coordinates are parameters by replicates. A user's prior has a standard normal one."""

    def __init__(
        self, own: Mapping[str, Estimated], given: Mapping[str, tuple[Prior, float]]
    ) -> None:
        """`given` has each prior of the user's, with the assessment's value."""
        self.own, self.given, self.names = own, given, [*own, *given]
        starts = [
            special.logit((x.value - x.low) / (x.high - x.low)) if math.isfinite(x.low) else 0.0
            for x in own.values()
        ]
        starts += [float(prior.to_normal(value).clip(-2, 2)) for prior, value in given.values()]
        self.start = np.array(starts, dtype=np.float64)

    def values(self, y: Floats) -> dict[str, Floats]:
        found = {}
        for (name, x), row in zip(self.own.items(), y, strict=False):
            bounded = math.isfinite(x.low)
            found[name] = (
                x.low + (x.high - x.low) * special.expit(row)
                if bounded
                else x.value + _scale(x) * row
            )
        for (name, (prior, _)), row in zip(self.given.items(), y[len(self.own) :], strict=True):
            found[name] = np.clip(tabulated(prior.from_normal, row), *prior.support)
        return found

    def penalty(self, y: Floats, values: Mapping[str, Floats], sampled: Floats) -> Floats:
        """A posterior's density is of the coordinates, and a mode's is of the values."""
        parts = [_minus_log_density(x, values[name]) for name, x in self.own.items()]
        stretch, tether = [0 * sampled], ((y - self.start[:, None]) ** 2).sum(axis=0) * _TETHER / 2
        for x, row in zip(self.own.values(), y, strict=False):
            if math.isfinite(x.low):
                stretch.append(np.logaddexp(0, row) + np.logaddexp(0, -row))
        for (name, (prior, _)), row in zip(self.given.items(), y[len(self.own) :], strict=True):
            stretch.append(row**2 / 2)
            tether = tether - prior.log_density(values[name])
        result: Floats = added(parts) + sampled * added(stretch) + (1 - sampled) * tether
        return result

    @property
    def log_constant(self) -> float:
        """What turns the posterior's `penalty` into a density that integrates to 1."""
        widths = [x.high - x.low if math.isfinite(x.low) else _scale(x) for x in self.own.values()]
        totals = (
            sum(map(_log_total, self.own.values())) + len(self.given) * math.log(2 * math.pi) / 2
        )
        return float(np.log(widths).sum() - totals)


def _scale(x: Estimated) -> float:
    return min(x.second, 1.0)
