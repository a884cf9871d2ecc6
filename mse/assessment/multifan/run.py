"""A run's stock, period by period, from its .rep and its .par."""

import numpy as np

from mse.assessment.multifan.blocks import MOST_VALUES, Blocks
from mse.errors import InputError
from mse.numerics.arrays import Floats, ratio

TOLERANCE = 0.01
"""Many values have only four digits, or four decimals."""


class MultifanRun:
    """Tables are [period, region, age]. Numbers are in thousands, so that biomass is in tonnes."""

    def __init__(self, report: Blocks, par: Blocks, tolerance: float) -> None:
        self.report, self.par, self.tolerance = report, par, tolerance
        if report.heading("number of species") and report.number("number of species") != 1:
            raise InputError("A run of several species or sexes cannot be followed.")
        self.periods, self.regions, self.ages, self.fisheries, self.per_year = (
            int(report.counts(f"number of {x}")[0])
            for x in ("time periods", "regions", "age classes", "fisheries", "recruitments per")
        )
        if self.periods * self.ages * (self.fisheries + self.regions**2) > MOST_VALUES:
            raise InputError(f"Its tables would hold over {MOST_VALUES:,} values, the limit.")
        if self.per_year > 12 or self.fisheries > 200 or min(self.periods, self.ages) < 3:
            raise InputError(
                "It needs three periods and ages, and at most 12 periods a year and 200 fisheries."
            )
        self._flags = par.numbers("age flags", least=-np.inf)
        self.M = report.numbers("natural mortality at age", self.ages)
        self.weight = report.numbers("mean weights at age", self.ages)
        self.maturity = par.numbers("percent maturity", self.ages)
        self.F = self._by_region("fishing mortality by age class (across), year (down) and")
        listed = self._by_region("population number by age") / 1000
        self.spawning = self.total("adult biomass")
        self.agree(
            "adult biomass", (listed * self.weight * self.maturity).sum((1, 2)), self.spawning
        )
        self.movement, self.numbers = self._moved(listed)
        """[period, from, to, age] at its start, and the numbers after that."""
        Z = self.F + self.M
        self.mean_numbers = self.numbers * ratio(-np.expm1(-Z), Z, 1.0)

    def flag(self, number: int) -> int:
        """One of the .par's age flags, by its number in the manual."""
        return int(self._flags[number - 1])

    def total(self, name: str) -> Floats:
        """[period]: over all regions."""
        return np.array(self.report.numbers(name, self.periods, self.regions).sum(axis=1))

    def _by_region(self, name: str) -> Floats:
        return self.report.numbers(name, self.regions, self.periods, self.ages).swapaxes(0, 1)

    def agree(self, what: str, ours: Floats, theirs: Floats, least: Floats | float = 0.0) -> None:
        """Both are [period, ...]. Values under `least` are compared with that."""
        gaps = np.nan_to_num(np.abs(ours - theirs) / np.maximum(theirs, least), nan=np.inf)
        at = np.unravel_index(gaps.argmax(), gaps.shape)
        if gaps[at] > self.tolerance:
            raise InputError(
                f"It does not add up: {what} in period {at[0] + 1} is {theirs[at]:.5g}, but "
                f"{ours[at]:.5g} from its tables and {self.par.name}. Copy both again. If they are "
                "whole and of one run, it has something that is not followed, and a tolerance= "
                f"over {gaps[at]:.3g} accepts the difference."
            )

    def _moved(self, listed: Floats) -> tuple[Floats | None, Floats]:
        """Fish are listed before they move, and are caught after. None move in the first period."""
        options: list[tuple[Floats | None, Floats]] = [] if self.regions > 1 else [(None, listed)]
        matrices = self._matrices() if self.regions > 1 else np.zeros(0)
        for first in range(len(matrices)):  # A run can start with any of them.
            rows = (first + np.arange(self.periods + self.per_year + 1)) % len(matrices)
            moved = np.einsum("tfra,tfa->tra", matrices[rows[: self.periods]], listed)
            options.append((matrices[rows], np.concatenate([listed[:1], moved[1:]])))

        def survivors(numbers: Floats) -> Floats:
            left = numbers * np.exp(-self.F - self.M)
            left[..., -2] += left[..., -1]
            return left[:-1, :, :-1]

        best = min(options, key=lambda x: np.abs(survivors(x[1]) - listed[1:, :, 1:]).sum())
        self.agree("the survivors at an age", survivors(best[1]), listed[1:, :, 1:], 1e-3)
        return best

    def _matrices(self) -> Floats:
        """[which, from, to, age]"""
        found: list[list[Floats]] = []
        for which in range(1, 13):
            names = [f"movement period {which} age class {age + 1}" for age in range(self.ages)]
            if found and not self.par.heading(names[0]):
                break
            found.append([self.par.numbers(x, self.regions, self.regions) for x in names])
        return np.array(found).transpose(0, 3, 2, 1)
