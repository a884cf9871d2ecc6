"""Read a table of years by ages."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.data import headings, intercatch
from mse.data.across import upright
from mse.data.fishery import MOST_INDEPENDENT, AgeComposition
from mse.data.headings import key
from mse.data.options import MAX_AGES, MAX_YEARS, Names, Note, Options
from mse.data.samples import EFFECTIVE, NSAMP, SampleTable, check_choice
from mse.data.sources import Source, read_grids
from mse.data.tables import find_tables
from mse.errors import InputError
from mse.io import cells
from mse.io.cells import Cell
from mse.io.limits import limit
from mse.io.rows import Row
from mse.numerics.arrays import Floats, Ints

# An effective size is preferred to the number of fish aged.
_SIZES = (EFFECTIVE, NSAMP, r"n|sample ?size|n aged|(number|fish) aged")
_COUNTS = ("count", "counts", "number", "numbers", "value", "proportion", "prop", "frequency")
_PLUS = r"\+ ?(gp|group)?|plus ?(gp|group)?|> ?\d+|older"
_MOST_FISH = 10_000


def read_ages(
    source: Source,
    *,
    sample_size: float | str | None = None,
    where: Mapping[str, object] | None = None,
    ignore: Names = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> AgeComposition:
    """Read counts or proportions with a row for each year and a column for each age.

    Each year is scaled to its effective sample size: `sample_size` if that is a number, the
    column that it names, a column such as `ess` or `n`, or else the sum of the year's counts up to
    100, as fish from one haul are not independent. `where` is {column: value or values}, the rows
    to read. The other options are those of `read_data`.
    """
    return ages_with_notes(notes=[], **locals())


def ages_with_notes(
    source: Source, notes: list[Note], sample_size: Any, where: Any = None, **given: Any
) -> AgeComposition:
    options = Options.of(**given)
    check_choice(where, sample_size)
    sample, time = _sample(source, options, notes, where or {})
    # In the long layout a lone `n` is the count.
    keys = {key(name) for name in sample.free.values()}
    n_counts = "age" in keys and not keys & set(_COUNTS)
    size = sample.take_size(sample_size, *_SIZES[: 2 if n_counts else 3])
    total, age = sample.take("totals?|sum"), sample.take("age")
    years = sample.rows.column(time).map(lambda cell: cells.year_of(cell) or 0, int)
    ages, counts = _wide(sample, years) if age is None else _long(sample, years, age)
    _check_sums(sample, years, ages, counts, total)
    counts, sizes = sample.sized(size, years, counts, is_long=age is not None)

    (years, first, rows), (listed, columns) = _distinct(years), _distinct(ages)[::2]
    limit(sample.source, len(years), MAX_YEARS, "years")
    limit(sample.source, listed[-1] - listed[0] + 1, MAX_AGES, "ages")
    table = np.zeros((len(years), len(listed)))
    np.add.at(table, (rows[:, None], columns), np.nan_to_num(counts))
    sums = table.sum(axis=1)
    years, first, table, sums = (x[sums > 0] for x in (years, first, table, sums))
    if not len(years):
        raise InputError(f"{sample.source} has no year with any fish. Fill in the counts.")
    for gap in listed[:-1][np.diff(listed) > 1][:1] + 1:
        raise InputError(
            f"{sample.source} has no age {gap}. Give every age, with 0 if none were seen."
        )
    if len(listed) < 2:
        raise InputError(f"{sample.source} has only one age. Give two or more.")

    if size is not None:
        effective, how = np.array([sizes[y] for y in years]), f"from {sample.table.names[size]!r}"
        for row in first[effective <= 0][:1]:
            name = sample.table.names[size]
            raise sample.error(row, f"the sample size {name!r} must be above zero. Give it.")
    elif sample_size is not None:
        effective, how = np.full(len(years), float(sample_size)), "as asked"
    else:
        _require_fish(sample, first, table)
        effective = np.minimum(sums, MOST_INDEPENDENT)
        how = f"the numbers of fish counted, up to {MOST_INDEPENDENT}"
    said = [f"ages {listed[0]}-{listed[-1]}", *sample.remarks, f"effective sample sizes: {how}"]
    notes.append(Note(sample.source, "", "; ".join(said)))
    return AgeComposition(years, listed, table * (effective / sums)[:, None])


def _distinct(labels: Ints) -> tuple[Ints, Ints, Ints]:
    """Each one, where it first stands, and each label's place among them."""
    found, first, places = np.unique(labels, return_index=True, return_inverse=True)
    return found, first, places.reshape(labels.shape)


def _sample(
    source: Source, options: Options, notes: list[Note], where: Mapping[str, object]
) -> tuple[SampleTable, int]:
    """The table, and its column of years."""
    grids = [intercatch.samples(grid, "age") for grid in read_grids((source,), options)]
    grids = [replace(grid, has_samples=True) for grid in upright(grids, options, notes)]
    table, *others = find_tables(grids, options, notes)
    if others or len(table.times) > 1:
        raise InputError(
            f"{table.grid.workbook or table.grid.source} has several tables. Give the ages a file "
            "of their own, or choose a sheet with mse.read_ages(..., sheet='NAME')."
        )
    sample, time = SampleTable(table, options.ignore, where), table.times[0]
    sample.free = {at: x for at, x in sample.free.items() if at > time or (at < time and x)}
    sample.drop_conditional()
    return sample, time


def _age_of(heading: str) -> int | None:
    return headings.age_of(headings.split_unit(heading)[0])


