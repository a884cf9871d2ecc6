"""The steps of a run, in order: check, condition, simulate, assemble, report."""

import contextlib
import dataclasses
import json
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse.analysis.tuning import Tuned
from mse.conditioning.fit import Fit
from mse.errors import ResultWarning
from mse.io import netcdf, outputs, privacy
from mse.results import Results, open_results
from mse.runner import job_arrays
from mse.runner.checking import budget, recheck
from mse.runner.checking.agreement import check_agreement
from mse.runner.checking.trial import Trials
from mse.runner.execution.batches import cut
from mse.runner.execution.pool import Pool, check_workers, open_pool
from mse.runner.execution.progress import Progress
from mse.runner.execution.tasks import Failure, Projection, Simulation, blaming, simulate
from mse.runner.execution.worker import Broadcast, one_thread
from mse.runner.identity import origins
from mse.runner.identity.fingerprint import fingerprint
from mse.runner.identity.keys import Keys
from mse.runner.plan import Plan
from mse.runner.posteriors import checked_jobs, condition
from mse.runner.storage import folder
from mse.runner.storage.assemble import Assembly
from mse.runner.storage.header import attributes, header
from mse.runner.storage.inventory import Cell, Inventory
from mse.runner.storage.scorer import Scorer
from mse.runner.storage.store import Store, clear
from mse.runner.tuning import Tuner
from mse.settings import checks
from mse.simulation.preflight import check_future

Out = str | os.PathLike[str] | None


