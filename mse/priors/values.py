"""Parameters: how a model finds them among its settings, and what it calls them."""

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mse.numerics.arrays import Floats
from mse.priors import Parameter, Prior
from mse.settings.checks import is_number
from mse.settings.spec import Spec

Values = Mapping[str, Any]
"""Parameter values by name, as arrays over replicates, and whatever a model derives from them."""

Draws = Mapping[str, Any]
"""Values of the estimated parameters, for one batch of replicates."""

LEVEL = "recruitment_level"
"""Mean recruitment in the future, over the curve's."""
OF_PAST = "past."
"""Starts the names of the values from which an updated or refitted import makes its past."""
RUN_K = "run_K"
"""An import's K, had the user given it no level of recruitment."""


DEVIATION, CATCH_ERROR = "deviation[year]", "catch_error[year]"
"""The parameters that are `Annual`. No user's parameter can have such a name."""
_ANNUAL = {x.removesuffix("year]"): x for x in (DEVIATION, CATCH_ERROR)}


@dataclasses.dataclass(frozen=True, eq=False)
class Annual:
    """A parameter with a value for each of some years. Indexing it picks replicates."""

    years: Sequence[int]
    values: Floats
    """Years by replicates."""

    def of(self, year: int) -> Floats:
        row: Floats = self.values[self.years.index(year)]
        return row

    def over(self, years: Sequence[int]) -> Floats:
        return self.values if years == self.years else np.stack([self.of(x) for x in years])

    def __getitem__(self, replicates: Any) -> "Annual":
        return Annual(self.years, self.values[:, replicates])


def column(name: str, year: int) -> str:
    """In a table of draws, each year of an `Annual` has a column, such as `deviation[1990]`."""
    return name.replace("[year]", f"[{year}]")


def annual_of(key: str) -> str | None:
    """The `Annual` that a column is a year of."""
    return _ANNUAL.get(key[: key.find("[") + 1]) if key[-2:-1].isdigit() else None


def as_columns(draws: Draws) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for name, x in draws.items():
        if isinstance(x, Annual):
            found |= {column(name, year): row for year, row in zip(x.years, x.values, strict=True)}
        else:
            found[name] = x
    return found


def gathered(draws: Draws) -> dict[str, Any]:
    """The inverse of `as_columns`."""
    found, rows = {}, defaultdict[str, dict[int, Floats]](dict)
    for key, values in draws.items():
        if name := annual_of(key):
            rows[name][int(key[key.index("[") + 1 : -1])] = values
        else:
            found[key] = values
    return found | {k: Annual(list(x), np.stack(list(x.values()))) for k, x in rows.items()}


@dataclasses.dataclass(frozen=True)
class Parameterised(Spec):
    """Settings of which some are parameters: those annotated `Parameter`, and any prior."""

    def parameters(self) -> dict[str, Parameter]:
        found: dict[str, Parameter] = {}
        for field in dataclasses.fields(self):
            value, annotation = getattr(self, field.name), str(field.type)
            declared = "Parameter" in annotation or "Prior" in annotation
            if isinstance(value, Prior) or (declared and is_number(value)):
                found[field.name] = value
        return found

    def select(self, p: Values, label: str) -> Values:
        """This part's values, under its own names."""
        return {name: p[qualify(label, name)] for name in self._names}

    @functools.cached_property
    def _names(self) -> tuple[str, ...]:
        return tuple(self.parameters())


def qualify(label: str, name: str) -> str:
    """`cpue.sigma`, or `selectivity[3]`."""
    return f"{label}.{name}" if label and name and name[0] != "[" else label + name
