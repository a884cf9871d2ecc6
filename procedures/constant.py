"""Catches and other controls that are decided in advance."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.management.controls import Controls
from mse.management.procedure import Advice, Memory, Observations, Procedure
from mse.settings import checks
from mse.settings.ranges import NonNegative, Positive, Whole


@dataclass(frozen=True)
class ConstantCatch(Procedure):
    """One TAC, or a schedule {year: TAC} in which each holds until the next.

    It never looks at the last TAC or catch, so a shortfall in one year does not carry on.
    """

    tac: NonNegative | Mapping[Whole, NonNegative]

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.tac, Mapping):
            if not self.tac:
                raise InputError("The catch schedule is empty. Give a number, or {year: TAC}.")
            object.__setattr__(self, "tac", dict(self.tac))

    def advise(self, observed: Observations, memory: Memory) -> Advice:
        tac = self.tac
        if isinstance(tac, Mapping):
            checks.calendar_years("The years of a catch schedule", tac, observed.first_year)
            begun = [year for year in tac if year <= observed.year]
            if not begun:
                raise InputError(
                    f"The catch schedule starts in {min(tac)}. Add a TAC for {observed.year}."
                )
            tac = tac[max(begun)]
        return Advice(np.full(len(observed.last_tac), float(tac)))


@dataclass(frozen=True, kw_only=True)
class ConstantControls(Procedure):
    """The same `mse.Controls` every year. As settings of a procedure, they can be tuned."""

    tac: NonNegative | None = None
    F: NonNegative | None = None
    effort: NonNegative | Mapping[Any, NonNegative | None] | None = None
    min_size: NonNegative | None = None
    max_size: Positive | None = None
    closed_areas: Collection[str] = ()
    closed_seasons: Collection[int] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_size is not None:
            checks.number("ConstantControls max_size", self.max_size, above=self.min_size or 0)
        self._controls()

    def _controls(self) -> Controls:
        return Controls(**{x.name: getattr(self, x.name) for x in fields(Controls)})

    def advise(self, observed: Observations, memory: Memory) -> Advice:
        return Advice(None, controls=self._controls())
