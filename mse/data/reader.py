"""Read a stock's data from the tables that its analyst already has."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mse.data import doubts, guesses, mixtures, namesakes, roles
from mse.data.across import upright
from mse.data.ages import ages_with_notes
from mse.data.catches import catch_unit, read_catches
from mse.data.columns import DataColumn, find_columns
from mse.data.fishery import AgeComposition, Data, LengthComposition, Series, checked_index
from mse.data.headings import key
from mse.data.indices import read_index, require_overlap
from mse.data.lengths import lengths_with_notes
from mse.data.options import MAX_SERIES, Names, Note, Options, say
from mse.data.sources import Source, read_grids
from mse.data.tables import find_tables
from mse.errors import InputError, ResultWarning, unknown
from mse.io.limits import limit
from mse.settings import checks, ranges


def read_data(
    *sources: Source,
    catch: Names = None,
    index: Names = None,
    ignore: Names = None,
    ages: "Mapping[str, Source | AgeComposition] | None" = None,
    sheet: Names = None,
    decimal: str | None = None,
    zeros: str | None = None,
    se: str | None = None,
    encoding: str | None = None,
    unit: str | None = None,
    stock: str | None = None,
    add_rows: bool = False,
    lengths: "Mapping[str, Source | LengthComposition] | None" = None,
) -> Data:
    """Read catches and indices from text files, Excel workbooks or DataFrames.

    A table is wide (`year, catch, cpue, cpue_cv`), long (`series, kind, year, value, cv`) or one
    of JABBA's three. Its years may run down or across. A guess at a column's role that could
    change the result raises `InputError`, which names the option that settles it. A column that
    is left out for a reason may give a `ResultWarning`, which `Data.notes` keeps for the report.

    catch, index: the only columns to read as catches, and as indices. Several catches are fleets.
    ignore: columns to leave out.
    ages: an age table, or the result of `read_ages`, under the name of its fleet or index.
    lengths: likewise, a table of lengths or the result of `read_lengths`.
    sheet: the sheets to read. By default, every visible one with a year column.
    decimal: "." or ",".
    zeros: "missing" if a zero in an index stands for no value.
    se: "log" if standard errors are those of the log, "absolute" if in the index's units.
    encoding: of text whose names look wrong, such as "cp1250".
    unit: of the catches; it only labels output. By default the heading's, or else "t".
    stock: the stock to read, from a table with a column that names several.
    add_rows: add up the catches of a year's rows, such as quarters or gears.
    """
    given = dict(locals())
    data = read(*given.pop("sources"), **given).data
    for text in data.notes:
        warnings.warn(text, ResultWarning, stacklevel=2)
    return data


def read_indices(
    *sources: Source,
    index: Names = None,
    ignore: Names = None,
    sheet: Names = None,
    decimal: str | None = None,
    zeros: str | None = None,
    se: str | None = None,
    encoding: str | None = None,
    stock: str | None = None,
) -> dict[str, Series]:
    """Read indices by name from tables that need no catches. The options are `read_data`'s."""
    given = dict(locals())
    indices, notes = indices_with_notes(*given.pop("sources"), **given)
    for note in (x for x in notes if x.warns):
        warnings.warn(note.text, ResultWarning, stacklevel=2)
    return indices


def indices_with_notes(*sources: Source, **given: Any) -> tuple[dict[str, Series], list[Note]]:
    options, notes = Options.of(**given), list[Note]()
    columns = _columns(sources, options, notes)
    for column in [c for c in columns if c.kind == "catch"]:
        column.leave_out("only indices are read")
    indices, remarks = _indices(columns, options)
    if not indices:
        found = ", ".join(repr(column.heading) for column in columns[:20])
        raise InputError(
            f"No index was found; the columns are {found}. Name one with {say('index', 'NAME')}."
        )
    notes = [*doubts.warnings(columns), *notes, *_describe(columns, remarks)]
    return {name: checked_index(name, x) for name, x in indices.items()}, notes


class Reading(NamedTuple):
    data: Data
    notes: list[Note]
    roles: dict[str, Any]
    """The options that give each column the role that it got, with no guess."""


