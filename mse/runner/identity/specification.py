"""An experiment as nested settings that JSON can hold, for the record.

The record is sent to other people. It has the settings and the user's own code, and only a hash
of any other value that the code reaches.
"""

import dataclasses
import functools
import inspect
import json
import math
import os
import types
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from mse.data.fishery import Data
from mse.io import privacy
from mse.runner.identity import origins
from mse.settings.spec import Spec

_LONGEST = 10_000
"""Values in an array of the data. Imported draws are longer, and are stored with their fit."""
_SHORT = 500
"""Values in any other array."""
_BULKY = 10_000
"""Characters. A longer table, such as an imported assessment, goes by its hash."""
_CODE = type | types.ModuleType | types.FunctionType


def specification(settings: object) -> dict[str, Any]:
    """Under "code" are the user's own functions and classes, and those that they use."""
    writer = _Guarded()
    found: dict[str, Any] = writer.plain(settings)
    return found | ({"code": writer.code} if writer.code else {})


def changed(stored: Mapping[str, Any], settings: object, version: int, *place: str) -> bool:
    """Whether the settings at `place` differ from those that results of this format `stored`.

    A setting that is newer than the results is no change, if it is at its default.
    """
    kind = _Writer if version == 1 else _Guarded
    old, new, part = stored, kind(marking=True).plain(settings), settings
    for name in place:
        assert isinstance(part, Mapping)
        old, new, part = old[name], new[name], part[name]
    alone = kind()
    alone.plain(part)
    same_code = set(alone.code.values()) <= set(stored.get("code", {}).values())
    return not (same_code and _same(old if place else _without_code(old), new))


def _without_code(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in stored.items() if name != "code"}


@dataclasses.dataclass
class _Default:
    value: Any


def _same(old: Any, new: Any) -> bool:
    new = new.value if isinstance(new, _Default) else new
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() <= new.keys() and all(
            _same(old[name], x) if name in old else isinstance(x, _Default)
            for name, x in new.items()
        )
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    # Older results have their text hashed as they open, and a partial's objects in full.
    return bool(old == new or old == _hashed(new) or new == _hashed(old))


class _Writer:
    """Writes every value in full, as results of format 1 did."""

    def __init__(self, marking: bool = False) -> None:
        """With `marking`, a setting that is at its default comes wrapped in `_Default`."""
        self.code: dict[str, str] = {}
        self._marking = marking
        self._open: list[Any] = []
        self._names: dict[Any, str] = {}

    def plain(self, x: Any) -> Any:
        if x is None or isinstance(x, str | int):
            return x
        if isinstance(x, float):
            return x if math.isfinite(x) else str(x)
        if any(x is other for other in self._open) or len(self._open) > 40:
            return "..."
        self._open.append(x)
        try:
            return self._compound(x)
        finally:
            self._open.pop()

    def _compound(self, x: Any) -> Any:
        if isinstance(x, np.ndarray | np.generic):
            return self.plain(x.tolist()) if x.size <= _LONGEST else f"array of shape {x.shape}"
        if isinstance(x, Mapping):
            return {str(name): self.plain(value) for name, value in x.items()}
        if isinstance(x, list | tuple | range | set | frozenset):
            members = sorted(x, key=repr) if isinstance(x, set | frozenset) else x
            return [self.plain(value) for value in members] if len(x) <= _LONGEST else "..."
        if isinstance(x, functools.partial):
            given = {"arguments": x.args, **x.keywords}
            return {"function": self.plain(x.func)} | {k: self._bound(v) for k, v in given.items()}
        if isinstance(x, types.MethodType):
            return self.plain({"method": x.__name__, "of": x.__self__})
        if isinstance(x, types.FunctionType):
            uses = self._uses(x) if origins.is_users(x.__globals__.get("__name__")) else {}
            return {"function": self._name(x), **({"uses": uses} if uses else {})}
        if isinstance(x, type | types.ModuleType):
            return self._name(x)
        if callable(x) and hasattr(x, "__wrapped__"):
            return self.plain(x.__wrapped__)
        if dataclasses.is_dataclass(x):
            name = self._name(type(x))
            return {"type": name, **{f.name: self._field(x, f) for f in dataclasses.fields(x)}}
        if origins.is_users(type(x).__module__):
            name, state = self._name(type(x)), getattr(x, "__dict__", {})
            return {"type": name, **{k: self._reached(value) for k, value in state.items()}}
        return self._other(x)

    def _field(self, holder: Any, field: dataclasses.Field[Any]) -> Any:
        value = getattr(holder, field.name)
        found = self._setting(holder, field, value)
        if self._marking:
            factory = field.default_factory
            default = field.default if factory is dataclasses.MISSING else factory()
            if not field.init or _Writer().plain(value) == _Writer().plain(default):
                return _Default(found)
        return found

    def _setting(self, holder: Any, field: dataclasses.Field[Any], value: Any) -> Any:
        return self.plain(value)

    def _bound(self, value: Any) -> Any:
        return self.plain(value)

    def _reached(self, value: Any) -> Any:
        return self.plain(value)

    def _other(self, x: Any) -> Any:
        return type(x).__name__ if " at 0x" in repr(x) else repr(x)[:2000]

    def _uses(self, function: types.FunctionType) -> dict[str, Any]:
        return {k: self.plain(x) for k, x in _used(function, _names(function)).items()}

    def _name(self, x: Any) -> str:
        """Files the source of the user's code under the name that this returns."""
        if not origins.is_users(_home(x)):
            return str(x.__name__)
        identity = getattr(x, "__code__", x)
        if identity not in self._names:
            name, copy = x.__name__, 1
            while name in self.code:
                copy += 1
                name = f"{x.__name__} ({copy})"
            self._names[identity], self.code[name] = name, _source(x)
            for base in getattr(x, "__bases__", ()):
                self._name(base)
            for method in _methods(x):
                self._uses(method)
        return self._names[identity]


