"""Catch multipliers: a fleet's recorded landings are its true ones times its multiplier.

A TAC is counted as it is recorded. So the multiplier goes into the weight of each fish that is
landed, and the numbers that die stay the true ones. So does F, even where it is catch over biomass.
"""

import dataclasses

import numpy as np

from mse.assessment.parts import Fishing
from mse.assessment.stock_synthesis.layout import BENCHMARK, FleetDefinition, RunLayout
from mse.errors import InputError
from mse.numerics.arrays import Floats


def multipliers(layout: RunLayout, fleet: FleetDefinition) -> Floats | None:
    """[year], if it has any. The forecast keeps the last year's."""
    report, found = layout.report, np.ones(layout.past)
    label = f"catch_mult:_{fleet.number}_"
    values = [x for name, (x, _) in report.parameters.items() if name.startswith(label)]
    if table := report.table("CATCH", "fleet", "yr", "mult", within=5):
        rows = table.where("fleet", str(fleet.number))
        listed = dict(zip(rows.words("yr"), rows.numbers("mult"), strict=True))
        if any(x != 1 for x in listed.values()):
            found = np.array([listed.get(str(x), np.nan) for x in layout.years[: layout.past]])
    if (found == 1).all() and len(values) == 1:
        found *= values[0]
    elif (found == 1).all() and values:  # It changes, and only the catches show how.
        fitted = layout.catches(fleet, "retain(n)" if fleet.in_numbers else "retain(b)").sum(axis=1)
        ratios = (layout.catches(fleet, "obs_cat").sum(axis=1) / fitted)[: layout.past]
        for row, ratio in enumerate(ratios):
            found[row:] = ratio if 0 < ratio < np.inf else found[row] if row else values[0]
    if not (found > 0).all():
        raise InputError(f"Its table CATCH is damaged: {fleet.name} lacks a year's multiplier.")
    if (found == 1).all():
        return None
    return np.concatenate([found, np.full(layout.count - layout.past, found[-1])])


def as_recorded(fishing: Fishing, multipliers: Floats | None) -> Fishing:
    """The run's benchmarks are in true weights, and stay so."""
    if multipliers is None:
        return fishing
    factor = np.ones((len(multipliers) + 1, 1, 1, 1))
    factor[:BENCHMARK, 0, 0, 0] = multipliers
    fishing = dataclasses.replace(fishing, recorded=factor.ravel())
    if fishing.landed is None or fishing.landings_weight is None:
        return dataclasses.replace(fishing, weight=fishing.weight * factor)
    return dataclasses.replace(
        fishing,
        weight=fishing.weight + (factor - 1) * fishing.landed * fishing.landings_weight,
        landings_weight=fishing.landings_weight * factor,
    )


def catches(
    layout: RunLayout, fleet: FleetDefinition, multipliers: Floats | None
) -> dict[str, Floats]:
    """Its removals and landings, as [year, season]."""
    dead, kept = (layout.catches(fleet, x) for x in ("dead(b)", "retain(b)"))
    extra = 0 if multipliers is None else (multipliers[:, None] - 1) * kept
    return {"removals": dead + extra, "landings": kept + extra}
