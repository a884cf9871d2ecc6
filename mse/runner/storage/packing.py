"""Chunks as bytes, in which form they travel, are checkpointed and go into results.nc.

A packed chunk is a checksum, a line of JSON, and a block of bytes for each array. The worker does
all that can be done with one chunk alone, so that the main process has only to copy the blocks.
"""

import json
import math
import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.management.procedure import Flag
from mse.runner.storage.chunk import Arrays, Chunk

COMMON = ("constant", "reference")
"""The groups that are the same under every procedure, and are packed once for them all."""
SCALARS = ""
"""The name, among the scores, of the table of all those with one value a replicate."""

_SAMPLE = 8192
_BITS = np.array(list(Flag), np.uint16)[:, None, None]


class Block(NamedTuple):
    data: bytes | memoryview
    deflated: bool


def block(values: NDArray[Any]) -> Block:
    """Simulated numbers shrink by a sixth at best, and slowly. So only what halves is deflated."""
    data = values.tobytes()
    sample = data[:_SAMPLE]
    if 2 * len(zlib.compress(sample, 1)) < len(sample):
        return Block(zlib.compress(data, 1), True)
    return Block(data, False)


def pack_common(chunk: Chunk) -> bytes:
    return _pack({group: chunk.groups[group] for group in COMMON}, {})


def pack(chunk: Chunk) -> bytes:
    """All but the common groups."""
    groups = {name: x for name, x in chunk.groups.items() if name not in COMMON}
    scores = groups["score"]
    columns = [key for key, x in scores.items() if x.ndim == 1]
    groups["score"] = {key: x for key, x in scores.items() if x.ndim > 1}
    groups["score"][SCALARS] = np.stack([scores[key] for key in columns], axis=1)
    counts = np.count_nonzero(chunk.flags & _BITS, axis=1)
    groups["summary"] = {"flag_count": counts.astype(np.int32)}
    fields = {name: x for name, x in vars(chunk).items() if name not in ("groups", "private")}
    head = {"fields": fields, "columns": columns, "first_failure": chunk.first_failure}
    return _pack(groups, head)


def _pack(groups: dict[str, Arrays], head: dict[str, Any]) -> bytes:
    layout: dict[str, dict[str, Any]] = {group: {} for group in groups}
    blocks, at = [], 0
    for group, arrays in groups.items():
        for name, x in sorted(arrays.items()):
            data, deflated = block(x)
            layout[group][name] = x.dtype.str, x.shape, at, len(data), deflated
            blocks.append(data)
            at += len(data)
    return sealed([json.dumps({**head, "arrays": layout}).encode() + b"\n", *blocks])


def sealed(parts: Iterable[bytes | memoryview]) -> bytes:
    """With a checksum in front."""
    parts, checksum = list(parts), 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([b"%08x" % checksum, *parts])


def intact(data: bytes) -> bool:
    return len(data) > 8 and data[:8] == b"%08x" % zlib.crc32(memoryview(data)[8:])


class Packed:
    """Reads the line of JSON at once, and a block when it is asked for."""

    def __init__(self, data: bytes, start: int = 0) -> None:
        end = data.index(b"\n", start) + 1
        self.head: dict[str, Any] = json.loads(data[start + 8 : end].decode())
        self.arrays: dict[str, dict[str, Any]] = self.head["arrays"]
        self._body = memoryview(data)[end:]

    def block(self, group: str, name: str) -> Block:
        _, _, at, size, deflated = self.arrays[group][name]
        return Block(self._body[at : at + size], deflated)

    def array(self, group: str, name: str) -> NDArray[Any]:
        kind, shape, *_ = self.arrays[group][name]
        if (dtype := np.dtype(kind)).kind not in "biuf":
            raise ValueError("A chunk holds only numbers.")
        data, deflated = self.block(group, name)
        if deflated:
            data = zlib.decompressobj().decompress(data, math.prod(shape) * dtype.itemsize + 1)
        return np.frombuffer(bytes(data), dtype).reshape(shape)

    def groups(self) -> dict[str, Arrays]:
        return {g: {name: self.array(g, name) for name in each} for g, each in self.arrays.items()}

    def chunk(self, common: "Packed") -> Chunk:
        groups = common.groups() | self.groups()
        del groups["summary"]
        table = groups["score"].pop(SCALARS)
        groups["score"] = dict(zip(self.head["columns"], table.T, strict=True)) | groups["score"]
        return Chunk(groups, **self.head["fields"])
