"""Finding the assessment among the objects of an R file."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from mse.assessment.format import Format, RFormat, options_for
from mse.assessment.model import Assessment
from mse.assessment.shapes import guarded
from mse.errors import InputError, unknown
from mse.io.r_files.objects import RObject
from mse.io.r_files.unserialise import is_r_file, read_r_file
from mse.settings import checks

_DEPTH = 3


def r_files(kinds: Sequence[RFormat]) -> tuple[Format, Format]:
    """The formats of a file that holds one of these, and of a folder with one such file."""
    read, names = partial(_read, kinds), ", ".join(x.name for x in kinds)
    return Format(f"a file saved by R ({names})", _is_file, read), Format(
        "a folder with one such file",
        lambda folder: len(_in_folder(folder)) == 1,
        lambda folder, **given: read(_in_folder(folder)[0], **given),
        files=lambda folder: (folder, _in_folder(folder)),
    )


def _is_file(path: Path) -> bool:
    return path.is_file() and is_r_file(path)


def _in_folder(path: Path) -> list[Path]:
    return sorted(filter(_is_file, path.iterdir())) if path.is_dir() else []


def _search(
    kinds: Sequence[RFormat], name: str, item: RObject, depth: int = _DEPTH
) -> Iterator[tuple[str, RObject, RFormat]]:
    """Assessments are often kept in lists, or in other objects' slots."""
    if not (item.attributes or item.items()):
        return
    if kind := next((x for x in kinds if x.recognises(item)), None):
        yield name, item, kind
        return
    slots = item.attributes | {k: x for kind in kinds for k, x in kind.completed(item).items()}
    parts = [("$", *x) for x in item.items()] + [("@", *x) for x in slots.items()]
    for mark, key, part in parts if depth else ():
        yield from _search(kinds, f"{name}{mark}{key}", part, depth - 1)


def _read(
    kinds: Sequence[RFormat], path: Path, *, stock: str | None = None, **given: Any
) -> Assessment:
    checks.instance("stock", stock, (str, type(None)), "the name of an object in the file")
    objects = read_r_file(path, given.get("encoding"))
    found = {x[0]: x[1:] for name, item in objects.items() for x in _search(kinds, name, item)}
    if not found:
        held = [f"{name} ({(x.classes or ['no class'])[0]})" for name, x in objects.items()]
        raise InputError(
            f"{path} holds no assessment ({', '.join(x.name for x in kinds)}), but: "
            f"{', '.join(held[:10]):.500}."
        )
    copies = [f"@{slot}" for kind in kinds for slot in kind.copies]
    names = [x for x in found if not any(copy in x for copy in copies)] or list(found)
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
    item, kind = found[names[0]]
    with guarded(label := f"{path}: {names[0]}"):
        return kind.read(item.called(label), **options_for(kind, given, "stock", "encoding"))
