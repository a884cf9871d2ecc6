"""An FLStock's iterations as draws. Its tables are those of the one nearest their median."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mse.assessment.ices import equations, options
from mse.assessment.ices.assemble import checked, importing
from mse.assessment.ices.found import TABLES, SourceTables
from mse.assessment.ices.layout import STOCK, AlignedTables
from mse.assessment.model import Assessment
from mse.assessment.parts import Draws
from mse.data.fishery import Series
from mse.errors import InputError


def with_draws(
    iteration: Callable[[int], SourceTables],
    count: int,
    varied: list[str],
    given: Mapping[str, Any],
) -> Assessment:
    """`varied` names the tables that differ among the iterations."""
    first = iteration(0)
    unplaced = options.apply(first, given)
    first.replaced = first.replaced | ({"M"} & {*varied})  # It is often drawn after the fit.

    def laid_out(number: int, names: Any, **settled: Any) -> AlignedTables:
        own = iteration(number)
        tables = {k: own.tables[k] if k in varied else x for k, x in first.tables.items()}
        found = dataclasses.replace(
            first,
            tables={k: x for k, x in tables.items() if k in names},
            totals=own.totals,
            settings=first.settings | settled,
            warnings=list(first.warnings),
            left_out=list(first.left_out),
        )
        return AlignedTables(found, {k: x for k, x in unplaced.items() if k in names})

    with importing(first.source):
        model = laid_out(0, TABLES)
        settled = model.settings | {"last_year": int(model.years[-1])}
        each: list[list[Any]] = [[], [], [], []]
        for number in range(count):
            try:
                t = laid_out(number, (*STOCK, "catch_numbers"), **settled).t
                path = equations.spawning(t)[model.spawning_season]
                if t["M"].shape != model.t["M"].shape or not (path[:-1] > 0).all():
                    raise InputError("It has no spawners in some years.")
            except InputError as error:
                raise InputError(
                    f"Iteration {number + 1} has gaps. Remove such iterations in FLR, with "
                    f"iter(). {error}"
                ) from None
            recent = t["M"][:, :, -4:-1].sum(axis=0).mean(axis=1)
            rates = np.moveaxis(t["F"], 2, 0) * len(t["F"])
            for tables, x in zip(each, (path, equations.opening(t), rates, recent), strict=True):
                tables.append(x)
        paths, numbers, F, M = (np.array(each.pop(0)) for _ in range(4))
        paths = paths[:, : paths.shape[1] - (not (paths > 0).all())]
        middle = np.median(paths, axis=0)
        chosen = int((np.log(paths / middle) ** 2).sum(axis=1).argmin())
        made = checked(laid_out(chosen, TABLES, last_year=settled["last_year"]))
    years, left_out = model.span[: numbers.shape[1] - (not (numbers >= 0).all())], made.left_out
    numbers = numbers[:, : len(years)]
    F[:, -1] = np.where(np.isnan(F[:, -1]), F[:, -2], F[:, -1])
    if others := [TABLES[k] for k in varied if k not in ("numbers", "F", "M") and "_num" not in k]:
        left_out += (
            f"The iterations also differ in their {', '.join(others)}. "
            f"Every replicate has those of iteration {chosen + 1}.",
        )
    draws = Draws(
        source="iterations",
        biomass=Series(model.span[: paths.shape[1]], paths),
        recruits=Series(years, numbers[..., 0].sum(axis=-1)),
        years=years,
        numbers=numbers[:, :, None],
        F=F[:, : len(years), 0, 0] if F.shape[2:4] == (1, 1) else F[:, : len(years)],
        M=np.divide(M, M[chosen], np.ones_like(M), where=M[chosen] > 0) if "M" in varied else None,
    )
    biomass = Series(model.span[: paths.shape[1]], middle)
    return made.replace(biomass=biomass, draws=draws, best_fit=False, left_out=left_out)
