"""Catches by fleet, with no gap, and with no total counted beside its parts."""

from mse.data import headings, patterns
from mse.data.columns import DataColumn
from mse.data.options import MAX_YEARS, Options, say
from mse.errors import InputError
from mse.io.limits import limit

_PLAIN = headings.CATCH | {"t", "mt", "kg", "tons", "tonnes", "annual", "of", "fleets", "grand"}

_ACCOUNTS = {"official", "nominal", "ices", "fao", "wg", "estimated", "estimate", "revised"}
"""Words that name whose figure a catch is, and not which fleet took it."""


def is_total(column: DataColumn) -> bool:
    """Whether it is headed `total`, `total catch` or the like, and names no fleet."""
    found = headings.words(column.name)
    return bool(found & headings.TOTAL) and found <= headings.TOTAL | _PLAIN


def adds_up(parts: list[DataColumn], total: DataColumn) -> bool:
    """Whether the parts make the total in most years that have both, perhaps in thousands."""
    sums = _sums(parts)
    ratios = [sums[y] / x for y, x in total.values.items() if x > 0 and y in sums]
    return any(
        sum(abs(ratio / scale - 1) < 0.01 for ratio in ratios) > max(len(ratios) / 2, 1)
        for scale in (1, 1000, 0.001)
    )


def read_catches(
    columns: list[DataColumn], unused: list[DataColumn], options: Options
) -> dict[DataColumn, dict[int, float]]:
    """Each fleet's catch in every year. A total is marked as left out.

    `unused` are the columns left out, among which a total may show that a blank is a zero.
    """
    for column in columns:
        for year, value in column.values.items():
            if value < 0:
                raise column.error(
                    year,
                    f"the catch {column.name!r} is {value:g} in {year}. It cannot be negative."
                    " Correct it.",
                )
        if not column.values:
            raise InputError(f"The catch {column} has no values. Fill it in or leave it out.")
    _require_one_stock(columns, options)
    _require_one_account([c for c in columns if not c.summed])
    total = _find_total(columns)
    fleets = [column for column in columns if column is not total]
    first, last = min(min(c.values) for c in columns), max(max(c.values) for c in columns)
    years = range(first, last + 1)
    for fleet in fleets:
        gaps = set(years) - set(fleet.values) - set(total.values if total else ())
        for column in unused if gaps else []:
            if column.table is fleet.table and fleet in patterns.parts_of(column, fleets):
                gaps -= set(column.numbers)
        for year in sorted(gaps)[:1]:
            choice = (
                " If the columns are figures for the same catch, and not fleets, choose one with "
                f"{say('catch', 'NAME')}."
            )
            raise fleet.error(
                year,
                f"the catch {fleet.name!r} has a gap at {year}; the catches run {first}-{last}. "
                f"Give every year's catch, and 0 if there was none.{choice if fleets[1:] else ''}",
            )
    limit(fleets[0].source, len(years), MAX_YEARS, "years")
    if total:
        total.leave_out("it is the sum of the other catches")
        for fleet in fleets:
            fleet.summed = True
    return {fleet: {year: fleet.values.get(year, 0.0) for year in years} for fleet in fleets}


def _sums(parts: list[DataColumn]) -> dict[int, float]:
    sums: dict[int, float] = {}
    for part in parts:
        for year, value in part.values.items():
            sums[year] = sums.get(year, 0.0) + value
    return sums


def _mismatch(total: DataColumn, columns: list[DataColumn], sums: dict[int, float]) -> int | None:
    """The first year in which the total is not the sum of the rest, to rounding."""
    for year, value in total.values.items():
        rest = sums[year] - value
        rounding = min(len(columns) / 2, 0.05 * value) if value == int(value) else 0
        if abs(rest - value) > max(0.005 * value, rounding):
            return year
    return None


def _find_total(columns: list[DataColumn]) -> DataColumn | None:
    if len(columns) < 2:
        return None
    sums = _sums(columns)
    named = [c for c in columns if is_total(c)]
    plain = [c for c in columns if c.name.lower() in headings.CATCH]
    partly = [c for c in columns if headings.words(c.name) & headings.TOTAL]
    for column in named or [*plain, *partly]:
        if _mismatch(column, columns, sums) is None:
            return column
    # Subtotals, or `catch` beside `landings`, may count the same fish twice.
    doubtful = [c for c in (*plain, *partly[: len(columns) - 1]) if not c.stated]
    for column in (named or doubtful)[:1]:
        year = _mismatch(column, columns, sums) or min(column.values)
        value = column.values[year]
        raise column.error(
            year,
            f"{column.heading!r} looks like a total, but is {value:g} in {year}, where the other "
            f"catches add up to {sums[year] - value:g}. Correct it, or list the columns that make "
            f"up the catch with {say('catch', 'NAME')}.",
        )
    for column in columns if len(columns) > 2 else []:
        if not column.stated and _mismatch(column, columns, sums) is None and any(sums.values()):
            raise InputError(
                f"{column} equals the sum of the other catches. If it is their total, give "
                f"{say('ignore', column.name)}. If not, list all with {say('catch', 'NAME')}."
            )
    return None


def _require_one_account(columns: list[DataColumn]) -> None:
    """`Official landings` and `ICES landings` are the same fish, counted twice."""
    seen: dict[frozenset[str], DataColumn] = {}
    for column in [c for c in columns if not c.stated]:
        found = headings.words(column.name)
        other = seen.setdefault(frozenset(found - _ACCOUNTS - _PLAIN), column)
        if other is not column and (found | headings.words(other.name)) & _ACCOUNTS:
            raise InputError(
                f"{other} and {column} may be two figures for the same catch. Choose one with "
                f"{say('ignore', 'NAME')}, or list both with {say('catch', 'NAME')} to add them."
            )


def _require_one_stock(columns: list[DataColumn], options: Options) -> None:
    seen: dict[str, DataColumn] = {}
    for column in columns:
        grid = column.table.grid
        other = seen.setdefault(grid.workbook or grid.source, column)
        if column.stated:
            continue
        if other.table is not column.table and grid.workbook and not options.sheet:
            raise InputError(
                f"{other} and {column} may be catches of two stocks. "
                f"Choose the sheets to read with {say('sheet', 'NAME')}."
            )
        if other.table is column.table and other.time != column.time:
            raise InputError(
                f"{other.heading!r} and {column} are catches in two tables side by side. Give each "
                f"stock its own file, or list one stock's fleets with {say('catch', 'NAME')}."
            )


def standard_unit(unit: str) -> str:
    tonnes = ("t", "mt", "ton", "tons", "tonne", "tonnes", "metric tons", "metric tonnes")
    return "t" if unit.lower() in (*tonnes, "toneladas") else unit


def catch_unit(fleets: list[DataColumn]) -> str | None:
    """The unit that the headings give, if any."""
    written = {c: c.unit or headings.last_unit(c.name) for c in fleets}
    units = {standard_unit(unit): c for c, unit in written.items() if unit}
    weighed = [c for c in fleets if "weight" in headings.words(c.name)]
    if weighed and any(unit.lower().startswith("number") for unit in units):
        units["weight"] = weighed[0]
    if len({unit.lower() for unit in units}) > 1:
        (first, one), (second, other) = list(units.items())[:2]
        raise InputError(f"{one} is in {first}, but {other} is in {second}. Convert to one unit.")
    return next(iter(units), None)
