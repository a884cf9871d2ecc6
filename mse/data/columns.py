"""The series that a wide or a long table holds, before anything is decided about them."""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from mse.data import adding, headings, vocabulary
from mse.data.headings import key, words
from mse.data.options import MAX_SERIES, Note, Options, say
from mse.data.tables import DataTable
from mse.errors import InputError
from mse.io import cells
from mse.io.limits import limit
from mse.io.rows import Row

NEITHER = "by its heading it is neither a catch nor an index"
_KINDS = {"index": headings.INDEX | vocabulary.INDEX, "catch": headings.CATCH | vocabulary.CATCH}


class Doubt(NamedTuple):
    """Why a column's role is a guess."""

    option: str
    """"catch" or "index", whichever settles it. Empty if only `ignore` does."""
    why: str
    remedy: str = ""
    """What to do if the guess is wrong, where that is not to change the option."""
    may_count: bool = False
    """Whether it is left out though nothing shows that it is no catch or index."""


@dataclass(eq=False)
class DataColumn:
    """A column of a wide table, or the rows of one series in a long one."""

    table: DataTable
    position: int
    heading: str
    name: str
    time: int
    rows: list[Row]
    kind: str
    """As from `headings.kind_of`, or "error" for CVs and standard errors."""
    unit: str = ""
    reason: str = ""
    """Why it has that kind, for the user."""
    stated: bool = False
    """Whether the user or a long table gave the kind outright."""
    scale: str = ""
    """Of errors: "cv", "log", or "se" if they may be absolute."""
    part: int = 0
    """1 for the errors in cells such as `49000 (0.20)`."""
    errors: "DataColumn | None" = field(default=None, repr=False)
    sign: vocabulary.Sign = ""
    doubt: Doubt | None = None
    summed: bool = False
    """Whether a total shows it to be one part of the catch."""
    passed_over: bool = False
    """Whether it only describes a neighbour, so that a bare `cv` after it is the neighbour's."""
    former: str = ""
    """Its own name, if it has taken that of its file."""
    label: str = ""
    """The name by which options know it, if its series has been given another."""

    @property
    def source(self) -> str:
        return self.table.grid.source

    def __str__(self) -> str:
        return f"{self.heading!r} in {self.source}"

    def cell(self, row: Row) -> cells.Cell:
        return cells.split_brackets(row.at(self.position))[self.part]

    def is_called(self, name: str) -> bool:
        return key(name) in (key(self.name), key(self.heading), key(self.former or self.name))

    @cached_property
    def _years(self) -> dict[int, list[Row]]:
        rows = [
            row
            for row in self.rows
            if not cells.is_missing(self.cell(row)) or cells.year_of(row.at(self.time)) is not None
        ]
        found = self.table.by_year(rows, self.time, self.heading)
        if self.table.add_rows:
            return found
        for year, (first, *more) in found.items():
            for row in more[:1]:
                raise self.table.error(
                    row,
                    f"the year {year} is repeated for {self.heading!r} (see "
                    f"{self.table.grid.line} {first.number}). If these are parts of the year's "
                    f"catch, such as quarters or gears, add them up with {say('add_rows', True)}. "
                    f"If they are different stocks, choose one with {say('stock', 'NAME')}. "
                    "If one is a mistake, remove it.",
                )
        return found

    @cached_property
    def places(self) -> dict[int, Row]:
        """The row of each year, whether or not it has a value."""
        return {
            year: next((row for row in rows if not cells.is_missing(self.cell(row))), rows[0])
            for year, rows in self._years.items()
        }

    def _value(self, row: Row) -> float:
        cell, divisor = self.cell(row), 1
        if self.kind == "error" and (str(cell).endswith("%") or self.unit == "%"):
            cell, divisor = cell.rstrip("% ") if isinstance(cell, str) else cell, 100
        return self.table.number(row, self.position, cell) / divisor

    @cached_property
    def _written(self) -> dict[int, list[tuple[Row, float]]]:
        return {y: [(row, self._value(row)) for row in rows] for y, rows in self._years.items()}

    @cached_property
    def sums(self) -> tuple[dict[int, float], list[str]]:
        """Each year's rows added up, and any cautions about that."""
        return adding.add(self.table, self.name, self._written)

    @cached_property
    def _single(self) -> dict[int, float]:
        found: dict[int, float] = {}
        for year, written in self._written.items():
            for row, value in written:
                if not math.isnan(value) and found.setdefault(year, value) != value:
                    raise self.table.error(
                        row,
                        f"{self.heading!r} has several values in {year}, and only catches can be "
                        "added up. Give it one value a year, or leave it out with "
                        f"{say('ignore', self.name)}.",
                    )
        return found

    @property
    def values(self) -> dict[int, float]:
        """The years that have a value, in order."""
        return self.sums[0] if self.table.add_rows and self.kind == "catch" else self._single

    @cached_property
    def numbers(self) -> dict[int, float]:
        """The values as evidence of its role: none if they cannot be read."""
        try:
            is_added = self.table.add_rows and (self.kind == "catch" or self.varies_within_years)
            return self.sums[0] if is_added else self._single
        except InputError:
            return {}

    @property
    def varies_within_years(self) -> bool:
        try:
            return any(
                len({x for _, x in w if not math.isnan(x)}) > 1 for w in self._written.values()
            )
        except InputError:
            return False

    @property
    def labels_rows(self) -> bool:
        """Whether it holds the same few codes year after year, as a column of quarters does."""
        if not self.table.add_rows or not self.varies_within_years:
            return False
        years = [{x for _, x in found if not math.isnan(x)} for found in self._written.values()]
        codes = set[float]().union(*years)
        is_whole = all(code == int(code) for code in codes)
        return is_whole and len(years) > 1 and len(codes) <= max(map(len, years))

    def error(self, year: int, text: str) -> InputError:
        """An error at the year's row, or at the next row if the year has none."""
        row = next((row for y, row in self.places.items() if y >= year), None)
        return self.table.error(row or self.places[max(self.places)], text)

    def leave_out(self, reason: str) -> None:
        self.kind, self.reason, self.doubt = "other", reason, None

    def guess(self, option: str, why: str, may_count: bool = False) -> None:
        self.doubt = Doubt(option, why, may_count=may_count)

    def set_aside(self, option: str, why: str, may_count: bool = False) -> None:
        """Leave it out, on a guess."""
        self.leave_out(why)
        self.guess(option, why, may_count)


