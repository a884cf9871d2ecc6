"""Conditioning one model: from its settings to a `Fit`."""

import json
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
import xarray as xr

from mse.conditioning import (
    assessed,
    fit_warnings,
    future,
    hessian,
    index_checks,
    mode,
    profiles,
    summary,
    surprises,
    unfitted,
)
from mse.conditioning.fit import Fit
from mse.conditioning.history import History
from mse.conditioning.imported import Imported
from mse.conditioning.level import shrunk_level
from mse.conditioning.surface import Surface
from mse.conditioning.target import FromDepletion, Target
from mse.errors import InputError
from mse.inference import diagnostics
from mse.inference.bridge import log_evidence
from mse.inference.problem import Method, PosteriorSample, SamplingMethod
from mse.model.assessed import Asked
from mse.model.assessed_past import AssessedPast
from mse.model.contract import OperatingModel
from mse.numerics.arrays import Floats
from mse.numerics.derivatives import tape
from mse.numerics.streams import generator
from mse.priors.values import Draws, as_columns
from mse.settings import checks
from mse.settings.spec import Spec
from mse.simulation.preflight import check_response
from mse.simulation.scenario import Scenario


@dataclass(frozen=True)
class Conditioning(Spec):
    model: OperatingModel
    method: Method
    _: KW_ONLY
    seed: int = 1
    evidence: bool = False
    profiles: Sequence[str] = ()
    retrospective: int = 0
    hindcast: int = 0
    leave_out: bool = False

    def check(self) -> None:
        """Refuse at once what would otherwise fail after long work."""
        if isinstance(past := self.model.parts.past, AssessedPast):
            assessed.check(past, self.method, self.evidence)
            return
        target = mode.surface_of(self.model, self.method).target
        if isinstance(self.method, Imported):
            table = self.method.table(target, self._rng("import"))[0]
            check_response(Scenario(self.model), 0, table.columns)
            return
        check_response(Scenario(self.model), 0)
        if self.model.parts.observation.nothing_to_fit:
            return
        for name in self._profiled(target):
            checks.one_of("quantity to profile", name, [*target.priors, *profiles.OUTCOMES])
        if isinstance(self.method, SamplingMethod):
            self.method.check(target.problem)
        for years in range(1, self.retrospective + 1):
            mode.peeled(self.model, years)
        fit_warnings.check_possible(Target(target.model), self._rng("check"))

    def _profiled(self, target: Target) -> list[str]:
        """An experiment's scenarios can differ in what they estimate. What is fixed is skipped."""
        fixed = self.model.all_parameters.keys() - target.priors.keys()
        return [name for name in self.profiles if name not in fixed and target.problem.size]

    def _rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng(generator(self.seed, purpose).integers(2**63, size=2))

    def run(self) -> Fit:
        self.check()
        if isinstance(past := self.model.parts.past, AssessedPast):
            looks = self.hindcast, self.retrospective
            asked = Asked(self.method, self._rng("sample"), self.evidence, *looks)
            dataset = assessed.described(past, asked, bool(self.profiles or self.leave_out))
        else:
            with tape.lost_gradients() as reasons:
                dataset = self._fitted()
            dataset.attrs["warnings"] += map(fit_warnings.no_gradient, reasons)
        findings, failures = future.checked(self.model, Fit(dataset).posterior, dataset)
        dataset.attrs["warnings"] += failures
        dataset.attrs |= {
            "future": json.dumps(findings),
            "msy_basis": self.model.parts.equilibria.msy_definition[1],
            "method": type(self.method).__name__,
            "model": type(self.model).__name__,
            "unit": self.model.data.unit,
            "biomass_unit": self.model.parts.dynamics.biomass_unit,
            "F_name": self.model.parts.dynamics.F_name,
            "has_unfished": int(self.model.parts.equilibria.has_unfished),
            "limits": json.dumps(dict(self.model.references.limits)),
            "warnings": json.dumps([*self.model.data.notes, *dataset.attrs["warnings"]]),
        }
        return Fit(dataset)

    @property
    def _refits(self) -> bool:
        return bool(self.profiles or self.retrospective or self.hindcast or self.leave_out)

    def _fitted(self) -> xr.Dataset:
        surface = mode.surface_of(self.model, self.method)
        target = surface.target
        with np.errstate(all="ignore"):
            if isinstance(self.method, Imported):
                table, dropped = self.method.table(target, self._rng("import"))
                dataset = self._describe(target, table.columns, table.chains, None, table.noisy)
                dataset = dataset.drop_sel(quantity=self.method.lacking(target))
                dataset.attrs["warnings"] += dropped
                if self._refits:
                    dataset.attrs["warnings"].append(
                        "Imported draws are not fitted, so they have no profiles or retrospective "
                        "runs, and no other refits."
                    )
            elif self.model.parts.observation.nothing_to_fit:
                dataset = self._draw(target)
            else:
                dataset = self._estimate(surface)
        return dataset

    def _sample(self, target: Target) -> PosteriorSample | None:
        if not isinstance(self.method, SamplingMethod):
            return None
        if not target.problem.size:
            return PosteriorSample(np.zeros((1, 1, 0)))
        return self.method.sample(target.problem, self._rng("sample"))

    def _draw(self, target: Target) -> xr.Dataset:
        count = getattr(self.method, "draws", 4000)
        if noisy := bool(count):
            count = count if target.problem.size else 1
            z, warnings = unfitted.prior_draws(target, count, self._rng("sample"))
        else:
            z, warnings = unfitted.central(target), []
        draws = target.at(z)
        dataset = self._describe(target, draws, 1, None, noisy)
        if not noisy:
            dataset["mode"].values[:] = dataset["draws"].values[0, 0]
        if self.profiles or self.retrospective:
            warnings.append("The model is not fitted, so it has no profiles or retrospective runs.")
        dataset.attrs["warnings"] += warnings
        dataset.attrs["from_priors"] = 1
        if self.evidence and noisy:
            dataset.attrs["log_evidence"], dataset.attrs["log_evidence_se"] = 0.0, 0.0
        return dataset

    def _estimate(self, surface: Surface) -> xr.Dataset:
        target, alone = surface.target, isinstance(self.method, mode.Mode)
        sample = self._sample(target)
        z = None if sample is None else np.concatenate(sample.z)
        best, converged = mode.find_mode(surface, self._rng("mode"), z)
        if sample is None and not target.history(best).supplied()[0]:
            raise InputError("No mode was found at which the stock can supply the catches.")
        if isinstance(self.method, mode.Mode) and self.method.draws and target.problem.size:
            sample = hessian.sample(surface, best, self.method.draws, self._rng("sample"))
            z = sample.z[0]
        z = best if z is None else z
        draws = target.at(z)
        chains = 1 if sample is None else len(sample.z)
        dataset = self._describe(target, draws, chains, sample, noisy=sample is not None)

        at_mode = target.history(best)
        level = {} if sample else shrunk_level(self.model, draws)
        values = summary.at_points(target, best, level)
        dataset["mode"].values[:] = [values[name][0] for name in dataset["quantity"].values]
        parts = at_mode.nll | target.penalties(best, at_mode)
        nll = np.array([part[0] for part in parts.values()])
        dataset["nll"] = xr.DataArray(nll, {"component": np.array(list(parts), dtype=str)})
        dataset.attrs["warnings"] += fit_warnings.on_mode(target, best, converged, alone)
        if alone and target.problem.size:
            hessian.add_errors(dataset, surface, best, level)
        if sample is not None:
            dataset.attrs["warnings"] += fit_warnings.on_stock_size(target, z)
        vague = any(fit_warnings.NO_SIZE in text for text in dataset.attrs["warnings"])
        dataset.attrs["size_from_prior"] = int(vague)
        if self.evidence and sample is not None and not alone:
            evidence = float(target.problem.log_likelihood(z)[0]), 0.0
            if target.problem.size:
                rng = self._rng("evidence")
                evidence = sample.evidence or log_evidence(target.problem, sample.z, rng)
            dataset.attrs["log_evidence"], dataset.attrs["log_evidence_se"] = evidence
        if names := self._profiled(target):
            profiles.add_profiles(dataset, surface, best, names)
        if self.retrospective:
            self._look_back(dataset, target, best)
        start = dict(zip(target.problem.priors, best[0], strict=True))
        refits = index_checks.Refits(lambda x: self._refit(x, start), dataset.attrs["warnings"])
        if self.hindcast:
            dataset.update(index_checks.hindcasts(self.model, self.hindcast, refits))
        if self.leave_out:
            dataset.update(index_checks.left_out(target.history(best, every_year=True), refits))
        return dataset

    def _refit(self, model: OperatingModel, start: dict[str, float]) -> History | None:
        surface = mode.surface_of(model, self.method)
        # Integrating the deviations out is slow from afar, so it starts at the whole data's mode.
        near = np.array([[start.get(name, 0.0) for name in surface.target.problem.priors]])
        usable = surface.integrate and np.isfinite(surface.target.problem.log_likelihood(near)[0])
        best, converged = mode.find_mode(surface, self._rng("mode"), near if usable else None)
        return surface.target.history(best, every_year=True) if converged else None

    def _describe(
        self, target: Target, draws: Draws, chains: int, sample: PosteriorSample | None, noisy: bool
    ) -> xr.Dataset:
        estimated = as_columns(draws)
        count = len(next(iter(estimated.values()), [0]))
        if not noisy:
            draws = {**draws, **shrunk_level(self.model, draws)}
        history = History(target.model, draws, count, target.records, every_year=True)
        dataset = summary.describe(history, draws, self._rng("predictive"))
        found = summary.quantities(history, draws)
        names = list(found)
        table = np.column_stack(list(found.values())).reshape(chains, -1, len(names))
        rhat, ess, tail = np.full((3, len(names)), np.nan)
        if (
            count >= 4 * chains
            and (chains > 1 or isinstance(self.method, SamplingMethod))
            and not self.model.parts.observation.nothing_to_fit
        ):
            rhat, ess = diagnostics.rhat(table), diagnostics.effective_size(table)
            tail = diagnostics.tail_size(table)
            if sample and sample.ess:
                ess, tail = np.minimum(ess, sample.ess), np.minimum(tail, sample.ess)
        priors = {} if isinstance(self.method, Imported) else dict(target.priors)
        if isinstance(K := priors.get("K"), FromDepletion):
            priors["depletion"] = K.depletion
            del priors["K"]
        summary.add_draws(dataset, names, table, list(estimated), priors, (rhat, ess, tail))
        warnings = [*(sample.warnings if sample else ()), *fit_warnings.on_shortfall(history)]
        warnings += [*surprises.about(self.model, dataset), *surprises.wide_others(history)]
        if faults := diagnostics.shortfalls(names, rhat, ess, tail):
            warnings.insert(0, fit_warnings.unconverged(faults))
        dataset.attrs = {"noisy": int(noisy), "warnings": warnings}
        if excess := surprises.excess_errors(self.model, dataset):
            dataset.attrs["excess_errors"] = json.dumps(excess)
        if sample and sample.divergences is not None:
            dataset.attrs["divergences"] = sample.divergences
        return dataset

    def _look_back(self, dataset: xr.Dataset, target: Target, best: Floats) -> None:
        """Refit at the mode without the last years of data."""
        paths = np.full((self.retrospective + 1, dataset.sizes["year"]), np.nan)
        for peel, path in enumerate(paths):
            if peel:
                surface = mode.surface_of(mode.peeled(self.model, peel), self.method)
                best, converged = mode.find_mode(surface, self._rng("mode"))
                target = surface.target
                if not converged:
                    dataset.attrs["warnings"].append(f"Retrospective run {peel} did not converge.")
            biomass = target.history(best, every_year=True).biomass
            path[: len(biomass) - 1] = np.concatenate(list(biomass.values()))[:-1]
        summary.add_retrospective(dataset, paths)
