"""Yearly tables in text, where tabs or spaces may only line the columns up."""

import re
from collections.abc import Sequence

from mse.data.across import find_years, year_columns
from mse.data.aspic import read_aspic
from mse.data.layout import Grid, Header, find_header, has_row_name
from mse.data.options import YEARLY
from mse.errors import InputError
from mse.io import cells
from mse.io.cells import Cell
from mse.io.rows import Row
from mse.io.tables import find_separator, head, split


def yearly_grid(source: str, name: str, text: str) -> Grid:
    if grid := read_aspic(source, name, text):
        return grid
    separator = find_separator(text, _has_years)
    # Only the headings show whether white space was meant as tabs.
    if separator == " " and _has_years(head(text, "\t")):
        separator = "\t"
    rows: Sequence[Row] = split(source, text, separator, YEARLY)
    header = find_header(rows)
    if separator == " ":
        rows = _spaced(source, text, list(rows), header) if header else _across(source, list(rows))
    elif separator == "\t" and header:
        rows = _tabbed(source, text, list(rows))
    return Grid(source, name, rows, separator)


def _has_years(rows: list[Row]) -> bool:
    return bool(find_header(rows)) or find_years(rows) is not None


def _across(source: str, rows: list[Row]) -> list[Row]:
    """With each row's words as one label, if years run across the page."""
    if (at := find_years(rows)) is None:
        return rows
    years = year_columns(rows[at])
    count = len(rows[at].cells) - years[0]
    lined = []
    for row in rows[at:]:
        label, values = row.cells[:-count], row.cells[-count:]
        if row is not rows[at] and sum(map(cells.is_number, row.cells)) < 2 and not label:
            continue
        is_full = label and all(cells.is_number(c) or cells.is_missing(c) for c in values)
        if row is not rows[at] and (not is_full or any(map(cells.is_number, label[1:]))):
            raise InputError(
                f"{source}, row {row.number} needs a name and {count} values. Where spaces part "
                "the columns, write NA for a missing value. Or save the table as CSV."
            )
        lined.append(Row(row.number, [" ".join(map(str, label)), *values]))
    return lined


def _is_prose(row: Row) -> bool:
    """A note such as `2004 is incomplete`."""
    rest = row.cells[1:]
    return len(rest) > 1 and all(str(c)[:1].isalpha() and not cells.is_missing(c) for c in rest)


def _spaced(source: str, text: str, rows: list[Row], header: Header) -> list[Row]:
    """Cells parted by any white space. No cell can be empty, so every row must be full."""
    top, first = rows[header.position], rows[header.first_data]
    if len(top.cells) > len(first.cells):
        line = text.split("\n")[top.number - 1].strip()
        phrases = re.sub(r"(?i)\b(abundance|biomass) index\b", r'"\g<0>"', line)
        for names in (re.split(r"\s*\t\s*| {2,}", line), head(phrases, " ")[0].cells):
            if len(names) == len(first.cells):
                top = Row(top.number, list(names))
    width = len(top.cells) + has_row_name(top.cells, first, max(header.year_column - 1, 0))
    # The words of a title or of a row of units do not line up with the columns.
    kept = [top]
    for row in rows[header.first_data :]:
        year = row.at(header.year_column)
        is_parameter = len(row.cells) == 2 and str(row.cells[1]).isalpha() and row is not first
        if cells.year_of(year) is None or (is_parameter and not cells.is_calendar_year(year)):
            kept.append(row)
        elif _is_prose(row):
            kept.append(Row(row.number, [" ".join(map(str, row.cells))]))
        elif len(row.cells) == width:
            kept.append(row)
        else:
            raise InputError(
                f"{source}, row {row.number} has {len(row.cells)} values under {len(top.cells)} "
                "headings. Where spaces part the columns, write NA for a missing value and "
                "no spaces inside a heading or a number. Or save the table as CSV."
            )
    return kept


def _tabbed(source: str, text: str, rows: list[Row]) -> list[Row]:
    """Tabs may part the cells one for one, or only line them up, with spaces among them."""
    header = find_header(rows)
    assert header is not None
    names = rows[header.position].cells
    spaced = {row.number: row for row in split(source, text, " ", YEARLY)}
    named = [i for i, name in enumerate(names) if name != ""]
    data = [
        row
        for row in rows[header.position + 1 :]
        if any(map(cells.readings, spaced.get(row.number, row).cells[:2]))
    ]
    top = spaced.get(rows[header.position].number, rows[header.position])
    full = [row for row in data if len(spaced.get(row.number, row).cells) == len(top.cells)]
    pieces = [cell for row in full for cell in spaced.get(row.number, row).cells]
    is_grouped = any(re.fullmatch(r"0\d\d", str(cell)) for cell in pieces)

    def is_regular(row: Row) -> bool:
        return len(row.cells) == len(names) and not any(
            row.cells[i] and i not in named and i > named[0] for i in range(len(names))
        )

    def is_run_on(cell: Cell) -> bool:
        parts = str(cell).split(" ")
        return len(parts) > 1 and all(cells.readings(x) or cells.is_missing(x) for x in parts if x)

    if not is_grouped and data and len(full) == len(data):
        run_on = [(row, c) for row in data for c in row.cells if is_run_on(c)]
        if not all(map(is_regular, data)) or any(not cells.readings(c) for _, c in run_on):
            found = find_header(words := list(spaced.values()))
            return _spaced(source, text, words, found) if found else rows
        unclear = run_on if len(top.cells) > len(named) else []
    else:
        short = [row for row in full if len(row.cells) < len(names) and not is_grouped]
        unclear = [(row, c) for row in short for c in row.cells if is_run_on(c)]
    for row, cell in unclear[:1]:
        if cells.readings(cell):
            raise InputError(
                f"{source}, row {row.number}: {cells.quoted(cell)} may be one number or two. "
                "Put one tab between columns and no spaces in numbers, or save the table as CSV."
            )
    return rows
