"""The closed loop."""

from collections.abc import Sequence

import numpy as np

from mse.errors import InputError
from mse.management.controls import Settings
from mse.management.manager import Manager
from mse.management.procedure import Procedure
from mse.numerics.arrays import Floats
from mse.simulation.fleets import FishingPlan
from mse.simulation.ledger import Ledger, asked_for
from mse.simulation.logbook import Logbook
from mse.simulation.present import Present
from mse.simulation.trajectories import Trajectories


def project(stocks: Sequence["ManagedStock"]) -> list[Trajectories]:
    """Every stock goes through one stage of a year before any goes on to the next."""
    if len(spans := {x.years for x in stocks}) != 1:
        raise InputError("The stocks of one run must be managed over the same years.")
    for _ in spans.pop():
        for stock in stocks:
            stock.observe()
        for stock in stocks:
            stock.advise()
        plans = [stock.choose_catch() for stock in stocks]
        for stock, plan in zip(stocks, plans, strict=True):
            stock.advance(plan)
    for stock in stocks:
        stock.observe()  # what was seen during the last year
    return [stock.trajectories() for stock in stocks]


class Futures(Present):
    """The present is made once, and `run` then tries any number of procedures on the same luck."""

    def run(self, procedure: Procedure, detailed: bool = False) -> Trajectories:
        return project([ManagedStock(self, procedure, detailed)])[0]


class ManagedStock:
    """One stock under one procedure. Its methods are the stages of a year."""

    def __init__(self, present: Present, procedure: Procedure, detailed: bool = False) -> None:
        """`detailed` keeps F and recruits even where the model has no use for them."""
        scenario, stock = present.scenario, present.stock.fork()
        self.years, self._present, self._stock = present.years, present, stock
        self._schedule = procedure.timed(present.schedule, present.stated_tac)
        self._sources = asked_for(scenario, procedure)
        self._earlier = present.observer.earlier(self._sources)
        self._ledger = Ledger(
            scenario,
            scenario.model.data,
            procedure,
            count=stock.count,
            room=len(self.years) + 1 + len({sample.year for sample in self._earlier}),
            delay=self._schedule.lag,
            last_tac=present.last_tac,
            p=stock.p,
            catches=present.catches,
        )
        self._ledger.known = self._schedule.catches
        self._manager, self._gaps = Manager(procedure, stock.count), False
        self._with_F = detailed or scenario.model.parts.dynamics.reports_F
        self._log = Logbook(present, self._with_F)
        self._settings: Settings = {"tac": present.last_tac}
        self._carried: Floats = np.zeros(stock.count)

    def observe(self) -> None:
        """Tell managers of what has been sampled since they were last told."""
        fresh = self._earlier
        if self._stock.year > self.years.start:
            fresh = self._present.observer.sample(self._stock, self._sources)
        for source, year, values in fresh:
            self._ledger.sources[source.key][1].add(year, values)
            self._gaps = self._gaps or bool(source.fishery and np.isnan(values).any())
        self._log.observed(fresh)

    def advise(self) -> None:
        """Set the year's TAC and other controls. Between decisions, the last ones stand."""
        year, count, schedule = self._stock.year, self._stock.count, self._schedule
        if schedule.decides(year, self.years.start):
            decision = self._manager.decide(self._ledger.observations(year), self._gaps)
            self._settings = decision.settings
            self._log.decided(year, decision)
        elif year in schedule.fixed:
            self._settings = {"tac": np.full(count, float(schedule.fixed[year]))}
        elif year in schedule.catches and self._present.stated_tac is None:  # as in the past
            self._settings = {"tac": np.full(count, float(schedule.catches[year]))}
        self._ledger.set(year, self._settings)

    def choose_catch(self) -> FishingPlan:
        """What the fleets set out to do. It leaves the stock as it is."""
        known = self._schedule.catches.get(self._stock.year)
        return self._present.fleets.plan(self._stock, self._settings, self._carried, known)

    def advance(self, plan: FishingPlan) -> None:
        """Fish for a year, and report the catch."""
        stock, year = self._stock, self._stock.year
        self._log.keep(year, {"biomass": stock.biomass()})
        step, stock.unreported = stock.advance(plan.wanted, plan.orders), plan.hidden
        landings = self._present.fleets.landings(plan, step)
        self._carried = landings.carried
        self._ledger.report(year, landings.reported)
        if plan.known is not None:
            self._log.keep(year, {"known_catch": plan.known})
        self._log.keep(year, {**plan.settings, **stock.outcome(step, self._with_F)})
        self._log.landed(year, landings)

    def trajectories(self) -> Trajectories:
        return self._log.trajectories(self._manager.error)
