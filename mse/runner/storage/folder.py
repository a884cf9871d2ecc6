"""The output folder, which one command at a time may write to."""

import contextlib
import json
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import filelock

from mse.analysis import csvs, stored
from mse.analysis.weights import FROM_FITS
from mse.errors import InputError, ResultWarning
from mse.io import netcdf, outputs

RESULTS = "results.nc"
REPORT = "report.html"
CHECKPOINTS = ".checkpoints"
LOCK = ".lock"
_PARTIAL = re.compile(r"\.partial-[0-9a-f]{12}(\.\w+)?")


@contextlib.contextmanager
def claim(out: Path | None) -> Iterator[None]:
    """The lock is the operating system's, so it ends with the process however that dies."""
    if out is None:
        yield
        return
    try:
        out.mkdir(parents=True, exist_ok=True)
        file = (out / LOCK).open("ab")
    except OSError as error:
        raise InputError(
            f"Cannot write to the folder {out}: {error.strerror}. Choose another."
        ) from None
    with file:
        try:
            # Not `FileLock`, which can empty the file, or leave a marker that outlives the run.
            if not filelock.lock_descriptor(file.fileno(), blocking=False):
                raise InputError(
                    f"Another run is using the folder {out}. Wait for it, or choose another."
                )
        except OSError:
            text = f"The file system of {out} has no locks. Start only one run there at a time."
            warnings.warn(text, ResultWarning, stacklevel=1)
        for path in [*out.iterdir(), *out.glob("figures/.partial-*")]:
            if _PARTIAL.fullmatch(path.name):  # left by a run that was killed as it wrote
                path.unlink()
        yield


def check(
    out: Path,
    attrs: Mapping[Any, Any],
    scenarios: Sequence[str],
    procedures: Sequence[str],
    *,
    tables: Mapping[str, object],
) -> None:
    """Refuse, before the work, a folder where results would replace one of the user's files.

    `tables` says whether there will be each of those that the other arguments do not settle.
    """
    wanted = {
        "assessment": True,
        "weights": attrs["weighting"] in FROM_FITS,
        **dict.fromkeys(("performance", "pooled", "flags", "kobe_matrix"), procedures),
        "objectives": procedures and json.loads(attrs.get("objectives", "[]")),
        "differences": len(procedures) > 1 and attrs["baseline"],
        **tables,
    }
    marks = {RESULTS: _is_results} | csvs.marks(name for name, x in wanted.items() if x)
    if os.path.lexists(out / REPORT) or os.path.lexists(out / "figures"):
        from mse.report import files  # matplotlib is slow to import

        marks |= files.marks(out, scenarios, procedures)
    outputs.Folder(out).check(marks)


def check_results(out: Path) -> None:
    outputs.check_file(out / RESULTS, _is_results)


def _is_results(file: Path) -> bool:
    """A damaged one is known by the checkpoints beside it."""
    with netcdf.peek(file) as root:
        damaged = root is None and outputs.HDF_MARK(file)
    return (file.parent / CHECKPOINTS).is_dir() if damaged else stored.is_results(file)


def for_fit(out: Path) -> Path:
    """`out`, unless a fit there would replace the results of a simulation."""
    with contextlib.suppress(OSError), netcdf.peek(out / RESULTS) as root:
        if root is not None and "procedure" in root:
            return for_fit(out / "fit")
    return out
