"""Find the headings in a grid of cells that may have titles above them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import PurePath
from typing import NamedTuple

from mse.data import headings
from mse.data.options import Note
from mse.errors import InputError
from mse.io import cells
from mse.io.cells import Cell
from mse.io.rows import Row
from mse.io.tables import HEAD_ROWS


@dataclass(frozen=True)
class Grid:
    """The rows of one file, sheet or DataFrame that are not empty."""

    source: str
    """How messages name it."""
    name: str
    """The file's or the sheet's name, which may say what it holds."""
    rows: Sequence[Row]
    separator: str = ""
    workbook: str = ""
    sheet: str = ""
    remark: str = ""
    line: str = "row"
    """What its rows were on the page: "column", if it has been turned."""
    is_of_stock: bool = False
    """Whether its rows are already those of the stock asked for."""
    has_samples: bool = False
    """Whether its rows are samples, which are chosen by their labels later."""
    is_raised: bool = False
    """Whether its counts are raised to the catch, so that the fleets' can be added up."""

    def error(self, row: Row, text: str) -> InputError:
        return InputError(f"{self.source}, {self.line} {row.number}: {text}")

    def warning(self, text: str) -> Note:
        """Results keep the warning and get passed around, so it leaves out the file's folder."""
        file = PurePath(self.workbook or self.source).name.replace("The DataFrame", "the DataFrame")
        sheet = f", sheet {self.sheet!r}" if self.sheet else ""
        return Note(self.source, "", f"In {file}{sheet}, {text}", warns=True)


class Header(NamedTuple):
    position: int
    first_data: int
    year_column: int
    """Counted among the data's cells, which is one more if R left out the first heading."""


def find_header(rows: Sequence[Row]) -> Header | None:
    """The last row that names a year column before the first row that has a year in it."""
    rows = list(rows[:HEAD_ROWS])
    found, columns = None, list[int]()
    for position, row in enumerate(rows):
        if found is not None:
            names = rows[found].cells
            for column in columns:
                is_plain = headings.is_year(names[column]) or names[column] == "time"
                if has_row_name(names, row, column):
                    return Header(found, position, column + 1)
                if cells.is_calendar_year(row.at(column)) or (
                    is_plain and cells.year_of(row.at(column)) is not None
                ):
                    return Header(found, position, column)
        times = [i for i, cell in enumerate(row.cells) if headings.is_time(cell)]
        if not times and found is None and headings.is_season(row.at(0)):
            times = [0]
        filled = [cell for cell in row.cells if cell != ""]
        units = sum(headings.is_unit(cell) or cells.is_missing(cell) for cell in filled)
        is_units_row = found is not None and units == len(filled) - len(times)
        if times and len(filled) > 1 and not is_units_row:
            found, columns = position, times
    # Years kept as row names have no heading.
    for position, (row, below) in enumerate(pairwise(rows)):
        if cells.is_calendar_year(below.cells[0]):
            unnamed = row.cells[0] in ("", "X", "Unnamed: 0")
            return Header(position, position + 1, 0) if unnamed and found is None else None
    return None


def has_row_name(names: list[Cell], row: Row, year_column: int) -> bool:
    """Whether the row starts with a cell that has no heading, as R's write.table leaves it."""
    here, beside = row.at(year_column), row.at(year_column + 1)
    return (
        len(row.cells) == len(names) + 1
        and cells.is_calendar_year(beside)
        and (here == beside or not cells.is_calendar_year(here))
    )
