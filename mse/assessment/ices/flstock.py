"""FLR's FLStock: as an R object, or as a table with a row for each value, or each year and age."""

import dataclasses
import itertools
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.assessment.ices.assemble import assemble
from mse.assessment.ices.found import TABLES, AgeTable, SourceTables
from mse.assessment.ices.iterations import with_draws
from mse.assessment.ices.text import TextTable, age_of, find_headings, key, season_of
from mse.assessment.model import Assessment
from mse.data.fishery import Series
from mse.data.options import MAX_AGES, MAX_YEARS
from mse.errors import InputError
from mse.io import cells
from mse.io.r_files.objects import RObject, as_floats
from mse.io.text import start
from mse.numerics.arrays import Floats, Ints

_SLOTS = {
    "stock.n": "numbers",
    "harvest": "F",
    "m": "M",
    "stock.wt": "weight",
    "mat": "maturity",
    "catch.wt": "catch_weight",
    "landings.wt": "landings_weight",
    "discards.wt": "discards_weight",
    "harvest.spwn": "F_before_spawning",
    "m.spwn": "M_before_spawning",
    "catch.n": "catch_numbers",
    "landings.n": "landings_numbers",
    "discards.n": "discards_numbers",
    "catch": "catch",
    "landings": "landings",
    "discards": "discards",
    "stock": "stock",
}
_TOTALS = ("catch", "landings", "discards", "stock")
_PARTS = ("iter", "season", "area", "unit")
_LIMITS = {x.lower(): x for x in ("Blim", "Bpa", "Btrigger")}
_LIMITS |= {"sblim": "Blim", "sbpa": "Bpa", "msybtrigger": "Btrigger"}
_COUNTED = {"1": 1, "1000": 1e3, "thousands": 1e3, "10^3": 1e3, "1e3": 1e3}
_COUNTED |= {"millions": 1e6, "10^6": 1e6, "1e6": 1e6, "1e+06": 1e6}
_KILOGRAMS = {"g": 1e-3, "kg": 1, "t": 1e3, "thousand t": 1e6}
_MAX_VALUES, _MAX_PARTS = 30_000_000, 200


@dataclasses.dataclass
class _Stock:
    found: SourceTables
    years: Ints
    ages: Ints
    slots: dict[str, Floats]
    """By FLR's names, [iteration, season, area, unit, year, age]."""
    areas: list[str]
    units: list[str]


def is_flstock(item: RObject) -> bool:
    return all(name in item.attributes for name in ("stock.n", "harvest", "catch.n", "range"))


def in_FLom(item: RObject) -> dict[str, RObject]:
    """The stock in an FLom gets its reference points, like an FLStockR."""
    if not ("sr" in item.attributes and is_flstock(stock := item.slot("stock"))):
        return {}
    more = {name: x for name, x in item.attributes.items() if name in ("sr", "refpts")}
    return {"stock": RObject(stock.value, more | stock.attributes)}


