"""Where an assessed stock's future recruits come from."""

from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from mse.assessment import parts
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints, ratio
from operating_models.assessed.sample import SourceDraws, by_year, most_steepness, within_limits
from operating_models.assessed.yearly import Yearly
from operating_models.population import recruitment as curves
from operating_models.population.equilibrium import per_recruit
from operating_models.population.recruitment import Raised, RecruitmentCurve
from operating_models.population.year import Year

SIGMA, AUTOCORRELATION = "deviations.sigma", "deviations.autocorrelation"
STRONGEST = 0.9
"""An autocorrelation that is estimated is held within this."""
_ALIKE = 0.75
"""A spread within this factor of sigma is what a few decades of deviations could show."""
_EXACT = 2e-4  # of values that a report prints
_FORMS = curves.BY_STEEPNESS | {"shepherd": curves.Shepherd, "constant": curves.BevertonHolt}


def made(given: parts.StockRecruit, R0: Floats, S0: Floats, h: Floats) -> RecruitmentCurve:
    if given.form not in _FORMS:
        raise InputError(f"The stock-recruit curve {given.form!r} is not one of {list(_FORMS)}.")
    shape = np.full(1, given.shape)
    if given.form == "hockey_stick":  # an assessment gives its break in place of a steepness
        return curves.HockeyStickCurve(R0, S0, bend=h, least=shape)
    if given.form == "constant":
        return curves.BevertonHolt(R0, S0, np.ones_like(h))
    shaped = given.form in ("ricker_power", "survival", "shepherd")
    curve: RecruitmentCurve = _FORMS[given.form](R0, S0, h, *[shape] * shaped)
    return curve


def lag_one(years: Ints, values: Floats, variance: float) -> float:
    """The autocorrelation of values with a mean of zero, or none if few years are adjacent."""
    return float(lag_ones(years, values, np.array(variance)))


def lag_ones(years: Ints, values: Floats, variance: Floats) -> Floats:
    """The same for each column of years by draws."""
    adjacent = np.diff(years) == 1
    shared = (values[1:] * values[:-1])[adjacent].sum(axis=0) / (adjacent.sum() + 1)
    return np.clip(ratio(shared, variance * (adjacent.sum() >= 5)), -STRONGEST, STRONGEST)


