"""Finding a run's files, in any letter case and gzipped or not."""

from pathlib import Path

LARGEST = 1_000_000_000
"""Bytes in one file, unpacked. The largest real reports have a few tenths of this."""


def find(folder: Path, name: str) -> Path | None:
    """The plain file is preferred to the gzipped one, and the usual spelling to any other."""
    if not folder.is_dir():
        return None
    wanted = (name.lower(), f"{name.lower()}.gz")
    found = [x for x in folder.iterdir() if x.name.lower() in wanted and x.is_file()]
    return min(found, key=lambda x: (len(x.name), not x.name.startswith(name), x), default=None)
