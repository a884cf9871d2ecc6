"""The text that R's dput() and ADMB2R write, as objects. It is parsed, and never evaluated."""

import re
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.io.r_files.objects import RObject, as_labels
from mse.io.text import read_text

MAX_BYTES = 64_000_000
MAX_OBJECTS = 2_000_000
"""A plain vector of numbers is one object, however long."""
_MAX_DEPTH = 50

_GAP = re.compile(r"(?:\s+|#[^\n]*)*+")
_QUOTED = r""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'"""
_WORD = r"(?:[^\W\d]|\.)[\w.]*+"
_NAME = re.compile(rf"({_QUOTED}|`[^`]*`|{_WORD})\s*(?:=|<-)")
_TEXT = re.compile(_QUOTED, re.DOTALL)
_CALL = re.compile(rf"({_WORD})\s*\(")
_SPAN = re.compile(r"(-?\d{1,9})L?\s*:\s*(-?\d{1,9})L?")
# C compilers spell what is not a number in ways of their own, which ADMB2R passes on.
_NUMBER = re.compile(
    r"(?P<missing>[-+]?(?:1\.#(?:IND|QNAN|INF)[\de+]*|nan(?:\(ind\))?)|NA(?:_real_|_integer_)?)"
    r"(?![\w.])|(?P<number>[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[Ii]nf|NaN))L?(?![\w.#])"
)
_CONSTANT = re.compile(r"(NULL|TRUE|FALSE|NA_character_)(?![\w.])")
_ONLY_NUMBERS = re.compile(r"([-+\d.,\seENAL]*+)\)")
_EMPTY = ("numeric", "integer", "logical", "character")
_ATTRIBUTES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames", ".Label": "levels"}


def read_dput(path: Path, encoding: str | None = None) -> RObject:
    return _TextParser(read_text(path, MAX_BYTES, encoding), path).file().called(str(path))


class _TextParser:
    def __init__(self, text: str, path: Path) -> None:
        self.text, self.path, self.at, self.objects = text, path, 0, 0

    def file(self) -> RObject:
        self.take(_NAME)  # dump() assigns the object to a name
        found = self.item(0)
        self.skip()
        if self.at < len(self.text):
            raise self.damaged("it goes on past its object")
        return found

    def damaged(self, why: str) -> InputError:
        if ")" not in self.text[self.at :]:
            why = "it ends too soon"
        line = self.text.count("\n", 0, self.at) + 1
        return InputError(f"{self.path} is damaged at line {line}: {why}. Copy or write it again.")

    def skip(self) -> None:
        self.at = gap.end() if (gap := _GAP.match(self.text, self.at)) else self.at

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self.skip()
        if found := pattern.match(self.text, self.at):
            self.at = found.end()
        return found

    def spend(self, objects: int) -> None:
        self.objects += objects
        if self.objects > MAX_OBJECTS:
            raise InputError(f"{self.path} is too large: it has over {MAX_OBJECTS:,} objects.")

    def item(self, depth: int) -> RObject:
        self.spend(1)
        if found := self.take(_TEXT):
            return RObject([_unquoted(found[0])])
        if found := self.take(_SPAN):
            first, last = int(found[1]), int(found[2])
            self.spend(abs(last - first) // 10)
            step = 1 if last >= first else -1
            return RObject(np.arange(first, last + step, step, dtype=np.float64))
        if found := self.take(_NUMBER):
            return RObject(np.array([float(found["number"] or "nan")]))
        if found := self.take(_CONSTANT):
            values = {"NULL": None, "TRUE": np.ones(1), "FALSE": np.zeros(1)}
            return RObject(values.get(found[1], [""]))
        if not (found := self.take(_CALL)):
            raise self.damaged(f"{self.text[self.at : self.at + 20]!r} is not a value")
        if depth > _MAX_DEPTH:
            raise self.damaged("its objects nest too deeply")
        if found[1] not in ("c", "list", "structure", *_EMPTY):
            raise InputError(
                f"{self.path} calls {found[1][:50]}(), and code is never run. Only data is read: "
                "numbers, texts, c(), list() and structure()."
            )
        if found[1] == "c" and (numbers := self.numbers()) is not None:
            return numbers
        return self.built(found[1], *self.arguments(depth + 1))

    def numbers(self) -> RObject | None:
        """Nearly all of a file is in plain vectors, which NumPy converts at once."""
        found = _ONLY_NUMBERS.match(self.text, self.at)
        if not found or not found[1].strip():
            return None
        row = " ".join(f"{found[1]},".replace("NA", "nan").replace("L,", ",").splitlines())[:-1]
        try:
            values = np.loadtxt([row], delimiter=",", ndmin=1)
        except ValueError:
            return None
        self.at = found.end()
        return RObject(values)

    def arguments(self, depth: int) -> tuple[list[str], list[RObject]]:
        names: list[str] = []
        items: list[RObject] = []
        while True:
            self.skip()
            if self.text.startswith(")", self.at):
                self.at += 1
                return names, items
            if items and not self.text.startswith(",", self.at):
                raise self.damaged("a comma is missing")
            self.at += bool(items)
            names.append(_unquoted(name[1]) if (name := self.take(_NAME)) else "")
            items.append(self.item(depth))

    def built(self, call: str, names: list[str], items: list[RObject]) -> RObject:
        named = {"names": RObject(names)} if any(names) else {}
        if call == "list":
            return RObject(items, named)
        if call == "c":
            value = self.joined(items)
            return RObject(value, named if value is not None and len(value) == len(names) else {})
        if call in _EMPTY:
            if [list(x.value) for x in items if x] != [[0]]:
                raise self.damaged(f"{call}() has a length")
            return RObject([] if call == "character" else np.zeros(0))
        if not items:
            raise self.damaged("a structure is empty")
        given = {_ATTRIBUTES.get(k, k): x for k, x in zip(names[1:], items[1:], strict=True)}
        if "dim" in given:
            given["dim"] = RObject(given["dim"].called(f"{self.path}: a shape").whole_numbers(-1))
        if "names" in given:
            given["names"] = _as_texts(given["names"])
        if "dimnames" in given:
            given["dimnames"].value = [_as_texts(x) for _, x in given["dimnames"].items()]
        return RObject(items[0].value, items[0].attributes | given)

    def joined(self, items: list[RObject]) -> list[str] | np.ndarray | None:
        items = [x for x in items if x]
        if any(x.items() for x in items):
            raise self.damaged("c() holds a list")
        if any(x.texts() for x in items):
            return [text for x in items for text in _as_texts(x).value]
        return np.concatenate([x.value for x in items]) if items else None


def _unquoted(text: str) -> str:
    return re.sub(r"""\\(["'\\])""", r"\1", text[1:-1]) if text[0] in "\"'`" else text


def _as_texts(item: RObject) -> RObject:
    """R makes labels of numbers, such as years."""
    if not isinstance(item.value, np.ndarray):
        return item
    return RObject(as_labels(item.value))