def read(
    *sources: Source,
    ages: "Mapping[str, Source | AgeComposition] | None" = None,
    lengths: "Mapping[str, Source | LengthComposition] | None" = None,
    sample_size: float | None = None,
    unit: str | None = None,
    **given: Any,
) -> Reading:
    """`read_data`, with a note on how each column was read. Warnings are left in `Data.notes`.

    `sample_size` is for the ages.
    """
    ranges.check("unit", unit, str | None)
    options, notes = Options.of(**given), list[Note]()
    columns = _columns(sources, options, notes)
    _require_catches(columns)
    unused = [c for c in columns if c.kind == "other"]
    fleets = read_catches([c for c in columns if c.kind == "catch"], unused, options)
    guesses.added(list(fleets))
    years = np.array(list(next(iter(fleets.values()))))
    indices, remarks = _indices(columns, options, (years[0], years[-1]))
    for column in fleets if options.add_rows else []:
        remarks[column] = "each year's rows are added up"
        notes += map(column.table.grid.warning, column.sums[1])
    mixtures.check(list(fleets), columns, options)
    catches: dict[str, Series] = {}
    for column, values in fleets.items():
        # One name may head both a fleet's catch and its CPUE.
        while key(column.name) in map(key, (*indices, *catches)):
            column.name += "_catch"
        catches[column.name] = Series(years, np.array(list(values.values())))
    written = catch_unit(list(fleets))

    notes += _describe(columns, remarks)
    # A model may pool several fleets, and then calls them "catch".
    pooled = ["catch"] if len(catches) > 1 else []
    owners = [*pooled, *catches, *indices]
    shared: dict[str, Any] = {"decimal": options.decimal, "encoding": options.encoding}
    of_ages = partial(ages_with_notes, notes=notes, sample_size=sample_size, **shared)
    of_lengths = partial(lengths_with_notes, notes=notes, **shared)
    compositions = _owned("ages", ages, owners, AgeComposition, of_ages)
    measured = _owned("lengths", lengths, owners, LengthComposition, of_lengths)
    warned = tuple(note.text for note in (*doubts.warnings(columns), *notes) if note.warns)
    data = Data(catches, indices, compositions, unit or written or "t", measured, notes=warned)
    return Reading(data, [note for note in notes if not note.warns], doubts.settled(columns))


def _columns(sources: tuple[Source, ...], options: Options, notes: list[Note]) -> list[DataColumn]:
    """Each with its role."""
    if not sources:
        raise InputError("No data were given. Give one or more files.")
    grids = upright(read_grids(sources, options), options, notes)
    tables = {t: find_columns(t, options, notes) for t in find_tables(grids, options, notes)}
    if options.stock is not None and not any(table.is_of_stock for table in tables):
        raise InputError(
            f"No column of {', '.join(t.grid.source for t in tables)} names the stock "
            f"{options.stock!r}. Correct the name or leave it out. Where each stock has its own "
            f"column or sheet, give {say('catch', 'NAME')} or {say('sheet', 'NAME')}."
        )
    columns = [column for found in tables.values() for column in found]
    namesakes.name_by_file(columns)
    roles.assign(tables, options)
    limit("The data set", sum(c.kind in ("catch", "index") for c in columns), MAX_SERIES, "series")
    _require_distinct(columns)
    for column in columns:
        column.label = column.name
    return columns


def _indices(
    columns: list[DataColumn], options: Options, catch_years: tuple[int, int] | None = None
) -> tuple[dict[str, Series], dict[DataColumn, str]]:
    indices, remarks = {}, {}
    for column in [c for c in columns if c.kind == "index"]:
        series, remarks[column] = read_index(column, options)
        if len(series):
            if catch_years:
                require_overlap(column, series, *catch_years)
            indices[column.name] = series
        else:
            column.leave_out("it is empty")
    return indices, remarks


class NoCatches(InputError):
    """The tables may still hold indices."""


def _require_catches(columns: list[DataColumn]) -> None:
    if not any(column.kind == "catch" for column in columns):
        sources = ", ".join(dict.fromkeys(column.source for column in columns)) or "the data"
        found = ", ".join(repr(column.heading) for column in columns[:20])
        raise NoCatches(
            f"No catches were found in {sources}; the columns are {found}. Add the file of "
            f"catches, head their column 'catch', or give {say('catch', 'NAME')}."
        )


def _require_distinct(columns: list[DataColumn]) -> None:
    seen: dict[tuple[str, str], DataColumn] = {}
    for column in columns:
        first = seen.setdefault((column.kind, key(column.name)), column)
        if column.kind in ("catch", "index") and first is not column:
            remedy = "Rename or remove one, and give each stock its own file."
            if column.table.grid.workbook and first.table is not column.table:
                remedy = f"Rename one, or choose the sheets with {say('sheet', 'NAME')}."
            elif column.kind == "index" and first.table is not column.table:
                remedy = "Rename or drop one. If it holds standard errors, name its file se.csv."
            raise InputError(f"{first} and {column} have the same name. {remedy}")


def _describe(columns: list[DataColumn], remarks: dict[DataColumn, str]) -> list[Note]:
    used = {column.errors for column in columns if column.kind == "index"}
    notes = []
    for column in columns:
        text = f"{column.kind} {column.name!r}" + (f" ({column.reason})" if column.reason else "")
        if column.kind == "other":
            text = f"left out: {column.reason}"
        elif column.kind == "error":
            text = column.reason if column in used else f"left out: {column.reason}"
        elif remarks.get(column):
            text += f"; {remarks[column]}"
        notes.append(Note(column.source, column.heading, text + " (a guess)" * bool(column.doubt)))
    return notes


def _owned(kind: str, tables: Any, series: list[str], done: type, read: Any) -> dict[str, Any]:
    """Tables of ages or lengths, under the names of their fleets and indices as those are spelt."""
    if tables is None:
        return {}
    checks.instance(kind, tables, Mapping, f"a dict such as {{'survey': '{kind}.csv'}}")
    spelt, found = {key(name): name for name in series}, {}
    for name, source in tables.items():
        if (owner := spelt.get(key(str(name)))) is None:
            raise unknown(f"fleet or index for the {kind}", name, series)
        if owner in found:
            raise InputError(f"{owner!r} is given two tables of {kind}. Keep one.")
        found[owner] = source if isinstance(source, done) else read(source)
    return found
