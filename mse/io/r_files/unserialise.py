"""Turn the bytes of an .rds or .RData file into objects, stepping over code."""

import bz2
import gzip
import lzma
import re
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.io import text
from mse.io.r_files import kinds
from mse.io.r_files.objects import RObject, as_floats, as_labels

LIMITS = {"bytes": 1_000_000_000, "objects": 1_000_000, "texts": 5_000_000}
"""Once unpacked. The objects and texts within code do not count."""

_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_ZSTD = b"\x28\xb5\x2f\xfd"
_WORKSPACES = (b"RDX2\n", b"RDX3\n", b"RDB2\n", b"RDB3\n")
_PLAIN = (*_WORKSPACES, b"X\n\0", b"B\n\2", b"B\n\3", b"RDA2", b"RDA3")
_NUMBERS = {kinds.LOGICALS: "i4", kinds.INTEGERS: "i4", kinds.REALS: "f8"}
_CODE_PAGE = re.compile(r"CP\d{3,4}|ISO-?8859-\d+|latin1", re.I)


class _Damaged(Exception):
    pass


def is_r_file(path: Path) -> bool:
    """By its name, or else by its first bytes."""
    if path.suffix.lower() in (".rds", ".rda", ".rdata"):
        return True
    if text.start(path, 8).startswith(("RDX2\n", "RDX3\n", "X\n\2", "X\n\3")):  # even if gzipped
        return True
    with path.open("rb") as file:
        return file.read(8).startswith(_PLAIN)


def read_r_file(path: Path, encoding: str | None = None) -> dict[str, RObject]:
    """A workspace's objects by name, or an .rds file's one object under the file's name.

    `encoding` is that of the texts which R did not mark with their own.
    """
    text.check_encoding(encoding)
    try:
        parser = _BinaryParser(content := _unpacked(path), path, {})
        found = parser.file()
        if unmarked := list(parser.unmarked):  # One is too short to tell its encoding by.
            del found
            lines = b"\n".join(re.sub(rb"[\0-\x1f]", b" ", x) for x in unmarked)
            texts = text.decode(f"A text in {path}", lines, encoding or parser.code_page)
            known = dict(zip(unmarked, texts.split("\n"), strict=False))
            found = _BinaryParser(content, path, known).file()
    except (_Damaged, EOFError, OSError, zlib.error, lzma.LZMAError, RecursionError) as error:
        why = "its objects nest too deeply" if isinstance(error, RecursionError) else error
        raise InputError(f"{path} is damaged: {why}. Copy or save it again.") from None
    return found


def _too_large(path: Path, what: str) -> InputError:
    return InputError(
        f"{path} is too large: unpacked, it has over {what}, which is the limit. Save the "
        "assessment alone, with saveRDS(), and with fewer iterations if it has many."
    )


def _unpacked(path: Path) -> memoryview:
    with path.open("rb") as file:
        head = file.read(8)
    if head.startswith(_ZSTD):
        raise InputError(f'{path} is packed with zstd. Save it again in R with compress="gzip".')
    opener = next((f for mark, f in _PACKINGS.items() if head.startswith(mark)), open)
    content, size = bytearray(), path.stat().st_size
    with opener(path, "rb") as stream:
        while size <= LIMITS["bytes"] and (piece := stream.read(1 << 20)):
            content += piece
            size = max(size, len(content))
    if size > LIMITS["bytes"]:
        raise _too_large(path, f"{LIMITS['bytes'] / 1e6:,.0f} MB")
    return memoryview(content).toreadonly()


