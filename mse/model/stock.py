"""A stock moving through the years. Fitting and projection both go through here."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.model.contract import OperatingModel
from mse.model.dynamics import UNLIMITED, Step
from mse.model.forcing import Effect, Forcing, Orders, Timeline, labelled, stream_keys
from mse.model.noise import add_noise
from mse.numerics.arrays import Floats
from mse.numerics.streams import Streams
from mse.priors import Prior, Shared
from mse.priors.values import LEVEL, Draws, Values, gathered

SHORTFALL = 1e-9
"""A catch that falls short by more than this fraction was capped, and not just rounded."""


def complete(model: OperatingModel, draws: Draws, count: int) -> dict[str, Any]:
    """Draws with the fixed parameters added. Those of a model's parts keep a length of one."""
    own = model.parameters()
    fixed = {
        name: np.full(count if name in own else 1, float(value))
        for name, value in model.all_parameters.items()
        if not isinstance(value, Prior)
    }
    return {**draws, **fixed} | {name: draws[owner] for name, owner in model.shared.items()}


def deviation_settings(model: OperatingModel, draws: Draws) -> Values:
    """The sigmas and the autocorrelation of a model's deviations, drawn or fixed."""
    assert model.deviations
    return model.deviations.select(complete(model, draws, 1), "deviations")


