"""The readers of text, as `read_assessment` calls them."""

from pathlib import Path
from typing import Any

from mse.assessment.ices import flstock, lowestoft, options, taf
from mse.assessment.ices.assemble import assemble
from mse.assessment.model import Assessment


def read_flstock_table(path: Path, **given: Any) -> Assessment:
    return flstock.from_table(path, options.check("an FLStock's table", given))


def read_taf(path: Path, **given: Any) -> Assessment:
    given = options.check("TAF tables", given)
    return assemble(taf.find(path, set(given), given.get("encoding")), given)


def read_lowestoft(path: Path, **given: Any) -> Assessment:
    given = options.check("Lowestoft files", given)
    return assemble(lowestoft.find(path, set(given), given.get("encoding")), given)


def used(path: Path) -> tuple[Path, list[Path]]:
    """The top of a TAF repository or a folder of Lowestoft files, and the tables in it."""
    if path.is_file():
        return path.parent, [path]
    home = path.parent if path.name in ("output", "data") else path
    near = [*home.glob("*"), *home.glob("*/*")]
    tables = (".csv", ".dat", ".txt")
    return home, sorted(x for x in near if x.is_file() and x.suffix.lower() in tables)
