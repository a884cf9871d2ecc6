"""Samples of the ages of a fleet's landings, or of the fish that an index sees."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.data.fishery import AgeComposition, Data
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints, read_only, total
from mse.observation.counts import counted, multinomial_fit
from mse.observation.index import AgeSample, check_lag
from mse.observation.source import Programme, Sampler, Score, Source, Visible
from mse.priors.values import Values


@dataclass(frozen=True, eq=False, kw_only=True)
class AgeSource(Source):
    kind = "ages"
    on_request = "uses_ages"

    sample: AgeSample
    ages: range
    """The model's."""
    past: AgeComposition | None
    numbers: Callable[[Values, Any, Any], Floats]
    """The fish sampled, true ages by replicates, from `p`, the state and the step."""

    def __post_init__(self) -> None:
        name, sample, ages, bins = self.name, self.sample, self.ages, self.bins
        first, plus = ages[0], ages[-1]
        check_lag(f"The age sample {name!r}", sample.lag, self.timing)
        if bins[-1] > plus:
            raise InputError(
                f"The age data {name!r} run to {bins[-1]}, past the plus group of {plus}. "
                "Raise the plus group, or add up the oldest columns."
            )
        if bins[0] < first:
            raise InputError(
                f"The age data {name!r} start at {bins[0]}, under the first age of {first}. "
                "Lower the first age, or add up the youngest columns."
            )
        if sample.error is not None and len(sample.error) != len(ages):
            raise InputError(
                f"The ageing error of {name!r} needs a row for ages {first} to {plus}."
            )

    @functools.cached_property
    def bins(self) -> range:
        """The ages that it reports. The first and last pool all younger and older fish."""
        return self.ages if self.past is None else range(self.past.ages[0], self.past.ages[-1] + 1)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.bins),)

    def real(self, data: Data) -> tuple[Ints, Floats]:
        table = data.ages.get(self.name)
        return super().real(data) if table is None else (table.years, table.counts)

    def expected(self, stock: Visible) -> Floats:
        """Proportions as read."""
        numbers = self.numbers(stock.p, *stock.moment(self.timing))
        if self.sample.error is not None:
            rows = zip(np.array(self.sample.error), numbers, strict=True)
            numbers = total(np.stack([chances[:, None] * true for chances, true in rows]))
        first, last = self.bins[0] - self.ages[0], self.bins[-1] - self.ages[0]
        pooled = numbers[first : last + 1].copy()
        pooled[0], pooled[-1] = total(numbers[: first + 1]), total(numbers[last:])
        pooled += 1e-300  # so that an extinct stock still has proportions
        proportions: Floats = pooled / total(pooled)
        return proportions

    def sampler(self, stock: Visible, future: Programme) -> Sampler:
        if self.sample.size is None and self.past is None:
            raise InputError(f"{self.name!r} has no past age data. Give AgeSample(size=...).")
        return counted(self, self.sample.size, self.past, future)

    def shown(self, years: Ints, values: Floats, data: Data) -> AgeComposition:
        return AgeComposition(years, read_only(np.array(self.bins)), values)

    def score(self, p: Values, observed: Floats, expected: Floats) -> Score:
        return Score({f"{self.name} ages": multinomial_fit(observed, expected)})
