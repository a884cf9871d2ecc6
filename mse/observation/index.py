"""How indices and age samples relate to the stock. Fitting and simulation share this."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from mse.data.fishery import Series
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints
from mse.priors import Parameter, Prior, Shared
from mse.priors.parameters import FiniteParameter, NonNegativeParameter, PositiveParameter
from mse.priors.values import Parameterised, Values
from mse.settings import checks
from mse.settings.ranges import Count, Fraction, NonNegative, PositiveCount, Whole
from mse.settings.spec import Spec


@dataclass(frozen=True)
class Profiled(Spec):
    """Set to its maximum-likelihood value given the other parameters.

    The log density of `penalty` at that value is added to the likelihood.
    """

    penalty: Prior | None = None


@dataclass(frozen=True, kw_only=True)
class Index(Parameterised):
    """I = q B (B/K)^(power - 1) exp(trend (year - first index year)), with lognormal error.

    B is the biomass that the index sees, a fraction `timing` through the year. The TAC for
    year y can use the index up to y - `lag`. `sigma` is the standard deviation of the log: by
    default the series' CVs if it has them, and profiled if not. `extra_sigma` and the number
    `fixed_sigma` add to it in quadrature. Catchability starts afresh in each year of `blocks`.
    An index from the `fishery` has no value in a year without a catch under the TAC, or without
    one by the fleet that it names.
    """

    timing: Fraction = 0.0
    lag: Count = 1
    catchability: PositiveParameter | Profiled = Profiled()
    sigma: PositiveParameter | Profiled | Literal["cv"] | None = None
    extra_sigma: NonNegativeParameter = 0.0
    trend: FiniteParameter = 0.0
    power: PositiveParameter = 1.0
    fishery: Annotated[bool | str, "True, or a fleet's name"] = False
    fixed_sigma: NonNegative = 0.0
    blocks: Annotated[Sequence[Whole], "a list of years"] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        check_lag("An index", self.lag, self.timing)
        if self.fishery:
            checks.whole("The lag of an index from the fishery", self.lag, at_least=1)
        object.__setattr__(self, "blocks", tuple(sorted({int(year) for year in self.blocks})))
        free = isinstance(self.catchability, Prior | Profiled)
        if self.blocks and (not free or isinstance(self.catchability, Shared)):
            raise InputError(
                "Index blocks each need a catchability of their own: profiled, or with a prior "
                "that is not Shared."
            )

    @property
    def catchabilities(self) -> list[str]:
        """The name of each block's. The last block's goes on into the future."""
        return [*(f"catchability_before_{year}" for year in self.blocks), "catchability"]

    def block(self, years: Ints) -> Ints:
        return np.searchsorted(np.array(self.blocks, dtype=np.int64), years, side="right")

    def parameters(self) -> dict[str, Parameter]:
        found = super().parameters()
        if isinstance(self.catchability, Prior):
            found |= dict.fromkeys(self.catchabilities, self.catchability)
        return found

    def until(self, year: int) -> "Index":
        """For a series that ends in this year."""
        return self.replace(blocks=tuple(x for x in self.blocks if x <= year))

    def settled(self, name: str, series: Series) -> "Index":
        """This index with its default sigma chosen, once the series is known to suit it."""
        index = self
        if self.sigma is None:
            index = self.replace(sigma=Profiled() if series.cv is None else "cv")
        label = f"Index {name!r}"
        if index.sigma == "cv" and (series.cv is None or np.isnan(series.cv).any()):
            raise InputError(
                f"{label} lacks a CV in some or all years. Give them all, or give Index(sigma=...)."
            )
        if isinstance(index.sigma, Profiled) and (index.extra_sigma != 0 or index.fixed_sigma):
            added = "fixed_sigma" if index.fixed_sigma else "extra_sigma"
            raise InputError(f"{label}: a profiled sigma leaves nothing for {added} to add.")
        if self.blocks and len(set(self.block(series.years))) <= len(self.blocks):
            raise InputError(
                f"{label}: blocks={list(self.blocks)} leaves a block without values. List only the "
                "years in which catchability changes, after the first value and up to the last."
            )
        if isinstance(index.sigma, Profiled) and len(series) < 3 + len(self.blocks):
            raise InputError(
                f"{label} has {len(series)} value(s) in the modelled years, too few to estimate "
                "its sigma. Give Index(sigma=...) a number or a prior."
            )
        if isinstance(index.catchability, Profiled) and not len(series):
            raise InputError(f"{label} has no value in the modelled years. Give its catchability.")
        return index

    def expected(self, p: Values, biomass: Floats, K: Floats, elapsed: Floats | int) -> Floats:
        """The index over its catchability, `elapsed` years after its first value."""
        if self.power != 1:
            biomass = biomass * np.exp((p["power"] - 1) * np.log(biomass / K))
        return biomass * np.exp(p["trend"] * elapsed) if self.trend != 0 else biomass


@dataclass(frozen=True, kw_only=True)
class AgeSample(Spec):
    """Yearly ageing of a fleet's catch, or of the fish that an index sees.

    `size` is the effective sample size in future years; by default the past median.
    `error[i][j]` is the chance that a fish of age i is read as age j.
    """

    size: PositiveCount | None = None
    lag: Count = 1
    error: Sequence[Sequence[float]] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.error is not None:
            try:
                matrix = np.asarray(self.error, dtype=np.float64)
            except (TypeError, ValueError):
                matrix = np.zeros(0)
            square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
            if not (square and (matrix >= 0).all() and np.allclose(matrix.sum(axis=1), 1)):
                raise InputError(
                    "AgeSample error must be a square matrix of probabilities, with a row for "
                    "each true age that sums to 1."
                )
            object.__setattr__(self, "error", tuple(map(tuple, matrix.tolist())))


def check_lag(what: str, lag: int, timing: float) -> None:
    if lag == 0 and timing > 0:
        raise InputError(
            f"{what} taken during the year is not known when that year's TAC is set. "
            "Give it a lag of 1 or more, or a timing of 0."
        )
