"""A refit's recruits: the assessment's own, moved with the curve and with their deviations."""

import numpy as np

from mse.assessment.fitting import Estimated, EstimatedDeviations
from mse.numerics.arrays import Floats, added, total
from mse.priors.values import Values
from operating_models.assessed.course import Course
from operating_models.assessed.refit.later_recruits import later_recruits
from operating_models.assessed.refit.unknowns import near

SIZE = "size"
"""The log of the mean recruits of a virgin stock, over the assessment's."""
_FURTHEST, _WIDE = 5.0, 5.0
"""The bounds of that, and the prior's sd for a free log number in the first year."""
_LEAST_SIGMA = 0.2


def deviation(year: int) -> str:
    return f"deviation_{year}"


class YearClasses:
    def __init__(self, course: Course) -> None:
        self.course, yearly, best = course, course.yearly, course.best
        self.curve = course.model.past_curve
        known = {year: yearly.stock(year)[1] for year in range(yearly.first, yearly.managed)}
        if best.present[1] is not None:
            known[yearly.managed] = best.present[1]
        self.levels = {year: float((x / self._on_curve(year))[0]) for year, x in known.items()}
        """By year of entry: the assessment's recruits, over the curve's if there is one."""
        logs = np.log([x for x in self.levels.values() if x > 0])
        stated = course.model.assessment.fitting.deviations
        self.sigma = self.curve.given.sigma if self.curve else 0.0
        self.rho = (self.curve.given.autocorrelation or 0.0) if self.curve and stated else 0.0
        if stated is None or not self.sigma:
            self.sigma = max(self.sigma, float(logs.std()), _LEAST_SIGMA)
        self.own = stated or self._implied(-(self.sigma**2) / 2 if self.curve else logs.mean())
        self._later = later_recruits(course.model)
        self._shifts = {year: x for year, x in self._later.shifts.items() if year not in known}
        self.levels = self._later.levels | self.levels
        last = int(self.own.years.max(initial=0)) or max(known)
        self.unseen = range(last + 1, max(course.years.stop, max(known) + 1))
        """Years that the assessment left on the curve, or did not reach."""

    def _on_curve(self, year: int) -> Floats:
        parents = max(year - self.course.yearly.structure.lag, self.course.yearly.first)
        return (
            self.curve.best.recruits(self.course.best.spawning[parents])
            if self.curve
            else np.ones(1)
        )

    def _implied(self, mean: float) -> EstimatedDeviations:
        years = np.array([year for year, x in self.levels.items() if x > 0])
        values = np.log([self.levels[year] for year in years]) - mean
        return EstimatedDeviations(
            years=years, values=values, adjusted=0 * values + 1, centred=years < 0
        )

    @property
    def parameters(self) -> dict[str, Estimated]:
        pairs = zip(self.own.years.tolist(), self.own.values.tolist(), strict=True)
        found = {deviation(year): Estimated(x) for year, x in pairs}
        found |= {deviation(year): Estimated(0.0) for year in self.unseen}
        yearly = self.course.yearly
        if self.course.model.assessment.fitting.initial is None:  # the first year's ages are free
            ages = range(1, len(yearly.structure.ages))
            found |= {deviation(yearly.first - age): near(0.0, _WIDE) for age in ages}
        return {SIZE: Estimated(0.0, -_FURTHEST, _FURTHEST)} | found

    def penalty(self, values: Values) -> Floats:
        """The -log density of the deviations."""
        years = np.array([*self.own.years, *self.unseen])
        if not len(years):
            centre: Floats = 0 * values[SIZE]
            return centre
        rows = np.stack([values[deviation(year)] for year in years])
        later = np.isin(years, list(self._shifts))[:, None]
        rho = np.where(later, self._later.rho, self.rho * np.isin(years - 1, years)[:, None])
        # The levels of the years that were not estimated have what earlier deviations pass on.
        passed = rho * ~np.isin(years, [self.unseen.start, min(self._shifts, default=0)])[:, None]
        gaps = rows - passed * rows[np.maximum(np.arange(len(years)) - 1, 0)]
        variance = np.where(later, self._later.sigma, self.sigma) ** 2 * (1 - rho**2)
        result: Floats = total(gaps**2 / (2 * variance)) + np.log(2 * np.pi * variance).sum() / 2
        return result

    def changes(self, values: Values, sampled: Floats, changed: Floats) -> dict[str, Floats]:
        """In place of the deviations: what they add to the log of the assessment's recruits.

        A posterior has the whole bias adjustment, and a best fit only the assessment's share.
        """
        own, shift, found = self.own, sampled * self.sigma**2 / 2, {}
        centred = [values[deviation(year)] for year in own.years[own.centred]]
        mean = added(centred) / len(centred) if centred else 0.0
        for year, value, adjusted, tied in zip(
            own.years.tolist(), own.values, own.adjusted, own.centred, strict=True
        ):
            name = deviation(year)
            found[name] = values[name] - value - (mean if tied else 0.0) - shift * (1 - adjusted)
        for year in self.unseen:
            # A best fit keeps what the assessment assumed, unless later data see that year class.
            free = np.maximum(sampled, changed if self.course.later else 0.0)
            centre = sampled * self._shifts[year] if year in self._shifts else -shift
            found[deviation(year)] = values[deviation(year)] * free + centre
        return found
