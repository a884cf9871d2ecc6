"""A finished run keeps its trajectories once, in results.nc, and its checkpoints point there.

A pointer is a packed chunk's first line, and the cell's place in the file. The chunk that is made
again from it must have the checksum of the original.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mse.analysis.result_format import STACKED
from mse.io.files import Reader
from mse.runner.storage import packing
from mse.runner.storage.chunk import Arrays, Chunk

_MARK = b"pointer "


def pointer(data: bytes, place: tuple[int, int], statistics: Mapping[str, str]) -> bytes:
    """`statistics` are the names of the scores, by fingerprint."""
    line = data[data.index(b"\n") + 1 :] if is_pointer(data) else data[: data.index(b"\n") + 1]
    return _MARK + json.dumps([*place, statistics]).encode() + b"\n" + line


def is_pointer(data: bytes) -> bool:
    return data.startswith(_MARK)


class Archive:
    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._reader: Reader | None = None
        self._file: Any = None
        self._variables: dict[str, Any] = {}
        self._labels: dict[str, list[Any]] = {}

    def follow(self, data: bytes, span: range) -> bytes:
        where, line, _ = data[len(_MARK) :].split(b"\n")
        s, p, statistics = json.loads(where)
        head, cell = json.loads(line[8:]), (s, p, slice(span.start, span.stop))
        groups: dict[str, Arrays] = {
            "path": {name: self._variable(name)[cell] for name in head["arrays"]["path"]}
        }
        for variable, (group, _) in STACKED.items():
            groups[group] = {
                name: self._variable(variable)[*cell, self._place(group, name)]
                for name in head["arrays"][group]
            }
        for name, years in head["fields"]["index_years"].items():
            columns = [self._place("index_year", year) for year in years]
            groups["index"][name] = np.ascontiguousarray(groups["index"][name][:, columns])
        table = self._variable("score")[cell]
        scores = {k: table[:, self._place("statistic", statistics[k])] for k in head["columns"]}
        for key in head["arrays"]["score"].keys() - {packing.SCALARS}:
            place = self._place("yearly_statistic", statistics[key])
            scores[key] = self._variable("yearly_score")[*cell, place]
        groups["score"] = scores
        ordered = {group: groups[group] for group in head["arrays"] if group in groups}
        return line[:8] + packing.pack(Chunk(ordered, **head["fields"]))[8:]

    def _variable(self, name: str) -> Any:
        import h5py

        if self._file is None:
            if self._path is None:
                raise FileNotFoundError("There are no earlier results.")
            self._reader = self._reader or Reader(self._path)
            self._file = h5py.File(self._reader, "r")
        if name not in self._variables:
            self._variables[name] = self._file[name]
        return self._variables[name]

    def _place(self, dimension: str, label: str | int) -> int:
        if dimension not in self._labels:
            values = self._variable(dimension)[:].tolist()
            self._labels[dimension] = [x.decode() if isinstance(x, bytes) else x for x in values]
        return self._labels[dimension].index(label)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        if self._reader is not None:
            self._reader.release()
        self._file, self._reader, self._variables, self._labels = None, None, {}, {}
