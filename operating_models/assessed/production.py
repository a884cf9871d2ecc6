"""What `Assessed` makes of a production model's draws, such as JABBA's."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mse.assessment.parts import Draws, Survey
from mse.data.fishery import Data, Series
from mse.errors import InputError
from mse.model.assessed import SOURCE_DRAW, AssessedDraws, Check, Fitted, Proof
from mse.model.assessed_past import AssessedPast
from mse.model.dynamics import Dynamics, Step
from mse.model.equilibria import Equilibria
from mse.model.fishery import Fishery
from mse.model.forcing import Deviations, Forcing
from mse.model.reference_points import reference_points
from mse.numerics.arrays import Floats
from mse.priors import Drawn
from mse.priors.values import Values
from operating_models.assessed.indices import Continued, ContinuedIndices, best_fit
from operating_models.assessed.proof import own_points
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
        catches = Data(model.assessment.data.catches)
        equations = Production(catches, K=Drawn(), r=Drawn(), shape=Drawn())
        self.model, self.dynamics = model, _Growth(model, equations)
        self.past, self.equilibria = _BiomassPast(model, draws), _ClosedForms(model, equations)
        self.seen = self.past.seen

    def deviations(self) -> Deviations:
        """As in JABBA, the process error has a median of one."""
        if (given := self.model.deviations) is not None and not isinstance(given, Usual):
            return given
        return Usual.of(Deviations(Drawn(), bias_correction=False), given)

    def catches(self) -> Mapping[str, Series]:
        return self.model.assessment.data.catches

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


class _BiomassIndices(ContinuedIndices):
    model: AssessedSettings

    def __init__(self, model: AssessedSettings, paths: Floats) -> None:
        super().__init__(model)
        self._paths = paths

    @cached_property
    def continued(self) -> dict[str, Continued]:
        years, found = self.model.assessment.years, {}
        for name, series in self.model.assessment.data.indices.items():
            if not np.isin(series.years, years).all():
                raise InputError(f"The index {name!r} has values outside the assessment's years.")
            survey = self.model.assessment.surveys.get(name, Survey())
            middle = np.median(self._paths[series.years - years[0]], axis=1)
            fitted = best_fit(series, survey, middle)
            found[name] = Continued(series, survey, fitted, int(years[-1]), smoothed=True)
        return found


class _BiomassPast(AssessedPast):
    model: AssessedSettings

    def __init__(self, model: AssessedSettings, draws: Draws) -> None:
        super().__init__(model)
        self._draws = draws
        self.seen = _BiomassIndices(model, self._paths)

    @cached_property
    def _paths(self) -> Floats:
        """Years by draws. Where only the last year's were kept, the others follow the median."""
        years, K = self.model.assessment.years.tolist(), self._draws.parameters["K"]
        known, middle = (
            by_year(x, years[-1]) for x in (self._draws.biomass, self.model.assessment.biomass)
        )
        last = known[years[-1]]
        parts = np.linspace(0, 1, len(years))[:, None]
        sizes = (K / np.median(K)) ** (1 - parts) * (last / np.median(last)) ** parts
        rows = zip(years, sizes, strict=True)
        return np.array([known.get(y, middle.get(y, np.median(last)) * x) for y, x in rows])

    def biomass(self, p: Values, year: int) -> Floats:
        found: Floats = self._paths[year - self.model.first_year, p[SOURCE_DRAW].astype(np.int64)]
        return found

    state = biomass

    def harvest_rate(self, p: Values, year: int, catch: Floats) -> Floats:
        rate: Floats = np.minimum(catch[0] / self.biomass(p, year), 1)
        return rate

    def last_step(self, p: Values, catch: Floats, forcing: Forcing) -> Step:
        biomass = self.biomass(p, self.model.managed_year - 1)
        return self.model.parts.dynamics.fish(biomass, p, catch, forcing, None)

    def _unfished_start(self, p: Values) -> Any:
        raise InputError("A production model's draws lack its past process error, for dynamic B0.")

    def _parameters(self) -> dict[str, Floats]:
        own = self._draws.parameters
        found = {"K": own["K"], "r": own["r"], "shape": own["m"], "deviations.sigma": own["sigma"]}
        found |= {"Plim": own["Plim"]} if "Plim" in own else {}
        assert self.model.deviations
        for name, value in self.model.deviations.parameters().items():
            if isinstance(value, int | float) and name == "sigma":
                found["deviations.sigma"] = np.full(len(own["K"]), float(value))
            elif isinstance(value, Drawn) and name == "autocorrelation":  # the draws have none
                found["deviations.autocorrelation"] = np.zeros(len(own["K"]))
        return found | {SOURCE_DRAW: np.arange(len(own["K"]), dtype=np.float64)}

    def draws(self, noisy: bool) -> AssessedDraws | None:
        if not noisy:
            return None
        draws, paths, fits = self._parameters(), self._paths, {}
        for name, index in self.seen.continued.items():
            seen, q = paths[index.series.years - self.model.first_year], f"catchability[{name}]"
            own, fit = index.draws(seen, draws["K"], self._draws.parameters.get(q))
            draws |= {f"{name}.{key}": x for key, x in own.items()}
            fits[name] = Fitted(index.series.years, fit, index.sigma)
        catch, calm = self.model.data.catch.values[:, None], Forcing(self.model.max_harvest_rate)
        present = self.last_step(draws, catch[-1:], calm).state
        return AssessedDraws(
            source=self._draws.source,
            draws=draws,
            biomass=np.vstack([paths, present]),
            harvest_rate=np.vstack([np.minimum(catch / paths, 1), np.nan * present]),
            indices=fits,
        )

    @cached_property
    def proof(self) -> Proof:
        assessment, ours = self.model.assessment, reference_points(self.model, self._parameters())
        theirs, last = assessment.reported.references, self.model.managed_year - 1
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
