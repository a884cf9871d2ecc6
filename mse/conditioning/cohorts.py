"""Log recruitments in place of deviations, for a model that is fitted to ages or lengths.

Such data pin each cohort's size. K, steepness and the deviations that give those sizes then lie on
a thin, curved sheet, beside which the stock cannot supply its catches, and chains stick in its
bends. With the cohorts held, a change of steepness leaves the history as it is.
"""

import numpy as np

from mse.conditioning.history import fitted_sources
from mse.conditioning.states import Transformable
from mse.inference.problem import Transform
from mse.model.stock import Stock
from mse.numerics.arrays import Floats
from mse.numerics.streams import autocorrelate


class Cohorts(Transform):
    """The deviations of the starting stock, and of cohorts never sampled, stay as they are."""

    def __init__(self, target: Transformable, early: int) -> None:
        self._target, self._early = target, early

    @classmethod
    def of(cls, target: Transformable) -> "Cohorts | None":
        model = target.model
        sampled = [
            years[0] for x, years, _ in fitted_sources(model) if x.kind in ("ages", "lengths")
        ]
        if not sampled:
            return None
        first = max(model.first_year + 1, min(sampled) - model.parts.dynamics.age_count)
        early = sum(year < first for year in model.parts.past.deviation_years)
        return cls(target, early) if early < len(target.deviations) else None

    def forward(self, z: Floats) -> tuple[Floats, Floats]:
        return self._convert(z, to_cohorts=True)

    def inverse(self, y: Floats) -> tuple[Floats, Floats]:
        return self._convert(y, to_cohorts=False)

    def _convert(self, points: Floats, to_cohorts: bool) -> tuple[Floats, Floats]:
        """Each year is tried without its deviation, to see the recruits that the curve gives."""
        target, model, catches = self._target, self._target.model, self._target.records.catches
        assert model.deviations
        start = len(target.priors) + self._early
        years = model.parts.past.deviation_years[self._early :]
        stock = Stock(model, target.at(points), len(points))
        own = model.deviations.select(stock.p, "deviations")
        sigmas, rho = model.deviations.sigmas(own, years), own["autocorrelation"]
        earlier, fresh = points[:, len(target.priors) : start].T, np.sqrt(1 - np.square(rho))
        last = autocorrelate(earlier, rho)[-1] if self._early else None
        columns = []
        with np.errstate(all="ignore"):
            for year, sigma, given in zip(years, sigmas, points[:, start:].T, strict=True):
                stock.replay(catches, year - 1)
                noise, trial = stock.timeline.edit("noise", year, year), stock.fork()
                noise[...] = 1.0
                trial.replay(catches, year)
                recruits = model.parts.dynamics.recruits(trial.state)
                shift = model.deviations.log_mean(sigma)
                # Recruits that are spawned later in the year are not yet known.
                centre = shift + (0.0 if recruits is None else np.log(recruits))
                normal = given if to_cohorts else (given - centre) / sigma
                if not to_cohorts and last is not None:
                    normal = (normal - rho * last) / fresh
                last = autocorrelate(normal[None], rho, last)[0]
                noise[...] = np.exp(sigma * last + shift)
                columns.append(centre + sigma * last if to_cohorts else normal)
        stretch = np.log(sigmas).sum(axis=0) + (len(years) - (not self._early)) * np.log(fresh)
        return np.column_stack([points[:, :start], *columns]), stretch
