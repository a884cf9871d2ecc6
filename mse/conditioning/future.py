"""The check of the future: it is simulated, and set beside the reference points and the past."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.io.privacy import quoted
from mse.management.controls import Controls
from mse.management.procedure import Advice, Memory, Observations, Procedure
from mse.model.contract import OperatingModel
from mse.model.dynamics import UNLIMITED
from mse.model.forcing import Orders
from mse.model.stock import Stock
from mse.numerics.arrays import Floats, total
from mse.numerics.streams import Streams
from mse.observation.monitoring import Monitoring
from mse.priors.values import LEVEL
from mse.simulation.loop import Futures
from mse.simulation.present import Posterior
from mse.simulation.scenario import Scenario
from mse.simulation.trajectories import Trajectories
from mse.statistics.yardsticks import instantaneous

_MULTIPLES = np.array([0, 0.5, 0.75, 1, 1.25, 1.5])  # of F_MSY
_AT_MSY = 3
_SETTLED, _SETTLED_WITH_NOISE = 0.03, 0.15
_SPELLS = 50
_REPLICATES, _FIRST_YEARS, _LAST_YEARS = 100, 5, 10


class Finding(NamedTuple):
    what: str
    value: float
    least: float
    most: float
    """The range that passes. An end can be infinite."""

    @property
    def passed(self) -> bool:
        return bool(self.least <= self.value <= self.most)

    @property
    def allowed(self) -> str:
        if np.isinf(self.most) or np.isinf(self.least):
            side, end = ("least", self.least) if np.isinf(self.most) else ("most", self.most)
            return f"at {side} {end:.2f}"
        return f"{self.least:.2f} to {self.most:.2f}"


def checked(
    model: OperatingModel, posterior: Posterior, past: xr.Dataset
) -> tuple[list[Finding], list[str]]:
    """With a warning for each that fails."""
    try:
        with np.errstate(all="ignore"):
            found = [*_long_run(model, posterior), *_first_years(model, posterior, past)]
    except InputError as error:
        return [], [f"The future could not be checked. {quoted(error)}"]
    return found, [
        f"The future fails a check. {x.what}: {x.value:.2f}, and should be {x.allowed}."
        for x in found
        if not x.passed
    ]


@dataclass(frozen=True)
class _Unchanged(Procedure):
    """Holds an F, or else the last catch."""

    F: float | None = None

    def advise(self, observed: Observations, memory: Memory) -> Advice:
        if self.F is None:
            return Advice(observed.last_tac)
        return Advice(None, controls=Controls(F=self.F))


def _run(scenario: Scenario, posterior: Posterior, years: int, F: float | None) -> Trajectories:
    count = _REPLICATES if posterior.noisy else 1
    futures = Futures(scenario, posterior, range(count), years=years, seed=0)
    return futures.run(_Unchanged(F), detailed=True)


def _near(what: str, ratio: float, within: float = _SETTLED) -> Finding:
    return Finding(what, float(ratio), 1 - within, 1 + within)


def _long_run(model: OperatingModel, posterior: Posterior) -> Iterator[Finding]:
    """Without noise, for the draw with the middle biomass."""
    draws, count, equilibria = posterior.draws, len(_MULTIPLES), model.parts.equilibria
    row = int(np.argsort(draws["biomass"])[len(draws["K"]) // 2])
    draws = {name: np.full(count, x[row]) for name, x in draws.items()}
    F = draws["f_msy"] if "f_msy" in draws else instantaneous(draws["harvest_rate_msy"])
    # A stock that bears little fishing is slow to settle.
    spell, streams = int(np.clip(1.5 / F[0], 20, 500)), Streams(0, range(count))
    stock = Stock(model, draws, count, years=_SPELLS * spell, streams=streams, noisy=False)
    if "survival" in stock.timeline.tables:  # die-offs that strike at random
        stock.timeline.edit("survival", model.managed_year)[...] = 1
    stock.past.to_present(stock)
    what, closed = "the unfished level", draws.get("unfished", draws["K"])[0]
    if model.fishery.outside is not None and model.fishery.outside.any():
        left = equilibria.at(stock.p, 0 * F).biomass[0]
        what, closed = f"the {left / closed:.0%} of the unfished level that bycatch leaves", left
    shared = posterior.noisy and not equilibria.has_unfished
    ends = np.array([closed if equilibria.has_unfished else np.nan, draws["b_msy"][0]])
    biomass, catch = _settled(stock, F * _MULTIPLES, spell, np.where([False, shared], np.nan, ends))
    if equilibria.has_unfished:
        yield _near(f"Biomass after a long closure, over {what}", biomass[0] / closed)
    at_msy, within = (biomass[_AT_MSY], catch[_AT_MSY]), _SETTLED
    if shared:  # All draws have the medians of a noisy future for their reference points.
        run, within = _run(Scenario(model), posterior, 100, F[0]), _SETTLED_WITH_NOISE
        at_msy = np.median(run.biomass[:, 50:]), np.median(run.catch[:, 50:])
    yield _near("Biomass after long fishing at F_MSY, over B_MSY", at_msy[0] / ends[1], within)
    yield _near("Catch after long fishing at F_MSY, over MSY", at_msy[1] / draws["msy"][0], within)
    rise = float(np.max((biomass[1:] + 1e-9 * biomass[0]) / (biomass[:-1] + 1e-9 * biomass[0])))
    yield Finding("Biomass under more F, over that under less, at most", rise, -np.inf, 1.01)


def _settled(stock: Stock, F: Floats, spell: int, ends: Floats) -> tuple[Floats, Floats]:
    """Mean biomass and catch, once they stay put, or stay at the `ends` that were foretold."""
    fishery = stock.model.fishery
    # A bycatch of a fixed weight is a part of MSY, and no part of an unfished stock.
    wanted = fishery.managed[:, None] * UNLIMITED * stock.p["K"] + np.outer(fishery.bycatch, F > 0)
    counted, last = fishery.managed | (fishery.bycatch > 0), np.full(2, np.inf)
    for _ in range(_SPELLS):
        rows = []
        for _ in range(spell):
            before = stock.biomass()
            step = stock.advance(wanted, Orders(F=F, free=True))
            spawning = stock.outcome(step).get("biomass", before)
            rows.append([spawning, total(step.catch[counted])])
        biomass, catch = np.mean(rows, axis=0)
        now = biomass[[0, _AT_MSY]]
        off, moved = np.abs(now / ends - 1), np.abs(now / last - 1)
        if ((moved < 1e-4) | ((moved < 0.02) & ~(off > 0.01))).all():
            break
        last = now
    return biomass, catch


def _first_years(
    model: OperatingModel, posterior: Posterior, past: xr.Dataset
) -> Iterator[Finding]:
    """With noise, under the last catch. Spreads are standard deviations of logs."""
    run = _run(Scenario(model), posterior, _FIRST_YEARS, None)
    before = np.log(past["biomass"].values[run.draw, :-1][:, -_LAST_YEARS - 1 :])
    if before.shape[1] > 1:
        first = np.log(run.biomass[:, 0])
        most = max(1.5 * np.abs(np.median(np.diff(before), axis=0)).max(), 0.2)
        change = float(np.exp(np.median(first - before[:, -1])))
        yield Finding("The first year's biomass, over the last", change, *np.exp([-most, most]))
        if posterior.noisy:
            yield Finding("Its spread", float(first.std()), before[:, -1].std() / 2 - 1e-9, np.inf)
    if "recruits" in past and "recruits" in run.series:
        yield from _recruits(run, past["recruits"].sel(level=0.5).values[:-1], posterior)
    if "observed" in past:
        yield from _indices(model, posterior, run, past)


def _following(what: str, first: Floats, logs: Floats, room: float) -> Finding:
    """A median should lie within the last values, or as far beyond as they moved in one step."""
    last, steps = logs[-_LAST_YEARS:], np.abs(np.diff(logs[-_LAST_YEARS:]))
    room, middle = max(np.median(steps) if len(steps) else 0, room), last.mean()
    ends = np.exp([last.min() - room - middle, last.max() + room - middle])
    return Finding(what, float(np.median(first) / np.exp(middle)), *ends)


def _recruits(run: Trajectories, past: Floats, posterior: Posterior) -> Iterator[Finding]:
    recruits, logs = run.series["recruits"], np.log(past[past > 0])
    if len(logs) < _LAST_YEARS:
        return
    what = "The first years' recruits, over the last ten years'"
    # Changes from year to year leave out trends, and the error in the stock's size.
    seen = np.diff(logs[-3 * _LAST_YEARS :]).std()
    # Where the past's deviations were not estimated, its recruits can be means or medians.
    ends = np.sort([np.median(first := recruits[:, :3]), first.mean()])
    level = np.clip(np.exp(logs[-_LAST_YEARS:].mean()), *ends) if seen < 0.1 else first
    # Without noise an import repeats its run's forecast, which is not yet at the lasting level.
    lasting = 1 if posterior.noisy else posterior.draws.get(LEVEL, [1])[0]
    yield _following(what, level, logs, 0.2 + abs(np.log(lasting)))
    if posterior.noisy:
        spread = float(np.diff(np.log(recruits[:, 1:] + 1e-300)).std())
        yield Finding("The spread of their yearly changes", spread, max(seen / 2 - 0.05, 0), np.inf)


def _indices(
    model: OperatingModel, posterior: Posterior, run: Trajectories, past: xr.Dataset
) -> Iterator[Finding]:
    """Of all that go on without a break, the one that comes nearest to failing each check."""
    names = [str(x) for x in past["index"].values if x in run.indices]
    names = [x for x in names if run.indices[x].years[0] - model.data.indices[x].years[-1] <= 3]
    exact, hidden = run, any(x.hides for x in model.effects)
    if names and posterior.noisy:
        scenario = Scenario(model, monitoring=dict.fromkeys(names, Monitoring(sigma=0)))
        exact = _run(scenario, posterior, _FIRST_YEARS, None)
    levels, spreads = [], []
    for name in names:
        own, values = past.sel(index=name), run.indices[name].values
        residuals = np.log((own["observed"] / own["fitted"].sel(level=0.5)).dropna("year").values)
        if not len(residuals) or np.isnan(values).any():
            continue
        seen = min(residuals.std(), 1.48 * np.median(np.abs(residuals - np.median(residuals))))
        what, logs = (
            f"The first value of {name}, over its last ones",
            np.log(model.modelled(name).values),
        )
        if not hidden:  # Fish that were out of sight can come back at once.
            levels.append(_following(what, values[:, 0], logs, np.abs(residuals).max() + 0.2))
        if posterior.noisy and len(residuals) >= _LAST_YEARS:
            errors = float(np.log(values / exact.indices[name].values).std())
            most = max(3 * residuals.std(), 1)
            spreads.append(Finding(f"The spread of the errors of {name}", errors, seen / 2, most))
    for findings in filter(None, (levels, spreads)):
        yield min(findings, key=lambda x: min(x.value / x.least, x.most / x.value))