def from_object(item: RObject, given: Mapping[str, Any]) -> Assessment:
    name = "".join(item.slot("name").texts()[:1])
    found = SourceTables(
        item.label, "FLStock", name if name not in ("", "NA") else item.label.split()[-1]
    )
    numbers = item.slot("stock.n")
    shape, labels = numbers.numbers(*[-1] * 6).shape, [*numbers.dimnames(), *[[]] * 5]
    ages, years = [age_of(x) for x in labels[0]], [cells.year_of(x) for x in labels[1]]
    by_length = numbers.slot("dimnames").names[:1] in (["len"], ["length"])
    if by_length or None in ages + years or (len(ages), len(years)) != shape[:2]:
        raise InputError(f"{item.label} is not by age and year, so it cannot be imported.")
    slots = {}
    for slot in _SLOTS:
        if slot in ("landings", "discards") and not item.slot(slot):
            continue
        values = item.slot(slot).view(1 if slot in _TOTALS else shape[0], shape[1], *[-1] * 4)
        slots[slot] = values.transpose(5, 3, 4, 2, 1, 0)
    ends = dict(zip(item.slot("range").names, item.slot("range").numbers(-1), strict=False))
    if np.isfinite(fbar := [ends.get("minfbar", np.nan), ends.get("maxfbar", np.nan)]).all():
        found.settings["fbar_ages"] = tuple(map(int, fbar))
    if np.isfinite(ends.get("plusgroup", np.nan)):  # often left unset: then the numbers tell
        found.settings["plus_group"] = True
    units = {x: key("".join(item.slot(x).slot("units").texts())) for x in _SLOTS}
    size = _COUNTED.get(units["stock.n"], 0) * _KILOGRAMS.get(units["stock.wt"], 0)
    for unit in [unit for unit, x in _KILOGRAMS.items() if x == size]:
        found.settings["unit"] = unit
    found.settings["limits"] = _limits(item.slot("refpts"))
    if item.slot("sr").attributes:
        found.left_out.append("The FLom's own curve is left out, and curves are fitted afresh.")
    found.harvest = "" if units["harvest"] == "na" else units["harvest"]
    is_assessed = (as_floats(slots["stock.n"][:1]) > 0).any()
    if found.harvest not in ("", "f", "hr") and "F" not in given and is_assessed:
        raise InputError(
            f"The harvest of {item.label} has the units {found.harvest!r}, where 'f' or 'hr' is "
            "needed. Set them in FLR, or give F=."
        )
    areas, sexes = ((labels[k] + [str(i + 1) for i in range(shape[k])])[: shape[k]] for k in (4, 2))
    return _assessment(_Stock(found, np.array(years), np.array(ages), slots, areas, sexes), given)


def _limits(points: RObject) -> dict[str, float]:
    """Of an FLPar, the median over its iterations."""
    if len(names := points.dimnames()) not in (1, 2) or not isinstance(points.value, np.ndarray):
        return {}
    rows = zip(names[0], np.atleast_2d(points.numbers().T).T, strict=False)
    known = {re.sub(r"[\W_]", "", name.lower()): x[x > 0] for name, x in rows}
    return {_LIMITS[k]: float(np.median(x)) for k, x in known.items() if k in _LIMITS and len(x)}


def _slot(name: str) -> str:
    return re.sub(r"[_ ]", ".", key(name))


def _heads_stock(names: list[str]) -> bool:
    slots = set(map(_slot, names))
    return {"year", "age"} <= slots and ({"slot", "data"} <= slots or "stock.n" in slots)


def is_table(path: Path) -> bool:
    return path.is_file() and find_headings(start(path), _heads_stock) is not None


def from_table(path: Path, given: Mapping[str, Any]) -> Assessment:
    sheet = TextTable(path, _heads_stock, "slot, age, year and data", given.get("encoding"))
    years = sheet.labels("year", cells.year_of)
    ages = sheet.labels("age", lambda text: -1 if text == "all" else age_of(text))
    parts = [_part(sheet, name) for name in _PARTS]
    if "slot" in sheet.names:
        slot_of, data = sheet.column("slot"), sheet.numbers("data")[:, 0]
        codes = slot_of.map(lambda x: [*_SLOTS, _slot(str(x))].index(_slot(str(x))), int)
        rows = {slot: codes == code for code, slot in enumerate(_SLOTS)}
        columns = {slot: (chosen, data[chosen]) for slot, chosen in rows.items() if chosen.any()}
    else:
        wanted = [name for name in sheet.names if _slot(name) in _SLOTS.keys() - _TOTALS]
        columns = {_slot(x): (ages >= 0, sheet.numbers(x)[ages >= 0, 0]) for x in wanted}
    every_year, every_age = np.unique(years), np.unique(ages[ages >= 0])
    size = len(every_year) * len(every_age) * math.prod(len(x) for _, x in parts) * len(columns)
    if not 0 < size <= _MAX_VALUES or len(every_year) > MAX_YEARS or len(every_age) > MAX_AGES:
        raise InputError(f"{path} has no slot of an FLStock by age, or too many years and ages.")
    slots = {}
    for slot, (chosen, values) in columns.items():
        if slot not in _TOTALS and (ages[chosen] < 0).any():
            raise InputError(f"{path} gives {slot} for 'all' ages, where it needs each age.")
        places = [codes[chosen] for codes, _ in parts]
        # A slot can have one iteration for all, or one value for "all" seasons.
        sizes = [
            len(labels) if x.max() >= 0 else 1 for x, (_, labels) in zip(places, parts, strict=True)
        ]
        sizes[0] = max(places[0].max() + 1, 1)
        width = 1 if slot in _TOTALS else len(every_age)
        table = np.full((*sizes, len(every_year), width), np.nan)
        column = every_age.searchsorted(ages[chosen]) * (slot not in _TOTALS)
        at = (*(x.clip(0) for x in places), every_year.searchsorted(years[chosen]), column)
        twice = pd.Index(np.ravel_multi_index(at, table.shape)).duplicated()
        for line in sheet.rows.numbers[chosen][twice][:1]:
            raise InputError(
                f"{path}, line {line}, repeats a value of {slot}. Keep one stock in it, with any "
                "sexes and seasons in columns headed unit and season."
            )
        table[at] = values
        slots[slot] = table
    found = SourceTables(str(path), "FLStock", path.stem)
    return _assessment(_Stock(found, every_year, every_age, slots, parts[2][1], parts[3][1]), given)


