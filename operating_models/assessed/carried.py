"""What an updated import and a refitted one share: a course, and real data in its later years."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from mse.assessment.fitting import Fitting
from mse.errors import InputError
from mse.model.dynamics import Step
from mse.numerics.arrays import Floats, total
from mse.observation.index import AgeSample
from mse.observation.lengths import with_strays
from operating_models.assessed.course import Course
from operating_models.assessed.future import FutureConditions
from operating_models.assessed.indices import Continued, lengthened
from operating_models.assessed.population import AssessedPopulation
from operating_models.assessed.reconstruction import index_value
from operating_models.assessed.sampling import AssessedSampling
from operating_models.population.fishing import AnnualCycle


class CarriedPopulation(AssessedPopulation):
    @cached_property
    def course(self) -> Course:
        return Course(self.model, self.best)

    @cached_property
    def future(self) -> FutureConditions:
        return self.course.future


class CarriedSampling(AssessedSampling):
    _population: CarriedPopulation

    def __init__(self, population: CarriedPopulation) -> None:
        model = population.model
        ages = {name: AgeSample() for name in model.later.ages} | dict(model.ages)
        for name in model.later.ages:
            if ages[name].error is None and model.assessment.ages is not None:
                error = _ageing_error(model.assessment.fitting, name, model.assessment.ages)
                ages[name] = ages[name].replace(error=error)
        if model.later.lengths and not model.assessment.lengths:
            raise InputError("The assessment has no lengths at age, so it cannot take lengths.")
        super().__init__(population, ages, model.lengths)

    @cached_property
    def continued(self) -> dict[str, Continued]:
        model, later, found = self.model, self.model.later, {}
        for name in later.indices.keys() - model.yearly.surveys.keys():
            if len(later.indices[name]) > len(model.assessment.data.indices[name]):
                raise InputError(
                    f"What the assessment's index {name!r} measures is not known. Give all its "
                    "values under a new name."
                )
        for name, survey in model.yearly.surveys.items():
            series, carried = later.indices[name], self._population.course
            known = 0 if survey.expected is None else len(survey.expected) - 1
            years = series.years[known:].tolist()
            seen = np.array([index_value(carried.cycle(y), model.yearly, name)[0] for y in years])
            if not (seen > 0).all():
                raise InputError(
                    f"The stock has none of the fish that {name!r} sees, in some year."
                )
            found[name] = lengthened(
                series, survey, seen, later, name, by_draw=bool(model.refitted)
            )
        return found

    def later_misfits(self, year: int, cycle: AnnualCycle) -> Iterator[tuple[str, str, Floats]]:
        """Of a later year's samples: the kind, the name, and -lnL less that of a perfect fit."""
        tables = SimpleNamespace(classes=self.model.yearly.classes)
        step = Step(None, np.zeros(0), np.zeros(0), cycle)
        stock: Any = SimpleNamespace(
            p={"calendar": SimpleNamespace(tables=tables)}, moment=lambda timing: (None, step)
        )
        given: Mapping[str, Mapping[str, Any]] = {
            "ages": self.model.later.ages,
            "lengths": {k: x.effective() for k, x in self.model.later.lengths.items()},
        }
        for kind, samples in given.items():
            for name, table in samples.items():
                for counts in table.between(year, year).counts:
                    shares = with_strays(self.of_kind(kind)[name].expected(stock)[None])[0]
                    seen = np.maximum(counts / counts.sum(), 1e-300)
                    yield kind, name, total(counts[:, None] * np.log(seen[:, None] / shares))


def _ageing_error(fitting: Fitting, name: str, ages: Any) -> list[list[float]] | None:
    """That of the assessment's latest whole sample from the same fleet or survey."""
    source = fitting.sampled_by.get(name, name)
    own = [x for x in fitting.compositions if x.source == source and x.kind == "ages"]
    if not (own := [x for x in own if x.expected is not None]):
        return None
    table = max(own, key=lambda x: x.years.max())
    row = np.lexsort((table.years, np.isfinite(table.observed).sum(axis=1)))[-1]
    into = table.into[0 if table.variant is None else table.variant[row]].sum(axis=0)
    read = into @ (np.clip(table.bins, ages[0], ages[-1])[:, None] == ages)
    # A survey's ages can be fewer than the stock's, and the others are then read as they are.
    read = np.where(read.any(axis=1, keepdims=True), read, np.eye(len(ages)))
    found: list[list[float]] = (read / read.sum(axis=1, keepdims=True)).tolist()
    return found
