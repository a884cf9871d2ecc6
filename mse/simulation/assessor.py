"""What the assessor behind a shortcut believes, where the truth is hidden from them."""

import re
from collections.abc import Mapping

import numpy as np

from mse.model.assessed import SOURCE_DRAW
from mse.model.stock import Stock
from mse.numerics.arrays import Floats
from mse.observation.monitoring import Monitoring
from mse.priors.values import Draws

_MORTALITY = re.compile(r"M\b|mortality_change")
_LEAST = 1e-6
"""An index that sees no fish still has a value."""


class Assessor:
    """Knows the model, with one M for all replicates, and nothing of the scenario's future."""

    def __init__(
        self,
        present: Stock,
        own: Draws,
        posterior: Draws,
        plans: Mapping[str, Monitoring],
        events: bool,
    ) -> None:
        """`own` are the replicates' draws from the `posterior`, and `plans` are by index."""
        model, timeline = present.model, present.timeline
        self._present, self._believed = present, None
        uncertain = {k: x for k, x in posterior.items() if _MORTALITY.match(k) and np.ptp(x)}
        if events or uncertain:
            draws = {name: x for name, x in own.items() if name != SOURCE_DRAW}
            draws |= {name: np.full(present.count, np.median(x)) for name, x in uncertain.items()}
            years = timeline.years.stop - timeline.managed - 1
            self._believed = Stock(
                model, draws, present.count, years=years, streams=timeline.streams
            )
        self._events = events
        self._plans = {
            name: plan
            for name, plan in plans.items()
            if plan.stop is None or plan.stop >= model.managed_year
        }
        self._pivots = {
            name: (present if model.all_indices[name].timing else present.before or present).seen(
                name
            )[0]
            for name, plan in self._plans.items()
            if plan.power is not None
        }

    def mortality(self, year: int) -> Floats | None:
        """Seasons by cells. None where it is the true one."""
        if (stock := self._believed) is None:
            return None
        forcing = stock.timeline.at(year, 1.0)
        return (
            stock.model.parts.dynamics.mortality(stock.p, year) * forcing.mortality
            + forcing.added_mortality
        )

    def drift(self, stock: Stock) -> Floats | float:
        """The geometric mean of the indices that go on, over what the model expects of them.

        An index that stops drops out, except that the last to stop keep the drift that they had.
        """
        if not self._plans or stock.year < self._present.year:
            return 1.0
        ends = {k: min(stock.year, x.stop or stock.year) for k, x in self._plans.items()}
        logs = [self._log_drift(stock, k) for k, x in ends.items() if x == max(ends.values())]
        drift: Floats = np.exp(sum(logs) / len(logs))
        return drift

    def _log_drift(self, stock: Stock, name: str) -> Floats | float:
        plan, managed = self._plans[name], self._present.year
        now = stock.latest(stock.model.all_indices[name].timing)
        year = min(now, plan.stop or now)
        drift: Floats | float = plan.creep * (year - managed + 1)
        if plan.power is not None:
            change = np.maximum(stock.seen(name)[0], 1e-300) / self._pivots[name]
            drift = drift + (plan.power - stock.p[f"{name}.power"]) * np.log(change)
        if self._events and self._believed:
            true, believed = (
                np.maximum(x.available(year, stock.harvest_rates), _LEAST)
                for x in (stock, self._believed)
            )
            drift = drift + np.log(true / believed)
        return drift
