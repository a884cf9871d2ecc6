"""InterCatch's sample data, which hold ages and lengths in one column, as a long table."""

import re
from dataclasses import replace

import numpy as np

from mse.data.layout import Grid
from mse.errors import InputError
from mse.io import cells
from mse.io.cells import Cell
from mse.io.numbers import to_numbers
from mse.io.rows import CellColumn, Row, Rows

_EXCHANGE = """RecordType Country Year SeasonType Season Fleet AreaType FishingArea DepthRange
    Species Stock CatchCategory ReportingCategory Sex CANUMtype AgeLength PlusGroup SampledCatch
    NumSamplesLngt NumLngtMeas NumSamplesAge NumAgeMeas unitMeanWeight unitCANUM UnitAgeOrLength
    UnitMeanLength Maturity NumberCaught MeanWeight MeanLength varNumLanded varWgtLanded
    varLgtLanded"""
"""The fields of the exchange format's SD records, which have no headings."""
_ROLES = {
    **dict.fromkeys(("agelength", "ageorlength"), "class"),
    **dict.fromkeys(("canumtype", "ageorlengthtype"), "type"),
    **dict.fromkeys(("numbercaught", "numberlanded", "canum"), "count"),
}
_LABELS = {"year", "country", "season", "fleet", "fishingarea", "area", "species", "stock", "sex"}
_LABELS |= {"catchcategory", "reportingcategory", "maturity", "fleets", "catchcat", "reportcat"}
_CLASS = re.compile(r"(male|female|undetermined)(lngt|age)(\d+)")
_SCALES = {"n": 1.0, "k": 1e3, "m": 1e6}


def samples(grid: Grid, kind: str) -> Grid:
    """Its rows of "age" or "length". Any other table is left as it is."""
    top = _headings(grid)
    if top is None:
        return grid
    rows = Rows.of(grid.rows)
    keys = [_key(name) for name in top.cells]
    at = {_ROLES.get(name, name): place for place, name in enumerate(keys)}
    kept = rows.numbers > top.number
    if "class" not in at:
        return _melted(grid, top, rows[kept], kind)
    if "recordtype" in at:
        kept &= rows.column(at["recordtype"]).map(lambda cell: _key(cell) == "sd")
    if "type" in at:
        kept &= rows.column(at["type"]).map(lambda cell: _key(cell)[:1] == kind[0])
    if not kept.any():
        raise InputError(f"{grid.source} is InterCatch's, and has no samples by {kind}.")
    rows = rows[kept]
    for row in rows[rows.widths < len(keys) - 3][:1]:  # the variances are often left off
        raise InputError(f"{grid.source}, row {row.number} is cut short. Save the file again.")

    columns = {kind: rows.column(at["class"]), "count": _counts(grid, rows, at)}
    if kind == "age" and "plusgroup" in at:
        ages, plus = (rows.column(at[x]).map(cells.shown, object) for x in ("class", "plusgroup"))
        columns[kind] = CellColumn.of(np.where(ages == plus, ages + "+", ages))
    if kind == "length" and "unitageorlength" in at:
        columns["unit"] = rows.column(at["unitageorlength"])
    for place, name in enumerate(keys):
        if name in _LABELS:
            columns[str(top.cells[place])] = rows.column(place)
    rows = Rows.headed(list(columns.items()), np.append(top.number, rows.numbers))
    return replace(grid, rows=rows, is_raised=True)


def _melted(grid: Grid, top: Row, rows: Rows, kind: str) -> Grid:
    """From NumbersAtAgeLength.txt, which has a column for each sex and class. Lengths are in mm."""
    found = {at: x for at, name in enumerate(top.cells) if (x := _CLASS.fullmatch(_key(name)))}
    found = {at: x for at, x in found.items() if x[2][0] == kind[0]}
    if not found:
        raise InputError(f"{grid.source} is InterCatch's, and has no samples by {kind}.")
    for row in rows[rows.widths <= max(found)][:1]:
        raise InputError(f"{grid.source}, row {row.number} is cut short. Save the file again.")
    classes, each = np.divmod(np.arange(len(found) * len(rows)), len(rows))
    counts = [rows.column(at).map(lambda x: x or "0", object) for at in found]
    sexes, sizes = (CellColumn.of(np.array([x[i] for x in found.values()], object)) for i in (1, 3))
    named: list[tuple[Cell, CellColumn]] = [
        ("length (mm)" if kind == "length" else kind, sizes[classes]),
        ("count", CellColumn.of(np.concatenate(counts))),
        ("Sex", sexes[classes]),
    ]
    named += [(x, rows.column(at)[each]) for at, x in enumerate(top.cells) if _key(x) in _LABELS]
    table = Rows.headed(named, np.append(top.number, rows.numbers[each]))
    return replace(grid, rows=table, is_raised=True)


def _key(cell: Cell) -> str:
    return cells.shown(cell).lower().translate(dict.fromkeys(b" _."))


def _headings(grid: Grid) -> Row | None:
    head = list(grid.rows[:50])
    for row in head:
        keys = list(map(_key, row.cells))
        if {"class", "count"} <= set(map(_ROLES.get, keys)):
            return row
        if any(map(_CLASS.fullmatch, keys)) and "catchcat" in keys:
            return row
    is_exchange = any(row.at(0) in ("HI", "SD") and len(row.cells) > 10 for row in head[:3])
    return Row(0, list(_EXCHANGE.split())) if is_exchange else None


def _counts(grid: Grid, rows: Rows, at: dict[str, int]) -> CellColumn:
    """In single fish. InterCatch writes -9 for a missing value."""
    column = rows.column(at["count"])
    column = CellColumn(column.codes, ["" if cells.shown(x) == "-9" else x for x in column.values])
    units = rows.column(at["unitcanum"]) if "unitcanum" in at else None
    if units is None or {_key(x) for x in units.values} == {"n"}:
        return column
    scales = units.map(lambda cell: _SCALES.get(_key(cell), np.nan), float)
    for row in rows[np.isnan(scales)][:1]:
        raise InputError(f"{grid.source}, row {row.number}: unitCANUM must be n, k or m.")
    counts = to_numbers(
        column.map(cells.shown, object),
        lambda row: f"{grid.source}, row {rows.numbers[row]}",
        grid.separator,
    )
    return CellColumn.of(counts * scales)
