"""An import that is carried through later catches, with its draws weighed by later observations."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from mse.errors import InputError
from mse.model.assessed import SOURCE_DRAW, AssessedDraws
from mse.model.stock import deviation_settings
from mse.numerics.arrays import Floats, Ints, added, ratio, total
from mse.priors.values import OF_PAST, Values
from operating_models.assessed.carried import CarriedPopulation, CarriedSampling
from operating_models.assessed.draws import DrawBuilder
from operating_models.assessed.indices import Errors
from operating_models.assessed.population import AssessedPopulation
from operating_models.assessed.reconstruction import Reconstruction, index_value
from operating_models.assessed.replay import Replay
from operating_models.assessed.sample import SourceDraws, sampled
from operating_models.assessed.weighing import ORIGIN, SUPPLIED, weighed

RECRUITS = OF_PAST + "recruits_{}"
_AFFORDABLE = 30_000
"""Cells times fleets times seasons times years. Smaller models get a larger pool of draws."""


class UpdatedPopulation(CarriedPopulation):
    @cached_property
    def sample(self) -> SourceDraws:
        """Weighing thins the draws out, so it starts from more of them where that is quick."""
        model, structure = self.model, self.structure
        work = structure.cells * len(structure.seasons) * len(model.assessment.years)
        times = np.clip(_AFFORDABLE // (work * len(model.yearly.fleets)), 1, 10)
        more = model.later.observed and 1 < model.draws <= 10_000
        return sampled(model.yearly, model.draws * (int(times) if more else 1), model.error)

    def origin(self, p: Values) -> Reconstruction:
        """The assessed years of some draws."""
        rows = {SOURCE_DRAW: p[ORIGIN]} if ORIGIN in p else {}
        return AssessedPopulation.past(self, {"K": p["K"]} | rows)

    def past(self, p: Values) -> Reconstruction:
        if "past" in p:
            return super().past(p)
        origin = self.origin(p)
        if not self.course.later or RECRUITS.format(self.course.later[0]) not in p:
            return origin
        return Replay(self.course, origin.sample, lambda y, _: p[RECRUITS.format(y)], origin)


class UpdatedDraws(DrawBuilder):
    population: UpdatedPopulation
    seen: CarriedSampling

    def _own(self, noisy: bool, closed: bool = True) -> dict[str, Floats]:
        """Of the assessment as it was."""
        model = self.model
        sample = self.population.sample if noisy else SourceDraws()
        count = model.draws if noisy and sample.count == 1 and self._fresh else sample.count
        rows = {ORIGIN: np.arange(count, dtype=np.float64)} if noisy else {}
        return self.completed(sample, count, noisy, rows, closed)

    @property
    def _fresh(self) -> bool:
        """Whether draws differ even where the assessment gives one alone."""
        return bool(self.model.fitted_curves or self.model.later.years)

    def parameters(self, noisy: bool) -> dict[str, Floats]:
        if noisy:
            return self._posterior[0]
        if not self.model.later.observed:
            own, carried = self.usual(False)
            if np.isinf(self._misfit(carried, {}, np.zeros(1, np.int64))):
                raise InputError(
                    "The assessment's best fit cannot supply the new catches under "
                    "max_harvest_rate. Check them, or refit it, so that its stock can be larger."
                )
            return own | self._recruits(carried)
        # No optimiser can move an assessment's draws, so the most central one stands for a mode.
        draws = self._posterior[0]
        past = self.population.past(draws)
        years = range(self.model.later.first - 1, past.managed)
        logs = [np.log(past.spawning[year] + 1e-300) for year in years]
        logs += [np.log(draws["K"]), np.log(total(past.present[0]) + 1e-300)]
        gaps = added([((x - np.median(x)) / (x.std() + 1e-12)) ** 2 for x in logs])
        return {k: x[[gaps.argmin()]] for k, x in draws.items() if k != SOURCE_DRAW}

    def made(self, noisy: bool) -> AssessedDraws:
        record, later = super().made(noisy), self.model.later
        source = self.population.sample.source if later.observed else record.source
        doubts = self._posterior[1] if noisy or later.observed else []
        return dataclasses.replace(
            record, source=later.described(source, noisy), warnings=[*record.warnings, *doubts]
        )

    def _carried(self, draws: Values, normals: Floats) -> Replay:
        """Through the later years, whose recruits vary as they would have in the closed loop."""
        model, population, years = self.model, self.population, self.model.later.years
        assert model.deviations
        p, noisy = population.prepare(draws), SOURCE_DRAW in draws
        origin, own = p["past"], deviation_settings(model, draws)
        before, deviation = self.last_deviation(p)
        drawn = range(before + 1, years.stop)
        noise = np.ones((len(drawn), 1))
        if noisy and drawn:
            sigmas = model.deviations.sigmas(own, drawn)
            last = ratio(deviation, sigmas[0])
            logs = model.deviations.scale(own, drawn, normals[-len(drawn) :], last)
            if (trim := model.deviations.trim) is not None:
                logs = np.clip(logs, -trim * sigmas, trim * sigmas)
            noise = population.tempered(p, drawn, np.exp(logs + model.deviations.log_mean(sigmas)))

        def recruiting(year: int, spawning: Floats) -> Floats:
            found: Floats = p["calendar"].curve(year).recruits(spawning) * noise[year - drawn.start]
            return found

        return Replay(population.course, origin.sample, recruiting, origin)

    def usual(self, noisy: bool) -> tuple[dict[str, Floats], Replay]:
        """The assessment's draws, and their later years with no new deviations of recruitment."""
        own = self._own(noisy, closed=not noisy)
        return own, self._carried(own, np.zeros((len(self.model.later.years), len(own["K"]))))

    def _recruits(self, past: Replay) -> dict[str, Floats]:
        return {RECRUITS.format(year): past.numbers(year)[1] for year in self.model.later.years}

    @cached_property
    def _posterior(self) -> tuple[dict[str, Floats], list[str]]:
        """With any warnings."""
        model, pool = self.model, self._own(True)
        errors = self._errors(pool)

        def rows_of(rows: Ints) -> dict[str, Floats]:
            return {name: x[rows] for name, x in pool.items()}

        def misfit(rows: Ints, normals: Floats) -> Floats:
            return self._misfit(self._carried(rows_of(rows), normals), errors, rows)

        certain = self.population.sample.count == 1
        (rows, normals), warnings = weighed(misfit, len(pool["K"]), model, certain)
        draws = rows_of(rows)
        draws |= self._recruits(self._carried(draws, normals))
        return draws | {SOURCE_DRAW: np.arange(len(rows), dtype=np.float64)}, warnings

    def _errors(self, pool: Values) -> dict[str, tuple[Errors, Floats]]:
        """Of each index with later values: by draw, its errors and its last assessed residual."""
        model, later, origin = self.model, self.model.later, self.population.origin(pool)
        indices = {k: x for k, x in self.seen.continued.items() if k in later.informative}
        seen = {name: list[Floats]() for name in indices}
        for year in range(model.first_year, later.first):
            for name in (k for k, x in indices.items() if year in x.series.years):
                seen[name].append(index_value(origin.cycle(year), model.yearly, name))
        return {name: x.assessed_errors(np.array(seen[name])) for name, x in indices.items()}

    def _misfit(
        self, past: Replay, errors: Mapping[str, tuple[Errors, Floats]], rows: Ints
    ) -> Floats:
        model, parts = self.model, [np.zeros(len(rows))]
        seen = {name: list[Floats]() for name in errors}
        for year in model.later.years:
            cycle = past.cycle(year)
            parts += [misfit for _, _, misfit in self.seen.later_misfits(year, cycle)]
            wanted = past.course.wanted[year].sum(axis=0)
            short = total(cycle.taken * (wanted > 0)) < SUPPLIED * wanted.sum()
            parts.append(np.where(short, np.inf, 0.0))
            for name in (x for x in errors if year in model.later.indices[x].years):
                seen[name].append(index_value(cycle, model.yearly, name))
        for name, (own, last) in errors.items():
            chosen = Errors(*(x[rows] for x in own))
            parts += self.seen.continued[name].later_misfit(
                chosen, last[rows], np.stack(seen[name])
            )
        return added(parts)
