"""Gives a chunk the statistics that it lacks."""

from collections.abc import Mapping
from dataclasses import dataclass

from mse.analysis.scoring import score
from mse.runner.storage.chunk import Chunk
from mse.statistics.measure import Statistic


@dataclass(frozen=True)
class Scorer:
    statistics: Mapping[str, Statistic]
    keys: Mapping[str, str]
    """Each statistic's fingerprint."""
    years: range
    keep_trajectories: bool
    doubted: frozenset[str] = frozenset()
    """The user's own statistics, which could depend on more than their fingerprints show."""

    def missing(self, chunk: Chunk) -> dict[str, Statistic]:
        held = chunk.groups["score"]
        return {name: s for name, s in self.statistics.items() if self.keys[name] not in held}

    def complete(self, chunk: Chunk) -> Chunk:
        """The chunk as this run stores it: with these statistics, and no others."""
        doubted = {name: self.statistics[name] for name in self.doubted}
        known = dict(chunk.groups["score"])
        if chunk.whole and (wanted := self.missing(chunk) | doubted):
            fresh = score(wanted, chunk.trajectories(self.years))
            known |= {self.keys[name]: x for name, x in fresh.items()}
        chunk = chunk.with_scores({key: known[key] for key in self.keys.values()})
        return chunk if self.keep_trajectories else chunk.without_trajectories()
