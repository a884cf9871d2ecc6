"""Finds which series a procedure reads by watching it, so that a plain function need not say."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from mse.data.fishery import Series
from mse.management.procedure import Observations
from mse.numerics.arrays import Floats


class AssessmentWanted(BaseException):
    """Stops a procedure that reads an assessment not yet made. Its own handlers must let it by."""


class Reads:
    def __init__(self, has_assessment: bool) -> None:
        self.catches, self.indices = False, set[str]()
        self._has_assessment = has_assessment

    def watching(self, observed: Observations) -> Observations:
        def of_catch() -> None:
            self.catches = True

        def of_assessment() -> None:
            if not self._has_assessment:
                raise AssessmentWanted

        found: dict[str, Any] = {
            "catch": _watched(observed.catch, of_catch),
            "pending": _watched(observed.pending, of_catch),
            "fleet_catch": {k: _watched(x, of_catch) for k, x in observed.fleet_catch.items()},
            "assessment": {k: _watched(x, of_assessment) for k, x in observed.assessment.items()},
        }
        for kind in ("indices", "other"):
            each = getattr(observed, kind).items()
            found[kind] = {k: _watched(x, partial(self.indices.add, k)) for k, x in each}
        return dataclasses.replace(observed, **found)


def _watched(series: Series, tell: Callable[[], None]) -> Series:
    return _WatchedSeries(series.years, series.values, series.cv, tell)


@dataclass(frozen=True, eq=False)
class _WatchedSeries(Series):
    tell: Callable[[], None] = dataclasses.field(default=lambda: None, repr=False)

    def __getattribute__(self, name: str) -> Any:
        if name in ("years", "values", "cv"):
            self.tell()
        return super().__getattribute__(name)

    def _mapped(self, change: Callable[[Floats], Floats]) -> Series:
        """Picking out replicates is not yet reading."""
        own = vars(self)
        return _WatchedSeries(own["years"], change(own["values"]), own["cv"], self.tell)
