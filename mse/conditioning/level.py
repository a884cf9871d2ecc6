"""A fitted model's mean recruitment in the future, where that is not its curve's."""

import numpy as np

from mse.model.contract import OperatingModel
from mse.model.stock import deviation_settings
from mse.numerics.arrays import Floats
from mse.priors.values import DEVIATION, LEVEL, Draws, gathered


def shrunk_level(model: OperatingModel, draws: Draws) -> dict[str, Floats]:
    """For a future without noise: the past's mean multiplier, if that is well under one.

    Deviations that the data say little about are near zero at a mode, so their bias correction
    lowers every year's recruits. K makes up for it, and the future must keep both.
    """
    years, given = model.parts.past.deviation_years, gathered(draws).get(DEVIATION)
    if not (noise := model.deviations) or model.parts.dynamics.noise_multiplies_biomass:
        return {}
    if not years or not given or not set(given.years) >= set(years):
        return {}
    sigmas, deviations = noise.sigmas(deviation_settings(model, draws), years), given.over(years)
    # A run of poor years is no such artefact, so their mean is left out.
    level = np.exp(deviations - deviations.mean(axis=0) + noise.log_mean(sigmas)).mean(axis=0)
    return {LEVEL: level} if level.mean() < 0.95 else {}
