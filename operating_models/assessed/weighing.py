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
_FEW, _MANY = 50, 0.1
_AT_ONCE = 2000


def weighed(
    misfit: Callable[[Ints, Floats], Floats],
    pool: int,
    model: AssessedSettings,
    certain: bool = False,
) -> tuple[Particles, list[str]]:
    """With any warnings. `misfit` is the -lnL of some rows of the pool, with a standard normal for
    each later year. Rows differ unless the assessment is `certain`."""
    years, rng = len(model.later.years), generator(0, "later years")

    def score(rows: Ints, normals: Floats) -> Floats:
        parts = (slice(x, x + _AT_ONCE) for x in range(0, len(rows), _AT_ONCE))
        return -np.concatenate([misfit(rows[x], normals[:, x]) for x in parts])

    found = Particles(np.arange(pool), rng.standard_normal((years, pool)))
    short, warnings = float(np.isinf(score(*found)).mean()) if years else 0.0, list[str]()
    if not (model.later.observed or short):
        return found, warnings
    if short > _MANY:
        warnings.append(
            f"{short:.0%} of the assessment's draws cannot supply the later catches under "
            f"max_harvest_rate={model.max_harvest_rate:g}, and are ruled out."
        )
    with threadpoolctl.threadpool_limits(1):  # every process must make the same draws
        found = particles.updated(score, pool, years, max(model.draws, 20), rng)
    if not certain and found.distinct < min(_FEW, len(found.rows) / 4, pool / 4):
        warnings.append(
            f"The later data leave only about {found.distinct:.0f} of the assessment's draws, so "
            "they are far more telling than it, or at odds with it. Its risks are rough: refit it."
        )
    return found, warnings
