"""Finding the assessment among the objects of an R file."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from mse.assessment import jabba
from mse.assessment.ices import flstock, options, sam
from mse.assessment.model import Assessment
from mse.assessment.noaa import asap, bam, wham
from mse.assessment.shapes import guarded
from mse.errors import InputError, unknown
from mse.io.r_files.objects import RObject
from mse.io.r_files.unserialise import is_r_file, read_r_file
from mse.settings import checks

_Reader = Callable[[RObject, Mapping[str, Any]], Assessment]


def _with_unit(reader: Callable[..., Assessment]) -> _Reader:
    def read(item: RObject, given: Mapping[str, Any]) -> Assessment:
        for name in given.keys() - {"unit", "encoding"}:
            raise unknown("option for ASAP, WHAM or BAM", name, ["stock", "unit", "encoding"])
        return reader(item, item.label.split(": ")[-1], unit=given.get("unit"))

    return read


_KINDS: list[tuple[Callable[[RObject], bool], _Reader]] = [
    (flstock.is_flstock, lambda x, given: flstock.from_object(x, options.check("FLStock", given))),
    (sam.is_sam, lambda x, given: sam.from_object(x, options.check("SAM", given))),
    (jabba.is_jabba, jabba.from_object),
    (wham.is_wham, _with_unit(wham.from_object)),
    (asap.is_asap, _with_unit(asap.from_object)),
    (bam.is_bam, _with_unit(bam.from_object)),
]
_DEPTH = 3


def recognises(path: Path) -> bool:
    return path.is_file() and is_r_file(path)


def _search(name: str, item: RObject, depth: int) -> Iterator[tuple[str, RObject, _Reader]]:
    """Assessments are often kept in lists, such as FLStocks, or in other objects' slots."""
    if not (item.attributes or item.items()):
        return
    for is_kind, reader in _KINDS:
        if is_kind(item):
            yield name, item, reader
            return
    parts = [("$", *x) for x in item.items()] + [("@", *x) for x in flstock.parts_of(item).items()]
    for mark, key, part in parts if depth else ():
        yield from _search(f"{name}{mark}{key}", part, depth - 1)


def read(path: Path, *, stock: str | None = None, **given: Any) -> Assessment:
    checks.instance("stock", stock, (str, type(None)), "the name of an object in the file")
    objects = read_r_file(path, given.get("encoding"))
    found = {x[0]: x[1:] for name, item in objects.items() for x in _search(name, item, _DEPTH)}
    if not found:
        held = [f"{name} ({(x.classes or ['no class'])[0]})" for name, x in objects.items()]
        raise InputError(
            f"{path} holds no FLStock, and no fit of SAM, JABBA, WHAM, ASAP or BAM, but: "
            f"{', '.join(held[:10]):.500}."
        )
    # An FLom is saved with its FLoem, whose observations hold a copy of the stock.
    names = [x for x in found if "@observations" not in x] or list(found)
    if stock is not None:
        ends = (f"${stock}", f"@{stock}")
        names = [stock] if stock in found else [x for x in found if x.endswith(ends)]
        if not names:
            raise unknown(f"stock in {path.name}", stock, found)
    if len(names) > 1:
        listed = ", ".join(names[:30]) + ", ..." * (len(names) > 30)
        raise InputError(
            f"{path} holds {len(names)} assessments. Choose with stock= from: {listed}."
        )
    item, reader = found[names[0]]
    with guarded(label := f"{path}: {names[0]}"):
        return reader(item.called(label), given)


def _in_folder(path: Path) -> list[Path]:
    return sorted(x for x in path.iterdir() if recognises(x)) if path.is_dir() else []


def has_one(folder: Path) -> bool:
    return len(_in_folder(folder)) == 1


def used(folder: Path) -> tuple[Path, list[Path]]:
    return folder, _in_folder(folder)


def read_folder(folder: Path, **given: Any) -> Assessment:
    return read(_in_folder(folder)[0], **given)
