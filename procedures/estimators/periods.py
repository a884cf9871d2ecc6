"""Recent years and reference periods, for the parts that read indices and ages directly."""

from collections.abc import Mapping
from numbers import Integral
from typing import TypeVar

import numpy as np

from mse.errors import InputError
from mse.io.privacy import Reason
from mse.management.procedure import Observations
from mse.numerics.arrays import Floats, Ints
from mse.settings import checks

Reference = int | tuple[int, int]
"""That many years before the first managed year, or the years (first, last)."""

_LONGEST = 1000  # A larger number is a calendar year, given by mistake.
_Source = TypeVar("_Source")


def check_reference(reference: object) -> None:
    if isinstance(reference, tuple | list) and len(reference) == 2:
        checks.whole("The first reference year", reference[0])
        checks.whole("The last reference year", reference[1], at_least=reference[0])
    elif isinstance(reference, bool) or not (
        isinstance(reference, Integral) and 0 < int(reference) < _LONGEST
    ):
        raise InputError(
            f"reference must be a number of years, or the years (first, last), not {reference!r}."
        )


def reference_years(reference: Reference, observed: Observations) -> tuple[int, int]:
    """The first and last year of the period. They are the same at every decision."""
    if not isinstance(reference, tuple | list):
        return observed.first_year - reference, observed.first_year - 1
    if reference[1] >= observed.first_year:
        raise InputError(
            f"The reference period {reference[0]}-{reference[1]} must end before the first "
            f"managed year, {observed.first_year}, or it would move with the procedure's results."
        )
    return reference[0], reference[1]


def no_reference(label: str, period: tuple[int, int], otherwise: str = "") -> InputError:
    return InputError(
        f"{label} has no value in the reference period {period[0]}-{period[1]}. "
        f"Set reference to years in which it has one{otherwise}."
    )


def pick(what: str, name: str | None, sources: Mapping[str, _Source]) -> tuple[str, _Source]:
    """The series of that name, or the only one there is."""
    if name is None:
        if len(sources) != 1:
            raise InputError(f"Name one {what}. The data have: {', '.join(sources) or '(none)'}.")
        (name,) = sources
    checks.one_of(what, name, sources)
    return name, sources[name]


def stale(label: str, years: Ints, observed: Observations, stale_after: int) -> str | None:
    """Why a series is too old, if it is. A survey that has stopped must not steer the TAC."""
    if len(years) and observed.year - int(years[-1]) <= stale_after:
        return None
    return Reason(
        f"{label} has no value from {observed.year - stale_after} on, as the TAC for "
        f"{observed.year} needs with stale_after={stale_after}."
    )


def year_mean(values: Floats) -> Floats:
    """The mean over the second axis, summed in an order that does not depend on the first."""
    total: Floats = values[:, 0].astype(np.float64)
    for year in range(1, values.shape[1]):
        total += values[:, year]
    total /= values.shape[1]
    return total
