"""Which decimal mark a table uses, and its cells as numbers."""

import math
import re
from collections.abc import Callable, Collection, Sequence
from functools import cached_property

import numpy as np

from mse.errors import InputError
from mse.io import cells
from mse.io.cells import Cell
from mse.io.rows import CellColumn
from mse.numerics.arrays import Floats

_OTHER = {".": ",", ",": "."}


class NotANumber(ValueError):
    """Its text ends a sentence that starts with the cell."""

    def __init__(self, text: str, is_ambiguous: bool = False) -> None:
        super().__init__(text)
        self.is_ambiguous = is_ambiguous


class NumberReader:
    """Reads a table's cells, each by the decimal mark of its own column, or else of the others.

    `columns` gives each one's distinct cells, and is called only if a cell leaves doubt. In a
    table that `is_long`, one column holds series that may each have their own format.
    """

    def __init__(
        self,
        columns: Callable[[], Sequence[Collection[Cell]]],
        separator: str,
        decimal: str | None = None,
        is_long: bool = False,
    ) -> None:
        self._distinct, self._separator, self._decimal = columns, separator, decimal
        self._is_long = is_long
        self._marks: dict[int, str] = {}

    def read(self, cell: Cell, column: int) -> float:
        """NaN if it is missing."""
        if cells.is_missing(cell):
            return math.nan
        found = cells.readings(cell)
        if not found:
            raise NotANumber("is not a number")
        if len(found) == 2 and found["."] == found[","]:
            return found["."]
        mark = self.mark(column)
        if not mark and "," not in str(cell) and self._separator != ";":
            mark = "."
        if mark in found:
            return found[mark]
        if self._decimal:
            raise NotANumber(f"is not a number with decimal={mark!r}")
        if len(found) == 2:
            raise NotANumber(f"may mean {found['.']:g} or {found[',']:g}", is_ambiguous=True)
        if mark == "mixed":
            raise NotANumber("is in a column with both decimal points and commas")
        return next(iter(found.values()))

    def plain(self, values: Sequence[Cell], column: int) -> Floats:
        """All at once, those that `read` is sure to take as they stand. The others are NaN."""
        import pandas as pd

        mark = self.mark(column)
        if mark == "mixed" or (not mark and self._separator == ";"):
            return np.full(len(values), np.nan)
        if mark == ",":
            values = [
                x.replace(".", "?").replace(",", ".") if isinstance(x, str) else x for x in values
            ]
        found = pd.to_numeric(np.array(values, dtype=object), errors="coerce").astype(np.float64)
        # Small whole numbers may be codes for a missing value, or pieces of a larger one.
        is_doubtful = ~np.isfinite(found) | ((found < 100) & (found == np.round(found)))
        return np.where(is_doubtful, np.nan, found)

    def mark(self, column: int) -> str:
        """A point, a comma, "mixed", or "" if nothing shows it."""
        if column not in self._marks:
            self._marks[column] = self._decimal or self._find_mark(self._columns[column])
        return self._marks[column]

    def _find_mark(self, values: Collection[Cell]) -> str:
        found = _shown(values)
        if not found and any(isinstance(x, str) and ("." in x or "," in x) for x in values):
            hinted = _hinted([x for x in values if isinstance(x, str)])
            hinted -= {","} if self._is_long else set()
            found = self._everywhere | hinted
            if not self._everywhere and hinted == {","} and self._separator != ";":
                found = {".", ","}
        return "mixed" if len(found) > 1 else "".join(found)

    @cached_property
    def _columns(self) -> Sequence[Collection[Cell]]:
        return self._distinct()

    @cached_property
    def _everywhere(self) -> set[str]:
        return set[str]().union(*map(_shown, self._columns))


def _shown(values: Collection[Cell]) -> set[str]:
    texts = [x for x in values if isinstance(x, str)]
    return {mark for mark in _OTHER if _shows(texts, mark)}


def _shows(texts: list[str], mark: str) -> bool:
    """Whether any is a number under this mark alone."""
    other = _OTHER[mark]
    likely = (x for x in texts if mark in x or x.count(other) > 1)
    parts = (part for x in likely for part in cells.split_brackets(x))
    return any(list(cells.readings(part)) == [mark] for part in parts)


def _hinted(texts: list[str]) -> set[str]:
    """900 beside 1,100: a format that kept those zeros as decimals would write 900,000."""
    joined = "\n".join(texts)
    grouped = re.findall(r"(?m)^[1-9]\d{0,2}([.,])\d\d0(?: ?\(|$)", joined)
    is_short = grouped and re.search(r"(?m)^[1-9]\d\d(?: ?\(|$)", joined)
    return {_OTHER[mark] for mark in grouped} if is_short else set()


def to_numbers(
    texts: "np.typing.ArrayLike",
    place: Callable[[int], str],
    separator: str,
    decimal: str | None = None,
    skip_words: bool = False,
) -> Floats:
    """Texts that share a decimal mark, with NaN for those that are missing.

    `place` names where the text at a position stands. With `skip_words`, what is no number under
    either mark is NaN too.
    """
    column = CellColumn.of(np.asarray(texts, dtype=object))
    numbers = NumberReader(lambda: [column.values], separator, decimal)
    found = numbers.plain(column.values, 0)
    for at in np.flatnonzero(np.isnan(found)).tolist():
        cell = column.values[at]
        try:
            found[at] = numbers.read(cell, 0) if cells.readings(cell) or not skip_words else np.nan
        except NotANumber as error:
            raise InputError(
                f"{place(column.first(at))}: {cells.quoted(cell)} {error}. Write numbers with "
                "decimal points and no marks between thousands, and NA for a gap."
            ) from None
    return found[column.codes]
