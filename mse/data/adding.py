"""Make one value a year from several rows, such as quarters or gears."""

import math

from mse.data import headings
from mse.data.tables import DataTable
from mse.io import cells
from mse.io.rows import Row

TOTALS = headings.TOTAL | {"annual", "anual", "annuel", "todos", "todas", "tous", "toutes"}
TOTALS |= {"subtotal", "suma", "soma", "somme", "ensemble"}


def add(
    table: DataTable, name: str, years: dict[int, list[tuple[Row, float]]]
) -> tuple[dict[int, float], list[str]]:
    """Each year's sum, and what the user should know of it. A row of totals is not added."""
    sums, counts, blank, twice, doubled = {}, {}, [], [], []
    for year, found in years.items():
        parts = [(row, x) for row, x in found if not _is_total(row, found)]
        values = [x for _, x in parts if not math.isnan(x)]
        totals = [(row, x) for row, x in found if _is_total(row, found) and not math.isnan(x)]
        for row, value in parts:
            if value < 0:
                raise table.error(row, f"the catch {name!r} is {value:g}. It cannot be negative.")
        total = math.fsum(values)
        for row, value in totals[-1:]:
            stated = (max(x for _, x in totals), math.fsum(x for _, x in totals))
            if all(abs(x - total) > max(0.005 * x, min(len(values) / 2, 0.05 * x)) for x in stated):
                raise table.error(
                    row,
                    f"the total of {name!r} is {value:g} in {year}, but the year's other rows add "
                    f"up to {total:g}. Correct it, or remove the rows of totals.",
                )
        if not values:
            continue
        sums[year], counts[year] = total, len(parts)
        blank += [year] * (len(values) < len(parts) and not totals)
        rows = [tuple(row.cells) for row, x in parts if x > 0]
        twice += [year] * (len(set(rows)) < len(rows))
        doubled += [year] * (len(values) > 2 and abs(2 * max(values) - total) <= 0.002 * total)
    cautions = []
    if blank:
        cautions.append(f"has blanks in {_listed(blank)}, which count as 0. Fill them in.")
    if twice:
        cautions.append(f"has identical rows in {_listed(twice)}, which all count. Check them.")
    if len(doubled) > max(1, len(sums) / 2):
        cautions.append(
            f"has a row that equals the sum of the others in {_listed(doubled)}. If it is their "
            "total, the catch counts twice: label it 'total'."
        )
    usual = sorted(counts.values())[len(counts) // 2] if counts else 0
    short = [year for year, count in counts.items() if count < usual]
    if short and sum(count == usual for count in counts.values()) >= 0.65 * len(counts):
        cautions.append(
            f"has fewer than its usual {usual} rows in {_listed(short)}, so the sum may be too "
            "low. Add the missing rows, with 0 if nothing was caught."
        )
    return sums, [f"the catch {name!r} {text}" for text in cautions]


def _is_total(row: Row, year: list[tuple[Row, float]]) -> bool:
    """Whether it says `total` where another of the year's rows does not."""

    def says(cell: cells.Cell) -> bool:
        return isinstance(cell, str) and bool(headings.words(cell) & TOTALS)

    marked = [i for i, cell in enumerate(row.cells) if says(cell)]
    return any(not says(other.at(i)) for i in marked for other, _ in year)


def _listed(years: list[int]) -> str:
    return ", ".join(map(str, years[:6])) + (", ..." if years[6:] else "")
