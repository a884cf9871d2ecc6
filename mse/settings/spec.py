"""Models, procedures and scenarios are frozen dataclasses; this varies them."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self, TypeVar

from mse.errors import InputError, unknown
from mse.settings.checks import is_number
from mse.settings.ranges import check_fields

_Path = tuple[str, ...]


@dataclasses.dataclass(frozen=True)
class Spec:
    """A frozen set of settings that can be copied with changes."""

    def __new__(cls, *args: Any, **settings: Any) -> Self:
        known = [field.name for field in dataclasses.fields(cls) if field.init]
        for name in settings:
            if name not in known:
                raise unknown(f"{cls.__name__} argument", name, known)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        check_fields(self)

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed, at any depth.

        `procedure.replace(cap=9000)` finds the one `cap` among the parts. Where several parts
        have the name, add parents: `model.replace(**{"cpue.trend": 0.03})`.
        """
        changed: Self = _rebuild(self, {_find(self, name): new for name, new in changes.items()})
        return changed

    def _as_given(self) -> dict[str, Any]:
        """The settings that a copy starts from."""
        return {x.name: getattr(self, x.name) for x in dataclasses.fields(self) if x.init}

    def _copy_with(self, changes: Mapping[str, Any]) -> Self:
        return dataclasses.replace(self, **{**self._as_given(), **changes})


_Spec = TypeVar("_Spec", bound=Spec)


def grid(base: _Spec, **levels: Iterable[Any] | Mapping[str, Any]) -> dict[str, _Spec]:
    """Every combination of the levels, by name: `grid(rule, n=[0, 0.1], cap=[9e3, 12e3])`.

    Give a factor's levels as a dict to label them yourself.
    """
    factors = [_labelled(name, values) for name, values in levels.items()]
    return {
        " ".join(label for label, _ in cell): base.replace(
            **{name: value for name, (_, value) in zip(levels, cell, strict=True)}
        )
        for cell in itertools.product(*factors)
    }


def _labelled(name: str, values: Iterable[Any] | Mapping[str, Any]) -> list[tuple[str, Any]]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"grid needs a list of levels for {name}, not {values!r}.")
    if isinstance(values, Mapping):
        pairs = list(values.items())
    else:
        pairs = [(f"{x:.10g}" if is_number(x) else str(x), x) for x in values]
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError(f"grid needs one or more distinct levels for {name}.")
    return [(f"{name}={label}", value) for label, value in pairs]


def _parts(node: object) -> dict[str, Any]:
    if isinstance(node, Spec):
        return node._as_given()
    if isinstance(node, Mapping):
        return {str(key): part for key, part in node.items() if isinstance(part, Spec | Mapping)}
    if isinstance(node, list | tuple):
        return {str(i): part for i, part in enumerate(node) if isinstance(part, Spec)}
    return {}


def parts_of(node: object, kind: type[_Spec]) -> Iterator[_Spec]:
    """The outermost parts of this kind, at any depth."""
    for part in _parts(node).values():
        yield from [part] if isinstance(part, kind) else parts_of(part, kind)


def _paths(node: object) -> Iterator[_Path]:
    for name, part in _parts(node).items():
        yield (name,)
        yield from ((name, *path) for path in _paths(part))


def _find(root: Spec, name: str) -> _Path:
    paths = {".".join(path): path for path in _paths(root)}
    if name in paths:
        return paths[name]
    matches = [dotted for dotted in paths if dotted.endswith(f".{name}")]
    # A setting that holds a namesake, as M holds Lorenzen's M, is the one meant.
    matches = [m for m in matches if not any(m.startswith(f"{other}.") for other in matches)]
    if not matches:
        names = dict.fromkeys(path[-1] for path in paths.values())
        raise unknown(f"{type(root).__name__} setting", name, names)
    if len(matches) > 1:
        raise InputError(f"{name!r} is ambiguous. Write one of: {', '.join(matches)}.")
    return paths[matches[0]]


def _rebuild(node: Any, changes: Mapping[_Path, Any]) -> Any:
    """Apply all the changes at once, so that only the finished object is validated."""
    new = {}
    for name, part in _parts(node).items():
        inner = {path[1:]: value for path, value in changes.items() if path[0] == name}
        if () in inner and len(inner) > 1:
            raise InputError(f"Change {name} or a setting inside it, not both at once.")
        if inner:
            new[name] = inner[()] if () in inner else _rebuild(part, inner)
    if isinstance(node, Spec):
        return node._copy_with(new)
    if isinstance(node, Mapping):
        return {key: new.get(str(key), part) for key, part in node.items()}
    return tuple(new.get(str(i), part) for i, part in enumerate(node))
