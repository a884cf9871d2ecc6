"""Reads and writes NetCDF through Python's own files.

A full disk is then an OSError, where HDF5 itself can crash after a failed write.
"""

import contextlib
import io
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from mse.io.files import Reader, atomic


def read(path: Path) -> xr.DataTree:
    """Lazily, so the file is held until `release`."""
    reader = Reader(path)
    try:
        tree = xr.open_datatree(
            reader, engine="h5netcdf", decode_times=False, decode_timedelta=False
        )
    except BaseException:
        reader.release()
        raise
    tree.encoding = {"source": str(path), "reader": reader}
    return tree


@contextlib.contextmanager
def peek(path: Path) -> Iterator[Any]:
    """The file as h5py sees it, which is quick, or None if that cannot open it."""
    import h5py

    with path.open("rb") as file, contextlib.ExitStack() as stack:
        try:
            root = stack.enter_context(h5py.File(file, "r"))
        except (OSError, ValueError):
            root = None
        yield root


def release(tree: xr.DataTree) -> None:
    if reader := tree.encoding.get("reader"):
        reader.release()


def as_bytes(data: xr.Dataset | xr.DataTree) -> bytes:
    with contextlib.ExitStack() as stack:
        if "distributed" in sys.modules:
            # Or xarray asks the user's Dask scheduler for a lock on the buffer, and is refused.
            stack.enter_context(sys.modules["dask"].config.set(scheduler="synchronous"))
        return bytes(data.to_netcdf(engine="h5netcdf"))


class Stream(io.FileIO):
    """Hides a failure from HDF5, by keeping in memory what could not be written."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self._error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def check(self) -> None:
        """Raise the failure, if there was one. Call it between steps, to keep memory small."""
        if self._error:
            raise self._error

    def write(self, data: Any) -> int:
        view, start, done = memoryview(data).cast("B"), self.tell(), 0
        try:
            while done < len(view) and not self._error:
                done += super().write(view[done:])
        except OSError as error:
            self._error = error.with_traceback(None)
        if self._error:
            self._unwritten.append((start, bytes(view)))
            self.seek(start + len(view))
        return len(view)

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self.tell()
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        for at, data in self._unwritten:
            low, high = max(at, start), min(at + len(data), start + len(view))
            if low < high:
                view[low - start : high - start] = data[low - at : high - at]
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error.with_traceback(None)
            return size or 0


@contextlib.contextmanager
def writing(path: Path, tree: xr.DataTree) -> Iterator[Stream]:
    """Write the tree, and yield the file to add to. It replaces `path` only if all goes well."""
    with atomic(path) as partial, Stream(partial) as stream:
        stream.write(as_bytes(tree))
        stream.check()
        yield stream
        stream.check()


def write(path: Path, tree: xr.DataTree) -> None:
    with atomic(path) as partial:
        partial.write_bytes(as_bytes(tree))
