"""The record of what managers have been told so far.

The closed loop and real advice both read from here, so a procedure is used as it was tested.
"""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mse.data.fishery import Data, Series
from mse.management.controls import Settings
from mse.management.procedure import Observations, Procedure
from mse.model.stock import complete
from mse.numerics.arrays import Floats, Ints, read_only, total
from mse.observation.source import Source
from mse.priors import Drawn, Prior
from mse.priors.values import Values
from mse.simulation.scenario import Scenario


class LaggedSeries:
    """One series. A value is held apart until its lag has passed, so no view can reach it."""

    def __init__(
        self, years: Ints, values: Floats, lag: int, room: int, shape: Sequence[int]
    ) -> None:
        """`shape` is that of one year's values, with the replicates first."""
        self.lag, self._known = lag, 0
        self._held = deque(zip(years.tolist(), values, strict=True))
        self._years = np.zeros(len(years) + room, dtype=np.int64)
        self._values = np.zeros((len(years) + room, *shape))

    def add(self, year: int, values: Floats) -> None:
        self._held.append((year, values))

    def known(self, year: int) -> tuple[Ints, Floats]:
        while self._held and self._held[0][0] <= year - self.lag:
            self._years[self._known], self._values[self._known] = self._held.popleft()
            self._known += 1
        values = self._values[: self._known].swapaxes(0, 1)
        return read_only(self._years[: self._known]), read_only(values)


def asked_for(scenario: Scenario, procedure: Procedure) -> list[Source]:
    return [
        x for x in scenario.sources if not x.on_request or getattr(procedure, x.on_request, False)
    ]


class Ledger:
    """Starts with the real data, and has room for `room` more values of each series."""

    def __init__(
        self,
        scenario: Scenario,
        data: Data,
        procedure: Procedure,
        *,
        count: int,
        room: int,
        delay: int,
        last_tac: Floats | float,
        p: Values | None = None,
        catches: Floats | None = None,
    ) -> None:
        """`delay` is the schedule's lag, which adds to every series' own.

        A simulation gives the true parameters `p`, and the past `catches` as years by fleets by
        replicates. Without them, the data are all real.
        """
        model, fishery = scenario.model, scenario.model.fishery
        self.first_year, self._count, self._data = model.managed_year, count, data
        catches = fishery.catches(data).T[..., None] if catches is None else catches

        def record(
            years: Ints, values: Floats, lag: int, shape: Sequence[int] = ()
        ) -> LaggedSeries:
            return LaggedSeries(years, values, lag + delay, room, (count, *shape))

        catch_lag = scenario.lag("catch", 1)
        self.catch = record(data.years, catches.sum(axis=1), catch_lag)
        self.fleets = {
            name: record(data.years, catches[:, k], catch_lag)
            for k, name in enumerate(fishery.names)
        }
        self.sources: dict[tuple[str, str], tuple[Source, LaggedSeries]] = {}
        for source in asked_for(scenario, procedure):
            invented = p is not None and source.key in model.parts.observation.invented
            years, values = Source.real(source, data) if invented else source.real(data)
            if p is not None or source.kind != "indices" or len(years):
                lag = scenario.lag_of(source)
                self.sources[source.key] = source, record(years, values, lag, source.shape)
        self._others = {
            name: record(series.years, series.values, 1)
            for name, series in data.indices.items()
            if name not in model.all_indices and ("other", name) not in self.sources
        }
        # No TAC is on record for earlier years, so their catches, less bycatch, stand in for one.
        landed = catches[:, fishery.managed].sum(axis=1)
        self.tacs: dict[int, Floats | float] = dict(zip(data.years.tolist(), landed, strict=True))
        self.tacs[self.first_year - 1] = last_tac
        self.known: Mapping[int, float] = {}
        """The schedule's known catches, which need no TAC to stand in for them."""
        self.controls: Settings = {}
        """The other controls of the latest year."""
        self._effort = {"effort": read_only(np.ones(count))}
        self._life_history = _believed(scenario, p, count)
        self._managed = [
            x for x, on in zip(self.fleets.values(), fishery.managed, strict=False) if on
        ]

    def set(self, year: int, settings: Settings) -> None:
        self.tacs[year] = settings["tac"]
        self.controls = {name: x for name, x in settings.items() if name != "tac"}

    def report(self, year: int, catch: Floats) -> None:
        """`catch` is fleets by replicates."""
        self.catch.add(year, total(catch))
        for series, values in zip(self.fleets.values(), catch, strict=False):
            series.add(year, values)

    def records(self, kind: str) -> dict[str, LaggedSeries]:
        found = {name: record for (own, name), (_, record) in self.sources.items() if own == kind}
        return found | self._others if kind == "indices" else found

    def observations(self, year: int) -> Observations:
        catch = Series(*self.catch.known(year))
        waiting = range(int(catch.years[-1]) + 1 if len(catch) else min(self.tacs), year)
        pending = [self.known.get(x, self.tacs[x]) for x in waiting]
        shown: defaultdict[str, Any] = defaultdict(dict, indices={})
        for (kind, name), (source, record) in self.sources.items():
            seen = source.shown(*record.known(year), self._data)
            shown[kind].update(seen if isinstance(seen, dict) else {name: seen})
        for name, record in self._others.items():
            years, values = record.known(year)
            cv = self._data.indices[name].cv
            shown["indices"][name] = Series(years, values, None if cv is None else cv[: len(years)])
        controls = self._effort | {name: read_only(x) for name, x in self.controls.items()}
        if "effort" in self.controls:
            controls["effort"] = read_only(np.nan_to_num(controls["effort"], nan=1.0))
        return Observations(
            year,
            self.first_year,
            self._tacs([self.tacs[year - 1]], year)[:, 0],
            catch,
            Series(read_only(np.array(waiting, dtype=np.int64)), self._tacs(pending, year)),
            fleet_catch={name: Series(*x.known(year)) for name, x in self.fleets.items()},
            last_controls=controls,
            life_history=self._life_history,
            **shown,
        )

    def _tacs(self, tacs: Sequence[Floats | float], now: int) -> Floats:
        table = np.empty((len(tacs), self._count))
        for row, tac in enumerate(tacs):
            table[row] = tac
        if np.isnan(table).any():  # a year without a TAC
            latest = sum(record.known(now)[1][:, -1] for record in self._managed or [self.catch])
            table = np.where(np.isnan(table), latest, table)
        return read_only(table.T)


def _believed(scenario: Scenario, p: Values | None, count: int) -> Mapping[str, Floats]:
    """The true life history times its bias; on real data, that of the priors' medians."""
    model, bias = scenario.model, scenario.life_history_bias
    if p is None:
        priors = {k: x for k, x in model.all_parameters.items() if isinstance(x, Prior)}
        if not model.parts.past.is_simulated:  # the best fit's
            return model.parts.observation.life_history({"K": np.ones(count)})
        if any(isinstance(prior, Drawn) for prior in priors.values()):
            return {}
        p, bias = complete(model, {k: x.from_normal(np.zeros(1)) for k, x in priors.items()}, 1), {}
    true = model.parts.observation.life_history(p)
    return {k: read_only(np.full(count, x * bias.get(k, 1.0))) for k, x in true.items()}
