"""The draws of an assessment with ages, and their level of recruitment."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mse.errors import InputError
from mse.model.assessed import SOURCE_DRAW, AssessedDraws, Fitted
from mse.model.forcing import Forcing
from mse.numerics.arrays import Floats
from mse.priors.values import DEVIATION, LEVEL, RUN_K, Values, column
from operating_models.assessed.indices import doubts
from operating_models.assessed.population import DECADE, RECENT, VIRGIN, AssessedPopulation
from operating_models.assessed.reconstruction import index_value
from operating_models.assessed.recruitment import AUTOCORRELATION, SIGMA
from operating_models.assessed.sample import SourceDraws
from operating_models.assessed.sampling import AssessedSampling
from operating_models.biology import FromYears
from operating_models.population.steady import PopulationEquilibria


class DrawBuilder:
    """Without noise, the best fit is the one draw."""

    def __init__(self, population: AssessedPopulation, seen: AssessedSampling) -> None:
        self.population, self.model, self.seen = population, population.model, seen

    @cached_property
    def drawn(self) -> AssessedDraws:
        return self.made(True)

    @cached_property
    def best(self) -> AssessedDraws:
        return self.made(False)

    def left_out(self, notes: Sequence[str]) -> list[str]:
        """What the model does not follow, from the same of the plain import."""
        return list(notes)

    def made(self, noisy: bool) -> AssessedDraws:
        source = self.population.sample.source if noisy else "the best fit"
        return self.described(self.parameters(noisy), source, self._cautions(noisy))

    def described(self, given: Values, source: str, warnings: list[str]) -> AssessedDraws:
        """The past of some draws, and how their indices and recruitment go on from it."""
        model, population, draws = self.model, self.population, dict(given)
        p = population.prepare(draws)
        past, years = p["past"], range(model.first_year, model.managed_year)
        rows, seen = [], {name: list[Floats]() for name in self.seen.continued}
        for year in years:
            cycle = past.cycle(year)
            rows.append([past.spawning[year], cycle.harvest_rate, cycle.F, cycle.recruits])
            for name in (k for k, x in self.seen.continued.items() if year in x.series.years):
                seen[name].append(index_value(cycle, model.yearly, name))
        blank, known = np.full_like(p["K"], np.nan), past.present[1]
        biomass = population.biomass(population.present(p, Forcing(model.max_harvest_rate)), p)
        rows.append([biomass, blank, blank, blank if known is None else known])
        fits = {}
        for name, index in self.seen.continued.items():
            own, fit = index.draws(np.array(seen[name]), p["K"])
            draws |= {f"{name}.{key}": x for key, x in own.items()}
            sigma = float(np.median(own.get("sigma", index.sigma)))
            fits[name] = Fitted(index.series.years, fit, sigma)
            warnings = (
                [*warnings, *doubts(name, index, fit)] if name in model.later.added else warnings
            )
        draws["M"] = population.mean_M(past) * np.ones_like(p["K"])
        year, deviation = self.last_deviation(p)
        draws[column(DEVIATION, year)] = deviation
        tables, fitted = np.array(rows).swapaxes(0, 1), model.fitted_curves
        return AssessedDraws(
            source=source,
            draws=draws,
            biomass=tables[0],
            harvest_rate=tables[1],
            F=tables[2],
            recruits=tables[3],
            indices=fits,
            pairs=fitted.pairs(population.estimates) if fitted else None,
            warnings=warnings + (fitted.cautions(population.estimates, p) if fitted else []),
        )

    def parameters(self, noisy: bool) -> dict[str, Floats]:
        model = self.model
        sample = self.population.sample if noisy else SourceDraws()
        count = model.draws if noisy and model.fitted_curves and sample.count == 1 else sample.count
        return self.completed(sample, count, noisy, {})

    def completed(
        self, sample: SourceDraws, count: int, noisy: bool, own: Values, closed: bool = True
    ) -> dict[str, Floats]:
        """`own` are further values, from which the population makes its past. Unless `closed`, K is
        left as the virgin stock's."""
        model, ones = self.model, np.ones(count)
        if model.own_curve:
            sigma, rho, _ = model.own_curve.spread
            virgin = sample.values.get("K", model.own_curve.given.S0) * ones
            found = {
                "K": virgin,
                VIRGIN: virgin,
                "steepness": model.own_curve.steepness(sample) * ones,
            }
            found |= {SIGMA: sample.values.get("sigma", sigma) * ones, AUTOCORRELATION: rho * ones}
        else:
            assert model.fitted_curves
            scale = max(x[0] for x in self.population.best.spawning.values())
            some = (
                min(count, model.draws) if model.updates else count
            )  # as a larger pool shares them
            curves = model.fitted_curves.draws(self.population.estimates, some, noisy)
            found = {"K": scale * ones} | {k: np.resize(x, count) for k, x in curves.items()}
        found |= own
        assert model.deviations
        for name, value in model.deviations.parameters().items():
            if isinstance(value, int | float):
                found[f"deviations.{name}"] = value * ones
        found |= {SOURCE_DRAW: np.arange(count, dtype=np.float64)} if noisy else {}
        if ((level := self._level(found, model.recruitment_level) * ones) != 1).any():
            found[LEVEL] = level
        elif model.fitted_curves and (recent := self._recent(found)):
            found[RECENT] = recent[1]
        if model.own_curve and closed:
            if model.recruitment_level:
                found[RUN_K] = self.closed(found | {LEVEL: self._level(found, None) * ones})
            found["K"] = self.closed(found)
            if not (found["K"] > 0).all():
                raise InputError(
                    f"In {(found['K'] <= 0).sum()} of {count} draws the future's stock dies out "
                    "without any fishing. Choose other years for its biology or recruitment_level, "
                    "or try so poor a future as an event, with RegimeShift."
                )
        return found

    def _level(self, p: Values, chosen: FromYears | float | None) -> Floats:
        """The factor on the curve that gives the future its mean recruitment."""
        excess = np.exp(self.population.excess(p))
        if isinstance(chosen, FromYears):
            ratio = self._over_curve(p, range(chosen.first, chosen.last + 1))
            return ratio / (1 if self.model.own_curve else excess)
        if not self.model.own_curve:
            return np.full(1, chosen or 1.0)
        level = np.full(1, chosen or self.model.own_curve.spread[2])
        return level * excess if SOURCE_DRAW in p else level

    def _over_curve(self, p: Values, years: range) -> Floats:
        prepared = self.population.prepare(p)
        recruits = sum(prepared["past"].numbers(year)[1] for year in years)
        return np.asarray(
            recruits / sum(self.population.on_curve(prepared, year) for year in years)
        )

    @cached_property
    def recent_recruitment(self) -> FromYears | None:
        p = self.drawn.draws if self.model.fitted_curves else self.parameters(False)
        found = self._recent({name: x for name, x in p.items() if name != RECENT})
        return found and FromYears(found[0][0], found[0][-1])

    def _recent(self, p: Values) -> tuple[range, Floats] | None:
        """The last ten years with estimated recruits, and each draw's over the future's mean."""
        model, population = self.model, self.population
        last = model.yearly.managed - 1
        if model.own_curve and (estimated := model.own_curve.given.deviations):
            last = min(int(estimated.years[-1]) + population.structure.lag, last)
        years = range(max(last + 1 - DECADE, model.first_year + population.structure.lag), last + 1)
        if len(years) < DECADE / 2:
            return None
        ratios = self._over_curve(p, years) / np.exp(population.excess(p))
        # Chance alone seldom moves a mean by more than 1.645 standard errors.
        chance = 1.645 * np.median(population.sigma(p)) / len(years) ** 0.5
        return (years, ratios) if abs(np.log(np.median(ratios))) > max(chance, 0.1) else None

    def last_deviation(self, p: Values) -> tuple[int, Floats]:
        """That of the latest recruits that were estimated, from which the next go on."""
        model = self.model
        assert model.deviations
        known = p["past"].present[1]
        year = p["past"].managed - (known is None)
        strength = self.population.strength(p, year, known)
        own = model.deviations.select(p, "deviations")
        sigma = model.deviations.sigmas(own, [model.managed_year])[0]
        deviation = np.log(np.maximum(strength, 1e-300)) - model.deviations.log_mean(sigma)
        if model.own_curve and SOURCE_DRAW in p:  # A forecast's own level takes its place.
            deviation = deviation * (year + 1 not in p["calendar"].tables.first_recruitment)
        return year, np.clip(deviation, -3 * sigma, 3 * sigma)

    def _cautions(self, noisy: bool) -> list[str]:
        found, errors = [], self.model.assessment.covariance
        if noisy and self.population.sample.count == 1:
            found.append(
                "Every replicate starts from the point estimate, so risks are understated."
            )
        elif noisy and errors and errors.caution and self.population.sample.source == errors.source:
            found.append(errors.caution)
        return found

    def closed(self, p: Values) -> Floats:
        """The biomass that a long closure leads to."""
        return PopulationEquilibria(self.model).closed(self.population.prepare(p))
