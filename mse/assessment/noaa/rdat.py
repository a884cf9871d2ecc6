"""Finding an .rdat, and telling ASAP's from BAM's."""

import re
from pathlib import Path

from mse.assessment.model import Assessment
from mse.assessment.noaa import asap, asap_files, bam
from mse.assessment.noaa.assemble import guarded
from mse.errors import InputError
from mse.io.r_files.dput import read_dput


def _is_rdat(path: Path) -> bool:
    return path.is_file() and path.name.lower().endswith((".rdat", ".rdat.gz"))


def _candidates(path: Path) -> list[Path]:
    """ASAP leaves its retrospective runs, and a copy of the latest as asap3.rdat, beside a run."""
    found = [x for x in (sorted(path.iterdir()) if path.is_dir() else [path]) if _is_rdat(x)]
    for copy in (r".*_retro_\d+|.*_00\d", "asap3"):
        found = [x for x in found if not re.fullmatch(copy, asap_files.stem(x).lower())] or found
    return found


def recognises(path: Path) -> bool:
    return bool(_candidates(path))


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
    rdat, name = read_dput(file, encoding), asap_files.stem(file)
    with guarded(rdat.label):
        if asap.is_asap(rdat):
            return asap.from_object(rdat, name, unit=unit, file=file, encoding=encoding)
        if bam.is_bam(rdat):
            return bam.from_object(rdat, name, unit=unit)
    raise InputError(
        f"{file} is not a whole run of ASAP 3 or BAM. It holds: {', '.join(rdat.names):.300}."
    )
