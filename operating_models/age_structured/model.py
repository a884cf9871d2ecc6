"""The age-structured model that is built from curves and priors."""

import functools
from dataclasses import dataclass

from mse.model.contract import Parts
from mse.model.dynamics import Step
from mse.model.forcing import Forcing
from mse.model.past import Past
from mse.numerics.arrays import Floats
from mse.priors.values import Values
from operating_models.age_structured.population import BuiltPopulation, BuiltSampling
from operating_models.age_structured.settings import AgeSettings
from operating_models.population.steady import PopulationEquilibria
from operating_models.population.tables import Numbers


@dataclass(frozen=True)
class AgeStructured(AgeSettings):
    """Numbers at age. Anything by age can also be a dict by year, "season 1", area or group.

    M: a number or a prior, a list by age, or `Lorenzen`.
    selectivity: by default, the maturity ogive.
    fleets: one for each catch in the data. Without them the catches are added up.
    index_selectivity: for an index, a curve or a fleet's name. By default, the fishery's.
    ages, lengths: how they are sampled, by the name of a catch or an index.
    catch_equation: "pope" in mid-season, "pulse" at its start, or "baranov" throughout.
    recruitment: the stock-recruit curve. Two of them have a `recruitment_shape`.
    burn_in: years of random recruitment without fishing, before the first catch.
    initial_depletion: start from the fished equilibrium at this fraction of K.
    random_start: each starting cohort but the plus group has a deviation of its own.
    numbers: start from these numbers at age, at the beginning of the last catch year.
    catch_weight, retention, discard_survival, discard_weight: as a `Fleet` has them.
    index_weight: for an index, weights at age that are used as given, or "numbers".
    tac_covers: whether TACs, catches and MSY are "landings", or all dead "removals".
    groups, areas: each one's share of the recruits, by name.
    movement: {area: {other area: fraction}}, at the end of each season.
    seasons: how many, or their lengths in years.
    spawning: the fraction of the year that has passed by then.
    settlement: the share of the recruits that enter in each season.
    fbar_ages: the first and last age over which F is averaged.
    future_biology, future_selectivity: `FromYears(...)`, for settings that differ by year.
    """

    def start(self, p: Values) -> Numbers:
        return self._population.start(p)

    def step(self, state: Numbers, p: Values, catch: Floats, forcing: Forcing) -> Step:
        return self._population.step(state, p, catch, forcing)

    @functools.cached_property
    def _population(self) -> BuiltPopulation:
        return BuiltPopulation(self)

    @functools.cached_property
    def parts(self) -> Parts:
        past = Past(self, random_cohorts=(len(self.biology.ages) - 1) * self.random_start)
        seen = BuiltSampling(self._population, self.ages, self.lengths)
        return Parts(self._population, past, PopulationEquilibria(self), seen)
