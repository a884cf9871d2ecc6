"""Indices of abundance, with lognormal error. Arrays are years by replicates."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.data.fishery import Data, Series
from mse.numerics.arrays import Floats, Ints, added, read_only, total
from mse.numerics.streams import autocorrelate
from mse.observation.index import Index, Profiled
from mse.observation.monitoring import is_given
from mse.observation.source import Programme, Sampler, Score, Source, Visible
from mse.priors.values import Values

_FLOOR = 1e-6
"""Of the unfished index. An index must stay above zero, even when no fish aggregate."""
_LOG_2PI = math.log(2 * math.pi)


@dataclass(frozen=True, eq=False, kw_only=True)
class IndexSource(Source):
    kind = "indices"

    index: Index
    series: Series
    """All its real values."""
    first_year: int
    """The model's."""

    def real(self, data: Data) -> tuple[Ints, Floats]:
        series = data.indices.get(self.name)
        return super().real(data) if series is None else (series.years, series.values)

    def expected(self, stock: Visible) -> Floats:
        """The index over its catchability."""
        return self._expected(stock, *stock.seen(self.name))

    def _expected(self, stock: Visible, biomass: Floats, available: Floats | float) -> Floats:
        own = self.index.select(stock.p, self.name)
        elapsed = stock.latest(self.timing) - self.series.years[0]
        return available * self.index.expected(own, biomass, stock.p["K"], elapsed)

    def sampler(self, stock: Visible, future: Programme) -> Sampler:
        name, plan, p = self.name, future.plan, stock.p
        taken = set(future.taken(int(self.series.years[-1])))
        years = range(min([future.years.start, *taken]), future.years.stop)
        if (last := p.get(f"{name}.residual")) is not None and taken:
            # The errors go on from the last real one, which is given in sigmas.
            years = range(int(self.series.years[-1]) + 1, years.stop)
        sigma = typical_cv(self.series) if self.index.sigma == "cv" else p[f"{name}.sigma"]
        sigma = np.hypot(np.hypot(sigma, self.index.fixed_sigma), p[f"{name}.extra_sigma"])
        sigma = sigma * p.get(f"{name}.excess", 1) * future.noisy
        weights = stock.model.parts.observation.index_mixing.get(name, {name: 1.0})
        parts = [x * future.streams.shared(f"index {k}", years) for k, x in weights.items()]
        normal = added(parts)
        drawn = None if is_given(plan, "autocorrelation") else p.get(f"{name}.autocorrelation")
        normal = autocorrelate(normal, plan.autocorrelation if drawn is None else drawn, last)
        error = normal * (sigma if plan.sigma is None else plan.sigma)
        if plan.creep:
            error += plan.creep * np.maximum(np.array(years) - future.managed + 1, 0)[:, None]
        factors, pivot = p[f"{name}.catchability"] * np.exp(error), list[Floats]()
        floor = _FLOOR * p["K"]
        if last is not None:  # an assessment's K can be in eggs, and its index in tonnes
            floor = _FLOOR * self.series.values.max() / p[f"{name}.catchability"]

        def sample(stock: Visible) -> Floats | None:
            year = stock.latest(self.timing)
            if plan.power is not None and not pivot and year >= future.managed - 1:
                pivot.append(stock.seen(name)[0])
            if year not in taken:
                return None
            biomass, available = stock.seen(name)
            value = self._expected(stock, biomass, available)
            if pivot:
                value *= np.exp((plan.power - p[f"{name}.power"]) * np.log(biomass / pivot[0]))
            seen: Floats = np.fmax(value, floor) * factors[year - years.start]
            return seen

        return sample

    def shown(self, years: Ints, values: Floats, data: Data) -> Series:
        real = data.indices[self.name]
        if real.cv is None:
            return Series(years, values)
        cv = np.full(len(years), self._typical_cv if real is self.series else typical_cv(real))
        cv[: len(real)] = real.cv[: len(years)]
        return Series(years, values, read_only(cv))

    @cached_property
    def _typical_cv(self) -> float:
        return typical_cv(self.series)

    def fitted(self, values: Floats) -> Floats:
        return np.log(values)

    def score(self, p: Values, observed: Floats, expected: Floats) -> Score:
        own, series = self.index.select(p, self.name), self.series.between(self.first_year)
        misfit, profiled = index_fit(self.index, own, observed - np.log(expected), series)
        nll = {self.name: misfit}
        for key, values in profiled.items():
            setting = self.index.sigma if key == "sigma" else self.index.catchability
            if isinstance(setting, Profiled) and (penalty := setting.penalty):
                nll[f"{self.name}.{key} penalty"] = -penalty.log_density(values)
        return Score(nll, {f"{self.name}.{key}": x for key, x in profiled.items()})


def typical_cv(series: Series) -> float:
    """The root mean square of past CVs, which future values are given."""
    assert series.cv is not None
    return float(np.sqrt(np.nanmean(series.cv**2)))


def variance(index: Index, p: Values, cv: Floats | None) -> Floats:
    """Of the log index, where sigma is not profiled or `p` has its profiled value."""
    sigma = cv[:, None] if index.sigma == "cv" and cv is not None else p["sigma"][None]
    result: Floats = sigma**2 + index.fixed_sigma**2 + p["extra_sigma"] ** 2
    return result


def index_fit(
    index: Index, p: Values, residual: Floats, series: Series
) -> tuple[Floats, dict[str, Floats]]:
    """From log(observed / expected at q = 1): the -lnL of the log index, and what was profiled."""
    years, block = len(residual), index.block(series.years)
    spread = np.ones((1, 1)) if isinstance(index.sigma, Profiled) else variance(index, p, series.cv)
    precision, profiled, parts = np.broadcast_to(1 / spread, (years, spread.shape[1])), {}, []
    for place, name in enumerate(index.catchabilities):
        rows = slice(*np.searchsorted(block, [place, place + 1]))
        if isinstance(index.catchability, Profiled):
            log_q = total(precision[rows] * residual[rows]) / total(precision[rows])
            profiled[name] = np.exp(log_q)
        else:
            log_q = np.log(p[name])
        parts.append(total(precision[rows] * (residual[rows] - log_q) ** 2))
    squares = added(parts)
    if isinstance(index.sigma, Profiled):
        # The floor keeps the likelihood finite for an index that the model matches exactly.
        profiled["sigma"] = np.sqrt(np.maximum(squares / years, 1e-12))
        return years * (np.log(profiled["sigma"]) + (1 + _LOG_2PI) / 2), profiled
    logs = np.log(spread)
    return (
        squares + (total(logs) if len(logs) > 1 else years * logs[0]) + years * _LOG_2PI
    ) / 2, profiled
