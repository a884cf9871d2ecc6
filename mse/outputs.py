"""Keeps us from replacing or deleting a file that we did not write.

A folder's record has a checksum of each table, page and figure that was written there. Any other
file, such as one from an earlier version, is known by a mark in its contents.
"""

import contextlib
import hashlib
import os
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path

from mse.errors import InputError
from mse.files import atomic, in_use

RECORD = ".written"
Mark = Callable[[Path], bool]
"""Whether a file looks like one of ours."""


def holds(*texts: bytes, within: int = 2000) -> Mark:
    """The mark of a file that has all these near its start."""

    def mark(path: Path) -> bool:
        with path.open("rb") as file:
            start = file.read(within)
        return all(text in start for text in texts)

    return mark


def starts(text: str) -> Mark:
    return holds(text.encode(), within=len(text.encode()))


def check_file(path: Path, mark: Mark) -> None:
    Folder(path.parent).check({path.name: mark})


class Folder:
    """Files go by their paths within it."""

    def __init__(self, path: Path) -> None:
        self.path, self._sums = path, defaultdict[str, set[str]](set)
        with contextlib.suppress(OSError):
            for line in (path / RECORD).read_text("utf-8", "replace").splitlines():
                checksum, _, name = line.partition(" ")
                self._sums[name].add(checksum)

    def is_ours(self, name: str, mark: Mark) -> bool:
        file = self.path / name
        if file.is_symlink() or not file.is_file():
            return False
        try:
            sums = self._sums[name]
            return _checksum(file.read_bytes()) in sums if sums else mark(file)
        except PermissionError:
            raise in_use(file) from None

    def check(self, marks: Mapping[str, Mark]) -> None:
        """Refuse to go on, if writing these files would lose one of the user's."""
        theirs = [
            name
            for name, mark in marks.items()
            if not _is_free(self.path / name) and not self.is_ours(name, mark)
        ]
        if theirs:
            it = "it" if len(theirs) == 1 else "them"
            raise InputError(
                f"{', '.join(str(self.path / x) for x in theirs)} would be overwritten, but "
                f"fishery-mse did not write {it}, or you have changed {it} since. Move or rename "
                f"{it}, or write somewhere else."
            )

    def write(self, name: str, data: bytes) -> None:
        """After `check`. The record only grows, and does so first, so no crash makes it wrong."""
        if (checksum := _checksum(data)) not in self._sums[name]:
            file = self.path / name
            # What is there now may outlast this, if it is open in another program.
            unlisted = not self._sums[name] and file.is_file()
            self._note(name, [checksum, *([_checksum(file.read_bytes())] if unlisted else [])])
        with atomic(self.path / name) as partial:
            partial.write_bytes(data)

    def _note(self, name: str, sums: list[str]) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        with (self.path / RECORD).open("a", encoding="utf-8") as record:
            record.writelines(f"{x} {name}\n" for x in sums)
        self._sums[name].update(sums)

    def remove(self, name: str, mark: Mark) -> None:
        """If it is there, and is ours."""
        if self.is_ours(name, mark):
            (self.path / name).unlink()


def _is_free(path: Path) -> bool:
    """An empty file, as `tempfile` makes, has nothing to lose."""
    if not os.path.lexists(path):
        return True
    return path.is_file() and not path.is_symlink() and not path.stat().st_size


def _checksum(data: bytes) -> str:
    """Git can change the ends of lines."""
    return hashlib.sha256(data.replace(b"\r", b"")).hexdigest()[:16]
