"""Read length frequencies, or measured fish, into classes by year."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from mse.data import intercatch
from mse.data.fishery import MOST_INDEPENDENT, LengthComposition, checked_lengths
from mse.data.layout import Grid
from mse.data.length_layout import MILLIMETRES, find_headings, sample_grid
from mse.data.length_records import LengthRecords, LengthTable
from mse.data.options import MAX_YEARS, SAMPLES, Names, Note, Options
from mse.data.samples import check_choice
from mse.data.sources import Source, read_grids
from mse.errors import InputError, ResultWarning
from mse.io.limits import limit
from mse.numerics.arrays import Floats
from mse.settings.ranges import Positive, Whole, check

_Unit = Literal["mm", "cm"] | None
_MOST_CLASSES = 2000
_RAW_CLASSES = 50  # Measured fish are put in about this many classes, up to the longest.
_MATTERS = 0.02  # Half a class, as a share of the mean length.


def read_lengths(
    source: Source,
    *,
    unit: str | None = None,
    to: str | None = None,
    labels: str | None = None,
    width: float | None = None,
    sample_size: float | str | None = None,
    year: int | None = None,
    where: Mapping[str, object] | None = None,
    ignore: Names = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> LengthComposition:
    """Read lengths by year: classes down or across, a long table, or a row for each fish.

    unit: "mm" or "cm", if the headings do not say.
    to: the unit to convert to. By default the lengths stay as they are.
    labels: "lower" or "midpoint": what the length that names a class is. By default a multiple of
        the classes' width is a lower edge, and a length halfway between two is a midpoint.
    width: of the classes wanted, in the unit `to`. It joins classes, or groups measured fish.
    sample_size: the effective size to scale each year to, or the column that has it; by default
        `ess` or `Nsamp`. With none the counts stay as they are, and a year counts for at most 100
        fish in fits and simulations.
    year: of the first sample, if the table has no years.
    where: {column: value or values}, the rows to read. Other rows of a year are added up.
    The other options are those of `read_data`.
    """
    given, notes = dict(locals()), list[Note]()
    table = lengths_with_notes(notes=notes, **given)
    for note in notes:
        if note.warns:
            warnings.warn(note.text, ResultWarning, stacklevel=2)
    return table


def lengths_with_notes(
    source: Source,
    notes: list[Note],
    *,
    unit: str | None = None,
    to: str | None = None,
    labels: str | None = None,
    width: float | None = None,
    sample_size: float | str | None = None,
    year: int | None = None,
    where: Mapping[str, object] | None = None,
    **given: Any,
) -> LengthComposition:
    options = Options.of(**given)
    check("unit", unit, _Unit)
    check("to", to, _Unit)
    check("labels", labels, Literal["lower", "midpoint"] | None)
    check("width", width, Positive | None)
    check("year", year, Whole | None)
    check_choice(where, sample_size)

    grids = read_grids((source,), options, sample_grid, SAMPLES)
    grids = [intercatch.samples(grid, "length") for grid in grids]
    grid, *others = [g for g in grids if find_headings(g.rows) is not None] or grids
    if others:
        raise InputError(
            f"{grid.workbook} has several tables. Choose one with "
            "mse.read_lengths(..., sheet='NAME')."
        )
    rows = LengthTable(grid, options, where or {}, year, sample_size)
    records = rows.records()
    if not records.fish.any():
        raise InputError(f"{grid.source} has no year with any fish. Fill in the counts.")
    records = _converted(grid.source, records, unit, to)
    if records.is_raw:
        table = _measured(grid.source, records, width, labels)
    else:
        table = _classes(grid, records, labels or records.labelling, notes)
        table = table if width is None else _joined(grid.source, table, width)
    fixed = None if isinstance(sample_size, str) else sample_size
    table = _scaled(grid.source, table, records, fixed)
    span = f"{len(table.edges) - 1} length classes from {table.edges[0]:g} to {table.edges[-1]:g}"
    sizes = [f"no sample size, so a year counts for at most {MOST_INDEPENDENT} fish"] * table.raw
    notes.append(Note(grid.source, "", "; ".join([span, *rows.remarks, *sizes])))
    return checked_lengths(grid.source, table)


def _converted(
    where: str, records: LengthRecords, unit: str | None, to: str | None
) -> LengthRecords:
    written = {name for name, size in MILLIMETRES.items() if (records.units == size).any()}
    if unit and written - {unit}:
        raise InputError(f"{where} says that its lengths are not in {unit}. Leave out unit=.")
    if len(written) > 1 and not to:
        raise InputError(f"{where} has lengths in both mm and cm. Give to='cm' or to='mm'.")
    if not to:
        return records
    usual = unit or (written.pop() if len(written) == 1 else "")
    have = np.where(records.units > 0, records.units, MILLIMETRES.get(usual, 0))
    if not have.all():
        raise InputError(f"{where} does not give its unit of length. Give unit='mm' or unit='cm'.")
    lows, highs = (x * have / MILLIMETRES[to] for x in (records.lows, records.highs))
    return replace(records, lows=lows, highs=highs)


def _tabulate(
    where: str, records: LengthRecords, lows: Floats, edges: Floats, labels: Floats | None = None
) -> LengthComposition:
    """`lows` has a length inside each record's class."""
    years, rows = np.unique(records.years, return_inverse=True)
    limit(where, len(years), MAX_YEARS, "years")
    counts = np.zeros((len(years), len(edges) - 1))
    columns = np.searchsorted(edges, np.round(lows, 9), side="right") - 1
    np.add.at(counts, (rows, columns), records.fish)
    sampled = counts.any(axis=1)
    return LengthComposition(years[sampled], edges, counts[sampled], labels)


