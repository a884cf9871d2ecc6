"""Finding which program wrote an assessment, and calling its reader."""

import inspect
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mse.assessment import saved_in_r
from mse.assessment.ices import flstock, lowestoft, taf
from mse.assessment.ices import read as ices
from mse.assessment.model import Assessment
from mse.assessment.noaa import rdat
from mse.assessment.stock_synthesis import read as stock_synthesis
from mse.errors import InputError, unknown
from mse.settings import checks


class Format(NamedTuple):
    name: str
    recognises: Callable[[Path], bool]
    """A quick look at a file or folder that exists."""
    read: Callable[..., Assessment]
    """Takes the path, and its options as keyword-only arguments."""
    files: Callable[[Path], tuple[Path, list[Path]]] = lambda path: (path.parent, [path])
    """The folder that the assessment lies in, and the files there that `read` may use."""
    named_after: Callable[[Path], Path] = lambda path: path
    """The file or folder whose name is the run's."""


FORMATS = [
    Format(
        "a Stock Synthesis run",
        stock_synthesis.recognises,
        stock_synthesis.read,
        files=stock_synthesis.used,
        named_after=stock_synthesis.named_after,
    ),
    Format(
        "an FLStock, or a fit of SAM, JABBA or WHAM, saved by R",
        saved_in_r.recognises,
        saved_in_r.read,
    ),
    Format("an ASAP or BAM run (.rdat)", rdat.recognises, rdat.read, files=rdat.used),
    Format("an FLStock's table", flstock.is_table, ices.read_flstock_table),
    Format("TAF tables", taf.recognises, ices.read_taf, files=ices.used),
    Format("Lowestoft files", lowestoft.recognises, ices.read_lowestoft, files=ices.used),
    Format(
        "a folder with one such R file",
        saved_in_r.has_one,
        saved_in_r.read_folder,
        files=saved_in_r.used,
    ),
]


def _format(path: Path) -> Format | None:
    return next((x for x in FORMATS if x.recognises(path)), None) if path.exists() else None


def _known_format(path: Path) -> Format:
    if not path.exists():
        raise InputError(f"There is no file or folder {path}.")
    if kind := _format(path):
        return kind
    names = "; ".join(kind.name for kind in FORMATS)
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
    arguments = inspect.signature(kind.read).parameters.values()
    known = [x.name for x in arguments if x.kind is x.KEYWORD_ONLY]
    if not any(x.kind is x.VAR_KEYWORD for x in arguments):
        for name in options.keys() - known:
            raise unknown(f"option for {kind.name}", name, known)
    return kind.read(path, **options)
