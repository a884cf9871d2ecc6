"""Decision tables, and screening by minimum standards."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mse.analysis.factors import levels_of
from mse.analysis.objective import Objective
from mse.analysis.scores import Scores
from mse.conditioning.fit import Fit
from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.settings import checks


def by_scenario(scores: Scores, factor: str | None = None) -> dict[str, Floats]:
    """Each hypothesis' share of every scenario and replicate.

    The hypotheses are the scenarios, or the levels of a factor and the scenarios outside its grid.
    """
    levels = {} if factor is None else levels_of(scores.factors, factor)
    inside = {name for members in levels.values() for name in members}
    names = [*levels, *(name for name in scores.scenarios if name not in inside)]
    return {name: scores.members(name)[:, None] for name in names}


def by_bins(
    scores: Scores, fits: Mapping[str, Fit], quantity: str, bins: int | Sequence[float]
) -> dict[str, Floats]:
    scores.require_procedures()
    values = np.full(scores.draws.shape, np.nan)
    for row in np.flatnonzero(scores.weights):
        table = fits[name := scores.scenarios[row]].draws()
        checks.one_of(f"quantity in the scenario {name!r}", quantity, table.columns)
        values[row] = table[quantity].to_numpy()[scores.draws[row]]
    edges = _edges(values[scores.weights > 0], quantity, bins)
    places = np.searchsorted(edges[1:-1], values, side="right")
    digits = next(n for n in range(3, 18) if len({f"{x:.{n}g}" for x in edges}) == len(edges))
    ends = [f"{float(f'{x:.{digits}g}'):,.17g}" if x >= 1e3 else f"{x:.{digits}g}" for x in edges]
    return {
        f"{quantity} {ends[i]} to {ends[i + 1]}": (places == i) & (scores.weights > 0)[:, None]
        for i in range(len(edges) - 1)
    }


def _edges(values: Floats, quantity: str, bins: int | Sequence[float]) -> Floats:
    low, high = values.min(), values.max()
    if not low < high:
        raise InputError(f"{quantity} does not vary between replicates, so it has no bins.")
    if not isinstance(bins, list | tuple | range | np.ndarray):
        checks.whole("bins", bins, at_least=1)
        return np.linspace(low, high, int(np.asarray(bins)) + 1)
    edges = np.array([x if checks.is_number(x) else np.nan for x in bins], dtype=np.float64)
    if len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise InputError(f"bins must be a count, or edges in rising order, not {bins!r}.")
    if low < edges[0] or high > edges[-1]:
        raise InputError(
            f"{quantity} runs from {low:g} to {high:g}, beyond the bins. Widen them, so that no "
            "replicate is left out; an edge can be float('inf')."
        )
    return edges


def decision_table(
    scores: Scores, statistic: str, quantile: float | None, hypotheses: Mapping[str, Floats]
) -> pd.DataFrame:
    if quantile is not None:
        checks.number("quantile", quantile, above=0, below=1)
    combined = scores.mixture(statistic).summary(quantile)
    headings, cells = [], []
    for name, members in hypotheses.items():
        mass = members * scores.weights[:, None] / members.shape[1]
        headings.append((name, float(mass.sum())))
        # A scenario of no weight still has results to show; an empty bin has none.
        within = mass if mass.any() else members
        found = scores.weighted(statistic, within).summary(quantile) if within.any() else np.nan
        cells.append(np.broadcast_to(found, combined.shape))
    if quantile is not None or statistic in scores.yearly:
        parts = zip(headings, cells, strict=True)
        cells.append(np.sum([weight * cell for (_, weight), cell in parts if weight], axis=0))
        headings.append(("weighted mean", 1.0))
    return pd.DataFrame(
        np.column_stack([*cells, combined]),
        pd.Index(scores.procedures, name="procedure"),
        pd.MultiIndex.from_tuples([*headings, ("combined", 1.0)], names=["hypothesis", "weight"]),
    )


def screen(scores: Scores, objectives: Sequence[Objective]) -> pd.DataFrame:
    judged = [judge(scores, objective) for objective in objectives]
    columns = ["procedure", "objective", "scenario", "value", "mc_se", "met", "sure", "untested"]
    return pd.DataFrame(
        [row for rows in zip(*judged, strict=True) for row in rows], columns=columns
    )


def failing(screened: pd.DataFrame) -> set[str]:
    """The procedures that miss some objective, as against those that were not tested by it."""
    return set(screened["procedure"][~screened["met"].astype(bool) & (screened["untested"] == "")])


def passing(screened: pd.DataFrame, procedures: Sequence[str]) -> list[str]:
    unmet = set(screened["procedure"][~screened["met"].astype(bool)])
    return [name for name in procedures if name not in unmet]


def untested(screened: pd.DataFrame) -> list[str]:
    """The procedures that miss no objective, but that some objective did not test."""
    failed, unknown = failing(screened), screened["procedure"][screened["untested"] != ""]
    return [name for name in dict.fromkeys(unknown) if name not in failed]


def too_close(screened: pd.DataFrame) -> list[str]:
    """The procedures whose verdict Monte Carlo error could change."""
    met, sure = (screened[column].astype(bool) for column in ("met", "sure"))
    who, settled = screened["procedure"], (sure & ~met) | screened["value"].isna()
    beyond = {*who[settled], *untested(screened)}
    return [x for x in dict.fromkeys(who[~sure & (screened["untested"] == "")]) if x not in beyond]


def judge(scores: Scores, objective: Objective) -> list[dict[str, Any]]:
    """A row for each procedure, from the scenario in which it does worst."""
    places: Sequence[str | None] = scores.scenarios if objective.every_scenario else [None]
    mixtures = [scores.mixture(objective.statistic, place) for place in places]
    values = np.array([mixture.summary(objective.quantile) for mixture in mixtures])
    errors = np.array([mixture.error(objective.quantile) for mixture in mixtures])
    margins = objective._margins(values)
    doubt = mixtures[0].critical * (errors if scores.noisy else np.nan_to_num(errors))
    if scores.noisy and scores.is_chance(objective.statistic):
        # No event in n independent futures shows only that its chance is under 3/n.
        doubt = np.maximum(doubt, 3 / mixtures[0].futures)
    met = np.asarray((margins >= 0).all(axis=0))
    sure = np.where(met, (margins >= doubt).all(axis=0), (margins < -doubt).any(axis=0))
    why = scores.untested(objective)
    blank = met & bool(why)
    return [
        {
            "procedure": name,
            "objective": str(objective),
            "scenario": places[worst] or "",
            "value": values[worst, i],
            "mc_se": errors[worst, i],
            "met": met[i] & ~blank[i],
            "sure": sure[i] & ~blank[i],
            "untested": why if blank[i] else "",
        }
        for i, (name, worst) in enumerate(
            zip(scores.procedures, margins.argmin(axis=0), strict=True)
        )
    ]
