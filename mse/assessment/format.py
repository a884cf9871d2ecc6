"""What the reader of an assessment format declares, in its file's list `FORMATS`."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mse.assessment.model import Assessment
from mse.errors import unknown
from mse.io.r_files.objects import RObject


def _whole(path: Path) -> tuple[Path, list[Path]]:
    if path.is_dir():
        return path, sorted(x for x in path.rglob("*") if x.is_file())
    return path.parent, [path]


class Format(NamedTuple):
    """A kind of file or folder."""

    name: str
    recognises: Callable[[Path], bool]
    """A quick look at a file or folder that exists."""
    read: Callable[..., Assessment]
    """Takes the path, and its options as keyword-only arguments."""
    files: Callable[[Path], tuple[Path, list[Path]]] = _whole
    """The folder that the assessment lies in, and the files there that `mse new` must copy."""
    named_after: Callable[[Path], Path] = lambda path: path
    """The file or folder whose name is the run's."""


class RFormat(NamedTuple):
    """A kind of object that R saved, alone or within lists and other objects."""

    name: str
    recognises: Callable[[RObject], bool]
    read: Callable[..., Assessment]
    """Takes the object, and its options as keyword-only arguments."""
    completed: Callable[[RObject], Mapping[str, RObject]] = lambda holder: {}
    """Any slots of another object that hold one, with what the holder adds to it."""
    copies: tuple[str, ...] = ()
    """Slots that hold only a copy of one, which is read only if it is asked for."""


def options_for(kind: Format | RFormat, given: Mapping[str, Any], *others: str) -> dict[str, Any]:
    """Those that its reader takes. Any but these and the `others` is an error."""
    arguments = inspect.signature(kind.read).parameters.values()
    if any(x.kind is x.VAR_KEYWORD for x in arguments):
        return dict(given)
    known = [x.name for x in arguments if x.kind is x.KEYWORD_ONLY]
    for name in given.keys() - {*known, *others}:
        raise unknown(f"option for {kind.name}", name, [*others, *known])
    return {name: x for name, x in given.items() if name in known}
