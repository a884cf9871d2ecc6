"""A year as an assessment with one area, sex, season and fleet would describe it."""

import numpy as np

from mse.numerics.arrays import Bools, Floats, added, total
from operating_models.population.fishing import AnnualCycle
from operating_models.population.tables import Covers, Structure

_TINY = 1e-300


def F_table(structure: Structure) -> str | None:
    """It holds what a fish of each age adds to the stock that F is of."""
    pooled = structure.fbar and structure.F_basis in ("weighted", "biomass", "numbers")
    return f"F_by_{structure.F_basis}" if pooled else None


def by_age(
    cycle: AnnualCycle, managed: Bools, covers: Covers, believed: Floats | None
) -> dict[str, Floats]:
    """Ages by replicates. With these, Baranov's equation gives back the year's catch and spawners.

    Weights are per fish killed by the `managed` fleets, which are those under the TAC. Any others
    have tables of their own, named `bycatch_...`, and their F is part of the whole. A `believed` M
    is shown in place of the true one.

    Where Fbar is `apical`, that of the most fished age, theirs is what they add to the others' own.
    """
    year, seasons = cycle.year, cycle.seasons
    structure, life, shape = year.structure, year.life, seasons[0].numbers.shape
    places, spawning = len(structure.areas) * len(structure.groups), structure.spawning_season

    def pooled(cells: Floats) -> Floats:
        return total((cells * np.ones(shape)).reshape(places, len(structure.ages), -1))

    def mean(table: Floats | None, s: int) -> Floats:
        fish = seasons[s].numbers + _TINY
        return pooled(fish * (0.0 if table is None else table)) / pooled(fish)

    def caught(name: str, fleets: Bools, over: Floats | float = 1.0) -> Floats:
        found = np.zeros(shape)
        for fished in seasons:
            if (table := getattr(fished.season.catching, name)) is not None:
                found += fished.exposed * total((table * (fished.rates / over)[:, None])[fleets])
        return pooled(found)

    def whole(parts: list[Floats], before: Floats) -> tuple[Floats, Floats]:
        """A rate over the year, and the part of it that comes before spawning."""
        rate, early = added(parts), sum(parts[:spawning], before * parts[spawning])
        return rate, np.where(rate > 0, early / np.maximum(rate, _TINY), before)

    numbers = pooled(seasons[0].numbers) + _TINY
    numbers[0] = cycle.recruits + _TINY
    F, early_F = whole([x.pooled_F(places) for x in seasons], mean(life.f_before, spawning))
    M_before = mean(life.m_before, spawning)
    M, early_M = whole([mean(x.season.M, s) for s, x in enumerate(seasons)], M_before)
    felt = np.ones_like(numbers)
    if len(seasons) > 1:  # recruits that settle late miss part of the year's deaths
        last = seasons[-1]
        left = pooled(last.numbers * (1 - last.removed) * last.season.survival)[0] + _TINY
        felt[0] = np.maximum(np.log(numbers[0] / left), 0) / np.maximum(F[0] + M[0], _TINY)
        F, M = F * felt, M * felt
    killed = numbers * F * -np.expm1(-F - M) / np.maximum(F + M, _TINY)

    def weights(fleets: Bools, share: Floats | float) -> dict[str, Floats]:
        fish, landings = np.maximum(killed * share, _TINY), caught("landed", fleets)
        catch = landings + (wasted := caught("wasted", fleets))
        true = landings if life.recorded is None else caught("landed", fleets, life.recorded)
        return {
            "true_weight": (true + wasted) / fish,
            "catch_weight": catch / fish,
            "landings_weight": landings / fish,
            "tac_weight": (catch if covers == "removals" else landings) / fish,
        }

    found = {
        "F": F,
        "fecundity": pooled(cycle.spawners * year.fecundity)
        / numbers
        * np.exp(early_F * F + early_M * M),
        "F_before_spawning": early_F,
        "Fbar": cycle.F,
        "recruits": cycle.recruits * np.ones(shape[1]),
        "plus_group": np.full(shape[1], float(structure.plus_group)),
    }
    if table := F_table(structure):
        each = life.stock_weight if structure.F_basis == "biomass" else np.ones(1)
        counted = np.isin(structure.ages, list(structure.fbar or ()))[:, None]
        found[table] = counted * pooled(seasons[0].numbers) * mean(each, 0) / numbers
    if believed is not None:
        parts = [mean(believed[s] * length, s) for s, length in enumerate(structure.seasons)]
        M, early_M = whole(parts, M_before)
        M = M * felt
    found |= {"M": M, "M_before_spawning": early_M}
    if managed.all():
        return found | weights(managed, 1.0)
    inside, outside = caught("dead", managed), caught("dead", ~managed)
    inside, outside = (x / np.maximum(inside + outside, _TINY) for x in (inside, outside))
    if structure.fbar is None:
        part = 1 - (F * inside).max(axis=0) / np.maximum(F.max(axis=0), _TINY)
    else:
        part = structure.mean_F(F * outside) / np.maximum(structure.mean_F(F), _TINY)
    others = {"F": F * outside, "Fbar": cycle.F * part, **weights(~managed, outside)}
    others["apical"] = np.full(shape[1], float(structure.fbar is None))
    return found | weights(managed, inside) | {f"bycatch_{k}": x for k, x in others.items()}
