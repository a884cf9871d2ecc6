"""The cap on the harvest rate of an import whose user gives none."""

import math

import numpy as np

from mse.model.contract import OperatingModel
from mse.model.fishery import Fishery
from mse.numerics.arrays import Floats
from mse.numerics.roots import reaching
from operating_models.population import equilibrium
from operating_models.population.recruitment import BevertonHolt
from operating_models.population.year import Year

_ROOM = 1.5
"""A stock must be open to overfishing, so the cap allows this multiple of the reference F."""
_MOST = -math.expm1(-10)


class UsualCap(float):
    """One that the user did not give, and that a changed model works out again."""


USUAL_CAP = UsualCap(OperatingModel.max_harvest_rate)


def usual_cap(year: Year, fishery: Fishery, spr: float) -> UsualCap:
    """That of other models, unless fishing down to `spr` in such a year needs more."""
    one, unfished = np.ones(1), equilibrium.per_recruit(year).spawning
    curve = BevertonHolt(one, one, one)

    def lost(level: Floats) -> Floats:
        found = equilibrium.shared(year, curve, level, fishery.shares, 0 * fishery.bycatch)
        return 1 - found.cycle.spawning / unfished

    enough = (1 - (1 - USUAL_CAP) ** (1 / _ROOM)) * one
    with np.errstate(all="ignore"):
        if not lost(enough) < 1 - spr:
            return USUAL_CAP
        level = float(reaching(lost, (1 - spr) * one, enough, _MOST)[0])
    return UsualCap(1 - (1 - level) ** _ROOM) if level < _MOST else USUAL_CAP
