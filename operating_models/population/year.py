"""One year's tables, multiplied out as the equations need them. Each is made when first used."""

import copy
import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from mse.numerics.arrays import Floats, total
from operating_models.population.tables import CATCH_TIMING, Gear, Life, Structure


def dense(table: Floats) -> Floats:
    """Laid out as the kernels expect."""
    if not isinstance(table, np.ndarray) or (table.flags.carray and table.dtype == np.float64):
        return table
    return np.array(table, np.float64, order="C")


@dataclasses.dataclass(frozen=True, eq=False)
class Catching:
    """What a rate of one does to one fish. Each table is fleets by cells."""

    kept: Floats
    dead: Floats
    landed: Floats
    """In weight."""
    wasted: Floats | None
    """The weight of the discards that die."""
    unsized: Floats | None = None
    """Under a size limit: what `kept` would be without it."""

    @cached_property
    def top(self) -> Floats:
        """By fleet: the highest selectivity."""
        top: Floats = self.dead.max(axis=1)
        return top

    def times(self, factor: Floats) -> "Catching":
        tables: dict[str, Any] = {x.name: getattr(self, x.name) for x in dataclasses.fields(self)}
        return dataclasses.replace(
            self, **{name: dense(x * factor) for name, x in tables.items() if x is not None}
        )


class Season:
    """M is for the whole season here, and so are the rates that go with it."""

    def __init__(
        self,
        structure: Structure,
        M: Floats,
        catching: Catching,
        movement: Floats | None,
        piece_weight: Floats | None,
    ) -> None:
        self.structure, self.M, self.catching = structure, dense(M), catching
        self.movement, self.piece_weight = movement, piece_weight
        self.gradual = structure.catch_equation == "baranov"
        self._limits: dict[float, tuple[Floats, Floats]] = {}

    def with_catching(self, catching: Catching) -> "Season":
        changed = Season(self.structure, self.M, catching, self.movement, self.piece_weight)
        changed.survival = self.survival
        return changed

    @cached_property
    def survival(self) -> Floats:
        return np.exp(-self.M)

    @cached_property
    def alive(self) -> Floats:
        """The fraction that lives to the instant of the catch, where it has one."""
        return np.exp(-self.M * CATCH_TIMING[self.structure.catch_equation])

    @cached_property
    def counted(self) -> Floats:
        """Fleets by cells: what a fish at the season's start adds to the catch that is asked."""
        fleets, removals = self.catching, self.structure.tac_covers == "removals"
        counted = fleets.landed
        if removals and fleets.wasted is not None:
            counted = counted + fleets.wasted
        if self.piece_weight is not None:
            worth = self.piece_weight[:, None, None]
            counted = np.where(
                worth > 0, worth * (fleets.dead if removals else fleets.kept), counted
            )
        return dense(counted if self.gradual else counted * self.alive)

    def limits(self, cap: Floats | float) -> tuple[Floats, Floats]:
        """Under a maximum harvest rate: each fleet's highest rate, and any cell's."""
        if isinstance(cap, float) and cap in self._limits:
            return self._limits[cap]
        room = (-np.log1p(-cap) if self.gradual else cap) * np.ones((1, 1))
        top = self.catching.top
        found = np.where(top > 0, room / np.maximum(top, 1e-200), 0.0), room
        if isinstance(cap, float):
            self._limits[cap] = found
        return found

    def moved(self, numbers: Floats) -> Floats:
        if self.movement is None:
            return numbers
        by_area = numbers.reshape(len(self.movement), 1, -1, numbers.shape[-1])
        return total(by_area * self.movement).reshape(numbers.shape)