def _grid(where: str, first: float, last: float, width: float) -> Floats:
    """Edges from `first`, for classes of which the last holds the length `last`."""
    count = max(int((last - first) / width + 1e-6) + 1, 2)
    if count > _MOST_CLASSES:
        raise InputError(
            f"{where}: lengths from {first:g} to {last:g} make over {_MOST_CLASSES:,} classes "
            f"of {width:g}. Correct any wrong length, or give a larger width=."
        )
    return np.round(first + width * np.arange(count + 1, dtype=np.float64), 9)


def _measured(
    where: str, records: LengthRecords, width: float | None, labels: str | None
) -> LengthComposition:
    """Fish are measured to the unit below, unless their lengths are said to be midpoints."""
    lengths = np.where(np.isnan(records.highs), records.lows, (records.lows + records.highs) / 2)
    if lengths.max() > 5 * (usual := float(np.quantile(lengths, 0.9))):
        raise InputError(
            f"{where} has a fish of length {lengths.max():g}, and nine in ten are at most "
            f"{usual:g}. Correct it; it may be in mm among cm."
        )
    steps = np.diff(np.unique(np.round(lengths, 9)))
    finest = float(steps.min()) if len(steps) else 1.0
    if width is None:
        least = max(finest, lengths.max() / _RAW_CLASSES) * (1 - 1e-9)
        widths = [x * 10.0**power for power in range(-3, 6) for x in (1, 2, 5)]
        fitting = [x for x in widths if x >= least]
        width = next((x for x in fitting[:3] if _is_whole(x / finest)), fitting[0])
        width = finest if finest >= least else width
    shift = finest / 2 if labels == "midpoint" and _is_whole(lengths / finest) else 0.0
    first = max(np.floor((lengths.min() + shift) / width + 1e-9) * width - shift, 0)
    return _tabulate(where, records, lengths, _grid(where, first, lengths.max(), width))


def _is_whole(values: Floats | float) -> bool:
    return bool(np.all(np.abs(values - np.round(values)) < 1e-4))


