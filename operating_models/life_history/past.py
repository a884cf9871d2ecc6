"""A past that is partly made up: a pattern of F, and observations that were never taken."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from mse.conditioning.target import FromDepletion
from mse.data.fishery import Data, Series
from mse.errors import InputError
from mse.model.contract import Parts
from mse.model.dynamics import Step
from mse.model.past import Past
from mse.model.reference_points import reference_points
from mse.model.stock import Stock
from mse.numerics.arrays import Floats
from mse.priors import Parameter, Uniform
from mse.priors.parameters import NonNegativeParameter, check_parameter
from mse.priors.values import Parameterised, Values
from mse.settings import checks
from mse.settings.ranges import Finite, PositiveCount, Whole, check_fields
from operating_models.age_structured.model import AgeStructured
from operating_models.age_structured.population import BuiltPopulation, BuiltSampling

Bounds = tuple[Finite, Finite]
"""(low, high), which stands for a uniform prior."""


def ranged(name: str, value: Any) -> Parameter:
    if not isinstance(value, tuple | list):
        same: Parameter = value
        return same
    if len(value) != 2:
        raise InputError(f"{name} must be a number, a range (low, high) or a prior, not {value!r}.")
    checks.number(f"The low end of {name}", value[0])
    checks.number(f"The high end of {name}", value[1], at_least=value[0])
    return Uniform(*value) if value[1] > value[0] else float(value[0])


@dataclass(frozen=True)
class PastF(Parameterised):
    """Fishing mortality as {year: F}, with straight lines between. The stock starts unfished.

    Each F is a number, a range or a prior. It is a multiple of each replicate's own "M" or
    "f_msy", or with None a rate.
    """

    F: Mapping[Whole, NonNegativeParameter | Bounds]
    _: KW_ONLY
    relative_to: Literal["M", "f_msy"] | None

    def __post_init__(self) -> None:
        super().__post_init__()
        points = {}
        for year, value in self.F.items():
            points[int(year)] = ranged(label := f"PastF in {year}", value)
            check_parameter(label, points[year], at_least=0)
        if len(points) < 2 or max(points) - min(points) > 1000:
            raise InputError("PastF needs F in its first and last year, at most 1,000 years apart.")
        object.__setattr__(self, "F", dict(sorted(points.items())))

    def parameters(self) -> dict[str, Parameter]:
        return {f"[{year}]": ranged("", value) for year, value in self.F.items()}

    @property
    def years(self) -> range:
        return range(min(self.F), max(self.F) + 1)

    def at(self, p: Values, year: int) -> Floats:
        before = max(x for x in self.F if x <= year)
        after = min(x for x in self.F if x >= year)
        share = (year - before) / max(after - before, 1)
        F: Floats = (1 - share) * p[f"[{before}]"] + share * p[f"[{after}]"]
        return F

    def marking(self, fleets: Sequence[str], unit: str) -> Data:
        """Catches that only say which years were fished."""
        years = np.array(self.years)
        fished = np.interp(years, list(self.F), [x != 0 for x in self.F.values()]) > 0
        return Data(dict.fromkeys(fleets, Series(years, 1.0 * fished)), unit=unit)


@dataclass(frozen=True, kw_only=True)
class LifeHistoryModel(AgeStructured):
    """What `LifeHistory.model` builds. With a `past`, the data's catches only mark the years.

    The `simulated_indices`, and any lengths or ages without real values, are made up for each
    replicate in the last `simulated_years` of the past.
    """

    past: PastF | None = None
    simulated_years: PositiveCount = 10
    simulated_indices: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_fields(self)
        if self.past is not None:
            if isinstance(self.K, FromDepletion):
                raise InputError("A pattern of F sets the depletion, so K can only be a scale.")
            if (years := self.past.years) != range(self.data.years[0], self.data.years[-1] + 1):
                raise InputError(
                    f"A past of {years[0]}-{years[-1]} changes the model's years. Build another "
                    "with LifeHistory.model."
                )
            marks = self.past.marking(list(self.data.catches), self.data.unit)
            object.__setattr__(self, "data", replace(self.data, catches=marks.catches))
        super().__post_init__()

    def _holders(self) -> list[tuple[str, Parameterised]]:
        return [*super()._holders(), *([("past_F", self.past)] if self.past else [])]

    @functools.cached_property
    def _population(self) -> BuiltPopulation:
        return _ReportingF(self)

    @functools.cached_property
    def parts(self) -> Parts:
        usual = super().parts
        past = usual.past if self.past is None else PastFromF(usual.past, self.past)
        return usual._replace(
            past=past, observation=_Invented(self._population, self.ages, self.lengths)
        )

    def prepare(self, p: Values) -> Values:
        p = super().prepare(p)
        if self.past is None or self.past.relative_to is None:
            return p
        if self.past.relative_to == "M":
            return {**p, "past_F_unit": self.parts.observation.life_history(p)["M"]}
        known = p if "f_msy" in p else reference_points(self, p, more=True)
        return {**p, "past_F_unit": known["f_msy"]}

    def with_data(self, data: Data) -> Self:
        if self.past is not None and not np.array_equal(data.years, self.data.years):
            raise InputError("A past that is a pattern of F cannot be given other years.")
        return super().with_data(data)


class PastFromF(Past):
    """Each year is fished at the pattern's F, and managers see the catch that it took."""

    has_real_catches = False

    def __init__(self, usual: Past, pattern: PastF) -> None:
        super().__init__(usual.model, usual.random_cohorts)
        self._pattern = pattern

    def relive(self, stock: Stock, catches: Floats) -> tuple[Floats, Step]:
        pattern, p = self._pattern, stock.p
        if stock.year not in pattern.years:  # a burn-in
            return super().relive(stock, catches)
        F = pattern.at(pattern.select(p, "past_F"), stock.year) * p.get("past_F_unit", 1.0)
        step = stock.at_F(F)
        return step.catch, step


class _ReportingF(BuiltPopulation):
    reports_F = True


class _Invented(BuiltSampling):
    model: LifeHistoryModel

    @functools.cached_property
    def invented(self) -> Mapping[tuple[str, str], Sequence[int]]:
        model, data = self.model, self.model.data
        keys = [("indices", name) for name in model.simulated_indices if name in data.indices]
        keys += [("lengths", name) for name in model.lengths if name not in data.lengths]
        keys += [("ages", name) for name in model.ages if name not in data.ages]
        return dict.fromkeys(keys, data.years[-model.simulated_years :].tolist())

    @property
    def nothing_to_fit(self) -> bool:
        return all(
            x.key in self.invented or not len(x.real(self.model.data)[0])
            for x in self.model.sources
        )
