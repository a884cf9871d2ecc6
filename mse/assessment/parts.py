"""The parts of an assessment.

Every table has all the axes that its comment lists. An axis along which it does not vary has a
length of one. A group is a sex, growth pattern or platoon. Numbers times weights are in the unit
of the catches.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, Literal, TypeVar, cast

import numpy as np

from mse.data.fishery import Series
from mse.numerics.arrays import Bools, Floats, Ints

_Part = TypeVar("_Part")
FBasis = Literal["mean", "weighted", "biomass", "numbers", "sum"]
"""What a year's F is: the mean of some ages' F, or the F of their fish together; the dead catch
over those ages' biomass or numbers at the start of the year; or the sum of the fleets' rates."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Fishing:
    """What one fleet does. Its fishing mortality at age is `F` times `selectivity`."""

    F: Floats
    """[year, season]: a yearly rate, or with Pope's catch the season's harvest rate."""
    selectivity: Floats
    """[year, season, group, age]: of the fish that die, whether landed or not."""
    weight: Floats
    """[year, season, group, age]: the mean weight of those fish."""
    landed: Floats | None = None
    """[year, season, group, age]: the share of them that is landed, by number. None is all."""
    landings_weight: Floats | None = None
    """[year, season, group, age]. None is the same as `weight`."""
    recorded: Floats | None = None
    """[year]: the weight of its landings as given here, over their true weight. None is 1."""
    area: int = 0
    in_numbers: bool = False
    """Whether its catch was recorded in numbers."""
    bycatch: bool = False
    """Whether the source marks it as a fleet that only takes bycatch."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Conditions:
    """Biology and fishing over a run of years."""

    M: Floats
    """[year, season, group, age]: a yearly rate."""
    fecundity: Floats
    """[year, group, age]: spawning output of one fish, mature or not. Males have none."""
    fleets: Mapping[str, Fishing] = field(default_factory=dict)
    weight: Floats | None = None
    """[year, group, age]: in the stock, at the start of the year."""
    maturity: Floats | None = None
    """[year, group, age]"""
    F_before_spawning: Floats | None = None
    """[year, age]: the part of the spawning season's F that comes first. None is 0."""
    M_before_spawning: Floats | None = None
    """[year, age]: the same for M."""
    recruit_shares: Floats | None = None
    """[year, season, area, group]: where and when recruits enter. A year's sum to 1."""
    movement: Floats | None = None
    """[year, season, from area, to area, group, age]: at the season's end, after any ageing."""
    seen: Mapping[str, Floats] = field(default_factory=dict)
    """By index, [year, group, age]: what one fish adds to it, before catchability."""
    selected: Mapping[str, Floats] = field(default_factory=dict)
    """The same by number, for an index of biomass. It serves samples of ages and lengths."""

    def rows(self, chosen: slice | Sequence[int]) -> "Conditions":
        """Some of the years. A table that is the same in all of them is kept once."""

        def cut(table: Floats) -> Floats:
            table = table if len(table) == 1 else table[chosen]
            return np.ascontiguousarray(table[:1].copy() if (table == table[:1]).all() else table)

        return each_table(self, cut)


def each_table(part: _Part, change: Callable[[Floats], Floats]) -> _Part:
    """A copy of a dataclass or a dict, with every array within it changed."""
    found: Any = part
    if isinstance(found, np.ndarray):
        found = change(found)
    elif isinstance(found, Mapping):
        found = {name: each_table(x, change) for name, x in found.items()}
    elif is_dataclass(type(found)):
        inner = {x.name: each_table(getattr(found, x.name), change) for x in fields(found)}
        found = replace(found, **inner)
    return cast(_Part, found)


@dataclass(frozen=True, eq=False, kw_only=True)
class Survey:
    """How one of the data's indices was fitted: I = q V^power, where V sums `seen`."""

    kind: Literal["stock", "catch"] = "stock"
    """V is from the numbers at `timing`, or from their mean over the season as catches are."""
    season: int = 0
    timing: float = 0.0
    """The fraction of that season that has passed."""
    area: int | None = None
    """None is all."""
    fleet: str | None = None
    """The fleet whose catch rate it is."""
    weighed: bool = True
    """False for an index of numbers."""
    linear: bool = False
    """Whether a season's catch is taken to go evenly with time, and not as a steady rate."""
    power: float = 1.0
    catchability: Floats | None = None
    """For each of the index's years."""
    expected: Floats | None = None
    """The assessment's own fit, for each of the index's years."""
    weight: float = 1.0
    """In the assessment's likelihood."""
    comparable: Bools | None = None
    """Which of those had this timing, and stood for one year. None is all."""


