"""A fitted model's mean recruitment in the future, where that is not its curve's."""

import numpy as np

from mse.model.contract import OperatingModel
from mse.model.stock import LEVEL, Draws, complete
from mse.numerics.arrays import Floats


def shrunk_level(model: OperatingModel, draws: Draws) -> dict[str, Floats]:
    """For a future without noise: the past's mean multiplier, if that is well under one.

    Deviations that the data say little about are near zero at a mode, so their bias correction
    lowers every year's recruits. K makes up for it, and the future must keep both.
    """
    names = {year: f"deviation[{year}]" for year in model.deviation_years}
    if not (noise := model.deviations) or model.noise_multiplies_biomass:
        return {}
    if not names or not draws.keys() >= set(names.values()):
        return {}
    sigmas = noise.sigmas(noise.select(complete(model, draws, 1), "deviations"), list(names))
    deviations = np.stack([draws[x] for x in names.values()])
    # A run of poor years is no such artefact, so their mean is left out.
    level = np.exp(deviations - deviations.mean(axis=0) + noise.log_mean(sigmas)).mean(axis=0)
    return {LEVEL: level} if level.mean() < 0.95 else {}
