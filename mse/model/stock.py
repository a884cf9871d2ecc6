"""A stock moving through the years. Fitting and projection both go through here."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.model.contract import UNLIMITED, OperatingModel, Step
from mse.model.forcing import Effect, Orders, Timeline, labelled, stream_keys
from mse.model.given import Given
from mse.numerics.arrays import Floats
from mse.numerics.derivatives import full
from mse.numerics.streams import Streams
from mse.priors import Prior, Shared
from mse.priors.values import Values

Draws = Mapping[str, Floats]
"""Values of the estimated parameters, as arrays of one length."""

SHORTFALL = 1e-9
"""A catch that falls short by more than this fraction was capped, and not just rounded."""
_FADING = 10  # years
LEVEL = "recruitment_level"
"""Mean recruitment in the future, over the curve's."""


def complete(model: OperatingModel, draws: Draws, count: int) -> dict[str, Any]:
    """Draws with the fixed parameters added. Those of a model's parts keep a length of one."""
    own = model.parameters()
    fixed = {
        name: np.full(count if name in own else 1, float(value))
        for name, value in model.all_parameters.items()
        if not isinstance(value, Prior)
    }
    return {**draws, **fixed} | {name: draws[owner] for name, owner in model.shared.items()}


def recorded_catches(model: OperatingModel) -> Floats:
    """Years by fleets, with a last axis of one for the replicates."""
    return model.fishery.catches(model.data).T[..., None]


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
        p = complete(model, draws, count)
        first = min(model.first_deviation_year, model.first_year)
        span = range(first, model.managed_year + years + 1)
        self.timeline = Timeline(span, model.managed_year, count, streams, noisy)
        _add_noise(self.timeline, model, p, noisy)
        self._effects = []
        effects = [*model.effects, *events]
        keys = stream_keys(effects) if streams else [""] * len(effects)
        for place, (label, effect) in enumerate(labelled(effects).items()):
            fitted, key = place < len(model.effects), keys[place]
            values = effect.select(p, label) if fitted else _drawn(effect, key, streams)
            effect.force(self.timeline, values, key)
            self._effects.append((effect, values, fitted))
        if "noise" in self.timeline.tables and model.first_deviation_year <= model.first_year:
            p["initial_noise"] = self.timeline.edit("noise", first, model.first_year)
        lasting = [(x, values) for x, values, fitted in self._effects if fitted and x.lasts]
        level = None if isinstance(model, Given) else p.get(LEVEL)
        if lasting or level is not None:
            p["lasting"] = Timeline(
                range(span.stop, span.stop + 2), model.managed_year, count, None
            )
            for effect, values in lasting:
                effect.force(p["lasting"], values, "")
            if level is not None:
                p["lasting"].edit("productivity", span.stop)[...] *= level
        self.p = model.over_years(model.prepare(p), self.timeline)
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

    def advance(self, catch: Floats, orders: Orders | None = None) -> Step:
        """Fish for a year. `catch` is fleets by replicates."""
        model, last = self.model, self.last_harvest_rate
        forcing = self.timeline.at(self.year, model.max_harvest_rate)
        if orders:
            forcing = forcing._replace(orders=orders)
        step = seen = model.fish(self.state, self.p, catch, forcing, last)
        if self.year + 1 in self._die_offs:
            # Next year's die-off is in the new state, but this year's index must not foretell it.
            seen = model.fish(self.state, self.p, catch, forcing._replace(survival=1.0), last)
        if self.year == model.effort_year:
            self.last_harvest_rate = step.harvest_rate
        self._last, self.state, self.catch = (self.state, seen), step.state, step.catch
        self.harvest_rates.append(step.harvest_rate)
        self.year += 1
        return step

    def recorded(self, catches: Floats) -> Floats:
        """This year's row of `recorded_catches`, for every replicate. It is zero in a burn-in."""
        catch = full((catches.shape[1], self.count), 0)
        row = self.year - self.model.managed_year + len(catches)
        if row >= 0:
            catch[...] = catches[row]
        if self.model.catch_sigma:
            catch = catch * np.exp(self.p.get(f"catch_error[{self.year}]", 0.0))
        return catch

    def relive(self, catches: Floats) -> tuple[Floats, Step]:
        """Go through a past year. Returns the catch that it had to give, and the step."""
        if (F := self.model.past_F(self.p, self.year)) is None:
            wanted = self.recorded(catches)
            return wanted, self.advance(wanted)
        step = self.at_F(F)
        return step.catch, step

    def at_F(self, F: Floats, apical: bool = False) -> Step:
        fishery = self.model.fishery
        catch = fishery.managed[:, None] * UNLIMITED * self.p["K"] + fishery.bycatch[:, None]
        return self.advance(catch, Orders(F=F * np.ones(self.count), apical=apical, free=True))

    def replay(self, catches: Floats, until: int) -> None:
        """Take the recorded catches, up to the start of a year."""
        while self.year < until:
            self.relive(catches)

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


def _add_noise(timeline: Timeline, model: OperatingModel, p: Values, noisy: bool) -> None:
    """The deviations that the draws have, and fresh ones that go on from them.

    Without noise, they fade to the multiplier for which reference points hold.
    """
    if not (noise := model.deviations):
        return
    own, past, streams = noise.select(p, "deviations"), model.deviation_years, timeline.streams
    table, start = timeline.edit("noise", timeline.years.start), timeline.years.start
    if known := [year for year in past if not streams or f"deviation[{year}]" in p]:
        deviations = np.stack([p[f"deviation[{year}]"] for year in known])
        shift = noise.log_mean(noise.sigmas(own, known))
        table[np.subtract(known, start)] = np.exp(deviations + shift)
    if not streams or not (noisy or (past and not isinstance(model, Given))):
        return
    given = [int(key[10:-1]) for key in p if key.startswith("deviation[")]
    first = min([model.managed_year + 1, *(year for year in past if year not in known)])
    latest = max((year for year in given if year < first), default=None)
    years = range(first if latest is None else latest + 1, timeline.years.stop)
    if not years:
        return
    sigmas, rho, last = noise.sigmas(own, years), own["autocorrelation"], None
    if latest is not None:
        sigma = noise.sigmas(own, [latest if noise.active(range(latest, latest + 1)) else first])
        last = _standard(p[f"deviation[{latest}]"], sigma[0])
    standard = streams.normal("deviations", years) * noisy
    if np.any(rho):
        fresh = np.sqrt(1 - np.square(rho))
        for row, year in enumerate(years):
            if year in known:
                standard[row] = _standard(p[f"deviation[{year}]"], sigmas[row])
            elif last is not None:
                standard[row] = rho * last + fresh * standard[row]
            last = standard[row]
    if noise.trim is not None:
        standard = np.clip(standard, -noise.trim, noise.trim)
    rows = [row for row, year in enumerate(years) if year >= first and year not in known]
    elapsed = np.arange(1, len(years) + 1)[:, None]
    kept = 1.0 if noisy else np.maximum(np.square(rho) ** elapsed, 1 - elapsed / _FADING)
    drawn = np.exp(sigmas * standard + kept * noise.log_mean(sigmas))
    if not noisy:
        drawn *= p.get(LEVEL, 1.0) ** (1 - kept)
    table[[years[row] - start for row in rows]] = drawn[rows]


def _standard(deviation: Floats, sigma: Floats) -> Floats:
    standard: Floats = np.divide(deviation, sigma, np.zeros(len(deviation)), where=sigma > 0)
    return standard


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
