"""What `Assessed` makes of an assessment with ages."""

from collections.abc import Mapping

import numpy as np

from mse.data.fishery import Series
from mse.errors import InputError
from mse.model.fishery import Fishery
from mse.model.forcing import Deviations
from mse.numerics.arrays import ratio
from mse.priors import Drawn
from operating_models.assessed.cap import UsualCap
from operating_models.assessed.carried import CarriedPopulation, CarriedSampling
from operating_models.assessed.draws import DrawBuilder
from operating_models.assessed.equilibria import AssessedEquilibria
from operating_models.assessed.past import AgedPast
from operating_models.assessed.population import AssessedPopulation
from operating_models.assessed.refit.draws import RefittedDraws, RefittedPopulation
from operating_models.assessed.sampling import AssessedSampling
from operating_models.assessed.settings import AssessedSettings, Usual
from operating_models.assessed.updated import UpdatedDraws, UpdatedPopulation
from operating_models.biology import FromYears


class AgedImport:
    def __init__(self, model: AssessedSettings) -> None:
        _check(model)
        self.model, self.draws = model, _builder(model)
        self.dynamics, self.seen = self.draws.population, self.draws.seen
        self.past, self.equilibria = AgedPast(self.draws), AssessedEquilibria(self.draws)

    @property
    def fishery(self) -> Fishery:
        return self.dynamics.future.fishery

    def deviations(self) -> Deviations:
        given, curves = self.model.deviations, self.model.fitted_curves
        medians = curves is not None and not curves.bias_correction
        if given is not None and not isinstance(given, Usual):
            # Curves that are medians stay so, whatever varies around them.
            return given.replace(bias_correction=False) if medians else given
        derived = curves.deviations if curves else Deviations(Drawn(), autocorrelation=Drawn())
        if (usual := Usual.of(derived, given)).bias_correction and medians:
            raise InputError(
                "The fitted curves are medians. To correct for bias, give "
                "recruitment=FittedRecruitment(bias_correction=True)."
            )
        return usual

    def catches(self) -> Mapping[str, Series]:
        if isinstance(self.dynamics, CarriedPopulation):
            return self.dynamics.course.catches(self._assessed_catches())
        return self._assessed_catches()

    def _assessed_catches(self) -> Mapping[str, Series]:
        """Those that the TAC would have covered."""
        model, future = self.model, self.dynamics.future
        data = model.assessment.data
        if model.tac_covers == "removals" or not model.yearly.discards:
            return data.catches
        landed, dead = (
            np.array([future.caught(y, x) for y in data.years.tolist()]).sum(axis=1).T
            for x in ("landings", "removals")
        )
        pairs = zip(data.catches.items(), ratio(landed, dead, 1.0), strict=True)
        return {name: Series(x.years, x.values * share) for (name, x), share in pairs}

    def cap(self) -> float:
        self.dynamics.future.life, self.dynamics.future.gear  # noqa: B018 - to refuse at once
        given = self.model.max_harvest_rate
        return self.equilibria.usual_cap if isinstance(given, UsualCap) else given


def _builder(model: AssessedSettings) -> DrawBuilder:
    if model.refitted:
        refitted = RefittedPopulation(model)
        return RefittedDraws(refitted, CarriedSampling(refitted))
    if model.updates:
        updated = UpdatedPopulation(model)
        return UpdatedDraws(updated, CarriedSampling(updated))
    population = AssessedPopulation(model)
    return DrawBuilder(population, AssessedSampling(population, model.ages, model.lengths))


def _check(model: AssessedSettings) -> None:
    assessment = model.assessment
    if assessment.numbers is None or not (assessment.past and assessment.past.fleets):
        raise InputError(
            f"{assessment} holds only the inputs to an assessment, with no numbers or F at "
            "age. Read the fitted stock, or fit AgeStructured to its data."
        )
    if list(assessment.past.fleets) != list(assessment.data.catches):
        raise InputError("The assessment's fleets must be those of its data's catches.")
    if isinstance(level := model.recruitment_level, FromYears):
        level.within("recruitment_level", assessment.years[0], assessment.years[-1])
        if level.resample:
            raise InputError("recruitment_level is the mean of its years. Leave out resample.")
    if (model.lengths or model.discard_survival is not None) and not assessment.lengths:
        raise InputError("The assessment has no lengths, for samples or for size limits.")
    if model.fitted_curves and (model.references.depletion or model.references.dynamic_b0):
        raise InputError(
            "Curves that are fitted to an assessment's pairs give no unfished biomass, so "
            "leave depletion and dynamic_b0 out of the references."
        )
