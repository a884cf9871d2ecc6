"""What may be said of a failure, or of a private value, in a file that is sent to other people.

An error's message can hold anything that the user's code reached, such as a password. So files get
its type and place, and the whole text goes only to the console.
"""

import hashlib
import json
import re
import traceback
import warnings
from collections.abc import Iterable, Iterator
from pathlib import PureWindowsPath
from typing import Any, Self

from mse.errors import ResultWarning

HASH = re.compile(r"hash [0-9a-f]{16}$")
_UNKNOWN = "The procedure gave a reason, which is left out because it could hold a private value."
_OURS = ("mse", "operating_models", "procedures", "contextlib")
_TRACEBACK = re.compile(r"Traceback \(most recent call last\):\n((?:  .*\n)+)([\w.<>]+)")
_FRAME = re.compile(r'^  File "(.*)", line (\d+), in (\S+)$', re.MULTILINE)
_RETURNED = re.compile(r"The procedure returned (nan|-?inf|-[\d.e+-]+) for \d+\.")
_QUOTING = re.compile(r"(could not be checked\.|is impossible, and is not shown\.).*", re.DOTALL)


class Reason(str):
    """Why there is no advice, with the part that is `shared`: by default all, as our own words."""

    shared: str

    def __new__(cls, text: str, shared: str | None = None) -> Self:
        reason = super().__new__(cls, text)
        reason.shared = str(text if shared is None else shared)
        return reason


def shared(reason: str | None) -> str:
    """Text that is no `Reason` is the user's own."""
    return reason.shared if isinstance(reason, Reason) else _UNKNOWN if reason else ""


def is_cut(stored: str) -> bool:
    return stored == _UNKNOWN or ", raised at\n" in stored


def chain(error: BaseException | None) -> Iterator[BaseException]:
    """An error, and those that led to it."""
    seen = set()
    while error is not None and id(error) not in seen:
        yield error
        seen.add(id(error))
        error = error.__cause__ or error.__context__


def quoted(error: Exception) -> str:
    """The message, for a stored warning, if no code but ours had a part in it."""
    frames = (x for each in chain(error) for x, _ in traceback.walk_tb(each.__traceback__))
    if all(str(x.f_globals.get("__name__")).partition(".")[0] in _OURS for x in frames):
        return str(error)
    text = f"The results leave out this error's message: {error}"
    warnings.warn(text, ResultWarning, stacklevel=2)
    return placed(error)


def placed(error: BaseException) -> str:
    """Its type and where it was raised, and the same of those that led to it."""
    found = []
    for each in chain(error):
        frames = traceback.walk_tb(each.__traceback__)
        places = [(x.f_code.co_filename, line, x.f_code.co_name) for x, line in frames]
        found.append(_listed(type(each).__name__, places))
    return "\nIt followed ".join(found)


def _listed(kind: str, frames: Iterable[tuple[str, object, str]]) -> str:
    lines = [f"  {PureWindowsPath(file).name}, line {n}, in {name}" for file, n, name in frames]
    return "\n".join([kind + ", raised at" * bool(lines), *dict.fromkeys(lines)])


def old_reason(text: str) -> str:
    """From results that kept the whole text. Only its start cannot be a part of some message."""
    if found := _TRACEBACK.match(text):
        return _listed(found[2].rpartition(".")[2], _FRAME.findall(found[1]))
    return text if _RETURNED.fullmatch(text) else shared(text)


def old_warning(text: str) -> str:
    """A fit's warning from such results, without the message that it quotes."""
    return _QUOTING.sub(r"\1", text)


def hashed(data: bytes) -> str:
    return f"hash {hashlib.sha256(data).hexdigest()[:16]}"


def old_settings(stored: str) -> str:
    """The JSON of such results' settings, with a hash for the text that a partial was given."""

    def hidden(x: dict[str, Any]) -> dict[str, Any]:
        given = x.keys() - {"function"} if {"function", "arguments"} <= x.keys() else ()
        texts = [k for k in given if isinstance(x[k], str) and not HASH.search(x[k])]
        return x | {k: hashed(json.dumps(x[k]).encode()) for k in texts}

    found = json.loads(stored, object_hook=hidden)
    return stored if found == json.loads(stored) else json.dumps(found)
