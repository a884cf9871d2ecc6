"""A run's files, in any letter case and gzipped or not."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mse.errors import InputError
from mse.io.text import read_text

LARGEST = 350_000_000
"""Bytes in one file, unpacked. The report's text is held while each of the others is decoded."""
MOST_VALUES = 20_000_000
"""In one table, and in years x seasons x morphs x ages x (fleets + areas)."""
_LONGEST_LINE = 2_000_000
_PIECE = 20_000_000
_WIDE = re.compile("[\U00010000-\U0010ffff]")


class RunFolder(NamedTuple):
    path: Path
    encoding: str | None = None

    def text(self, *names: str) -> str:
        """Of the first that is there and is not empty."""
        found = (read(x, self.encoding) for k in names if (x := find(self.path, k)))
        return next(filter(None, found), "")


def read(path: Path, encoding: str | None) -> str:
    """With spaces for tabs. An emoji would make a long text four times the size, so it goes."""
    text = read_text(path, LARGEST, encoding)
    pieces = (text[i : i + _PIECE].replace("\t", " ") for i in range(0, len(text), _PIECE))
    return "".join(x if len(text) < _PIECE or x.isascii() else _WIDE.sub("?", x) for x in pieces)


def find(folder: Path, name: str) -> Path | None:
    """The plain file is preferred to the gzipped one, and the usual spelling to any other."""
    if not folder.is_dir():
        return None
    wanted = (name.lower(), f"{name.lower()}.gz")
    found = [x for x in folder.iterdir() if x.name.lower() in wanted and x.is_file()]
    return min(found, key=lambda x: (len(x.name), not x.name.startswith(name), x), default=None)


def lines(name: str, text: str, place: int = 0) -> Iterator[str]:
    """One at a time, as a list of them would double the memory."""
    while place < len(text):
        end = text.find("\n", place)
        end = len(text) if end < 0 else end
        if end - place > _LONGEST_LINE:
            raise InputError(f"{name} is damaged: a line has {end - place:,} characters.")
        yield text[place:end]
        place = end + 1


def check_size(what: str, values: float) -> None:
    if values > MOST_VALUES:
        raise InputError(f"{what} would hold more than {MOST_VALUES:,} values, which is the limit.")
