"""An assessment's stock in the one population model, which carries it on from the present."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from mse.assessment.model import Assessment
from mse.model.assessed import SOURCE_DRAW
from mse.model.contract import OperatingModel
from mse.model.forcing import Forcing, Timeline
from mse.model.stock import deviation_settings
from mse.numerics.arrays import Floats, total
from mse.priors.values import LEVEL, Values
from operating_models.assessed.future import FutureConditions
from operating_models.assessed.reconstruction import Reconstruction
from operating_models.assessed.sample import SourceDraws, sampled
from operating_models.assessed.settings import AssessedSettings, Usual
from operating_models.assessed.yearly import Lazy
from operating_models.population.dynamics import Population
from operating_models.population.recruitment import Raised, RecruitmentCurve
from operating_models.population.tables import ByYear, Life, Numbers, Structure, Tables

VIRGIN, RECENT = "virgin", "recent_recruitment"
DECADE = 10


def _easing(p: Values, elapsed: Any) -> Floats:
    """Recent recruitment that was off the curves returns to them gradually."""
    return np.asarray(p.get(RECENT, 1.0) ** np.maximum(1 - elapsed / DECADE, 0))


class AssessedPopulation(Population):
    model: AssessedSettings
    reports_F = True

    @cached_property
    def best(self) -> Reconstruction:
        return Reconstruction(self.model.yearly, SourceDraws())

    @cached_property
    def sample(self) -> SourceDraws:
        return sampled(self.model.yearly, self.model.draws, self.model.error)

    @cached_property
    def future(self) -> FutureConditions:
        model = self.model
        return FutureConditions(
            self.best, model.tac_covers, model.future_biology, model.future_selectivity
        )

    @cached_property
    def structure(self) -> Structure:
        return self.model.yearly.structure.covering(self.model.tac_covers)

    @property
    def biomass_unit(self) -> str:
        return self.model.assessment.biomass_unit or super().biomass_unit

    @property
    def estimates(self) -> Assessment:
        """What has the spawners and recruits to which curves are fitted."""
        return self.model.assessment

    def past(self, p: Values) -> Reconstruction:
        """That of the draws in `p`, or else of the best fit."""
        if "past" in p:
            found: Reconstruction = p["past"]
            return found
        if SOURCE_DRAW not in p:
            return Reconstruction(self.model.yearly, SourceDraws(count=len(p["K"])), self.best)
        drawn = self.sample.take(p[SOURCE_DRAW].astype(np.int64))
        return Reconstruction(self.model.yearly, drawn, self.best)

    def prepare(self, p: Values) -> Values:
        return super().prepare({**p, "past": self.past(p)})

    def _curve(self, p: Values, past: Reconstruction) -> RecruitmentCurve:
        model = self.model
        if model.own_curve:
            curve = model.own_curve.curve(past.sample)
            return Raised(curve, p[LEVEL]) if LEVEL in p else curve
        assert model.fitted_curves
        return model.fitted_curves.curve(p, p.get(LEVEL))

    def tables(self, p: Values) -> Tables:
        model = self.model
        past, future, end = self.past(p), self.future, model.yearly.managed

        def drawn(life: Life, year: int = end) -> Life:
            return past.own_life(life, year)

        curve, first = self._curve(p, past), {}
        if model.own_curve and not model.recruitment_level:
            first = model.own_curve.forecast_curves(past.sample, SOURCE_DRAW in p)
        elif model.fitted_curves and RECENT in p:
            last = end - 1
            first = {last + k: model.fitted_curves.curve(p, _easing(p, k)) for k in range(DECADE)}
        if coming := model.assessment.coming:
            pairs = zip(coming.years.tolist(), coming.values.tolist(), strict=True)
            # Each is as far off as the draw's other fish are, and has no further noise.
            error = total(past.opening) / total(self.best.opening)
            first |= {year: Raised(curve, 1e30, recruits * error) for year, recruits in pairs}
        lives, gears, survival = future.life, future.gear, model.discard_survival
        by_fleet = None if survival is None else np.full((len(future.steady), 1), survival)
        return Tables(
            life=ByYear(
                Lazy(list(lives.entries), lambda year: drawn(lives.entries[year], year)),
                [drawn(x) for x in lives.resampled],
                lives.present and drawn(lives.present),
                lives.elapsed,
            ),
            gear=ByYear(
                Lazy(list(gears.entries), lambda year: past.own_gear(gears.entries[year], year)),
                [past.own_gear(x, end) for x in gears.resampled],
            ),
            recruitment=curve,
            first_recruitment=first,
            benchmark=(drawn(future.lasting[0]), past.own_gear(future.lasting[1], end)),
            discard_survival=by_fleet,
            classes=model.yearly.classes,
        )

    def over_years(self, p: Values, timeline: Timeline) -> Values:
        model = self.model
        noisy = SOURCE_DRAW in p and timeline.noisy
        if noisy and model.own_curve and (excess := self.excess(p)).any():
            # The level has the deviations' mean, so that reference points do.
            first = model.managed_year + (p["past"].present[1] is not None)
            timeline.edit("productivity", first)[...] /= np.exp(excess)
        if model.fitted_curves and isinstance(model.deviations, Usual):
            noise = timeline.edit("noise", model.managed_year)
            np.minimum(noise, self.strongest(p, model.managed_year, len(noise)), out=noise)
        for year in model.assessment.coming.years.tolist() if model.assessment.coming else ():
            timeline.edit("noise", year, year)[...] = 1
        return super().over_years(p, timeline)

    def tempered(self, p: Values, years: range, noise: Floats) -> Floats:
        """Some years' random multipliers on the curve, as `over_years` would leave them."""
        model, coming = self.model, self.model.assessment.coming
        if model.own_curve:
            noise = noise / np.exp(self.excess(p))
        elif isinstance(model.deviations, Usual):
            noise = np.minimum(noise, self.strongest(p, years.start, len(years)))
        return np.where(np.isin(years, coming.years if coming else [])[:, None], 1.0, noise)

    def strongest(self, p: Values, first: int, years: int) -> Floats | float:
        """Years by replicates: the most that the noise on fitted curves can be."""
        assert self.model.fitted_curves
        elapsed = np.arange(1, years + 1)[:, None] + first - self.model.yearly.managed
        return self.model.fitted_curves.strongest(p, _easing(p, elapsed) * p.get(LEVEL, 1.0))

    def sigma(self, p: Values) -> Floats:
        model = self.model
        assert model.deviations
        own = deviation_settings(model, p)
        sigma: Floats = model.deviations.sigmas(own, [model.managed_year + 1000])[0]
        return sigma

    def excess(self, p: Values) -> Floats:
        """The log of the deviations' mean."""
        assert self.model.deviations
        return self.model.deviations.log_mean(sigma := self.sigma(p)) + sigma**2 / 2

    def start(self, p: Values) -> Numbers:
        return self.in_year(p, self.model.first_year)

    def in_year(self, p: Values, year: int) -> Numbers:
        """The stock at the start of an assessed year."""
        numbers, recruits = p["past"].numbers(year)
        return self.state(p, numbers, year, recruits=recruits)

    def _spawned(self, past: Reconstruction, year: int) -> list[Floats]:
        """The spawning output of the `lag` years before one."""
        years = range(year - self.structure.lag, year)
        return [past.spawning[max(x, self.model.first_year)] for x in years]

    def present(self, p: Values, forcing: Forcing) -> Numbers:
        past, year = p["past"], self.model.managed_year
        numbers, recruits = past.present
        state = self.state(
            p,
            numbers,
            year,
            recruits=None if recruits is None else recruits * forcing.productivity,
            strength=forcing.noise * forcing.productivity,
            spawned=self._spawned(past, year),
        )
        state.numbers *= forcing.survival
        if state.recruits is not None:
            state.recruits = state.recruits * forcing.survival
        if (fished := self.model.parts.past.effort_year) is not None:
            state.effort = past.cycle(fished).rates
        return state

    def strength(self, p: Values, year: int, recruits: Floats | None = None) -> Floats:
        """A past year's recruits, over the curve's."""
        recruits = p["past"].numbers(year)[1] if recruits is None else recruits
        return recruits / self.on_curve(p, year)

    def on_curve(self, p: Values, year: int) -> Floats:
        spawning = p["past"].spawning[max(year - self.structure.lag, self.model.first_year)]
        expected: Floats = p["calendar"].curve(year).recruits(spawning)
        return expected

    def mortality(self, p: Values, year: int) -> Floats:
        if year < self.model.managed_year:
            return self.past(p).year(year).life.M
        return super().mortality(p, year)

    def mean_M(self, past: Reconstruction) -> Floats:
        """In the last year with a catch, weighted by spawning output."""
        model = self.model
        year = model.yearly.managed - 1
        life = model.yearly.with_mortality(model.yearly.lives[year], past.sample.M)
        M = total(life.M * np.array(self.structure.seasons)[:, None, None])
        output = model.yearly.stock(year)[0] * life.fecundity + 1e-300
        return total(M * output) / total(output)

    def with_break(self, Blim: float) -> OperatingModel | None:
        model = self.model
        if not model.fitted_curves:
            return None
        curves = model.fitted_curves.with_break(self.estimates, Blim)
        return dataclasses.replace(model, recruitment=curves)
