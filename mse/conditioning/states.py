"""Log depletions in place of deviations, for a model whose deviations multiply its biomass.

A long, precise index pins the biomass down. The deviations that give that biomass then lie on a
thin surface that bends with every other parameter, and a sampler can lose whole parts of it.
"""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from mse.conditioning.history import Records
from mse.inference.problem import Problem, Transform
from mse.model.contract import OperatingModel
from mse.model.stock import Stock, deviation_settings
from mse.numerics.arrays import Floats
from mse.numerics.derivatives.rules import full
from mse.numerics.streams import autocorrelate
from mse.priors import Prior
from mse.priors.values import DEVIATION, Annual

_LOWEST = -15.0
"""Under this log depletion a model may floor its biomass, so the transform is not one to one."""


class Transformable(Protocol):
    """What a transform needs of a `Target`."""

    model: OperatingModel
    records: Records
    priors: dict[str, Prior]
    deviations: list[str]
    problem: Problem

    def draws(self, values: Mapping[str, Floats]) -> dict[str, Any]: ...
    def at(self, z: Floats) -> dict[str, Any]: ...


class States(Transform):
    """The deviations of years before any index stay as they are, as no data pin those years."""

    def __init__(self, target: Transformable) -> None:
        self._target, self._model = target, target.model
        years, series = target.model.parts.past.deviation_years, target.model.data.indices.values()
        first = min((x.years[0] for x in series), default=years[-1])
        self._early = min(sum(year < first for year in years), len(years) - 1)
        self._years, self._column = years[self._early :], len(target.priors) + self._early

    def _noise(self, values: dict[str, Floats]) -> tuple[Floats, Any, Floats]:
        """Each year's sigma, the autocorrelation, and the log determinant of the transform."""
        model = self._model
        assert model.deviations
        own = deviation_settings(model, values)
        sigma, rho = model.deviations.sigmas(own, self._years), own["autocorrelation"]
        following = len(sigma) - (not self._early)
        return sigma, rho, np.log(sigma).sum(axis=0) + following * np.log1p(-(rho**2)) / 2

    def forward(self, z: Floats) -> tuple[Floats, Floats]:
        target, values = self._target, self._target.problem.values(z)
        stock, y = Stock(self._model, target.draws(values), len(z)), z.copy()
        for column, year in enumerate(self._years, self._column):
            stock.replay(target.records.catches, year)
            y[:, column] = np.log(stock.biomass() / stock.p["K"])
        return y, self._stretch(y, self._noise(values)[2])

    def inverse(self, y: Floats) -> tuple[Floats, Floats]:
        target, model, count = self._target, self._model, len(y)
        assert model.deviations
        values = target.problem.values(y)
        sigma, rho, stretch = self._noise(values)
        shift = np.broadcast_to(model.deviations.log_mean(sigma), (len(sigma), count))
        draws = target.draws(values)
        given = draws[DEVIATION]
        calm = np.concatenate([given.values[: self._early], -shift])  # multipliers of one
        stock = Stock(model, draws | {DEVIATION: Annual(given.years, calm)}, count)
        deviations = full((len(sigma), count), 0)
        with np.errstate(all="ignore"):
            for row, year in enumerate(self._years):
                stock.replay(target.records.catches, year)
                wanted = stock.p["K"] * np.exp(y[:, self._column + row])
                deviations[row] = np.log(wanted / stock.biomass())
                stock.state = model.parts.dynamics.with_biomass(
                    stock.state, wanted, year == model.first_year
                )
            series = (deviations - shift) / sigma
            fresh, first = (series[1:] - rho * series[:-1]) / np.sqrt(1 - rho**2), series[0]
            if self._early:
                last = autocorrelate(y[:, len(target.priors) : self._column].T, rho)[-1]
                first = (first - rho * last) / np.sqrt(1 - rho**2)
        z = np.column_stack([y[:, : self._column], first, fresh.T])
        return z, self._stretch(y, stretch)

    def _stretch(self, y: Floats, determinant: Floats) -> Floats:
        """NaN where the transform does not hold, so that no step leaves or enters there."""
        return np.where(y[:, self._column :].min(axis=1) > _LOWEST, determinant, np.nan)
