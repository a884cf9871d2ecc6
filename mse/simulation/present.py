"""A scenario's replicates as management begins."""

from dataclasses import dataclass

import numpy as np

from mse.management.procedure import Schedule
from mse.model.stock import Stock
from mse.numerics.arrays import total
from mse.numerics.streams import Streams
from mse.priors import Drawn
from mse.priors.values import Draws
from mse.simulation.assessor import Assessor
from mse.simulation.fleets import Fleets
from mse.simulation.observer import Observed, Observer
from mse.simulation.preflight import check_response
from mse.simulation.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Posterior:
    """All that the loop needs from conditioning."""

    draws: Draws
    """Parameters, each index's catchability and sigma, and reference points."""
    noisy: bool = True
    """False for a mode-only fit, which has no future deviations or observation error."""


class Present:
    """Some replicates of one scenario, brought up to the present with their noise drawn."""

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
        self.scenario, self.schedule, self.stated_tac = scenario, schedule, last_tac
        self.years = range(model.managed_year, model.managed_year + years)
        self.draw = streams.draws(len(posterior.draws["K"]))
        draws = {name: values[self.draw] for name, values in posterior.draws.items()}
        stock = self.stock = Stock(
            model,
            draws,
            count,
            years=years,
            streams=streams,
            events=scenario.future,
            noisy=posterior.noisy,
        )
        self.dynamic_b0 = (
            stock.past.dynamic_b0(stock, self.years) if model.references.dynamic_b0 else None
        )
        earlier, self.catches = stock.past.to_present(stock, _first_seen(scenario))
        last_step = stock.moment(1)[1]
        assert last_step
        self.last_biomass = stock.outcome(last_step).get("biomass", earlier[-1].biomass())
        self.last_catch = np.full(count, total(self.catches[-1, model.fishery.managed]))
        self.last_tac = self.last_catch if last_tac is None else np.full(count, float(last_tac))
        assessor = None
        if scenario.shortcut:
            plans = {name: scenario.plan(name) for name in model.all_indices}
            assessor = Assessor(stock, draws, posterior.draws, plans, bool(scenario.future))
        self.observer = Observer(scenario, [*earlier, stock], streams, posterior.noisy, assessor)
        self.fleets = Fleets(scenario.implementation, stock, streams, self.years)

    def assessed(self) -> list[Observed]:
        """What the shortcut assessment shows of the past and the present."""
        return self.observer.earlier(x for x in self.scenario.sources if x.kind == "assessment")


def _first_seen(scenario: Scenario) -> int:
    """The first past year in which something might be observed."""
    model = scenario.model
    return min(
        [
            model.first_year if scenario.shortcut else model.managed_year - 1,
            *(scenario.first_simulated(source) for source in model.sources),
            *(year for years in model.parts.observation.invented.values() for year in years),
        ]
    )
