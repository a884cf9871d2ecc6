"""The part of a model that says where steady fishing leads."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mse.model.dynamics import UNLIMITED
from mse.model.forcing import Forcing
from mse.model.targets import Target, in_words, proxy
from mse.numerics.arrays import Floats
from mse.priors.values import Values

if TYPE_CHECKING:
    from mse.model.contract import OperatingModel

_SPELL, _SPELLS = 25, 100


def lasting(p: Values, max_harvest_rate: Floats | float = 1.0) -> Forcing:
    """What the effects in a model's past leave in force for good."""
    if (timeline := p.get("lasting")) is None:
        return Forcing(max_harvest_rate)
    forcing: Forcing = timeline.at(timeline.years.start, max_harvest_rate)
    return forcing


class Steady(NamedTuple):
    """An equilibrium. The last two are None in a model that has no recruits."""

    biomass: Floats
    catch: Floats
    harvest_rate: Floats
    F: Floats
    spr: Floats | None = None
    """Spawning output per recruit, over that without fishing."""
    catch_per_recruit: Floats | None = None


class Equilibria:
    """These are found by running the model, unless it writes its own `equilibrium`."""

    has_recruits = False

    def __init__(self, model: "OperatingModel") -> None:
        self.model = model

    @property
    def has_unfished(self) -> bool:
        """Whether K means anything. If not, it is only a scale, and no result may use it."""
        return True

    @property
    def own_references(self) -> tuple[str, ...]:
        """Further quantities of its draws that are reference points."""
        return ()

    @property
    def msy_definition(self) -> tuple[Target | None, str]:
        """What stands for MSY, if not the top of the yield curve, and words for "F_MSY is"."""
        return (target := proxy(self.model.references.f_msy)), in_words(target)

    def at(self, p: Values, level: Floats) -> Steady:
        """At a level of fishing from 0 to the maximum harvest rate, which here is that rate."""
        return Steady(*self.model.equilibrium(p, level), level, -np.log1p(-level))

    def unfished(self, p: Values) -> Floats | None:
        """What a closure returns to, if the past has changed so that it may not be K."""
        return self.at(p, 0 * p["K"]).biomass if "lasting" in p else None

    def known_top(self, p: Values) -> Floats | None:
        """The level with most catch, if it needs no search."""
        return None

    def at_harvest_rate(self, p: Values, rate: Floats) -> tuple[Floats, Floats]:
        model = self.model
        start, catch, forcing = model.start(p), UNLIMITED * p["K"], lasting(p, rate)

        def years() -> Iterator[tuple[Floats, Floats]]:
            state = start
            while True:
                step = model.step(state, p, catch, forcing)
                state = step.state
                yield model.biomass(state, p).copy(), step.catch

        found = _settled(years(), model.biomass(start, p).copy(), p["K"])
        return found[0], found[1]


def _settled(years: Iterator[tuple[Floats, Floats]], start: Floats, K: Floats) -> Floats:
    """Biomass and catch, from each year's under steady fishing. NaN where they go on swinging."""
    done, found, biomass = np.zeros(len(K), dtype=bool), np.zeros((2, len(K))), start
    for _ in range(_SPELLS):
        before = biomass
        for _ in range(_SPELL):
            biomass, catch = next(years)
        # A replicate keeps its first settled values, however long its neighbours take.
        found = np.where(done, found, [biomass, catch])
        done |= ~(np.abs(found[0] - before) > 1e-9 * K)
        if done.all():
            break
    # Near a rate that it cannot bear, a stock dwindles for ever; its last values will do.
    rises, falls = np.zeros((2, len(K)))
    for _ in range(4 * _SPELL):
        before, biomass = biomass, next(years)[0]
        rises, falls = (
            rises + np.maximum(biomass - before, 0),
            falls + np.maximum(before - biomass, 0),
        )
    return np.where(np.minimum(rises, falls) > 1e-3 * K, np.nan, found)
