"""Runs the search for each tuned procedure on the pool, and keeps its outcome for later runs."""

import contextlib
import dataclasses
import itertools
import json
import time
import warnings
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mse.analysis import tuning
from mse.analysis.scoring import about, score
from mse.analysis.tuning import Tuned
from mse.analysis.weights import scenario_weights
from mse.conditioning.fit import Fit
from mse.errors import InputError, ResultWarning
from mse.io.files import atomic
from mse.management.procedure import Procedure
from mse.numerics.arrays import Floats
from mse.numerics.streams import generator
from mse.results import Results
from mse.runner.checking.recheck import digest
from mse.runner.checking.trial import Trials
from mse.runner.execution.batches import cut
from mse.runner.execution.pool import Pool
from mse.runner.execution.progress import Progress
from mse.runner.execution.tasks import Batch, Projection, blaming
from mse.runner.identity.fingerprint import fingerprint
from mse.runner.identity.specification import changed, specification
from mse.runner.plan import Plan
from mse.runner.storage import cache
from mse.runner.storage.chunk import Chunk
from mse.simulation.loop import Futures
from mse.simulation.present import Posterior
from mse.simulation.scenario import Scenario
from mse.statistics.measure import Statistic

_KEPT = 50_000
"""Replicates whose futures a worker keeps between trials, at a few kB each."""
_RECHECKED = 32
"""Replicates of each scenario that are simulated again before a tuning is reused."""
_TRIALS = 10
"""In a typical search. It only decides whether to start workers."""


@dataclasses.dataclass
class _Bench:
    """What every trial shares. Each worker's copy keeps the futures that it has made."""

    scenarios: Mapping[str, Scenario]
    posteriors: Mapping[str, Posterior]
    projection: Projection
    statistics: Mapping[str, Statistic]
    made: dict[tuple[str, range], Futures] = dataclasses.field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "made": {}}


def _score(
    bench: _Bench, procedure: Procedure, names: list[str], batch: Batch
) -> dict[str, Floats]:
    place = name, span = batch.scenario, batch.replicates
    with blaming(f"The scenario {name!r}"):
        futures = bench.made.get(place) or bench.projection.futures(
            bench.scenarios[name], bench.posteriors[name], span
        )
        if sum(len(rows) for _, rows in list(bench.made)) < _KEPT:
            bench.made[place] = futures
        run = Chunk.of(futures.run(procedure)).trajectories(bench.projection.years)
        return score({name: bench.statistics[name] for name in names}, run)


