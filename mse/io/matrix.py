"""A large table of numbers under one row of names, such as a sampler writes."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from mse.arrays import Floats
from mse.errors import InputError
from mse.io import cells
from mse.io.limits import Limits
from mse.io.numbers import Numbers, to_numbers
from mse.io.rows import Rows
from mse.io.tables import find_separator, head, split_numbers
from mse.io.text import read_text

_BLOCK = 1 << 24
"""Characters parsed at once, which bounds the memory beyond the text and its numbers."""
_SKIPPED = re.compile(r"""#|"#|"?sep=|[ \t,;"]*$""", re.I)
"""Comments as Stan writes them, Excel's hint of the separator, and blank rows."""


def read_matrix(path: Path, limits: Limits, encoding: str | None) -> tuple[list[str], Floats]:
    """The names, and the numbers as [column, row]. Text, and what is missing, is NaN."""
    source, text = str(path), read_text(path, limits.bytes, encoding)
    limits.check(source, count := text.count("\n"), 0)
    blocks = _blocks(text)
    lines = next(blocks, [])
    if len(lines) < 2:
        raise InputError(f"{path} is not a table. Save it as CSV, with a row of names.")
    sample = "\n".join(lines[:20])
    separator = find_separator(sample)
    top, *rows = [row for line in lines[:20] for row in head(line, separator)]
    names = [cells.from_text(str(cell)) for cell in top.cells]
    if all(len(row.cells) == len(names) + 1 and str(row.cells[0]).isdigit() for row in rows):
        names.insert(0, "")  # R numbers its rows, and gives that column no name
    if not rows or not any(map(cells.readings, rows[0].cells)):
        raise InputError(
            f"{path}: the row under the names has no numbers. Keep one row of names, with no "
            "title or units."
        )
    limits.check(source, count, len(names))
    shown = [cell for column in Rows.of(rows).columns for cell in column.values]
    mark = Numbers(lambda: [shown], separator).mark(0) or None
    if mark == "mixed":
        raise InputError(f"{path} has both decimal points and decimal commas. Use one of them.")

    values, done = np.empty((len(names), count + 1)), 0
    lines = lines[1:]
    while lines:
        frame, is_full = split_numbers(
            source, "\n".join(lines), separator, len(names), limits, mark or "."
        )
        if len(frame) != len(lines):
            raise InputError(f'{path}: a quotation mark (") is not closed. Remove it.')
        for row in np.flatnonzero(~is_full)[:1]:
            found = sum(len(x.cells) for x in head(lines[row], separator))
            raise InputError(
                f"{path}: there are {len(names)} names, but row {done + row + 1} under them has "
                f"{found} values."
            )
        block = values[:, done : done + len(frame)]
        is_plain = np.array([kind.kind in "fiu" for kind in frame.dtypes])
        block[is_plain] = frame.loc[:, is_plain].to_numpy(np.float64).T
        for at in np.flatnonzero(~is_plain).tolist():
            texts, place = frame.iloc[:, at].fillna("").astype(str), f"{path}, under {names[at]!r}"
            block[at] = to_numbers(texts, partial(_named, place), separator, mark, skip_words=True)
        block[np.isin(block, cells.MISSING_CODES)] = np.nan
        done, lines = done + len(frame), next(blocks, [])
    return names, values[:, :done]


def _named(place: str, _row: int) -> str:
    return place


def _blocks(text: str) -> Iterator[list[str]]:
    """The lines that hold cells, some at a time."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        if lines := [x for x in text[start:end].split("\n") if not _SKIPPED.match(x)]:
            yield lines
        start = end
