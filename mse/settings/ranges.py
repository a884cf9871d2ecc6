"""What a setting may be, declared in its annotation and checked as the object is made.

    rate: Fraction
    window: Annotated[int, Range(at_least=2)] = 5
    shares: Mapping[str, NonNegative] | None = None
    ramp: Literal["rate", "catch"] = "rate"

A number is checked if it has a `Range`. So are `bool`, `str`, a `Literal`, our own classes, and
lists and dicts of any of these. Other annotations accept anything, as do a user's own fields.
"""

import dataclasses
import functools
import inspect
import math
import types
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from mse.errors import InputError
from mse.settings import checks

OURS = ("mse", "operating_models", "procedures")


class Range(NamedTuple):
    """A finite number within these limits. On a parameter, they bind its prior too."""

    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None


Finite = Annotated[float, Range()]
Positive = Annotated[float, Range(above=0)]
NonNegative = Annotated[float, Range(at_least=0)]
Fraction = Annotated[float, Range(at_least=0, at_most=1)]
Correlation = Annotated[float, Range(above=-1, below=1)]
Whole = Annotated[int, Range()]
Count = Annotated[int, Range(at_least=0)]
PositiveCount = Annotated[int, Range(at_least=1)]

_LISTS = (list, tuple, range)
_WORDS = {bool: "True or False", str: "text", type(None): "None"}


def check_fields(settings: Any) -> None:
    """Hold each field of a dataclass to its annotation."""
    kind: type = type(settings)
    for name, annotation in declared(kind).items():
        check(f"{kind.__name__} {name}", getattr(settings, name), annotation)


@functools.cache
def declared(kind: type) -> dict[str, Any]:
    """The annotations that are checked, by field."""
    found: dict[str, Any] = {}
    for base in reversed(kind.__mro__):
        found |= inspect.get_annotations(base) if _is_ours(base) else {}
    names = [x.name for x in dataclasses.fields(kind) if x.init]
    return {name: found[name] for name in names if name in found and _is_checked(found[name])}


def check(name: str, value: Any, annotation: Any) -> None:
    """Raise an `InputError` that names the setting, unless the value fits."""
    options = _options(annotation)
    if not all(map(_is_checked, options)):
        return None
    for option in options:
        if _is_kind(value, option):
            return _check_within(name, value, option)
    if len(wanted := [x for x in options if x is not type(None)]) == 1 and _is_scalar(wanted[0]):
        return _check_within(name, value, wanted[0])  # it says what the limits or choices are
    raise InputError(f"{name} must be {' or '.join(map(_in_words, wanted))}, not {value!r:.80}.")


def _check_within(name: str, value: Any, option: Any) -> None:
    origin, inner = get_origin(option), get_args(option)
    if origin is Literal:
        checks.one_of(name, value, inner)
    elif origin is Annotated:
        _check_number(name, value, *inner)
    elif origin is Mapping:
        for key, member in value.items():
            check(f"A key of {name}", key, inner[0])
            check(f"{name}[{key!r}]", member, inner[1])
    elif origin is Sequence:
        for member in value:
            check(f"Each of {name}", member, inner[0])


def _check_number(name: str, value: Any, kind: Any, limits: Range) -> None:
    if kind is int:
        checks.whole(name, value)
    if isinstance(value, int | float) or not isinstance(value, _options(kind)):
        checks.number(name, value, **limits._asdict())
    else:  # a prior
        low = next((x for x in (limits.above, limits.at_least) if x is not None), -math.inf)
        high = next((x for x in (limits.below, limits.at_most) if x is not None), math.inf)
        value.check_within(name, low, high)


def _options(annotation: Any) -> tuple[Any, ...]:
    either = get_origin(annotation) in (Union, types.UnionType)
    return get_args(annotation) if either else (annotation,)


def _is_ours(kind: Any) -> bool:
    return isinstance(kind, type) and kind.__module__.partition(".")[0] in OURS


def _is_scalar(option: Any) -> bool:
    return get_origin(option) in (Annotated, Literal)


def _is_checked(annotation: Any) -> bool:
    if len(options := _options(annotation)) > 1:
        return all(map(_is_checked, options))
    if get_origin(annotation) in (Mapping, Sequence):
        return get_origin(annotation) is Mapping or _is_checked(get_args(annotation)[0])
    concrete = _is_ours(annotation) and not getattr(annotation, "_is_protocol", False)
    return concrete or _is_scalar(annotation) or annotation in _WORDS


def _is_kind(value: Any, option: Any) -> bool:
    origin, inner = get_origin(option), get_args(option)
    if origin is Annotated:
        return checks.is_number(value) or (
            not isinstance(value, bool) and isinstance(value, _options(inner[0]))
        )
    kinds: Any = {Literal: str, Sequence: _LISTS, Mapping: Mapping}.get(origin, option)
    return isinstance(value, kinds)


def _in_words(option: Any) -> str:
    origin, inner = get_origin(option), get_args(option)
    if origin is Annotated:
        return {int: "a whole number", float: "a number"}.get(inner[0], "a number or a prior")
    if origin is Literal:
        return " or ".join(map(repr, inner))
    if origin in (Sequence, Mapping):
        return "a list" if origin is Sequence else "a dict"
    name = option.__name__
    if inspect.isabstract(option):
        return f"{'an' if name[0] in 'AEIOU' else 'a'} {name}"
    return _WORDS.get(option, f"{name}(...)")