def _part(sheet: TextTable, name: str) -> tuple[Ints, list[str]]:
    """Each row's place among a column's labels, or -1 for all of them, and the labels."""
    if name not in sheet.names:
        return np.full(len(sheet.rows), -1, np.int8), [""]
    column = sheet.column(name)
    labels = list(dict.fromkeys(str(x) for x in column.values if key(x) not in ("all", "unique")))
    if all(x.isdecimal() for x in labels):
        labels.sort(key=float)
    elif name == "season" and all(season_of(key(x)) is not None for x in labels):
        labels.sort(key=lambda x: season_of(key(x)) or 0)
    places = {label: place for place, label in enumerate(labels)}
    return column.map(lambda x: places.get(str(x), -1), np.int32), labels or [""]


def _assessment(stock: _Stock, given: Mapping[str, Any]) -> Assessment:
    found, slots = stock.found, stock.slots
    found.recorded, found.has_areas = True, len(stock.areas) > 1
    found.catch_may_be_fitted = True
    sizes = np.array([x.shape[:4] for x in slots.values()])
    full = np.array([*sizes.max(axis=0)[:2], len(stock.areas), len(stock.units)])
    for axis in np.flatnonzero(((sizes != 1) & (sizes != full)).any(axis=0))[:1]:
        what = ("iteration", "season", "area", "unit")[axis]
        cure = f' Combine them in FLR first, with simplify(x, "{what}").' * bool(axis)
        raise InputError(f"The slots of {found.source} differ in their {what}s.{cure}")
    if full[1:].prod() > _MAX_PARTS:
        raise InputError(f"{found.source} has over {_MAX_PARTS} seasons, areas and units in all.")
    if full[2:].prod() > 1:  # With no movement, an area is one more group of fish.
        kept = [x for x in (stock.areas, stock.units) if len(x) > 1]
        found.groups = tuple(map(" ".join, itertools.product(*kept)))
    varies = {slot: _varies(values) for slot, values in slots.items()}

    def iteration(number: int) -> SourceTables:
        tables, totals = {}, {}
        for slot, values in slots.items():
            table = as_floats(values[number * varies[slot]])
            if slot in _TOTALS:
                parts = table[: 1 if slot == "stock" else None].reshape(-1, len(stock.years))
                total = np.where(np.isnan(parts).all(0), np.nan, np.nansum(parts, 0))
                totals[slot] = Series(stock.years, total)
                continue
            if table.shape[1:3] != (1, 1):
                table = table * np.ones((*full[2:], 1, 1))
            table = table.reshape(len(table), -1, *table.shape[3:])
            table = table[0, 0] if table.shape[:2] == (1, 1) else table
            tables[_SLOTS[slot]] = AgeTable(f"Its {slot}", stock.years, stock.ages, table)
        return dataclasses.replace(found, tables=tables, totals=totals)

    varied = [_SLOTS[k] for k in slots if varies[k] and _SLOTS[k] in TABLES.keys() - given.keys()]
    if varied:
        return with_draws(iteration, int(full[0]), varied, given)
    return assemble(iteration(0), given)


def _varies(values: Floats) -> bool:
    """FLR's propagate() can leave all iterations but the first empty."""
    with np.errstate(invalid="ignore"):
        return any(((x != values[0]) & ~np.isnan(x)).any() for x in values[1:])
