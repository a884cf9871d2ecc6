"""Each survey as one index of biomass, with what the stock's fish add to it."""

import dataclasses
from typing import NamedTuple

import numpy as np

from mse.assessment.ices.found import SurveyTable, in_words
from mse.assessment.ices.layout import AlignedTables
from mse.assessment.parts import Survey
from mse.data.fishery import Series
from mse.numerics.arrays import Bools, Floats, Ints

_LEAST_COVERED = 0.9
"""A year is kept if the ages that it has usually make up this much of the index."""


class SurveyAtAge(NamedTuple):
    """Its own ages are set at the places of the stock's."""

    numbers: Floats
    """[year, its age]"""
    counted: Bools
    """[the stock's age, its age]"""
    catchability: Floats
    """[its age]"""


class BiomassIndices:
    def __init__(self, layout: AlignedTables) -> None:
        self.years, self.ages, self.plus_group = layout.years, layout.ages, layout.plus_group
        self.t = {name: table[:, :, :-1] for name, table in layout.t.items()}
        self.series: dict[str, Series] = {}
        self.surveys: dict[str, Survey] = {}
        self.seen: dict[str, Floats] = {}
        self.at_age: dict[str, SurveyAtAge | None] = {}
        """Those with several ages. None is for one whose index is left out."""
        self.left_out: list[str] = []

    def add(self, name: str, survey: SurveyTable) -> None:
        if (values := survey.table.values).ndim > 2:  # an index for each season that it has
            filled, seasons = np.flatnonzero((values > 0).any(axis=(1, 2, 3))), len(self.t["M"])
            for at in filled:
                table = dataclasses.replace(survey.table, values=values[at, 0])
                timing = (at + 0.5) / max(seasons, len(values))
                if len(filled) == 1:
                    self.add(name, SurveyTable(table, survey.timing or timing))
                else:
                    self.add(f"{name}_{at + 1}", SurveyTable(table, timing))
            return
        name = f"{name}_index" if name == "catch" else name
        if why := self._add(name, survey):
            if (values > 0).any(axis=0).sum() > 1:
                self.at_age[name] = None
            self.left_out.append(f"The index {name} is left out: {why}.")
            return
        if survey.timing is None:
            self.left_out.append(
                f"The time of {name} is unknown, and is taken as mid-year. "
                f"Give it as survey_times={{{name!r}: 0.25}}."
            )
        dated = survey.table.filled_years()
        span = self.years[(self.years >= dated[0]) & (self.years <= dated[-1])]
        if len(lost := np.setdiff1d(span, self.series[name].years)):
            self.left_out.append(
                f"The index {name} leaves out {in_words(lost)}, where some or all of it is missing."
            )
        if late := int((dated > self.years[-1]).sum()):
            self.left_out.append(f"The index {name} loses {late} value(s) after {self.years[-1]}.")

    def _add(self, name: str, survey: SurveyTable) -> str | None:
        table, timing = survey.table, 0.5 if survey.timing is None else survey.timing
        if table.years is None:
            return "it has no years"
        if table.holds_shares():
            return "it holds proportions at age. Give its numbers at age with surveys="
        t, alive = self.t, None
        season = min(int(timing * len(t["M"])), len(t["M"]) - 1)
        timing, weight = timing * len(t["M"]) - season, t["weight"][season].mean(axis=0)
        if "numbers" in t:
            alive = (t["numbers"] * np.exp(-timing * (t["F"] + t["M"])))[season].sum(axis=0)
        seen: Floats | None
        at_age = None
        if table.ages is not None:
            values, seen, at_age = self._by_age(survey, table.ages, alive, weight)
        else:
            values = table.on(self.years, self.ages[:1])[:, 0]
            seen = survey.sees.on(self.years, self.ages) if survey.sees else None
        kept = values > 0
        if kept.sum() < 3:
            return "it has under three years with the assessment's ages"
        expected = q = None
        if alive is not None:
            if seen is None or not np.isfinite(seen).all():
                return "what it measures is not known"
            expected = (alive * seen).sum(axis=1)[kept]
            if not (expected > 0).all():
                return "the stock has none of the fish that it saw"
            q = np.full(len(expected), np.exp(np.log(values[kept] / expected).mean()))
            expected *= q
            self.seen[name] = seen[:, None]
        if at_age and at_age.counted.any(axis=0).sum() > 1:
            self.at_age[name] = at_age
        self.series[name] = Series(self.years[kept], values[kept])
        self.surveys[name] = Survey(season=season, timing=timing, catchability=q, expected=expected)
        return None

    def _by_age(
        self, survey: SurveyTable, own: Ints, alive: Floats | None, weight: Floats
    ) -> tuple[Floats, Floats, SurveyAtAge]:
        """The sum over ages of the index times the stock's weight, and what one fish adds to it."""
        table, ages = survey.table, self.ages
        found = table.on(self.years, ages)
        if self.plus_group and (own > ages[-1]).any():
            found[:, -1] += np.nansum(table.on(self.years, own[own > ages[-1]]), axis=1)
        # Each of the stock's ages is counted in one of the survey's, or in none.
        last = own.max() if table.plus else ages[-1]
        counted = (np.minimum(ages, last)[:, None] == ages) & (found > 0).any(axis=0)
        known, q, sampled = np.isfinite(found), np.zeros(len(ages)), found
        if alive is not None:
            there = alive @ counted
            sampled = np.where(there > 0, found, np.nan)  # No refit could see fish that are absent.
            usable = (found > 0) & (there > 0)
            logs = np.log(np.divide(found, there, out=np.ones_like(found), where=usable))
            q = np.exp(logs.sum(axis=0) / np.maximum(usable.sum(axis=0), 1))
        # Recruits can have no weight in the stock. An index of them alone stays in numbers.
        weighed = weight[:, counted.any(axis=0)].any(axis=1).all()
        weight = weight if weighed else np.ones_like(found)
        mass = np.where(known, found, 0) * weight
        usual = mass.sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        covered = known @ usual / max(usual.sum(), 1e-300)
        values = np.where(covered >= _LEAST_COVERED, mass.sum(axis=1) / covered.clip(0.5), np.nan)
        return values, (q * weight) @ counted.T, SurveyAtAge(sampled, counted, q)
