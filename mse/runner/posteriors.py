"""Conditions each distinct model once, or finds its posterior in the cache."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from mse.conditioning.evidence import check_comparable
from mse.conditioning.fit import Fit
from mse.conditioning.job import Conditioning
from mse.inference.problem import SamplingMethod
from mse.inference.progress import reporting
from mse.io import netcdf
from mse.runner.checking.recheck import witness
from mse.runner.execution.pool import Pool
from mse.runner.execution.progress import Progress
from mse.runner.execution.tasks import blaming
from mse.runner.identity import reads
from mse.runner.identity.fingerprint import fingerprint, survey
from mse.runner.plan import Plan
from mse.runner.storage import cache

_WITNESS = "witness"
_SAMPLING = 3.0
"""Seconds: a guess, which only decides whether to start workers before any has been timed."""


@dataclass
class Job:
    conditioning: Conditioning
    key: str | None
    """None if the posterior must not be kept."""
    scenarios: list[str] = field(default_factory=list)


def checked_jobs(plan: Plan, opened: set[str]) -> list[Job]:
    """The files that the models read are added to `opened`."""
    each = {
        name: Conditioning(
            scenario.model,
            scenario.method or plan.method,
            seed=plan.seed,
            evidence=plan.weights == "evidence",
            profiles=tuple(plan.profiles),
            retrospective=plan.retrospective,
            hindcast=plan.hindcast,
            leave_out=plan.leave_out,
        )
        for name, scenario in plan.scenarios.items()
    }
    if plan.weights == "evidence":
        check_comparable(each)
    jobs: dict[object, Job] = {}
    for name, job in each.items():
        key = fingerprint(_without_luck(job))
        same = key or (id(job.model), id(job.method))
        jobs.setdefault(same, Job(job, key)).scenarios.append(name)
    for one in jobs.values():
        with blaming(f"The scenario {one.scenarios[0]!r}"), reads.recording(opened):
            one.conditioning.check()
    files = reads.contents(opened)
    for one in jobs.values():
        one.key = one.key and fingerprint(one.key, files)
    return list(jobs.values())


def _without_luck(job: Conditioning) -> Conditioning:
    """A model's luck is only that of its future, so it has no bearing on the posterior."""
    if not getattr(job.model, "luck", ""):
        return job
    twin = copy.copy(job.model)  # `replace` would build and check the model again
    object.__setattr__(twin, "luck", "")
    return replace(job, model=twin)


def condition(
    jobs: list[Job], pool: Pool, progress: Progress, *, fresh: bool = False
) -> Iterator[tuple[list[str], Fit]]:
    """Each fit as soon as it is ready, with the scenarios that share it."""
    wanted = {}
    for place, job in enumerate(jobs):
        if job.key and not fresh and (fit := cache.load(job.key)) and _still_holds(job, fit):
            yield job.scenarios, fit
        else:
            wanted[place] = (pool.share(job.conditioning), job.scenarios[0], progress)
    sampled = sum(isinstance(jobs[place].conditioning.method, SamplingMethod) for place in wanted)
    with progress.stage(
        "Conditioning", "posteriors", len(jobs), len(jobs) - len(wanted)
    ) as advance:
        for place, fit in pool.map(_condition, wanted, seconds=_SAMPLING * sampled):
            job, data = jobs[place], netcdf.as_bytes(fit.dataset)
            if job.key:
                try:
                    cache.save(job.key, data)
                except OSError as error:
                    progress.note(f"A posterior could not be cached ({error}). Set MSE_CACHE_DIR.")
            advance(1)
            fit = cache.decode(data)  # exactly as a later run will find it
            fit.dataset.attrs.pop(_WITNESS, None)
            yield job.scenarios, fit


def _still_holds(job: Job, fit: Fit) -> bool:
    """Whether a model with the user's code makes of some stored draws what it made before."""
    if (stored := fit.dataset.attrs.pop(_WITNESS, None)) is None:
        return True
    with blaming(f"The scenario {job.scenarios[0]!r}"):
        return bool(stored == witness(job.conditioning.model, fit))


def _condition(job: Conditioning, scenario: str, progress: Progress) -> Fit:
    def say(text: str) -> None:
        progress.note(f"Fitting {scenario!r}: {text}")

    with blaming(f"The scenario {scenario!r}"), reporting(say):
        fit = job.run()
        if survey(job.model).users_code:
            fit.dataset.attrs[_WITNESS] = witness(job.model, fit)
        return fit
