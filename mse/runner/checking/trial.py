"""A few replicates of everything, to meet mistakes before the long work and not after it."""

import dataclasses
import itertools
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from mse.analysis.scoring import score
from mse.errors import InputError, ProcedureError
from mse.management.procedure import Procedure
from mse.runner.execution.pool import Pool
from mse.runner.execution.tasks import Projection, blaming
from mse.runner.execution.worker import Broadcast
from mse.runner.identity import reads
from mse.runner.identity.fingerprint import CodeSurvey, survey
from mse.runner.storage.chunk import Chunk
from mse.simulation.loop import Futures
from mse.simulation.present import Posterior
from mse.simulation.scenario import Scenario
from mse.statistics.measure import Statistic

FEW = 4
_TOGETHER = 64
"""Trials in a task."""
_HOPELESS = 100
"""A procedure that gives no advice in any year of this many replicates stops the run."""
_OVERHEAD = 1e-3
"""Seconds. Up to this much of a decision's time is the same for any number of replicates."""
ALIKE = 1e-4
"""Advice that differs by less could come from rounding, or from where an optimiser stopped."""


@dataclasses.dataclass
class Trials:
    scenarios: Mapping[str, Scenario]
    procedures: Mapping[str, Procedure]
    projection: Projection
    statistics: Mapping[str, Statistic]
    replicates: int
    seconds: dict[str, float] = dataclasses.field(default_factory=dict)
    """Roughly what a replicate of each procedure costs, if it is slow enough to tell."""
    opened: defaultdict[tuple[str, str], set[str]] = dataclasses.field(
        default_factory=lambda: defaultdict(set)
    )
    """The files read by ("scenario", name), ("procedure", name), ("statistics", "") and so on."""
    _surveys: dict[tuple[str, str], CodeSurvey] = dataclasses.field(default_factory=dict)
    values: int = 0
    """The most numbers in one replicate's trajectories."""
    scores: int = 0
    """And in its statistics."""

    def prepare(self) -> None:
        """Empty the user's caches, as a worker's are, so that no read of a file goes unseen."""
        self._surveys = {
            **{("scenario", name): survey(x) for name, x in self.scenarios.items()},
            **{("procedure", name): survey(x) for name, x in self.procedures.items()},
            **{("statistic", name): survey(x) for name, x in self.statistics.items()},
            ("statistics", ""): survey(self.statistics),
        }
        for found in self._surveys.values():
            for function in found.caches:
                function.cache_clear()

    def run(self, name: str, posterior: Posterior, labels: Iterable[str]) -> None:
        """Make each procedure's first decision. In the first scenario, make all, and score them."""
        scenario, years = self.scenarios[name], self.projection.years
        thorough = name == next(iter(self.scenarios))
        made: dict[tuple[range, range], Futures] = {}

        def attempt(label: str, years: range, count: int, skip: int = 0) -> tuple[Chunk, float]:
            rows = range(skip, min(count, self.replicates))
            if (years, rows) not in made:
                projection = dataclasses.replace(self.projection, years=years)
                with blaming(f"The scenario {name!r}"), self._recording("scenario", name):
                    made[years, rows] = projection.futures(scenario, posterior, rows)
            where = f"The procedure {label!r} in scenario {name!r}"
            with blaming(where), self._recording("procedure", label):
                began = time.perf_counter()
                chunk = Chunk.of(made[years, rows].run(self.procedures[label]))
                return chunk, time.perf_counter() - began

        for label in labels:
            procedure = self.procedures[label]
            whole = attempt(label, years, FEW)[0] if thorough else None
            fixed = len(procedure.timed(self.projection.schedule, self.projection.last_tac).settled)
            first, seconds = attempt(label, years[: fixed + 1], FEW)
            seconds = max(seconds - _OVERHEAD, 0) / len(first.flags)
            if seconds > _OVERHEAD and self.replicates > 4 * FEW:
                # A refit costs little more for many replicates than for a few.
                longer = attempt(label, years[: fixed + 1], 4 * FEW)[1]
                further = (longer - seconds * FEW) / (3 * FEW)
                seconds = float(np.clip(further, seconds / 20, seconds))
            seconds *= len(years)
            self.seconds[label] = min(seconds, self.seconds.get(label, seconds))
            if _never_advised(first) and _never_advised(
                many := attempt(label, years, _HOPELESS)[0]
            ):
                raise ProcedureError(
                    f"The procedure {label!r} gave no usable advice in any year of the first "
                    f"{len(many.flags)} replicates of scenario {name!r}. The first failure:\n"
                    f"{many.private.rstrip()}"
                )
            if whole:
                self._score(whole)
                if self.users_code("procedure", label):
                    alone = attempt(label, years, FEW, skip=len(whole.flags) - 1)[0]
                    with blaming(f"The procedure {label!r} in scenario {name!r}"):
                        _check_alike(whole, alone, years)

    def local(self, scenario: str) -> list[str]:
        """Those to try in this process, although there is a cluster.

        They are the ones that run the user's code, as the files that it reads have to be seen.
        """
        one = self.users_code("scenario", scenario) or self.users_code("statistics", "")
        first = next(iter(self.procedures), None) if one else None
        return [x for x in self.procedures if x == first or self.users_code("procedure", x)]

    def spread(self, pool: Pool, posteriors: Mapping[str, Broadcast]) -> None:
        """Try all the others on the workers."""
        given = self.scenarios, self.procedures, self.projection, self.statistics, self.replicates
        shared, tasks = pool.share(given), {}
        for place, name in enumerate(self.scenarios):
            here = set(self.local(name))
            labels = [label for label in self.procedures if label not in here]
            size = _TOGETHER if place else _TOGETHER // 8  # the first scenario's are thorough
            for at in range(0, len(labels), size):
                tasks[name, at] = shared, name, posteriors[name], labels[at : at + size]
        for _, (seconds, values, scores) in pool.map(_try, tasks):
            for label, each in seconds.items():
                self.seconds[label] = min(each, self.seconds.get(label, each))
            self.values, self.scores = max(self.values, values), max(self.scores, scores)

    def _score(self, chunk: Chunk) -> None:
        with self._recording("statistics", ""):
            scores = score(self.statistics, chunk.trajectories(self.projection.years))
        arrays = itertools.chain.from_iterable(each.values() for each in chunk.groups.values())
        self.values = max(self.values, sum(x[0].nbytes for x in arrays) // 8)
        self.scores = sum(x[0].size for x in scores.values())

    def _recording(self, kind: str, name: str) -> AbstractContextManager[None]:
        return reads.recording(self.opened[kind, name])

    def users_code(self, kind: str, name: str) -> bool:
        return (kind, name) in self._surveys and self._surveys[kind, name].users_code

    def files(self, kind: str, name: str = "") -> list[tuple[str, str]]:
        if self._surveys[kind, name].caches:  # another may have read the file for it
            return reads.contents(set().union(*self.opened.values()))
        return reads.contents(self.opened[kind, name])


def _try(
    given: tuple[Any, ...], name: str, posterior: Posterior, labels: list[str]
) -> tuple[dict[str, float], int, int]:
    trials = Trials(*given)
    trials.run(name, posterior, labels)
    return trials.seconds, trials.values, trials.scores


def _check_alike(together: Chunk, alone: Chunk, years: range) -> None:
    """Or the results would change with the way in which the work is split."""
    one, other = (chunk.groups["path"]["advice"][-1] for chunk in (together, alone))
    # A failure can be chance, and is counted anyway.
    failed = np.logical_or.accumulate(together.fallbacks[-1] | alone.fallbacks[-1])
    differs = ~np.isclose(one, other, rtol=ALIKE, atol=0, equal_nan=True) & ~failed
    if differs.any():
        row = int(differs.argmax())
        raise InputError(
            f"A replicate's advice for {years[row]} was {one[row]:.6g} beside other replicates, "
            f"and {other[row]:.6g} when run again alone. It must follow from that replicate's own "
            "observations. In the procedure or the model, look for a mean or sum without "
            "axis=-1, a random number, or something kept between calls outside `state` or `memory`."
        )


def _never_advised(chunk: Chunk) -> bool:
    return bool(chunk.fallbacks.sum() >= chunk.decisions * len(chunk.flags))
