"""A refit as an operating model's population and draws."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import threadpoolctl

from mse.assessment.model import Assessment
from mse.data.fishery import Series
from mse.errors import InputError
from mse.inference.sampler import Sampler
from mse.model.assessed import Asked, AssessedDraws
from mse.numerics.arrays import Floats, added, ratio, total
from mse.numerics.streams import generator
from mse.priors import Prior
from mse.priors.values import OF_PAST, Values
from operating_models.assessed.carried import CarriedPopulation, CarriedSampling
from operating_models.assessed.draws import DrawBuilder
from operating_models.assessed.future import RECENT
from operating_models.assessed.reconstruction import Reconstruction
from operating_models.assessed.refit import findings
from operating_models.assessed.refit.fit import Fitter
from operating_models.assessed.refit.likelihood import Likelihood, weights
from operating_models.assessed.refit.past import Description, RefittedPast, check_settings, effort


class RefittedPopulation(CarriedPopulation):
    @cached_property
    def described(self) -> Description:
        return Description(self)

    @cached_property
    def fitter(self) -> Fitter:
        seen = self.model.parts.observation
        assert isinstance(seen, CarriedSampling)
        return Fitter(Likelihood(self.described, seen))

    def past(self, p: Values) -> Reconstruction:
        if "past" in p:
            return super().past(p)
        own = {k.removeprefix(OF_PAST): x for k, x in p.items() if k.startswith(OF_PAST)}
        if not own:  # as in advice, which has no draws
            own = self.fitter.values(np.tile(self.fitter.mode.point, (len(p["K"]), 1)))
        return RefittedPast(self.described, own)

    @cached_property
    def estimates(self) -> Assessment:
        """With the spawners and recruits of the refit's mode."""
        past, best, own = self.fitter.past(self.fitter.mode.point), self.best, self.model.assessment
        years = range(best.first, best.managed)
        assert own.numbers is not None and own.biomass
        numbers, spawning = own.numbers[: len(years)], own.biomass.between(years[0], years[-1])
        more = np.array([ratio(past.numbers(y)[1], best.numbers(y)[1], 1.0) for y in years])
        times = [ratio(past.spawning[y], best.spawning[y], 1.0)[0] for y in spawning.years.tolist()]
        return own.replace(
            numbers=numbers * more[..., None, None],
            biomass=Series(spawning.years, spawning.values * times),
        )


class RefittedDraws(DrawBuilder):
    """Where no method is named, as for the F_MSY of fitted curves, it draws from a normal."""

    population: RefittedPopulation
    seen: CarriedSampling

    def __init__(self, population: RefittedPopulation, seen: CarriedSampling) -> None:
        super().__init__(population, seen)
        check_settings(population)
        weights(seen)

    def left_out(self, notes: Sequence[str]) -> list[str]:
        kept = [x for x in notes if not x.endswith("in every replicate.")]
        return [*kept, *findings.scope(self.population)]

    def fitted_to(self) -> dict[str, Floats]:
        if not self.model.assessment.has_catch_samples:
            raise InputError(
                "The refit has none of the catch's real ages or lengths, so its evidence would "
                "favour the assessment's own settings. Give the weights by hand."
            )
        numbers = self.model.assessment.numbers
        assert numbers is not None
        found = {f"weight of {name!r}": np.full(1, x) for name, x in weights(self.seen).items()}
        return found | {"assessment": numbers}

    def _columns(self, points: Floats, noisy: bool) -> dict[str, Floats]:
        population, yearly = self.population, self.model.yearly
        values = population.fitter.values(points, sampled=noisy)
        past, gear = RefittedPast(population.described, values), population.future.lasting[1]
        if gear.steady_rates is not None or gear.relative_rates is not None:
            years = range(max(yearly.managed - RECENT, yearly.first), yearly.managed)
            ours, theirs = (
                added([total(x.cycle(y).rates) for y in years]) for x in (past, population.best)
            )
            values |= dict(zip(map(effort, yearly.fleets), ratio(ours, theirs, 1.0), strict=True))
        own = {OF_PAST + name: x for name, x in values.items()}
        return self.completed(past.sample, len(points), noisy, own)

    def parameters(self, noisy: bool) -> dict[str, Floats]:
        with threadpoolctl.threadpool_limits(1):  # every process must make the same draws
            fitter, rng = self.population.fitter, generator(0, "refit")
            points = fitter.normal(self.model.draws, rng) if noisy else fitter.mode.point[None]
            return self._columns(points, noisy)

    def made(self, noisy: bool) -> AssessedDraws:
        source = "a refit's normal approximation" if noisy else "a refit's mode"
        return self.described(self.parameters(noisy), source, [])

    def conditioned(self, asked: Asked) -> AssessedDraws:
        fitter, method = self.population.fitter, asked.method
        count = getattr(method, "draws", 0)
        with threadpoolctl.threadpool_limits(1):
            record, chains, divergences = self.best, 1, None
            if count:  # A normal about the mode would put a depleted stock a third too high.
                if isinstance(method, Sampler):
                    count = min(count, self.model.draws)
                else:
                    method = Sampler()
                chains = method.chains
                sample = fitter.sample(max(count, 4 * chains), chains, method.max_steps, asked.rng)
                columns, divergences = (
                    self._columns(np.concatenate(sample.z), True),
                    sample.divergences,
                )
                record = self.described(columns, "a refit's posterior", list(sample.warnings))
            found = findings.of_fit(fitter, asked)
        given = self.population.described.given
        priors = {name: x for name, (x, _) in given.items() if isinstance(x, Prior)}
        found = dataclasses.replace(found, chains=chains, divergences=divergences, priors=priors)
        return dataclasses.replace(record, refit=found)
