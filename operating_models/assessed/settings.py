"""The settings of a model that starts from an assessment, and all that follows from them alone."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from mse.assessment.model import Assessment
from mse.data.fishery import Data, Series
from mse.errors import InputError
from mse.model.fishery import Fishery
from mse.model.forcing import Deviations, Effect
from mse.model.targets import References, proxy
from mse.numerics.arrays import Floats
from mse.observation.ages import AgeSource
from mse.observation.index import AgeSample, Index, check_lag
from mse.observation.lengths import LengthSample
from mse.observation.monitoring import Monitoring
from mse.observation.source import Source
from mse.priors import Drawn, Parameter
from mse.settings import checks
from operating_models.assessed.cap import USUAL_CAP, UsualCap, usual_cap
from operating_models.assessed.fitted import FittedRecruitment
from operating_models.assessed.future import Future
from operating_models.assessed.indices import Continued, best_fit, mixing
from operating_models.assessed.past import Past, index_value
from operating_models.assessed.recruitment import AssessedRecruitment
from operating_models.assessed.sample import USUAL_ERROR, Sample, sampled
from operating_models.assessed.yearly import Yearly
from operating_models.biology import FromYears
from operating_models.population import Population
from operating_models.population.tables import Covers, Structure
from operating_models.population.year import Year

NOT_REFITTED = "An assessment is not fitted again, so it cannot take other data."
LEAST = 0.1
"""No target leaves less of the stock. A search that found no top can stop anywhere."""
USUAL_SPR = 0.4


@dataclass(frozen=True)
class Usual(Deviations):
    """Deviations that the user did not give, and that a changed model works out again."""


def with_limits(references: References, assessment: Assessment) -> References:
    """The assessment's limits, such as Blim, stand unless the user gives others."""
    for name, value in references.limits.items():
        assessment.check_limit(name, value)
    return references.replace(limits={**assessment.limits, **references.limits})


def settle(model: Any, **values: Any) -> None:
    for name, value in {"K": Drawn(), "effects": (), "allow_shortfall": False, **values}.items():
        object.__setattr__(model, name, value)


