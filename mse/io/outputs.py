"""Keeps us from replacing or deleting a file that we did not write.

A folder's record has a checksum of each table, page and figure that was written there, and only
those are ever replaced. A folder from an earlier version, or one copied without its hidden files,
lacks the record. There a file with our mark may have been edited, so it is moved and not replaced.
"""

import contextlib
import functools
import hashlib
import itertools
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path

from mse.errors import InputError, ResultWarning
from mse.io.files import atomic, in_use

RECORD = ".fishery-mse-checksums"
EARLIER = "earlier"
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


PAGE_MARK = holds(
    b"default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:",
    b'<link rel="icon" href="data:,">',
)
CURVES_MARK = holds(b"F,catch_p05,", b",risk,yield,fit")
HDF_MARK = holds(b"\x89HDF", within=4)
_SIGNS = {"results.nc": HDF_MARK, "report.html": PAGE_MARK, "reference_curves.csv": CURVES_MARK}
"""Any of these shows that a folder holds our results. A table with our heading does not."""


def check_file(path: Path, mark: Mark) -> None:
    """For a file that no record lists, and that replaces any of its own kind."""
    if not (_is_free(path) or _has(path, mark)):
        raise _refusal([path])


class Folder:
    """Files go by their paths within it."""

    def __init__(self, path: Path) -> None:
        self.path, self._sums = path, defaultdict[str, set[str]](set)
        with contextlib.suppress(OSError):
            for line in (path / RECORD).read_text("utf-8", "replace").splitlines():
                checksum, _, name = line.partition(" ")
                self._sums[name].add(checksum)

    def _is_listed(self, name: str) -> bool:
        return _has(self.path / name, lambda x: _checksum(x.read_bytes()) in self._sums[name])

    def _may_go(self, name: str, mark: Mark) -> bool:
        if self._sums[name]:
            return self._is_listed(name)
        signs = (_has(self.path / sign, its_mark) for sign, its_mark in _SIGNS.items())
        return _has(self.path / name, mark) and any(signs)

    def check(self, marks: Mapping[str, Mark]) -> None:
        """Refuse to go on, if one of the user's files has one of these names."""
        theirs = [
            name
            for name, mark in marks.items()
            if not _is_free(self.path / name) and not self._may_go(name, mark)
        ]
        if theirs:
            copied = (
                f" If you copied other results into this folder, delete {self.path / RECORD}: "
                f"their files will then be kept in {self.path / EARLIER}."
            )
            changed = any(self._sums[x] and _has(self.path / x, marks[x]) for x in theirs)
            raise _refusal([self.path / x for x in theirs], copied * changed)

    def write(self, name: str, data: bytes) -> None:
        """After `check`. The record only grows, and does so first, so no crash makes it wrong."""
        file, checksum = self.path / name, _checksum(data)
        known = {checksum, *self._sums[name]}
        if not (_is_free(file) or _has(file, lambda x: _checksum(x.read_bytes()) in known)):
            self._set_aside(name)
        if checksum not in self._sums[name]:
            self.path.mkdir(parents=True, exist_ok=True)
            with (self.path / RECORD).open("a", encoding="utf-8") as record:
                record.write(f"{checksum} {name}\n")
            self._sums[name].add(checksum)
        with atomic(file) as partial:
            partial.write_bytes(data)

    def remove(self, name: str, mark: Mark) -> None:
        """If it is there, and is ours."""
        if self._is_listed(name):
            (self.path / name).unlink()
        elif self._may_go(name, mark):
            self._set_aside(name)

    def _set_aside(self, name: str) -> None:
        for number in itertools.count(1):
            place = self.path / (EARLIER + f"-{number}" * (number > 1))
            if not os.path.lexists(place / name):
                with contextlib.suppress(FileExistsError, NotADirectoryError):
                    (place / name).parent.mkdir(parents=True, exist_ok=True)
                    break
        _tell_once(place.absolute())
        (self.path / name).replace(place / name)


@functools.cache
def _tell_once(place: Path) -> None:
    text = (
        f"{place.parent} had tables, pages or figures that you may have edited, so they were moved "
        f"to {place}. They are kept as they were: a report from an earlier version can hold a "
        "password, so check or delete them before you share the folder."
    )
    warnings.warn(text, ResultWarning, stacklevel=1)


def _refusal(files: list[Path], more: str = "") -> InputError:
    it = "it" if len(files) == 1 else "them"
    return InputError(
        f"{', '.join(map(str, files))} would be overwritten, but fishery-mse did not write {it}, "
        f"or you have changed {it} since. Move or rename {it}, or write somewhere else.{more}"
    )


def _has(file: Path, mark: Mark) -> bool:
    try:
        return not file.is_symlink() and file.is_file() and mark(file)
    except PermissionError:
        raise in_use(file) from None


def _is_free(path: Path) -> bool:
    """An empty file, as `tempfile` makes, has nothing to lose."""
    if not os.path.lexists(path):
        return True
    return path.is_file() and not path.is_symlink() and not path.stat().st_size


def _checksum(data: bytes) -> str:
    """Git can change the ends of lines."""
    return hashlib.sha256(data.replace(b"\r", b"")).hexdigest()[:16]
