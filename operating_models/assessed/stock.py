"""An assessment's stock: its past is looked up, and the population model takes over."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.model.contract import Step
from mse.model.forcing import Forcing, Timeline
from mse.model.given import SOURCE_DRAW
from mse.model.stock import LEVEL, complete
from mse.numerics.arrays import Floats, total
from mse.priors.values import Values
from operating_models.assessed.past import Past, Then, index_value
from operating_models.assessed.sample import Sample
from operating_models.assessed.settings import AssessedSettings, Usual
from operating_models.assessed.yearly import Lazy
from operating_models.population import equilibrium
from operating_models.population.recruitment import Raised, RecruitmentCurve
from operating_models.population.tables import ByYear, Life, Numbers, Tables
from operating_models.population.year import Year

VIRGIN, RECENT = "virgin", "recent_recruitment"
DECADE = 10


def _easing(p: Values, elapsed: Any) -> Floats:
    """Recent recruitment that was off the curves returns to them gradually."""
    return np.asarray(p.get(RECENT, 1.0) ** np.maximum(1 - elapsed / DECADE, 0))


class _Unfished(Numbers):
    """A stock that never had catches, for dynamic B0."""


class _Looked:
    """A past year's `Passage`, worked out when it is first looked at."""

    def __init__(self, past: Past, year: int) -> None:
        self._past, self._year = past, year

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._past.passage(self._year), name)