class _BinaryParser:
    """Arrays of numbers are views of `content`, and take no memory of their own."""

    def __init__(self, content: memoryview, path: Path, unmarked: dict[bytes, str]) -> None:
        self.content, self.path, self.unmarked = content, path, unmarked
        self.at, self.order = 0, ">"
        self.code_page: str | None = None
        self.references: list[int] = []
        """Where each symbol's text lies, and 0 for anything else."""
        self.spent = {"bytes": len(content), "objects": 0, "texts": 0}

    def file(self) -> dict[str, RObject]:
        is_workspace = bytes(self.content[:5]) in _WORKSPACES
        self.at = 5 * is_workspace + 2
        mark = bytes(self.content[self.at - 2 : self.at])
        if mark in (b"RD", b"A\n", b"A\r"):
            raise InputError(f"{self.path} is in R's text format. Save it again with ascii=FALSE.")
        if mark not in (b"X\n", b"B\n"):
            raise InputError(f"{self.path} is not a file that R's save() or saveRDS() wrote.")
        self.order = ">" if mark == b"X\n" else "<"
        version = self.integer()
        if version not in (2, 3):
            raise _Damaged(f"it claims version {version} of R's format")
        self.take(8)
        # A session in UTF-8 keeps the bytes of whatever it read, so only a code page says much.
        if version == 3 and _CODE_PAGE.fullmatch(name := str(self.take(self.integer()), "latin1")):
            self.code_page = name
        top = self.item()
        if self.at < len(self.content):
            raise _Damaged("it goes on past its last object")
        found = dict(top.items()) if is_workspace else {self.path.stem: top}
        return {name: item.called(f"{self.path}: {name}") for name, item in found.items()}

    def spend(self, what: str, count: int) -> None:
        self.spent[what] += count
        if self.spent[what] > LIMITS[what]:
            raise _too_large(self.path, f"{LIMITS[what]:,} {what}")

    def take(self, size: int) -> memoryview:
        if not 0 <= size <= len(self.content) - self.at:
            raise _Damaged("a length is negative" if size < 0 else "it ends too soon")
        self.at += size
        return self.content[self.at - size : self.at]

    def integer(self) -> int:
        return int(struct.unpack(self.order + "i", self.take(4))[0])

    def length(self) -> int:
        if not 0 <= (count := self.integer()) <= len(self.content) - self.at:
            raise _Damaged("it ends too soon")
        return count

    def item(self) -> RObject:
        flags = self.integer()
        kind = flags & 255
        if kind in kinds.CONSTANTS:
            return RObject()
        if kind == kinds.REFERENCE:
            return self.symbol(flags >> 8 or self.integer())
        if kind == kinds.SYMBOL:
            self.references.append(self.at)
            return RObject(self.strings(1))
        if kind == kinds.PAIRLIST:
            return self.pairs(flags)
        if kind == kinds.COMPACT:
            return self.compact()
        value: Any = None
        if kind in _NUMBERS:
            dtype = np.dtype(self.order + _NUMBERS[kind])
            value = np.frombuffer(self.take(self.length() * dtype.itemsize), dtype)
        elif kind == kinds.TEXTS:
            self.spend("texts", count := self.length())
            value = self.strings(count)
        elif kind == kinds.LIST:
            value = self.items(self.length())
        elif kind != kinds.S4:
            return self.code()
        return RObject(value, dict(self.item().items()) if flags & kinds.HAS_ATTRIBUTES else {})

    def items(self, count: int) -> list[RObject]:
        self.spend("objects", count)
        return [self.item() for _ in range(count)]

    def code(self) -> RObject:
        """A function, call, environment or pointer, with all that it holds, is an empty object."""
        from mse.io.r_files import passing  # which loads numba

        content = np.frombuffer(self.content, np.uint8)
        self.at, defined = passing.passed(content, self.at - 4, self.order == ">")
        self.references += defined.tolist()
        if self.at == passing.TOO_MANY or len(self.references) > passing.MOST:
            raise _too_large(self.path, f"{passing.MOST:,} names and environments")
        if self.at < 0:
            unknown = self.at == passing.UNKNOWN
            raise _Damaged("it has an object of unknown type" if unknown else "it ends too soon")
        return RObject()

    def symbol(self, number: int) -> RObject:
        if not 0 < number <= len(self.references):
            raise _Damaged("it refers to an object that it lacks")
        here, self.at = self.at, self.references[number - 1]
        found = RObject(self.strings(1) if self.at else None)
        self.at = here
        return found

    def strings(self, count: int) -> list[str]:
        take, unpack = self.take, struct.Struct(self.order + "ii").unpack
        found: list[str] = []
        known: dict[str, str] = {}  # A column repeats few texts many times.
        for _ in range(count):
            flags, size = unpack(take(8))
            if flags & 255 != kinds.TEXT:
                raise _Damaged("a text is not one")
            content = b"" if size == -1 else bytes(take(size))
            if flags & (kinds.LATIN1 | kinds.UTF8) or content.isascii():
                one = content.decode("cp1252" if flags & kinds.LATIN1 else "utf-8", "replace")
            else:
                one = self.unmarked.setdefault(content, "")
            found.append(known.setdefault(one, one))
        return found

    def pairs(self, flags: int) -> RObject:
        """A linked list, as a named list. A loop, since such lists can be long."""
        names, values = [], []
        while flags & 255 == kinds.PAIRLIST:
            self.items(bool(flags & kinds.HAS_ATTRIBUTES))
            tag = self.item().texts() if flags & kinds.HAS_TAG else []
            names.append(tag[0] if tag else "")
            values += self.items(1)
            flags = self.integer()
        self.at -= 4
        self.item()
        return RObject(values, {"names": RObject(names)})

    def compact(self) -> RObject:
        """A vector that R keeps as a recipe, such as 1957:2017."""
        about, state, attributes = self.items(3)
        kind = "".join(about["1"].texts())
        value: Any = None
        inner = state["1"].value
        if kind in ("compact_intseq", "compact_realseq"):
            recipe = state.value
            if not (isinstance(recipe, np.ndarray) and len(recipe) == 3):
                raise _Damaged("a sequence lacks its ends")
            count, first, step = recipe.tolist()
            if not (0 <= count < 2**52 and abs(first) < 2**52 and abs(step) == 1):
                raise _Damaged("a sequence has impossible ends")
            self.spend("bytes", 8 * int(count))
            value = np.arange(int(count)) * int(step) + int(first)
        elif kind.startswith("wrap_"):
            value = inner
        elif kind == "deferred_string" and isinstance(inner, np.ndarray):
            self.spend("texts", len(inner))
            value = as_labels(as_floats(inner))
        return RObject(value, dict(attributes.items()))
