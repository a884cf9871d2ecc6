"""The closed loop: observe, advise, implement, and move the stock on a year."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from mse.data.fishery import Series
from mse.errors import InputError
from mse.management.controls import Settings
from mse.management.manager import Manager
from mse.management.procedure import Flag, Procedure, Schedule
from mse.model.stock import Draws, Stock, recorded_catches
from mse.model.targets import COLLAPSE
from mse.numerics.arrays import Floats, total
from mse.numerics.streams import Streams
from mse.priors import Drawn
from mse.simulation.assessor import Assessor
from mse.simulation.implementation import Fleets
from mse.simulation.ledger import Ledger, asked_for
from mse.simulation.observer import Observer, Sample
from mse.simulation.preflight import check_response
from mse.simulation.scenario import Scenario
from mse.simulation.trajectories import Trajectories


@dataclass(frozen=True, eq=False)
class Posterior:
    """All that the loop needs from conditioning."""

    draws: Draws
    """Parameters, each index's catchability and sigma, and reference points."""
    noisy: bool = True
    """False for a mode-only fit, which has no future deviations or observation error."""


class Futures:
    """Some replicates of one scenario, brought up to the present with their noise drawn.

    That work is done once, and `run` then tries any number of procedures on the same futures.
    """

    def __init__(
        self,
        scenario: Scenario,
        posterior: Posterior,
        replicates: range,
        *,
        years: int,
        seed: int,
        last_tac: float | None = None,
        schedule: Schedule = Schedule(),  # noqa: B008 - frozen
    ) -> None:
        model, count = scenario.model, len(replicates)
        streams = Streams(seed, replicates, scenario.stream)
        if scenario.future and any(isinstance(x, Drawn) for x in model.all_parameters.values()):
            check_response(scenario, years, posterior.draws)  # until now, it had no values to try
        self._scenario, self._schedule, self._stated_tac = scenario, schedule, last_tac
        self._years = range(model.managed_year, model.managed_year + years)
        self._draw = streams.draws(len(posterior.draws["K"]))
        draws = {name: values[self._draw] for name, values in posterior.draws.items()}
        stock = self._stock = Stock(
            model,
            draws,
            count,
            years=years,
            streams=streams,
            events=scenario.future,
            noisy=posterior.noisy,
        )
        self._unfished = _unfished(stock, self._years) if model.references.dynamic_b0 else None
        past, assessor = self._relive(), None
        if scenario.shortcut:
            plans = {name: scenario.plan(name) for name in model.all_indices}
            assessor = Assessor(stock, draws, posterior.draws, plans, bool(scenario.future))
        self._observer = Observer(scenario, past, streams, posterior.noisy, assessor)
        self._last_catch = np.full(count, total(self._catches[-1, model.fishery.managed]))
        self._last_tac = self._last_catch if last_tac is None else np.full(count, float(last_tac))
        self._fleets = Fleets(scenario.implementation, stock, streams, self._years)

    def _relive(self) -> list[Stock]:
        """Bring the stock up to the present. Returns it as it was in the years to be observed."""
        scenario, stock, model = self._scenario, self._stock, self._scenario.model
        first = min(
            [model.first_year if scenario.shortcut else model.managed_year - 1]
            + [scenario.first_simulated(source) for source in model.sources]
            + [year for years in model.invented.values() for year in years]
        )
        catches, past, given = recorded_catches(model), [], {}
        self._initial_biomass = model.last_biomass(stock.p)
        while stock.year < model.managed_year:
            if stock.year >= first:
                past.append(stock.snapshot())
            year, state = stock.year, stock.state
            biomass = stock.biomass() if year == model.managed_year - 1 else None
            wanted, step = stock.relive(catches)
            if biomass is not None:
                self._initial_biomass = model.outcome(stock.p, state, step, False).get(
                    "biomass", biomass
                )
            if wanted is step.catch and year >= model.data.years[0]:  # the year had an F
                given[year - model.data.years[0]] = wanted
        self._catches = np.repeat(catches, stock.count, axis=-1) if given else catches
        for row, catch in given.items():
            self._catches[row] = catch
        return [*past, stock]

    def assessed(self) -> list[Sample]:
        """What the shortcut assessment shows of the past and the present."""
        return self._observer.earlier(x for x in self._scenario.sources if x.kind == "assessment")

    def run(self, procedure: Procedure, detailed: bool = False) -> Trajectories:
        """`detailed` keeps F and recruits even where the model has no use for them."""
        scenario, stock, model = self._scenario, self._stock.fork(), self._scenario.model
        schedule = procedure.timed(self._schedule, self._stated_tac)
        count, years = stock.count, self._years
        sources = asked_for(scenario, procedure)
        samples, fresh = list[Sample](), self._observer.earlier(sources)
        ledger = Ledger(
            scenario,
            model.data,
            procedure,
            count=count,
            room=len(years) + 1 + len({sample.year for sample in fresh}),
            delay=schedule.lag,
            last_tac=self._last_tac,
            p=stock.p,
            catches=self._catches,
        )
        ledger.known = schedule.catches
        manager, gaps, with_F = Manager(procedure, count), False, model.reports_F or detailed
        log, fleets, estimates = (_tables(len(years), count) for _ in range(3))
        flags = np.zeros((len(years), count), dtype=np.uint16)
        settings: Settings = {"tac": self._last_tac}
        carried = np.zeros(count)
        for row, year in enumerate(years):
            for source, taken, values in fresh:
                ledger.sources[source.key][1].add(taken, values)
                gaps = gaps or bool(source.fishery and np.isnan(values).any())
            samples += fresh
            log["biomass"][row] = stock.biomass()
            if schedule.decides(year, years.start):
                settings, log["advice"][row], found, flags[row] = manager.decide(
                    ledger.observations(year), gaps
                )
                for name, values in found.items():
                    estimates[name][row] = values
            elif year in schedule.fixed:
                settings = {"tac": np.full(count, float(schedule.fixed[year]))}
            elif year in schedule.catches and self._stated_tac is None:  # as in the past
                settings = {"tac": np.full(count, float(schedule.catches[year]))}
            ledger.tacs[year] = settings["tac"]
            ledger.controls = {name: x for name, x in settings.items() if name != "tac"}

            series, reported, capped, carried = self._fleets.fish(
                stock, settings, carried, with_F, schedule.catches.get(year)
            )
            if year in schedule.catches:
                log["known_catch"][row] = schedule.catches[year]
            for name, values in (*settings.items(), *series.items()):
                log[name][row] = values
            flags[row][capped] |= np.uint16(Flag.HARVEST_CAPPED)

            ledger.catch.add(year, total(reported))
            for name, values in zip(ledger.fleets, reported, strict=False):
                ledger.fleets[name].add(year, values)
                fleets[name][row] = values
            fresh = self._observer.sample(stock, sources)

        if not (np.isfinite(log["biomass"]).all() and np.isfinite(log["catch"]).all()):
            raise InputError(f"{type(model).__name__}.step gave a NaN or infinite result.")
        p, limits = stock.p, model.references.limits
        K = p.get("unfished", p["K"])
        collapse = COLLAPSE * K if model.has_unfished else limits.get("Blim", 0) / 4
        flags[log["biomass"] < collapse] |= np.uint16(Flag.COLLAPSED)
        if "F_target" in log and not with_F:
            log["F"] = np.where(np.isnan(log["F_target"]), np.nan, -np.log1p(-log["harvest_rate"]))
        if self._unfished is not None:
            log["dynamic_b0"] = self._unfished
        tables = {name: table.T for name, table in log.items()}
        main = {
            name: tables.pop(name) for name in ("biomass", "harvest_rate", "advice", "tac", "catch")
        }
        references = {name: p[name] for name in model.references.computed if name in p}
        references |= {name: p[name] for name in model.own_references}
        return Trajectories(
            years=np.array(years),
            flags=flags.T,
            unreported=tables.pop("unreported", None),
            bycatch=tables.pop("bycatch", None),
            fleet_catch={name: table.T for name, table in fleets.items()},
            indices=_simulated_indices([*samples, *fresh]),
            estimates={name: table.T for name, table in estimates.items()},
            series=tables,
            draw=self._draw,
            K=K if model.has_unfished else np.full(count, np.nan),
            msy=p["msy"],
            b_msy=p["b_msy"],
            harvest_rate_msy=p["harvest_rate_msy"],
            initial_biomass=self._initial_biomass,
            last_tac=self._last_tac,
            last_catch=self._last_catch,
            references=references | {name: np.full(count, float(x)) for name, x in limits.items()},
            decisions=sum(schedule.decides(year, years.start) for year in years),
            error=manager.error,
            **main,
        )


def _unfished(start: Stock, years: range) -> Floats:
    """Years by replicates: the spawning output that the same luck would give without fishing."""
    stock, found = start.snapshot(), []
    stock.state = stock.model.unfished_start(stock.p)
    while stock.year < years.stop:
        if stock.year in years:
            found.append(stock.biomass())
        stock.advance(np.zeros_like(stock.catch))
    return np.array(found)


def _tables(years: int, count: int) -> defaultdict[str, Floats]:
    return defaultdict(lambda: np.full((years, count), np.nan))


def _simulated_indices(samples: list[Sample]) -> dict[str, Series]:
    found: defaultdict[str, dict[int, Floats]] = defaultdict(dict)
    for source, year, values in samples:
        if source.kind == "indices":
            found[source.name][year] = values
    return {
        name: Series(np.array(list(values)), np.array(list(values.values())).T)
        for name, values in found.items()
    }
