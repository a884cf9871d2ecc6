"""Checks that the user's code does on a cluster what it does here.

Workers may lack a file, a library or an environment variable. What they computed without it would
be checkpointed under this process' fingerprints, and so reused even after the cause was mended.
"""

from collections.abc import Mapping

import numpy as np

from mse.errors import InputError
from mse.management.procedure import Procedure
from mse.runner.checking.trial import ALIKE, FEW, Trials
from mse.runner.execution.pool import Pool
from mse.runner.execution.tasks import Projection, blaming
from mse.runner.execution.worker import Broadcast, Call
from mse.runner.storage.chunk import Chunk
from mse.simulation.present import Posterior
from mse.simulation.scenario import Scenario


def check_agreement(pool: Pool, trials: Trials, posteriors: Mapping[str, Broadcast]) -> None:
    scenarios, procedures = trials.scenarios, trials.procedures
    scenario, procedure = next(iter(scenarios)), next(iter(procedures))
    cells = [(scenario, p) for p in procedures if trials.users_code("procedure", p)]
    cells += [(s, procedure) for s in scenarios if trials.users_code("scenario", s)]
    rows = range(min(FEW, trials.replicates))
    shared = {name: pool.share(x) for name, x in scenarios.items()}
    tasks = {
        (s, p): (trials.projection, shared[s], posteriors[s], procedures[p], rows) for s, p in cells
    }
    for (s, p), there in pool.map(_simulate, tasks):
        with blaming(f"The procedure {p!r} in scenario {s!r}"):
            _compare(Call(_simulate, tasks[s, p]).here(), there)


def _simulate(
    projection: Projection,
    scenario: Scenario,
    posterior: Posterior,
    procedure: Procedure,
    rows: range,
) -> Chunk:
    return Chunk.of(projection.futures(scenario, posterior, rows).run(procedure))


def _compare(here: Chunk, there: Chunk) -> None:
    # A failure can be chance, unless it is in every replicate.
    failed = np.logical_or.accumulate(here.fallbacks | there.fallbacks, axis=1)
    broken = (there.fallbacks.all(axis=0) & ~here.fallbacks.all(axis=0)).any()
    ours, theirs = here.groups["path"], there.groups["path"]
    alike = [
        np.isclose(ours[name], theirs[name], rtol=ALIKE, atol=0, equal_nan=True)
        for name in ("advice", "biomass")
    ]
    if broken or not (np.all(alike, axis=0) | failed).all():
        raise InputError(
            "It does not do on the cluster's workers what it does here. They may lack a library, "
            "a file or an environment variable: install the first, and read the others as the "
            "script loads." + (f" On a worker:\n{there.private.rstrip()}" if broken else "")
        )
