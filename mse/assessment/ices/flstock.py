"""FLR's FLStock: as an R object, or as a table with a row for each value, or each year and age."""

import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.arrays import Floats, Ints
from mse.assessment.ices import assemble
from mse.assessment.ices.found import TABLES, AgeTable, Found
from mse.assessment.ices.text import Sheet, age_of, find_headings, key
from mse.assessment.model import Assessment
from mse.assessment.parts import Draws
from mse.data.fishery import Series
from mse.data.options import MAX_AGES, MAX_YEARS
from mse.errors import InputError
from mse.io import cells
from mse.io.r_files.objects import RObject
from mse.io.text import start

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
    "stock": "stock",
}
_TOTALS = ("catch", "stock")
_EXTRA = ("unit", "season", "area")
_COUNTED = {"1": 1, "1000": 1e3, "thousands": 1e3, "10^3": 1e3, "1e3": 1e3}
_COUNTED |= {"millions": 1e6, "10^6": 1e6, "1e6": 1e6, "1e+06": 1e6}
_KILOGRAMS = {"g": 1e-3, "kg": 1, "t": 1e3, "thousand t": 1e6}
_MAX_VALUES = 30_000_000


@dataclasses.dataclass
class _Stock:
    found: Found
    years: Ints
    ages: Ints
    slots: dict[str, Floats]
    """[iteration, year, age], under our names."""


def is_flstock(item: RObject) -> bool:
    return all(name in item.attributes for name in ("stock.n", "harvest", "catch.n", "range"))


def _refuse_extra(source: str, what: str, count: int) -> None:
    if count > 1:
        raise InputError(
            f"{source} has {count} {what}s. Only a stock with one unit, season and area can be "
            "imported: combine them in FLR first, with simplify()."
        )


def from_object(item: RObject, given: Mapping[str, Any]) -> Assessment:
    name = "".join(item.slot("name").texts()[:1])
    found = Found(item.label, "FLStock", name if name not in ("", "NA") else item.label.split()[-1])
    numbers = item.slot("stock.n")
    shape, labels = numbers.numbers(*[-1] * 6).shape, [*numbers.dimnames(), [], []]
    for what, count in zip(_EXTRA, shape[2:], strict=False):
        _refuse_extra(item.label, what, count)
    ages, years = [age_of(x) for x in labels[0]], [cells.year_of(x) for x in labels[1]]
    by_length = numbers.slot("dimnames").names[:1] in (["len"], ["length"])
    if by_length or None in ages + years or (len(ages), len(years)) != shape[:2]:
        raise InputError(f"{item.label} is not by age and year, so it cannot be imported.")
    slots = {}
    for slot, ours in _SLOTS.items():
        values = item.slot(slot).numbers(1 if slot in _TOTALS else shape[0], shape[1], 1, 1, 1, -1)
        slots[ours] = values[:, :, 0, 0, 0].T
    ends = dict(zip(item.slot("range").names, item.slot("range").numbers(-1), strict=False))
    if np.isfinite(fbar := [ends.get("minfbar", np.nan), ends.get("maxfbar", np.nan)]).all():
        found.settings["fbar_ages"] = tuple(map(int, fbar))
    if np.isfinite(ends.get("plusgroup", np.nan)):  # often left unset: then the numbers tell
        found.settings["plus_group"] = True
    units = {x: key("".join(item.slot(x).slot("units").texts())) for x in _SLOTS}
    size = _COUNTED.get(units["stock.n"], 0) * _KILOGRAMS.get(units["stock.wt"], 0)
    for unit in [unit for unit, x in _KILOGRAMS.items() if x == size]:
        found.settings["unit"] = unit
    if (points := item.slot("refpts")) and points.dimnames():  # an FLStockR's
        listed = zip(points.dimnames()[0], points.numbers().ravel(order="F"), strict=False)
        wanted = ("Blim", "Bpa", "Btrigger")
        found.settings["limits"] = {k: float(x) for k, x in listed if k in wanted and x > 0}
    if "F" not in given and (slots["numbers"] > 0).any():
        _require_rates(item.label, units["harvest"], slots)
    return _assessment(_Stock(found, np.array(years), np.array(ages), slots), given)


