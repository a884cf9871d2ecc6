"""A stand-in for an assessment: the truth, with error, as far as an assessor could know it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.data.fishery import Data, Series
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints, read_only
from mse.numerics.streams import autocorrelate
from mse.observation.source import Programme, Sampler, Source, Visible
from mse.priors.values import RUN_K
from mse.settings.ranges import Correlation, Count, NonNegative, Positive
from mse.settings.spec import Spec


@dataclass(frozen=True, kw_only=True)
class Shortcut(Spec):
    """A stand-in for an assessment: true spawning biomass, times `bias`, with lognormal error.

    The error has a mean of one. The TAC for year y sees the biomass at the start of y - `lag`.
    With `at_age` it also shows numbers at age, with the same error and a further `age_sigma` that
    is each age's own, and the F, M and weights of the years before.

    It knows no more than an assessor would. It drifts as the indices do, keeps the model's M
    whatever befalls the true one, and its F leaves out unreported catch.
    """

    bias: Positive = 1.0
    sigma: NonNegative = 0.0
    autocorrelation: Correlation = 0.0
    lag: Count = 0
    at_age: bool = False
    age_sigma: NonNegative = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.age_sigma and not self.at_age:
            raise InputError("Shortcut age_sigma is the error of numbers at age: add at_age=True.")

    def sources(self, model: Any) -> list[Source]:
        names = ("biomass", "depletion") if model.parts.equilibria.has_unfished else ("biomass",)
        found: list[Source] = [ShortcutSource(name=x, lag=self.lag, shortcut=self) for x in names]
        if not self.at_age:
            return found
        if not (ages := model.parts.dynamics.age_count):
            raise InputError(f"{type(model).__name__} has no ages for Shortcut(at_age=True).")
        # A year's survivors are next year's numbers, so it is known a year later than they are.
        lag, bycatch = self.lag + 1, not model.fishery.managed.all()
        tables = AtAge(
            name="at_age",
            timing=0.5,
            lag=lag,
            shortcut=self,
            ages=ages,
            bycatch=bycatch,
            basis=model.parts.observation.F_table,
        )
        return [*found, tables]

    def factors(self, model: Any, future: Programme) -> tuple[range, Callable[[Visible], Floats]]:
        """The years from the first, and what gives a stock's multiplier on the truth in one."""
        years = range(max(model.first_year, int(model.data.years[0])), future.years.stop + 1)
        normal = autocorrelate(future.streams.normal("shortcut", years), self.autocorrelation)
        errors = self.bias * np.exp(self.sigma * normal - self.sigma**2 / 2)
        assessor = future.assessor
        assert assessor
        return years, lambda stock: errors[stock.year - years.start] * assessor.drift(stock)


@dataclass(frozen=True, eq=False, kw_only=True)
class ShortcutSource(Source):
    kind = "assessment"

    shortcut: Shortcut

    def expected(self, stock: Visible) -> Floats:
        return stock.foreseen()

    def sampler(self, stock: Visible, future: Programme) -> Sampler:
        years, factor = self.shortcut.factors(stock.model, future)

        def sample(stock: Visible) -> Floats | None:
            if stock.year not in years[:-1]:
                return None
            biomass: Floats = self.expected(stock) * factor(stock)
            # No assessor knows of a scenario's level of recruitment.
            unfished = stock.p.get(RUN_K, stock.p["K"])
            return biomass / unfished if self.name == "depletion" else biomass

        return sample

    def shown(self, years: Ints, values: Floats, data: Data) -> Series:
        return Series(years, values)


_WEIGHTS = ("catch_weight", "landings_weight", "tac_weight")
BY_AGE = ("numbers", "F", "M", "fecundity", "F_before_spawning", "M_before_spawning", *_WEIGHTS)
TOTALS = ("Fbar", "recruits", "plus_group")
_REMEMBERED = 32  # past years


@dataclass(frozen=True, eq=False, kw_only=True)
class AtAge(Source):
    """A year's tables and its survivors, end to end in one row."""

    kind = "assessment"

    shortcut: Shortcut
    ages: int
    bycatch: bool
    """Whether some fleets are outside the TAC, and so have tables of their own."""
    basis: str | None
    """The further table that F needs, if it depends on the numbers at age."""

    @functools.cached_property
    def _names(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Of the tables by age, and of the totals."""
        true = ("true_weight",) * (self.basis == "F_by_biomass")
        tables = (*BY_AGE, *filter(None, [self.basis]), *true)
        if not self.bycatch:
            return tables, TOTALS
        tables += tuple(f"bycatch_{x}" for x in ("F", *_WEIGHTS, *true))
        return tables, (*TOTALS, "bycatch_Fbar", "bycatch_apical")

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self._names[0]) * self.ages + len(self._names[1]),)

    def _tables(self, stock: Visible, M: Floats | None = None) -> dict[str, Floats]:
        tables: dict[str, Floats] = stock.model.parts.observation.by_age(
            stock.p, stock.moment(self.timing)[1], M
        )
        return tables

    def _row(self, tables: dict[str, Floats]) -> Floats:
        return np.vstack([tables[name] for names in self._names for name in names])

    def expected(self, stock: Visible) -> Floats:
        return self._row(self._tables(stock))

    def sampler(self, stock: Visible, future: Programme) -> Sampler:
        years, factors = self.shortcut.factors(stock.model, future)
        sigma, assessor = self.shortcut.age_sigma, future.assessor
        assert assessor

        def sample(stock: Visible) -> Floats | None:
            if stock.year not in years[1:] or stock.year < future.managed - _REMEMBERED:
                return None
            x, factor = self._tables(stock, assessor.mortality(stock.year - 1)), factors(stock)
            x["numbers"], x["recruits"] = x["numbers"] * factor, x["recruits"] * factor
            for age in range(self.ages) if sigma else ():
                year = range(stock.year, stock.year + 1)
                error = future.streams.normal(f"shortcut age {age}", year)[0]
                x["numbers"][age] *= np.exp(sigma * error - sigma**2 / 2)
            for name in ("F", "Fbar") if stock.unreported else ():
                outside = x.get(f"bycatch_{name}", 0.0)
                x[name] = outside + (x[name] - outside) / (1 + stock.unreported)
            # The catch is known, so a stock that seems larger seems to be fished less.
            for name in x.keys() & {"F", "Fbar", "bycatch_F", "bycatch_Fbar"}:
                x[name] = x[name] / factor
            return self._row(x).T

        return sample

    def shown(self, years: Ints, values: Floats, data: Data) -> dict[str, Series]:
        """Tables are replicates by ages by years."""
        rows, size, (tables, totals) = values.swapaxes(1, 2), self.ages, self._names
        found = {x: Series(years, rows[:, k * size : (k + 1) * size]) for k, x in enumerate(tables)}
        found |= {x: Series(years, rows[:, k - len(totals)]) for k, x in enumerate(totals)}
        return found | {"numbers": Series(read_only(years + 1), found["numbers"].values)}
