"""A real assessment, in the place that the shortcut had in the simulations."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from mse.advise.recommendation import amount
from mse.assessment.model import Assessment
from mse.errors import InputError
from mse.model.assessed_past import AssessedPast
from mse.model.contract import OperatingModel
from mse.observation.shortcut import Shortcut
from mse.settings import checks
from mse.simulation.loop import Futures
from mse.simulation.observer import Observed
from mse.simulation.present import Posterior
from mse.simulation.scenario import Scenario

_REVISION = 0.2


def updated(model: OperatingModel, assessment: Assessment | None) -> OperatingModel:
    """The study's model, with its settings, on a newer assessment."""
    if assessment is None:
        return model
    checks.instance("assessment", assessment, Assessment, "from mse.read_assessment(PATH)")
    old = getattr(model, "assessment", None)
    if not isinstance(old, Assessment):
        raise InputError(
            "The study does not start from an assessment, so it cannot take a new one. Give new "
            "catches and indices as data."
        )
    if (old.ages is None) != (assessment.ages is None):
        raise InputError(
            "Either both the study's assessment and the new one have ages, or neither."
        )
    if assessment.years[-1] < old.years[-1]:
        raise InputError(
            f"The new assessment's catches end in {assessment.years[-1]}, before the study's, "
            f"which end in {old.years[-1]}."
        )
    given: Any = model
    found: OperatingModel = dataclasses.replace(given, assessment=assessment)
    return found


def estimates(model: OperatingModel, shortcut: Shortcut) -> list[Observed]:
    """The shortcut's series with no error: the best fit's, or else the medians of the draws."""
    past = model.parts.past
    assert isinstance(past, AssessedPast)
    record = past.draws(False) or past.draws(True)
    assert record
    exact = Scenario(model, shortcut=Shortcut(lag=shortcut.lag, at_age=shortcut.at_age))
    count = len(record.draws["K"])
    futures = Futures(exact, Posterior(record.draws, noisy=False), range(count), years=1, seed=0)
    return [x._replace(values=np.median(x.values, axis=0)[None]) for x in futures.assessed()]


def cautions(study: Any, model: Any) -> Iterator[str]:
    """What would make the procedure's settings unsuited to the new assessment."""
    yield from model.proof().doubts
    if model is study:
        return
    unit, tested = (x.parts.dynamics.biomass_unit for x in (model, study))
    if unit != tested:
        yield (
            f"The new assessment's spawning biomass is in {unit!r}, and the study's "
            f"in {tested!r}. Nothing is converted."
        )
    before, after = study.assessment.biomass, model.assessment.biomass
    if before is None or after is None:
        return
    years, i, j = np.intersect1d(before.years, after.years, return_indices=True)
    if len(years):
        then, now = before.values[i[-10:]].mean(), after.values[j[-10:]].mean()
        if not 1 / (1 + _REVISION) <= now / then <= 1 + _REVISION:
            yield (
                f"The new assessment puts mean spawning biomass in {years[-10:][0]}-{years[-1]} at "
                f"{amount(now)}, and the study's at {amount(then)}. Triggers and limits that were "
                "set on the old scale may no longer hold."
            )
