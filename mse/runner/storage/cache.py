"""Posteriors, kept as NetCDF files for all of a user's runs."""

import contextlib
import functools
import hashlib
import io
import os
import re
from pathlib import Path

import platformdirs
import xarray as xr

from mse.conditioning.fit import Fit
from mse.io.files import atomic

LIMIT = 2 * 1024**3
"""Bytes. Beyond this, the posteriors that have gone unused for longest are deleted."""

_NAME = re.compile(r"[0-9a-f]{32}-[0-9a-f]{16}\.nc")


def folder() -> Path:
    if given := os.environ.get("MSE_CACHE_DIR"):
        return Path(given).expanduser() / "posteriors"
    try:
        usual = platformdirs.user_cache_path("fishery-mse", appauthor=False, opinion=False)
    except RuntimeError:  # as in a container whose user has no name
        raise FileNotFoundError("There is no home folder.") from None
    return usual / "posteriors"


def decode(data: bytes) -> Fit:
    return Fit(_parsed(data).copy(deep=True))


@functools.lru_cache(maxsize=8)  # parsing takes longer than a small run does
def _parsed(data: bytes) -> xr.Dataset:
    dataset = xr.load_dataset(io.BytesIO(data), engine="h5netcdf", decode_timedelta=False)
    return dataset.drop_encoding()


def load(key: str) -> Fit | None:
    with contextlib.suppress(OSError):
        for path in folder().glob(f"{key}-*.nc"):
            data = path.read_bytes()
            if path.name == _name(key, data):
                with contextlib.suppress(OSError):
                    path.touch()
                return decode(data)
    return None


def save(key: str, data: bytes) -> None:
    with atomic(folder() / _name(key, data)) as partial:
        partial.write_bytes(data)
    with contextlib.suppress(FileNotFoundError):  # another run is clearing up too
        for path in folder().glob(f"{key}-*.nc"):
            if path.name != _name(key, data):  # it was stale, or damaged
                path.unlink()
        files = {path: path.stat() for path in folder().iterdir() if _NAME.fullmatch(path.name)}
        total = 0
        for path in sorted(files, key=lambda path: -files[path].st_mtime_ns):
            if total and total + files[path].st_size > LIMIT:
                path.unlink()
            total += files[path].st_size


def _name(key: str, data: bytes) -> str:
    """With a checksum, as NetCDF would read damaged numbers without complaint."""
    return f"{key}-{hashlib.sha256(data).hexdigest()[:16]}.nc"
