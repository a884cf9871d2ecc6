"""What a worker does: some procedures on some replicates of one scenario."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from mse.errors import InputError
from mse.management.procedure import Procedure, Schedule
from mse.runner.identity.keys import Keys
from mse.runner.storage.chunk import Chunk
from mse.runner.storage.inventory import packed
from mse.runner.storage.scorer import Scorer
from mse.runner.storage.store import bundle
from mse.simulation.loop import Futures
from mse.simulation.present import Posterior
from mse.simulation.scenario import Scenario


@dataclass(frozen=True)
class Projection:
    """The settings that all scenarios and procedures are run under."""

    years: range
    seed: int
    last_tac: float | None
    schedule: Schedule

    def futures(self, scenario: Scenario, posterior: Posterior, replicates: range) -> Futures:
        return Futures(
            scenario,
            posterior,
            replicates,
            years=len(self.years),
            seed=self.seed,
            last_tac=self.last_tac,
            schedule=self.schedule,
        )


@dataclass(frozen=True)
class Batch:
    """Procedures that share one replay of the history and one draw of the noise."""

    scenario: str
    procedures: tuple[str, ...]
    replicates: range


@dataclass(frozen=True)
class Simulation:
    """All that batches need but the posteriors."""

    scenarios: Mapping[str, Scenario]
    procedures: Mapping[str, Procedure]
    projection: Projection
    scorer: Scorer
    keys: Keys


class Failure(NamedTuple):
    """The first in a chunk. They sort as the one that the results keep is chosen."""

    year: int
    start: int
    scenario: str
    procedure: str
    shared: str
    private: str


def simulate(
    simulation: Simulation, posterior: Posterior, batch: Batch
) -> tuple[bytes, list[Failure]]:
    """A bundle, with a chunk for each of the batch's procedures, and what it must not hold."""
    keys = [simulation.keys.cell(batch.scenario, name) for name in batch.procedures]
    failures = []

    def noted() -> Iterator[Chunk]:
        for name, x in zip(batch.procedures, chunks(simulation, posterior, batch), strict=True):
            if x.error:
                place = x.first_failure, batch.replicates.start, batch.scenario, name
                failures.append(Failure(*place, x.error, x.private))
            yield x

    return bundle(packed(keys, batch.replicates, noted())), failures


def chunks(simulation: Simulation, posterior: Posterior, batch: Batch) -> Iterator[Chunk]:
    procedures = {name: simulation.procedures[name] for name in batch.procedures}
    with blaming(f"The scenario {batch.scenario!r}"):
        futures = simulation.projection.futures(
            simulation.scenarios[batch.scenario], posterior, batch.replicates
        )
    for name, procedure in procedures.items():
        with blaming(f"The procedure {name!r} in scenario {batch.scenario!r}"):
            chunk = simulation.scorer.complete(Chunk.of(futures.run(procedure)))
        yield chunk


@contextlib.contextmanager
def blaming(what: str) -> Iterator[None]:
    """Say which scenario or procedure an error came from."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {error}").with_traceback(error.__traceback__) from None
    except Exception as error:
        error.add_note(f"{what} was being worked on.")
        raise
