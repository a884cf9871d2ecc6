"""A kind of data that is one positive number a year, such as the mean weight in the catch."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from mse.data.fishery import Data, Series, checked_index
from mse.errors import InputError, unknown
from mse.numerics.arrays import Bools, Floats, Ints, total
from mse.observation.source import Programme, Sampler, Score, Source, Visible
from mse.priors.parameters import PositiveParameter
from mse.priors.values import Parameterised, Values
from mse.settings.ranges import PositiveCount


@dataclass(frozen=True, kw_only=True)
class OtherSeries(Source, Parameterised):
    """A subclass writes `predict`, and can add parameters. Errors are lognormal and independent."""

    kind = "other"

    sigma: PositiveParameter
    lag: PositiveCount = 1
    past: Series | None = None
    """Real values, to which the model is fitted. Each counts once the catches reach its year."""
    timing: float = field(default=0.5, init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.past is not None:
            object.__setattr__(self, "past", past := checked_index(self.name, self.past))
            if past.cv is not None:
                raise InputError(f"The errors of {self.name!r} are its sigma. Leave out its CVs.")

    @abstractmethod
    def predict(self, year: Mapping[str, Floats], p: Values) -> Floats:
        """The median for each replicate, from what happened in a year and its own parameters."""

    def expected(self, stock: Visible) -> Floats:
        year = _Happened(stock.model.parts.observation.year(stock.p, *stock.moment(self.timing)))
        with np.errstate(all="ignore"):  # a year without a catch can give 0 / 0
            values = self.predict(year, self.select(stock.p, self.name))
        if np.shape(values) != (stock.count,):
            raise InputError(f"{type(self).__name__}.predict must give a value for each replicate.")
        return values

    def real(self, data: Data) -> tuple[Ints, Floats]:
        """New data for advice can hold it as an index of its name."""
        if (past := data.indices.get(self.name, self.past)) is None:
            return super().real(data)
        known = past.between(last=int(data.years[-1]))
        return known.years, known.values

    def until(self, year: int) -> Self:
        return replace(self, past=(self.past and self.past.between(last=year)) or None)

    def sampler(self, stock: Visible, future: Programme) -> Sampler:
        taken = set(future.taken(max(self.real(stock.model.data)[0].tolist(), default=None)))
        normal = future.streams.normal(f"other {self.name}", future.years)
        errors = np.exp(self.select(stock.p, self.name)["sigma"] * future.noisy * normal)

        def sample(stock: Visible) -> Floats | None:
            if (year := stock.latest(self.timing)) not in taken:
                return None
            seen: Floats = self.expected(stock) * errors[year - future.years.start]
            return seen

        return sample

    def check(self, values: Floats, closed: Bools | bool) -> None:
        for value in values[~(closed | (np.isfinite(values) & (values >= 0)))][:1]:
            raise InputError(
                f"{type(self).__name__}.predict gave {value:g}, and must give a finite number that "
                "is not negative. If it needs a catch, give it fishery=True."
            )

    def shown(self, years: Ints, values: Floats, data: Data) -> Series:
        return Series(years, values)

    def score(self, p: Values, observed: Floats, expected: Floats) -> Score:
        sigma = self.select(p, self.name)["sigma"]
        squares = total(np.log(observed / expected) ** 2) / sigma**2
        return Score({self.name: (squares + len(observed) * np.log(math.tau * sigma**2)) / 2})


class _Happened(dict[str, Floats]):
    def __missing__(self, name: str) -> Floats:
        raise unknown("quantity of this model's year", name, self)
