"""Pick one stock's rows out of a table of many."""

from collections.abc import Sequence

import numpy as np

from mse.data import headings, vocabulary
from mse.data.headings import key, words
from mse.data.layout import Grid, Header
from mse.data.options import Note, Options, say
from mse.errors import InputError, unknown
from mse.io import cells
from mse.io.cells import quoted
from mse.io.rows import Row, Rows


def narrowed(grid: Grid, header: Header | None, stock: str | None) -> Sequence[Row]:
    """A database's rows without the other stocks', so that only a few are read one by one."""
    if header is None or stock is None:
        return grid.rows
    rows = Rows.of(grid.rows)
    is_data = np.arange(len(rows)) >= header.first_data
    for at, name in enumerate(rows[header.position].cells):
        if words(cells.shown(name)) & (headings.STOCK | vocabulary.STOCK):
            column = rows.column(at)
            is_ours = column.map(lambda cell: _key(cell) == key(stock))
            if is_ours.any() and not column[is_data].values.count(""):
                return rows[np.flatnonzero(is_ours | ~is_data)]
    return rows


def select(
    grid: Grid,
    names: list[str],
    rows: list[Row],
    options: Options,
    notes: list[Note],
    *,
    across: bool = False,
    times: tuple[int, ...] = (),
) -> tuple[list[Row], bool]:
    """The rows of the stock asked for, and whether the table named it.

    A table that names no stock is kept whole. One that names several needs `stock`.
    """
    headed = [
        i
        for i, name in enumerate(names)
        if words(name) & (headings.STOCK | vocabulary.STOCK) and i not in times
    ]
    texts = [i for i in headed if across or not any(map(cells.is_number, _column(rows, i)))]
    if options.add_rows:
        texts += [i for i in headed if i not in texts and vocabulary.is_stock_code(names[i])]
    chosen = False
    if options.stock is not None:
        others = [i for i in range(len(names)) if i not in headed and i not in times]
        others = [i for i in others if not any(map(cells.is_number, _column(rows, i)))]
        for column in [*headed, *others]:
            if key(options.stock) in map(_key, _column(rows, column)):
                rows = _matching(grid, rows, column, options.stock)
                text = f"stock {options.stock!r}: {len(rows)} rows"
                notes.append(Note(grid.source, names[column], text))
                chosen = True
                break
        for column in [] if chosen else [i for i in texts if _column(rows, i)][:1]:
            known = dict.fromkeys(map(cells.shown, _column(rows, column)))
            raise InputError(f"{grid.source}: {unknown('stock', options.stock, known)}")
    years = [cells.year_of(row.at(time)) for time in times[:1] for row in rows]
    for column in texts:
        # A name that changes along a single run of years may be one stock's, spelt anew.
        if across or words(names[column]) & headings.STOCK or len(set(years)) < len(years):
            _require_one(grid, rows, column)
    return rows, chosen


def _key(cell: cells.Cell) -> str:
    return key(headings.tidy(cell))


def _column(rows: list[Row], column: int) -> list[cells.Cell]:
    return list(dict.fromkeys(row.at(column) for row in rows if row.at(column) != ""))


def _matching(grid: Grid, rows: list[Row], column: int, stock: str) -> list[Row]:
    written = [row.at(column) for row in rows if row.at(column) != ""]
    is_merged = len(set(written)) == len(written)  # each name once, at the top of its rows
    kept, name = [], ""
    for row in rows:
        if row.at(column) == "" and not (is_merged and name):
            raise InputError(f"{grid.source}, row {row.number} names no stock. Give it one.")
        name = _key(row.at(column)) or name
        if name == key(stock):
            kept.append(row)
    return kept


def _require_one(grid: Grid, rows: list[Row], column: int) -> None:
    named = [row for row in rows if row.at(column) != ""]
    for row in named:
        first, other = named[0].at(column), row.at(column)
        if str(other).casefold() != str(first).casefold():
            raise InputError(
                f"{grid.source}, row {row.number}: {quoted(other)} is a second stock beside "
                f"{quoted(first)}. Choose one, as with {say('stock', cells.shown(first))}."
            )
