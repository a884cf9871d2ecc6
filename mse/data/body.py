"""Tell a table's rows of data from the notes, totals and calculations around them."""

import re
from itertools import pairwise

from mse.data import headings
from mse.data.headings import key
from mse.data.layout import Grid, Header
from mse.data.options import Note, Options, say
from mse.errors import InputError
from mse.io import cells
from mse.io.cells import quoted
from mse.io.rows import Row

SECOND_TABLE = "a second table starts here. Give each table its own file or sheet."
_REMARK = re.compile(
    r"[#*†‡]|(grand )?(totals?|sum|mean|average|avg|median|notes?|sources?|promedio|m[eé]dia"
    r"|moyenne|moy|suma|soma|somme|totaux|totales|notas?|fuente|fonte)(?![^\W\d_])",
    re.I,
)


def data_rows(
    grid: Grid,
    header: Header,
    names: list[str],
    times: list[int],
    options: Options,
    notes: list[Note],
) -> list[Row]:
    """The rows with a year. A row without one is passed over only if it cannot be data."""
    above = [row for row in grid.rows[: header.position] if len(row.cells) > 1]
    if cells.is_run_of_years([row.cells[0] for row in above]):
        raise grid.error(grid.rows[header.position], SECOND_TABLE)
    body = _above_block(grid, list(grid.rows[header.position + 1 :]), times, options, notes)
    wanted = _wanted(names, times, options)
    dated = [any(cells.year_of(row.at(time)) is not None for time in times) for row in body]
    last = max(i for i, is_dated in enumerate([True, *dated]) if is_dated) - 1
    start = header.first_data - header.position - 1
    rows, passed = [], []
    for position, row in enumerate(body):
        first = next((cells.shown(cell) for cell in row.cells if cell != ""), "")
        label = cells.shown(row.at(times[0]))
        if grid.has_samples and re.fullmatch(r"-\d{4}", label):  # unused by Stock Synthesis
            passed.append(row.number)
            continue
        if dated[position] and not (times[0] == 0 and first.startswith("#")):
            rows.append(row)
            continue
        values = [row.at(column) for column in wanted]
        if all(map(cells.is_missing, values)) and (
            len(row.cells) <= len(names) or options.names_all
        ):
            continue
        if position > start and any(map(headings.is_year, row.cells)):
            following = body[position + 1 : position + 4]
            columns = [i for i, cell in enumerate(row.cells) if headings.is_year(cell)]
            if any(cells.year_of(r.at(c)) is not None for r in following for c in columns):
                raise grid.error(row, SECOND_TABLE)
        is_words = cells.has_word(label)
        has_values = any(cells.readings(cells.split_brackets(c)[0]) for c in values)
        is_footer = position > last and (
            (is_words and not re.search(r"\d{4}", label)) or _is_span(label, rows, times[0])
        )
        is_garbled = label[:1].isdigit() and not is_words
        is_heading = position < start and not label and all(isinstance(c, str) for c in values)
        is_remark = _REMARK.match(label or first) or is_footer or (is_heading and not has_values)
        if (has_values or is_garbled) and not is_remark:
            what = f"{quoted(label)} is not a year" if label else "there are values but no year"
            raise InputError(
                f"{grid.source}, {grid.line} {row.number}: {what}. Write its year, as 1994 or "
                f"1994/95, or remove the {grid.line} if it holds no data."
            )
        passed.append(row.number)
    if passed:
        listed = ", ".join(map(str, passed[:10])) + (", ..." if passed[10:] else "")
        text = f"left out, as notes, units or totals: {grid.line} {listed}"
        notes.append(Note(grid.source, "", text))
    return rows


def _wanted(names: list[str], times: list[int], options: Options) -> list[int]:
    """The columns whose values need a year."""
    ignored = set(map(key, options.ignore))
    headed = [i for i, name in enumerate(names) if name and key(name) not in ignored]
    asked = [key(name) for name in (*options.catch, *(options.index or ()))]
    bare = {i: key(headings.split_unit(names[i])[0]) for i in headed}
    named = [i for i in headed if any(bare[i] in name or name in bare[i] for name in asked)]
    if not options.names_all or not named:
        return headed
    return [i for i in headed if i in named or i in times or bare[i] in ("value", "values")]


