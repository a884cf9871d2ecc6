"""What a setting may be, declared in its annotation and checked as the object is made.

    rate: Fraction
    window: Annotated[int, Range(at_least=2)] = 5
    shares: Mapping[str, NonNegative] | None = None
    ramp: Literal["rate", "catch"] = "rate"
    fishery: Annotated[bool | str, "True, or a fleet's name"] = False

A number is checked if it has a `Range`. So are `bool`, `str`, a `Literal`, our own classes, any
dict, and lists and pairs of these. Other annotations accept anything, as do a user's own fields.
Text in `Annotated` is what the error asks for, in place of the types' names.
"""

import dataclasses
import functools
import inspect
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from types import NoneType, UnionType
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
OpenFraction = Annotated[float, Range(above=0, below=1)]
PositiveFraction = Annotated[float, Range(above=0, at_most=1)]
ProperFraction = Annotated[float, Range(at_least=0, below=1)]
Correlation = Annotated[float, Range(above=-1, below=1)]
Whole = Annotated[int, Range()]
Count = Annotated[int, Range(at_least=0)]
PositiveCount = Annotated[int, Range(at_least=1)]

_UNIONS = (Union, UnionType)
_WORDS = {bool: "True or False", str: "text", range: "a range", tuple: "(low, high)", NoneType: ""}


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
    options, words = _read(annotation)
    fitting = [x for x in options if _is_kind(value, x)]
    if not (fitting or words) and len(wanted := [x for x in options if x is not NoneType]) == 1:
        # A lone number or choice has an error of its own, with the limits or the choices.
        fitting = [x for x in wanted if get_origin(x) in (Annotated, Literal)]
    if not fitting:
        words = _in_words(annotation)
        words = words.replace(" or ", ", ", max(words.count(" or ") - 1, 0))
        raise InputError(f"{name} must be {words}, not {value!r:.80}.")
    origin, inner = get_origin(fitting[0]), get_args(fitting[0])
    if origin is Literal:
        checks.one_of(f"choice for {name}", value, inner)
    elif origin is Annotated:
        _check_number(name, value, *inner)
    elif origin is Mapping:
        for key, member in value.items():
            check(f"A {_key(inner[0])} in {name}", key, inner[0])
            check(f"{name}[{key!r}]", member, inner[1])
    elif origin in (Sequence, tuple):
        for member, kind in zip(value, itertools.cycle(inner)):
            check(f"Each {'end ' * (origin is tuple)}of {name}", member, kind)


def _check_number(name: str, value: Any, kind: Any, limits: Range) -> None:
    if kind is int:
        checks.whole(name, value, at_least=limits.at_least, at_most=limits.at_most)
    if isinstance(value, int | float) or not isinstance(value, kind):
        checks.number(name, value, **limits._asdict())
    else:  # a prior
        low = next((x for x in (limits.above, limits.at_least) if x is not None), -math.inf)
        high = next((x for x in (limits.below, limits.at_most) if x is not None), math.inf)
        value.check_within(name, low, high)


@functools.cache
def _read(annotation: Any) -> tuple[tuple[Any, ...], str]:
    """The kinds of value that it allows, and any words that it has for them."""
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated and isinstance(inner[1], str):
        return _read(inner[0])[0], inner[1]
    if not _is_checked(annotation):
        return (object,), ""
    return inner if origin in _UNIONS else (annotation,), ""


def _is_ours(kind: Any) -> bool:
    return isinstance(kind, type) and kind.__module__.partition(".")[0] in OURS


def _is_checked(annotation: Any) -> bool:
    origin = get_origin(annotation)
    if origin in (*_UNIONS, Sequence, tuple):
        return all(map(_is_checked, get_args(annotation)))
    concrete = _is_ours(annotation) and not getattr(annotation, "_is_protocol", False)
    return concrete or origin in (Annotated, Literal, Mapping) or annotation in _WORDS


def _is_kind(value: Any, option: Any) -> bool:
    origin, inner = get_origin(option), get_args(option)
    if origin is Annotated:
        return checks.is_number(value) or isinstance(value, inner[0])
    if origin in (Sequence, tuple):
        return isinstance(value, list | tuple) and (origin is Sequence or len(value) == len(inner))
    if origin is Literal:
        return isinstance(value, str) and value in inner
    return isinstance(value, origin or option)


def _in_words(annotation: Any) -> str:
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        number = {int: "a whole number", float: "a number"}.get(inner[0], "a number or a prior")
        return _read(annotation)[1] or number
    if origin in _UNIONS:
        return " or ".join(_in_words(x) for x in inner if x is not NoneType)
    if origin is Literal:
        return " or ".join(map(repr, inner))
    if origin is Mapping:
        member = _in_words(inner[1]).removeprefix("a ") if _is_checked(inner[1]) else "value"
        return f"a dict of {_key(inner[0])}: {member}"
    if origin is Sequence:
        member = "a name" if inner[0] is str else _in_words(inner[0])
        return "a list of " + re.sub(r"^an? (.*)", r"\1s", member)
    if (kind := origin or annotation) in _WORDS:
        return _WORDS[kind]
    if inspect.isabstract(kind):
        name = re.sub(r"\B([A-Z])", r" \1", kind.__name__).lower()
        return f"{'an' if name[0] in 'aeiou' else 'a'} {name}"
    return f"{'mse.' * kind.__module__.startswith('mse.')}{kind.__name__}(...)"


def _key(annotation: Any) -> str:
    return "year" if annotation == Whole else "name"