def _classes(
    grid: Grid, records: LengthRecords, labelling: str, notes: list[Note]
) -> LengthComposition:
    """Classes that no row lists had no fish. They are as wide as the narrowest."""
    where, given = grid.source, np.unique(np.round(records.lows, 9))
    if len(given) < 2:
        raise InputError(f"{where} has only one length class. Give two or more.")
    width = float(np.round(np.diff(given).min(), 9))
    lows = np.maximum(records.lows - width * records.is_under, 0)
    given, highs = np.unique(np.round(lows, 9)), records.highs
    if not np.isnan(highs).all():
        edges = _ranges(where, lows, highs, given, width)
        return _tabulate(where, records, lows, edges)
    if not _is_whole((given - given[0]) / width):
        raise InputError(
            f"{where}: the length classes are not evenly spaced. Correct any wrong one, or write "
            "each as a range, such as 10-12."
        )
    is_guess = not labelling
    labelling = labelling or ("midpoint" if _is_whole(given / width - 0.5) else "lower")
    below = width / 2 if labelling == "midpoint" else 0.0
    edges = _grid(where, given[0] - below, given[-1] - below, width)
    named = None if below else edges[:-1].copy()
    if edges[0] < 0:
        raise InputError(f"{where}: {given[0]:g} cannot be a midpoint. Give labels='lower'.")
    mean = np.average(lows, weights=records.fish)
    if is_guess and not below and width / 2 > _MATTERS * mean:
        doubt = (
            f"the lengths {given[0]:g}, {given[1]:g}, ... are taken as the lower edges of their "
            "classes. Settle that with mse.read_lengths(..., labels='lower') or 'midpoint'."
        )
        notes.append(grid.warning(doubt))
    return _tabulate(where, records, lows, edges, named)


def _ranges(where: str, lows: Floats, highs: Floats, given: Floats, width: float) -> Floats:
    """Edges from classes such as 10-12, or 10-11.9, which ends where the next one starts."""
    closed = ~np.isnan(highs)
    following = np.append(given, np.inf)[np.searchsorted(given, np.round(lows[closed], 9)) + 1]
    if np.any(highs[closed] > following + 1e-9):
        raise InputError(f"{where} has length classes that overlap. Correct them.")
    spans = highs[closed] - lows[closed]
    if np.ptp(spans) < 1e-9 and _is_whole((given - given[0]) / width):
        return _grid(where, given[0], given[-1], width)
    slack = float((following - highs[closed]).min())
    is_open = lows[closed].max() < given[-1]
    end = 2 * given[-1] - given[-2] if is_open else highs[closed].max() + slack
    return np.append(given, end)


def _joined(where: str, table: LengthComposition, width: float) -> LengthComposition:
    edges = table.edges
    own = edges[1] - edges[0]
    if not _is_whole(width / np.diff(edges)) or width < own:
        raise InputError(f"{where} has classes of {own:g}, so width must be a multiple of that.")
    first = np.floor(edges[0] / width + 1e-9) * width if _is_whole(edges / own) else edges[0]
    wider = _grid(where, first, edges[-2], width)
    counts = np.zeros((len(wider) - 1, len(table.years)))
    np.add.at(counts, np.searchsorted(wider, table.midpoints) - 1, table.counts.T)
    return LengthComposition(
        table.years, wider, counts.T, None if table.labels is None else wider[:-1]
    )


def _scaled(
    where: str, table: LengthComposition, found: LengthRecords, sample_size: float | None
) -> LengthComposition:
    if sample_size is None and not found.sizes:
        # Proportions do not say how many fish were measured, but it was more than one.
        shares = table.counts.sum(axis=1).max() < 1.05 and not _is_whole(table.counts)
        return replace(table, counts=table.counts * (MOST_INDEPENDENT if shares else 1), raw=True)
    sizes = np.array([sample_size or found.sizes.get(year, 0) for year in table.years.tolist()])
    for year in table.years[sizes <= 0][:1]:
        raise InputError(f"{where}: the sample size of {year} must be above zero. Give it.")
    counts = table.counts * (sizes / table.counts.sum(axis=1))[:, None]
    return LengthComposition(table.years, table.edges, counts, table.labels)
