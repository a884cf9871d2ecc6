"""Turn the bytes of an .rds or .RData file into objects, stepping over code."""

import bz2
import gzip
import io
import lzma
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.io.r_files.objects import RObject

MAX_BYTES = 512 * 2**20
MAX_OBJECTS = 1_000_000
MAX_TEXTS = 5_000_000

_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_ZSTD = b"\x28\xb5\x2f\xfd"
_WORKSPACES = (b"RDX2\n", b"RDX3\n", b"RDB2\n", b"RDB3\n")
_PLAIN = (*_WORKSPACES, b"X\n\0", b"B\n\2", b"B\n\3", b"RDA2", b"RDA3")

_SYMBOL, _PAIRLIST, _ENVIRONMENT, _CALL, _TEXT, _TEXTS = 1, 2, 4, 6, 9, 16
_BYTECODE, _POINTER, _WEAK_REFERENCE, _S4, _COMPACT, _NULL, _REFERENCE = (
    21,
    22,
    23,
    25,
    238,
    254,
    255,
)
_SHARED_CALL, _SHARED_CALL_AGAIN = 244, 243
_CALLS_WITH_ATTRIBUTES = (239, 240)
_PAIRS = {_PAIRLIST, 3, 5, _CALL, 17}  # with closures, promises and dots
_LISTS = {19, 20}
_NUMBERS = {10: "i4", 13: "i4", 14: "f8"}
_SKIPPED_WIDTHS = {7: 1, 8: 1, 15: 16, 24: 1}  # built-in functions, complex numbers, raw bytes
_CONSTANTS = {241, 242, 250, 251, 252, 253, _NULL}  # R's own environments, and absent values
_NAMED_ENVIRONMENTS = {247, 248, 249}
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN1 = 1 << 9, 1 << 10, 1 << 14


class _Damaged(Exception):
    pass


def is_r_file(path: Path) -> bool:
    """By its name, or else by its first bytes."""
    if path.suffix.lower() in (".rds", ".rda", ".rdata"):
        return True
    with path.open("rb") as file:
        return file.read(8).startswith(_PLAIN)


def read_r_file(path: Path) -> dict[str, RObject]:
    """A workspace's objects by name, or an .rds file's one object under the file's name."""
    with path.open("rb") as file:
        head = file.read(8)
    if head.startswith(_ZSTD):
        raise InputError(f'{path} is packed with zstd. Save it again in R with compress="gzip".')
    opener = next((f for mark, f in _PACKINGS.items() if head.startswith(mark)), open)
    with opener(path, "rb") as stream, io.BufferedReader(stream, 2**16) as buffered:
        try:
            return _Parser(buffered, path).file()
        except (_Damaged, EOFError, OSError, zlib.error, lzma.LZMAError, RecursionError) as error:
            why = "its objects nest too deeply" if isinstance(error, RecursionError) else error
            raise InputError(f"{path} is damaged: {why}. Copy or save it again.") from None


