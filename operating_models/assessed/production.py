"""A production model's draws, such as JABBA's, carried on from their last biomass."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mse.assessment.model import Assessment
from mse.assessment.parts import Draws, Survey
from mse.data.fishery import Data
from mse.errors import InputError
from mse.model.contract import Step
from mse.model.forcing import Deviations, Effect, Forcing
from mse.model.given import SOURCE_DRAW, Check, Fitted, Given, Proof, Record
from mse.model.reference_points import reference_points
from mse.numerics.arrays import Floats
from mse.observation.index import Index
from mse.observation.monitoring import Monitoring
from mse.priors import Drawn, Parameter
from mse.priors.values import Values
from operating_models.assessed.indices import Continued, best_fit, mixing
from operating_models.assessed.past import Then
from operating_models.assessed.proof import own_points
from operating_models.assessed.sample import by_year
from operating_models.assessed.settings import NOT_REFITTED, settle, with_limits
from operating_models.biomass_models import Production


@dataclass(frozen=True)
class AssessedProduction(Production, Given):
    """What `Assessed` makes of an assessment that has no ages."""

    data: Data = field(init=False, repr=False, compare=False)
    K: Parameter = field(init=False, repr=False, compare=False)
    r: Parameter = field(init=False, repr=False, compare=False)
    shape: Parameter = field(init=False, repr=False, compare=False)
    initial_depletion: Parameter = field(init=False, repr=False, compare=False)
    random_start: bool = field(init=False, repr=False, compare=False)
    indices: Mapping[str, Index] = field(init=False, repr=False, compare=False)
    effects: Sequence[Effect] = field(init=False, repr=False, compare=False)
    allow_shortfall: bool = field(init=False, repr=False, compare=False)
    assessment: Assessment
    luck: str = field(default="", kw_only=True)

    def __post_init__(self) -> None:
        draws, last = self.assessment.draws, int(self.assessment.years[-1])
        if not (draws and draws.parameters.keys() >= {"K", "r", "m", "sigma"}):
            raise InputError("An assessment without ages needs draws of K, r, m and sigma.")
        if last not in by_year(draws.biomass, last):
            raise InputError(f"An assessment without ages needs draws of the biomass in {last}.")
        # As in JABBA, the process error has a median of one.
        usual = Deviations(Drawn(), bias_correction=False)
        settle(self, data=self.assessment.data, deviations=self.deviations or usual)
        settle(self, r=Drawn(), shape=Drawn(), initial_depletion=1.0, random_start=False)
        settle(self, indices={k: x.index(0.0, False) for k, x in self.continued.items()})
        super().__post_init__()
        settle(self, references=with_limits(self.references, self.assessment))

    def __getstate__(self) -> dict[str, Any]:
        return {x.name: getattr(self, x.name) for x in dataclasses.fields(self)}

    @property
    def _draws(self) -> Draws:
        assert self.assessment.draws
        return self.assessment.draws

    @cached_property
    def _paths(self) -> Floats:
        """Years by draws. Where only the last year's were kept, the others follow the median."""
        years, K = self.assessment.years.tolist(), self._draws.parameters["K"]
        known, middle = (
            by_year(x, years[-1]) for x in (self._draws.biomass, self.assessment.biomass)
        )
        last = known[years[-1]]
        parts = np.linspace(0, 1, len(years))[:, None]
        sizes = (K / np.median(K)) ** (1 - parts) * (last / np.median(last)) ** parts
        rows = zip(years, sizes, strict=True)
        return np.array([known.get(y, middle.get(y, np.median(last)) * x) for y, x in rows])

    @cached_property
    def continued(self) -> dict[str, Continued]:
        years, found = self.assessment.years, {}
        for name, series in self.assessment.data.indices.items():
            if not np.isin(series.years, years).all():
                raise InputError(f"The index {name!r} has values outside the assessment's years.")
            survey = self.assessment.surveys.get(name, Survey())
            middle = np.median(self._paths[series.years - years[0]], axis=1)
            fitted = best_fit(series, survey, middle)
            found[name] = Continued(series, survey, fitted, int(years[-1]), smoothed=True)
        return found

    @cached_property
    def usual_monitoring(self) -> Mapping[str, Monitoring]:
        return {name: x.monitoring() for name, x in self.continued.items()}

    @cached_property
    def index_mixing(self) -> Mapping[str, Mapping[str, float]]:
        return mixing(self.continued, self.usual_monitoring)

    @cached_property
    def deviation_years(self) -> list[int]:
        assert self.deviations
        return self.deviations.active(range(self.managed_year, self.managed_year + 1))

    def with_data(self, data: Data) -> Any:
        raise InputError(NOT_REFITTED)

    def start(self, p: Values) -> Any:
        return Then(self.first_year)

    def unfished_start(self, p: Values) -> Any:
        raise InputError("A production model's draws lack its past process error, for dynamic B0.")

    def biomass(self, state: Any, p: Values) -> Floats:
        if not isinstance(state, Then):
            return super().biomass(state, p)
        found: Floats = self._paths[state.year - self.first_year, p[SOURCE_DRAW].astype(np.int64)]
        return found

    def step(self, state: Any, p: Values, catch: Floats, forcing: Forcing) -> Step:
        biomass = self.biomass(state, p)
        if isinstance(state, Then) and state.year < self.managed_year - 1:
            return Step(Then(state.year + 1), catch, np.minimum(catch / biomass, 1))
        if "Plim" in p:  # under this depletion, production falls in a line
            low = np.minimum(biomass / p["K"] / p["Plim"], 1)
            forcing = forcing._replace(productivity=forcing.productivity * low)
        return super().step(biomass, p, catch, forcing)

    def _parameters(self) -> dict[str, Floats]:
        own = self._draws.parameters
        found = {"K": own["K"], "r": own["r"], "shape": own["m"], "deviations.sigma": own["sigma"]}
        found |= {"Plim": own["Plim"]} if "Plim" in own else {}
        assert self.deviations
        for name, value in self.deviations.parameters().items():
            if isinstance(value, int | float) and name == "sigma":
                found["deviations.sigma"] = np.full(len(own["K"]), float(value))
        return found | {SOURCE_DRAW: np.arange(len(own["K"]), dtype=np.float64)}

    def record(self, noisy: bool) -> Record | None:
        if not noisy:
            return None
        draws, paths, fits = self._parameters(), self._paths, {}
        for name, index in self.continued.items():
            seen, q = paths[index.series.years - self.first_year], f"catchability[{name}]"
            own, fit = index.draws(seen, draws["K"], self._draws.parameters.get(q))
            draws |= {f"{name}.{key}": x for key, x in own.items()}
            fits[name] = Fitted(index.series.years, fit, index.sigma)
        catch, calm = self.data.catch.values[:, None], Forcing(self.max_harvest_rate)
        present = self.step(Then(self.managed_year - 1), draws, catch[-1], calm).state
        return Record(
            source=self._draws.source,
            draws=draws,
            biomass=np.vstack([paths, present]),
            harvest_rate=np.vstack([np.minimum(catch / paths, 1), np.nan * present]),
            indices=fits,
        )

    def proof(self) -> Proof:
        assessment, ours = self.assessment, reference_points(self, self._parameters())
        theirs, last = assessment.reported.references, self.managed_year - 1
        pairs = {
            f"median {label}": (ours[name], theirs[name], "")
            for name, label in (("msy", "MSY"), ("b_msy", "biomass of MSY"))
            if name in theirs
        }
        if own := by_year(assessment.biomass, last).get(last):
            pairs["median biomass"] = self._paths[-1], own[0], str(last)
        return Proof(
            program=assessment.program,
            name=assessment.name,
            checks=[Check(k, abs(np.median(x) / y - 1), at) for k, (x, y, at) in pairs.items()],
            own=own_points(assessment),
            left_out=assessment.left_out,
            warnings=assessment.warnings,
        )
