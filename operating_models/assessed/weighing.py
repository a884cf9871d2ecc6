"""Weighs an assessment's draws, and the luck of the years since, by later data."""

from collections.abc import Callable

import numpy as np
import threadpoolctl

from mse.inference import particles
from mse.inference.particles import Particles
from mse.numerics.arrays import Floats, Ints
from mse.numerics.streams import generator
from mse.priors.values import OF_PAST
from operating_models.assessed.settings import AssessedSettings

ORIGIN = OF_PAST + "origin"
"""Among a replicate's values: its row of the assessment's draws."""
SUPPLIED = 0.999
"""A draw that gives less than this share of a later catch is impossible."""
_FEW = 50
_AT_ONCE = 2000


def weighed(
    misfit: Callable[[Ints, Floats], Floats], pool: int, model: AssessedSettings
) -> tuple[Particles, float | None]:
    """Also the effective number of the pool's rows that are left, or None if none was weighed.

    `misfit` is the -lnL of some rows, with a standard normal for each later year.
    """
    years, rng = len(model.later.years), generator(0, "later years")

    def score(rows: Ints, normals: Floats) -> Floats:
        parts = (slice(x, x + _AT_ONCE) for x in range(0, len(rows), _AT_ONCE))
        return -np.concatenate([misfit(rows[x], normals[:, x]) for x in parts])

    found = Particles(np.arange(pool), rng.standard_normal((years, pool)))
    if not (model.later.observed or (years and np.isinf(score(*found)).any())):
        return found, None
    with threadpoolctl.threadpool_limits(1):  # every process must make the same draws
        found = particles.updated(score, pool, years, max(model.draws, 20), rng)
    return found, found.distinct


def thinned(distinct: float | None) -> list[str]:
    if distinct is None or distinct >= _FEW:
        return []
    return [
        f"The later data leave only about {distinct:.0f} of the assessment's draws, so they are "
        "either far more telling than it or at odds with it. Its risks are rough: refit it."
    ]