class _Guarded(_Writer):
    """Hashes what is large or may be private, and leaves out folders."""

    def plain(self, x: Any) -> Any:
        if isinstance(x, os.PathLike) or (isinstance(x, str) and os.path.isabs(x)):  # noqa: PTH117
            return PureWindowsPath(os.fsdecode(x)).name
        return super().plain(x)

    def _compound(self, x: Any) -> Any:
        if isinstance(x, type(os.environ)):
            return "the environment"
        if isinstance(x, types.ModuleType):
            return x.__name__
        if isinstance(x, pd.DataFrame | pd.Series):
            return _hashed(self.plain([*(axis.to_numpy() for axis in x.axes), x.to_numpy()]))
        in_data = any(isinstance(holder, Data) for holder in self._open)
        if isinstance(x, np.ndarray) and x.size > (_LONGEST if in_data else _SHORT):
            content = repr(x.tolist()).encode() if x.dtype.hasobject else x.tobytes()
            return f"array of shape {x.shape}, {_hashed(content)}"
        found = super()._compound(x)
        table = dataclasses.is_dataclass(x) and not (in_data or isinstance(x, Spec | type))
        if table and len(_text(found)) > _BULKY:
            brief = {k: v for k, v in found.items() if len(_text(v)) < 200}
            return brief | {"contents": _hashed(found)}
        return found

    def _setting(self, holder: Any, field: dataclasses.Field[Any], value: Any) -> Any:
        owner = next(k for k in type(holder).__mro__ if field.name in inspect.get_annotations(k))
        if not origins.is_users(owner.__module__):
            return self.plain(value)
        # A dataclass that is no procedure or model may hold anything, like a dict of settings.
        shown = field.repr and isinstance(holder, Spec)
        return self._given(value) if shown else self._reached(value)

    def _given(self, value: Any) -> Any:
        """A setting of the user's own class. A collection with text in it may hold anything."""
        return self._reached(value) if _collects_text(value) else self.plain(value)

    def _bound(self, value: Any) -> Any:
        """An argument of a partial. Numbers describe the procedure, but text may be anything."""
        return self._reached(value) if _may_hold_text(value) else self.plain(value)

    def _reached(self, value: Any) -> Any:
        found = self.plain(value)
        code = isinstance(value, _CODE) or (callable(value) and hasattr(value, "__wrapped__"))
        return found if code else _hashed(found)

    def _other(self, x: Any) -> Any:
        return f"{type(x).__name__}, {_hashed(super()._other(x))}"

    def _uses(self, function: types.FunctionType) -> dict[str, Any]:
        found = _used(function, origins.global_names(function))
        names, modules = _names(function), list(found.items())
        seen: list[Any] = []
        for label, module in modules:  # of a module, only the members that the function names
            if isinstance(module, types.ModuleType) and module not in seen:
                seen.append(module)
                members = {f"{label}.{k}": vars(module)[k] for k in names if k in vars(module)}
                found |= (members := _not_libraries(members))
                modules += members.items()
        return {name: self._reached(x) for name, x in found.items()}


def _collects_text(value: Any) -> bool:
    if not isinstance(value, Mapping | list | tuple | set | frozenset):
        return False
    members = value.values() if isinstance(value, Mapping) else value
    return any(isinstance(x, str | bytes) or _collects_text(x) for x in members)


def _may_hold_text(value: Any) -> bool:
    if isinstance(value, Mapping | list | tuple | set | frozenset):
        return any(map(_may_hold_text, value.values() if isinstance(value, Mapping) else value))
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind not in "biuf"
    return not (value is None or isinstance(value, int | float | range | Spec) or callable(value))


def _text(found: Any) -> str:
    return json.dumps(found, default=lambda marked: marked.value)


def _hashed(found: Any) -> str:
    return privacy.hashed(found if isinstance(found, bytes) else _text(found).encode())


def _home(x: Any) -> str:
    return str(x.__name__ if isinstance(x, types.ModuleType) else x.__module__)


def _methods(x: Any) -> list[types.FunctionType]:
    """Those of a class that were written, and not generated."""
    return [
        member
        for name, member in (vars(x).items() if isinstance(x, type) else ())
        if isinstance(member, types.FunctionType)
        and (not name.startswith("__") or name in ("__call__", "__post_init__"))
    ]


def _names(function: types.FunctionType) -> list[str]:
    """Of the globals and the attributes in a function's body."""
    return [name for code in origins.nested(function.__code__) for name in code.co_names]


def _used(function: types.FunctionType, names: list[str]) -> dict[str, Any]:
    """The defaults, closure and late imports of a function, and its globals among `names`."""
    code, space = function.__code__, function.__globals__
    found = {name: space[name] for name in names if name in space}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        if cell != types.CellType():
            found[name] = cell.cell_contents
    arguments = reversed(code.co_varnames[: code.co_argcount])
    found |= dict(zip(arguments, reversed(function.__defaults__ or ()), strict=False))
    return _not_libraries(found | (function.__kwdefaults__ or {}) | origins.late_imports(function))


def _not_libraries(found: dict[str, Any]) -> dict[str, Any]:
    return {
        k: x for k, x in found.items() if not isinstance(x, _CODE) or origins.is_users(_home(x))
    }


def _source(x: Any) -> str:
    try:
        return inspect.getsource(x)
    except (OSError, TypeError, SyntaxError):
        # Python cannot find a class in a notebook, but it can find its methods.
        methods = "\n".join(_source(method) for method in _methods(x))
        return methods or "# The source is not available."
