"""A large table of numbers under one row of names, such as a sampler writes."""

import re
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.io import cells
from mse.io.limits import SizeLimits
from mse.io.numbers import NumberReader, to_numbers
from mse.io.rows import Row, Rows
from mse.io.tables import find_separator, head, split
from mse.io.text import read_text
from mse.numerics.arrays import Floats

_BLOCK = 1 << 22
"""Characters parsed at once, which bounds the memory beyond the text and its numbers."""
_SKIPPED = re.compile(r"""\"?sep=|[ \t,;"#]*$""", re.I)
"""Excel's hint of the separator, and rows that are blank or only a rule."""


def read_matrix(path: Path, limits: SizeLimits, encoding: str | None) -> tuple[list[str], Floats]:
    """The names, and the numbers as [column, row]. Text, and what is missing, is NaN."""
    source, text = str(path), read_text(path, limits.bytes, encoding)
    limits.check(source, count := text.count("\n"), 0)
    blocks = _blocks(text)
    lines = [*next(blocks, []), *next(blocks, [])]
    if len(lines) < 2:
        raise InputError(f"{path} is not a table. Save it as CSV, with a row of names.")
    sample = "\n".join(lines[:20])
    separator = find_separator(sample)
    top, *rows = head(sample, separator) or [Row(0, [])]
    names = [cells.from_text(str(cell)) for cell in top.cells]
    if rows and all(len(row.cells) == len(names) + 1 for row in rows):
        if names[-1] and all(row.cells[-1] == "" for row in rows):
            names.append("")  # each row ends in a separator
        elif Rows.of(rows).leading.counts_rows:
            names.insert(0, "")  # R gives its rows' numbers no name
    if not rows or not any(map(cells.readings, rows[0].cells)):
        raise InputError(
            f"{path}: the row under the names has no numbers. Keep one row of names, with no "
            "title or units."
        )
    limits.check(source, count, len(names))
    reader = _BlockReader(source, len(names), separator, rows, limits)
    values, done = np.empty((len(names), count + 1)), 0
    for block in chain([lines[1:]], blocks):
        values[:, done : done + len(block)] = reader.numbers(block, done).T
        done += len(block)
    if rows[1:] and Rows.of(rows[:3]).leading.counts_rows:
        for row in np.flatnonzero(np.isnan(values[0, :done]) & ~np.isnan(values[0, 0]))[:1]:
            raise InputError(
                f"{path}: row {row + 1} under the names is not numbered as the others are. If it "
                "is a summary, such as a mean, remove it."
            )
    return names, values[:, :done]


def _blocks(text: str) -> Iterator[list[str]]:
    """The lines that hold cells, some at a time."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        lines = (x for x in text[start:end].split("\n") if not _SKIPPED.match(x))
        if kept := [x for x in lines if not cells.is_comment(x.removeprefix('"'))]:
            yield kept
        start = end


class _BlockReader:
    """NumPy parses these, as pandas spends long on each of many columns."""

    def __init__(
        self, source: str, width: int, separator: str, first: list[Row], limits: SizeLimits
    ) -> None:
        self.source, self.width, self.separator, self.limits = source, width, separator, limits
        shown = [cell for row in first for cell in row.cells[:2000]]
        self.marks = NumberReader(lambda: [shown], separator)
        if self.marks.mark(0) == "mixed":
            raise InputError(f"{source} has both decimal points and decimal commas. Use one.")
        labels = (at for at, cell in enumerate(first[0].cells) if not cells.readings(cell))
        self.labels: dict[int | str, Callable[[str], float]] = dict.fromkeys(labels, _float)

    def numbers(self, lines: list[str], done: int) -> Floats:
        """[row, column], of the lines that follow `done` others."""
        plain = [x.replace("NA", "nan") for x in lines]
        if self.marks.mark(0) == "," != self.separator:
            plain = [x.replace(".", "?").replace(",", ".") for x in plain]
        try:
            found = np.loadtxt(
                plain,
                delimiter=self.separator.strip(" ") or None,
                quotechar='"',
                comments=None,
                converters=self.labels,
                ndmin=2,
            )
        except ValueError:
            found = np.empty(0)
        if found.shape != (len(lines), self.width):
            return self._slowly(lines, done)
        return np.where(np.isin(found, cells.MISSING_CODES), np.nan, found)

    def _slowly(self, lines: list[str], done: int) -> Floats:
        """For thousands separators, odd ways to write a gap, and faults."""
        rows = split(self.source, "\n".join(lines), self.separator, self.limits)
        if len(rows) != len(lines):
            raise InputError(f'{self.source}: a quotation mark (") is not closed. Remove it.')
        for at in np.flatnonzero(rows.widths != self.width)[:1]:
            raise InputError(
                f"{self.source}: there are {self.width} names, but row {done + at + 1} under them "
                f"has {rows.widths[at]} values."
            )
        texts = np.column_stack([column.map(str, object) for column in rows.columns[: self.width]])
        found = to_numbers(
            texts.ravel(),
            lambda at: f"{self.source}, row {done + at // self.width + 1} under the names",
            self.separator,
            self.marks.mark(0) or None,
            skip_words=True,
        )
        return found.reshape(texts.shape)


def _float(text: str) -> float:
    """Of a column that starts with a label or a gap. A number that is not plain is an error."""
    return float(text) if cells.is_numeral(text.strip()) else np.nan
