"""Turn a table whose years run across the page, so that they run down."""

import dataclasses
import re
from collections.abc import Sequence
from itertools import pairwise

from mse.data import headings, stocks, vocabulary
from mse.data.body import SECOND_TABLE
from mse.data.layout import Grid, find_header
from mse.data.options import YEARLY, Note, Options
from mse.errors import InputError
from mse.io import cells
from mse.io.cells import Cell
from mse.io.limits import limit
from mse.io.rows import Row, Rows
from mse.io.tables import HEAD_ROWS

_DECORATED = re.compile(r"(?:x|y|yr|year)?[ _.]?\[?(\d{4})\]?", re.I)


def _year(cell: Cell) -> Cell:
    """R writes `X1994`, and FAO `[1994]`."""
    match = _DECORATED.fullmatch(cell) if isinstance(cell, str) else None
    return match[1] if match else cell


def year_columns(row: Row) -> list[int]:
    """Where the years stand, if the row holds only labels and three or more years in order."""
    found = [i for i, cell in enumerate(row.cells) if cells.is_calendar_year(_year(cell))]
    steps = [b - a for a, b in pairwise(cells.year_of(_year(row.cells[i])) or 0 for i in found)]
    if len(found) < 3 or sum(bool(cells.readings(c)) for c in row.cells) > len(found):
        return []
    in_order = all(0 <= step <= 10 for step in steps) or all(-10 <= step <= 0 for step in steps)
    return found if in_order and any(steps) else []


def find_years(rows: Sequence[Row]) -> int | None:
    return next((i for i, row in enumerate(rows[:HEAD_ROWS]) if year_columns(row)), None)


def upright(grids: list[Grid], options: Options, notes: list[Note]) -> list[Grid]:
    """The grids, with any that has years across it turned."""
    headers = [find_header(grid.rows) for grid in grids]
    grids = [
        dataclasses.replace(grid, rows=list(stocks.narrowed(grid, header, options.stock)))
        for grid, header in zip(grids, headers, strict=True)
    ]
    usable = {grid.workbook for grid, header in zip(grids, headers, strict=True) if header}
    turned = []
    for grid, header in zip(grids, headers, strict=True):
        at = None if header else find_years(grid.rows)
        # Beside a sheet of data, a few scattered years are more likely a summary.
        is_extra = grid.workbook and grid.workbook in usable and not options.sheet
        if at is None or (is_extra and not cells.is_run_of_years(grid.rows[at].cells)):
            turned.append(grid)
        else:
            turned.append(_turn(grid, at, options, notes))
    return turned


def _turn(grid: Grid, at: int, options: Options, notes: list[Note]) -> Grid:
    top, body = grid.rows[at], grid.rows[at + 1 :]
    longer = [row for row in body if len(row.cells) == len(top.cells) + 1]
    is_numbered = len(longer) > 1 and Rows.of(longer).leading.counts_rows
    # Ages count the rows too, so the values must reach a column further than the years.
    past = year_columns(top)[-1] + 1
    is_numbered &= past < len(top.cells) and all(cells.readings(x.at(past)) for x in longer)
    if longer and (year_columns(top)[0] == 0 or is_numbered):
        top = Row(top.number, ["", *top.cells])  # as R's write.table leaves it
    years = year_columns(top)
    start, names = years[0], [headings.tidy(cell) for cell in top.cells[: years[0]]]
    rows, titles, title, passed = [], {}, "", []
    for row in body:
        is_same = year_columns(row) and _year(row.at(start)) == _year(top.at(start))
        if is_same or (year_columns(row) and cells.is_run_of_years([*map(_year, row.cells)])):
            raise grid.error(row, SECOND_TABLE)
        if any(re.match(r"\W*\d", cells.shown(row.at(i))) for i in years):
            rows.append(row)
            titles[row.number] = title
        else:
            passed.append(str(row.number))
            if not any(row.at(i) != "" for i in years):
                title = " ".join(headings.tidy(cell) for cell in row.cells if cell != "")
    if not rows:
        raise InputError(f"{grid.source} has no numbers under its years. Give a row a series.")
    if passed:
        notes.append(Note(grid.source, "", f"left out, as notes: row {', '.join(passed[:10])}"))
    rows, chosen = stocks.select(grid, names, rows, options, notes, across=True)
    limit(grid.source, len(rows), YEARLY.columns, "series")

    labels, shared = _labels(names, rows)
    corner = " ".join(n for n in names if headings.kind_of(*headings.split_unit(n)) == "catch")
    groups = [titles[row.number] or corner or "-" for row in rows]
    turned = [Row(start - 1, ["", *groups]), Row(start, ["year", *labels])]
    for column in range(start, max(len(row.cells) for row in (top, *rows))):
        line = [_year(top.at(column)), *(row.at(column) for row in rows)]
        if any(cell != "" for cell in line):
            turned.append(Row(column + 1, line))
    notes.append(Note(grid.source, "", "the years run across the page, and each row is a series"))
    said = " ".join([*shared, *names])
    above = " ".join(headings.tidy(cell) for row in grid.rows[:at] for cell in row.cells)
    hints = [said, grid.name, above]
    name = next((x for x in hints if vocabulary.subject(x) in ("catch", "index")), grid.name)
    name = grid.name if name == above and vocabulary.subject(grid.name) else name
    return dataclasses.replace(grid, name=name, rows=turned, line="column", is_of_stock=chosen)


def _labels(names: list[str], rows: list[Row]) -> tuple[list[str], list[str]]:
    """Each row's heading, from the labels that tell rows apart, and the labels that all share."""
    columns = [[headings.tidy(row.at(i)) for row in rows] for i in range(len(names))]
    units = [""] * len(rows)
    texts = []
    for name, column in zip(names, columns, strict=True):
        if headings.words(name) & headings.UNIT:
            units = column
        elif any(column) and (name or len(names) == 1 or not all(map(str.isdigit, column))):
            texts.append(column)
    for column in texts[:-1]:  # an outer label is often written once for its rows
        for i in range(1, len(column)):
            column[i] = column[i] or column[i - 1]
    varied = [column for column in texts if len(set(column)) > 1]
    shared = [column[0] for column in texts if column not in varied]
    varied = varied or [c for c in texts if vocabulary.subject(c[0])] or texts[-1:]
    labels = []
    for i, unit in enumerate(units):
        label = " ".join(column[i] for column in varied).strip()
        labels.append(f"{label} ({unit})" if label and headings.is_unit(unit) else label)
    return labels, shared
