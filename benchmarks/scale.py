"""What one run of a large sweep would gain from 1,000 cores.

A slice of the sweep runs on a real Dask cluster on loopback, with the scheduler in this process as
under dask-jobqueue. Its tasks have the shape that they would have on 1,000 cores. The workers do
not simulate them, but hand back finished ones at the rate at which 1,000 cores would.
"""

import contextlib
import dataclasses
import itertools
import tempfile
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import mse
from benchmarks.figure import Figure
from mse.runner import run
from mse.runner.execution import tasks
from mse.runner.execution.cluster import Cluster
from mse.runner.storage.assemble import Assembly
from mse.runner.storage.inventory import packed
from mse.runner.storage.store import bundle

CORES, REPLICATES = 1000, 100_000
_SLICE, _WORKERS, _EVERY = 4000, 2, 5


def _replay() -> None:
    """On a worker, in place of `simulate`: only a few procedures are ever computed."""
    made: dict[int, Any] = {}

    def simulate(simulation: tasks.Simulation, posterior: Any, batch: tasks.Batch) -> Any:
        keys = [simulation.keys.cell(batch.scenario, name) for name in batch.procedures]
        if (size := len(batch.replicates)) not in made:
            few = dataclasses.replace(batch, procedures=batch.procedures[::_EVERY])
            began, chunks = time.thread_time(), tasks.chunks(simulation, posterior, few)
            items = packed(few.procedures, few.replicates, chunks)
            made[size] = items, (time.thread_time() - began) / len(items)
        items, each = made[size]
        simulate.times.append(each * len(keys))  # type: ignore[attr-defined]
        time.sleep(each * len(keys) * _WORKERS / CORES)
        pairs = zip(itertools.cycle(items), keys)
        return bundle(item._replace(cell=key, span=batch.replicates) for item, key in pairs), []

    simulate.times = []  # type: ignore[attr-defined]
    tasks.simulate = simulate


def sweep() -> Iterator[Figure]:
    import distributed

    study = mse.load_experiment("monkfish_sweep").replace(replicates=_SLICE)
    warnings.simplefilter("ignore", mse.ResultWarning)
    study.fit(progress=False)
    spent: defaultdict[str, float] = defaultdict(float)

    def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **named: Any) -> Any:
            began, own = time.process_time(), time.thread_time()
            result = function(*arguments, **named)
            spent[name] += time.process_time() - began
            spent[f"own {name}"] += time.thread_time() - own
            return result

        return call

    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    settings["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with contextlib.ExitStack() as stack:
        enter = stack.enter_context
        cluster = enter(
            distributed.LocalCluster(n_workers=_WORKERS, threads_per_worker=1, **settings)
        )
        client = enter(distributed.Client(cluster))
        client.run(_replay)
        enter(mock.patch.object(Cluster, "size", CORES * _SLICE // REPLICATES))
        enter(mock.patch.object(mse.Results, "write"))
        for owner, name in ((run.Run, "_simulate"), (Assembly, "_fill"), (run, "all_warnings")):
            enter(mock.patch.object(owner, name, timed(name, getattr(owner, name))))
        out = enter(tempfile.TemporaryDirectory())
        results = enter(timed("all", study.run)(out, client=client, progress=False))
        times = [x for each in client.run(lambda: tasks.simulate.times).values() for x in each]
        timed("tables", results.performance)()

    whole = REPLICATES / _SLICE
    growing = ("_simulate", "_fill", "all_warnings")
    work, fixed = whole * sum(times), spent["all"] - sum(spent[name] for name in growing)
    during, after = whole * spent["_simulate"], whole * spent["_fill"]
    own, summaries = (
        whole * spent["own _simulate"],
        whole * (spent["all_warnings"] + spent["tables"]),
    )
    for name, value in {
        "what does not grow": fixed,
        "sending tasks, storing chunks": own,
        "Dask's scheduler and transfers": during - own,
        "writing results.nc": after,
        "warnings and performance.csv": summaries,
    }.items():
        yield Figure(name, value, "s", "workers' time / 1,000", work / CORES)
    for cores in (100, CORES):
        # The last task is half done, on average, when the other workers run out.
        clock = fixed + max(work / cores, during) + max(times) / 2 + after
        yield Figure(f"{cores:,} cores, to results.nc", work / clock, "times one", "cores", cores)
        gain = (work + summaries) / (clock + summaries)
        yield Figure(f"{cores:,} cores, with summaries", gain, "times one", "cores", cores)