@dataclass(frozen=True)
class AssessedSettings(Population):
    # These settings of other models are here the assessment's to give.
    data: Data = field(init=False, repr=False, compare=False)
    K: Parameter = field(init=False, repr=False, compare=False)
    indices: Mapping[str, Index] = field(init=False, repr=False, compare=False)
    effects: Sequence[Effect] = field(init=False, repr=False, compare=False)
    allow_shortfall: bool = field(init=False, repr=False, compare=False)
    assessment: Assessment
    _: KW_ONLY
    max_harvest_rate: float = USUAL_CAP
    recruitment: FittedRecruitment | None = None
    recruitment_level: FromYears | float | None = None
    future_biology: FromYears | None = None
    future_selectivity: FromYears | None = None
    tac_covers: Covers = "removals"
    discard_survival: float | None = None
    ages: Mapping[str, AgeSample] = field(default_factory=dict)
    lengths: Mapping[str, LengthSample] = field(default_factory=dict)
    draws: int = 1000
    error: float = USUAL_ERROR
    luck: str = ""

    def __post_init__(self) -> None:
        self._check()
        deviations = self.deviations
        if deviations is None or isinstance(deviations, Usual):
            usual = Deviations(Drawn(), autocorrelation=Drawn())
            usual = self.fitted_curves.deviations if self.fitted_curves else usual
            deviations = Usual(
                **{x.name: getattr(usual, x.name) for x in dataclasses.fields(usual)}
            )
        elif self.fitted_curves and not self.fitted_curves.bias_correction:
            # The curves are medians, whatever varies around them.
            checks.instance("deviations", deviations, Deviations, "mse.Deviations(...)")
            deviations = deviations.replace(bias_correction=False)
        settle(self, data=self._data(), indices=self._indices(), deviations=deviations)
        super().__post_init__()
        settle(self, references=with_limits(self.references, self.assessment))
        if not self.has_unfished and (self.references.depletion or self.references.dynamic_b0):
            raise InputError(
                "Curves that are fitted to an assessment's pairs give no unfished biomass, so "
                "leave depletion and dynamic_b0 out of the references."
            )
        self.future.life, self.future.gear, self.sources  # noqa: B018 - to refuse at once
        if isinstance(self.max_harvest_rate, UsualCap):
            object.__setattr__(self, "max_harvest_rate", self._usual_cap)

    @property
    def _own_spr(self) -> float | None:
        """At the assessment's own MSY."""
        own = self.assessment.reported.references.get("spr_msy", 0)
        return own if LEAST <= own < 1 else None

    @cached_property
    def _usual_cap(self) -> float:
        kind, level = proxy(self.assessment.proxy) or ("", 0)
        spr = level if kind == "spr" else self._own_spr or USUAL_SPR
        return usual_cap(Year(self.structure, *self.future.lasting), self.fishery, spr)

    def _check(self) -> None:
        assessment, optional = self.assessment, type(None)
        checks.instance("assessment", assessment, Assessment, "from mse.read_assessment(PATH)")
        if assessment.numbers is None or not (assessment.past and assessment.past.fleets):
            raise InputError(
                f"{assessment} holds only the inputs to an assessment, with no numbers or F at "
                "age. Read the fitted stock, or fit AgeStructured to its data."
            )
        if list(assessment.past.fleets) != list(assessment.data.catches):
            raise InputError("The assessment's fleets must be those of its data's catches.")
        kinds = FittedRecruitment, optional
        checks.instance("recruitment", self.recruitment, kinds, "FittedRecruitment(...)")
        for name in ("future_biology", "future_selectivity"):
            checks.instance(name, getattr(self, name), (FromYears, optional), "FromYears(...)")
        if isinstance(level := self.recruitment_level, FromYears):
            level.within("recruitment_level", assessment.years[0], assessment.years[-1])
            if level.resample:
                raise InputError("recruitment_level is the mean of its years. Leave out resample.")
        elif level is not None:
            checks.number("recruitment_level, if not FromYears(...),", level, above=0, at_most=100)
        checks.one_of("tac_covers", self.tac_covers, ("landings", "removals"))
        checks.instance("luck", self.luck, str, "a name, as text")
        checks.number("error", self.error, at_least=0, at_most=1)
        checks.whole("draws", self.draws, at_least=1)
        checks.number("draws", self.draws, at_most=100_000)
        if self.discard_survival is not None:
            checks.number("discard_survival", self.discard_survival, at_least=0, at_most=1)
        checks.instance("ages", self.ages, Mapping, "a dict of name: mse.AgeSample(...)")
        checks.instance("lengths", self.lengths, Mapping, "a dict of name: mse.LengthSample(...)")
        if (self.lengths or self.discard_survival is not None) and not assessment.lengths:
            raise InputError("The assessment has no lengths, for samples or for size limits.")

    def __getstate__(self) -> dict[str, Any]:
        """A worker makes the tables again, sooner than it would be sent them."""
        return {x.name: getattr(self, x.name) for x in dataclasses.fields(self)}

    @cached_property
    def yearly(self) -> Yearly:
        return Yearly(self.assessment)

    @cached_property
    def best(self) -> Past:
        return Past(self.yearly, Sample())

    @cached_property
    def sample(self) -> Sample:
        return sampled(self.yearly, self.draws, self.error)

    @cached_property
    def future(self) -> Future:
        return Future(self.best, self.tac_covers, self.future_biology, self.future_selectivity)

    @cached_property
    def fitted_curves(self) -> FittedRecruitment | None:
        if self.recruitment is None and self.assessment.stock_recruit is None:
            return FittedRecruitment()
        return self.recruitment

    @cached_property
    def own_curve(self) -> AssessedRecruitment | None:
        given = self.assessment.stock_recruit
        return (
            AssessedRecruitment(self.yearly, given) if given and self.recruitment is None else None
        )

    @property
    def structure(self) -> Structure:
        return self._structure

    @cached_property
    def _structure(self) -> Structure:
        return self.yearly.structure.covering(self.tac_covers)

    @cached_property
    def fishery(self) -> Fishery:
        return self.future.fishery

    @property
    def has_unfished(self) -> bool:
        return self.fitted_curves is None

    @property
    def reports_F(self) -> bool:
        return True

    @property
    def biomass_unit(self) -> str:
        return self.assessment.biomass_unit or self.data.unit

    @cached_property
    def deviation_years(self) -> list[int]:
        """The past's recruits are known, so the first deviation is that of the present."""
        assert self.deviations
        return self.deviations.active(range(self.managed_year, self.managed_year + 1))

    def _data(self) -> Data:
        data, yearly = self.assessment.data, self.yearly
        catches = dict(data.catches)
        if self.tac_covers == "landings" and yearly.discards:
            landed, dead = (
                np.array([self.future.caught(y, x) for y in data.years.tolist()]).sum(axis=1).T
                for x in ("landings", "removals")
            )
            shares = np.divide(landed, dead, np.ones(dead.shape), where=dead > 0)
            for (name, series), share in zip(data.catches.items(), shares, strict=True):
                catches[name] = Series(series.years, series.values * share)
        indices = {name: x.series for name, x in self.continued.items()}
        return dataclasses.replace(data, catches=catches, indices=indices)

    @cached_property
    def continued(self) -> dict[str, Continued]:
        yearly, found = self.yearly, {}
        for name, survey in yearly.surveys.items():
            series = self.assessment.data.indices[name]
            if series.years[0] < yearly.first or series.years[-1] >= yearly.managed:
                raise InputError(f"The index {name!r} has values outside the assessment's years.")
            years = series.years.tolist() if survey.expected is None else []
            seen = np.array([index_value(self.best.passage(y), yearly, name)[0] for y in years])
            fitted = best_fit(series, survey, seen)
            found[name] = Continued(series, survey, fitted, yearly.managed - 1)
        return found

    def _indices(self) -> dict[str, Index]:
        seasons, found = self.assessment.seasons, {}
        for name, x in self.continued.items():
            within = 0.5 if x.survey.kind == "catch" else min(x.survey.timing, 1 - 1e-6)
            timing = sum(seasons[: x.survey.season]) + within * seasons[x.survey.season]
            fleet = x.survey.fleet if x.survey.fleet in self.yearly.fleets else None
            found[name] = x.index(timing, fleet if fleet and self.future.fishes(fleet) else False)
        return found

    @cached_property
    def usual_monitoring(self) -> Mapping[str, Monitoring]:
        """An index stops, too, if its fleet does, or if it selects no fish in future."""
        gear, found = self.future.gear.at(self.yearly.forecast_years.stop), {}
        for name, x in self.continued.items():
            fleet, possible = x.survey.fleet, bool(gear.index_selectivity[name].any())
            if fleet in self.yearly.fleets and not self.future.fishes(fleet):
                # A fleet that never had a catch to speak of is a survey in all but name.
                catch = self.assessment.data.catches[fleet].between(int(x.series.years[-1]))
                possible &= not catch.values[0] > 0
            found[name] = x.monitoring(possible)
        return found

    @cached_property
    def index_mixing(self) -> Mapping[str, Mapping[str, float]]:
        return mixing(self.continued, self.usual_monitoring)

    @cached_property
    def sources(self) -> tuple[Source, ...]:
        found, ages = list(super().sources), self.structure.ages
        for name in dict.fromkeys([*self.data.ages, *self.ages]):
            sample, past = self.ages.get(name, AgeSample()), self.data.ages.get(name)
            checks.instance(f"ages[{name!r}]", sample, AgeSample, "mse.AgeSample(...)")
            timing, fishery = self._sampling(name)
            check_lag(f"The age sample {name!r}", sample.lag, timing)
            bins = range(past.ages[0], past.ages[-1] + 1) if past else ages
            if not set(bins) <= set(ages) or len(sample.error or ages) != len(ages):
                raise InputError(f"The age sample {name!r} must suit ages {ages[0]}-{ages[-1]}.")
            aged = AgeSource(
                name=name,
                timing=timing,
                lag=sample.lag,
                fishery=fishery,
                sample=sample,
                bins=bins,
                first_age=ages[0],
                past=past,
                numbers=partial(self.age_proportions, name),
            )
            found.append(aged)
        return tuple(found)

    @property
    def length_edges(self) -> Floats | None:
        return self.assessment.lengths.edges if self.assessment.lengths else None

    def _sampling(self, name: str) -> tuple[float, bool | str]:
        """A sample's timing, and the fleet whose catch it needs."""
        checks.one_of("fleet or index to sample", name, [*self.data.catches, *self.data.indices])
        return (self.indices[name].timing, False) if name in self.indices else (0.5, name)

    def with_data(self, data: Data) -> Any:
        raise InputError(NOT_REFITTED)
