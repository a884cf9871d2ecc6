"""Delimited text, as R and spreadsheets write it, and tables by year and age in it."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from mse.assessment.ices.found import AgeTable
from mse.errors import InputError
from mse.io import cells
from mse.io.limits import SizeLimits
from mse.io.numbers import to_numbers
from mse.io.rows import CellColumn, Row, Rows
from mse.io.tables import find_separator, head, split
from mse.io.text import read_text, start
from mse.numerics.arrays import Bools, Floats, Ints

LIMITS = SizeLimits(bytes=200_000_000, rows=4_000_000, columns=1100, cells=30_000_000)
MAX_PLAIN = 10_000_000
"""The bytes of a file that is read line by line, as Lowestoft's are."""
_AGE = re.compile(r"(?:x|a|age)?[ ._]?(-?\d{1,4})(?:\.0)? ?(\+|\.|plus|\+? ?gp)?")
_LABELLED = re.compile(r"[^\W\d_]{3}[^:]*:(\s|$)")
"""A note such as `Source: ICES, 2016`."""
_YEAR = ("year", "years", "yr", "year/age")
SEASON = {"step", "season", "seas", "semester", "quarter", "qtr", "q", "timestep", "period"}
SEASON |= {"half", "halfyear", "half-year", "half year", "half_year"}


def lines_of(path: Path, most: int | None = None, encoding: str | None = None) -> list[str]:
    """A text file's lines, or those of its first `most` bytes."""
    return (start(path, most) if most else read_text(path, MAX_PLAIN, encoding)).split("\n")


def key(heading: object) -> str:
    return str(heading).strip().lower()


def find_headings(text: str, are_headings: Callable[[list[str]], bool]) -> tuple[Row, str] | None:
    """The row of headings, and the separator."""

    def found(rows: list[Row]) -> Row | None:
        wide = (row for row in rows if len(row.cells) > 1)
        return next((row for row in wide if are_headings([key(x) for x in row.cells])), None)

    separator = find_separator(text, found)
    return (top, separator) if (top := found(head(text, separator))) else None


def _is_words(cell: cells.Cell) -> bool:
    is_error = str(cell).startswith("#") and not cells.is_comment(str(cell))
    return cells.has_word(cell) and not (is_error or cells.is_missing(cell))


def _overflow(rows: Rows, width: int) -> Bools:
    """The rows that go on past the headings with more than a note."""
    found, noted = np.zeros((2, len(rows)), bool)
    # In a table that ends in words, a split number pushes those words out.
    last = rows.column(width - 1).map(_is_words)
    for column in rows.columns[width:]:
        noted |= column.map(_is_words) & (last | ~last.any())
        found |= column.map(lambda x: x != "") & ~noted
    return np.asarray(found)


class TextTable:
    """A table of texts under its headings."""

    def __init__(
        self,
        path: Path,
        are_headings: Callable[[list[str]], bool],
        wanted: str,
        encoding: str | None = None,
    ) -> None:
        self.source, text = str(path), read_text(path, LIMITS.bytes, encoding)
        if not (found := find_headings(text, are_headings)):
            raise InputError(f"{path} needs a row of headings: {wanted}.")
        top, self.separator = found
        self.names = names = [key(x) for x in top.cells]
        rows = split(self.source, text, self.separator, LIMITS)
        filled = sum(column.map(lambda x: x != "", int) for column in rows.columns)
        first = rows.column(0)
        is_year = first.map(lambda x: bool(re.fullmatch(r"\d{4}", str(x))))
        filled += is_year & (rows.widths >= len(names))  # a year that was left blank
        is_note = first.map(lambda x: cells.is_comment(str(x)))
        is_note |= first.map(lambda x: bool(_LABELLED.match(str(x)))) & (filled < len(names))
        is_note |= first.map(_is_words) & ~rows.any(cells.is_numeral)
        is_heading = np.ones(len(rows), bool)
        for at, name in enumerate(top.cells):
            is_heading &= rows.column(at).map(name.__eq__)
        rows = rows[(rows.numbers > top.number) & (filled > 1) & ~is_note & ~is_heading]
        if not len(rows):
            raise InputError(f"{path} has no rows under its headings.")
        beyond = rows.column(len(names))
        skip = int(bool(names[0]) and "" not in beyond.values)  # R's row names
        skip *= len(rows) > 1 or not _is_words(beyond.values[0])
        for line in rows.numbers[_overflow(rows, len(names) + skip)][:1]:
            raise InputError(
                f"{path}, line {line}, has more values than there are headings. Remove any that "
                "is spare, and any separator inside a number."
            )
        self.rows = Rows(rows.numbers, rows.widths - skip, rows.columns[skip:])

    def column(self, name: str) -> CellColumn:
        if self.names.count(name) > 1:
            raise InputError(f"{self.source} has two columns headed {name!r}. Keep one.")
        return self.rows.column(self.names.index(name))

    def numbers(self, *names: str) -> Floats:
        """[row, column]"""
        texts = np.column_stack([self.column(name).map(str, object) for name in names])

        def place(at: int) -> str:
            return f"{self.source}, line {self.rows.numbers[at // len(names)]}"

        return to_numbers(texts.ravel(), place, self.separator).reshape(texts.shape)

    def labels(self, name: str, read: Callable[[str], int | None]) -> Ints:
        """A column of years or ages."""
        column = self.column(name)
        values = [read(key(text)) for text in column.values]
        if None in values:
            at = values.index(None)
            raise InputError(
                f"{self.source}, line {self.rows.numbers[column.first(at)]}: "
                f"{cells.quoted(column.values[at])} under {name!r} is not a year, season or age. "
                "Correct it, or remove the row."
            )
        return np.array(values, dtype=np.int64)[column.codes]


