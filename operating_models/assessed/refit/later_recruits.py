"""What a refit expects of the recruits after the assessment's: the future that it had."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from mse.model.stock import deviation_settings
from mse.numerics.arrays import Floats
from operating_models.assessed.later import Update
from operating_models.assessed.replay import Replay
from operating_models.assessed.settings import AssessedSettings
from operating_models.assessed.updated import UpdatedDraws

_DRAWS, _LEAST_SIGMA = 400, 0.01
_FEWEST = 0.1
"""Of the smallest year class seen. The refit's stock need not collapse as the assessment's does."""


class LaterRecruits(NamedTuple):
    levels: dict[int, float]
    """By year of entry: the best fit's recruits, over the assessment's curve if it has one."""
    shifts: dict[int, float]
    """What the draws add to the logs of those, on average."""
    sigma: float
    rho: float


def later_recruits(model: AssessedSettings) -> LaterRecruits:
    if not model.later.years:
        return LaterRecruits({}, {}, 1.0, 0.0)
    given = (x.data for x in model.updates if x.data)
    catches = [Update(data=dataclasses.replace(x, indices={}, ages={}, lengths={})) for x in given]
    plain: Any = model.replace(updates=catches, refitting=None, ages={}, lengths={}, draws=_DRAWS)
    builder: UpdatedDraws = plain._import.draws
    (_, best), (draws, drawn) = builder.usual(False), builder.usual(True)
    levels, means = (_logs(plain, x).mean(axis=1) for x in (best, drawn))
    own = deviation_settings(plain, draws)
    return LaterRecruits(
        dict(zip(model.later.years, np.exp(levels).tolist(), strict=True)),
        dict(zip(model.later.years, (means - levels).tolist(), strict=True)),
        max(float(np.median(builder.population.sigma(draws))), _LEAST_SIGMA),
        float(np.median(own["autocorrelation"])),
    )


def _logs(model: AssessedSettings, past: Replay) -> Floats:
    """Later years by draws."""
    years, lag, seen = model.later.years, model.yearly.structure.lag, model.assessment.recruits
    recruits = np.array([past.numbers(year)[1] for year in years])
    if model.past_curve:
        curve = model.past_curve.curve(past.sample)
        recruits /= [curve.recruits(past.spawning[year - lag]) for year in years]
    elif seen:
        recruits = np.maximum(recruits, _FEWEST * seen.values[seen.values > 0].min())
    return np.asarray(np.log(recruits))
