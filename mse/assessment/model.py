"""A stock assessment as plain labelled data, whatever program made it."""

import dataclasses
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mse.assessment import shapes
from mse.assessment.fitting import ALL_FLEETS, Fitting
from mse.assessment.parts import (
    Conditions,
    Covariance,
    Draws,
    FBasis,
    Fishing,
    LengthKey,
    Reported,
    StockRecruit,
    Survey,
)
from mse.data.fishery import Data, Series
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints
from mse.settings import checks


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """What an assessment found. `mse.read_assessment` reads one, and `from_arrays` builds one.

    `biomass` is spawning biomass in the assessment's own unit. It is None, and so is `numbers`,
    where only an assessment's inputs are known. A production model has `draws`, and no ages.
    """

    data: Data
    biomass: Series | None
    _: KW_ONLY
    program: str = "arrays"
    name: str = ""
    biomass_unit: str | None = None
    """None is the unit of the catches."""
    ages: Ints | None = None
    plus_group: bool = True
    seasons: tuple[float, ...] = (1.0,)
    """Their lengths, in years."""
    areas: tuple[str, ...] = ("all",)
    groups: tuple[str, ...] = ("all",)
    spawning_season: int = 0
    recruitment_lag: int | None = None
    """Years from spawning to recruitment. None is the first age."""
    fbar_ages: tuple[int, int] | None = None
    F_basis: FBasis = "mean"
    """What its F is, of the `fbar_ages`. Without them, it is that of the most fished age."""
    pope: bool = False
    """Whether catches are taken at once in mid-season, and not through it."""
    numbers: Floats | None = None
    """[year, area, group, age] at the start of each year of the data, and of the next if known.
    The first age holds the year's recruits, in whichever season they enter."""
    coming: Series | None = None
    """Recruits of later years still, from year classes that it has seen at a younger age."""
    deterministic: bool = False
    """Whether each year's numbers follow from the year before's, with no process error."""
    past: Conditions | None = None
    """For the years of the data. Its tables can go on for a year more."""
    forecast: Conditions | None = None
    """For the years of the assessment's own forecast, which follow the data's."""
    relative_F: bool = False
    """Whether its fleets go on at their relative F, and not at their shares of the catch."""
    benchmark: Conditions | None = None
    """One year: what its reference points assume. The fleets' F are relative."""
    virgin: Conditions | None = None
    """One year: the biology behind the virgin stock."""
    stock_recruit: StockRecruit | None = None
    benchmark_recruitment: StockRecruit | None = None
    """The curve of its reference points, if that is another."""
    surveys: Mapping[str, Survey] = field(default_factory=dict)
    lengths: LengthKey | None = None
    draws: Draws | None = None
    covariance: Covariance | None = None
    best_fit: bool = True
    """False if the tables are one draw's, and `biomass` is the median of `draws`."""
    limits: Mapping[str, float] = field(default_factory=dict)
    """Such as Blim, if the source holds them."""
    proxy: str | None = None
    """What stands for MSY, such as "spr40"."""
    proxy_reason: str = "the assessment declares"
    fitting: Fitting = field(default_factory=Fitting)
    """Its own compositions and parameters, for a refit."""
    reported: Reported = field(default_factory=Reported)
    left_out: tuple[str, ...] = ()
    """What the source has and the import does not follow, a sentence each."""
    warnings: tuple[str, ...] = ()

    def check_limit(self, name: str, value: float) -> None:
        """Refuse one that is plainly in another unit, as thousands of tonnes."""
        if self.biomass is None or name.lower() not in ("blim", "bpa", "btrigger"):
            return
        least, most = self.biomass.values.min(), self.biomass.values.max()
        if not least / 50 < value < 50 * most:
            raise InputError(
                f"{name} is {value:,.7g}, but spawning biomass has been from {least:,.7g} to "
                f"{most:,.7g}. Give it in that unit."
            )

    def __post_init__(self) -> None:
        checks.instance("An assessment's data", self.data, Data, "an mse.Data")
        checks.instance("biomass", self.biomass, (Series, type(None)), "an mse.Series")
        if self.ages is None:
            if self.draws is None:
                raise InputError("An assessment needs ages, or the draws of a production model.")
            return
        object.__setattr__(self, "ages", shapes.consecutive("ages", self.ages))
        if self.recruitment_lag is not None:
            checks.whole("recruitment_lag", self.recruitment_lag, at_least=0)
        if self.fbar_ages is not None:
            object.__setattr__(self, "fbar_ages", shapes.age_range(self.fbar_ages, self.ages))
        sizes = {"season": len(self.seasons), "area": len(self.areas)}
        sizes |= {"group": len(self.groups), "age": len(self.ages)}
        count = len(self.years)
        shapes.check("numbers", self.numbers, "year area group age", sizes, (count, count + 1))
        shapes.check_conditions("past", self.past, sizes, (1, count, count + 1))
        shapes.check_conditions("forecast", self.forecast, sizes, None)
        shapes.check_conditions("benchmark", self.benchmark, sizes, (1,))
        shapes.check_conditions("virgin", self.virgin, sizes, (1,))

    @property
    def years(self) -> Ints:
        """The years with a catch."""
        return self.data.years

    @property
    def lag(self) -> int:
        """Years from spawning to recruitment."""
        first = 0 if self.ages is None else int(self.ages[0])
        return first if self.recruitment_lag is None else self.recruitment_lag

    @property
    def recruits(self) -> Series | None:
        """Numbers at the first age, by the year in which they enter."""
        if self.numbers is None:
            return None
        values = self.numbers[..., 0].sum(axis=(1, 2))
        if self.past and self.past.recruit_shares is not None:
            values /= self.past.recruit_shares[0].sum()
        return Series(self.years[0] + np.arange(len(values)), values)

    @property
    def has_catch_samples(self) -> bool:
        """Whether a refit has real ages or lengths from which to tell selectivity."""
        sources = {x.source for x in self.fitting.compositions}
        whole = self.fitting.deviations is not None  # all that the assessment fitted was read
        return bool(sources if whole else sources & {ALL_FLEETS, *self.data.catches})

    def replace(self, **changes: Any) -> "Assessment":
        """A copy with some fields changed."""
        for name in changes:
            checks.one_of("Assessment field", name, [f.name for f in dataclasses.fields(self)])
        return dataclasses.replace(self, **changes)

    @classmethod
    def from_arrays(
        cls,
        *,
        years: ArrayLike,
        ages: ArrayLike,
        M: ArrayLike,
        weight: ArrayLike,
        maturity: ArrayLike,
        numbers: ArrayLike | None = None,
        F: ArrayLike | None = None,
        catch_weight: ArrayLike | None = None,
        landed: ArrayLike | None = None,
        landings_weight: ArrayLike | None = None,
        discards_weight: ArrayLike | None = None,
        catch_numbers: ArrayLike | None = None,
        F_before_spawning: ArrayLike = 0.0,
        M_before_spawning: ArrayLike = 0.0,
        fbar_ages: tuple[int, int] | None = None,
        data: Data | None = None,
        biomass: Series | None = None,
        **others: Any,
    ) -> "Assessment":
        """An assessment with one fleet, area, sex and season.

        `years` are those with a catch. Each table is years by ages, one row of ages, or one
        number, and can have a row for the year after. `landed` is the share of the catch that is
        landed, by number. The catches in `data`, and `biomass`, are computed if not given.
        `others` are further fields of `Assessment`.
        """
        years, ages = shapes.consecutive("years", years), shapes.consecutive("ages", ages)
        count = len(years)

        def table(name: str, values: ArrayLike, most: float = np.inf) -> Floats:
            return shapes.by_year_and_age(name, values, years, ages, most)

        def rows(values: Floats, length: int = count) -> Floats:
            return values[np.minimum(np.arange(length), len(values) - 1)]

        M, weight = table("M", M), table("weight", weight)
        maturity = table("maturity", maturity, 1)
        longest = max(len(weight), len(maturity))
        fecundity = rows(weight, longest) * rows(maturity, longest)
        early_F = table("F_before_spawning", F_before_spawning, 1)
        early_M = table("M_before_spawning", M_before_spawning, 1)
        if (numbers is None) != (F is None):
            raise InputError("Give both numbers and F, or neither.")
        fleets = {}
        if numbers is not None and F is not None:
            numbers, F = table("numbers", numbers), table("F", F)
            numbers, F = rows(numbers, max(len(numbers), count)), rows(F, max(len(F), count))
            share = None if landed is None else rows(table("landed", landed, 1))
            whole = rows(weight if catch_weight is None else table("catch_weight", catch_weight))
            kept = whole
            if landings_weight is not None:
                kept = rows(table("landings_weight", landings_weight))
            if discards_weight is not None:
                if share is None:
                    raise InputError("discards_weight needs `landed`, the share that is landed.")
                dropped = rows(table("discards_weight", discards_weight))
                if catch_weight is None:
                    whole = share * kept + (1 - share) * dropped
                elif landings_weight is None:
                    rest = np.maximum(whole - (1 - share) * dropped, 0)
                    kept = np.divide(rest, share, out=whole.copy(), where=share > 0)
            elif share is None and catch_weight is None:
                whole = kept
            if fbar_ages is None:
                level = F.max(axis=1, keepdims=True)
            else:
                first, last = shapes.age_range(fbar_ages, ages)
                level = F[:, (ages >= first) & (ages <= last)].mean(axis=1, keepdims=True)
            if data is None:
                Z = rows(F) + rows(M)
                dying = np.divide(-np.expm1(-Z), Z, out=np.ones_like(Z), where=Z > 0)
                catch = (rows(numbers) * rows(F) * dying * whole).sum(axis=1)
                data = Data({"catch": Series(years, catch)})
            if biomass is None:
                early = rows(early_F) * rows(F) + rows(early_M) * rows(M)
                spawners = rows(numbers) * rows(fecundity) * np.exp(-early)
                biomass = Series(years, spawners.sum(axis=1))
            if len(data.catches) > 1:
                data = dataclasses.replace(data, catches={"catch": data.catch})
            fleets[next(iter(data.catches))] = Fishing(
                F=level,
                selectivity=np.divide(F, level, np.zeros_like(F), where=level > 0)[:, None, None],
                weight=whole[:, None, None],
                landed=None if share is None else share[:, None, None],
                landings_weight=None if share is None else kept[:, None, None],
            )
        if data is None:
            raise InputError("Give numbers and F, or else the catches as data=mse.Data(...).")
        if not np.array_equal(data.years, years):
            raise InputError(
                f"The catches run {data.years[0]}-{data.years[-1]}, but the tables' years run "
                f"{years[0]}-{years[-1]}."
            )
        past = Conditions(
            M=M[:, None, None],
            fecundity=fecundity[:, None],
            weight=weight[:, None],
            maturity=maturity[:, None],
            F_before_spawning=early_F if early_F.any() else None,
            M_before_spawning=early_M if early_M.any() else None,
            fleets=fleets,
        )
        stock = None if numbers is None else np.asarray(numbers)[:, None, None]
        made = cls(data, biomass, ages=ages, numbers=stock, past=past, fbar_ages=fbar_ages)
        if catch_numbers is not None:
            counts = rows(table("catch_numbers", catch_numbers))
            made = made.replace(reported=Reported(catch_numbers=counts))
        return made.replace(**others)

    def __repr__(self) -> str:
        words = [self.program, f"{self.years[0]}-{self.years[-1]}"]
        if self.ages is not None:
            words.append(f"ages {self.ages[0]}-{self.ages[-1]}")
        counts = {"seasons": self.seasons, "areas": self.areas, "groups": self.groups}
        words += [f"{len(x)} {name}" for name, x in counts.items() if len(x) > 1]
        words += [f"fleets: {len(self.data.catches)}", f"indices: {len(self.data.indices)}"]
        return f"Assessment({', '.join([self.name, *words] if self.name else words)})"
