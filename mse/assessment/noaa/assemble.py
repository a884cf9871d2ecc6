"""A catch-at-age run as an `Assessment`, once it is seen to add up to its own totals.

Every table is [year, age].
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mse.assessment.model import Assessment
from mse.assessment.parts import Conditions, Fishing, Reported, Survey, each_table
from mse.data.fishery import Data, Series
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints, ratio

TOLERANCE = 1e-3
"""The programs print six digits or more."""


@dataclass(frozen=True, eq=False)
class Deaths:
    """A fleet's landings, or its dead discards."""

    F: Floats
    weight: Floats
    reported: Floats | None = None
    """[year]: the run's own total, in weight."""


@dataclass(frozen=True, eq=False)
class FleetDeaths:
    landings: Deaths
    discards: Deaths | None = None
    bycatch: bool = False

    @cached_property
    def F(self) -> Floats:
        return self.landings.F + (self.discards.F if self.discards else 0)

    def fishing(self) -> Fishing:
        F, kept, level = self.F, self.landings, self.F.max(axis=1, keepdims=True)
        # A year without fishing has the selectivity of the last with any, or else of the first.
        fished = level[:, 0] > 0
        rows = np.maximum.accumulate(np.where(fished, np.arange(len(F)), fished.argmax()))
        share, weight = ratio(kept.F, F, 1.0)[rows], kept.weight
        if self.discards:
            weight = share * weight + (1 - share) * self.discards.weight
        return Fishing(
            F=level,
            selectivity=ratio(F, level)[rows, None, None],
            weight=weight[:, None, None],
            landed=share[:, None, None] if self.discards else None,
            landings_weight=kept.weight[:, None, None] if self.discards else None,
            bycatch=self.bycatch,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Era:
    """Biology and fishing in the past, or in the one year that reference points assume."""

    M: Floats
    fecundity: Floats
    spawning_time: Floats
    """[year]: the fraction of it that has passed."""
    fleets: Mapping[str, FleetDeaths]
    weight: Floats | None = None
    maturity: Floats | None = None

    @cached_property
    def Z(self) -> Floats:
        return self.M + sum(x.F for x in self.fleets.values())

    @property
    def discards(self) -> bool:
        return any(x.discards for x in self.fleets.values())

    @property
    def unfished_per_recruit(self) -> float:
        """Spawning output, in the last year."""
        M = self.M[-1]
        alive = np.exp(M - M.cumsum())
        alive[-1] /= -np.expm1(-M[-1])
        return float((alive * np.exp(-self.spawning_time[-1] * M) * self.fecundity[-1]).sum())

    def mean(self, rows: list[int]) -> "Era":
        """One year, with the means of some."""
        return each_table(self, lambda table: table[rows].mean(axis=0, keepdims=True))

    def conditions(self, **others: Any) -> Conditions:
        before = self.spawning_time[:, None] if self.spawning_time.any() else None
        return Conditions(
            M=self.M[:, None, None],
            fecundity=self.fecundity[:, None],
            fleets={name: x.fishing() for name, x in self.fleets.items()},
            weight=None if self.weight is None else self.weight[:, None],
            maturity=None if self.maturity is None else self.maturity[:, None],
            F_before_spawning=before,
            M_before_spawning=before,
            **others,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedIndex:
    observed: Floats
    """[year], as are the next three. It is not positive in a year without a value."""
    fitted: Floats
    sigma: Floats
    catchability: Floats
    selectivity: Floats
    weight: Floats | None = None
    """None for an index of numbers."""
    timing: Floats | None
    """[year]. None is for the mean numbers over the year."""
    fleet: str | None = None
    emphasis: float = 1.0


@dataclass(eq=False, kw_only=True)
class CatchAtAge:
    label: str
    """Where it was read from."""
    years: Ints
    ages: Ints
    numbers: Floats
    spawning: Floats
    """[year]: the run's own."""
    past: Era
    future: Era
    deterministic: bool = True
    indices: dict[str, FittedIndex] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def agree(self, what: str, ours: Floats, theirs: Floats, first: int = 0) -> None:
        """Refuse a run whose tables do not give a result of its own."""
        least = max(1e-6 * np.nanmax(np.abs(theirs), initial=0), 1e-9)
        gaps = np.nan_to_num(np.abs(ours - theirs) / np.maximum(np.abs(theirs), least), nan=np.inf)
        if gaps.max() > TOLERANCE:
            at = np.unravel_index(gaps.argmax(), gaps.shape)
            where = f" at age {self.ages[first + at[1]]}" if len(at) > 1 else ""
            raise InputError(
                f"{self.label} does not add up: its tables give {ours[at]:.6g} for {what}{where} "
                f"in {self.years[first + at[0]]}, where it reports {theirs[at]:.6g}. It was "
                "edited, or its model has a feature that cannot be followed."
            )

    def assessment(
        self,
        *,
        F: Floats | None,
        references: Mapping[str, float],
        unit: str,
        spawning_error: Floats | None = None,
        benchmark: Era | None = None,
        **others: Any,
    ) -> Assessment:
        """`F` is the run's own by year, and `others` are further fields of `Assessment`."""
        past, years = self.past, self.years
        alive = self.numbers * np.exp(-past.spawning_time[:, None] * past.Z)
        self.agree("spawning output", (alive * past.fecundity).sum(axis=1), self.spawning)
        if self.deterministic:
            self.agree("the numbers", self.survivors[:-1], self.numbers[1:, 1:], first=1)
        landings = {k: self._caught(f"{k}'s landings", x.landings) for k, x in past.fleets.items()}
        removals = {
            k: landings[k] + (self._caught(f"{k}'s discards", x.discards) if x.discards else 0)
            for k, x in past.fleets.items()
        }
        surveys = {k: found for k, x in self.indices.items() if (found := self._survey(k, x))}
        catches = {name: Series(years, x) for name, x in removals.items()}
        weighed = [name for name in surveys if self.indices[name].weight is not None]
        return Assessment(
            Data(catches, {name: x[0] for name, x in surveys.items()}, unit=unit),
            Series(years, self.spawning, spawning_error),
            ages=self.ages,
            numbers=self.numbers[:, None, None],
            deterministic=self.deterministic,
            past=past.conditions(
                seen={name: x[2][:, None] for name, x in surveys.items()},
                selected={name: self.indices[name].selectivity[:, None] for name in weighed},
            ),
            forecast=self.future.conditions(),
            relative_F=True,
            virgin=self.future.conditions(),
            benchmark=(benchmark or self.future).conditions(),
            surveys={name: x[1] for name, x in surveys.items()},
            reported=Reported(
                landings=landings,
                removals=removals,
                recruits=Series(years, self.numbers[:, 0]),
                references=references,
                F=None if F is None else Series(years, F),
            ),
            left_out=tuple(self.left_out),
            warnings=tuple(self.warnings),
            **others,
        )

    @cached_property
    def mean_numbers(self) -> Floats:
        return self.numbers * ratio(-np.expm1(-self.past.Z), self.past.Z, 1.0)

    @cached_property
    def survivors(self) -> Floats:
        """At the end of each year, by their next age."""
        left = self.numbers * np.exp(-self.past.Z)
        left[:, -2] += left[:, -1]
        return left[:, :-1]

    def _caught(self, what: str, deaths: Deaths) -> Floats:
        ours: Floats = (self.mean_numbers * deaths.F * deaths.weight).sum(axis=1)
        if deaths.reported is None:
            return ours
        self.agree(what, ours, deaths.reported)
        return deaths.reported

    def _survey(self, name: str, index: FittedIndex) -> tuple[Series, Survey, Floats] | None:
        """With what one fish adds to it."""
        kept = index.observed > 0
        if not kept.any():
            return None
        seen = index.selectivity * (1.0 if index.weight is None else index.weight)
        timing, there = 0.0, self.mean_numbers
        if index.timing is not None:
            dates = np.where(kept, index.timing, index.timing[kept][-1])
            timing = float(dates[-1].clip(0, 1))
            there = self.numbers * np.exp(-timing * self.past.Z)
            # In a year with another date, it saw fish that die in between.
            seen = seen * np.exp((timing - dates)[:, None] * self.past.Z)
        ours = index.catchability * (there * seen).sum(axis=1)
        followed = np.allclose(ours[kept], index.fitted[kept], rtol=TOLERANCE, atol=0)
        if not (followed and (ours[kept] > 0).all() and (seen >= 0).all()):
            self.left_out.append(f"The index {name} is left out: its fit cannot be reproduced.")
            return None
        survey = Survey(
            kind="catch" if index.timing is None else "stock",
            timing=timing,
            fleet=index.fleet,
            weighed=index.weight is not None,
            catchability=index.catchability[kept],
            expected=index.fitted[kept],
            weight=index.emphasis,
        )
        sigma = np.where(index.sigma > 0, index.sigma, np.nan)[kept]
        return Series(self.years[kept], index.observed[kept], sigma), survey, seen
