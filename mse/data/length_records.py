"""Turn a table of lengths, in any of its layouts, into records of year, class and count."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.data import headings, length_layout
from mse.data.headings import key
from mse.data.layout import Grid
from mse.data.length_layout import MILLIMETRES, class_of, is_length, unit_in, year_in
from mse.data.options import Options
from mse.data.samples import EFFECTIVE, NSAMP, SampleTable
from mse.data.tables import DataTable
from mse.errors import InputError
from mse.io import cells
from mse.io.cells import Cell, quoted
from mse.io.rows import Row, Rows
from mse.numerics.arrays import Floats, Ints

_SUMMARY = r"totals?|sum|n|sample ?size|(n|number|fish) measured"
_FOOTER = re.compile(r"[*†‡]|(grand )?(totals?|sum|mean|average|n|notes?|sources?)\b", re.I)
_TOTAL = re.compile(rf"(?:{_FOOTER.pattern}):*", re.I)
_PARTS = headings.CATCH | {"discard", "discards", "male", "males", "female", "females", "unsexed"}
_DAY = re.compile(
    r"(?:(?:\d\d?[-/.]\d\d?[-/.]|\d\d?(?: de |[-/. ])?[^\W\d]{3,10}\.?(?: de |[-/. ])?"
    r"|[^\W\d]{3,10}\.? \d\d?,? )(\d{4})|(\d{4})[-/.]\d\d?[-/.]\d\d?)(?:[ T][\d:.+ APMZ]+)?"
)
_DATES = ("date", "fecha", "data")


@dataclass(frozen=True)
class LengthRecords:
    """What a table holds, a class and year at a time, and what its headings say about it."""

    years: Ints
    lows: Floats
    highs: Floats
    """NaN unless the class is written as a range."""
    units: Floats
    """In millimetres, and 0 where none is written."""
    is_under: Floats
    """1 for a class such as `<10`."""
    fish: Floats
    sizes: dict[int, float] = field(default_factory=dict)
    """Effective sample sizes by year."""
    labelling: str = ""
    is_raw: bool = False
    """One record a fish."""


def _records(years: Ints, classes: Floats, fish: Floats, **rest: Any) -> LengthRecords:
    """From arrays that broadcast together. The last axis of `classes` is as from `_class`."""
    parts = np.broadcast_arrays(years, *np.moveaxis(classes, -1, 0), np.nan_to_num(fish))
    kept = ~np.isnan(parts[1])
    return LengthRecords(*(part[kept] for part in parts), **rest)


def _data_rows(body: Rows) -> Rows:
    """Without titles, comments and totals."""
    has_data = body.any(lambda cell: class_of(cell) or _year_of_day(cell))
    # Most rows start with a year, a length or a code, and need no closer look.
    is_odd = body.column(0).map(lambda x: not str(x)[-1:].isdigit() or str(x)[0] in "#-")
    odd = np.flatnonzero(has_data & is_odd)
    rest = body[odd]
    first = rest.first_where(lambda cell: not cells.is_missing(cell))
    for at in np.unique(first[first >= 0]).tolist():
        has_data[odd[first == at]] = ~rest.column(at)[first == at].map(_is_remark)
    has_data[odd[first < 0]] = False
    if len(body) and has_data[-1]:
        filled = [cells.shown(cell) for cell in body[-1].cells if not cells.is_missing(cell)]
        has_data[-1] = not (filled[1:] and _FOOTER.match(filled[0]))
    return body[has_data]


def _is_remark(cell: Cell) -> bool:
    text = cells.shown(cell)
    return bool(_TOTAL.fullmatch(text) or cells.is_comment(text))


def _names(top: list[Cell], rows: Rows) -> list[str]:
    names = [headings.tidy(cell).lstrip("#_ ") for cell in top]
    if names and _has_row_names(names, rows):
        names.insert(0, "")
    if names and re.fullmatch(r"x|\.\.\.1|unnamed: 0", names[0], re.I):
        names[0] = ""
    return names + [""] * (len(rows.columns) - len(names))


def _has_row_names(names: list[str], rows: Rows) -> bool:
    """R leaves out their heading. But a row's one cell too many may be a note, or blank."""
    first, last = rows.leading, rows.column(len(names))
    if np.any(rows.widths != len(names) + 1) or len(first.values) < len(rows):
        return False
    if headings.is_year(next(filter(None, names), "")) and all(map(year_in, first.values)):
        return False
    return first.counts_rows or not any(x == "" or str(x)[0] == "#" for x in last.values)