def find_columns(table: DataTable, options: Options, notes: list[Note]) -> list[DataColumn]:
    keys = [key(headings.split_unit(name)[0]) for name in table.names]

    def find(*names: str) -> int | None:
        return next((keys.index(name) for name in names if name in keys), None)

    value, kind = find("value", "values"), find("kind", "type")
    series = find("series", "name", "variable")
    if value is None and not any(headings.kind_of(name) for name in table.names):
        value, kind = find("valor", "valeur"), find("tipo", "type")
        series = find("serie", "série", "variable", "variável")
    if value is not None and (label := kind if series is None else series) is not None:
        return _long(table, label, kind, value, find("unit", "units"), notes)
    return _wide(table, options, notes)


def _long(
    table: DataTable, label: int, kind: int | None, value: int, units: int | None, notes: list[Note]
) -> list[DataColumn]:
    source, time = table.grid.source, table.times[0]
    errors = {
        position: found[1]
        for position, name in enumerate(table.names)
        if (found := headings.split_error(headings.split_unit(name)[0]))
    }
    if len(errors) > 1 or len(table.times) > 1:
        raise InputError(f"{source} has several columns of years or of errors. Keep one of each.")
    for position, name in enumerate(table.names):
        if name and position not in (label, kind, value, units, time, *errors):
            notes.append(Note(source, name, "left out: not part of the long layout"))

    columns: dict[tuple[str, str], DataColumn] = {}
    known: dict[tuple[cells.Cell, cells.Cell], DataColumn] = {}
    for row in table.rows:
        pair = row.at(label), "" if kind is None else row.at(kind)
        if pair not in known:
            name, stated = headings.tidy(pair[0]), ""
            if not name:
                raise table.error(row, "the series has no name. Give one in every row.")
            if kind is not None:
                stated = next((k for k, ws in _KINDS.items() if _is_one_of(pair[1], ws)), "")
                if not stated:
                    text = f"the kind is {cells.quoted(pair[1])}. Write 'catch' or 'index'."
                    raise table.error(row, text)
            new = DataColumn(table, value, name, headings.series_name(name), time, [], stated)
            new.kind, new.stated = stated or headings.kind_of(name), bool(stated)
            new.unit = headings.split_unit(table.names[value])[1]
            known[pair] = columns.setdefault((key(name), stated), new)
            limit(source, len(columns), MAX_SERIES, "series")
        known[pair].rows.append(row)
    for column in columns.values():
        if units is not None:
            column.unit = _one_unit(column, units) or column.unit
        _attach_brackets(column, "se")
        for position, scale in errors.items():
            heading = table.names[position]
            unit = headings.split_unit(heading)[1]
            if column.errors is None:
                column.errors = DataColumn(
                    table, position, heading, heading, time, column.rows, "error", unit, scale=scale
                )
    return list(columns.values())


