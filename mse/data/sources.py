"""Turn a path or a DataFrame into grids of cells."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from mse.data.layout import Grid
from mse.data.options import YEARLY, Options
from mse.data.text import yearly_grid
from mse.errors import InputError
from mse.io.cells import to_cell
from mse.io.limits import SizeLimits
from mse.io.rows import CellColumn, Rows
from mse.io.text import decode, read_bytes
from mse.io.workbooks import OLE, ZIP, read_workbook

if TYPE_CHECKING:
    from pandas import DataFrame

Source: TypeAlias = "str | os.PathLike[str] | DataFrame"
FromText = Callable[[str, str, str], Grid]
"""From a file's path, its name and its text."""


def read_grids(
    sources: "tuple[Source, ...]",
    options: Options,
    from_text: FromText = yearly_grid,
    limits: SizeLimits = YEARLY,
) -> list[Grid]:
    grids = []
    for position, source in enumerate(sources, 1):
        if isinstance(source, str | os.PathLike):
            grids += _file(Path(source), options, from_text, limits)
        # Whoever holds a DataFrame has imported pandas.
        elif "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame):
            label = f"DataFrame {position}" if len(sources) > 1 else "The DataFrame"
            grids.append(_frame(label, source, limits))
        else:
            raise InputError(
                f"Data must be paths or DataFrames, each its own argument, not {source!r:.80}."
            )
    found = {grid.sheet.strip().casefold() for grid in grids}
    for sheet in options.sheet:
        if sheet.strip().casefold() not in found:
            raise InputError(f"No workbook has a sheet {sheet!r}. Correct it or leave it out.")
    return grids


def _file(path: Path, options: Options, from_text: FromText, limits: SizeLimits) -> list[Grid]:
    source, name = str(path), Path(path.name.removesuffix(".gz")).stem
    content = read_bytes(path, limits.bytes)
    # Programs often save text under the name .xls, so the content decides.
    if not content.startswith((ZIP, OLE)):
        text = decode(source, content, options.encoding)
        del content
        return [from_text(source, name, text)]
    sheets, count = read_workbook(source, content, options.sheet, limits)
    # A sheet called Sheet1 says nothing of what it holds, but the file's name may.
    says = f"{name} " if count == 1 else ""
    return [
        Grid(f"{source}, sheet {title!r}", says + title, rows, workbook=source, sheet=title)
        for title, rows in sheets.items()
    ]


def _frame(source: str, frame: "DataFrame", limits: SizeLimits) -> Grid:
    """Rows are numbered from 0, as `iloc` numbers them."""
    limits.check(source, *frame.shape)
    names = [name or "" for name in frame.index.names]
    names += [" ".join(map(str, c)) if isinstance(c, tuple) else c for c in frame.columns]
    parts: list[Any] = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    parts += [part for _, part in frame.items()]
    named = [(to_cell(name), CellColumn.of(part)) for name, part in zip(names, parts, strict=True)]
    return Grid(source, "", Rows.headed(named, np.arange(-1, len(frame))))