def _is_blank(sample: SampleTable, at: int) -> bool:
    return all(map(cells.is_missing, sample.rows.column(at).values))


def _wide(sample: SampleTable, years: Ints) -> tuple[Ints, Floats]:
    """The ages [column], and the counts [row, column]."""
    for at, name in list(sample.free.items()):
        before = _age_of(sample.free.get(at - 1, ""))
        if before is not None and re.fullmatch(_PLUS, key(name)):
            sample.free[at] = f"{before + 1}+"
    columns: dict[tuple[str, int], int] = {}
    for at, (sex, name) in sample.take_classes(lambda x: _age_of(x) is not None).items():
        if columns.setdefault((sex, age := _age_of(name) or 0), at) != at:
            raise InputError(
                f"{sample.source} has two columns for age {age}. Keep one, or head females' "
                f"and males' as f{age} and m{age}."
            )
    # A database has columns for more ages than any one stock has.
    while len(columns) > 2 and _is_blank(sample, columns[oldest := max(columns)]):
        del columns[oldest]
    if not columns:
        raise InputError(
            f"{sample.source} has no ages. Head the columns 1, 2, 3 or age1, age2, age3."
        )
    ages = np.array([age for _, age in columns])
    for age, at in zip(ages, columns.values(), strict=True):
        if "+" in (name := sample.table.names[at]) and age < ages.max():
            raise InputError(
                f"{sample.source}: the plus group {name!r} is not the oldest age. "
                "Remove it or the older ages."
            )
    if (row := _repeated(sample, years)) is not None:
        raise sample.error(row, f"the year {years[row]} is repeated. Keep one row, or add them up.")
    counts = np.column_stack([sample.counts(at) for at in columns.values()])
    return ages, sample.of_sex(counts, [sex for sex, _ in columns])


def _long(sample: SampleTable, years: Ints, at: int) -> tuple[Ints, Floats]:
    """The ages and the counts, each [row, 1]. An age that a year does not list had no fish."""

    def age(row: Row, cell: Cell) -> int:
        if (found := headings.age_of(cells.shown(cell))) is None:
            raise sample.table.error(row, f"{cells.quoted(cell)} is not an age. Correct it.")
        return found

    column = sample.take("|".join((*_COUNTS, "n")))
    if column is None:
        raise InputError(f"{sample.source} has an 'age' column but no 'count'. Add one.")
    ages, counts = sample.read(at, age).astype(np.int64), sample.counts(column)
    if (row := _repeated(sample, years, ages)) is not None:
        text = f"age {ages[row]} is repeated in {years[row]}. Keep one row for it."
        raise sample.error(row, text)
    plus = ages[sample.rows.column(at).map(lambda cell: str(cell).endswith(("+", "plus", "gp")))]
    if len(plus) and plus.min() < ages.max():
        sample.remarks.append(f"its plus group changes, so every year's is {plus.min()}+")
        ages = np.minimum(ages, plus.min())
    return ages[:, None], counts[:, None]


def _repeated(sample: SampleTable, *keys: Ints) -> int | None:
    """The first row that repeats another, once the months, sexes and the like are taken."""
    sample.take_labels(any_label=False)
    sample.refuse_rest("an age or a sample size")
    row = sample.repeated(*keys, strictly=True)
    if row is not None and sample.other_labels:
        raise sample.unaddable(sample.other_labels[0], of_lengths=False)
    return row


def _check_sums(
    sample: SampleTable, years: Ints, ages: Ints, counts: Floats, total: int | None
) -> None:
    """Each sample must add up to its total, or to the 1 or 100 that the others do."""
    _, first, of = _distinct(sample.samples(years))
    sums = np.bincount(of, np.nansum(counts, axis=1))
    right = np.full(len(sums), np.nan) if total is None else sample.counts(total)[first]
    if np.any(np.nan_to_num(counts) % 1) and not sample.is_synthesis:
        usual = np.median(sums[sums > 0])
        whole = next((x for x in (1, 100) if abs(usual / x - 1) < 0.025), np.nan)
        right = np.where(np.isnan(right), whole, right)
    for at in np.flatnonzero((sums > 0) & (np.abs(sums - right) > 0.05 * right))[:1]:
        text = f"the ages add up to {sums[at]:g}, not {right[at]:g}. Correct the row."
        raise sample.error(first[at], text)
    # A blank is a zero only if the rest makes up the whole.
    is_short = (sums > 0) & ~(np.abs(sums - right) <= 0.005 * sums)
    for row, column in np.argwhere(np.isnan(counts) & is_short[of, None])[:1]:
        age = np.broadcast_to(ages, counts.shape)[row, column]
        raise sample.error(row, f"age {age} has no value. Write 0 if no fish had that age.")


def _require_fish(sample: SampleTable, rows: Ints, counts: Floats) -> None:
    """Only whole fish, in numbers that a person could age, can be their own sample size."""
    sums = counts.sum(axis=1)
    is_other = (counts % 1).any(axis=1) | (sums > _MOST_FISH) | np.all(np.abs(sums - 100) <= 2)
    is_other |= sample.table.grid.is_raised
    for row, found in zip(rows[is_other][:1], sums[is_other], strict=False):
        raise sample.error(
            row,
            f"the ages add up to {found:g}, which may not be a count of fish aged. Give the "
            "effective sample size in a column 'ess', or with "
            "mse.read_ages(..., sample_size=50) (--sample-size 50).",
        )
