"""Catches, abundance indices, and age and length compositions, labelled with calendar years."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.data.options import names
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints, read_only, row_sum
from mse.settings import checks

MOST_INDEPENDENT = 100
"""The most fish that a year's sample counts for, unless its effective size is given. Fish from one
haul are alike, so thousands measured say about as much as a hundred drawn at random."""


@dataclass(frozen=True, eq=False)
class Series:
    """Values for the years that have one. Years are the last axis of `values`.

    `cv` is used as the standard deviation of the log, and is NaN in a year that has none.
    """

    years: Ints
    values: Floats
    cv: Floats | None = None

    def __len__(self) -> int:
        return len(self.years)

    def last(self, count: int) -> "Series":
        """The latest `count` values, or all of them if there are fewer."""
        return self._part(slice(max(len(self) - count, 0), None))

    def between(self, first: int | None = None, last: int | None = None) -> "Series":
        """The values from year `first` to year `last`, both included."""
        return self._part(_span(self.years, first, last))

    def _mapped(self, change: Callable[[Floats], Floats]) -> "Series":
        return Series(self.years, change(self.values), self.cv)

    def _part(self, span: slice) -> "Series":
        cv = None if self.cv is None else self.cv[span]
        return Series(self.years[span], self.values[..., span], cv)


@dataclass(frozen=True, eq=False)
class AgeComposition:
    """Fish aged: the last two axes of `counts` are years and ages.

    A year's counts sum to its effective sample size. The first age includes all younger fish,
    and the last all older ones.
    """

    years: Ints
    ages: Ints
    counts: Floats

    def between(self, first: int | None = None, last: int | None = None) -> "AgeComposition":
        span = _span(self.years, first, last)
        return AgeComposition(self.years[span], self.ages, self.counts[..., span, :])


@dataclass(frozen=True, eq=False)
class LengthComposition:
    """Fish measured: the last two axes of `counts` are years and length classes.

    `edges` has one value more than there are classes. The first class includes all shorter fish,
    and the last all longer ones. A fit takes a year's total as its effective sample size.
    `labels` are the lengths by which the source names its classes, if not their midpoints.
    If the counts are `raw` numbers of fish, a year counts for at most 100 of them.
    """

    years: Ints
    edges: Floats
    counts: Floats
    labels: Floats | None = None
    raw: bool = False

    def effective(self) -> "LengthComposition":
        """With each year's total at its effective sample size."""
        if not self.raw:
            return self
        fish = np.maximum(row_sum(self.counts), MOST_INDEPENDENT)[..., None]
        return replace(self, counts=self.counts * (MOST_INDEPENDENT / fish), raw=False)

    @property
    def midpoints(self) -> Floats:
        edges = np.asarray(self.edges, dtype=np.float64)
        return (edges[:-1] + edges[1:]) / 2

    @property
    def lengths(self) -> Floats:
        """The length that stands for each class in a mean: its label, or else its midpoint."""
        return self.midpoints if self.labels is None else self.labels

    def between(self, first: int | None = None, last: int | None = None) -> "LengthComposition":
        span = _span(self.years, first, last)
        return replace(self, years=self.years[span], counts=self.counts[..., span, :])


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """One stock's catches by fleet, abundance indices, and age and length compositions.

    `unit` is the unit of the catches, and so of every biomass. It only labels output.
    `notes` are warnings about the data, such as a column whose role was guessed. Every fit to the
    data repeats them, and so does the report.
    """

    catches: Mapping[str, Series]
    indices: Mapping[str, Series] = field(default_factory=dict)
    ages: Mapping[str, AgeComposition] = field(default_factory=dict)
    unit: str = "t"
    lengths: Mapping[str, LengthComposition] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", names("notes", self.notes))
        if not self.catches:
            raise InputError("The data have no catches. Add a column named 'catch'.")
        for name in self.catches.keys() & self.indices.keys():
            raise InputError(f"{name!r} names both a catch and an index. Rename one.")
        kinds: dict[str, Callable[[str, Any], Any]]
        kinds = {
            "catches": _catch,
            "indices": checked_index,
            "ages": _ages,
            "lengths": checked_lengths,
        }
        for kind, check in kinds.items():
            checked = {name: check(name, x) for name, x in getattr(self, kind).items()}
            object.__setattr__(self, kind, checked)
        for name, series in self.catches.items():
            if not np.array_equal(series.years, self.years):
                raise InputError(
                    f"Catch {name!r} does not cover the same years as the other fleets. "
                    "Enter 0 for the years in which a fleet did not fish."
                )

    @property
    def years(self) -> Ints:
        """The years with a catch. They have no gaps."""
        return next(iter(self.catches.values())).years

    @property
    def catch(self) -> Series:
        """The total over fleets."""
        return Series(self.years, np.sum([s.values for s in self.catches.values()], axis=0))

    def with_catch(self, year: int, total: float) -> "Data":
        """A copy with one year's total catch changed. The fleets keep their shares of it."""
        checks.number(f"The catch for {year}", total, at_least=0)
        if year not in self.years:
            raise InputError(f"The catches run {self.years[0]}-{self.years[-1]}, without {year}.")
        at = self.years == year
        old = self.catch.values[at][0]
        catches = {}
        for name, series in self.catches.items():
            share = series.values[at][0] / old if old else 1 / len(self.catches)
            catches[name] = Series(self.years, np.where(at, share * total, series.values))
        return replace(self, catches=catches)

    def until(self, year: int, *, index_year: int | None = None) -> "Data":
        """The data up to and including a year. `index_year` cuts the indices elsewhere."""
        indices = {k: s.between(last=index_year or year) for k, s in self.indices.items()}
        ages = {k: s.between(last=year) for k, s in self.ages.items()}
        lengths = {k: s.between(last=year) for k, s in self.lengths.items()}
        return replace(
            self,
            catches={k: s.between(last=year) for k, s in self.catches.items()},
            indices={k: s for k, s in indices.items() if len(s.years)},
            ages={k: s for k, s in ages.items() if len(s.years)},
            lengths={k: s for k, s in lengths.items() if len(s.years)},
        )

    def __repr__(self) -> str:
        groups: dict[str, Mapping[str, Any]]
        groups = {kind: getattr(self, kind) for kind in ("catches", "indices", "ages", "lengths")}
        spans = [
            f"{kind}: " + ", ".join(f"{k} {s.years[0]}-{s.years[-1]}" for k, s in group.items())
            for kind, group in groups.items()
            if group
        ]
        return f"Data({'; '.join(spans)})"