class Tuner:
    def __init__(
        self,
        plan: Plan,
        fits: Mapping[str, Fit],
        trials: Trials,
        pool: Pool,
        progress: Progress,
        chunk_size: int | None,
    ) -> None:
        self._plan, self._trials, self._chunk_size = plan, trials, chunk_size
        self._pool, self._progress = pool, progress
        self._weights = scenario_weights(plan.weights, fits)
        # A rule must be reported on other futures than those that it was fitted to.
        seed = int(generator(plan.seed, "tuning").integers(2**53))
        posteriors = {fit: fit.posterior for fit in set(fits.values())}
        self._bench = _Bench(
            plan.scenarios,
            {name: posteriors[fit] for name, fit in fits.items()},
            dataclasses.replace(trials.projection, seed=seed),
            plan.statistics,
        )
        self._shared = pool.share(self._bench)

    def outcome(self, name: str, entry: Tuned, fresh: bool) -> dict[str, Any]:
        bench, files = self._bench, self._trials.files
        known = {label: about(label, each) for label, each in bench.statistics.items()}
        used = tuning.statistics_used(entry, known)
        weights = tuning.scenarios_used(entry, self._weights)
        count = int(entry.replicates or self._plan.replicates)
        key = fingerprint(
            (entry, count, files("procedure", name), bench.projection),
            ([bench.statistics[label] for label in used], files("statistics")),
            [
                (bench.scenarios[s], bench.posteriors[s], weight, files("scenario", s))
                for s, weight in weights.items()
            ],
        )
        outcome, how = None if fresh else _load(key), "reused"

        def witness(settings: Mapping[str, Any]) -> str:
            """A hash of a few replicates' statistics, if the user's code has a part in them."""
            named = [("procedure", name), *(("scenario", s) for s in weights)]
            named += [("statistic", label) for label in used]
            if not any(self._trials.users_code(*x) for x in named):
                return ""
            procedure, rows = entry.procedure.replace(**settings), range(min(count, _RECHECKED))
            scores = [_score(bench, procedure, used, Batch(s, (name,), rows)) for s in weights]
            return digest(x for each in scores for x in each.values())

        if outcome is None or outcome.pop("witness", None) != witness(outcome["settings"]):
            self._progress.note(f"Tuning {name!r} on {len(weights) * count:,} replicates")
            simulate = self._simulator(name, used, list(weights), count)
            luck = np.unique([bench.scenarios[s].stream for s in weights], return_inverse=True)[1]
            with blaming(f"Tuning the procedure {name!r}"):
                outcome = tuning.tune(entry, simulate, np.array([*weights.values()]), known, luck)
            outcome |= {"replicates": count, "seed": bench.projection.seed}
            outcome, how = _plain(outcome), f"after {outcome['evaluations']} trials"
            self._save(key, outcome | {"witness": witness(outcome["settings"])})
        self._progress.note(f"Tuning {name!r}: {tuning.describe(outcome['settings'])}, {how}")
        return {**outcome, "specification": specification(entry)}

    def _simulator(
        self, name: str, statistics: list[str], scenarios: list[str], count: int
    ) -> tuning.Simulate:
        batches = cut(
            {(scenario, name): [range(count)] for scenario in scenarios},
            self._trials.seconds,
            workers=self._pool.size,
            replicate_bytes=1,
            chunk_size=self._chunk_size,
        )
        seconds = self._trials.seconds[name] * count * len(scenarios)
        say, done = self._progress.occasional(), itertools.count(1)

        def simulate(procedure: Procedure) -> dict[str, Floats]:
            nonlocal seconds
            began = time.monotonic()
            tasks = {batch: (self._shared, procedure, statistics, batch) for batch in batches}
            finished = dict(self._pool.map(_score, tasks, seconds=_TRIALS * seconds))
            pieces = defaultdict(list)
            for batch in sorted(batches, key=lambda batch: batch.replicates.start):
                pieces[batch.scenario].append(finished[batch])
            seconds = time.monotonic() - began
            say(f"Tuning {name!r}: {next(done)} trials so far")
            return {
                label: np.array([np.concatenate([x[label] for x in pieces[s]]) for s in scenarios])
                for label in statistics
            }

        return simulate

    def _save(self, key: str | None, outcome: dict[str, Any]) -> None:
        try:
            if key:
                with atomic(_path(key)) as partial:
                    partial.write_text(json.dumps(outcome), encoding="utf-8")
        except OSError as error:
            self._progress.note(f"The tuning could not be cached ({error}). Set MSE_CACHE_DIR.")


def _path(key: str) -> Path:
    return cache.folder().parent / "tuning" / f"{key}.json"


def _load(key: str | None) -> dict[str, Any] | None:
    with contextlib.suppress(OSError, ValueError):
        return dict(json.loads(_path(key).read_bytes())) if key else None
    return None


def _plain(value: object) -> Any:
    """As JSON gives it back."""
    return json.loads(json.dumps(value, default=float))


def tuned_procedure(name: str, entry: Tuned, results: Results) -> Procedure:
    """The very procedure that the results tested, without conditioning or tuning again."""
    outcome = json.loads(results.dataset.attrs.get("tuning", "{}")).get(name)
    if outcome is None:
        raise InputError(
            f"The procedure {name!r} is tuned, and these results have no tuning of it. Give the "
            "results of `mse run` on this study."
        )
    if changed(outcome["specification"], entry, results.dataset.attrs["format_version"]):
        raise InputError(
            f"The procedure {name!r} or its target has changed since these results were made, "
            f"when it was tuned to {tuning.describe(outcome['settings'])}. Restore the study and "
            "its settings, or run it again."
        )
    if why := results._scores.untested(*entry._targets):
        text = f"The tuning of {name!r} was not tested, because {why}. It may take far too much."
        warnings.warn(text, ResultWarning, stacklevel=2)
    return entry.procedure.replace(**outcome["settings"])
