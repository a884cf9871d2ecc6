"""Makes the future's noisy observations."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mse.model.stock import Stock
from mse.numerics.arrays import Floats, total
from mse.numerics.streams import Streams
from mse.observation.source import Beliefs, Programme, Sampler, Source
from mse.simulation.scenario import Scenario


class Observed(NamedTuple):
    source: Source
    year: int
    values: Floats
    """Replicates first. NaN where a closed fishery gave none."""


class Observer:
    """Holds no state past the last recorded year, so that every procedure can share it."""

    def __init__(
        self,
        scenario: Scenario,
        past: Sequence[Stock],
        streams: Streams,
        noisy: bool,
        assessor: Beliefs | None = None,
    ) -> None:
        """`past` is the stock at the start of each year in which something might be observed."""
        self._scenario, self._past, self._streams, self._noisy = scenario, past, streams, noisy
        self._assessor = assessor
        self._ready: dict[tuple[str, str], tuple[Sampler, list[Observed]]] = {}

    def earlier(self, sources: Iterable[Source]) -> list[Observed]:
        """The simulated values from before the first decision. A source is set up at first use."""
        found = []
        for source in sources:
            if source.key not in self._ready:
                sampler = source.sampler(self._past[-1], self._future(source))
                self._ready[source.key] = sampler, []
                for stock in self._past:
                    self._ready[source.key][1].extend(self.sample(stock, [source]))
            found += self._ready[source.key][1]
        return found

    def _future(self, source: Source) -> Programme:
        scenario, model = self._scenario, self._scenario.model
        years = range(scenario.first_simulated(source), self._past[-1].timeline.years.stop - 1)
        plan = scenario.plan(source.name)
        invented = model.parts.observation.invented.get(source.key, ())
        return Programme(
            plan, years, model.managed_year, self._streams, self._noisy, invented, self._assessor
        )

    def sample(self, stock: Stock, sources: Iterable[Source]) -> list[Observed]:
        """The values that have come into being since the stock's last step."""
        samples = []
        for source in sources:
            # Whether the fishery was open is only known when the year is over.
            seen = stock.before if source.fishery and not source.timing else stock
            if seen is None or (year := seen.latest(source.timing)) < stock.model.first_year:
                continue
            if (values := self._ready[source.key][0](seen)) is None:
                continue
            closed = _caught(stock, source.fishery) == 0 if source.fishery else False
            source.check(values, closed)
            if source.fishery and np.any(closed):
                values[closed] = np.nan
            samples.append(Observed(source, year, values))
        return samples


def _caught(stock: Stock, fleet: bool | str) -> Floats:
    fishery = stock.model.fishery
    own = fishery.names.index(fleet) if fleet in fishery.names else None
    return total(stock.catch[fishery.managed]) if own is None else stock.catch[own]
