"""Reads posterior draws from a table or an ArviZ file."""

import csv
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from mse.arrays import Floats
from mse.errors import InputError
from mse.io.cells import from_text, is_missing, readings
from mse.io.text import decode


@dataclass(frozen=True, eq=False, repr=False)
class DrawTable:
    """Columns of one length, chain after chain. What is not a number is NaN."""

    columns: Mapping[str, Floats]
    chains: int = 1
    noisy: bool = True

    def __repr__(self) -> str:
        return f"<{len(next(iter(self.columns.values())))} draws of {len(self.columns)} quantities>"


def read_draws(source: Any) -> DrawTable:
    import pandas as pd
    import xarray as xr

    if isinstance(source, DrawTable):
        return source
    if isinstance(source, str | Path):
        return _file(Path(source))
    if isinstance(source, xr.DataTree | xr.Dataset) or hasattr(source, "posterior"):
        return _labelled(source)
    if isinstance(source, pd.DataFrame):
        values = source.map(_number).to_numpy(np.float64).T.copy()
        return _table([str(name).strip() for name in source.columns], values)
    if isinstance(source, Mapping):
        return _arrays(source)
    raise InputError(
        f"Draws must be a file, a DataFrame, a dict of arrays or ArviZ data, not {source!r:.80}."
    )


def _file(path: Path) -> DrawTable:
    import xarray as xr

    if not path.is_file():
        raise InputError(f"{path}: there is no such file of draws.")
    with path.open("rb") as file:
        netcdf = file.read(4) == b"\x89HDF"
    try:
        if not netcdf:
            return _text_table(path)
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            return _labelled(tree)
    except (InputError, OSError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _text_table(path: Path) -> DrawTable:
    """Lines that start with # are comments, as in Stan's output."""
    text = decode(str(path), path.read_bytes(), None)
    lines = [x for x in text.splitlines() if x.strip(' \t,;"') and not x.startswith("#")]
    lines = lines[1:] if lines and lines[0].lower().startswith("sep=") else lines  # for Excel
    if len(lines) < 2 or "\0" in text:
        raise InputError("This is not a table of draws. Save it as CSV, with a row of names.")
    separator = next((mark for mark in "\t;," if mark in lines[1]), " ")
    lines = [line.strip() for line in lines] if separator == " " else lines
    names, *rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    if all(len(row) == len(names) + 1 and row[0] == str(i) for i, row in enumerate(rows, 1)):
        names.insert(0, "")  # R numbers its rows, and gives that column no name
    for number, row in enumerate(rows, 1):
        if len(row) != len(names):
            raise InputError(
                f"There are {len(names)} names, but draw {number} has {len(row)} values."
            )
    if not any(readings(cell.strip()) for cell in rows[0]):
        raise InputError("Draw 1 has no numbers. Keep one row of names, with no title or units.")
    mark = _decimal_mark([cell.strip() for row in rows for cell in row])
    columns = [[_written(cell.strip(), mark) for cell in x] for x in zip(*rows, strict=True)]
    return _table([from_text(name.strip()) for name in names], np.array(columns))


def _decimal_mark(cells: list[str]) -> str:
    """The one mark under which the cells are numbers. 150,000 alone could be either."""
    doubtful = [cell for cell in cells if "," in cell and readings(cell)]
    if not doubtful:
        return "."
    marks = {next(iter(found)) for cell in cells if len(found := readings(cell)) == 1}
    if len(marks) == 1:
        return marks.pop()
    raise InputError(
        f"The comma in {doubtful[0]!r} could mark decimals or thousands. Save the draws with "
        "decimal points and no thousands separators."
    )


def _written(cell: str, mark: str) -> float:
    value = _number(cell) if mark == "." else math.nan
    if math.isnan(value):
        value = readings(cell).get(mark, math.nan)
    return math.nan if is_missing(value) else value


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return np.nan


def _labelled(data: Any) -> DrawTable:
    import xarray as xr

    if isinstance(data, xr.DataTree):
        data = (data["posterior"] if "posterior" in data.children else data).dataset
    elif not isinstance(data, xr.Dataset):
        data = data.posterior
    if not {"chain", "draw"} <= set(getattr(data, "dims", ())):
        raise InputError("The draws need a posterior group with dimensions chain and draw.")
    columns: dict[str, Floats] = {}
    for name, variable in data.data_vars.items():
        if {"chain", "draw"} <= set(variable.dims) and variable.ndim <= 3:
            values = variable.transpose("chain", "draw", ...).values.astype(np.float64)
            extra = [dim for dim in variable.dims if dim not in ("chain", "draw")]
            labels = [f"[{x}]" for x in variable[extra[0]].values] if extra else [""]
            table = values.reshape(-1, len(labels)).T.copy()
            columns |= {unquote(str(name)) + x: row for x, row in zip(labels, table, strict=True)}
    return _checked(DrawTable(columns, data.sizes["chain"], bool(data.attrs.get("noisy", 1))))


def _table(names: list[str], values: Floats) -> DrawTable:
    for name in {name for name in names if name and names.count(name) > 1}:
        raise InputError(f"The draws have two columns named {name!r}. Rename one.")
    columns = {name: column for name, column in zip(names, values, strict=True) if name}
    chain = columns.get("chain", columns.get(".chain", np.zeros(values.shape[-1])))
    sizes = np.unique(chain, return_counts=True)[1]
    in_turn = len(set(sizes)) == 1 and bool(np.all(np.diff(chain) >= 0))
    return _checked(DrawTable(columns, len(sizes) if in_turn else 1))


def _arrays(arrays: Mapping[str, Any]) -> DrawTable:
    """A two-dimensional array is draws by ages."""
    columns: dict[str, Floats] = {}
    for name, given in arrays.items():
        try:
            values = np.array(given, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"The draws of {name!r} are not an array of numbers.") from None
        if values.ndim not in (1, 2):
            raise InputError(f"The draws of {name!r} have shape {values.shape}. Give a row a draw.")
        labels = [f"[{age}]" for age in range(values.shape[1])] if values.ndim == 2 else [""]
        rows = values.reshape(len(values), len(labels)).T.copy()
        columns |= {f"{name}{label}": row for label, row in zip(labels, rows, strict=True)}
    return _checked(DrawTable(columns))


def _checked(table: DrawTable) -> DrawTable:
    lengths = {len(values): name for name, values in table.columns.items()}
    if not any(lengths):
        raise InputError("There are no draws.")
    if len(lengths) > 1:
        listed = ", ".join(f"{name} has {count}" for count, name in lengths.items())
        raise InputError(f"Every quantity needs the same number of draws, but {listed}.")
    return table
