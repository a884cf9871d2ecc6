"""Where an assessment's periods lie in the calendar."""

from dataclasses import dataclass

import numpy as np

from mse.data.fishery import Series
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints
from mse.settings import checks

FirstYear = int | tuple[int, int]
"""That of the first period, with which of the year's periods it is, from 1."""


@dataclass(frozen=True)
class Periods:
    count: int
    """In a year."""
    year: int
    """The first whole calendar year."""
    start: int
    """The source's number for the period with which that year begins."""

    @classmethod
    def dated(cls, count: int, first: int, first_year: FirstYear) -> "Periods":
        """`first` is the source's number for its first period."""
        given = first_year if isinstance(first_year, tuple | list) else (first_year, 1)
        if len(given) != 2:
            raise InputError(f"first_year is such as 1952 or (1952, 3), not {first_year!r}.")
        checks.whole("first_year", given[0], at_least=1000, at_most=3000)
        checks.whole("The period in first_year", given[1], at_least=1, at_most=count)
        skipped = (1 - given[1]) % count
        return cls(count, int(given[0]) + (skipped > 0), first + int(skipped))

    def of(self, numbers: Ints) -> tuple[Ints, Ints]:
        """The calendar years of some periods, and their seasons from 0."""
        years, seasons = np.divmod(numbers - self.start, self.count)
        return self.year + years, seasons

    def table(self, series: Series, years: int) -> Floats:
        """[..., year, season], for so many years. A period without a value is NaN."""
        found = np.full((*series.values.shape[:-1], years * self.count), np.nan)
        places = series.years - self.start
        used = (places >= 0) & (places < found.shape[-1])
        found[..., places[used]] = series.values[..., used]
        return found.reshape(*found.shape[:-1], years, self.count)

    def series(self, values: Floats, cv: Floats | None = None) -> Series:
        """From [..., year], the years that have a value."""
        known = np.isfinite(values).reshape(-1, values.shape[-1]).all(axis=0)
        years = self.year + np.flatnonzero(known)
        return Series(years, values[..., known], None if cv is None else cv[known])

    def at_start(self, series: Series, years: int) -> Series:
        """The value of each year's first period."""
        cv = None
        if series.cv is not None:
            cv = self.table(Series(series.years, series.cv), years)[:, 0]
        return self.series(self.table(series, years)[..., 0], cv)

    def summed(self, series: Series, years: int) -> Series:
        return self.series(self.table(series, years).sum(axis=-1))
