"""Parameters: how a model finds them among its settings, and what it calls them."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

from mse.priors import Parameter, Prior
from mse.settings.checks import is_number
from mse.settings.spec import Spec

Values = Mapping[str, Any]
"""Parameter values by name, as arrays over replicates, and whatever a model derives from them."""

RUN_K = "run_K"
"""An import's K, had the user given it no level of recruitment."""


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
