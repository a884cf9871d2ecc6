"""Finished chunks, in a folder or in memory.

A cell is one procedure in one scenario, and goes by a fingerprint of all that decides it. The
chunks of one task make a bundle, which is one file: a line that lists them, and then their bytes.
"""

import contextlib
import json
import re
import uuid
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from mse.runner.storage import packing
from mse.runner.storage.archive import Archive, is_pointer
from mse.runner.storage.chunk import Chunk
from mse.runner.storage.packing import Packed

_NAME = re.compile(r"[0-9a-f]{32}(-\d+-\d+)?\.chunk")
_MALFORMED = (OSError, ValueError, TypeError, LookupError, AttributeError, zlib.error)


class Item(NamedTuple):
    """A packed chunk, and its common groups."""

    cell: str
    span: range
    own: bytes
    common: bytes


class Entry(NamedTuple):
    """Where a chunk lies. Its two parts are each an offset and a size."""

    cell: str
    span: range
    file: Path
    own: tuple[int, int]
    common: tuple[int, int]


class StoredChunk(NamedTuple):
    chunk: Chunk
    own: Packed
    common: Packed


def bundle(items: Iterable[Item]) -> bytes:
    parts: list[bytes] = []
    rows, commons, size = [], dict[bytes, int](), 0
    for cell, span, own, common in items:
        if common not in commons:
            commons[common], size = size, size + len(common)
            parts.append(common)
        rows.append((cell, span.start, span.stop, size, len(own), commons[common], len(common)))
        parts.append(own)
        size += len(own)
    return b"".join([packing.sealed([json.dumps(rows).encode(), b"\n"]), *parts])


def _listed(file: Path, line: bytes) -> list[Entry]:
    if not packing.intact(line):
        raise ValueError("The list of chunks is damaged.")
    return [
        Entry(cell, range(start, stop), file, (len(line) + a, size), (len(line) + b, common))
        for cell, start, stop, a, size, b, common in json.loads(line[8:])
    ]


def bundles_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*.chunk") if _NAME.fullmatch(path.name))


def clear(folder: Path) -> None:
    for path in bundles_in(folder):
        path.unlink(missing_ok=True)


class Store:
    def __init__(self, folder: Path | None, results: Path | None = None) -> None:
        """`results` is the file to which the last run here moved its chunks."""
        self._folder, self._archive = folder, Archive(results)
        self._memory: dict[Path, bytes] = {}
        self._held: defaultdict[str, list[Entry]] = defaultdict(list)
        if folder is not None:
            folder.mkdir(exist_ok=True)
        for path in bundles_in(folder) if folder else ():
            with contextlib.suppress(*_MALFORMED), path.open("rb") as file:
                for entry in _listed(path, file.readline()):
                    self._held[entry.cell].append(entry)

    def held(self, cell: str) -> list[Entry]:
        """Earliest first, and then longest first."""
        return sorted(self._held.get(cell, ()), key=lambda x: (x.span.start, -x.span.stop))

    def put(self, data: bytes) -> list[Entry]:
        path = (self._folder or Path()) / f"{uuid.uuid4().hex}.chunk"
        entries = _listed(path, data[: data.index(b"\n") + 1])
        if self._folder is None:
            self._memory[path] = data
        else:
            try:  # no rename and no fsync: a torn chunk fails its checksum, and is redone
                path.write_bytes(data)
            except OSError as error:
                path.unlink(missing_ok=True)
                error.filename = error.filename or str(self._folder)
                raise
        for entry in entries:
            self._held[entry.cell].append(entry)
        return entries

    def get(self, entry: Entry) -> StoredChunk | None:
        """None if the chunk is damaged or gone."""
        with contextlib.suppress(*_MALFORMED):
            own, common = self.packed(entry), self.common(entry)
            chunk = own.chunk(common)
            arrays = [x for each in chunk.groups.values() for x in each.values()]
            if all(len(x) == len(entry.span) for x in arrays):
                return StoredChunk(chunk, own, common)
        return None

    def packed(self, entry: Entry) -> Packed:
        data = self._read(entry.file, *entry.own)
        if is_pointer(data):
            data = self._archive.follow(data, entry.span)
        return self._checked(data)

    def common(self, entry: Entry) -> Packed:
        return self._checked(self._read(entry.file, *entry.common))

    def _checked(self, data: bytes) -> Packed:
        if self._folder is not None and not packing.intact(data):
            raise OSError("A checkpoint was damaged during the run.")
        return Packed(data)

    def item(self, entry: Entry) -> Item:
        own, common = (self._read(entry.file, *part) for part in (entry.own, entry.common))
        return Item(entry.cell, entry.span, own, common)

    def _read(self, path: Path, at: int, size: int) -> bytes:
        if self._folder is None:
            return self._memory[path][at : at + size]
        with path.open("rb", buffering=0) as file:
            file.seek(at)
            return file.read(size)

    def discard(self, cells: Collection[str]) -> None:
        """For good, so that a run which is killed and resumed cannot mix them with new chunks."""
        files = {entry.file for cell in cells for entry in self._held.pop(cell, ())}
        others: dict[Path, list[Entry]] = {path: [] for path in files}
        for entry in self._entries():
            others.get(entry.file, []).append(entry)
        for path, entries in others.items():
            with contextlib.suppress(FileNotFoundError):
                if entries:
                    self.put(bundle(map(self.item, entries)))
                path.unlink()
            for entry in entries:
                self._held[entry.cell].remove(entry)

    def _entries(self) -> Iterator[Entry]:
        return (entry for entries in self._held.values() for entry in entries)

    def keep_only(self, used: Iterable[Entry]) -> None:
        """Delete the bundles that hold none of these."""
        files = {entry.file for entry in used}
        for path in bundles_in(self._folder) if self._folder else ():
            if path not in files:
                path.unlink(missing_ok=True)
        for entries in self._held.values():
            entries[:] = [entry for entry in entries if entry.file in files]

    def close(self) -> None:
        self._archive.close()