class Year:
    def __init__(
        self, structure: Structure, life: Life, gear: Gear, piece_weight: Floats | None = None
    ) -> None:
        self.structure, self.life, self.gear = structure, life, gear
        self.seasons = [
            Season(
                structure,
                life.M[s] * length,
                _catching(life, gear, s),
                None if life.movement is None else life.movement[s],
                piece_weight,
            )
            for s, length in enumerate(structure.seasons)
        ]
        self.sizes: tuple[Floats, Floats] | None = None
        """The size limits in force, fleets by replicates."""
        self.made: dict[Any, Any] = {}
        """Further tables, by what they are for."""

    def with_seasons(self, seasons: list[Season]) -> "Year":
        """The same fish, caught in another way."""
        changed = copy.copy(self)
        changed.seasons = seasons
        return changed

    def with_mortality(self, factor: Floats | float, added: Floats | float) -> "Year":
        changed = Year.__new__(Year)
        changed.structure, changed.gear = self.structure, self.gear
        changed.life = dataclasses.replace(self.life, M=self.life.M * factor + added)
        changed.seasons = [
            Season(x.structure, M * length, x.catching, x.movement, x.piece_weight)
            for x, M, length in zip(
                self.seasons, changed.life.M, self.structure.seasons, strict=True
            )
        ]
        changed.sizes = self.sizes
        changed.made = {key: x for key, x in self.made.items() if key[0] != "seen"}
        return changed

    @cached_property
    def season_shares(self) -> Floats:
        """Seasons by fleets."""
        if self.gear.season_shares is not None:
            return self.gear.season_shares
        lengths = np.array(self.structure.seasons)
        return np.tile((lengths / lengths.sum())[:, None, None], (1, self.gear.kept.shape[1], 1))

    @cached_property
    def fecundity(self) -> Floats:
        """Of a fish at the start of the spawning season, if no fishing came before spawning."""
        structure, life, fecundity = self.structure, self.life, self.life.fecundity
        if structure.lag == 0:  # recruits cannot be their own parents
            fecundity = fecundity * (np.arange(structure.cells) % len(structure.ages) > 0)[:, None]
        if life.m_before is not None:
            fecundity = fecundity * np.exp(
                -life.m_before * self.seasons[structure.spawning_season].M
            )
        return dense(fecundity)

    @cached_property
    def outlook(self) -> Floats:
        """The same for a fish at the start of the year."""
        value = self.fecundity
        for season in reversed(self.seasons[: self.structure.spawning_season]):
            if season.movement is not None:
                later = value.reshape(len(season.movement), 1, -1, value.shape[-1])
                value = total(season.movement.swapaxes(0, 1) * later).reshape(len(value), -1)
            value = value * season.survival
        return dense(value)

    @cached_property
    def spawns_at_once(self) -> bool:
        """Whether spawning is at the very start of the year."""
        life = self.life
        return not self.structure.spawning_season and life.f_before is None is life.m_before

    def seen(self, name: str, season: int, fraction: float) -> Floats:
        """What a fish at a season's start adds to an index, if it is not caught before then."""
        if (key := ("seen", name, season, fraction)) not in self.made:
            seen = self.gear.index_selectivity[name] * self.life.index_weight[name]
            if fraction:
                seen = seen * np.exp(-self.seasons[season].M * fraction)
            self.made[key] = dense(seen)
        found: Floats = self.made[key]
        return found

    def size(self) -> int:
        """About how many bytes it will come to hold."""
        return 3 * sum(8 * x.size for x in _arrays(vars(self.life) | vars(self.gear)))


def _arrays(tables: dict[str, Any]) -> Iterator[Floats]:
    for table in tables.values():
        if isinstance(table, dict):
            yield from _arrays(table)
        elif hasattr(table, "size"):
            yield table


def _catching(life: Life, gear: Gear, season: int) -> Catching:
    kept = dense(gear.kept[season])
    landed = dense(kept * life.landed_weight[season])
    if gear.discarded is None:
        return Catching(kept, kept, landed, None)
    weight = life.landed_weight if life.discard_weight is None else life.discard_weight
    discarded = gear.discarded[season]
    return Catching(kept, dense(kept + discarded), landed, dense(discarded * weight[season]))
