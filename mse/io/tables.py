"""Delimited text: what parts its cells, and the cells themselves."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.errors import InputError
from mse.io import cells
from mse.io.cells import Cell
from mse.io.limits import SizeLimits
from mse.io.rows import CellColumn, Row, Rows

if TYPE_CHECKING:
    from pandas import DataFrame

HEAD_ROWS = 200
"""How far down headings are looked for."""
_HEAD = 500_000
"""And for how many characters, as far as the end of that line."""
_SEPARATORS = ";|\t, "
"""The likelier to be found inside a cell come later. The last stands for any white space."""
_END = "\x03"
"""Put after each line's last cell, since pandas cannot tell a short row from blank cells."""
_MARKED = re.compile(f'.?{_END}"?')
# A bracket stays with the word before it: `Catch (t)`, `49000 (0.2)`.
_BRACKETED = re.compile(r'"[^"\n]*"|(?<!\S)([^\s"]+ \([^()"\n]*\))(?!\S)')


def find_separator(text: str, fits: Callable[[list[Row]], object] = bool) -> str:
    """What parts the cells: the mark under which most rows of numbers line up with a heading.

    `fits` says whether a table's first rows are what its reader is looking for.
    """

    def merit(separator: str) -> tuple[int, ...]:
        rows = head(text, separator)
        numbers = [[c for c in row.cells[:30] if cells.readings(c)] for row in rows]
        if separator == " ":  # they may only follow the true separator
            is_parted = (str(row.cells[0]).endswith(tuple(";|,")) for row in rows)
            numbers = [[] if parted else x for parted, x in zip(is_parted, numbers, strict=True)]
        widths = Counter(len(row.cells) for row, x in zip(rows, numbers, strict=True) if x)
        width, count = (
            widths.most_common(1)[0] if widths else (len(rows[0].cells) if rows else 0, 0)
        )
        first = next((i for i, x in enumerate(numbers) if x and len(rows[i].cells) == width), 0)
        above = len(rows[first - 1].cells) if first else 0
        is_headed = above == width > 0 or above == width - 1 > 1  # R's row names have no heading
        digits = 0 if is_headed else sum(map(str.isdigit, str(numbers)))
        return bool(fits(rows)), count + is_headed, width > 1, digits

    marks = [mark for mark in _SEPARATORS if mark in (";", " ") or mark in text[:_HEAD]]
    return max(marks, key=merit)


def head(text: str, separator: str) -> list[Row]:
    """The first rows that are not blank, however the rest may be."""
    end = text.find("\n", _HEAD, 10 * _HEAD)
    part = "\n".join(text[: 10 * _HEAD if end < 0 else end].split("\n", 1000)[:1000])
    part = _prepared(part, separator)
    if separator == " ":
        part = re.sub(r"(?m) +$", "", part.replace("\t", " "))
    reader = csv.reader(io.StringIO(part), delimiter=separator, skipinitialspace=True)
    rows, number = list[Row](), 1
    try:
        for fields in reader:
            row: list[Cell] = [field.strip() for field in fields]
            rows += [Row(number, row)] if any(row) else []
            number = reader.line_num + 1
            if len(rows) == HEAD_ROWS:
                break
    except csv.Error:  # a cell too long to be one
        pass
    return rows


def _prepared(text: str, separator: str) -> str:
    if "#" in text:  # a lone quote in a comment opens nothing
        text = re.sub(
            r"(?m)^#.*", lambda x: x[0].replace('"', "" if x[0].count('"') % 2 else '"'), text
        )
    if separator == " " and " (" in text:
        text = _BRACKETED.sub(lambda x: f'"{x[1]}"' if x[1] else x[0], text)
    if separator == " " and "#" in text:
        text = re.sub(r"(?m)^[ \t]*#[ \t]+(?=\S)", "#", text)
    return text


def split(source: str, text: str, separator: str, limits: SizeLimits) -> Rows:
    """The rows that are not blank, as texts."""
    frame = _parse(source, text, separator, limits)
    widths, breaks = np.zeros((2, len(frame)), np.int64)
    columns, is_open, mark = [], np.zeros(len(frame), bool), re.escape(separator)
    swallowed = re.compile(rf"\n(?:.*{mark})? *\d[\d./]* *(?:{mark}|\t|$)")
    for at in range(frame.shape[1]):
        codes, distinct = frame.iloc[:, at].factorize()
        texts: list[Any] = distinct.tolist()
        if _END in (joined := "".join(texts)):
            widths[codes == (texts.index(_END) if _END in texts else -1)] = at
            texts = [_MARKED.sub("", x) if _END in x else x for x in texts]
        if "\n" in joined:
            # An open quote in a remark would swallow the rows below it.
            is_open |= np.array([bool(swallowed.search(x)) for x in texts])[codes]
            breaks += np.array([x.count("\n") for x in texts])[codes]
        columns.append(CellColumn(codes, list(map(str.strip, texts))))
    rows = Rows(np.arange(len(widths)) + np.cumsum(breaks) - breaks, widths, columns)
    for number in rows.numbers[is_open][:1]:
        raise InputError(f'{source}, row {number}: a quotation mark (") is not closed. Remove it.')
    return rows[rows.any(lambda cell: cell != "")]


def _parse(source: str, text: str, separator: str, limits: SizeLimits) -> "DataFrame":
    import pandas as pd

    width = max((len(row.cells) for row in head(text, separator)), default=1)
    lines = text.count("\n") + (not text.endswith("\n"))
    limits.check(source, lines, width)
    end = f"{separator}{_END}\n"
    text = _prepared(text, separator)
    # pandas would take cells of a long first line for an index, so a blank one goes first. The
    # last line closes any quote that is open.
    marked = ("\n" + text.removesuffix("\n")).encode().replace(b"\n", end.encode())
    marked += f'{end}{_END}"{end}'.encode()
    while True:
        try:
            frame: DataFrame = pd.read_csv(
                io.BytesIO(marked),
                sep=r"\s+" if separator == " " else separator,
                names=range(width + 1),
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
                dtype=object,
                na_filter=False,
            )
            return frame
        except pd.errors.ParserError as error:
            if not (longer := re.search(r"saw (\d+)", str(error))):
                raise InputError(f"{source} cannot be split into cells: {error}") from None
            limits.check(source, lines, need := int(longer[1]) - 1)
            width = max(need, min(2 * width, limits.columns, limits.cells // lines))
