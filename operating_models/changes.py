"""Events that change an age-structured model's growth, selectivity, movement or fleets."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mse.errors import InputError
from mse.model.forcing import Timeline
from mse.numerics.arrays import Floats, total
from mse.priors.parameters import FiniteParameter, NonNegativeParameter
from mse.priors.values import Values
from mse.settings import checks
from mse.settings.ranges import Fraction
from operating_models.effects import Dated, RegimeShift
from operating_models.population.tables import Gear, Life, Structure


@dataclass(frozen=True, kw_only=True)
class _Scaling(RegimeShift):
    def force(self, timeline: Timeline, p: Values, label: str) -> None:
        timeline.changes.append((self.year, functools.partial(self._apply, p["factor"])))

    def _apply(
        self, factor: Floats, structure: Structure, life: Life, gear: Gear
    ) -> tuple[Life, Gear]:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class GrowthChange(_Scaling):
    """From a year on, weight and fecundity at every age are multiplied by `factor`.

    Lengths go by its cube root. Maturity and selectivity stay as they were at each age.
    """

    def _apply(
        self, factor: Floats, structure: Structure, life: Life, gear: Gear
    ) -> tuple[Life, Gear]:
        counts, seen = structure.number_indices, life.index_weight
        changed = dataclasses.replace(
            life,
            fecundity=life.fecundity * factor,
            stock_weight=None if life.stock_weight is None else life.stock_weight * factor,
            landed_weight=life.landed_weight * factor,
            discard_weight=None if life.discard_weight is None else life.discard_weight * factor,
            index_weight={name: x if name in counts else x * factor for name, x in seen.items()},
            stretch=factor ** (1 / 3) * (1.0 if life.stretch is None else life.stretch),
        )
        return changed, gear


@dataclass(frozen=True, kw_only=True)
class MovementChange(_Scaling):
    """From a year on, the fractions that move, or that move `to` one area, are times `factor`.

    If more than all the fish would then leave an area, all do.
    """

    factor: NonNegativeParameter
    to: str | None = None

    def _apply(
        self, factor: Floats, structure: Structure, life: Life, gear: Gear
    ) -> tuple[Life, Gear]:
        if life.movement is None:
            raise InputError("MovementChange needs a model whose fish move between areas.")
        if self.to is not None:
            checks.one_of("area in MovementChange", self.to, structure.areas)
        same = np.eye(len(structure.areas))[..., None, None]
        chosen = np.array([self.to in (None, name) for name in structure.areas])[:, None, None]
        moving = life.movement * (1 - same) * np.where(chosen, factor, 1.0)
        leaving = total(np.moveaxis(moving, 2, 0))[:, :, None]
        movement = moving / np.maximum(leaving, 1) + same * np.maximum(1 - leaving, 0)
        return dataclasses.replace(life, movement=movement), gear


@dataclass(frozen=True, kw_only=True)
class SelectivityChange(Dated):
    """From a year on, selectivity moves to fish `shift` years older, or younger if under 0.

    It holds for one `fleet`, or for all, and for the indices that have a fleet's selectivity.
    """

    lasts = True

    shift: FiniteParameter
    fleet: str | None = None

    def force(self, timeline: Timeline, p: Values, label: str) -> None:
        timeline.changes.append((self.year, functools.partial(self._apply, p["shift"])))

    def _apply(
        self, shift: Floats, structure: Structure, life: Life, gear: Gear
    ) -> tuple[Life, Gear]:
        chosen = np.ones(gear.kept.shape[1], dtype=bool)
        if self.fleet is not None:
            if not structure.fleets:
                raise InputError("The model has no named fleets, so SelectivityChange takes none.")
            checks.one_of("fleet in SelectivityChange", self.fleet, structure.fleets)
            chosen = np.array([name == self.fleet for name in structure.fleets])
        ages = np.arange(len(structure.ages))[:, None]
        source = np.clip(ages - shift, 0, len(ages) - 1)

        def shifted(table: Floats) -> Floats:
            rows, found = table.reshape(-1, 1, len(ages), table.shape[-1]), np.zeros(1)
            for age in range(len(ages)):
                found = found + np.maximum(1 - np.abs(source - age), 0) * rows[:, :, age]
            return found.reshape(*table.shape[:-1], -1)

        def by_fleet(table: Floats) -> Floats:
            return np.where(chosen[:, None, None], shifted(table), table)

        following = [name for name, fleet in structure.followers.items() if chosen[fleet]]
        seen = {k: shifted(x) if k in following else x for k, x in gear.index_selectivity.items()}
        discarded = None if gear.discarded is None else by_fleet(gear.discarded)
        return life, dataclasses.replace(
            gear, kept=by_fleet(gear.kept), discarded=discarded, index_selectivity=seen
        )


@dataclass(frozen=True, kw_only=True)
class ShareChange(Dated):
    """From a year on, the TAC is split by these `shares`. A fleet that is left out gets none."""

    shares: Mapping[str, Fraction]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not math.isclose(whole := sum(self.shares.values()), 1):
            raise InputError(f"The shares of a ShareChange sum to {whole:g}, and not to 1.")

    def force(self, timeline: Timeline, p: Values, label: str) -> None:
        if self.year < timeline.managed:
            raise InputError("Past catches are by fleet already. Put ShareChange in the future.")
        if self.year in timeline.shares:
            raise InputError(f"Two ShareChange events are in {self.year}.")
        timeline.shares[self.year] = self.shares
