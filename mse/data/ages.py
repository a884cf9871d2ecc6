"""Read a table of years by ages."""

import math
import re
from statistics import median

import numpy as np

from mse import checks
from mse.data import headings
from mse.data.across import upright
from mse.data.fishery import MOST_INDEPENDENT, AgeComposition
from mse.data.headings import key
from mse.data.options import MAX_AGES, MAX_YEARS, Names, Note, Options, names
from mse.data.sources import Source, read_grids
from mse.data.tables import Table, find_tables
from mse.errors import InputError, unknown
from mse.io import cells
from mse.io.limits import limit
from mse.io.rows import Row

# An effective size is preferred to the number of fish aged.
_SIZES = (
    r"ess|n ?eff|eff ?n|effective (n|sample size)",
    r"n|nsamp|sample ?size|n aged|(number|fish) aged",
)
_COUNTS = ("count", "counts", "number", "numbers", "value", "proportion", "prop", "frequency")
_MOST_FISH = 10_000

_Year = tuple[Row, dict[int, float]]


def read_ages(
    source: Source,
    *,
    sample_size: float | str | None = None,
    ignore: Names = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> AgeComposition:
    """Read counts or proportions with a row for each year and a column for each age.

    Each year is scaled to its effective sample size: `sample_size` if that is a number, the
    column that it names, a column such as `ess` or `n`, or else the sum of the year's counts up to
    100, as fish from one haul are not independent. The other options are those of `read_data`.
    """
    options = Options(
        ignore=names("ignore", ignore),
        sheet=names("sheet", sheet),
        decimal=decimal,
        encoding=encoding,
    )
    return ages_with_notes(source, sample_size, options, [])


def ages_with_notes(
    source: Source, sample_size: float | str | None, options: Options, notes: list[Note]
) -> AgeComposition:
    if sample_size is not None and not isinstance(sample_size, str):
        checks.number("sample_size", sample_size, above=0)
    grids = upright(read_grids((source,), options), options, notes)
    table, *others = find_tables(grids, options, notes)
    where = table.grid.source
    if others or len(table.times) > 1:
        raise InputError(
            f"{table.grid.workbook or where} has several tables. Give the ages a file of their "
            "own, or choose a sheet with mse.read_ages(..., sheet='NAME')."
        )
    free = {at: name for at, name in enumerate(table.names) if name and at not in table.times}
    for name in options.ignore:
        del free[_position(table, free, name)]

    size = _size_column(table, free, sample_size)
    total = _take(free, "totals?|sum")
    age = _take(free, "age")
    years = _wide(table, free) if age is None else _long(table, free, age, size)
    for at, name in enumerate(table.names):
        if (at in free or (not name and at > table.times[0])) and table.has_numbers(at):
            raise InputError(
                f"{where}: column {at + 1}, {name!r}, is not an age or a sample size. "
                "Remove it, or leave it out with mse.read_ages(..., ignore='NAME')."
            )
    ages = sorted({age for _, counts in years.values() for age in counts})
    years = {y: (row, c) for y, (row, c) in years.items() if np.nansum(list(c.values())) > 0}
    if not years:
        raise InputError(f"{where} has no year with any fish. Fill in the counts.")
    limit(where, ages[-1] - ages[0] + 1, MAX_AGES, "ages")
    for gap in sorted(set(range(ages[0], ages[-1])) - set(ages))[:1]:
        raise InputError(f"{where} has no age {gap}. Give every age, with 0 if none were seen.")
    if len(ages) < 2:
        raise InputError(f"{where} has only one age. Give two or more.")

    counts = np.array([[c.get(age, 0.0) for age in ages] for _, c in years.values()])
    rows = [row for row, _ in years.values()]
    sums = np.nansum(counts, axis=1)
    _check_rows(table, rows, ages, counts, total)
    counts = np.nan_to_num(counts)
    if size is not None:
        sizes = np.array([_size(table, row, size) for row in rows])
        how = f"from {table.names[size]!r}"
    elif sample_size is not None:
        sizes, how = np.full(len(rows), float(sample_size)), "as asked"
    else:
        _require_fish(table, rows, counts.tolist())
        sizes = np.minimum(sums, MOST_INDEPENDENT)
        how = f"the numbers of fish counted, up to {MOST_INDEPENDENT}"
    notes.append(Note(where, "", f"ages {ages[0]}-{ages[-1]}; effective sample sizes: {how}"))
    return AgeComposition(np.array(list(years)), np.array(ages), counts * (sizes / sums)[:, None])


def _position(table: Table, free: dict[int, str], name: str) -> int:
    for at, heading in free.items():
        if key(heading) == key(name):
            return at
    raise InputError(f"{table.grid.source}: {unknown('column', name, free.values())}")


def _take(free: dict[int, str], pattern: str) -> int | None:
    for at, name in free.items():
        if re.fullmatch(pattern, key(name)):
            del free[at]
            return at
    return None


def _size_column(table: Table, free: dict[int, str], asked: float | str | None) -> int | None:
    named = _position(table, free, asked) if isinstance(asked, str) else None
    if named is not None:
        del free[named]
    # In the long layout a lone `n` is the count.
    keys = {key(name) for name in free.values()}
    n_counts = "age" in keys and not keys & set(_COUNTS)
    found = [_take(free, pattern) for pattern in _SIZES[: 1 if n_counts else 2]]
    return named if asked is not None else next((at for at in found if at is not None), None)


def _count(table: Table, row: Row, column: int) -> float:
    cell = row.at(column)
    value = table.number(row, column, cell.rstrip("% ") if isinstance(cell, str) else cell)
    if value < 0:
        raise table.error(row, f"{value:g} under {table.names[column]!r} is negative. Correct it.")
    return value


def _wide(table: Table, free: dict[int, str]) -> dict[int, _Year]:
    where = table.grid.source
    columns: dict[int, int] = {}
    for at, name in list(free.items()):
        if (age := headings.age_of(headings.split_unit(name)[0])) is not None:
            if columns.setdefault(age, at) != at:
                raise InputError(f"{where} has two columns for age {age}. Keep one.")
            del free[at]
    if not columns:
        raise InputError(f"{where} has no ages. Head the columns 1, 2, 3 or age1, age2, age3.")
    limit(where, len(columns), MAX_AGES, "ages")
    for age, at in columns.items():
        if "+" in table.names[at] and age < max(columns):
            raise InputError(
                f"{where}: the plus group {table.names[at]!r} is not the oldest age. "
                "Remove it or the older ages."
            )
    return {
        year: (row, {age: _count(table, row, at) for age, at in columns.items()})
        for year, row in table.by_year(table.rows, table.times[0], "ages").items()
    }


def _long(table: Table, free: dict[int, str], ages: int, size: int | None) -> dict[int, _Year]:
    """Rows of year, age and count. An age that a year does not list had no fish."""
    column = _take(free, "|".join((*_COUNTS, "n")))
    if column is None:
        raise InputError(f"{table.grid.source} has an 'age' column but no 'count'. Add one.")
    years: dict[int, _Year] = {}
    for row in table.rows:
        year = cells.year_of(row.at(table.times[0])) or 0
        if (age := headings.age_of(cells.shown(row.at(ages)))) is None:
            raise table.error(row, f"{cells.quoted(row.at(ages))} is not an age. Correct it.")
        first, counts = years.setdefault(year, (row, {}))
        if age in counts:
            raise table.error(row, f"age {age} is repeated in {year}. Keep one row for it.")
        if size is not None and row.at(size) not in ("", first.at(size)):
            raise table.error(row, f"{year} has two sample sizes. Give it one.")
        counts[age] = _count(table, row, column)
        limit(table.grid.source, len(years), MAX_YEARS, "years")
    return dict(sorted(years.items()))


def _whole(sums: list[float]) -> int | None:
    """1 or 100, if most rows add up to that."""
    return next((x for x in (1, 100) if abs(median(sums) / x - 1) < 0.025), None)


def _check_rows(
    table: Table, rows: list[Row], ages: list[int], counts: np.ndarray, total: int | None
) -> None:
    sums = np.nansum(counts, axis=1).tolist()
    has_fractions = np.any(np.nan_to_num(counts) % 1)
    whole = _whole(sums) if has_fractions else None
    for row, values, found in zip(rows, counts, sums, strict=True):
        stated = math.nan if total is None else _count(table, row, total)
        expected = whole if math.isnan(stated) else stated
        if expected is not None and abs(found - expected) > 0.05 * expected:
            raise table.error(
                row, f"the ages add up to {found:g}, not {expected:g}. Correct the row."
            )
        # A blank is a zero only if the rest of the row makes up the whole.
        if np.isnan(values).any() and abs(found - (expected or 0)) > 0.005 * found:
            age = ages[int(np.isnan(values).argmax())]
            raise table.error(row, f"age {age} has no value. Write 0 if no fish had that age.")


def _size(table: Table, row: Row, column: int) -> float:
    if not (size := table.number(row, column)) > 0:
        raise table.error(
            row, f"the sample size {table.names[column]!r} must be above zero. Give it."
        )
    return size


def _require_fish(table: Table, rows: list[Row], counts: list[list[float]]) -> None:
    """Only whole fish, in numbers that a person could age, can be their own sample size."""
    is_percent = all(abs(sum(values) - 100) <= 2 for values in counts)
    for row, values in zip(rows, counts, strict=True):
        if is_percent or any(x % 1 for x in values) or sum(values) > _MOST_FISH:
            raise table.error(
                row,
                f"the ages add up to {sum(values):g}, which may not be a count of fish aged. Give "
                "the effective sample size in a column 'ess', or with "
                "mse.read_ages(..., sample_size=50) (--sample-size 50).",
            )
