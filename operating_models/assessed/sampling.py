"""What can be seen of an assessed stock with ages."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from mse.errors import InputError
from mse.model.dynamics import Step
from mse.numerics.arrays import Floats
from mse.observation.index import Index
from mse.observation.monitoring import Monitoring
from mse.priors.values import Values
from operating_models.assessed.indices import Continued, ContinuedIndices, best_fit
from operating_models.assessed.population import AssessedPopulation
from operating_models.assessed.reconstruction import index_value
from operating_models.assessed.settings import AssessedSettings
from operating_models.population.sampling import PopulationSampling
from operating_models.population.tables import Numbers


class AssessedSampling(ContinuedIndices, PopulationSampling):
    model: AssessedSettings
    _population: AssessedPopulation

    @cached_property
    def continued(self) -> dict[str, Continued]:
        yearly, best, found = self.model.yearly, self._population.best, {}
        for name, survey in yearly.surveys.items():
            series = yearly.assessment.data.indices[name]
            if series.years[0] < yearly.first or series.years[-1] >= yearly.managed:
                raise InputError(f"The index {name!r} has values outside the assessment's years.")
            years = series.years.tolist() if survey.expected is None else []
            seen = np.array([index_value(best.cycle(y), yearly, name)[0] for y in years])
            fitted = best_fit(series, survey, seen)
            found[name] = Continued(series, survey, fitted, yearly.managed - 1)
        return found

    def indices(self) -> dict[str, Index]:
        seasons, future, found = self.model.assessment.seasons, self._population.future, {}
        for name, x in self.continued.items():
            within = 0.5 if x.survey.kind == "catch" else min(x.survey.timing, 1 - 1e-6)
            timing = sum(seasons[: x.survey.season]) + within * seasons[x.survey.season]
            fleet = x.survey.fleet if x.survey.fleet in self.model.yearly.fleets else None
            found[name] = x.index(timing, fleet if fleet and future.fishes(fleet) else False)
        return found

    @cached_property
    def usual_monitoring(self) -> Mapping[str, Monitoring]:
        """An index stops, too, if its fleet does, or if it selects no fish in future."""
        gear, found = self._population.future.gear.at(self.model.yearly.forecast_years.stop), {}
        for name, x in self.continued.items():
            fleet, possible = x.survey.fleet, bool(gear.index_selectivity[name].any())
            if fleet in self.model.yearly.fleets and not self._population.future.fishes(fleet):
                # A fleet that never had a catch to speak of is a survey in all but name.
                catch = self.model.assessment.data.catches[fleet].between(int(x.series.years[-1]))
                possible &= not catch.values[0] > 0
            found[name] = x.monitoring(possible)
        return found

    @property
    def length_edges(self) -> Floats | None:
        return self.model.assessment.lengths.edges if self.model.assessment.lengths else None

    def index_biomass(self, name: str, p: Values, state: Numbers, step: Step | None) -> Floats:
        if step is None:
            return super().index_biomass(name, p, state, step)
        return index_value(step.detail, self.model.yearly, name)

    def life_history(self, p: Values) -> dict[str, Floats]:
        lengths, ones = self.model.assessment.lengths, np.ones_like(p["K"])
        found = {name: x * ones for name, x in (lengths.life_history if lengths else {}).items()}
        return found | {"M": self._population.mean_M(self._population.past(p)) * ones}