def _is_one_of(cell: cells.Cell, known: set[str]) -> bool:
    found = words(str(cell))
    return str(cell).lower() in known or (len(found) == 1 and found <= known)


def _one_unit(column: DataColumn, position: int) -> str:
    unit = ""
    for row in [row for row in column.rows if not cells.is_missing(row.at(position))]:
        written = headings.tidy(row.at(position))
        if key(written) != key(unit := unit or written):
            text = f"{column.name!r} is in {written}, but was in {unit}. Convert to one unit."
            raise column.table.error(row, text)
    return unit


def _wide(table: DataTable, options: Options, notes: list[Note]) -> list[DataColumn]:
    source = table.grid.source
    ages = [name for name in table.names if headings.age_of(name) is not None]
    if len(ages) > 2 and not all(name[0] in "AX" for name in ages) and not options.names_all:
        raise InputError(
            f"{source} looks like a table of ages. Give it as ages={{'NAME': FILE}} "
            f"(--ages NAME=FILE), and choose a workbook's other sheets with {say('sheet', 'NAME')}."
        )
    bare = [key(headings.split_unit(name)[0]) for name in table.names]
    columns, rows = [], list(table.rows)
    for position, heading in enumerate(table.names):
        if position in table.times:
            continue
        if not heading:
            has_numbers = any(cells.is_numeral(row.at(position)) for row in table.rows)
            if position > table.times[0] and has_numbers:
                what = f"{'column' if table.grid.line == 'row' else 'series'} {position + 1}"
                if not options.names_all:
                    row = next(r for r in table.rows if not cells.is_missing(r.at(position)))
                    raise table.error(
                        row,
                        f"{what} has numbers but no heading. Name it, remove it, or name the "
                        f"columns to read with {say('catch', 'NAME')} and {say('index', 'NAME')}.",
                    )
                notes.append(Note(source, "", f"left out: {what}, which has no heading"))
            continue
        columns.append(_column(table, rows, position, is_unique=bare.count(bare[position]) == 1))
        if table.is_of_stock and not columns[-1].kind:
            written = {key(cells.shown(row.at(position))) for row in table.rows}
            if written - {""} == {key(options.stock or "")}:
                columns[-1].leave_out("it names the stock")
    limit(source, sum(c.kind != "error" for c in columns), MAX_SERIES, "series")
    _assign_times(table, columns, notes)
    return columns


