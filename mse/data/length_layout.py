"""Find the cells, the headings and the length classes in a table of lengths."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from mse.data import headings
from mse.data.layout import Grid
from mse.data.options import SAMPLES
from mse.errors import InputError
from mse.io import cells
from mse.io.cells import Cell
from mse.io.rows import Row
from mse.io.tables import HEAD_ROWS, find_separator, head, split

_LENGTH = {"length", "lengths", "len", "lngt", "lngtclass", "lenclass", "lencls", "size", "lmids"}
_LENGTH |= {"l", "tl", "fl", "sl", "cl", "lt", "lf", "bin", "bins", "class", "mid", "mids"}
_LENGTH |= {"talla", "tallas", "longitud", "comprimento", "tamanho", "classe", "clase", "marca"}
_LENGTH |= {"longueur", "taille", "tailles", "lengte", "lange", "midpoint", "midlength", "cm", "mm"}
_LENGTH |= {"lengde", "lengd"}
_JOINED = re.compile(
    r"(total|fork|standard|fish|carapace)?(length|len|lngt|lengde|size)"
    r"(class|cls|group|grp|gruppe|bin|cm|mm)?"
)
COUNT = {"n", "no", "num", "number", "numbers", "count", "counts", "freq", "frequency", "canum"}
COUNT |= {"proportion", "prop", "percent", "%", "value", "fish", "individuals", "nb", "nombre"}
COUNT |= {"numero", "frecuencia", "frequencia", "frequence", "effectif", "effectifs", "individuos"}
COUNT |= {"antall", "numbercaught", "hlno", "cano", "ejemplares", "exemplares"}
_NOT_LENGTH = COUNT - {"fish"} | {"sample", "mesh", "vessel", "unit", "units", "code", "type"}
_NOT_LENGTH |= {"age", "year", "width", "effective"}
_MIDDLE = {"mid", "mids", "lmids", "midpoint", "midlength", "mean", "centre", "center", "marca"}
_LOWER = {"lower", "from", "below", "inferior", "inferieure"}
MILLIMETRES = {"mm": 1.0, "cm": 10.0}

_NUMBER = r"\d+(?:[.,]\d+)?"
_CLASS = re.compile(
    rf"(?:(?:length|len|[tfs]?l|x|talla|bin)[ _.-]?)?[\[(]?(?P<sign>[<>≤≥]=?)? ?(?P<low>{_NUMBER})"
    rf"(?: ?(?:-|–|to|;|, ) ?<?(?P<high>{_NUMBER}))?[\])]? ?(?P<unit>[cm]m)? ?(?:\+|plus|\.)?",
    re.I,
)


class LengthClass(NamedTuple):
    """A class as it is written: `12`, `L12`, `12-14`, `60+` or `<10`."""

    low: Cell
    high: Cell = ""
    unit: str = ""
    is_under: bool = False


def class_of(cell: Cell) -> LengthClass | None:
    if cells.readings(cell):
        return LengthClass(cell)
    if not isinstance(cell, str) or not (match := _CLASS.fullmatch(cell)):
        return None
    unit = (match["unit"] or "").lower()
    return LengthClass(match["low"], match["high"] or "", unit, match["sign"] == "<")


def year_in(cell: Cell) -> int | None:
    """The year of a heading such as 2012, 2012.00, X2012 or `Year 2012`."""
    if isinstance(cell, str):
        cell = re.sub(r"(?i)^(x|y|yr|year|n)[ _.]?(?=\d{4})", "", cell)
    return cells.year_of(cell) if cells.is_calendar_year(cell) else None


def is_length(cell: Cell) -> bool:
    if not isinstance(cell, str) or len(cell) > 60 or class_of(cell):
        return False
    found = headings.words(cell)
    is_named = found & _LENGTH or cell.lower() in _LENGTH or any(map(_JOINED.fullmatch, found))
    return bool(is_named) and not found & _NOT_LENGTH


def unit_in(text: str) -> str:
    return next((unit for unit in MILLIMETRES if unit in headings.words(text)), "")


def labelling_in(heading: str) -> str:
    """Whether a heading says that its lengths are midpoints or lower edges."""
    found = headings.words(heading)
    return "midpoint" if found & _MIDDLE else "lower" if found & _LOWER else ""


def find_headings(rows: Sequence[Row]) -> int | None:
    """The position of the last row of headings above the first row of numbers."""
    found, width = None, 0
    for position, row in enumerate(rows[:HEAD_ROWS]):
        filled = [cell for cell in row.cells if cell != ""]
        if found is not None and all(map(_is_unit_or_blank, filled)):
            continue
        numbers = [c for c in filled if class_of(c) or cells.year_of(c) is not None or year_in(c)]
        dated = bool(numbers) and all(map(year_in, numbers)) and len(filled) - len(numbers) < 3
        named = any(is_length(c) or _names_years(c) for c in filled)
        # In a row of data, words such as "TL" or "Season 1" stand beside a year and a length.
        is_record = width > 1 and numbers and not dated and not any(map(headings.is_year, filled))
        if (named and not is_record) or (dated and (len(filled) > width or width == 1)):
            found, width = position, len(filled)
        elif numbers and (found is not None or len(numbers) > len(filled) / 2):
            return _unknown_headings(rows, position) if found is None else found
    return found


def _unknown_headings(rows: Sequence[Row], first: int) -> int | None:
    """Words over each of the columns are headings, and must not be passed over as a title."""
    above, width = rows[first - 1].cells if first else [], len(rows[first].cells)
    named = [x for x in above if not re.fullmatch(r"(v|x|y|year|col\w*)?[ _.]*\d*", str(x), re.I)]
    return first - 1 if len(named) > 1 and len(above) == width else None


def _is_unit_or_blank(cell: Cell) -> bool:
    return (
        headings.is_unit(cell) or cells.is_missing(cell) or str(cell).strip("()[]") in MILLIMETRES
    )


def _names_years(cell: Cell) -> bool:
    return headings.is_year(cell) or (headings.is_time(cell) and len(str(cell)) < 16)


def sample_grid(source: str, name: str, text: str) -> Grid:
    """A table of samples, which needs no headings."""
    separator = find_separator(text, _is_table)
    if separator in "\t ":
        # Tabs may only line the columns up.
        tabbed, spaced = (_widths(head(text, mark)) for mark in "\t ")
        is_lined = len(spaced) == 1 and tabbed.keys() != spaced.keys()
        is_whole = len(tabbed) == 1 and max(tabbed) > 1 and tabbed.total() >= spaced.total()
        separator = "\t" if is_whole else " " if is_lined else separator
    rows = split(source, text, separator, SAMPLES)
    if separator == " " and (widths := _widths(rows[:HEAD_ROWS])):
        usual = widths.most_common(1)[0][0]
        for row in rows[rows.widths != usual]:
            if _all_numbers(row) and not all(map(year_in, row.cells)):
                raise InputError(
                    f"{source}, row {row.number} has {len(row.cells)} values, and most have "
                    f"{usual}. Where spaces part the columns, write NA for a missing value. "
                    "Or save the table as CSV."
                )
    return Grid(source, name, rows, separator)


def _all_numbers(row: Row) -> bool:
    return all(cells.readings(cell) or cells.is_missing(cell) for cell in row.cells)


def _widths(rows: Sequence[Row]) -> Counter[int]:
    return Counter(len(row.cells) for row in rows if _all_numbers(row))


def _is_table(rows: list[Row]) -> bool:
    """Only a heading shows that 35,5 is one length, and not a length and a count."""
    if max(_widths(rows), default=2) > 1:
        return True
    top = find_headings(rows)
    return not any("," in str(row.cells[0]) for row in (rows if top is None else [rows[top]]))
