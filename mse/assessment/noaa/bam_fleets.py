"""BAM's fleets. Each takes the part of F at age that it has of the dead fish."""

from collections.abc import Mapping
from difflib import SequenceMatcher

import numpy as np

from mse.assessment.noaa.assemble import CatchAtAge, Deaths, FleetDeaths
from mse.assessment.noaa.bam_tables import BamTables, matching
from mse.errors import InputError
from mse.numerics.arrays import Floats, ratio

_KINDS = {"L": "the landings", "D": "the discards"}
_RECENT = 3


def _caught(tables: BamTables, kind: str) -> dict[str, tuple[Floats, Floats]]:
    """By fleet, the numbers and weights of the landings ("L") or of the dead discards ("D")."""
    rdat = tables.rdat
    numbers, weights = (
        matching(rdat["CLD.est.mats"], rf"{kind}{x}\.(?P<key>(?!total$).+)") for x in "nw"
    )
    if not rdat["CLD.est.mats"]:
        totals = (matching(rdat, rf"{kind}\.age\.pred\.({x})") for x in ("k?num", "klb|mt|wgt"))
        numbers, weights = (dict(zip(["catch"], x.values(), strict=False)) for x in totals)
    if len(numbers) != len(weights) or not (numbers or kind == "D"):
        raise InputError(
            f"{rdat.label} lacks {_KINDS[kind]} at age, in numbers and in weight (CLD.est.mats). "
            "Give the whole .rdat of the run."
        )
    spare = (x for name, x in weights.items() if name not in numbers)  # spelt in another way
    return {
        name: (tables.table(x), tables.table(weights[name] if name in weights else next(spare)))
        for name, x in numbers.items()
    }


def fleets(tables: BamTables, notes: list[str]) -> dict[str, FleetDeaths]:
    landed, discarded = (_caught(tables, kind) for kind in _KINDS)
    Z, numbers = tables.Z, tables.table(tables.rdat["N.age"])
    mean = numbers * -np.expm1(-Z) / Z
    dead, sums = mean * tables.F, [sum(x[0] for x in y.values()) for y in (landed, discarded)]
    # Either can be in fish, or in thousands.
    units = [(x, y) for x in (1, 1e3, 1e-3) for y in (x, 1, 1e3, 1e-3)]
    unit = min(units, key=lambda x: np.abs(x[0] * sums[0] + x[1] * sums[1] - dead).sum())

    def deaths(parts: list[tuple[Floats, Floats]], unit: float) -> Deaths:
        count, weight = np.sum(parts, axis=0)
        each = ratio(weight, count * unit, np.nan)
        # An age or a year without a catch has the weight of the latest with one.
        rows = np.where(np.isnan(each), 0, np.arange(len(each))[:, None])
        each = np.take_along_axis(each, np.maximum.accumulate(rows), axis=0)
        return Deaths(ratio(count * unit, mean), np.nan_to_num(each), weight.sum(axis=1))

    owned: dict[str, list[tuple[Floats, Floats]]] = {}
    for name, (owner, _) in discards(tables).items():
        owned.setdefault(owner, []).append(discarded[name])
        if owner != name:
            notes.append(f"The discards of {name} are taken as those of the fleet {owner}.")
    none = (0 * dead, 0 * dead)
    return {
        name: FleetDeaths(
            deaths([landed.get(name, none)], unit[0]),
            deaths(owned[name], unit[1]) if name in owned else None,
        )
        for name in landed | owned
    }


def discards(tables: BamTables) -> dict[str, tuple[str, Floats]]:
    """By their own name: the fleet that they are taken to be of, and their numbers."""
    landings = {k: float(x[0][-_RECENT:].sum()) for k, x in _caught(tables, "L").items()}
    return {name: (_owner(name, landings), x[0]) for name, x in _caught(tables, "D").items()}


def _owner(name: str, landings: Mapping[str, float]) -> str:
    """The fleet whose effort sets some discards. A name's first letter is its sector.

    Discards of no such fleet, as from shrimp trawls, are a fleet of their own.
    """
    kin = [x for x in landings if x[0].lower() == name[0].lower()]
    if name in landings or not kin:
        return name
    return max(
        kin, key=lambda x: (landings[x] > 0, SequenceMatcher(None, x, name).ratio(), landings[x])
    )


def recent(fleets: Mapping[str, FleetDeaths]) -> dict[str, FleetDeaths]:
    """As BAM projects them: the last selectivities, at the geometric mean of the last three F."""

    def last(deaths: Deaths) -> Deaths:
        levels = deaths.F.max(axis=1)[-_RECENT:]
        level = np.exp(np.log(levels).mean()) if levels.all() else levels[-1]
        return Deaths(ratio(deaths.F[-1:], levels[-1:]) * level, deaths.weight[-1:])

    return {
        k: FleetDeaths(last(x.landings), x.discards and last(x.discards)) for k, x in fleets.items()
    }


def check_totals(run: CatchAtAge, tables: BamTables) -> None:
    for kind, what in _KINDS.items():
        parts = [x.landings if kind == "L" else x.discards for x in run.past.fleets.values()]
        ours = sum((x.reported for x in parts if x and x.reported is not None), 0 * run.spawning)
        for name in list(matching(tables.rdat["t.series"], rf"total\.{kind}\.(klb|mt)"))[:1]:
            run.agree(what, ours, tables.series(name))
