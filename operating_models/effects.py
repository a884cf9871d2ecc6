"""Events and hypotheses that work with any model.

In a model's `effects` they are part of the fit, and their priors are updated by the data. In a
scenario's `future`, each replicate draws from their priors.
"""

import functools
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal

import numpy as np

from mse.errors import InputError
from mse.model.forcing import Effect, Timeline
from mse.numerics.arrays import Floats
from mse.priors import Parameter
from mse.priors.parameters import FractionParameter, NonNegativeParameter, PositiveParameter
from mse.priors.values import Values
from mse.settings import checks
from mse.settings.ranges import PositiveCount, PositiveFraction, Range, Whole


@dataclass(frozen=True, kw_only=True)
class DieOff(Effect):
    """A fraction of all fish dies at the start of a `year`, or with a yearly `probability`."""

    on_arrival = True

    fraction: Annotated[Parameter, Range(at_least=0, below=1)]
    year: Whole | None = None
    probability: PositiveFraction | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.year is None) == (self.probability is None):
            raise InputError("Give a DieOff either a year or a yearly probability, and not both.")

    def span(self) -> tuple[int, int] | None:
        return None if self.year is None else (self.year, self.year)

    def occasion(self) -> object:
        return self.year or float(self.probability or 0)

    def force(self, timeline: Timeline, p: Values, label: str) -> None:
        if self.year is not None:
            timeline.edit("survival", self.year, self.year)[:] *= 1 - p["fraction"]
        elif timeline.streams and self.probability:
            years = range(timeline.managed, timeline.years.stop)
            struck = timeline.streams.uniform(label, years) < self.probability
            timeline.edit("survival", timeline.managed)[:] *= 1 - struck * p["fraction"]


@dataclass(frozen=True, kw_only=True)
class Dated(Effect):
    year: Whole

    def span(self) -> tuple[int, int]:
        return self.year, self.year


@dataclass(frozen=True, kw_only=True)
class RecruitmentFailure(Dated):
    """A `fraction` of the recruitment, or of the production, is lost for `duration` years."""

    on_arrival = True

    fraction: FractionParameter
    duration: PositiveCount = 1

    def force(self, timeline: Timeline, p: Values, label: str) -> None:
        last = self.year + self.duration - 1
        timeline.edit("productivity", self.year, last)[:] *= 1 - p["fraction"]


@dataclass(frozen=True, kw_only=True)
class RegimeShift(Dated):
    """From a year on, recruitment or production is multiplied by `factor`."""

    lasts = True

    factor: PositiveParameter

    def force(self, timeline: Timeline, p: Values, label: str) -> None:
        timeline.edit("productivity", self.year)[:] *= p["factor"]


@dataclass(frozen=True, kw_only=True)
class MortalityChange(RegimeShift):
    """From a year on, natural mortality at every age is multiplied by `factor`."""

    def force(self, timeline: Timeline, p: Values, label: str) -> None:
        timeline.edit("mortality", self.year)[:] *= p["factor"]


@dataclass(frozen=True, kw_only=True)
class MassMortality(Dated):
    """For one year, natural mortality is `rate` (McAllister and Kirchner 2001).

    A model without M loses fish at that rate on top of its usual dynamics.
    """

    rate: PositiveParameter

    def force(self, timeline: Timeline, p: Values, label: str) -> None:
        timeline.edit("mortality", self.year, self.year)[:] = 0
        timeline.edit("added_mortality", self.year, self.year)[:] += p["rate"]


@dataclass(frozen=True, kw_only=True)
class Disturbance(Effect):
    """Fishing breaks up aggregations (McAllister and Kirchner 2001, equation App.2.3).

    Every index is multiplied by 1 - `strength` times the mean harvest rate of the last `lag` years.
    """

    hides = True

    strength: NonNegativeParameter
    lag: PositiveCount = 1

    def availability(self, p: Values, harvest_rates: Sequence[Floats]) -> Floats:
        recent = functools.reduce(np.add, harvest_rates[-self.lag :], np.zeros(1))
        factor: Floats = 1 - p["strength"] * recent / self.lag
        return factor


@dataclass(frozen=True)
class Aggregation(Effect):
    """In each of `years`, every index is multiplied by a factor of that year's own.

    A (first, last) pair shares one factor. Other past years have a factor of 1. Later years
    take one of the factors at random ("resample"), keep the "last", or return to "normal".
    """

    hides = True

    years: Sequence[int | tuple[int, int]]
    _: KW_ONLY
    factor: PositiveParameter
    future: Literal["resample", "last", "normal"] = "resample"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.instance("Aggregation years", self.years, (list, tuple, range), "a list of years")
        for period in self.years:
            if isinstance(period, Sequence) and not isinstance(period, range) and len(period) != 2:
                raise InputError(f"Aggregation takes a year or (first, last), not {period!r}.")
        edges = [year for period in self._periods() for year in period]
        for year in edges:
            checks.whole("A year of Aggregation", year)
        touching = any(end == start for end, start in zip(edges[1::2], edges[2::2], strict=False))
        if not edges or edges != sorted(edges) or touching:
            raise InputError("Aggregation needs one or more years, in order and without overlap.")

    def _periods(self) -> list[tuple[int, int]]:
        return [(x[0], x[-1]) if isinstance(x, Sequence) else (x, x) for x in self.years]

    def parameters(self) -> dict[str, Parameter]:
        return {f"[{first}]": self.factor for first, _ in self._periods()}

    def span(self) -> tuple[int, int]:
        return self._periods()[0][0], self._periods()[-1][1]

    def until(self, year: int) -> Effect | None:
        periods = [(first, min(last, year)) for first, last in self._periods() if first <= year]
        return self.replace(years=periods) if periods else None

    def force(self, timeline: Timeline, p: Values, label: str) -> None:
        factors = np.stack([np.broadcast_to(x, timeline.count) for x in p.values()])
        for (first, last), factor in zip(self._periods(), factors, strict=True):
            timeline.edit("availability", first, last)[:] *= factor
        later = range(max(timeline.managed, self.span()[1] + 1), timeline.years.stop)
        if self.future == "last":
            timeline.edit("availability", later.start)[:] *= factors[-1]
        elif self.future == "resample" and timeline.streams:
            picks = (timeline.streams.uniform(label, later) * len(factors)).astype(int)
            timeline.edit("availability", later.start)[:] *= np.take_along_axis(factors, picks, 0)
