"""What an index sees, if the assessment did not fit it."""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np

from mse.assessment.model import Assessment
from mse.assessment.parts import Conditions, Survey
from mse.data.fishery import Series
from mse.errors import InputError
from mse.numerics.arrays import Floats, added, ratio
from mse.settings import checks

_Tables = Callable[[Conditions], tuple[Floats | None, Floats | None]]
"""From some years' conditions: what a fish adds to the index, and the same by number."""


def with_indices(
    assessment: Assessment, new: Mapping[str, Series], measures: Mapping[str, str]
) -> Assessment:
    """A copy that knows what each one sees. Its data have their values in the assessed years."""
    for name, series in new.items():
        assert assessment.past
        survey, tables = _measure(assessment, series, measures.get(name, "catch"))
        eras = {}
        for era in ("past", "forecast"):
            if conditions := getattr(assessment, era):
                pairs = zip(("seen", "selected"), tables(conditions), strict=True)
                own = {k: {**getattr(conditions, k), name: x} for k, x in pairs if x is not None}
                eras[era] = dataclasses.replace(conditions, **own)
        if name not in eras["past"].seen:
            raise InputError(f"The assessment has no stock weights, for the biomass of {name!r}.")
        data = dataclasses.replace(
            assessment.data, indices={**assessment.data.indices, name: series}
        )
        surveys = {**assessment.surveys, name: survey}
        assessment = assessment.replace(data=data, surveys=surveys, **eras)
    return assessment


def _measure(assessment: Assessment, series: Series, what: str) -> tuple[Survey, _Tables]:
    past = assessment.past
    assert past
    known = [x for x in assessment.surveys if x in past.seen]
    checks.one_of(
        "measure", what, list(dict.fromkeys(["catch", "biomass", "spawning", *past.fleets, *known]))
    )
    if what in known:
        survey = dataclasses.replace(
            assessment.surveys[what], catchability=None, expected=None, comparable=None, weight=1.0
        )
        return survey, lambda x: (x.seen.get(what), x.selected.get(what))
    if what == "biomass":
        return Survey(), lambda x: (x.weight, None)
    if what == "spawning":
        before = 0.0 if past.M_before_spawning is None else past.M_before_spawning[-1].mean()
        survey = Survey(season=assessment.spawning_season, timing=float(before))
        return survey, lambda x: (x.fecundity, None)
    return _of_fleets(assessment, series, [what] if what in past.fleets else list(past.fleets))


def _of_fleets(assessment: Assessment, series: Series, names: list[str]) -> tuple[Survey, _Tables]:
    """The fish that they land, in mid-year. Fleets count by their mean F in the index's years."""
    past = assessment.past
    assert past
    seasons = np.cumsum(assessment.seasons)
    season = int(seasons.searchsorted(0.5 + 1e-9))
    timing = 1 - (seasons[season] - 0.5) / assessment.seasons[season]
    rows = series.years - assessment.years[0]
    effort = np.array(
        [x.F[np.minimum(rows, len(x.F) - 1)].mean() for x in map(past.fleets.__getitem__, names)]
    )
    effort = ratio(effort, effort.sum(), 1 / len(names))

    def tables(conditions: Conditions) -> tuple[Floats, Floats]:
        numbers, weights = [], []
        for share, x in zip(effort, map(conditions.fleets.__getitem__, names), strict=True):
            weight = x.weight if x.landings_weight is None else x.landings_weight
            parts = (x.selectivity, np.ones((1, 1, 1, 1)) if x.landed is None else x.landed, weight)
            chosen, landed, weight = _aligned([y[:, min(season, y.shape[1] - 1)] for y in parts])
            numbers.append(share * chosen * landed)
            weights.append(numbers[-1] * weight)
        return added(_aligned(weights)), added(_aligned(numbers))

    alone = past.fleets[names[0]] if len(names) == 1 else None
    fleet, area = (names[0], alone.area) if alone else (None, None)
    return Survey(season=season, timing=float(timing), area=area, fleet=fleet), tables


def _aligned(tables: list[Floats]) -> list[Floats]:
    """A table that ends early repeats its last year."""
    rows = np.arange(max(map(len, tables)))
    return [x[np.minimum(rows, len(x) - 1)] for x in tables]
