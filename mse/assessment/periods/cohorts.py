"""Ages in periods, as ages in years and the season in which the fish entered.

Fish that entered in season b are of class `count * age + season - b`, so they can step through
the source's classes within a year, though the population model ages them only at its end.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mse.assessment.parts import Conditions, Fishing
from mse.numerics.arrays import Floats, Ints, ratio


class EntryGroups:
    """Each of the source's groups becomes one for each season of entry."""

    def __init__(self, count: int, groups: int, classes: int) -> None:
        self.count, self._shape = count, (groups, classes)
        # The last age is the first at which all the fish are in the source's plus group.
        self.ages = np.arange((classes + 2 * count - 3) // count + 1)
        season, entry = np.ogrid[:count, :count]
        self._steps = (season - entry)[..., None] + count * self.ages
        """[season, entry, age]: periods since entry, which are negative before it."""
        self.oldest = np.tile(self._steps[0] >= classes - 1, (groups, 1))
        """[group, age]: what the source's plus group holds at the start of a year."""

    def at(self, table: Floats, season: int) -> Floats:
        """From [..., group, class] to [..., group, age]."""
        table = np.broadcast_to(table, (*table.shape[:-2], *self._shape))
        found = table[..., self._steps[season].clip(0, self._shape[1] - 1)]
        return found.reshape(*table.shape[:-2], -1, len(self.ages))

    def seasonal(self, table: Floats, ahead: int = 0) -> Floats:
        """The same for [year, season, ...], with the classes of so many seasons later."""
        seasons = range(self.count)
        return np.stack([self.at(table[:, s], (s + ahead) % self.count) for s in seasons], axis=1)

    def mean(self, table: Floats) -> Floats:
        """The same for a table without seasons: the mean of the classes that a year passes."""
        return np.array(np.mean([self.at(table, s) for s in range(self.count)], axis=0))

    def entering(self, table: Floats) -> Floats:
        """From [year, season, area, group] to the same, with each season's in its own groups."""
        found = table[..., None] * np.eye(self.count)[:, None, None]
        return np.array(found.reshape(*table.shape[:-1], -1))

    def shared(self, numbers: Floats, guide: Floats) -> Floats:
        """At the start of a year, with the source's plus group split as the fish of `guide` are.

        `numbers` are [..., area, group, class], and `guide` is [area, group, age].
        """
        old = ((guide + 1e-300) * self.oldest).reshape(len(guide), self._shape[0], -1)
        shares = (old / old.sum(axis=-1, keepdims=True)).reshape(guide.shape)
        there = np.tile(self._steps[0] >= 0, (self._shape[0], 1))
        return np.array(self.at(numbers, 0) * np.where(self.oldest, shares, there))

    def steady(self, M: Floats) -> Floats:
        """[group, age]: an unfished stock's shape within the plus group, from its yearly M."""
        M = np.maximum(M[:, -1:], 1e-6)
        beyond = np.tile((self._steps[0] - self._shape[1] + 1).clip(0), (self._shape[0], 1))
        found: Floats = np.exp(-M * beyond / self.count)
        found[:, -1:] /= -np.expm1(-M)
        return found


@dataclass(frozen=True, eq=False)
class Gathered:
    """Some years' conditions, from the source's for their periods."""

    groups: EntryGroups
    eras: Sequence[tuple[int, Conditions]]
    """Each with the row at which it starts."""
    rows: Ints
    """[year, season]"""

    def table(self, part: Callable[[Conditions], Floats | None]) -> Floats | None:
        """[year, season, ...]. A table that ends early repeats its last row."""
        found = None
        for first, era in self.eras:
            if (table := part(era)) is not None:
                own = table[(self.rows - first).clip(0, len(table) - 1)]
                within = (self.rows >= first).reshape(*self.rows.shape, *[1] * (table.ndim - 1))
                found = own if found is None else np.where(within, own, found)
        return found

    def _needed(self, part: Callable[[Conditions], Floats | None]) -> Floats:
        found = self.table(part)
        assert found is not None
        return found

    def conditions(
        self, recruits: Floats, indices: Mapping[str, tuple[str, int]], rate: float, pope: bool
    ) -> Conditions:
        """`recruits` are [year, season], and `rate` turns the source's rates into yearly ones.

        `indices` gives each one's name in the source, and its season.
        """
        groups, first = self.groups, self.eras[0][1]

        def at_start(name: str) -> Floats | None:
            table = self.table(lambda x: getattr(x, name))
            return None if table is None else groups.at(table[:, 0], 0)

        def before(name: str) -> Floats | None:
            table = self.table(lambda x: getattr(x, name))
            return None if table is None else table[:, 0].mean(axis=-1, keepdims=True)

        def by_index(kind: str) -> dict[str, Floats]:
            def own(name: str, season: int) -> Floats:
                return groups.at(
                    self._needed(lambda x: getattr(x, kind).get(name))[:, season], season
                )

            return {k: own(*x) for k, x in indices.items() if x[0] in getattr(first, kind)}

        parts = ratio(recruits, recruits.sum(axis=1, keepdims=True), 1 / groups.count)
        shares = self._needed(lambda x: x.recruit_shares)[:, :, 0] * parts[..., None, None]
        movement = self.table(lambda x: x.movement)
        return Conditions(
            M=rate * groups.seasonal(self._needed(lambda x: x.M)[:, :, 0]),
            fecundity=groups.at(self._needed(lambda x: x.fecundity)[:, 0], 0),
            fleets={name: self._fishing(name, 1 if pope else rate) for name in first.fleets},
            weight=at_start("weight"),
            maturity=at_start("maturity"),
            F_before_spawning=before("F_before_spawning"),
            M_before_spawning=before("M_before_spawning"),
            recruit_shares=groups.entering(shares),
            # Fish move as their next class does.
            movement=None if movement is None else groups.seasonal(movement[:, :, 0], ahead=1),
            seen=by_index("seen"),
            selected=by_index("selected"),
        )

    def _fishing(self, name: str, rate: float) -> Fishing:
        def by_age(field: str) -> Floats | None:
            table = self.table(lambda x: getattr(x.fleets[name], field))
            return None if table is None else self.groups.seasonal(table[:, :, 0])

        own = self.eras[0][1].fleets[name]
        selectivity, weight = by_age("selectivity"), by_age("weight")
        assert selectivity is not None and weight is not None
        recorded = self.table(lambda x: x.fleets[name].recorded)
        return Fishing(
            F=rate * self._needed(lambda x: x.fleets[name].F)[..., 0],
            selectivity=selectivity,
            weight=weight,
            landed=by_age("landed"),
            landings_weight=by_age("landings_weight"),
            recorded=None if recorded is None else recorded.mean(axis=1),
            area=own.area,
            in_numbers=own.in_numbers,
            bycatch=own.bycatch,
        )


def survivors(numbers: Floats, past: Conditions, year: int, pope: bool) -> Floats:
    """[area, group, age] a year later. It serves only to tell the old fish apart."""
    count = past.M.shape[1]
    for season in range(count):
        F = np.zeros(numbers.shape)
        for x in past.fleets.values():
            F[x.area] += x.F[year, season] * x.selectivity[year, season]
        escaped = np.maximum(1 - F, 0) if pope else np.exp(-F / count)
        numbers = numbers * escaped * np.exp(-past.M[year, season] / count)
        if season == count - 1:
            numbers[..., -2] += numbers[..., -1]
            numbers = np.concatenate([0 * numbers[..., :1], numbers[..., :-1]], axis=-1)
        if past.movement is not None:
            numbers = (numbers[:, None] * past.movement[year, season]).sum(axis=0)
    return numbers
