"""Finding which program wrote an assessment, and calling its reader."""

import importlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mse.assessment.format import Format, RFormat, options_for
from mse.assessment.model import Assessment
from mse.assessment.saved_in_r import r_files
from mse.errors import InputError
from mse.settings import checks

READERS = [
    "mse.assessment.stock_synthesis.read",
    "mse.assessment.multifan.read",
    "mse.assessment.noaa.rdat",
    "mse.assessment.ices.read",
    "mse.assessment.jabba",
    "mse.assessment.noaa.wham",
]
"""The modules that have a list of `FORMATS`. The first format to recognise a path reads it."""


def _formats() -> list[Format]:
    every = [x for name in READERS for x in importlib.import_module(name).FORMATS]
    file, folder = r_files([x for x in every if isinstance(x, RFormat)])
    return [file, *(x for x in every if isinstance(x, Format)), folder]


def _format(path: Path) -> Format | None:
    return next((x for x in _formats() if x.recognises(path)), None) if path.exists() else None


def _known_format(path: Path) -> Format:
    if not path.exists():
        raise InputError(f"There is no file or folder {path}.")
    if kind := _format(path):
        return kind
    names = "; ".join(kind.name for kind in _formats())
    raise InputError(f"{path} is not an assessment that can be read. These can: {names}.")


def is_assessment(path: Path) -> bool:
    return _format(path) is not None


def files_of(path: Path) -> tuple[Path, list[Path]]:
    return _known_format(path).files(path)


def run_names(paths: Sequence[Path]) -> dict[str, Path]:
    """Each by as much of the end of its path as tells them apart."""
    places = [Path(os.path.abspath(x)) for x in paths]  # noqa: PTH100 - links keep their names
    places = [kind.named_after(x) if (kind := _format(x)) else x for x in places]
    parts = [(*x.parts[1:-1], x.name if x.is_dir() else x.stem) for x in places]
    for length in range(1, max(map(len, parts), default=0) + 1):
        names = ["/".join(x[-length:]) for x in parts]
        if len({x.casefold() for x in names}) == len(paths):
            return dict(zip(names, paths, strict=True))
    raise InputError("Give one or more assessments, and each only once.")


def read_assessment(path: str | Path, **options: Any) -> Assessment:
    """Read an assessment from its file or folder. The options depend on its format."""
    checks.instance("The assessment's path", path, (str, os.PathLike), "a file or a folder")
    path = Path(path).expanduser()
    kind = _known_format(path)
    return kind.read(path, **options_for(kind, options))
