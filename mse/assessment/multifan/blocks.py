"""MULTIFAN-CL's text files: blocks of numbers, under headings that start with #."""

import math
import re
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.io.text import read_text
from mse.numerics.arrays import Floats, Ints

LARGEST = 128_000_000
"""Bytes in one file, unpacked."""
MOST_VALUES = 5_000_000
"""In one block, and in periods x ages x (fisheries + regions squared)."""
_MOST_HEADINGS = 200_000
_WIDEST = 60
"""Characters for one number, with its spaces."""
_HEADING = re.compile(r"^[ \t]*#(.*)", re.MULTILINE)
_WITHIN = re.compile(r"((region|species) \d+)?")
"""Headings of a block's parts."""


class Blocks:
    """A block is named by the start of its heading, in lower case. The first of a name counts."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.name, self._text = path.name, read_text(path, LARGEST, encoding)
        self._spans: dict[str, tuple[int, int]] = {}
        title, start = "", 0
        for count, found in enumerate(_HEADING.finditer(self._text)):
            if count > _MOST_HEADINGS:
                raise InputError(f"{self.name} is over the limit of {_MOST_HEADINGS:,} headings.")
            if not _WITHIN.fullmatch(words := " ".join(found[1][:300].lower().split())):
                self._spans.setdefault(title, (start, found.start()))
                title, start = words, found.end()
        self._spans.setdefault(title, (start, len(self._text)))

    def heading(self, name: str) -> str | None:
        if name in self._spans:
            return name
        return next((x for x in self._spans if x.startswith(name)), None)

    def damaged(self, name: str, how: str) -> InputError:
        return InputError(f"{self.name} is damaged: its block {name!r} {how}. Copy it again.")

    def numbers(self, name: str, *shape: int, least: float = 0.0) -> Floats:
        """Without a shape, all that it has."""
        if (title := self.heading(name)) is None:
            raise InputError(f"{self.name} has no block {name!r}. It may be truncated.")
        (start, end), size = self._spans[title], math.prod(shape) if shape else 100_000
        if size > MOST_VALUES or end - start > _WIDEST * size + 10_000:
            raise self.damaged(name, "is too long")
        try:
            values = np.array(_HEADING.sub("", self._text[start:end]).split(), dtype=np.float64)
        except ValueError:
            raise self.damaged(name, "holds something that is not a number") from None
        if shape and len(values) != size:
            raise self.damaged(name, f"has {len(values):,} values, and should have {size:,}")
        if not (np.isfinite(values) & (values >= least)).all():
            raise self.damaged(name, "has a value that is negative or missing")
        return values.reshape(shape) if shape else values

    def number(self, name: str) -> float:
        return float(self.numbers(name, 1)[0])

    def counts(self, name: str, size: int = 1) -> Ints:
        values = self.numbers(name, size, least=1)
        if (values % 1).any() or values.max() > MOST_VALUES:
            raise self.damaged(name, "should hold whole numbers, of up to a few thousand")
        return values.astype(np.int64)
