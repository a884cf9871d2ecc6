"""What `Assessed` makes of a production model's draws, such as JABBA's."""

from collections.abc import Mapping

import numpy as np

from mse.data.fishery import Data, Series
from mse.errors import InputError
from mse.model.dynamics import Dynamics, Step
from mse.model.equilibria import Equilibria
from mse.model.fishery import Fishery
from mse.model.forcing import Deviations, Forcing
from mse.numerics.arrays import Floats
from mse.priors import Drawn
from mse.priors.values import Values
from operating_models.assessed.production_past import BiomassPast
from operating_models.assessed.sample import by_year
from operating_models.assessed.settings import AssessedSettings, Usual
from operating_models.biomass_models import Production

_OF_AGES = (
    *("recruitment", "recruitment_level", "future_biology", "future_selectivity", "tac_covers"),
    *("discard_survival", "ages", "lengths", "draws", "error"),
)


class ProductionImport:
    fishery = Fishery()

    def __init__(self, model: AssessedSettings) -> None:
        draws, last = model.assessment.draws, int(model.assessment.years[-1])
        if not (draws and draws.parameters.keys() >= {"K", "r", "m", "sigma"}):
            raise InputError("An assessment without ages needs draws of K, r, m and sigma.")
        if last not in by_year(draws.biomass, last):
            raise InputError(f"An assessment without ages needs draws of the biomass in {last}.")
        for name in _OF_AGES:
            if getattr(model, name) != getattr(AssessedSettings, name, {}):
                raise InputError(f"The assessment has no ages, so leave out {name}.")
        others = set(model.later.measures.values()) - {"biomass", *model.assessment.data.indices}
        if model.refitting or model.later.ages or model.later.lengths or others:
            raise InputError(
                "The assessment has no ages, so it takes only later catches and indices of "
                "biomass. To fit it again, give its data to Production."
            )
        catches = Data(model.assessment.data.catches)
        equations = Production(catches, K=Drawn(), r=Drawn(), shape=Drawn())
        self.model, self.dynamics = model, _Growth(model, equations)
        self.past, self.equilibria = BiomassPast(model, draws), _ClosedForms(model, equations)
        self.seen = self.past.seen

    def deviations(self) -> Deviations:
        """As in JABBA, the process error has a median of one."""
        if (given := self.model.deviations) is not None and not isinstance(given, Usual):
            return given
        return Usual.of(Deviations(Drawn(), bias_correction=False), given)

    def catches(self) -> Mapping[str, Series]:
        later, (name, series), *others = (
            self.model.later,
            *self.model.assessment.data.catches.items(),
        )
        later.catches.compare(self.model.assessment.data.catches)
        if not later.years:
            return self.model.assessment.data.catches
        years, name = np.append(series.years, later.years), "catch" if others else name
        return {name: Series(years, self.past.recorded_totals)}

    def cap(self) -> float:
        return self.model.max_harvest_rate


class _Growth(Dynamics):
    def __init__(self, model: AssessedSettings, equations: Production) -> None:
        super().__init__(model)
        self._equations = equations

    def start(self, p: Values) -> Floats:
        unfished: Floats = p["K"]
        return unfished

    def step(self, state: Floats, p: Values, catch: Floats, forcing: Forcing) -> Step:
        if "Plim" in p:  # under this depletion, production falls in a line
            low = np.minimum(state / p["K"] / p["Plim"], 1)
            forcing = forcing._replace(productivity=forcing.productivity * low)
        return self._equations.step(state, p, catch, forcing)


class _ClosedForms(Equilibria):
    def __init__(self, model: AssessedSettings, equations: Production) -> None:
        super().__init__(model)
        self._equations = equations

    def at_harvest_rate(self, p: Values, rate: Floats) -> tuple[Floats, Floats]:
        return self._equations.equilibrium(p, rate)

    def known_top(self, p: Values) -> Floats:
        return self._equations.harvest_rate_msy(p)