def _is_span(label: str, rows: list[Row], time: int) -> bool:
    """Whether a label such as `Mean08-2013` covers three or more of the table's years."""
    ends = [int(x) % 100 for x in re.findall(r"(?<!\d)(?:\d\d){1,2}(?!\d)", label)]
    years = sorted({cells.year_of(row.at(time)) or 0 for row in rows})
    places = {year % 100: at for at, year in enumerate(years)}
    if len(ends) < 2 or ends[0] not in places or ends[-1] not in places:
        return False
    return places[ends[-1]] - places[ends[0]] > 1


def _above_block(
    grid: Grid, body: list[Row], times: list[int], options: Options, notes: list[Note]
) -> list[Row]:
    """The rows without any block of other numbers that follows the last year and a blank row."""

    def has_values(row: Row) -> bool:
        return any(cells.is_number(c) for i, c in enumerate(row.cells) if i not in times)

    def is_data(row: Row) -> bool:
        filled = [c for i, c in enumerate(row.cells) if i not in times and not cells.is_missing(c)]
        dated = any(cells.is_calendar_year(row.at(time)) for time in times)
        return dated and (has_values(row) or not filled)

    last = next((i for i in reversed(range(len(body))) if is_data(body[i])), len(body))
    gaps = (i for i in range(last + 1, len(body)) if body[i].number > body[i - 1].number + 1)
    block = body[next(gaps, len(body)) :]
    labels = [row.at(times[0]) for row in block]
    # A mistyped year is not the start of something else.
    if not block or (cells.is_number(labels[0]) and has_values(block[0])):
        return body
    is_titled = not has_values(block[0]) and not _REMARK.match(cells.shown(labels[0]))
    if not any(
        cells.is_number(label) or (has_values(row) and (is_titled or label == ""))
        for label, row in zip(labels, block, strict=True)
    ):
        return body
    span = f"{grid.line}s {block[0].number}-{block[-1].number}"
    text = f"the table is taken to end at a blank {grid.line}, so {span} are left out"
    notes.append(Note(grid.source, "", text))
    if not options.names_all:
        notes.append(grid.warning(f"{text}. If that is right, remove them, or {_NAME_ALL}."))
    return body[: -len(block)]


_NAME_ALL = f"name the columns with {say('catch', 'NAME')} and {say('index', 'NAME')}"


def require_headings(
    grid: Grid, names: list[str], rows: list[Row], options: Options, notes: list[Note]
) -> None:
    """A row that is longer than the headings may have a number split in two, and all after it
    out of place. Then the last column's value is the first cell too many, so words are a note."""
    ends_in_numbers = all(
        cells.is_numeral(x) or cells.is_missing(x) for x in (row.at(len(names) - 1) for row in rows)
    )
    noted = []
    for row in rows:
        extra = [c for c in row.cells[len(names) :] if not cells.is_missing(c)]
        if not (extra := [c for c in extra if not str(c).startswith("#")]):
            continue
        noted.append(str(row.number))
        last, first = row.at(len(names) - 1), row.at(len(names))
        is_pushed = cells.is_numeral(first) or ("" not in (last, first) and not ends_in_numbers)
        may_be_split = grid.separator in (",", " ") and any(
            re.fullmatch(r"\d{1,3}", str(a)) and re.fullmatch(r"\d+(\.\d*)?", str(b))
            for a, b in pairwise(row.cells[: len(names) + 1])
            if "." not in str(b) or str(b).index(".") == 3
        )
        # Numbers with no heading may be a series that the user meant to give.
        is_series = any(map(cells.is_numeral, extra)) and not options.names_all
        if is_series or (may_be_split and is_pushed):
            raise InputError(
                f"{grid.source}, row {row.number}: {quoted(extra[0])} has no heading. Give its "
                "column one, or if a separator has split a number such as 12,000, remove it."
            )
    if noted:
        text = f"left out: the notes beside the table, in row {', '.join(noted[:10])}"
        notes.append(Note(grid.source, "", text))
