"""Catches and other controls that are decided in advance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from mse.errors import InputError
from mse.management.controls import Controls
from mse.management.procedure import Advice, Memory, Observations, Procedure
from mse.settings import checks


@dataclass(frozen=True)
class ConstantCatch(Procedure):
    """One TAC, or a schedule {year: TAC} in which each holds until the next.

    It never looks at the last TAC or catch, so a shortfall in one year does not carry on.
    """

    tac: float | Mapping[int, float]

    def __post_init__(self) -> None:
        if not isinstance(self.tac, Mapping):
            checks.number("ConstantCatch tac", self.tac, at_least=0)
            return
        if not self.tac:
            raise InputError("The catch schedule is empty. Give a number, or {year: TAC}.")
        for year, tac in self.tac.items():
            checks.whole("A year of the catch schedule", year)
            checks.number(f"The scheduled TAC for {year}", tac, at_least=0)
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

    tac: float | None = None
    F: float | None = None
    effort: float | Mapping[str, float] | None = None
    min_size: float | None = None
    max_size: float | None = None
    closed_areas: Sequence[str] = ()
    closed_seasons: Sequence[int] = ()

    def __post_init__(self) -> None:
        given = {name: getattr(self, name) for name in ("tac", "F", "min_size", "max_size")}
        efforts = self.effort if isinstance(self.effort, Mapping) else {"": self.effort}
        given |= {f"effort {fleet}".strip(): x for fleet, x in efforts.items()}
        for name, value in given.items():
            if value is not None:
                checks.number(f"ConstantControls {name}", value, at_least=0)
        if self.max_size is not None:
            checks.number("ConstantControls max_size", self.max_size, above=self.min_size or 0)
        self._controls()

    def _controls(self) -> Controls:
        return Controls(**{x.name: getattr(self, x.name) for x in fields(Controls)})

    def advise(self, observed: Observations, memory: Memory) -> Advice:
        return Advice(None, controls=self._controls())
