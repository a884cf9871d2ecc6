"""Turn a table of lengths, in any of its layouts, into records of year, class and count."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from mse.data import headings, length_layout
from mse.data.headings import key
from mse.data.layout import Grid
from mse.data.length_layout import class_of, is_length, unit_in, year_in
from mse.data.options import Options
from mse.data.tables import Table
from mse.errors import InputError, unknown
from mse.io import cells
from mse.io.cells import Cell, quoted
from mse.io.rows import Row

_SIZE = r"ess|n ?eff|eff ?n|effective (n|sample size)"
_SUMMARY = r"totals?|sum|n|nsamp|sample ?size|(n|number|fish) measured"
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|#+$)")  # and not a spreadsheet's #DIV/0! or ####
_FOOTER = re.compile(r"[*†‡]|(grand )?(totals?|sum|mean|average|n|notes?|sources?)\b", re.I)
_PARTS = headings.CATCH | {"discard", "discards", "male", "males", "female", "females", "unsexed"}
_DAY = re.compile(
    r"(?:(?:\d\d?[-/.]\d\d?[-/.]|\d\d?(?: de |[-/. ])?[^\W\d]{3,10}\.?(?: de |[-/. ])?"
    r"|[^\W\d]{3,10}\.? \d\d?,? )(\d{4})|(\d{4})[-/.]\d\d?[-/.]\d\d?)(?:[ T][\d:.+ APMZ]+)?"
)
_DATES = ("date", "fecha", "data")


class Record(NamedTuple):
    year: int
    low: float
    high: float
    """NaN unless the class is written as a range."""
    fish: float
    unit: str
    is_under: bool = False


@dataclass
class Records:
    """What a table holds, and what its headings say about it."""

    records: list[Record] = field(default_factory=list)
    sizes: dict[int, float] = field(default_factory=dict)
    """Effective sample sizes by year."""
    heading: str = ""
    is_raw: bool = False
    """One record a fish."""
    remarks: list[str] = field(default_factory=list)


def read_records(
    grid: Grid, options: Options, where: Mapping[str, object], year: int | None
) -> Records:
    return _Reader(grid, options, where, year).read()


class _Reader:
    def __init__(
        self, grid: Grid, options: Options, where: Mapping[str, object], year: int | None
    ) -> None:
        self.source, self.year, self.found = grid.source, year, Records()
        top = length_layout.find_headings(grid.rows)
        body = list(grid.rows[0 if top is None else top + 1 :])
        self.title = " ".join(cells.shown(c) for row in grid.rows[: top or 0] for c in row.cells)
        rows = self._data_rows(body)
        if not rows:
            raise InputError(f"{self.source} has no rows of numbers. Save the lengths again.")
        self.is_headed = top is not None
        names = self._names([] if top is None else grid.rows[top].cells, rows)
        self.table = Table(grid, names, [""] * len(names), [], rows, options.decimal)
        self.free = dict(enumerate(names))
        for at, name in enumerate(names):
            if not name and all(cells.is_missing(row.at(at)) for row in rows):
                del self.free[at]
        for name in options.ignore:
            del self.free[self._position(name)]
        self.rows = rows
        for name, wanted in where.items():
            self._keep(self._position(name), wanted)

    def _data_rows(self, body: list[Row]) -> list[Row]:
        rows: list[Row] = []
        for row in body:
            filled = [cell for cell in row.cells if not cells.is_missing(cell)]
            first = cells.shown(filled[0]) if filled else "#"
            is_dated = len(filled) > 1 and _year_of_day(filled[0])
            if not is_dated and not any(class_of(cell) for cell in filled):
                self.title += "" if rows else " " + " ".join(map(cells.shown, filled))
            elif not _FOOTER.fullmatch(first.rstrip(":")) and not _COMMENT.match(first):
                is_note = len(filled) > 1 and row is body[-1] and _FOOTER.match(first)
                rows += [] if is_note else [row]
        return rows

    def _names(self, top: list[Cell], rows: list[Row]) -> list[str]:
        names = [headings.tidy(cell).lstrip("# ") for cell in top]
        if names and all(len(row.cells) == len(names) + 1 and row.cells[-1] != "" for row in rows):
            names.insert(0, "")  # R leaves out the heading of the row names.
        if names and re.fullmatch(r"x|\.\.\.1|unnamed: 0", names[0], re.I):
            names[0] = ""
        return names + [""] * (max(len(row.cells) for row in rows) - len(names))

    def _position(self, name: str) -> int:
        for at, heading in self.free.items():
            if key(heading) == key(name):
                return at
        raise InputError(f"{self.source}: {unknown('column', name, self.free.values())}")

    def _keep(self, at: int, wanted: object) -> None:
        seen = {key(cells.shown(row.at(at))): cells.shown(row.at(at)) for row in self.rows}
        chosen = list(wanted) if isinstance(wanted, list | tuple | set) else [wanted]
        for value in chosen:
            if key(str(value)) not in seen:
                raise InputError(f"{self.source}: {unknown(self.free[at], value, seen.values())}")
        keys = {key(str(value)) for value in chosen}
        self.rows = [row for row in self.rows if key(cells.shown(row.at(at))) in keys]
        del self.free[at]

    def _take(self, pattern: str) -> int | None:
        at = next((at for at, x in self.free.items() if re.fullmatch(pattern, key(x))), None)
        if at is not None:
            del self.free[at]
        return at

    def read(self) -> Records:
        free = self.free
        times = [at for at in free if headings.is_year(free[at])]
        times = times or [at for at in free if headings.is_time(free[at]) and self._dated(at)]
        times = times or [at for at in free if key(free[at]) in _DATES and self._dated(at)]
        first = min(free, default=0)
        if not times and free.get(first) == "" and self._dated(first) and self.is_headed:
            times = [first]
        lengths = [at for at in free if is_length(free[at])]
        years = {} if times else {at: y for at in free if (y := year_in(free[at])) is not None}
        if free.get(first) == "" and first not in times and self._counts_rows(first):
            is_other = lengths or times or (years and free.get(first + 1) == "")
            if is_other or not self.table.grid.name:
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
        if years or not self.is_headed:
            records = self._years_across(years, lengths)
        elif lengths:
            records = self._long(time, lengths[0])
        else:
            records = self._classes_across(time)
        self.found.records = list(records)
        return self.found

    def _dated(self, at: int) -> bool:
        return all(self._year_of(row.at(at), calendar=True) for row in self.rows[:20])

    def _counts_rows(self, at: int) -> bool:
        numbers = [cells.year_of(row.at(at)) for row in self.table.rows]
        return numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))

    def _year_of(self, cell: Cell, calendar: bool = False) -> int | None:
        if year := _year_of_day(cell):
            return year
        return year_in(cell) if calendar else year_in(cell) or cells.year_of(cell)

    def _row_year(self, row: Row, time: int | None) -> int:
        if time is None:
            if self.year is None:
                for name in [x for x in self.table.names if key(x) in _DATES][:1]:
                    raise InputError(
                        f"{self.source}: not every cell of {name!r} is a date with a year of four "
                        "digits, such as 2020-05-14. Write them so, or add a column 'year'."
                    )
                raise InputError(
                    f"{self.source} has no years. Add a column 'year', or if it is one year's "
                    "sample, give that year: mse.read_lengths(..., year=2020)."
                )
            return self.year
        if (year := self._year_of(row.at(time))) is None:
            raise self.table.error(row, f"{quoted(row.at(time))} is not a year. Correct it.")
        return year

    def _count(self, row: Row, at: int) -> float:
        cell = row.at(at)
        value = self.table.number(row, at, cell.rstrip("% ") if isinstance(cell, str) else cell)
        if value < 0:
            raise self.table.error(row, f"the count {value:g} is negative. Correct it.")
        return 0.0 if math.isnan(value) else value

    def _record(self, row: Row, at: int, cell: Cell, year: int, count: float) -> Record:
        if (written := class_of(cell)) is None:
            raise self.table.error(row, f"{quoted(cell)} is not a length. Correct it.")
        low, high = (self.table.number(row, at, x) for x in (written.low, written.high))
        if not low >= 0 or high <= low:
            raise self.table.error(row, f"{quoted(cell)} is not a possible length. Correct it.")
        unit = written.unit or unit_in(self.found.heading) or unit_in(self.title)
        return Record(year, low, high, count, unit, written.is_under)

    def _refuse_rest(self, what: str) -> None:
        for at, name in self.free.items():
            if self.table.has_numbers(at):
                raise InputError(
                    f"{self.source}: column {at + 1}, {name!r}, is not {what}. Correct its "
                    "heading, remove it, or leave it out with ignore='NAME'."
                )

    def _years_across(self, years: dict[int, int], lengths: list[int]) -> Iterator[Record]:
        """A row a class and a column a year, or a column of measured fish for each year."""
        if self.is_headed and self.year is not None:
            raise InputError(f"{self.source} has its own years, so leave out year={self.year}.")
        self._take(_SUMMARY)
        others = [at for at in self.free if at not in years and self.table.has_numbers(at)]
        classes = next(iter(lengths or others), None)
        if not self.is_headed:
            classes = classes if len(others) > 1 and self._rises(others[0]) else None
            start = 1 if self.year is None else self.year
            years = {at: start + i for i, at in enumerate(others[classes is not None :])}
            self.found.remarks.append(f"it has no headings, so its years count from {start}")
        elif classes is not None and classes > min(years) and not lengths:
            classes = None
        if len(set(years.values())) < len(years):
            raise InputError(f"{self.source} has two columns for one year. Add them, or keep one.")
        self.found.is_raw = classes is None
        self.found.heading = "" if classes is None else self.free.pop(classes)
        self.free = {at: name for at, name in self.free.items() if at not in years}
        self._refuse_rest("a year")
        is_split, seen = self._check_groups(), set()
        for row in self.rows:
            if classes is not None:
                one = self._record(row, classes, row.at(classes), 0, 0.0)
                if (one.low, one.is_under) in seen and not is_split:
                    raise self.table.error(row, f"the class {one.low:g} is repeated. Keep one.")
                seen.add((one.low, one.is_under))
            for at, year in years.items():
                if classes is not None:
                    yield one._replace(year=year, fish=self._count(row, at))
                elif not cells.is_missing(row.at(at)):
                    yield self._record(row, at, row.at(at), year, 1.0)

    def _rises(self, at: int) -> bool:
        found = [class_of(row.at(at)) for row in self.rows]
        values = [max(cells.readings(x.low).values(), default=0) if x else -1 for x in found]
        return len(values) > 2 and values == sorted(set(values))

    def _classes_across(self, time: int | None) -> Iterator[Record]:
        size = self._take(_SIZE)
        while self._take(_SUMMARY) is not None:
            pass
        top = Row(self.rows[0].number - 1, [])
        columns = [at for at, name in self.free.items() if class_of(name)]
        classes = {at: self._record(top, at, self.free.pop(at), 0, 0.0) for at in columns}
        if not classes:
            raise InputError(
                f"{self.source} has no lengths. Head their column 'length', or head a column for "
                "each class with its length."
            )
        if len({(one.low, one.is_under) for one in classes.values()}) < len(classes):
            raise InputError(f"{self.source} has two columns for one length. Keep one.")
        # Quarters or fleets may split a year's sample.
        is_split = self._check_groups(self._take("quarter|month|season|trimestre|qtr"))
        self._refuse_rest("a length class or a sample size")
        seen = set()
        for row in self.rows:
            year = self._row_year(row, time)
            if year in seen and not is_split:
                raise self.table.error(row, f"the year {year} is repeated. Keep one row for it.")
            seen.add(year)
            if size is not None:
                self.found.sizes[year] = self.found.sizes.get(year, 0) + self._count(row, size)
            for at, one in classes.items():
                yield one._replace(year=year, fish=self._count(row, at))

    def _long(self, time: int | None, at: int) -> Iterator[Record]:
        """A row for each year and class, or for each fish."""
        self.found.heading = self.free.pop(at)
        size, unit = self._take(_SIZE), self._take(r"(length )?units?|unidad|unite")
        numeric = [c for c in self.free if self.table.has_numbers(c)]
        counts = [c for c in numeric if _is_count(self.free[c])]
        if len(counts) > 1:
            raise InputError(
                f"{self.source} has several columns of counts: "
                f"{', '.join(self.free[c] for c in counts)}. Leave all but one out with ignore=."
            )
        counts = counts or [c for c in numeric if headings.words(self.free[c]) & _PARTS]
        for name in [] if counts else filter(_is_count, self.free.values()):
            if headings.words(name) <= length_layout.COUNT:
                raise InputError(
                    f"{self.source}: {name!r} holds no counts. Fill it in, or if each row is one "
                    f"fish, give ignore={name!r}."
                )
        keys = [(self._row_year(row, time), row.at(at)) for row in self.rows]
        if not counts and numeric and len(set(keys)) == len(keys):
            self._refuse_rest("known to hold counts, for which the heading is 'count'")
        if len(counts) > 1:
            self.found.remarks.append(f"added up: {', '.join(self.free[c] for c in counts)}")
        self.found.is_raw = not counts
        self.free = {c: name for c, name in self.free.items() if c not in counts}
        self._check_groups()
        for row, (year, cell) in zip(self.rows, keys, strict=True):
            count = sum(self._count(row, c) for c in counts) if counts else 1.0
            if cells.is_missing(cell) and not (counts and count):
                continue
            record = self._record(row, at, cell, year, count)
            if unit is not None:
                record = record._replace(unit=unit_in(cells.shown(row.at(unit))) or record.unit)
            given = 0 if size is None else self._count(row, size)
            if given and self.found.sizes.setdefault(year, given) != given:
                raise self.table.error(row, f"{year} has two sample sizes. Give it one.")
            yield record

    def _check_groups(self, *also: int | None) -> bool:
        """Whether a column of words splits the rows, which are then added up."""
        is_split = any(at is not None for at in also)
        for at, name in self.free.items():
            values = list(dict.fromkeys(cells.shown(row.at(at)) for row in self.rows))
            is_stock = headings.words(name) & headings.STOCK
            if len(values) < 2 or (self.table.has_numbers(at) and not is_stock):
                continue
            if is_stock or any(key(value) in headings.TOTAL for value in values):
                raise InputError(
                    f"{self.source}: the rows of {name!r} cannot be added up; they are "
                    f"{', '.join(values[:10])}. Choose with where={{{name!r}: {values[0]!r}}}."
                )
            self.found.remarks.append(f"added up over {name!r}: {', '.join(values[:10])}")
            is_split = True
        return is_split


def _year_of_day(cell: Cell) -> int | None:
    match = _DAY.fullmatch(cell) if isinstance(cell, str) else None
    return int(match[1] or match[2]) if match else None


def _is_count(name: str) -> bool:
    found = headings.words(name)
    labels = {"haul", "trip", "station", "sample", "id", "vessel", "tow", "set", "tag"}
    return bool(found & (length_layout.COUNT - {"fish"})) and not found & labels
