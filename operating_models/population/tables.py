"""The numbers that drive a population.

A cell is an area, a group (such as a sex) and an age, flattened in that order. The last axis of
every table is the replicates, and has a length of one where they all agree. Tables that are by
season have the seasons first, even if there is only one.
"""

import dataclasses
import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from mse.assessment.parts import FBasis
from mse.numerics.arrays import Floats, Ints, total
from operating_models.population.recruitment import RecruitmentCurve

CatchEquation = Literal["pope", "pulse", "baranov"]
Covers = Literal["landings", "removals"]
CATCH_TIMING = {"pulse": 0.0, "pope": 0.5, "baranov": 0.5}


@dataclass(frozen=True, kw_only=True)
class Structure:
    """What is the same in every year and replicate."""

    ages: range
    """Two or more. Recruits enter at the first."""
    plus_group: bool = True
    """Whether the last age holds all older fish too."""
    areas: tuple[str, ...] = ("",)
    groups: tuple[str, ...] = ("",)
    seasons: tuple[float, ...] = (1.0,)
    """Their lengths in years."""
    catch_equation: CatchEquation = "baranov"
    spawning_season: int = 0
    lag: int = 0
    """Years from spawning to recruitment. At 0, recruits settle in the spawning season or later."""
    fbar: range | None = None
    """The ages that F is of. Without them, F is that of the most fished age."""
    F_basis: FBasis = "mean"
    tac_covers: Covers = "landings"
    fleets: tuple[str, ...] = ()
    """Their names, if they have any."""
    number_indices: tuple[str, ...] = ()
    """The indices that count fish, which a change in growth leaves alone."""
    mean_indices: tuple[str, ...] = ()
    """The indices that see their season's fish as a catch does, and not at one moment."""
    followers: Mapping[str, int] = field(default_factory=dict)
    """The indices whose selectivity is a fleet's, and changes with it."""

    def covering(self, covers: Covers) -> "Structure":
        return dataclasses.replace(self, tac_covers=covers)

    def mean_F(self, F: Floats) -> Floats:
        """Fbar, from F by age."""
        assert self.fbar is not None
        first = self.fbar.start - self.ages.start
        return total(F[first : first + len(self.fbar)]) / len(self.fbar)

    @functools.cached_property
    def shape(self) -> tuple[int, int, int]:
        return len(self.areas), len(self.groups), len(self.ages)

    @functools.cached_property
    def cells(self) -> int:
        return len(self.areas) * len(self.groups) * len(self.ages)

    def moment(self, timing: float) -> tuple[int, float]:
        """The season that a fraction of the year falls in, and the fraction of that season."""
        starts = np.cumsum([0, *self.seasons[:-1]])
        season = int(np.searchsorted(starts, timing + 1e-9, side="right")) - 1
        return season, min(max(float(timing - starts[season]) / self.seasons[season], 0.0), 1.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Life:
    """One year's biology."""

    M: Floats
    """Seasons by cells: a yearly rate."""
    fecundity: Floats
    """Cells: the spawning output of one fish, maturity included."""
    settlement: Floats
    """Seasons by (areas x groups): the shares of the year's recruits."""
    landed_weight: Floats
    """Seasons by fleets by cells: the mean weight of a landed fish, used as given."""
    discard_weight: Floats | None = None
    """The same for a fish that is discarded and dies. By default, the landed weight."""
    stock_weight: Floats | None = None
    """Cells: at the start of the year, for an F that is catch over biomass."""
    recorded: Floats | None = None
    """Fleets: `landed_weight` over the true weight. Discards, and such an F, go by the true."""
    index_weight: Mapping[str, Floats] = field(default_factory=dict)
    """Cells: what one fish adds to an index. Ones for an index of numbers."""
    f_before: Floats | None = None
    m_before: Floats | None = None
    """Cells: the fractions of the spawning season's F and M that come before spawning."""
    movement: Floats | None = None
    """Seasons by area left by area entered by (groups x ages): the fraction that moves, or stays,
    at the season's end. After the last season fish age first, and move as their new age does."""
    length_key: Floats | None = None
    """Seasons by cells by length classes: the chance of each class at mid-season."""
    index_length_key: Mapping[str, Floats] = field(default_factory=dict)
    """Cells by length classes, at an index's own timing. By default, its season's."""
    stretch: Floats | None = None
    """A factor on all those lengths."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Gear:
    """One year's fishing. A fleet's F at age is its rate times `kept` + `discarded`."""

    kept: Floats
    """Seasons by fleets by cells: selectivity times retention. Zero outside a fleet's areas."""
    discarded: Floats | None = None
    """The same for fish that are discarded and die."""
    season_shares: Floats | None = None
    """Seasons by fleets: the share of a fleet's yearly catch. By default, the seasons' lengths."""
    relative_rates: Floats | None = None
    """Seasons by fleets, for the whole season. If given, the fleets under the TAC keep these
    proportions of F, and not their shares of the catch."""
    steady_rates: Floats | None = None
    """Seasons by fleets, for the whole season: those of the fleets that keep their F outside the
    TAC, and zero for the rest. Their catch is no part of MSY."""
    index_selectivity: Mapping[str, Floats] = field(default_factory=dict)
    """Cells."""
    by_length: Mapping[str, Floats] = field(default_factory=dict)
    """Seasons (or one) by cells (or one) by length classes: how a fleet's landings, or an index,
    select among the lengths of one cell. Only the shape counts, as `kept` has the level. By
    default it is flat. The fleet of a model without named fleets is "catch"."""


_Table = TypeVar("_Table", Life, Gear)


@dataclass(frozen=True, eq=False)
class ByYear(Generic[_Table]):
    """Each entry holds from its year on, and the first also before."""

    entries: Mapping[int, _Table]
    resampled: Sequence[_Table] = ()
    """If given, each replicate takes one of these at random in each managed year. The entries
    should still hold their mean, for a run without random numbers."""
    present: _Table | None = None
    """If given, the first managed year has this, and later ones are `eased` away from it."""
    elapsed: int = 0
    """The years of that easing that have passed by then."""

    def at(self, year: int) -> _Table:
        return self.entries[in_force(self.entries, year)]


def in_force(starts: Collection[int], year: int) -> int:
    """The latest of some years that has come, or else the first."""
    return max((x for x in starts if x <= year), default=min(starts))


@dataclass(frozen=True, eq=False)
class Classes:
    """The length classes of `Life.length_key`."""

    edges: Floats
    """One more than the classes, with no axis for replicates."""
    weight: Floats
    """Classes: the weight of a fish. Only its shape counts, to split a catch at a size limit."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Tables:
    """All that a population model supplies."""

    life: ByYear[Life]
    gear: ByYear[Gear]
    recruitment: RecruitmentCurve
    benchmark: tuple[Life, Gear]
    """The year that the future comes to, and so that reference points are for."""
    first_recruitment: Mapping[int, RecruitmentCurve] = field(default_factory=dict)
    """Other curves for a few years, by the year in which their recruits enter."""
    piece_weight: Floats | None = None
    """Fleets, with no axis for replicates: where above zero, the fleet's past catches are counted
    in fish, each worth this much. Future catches are always weighed."""
    discard_survival: Floats | None = None
    """Fleets: of the fish that a size limit makes them release. Size limits need it."""
    classes: Classes | None = None


@dataclass(eq=False)
class Numbers:
    """The stock at the start of a year. Make one with `Population.state`."""

    numbers: Floats
    """Cells by replicates, with any recruits that have settled."""
    year: int
    recruits: Floats | None
    """The year's total, if it is known yet."""
    strength: Floats | float = 1.0
    """The multiplier on recruits that are still to be spawned this year."""
    spawned: tuple[Floats, ...] = ()
    """The spawning output of the last `lag` years, oldest first."""
    effort: Floats | None = None
    """Seasons by fleets: the rates of the last year fished."""


def mean(years: Sequence[_Table]) -> _Table:
    """Each table's mean over some years."""
    return combine(years, lambda tables: sum(tables) / len(tables))


EASING = 5
"""Years. Fish keep their size, so a stock's weights cannot become other years' at once."""


def eased(present: _Table, later: _Table, elapsed: int) -> _Table:
    """In a straight line from one year's tables to others, over `EASING` years."""
    if not 0 < (part := elapsed / EASING) < 1:
        return later if part > 0 else present
    return combine([present, later], lambda tables: tables[0] + part * (tables[1] - tables[0]))


def picked(years: Sequence[_Table], picks: Ints) -> _Table:
    """Each replicate's own one of some years."""

    def pick(tables: Sequence[Floats]) -> Floats:
        if all(x.shape[-1] == 1 for x in tables):
            return np.take(np.concatenate(tables, axis=-1), picks, axis=-1)
        stack = np.array([row * np.ones(len(picks)) for row in tables])
        found: Floats = np.take_along_axis(stack, picks[(None,) * (stack.ndim - 1)], 0)[0]
        return found

    return combine(years, pick)


def combine(years: Sequence[_Table], join: Any) -> _Table:
    """Join the years table by table. A table that they all share stays as it is."""

    def joined(tables: list[Any]) -> Any:
        if all(x is tables[0] for x in tables):
            return tables[0]
        if any(x is None for x in tables):
            raise ValueError("A table must be given in all years, or in none.")
        if isinstance(tables[0], Mapping):
            return {name: joined([x[name] for x in tables]) for name in tables[0]}
        return join(tables)

    names = [x.name for x in dataclasses.fields(years[0])]
    return type(years[0])(**{name: joined([getattr(x, name) for x in years]) for name in names})