def _column(table: DataTable, rows: list[Row], position: int, *, is_unique: bool) -> DataColumn:
    heading = table.names[position]
    name, unit = headings.split_unit(heading)
    group, group_unit = headings.split_unit(table.groups[position])
    kind = headings.kind_of(name, unit)
    column = DataColumn(table, position, heading, name, -1, rows, kind, unit or group_unit)
    error = headings.split_error(name.rstrip("%_ "))
    if _attach_brackets(column, error[1] if error else "se"):
        column.name = (error and error[0]) or name
    elif error:
        column.kind, column.scale = "error", error[1]
        column.unit = "%" if name.endswith("%") else unit
        return column
    if not is_unique:
        column.name = f"{group} {name}" if group and group != name else heading
    column.name = headings.series_name(column.name)
    if not kind and (inherited := headings.kind_of(group, group_unit)) in ("catch", "index"):
        column.kind, column.reason = inherited, f"it stands under {group!r}"
    if kind == "other":
        column.reason = NEITHER
    elif all(cells.is_missing(row.at(position)) for row in table.rows):
        column.leave_out("it is empty")
    elif _holds_dates(table, position) or (
        not table.has_numbers(position) and (not kind or words(name) & {"vessel", "name", "type"})
    ):
        column.leave_out("it holds text")
    counts = {"n", "tows", "hauls", "stations", "records", "samples", "lances", "nobs", "ci"}
    column.passed_over = column.reason == "it holds text" or bool(words(name) & counts)
    column.passed_over |= kind == "other" and bool(words(name) & (vocabulary.LOW | vocabulary.HIGH))
    return column


def _holds_dates(table: DataTable, position: int) -> bool:
    """A few dates among numbers are numbers that a spreadsheet has spoilt, and are refused."""
    filled = [row.at(position) for row in table.rows]
    filled = [cell for cell in filled if cells.is_number(cell) or cells.is_date(cell)]
    return bool(filled) and all(map(cells.is_date, filled))


def _attach_brackets(column: DataColumn, scale: str) -> bool:
    if not any(cells.split_brackets(row.at(column.position))[1] for row in column.rows):
        return False
    column.errors = DataColumn(
        *(column.table, column.position, column.heading, column.name, column.time, column.rows),
        kind="error",
        scale=scale,
        part=1,
    )
    return True


def _assign_times(table: DataTable, columns: list[DataColumn], notes: list[Note]) -> None:
    """`survey_year` dates the survey alone. Any other year column dates those to its right."""
    owners = {}
    for time in table.times if len(table.times) > 1 else []:
        rest = " ".join(w for w in key(table.names[time]).split() if w not in headings.TIME)
        if any(key(column.name) == rest for column in columns):
            owners[rest] = time
    general = [time for time in table.times if time not in owners.values()] or table.times
    for column in columns:
        owner = (headings.split_error(column.name) or (column.name,))[0]
        before = [time for time in general if time < column.position] or general[:1]
        column.time = owners.get(key(owner), before[-1])
        if not owner and (at := columns.index(column)):
            column.time = max(columns[at - 1].time, before[-1])
        if column.errors:
            column.errors.time = column.time

    def years(time: int) -> list[int | None]:
        return [cells.year_of(row.at(time)) for row in table.rows]

    used = {column.time for column in columns}
    for time in table.times:
        name = table.names[time]
        if used and time not in used and all(years(time) != years(other) for other in used):
            other = table.names[min(used)]
            raise InputError(
                f"{table.grid.source}: {name!r} and {other!r} give different years for the same "
                f"columns. Leave one out with {say('ignore', name)}."
            )
        written = (cells.shown(row.at(time)) for row in table.rows)
        odd = next((text for text in written if re.search(r"\d{4} ?[-/–.,] ?0*[1-9]", text)), "")
        example = f"; {odd} is read as {cells.year_of(odd)}" if odd else ""
        notes.append(Note(table.grid.source, name, "years" + example))
