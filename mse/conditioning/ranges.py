"""Plain maximum likelihood, for which a prior gives only the range of its parameter."""

import dataclasses

import numpy as np

from mse.conditioning.history import History, Records
from mse.conditioning.target import Target
from mse.model.contract import OperatingModel
from mse.numerics.arrays import Floats
from mse.priors import LogUniform, Prior, Uniform
from mse.priors.values import CATCH_ERROR, annual_of


class Unweighted(Target):
    """Each prior gives way to a flat one, as the search could not reach far into its tails."""

    def __init__(self, model: OperatingModel, records: Records | None = None) -> None:
        super().__init__(model, records)
        self.given = self.problem
        self.priors = {k: x if _is_error(k) else _flat(x) for k, x in self.priors.items()}
        self.problem = dataclasses.replace(self.given, priors={**self.given.priors, **self.priors})

    def penalties(self, z: Floats, history: History) -> dict[str, Floats]:
        found = super().penalties(z, history)
        return {k: x for k, x in found.items() if k == "deviations" or _is_error(k)}

    def converted(self, z: Floats) -> Floats:
        """From points under the priors as they were given."""
        values, z = self.given.values(z), z.copy()
        for column, (name, prior) in enumerate(self.priors.items()):
            z[:, column] = prior.to_normal(values[name]).clip(-3, 3)
        return z


def _is_error(name: str) -> bool:
    """The distribution of a catch's error is part of the likelihood."""
    return annual_of(name) == CATCH_ERROR


def _flat(prior: Prior) -> Prior:
    """Over the prior's range. Where that has no end, one is put far beyond its central 90%."""
    (low, high), (under, over) = prior.support, prior.quantile([0.05, 0.95]).tolist()
    if low >= 0 and high == np.inf:
        return LogUniform(low or min(under / 30, 1e100), min(over * 30, 1e200))
    low = under - 10 * (over - under) if low == -np.inf else low
    high = over + 10 * (over - under) if high == np.inf else high
    return LogUniform(low, high) if low > 0 else Uniform(low, high)
