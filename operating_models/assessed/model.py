"""An assessment as an operating model."""

import dataclasses
import glob
import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from mse.assessment.read import is_assessment, read_assessment, run_names
from mse.data.fishery import Data
from mse.errors import InputError
from mse.model.assessed import Proof
from mse.model.contract import Parts
from mse.model.dynamics import Step
from mse.model.fishery import Fishery
from mse.model.forcing import Forcing
from mse.numerics.arrays import Floats
from mse.priors import Drawn
from mse.priors.values import Values
from mse.settings.ranges import check_fields
from operating_models.assessed.aged import AgedImport
from operating_models.assessed.production import ProductionImport
from operating_models.assessed.settings import AssessedSettings, Usual
from operating_models.biology import FromYears


@dataclass(frozen=True)
class Assessed(AssessedSettings):
    """The stock of an `mse.Assessment`. Its past is the assessment's own, and nothing is fitted.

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

    An assessment without ages, such as JABBA's, takes only `deviations` and `luck` of these.
    """

    def __post_init__(self) -> None:
        check_fields(self)
        own = None if isinstance(self.deviations, Usual) else self.deviations
        self._set(_given={"deviations": own, "references": self.references})
        source, assessment = self._import, self.assessment
        series = {name: x.series for name, x in source.seen.continued.items()}
        data = dataclasses.replace(assessment.data, catches=source.catches(), indices=series)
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
        limits = {**assessment.limits, **self.references.limits}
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
        raise InputError("An assessment is not fitted again, so it cannot take other data.")