@dataclass(frozen=True, eq=False, kw_only=True)
class StockRecruit:
    """The assessment's own curve, which gives mean recruitment."""

    form: str
    """beverton_holt, flat_top, ricker, ricker_power, shepherd, survival, hockey_stick, constant"""
    R0: float
    S0: float
    """Virgin spawning output."""
    steepness: float = 1.0
    """For the survival curve, the fraction of pre-recruit mortality that depends on density.
    For the hockey stick, the depletion at its break."""
    shape: float = 1.0
    """The curve's power. For the hockey stick, recruitment with no spawners, over R0."""
    raised: float = 1.0
    """The factor by which the source's curve was raised to give the mean."""
    sigma: float = 0.0
    autocorrelation: float | None = None
    """None if the assessment did not set one."""
    deviations: Series | None = None
    """The log deviations of the years in which they were estimated. `cv` is their error."""
    assumed_after: int | None = None
    """The recruits that enter after this year were not estimated, but set to their mean."""
    expected: Series | None = None
    """Mean recruitment by year of entry, forecast included. A regime takes it off the curve."""
    on_curve: Series | None = None
    """The same without any regime or forecast's setting, from each year's own parameters."""
    changing: tuple[str, ...] = ()
    """Those of R0 and steepness that change over the years."""
    regime: float = 1.0
    """The multiplier on the curve that holds at the end, and lasts."""
    spawning_offset: float = 0.0
    """What the source may have added to the spawning output, in working out `on_curve`."""
    doubtful_equilibrium: bool = False
    """Whether the source's reference points may not be an equilibrium of this curve."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Draws:
    """A sample from the assessment: MCMC draws, or iterations. Draws are the first axis."""

    source: str
    """What they are, for the report: "MCMC", say."""
    parameters: Mapping[str, Floats] = field(default_factory=dict)
    """Of an age-structured model: K, R0, steepness, sigma. Of a production model: K, r, m,
    sigma (of the process error), and catchability[index] and sigma[index]."""
    biomass: Series | None = None
    """Its values are [draw, year]."""
    recruits: Series | None = None
    years: Ints | None = None
    """The years of `numbers` and `F`, which reach the assessment's last."""
    numbers: Floats | None = None
    """[draw, year, area, group, age]"""
    F: Floats | None = None
    """[draw, year, age] or [draw, year, season, group, age]: the yearly rate of a lone fleet."""
    M: Floats | None = None
    """[draw, group, age]: as a multiple of the best fit's."""
    virgin_M: Floats | None = None
    """The same for the virgin stock, where M changes later."""
    chains: int = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Covariance:
    """A normal approximation for the logs of some quantities, centred on the best fit.

    They are named K, R0, steepness, biomass[year] and recruits[year], and for the states in
    `year`, numbers[age] and F[age]. The matrix can be singular.
    """

    source: str
    names: tuple[str, ...]
    matrix: Floats
    year: int | None = None
    shift: Floats | None = None
    """The means of the logs, less those of the best fit, where they differ."""
    M: Mapping[str, Floats] = field(default_factory=dict)
    """By the name of a further quantity, [era, group, age]: what a unit of it adds to the log of
    the virgin stock's M, and of the future's."""
    caution: str | None = None
    """A warning for when replicates are drawn from it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LengthKey:
    """The spread of length at age, in the last year."""

    edges: Floats
    """The lower edge of each length class, and then the upper edge of the last."""
    key: Floats
    """[season, group, age, length]: in mid-season. Each age's sum to 1."""
    weight: Floats | None = None
    """[length]"""
    selectivity: Mapping[str, Floats] = field(default_factory=dict)
    """By fleet or index, [group, length]: the part of what it keeps that goes by length."""
    life_history: Mapping[str, float] = field(default_factory=dict)
    """Females' l_inf, k, t0, l50, l95 and length_cv, as far as they are known."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Reported:
    """The source's own results, against which an import is checked."""

    landings: Mapping[str, Floats] = field(default_factory=dict)
    """By fleet, [year]: in weight, as fitted. Forecast years follow the past ones."""
    removals: Mapping[str, Floats] = field(default_factory=dict)
    """The same, with dead discards."""
    by_season: Mapping[str, Floats] = field(default_factory=dict)
    """Both again, under "landings" and "removals", as [year, season, fleet]."""
    catch_numbers: Floats | None = None
    """[year, age]: the recorded catch in numbers, for one fleet."""
    spawning: Series | None = None
    """Forecast included. None is the assessment's `biomass`."""
    recruits: Series | None = None
    """Forecast included. None is the first age of the assessment's `numbers`."""
    references: Mapping[str, float] = field(default_factory=dict)
    """Any of msy, b_msy, f_msy, spr_msy and unfished, and virgin if that is not the curve's S0."""
    F: Series | None = None
    """On the assessment's own basis."""
    yields_as_recorded: bool = True
    """False if its MSY and `benchmark` are in true weights, and its catches are as recorded."""
