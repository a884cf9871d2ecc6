"""Lays chunks out as labelled arrays, one chunk at a time. docs/results.md has the format."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.analysis.result_format import CELL, CONSTANTS, PATHS, STACKED
from mse.io.netcdf import writing
from mse.management.procedure import Flag
from mse.runner.storage import packing
from mse.runner.storage.chunk import Arrays
from mse.runner.storage.inventory import Inventory
from mse.runner.storage.packing import SCALARS, Block, Packed

_NAMED = ("index_year", "index", "fleet", "estimate", "series", "reference")
_BLOCKS = range(200, 20_001)
"""How many replicates can be stored together."""
_USUAL_BLOCK = 500


class _Piece(NamedTuple):
    """One array of a chunk, and where it goes in its cell."""

    variable: str
    place: tuple[int, ...]
    """Its name's place, in a variable that has several."""
    chunk: Packed
    group: str
    name: str
    rearranged: NDArray[Any] | None = None

    def values(self) -> NDArray[Any]:
        given = self.rearranged
        return self.chunk.array(self.group, self.name) if given is None else given


_Put = Callable[[int, int, range, Iterator[_Piece]], None]


class Assembly:
    def __init__(self, head: xr.DataTree, inventory: Inventory, replicates: int) -> None:
        """`head` has the fits, the attributes and all that depends on the scenario alone."""
        self._head, self._inventory = head, inventory
        contents, keys = inventory.contents, inventory.scorer.keys
        self._labels: dict[str, list[Any]] = {
            "scenario": head.dataset["scenario"].values.tolist(),
            "procedure": list(inventory.keys.procedures),
            "replicate": list(range(replicates)),
            "year": list(inventory.scorer.years),
            "statistic": contents.statistics(yearly=False),
            "yearly_statistic": contents.statistics(yearly=True),
            "flag": [str(flag.name).lower() for flag in Flag],
            **{group: sorted(contents.names[group]) for group in _NAMED},
        }
        self._columns = [keys[name] for name in self._labels["statistic"]]
        self._paths = [name for name in PATHS if name in contents.names["path"]]
        if not inventory.scorer.keep_trajectories:
            self._paths = []
        trailing = {
            "score": ("statistic",),
            "yearly_score": ("yearly_statistic", "year"),
            **dict.fromkeys(self._paths, ("year",)),
            **STACKED,
        }
        self._large = {
            name: CELL + dims for name, dims in trailing.items() if self._labels[dims[0]]
        }

    def in_memory(self) -> xr.DataTree:
        arrays = {name: _blank(name, self._shape(dims)) for name, dims in self._large.items()}

        def put(s: int, p: int, span: range, pieces: Iterator[_Piece]) -> None:
            for x in pieces:
                cell = arrays[x.variable][s, p, span.start : span.stop]
                np.moveaxis(cell, 0, -2)[x.place] = x.values()

        tree, small = self._frame(), self._fill(put)
        large = {name: (self._large[name], x) for name, x in arrays.items()}
        tree.dataset = tree.to_dataset().assign(large | small)
        return tree

    def write(self, path: Path) -> None:
        import h5netcdf
        import h5py

        replicates = len(self._labels["replicate"])
        sizes = Counter(len(entry.span) for entry in self._inventory.used())
        size = max(sizes, key=lambda size: size * sizes[size])
        size = size if size in _BLOCKS else min(replicates, _USUAL_BLOCK)
        with writing(path, self._frame()) as stream:
            with h5netcdf.File(stream, "a") as file:
                for name, dims in self._large.items():
                    file.create_variable(name, dims, _kind(name), **self._storage(name, size))
            stream.check()
            with h5py.File(stream, "a") as file:  # h5netcdf is slow over thousands of writes
                targets = {name: file[name].id for name in self._large}
                small = self._fill(_Blocks(targets, size, replicates, stream.check).put)
            stream.check()
            with h5netcdf.File(stream, "a") as file:
                for name, (dims, values) in small.items():
                    kind = h5py.string_dtype() if values.dtype == object else values.dtype
                    file.create_variable(name, dims, kind, data=values)
            self._inventory.store.close()  # it may have been reading the file that this replaces

    def _frame(self) -> xr.DataTree:
        coords = {name: np.array(labels) for name, labels in self._labels.items() if labels}
        root = self._head.to_dataset().assign_coords(coords)
        return xr.DataTree(root, children=dict(self._head.children))

    def _shape(self, dims: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(len(self._labels[dim]) for dim in dims)

    def _storage(self, name: str, size: int) -> dict[str, Any]:
        """A block that is never written takes no room, and reads as NaN."""
        *named, last = self._shape(self._large[name][3:])
        fill = {} if name == "flags" else {"fillvalue": np.nan}
        block = (1, 1, size, *[1] * len(named), last)
        return {"chunks": block, "compression": "gzip", "compression_opts": 1, **fill}

    def _fill(self, put: _Put) -> dict[str, Any]:
        """Hand the large variables to `put`, and return the small ones."""
        pair, by_replicate, store = CELL[:2], CELL[::2], self._inventory.store
        counts = np.zeros(self._shape((*pair, "flag", "year")), np.int32)
        decisions = np.zeros(self._shape(pair), np.int32)
        errors = np.full(self._shape(pair), "", "O")
        constants: Arrays = {name: _blank(name, self._shape(by_replicate)) for name in CONSTANTS}
        last = {name: np.empty(self._shape(by_replicate)) for name in ("last_tac", "last_catch")}
        references = np.full(self._shape((*by_replicate, "reference")), np.nan)
        has_series = np.zeros(self._shape((*pair, "series")), np.uint8)
        has_reference = np.zeros(self._shape(("scenario", "reference")), np.uint8)
        seen = set()
        for (s, scenario), (p, procedure) in itertools.product(
            *(enumerate(self._labels[dim]) for dim in pair)
        ):
            earliest, entries = np.inf, self._inventory.entries[scenario, procedure]
            for entry in sorted(entries, key=lambda entry: entry.span.start):
                chunk, rows = store.packed(entry), slice(entry.span.start, entry.span.stop)
                put(s, p, entry.span, self._pieces(chunk))
                if (s, entry.span) not in seen:
                    seen.add((s, entry.span))
                    common = store.common(entry).groups()
                    for name, values in (constants | last).items():
                        values[s, rows] = common["constant"][name]
                    for name, values in common["reference"].items():
                        place = self._labels["reference"].index(name)
                        references[s, rows, place], has_reference[s, place] = values, 1
                for name in chunk.arrays["series"]:
                    has_series[s, p, self._labels["series"].index(name)] = 1
                counts[s, p] += chunk.array("summary", "flag_count")
                fields = chunk.head["fields"]
                decisions[s, p] = fields["decisions"]
                # The first error by year and then by replicate, wherever the chunks were cut.
                if fields["error"] and chunk.head["first_failure"] < earliest:
                    text = fields["error"].replace("\0", "").encode(errors="backslashreplace")
                    earliest, errors[s, p] = chunk.head["first_failure"], text.decode()
        # After a simulated past, each replicate has its own.
        constants |= {f"own_{k}": x for k, x in last.items() if np.ptp(x, axis=1).any()}
        optional = {
            "has_series": ((*pair, "series"), has_series),
            "has_reference": (("scenario", "reference"), has_reference),
            "reference_value": ((*by_replicate, "reference"), references),
        }
        return {
            **{name: x for name, x in optional.items() if x[1].size},
            "flag_count": ((*pair, "flag", "year"), counts),
            "decisions": (pair, decisions),
            "error": (pair, errors),
            **{name: (by_replicate, values) for name, values in constants.items()},
        }

    def _pieces(self, chunk: Packed) -> Iterator[_Piece]:
        table, columns = None, chunk.head["columns"]
        if columns != self._columns:
            table = chunk.array("score", SCALARS)[:, [columns.index(x) for x in self._columns]]
        yield _Piece("score", (), chunk, "score", SCALARS, table)
        for place, name in enumerate(self._labels["yearly_statistic"]):
            key = self._inventory.scorer.keys[name]
            yield _Piece("yearly_score", (place,), chunk, "score", key)
        for name in self._paths:
            if name in chunk.arrays["path"]:
                yield _Piece(name, (), chunk, "path", name)
        for variable, (group, _) in STACKED.items():
            for name in chunk.arrays[group]:
                spread = self._all_years(chunk, name) if group == "index" else None
                place = self._labels[group].index(name)
                yield _Piece(variable, (place,), chunk, group, name, spread)

    def _all_years(self, chunk: Packed, index: str) -> NDArray[Any]:
        values, years = chunk.array("index", index), self._labels["index_year"]
        spread = np.full((len(values), len(years)), np.nan)
        spread[:, np.searchsorted(years, chunk.head["fields"]["index_years"][index])] = values
        return spread


class _Blocks:
    """Writes HDF5's blocks whole. A chunk that fills one goes in as the worker packed it."""

    def __init__(
        self, targets: Mapping[str, Any], size: int, replicates: int, check: Callable[[], None]
    ) -> None:
        self._targets, self._size, self._replicates, self._check = targets, size, replicates, check
        self._open: dict[tuple[str, tuple[int, ...]], NDArray[Any]] = {}

    def put(self, s: int, p: int, span: range, pieces: Iterator[_Piece]) -> None:
        size = self._size
        fills = len(span) == size and span.start % size == 0
        for x in pieces:
            kind = x.chunk.arrays[x.group][x.name][0]
            if fills and x.rearranged is None and np.dtype(kind) == _kind(x.variable):
                block = x.chunk.block(x.group, x.name)
                self._write(x.variable, (s, p, span.start, *x.place, 0), block)
                continue
            values = x.values()
            for start in range(span.start - span.start % size, span.stop, size):
                where = x.variable, (s, p, start, *x.place, 0)
                if where not in self._open:
                    self._open[where] = _blank(x.variable, (size, values.shape[1]))
                low, high = max(start, span.start), min(start + size, span.stop)
                rows = slice(low - span.start, high - span.start)
                self._open[where][low - start : high - start] = values[rows]
        for where in list(self._open):
            if min(where[1][2] + size, self._replicates) <= span.stop:
                self._write(*where, packing.block(self._open.pop(where)))
        self._check()

    def _write(self, variable: str, corner: tuple[int, ...], block: Block) -> None:
        skipped = int(not block.deflated)  # a mask of the filters that this block goes without
        self._targets[variable].write_direct_chunk(corner, block.data, skipped)


def _kind(name: str) -> type:
    return {"flags": np.uint16, "draw": np.int32}.get(name, np.float64)


def _blank(name: str, shape: tuple[int, ...]) -> NDArray[Any]:
    return np.full(shape, np.nan if _kind(name) is np.float64 else 0, _kind(name))
