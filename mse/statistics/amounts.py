"""Statistics that are amounts: of catch, biomass, fishing and time."""

import dataclasses
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from mse.errors import InputError, unknown
from mse.numerics.arrays import Floats, row_sum
from mse.settings.ranges import Positive
from mse.simulation.trajectories import Trajectories
from mse.statistics import yardsticks
from mse.statistics.measure import About, Statistic, Unit, Yardstick
from mse.statistics.series import (
    effort_of,
    level_name,
    mortality,
    of_fleet,
    over,
    relative,
    summary,
    under,
    yearly_mean,
)


@dataclass(frozen=True)
class AverageCatch(Statistic):
    """The mean yearly catch landed under management, or all "landings" or dead "discards".

    It can be that of one `fleet`, and `relative_to` a yield such as "msy".
    """

    of: Literal["catch", "landings", "discards"] = "catch"
    _: KW_ONLY
    fleet: str | None = None
    relative_to: Yardstick = None

    _measures = "catch"

    def _values(self, run: Trajectories) -> Floats:
        return yearly_mean(self._taken(run) / yardsticks.values(run, self.relative_to))

    def _taken(self, run: Trajectories) -> Floats:
        if self.fleet is not None and self.fleet not in run.fleet_catch:
            if not run.fleet_catch:
                raise InputError("The model has a single fleet. Leave `fleet` out.")
            raise unknown("fleet", self.fleet, run.fleet_catch)
        if self.of == "discards":
            return run.series.get(of_fleet("discards", self.fleet), np.zeros_like(run.catch))
        if self.fleet is not None:
            return run.fleet_catch[self.fleet]
        if self.of == "catch":
            return run.catch
        return run.series.get("landings", run.catch + (0 if run.bycatch is None else run.bycatch))

    def _about(self, window: range | None) -> About:
        label = f"Average {self.of}" + (f" of {self.fleet}" if self.fleet else "")
        unit: Unit = "mass" if self.relative_to is None else "ratio"
        return About(over(label, self.relative_to), unit, self.of != "discards")


@dataclass(frozen=True)
class AAV(Statistic):
    """Average annual variation: the mean of |C(y) - C(y-1)| / C(y-1), `of` catch, TAC or effort.

    Reopening counts as a change of 1, as closing does, and staying closed as none. A rise from
    next to nothing is huge, so the `stable` form divides the sum of the changes by the sum of C.
    """

    of: Literal["catch", "tac", "effort"] = "catch"
    _: KW_ONLY
    stable: bool = False

    def __call__(self, run: Trajectories) -> Floats:
        if self.of == "effort":  # In the TAC's place, it keeps the year before the window.
            effort = effort_of(run, None)
            run = dataclasses.replace(run, tac=effort, last_tac=np.ones(len(effort)))
        return super().__call__(run)

    def _values(self, run: Trajectories) -> Floats:
        last, now = (run.last_catch, run.catch) if self.of == "catch" else (run.last_tac, run.tac)
        before = np.column_stack([last, now[:, :-1]])
        change = np.abs(now - before)
        if self.stable:
            change, before = row_sum(change)[:, None], row_sum(now)[:, None]
        return yearly_mean(np.divide(change, before, out=np.sign(change), where=before > 0))

    def _about(self, window: range | None) -> About:
        form = "Stable AAV" if self.stable else "AAV"
        return About(f"{form} of {'TAC' if self.of == 'tac' else self.of}", "ratio", False)


@dataclass(frozen=True)
class Biomass(Statistic):
    """The final, lowest or mean spawning biomass, over a reference or (None) in its own unit."""

    which: Literal["final", "lowest", "mean"] = "final"
    _: KW_ONLY
    relative_to: Yardstick = "K"

    def _values(self, run: Trajectories) -> Floats:
        return summary(relative(run, self.relative_to), self.which)

    def _about(self, window: range | None) -> About:
        label = over(f"{self.which.title()} biomass", self.relative_to)
        return About(label, "biomass" if self.relative_to is None else "ratio", True)


@dataclass(frozen=True)
class FishingMortality(Statistic):
    """The mean, final or highest F (Fbar, if the model has its ages), alone or over a reference."""

    which: Literal["mean", "final", "highest"] = "mean"
    _: KW_ONLY
    relative_to: Yardstick = None

    _measures = "F"

    def _values(self, run: Trajectories) -> Floats:
        return summary(mortality(run) / yardsticks.values(run, self.relative_to), self.which)

    def _about(self, window: range | None) -> About:
        return About(over(f"{self.which.title()} F", self.relative_to), "ratio", False)


@dataclass(frozen=True)
class Effort(Statistic):
    """The mean, final or lowest effort allowed, over that of the last past year.

    It is NaN for a procedure that sets no effort.
    """

    which: Literal["mean", "final", "lowest"] = "mean"
    _: KW_ONLY
    fleet: str | None = None

    def _values(self, run: Trajectories) -> Floats:
        if self.fleet is not None and self.fleet not in run.fleet_catch:
            raise unknown("fleet", self.fleet, run.fleet_catch)
        return summary(effort_of(run, self.fleet), self.which)

    def _about(self, window: range | None) -> About:
        whose = f" of {self.fleet}" if self.fleet else ""
        return About(f"{self.which.title()} relative effort{whose}", "ratio", True)


@dataclass(frozen=True)
class RecoveryTime(Statistic):
    """Years from the start of the window until spawning biomass first reaches a level.

    A replicate that never does counts as the window's length, one more than any that does.
    The mean is then a lower bound, and the results say so.
    """

    level: Positive = 1.0
    _: KW_ONLY
    relative_to: Yardstick

    def _values(self, run: Trajectories) -> Floats:
        return row_sum(np.cumprod(under(relative(run, self.relative_to), self.level), axis=1))

    def _about(self, window: range | None) -> About:
        label = f"Years to reach {level_name(self.level, self.relative_to)}"
        return About(label, "years", False, len(window) if window else None)
