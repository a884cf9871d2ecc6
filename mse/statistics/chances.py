"""Statistics that are probabilities."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import numpy as np

from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.settings.ranges import Positive, PositiveFraction
from mse.simulation.trajectories import Trajectories
from mse.statistics import yardsticks
from mse.statistics.measure import About, Statistic, Yardstick
from mse.statistics.series import level_name, mortality, relative, under, yearly_mean

_When = Literal["mean", "once", "worst", "final"]
_SENSES = {
    "mean": "mean over years",
    "once": "at least once",
    "worst": "worst year",
    "final": "final year",
}
_QUADRANTS = {  # overfished, overfishing
    "green": (False, False),
    "orange": (False, True),
    "yellow": (True, False),
    "red": (True, True),
}


def overfished(biomass: Floats, reference: Floats) -> Floats:
    return under(biomass, reference)


def overfishing(rate: Floats, reference: Floats) -> Floats:
    """Fishing at exactly the reference must not pass it by the solver's rounding."""
    return under(reference * (1 + 1e-6), rate)


@dataclass(frozen=True)
class _Probability(Statistic):
    """The chance of an event.

    `when` is "mean" (over years: ICES risk 1), "once" (in any year: risk 2), "worst" (in the
    worst year: risk 3) or "final".
    """

    when: _When = field(default="mean", kw_only=True)

    @abstractmethod
    def _happened(self, run: Trajectories) -> Floats:
        """1 or 0 for each replicate and year."""

    def _values(self, run: Trajectories) -> Floats:
        happened = self._happened(run)
        if self.when == "mean":
            return yearly_mean(happened)
        if self.when == "once":
            return np.asarray(happened.max(axis=1))
        return happened[:, -1] if self.when == "final" else happened

    def _chance(self, event: str, *, good: bool = False) -> About:
        return About(f"P({event}), {_SENSES[self.when]}", "probability", good)


@dataclass(frozen=True)
class _Threshold(_Probability):
    level: Positive
    _: KW_ONLY
    relative_to: Yardstick = "K"


@dataclass(frozen=True)
class Below(_Threshold):
    """P(spawning biomass < `level` times a reference)."""

    def _happened(self, run: Trajectories) -> Floats:
        return under(relative(run, self.relative_to), self.level)

    def _about(self, window: range | None) -> About:
        return self._chance(f"B < {level_name(self.level, self.relative_to)}")


@dataclass(frozen=True)
class Above(_Threshold):
    """P(spawning biomass >= `level` times a reference)."""

    def _happened(self, run: Trajectories) -> Floats:
        return 1 - under(relative(run, self.relative_to), self.level)

    def _about(self, window: range | None) -> About:
        return self._chance(f"B ≥ {level_name(self.level, self.relative_to)}", good=True)


@dataclass(frozen=True)
class Overfishing(_Probability):
    """P(F > `level` times a reference, such as "f_msy", "f_spr40" or a limit "Flim")."""

    level: Positive = 1.0
    _: KW_ONLY
    relative_to: Yardstick = "f_msy"

    _measures = "F"

    def _happened(self, run: Trajectories) -> Floats:
        return overfishing(mortality(run), self.level * yardsticks.values(run, self.relative_to))

    def _about(self, window: range | None) -> About:
        return self._chance(f"F > {level_name(self.level, self.relative_to)}")


@dataclass(frozen=True)
class Kobe(_Probability):
    """The chance of a Kobe quadrant.

    Yellow is overfished (B < B_MSY), orange is overfishing (F > F_MSY),
    red is both and green neither. Another `target`, such as "spr40", can stand in for MSY.
    """

    quadrant: Literal["green", "yellow", "orange", "red"] = "green"
    _: KW_ONLY
    target: str = "msy"

    def __post_init__(self) -> None:
        super().__post_init__()
        if yardsticks.is_limit(f"b_{self.target}"):
            raise InputError(
                f'A Kobe target is like "msy", "spr40", "depletion40" or "01", not {self.target!r}.'
            )

    @property
    def _references(self) -> list[str]:
        return [f"b_{self.target}", f"f_{self.target}"]

    def _happened(self, run: Trajectories) -> Floats:
        biomass, rate = (yardsticks.values(run, name) for name in self._references)
        low, hard = overfished(run.biomass, biomass), overfishing(mortality(run), rate)
        is_low, is_hard = _QUADRANTS[self.quadrant]
        return (low if is_low else 1 - low) * (hard if is_hard else 1 - hard)

    def _about(self, window: range | None) -> About:
        basis = "" if self.target == "msy" else f" at {yardsticks.target_symbol(self.target)}"
        return self._chance(f"Kobe {self.quadrant}{basis}", good=self.quadrant == "green")


@dataclass(frozen=True)
class Closure(_Probability):
    """P(the fishery is closed): the TAC, the target F or the effort is set to zero.

    Where fleets have controls of their own, all of those must be zero.
    """

    def _happened(self, run: Trajectories) -> Floats:
        fleets = [x for name, x in run.series.items() if name.startswith("effort[")]
        # fmax passes over the controls that are not set, which are NaN.
        closed = np.fmax.reduce([run.tac, *fleets]) == 0
        for name in {"effort", "F_target"} & set(run.series):
            closed |= run.series[name] == 0
        return np.where(closed, 1.0, 0.0)

    def _about(self, window: range | None) -> About:
        return self._chance("closure")


@dataclass(frozen=True)
class Shortfall(_Probability):
    """P(the catch is under a `fraction` of the TAC, if any, or of a known catch)."""

    fraction: PositiveFraction = 0.8

    def _happened(self, run: Trajectories) -> Floats:
        known = run.series.get("known_catch", run.tac)
        asked = np.nan_to_num(np.where(np.isnan(known), run.tac, known))
        # A catch of exactly that fraction must not fall short by rounding.
        return under(run.catch, self.fraction * (1 - 1e-9) * asked)

    def _about(self, window: range | None) -> About:
        return self._chance(f"catch < {100 * self.fraction:g}% of TAC")
