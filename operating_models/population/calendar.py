"""Which tables hold in each year of a run."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mse.model.forcing import Timeline
from mse.numerics.arrays import Floats
from operating_models.population.equilibrium import per_recruit
from operating_models.population.recruitment import RecruitmentCurve
from operating_models.population.tables import (
    EASING,
    ByYear,
    Gear,
    Life,
    Structure,
    Tables,
    eased,
    picked,
)
from operating_models.population.year import Year

Change = Callable[[Structure, Life, Gear], tuple[Life, Gear]]
"""What an event does to a year's tables."""

_MEMORY = 250_000_000  # bytes of years kept, for the next procedure on the same futures


class Calendar:
    def __init__(
        self,
        structure: Structure,
        tables: Tables,
        managed: int,
        timeline: Timeline | None = None,
        lasting: Timeline | None = None,
    ) -> None:
        """`lasting` has the effects of the past that hold for good."""
        self.structure, self.tables, self.managed = structure, tables, managed
        self._lasting = lasting
        self.timeline = timeline
        self._changes: list[tuple[int, Change]] = timeline.changes if timeline else []
        self._streams = timeline.streams if timeline and timeline.noisy else None
        self._by_number: dict[int, Year] = {}
        self._by_content: dict[Any, Year] = {}
        self._room, self._latest = _MEMORY, dict[int, Year]()

    def year(self, number: int) -> Year:
        if number in self._by_number:
            return self._by_number[number]
        if number in self._latest:
            return self._latest[number]
        if self._constant:
            return self._by_number.setdefault(number, self._constant)
        tables, past = self.tables, number < self.managed
        random = self._streams and not past and (tables.life.resampled or tables.gear.resampled)
        elapsed = number - self.managed + tables.life.elapsed
        easing = tables.life.present is not None and not past and 0 < elapsed < EASING
        life = self._entry(tables.life, number, "biology")
        gear = self._entry(tables.gear, number, "selectivity")
        changes = [change for first, change in self._changes if first <= number]
        pieces = tables.piece_weight if past else None
        key = (number,) if easing else id(life), id(gear), len(changes), pieces is None
        if random or key not in self._by_content:
            for change in changes:
                life, gear = change(self.structure, life, gear)
            found = Year(self.structure, life, gear, pieces)
            if random:
                self._room -= found.size()
                self._latest = {number: found}
                if self._room < 0:
                    return found
            else:
                self._by_content[key] = found
        else:
            found = self._by_content[key]
        self._by_number[number] = found
        return found

    @cached_property
    def _constant(self) -> Year | None:
        """The one year of a model whose years are all alike."""
        life, gear = self.tables.life, self.tables.gear
        varied = len(life.entries) > 1 or len(gear.entries) > 1 or life.resampled or gear.resampled
        if varied or self._changes or self.tables.piece_weight is not None:
            return None
        return Year(self.structure, life.at(self.managed), gear.at(self.managed))

    def _entry(self, table: ByYear[Any], number: int, what: str) -> Any:
        found = table.at(number)
        if number < self.managed:
            return found
        if table.resampled and self._streams:
            chance = self._streams.uniform(f"resampled {what}", range(number, number + 1))[0]
            found = picked(table.resampled, (chance * len(table.resampled)).astype(np.int64))
        if table.present is None:
            return found
        return eased(table.present, found, number - self.managed + table.elapsed)

    def shares(self, number: int) -> Mapping[str, float] | None:
        """Of the TAC, if an event has set them."""
        events = self.timeline.shares if self.timeline else {}
        return events.get(max((x for x in events if x <= number), default=number))

    def curve(self, number: int) -> RecruitmentCurve:
        """For the recruits that enter in a year."""
        return self.tables.first_recruitment.get(number, self.tables.recruitment)

    def before_events(self, number: int) -> Year:
        """A year as the model's own settings have it."""
        life, gear = self.tables.life.at(number), self.tables.gear.at(number)
        return self._constant or Year(self.structure, life, gear)

    @cached_property
    def benchmark(self) -> Year:
        life, gear = self.tables.benchmark
        if self._lasting is None:
            return Year(self.structure, life, gear)
        for _, change in self._lasting.changes:
            life, gear = change(self.structure, life, gear)
        factor = self._lasting.at(self._lasting.years.start, 1.0).mortality
        return Year(self.structure, life, gear).with_mortality(factor, 0.0)

    @cached_property
    def unfished(self) -> tuple[Floats, Floats]:
        """The benchmark's numbers and spawning output per recruit, without fishing."""
        cycle = per_recruit(self.benchmark)
        return cycle.seasons[0].numbers, cycle.spawning
