"""The settings of the age-structured model, and the checks on them."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Annotated, Any, Literal

import numpy as np

from mse.errors import InputError, unknown
from mse.model.contract import BY_SERIES, OperatingModel
from mse.model.fishery import Fishery
from mse.observation.index import AgeSample
from mse.observation.lengths import LengthSample
from mse.priors import Parameter
from mse.priors.parameters import PositiveParameter, check_parameter
from mse.priors.values import Parameterised
from mse.settings import checks
from mse.settings.ranges import (
    Count,
    Fraction,
    NonNegative,
    Positive,
    ProperFraction,
    Range,
    check_fields,
)
from operating_models.age_structured.profiles import Curves
from operating_models.biology import Biology, Fleet, FromYears, Varied
from operating_models.curves import Lorenzen
from operating_models.population.recruitment import BY_STEEPNESS
from operating_models.population.tables import CatchEquation, Covers, Structure

_ONE_FLEET = ("selectivity", "catch_weight", "retention", "discard_weight")

Shares = Annotated[Mapping[str, Any], "a dict of name: share of recruits"]


@dataclass(frozen=True)
class AgeSettings(OperatingModel):
    biology: Biology
    _: KW_ONLY
    lengths: Mapping[str, LengthSample] = field(default_factory=dict, metadata=BY_SERIES)
    M: Parameter | Lorenzen | Varied
    steepness: Parameter
    selectivity: Varied | None = None
    fleets: Mapping[str, Fleet] = field(default_factory=dict)
    index_selectivity: Mapping[str, Varied | str] = field(default_factory=dict, metadata=BY_SERIES)
    ages: Mapping[str, AgeSample] = field(default_factory=dict, metadata=BY_SERIES)
    catch_equation: CatchEquation = "pope"
    recruitment: str = "beverton_holt"
    burn_in: Count = 0
    initial_depletion: Annotated[Parameter, Range(above=0, at_most=1)] = 1.0
    random_start: bool = False
    numbers: Varied | None = None
    recruitment_shape: PositiveParameter | None = None
    catch_weight: Varied | None = None
    index_weight: Mapping[str, Varied | Literal["numbers"]] = field(
        default_factory=dict, metadata=BY_SERIES
    )
    retention: Parameter | Varied | None = None
    discard_survival: Fraction | None = None
    discard_weight: Varied | None = None
    tac_covers: Covers = "landings"
    groups: Shares = field(default_factory=dict)
    areas: Shares = field(default_factory=dict)
    movement: Annotated[Mapping[str, Mapping[str, Any]], "{area: {other area: fraction}}"] = field(
        default_factory=dict
    )
    seasons: Annotated[int, Range(at_least=1, at_most=52)] | Sequence[Positive] = 1
    spawning: ProperFraction = 0.0
    settlement: Sequence[NonNegative] | None = None
    fbar_ages: tuple[int, int] | None = None
    future_biology: FromYears | None = None
    future_selectivity: FromYears | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        self._check_recruitment()
        self._check_start()
        self._check_fleets()
        self._check_indices()
        self._check_structure()
        super().__post_init__()
        self._check_future()

    def _check_recruitment(self) -> None:
        checks.one_of("recruitment", self.recruitment, BY_STEEPNESS)
        steepest = {} if self.recruitment.startswith("ricker") else {"at_most": 1.0}
        least = 0 if self.recruitment == "survival" else 0.2
        check_parameter("steepness", self.steepness, above=least, **steepest)
        shaped = self.recruitment in ("ricker_power", "survival")
        if shaped != (self.recruitment_shape is not None):
            raise InputError(
                'recruitment_shape is the power of "ricker_power" and "survival". Those curves '
                "need it, and the others have none."
            )

    def _check_start(self) -> None:
        if self.random_start and not self.deviations:
            raise InputError("random_start needs deviations=mse.Deviations(sigma).")
        if self.burn_in and self.initial_depletion != 1:
            raise InputError("A burn-in has no catch, so it cannot go with an initial_depletion.")
        if self.numbers is None:
            return
        if self.burn_in or self.random_start or self.initial_depletion != 1:
            raise InputError(
                "numbers is the starting state, so leave out burn_in, random_start and "
                "initial_depletion."
            )
        if self.biology.first_age > 1 or getattr(self.references, "dynamic_b0", False):
            raise InputError(
                "A first age above 1, and dynamic B0, need the stock's past, which numbers lacks. "
                "Give that past to mse.Assessment.from_arrays, and use Assessed."
            )

    def _check_fleets(self) -> None:
        for name in self.fleets:
            if name not in self.data.catches:
                raise unknown("fleet", name, self.data.catches)
        if self.fleets:
            if missing := [name for name in self.data.catches if name not in self.fleets]:
                raise InputError(f"The data have a catch for {missing[0]!r}, but fleets lacks it.")
            if not math.isclose(shares := self.fishery.shares.sum(), 1):
                raise InputError(f"The fleets' shares of the TAC sum to {shares:g}, and not to 1.")
            for name in _ONE_FLEET:
                if getattr(self, name) is not None:
                    own = name.removeprefix("catch_")
                    raise InputError(f"With fleets, give each its {own}, and the model none.")
        for fleet in self.all_fleets.values():
            if fleet.retention is not None and fleet.discard_survival is None:
                raise InputError(
                    "With a retention, give discard_survival: the fraction of discards that live."
                )

    @functools.cached_property
    def all_fleets(self) -> dict[str, Fleet]:
        """A model without fleets has one, with no name."""
        own = Fleet(
            self.biology.maturity if self.selectivity is None else self.selectivity,
            share=1,
            weight=self.catch_weight,
            retention=self.retention,
            discard_weight=self.discard_weight,
        )
        usual = self.discard_survival
        return {
            name: replace(x, discard_survival=usual) if x.discard_survival is None else x
            for name, x in (self.fleets or {"": own}).items()
        }

    def _check_indices(self) -> None:
        for setting, texts in (("index_selectivity", self.fleets), ("index_weight", ["numbers"])):
            for name, value in getattr(self, setting).items():
                if name not in self.data.indices:
                    raise unknown(f"index in {setting}", name, self.data.indices)
                if isinstance(value, str):
                    what = "fleet" if texts is self.fleets else "text"
                    checks.one_of(f"{what} in {setting}", value, texts)
        for name in self.data.indices if len(self.fleets) > 1 else ():
            if name not in self.index_selectivity:
                raise InputError(
                    f"With several fleets, say what {name!r} sees: give index_selectivity its "
                    "fleet's name, or a curve of its own."
                )

    def _check_structure(self) -> None:
        if both := sorted(self.groups.keys() & self.areas.keys()):
            raise InputError(f"{both[0]!r} names both a group and an area. Rename one.")
        if isinstance(self.seasons, list | tuple):
            check_shares("seasons", self.seasons, len(self.seasons))
        if self.fbar_ages is not None:
            checks.instance("fbar_ages", self.fbar_ages, (tuple, list), "(first, last)")
            ages, given = self.biology.ages, list(self.fbar_ages)
            if len(given) != 2 or not all(x in ages for x in given) or given != sorted(given):
                raise InputError(f"fbar_ages must be (first, last), from {ages[0]} to {ages[-1]}.")
        structure = self.structure
        if self.settlement is not None:
            check_shares("settlement", self.settlement, len(structure.seasons))
            if not structure.lag and any(self.settlement[: structure.spawning_season]):
                raise InputError("Recruits of age 0 cannot settle in a season before spawning.")
        for fleet in self.fleets.values():
            lists = (
                fleet.seasons.values() if isinstance(fleet.seasons, Mapping) else [fleet.seasons]
            )
            for shares in lists if fleet.seasons is not None else ():
                check_shares("A fleet's seasons", shares, len(structure.seasons))

    def _check_future(self) -> None:
        for label, setting in self.curves.settings.items():
            checks.calendar_years(f"The keys of {label}", setting.years, self.managed_year)
        for name, years in self.curves.years.items():
            if (chosen := getattr(self, name)) is None:
                continue
            chosen.within(name, self.first_year, self.managed_year - 1)
            what = name.removeprefix("future_")
            if len(years) < 2:
                raise InputError(
                    f"The {what} is the same in all years, so {name} would do nothing."
                )
            if max(years) >= self.managed_year:
                raise InputError(f"The {what} is given for {max(years)}, so leave out {name}.")

    @functools.cached_property
    def structure(self) -> Structure:
        count, fbar, names = self.seasons, self.fbar_ages, tuple(self.fleets)
        seasons = tuple(count) if isinstance(count, Sequence) else (1 / count,) * count
        sources = {name: self.index_selectivity.get(name, "") for name in self.data.indices}
        return Structure(
            ages=self.biology.ages,
            areas=tuple(self.areas) or ("",),
            groups=tuple(self.groups) or ("",),
            seasons=seasons,
            catch_equation=self.catch_equation,
            spawning_season=Structure(ages=range(2), seasons=seasons).moment(self.spawning)[0],
            lag=self.biology.first_age,
            fbar=None if fbar is None else range(fbar[0], fbar[1] + 1),
            tac_covers=self.tac_covers,
            fleets=names,
            number_indices=tuple(k for k, x in self.index_weight.items() if isinstance(x, str)),
            followers={
                k: names.index(x) if x else 0 for k, x in sources.items() if isinstance(x, str)
            },
        )

    @functools.cached_property
    def curves(self) -> Curves:
        return Curves(self)

    def _holders(self) -> list[tuple[str, Parameterised]]:
        own = self.parameters()
        leaves = self.curves.leaves.items()
        return [*((k, x) for k, x in leaves if k not in own), *super()._holders()]

    @functools.cached_property
    def first_year(self) -> int:
        if self.numbers is not None:
            return self.managed_year - 1
        return int(self.data.years[0]) - self.burn_in

    @functools.cached_property
    def fishery(self) -> Fishery:
        if not (fleets := self.fleets.values()):
            return Fishery()
        counted = any(x.mean_weight for x in fleets)
        return Fishery(
            tuple(self.fleets),
            np.array([float(x.share or 0) for x in fleets]),
            np.array([float(x.bycatch or 0) for x in fleets]),
            np.array([float(x.mean_weight or 1) for x in fleets]) if counted else None,
        )


def check_shares(name: str, shares: Any, count: int) -> None:
    if len(shares) != count or not math.isclose(sum(shares), 1, rel_tol=1e-6):
        raise InputError(f"{name} must be {count} fractions that sum to 1, not {list(shares)}.")