class Stock:
    """Replicates of one model, at the start of `year`."""

    def __init__(
        self,
        model: OperatingModel,
        draws: Draws,
        count: int,
        *,
        years: int = 0,
        streams: Streams | None = None,
        events: Sequence[Effect] = (),
        noisy: bool = True,
    ) -> None:
        """With `streams`, the stock can go on for `years` past the recorded catches.

        Each replicate then also draws whichever deviations `draws` lack.
        """
        self.model, self.count, self.year = model, count, model.first_year
        self.past, self._dynamics = model.parts.past, model.parts.dynamics
        p = gathered(complete(model, draws, count))
        first = min(self.past.first_deviation_year, model.first_year)
        span = range(first, model.managed_year + years + 1)
        self.timeline = Timeline(span, model.managed_year, count, streams, noisy)
        add_noise(self.timeline, model, p)
        self._effects = []
        effects = [*model.effects, *events]
        keys = stream_keys(effects) if streams else [""] * len(effects)
        for place, (label, effect) in enumerate(labelled(effects).items()):
            fitted, key = place < len(model.effects), keys[place]
            values = effect.select(p, label) if fitted else _drawn(effect, key, streams)
            effect.force(self.timeline, values, key)
            self._effects.append((effect, values, fitted))
        if "noise" in self.timeline.tables and self.past.first_deviation_year <= model.first_year:
            p["initial_noise"] = self.timeline.edit("noise", first, model.first_year)
        lasting = [(x, values) for x, values, fitted in self._effects if fitted and x.lasts]
        level = p.get(LEVEL) if self.past.is_simulated else None
        if lasting or level is not None:
            p["lasting"] = Timeline(
                range(span.stop, span.stop + 2), model.managed_year, count, None
            )
            for effect, values in lasting:
                effect.force(p["lasting"], values, "")
            if level is not None:
                p["lasting"].edit("productivity", span.stop)[...] *= level
        self.p = self._dynamics.over_years(model.prepare(p), self.timeline)
        self.state = model.start(self.p)
        self.harvest_rates: list[Floats] = []
        self.last_harvest_rate: Floats | None = None
        """That of the last past year with a catch under the TAC."""
        self.catch = np.zeros((len(model.fishery.shares), count))
        """Last year's."""
        self.unreported = 0.0
        """What the fleets under the TAC hid last year, as a fraction of what they reported."""
        self._last: tuple[Any, Step] | None = None
        self._die_offs: list[int] = []
        if "survival" in self.timeline.tables and any(x.timing > 0 for x in model.sources):
            for effect in (x for x in effects if x.on_arrival):
                dates = effect.span() or (model.managed_year, span.stop)
                self._die_offs += range(dates[0], dates[1] + 1)

    def snapshot(self) -> "Stock":
        """The stock as it is now, to be looked at later."""
        twin = copy.copy(self)
        twin.harvest_rates = list(self.harvest_rates)
        return twin

    def fork(self) -> "Stock":
        """A copy that can take other catches from here on."""
        twin = self.snapshot()
        twin.state = copy.deepcopy(self.state)
        return twin

    @property
    def before(self) -> "Stock | None":
        """The stock at the start of last year, for what is seen at that moment."""
        if self._last is None:
            return None
        twin = copy.copy(self)
        twin.year, twin.state, twin._last = self.year - 1, self._last[0], None
        return twin

    def biomass(self) -> Floats:
        return self.model.biomass(self.state, self.p)

    def foreseen(self) -> Floats:
        """The year's spawning biomass, if any fishing before spawning is like last year's."""
        return self.model.parts.observation.foreseen(self.p, self.state, self.moment(1)[1])

    def advance(self, catch: Floats, orders: Orders | None = None) -> Step:
        """Fish for a year. `catch` is fleets by replicates."""

        def fish(forcing: Forcing) -> Step:
            forcing = forcing._replace(orders=orders) if orders else forcing
            return self._dynamics.fish(self.state, self.p, catch, forcing, self.last_harvest_rate)

        return self.take(fish)

    def take(self, move: Callable[[Forcing], Step]) -> Step:
        """Move on by the step that the year's forcing gives."""
        forcing = self.timeline.at(self.year, self.model.max_harvest_rate)
        step = seen = move(forcing)
        if self.year + 1 in self._die_offs:
            # Next year's die-off is in the new state, but this year's index must not foretell it.
            seen = move(forcing._replace(survival=1.0))
        self._last, self.state = (self.state, seen), step.state
        self.record(step.catch, step.harvest_rate)
        return step

    def record(self, catch: Floats, harvest_rate: Floats) -> None:
        """End the year."""
        if self.year == self.past.effort_year:
            self.last_harvest_rate = harvest_rate
        self.harvest_rates.append(harvest_rate)
        self.catch, self.year = catch, self.year + 1

    def outcome(self, step: Step, with_F: bool = False) -> dict[str, Floats]:
        return self._dynamics.outcome(self.p, step, with_F)

    def at_F(self, F: Floats, apical: bool = False) -> Step:
        fishery = self.model.fishery
        catch = fishery.managed[:, None] * UNLIMITED * self.p["K"] + fishery.bycatch[:, None]
        return self.advance(catch, Orders(F=F * np.ones(self.count), apical=apical, free=True))

    def replay(self, catches: Floats, until: int) -> None:
        """Take the recorded catches, up to the start of a year."""
        while self.year < until:
            self.past.relive(self, catches)

    def latest(self, timing: float) -> int:
        """The latest year for which a series of this timing can be taken."""
        return self.year - (timing > 0)

    def moment(self, timing: float) -> tuple[Any, Step | None]:
        """The state at the start of that year, and its step if the timing is within it."""
        return self._last if timing > 0 and self._last else (self.state, None)

    def seen(self, name: str) -> tuple[Floats, Floats | float]:
        """The biomass behind an index's latest value, and the multiplier on its catchability."""
        timing = self.model.all_indices[name].timing
        available = self.available(self.latest(timing), self.harvest_rates)
        return self.model.observe(name, self.p, *self.moment(timing)), available

    def available(self, year: int, harvest_rates: Sequence[Floats]) -> Floats | float:
        """The effects' multiplier on every index in a year, after a history of harvest rates."""
        table = self.timeline.tables.get("availability")
        available = 1.0 if table is None else table[year - self.timeline.years.start]
        for effect, values, fitted in self._effects:
            if fitted or year >= self.model.managed_year:
                factor = effect.availability(values, harvest_rates[: year - self.model.first_year])
                available = available if factor is None else available * np.maximum(factor, 0)
        return available


def _drawn(event: Effect, key: str, streams: Streams | None) -> Values:
    """No data bear on a future event, so each replicate draws it from its priors."""
    assert streams is not None
    for name in [name for name, x in event.parameters().items() if isinstance(x, Shared)]:
        raise InputError(f"The {name} of a future event cannot be Shared. Give it a plain prior.")
    return {
        name: value.from_normal(streams.normal(f"{key}.{name}", range(1))[0])
        if isinstance(value, Prior)
        else np.full(1, float(value))
        for name, value in event.parameters().items()
    }
