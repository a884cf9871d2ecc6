"""An assessment as an operating model."""

import dataclasses
import glob
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from mse.assessment.read import is_assessment, read_assessment, run_names
from mse.data.fishery import AgeComposition, Data, LengthComposition, Series
from mse.errors import InputError
from mse.model.assessed import Proof
from mse.model.contract import Parts
from mse.model.dynamics import Step
from mse.model.fishery import Fishery
from mse.model.forcing import Forcing
from mse.numerics.arrays import Floats
from mse.priors import Drawn, Parameter
from mse.priors.values import Values
from mse.settings.ranges import check_fields
from operating_models.assessed.aged import AgedImport
from operating_models.assessed.later import Update
from operating_models.assessed.production import ProductionImport
from operating_models.assessed.refitting import Refitting
from operating_models.assessed.settings import AssessedSettings, Usual
from operating_models.biology import FromYears


@dataclass(frozen=True)
class Assessed(AssessedSettings):
    """The stock of an `mse.Assessment`. Its past is the assessment's own, unless it is refitted.

    recruitment: `FittedRecruitment(...)`, in place of its own curve.
    recruitment_level: a lasting factor on the curve, or `FromYears(...)` for that of those years.
    deviations: future recruitment's. By default it varies as it did.
    future_biology, future_selectivity: `FromYears(...)`, in place of its own forecast's.
    tac_covers: whether TACs, catches and MSY are all dead "removals", or "landings".
    discard_survival: of the fish that a size limit makes the fleets release.
    ages, lengths: future samples, by the name of a fleet or an index.
    draws: how many to take from a covariance, or of fitted curves.
    error: the log error of the last numbers, if the assessment has only a point estimate.
    luck: the name of its random numbers. Each run of a `grid` has its own.
    updates, refitting: what `update` and `refit` set.

    An assessment without ages, such as JABBA's, takes only `deviations` and `luck` of these.
    """

    def __post_init__(self) -> None:
        check_fields(self)
        given = None if isinstance(self.deviations, Usual) else self.deviations
        self._set(_given={"deviations": given, "references": self.references})
        source, assessment = self._import, self.assessment
        series = {name: x.series for name, x in source.seen.continued.items()}
        later, own = self.later, assessment.data
        data = dataclasses.replace(
            own,
            catches=source.catches(),
            indices=series,
            ages={**own.ages, **later.ages},
            lengths={**own.lengths, **later.lengths},
            notes=(*own.notes, *later.notes, *later.catches.notes),
        )
        self._set(data=data, indices=source.seen.indices(), deviations=source.deviations())
        self._set(K=Drawn(), effects=(), allow_shortfall=False)
        super().__post_init__()
        for name in (x.name for x in self.extra_sources if len(x.real(data)[0])):
            raise InputError(
                f"An assessment is not fitted again, so nothing would tie the real values of "
                f"{name!r} to its simulated ones. Leave out past."
            )
        for name, value in self.references.limits.items():
            assessment.check_limit(name, value)
        # The assessment's limits, such as Blim, stand unless the user gives others.
        inherited = {} if self.refitting and self.refitting.rescales else assessment.limits
        limits = {**inherited, **self.references.limits}
        self._set(references=self.references.replace(limits=limits), max_harvest_rate=source.cap())

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _as_given(self) -> dict[str, Any]:
        """Without what this assessment added to them."""
        return super()._as_given() | {k: x for k, x in vars(self)["_given"].items() if x}

    @classmethod
    def grid(
        cls, runs: str | os.PathLike[str] | Iterable[str | os.PathLike[str]], **settings: Any
    ) -> dict[str, "Assessed"]:
        """A model for each of some paths, or for each that a pattern such as "runs/*" matches."""
        if isinstance(runs, str | os.PathLike):
            pattern = str(Path(runs).expanduser())
            runs = sorted(glob.glob(pattern))  # noqa: PTH207 - Path.glob takes no absolute pattern
            runs = [x for x in runs if Path(x).is_dir() or is_assessment(Path(x))]
            if not runs:
                raise InputError(f"No run matches {pattern}.")
        paths = run_names([Path(x) for x in runs])
        return {k: cls(read_assessment(x), **{"luck": k, **settings}) for k, x in paths.items()}

    def update(
        self,
        data: Data | None = None,
        *,
        indices: Mapping[str, Series] | None = None,
        ages: Mapping[str, AgeComposition] | None = None,
        lengths: Mapping[str, LengthComposition] | None = None,
        measures: Mapping[str, str] | None = None,
    ) -> Self:
        """A copy that is carried through later catches, its draws updated by later observations.

        An index that the assessment does not have is added. `measures` says, by its name, what it
        sees: "catch" (the default), "biomass", "spawning", or what a fleet or an index does.
        """
        given: dict[str, Any] = {
            "indices": indices,
            "ages": ages,
            "lengths": lengths,
            "measures": measures,
        }
        new = Update(data=data, **{name: x for name, x in given.items() if x is not None})
        return self.replace(updates=(*self.updates, new))

    def refit(
        self,
        *,
        M: Parameter | None = None,
        steepness: Parameter | None = None,
        weights: Mapping[str, float] | None = None,
        catches: Mapping[str, float | Mapping[int, float]] | None = None,
    ) -> Self:
        """A copy that is fitted again to the assessment's data, and to those of any `update`.

        M, steepness: a number or a prior. By default they are as in the assessment.
        weights: factors on the series' weights, by name. 0 drops one.
        catches: factors on the fleets' catches, by name: a number, or {year: number}.
        """
        given = {"M": M, "steepness": steepness, "weights": weights, "catches": catches}
        changes = {name: x for name, x in given.items() if x is not None}
        return self.replace(refitting=(self.refitting or Refitting()).replace(**changes))

    @property
    def recent_recruitment(self) -> FromYears | None:
        """The last ten years with estimated recruits, if theirs differ from the future's mean."""
        source = self._import
        return source.draws.recent_recruitment if isinstance(source, AgedImport) else None

    def proof(self) -> Proof:
        return self._import.past.proof

    def start(self, p: Values) -> Any:
        return self._import.dynamics.start(p)

    def step(self, state: Any, p: Values, catch: Floats, forcing: Forcing) -> Step:
        return self._import.dynamics.step(state, p, catch, forcing)

    @cached_property
    def _import(self) -> AgedImport | ProductionImport:
        return ProductionImport(self) if self.assessment.ages is None else AgedImport(self)

    @cached_property
    def parts(self) -> Parts:
        source = self._import
        return Parts(source.dynamics, source.past, source.equilibria, source.seen)

    @cached_property
    def fishery(self) -> Fishery:
        return self._import.fishery

    def with_data(self, data: Data) -> Any:
        raise InputError(
            "An import cannot take other data in place of its own. Add to them with update."
        )
