"""Checks on the sizes and values of an assessment's tables."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mse.assessment.parts import Conditions
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints

_BY_SEASON = "year season group age"
_AXES = {
    "M": _BY_SEASON,
    "fecundity": "year group age",
    "weight": "year group age",
    "maturity": "year group age",
    "F_before_spawning": "year age",
    "M_before_spawning": "year age",
    "recruit_shares": "year season area group",
    "movement": "year season area area group age",
}


@contextlib.contextmanager
def guarded(label: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except (ValueError, IndexError, OverflowError, ZeroDivisionError) as error:
        raise InputError(f"{label} is damaged: its parts do not agree.") from error


def _floats(name: str, values: Any) -> Floats:
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold only numbers, in rows of one length.") from None


def consecutive(name: str, values: Any) -> Ints:
    array = _floats(name, values)
    if array.ndim != 1 or len(array) < 2 or array[0] % 1 or (np.diff(array) != 1).any():
        raise InputError(f"{name} must be two or more consecutive whole numbers.")
    return array.astype(np.int64)


def age_range(given: Any, ages: Ints) -> tuple[int, int]:
    ends = _floats("fbar_ages", given)
    if ends.shape != (2,) or not np.isin(ends, ages).all() or ends[0] > ends[1]:
        raise InputError(
            f"fbar_ages must be (first, last), within ages {ages[0]}-{ages[-1]}, not {given!r}."
        )
    return int(ends[0]), int(ends[1])


def by_year_and_age(name: str, values: Any, years: Ints, ages: Ints, most: float) -> Floats:
    """A number, a row of ages or a table as [year, age]. It can run a year past `years`."""
    array = _floats(name, values)
    rows = (1, len(years), len(years) + 1)
    array = np.full((1, len(ages)), array) if not array.ndim else np.atleast_2d(array)
    if array.ndim > 2 or len(array) not in rows or array.shape[1] != len(ages):
        raise InputError(
            f"{name} has shape {np.shape(values)}. Give {len(years)} years by {len(ages)} ages, "
            "one row of ages, or one number."
        )
    labelled = isinstance(values, pd.DataFrame) and not isinstance(values.index, pd.RangeIndex)
    if labelled and len(array) > 1:
        labels = pd.to_numeric(values.index, errors="coerce")
        if not np.array_equal(labels, years[0] + np.arange(len(array))):
            raise InputError(f"{name}'s rows must be the years from {years[0]}, in order.")
    for row, column in np.argwhere(~(np.isfinite(array) & (array >= 0) & (array <= most)))[:1]:
        when = f" in {years[0] + row}" if len(array) > 1 else ""
        wanted = "0 or more" if most == np.inf else f"from 0 to {most:g}"
        raise InputError(
            f"{name} is {array[row, column]:g} at age {ages[column]}{when}. It must be {wanted}."
        )
    return array


def check(
    name: str,
    table: Floats | None,
    axes: str,
    sizes: Mapping[str, int],
    years: tuple[int, ...] | None,
) -> None:
    """`years` are the lengths that the first axis may have, if they are limited."""
    if table is None:
        return
    names = axes.split()
    if not (
        isinstance(table, np.ndarray)
        and table.ndim == len(names)
        and (years is None or len(table) in years)
        and all(n in (1, sizes[axis]) for n, axis in zip(table.shape[1:], names[1:], strict=True))
    ):
        wanted = ", ".join(f"{sizes[axis]} {axis}s" for axis in names[1:])
        raise InputError(
            f"The assessment's {name} has shape {np.shape(table)}, but needs years, {wanted}."
        )
    if not (np.isfinite(table) & (table >= 0)).all():
        raise InputError(f"The assessment's {name} has a value that is negative or missing.")


def check_conditions(
    label: str,
    conditions: Conditions | None,
    sizes: Mapping[str, int],
    years: tuple[int, ...] | None,
) -> None:
    if conditions is None:
        return
    for name, axes in _AXES.items():
        check(f"{label} {name}", getattr(conditions, name), axes, sizes, years)
    for index, table in (*conditions.seen.items(), *conditions.selected.items()):
        check(f"{label} selectivity of {index}", table, "year group age", sizes, years)
    for fleet, fishing in conditions.fleets.items():
        check(f"{label} F of {fleet}", fishing.F, "year season", sizes, years)
        for name in ("selectivity", "weight", "landed", "landings_weight"):
            check(f"{label} {name} of {fleet}", getattr(fishing, name), _BY_SEASON, sizes, years)
