"""The settings of a model that starts from an assessment."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Annotated, Any, Self

from mse.assessment.model import Assessment
from mse.data.fishery import Data
from mse.model.contract import OperatingModel
from mse.model.forcing import Deviations, Effect
from mse.observation.index import AgeSample, Index
from mse.observation.lengths import LengthSample
from mse.priors import Parameter
from mse.settings.ranges import Fraction, OpenFraction, Range
from operating_models.assessed.added import with_indices
from operating_models.assessed.cap import USUAL_CAP
from operating_models.assessed.fitted import FittedRecruitment
from operating_models.assessed.later import Later, Update
from operating_models.assessed.recruitment import AssessedRecruitment
from operating_models.assessed.refitting import Refitting
from operating_models.assessed.sample import USUAL_ERROR
from operating_models.assessed.yearly import Yearly
from operating_models.biology import FromYears
from operating_models.population.tables import Covers


@dataclass(frozen=True)
class Usual(Deviations):
    """Deviations that the user did not give, and that a changed model works out again."""

    edited: tuple[str, ...] = field(default=(), kw_only=True)
    """The settings that the user has since replaced, and which stay."""

    @classmethod
    def of(cls, derived: Deviations, earlier: "Usual | None") -> "Usual":
        kept = {x: getattr(earlier, x) for x in earlier.edited} if earlier else {}
        return cls(**derived._as_given() | kept, edited=tuple(kept))

    def _copy_with(self, changes: Mapping[str, Any]) -> Self:
        return super()._copy_with({**changes, "edited": tuple(sorted({*self.edited, *changes}))})


@dataclass(frozen=True)
class AssessedSettings(OperatingModel):
    # These settings of other models are here the assessment's to give.
    data: Data = field(init=False, repr=False, compare=False)
    K: Parameter = field(init=False, repr=False, compare=False)
    indices: Mapping[str, Index] = field(init=False, repr=False, compare=False)
    effects: Sequence[Effect] = field(init=False, repr=False, compare=False)
    allow_shortfall: bool = field(init=False, repr=False, compare=False)
    assessment: Annotated[Assessment, "from mse.read_assessment(PATH)"]
    _: KW_ONLY
    max_harvest_rate: OpenFraction = USUAL_CAP
    lengths: Mapping[str, LengthSample] = field(default_factory=dict)
    recruitment: FittedRecruitment | None = None
    recruitment_level: FromYears | Annotated[float, Range(above=0, at_most=100)] | None = None
    future_biology: FromYears | None = None
    future_selectivity: FromYears | None = None
    tac_covers: Covers = "removals"
    discard_survival: Fraction | None = None
    ages: Mapping[str, AgeSample] = field(default_factory=dict)
    draws: Annotated[int, Range(at_least=1, at_most=100_000)] = 1000
    error: Fraction = USUAL_ERROR
    luck: str = ""
    updates: Sequence[Update] = ()
    refitting: Refitting | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A worker makes the tables again, sooner than it would be sent them."""
        names = [*(x.name for x in dataclasses.fields(self)), "_given"]
        return {name: getattr(self, name) for name in names}

    @cached_property
    def later(self) -> Later:
        return Later(self.assessment, self.updates)

    @cached_property
    def refitted(self) -> Refitting | None:
        """Later ages or lengths are too telling to weigh a fixed set of draws by, so they are
        fitted together with the assessment's own, where it has those."""
        needed = self.later.sampled and self.assessment.has_catch_samples
        return self.refitting or (Refitting() if needed else None)

    @cached_property
    def yearly(self) -> Yearly:
        return Yearly(with_indices(self.assessment, self.later.added, self.later.measures))

    @cached_property
    def fitted_curves(self) -> FittedRecruitment | None:
        lacks_curve = self.assessment.ages is not None and self.assessment.stock_recruit is None
        return self.recruitment or (FittedRecruitment() if lacks_curve else None)

    @cached_property
    def past_curve(self) -> AssessedRecruitment | None:
        """The assessment's. A refit has it, whatever the future has."""
        given = self.assessment.stock_recruit
        if given and given.form == "constant" and self.refitting and self.refitting.steepness:
            given = dataclasses.replace(given, form="beverton_holt", steepness=1.0)
        return AssessedRecruitment(self.yearly, given) if given else None

    @cached_property
    def own_curve(self) -> AssessedRecruitment | None:
        return self.past_curve if self.recruitment is None else None
