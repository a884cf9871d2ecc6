"""Which chunks make up a run's results, and what is in them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from mse.errors import InputError
from mse.runner.identity.keys import Keys
from mse.runner.storage import packing
from mse.runner.storage.archive import pointer
from mse.runner.storage.chunk import Chunk, same_bits
from mse.runner.storage.packing import Packed
from mse.runner.storage.scorer import Scorer
from mse.runner.storage.store import Entry, Item, Store, bundle

Cell = tuple[str, str]
"""The names of a scenario and a procedure."""


class Inventory:
    def __init__(self, store: Store, keys: Keys, scorer: Scorer) -> None:
        self.store, self.keys, self.scorer = store, keys, scorer
        self.entries: defaultdict[Cell, list[Entry]] = defaultdict(list)
        self.contents = Contents(scorer.keys)

    def reuse(self, cell: Cell, wanted: range) -> list[range]:
        """Take up what earlier runs finished. Returns the replicates that are still to do."""
        gaps, reached = [], wanted.start
        for entry in self.store.held(self.keys.cell(*cell)):
            if reached <= entry.span.start < wanted.stop:
                span = range(entry.span.start, min(entry.span.stop, wanted.stop))
                if self._take(cell, entry, span):
                    gaps.append(range(reached, span.start))
                    reached = span.stop
        return [gap for gap in [*gaps, range(reached, wanted.stop)] if gap]

    def _take(self, cell: Cell, entry: Entry, span: range) -> bool:
        """As it is, or else stored again with just the replicates and statistics of this run."""
        if (found := self.store.get(entry)) is None:
            return False
        old, scorer = found.chunk, self.scorer
        if old.error and span != entry.span:
            return False  # the error could be that of a replicate which is not wanted now
        if not old.whole and (scorer.missing(old) or scorer.keep_trajectories):
            return False
        new = scorer.complete(old.rows(slice(len(span))))
        if span == entry.span and new.whole == old.whole and _same_scores(old, new):
            self.entries[cell].append(entry)
            self.contents.note(found.own)
            self.contents.note(found.common)
        else:
            self.add([cell], bundle(packed([entry.cell], span, [new])))
        return True

    def add(self, cells: Iterable[Cell], data: bytes) -> None:
        """A bundle of one scenario's replicates."""
        entries = self.store.put(data)
        self.contents.note(Packed(data, entries[0].common[0]))
        for cell, entry in zip(cells, entries, strict=True):
            self.entries[cell].append(entry)
            self.contents.note(Packed(data, entry.own[0]))

    def absorb(self, other: "Inventory") -> None:
        """Take in the chunks of a part of the same run, where they lie."""
        for cell, entries in other.entries.items():
            self.entries[cell] += entries
        self.contents.merge(other.contents)

    def used(self) -> list[Entry]:
        return [entry for entries in self.entries.values() for entry in entries]

    def tidy(self) -> None:
        """Once the results file is written, keep only what another run cannot find in it."""
        kept = self.used()
        if self.scorer.keep_trajectories:
            names = {key: name for name, key in self.scorer.keys.items()}
            pointers = [
                item._replace(own=pointer(item.own, (s, p), names))
                for s, scenario in enumerate(self.keys.scenarios)
                for p, procedure in enumerate(self.keys.procedures)
                for item in map(self.store.item, self.entries[scenario, procedure])
            ]
            kept = self.store.put(bundle(pointers))
        self.store.keep_only(kept)


def _same_scores(old: Chunk, new: Chunk) -> bool:
    order = [[key for key, x in c.groups["score"].items() if x.ndim == 1] for c in (old, new)]
    return order[0] == order[1] and same_bits(old, new) and same_bits(new, old)


def packed(cells: Iterable[str], span: range, chunks: Iterable[Chunk]) -> list[Item]:
    """Chunks of the same replicates in one scenario."""
    items, common = [], b""
    for cell, chunk in zip(cells, chunks, strict=True):
        common = common or packing.pack_common(chunk)
        items.append(Item(cell, span, packing.pack(chunk), common))
    return items


class Contents:
    """The names and years that occur in any chunk."""

    def __init__(self, statistics: Mapping[str, str]) -> None:
        self._statistics = statistics
        self.names: defaultdict[str, set[Any]] = defaultdict(set)
        """By group, and under "index_year" and "scalar", which has the scores of one value."""

    def note(self, chunk: Packed) -> None:
        for group, arrays in chunk.arrays.items():
            self.names[group].update(arrays)
        self.names["scalar"].update(chunk.head.get("columns", ()))
        if chunk.arrays.get("index"):
            self.names["index_year"].update(*chunk.head["fields"]["index_years"].values())

    def merge(self, other: "Contents") -> None:
        for group, names in other.names.items():
            self.names[group] |= names

    def statistics(self, *, yearly: bool) -> list[str]:
        for name, key in self._statistics.items():
            if key in self.names["scalar"] and key in self.names["score"]:
                raise InputError(
                    f"The statistic {name!r} gives one value a replicate at some times, and one "
                    "a year at others. Make it return one shape."
                )
        return [k for k, key in self._statistics.items() if (key in self.names["scalar"]) != yearly]