def _require_rates(source: str, unit: str, slots: Mapping[str, Floats]) -> None:
    """With no unit, `harvest` passes for F only if it gives the stock's own catches."""
    if unit in ("", "na"):
        with np.errstate(all="ignore"):
            fitted = assemble.caught(*(slots[name][0] for name in ("numbers", "F", "M")))
            ratios = fitted / slots["catch_numbers"][0]
        if (ratios := ratios[np.isfinite(ratios)]).size and abs(np.median(ratios) - 1) < 0.03:
            return
    if unit != "f":
        raise InputError(
            f"The harvest of {source} has the units {unit or 'NA'!r}, where 'f' is needed: an "
            "instantaneous rate. Convert it in FLR, or give F=."
        )


def _slot(name: str) -> str:
    return re.sub(r"[_ ]", ".", key(name))


def _heads_stock(names: list[str]) -> bool:
    slots = set(map(_slot, names))
    return {"year", "age"} <= slots and ({"slot", "data"} <= slots or "stock.n" in slots)


def is_table(path: Path) -> bool:
    return path.is_file() and find_headings(start(path), _heads_stock) is not None


def from_table(path: Path, given: Mapping[str, Any]) -> Assessment:
    sheet = Sheet(path, _heads_stock, "slot, age, year and data")
    for what in set(_EXTRA) & set(sheet.names):
        _refuse_extra(str(path), what, len(set(map(key, sheet.texts(what).unique()))))
    years = sheet.labels("year", cells.year_of)
    ages = sheet.labels("age", lambda text: -1 if text == "all" else age_of(text))
    turns = np.zeros(len(years), dtype=np.int64)
    if "iter" in sheet.names:
        turns = pd.factorize(sheet.texts("iter").map(key))[0]
    if "slot" in sheet.names:
        codes, spelt = pd.factorize(sheet.texts("slot"))
        names, data = [_slot(name) for name in spelt], sheet.numbers("data")[:, 0]
        rows = {x: np.isin(codes, [i for i, name in enumerate(names) if name == x]) for x in _SLOTS}
        columns = {slot: (chosen, data[chosen]) for slot, chosen in rows.items() if chosen.any()}
    else:
        wanted = [name for name in sheet.names if _slot(name) in _SLOTS.keys() - _TOTALS]
        columns = {_slot(x): (ages >= 0, sheet.numbers(x)[ages >= 0, 0]) for x in wanted}
    every_year, every_age = np.unique(years), np.unique(ages[ages >= 0])
    size = len(every_year) * len(every_age) * (turns.max() + 1) * len(columns)
    if not 0 < size <= _MAX_VALUES or len(every_year) > MAX_YEARS or len(every_age) > MAX_AGES:
        raise InputError(f"{path} has no slot of an FLStock by age, or too many years and ages.")
    slots = {}
    for slot, (chosen, values) in columns.items():
        if slot not in _TOTALS and (ages[chosen] < 0).any():
            raise InputError(f"{path} gives {slot} for 'all' ages, where it needs each age.")
        width = 1 if slot in _TOTALS else len(every_age)
        table = np.full((turns[chosen].max() + 1, len(every_year), width), np.nan)
        column = every_age.searchsorted(ages[chosen]) * (slot not in _TOTALS)
        at = (turns[chosen], every_year.searchsorted(years[chosen]), column)
        twice = pd.Index(np.ravel_multi_index(at, table.shape)).duplicated()
        for line in sheet.rows.numbers[chosen][twice][:1]:
            raise InputError(
                f"{path}, line {line}, repeats a value of {slot}. Keep one stock in it."
            )
        table[at] = values
        slots[_SLOTS[slot]] = table
    return _assessment(
        _Stock(Found(str(path), "FLStock", path.stem), every_year, every_age, slots), given
    )


