"""What managers can set besides a TAC."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.numerics.arrays import Floats

Settings = Mapping[str, Floats]
"""Controls as arrays over replicates, under the names that results give them.

NaN is a control that is not set.
"""


@dataclass(frozen=True, eq=False, kw_only=True)
class Controls:
    """One decision. Each value is a number, or an array over replicates.

    `F` is a target fishing mortality. `effort` is relative to the last year fished; as
    {fleet: effort}, the other fleets share the TAC. With a TAC too, fishing stops at whichever
    comes first. With none of the three, effort is 1. Fish outside `min_size` and `max_size` are
    released. `closed_areas` are names and `closed_seasons` count from 1; as {name: True or False},
    they can differ between replicates.
    """

    tac: Any = None
    F: Any = None
    effort: Any = None
    min_size: Any = None
    max_size: Any = None
    closed_areas: Sequence[str] | Mapping[str, Any] = ()
    closed_seasons: Sequence[int] | Mapping[int, Any] = ()

    def __post_init__(self) -> None:
        if isinstance(self.effort, Mapping) and not self.effort:
            object.__setattr__(self, "effort", None)
        if self.F is not None and self.effort is not None:
            raise InputError("Controls can set F or effort, but not both.")
        for name in ("closed_areas", "closed_seasons"):
            if not isinstance(getattr(self, name), list | tuple | range | set | Mapping):
                raise InputError(f"Controls {name} must be a list, not {getattr(self, name)!r}.")

    def settings(self, count: int) -> Settings:
        """An unusable value becomes -1, so that it is not taken for a control that is not set."""
        given = {"tac": self.tac, "F_target": self.F}
        given |= {"min_size": self.min_size, "max_size": self.max_size}
        if isinstance(self.effort, Mapping):
            given |= {f"effort[{fleet}]": x for fleet, x in self.effort.items()}
        elif self.effort is None and self.tac is None and self.F is None:
            given["effort"] = 1.0
        else:
            given["effort"] = self.effort
        for kind, closed in (("area", self.closed_areas), ("season", self.closed_seasons)):
            pairs = closed.items() if isinstance(closed, Mapping) else ((x, True) for x in closed)
            given |= {f"closed_{kind}[{name}]": x for name, x in pairs}
        return {name: usable(name, x, count) for name, x in given.items() if x is not None}


@dataclass(frozen=True, eq=False, kw_only=True)
class EachOwn(Controls):
    """Decisions made one replicate at a time, which need not set the same controls."""

    decisions: Sequence[Controls] = field(default=())

    def settings(self, count: int) -> Settings:
        found: dict[str, Floats] = {}
        for row, decision in enumerate(self.decisions):
            for name, value in decision.settings(1).items():
                found.setdefault(name, np.full(count, np.nan))[row] = value[0]
        return found


def usable(name: str, values: Any, count: int) -> Floats:
    if np.shape(values) not in ((), (count,)):
        raise InputError(f"A procedure must give one value of {name} for each replicate.")
    array = np.full(count, values, dtype=np.float64)
    array[~((array >= 0) & (array < np.inf))] = -1
    return array


def inside(settings: Settings, kind: str) -> dict[str, Floats]:
    """The settings such as `effort[trawl]`, by what is in their brackets."""
    return {k[len(kind) + 1 : -1]: x for k, x in settings.items() if k.startswith(f"{kind}[")}
