"""Writes files so that a reader, or a crash, never finds half of one."""

import contextlib
import errno
import io
import os
import shutil
import tempfile
import threading
import uuid
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from mse.errors import InputError

_readers: weakref.WeakSet["Reader"] = weakref.WeakSet()


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Write to the path this yields; it replaces `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        yield partial
        with partial.open("r+b") as written:
            os.fsync(written.fileno())
        _replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _replace(new: Path, path: Path) -> None:
    try:
        new.replace(path)
    except PermissionError:  # Windows will not replace a file that is open
        for reader in list(_readers):
            reader.move_off(path)
        try:
            new.replace(path)
        except PermissionError:
            raise in_use(path) from None


def in_use(path: Path) -> PermissionError:
    return PermissionError(
        errno.EACCES, f"{path} is open in another program, or is read-only. Close it there."
    )


class Reader(io.RawIOBase):
    """Reads what a file held when it was opened, and never what has since replaced it."""

    mode = "rb"

    def __init__(self, path: Path, identity: tuple[int, ...] | None = None) -> None:
        self._file: IO[bytes] | None = None
        self._path, self._at, self._lock = path.resolve(), 0, threading.RLock()
        self._identity = identity or _identity(self._path.stat())
        self._private = False
        self._held()
        _readers.add(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Reader, (self._path, self._identity)

    def _held(self) -> IO[bytes]:
        if self._file is None:
            file = self._path.open("rb", buffering=0)
            if _identity(os.fstat(file.fileno())) != self._identity:
                file.close()
                raise InputError(f"{self._path} has changed since it was opened. Open it again.")
            self._file = file
        return self._file

    def release(self) -> None:
        with self._lock:
            if self._file is not None:
                self._file.close()
            self._file, self._private = None, False

    def move_off(self, path: Path) -> None:
        """If this holds `path` open, go on with a temporary copy."""
        with self._lock:
            if self._file is not None and not self._private and path.resolve() == self._path:
                copy = tempfile.TemporaryFile()  # noqa: SIM115 - `release` closes it
                self._file.seek(0)
                shutil.copyfileobj(self._file, copy)
                copy.flush()
                self._file.close()
                self._file, self._private = copy, True

    def readinto(self, buffer: Any) -> int:
        view, done = memoryview(buffer).cast("B"), 0
        with self._lock:
            file: Any = self._held()
            while done < len(view):
                if hasattr(os, "preadv"):  # a forked process shares the file's own position
                    count = os.preadv(file.fileno(), [view[done:]], self._at + done)
                else:
                    file.seek(self._at + done)
                    count = file.readinto(view[done:])
                if not count:
                    break
                done += count
            self._at += done
        return done

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._identity[0])[whence]
        return self._at

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        self.release()


def _identity(status: os.stat_result) -> tuple[int, ...]:
    return status.st_size, status.st_mtime_ns, status.st_ino
