"""Write plain data and S4 objects as an .rds file."""

import gzip
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mse.io.files import atomic
from mse.io.r_files import kinds
from mse.io.r_files.objects import RObject

_HEADER = b"X\n" + struct.pack(">iii", 2, 0x040100, 0x020300)  # format 2, for R 2.3 and later


def r(value: Any, **attributes: Any) -> RObject:
    """A text, a number, an array, a list of texts or of others, or a dict, as R would hold it."""
    if isinstance(value, RObject):
        return value
    own = {name: r(x) for name, x in attributes.items()}
    if isinstance(value, Mapping):
        names = {"names": r(list(value))} if value else {}
        return RObject([r(x) for x in value.values()], names | own)
    if isinstance(value, list):
        is_text = all(isinstance(x, str) for x in value)
        return RObject(value if is_text else [r(x) for x in value], own)
    if value is None or isinstance(value, str):
        return RObject(None if value is None else [value], own)
    array = np.atleast_1d(value)
    return RObject(
        array.ravel(order="F"), ({"dim": r(array.shape)} if array.ndim > 1 else {}) | own
    )


def data_frame(columns: Mapping[str, Any], rows: list[str] | None = None) -> RObject:
    numbered = np.arange(len(next(iter(columns.values())))) + 1
    return r(columns, **{"class": "data.frame", "row.names": rows or numbered})


def s4(name: str, package: str, slots: Mapping[str, Any]) -> RObject:
    return r(None, **slots, **{"class": r(name, package=package)})


def write_rds(path: Path, item: RObject) -> None:
    with (
        atomic(path) as partial,
        partial.open("wb") as file,
        gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as packed,
    ):
        packed.write(_HEADER)
        packed.writelines(_item(item))


def _ints(*values: int) -> bytes:
    return struct.pack(f">{len(values)}i", *values)


def _text(text: str) -> bytes:
    content = text.replace("\0", "").encode("utf-8", "replace")
    return (
        _ints(kinds.TEXT | (kinds.ASCII if content.isascii() else kinds.UTF8), len(content))
        + content
    )


def _item(item: RObject) -> Iterator[bytes]:
    value, attributes = item.value, item.attributes
    flags = kinds.HAS_ATTRIBUTES * bool(attributes) | kinds.IS_OBJECT * ("class" in attributes)
    if value is None:
        yield _ints(kinds.S4 | kinds.IS_S4 | flags if attributes else kinds.NULL)
    elif isinstance(value, np.ndarray):
        whole = value.dtype.kind in "iub"
        yield _ints((kinds.INTEGERS if whole else kinds.REALS) | flags, len(value))
        for start in range(0, len(value), 2**18):
            yield value[start : start + 2**18].astype(">i4" if whole else ">f8").tobytes()
    elif value and isinstance(value[0], str):
        yield _ints(kinds.TEXTS | flags, len(value)) + b"".join(map(_text, value))
    else:
        yield _ints(kinds.LIST | flags, len(value))
        for part in value:
            yield from _item(part)
    for name, part in attributes.items():
        yield _ints(kinds.PAIRLIST | kinds.HAS_TAG, kinds.SYMBOL) + _text(name)
        # An attribute cannot be NULL, so R keeps this symbol in a slot that is.
        is_null = part.value is None and not part.attributes
        yield from [_ints(kinds.SYMBOL) + _text("\1NULL\1")] if is_null else _item(part)
    if attributes:
        yield _ints(kinds.NULL)
