"""A hash of everything that an object's behaviour depends on, the same in every process.

Users' functions, classes and modules are followed to the end, through their closures, defaults
and globals. A library stands for its version, and our own packages for their source.
"""

import contextlib
import copyreg
import dataclasses
import enum
import functools
import hashlib
import os
import sys
import types
from typing import Any, NamedTuple

import numpy as np

from mse.runner.identity import origins

_PLAIN = (types.NoneType, types.EllipsisType, bool, int, float, complex, str, bytes, range)
_SLOTS = (types.MemberDescriptorType, types.GetSetDescriptorType)
_DYNAMIC = {"eval", "exec", "globals", "__import__"}
"""Code that uses these can reach things which it does not name."""
_BOOKKEEPING = {
    *("__module__", "__doc__", "__dict__", "__weakref__", "_abc_impl", "__abstractmethods__"),
    *("__slotnames__", "__firstlineno__", "__static_attributes__", "__dataclass_params__"),
    *("__annotations__", "__annotate__", "__annotate_func__", "__annotations_cache__"),
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__"),
    *("__package__", "__warningregistry__"),
}


def fingerprint(*objects: object) -> str | None:
    """None if some part cannot be followed, such as an open file or a call of `eval`."""
    base = [origins.version(name) for name in ("mse", "sys", "numpy", "scipy", "numba")]
    try:
        return _Walk([]).digest((base, objects))
    except Exception:
        return None


class CodeSurvey(NamedTuple):
    users_code: bool
    """Whether the object reaches any, or may."""
    caches: list[Any]
    """The user's functions under `functools.cache`. What they hold is not in a fingerprint."""


def survey(root: object) -> CodeSurvey:
    caches: list[Any] = []
    walk = _Walk(caches)
    with contextlib.suppress(Exception):
        walk.digest(root)
        return CodeSurvey(bool(walk.definitions), caches)
    return CodeSurvey(True, caches)


class _Walk:
    def __init__(self, caches: list[Any]) -> None:
        self._caches = caches
        self._hash = hashlib.sha256()
        self._open: list[int] = []
        self._places: dict[int, int] = {}
        self.definitions: list[Any] = []

    def digest(self, root: object) -> str:
        self._add(root)
        for definition in self.definitions:  # which grows meanwhile
            self._add(_define(definition))
        return self._hash.hexdigest()[:32]

    def _write(self, *words: object) -> None:
        self._hash.update(ascii(words).encode())

    def _add(self, x: Any) -> None:
        if type(x) in _PLAIN:
            self._write(x)
        elif id(x) in self._open:
            self._write("cycle", len(self._open) - self._open.index(id(x)))
        elif type(x) is np.ndarray and not x.dtype.hasobject:
            self._write("array", str(x.dtype), x.shape)
            self._hash.update(x.tobytes())
        elif type(x) in (set, frozenset):
            self._write("set", sorted(_Walk(self._caches).digest(member) for member in x))
        elif type(x) not in (tuple, list, dict) and (name := _library_name(x)):
            self._write("library", *name, origins.version(name[0].partition(".")[0]))
        elif isinstance(x, type | types.FunctionType | types.ModuleType):
            # Code refers to itself in many ways, so each piece is numbered and followed once.
            if id(x) not in self._places:
                self._places[id(x)] = len(self.definitions)
                self.definitions.append(x)
            self._write("definition", self._places[id(x)])
        else:
            if isinstance(x, functools._lru_cache_wrapper):
                self._caches.append(x)
            parts = _parts(x)
            self._write(type(x).__name__, len(parts))
            self._open.append(id(x))
            for part in parts:
                self._add(part)
            self._open.pop()


def _library_name(x: Any) -> tuple[str, str] | None:
    """The module and name under which a library, or one of our packages, has this very object."""
    if isinstance(x, types.ModuleType):
        return None if origins.is_users(x.__name__) else (x.__name__, "")
    named = isinstance(x, type | types.FunctionType) or (
        callable(x) and isinstance(getattr(x, "__qualname__", None), str)
    )
    home = getattr(x if named else type(x), "__module__", None)
    if not isinstance(home, str) or origins.is_users(home):
        return None
    if not named:
        # Such as scipy.stats.norm, whose state holds an unseeded generator.
        members = () if dataclasses.is_dataclass(x) else vars(sys.modules[home]).items()
        return next(((home, name) for name, member in members if member is x), None)
    found: Any = sys.modules[home]
    for name in x.__qualname__.split("."):
        found = getattr(found, name, None)
    compiled = isinstance(x, type) and home == "builtins" and "__module__" not in vars(x)
    return (home, x.__qualname__) if found is x or compiled else None


