"""The past of an assessment with ages."""

import dataclasses
from functools import cached_property
from typing import Any

from mse.long_term.study import study_points
from mse.model.assessed import Asked, AssessedDraws, Proof
from mse.model.assessed_past import AssessedPast
from mse.model.dynamics import Step
from mse.model.forcing import Forcing
from mse.numerics.arrays import Floats
from mse.priors.values import Values
from operating_models.assessed.draws import DrawBuilder
from operating_models.assessed.population import VIRGIN
from operating_models.assessed.proof import proved
from operating_models.assessed.refit.draws import RefittedDraws
from operating_models.assessed.settings import AssessedSettings
from operating_models.population import equilibrium
from operating_models.population.tables import Numbers
from operating_models.population.year import Year


class AgedPast(AssessedPast):
    model: AssessedSettings

    def __init__(self, builder: DrawBuilder) -> None:
        super().__init__(builder.model)
        self._builder, self._population = builder, builder.population
        self.years_since = len(self.model.later.years)

    @property
    def is_refitted(self) -> bool:
        return self.model.refitted is not None

    def draws(self, noisy: bool) -> AssessedDraws | None:
        if not noisy:
            return (
                self._builder.best if self.model.assessment.best_fit or self.is_refitted else None
            )
        return self._drawn

    @cached_property
    def _drawn(self) -> AssessedDraws:
        return self._with_points(self._builder.drawn)

    def fitted_to(self) -> dict[str, Floats]:
        return self._builder.fitted_to() if isinstance(self._builder, RefittedDraws) else {}

    def conditioned(self, asked: Asked) -> AssessedDraws | None:
        if not isinstance(self._builder, RefittedDraws):
            return super().conditioned(asked)
        record = self._builder.conditioned(asked)
        return self._with_points(record) if asked.noisy else record

    def _with_points(self, drawn: AssessedDraws) -> AssessedDraws:
        """Fitted curves have one F_MSY, and the points of a long run at it."""
        if not self.model.fitted_curves:
            return drawn
        target = self.model.parts.equilibria.msy_definition[0]
        assert target
        return dataclasses.replace(drawn, points=study_points(self.model, drawn.draws, target[1]))

    @cached_property
    def proof(self) -> Proof:
        found = proved(self._population.best)
        return dataclasses.replace(found, left_out=self._builder.left_out(found.left_out))

    def state(self, p: Values, year: int) -> Numbers:
        return self._population.in_year(p, year)

    def biomass(self, p: Values, year: int) -> Floats:
        biomass: Floats = p["past"].spawning[year]
        return biomass

    def harvest_rate(self, p: Values, year: int, catch: Floats) -> Floats:
        rate: Floats = p["past"].harvest_rate(year)
        return rate

    def detail(self, p: Values, year: int) -> Any:
        return p["past"].cycle(year)

    def last_step(self, p: Values, catch: Floats, forcing: Forcing) -> Step:
        last = p["past"].cycle(self.model.managed_year - 1)
        return Step(self._population.present(p, forcing), catch, last.harvest_rate, last)

    def _unfished_start(self, p: Values) -> Numbers:
        model, population = self.model, self._population
        assert model.own_curve
        life, gear = model.own_curve.virgin
        life = model.yearly.with_mortality(life, p["past"].sample.virgin_M)
        virgin = equilibrium.per_recruit(Year(population.structure, life, gear))
        return population.state(
            p,
            virgin.seasons[0].numbers * p[VIRGIN] / virgin.spawning,
            model.first_year,
            strength=population.strength(p, model.first_year),
            spawned=[p[VIRGIN]] * population.structure.lag,
        )

    def _unfished_forcing(self, p: Values, year: int, forcing: Forcing) -> Forcing:
        """Past recruits are as far off the curve as the assessment's were."""
        if year >= (managed := self.model.managed_year):  # No bycatch either.
            return forcing._replace(max_harvest_rate=1e-12)
        known = p["past"].present[1] if year + 1 == managed else None
        if year + 1 == managed and known is None:
            return forcing
        return forcing._replace(noise=self._population.strength(p, year + 1, known))