class Run:
    def __init__(
        self, plan: Plan, out: Out, progress: bool, *, simulating: bool, fresh: bool = False
    ) -> None:
        checks.instance("out", out, (str, os.PathLike, type(None)), "the path of a folder")
        checks.instance("progress", progress, bool, "True or False")
        checks.instance("fresh", fresh, bool, "True or False")
        self._plan, self._progress, self._fresh = plan, Progress(progress), fresh
        self._out = None if out is None else Path(out).expanduser().absolute()
        entries = plan.procedures if simulating else {}
        self._tuned = {name: x for name, x in entries.items() if isinstance(x, Tuned)}
        # Until it is tuned, a procedure is tried in the middle of its ranges.
        self._procedures = {
            name: x._midway if isinstance(x, Tuned) else x for name, x in entries.items()
        }
        self._projection = Projection(plan.years, plan.seed, plan.last_tac, plan.schedule)
        self._trials = Trials(
            plan.scenarios, self._procedures, self._projection, plan.statistics, plan.replicates
        )
        self._said: set[str] = set()
        self._part: job_arrays.Part | None = None
        self._failures: list[Failure] = []

    def execute(self, workers: int | None, client: Any, chunk_size: int | None = None) -> Results:
        out = self._out
        if out and not self._procedures and (free := folder.for_fit(out)) != out:
            self._progress.note(f"{out} holds a finished run, so this fit goes in {free}.")
            self._out = out = free
        with self._computed(workers, client, chunk_size) as (head, inventory):
            results = self._assemble(head, inventory)
            if out:
                publish(results, out, self._progress)
        self._warn(all_warnings(results, self._failures), depth=4)
        return results

    def execute_part(self, part: job_arrays.Part, workers: int | None, client: Any) -> Path:
        """Simulate one share of the run, and leave it in the folder that this returns."""
        assert self._out is not None
        job_arrays.check_divisible(self._plan)
        self._out, self._part = part.folder(self._out), part
        with self._computed(workers, client, None) as (head, inventory):
            assert inventory is not None
            job_arrays.finish(self._out, head, inventory, self._plan)
        failed = ((x.procedure, x.scenario, x.private) for x in sorted(self._failures))
        self._warn(_first_failures(failed), depth=4)
        return self._out

    @contextlib.contextmanager
    def _computed(
        self, workers: int | None, client: Any, chunk_size: int | None
    ) -> Iterator[tuple[xr.DataTree, Inventory | None]]:
        """The header and the finished chunks. The folder is this run's while the block lasts."""
        plan = self._plan
        check_workers(workers, client)
        if chunk_size is not None:
            checks.whole("chunk_size", chunk_size, at_least=1)
        origins.version.cache_clear()
        self._check_budget()
        self._trials.prepare()
        attrs = attributes(plan)
        self._check_folder(attrs)
        jobs = checked_jobs(plan, self._trials.opened["models", ""])
        for name, scenario in plan.scenarios.items() if self._procedures else ():
            with blaming(f"The scenario {name!r}"):
                check_future(scenario, len(plan.years))

        with folder.claim(self._out), contextlib.ExitStack() as stack:
            if self._out and self._part:
                job_arrays.reopen(self._out)
            if self._out and self._fresh:
                clear(self._out / folder.CHECKPOINTS)
            with one_thread(), open_pool(workers, client, self._progress.alert) as pool:
                arriving = condition(jobs, pool, self._progress, fresh=self._fresh)
                fits = self._tried(arriving, on_cluster=client is not None)
                head, inventory = header(plan, fits, attrs), None
                self._warn(Results(head).warnings)
                shared = {fit: pool.share(fit.posterior) for fit in set(fits.values())}
                posteriors = {name: shared[fit] for name, fit in fits.items()}
                if client is not None and self._procedures:
                    check_agreement(pool, self._trials, posteriors)
                    self._trials.spread(pool, posteriors)
                    self._check_budget()
                if self._tuned:
                    head.attrs["tuning"] = json.dumps(self._tune(fits, pool, chunk_size))
                    self._warn(Results(head).warnings)
                if self._procedures:
                    inventory = self._inventory(posteriors)
                    stack.callback(inventory.store.close)
                    self._simulate(inventory, posteriors, pool, chunk_size)
            yield head, inventory

    def _check_folder(self, attrs: Mapping[str, Any]) -> None:
        if self._out:
            plan = self._plan
            indexed = any(x.model.data.indices for x in plan.scenarios.values())
            tables = {"profiles": plan.profiles, "index_checks": indexed, "tuning": self._tuned}
            out = self._out.parents[1] if self._part else self._out
            folder.check(out, attrs, [*plan.scenarios], [*self._procedures], tables=tables)

    def _check_budget(self) -> None:
        if self._procedures:
            share = -(-self._plan.replicates // (self._part.total if self._part else 1))
            plan = dataclasses.replace(self._plan, replicates=share)
            budget.check(plan, self._out, self._trials.values, self._trials.scores)

    def _tried(self, arriving: Iterable[tuple[list[str], Fit]], on_cluster: bool) -> dict[str, Fit]:
        """Try the procedures on each fit while workers are busy with the others."""
        fits = {}
        for names, fit in arriving:
            for name in names:
                fits[name] = fit
                if here := self._trials.local(name) if on_cluster else [*self._procedures]:
                    self._trials.run(name, fit.posterior, here)
                    self._check_budget()
        return {name: fits[name] for name in self._plan.scenarios}

    def _tune(self, fits: Mapping[str, Fit], pool: Pool, chunk_size: int | None) -> dict[str, Any]:
        tuner = Tuner(self._plan, fits, self._trials, pool, self._progress, chunk_size)
        outcomes = {k: tuner.outcome(k, entry, self._fresh) for k, entry in self._tuned.items()}
        for name, entry in self._tuned.items():
            self._procedures[name] = entry.procedure.replace(**outcomes[name]["settings"])
        return outcomes

    def _inventory(self, posteriors: Mapping[str, Broadcast]) -> Inventory:
        plan, files, out = self._plan, self._trials.files, self._out
        draws = {x: fingerprint(x.value, self._projection) for x in set(posteriors.values())}
        read = files("statistics")
        scenarios = {
            name: (known := draws[posteriors[name]])
            and fingerprint(x, known, files("scenario", name))
            for name, x in plan.scenarios.items()
        }
        procedures = {k: fingerprint(x, files("procedure", k)) for k, x in self._procedures.items()}
        found = scenarios, procedures, {k: fingerprint(x, read) for k, x in plan.statistics.items()}
        keys = Keys.of(*found, by_name=self._part is not None)
        if out and self._part and any(None in each.values() for each in found):
            clear(out / folder.CHECKPOINTS)
        doubted = frozenset(x for x in plan.statistics if self._trials.users_code("statistic", x))
        scorer = Scorer(
            plan.statistics, keys.statistics, plan.years, plan.keep_trajectories, doubted
        )
        store = Store(out and out / folder.CHECKPOINTS, out and out / folder.RESULTS)
        return Inventory(store, keys, scorer)

    def _simulate(
        self,
        inventory: Inventory,
        posteriors: Mapping[str, Broadcast],
        pool: Pool,
        chunk_size: int | None,
    ) -> None:
        plan, trials, procedures = self._plan, self._trials, self._procedures
        simulation = pool.share(
            Simulation(
                plan.scenarios, procedures, self._projection, inventory.scorer, inventory.keys
            )
        )
        part = self._part or job_arrays.Part(1, 1)
        wanted: dict[Cell, range] = part.share([*plan.scenarios], [*procedures], plan.replicates)
        for text in recheck.discard_stale(inventory, wanted, trials, simulation, posteriors, pool):
            self._progress.note(text)
        left = {cell: inventory.reuse(cell, span) for cell, span in wanted.items()}
        batches = cut(
            left,
            trials.seconds,
            workers=pool.size,
            replicate_bytes=budget.replicate_bytes(plan, trials.values, trials.scores),
            chunk_size=chunk_size,
        )
        tasks = {batch: (simulation, posteriors[batch.scenario], batch) for batch in batches}
        counts = [(p, len(span)) for (_, p), spans in left.items() for span in spans]
        seconds = sum(trials.seconds[procedure] * count for procedure, count in counts)
        total = sum(map(len, wanted.values()))
        reused = total - sum(count for _, count in counts)
        with self._progress.stage("Simulating", "replicates", total, reused) as advance:
            for batch, (data, failures) in pool.map(simulate, tasks, seconds=seconds):
                self._failures += failures
                inventory.add([(batch.scenario, name) for name in batch.procedures], data)
                advance(len(batch.procedures) * len(batch.replicates))

    def _assemble(self, head: xr.DataTree, inventory: Inventory | None) -> Results:
        if self._out:  # again, as hours may have passed
            folder.check_results(self._out)
        if inventory is None:
            if self._out:
                netcdf.write(self._out / folder.RESULTS, head)
            return Results(head)
        assembly = Assembly(head, inventory, self._plan.replicates)
        if self._out is None:
            return Results(assembly.in_memory())
        assembly.write(self._out / folder.RESULTS)
        inventory.tidy()
        return open_results(self._out)

    def _warn(self, texts: Iterable[str], depth: int = 6) -> None:
        """`depth` is how many calls up the user's own lies."""
        for text in texts:
            if text not in self._said:
                self._said.add(text)
                warnings.warn(text, ResultWarning, stacklevel=depth)


def publish(results: Results, out: Path, progress: Progress) -> None:
    """If this is cut short, no report of earlier results is left beside the new ones."""
    progress.note(f"Writing the tables and the report to {out}")
    with contextlib.suppress(OSError):
        outputs.Folder(out).remove(folder.REPORT, outputs.PAGE_MARK)
    results.write(out)


def all_warnings(results: Results, met: Iterable[Failure] = ()) -> list[str]:
    """With the whole text of the failures that this run `met`, which the results lack."""
    whole = {(x.procedure, x.scenario, x.shared): x.private for x in sorted(met, reverse=True)}
    errors = results.dataset["error"].values.T if results.procedures else np.empty((0, 0))
    stored = (
        (results.procedures[p], results.scenarios[s], errors[p, s])
        for p, s in np.argwhere(errors != "")
    )
    lost = "\nNo error's message is stored. To see one, run the study again with --fresh."
    failed = ((*x[:2], whole.get(x) or x[2] + lost * privacy.is_cut(x[2])) for x in stored)
    return [*results.warnings, *_first_failures(failed)]


def _first_failures(failed: Iterable[tuple[str, str, str]], most: int = 5) -> Iterator[str]:
    """The first traceback of each procedure that fell back. Many in a sweep have the same one."""
    seen, shown = set(), set[str]()
    for procedure, scenario, text in failed:
        if procedure not in seen and text not in shown and len(shown) < most:
            shown.add(text)
            where = f"{procedure!r}, in scenario {scenario!r}"
            yield f"The first fallback of the procedure {where}:\n{text.rstrip()}"
        seen.add(procedure)
