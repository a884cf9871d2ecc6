"""A harvest rule that allows for the error of an assessment."""

from dataclasses import dataclass

import numpy as np

from mse.errors import InputError
from mse.management.procedure import Observations
from mse.numerics.arrays import Floats, row_sum
from mse.numerics.streams import normals
from mse.settings import checks
from procedures.stages import AnyRule, Estimate, Rule, Sampled

_POINTS = 256


@dataclass(frozen=True)
class Percentile(Rule):
    """A percentile of what the rule `of` advises, over the uncertainty of the estimate.

    `Percentile(F0n(0), 35)` is a catch with a 35% chance of being over the one that the rule would
    give if the stock were known. The chance is that of the estimator's posterior.
    """

    of: AnyRule
    percent: float

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("Percentile percent, such as 35,", self.percent, at_least=1, at_most=99)

    @property
    def needs(self) -> tuple[str, ...]:
        return self.of.needs

    @property
    def sets(self) -> str:
        return self.of.sets

    def advise(self, estimate: Estimate, observed: Observations) -> Floats:
        if estimate.draws is None and estimate.errors is None:
            raise InputError(
                "Percentile needs an estimator that knows its own error, such as Refit(model)."
            )
        with np.errstate(all="ignore"):
            values, weights = estimate.draws() if estimate.draws else self._lognormal(estimate)
            advice = np.empty(weights.shape)
            for point in range(len(weights)):
                own = {**estimate.values, **{name: x[point] for name, x in values.items()}}
                advice[point] = self.of.advise(Estimate(own), observed)
            return _quantile(advice.T, weights.T, self.percent / 100)

    def _lognormal(self, estimate: Estimate) -> Sampled:
        assert estimate.errors
        errors = estimate.errors()
        # What the rule needs comes first, where the points are spread most evenly.
        names = [name for name in dict.fromkeys([*self.needs, *estimate.values]) if name in errors]
        centres = np.array(np.broadcast_arrays(*(estimate.values[name] for name in names)))
        logged = centres > 0
        changes = np.array([errors[name] for name in names])
        root = _root(changes / np.where(logged, centres, 1)[..., None])
        shifts = np.stack([row_sum(root * point) for point in normals(len(names), _POINTS)])
        moved = np.where(logged, centres * np.exp(shifts), centres + shifts).swapaxes(0, 1)
        return Sampled(dict(zip(names, moved, strict=True)), np.ones(moved.shape[1:]))


def _quantile(values: Floats, weights: Floats, chance: float) -> Floats:
    """Of each row. A value stands at the middle of its weight, and one without is left out."""
    found = np.full(len(values), np.nan)
    for row, (x, weight) in enumerate(zip(values, weights, strict=True)):
        x, weight = x[weight > 0], weight[weight > 0]
        if len(x) and not np.isnan(x).any():
            order = np.argsort(x, kind="stable")
            below = np.cumsum(weight[order])
            found[row] = np.interp(chance * below[-1], below - weight[order] / 2, x[order])
    return found


def _root(changes: Floats) -> Floats:
    """The same covariances from as few axes as there are quantities, by Gram and Schmidt."""
    count = len(changes)
    root, rest = np.zeros((count, changes.shape[1], count)), changes.copy()
    for k in range(count):
        length = np.sqrt(row_sum(rest[k] ** 2))[:, None]
        axis = np.where(length < 1e-12, 0, rest[k] / length)
        root[k:, :, k] = row_sum(rest[k:] * axis)
        rest[k:] -= root[k:, :, k, None] * axis
    return root