class LengthTable(SampleTable):
    def __init__(
        self,
        grid: Grid,
        options: Options,
        where: Mapping[str, object],
        year: int | None,
        sample_size: float | str | None,
    ) -> None:
        every = Rows.of(grid.rows)
        top = length_layout.find_headings(every)
        rows = _data_rows(every[0 if top is None else top + 1 :])
        if not len(rows):
            raise InputError(f"{grid.source} has no rows of numbers. Save the lengths again.")
        heading = Row(-2, []) if top is None else every[top]
        above = every[(every.numbers < rows.numbers[0]) & (every.numbers != heading.number)]
        self.title = " ".join(cells.shown(cell) for row in above for cell in row.cells)
        self.year, self.sample_size, self.is_headed = year, sample_size, top is not None
        names = _names(heading.cells, rows)
        table = DataTable(grid, names, [""] * len(names), [], rows, options.decimal)
        super().__init__(table, options.ignore, where)

    def records(self) -> LengthRecords:
        free = self.free
        times = [at for at in free if headings.is_year(free[at])]
        times = times or [at for at in free if headings.is_time(free[at]) and self._dated(at)]
        times = times or [at for at in free if key(free[at]) in _DATES and self._dated(at)]
        first = min(free, default=0)
        if not times and free.get(first) == "" and self._dated(first) and self.is_headed:
            times = [first]
        lengths = [at for at in free if is_length(free[at])]
        lengths = [at for at in lengths if "mean" not in headings.words(free[at])] or lengths
        years = {} if times else {at: y for at in free if (y := year_in(free[at])) is not None}
        is_numbered = Rows.of(self.table.rows).column(first).counts_rows
        if free.get(first) == "" and first not in times and is_numbered:
            is_other = lengths or times or (years and free.get(first + 1) == "")
            if is_other or not self.table.grid.name or self._are_fish(years):
                del free[first]
        if times and self.year is not None:
            raise InputError(f"{self.source} has its own years, so leave out year={self.year}.")
        if len(lengths) > 1:
            raise InputError(
                f"{self.source} has several columns of lengths: "
                f"{', '.join(free[at] for at in lengths)}. Leave all but one out with ignore=."
            )
        time = times[0] if times else None
        for at in times:
            del free[at]
        if time is not None:
            self.drop_unused(time)
        if years or not self.is_headed:
            return self._years_across(years, lengths)
        return self._long(time, lengths[0]) if lengths else self._classes_across(time)

    def _are_fish(self, years: dict[int, int]) -> bool:
        """Whether 1, 2, 3 beside them are R's row names: classes that short would have no fish."""
        values = np.array([self.counts(at) for at in years])
        if not years or not (values[:, 0] > 0).all():
            return False
        if len(self.rows) < 20 or (values == 0).any():
            raise InputError(
                f"{self.source}: its first column may hold lengths or number the rows. Head it "
                "'length', or if each cell is one fish, remove it."
            )
        return True

    def _dated(self, at: int) -> bool:
        return all(_year_of_day(x) or year_in(x) for x in self.rows.column(at)[:20].values)

    def _years(self, time: int | None) -> Ints:
        def year(row: Row, cell: Cell) -> int:
            if (found := _year_of_day(cell) or year_in(cell) or cells.year_of(cell)) is None:
                raise self.table.error(row, f"{quoted(cell)} is not a year. Correct it.")
            return found

        if time is not None:
            return np.asarray(self.read(time, year), np.int64)
        if self.year is not None:
            return np.full(len(self.rows), self.year)
        for name in [x for x in self.table.names if key(x) in _DATES][:1]:
            raise InputError(
                f"{self.source}: not every cell of {name!r} is a date with a year of four "
                "digits, such as 2020-05-14. Write them so, or add a column 'year'."
            )
        raise InputError(
            f"{self.source} has no years. Add a column 'year', or if it is one year's "
            "sample, give that year: mse.read_lengths(..., year=2020)."
        )

    def _class(self, row: Row, at: int, cell: Cell, unit: str) -> tuple[float, ...]:
        """Its lower and upper lengths, its unit, and whether it is open below."""
        if (written := class_of(cell)) is None:
            raise self.table.error(row, f"{quoted(cell)} is not a length. Correct it.")
        low, high = (self.table.number(row, at, x) for x in (written.low, written.high))
        if not low >= 0 or high <= low:
            raise self.table.error(row, f"{quoted(cell)} is not a possible length. Correct it.")
        return low, high, MILLIMETRES.get(written.unit or unit, 0), written.is_under

    def _classes(self, at: int, heading: str = "") -> Floats:
        """[row, part]: NaN where the cell is missing."""
        unit = unit_in(heading) or unit_in(self.title)

        def read(row: Row, cell: Cell) -> tuple[float, ...]:
            return (math.nan,) * 4 if cells.is_missing(cell) else self._class(row, at, cell, unit)

        known = np.broadcast_arrays(self.plain(at), math.nan, MILLIMETRES.get(unit, 0), 0)
        found: Floats = self.read(at, read, np.stack(known, axis=1))
        return found

    def _check_plus(self, at: int, classes: Floats) -> None:
        is_plus = self.rows.column(at).map(lambda cell: str(cell).endswith(("+", "plus")))
        longest = np.fmax.reduce(classes[:, 0])
        for row in np.flatnonzero(is_plus & (classes[:, 0] < longest))[:1]:
            raise self.error(
                row,
                f"the plus group {classes[row, 0]:g}+ is not the longest class. Add the longer "
                "ones of every year to it.",
            )

    def _require_lengths(self, classes: Floats, at: int, counts: Floats) -> None:
        for row in np.flatnonzero(np.isnan(classes[:, 0]) & (counts > 0).any(axis=1))[:1]:
            cell = self.rows[int(row)].at(at)
            raise self.error(row, f"{quoted(cell)} is not a length. Correct it.")

    def _years_across(self, years: dict[int, int], lengths: list[int]) -> LengthRecords:
        """A row a class and a column a year, or a column of measured fish for each year."""
        if self.is_headed and self.year is not None:
            raise InputError(f"{self.source} has its own years, so leave out year={self.year}.")
        if isinstance(self.sample_size, str):
            raise InputError(f"{self.source} has a column a year, so sample_size must be a number.")
        self.take(f"{_SUMMARY}|{NSAMP}")
        others = [at for at in self.free if at not in years and self.has_numbers(at)]
        at = next(iter(lengths or others), None)
        if not self.is_headed:
            at = at if len(others) > 1 and self._rises(others[0]) else None
            start = 1 if self.year is None else self.year
            years = {x: start + i for i, x in enumerate(others[at is not None :])}
            self.remarks.append(f"it has no headings, so its years count from {start}")
        elif at is not None and at > min(years) and not lengths:
            at = None
        if len(set(years.values())) < len(years):
            raise InputError(f"{self.source} has two columns for one year. Add them, or keep one.")
        heading = "" if at is None else self.free.pop(at)
        self.free = {x: name for x, name in self.free.items() if x not in years}
        self.take_labels()
        self.refuse_rest("a year")
        across = np.array(list(years.values()))
        if at is None:
            fish = np.stack([self._classes(x) for x in years], axis=1)
            return _records(across, fish, np.ones(1), is_raw=True)
        classes = self._classes(at, heading)
        counts = self.all_counts(list(years))
        self._require_lengths(classes, at, counts)
        if (row := self.repeated(classes[:, 0], classes[:, 3])) is not None:
            raise self.error(row, f"the class {classes[row, 0]:g} is repeated. Keep one.")
        labelling = length_layout.labelling_in(heading)
        return _records(across, classes[:, None], counts, labelling=labelling)

    def _rises(self, at: int) -> bool:
        column = self.rows.column(at)
        if len(column.values) < max(len(column.codes), 3):
            return False
        found = map(class_of, column.values)
        values = [max(cells.readings(x.low).values(), default=0) if x else -1 for x in found]
        return values == sorted(set(values))

    def _classes_across(self, time: int | None) -> LengthRecords:
        size = self.take_size(self.sample_size, EFFECTIVE, NSAMP)
        while self.take(_SUMMARY) is not None:
            pass
        top, unit = Row(int(self.rows.numbers[0]) - 1, []), unit_in(self.title)
        sexed = self.take_classes(class_of)
        if not sexed:
            raise InputError(
                f"{self.source} has no lengths under {', '.join(self.table.names[:12]):.300}. Head "
                "their column 'length', or head a column for each class with its length."
            )
        classes = np.array([self._class(top, at, name, unit) for at, (_, name) in sexed.items()])
        sexes = [sex for sex, _ in sexed.values()]
        if len(set(zip(sexes, classes[:, 0], classes[:, 3], strict=True))) < len(classes):
            raise InputError(
                f"{self.source} has two columns for one length. Keep one, or head females' and "
                "males' as f20 and m20."
            )
        self.take_labels()
        self.refuse_rest("a length class or a sample size")
        years = self._years(time)
        if (row := self.repeated(years)) is not None:
            raise self.error(row, f"the year {years[row]} is repeated. Keep one row for it.")
        counts = self.all_counts(list(sexed))
        counts, sizes = self.sized(size, years, self.of_sex(counts, sexes), is_long=False)
        labelling = "lower" if self.is_synthesis else ""
        steps = np.diff(edges := np.unique(classes[:, 0]))
        if self.is_synthesis and len(steps) and np.ptp(steps) > 1e-9:  # it lists every class
            ends = np.append(edges[1:], edges[-1] + steps[-1])
            classes[:, 1] = ends[np.searchsorted(edges, classes[:, 0])]
        return _records(years[:, None], classes, counts, sizes=sizes, labelling=labelling)

    def _long(self, time: int | None, at: int) -> LengthRecords:
        """A row for each year and class, or for each fish."""
        heading = self.free.pop(at)
        size = self.take_size(self.sample_size, EFFECTIVE, NSAMP)
        unit = self.take(r"(length )?units?|unidad|unite")
        columns, years = self._count_columns(), self._years(time)
        classes = self._classes(at, heading)
        self.take_labels()
        self._check_plus(at, classes)
        if not columns:
            is_each = len(self.rows) <= len(np.unique(years)) * len(self.rows.column(at).values)
            if is_each and len(np.unique(years + 1j * self.rows.column(at).codes)) == len(years):
                for name in [x for at, x in self.free.items() if self.has_numbers(at)][:1]:
                    raise InputError(
                        f"{self.source}: {name!r} is not known to hold counts. If it does, head it "
                        f"'count'. Only if each row is one fish, give ignore={name!r}."
                    )
        counts = np.ones((len(years), 1))
        if columns:
            counts = np.nansum(self.all_counts(columns), axis=1, keepdims=True)
            self._require_lengths(classes, at, counts)
        if unit is not None:
            written = self.read(unit, lambda _, x: MILLIMETRES.get(unit_in(cells.shown(x)), 0))
            classes[:, 2] = np.where(written > 0, written, classes[:, 2])
        counts, sizes = self.sized(size, years, counts, is_long=True)
        labelling = length_layout.labelling_in(heading)
        return _records(
            years, classes, counts[:, 0], sizes=sizes, labelling=labelling, is_raw=not columns
        )

    def _count_columns(self) -> list[int]:
        """Take those of a long table. There are none if each row is a fish."""
        named = [at for at, name in self.free.items() if _is_count(name)]
        found = [at for at in named if self.has_numbers(at)]
        if len(found) > 1:
            raise InputError(
                f"{self.source} has several columns of counts: "
                f"{', '.join(self.free[at] for at in found)}. Leave all but one out with ignore=."
            )
        parts = (at for at, name in self.free.items() if headings.words(name) & _PARTS)
        found = found or [at for at in parts if self.has_numbers(at)]
        for name in [] if found else [self.free[at] for at in named]:
            if headings.words(name) <= length_layout.COUNT:
                raise InputError(
                    f"{self.source}: {name!r} holds no counts. Fill it in, or if each row is one "
                    f"fish, give ignore={name!r}."
                )
        names = [self.free.pop(at) for at in found]
        self.remarks += [f"added up: {', '.join(names)}"] * (len(names) > 1)
        return found


def _year_of_day(cell: Cell) -> int | None:
    match = _DAY.fullmatch(cell) if isinstance(cell, str) else None
    return int(match[1] or match[2]) if match else None


def _is_count(name: str) -> bool:
    found = headings.words(name)
    labels = {"haul", "trip", "station", "sample", "id", "vessel", "tow", "set", "tag"}
    return bool(found & (length_layout.COUNT - {"fish"})) and not found & labels