class _Parser:
    """Unpacks as it reads, so a length that is too great is refused before it takes memory."""

    def __init__(self, stream: io.BufferedReader, path: Path) -> None:
        self.stream, self.path = stream, path
        self.order = ">"
        self.references: list[RObject] = []
        self.bytes = self.objects = self.texts = 0

    def file(self) -> dict[str, RObject]:
        mark = self.stream.read(2)
        is_workspace = mark == b"RD" and mark + self.take(3) in _WORKSPACES
        mark = self.take(2) if is_workspace else mark
        if mark in (b"RD", b"A\n", b"A\r"):
            raise InputError(f"{self.path} is in R's text format. Save it again with ascii=FALSE.")
        if mark not in (b"X\n", b"B\n"):
            raise InputError(f"{self.path} is not a file that R's save() or saveRDS() wrote.")
        self.order = ">" if mark == b"X\n" else "<"
        version = self.integer()
        if version not in (2, 3):
            raise _Damaged(f"it claims version {version} of R's format")
        self.take(8)
        if version == 3:
            self.take(self.integer())
        top = self.item()
        # The checksum of a packed file is tested only at its end.
        if self.stream.read(1):
            raise _Damaged("it goes on past its last object")
        found = dict(top.items()) if is_workspace else {self.path.stem: top}
        return {name: item.called(f"{self.path}: {name}") for name, item in found.items()}

    def spend(self, size: int = 0, objects: int = 0, texts: int = 0) -> None:
        self.bytes += size
        self.objects += objects
        self.texts += texts
        if self.bytes > MAX_BYTES or self.objects > MAX_OBJECTS or self.texts > MAX_TEXTS:
            raise InputError(
                f"{self.path} is damaged or too large: it unpacks to over {MAX_BYTES >> 20} MB, "
                f"{MAX_OBJECTS:,} objects or {MAX_TEXTS:,} texts. Save the assessment alone, "
                "with saveRDS(), and with fewer iterations if it has many."
            )

    def take(self, size: int) -> bytes:
        if size < 0:
            raise _Damaged("a length is negative")
        self.spend(size)
        content = self.stream.read(size)
        if len(content) < size:
            raise _Damaged("it ends too soon")
        return content

    def integer(self) -> int:
        return int(struct.unpack(self.order + "i", self.take(4))[0])

    def length(self) -> int:
        count = self.integer()
        if count == -1:
            count = (self.integer() << 32) + self.integer() % 2**32
        if count < 0:
            raise _Damaged("a length is negative")
        return count

    def item(self, flags: int | None = None) -> RObject:
        flags = self.integer() if flags is None else flags
        kind = flags & 255
        self.spend(objects=1)
        if kind in _CONSTANTS:
            return RObject()
        if kind == _REFERENCE:
            index = flags >> 8 or self.integer()
            if not 0 < index <= len(self.references):
                raise _Damaged("it refers to an object that it lacks")
            return self.references[index - 1]
        if kind in _PAIRS:
            return self.pairs(flags)
        if kind == _COMPACT:
            return self.compact()
        if kind == _SYMBOL:
            self.references.append(RObject(self.strings(1)))
            return self.references[-1]
        if kind in _NAMED_ENVIRONMENTS:
            self.integer()
            self.strings(self.length())
            self.references.append(RObject())
            return RObject()
        if kind == _ENVIRONMENT:
            self.integer()
            self.references.append(RObject())
            self.items(4)
            return RObject()
        value = self.content(kind)
        return RObject(value, dict(self.item().items()) if flags & _HAS_ATTRIBUTES else {})

    def content(self, kind: int) -> Any:
        if kind in _NUMBERS:
            dtype = np.dtype(self.order + _NUMBERS[kind])
            return np.frombuffer(self.take(self.length() * dtype.itemsize), dtype)
        if kind == _TEXTS:
            return self.strings(self.length())
        if kind in _LISTS:
            return self.items(self.length())
        if kind in _SKIPPED_WIDTHS:
            self.take(self.length() * _SKIPPED_WIDTHS[kind])
        elif kind == _TEXT:
            self.take(max(self.integer(), 0))
        elif kind == _BYTECODE:
            self.integer()
            self.bytecode()
        elif kind in (_POINTER, _WEAK_REFERENCE):
            self.references.append(RObject())
            self.items(2 if kind == _POINTER else 0)
        elif kind != _S4:
            raise _Damaged(f"it has an object of unknown type {kind}")
        return None

    def items(self, count: int) -> list[RObject]:
        self.spend(objects=count)  # refuse now, not after reading them
        self.objects -= count
        return [self.item() for _ in range(count)]

    def strings(self, count: int) -> list[str]:
        self.spend(8 * count, texts=count)
        read, unpack = self.stream.read, struct.Struct(self.order + "ii").unpack
        found: list[str] = []
        known: dict[bytes, str] = {}
        for _ in range(count):
            if len(head := read(8)) < 8:
                raise _Damaged("it ends too soon")
            flags, size = unpack(head)
            if flags & 255 != _TEXT:
                raise _Damaged("a text is not one")
            content = b"" if size == -1 else self.take(size)
            if (text := known.get(content)) is None:
                text = known[content] = _decode(content, flags)
            found.append(text)
        return found

    def pairs(self, flags: int) -> RObject:
        """A linked list, as a named list. A loop, since such lists can be long."""
        is_data = flags & 255 == _PAIRLIST
        names, values = [], []
        while flags & 255 in _PAIRS:
            if flags & _HAS_ATTRIBUTES:
                self.item()
            tag = self.item().texts() if flags & _HAS_TAG else []
            names.append(tag[0] if tag else "")
            values.append(self.item())
            flags = self.integer()
        self.item(flags)
        return RObject(values, {"names": RObject(names)}) if is_data else RObject()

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
            self.spend(8 * int(count))
            value = np.arange(int(count)) * int(step) + int(first)
        elif kind.startswith("wrap_"):
            value = inner
        elif kind == "deferred_string" and isinstance(inner, np.ndarray):
            self.spend(texts=len(inner))
            value = ["" if np.isnan(x) else f"{x:.15g}" for x in RObject(inner).numbers()]
        return RObject(value, dict(attributes.items()))

    def bytecode(self) -> None:
        self.item()
        for _ in range(self.length()):
            if (kind := self.integer()) == _BYTECODE:
                self.bytecode()
            else:
                self.compiled_call(kind)

    def compiled_call(self, kind: int) -> None:
        while kind in (_PAIRLIST, _CALL, _SHARED_CALL, *_CALLS_WITH_ATTRIBUTES):
            if kind == _SHARED_CALL:
                self.integer()
                kind = self.integer()
            self.items(2 if kind in _CALLS_WITH_ATTRIBUTES else 1)
            self.compiled_call(self.integer())
            kind = self.integer()
        if kind == _SHARED_CALL_AGAIN:
            self.integer()
        else:
            self.item()


def _decode(content: bytes, flags: int) -> str:
    try:
        return content.decode("cp1252" if flags & _LATIN1 else "utf-8")
    except UnicodeError:
        return content.decode("cp1252", "replace")
