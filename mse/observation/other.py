"""A kind of data that is one positive number a year, such as the mean weight in the catch."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mse.data.fishery import Data, Series, checked_index
from mse.numerics.arrays import Floats, Ints, total
from mse.observation.index import check_lag
from mse.observation.source import Programme, Sampler, Score, Source, Visible
from mse.priors.values import Values
from mse.settings.ranges import Count, Fraction, Positive
from mse.settings.spec import Spec


@dataclass(frozen=True, kw_only=True)
class OtherSeries(Source, Spec):
    """A subclass writes `expected`, which is the median. Errors are lognormal and independent."""

    kind = "other"

    sigma: Positive
    timing: Fraction = 0.0
    lag: Count = 1
    past: Series | None = None
    """Real values, to which the model is fitted. Each counts once the catches reach its year."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_lag(f"The series {self.name!r}", self.lag, self.timing or float(bool(self.fishery)))
        if self.past is not None:
            object.__setattr__(self, "past", checked_index(self.name, self.past))

    def real(self, data: Data) -> tuple[Ints, Floats]:
        if self.past is None:
            return super().real(data)
        known = self.past.between(last=int(data.years[-1]) + (not self.timing))
        return known.years, known.values

    def until(self, year: int) -> Self:
        return replace(self, past=(self.past and self.past.between(last=year)) or None)

    def sampler(self, stock: Visible, future: Programme) -> Sampler:
        taken = set(future.taken(max(self.real(stock.model.data)[0].tolist(), default=None)))
        normal = future.streams.normal(f"other {self.name}", future.years)
        errors = np.exp(self.sigma * future.noisy * normal)

        def sample(stock: Visible) -> Floats | None:
            if (year := stock.latest(self.timing)) not in taken:
                return None
            seen: Floats = self.expected(stock) * errors[year - future.years.start]
            return seen

        return sample

    def shown(self, years: Ints, values: Floats, data: Data) -> Series:
        return Series(years, values)

    def score(self, p: Values, observed: Floats, expected: Floats) -> Score:
        squares = total(np.log(observed / expected) ** 2) / self.sigma**2
        return Score(
            {self.name: (squares + len(observed) * math.log(math.tau * self.sigma**2)) / 2}
        )
