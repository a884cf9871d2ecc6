"""Pick the one table out of a grid, and read its years and numbers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from mse.data import headings, stocks
from mse.data.body import data_rows, require_headings
from mse.data.layout import Grid, Header, find_header
from mse.data.options import MAX_YEARS, Note, Options, say
from mse.errors import InputError
from mse.io import cells
from mse.io.cells import Cell, quoted
from mse.io.limits import limit
from mse.io.numbers import NotANumber, NumberReader
from mse.io.rows import Row, Rows

_ROW_NAMES = re.compile(r"|x(\.\d)?|\.\.\.1|unnamed: 0(\.\d)?|row ?(names?)?|no\.?|#", re.I)


@dataclass(frozen=True, eq=False)
class DataTable:
    """Rows that each have a year, under their headings."""

    grid: Grid
    names: list[str]
    groups: list[str]
    """The heading that stands over several columns, such as `Catch` over the fleets."""
    times: list[int]
    """The year columns."""
    rows: Sequence[Row]
    decimal: str | None
    add_rows: bool = False
    is_of_stock: bool = False
    """Whether it names the stock that was asked for."""

    def error(self, row: Row, text: str) -> InputError:
        return self.grid.error(row, text)

    def has_numbers(self, column: int) -> bool:
        return any(cells.is_number(row.at(column)) for row in self.rows)

    def by_year(self, rows: Iterable[Row], time: int, name: str) -> dict[int, list[Row]]:
        found: dict[int, list[Row]] = {}
        for row in rows:
            if (year := cells.year_of(row.at(time))) is None:
                raise self.error(row, f"{name!r} has a value but no year. Give its year.")
            found.setdefault(year, []).append(row)
            limit(self.grid.source, len(found), MAX_YEARS, "years")
        return dict(sorted(found.items()))

    def number(self, row: Row, column: int, cell: Cell | None = None) -> float:
        """The value of a cell, or of the given part of it. NaN if it is missing."""
        cell = row.at(column) if cell is None else cell
        try:
            return self.numbers.read(cell, column)
        except NotANumber as error:
            name = self.names[column]
            remedy = (
                f"Give the decimal mark: {say('decimal', '.')} for the first, "
                f"{say('decimal', ',')} for the second"
                if error.is_ambiguous
                else "Correct it, write NA if it is missing, or leave the column out with "
                + say("ignore", name)
            )
            raise self.error(row, f"{quoted(cell)} under {name!r} {error}. {remedy}.") from None

    @cached_property
    def numbers(self) -> NumberReader:
        def distinct() -> list[list[Cell]]:
            rows = Rows.of(self.rows)
            return [rows.column(at).values for at in range(len(self.names))]

        is_long = bool({"value", "values", "valor", "valeur"} & set(map(headings.key, self.names)))
        return NumberReader(distinct, self.grid.separator, self.decimal, is_long)


def find_tables(grids: list[Grid], options: Options, notes: list[Note]) -> list[DataTable]:
    """One table from each grid. A workbook's other sheets may hold anything but years."""
    headers = [find_header(grid.rows) for grid in grids]
    usable = {grid.workbook for grid, header in zip(grids, headers, strict=True) if header}
    tables = []
    for grid, header in zip(grids, headers, strict=True):
        if header:
            tables.append(_table(grid, header, options, notes))
        elif grid.workbook and grid.workbook in usable and not options.sheet and not _dated(grid):
            notes.append(Note(grid.source, "", "left out: it has no year column"))
        else:
            raise _no_table(grid)
    return tables


def _dated(grid: Grid) -> bool:
    """Whether years run down the grid's first column or across a row."""
    lines = [[row.cells[0] for row in grid.rows], *(row.cells for row in grid.rows[:20])]
    return any(cells.is_run_of_years(line) for line in lines)


