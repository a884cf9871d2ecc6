"""The past of an imported production model, and of any years since."""

from functools import cached_property
from typing import Any

import numpy as np

from mse.assessment.parts import Draws, Survey
from mse.errors import InputError
from mse.model.assessed import SOURCE_DRAW, AssessedDraws, Check, Fitted, Proof
from mse.model.assessed_past import AssessedPast
from mse.model.dynamics import Step
from mse.model.forcing import Forcing
from mse.model.reference_points import reference_points
from mse.model.stock import deviation_settings
from mse.numerics.arrays import Bools, Floats, Ints, added
from mse.priors import Drawn
from mse.priors.values import OF_PAST, Values
from operating_models.assessed.indices import (
    Continued,
    ContinuedIndices,
    Errors,
    doubts,
    lengthened,
)
from operating_models.assessed.proof import own_points
from operating_models.assessed.sample import by_year
from operating_models.assessed.settings import AssessedSettings
from operating_models.assessed.weighing import ORIGIN, SUPPLIED, weighed

_BIOMASS = OF_PAST + "biomass_{}"


class _BiomassIndices(ContinuedIndices):
    model: AssessedSettings

    def __init__(self, model: AssessedSettings, paths: Floats) -> None:
        super().__init__(model)
        self._paths = paths

    @cached_property
    def continued(self) -> dict[str, Continued]:
        later, first, found = self.model.later, int(self.model.assessment.years[0]), {}
        for name, series in later.indices.items():
            if not first <= series.years[0] <= series.years[-1] < later.years.stop:
                raise InputError(f"The index {name!r} has values outside the assessment's years.")
            survey = self.model.assessment.surveys.get(name, Survey())
            rows = np.minimum(series.years - first, len(self._paths) - 1)
            seen = np.median(self._paths[rows], axis=1)
            found[name] = lengthened(
                series, survey, seen, later, name, smoothed=name not in later.added
            )
        return found


class BiomassPast(AssessedPast):
    model: AssessedSettings

    def __init__(self, model: AssessedSettings, draws: Draws) -> None:
        super().__init__(model)
        self._draws, self.years_since = draws, len(model.later.years)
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

    @cached_property
    def recorded_totals(self) -> Floats:
        return np.append(self.model.assessment.data.catch.values, self.model.later.catches.totals)

    def biomass(self, p: Values, year: int) -> Floats:
        if year in self.model.later.years:
            since: Floats = p[_BIOMASS.format(year)]
            return since
        rows = p.get(ORIGIN, p[SOURCE_DRAW]).astype(np.int64)
        found: Floats = self._paths[year - self.model.first_year, rows]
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
        model, fits = self.model, {}
        draws, warnings = self._updated() if model.later.years else (self._parameters(), [])
        paths = np.array([self.biomass(draws, year) for year in model.data.years.tolist()])
        rows = draws.get(ORIGIN, draws[SOURCE_DRAW]).astype(np.int64)
        for name, index in self.seen.continued.items():
            q = self._draws.parameters.get(f"catchability[{name}]")
            seen = paths[index.series.years - model.first_year]
            own, fit = index.draws(seen, draws["K"], None if q is None else q[rows])
            warnings += doubts(name, index, fit) if name in model.later.added else []
            draws |= {f"{name}.{key}": x for key, x in own.items()}
            fits[name] = Fitted(
                index.series.years, fit, float(np.median(own.get("sigma", index.sigma)))
            )
        catch, calm = self.model.data.catch.values[:, None], Forcing(self.model.max_harvest_rate)
        present = self.last_step(draws, catch[-1:], calm).state
        return AssessedDraws(
            source=model.later.described(self._draws.source, True),
            draws=draws,
            biomass=np.vstack([paths, present]),
            harvest_rate=np.vstack([np.minimum(catch / paths, 1), np.nan * present]),
            indices=fits,
            warnings=warnings,
        )

    def _updated(self) -> tuple[dict[str, Floats], list[str]]:
        model, later, pool = self.model, self.model.later, self._parameters()
        pool[ORIGIN], errors = pool[SOURCE_DRAW], {}
        for name in later.informative:
            index, q = (
                self.seen.continued[name],
                self._draws.parameters.get(f"catchability[{name}]"),
            )
            years = index.series.between(last=later.first - 1).years
            errors[name] = index.assessed_errors(self._paths[years - model.first_year], q)

        def misfit(rows: Ints, normals: Floats) -> Floats:
            draws, short = self._carried({name: x[rows] for name, x in pool.items()}, normals)
            parts = [np.where(short, np.inf, 0.0)]
            for name, (own, last) in errors.items():
                index = self.seen.continued[name]
                years = index.series.between(later.first).years.tolist()
                seen = np.array([self.biomass(draws, year) for year in years])
                parts += index.later_misfit(Errors(*(x[rows] for x in own)), last[rows], seen)
            return added(parts)

        (rows, normals), warnings = weighed(misfit, len(pool["K"]), model)
        draws = self._carried({name: x[rows] for name, x in pool.items()}, normals)[0]
        return draws | {SOURCE_DRAW: np.arange(len(rows), dtype=np.float64)}, warnings

    def _carried(
        self, draws: dict[str, Floats], normals: Floats
    ) -> tuple[dict[str, Floats], Bools]:
        """With the later years' biomass, and whether each fell short of a later catch."""
        model, years, noise = self.model, self.model.later.years, self.model.deviations
        assert noise
        own, short = deviation_settings(model, draws), np.zeros(len(draws["K"]), dtype=bool)
        logs = noise.scale(own, years, normals, None) + noise.log_mean(noise.sigmas(own, years))
        for year, shock in zip(
            range(years.start - 1, years.stop), [*np.exp(logs), 1.0], strict=True
        ):
            catch = np.full((1, len(short)), self.recorded_totals[year - model.first_year])
            forcing = Forcing(model.max_harvest_rate, noise=shock)
            step = model.parts.dynamics.fish(self.biomass(draws, year), draws, catch, forcing, None)
            short |= (step.catch[0] < SUPPLIED * catch[0]) & (year in years)
            draws |= {_BIOMASS.format(year + 1): step.state} if year + 1 in years else {}
        return draws, short

    @cached_property
    def proof(self) -> Proof:
        assessment, ours = self.model.assessment, reference_points(self.model, self._parameters())
        theirs, last = assessment.reported.references, self.model.later.first - 1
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