def age_of(heading: str) -> int | None:
    """Of 6, 6+, or the X6. that R makes of it."""
    return int(match[1]) if (match := _AGE.fullmatch(heading)) else None


def season_of(text: str) -> int | None:
    """From 0, of 1, Q1 or 1st half."""
    match = re.fullmatch(r"\D*(1[0-2]|[1-9])(\.0|[^\d.,]*)", text)
    return int(match[1]) - 1 if match else None


def is_plus(heading: str) -> bool:
    return bool((match := _AGE.fullmatch(heading)) and match[2])


def year_heading(names: list[str]) -> str | None:
    """Years that R kept as row names have an empty heading."""
    return next((x for x in (*_YEAR, *{"", "x"} & {names[0]}) if x in names), None)


def _heads_ages(names: list[str]) -> bool:
    ages = [age for name in names if (age := age_of(name)) is not None]
    is_run = bool(ages) and ages == list(range(ages[0], ages[0] + len(ages)))
    named = bool({*_YEAR, "age"} & set(names))
    return {"year", "age"} <= set(names) or (bool(ages) and (named or (is_run and len(ages) > 1)))


def read_age_table(path: Path, encoding: str | None = None) -> AgeTable:
    """Years by ages, ages by years, one row of ages, or columns of year, age and value."""
    sheet = TextTable(path, _heads_ages, "Year, and then the ages", encoding)
    names, year = sheet.names, year_heading(sheet.names)
    seasons = None
    for name in [x for x in names if x in SEASON][:1]:
        if set(map(key, sheet.column(name).values)) != {"all"}:
            seasons = sheet.labels(name, season_of)
    if "age" in names and "year" in names:
        others = [x for x in names if x not in ("", "age", "year", *SEASON)]
        values = [x for x in names if x in ("value", "data")] or others[-1:] or names[-1:]
        years, ages = sheet.labels("year", cells.year_of), sheet.labels("age", age_of)
        plus = any(is_plus(key(x)) for x in sheet.column("age").values)
        return _from_rows(str(path), years, ages, sheet.numbers(values[0])[:, 0], plus, seasons)
    columns = [name for name in names if age_of(name) is not None]
    across = np.array([age_of(name) for name in columns], dtype=np.int64)
    table = sheet.numbers(*columns)
    if "age" in names:
        plus = is_plus(key(sheet.rows[-1].at(names.index("age"))))
        ages = sheet.labels("age", age_of)
        if seasons is None:
            return AgeTable(str(path), across, ages, table.T, plus)
        ages, seasons = ages.repeat(len(across)), seasons.repeat(len(across))
        years = np.resize(across, table.size)
        return _from_rows(str(path), years, ages, table.ravel(), plus, seasons)
    plus = is_plus(columns[-1])
    if year not in _YEAR and len(table) == (1 if seasons is None else len(set(seasons))):
        order = slice(None) if seasons is None else np.argsort(seasons)[:, None, None]
        return AgeTable(str(path), None, across, table[order], plus)
    if year is None:
        raise InputError(f"{path} has several rows, so it needs a column headed Year.")
    return from_wide(str(path), sheet.labels(year, cells.year_of), across, table, plus, seasons)


def from_wide(
    label: str, years: Ints, ages: Ints, values: Floats, plus: bool, seasons: Ints | None
) -> AgeTable:
    """Of a row for each year, or for each year and season."""
    if seasons is None:
        return AgeTable(label, years, ages, values, plus)
    years, seasons = years.repeat(len(ages)), seasons.repeat(len(ages))
    return _from_rows(label, years, np.resize(ages, values.size), values.ravel(), plus, seasons)


def _from_rows(
    label: str, years: Ints, ages: Ints, values: Floats, plus: bool, seasons: Ints | None
) -> AgeTable:
    (ys, rows), (xs, columns) = (np.unique(x, return_inverse=True) for x in (years, ages))
    if len(ys) * len(xs) > 300_000:
        raise InputError(f"{label} has too many years and ages.")
    parts = 0 * rows if seasons is None else seasons
    table = np.full((parts.max() + 1, 1, len(ys), len(xs)), np.nan)
    places = np.ravel_multi_index((parts, 0, rows, columns), table.shape)
    for at in np.flatnonzero(pd.Index(places).duplicated())[:1]:
        raise InputError(
            f"{label} has age {ages[at]} in {years[at]} twice. Keep one stock in it, and number "
            "any seasons in a column headed Season."
        )
    table.flat[places] = values
    return AgeTable(label, ys, xs, table if len(table) > 1 else table[0, 0], plus)