def _no_table(grid: Grid) -> InputError:
    if not grid.rows:
        return InputError(f"{grid.source} is empty. Save the data again.")
    for row in grid.rows[:20]:
        if cells.is_run_of_years(row.cells):
            return InputError(
                f"{grid.source}, row {row.number}: the years run across the table. "
                "Transpose it, so that they run down a column headed 'year'."
            )
    for row in grid.rows[:20]:
        if any(map(headings.is_year, row.cells)):
            return InputError(
                f"{grid.source} has no data under its headings. "
                "Give rows that each hold a year, such as 1994 or 1994/95, and a value."
            )
    start = quoted(", ".join(map(cells.shown, grid.rows[0].cells)))
    return InputError(
        f"{grid.source} has no column headed 'year' (it starts with {start}). "
        "Put a row of headings, such as 'year, catch, cpue', above the numbers."
        + f" If its letters look wrong, give {say('encoding', 'NAME')}."
        * (not start.isascii())
    )


def _table(grid: Grid, header: Header, options: Options, notes: list[Note]) -> DataTable:
    body = list(grid.rows[header.first_data :])
    names, groups = _headings(grid, header)
    ignored = {headings.key(name) for name in options.ignore}
    times = []
    for column, name in enumerate(names):
        if column == header.year_column or headings.is_time(name):
            filled = [row.at(column) for row in body if not cells.is_missing(row.at(column))]
            dated = sum(map(cells.is_calendar_year, filled)) > len(filled) / 2
            is_years = column == header.year_column or headings.is_year(name) or dated
            if is_years and headings.key(name) not in ignored:
                times.append(column)
    if not times:
        raise InputError(f"{grid.source} has no year column that is not ignored. Keep one.")
    for column in range(times[0]):
        if _ROW_NAMES.fullmatch(names[column]) or (column == 0 and _counts_rows(body, names[0])):
            names[column] = ""

    rows = data_rows(grid, header, names, times, options, notes)
    require_headings(grid, names, rows, options, notes)
    chosen = grid.is_of_stock
    if grid.line == "row" and not grid.has_samples:
        rows, chosen = stocks.select(grid, names, rows, options, notes, times=tuple(times))
    table = DataTable(grid, names, groups, times, rows, options.decimal, options.add_rows, chosen)
    if grid.remark:
        notes.append(Note(grid.source, "", grid.remark))
    return table


def _counts_rows(body: list[Row], name: str) -> bool:
    """pandas heads its row numbers `index`."""
    first = [cells.year_of(row.cells[0]) for row in body]
    return name == "index" and first == list(range(len(body)))


def _headings(grid: Grid, header: Header) -> tuple[list[str], list[str]]:
    """Each column's heading, with its unit, and the heading over its group."""
    row = grid.rows[header.position]
    names = [headings.tidy(cell) for cell in row.cells]
    names[0] = names[0].lstrip("#_ ") if headings.is_time(names[0]) else names[0]
    at = header.year_column
    if at and headings.is_time(names[at - 1]) and not headings.is_time(row.at(at)):
        return ["", *names], [""] * (len(names) + 1)
    names[at] = names[at] if headings.is_time(names[at]) else "year"

    over = [""] * len(names)
    above = grid.rows[header.position - 1] if header.position else None
    if above and above.number == row.number - 1 and above.at(at) == "":
        over = [headings.tidy(above.at(column)) for column in range(len(names))]
    for below in grid.rows[header.position + 1 : header.first_data]:
        if cells.shown(below.cells[0]).startswith("#"):
            continue
        names += [""] * (len(below.cells) - len(names))
        over += [""] * (len(names) - len(over))
        lower = [headings.tidy(below.at(column)) for column in range(len(names))]
        repeats = len({name for name in names if name}) < len([name for name in names if name])
        if not lower[at] and (
            repeats or any(b and not a for a, b in zip(names, lower, strict=True))
        ):
            over, names = names, [b or a for a, b in zip(names, lower, strict=True)]
            continue
        for column, text in enumerate(lower):
            if column != at and headings.is_unit(text) and not names[column].endswith(")"):
                names[column] += f" ({text.strip('()[]')})"
    groups = [""]
    for column, text in enumerate(over):
        groups.append("" if column == at or not names[column] else text or groups[-1])
    return names, groups[1:]
