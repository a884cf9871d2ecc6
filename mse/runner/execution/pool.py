"""Somewhere to run tasks: this process, joblib's worker processes, or a Dask cluster."""

import contextlib
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from typing import Any, Protocol, TypeVar

import joblib

from mse.errors import InputError
from mse.runner.execution.processes import Processes
from mse.runner.execution.shipping import Unshippable
from mse.runner.execution.worker import Broadcast, Call
from mse.settings import checks

_Key = TypeVar("_Key")
_Result = TypeVar("_Result")

WORTH_SPREADING = 4.0
"""Seconds of work. Starting processes and loading compiled code into them takes about half."""


class Workers(Protocol):
    @property
    def size(self) -> int: ...

    def run(self, calls: Mapping[Any, Call]) -> Generator[tuple[Any, Any], None, None]: ...

    def close(self) -> None: ...


class Pool:
    def __init__(self, workers: Workers | None, *, optional: bool = False) -> None:
        """`optional` workers are left unstarted until there is enough work for them."""
        self._workers, self._optional = workers, optional

    @property
    def size(self) -> int:
        return self._workers.size if self._workers else 1

    def share(self, value: object) -> Broadcast:
        """Among a task's arguments this stands for `value`, which each worker gets only once."""
        return Broadcast(value)

    def map(
        self,
        function: Callable[..., _Result],
        tasks: Mapping[_Key, Sequence[Any]],
        *,
        seconds: float = 0.0,
    ) -> Iterator[tuple[_Key, _Result]]:
        """Call `function(*arguments)` for each task, and yield keys and results as they finish.

        `seconds` is a guess at the time for them all. A task whose worker dies is tried again.
        """
        left = {key: Call(function, arguments) for key, arguments in tasks.items()}
        times: list[float] = []
        while left and not self._spreads(left, seconds):
            key, began = next(iter(left)), time.perf_counter()
            result = left.pop(key).here()
            times.append(time.perf_counter() - began)
            seconds = sum(times) / len(times) * len(left)
            yield key, result
        if left and self._workers:
            self._optional = False
            yield from self._workers.run(left)

    def _spreads(self, calls: Mapping[Any, Call], seconds: float) -> bool:
        if self._optional and (seconds < WORTH_SPREADING or len(calls) == 1):
            return False
        if self._workers and self._optional:
            try:
                for call in calls.values():
                    for shared in call.shared:
                        shared.packed  # noqa: B018 - to learn whether it can be
            except Unshippable:
                self._workers = None
        return self._workers is not None


def check_workers(workers: int | None, client: Any) -> None:
    if workers is not None:
        checks.whole("workers", workers, at_least=1)
        if client is not None:
            raise InputError("Give workers or a Dask cluster, not both. A cluster has its own.")
    if client is not None and not hasattr(client, "scheduler_info"):
        raise InputError(f"client must be a dask.distributed.Client, not {client!r:.80}.")


@contextlib.contextmanager
def open_pool(
    workers: int | None = None, client: Any = None, note: Callable[[str], None] = print
) -> Iterator[Pool]:
    engine: Workers | None = None
    if client is not None:
        from mse.runner.execution.cluster import Cluster

        engine = Cluster(client, note)
    elif (count := workers or joblib.cpu_count()) > 1:
        engine = Processes(count)
    try:
        yield Pool(engine, optional=workers is None and client is None)
    finally:
        if engine:
            engine.close()