def _span(years: Ints, first: int | None, last: int | None) -> slice:
    start = 0 if first is None else int(years.searchsorted(first))
    return slice(start, None if last is None else int(years.searchsorted(last, side="right")))


def _rising(label: str, what: str, values: Any) -> Ints:
    array = np.asarray(values, dtype=np.float64)
    if array.ndim != 1 or not array.size:
        raise InputError(f"{label} has no {what}.")
    if np.any(array != np.round(array)) or np.any(np.diff(array) <= 0):
        raise InputError(f"{label}: {what} must be whole numbers, rising, each given once.")
    return read_only(array.astype(np.int64))


def _numbers(label: str, values: Any, shape: tuple[int, ...]) -> Floats:
    array = np.array(values, dtype=np.float64)
    if array.shape != shape:
        raise InputError(f"{label} has values of shape {array.shape}, but needs {shape}.")
    return read_only(array)


def _require(label: str, years: Ints, values: Floats, good: Any, remedy: str) -> None:
    for at in np.argwhere(~good)[:1]:
        raise InputError(f"{label} is {values[tuple(at)]:g} in {years[at[0]]}. {remedy}")


def _series(label: str, series: Series) -> Series:
    checks.instance(label, series, Series, "an mse.Series(years, values)")
    years = _rising(label, "years", series.years)
    cv = None if series.cv is None else _numbers(f"{label}'s CV", series.cv, years.shape)
    if cv is not None:
        good = np.isnan(cv) | (np.isfinite(cv) & (cv > 0))
        _require(f"{label}'s CV", years, cv, good, "A CV must be above zero, or missing.")
    values = _numbers(label, series.values, years.shape)
    return Series(years, values, None if cv is None or np.isnan(cv).all() else cv)


def _catch(name: str, series: Series) -> Series:
    label = f"Catch {name!r}"
    series = _series(label, series)
    years, values = series.years, series.values
    _require(label, years, values, np.isfinite(values), "Give every year's catch, even if 0.")
    _require(label, years, values, values >= 0, "A catch cannot be negative.")
    for year in years[:-1][np.diff(years) > 1][:1]:
        raise InputError(f"{label} has a gap at {year + 1}. Give every year's catch, even if 0.")
    return series


def checked_index(name: str, series: Series) -> Series:
    label = f"Index {name!r}"
    series = _series(label, series)
    good = np.isfinite(series.values) & (series.values > 0)
    remedy = "An index must be above zero; leave out the years without one."
    _require(label, series.years, series.values, good, remedy)
    return series


def _ages(name: str, table: AgeComposition) -> AgeComposition:
    label = f"Age composition {name!r}"
    checks.instance(label, table, AgeComposition, "an mse.AgeComposition(years, ages, counts)")
    years, ages = _rising(label, "years", table.years), _rising(label, "ages", table.ages)
    if len(ages) < 2 or ages[0] < 0 or np.any(np.diff(ages) > 1):
        raise InputError(f"{label} needs two or more consecutive ages, none below 0.")
    return AgeComposition(years, ages, _counts(label, years, table.counts, len(ages)))


def checked_lengths(name: str, table: LengthComposition) -> LengthComposition:
    """A read-only copy of real samples, or an error that says what is wrong with them."""
    label = f"Length composition {name!r}"
    example = "an mse.LengthComposition(years, edges, counts)"
    checks.instance(label, table, LengthComposition, example)
    years, edges = _rising(label, "years", table.years), np.array(table.edges, dtype=np.float64)
    rising = edges.ndim == 1 and np.isfinite(edges).all() and np.all(np.diff(edges) > 0)
    if not rising or len(edges) < 3 or edges[0] < 0:
        raise InputError(f"{label} needs the edges of two or more classes, rising, none below 0.")
    classes, labels = len(edges) - 1, table.labels
    if labels is not None:
        labels = _numbers(f"{label}'s labels", labels, (classes,))
        if not np.all((labels >= edges[:-1]) & (labels <= edges[1:])):
            raise InputError(f"{label}: each label must lie between the edges of its class.")
    counts = _counts(label, years, table.counts, classes)
    return LengthComposition(years, read_only(edges), counts, labels, table.raw)


def _counts(label: str, years: Ints, values: Any, classes: int) -> Floats:
    counts = _numbers(label, values, (len(years), classes))
    _require(label, years, counts, np.isfinite(counts) & (counts >= 0), "Counts must be 0 or more.")
    total = counts.sum(axis=1)
    _require(label, years, total, total > 0, "Leave out the years without a sample.")
    return counts
