"""Reads posterior draws from a table or an ArviZ file."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from mse.errors import InputError
from mse.io.limits import SizeLimits, limit
from mse.io.matrix import read_matrix
from mse.io.text import check_encoding, start
from mse.numerics.arrays import Floats

LIMITS = SizeLimits(bytes=600_000_000, rows=2_000_000, columns=100_000, cells=100_000_000)


@dataclass(frozen=True, eq=False, repr=False)
class DrawTable:
    """Columns of one length, chain after chain. What is not a number is NaN."""

    columns: Mapping[str, Floats]
    chains: int = 1
    noisy: bool = True

    def __repr__(self) -> str:
        return f"<{len(next(iter(self.columns.values())))} draws of {len(self.columns)} quantities>"


def read_draws(source: Any, encoding: str | None = None) -> DrawTable:
    import pandas as pd

    check_encoding(encoding)
    if isinstance(source, DrawTable):
        return source
    if isinstance(source, str | Path):
        return _file(Path(source).expanduser(), encoding)
    if isinstance(source, pd.DataFrame):
        values = np.array([pd.to_numeric(x, errors="coerce") for _, x in source.items()], float)
        return _table([str(name).strip() for name in source.columns], values)
    if hasattr(source, "data_vars") or hasattr(source, "posterior"):
        return _labelled(source)
    if isinstance(source, Mapping):
        return _arrays(source)
    raise InputError(
        f"Draws must be a file, a DataFrame, a dict of arrays or ArviZ data, not {source!r:.80}."
    )


def _file(path: Path, encoding: str | None) -> DrawTable:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file of draws.")
    table = None if start(path, 6) == "HDF\n" else read_matrix(path, LIMITS, encoding)
    try:
        if table:
            return _table(*table)
        import xarray as xr

        with xr.open_datatree(path, engine="h5netcdf") as tree:
            return _labelled(tree)
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {error}") from None


def _labelled(data: Any) -> DrawTable:
    import xarray as xr

    if isinstance(data, xr.DataTree):
        data = (data["posterior"] if "posterior" in data.children else data).dataset
    elif not isinstance(data, xr.Dataset):
        data = data.posterior
    if not {"chain", "draw"} <= set(getattr(data, "dims", ())):
        raise InputError("The draws need a posterior group with dimensions chain and draw.")
    size = sum(x.size for x in data.data_vars.values() if x.ndim <= 3)
    limit("The posterior", size, LIMITS.cells, "values")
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
    for name in [name for name, count in Counter(names).items() if name and count > 1][:1]:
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
