"""Refuse a catch whose rows may hold several stocks, quantities or units."""

import re
from collections.abc import Iterator

from mse.data import headings, vocabulary
from mse.data.adding import TOTALS
from mse.data.catches import standard_unit
from mse.data.columns import DataColumn
from mse.data.headings import key, words
from mse.data.options import Options, say
from mse.errors import InputError
from mse.io import cells


def check(catches: list[DataColumn], columns: list[DataColumn], options: Options) -> None:
    for catch in {(c.table, id(c.rows)): c for c in catches}.values():
        table = catch.table
        used = {c.position for c in columns if c.table is table and c.kind != "other"}
        for at, name in enumerate(table.names):
            if name and at not in (*used, *table.times):
                is_ignored = key(name) in map(key, options.ignore)
                for text in () if is_ignored else _doubts(catch, at, name):
                    raise InputError(f"In {table.grid.source}, {text}")


def _doubts(catch: DataColumn, at: int, name: str) -> Iterator[str]:
    years: dict[int | None, dict[str, str]] = {}
    for row in catch.rows:
        label = headings.tidy(row.at(at))
        if not cells.is_missing(label) and not words(label) & TOTALS:
            years.setdefault(cells.year_of(row.at(catch.time)), {}).setdefault(key(label), label)
    labels = list({k: x for year in years.values() for k, x in year.items()}.values())
    listed = ", ".join(map(cells.quoted, labels[:5])) + ", ..." * (len(labels) > 5)
    confirm = f"If that is right, give {say('ignore', name)}."
    units = {key(standard_unit(x)) for x in labels}
    if words(name) & headings.UNIT and len(units) > 1 and any(map(headings.is_unit, labels)):
        yield (
            f"the catches would be read as of one unit, though {name!r} has {listed}. {confirm} "
            "If not, convert them to one unit."
        )
    elif catch.table.add_rows and any(len(year) > 1 for year in years.values()):
        if catch.table.has_numbers(at):  # codes of quarters or areas, unless the heading says not
            is_doubtful = bool(words(name) & (headings.STOCK | vocabulary.STOCK))
        else:
            is_known = words(name) & vocabulary.SPLITS or all(map(_is_part, labels))
            is_doubtful = not is_known or any(map(vocabulary.is_no_part, labels))
        if is_doubtful:
            yield (
                f"the rows of {name!r} ({listed}) would be added up, which is a guess: they may "
                f"not be parts of one stock's catch. {confirm} If not, choose one, as with "
                f"{say('stock', labels[0])}."
            )


def _is_part(label: str) -> bool:
    return vocabulary.is_fleet(label) or bool(re.fullmatch(r"[QTS] ?\d", label, re.I))