def _parts(x: Any) -> list[Any]:
    kind = type(x)
    if kind in (tuple, list):
        return list(x)
    if kind in (dict, types.MappingProxyType):
        return list(x.items())
    if kind is types.CodeType:
        counts = x.co_argcount, x.co_posonlyargcount, x.co_kwonlyargcount, x.co_flags
        names = x.co_names, x.co_varnames, x.co_freevars, x.co_cellvars
        return [x.co_code, x.co_consts, x.co_exceptiontable, counts, names]
    if kind is types.CellType:
        return [] if x == types.CellType() else [x.cell_contents]
    if kind is types.MethodType:
        return [x.__func__, x.__self__]
    if kind in (staticmethod, classmethod):
        return [x.__func__]
    if kind is property:
        return [x.fget, x.fset]
    if kind is functools.cached_property:
        return [x.func]
    if kind is dataclasses.Field:
        return [x.name, str(x.type)]  # the annotation decides what is a parameter
    if kind in _SLOTS:
        return [x.__name__]
    if isinstance(x, enum.Enum):
        return [kind, x.name, x.value]
    if isinstance(x, functools._lru_cache_wrapper):
        return [x.__wrapped__]
    if kind.__module__.startswith("numba.") and hasattr(inner := _dispatcher(x), "py_func"):
        return [kind, inner.py_func, inner.targetoptions]
    if dataclasses.is_dataclass(x):
        fields = {field.name: getattr(x, field.name) for field in dataclasses.fields(x)}
        return [kind, fields, _uncached(x, getattr(x, "__dict__", {}), skip=fields)]
    return _as_pickled(x)


def _dispatcher(compiled: Any) -> Any:
    return getattr(compiled, "_dispatcher", compiled)


def _uncached(x: Any, state: dict[str, Any], skip: Any = ()) -> dict[str, Any]:
    """Our cached properties follow from the settings. A user's may hold what a file said."""

    def derived(name: str) -> bool:
        member = getattr(type(x), str(name), None)
        return isinstance(member, functools.cached_property) and not origins.is_users(
            member.func.__module__
        )

    return {name: value for name, value in state.items() if name not in skip and not derived(name)}


def _as_pickled(x: Any) -> list[Any]:
    """What pickle would record. It raises for what has no state to record, like an open file."""
    reducer = copyreg.dispatch_table.get(type(x))
    recipe = reducer(x) if reducer else x.__reduce_ex__(4)
    if isinstance(recipe, str):
        home = getattr(x, "__module__", None) or type(x).__module__
        if origins.is_users(home):
            raise TypeError("Only its name is known.")
        return [sys.modules[home], recipe]
    make, arguments, state, items, pairs = [*recipe, None, None, None][:5]
    state = _uncached(x, state) if type(state) is dict else state
    return [type(x), make, arguments, state, list(items or ()), list(pairs or ())]


def _define(x: Any) -> list[Any]:
    members = {name: value for name, value in vars(x).items() if name not in _BOOKKEEPING}
    if isinstance(x, types.ModuleType):
        return [members]
    if isinstance(x, type):
        return [x.__name__, type(x), x.__bases__, members]
    own = [x.__code__, x.__defaults__, x.__kwdefaults__, x.__closure__, members]
    home = x.__globals__.get("__name__")
    if not origins.is_users(home):
        return [*own, sys.modules[home or ""]]  # a library's wrapper, around the user's closure
    return [*own, *_reached(x)]


def _reached(function: types.FunctionType) -> list[Any]:
    """The globals, modules and environment variables that a function's body names."""
    codes, space = list(origins.nested(function.__code__)), function.__globals__
    loaded = origins.global_names(function)
    names = {name for code in codes for name in code.co_names}
    if _DYNAMIC.intersection(loaded) or "import_module" in names or {"sys", "modules"} <= names:
        raise TypeError("It could use anything.")
    used = {name: space[name] for name in loaded if name in space}
    environment = {}
    if names & {"environ", "getenv"}:
        texts = [*(x for code in codes for x in code.co_consts), *used.values()]
        environment = {x: os.environ.get(x) for x in texts if isinstance(x, str) and x.isascii()}
    return [used, origins.late_imports(function), environment]