class AssessedRecruitment:
    """The assessment's own curve, with its forecast's levels and the spread of its deviations."""

    def __init__(self, yearly: Yearly, given: parts.StockRecruit) -> None:
        self._yearly, self.given, assessment = yearly, given, yearly.assessment
        virgin = assessment.virgin or yearly.past
        self.virgin = yearly.life(virgin, 0), yearly.gear(virgin, 0)
        last, lag = yearly.forecast_years.stop + yearly.structure.lag, yearly.structure.lag
        spawning = by_year(assessment.reported.spawning or assessment.biomass, last)
        self._spawning = {year + lag: x for year, x in spawning.items() if x > 0}
        """By the year in which their recruits enter, as are the next three."""
        self._expected, self._on_curve, self._forecast = (
            by_year(x, last) for x in (given.expected, given.on_curve, assessment.reported.recruits)
        )
        self._size, self._h = self._last_parameters()
        self.best = self.curve(SourceDraws())

    def _made(self, size: Floats | float, h: Floats | float) -> RecruitmentCurve:
        given, one = self.given, np.ones(1)
        return made(given, given.R0 * size * one, given.S0 * size * one, h * one)

    def _last_parameters(self) -> tuple[float, float]:
        """The size, relative to the virgin stock's, and the steepness of the curve at the end.

        Reports list neither, so they are found from the curve's own values in the last years.
        """
        given, managed = self.given, self._yearly.managed + self._yearly.structure.lag
        years = sorted(self._on_curve.keys() & self._spawning.keys())

        def gaps(size: float, h: float, chosen: list[int]) -> Floats:
            S, R = (
                np.concatenate([x[y] for y in chosen]) for x in (self._spawning, self._on_curve)
            )
            curve = self._made(size, h)
            both = np.log(np.array([curve.recruits(S + x) for x in (0, given.spawning_offset)]) / R)
            return np.asarray(both[np.abs(both[:, -1]).argmin()])

        def fitted(chosen: list[int], free: tuple[bool, bool]) -> tuple[float, float, bool]:
            def values(x: Floats) -> tuple[float, float]:
                size, h = np.exp(x * free) * (1, given.steepness)
                return size, min(h, most_steepness(given))

            def misfit(x: Floats) -> Floats:
                return gaps(*values(x), chosen)

            found = least_squares(misfit, [0, -1e-6], bounds=(-5, 5))
            return *values(found.x), bool(np.abs(found.fun).max() < _EXACT)

        # A time block that ends with the data leaves the forecast on the virgin curve.
        for chosen in (years[-3:], [x for x in years if x < managed][-3:]):
            if not chosen or np.abs(gaps(1, given.steepness, chosen)).max() < _EXACT:
                continue
            named = given.changing or ("R0", "steepness")
            singles = [(x == "R0", x == "steepness") for x in named]
            tried = [fitted(chosen, free) for free in (*singles, (True, True))]
            if exact := [x for x in tried if x[2]]:
                return exact[0][:2]
            if chosen[-1] == years[-1] and abs(gaps(1, given.steepness, chosen[-1:])[0]) > _EXACT:
                return fitted(chosen[-1:], singles[0])[:2]
        return 1.0, given.steepness

    def R0(self, sample: SourceDraws) -> Floats:
        """Each draw's virgin recruits, over the best fit's."""
        given, structure = self.given, self._yearly.structure
        size: Floats = sample.values.get("K", given.S0 * np.ones(1)) / given.S0
        if sample.virgin_M is None:
            return size
        lives = self._yearly.with_mortality(self.virgin[0], sample.virgin_M), self.virgin[0]
        ours, theirs = (per_recruit(Year(structure, x, self.virgin[1])).spawning for x in lives)
        return size * theirs / ours

    def steepness(self, sample: SourceDraws) -> Floats:
        drawn = sample.values.get("steepness", self.given.steepness * np.ones(1))
        if self._h == self.given.steepness:
            return drawn
        return within_limits(self.given, drawn * self._h / self.given.steepness, self._h)

    def curve(self, sample: SourceDraws) -> RecruitmentCurve:
        """The one that lasts: with the last years' parameters, and any regime."""
        given, size = self.given, self._size
        S0 = sample.values.get("K", given.S0 * np.ones(1))
        found = made(given, given.R0 * size * self.R0(sample), S0 * size, self.steepness(sample))
        return found if given.regime == 1 else Raised(found, given.regime)

    def forecast_curves(self, sample: SourceDraws, noisy: bool) -> dict[int, RecruitmentCurve]:
        """For the forecast's own years, by the year of entry. Without noise they give its recruits.

        With noise, only a level of its own is kept, as fresh deviations bring their own bias
        adjustment and autocorrelation.
        """
        curve, years = self.curve(sample), list(self.levels)[:-1]
        means = [float(self._expected[x][0]) for x in years if x in self._expected]
        constant = len(means) > 1 and np.ptp(means[-2:]) == 0
        found: dict[int, RecruitmentCurve] = {}
        for year in years:
            level, recruits = self.levels[year], self._forecast[year]
            if noisy and year in self._expected:
                mean, plain = self._expected[year], self._on_curve.get(year, np.zeros(1))
                # More than a bias adjustment could explain is a deviation that a survey saw.
                seen = not -(self.given.sigma**2) / 2 - _EXACT < np.log(recruits / mean) < _EXACT
                if not seen or self.given.autocorrelation:
                    if any(np.allclose(mean, plain * x, _EXACT) for x in (1, self.given.regime)):
                        continue
                    level, recruits = level * float((mean / recruits)[0]), mean
            # Constant recruits need spawners still, so they follow the curve where that is lower.
            most = recruits * self.R0(sample) if constant else np.inf
            found[year] = Raised(curve, max(level, 1) if constant else level, most)
        return found

    @cached_property
    def levels(self) -> dict[int, float]:
        """From each future year on: the forecast's recruits over the curve's."""
        lag, found = self._yearly.structure.lag, {}
        for year in (x + lag for x in self._yearly.forecast_years):
            if year in self._spawning and year in self._forecast:
                on_curve = self.best.recruits(self._spawning[year])
                found[year] = float((self._forecast[year] / on_curve)[0])
        return found | {self._yearly.forecast_years.stop + lag: 1.0}

    @cached_property
    def spread(self) -> tuple[float, float, float]:
        """Sigma, the autocorrelation, and mean recruitment over the curve's.

        They are the run's own, unless its deviations contradict its sigma. The future then takes
        their spread and their mean, or its median would step. Estimates are shrunk, so their
        errors add to their variance (Methot and Taylor 2011).
        """
        given, series = self.given, self.given.deviations
        if series is None or len(series) < 10:
            return given.sigma, given.autocorrelation or 0.0, 1.0
        values = series.values - series.values.mean()
        seen = float(np.mean(values**2))
        errors = given.sigma**2 - seen if series.cv is None else float(np.mean(series.cv**2))
        variance = seen + max(errors, 0)
        rho = given.autocorrelation or lag_one(series.years, values, variance)
        draws = self._yearly.assessment.draws
        if draws or _ALIKE * given.sigma <= variance**0.5 <= given.sigma / _ALIKE:
            return given.sigma, rho, 1.0
        years = [x for x in series.years + self._yearly.structure.lag if x in self._expected]
        logs = np.log([self._forecast[x] / self._expected[x] for x in years] or [np.ones(1)])
        return variance**0.5, rho, float(np.exp(logs.mean() + logs.var() / 2))
