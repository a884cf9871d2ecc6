"""Finding an .rdat, and telling ASAP's from BAM's."""

import re
from pathlib import Path

from mse.assessment.format import Format, RFormat
from mse.assessment.model import Assessment
from mse.assessment.noaa import asap, asap_files, bam
from mse.assessment.shapes import guarded
from mse.errors import InputError
from mse.io.r_files.dput import read_dput
from mse.io.r_files.unserialise import is_r_file
from mse.io.text import start

_OPENING = re.compile(r"(\s|#.*+)*+(structure\()?list\(\s*info\s*=")


def _is_named(path: Path) -> bool:
    named = path.name.lower().endswith((".rdat", ".rdat.gz"))
    return named and path.is_file() and not is_r_file(path)


def _candidates(path: Path) -> list[Path]:
    """ASAP leaves a run's retrospective runs beside it, and the latest of all as asap3.rdat."""
    if not path.is_dir():
        return [path] if _is_named(path) or (path.is_file() and _OPENING.match(start(path))) else []
    stems = {x: asap_files.stem(x).lower() for x in sorted(path.iterdir()) if _is_named(x)}
    peel = "|".join(rf"{re.escape(x)}(_retro)?_\d{{3}}" for x in stems.values())
    found = [x for x, stem in stems.items() if not re.fullmatch(peel, stem)]
    return [x for x in found if stems[x] != "asap3"] or found


def _file(path: Path) -> Path:
    first, *others = found = _candidates(path)
    if others:
        names = ", ".join(x.name for x in found[:10]) + ", ..." * (len(found) > 10)
        raise InputError(f"{path} holds {len(found)} runs. Give the path of one: {names}.")
    return first


def used(path: Path) -> tuple[Path, list[Path]]:
    file = _file(path)
    return file.parent, [file, *asap_files.beside(file)]


def read(path: Path, *, unit: str | None = None, encoding: str | None = None) -> Assessment:
    file = _file(path)
    rdat = read_dput(file, encoding)
    with guarded(rdat.label):
        if asap.is_asap(rdat):
            return asap.from_object(rdat, file, unit=unit, encoding=encoding)
        if bam.is_bam(rdat):
            return bam.from_object(rdat, asap_files.stem(file), unit=unit)
    raise InputError(
        f"{file} is not a whole run of ASAP 3 or BAM. It holds: {', '.join(rdat.names):.300}."
    )


FORMATS = [
    Format("an ASAP or BAM run (.rdat)", lambda path: bool(_candidates(path)), read, files=used),
    RFormat("ASAP", asap.is_asap, asap.from_object),
    RFormat("BAM", bam.is_bam, bam.from_object),
]
