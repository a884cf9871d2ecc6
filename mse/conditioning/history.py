"""Runs a model through the recorded catches, and compares it with the data."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mse.model.contract import OperatingModel
from mse.model.stock import SHORTFALL, Stock
from mse.numerics.arrays import Bools, Floats, Ints, total
from mse.observation.source import Source
from mse.priors.values import Draws


@dataclass(frozen=True, eq=False)
class Records:
    """The values to fit. The last axis is data sets, of which there is one outside the loop."""

    catches: Floats
    """Years by fleets."""
    values: Mapping[tuple[str, str], Floats]
    """By a source's key: years first, as its `score` takes them."""
    excused: int = 0
    """How many of the last catches the stock need not be able to give, as they may be only TACs."""

    @classmethod
    def of(cls, model: OperatingModel) -> "Records":
        values = {x.key: x.fitted(real)[..., None] for x, _, real in fitted_sources(model)}
        return cls(model.parts.past.catches, values)

    def table(self) -> Floats:
        """A row of every value for each data set."""
        parts = [self.catches, *self.values.values()]
        return np.concatenate([x.reshape(-1, x.shape[-1]) for x in parts]).T

    def from_table(self, table: Floats) -> "Records":
        """Records of this shape, with the values of some rows of a `table`."""
        parts, start = [], 0
        for x in [self.catches, *self.values.values()]:
            stop = start + math.prod(x.shape[:-1])
            parts.append(table.T[start:stop].reshape(*x.shape[:-1], len(table)))
            start = stop
        return Records(parts[0], dict(zip(self.values, parts[1:], strict=True)), self.excused)

    def select(self, rows: Ints) -> "Records":
        if self.catches.shape[-1] == 1:
            return self
        values = {k: x[..., rows] for k, x in self.values.items()}
        return replace(self, catches=self.catches[..., rows], values=values)


def fitted_sources(model: OperatingModel) -> list[tuple[Source, list[int], Floats]]:
    """Each series that has real values in the model's years, with those years and values."""
    found = []
    for source in model.sources:
        years, values = source.to_fit(model.data)
        if (
            used := years >= model.first_year
        ).any() and source.key not in model.parts.observation.invented:
            found.append((source, years[used].tolist(), values[used]))
    return found


class History:
    """The past of a batch of parameter values. Every array has them on its last axis."""

    def __init__(
        self,
        model: OperatingModel,
        draws: Draws,
        count: int,
        records: Records,
        every_year: bool = False,
    ) -> None:
        """Without `every_year`, only what the likelihood needs is worked out."""
        self.model, self._records, self._every_year = model, records, every_year
        stock = self.stock = Stock(model, draws, count)
        self.biomass: dict[int, Floats] = {}
        self.recruits: dict[int, Floats] = {}
        self.F: dict[int, Floats] = {}
        self.expected: defaultdict[tuple[str, str], dict[int, Floats]] = defaultdict(dict)
        """By a source's key and year: an index over its catchability, or proportions."""
        self._years = {source.key: years for source, years, _ in fitted_sources(model)}
        wanted, taken = [], []
        self._look()
        while stock.year < model.managed_year:
            catch, step = stock.past.relive(stock, records.catches)
            wanted.append(catch)
            taken.append(step.catch)
            if (year := stock.year - 1) in self.biomass:
                later = stock.outcome(step, every_year and model.parts.dynamics.reports_F)
                self.biomass[year] = later.get("biomass", self.biomass[year])
                if "F" in later:
                    self.F[year] = later["F"]
                if every_year and "recruits" in later:
                    self.recruits[year] = later["recruits"]
            self._look()
        asked, got = np.stack(wanted), np.stack(taken)
        self.catches = got
        """Years by fleets."""
        self.demand = np.divide(asked, got, np.ones_like(got), where=asked > 0).max(axis=1)
        """By year: the recorded catch over what the stock could give."""
        self.nll: dict[str, Floats] = {}
        self.profiled: dict[str, Floats] = {}
        self._compare()

    def _look(self) -> None:
        stock, model = self.stock, self.model
        if self._every_year or stock.year >= model.managed_year - 1:
            self.biomass[stock.year] = stock.biomass()
        if (
            self._every_year
            and (recruits := model.parts.dynamics.recruits(stock.state)) is not None
        ):
            self.recruits[stock.year] = recruits
        for source in model.sources:
            year, every = stock.latest(source.timing), self._every_year and not source.on_request
            if year in self._years.get(source.key, ()) or (every and year >= model.first_year):
                self.expected[source.key][year] = source.expected(stock)

    def _compare(self) -> None:
        for source in self.model.sources:
            if years := self._years.get(source.key):
                expected = np.stack([self.expected[source.key][year] for year in years])
                score = source.score(self.stock.p, self._records.values[source.key], expected)
                self.nll |= score.nll
                self.profiled |= score.profiled

    @property
    def last_biomass(self) -> Floats:
        """At the start of the last year with a recorded catch."""
        return self.biomass[self.model.managed_year - 1]

    @property
    def depletion(self) -> Floats:
        depletion: Floats = self.last_biomass / self.stock.p["K"]
        return depletion

    def supplied(self) -> Bools:
        """Whether every recorded catch could be taken, or need not be."""
        alive = self.biomass[self.model.managed_year] >= 0
        supplied: Bools = alive & (
            self.model.allow_shortfall | (self._firm(self.demand) <= 1 + SHORTFALL).all(axis=0)
        )
        return supplied

    def total_nll(self) -> Floats:
        return sum(self.nll.values(), np.zeros(self.stock.count))

    def strain(self) -> Floats:
        """A steep penalty from just under the maximum harvest rate on.

        An optimiser can slide along this, where it would stick at a wall of zero likelihood.
        """
        if self.model.allow_shortfall:
            return np.zeros(self.stock.count)
        return 1e6 * total(np.log(np.maximum(self._firm(self.load()) / 0.998, 1)) ** 2)

    def load(self) -> Floats:
        """By year: the harvest rate that the catch needs, over the maximum."""
        needed: Floats = np.stack(self.stock.harvest_rates) * self.demand
        return needed / self.model.max_harvest_rate

    def _firm(self, yearly: Floats) -> Floats:
        return yearly[: max(len(yearly) - self._records.excused, 1)]