def _assessment(stock: _Stock, given: Mapping[str, Any]) -> Assessment:
    """The tables of a stock with iterations are those of the one nearest their median."""
    counts = {len(values) for values in stock.slots.values()}
    if len(counts - {1}) > 1:
        raise InputError(f"The slots of {stock.found.source} differ in their iterations.")
    made = _iteration(stock, 0, given)
    varied = [k for k, x in stock.slots.items() if k not in given and k in TABLES and _varies(x)]
    if not varied:
        return made
    assert made.biomass is not None
    with np.errstate(all="ignore"):
        paths = assemble.spawning(_by_draw(stock, made, varied))[:, : len(made.biomass)]
        for draw in np.flatnonzero(~(paths > 0).all(axis=1))[:1]:
            raise InputError(
                f"Iteration {draw + 1} of {stock.found.source} has gaps, or no spawners. Remove "
                "such iterations in FLR, with iter()."
            )
        middle = np.median(paths, axis=0)
        chosen = int((np.log(paths / middle) ** 2).sum(axis=1).argmin())
    made = _iteration(stock, chosen, given)
    t, left_out = _by_draw(stock, made, varied), list(made.left_out)
    count, past = len(paths), len(made.years)
    assert made.numbers is not None
    years = made.years[0] + np.arange(len(made.numbers))
    numbers, F, M = (np.broadcast_to(t[k], (count, *t[k].shape[1:])) for k in ("numbers", "F", "M"))
    numbers, F = numbers[:, : len(years)], F[:, : len(years)].copy()
    F[:, -1] = np.where(np.isnan(F[:, -1]), F[:, past - 1], F[:, -1])
    if not ((numbers >= 0).all() and (F >= 0).all()):
        raise InputError(
            f"Some iterations of {stock.found.source} have gaps in stock.n or harvest."
        )
    recent = M[:, max(past - 3, 0) : past].mean(axis=1)
    times = np.divide(recent, recent[chosen], np.ones_like(recent), where=recent[chosen] > 0)
    if others := [TABLES[k] for k in varied if k not in ("numbers", "F", "M") and "_num" not in k]:
        left_out.append(
            f"The iterations also differ in their {', '.join(others)}. "
            f"Every replicate has those of iteration {chosen + 1}."
        )
    draws = Draws(
        source="iterations",
        biomass=Series(years[: paths.shape[1]], paths),
        recruits=Series(years, numbers[..., 0]),
        years=years,
        numbers=numbers[:, :, None, None],
        F=F,
        M=times[:, None] if "M" in varied else None,
    )
    biomass = Series(years[: paths.shape[1]], middle)
    return made.replace(biomass=biomass, draws=draws, best_fit=False, left_out=tuple(left_out))


def _varies(values: Floats) -> bool:
    """FLR's propagate() can leave all iterations but the first empty."""
    same = (values[1:] == values[:1]) | np.isnan(values[1:])
    return not same.all()


def _iteration(stock: _Stock, number: int, given: Mapping[str, Any]) -> Assessment:
    found = dataclasses.replace(stock.found, tables={}, totals={}, left_out=[], surveys={})
    for name, values in stock.slots.items():
        table = values[number if _varies(values) else 0]
        if name in _TOTALS:
            found.totals[name] = Series(stock.years, table[:, 0])
        else:
            found.tables[name] = AgeTable(f"{found.source}", stock.years, stock.ages, table)
    return assemble.assemble(found, given)


def _by_draw(stock: _Stock, made: Assessment, varied: list[str]) -> dict[str, Floats]:
    """[iteration, year, age] up to the year after the catches, of what spawning depends on."""
    assert made.past and made.ages is not None and made.numbers is not None
    past, fishing = made.past, made.past.fleets["catch"]
    years = np.append(made.years, made.years[-1] + 1)
    common = {
        "numbers": made.numbers[:, 0, 0],
        "F": fishing.F * fishing.selectivity[:, 0, 0],
        "M": past.M[:, 0, 0],
        "weight": None if past.weight is None else past.weight[:, 0],
        "maturity": None if past.maturity is None else past.maturity[:, 0],
        "F_before_spawning": past.F_before_spawning,
        "M_before_spawning": past.M_before_spawning,
    }
    found = {}
    for name, table in common.items():
        table = np.zeros((1, len(made.ages))) if table is None else table
        found[name] = table[np.minimum(np.arange(len(years)), len(table) - 1)][None]
        if name in varied:
            each = [AgeTable(name, stock.years, stock.ages, x) for x in stock.slots[name]]
            values = np.array([x.on(years, made.ages) for x in each])
            found[name] = np.where(np.isnan(values).all(axis=0), found[name], values)
    return found
