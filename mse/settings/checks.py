"""Checks on arguments, so that every class words its errors alike."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

from mse.errors import InputError, unknown


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> None:
    """Require a finite number in a range."""
    if not (
        is_number(value)
        and math.isfinite(value)
        and (above is None or value > above)
        and (at_least is None or value >= at_least)
        and (below is None or value < below)
        and (at_most is None or value <= at_most)
    ):
        limits = {"above": above, "at least": at_least, "below": below, "at most": at_most}
        wanted = " and ".join(f"{word} {x:g}" for word, x in limits.items() if x is not None)
        raise InputError(f"{name} must be a number {wanted or 'that is finite'}, not {value!r}.")


def whole(
    name: str, value: Any, *, at_least: float | None = None, at_most: float | None = None
) -> None:
    """Require an integer."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if at_least is not None and int(value) < at_least:
        raise InputError(f"{name} must be at least {at_least}, not {value}.")
    if at_most is not None and int(value) > at_most:
        raise InputError(f"{name} must be at most {at_most:,}, not {value:,}.")


def calendar_years(name: str, years: Iterable[int], now: int) -> None:
    """Refuse years that are plainly counted from another start than the study's, such as 1, 2, 3.

    A year of 0 or 1 can stand for "from the start", if calendar years follow it.
    """
    listed = sorted(years)
    listed = listed[len(listed) > 1 and listed[0] <= 1 :]
    if now >= 1000 and (odd := [x for x in listed if not now / 2 < x < 2 * now]):
        raise InputError(f"{name} must be calendar years, such as {now}, and {odd[0]} is not one.")


def one_of(name: str, value: object, choices: Iterable[str]) -> None:
    known = list(choices)
    if value not in known:
        raise unknown(name, value, known)


def instance(name: str, value: object, kind: type | tuple[type, ...], example: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {example}, not {value!r:.80}.")
