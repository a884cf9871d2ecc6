"""ICES' formats, which all take the same options."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from mse.assessment.format import Format, RFormat
from mse.assessment.ices import flstock, lowestoft, options, sam, taf
from mse.assessment.ices.assemble import assemble
from mse.assessment.ices.found import SourceTables
from mse.assessment.model import Assessment


def _checked(name: str, read: Callable[..., Assessment]) -> Callable[..., Assessment]:
    return lambda source, **given: read(source, options.check(name, given))


def _folder(
    name: str, recognises: Callable[[Path], bool], find: Callable[..., SourceTables]
) -> Format:
    def read(path: Path, given: dict[str, Any]) -> Assessment:
        return assemble(find(path, set(given), given.get("encoding")), given)

    return Format(name, recognises, _checked(name, read), files=_used)


def _used(path: Path) -> tuple[Path, list[Path]]:
    """The top of a TAF repository or a folder of Lowestoft files, and the tables in it."""
    if path.is_file():
        return path.parent, [path]
    home = path.parent if path.name in ("output", "data") else path
    near = [*home.glob("*"), *home.glob("*/*")]
    tables = (".csv", ".dat", ".txt")
    return home, sorted(x for x in near if x.is_file() and x.suffix.lower() in tables)


FORMATS = [
    RFormat(
        "FLStock",
        flstock.is_flstock,
        _checked("FLStock", flstock.from_object),
        completed=flstock.in_FLom,
        copies=("observations",),  # An FLom is saved with its FLoem, which has these.
    ),
    RFormat("SAM", sam.is_sam, _checked("SAM", sam.from_object)),
    Format("an FLStock's table", flstock.is_table, _checked("FLStock", flstock.from_table)),
    _folder("TAF tables", taf.recognises, taf.find),
    _folder("Lowestoft files", lowestoft.recognises, lowestoft.find),
]
