"""How a series is collected in future."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

from mse.settings.ranges import (
    Correlation,
    Count,
    Finite,
    NonNegative,
    Positive,
    PositiveCount,
    Whole,
)
from mse.settings.spec import Spec


class _DefaultInt(int):
    """Tells a default from the same value written out, which overrides a model's own."""


class _DefaultFloat(float):
    pass


_YEARLY, _INDEPENDENT = _DefaultInt(1), _DefaultFloat(0.0)


@dataclass(frozen=True, kw_only=True)
class Monitoring(Spec):
    """How a series is collected in future, where that differs from the past.

    It is taken `every` so many years after its last real value, but not in the years in `skip`
    or after the year `stop`. `lag`, `sigma` and `power` replace the index's own, the power
    without a jump. `creep` is a further yearly rise in log catchability.
    """

    every: PositiveCount = _YEARLY
    stop: Whole | None = None
    skip: Sequence[Whole] | range = ()
    lag: Count | None = None
    sigma: NonNegative | None = None
    autocorrelation: Correlation = _INDEPENDENT
    power: Positive | None = None
    creep: Finite = 0.0

    def taken(self, years: range, last_real: int) -> list[int]:
        return [
            year
            for year in years
            if year > last_real
            and (year - last_real) % self.every == 0
            and year not in self.skip
            and (self.stop is None or year <= self.stop)
        ]

    def over(self, usual: "Monitoring") -> "Monitoring":
        """These settings, with the usual ones wherever none is given."""
        given = [x.name for x in dataclasses.fields(self) if is_given(self, x.name)]
        return dataclasses.replace(usual, **{name: getattr(self, name) for name in given})


def is_given(plan: Monitoring, name: str) -> bool:
    value, default = getattr(plan, name), getattr(Monitoring, name)
    if isinstance(default, _DefaultInt | _DefaultFloat):
        return type(value) is not type(default)
    return bool(value != default)