@dataclass(frozen=True)
class AssessedStock(AssessedSettings):
    def _past(self, p: Values) -> Past:
        if "past" in p:
            found: Past = p["past"]
            return found
        if SOURCE_DRAW not in p:
            return Past(self.yearly, Sample(count=len(p["K"])), self.best)
        return Past(self.yearly, self.sample.take(p[SOURCE_DRAW].astype(np.int64)), self.best)

    def prepare(self, p: Values) -> Values:
        return super().prepare({**p, "past": self._past(p)})

    def _curve(self, p: Values, past: Past) -> RecruitmentCurve:
        if self.own_curve:
            curve = self.own_curve.curve(past.sample)
            return Raised(curve, p[LEVEL]) if LEVEL in p else curve
        assert self.fitted_curves
        return self.fitted_curves.curve(p, p.get(LEVEL))

    def tables(self, p: Values) -> Tables:
        past, future = self._past(p), self.future

        def drawn(life: Life) -> Life:
            return self.yearly.with_mortality(life, past.sample.M)

        curve, first = self._curve(p, past), {}
        if self.own_curve and not self.recruitment_level:
            first = self.own_curve.forecast_curves(past.sample, SOURCE_DRAW in p)
        elif self.fitted_curves and RECENT in p:
            last = self.managed_year - 1
            first = {last + k: self.fitted_curves.curve(p, _easing(p, k)) for k in range(DECADE)}
        if coming := self.assessment.coming:
            pairs = zip(coming.years.tolist(), coming.values.tolist(), strict=True)
            # Each is as far off as the draw's other fish are, and has no further noise.
            error = total(past.present[0]) / total(self.best.present[0])
            first |= {year: Raised(curve, 1e30, recruits * error) for year, recruits in pairs}
        lives, survival = future.life, self.discard_survival
        return Tables(
            life=ByYear(
                Lazy(list(lives.entries), lambda year: drawn(lives.entries[year])),
                [drawn(x) for x in lives.resampled],
                lives.present and drawn(lives.present),
            ),
            gear=future.gear,
            recruitment=curve,
            first_recruitment=first,
            benchmark=(drawn(future.lasting[0]), future.lasting[1]),
            discard_survival=None
            if survival is None
            else np.full((len(future.steady), 1), survival),
            classes=self.yearly.classes,
        )

    def over_years(self, p: Values, timeline: Timeline) -> Values:
        noisy = SOURCE_DRAW in p and timeline.noisy
        if noisy and self.own_curve and (excess := self._excess(p)).any():
            # The level has the deviations' mean, so that reference points do.
            first = self.managed_year + (p["past"].present[1] is not None)
            timeline.edit("productivity", first)[...] /= np.exp(excess)
        if self.fitted_curves and isinstance(self.deviations, Usual):
            noise = timeline.edit("noise", self.managed_year)
            level = _easing(p, np.arange(1, len(noise) + 1)[:, None]) * p.get(LEVEL, 1.0)
            np.minimum(noise, self.fitted_curves.strongest(p, level), out=noise)
        for year in self.assessment.coming.years.tolist() if self.assessment.coming else ():
            timeline.edit("noise", year, year)[...] = 1
        return super().over_years(p, timeline)

    def _sigma(self, p: Values) -> Floats:
        assert self.deviations
        own = self.deviations.select(complete(self, p, len(p["K"])), "deviations")
        sigma: Floats = self.deviations.sigmas(own, [self.managed_year + 1000])[0]
        return sigma

    def _excess(self, p: Values) -> Floats:
        """The log of the deviations' mean."""
        assert self.deviations
        return self.deviations.log_mean(sigma := self._sigma(p)) + sigma**2 / 2

    def start(self, p: Values) -> Any:
        return Then(self.first_year)

    def _own(self, state: Any, p: Values) -> Numbers:
        if not isinstance(state, Then):
            return super()._own(state, p)
        numbers, recruits = p["past"].numbers(state.year)
        return self.state(p, numbers, state.year, recruits=recruits)

    def biomass(self, state: Any, p: Values) -> Floats:
        if isinstance(state, Then):
            biomass: Floats = p["past"].spawning[state.year]
            return biomass
        return super().biomass(state, p)

    def recruits(self, state: Any) -> Floats | None:
        return None if isinstance(state, Then) else super().recruits(state)

    def step(self, state: Any, p: Values, catch: Floats, forcing: Forcing) -> Step:
        if isinstance(state, _Unfished):
            return self._unfished_step(state, p, catch, forcing)
        if not isinstance(state, Then):
            return super().step(state, p, catch, forcing)
        past, year = p["past"], state.year
        after = Then(year + 1) if year + 1 < self.managed_year else self._present(p, forcing)
        return Step(after, catch, past.harvest_rate(year), _Looked(past, year))

    def _spawned(self, past: Past, year: int) -> list[Floats]:
        """The spawning output of the `lag` years before one."""
        years = range(year - self.structure.lag, year)
        return [past.spawning[max(x, self.first_year)] for x in years]

    def _present(self, p: Values, forcing: Forcing) -> Numbers:
        past, year = p["past"], self.managed_year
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
        if self.effort_year is not None:
            state.effort = past.passage(self.effort_year).rates
        return state

    def _strength(self, p: Values, year: int, recruits: Floats | None = None) -> Floats:
        """A past year's recruits, over the curve's."""
        recruits = p["past"].numbers(year)[1] if recruits is None else recruits
        return recruits / self._on_curve(p, year)

    def _on_curve(self, p: Values, year: int) -> Floats:
        spawning = p["past"].spawning[max(year - self.structure.lag, self.first_year)]
        expected: Floats = p["calendar"].curve(year).recruits(spawning)
        return expected

    def unfished_start(self, p: Values) -> Numbers:
        assert self.own_curve
        life, gear = self.own_curve.virgin
        life = self.yearly.with_mortality(life, p["past"].sample.virgin_M)
        virgin = equilibrium.per_recruit(Year(self.structure, life, gear))
        state = self.state(
            p,
            virgin.seasons[0].numbers * p[VIRGIN] / virgin.spawning,
            self.first_year,
            strength=self._strength(p, self.first_year),
            spawned=[p[VIRGIN]] * self.structure.lag,
        )
        return _Unfished(**vars(state))

    def _unfished_step(self, state: Numbers, p: Values, catch: Floats, forcing: Forcing) -> Step:
        year = state.year + 1
        if year < self.managed_year:
            forcing = forcing._replace(noise=self._strength(p, year))
        elif year > self.managed_year:  # No bycatch either.
            forcing = forcing._replace(max_harvest_rate=1e-12)
        elif (known := p["past"].present[1]) is not None:
            forcing = forcing._replace(noise=self._strength(p, year, known))
        step = super().step(state, p, catch, forcing)
        return step._replace(state=_Unfished(**vars(step.state)))

    def observe(self, name: str, p: Values, state: Any, step: Step | None) -> Floats:
        if step is None:
            return super().observe(name, p, state, step)
        return index_value(step.detail, self.yearly, name)

    def mortality(self, p: Values, year: int) -> Floats:
        if year < self.managed_year:
            return self._past(p).year(year).life.M
        return super().mortality(p, year)

    def life_history(self, p: Values) -> dict[str, Floats]:
        lengths, ones = self.assessment.lengths, np.ones_like(p["K"])
        found = {name: x * ones for name, x in (lengths.life_history if lengths else {}).items()}
        return found | {"M": self._mean_M(self._past(p)) * ones}

    def _mean_M(self, past: Past) -> Floats:
        """In the last year with a catch, weighted by spawning output."""
        year = self.managed_year - 1
        life = self.yearly.with_mortality(self.yearly.lives[year], past.sample.M)
        M = total(life.M * np.array(self.structure.seasons)[:, None, None])
        output = self.yearly.stock(year)[0] * life.fecundity + 1e-300
        return total(M * output) / total(output)
