"""Some replicates of one procedure in one scenario."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mse.analysis.result_format import CONSTANTS, PATHS
from mse.data.fishery import Series
from mse.io.privacy import shared
from mse.management.procedure import Flag
from mse.numerics.arrays import Floats, read_only
from mse.simulation.trajectories import Trajectories

_LAST = ("last_tac", "last_catch")

Arrays = dict[str, NDArray[Any]]


@dataclasses.dataclass(frozen=True, eq=False)
class Chunk:
    """Groups of named arrays, each with replicates on its first axis.

    The groups are "constant", "path", "fleet", "index", "estimate", "series", "reference" and
    "score". Scores go by their statistic's fingerprint and not by its name.
    """

    groups: Mapping[str, Arrays]
    index_years: Mapping[str, list[int]]
    decisions: int
    error: str
    whole: bool = True
    """Whether the trajectories are here. Flags, constants and references always are."""
    private: str = ""
    """The error's whole text, for the console. It is never packed."""

    @classmethod
    def of(cls, t: Trajectories) -> Self:
        groups = {
            "constant": {name: getattr(t, name) for name in CONSTANTS + _LAST},
            "path": {name: x for name in PATHS if (x := getattr(t, name)) is not None},
            "fleet": t.fleet_catch,
            "index": {name: series.values for name, series in t.indices.items()},
            "estimate": t.estimates,
            "series": t.series,
            "reference": t.references,
            "score": {},
        }
        # One layout in memory, or a statistic's sums would be rounded by the size of the chunk.
        tidy = {
            group: {name: read_only(np.ascontiguousarray(x)) for name, x in arrays.items()}
            for group, arrays in groups.items()
        }
        years = {name: series.years.tolist() for name, series in t.indices.items()}
        return cls(tidy, years, t.decisions, shared(t.error), private=str(t.error or ""))

    def trajectories(self, years: range) -> Trajectories:
        given: dict[str, Any] = {**self.groups["constant"], **self.groups["path"]}
        indices = self.groups["index"]
        return Trajectories(
            years=np.array(years),
            fleet_catch=self.groups["fleet"],
            indices={k: Series(np.array(self.index_years[k]), x) for k, x in indices.items()},
            estimates=self.groups["estimate"],
            series=self.groups["series"],
            references=self.groups["reference"],
            decisions=self.decisions,
            error=self.error or None,
            **given,
        )

    def with_scores(self, scores: Mapping[str, Floats]) -> Self:
        return dataclasses.replace(self, groups={**self.groups, "score": dict(scores)})

    def without_trajectories(self) -> Self:
        kept: dict[str, Arrays] = {name: {} for name in ("fleet", "index", "estimate", "series")}
        kept["path"] = {"flags": self.flags}
        return dataclasses.replace(self, groups={**self.groups, **kept}, whole=False)

    def rows(self, some: slice) -> Self:
        groups = {g: {k: x[some] for k, x in each.items()} for g, each in self.groups.items()}
        return dataclasses.replace(self, groups=groups)

    @property
    def flags(self) -> NDArray[np.uint16]:
        return self.groups["path"]["flags"]

    @property
    def fallbacks(self) -> NDArray[np.bool_]:
        return self.flags & np.uint16(Flag.FALLBACK) > 0

    @property
    def first_failure(self) -> int:
        """Its place among the years."""
        return int(self.fallbacks.any(axis=0).argmax())


def same_bits(one: Chunk, other: Chunk) -> bool:
    """In every array that `one` has."""
    return all(
        (y := other.groups[group].get(name)) is not None
        and (x.shape, x.tobytes()) == (y.shape, y.tobytes())
        for group, arrays in one.groups.items()
        for name, x in arrays.items()
    )
