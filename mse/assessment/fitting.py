"""What an assessment was fitted to, and what it estimated: all that a refit needs to know."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mse.assessment.parts import Survey
from mse.assessment.selectivity import SelectivityCurve
from mse.numerics.arrays import Bools, Floats, Ints

PriorForm = Literal["none", "normal", "lognormal", "beta", "gamma"]
ALL_FLEETS = "catch"
"""The source of a composition of all the fleets' dead catch."""


@dataclass(frozen=True)
class Estimated:
    """One of the assessment's parameters, at its best fit."""

    value: float
    low: float = -np.inf
    high: float = np.inf
    prior: PriorForm = "none"
    first: float = 0.0
    second: float = 1.0
    """The prior's mean and standard deviation (of the log, for a lognormal); a beta's two shapes,
    between the bounds; or a gamma's shape and scale."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Composition:
    """Samples of one kind, from one fleet or survey at one time of the year."""

    source: str
    """The fleet or survey, or `ALL_FLEETS`."""
    kind: Literal["ages", "lengths"] = "ages"
    when: Survey
    """Its kind, season, timing and area say which fish there were to sample."""
    years: Ints
    """[sample]"""
    observed: Floats
    """[sample, bin]: shares that sum to 1. A bin that a sample does not have is NaN."""
    sizes: Floats | None = None
    """[sample]: effective, with any weight. None is as large as the best fit bears out."""
    bins: Floats
    """[bin]: the age, or the shortest length, of each. Two sexes' follow each other."""
    into: Floats
    """[variant, group, age or length, bin]: the share of such fish that is recorded in each bin.
    It holds ageing error, and the joining of sexes and of tails."""
    variant: Ints | None = None
    """[sample]. None is the first for all."""
    by_age: Floats | None = None
    """[year, group, age]: selectivity in numbers. None is that of all the fleets' dead catch."""
    by_length: Floats | None = None
    """[year, group, length]: the part that goes by length, which needs the `key`."""
    key: Floats | None = None
    """[group, age, length]"""
    windows: Bools | None = None
    """[sample, length]: the lengths of the fish that were aged. None is all."""
    expected: Floats | None = None
    """[sample, bin]: the assessment's own fit."""


@dataclass(frozen=True, eq=False, kw_only=True)
class EstimatedDeviations:
    """Of recruitment, by the year of entry. Years before the first are the first year's ages."""

    years: Ints
    values: Floats
    adjusted: Floats
    """The share of the bias adjustment that each has at the best fit. A posterior has it all."""
    centred: Bools
    """Those that must sum to zero."""


@dataclass(frozen=True, eq=False, kw_only=True)
class InitialFishing:
    """One fleet's part in the equilibrium before the first year."""

    fleet: str
    season: int
    F: float
    label: str | None = None
    """Of its parameter, if it is estimated."""
    residual: float = 0.0
    """The log of the stated equilibrium catch over the fitted one."""
    error: float | None = None
    """Of that log. None if the catch is not fitted."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Fitting:
    """A source need give only its compositions. A refit has plain forms for all the rest."""

    compositions: tuple[Composition, ...] = ()
    parameters: Mapping[str, Estimated] = field(default_factory=dict)
    """By label: those that the fields below name."""
    selectivity: tuple[SelectivityCurve, ...] = ()
    fixed_selectivity: tuple[str, ...] = ()
    """The fleets and surveys of whose selectivity nothing was estimated."""
    sampled_by: Mapping[str, str] = field(default_factory=dict)
    """The fleet or survey of each index. By default its `Survey.fleet`, or else itself."""
    mortality: Mapping[str, tuple[Floats, bool]] = field(default_factory=dict)
    """By label, [group, age]: what a unit of it adds to log M, and whether M is linear in it."""
    steepness: str | None = None
    steepness_slope: tuple[float, bool] = (1.0, True)
    """What a unit of that parameter adds to steepness if it is linear, and else to its log."""
    deviations: EstimatedDeviations | None = None
    initial: tuple[InitialFishing, ...] | None = None
    """None if the first year's numbers are not built on an equilibrium."""
    initial_on_curve: bool = False
    """Whether that equilibrium has the curve's recruits, and not the virgin stock's."""
    stated_errors: bool = False
    """Whether the indices' CVs are those that were fitted with, any extra error included."""
    extra_error: Mapping[str, str] = field(default_factory=dict)
    """By index: the label of what is added to its errors."""
    catchability: Mapping[str, str | None] = field(default_factory=dict)
    """By index: a label that those with one catchability share, or None if it is fixed. A label
    among the `parameters` is of its log. By default each has its own."""
    held: tuple[str, ...] = ()
    """What the assessment estimated and a refit does not, in a few words each."""
    unused: tuple[str, ...] = ()
    """The same for data that it fitted."""
    damaged: str | None = None
    """Why a refit must be refused, where a file that only it needs cannot be read."""
