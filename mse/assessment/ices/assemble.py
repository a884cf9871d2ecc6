"""One `Assessment` from a reader's tables, once they are lined up and checked."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mse.assessment.ices import compositions, equations, options
from mse.assessment.ices.catches import Catches
from mse.assessment.ices.found import COUNTS, SourceTables
from mse.assessment.ices.layout import AlignedTables
from mse.assessment.ices.surveys import BiomassIndices
from mse.assessment.ices.totals import SourceTotals
from mse.assessment.model import Assessment
from mse.assessment.parts import Conditions, Fishing, Reported
from mse.data.fishery import Data, Series
from mse.errors import InputError
from mse.numerics.arrays import Floats


@contextlib.contextmanager
def importing(source: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        raise InputError(f"{source} cannot be imported. {error}") from None


def assemble(found: SourceTables, given: Mapping[str, Any]) -> Assessment:
    unplaced = options.apply(found, given)
    with importing(found.source):
        return checked(AlignedTables(found, unplaced))


def checked(layout: AlignedTables) -> Assessment:
    found, settings, t = layout.found, layout.settings, layout.t
    totals = SourceTotals(catches := Catches(layout))
    biomass = None
    if layout.estimated:
        spawning = totals.spawning()
        count = len(layout.years) + bool(np.isfinite(spawning[-1]))
        biomass = Series(layout.span[:count], spawning[:count])
        totals.stock()
    fbar_ages, catch = totals.fbar_ages(), Series(layout.years, totals.catch())
    if layout.estimated:
        totals.dynamics()
    totals.refuse_faults(lacks_ages=layout.estimated and fbar_ages is None)
    if "unit" not in settings and np.median(t["weight"][:, :, :-1].max(axis=(0, 1, 3))) > 700:
        found.warnings.append("The weights look like grams, but results say t. Give unit='kg'.")
    indices = BiomassIndices(layout)
    for name, survey in found.surveys.items():
        indices.add(name, survey)
    data = Data({"catch": catch}, indices.series, unit=settings.get("unit", "t"))
    made = _joined(layout, data=data, biomass=biomass, fbar_ages=fbar_ages)
    assert made.past
    counts = catches.counts.sum(axis=(0, 1))[:-1] if catches.is_recorded else None
    return made.replace(
        program=found.program,
        name=found.name,
        plus_group=layout.plus_group,
        recruitment_lag=settings.get("recruitment_lag", made.recruitment_lag),
        past=dataclasses.replace(made.past, seen=indices.seen),
        coming=_coming(layout),
        surveys=indices.surveys,
        fitting=compositions.fitting(catches, indices),
        limits=settings.get("limits", {}),
        reported=Reported(catch_numbers=counts, spawning=_reported_spawning(layout)),
        left_out=(*found.left_out, *indices.left_out),
        warnings=tuple(found.warnings),
    )


def _joined(layout: AlignedTables, **common: Any) -> Assessment:
    """Each season and group is an assessment by year and age, and these are put side by side."""
    count, (seasons, groups) = len(layout.years), layout.t["M"].shape[:2]
    t = {k: x[:, :, : count + bool(np.isfinite(x).all())] for k, x in layout.t.items()}

    def part(season: int, group: int) -> Assessment:
        tables: dict[str, Any] = {k: x[season, group] for k, x in t.items() if k not in COUNTS}
        return Assessment.from_arrays(years=layout.years, ages=layout.ages, **tables, **common)

    parts = [part(*at) for at in np.ndindex(seasons, groups)]
    if len(parts) == 1:
        return parts[0]
    fleets = [x.past.fleets["catch"] for x in parts if x.past]

    def by_year(table: Floats) -> Floats:
        return np.moveaxis(table, -2, 0)

    def of_fleet(name: str) -> Any:
        tables = [getattr(x, name) for x in fleets]
        return None if tables[0] is None else np.hstack(tables).reshape(count, seasons, groups, -1)

    first, last = np.subtract(common["fbar_ages"], layout.ages[0])
    F, spawns = by_year(t["F"]) * seasons, layout.spawning_season
    level = F[..., first : last + 1].mean(axis=(1, 2, 3), keepdims=True)
    fishing = Fishing(
        F=level[..., 0, 0],
        selectivity=np.divide(F, level, np.zeros_like(F), where=level > 0),
        **{name: of_fleet(name) for name in ("weight", "landed", "landings_weight")},
    )
    fecundity = by_year((layout.t["weight"] * layout.t["maturity"])[spawns])
    fecundity = fecundity[: count + bool(np.isfinite(fecundity).all())]

    def before(name: str) -> Floats | None:
        """The groups share it, so those that spawn have their mean."""
        shares = (t["numbers"][spawns, :, :count] * t["maturity"][spawns, :, :count]) + 1e-300
        table = np.average(t[name][spawns, :, :count], axis=0, weights=shares)
        return np.asarray(table) if table.any() else None

    numbers = equations.opening(layout.t)
    numbers = numbers[: count + bool(np.isfinite(numbers).all())]
    entering = np.moveaxis(equations.entering(layout.t), -1, 0)[: len(numbers), :, None] + 1e-300
    shares = entering / entering.sum(axis=(1, 2, 3), keepdims=True)
    past = Conditions(
        M=by_year(t["M"]) * seasons,
        fecundity=fecundity,
        weight=by_year(t["weight"][0]),
        maturity=by_year(t["maturity"][spawns]),
        F_before_spawning=before("F_before_spawning"),
        M_before_spawning=before("M_before_spawning"),
        recruit_shares=np.where(shares > 1e-200, shares, 0),
        fleets={"catch": fishing},
    )
    is_early = layout.ages[0] == 0 and (shares[:, :spawns] > 1e-200).any()
    return parts[0].replace(
        seasons=(1 / seasons,) * seasons,
        groups=layout.found.groups or ("all",),
        spawning_season=spawns,
        recruitment_lag=1 if is_early else None,  # They enter before that year's spawning.
        numbers=numbers[:, None],
        past=past,
    )


def _reported_spawning(layout: AlignedTables) -> Series | None:
    own = layout.found.totals.get("spawning")
    if own is None or not (kept := np.isin(own.years, layout.span) & (own.values > 0)).any():
        return None
    return Series(own.years[kept], own.values[kept], None if own.cv is None else own.cv[kept])


def _coming(layout: AlignedTables) -> Series | None:
    """The ages before recruitment are left out, but not what they say of the next recruits."""
    table, first = layout.tables.get("numbers"), layout.ages[:1]
    if table is None or table.ages is None or table.ages.min() == first or table.values.ndim > 2:
        return None
    younger = np.arange(table.ages.min(), first[0])
    years = layout.span[-1] + np.arange(1, len(younger) + 1)
    recruits = table.on(years, first)[:, 0]
    seen = (table.on(layout.span[-1:], younger)[0, ::-1] > 0) & (recruits > 0)
    return Series(years[seen], recruits[seen]) if seen.any() else None
