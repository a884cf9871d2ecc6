"""Workers on a Dask cluster. They can come and go during a run."""

import asyncio
import contextlib
import functools
import os
import queue
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import CancelledError, wait
from typing import Any

import distributed

from mse.errors import InputError
from mse.runner.execution import worker
from mse.runner.execution.worker import Broadcast, Call
from mse.runner.identity import origins
from mse.settings.ranges import OURS

_LOOK_EVERY = 5.0
"""Seconds without a result, after which the workers are looked at."""
_REMIND_EVERY = 300.0
_PATIENCE = "120"
"""Minutes to wait, once all the workers have gone or paused."""
_LOST = "The Dask scheduler was lost, or cancelled a task."
_FETCHED = 8
"""Results that are brought in at once."""


class Cluster:
    def __init__(self, client: Any, note: Callable[[str], None]) -> None:
        self._client, self._watch = client, _Watch(note)
        # A scheduler in this process would only copy each result once more.
        self._direct = True if getattr(client.cluster, "scheduler", None) else None
        self._shared: dict[str, Any] = {}
        self._running: dict[Any, Any] = {}
        self._counted, self._threads = 0.0, 0

    @property
    def size(self) -> int:
        if time.monotonic() > self._counted + 2:
            self._counted, self._threads = time.monotonic(), sum(self._client.nthreads().values())
        return max(self._threads, 1)

    def run(self, calls: Mapping[Any, Call]) -> Generator[tuple[Any, Any], None, None]:
        waiting, ready = deque(calls), queue.SimpleQueue[Any]()
        while waiting or self._running:
            # Few enough that results cannot pile up, and enough for an adaptive cluster to grow.
            while waiting and len(self._running) < 2 * self.size + 32:
                key = waiting.popleft()
                future = self._submit(calls[key])
                self._running[future] = key
                future.add_done_callback(ready.put)
            try:
                done = [ready.get(timeout=_LOOK_EVERY)]
            except queue.Empty:
                waiting.extendleft(self._withdraw(self._look()))
                continue
            done += [ready.get() for _ in range(min(ready.qsize(), _FETCHED - 1))]
            done = [future for future in done if future in self._running]
            for future, result in zip(done, self._fetch(done), strict=True):
                self._watch.working()
                yield self._running.pop(future), result

    def _fetch(self, futures: list[Any]) -> list[Any]:
        """This too can wait for workers, as a result dies with the one that holds it."""

        async def gather() -> Any:
            return await self._client.gather(futures, direct=self._direct, asynchronous=True)

        self._check_connected()
        fetching = asyncio.run_coroutine_threadsafe(gather(), self._client.loop.asyncio_loop)
        try:
            while not wait([fetching], _LOOK_EVERY).done:
                self._look()
            return list(fetching.result())
        except distributed.KilledWorker as error:
            raise worker.WorkerLost from error
        except CancelledError as error:
            raise ConnectionError(_LOST) from error
        finally:
            fetching.cancel()

    def _check_connected(self) -> None:
        if self._client.status != "running":
            raise ConnectionError(_LOST)

    def _look(self) -> list[str]:
        """The addresses of the workers that are paused, if there are others that are not."""
        self._check_connected()
        workers = self._client.scheduler_info(n_workers=-1)["workers"]
        paused = [address for address, x in workers.items() if x["status"] == "paused"]
        if len(paused) < len(workers):
            self._watch.working()
            return paused
        self._watch.stalled(len(paused))
        return []

    def _withdraw(self, paused: list[str]) -> list[Any]:
        """Take back the tasks that wait on these workers, as Dask can leave them there."""
        if not paused:
            return []
        names = {name for each in self._client.processing(paused).values() for name in each}
        stuck = [future for future in self._running if future.key in names]
        sent = [token for token, future in self._shared.items() if future.key in names]
        if sent:  # any task may be waiting for one of those
            stuck = [future for future in self._running if not future.done()]
        keys = [self._running.pop(future) for future in stuck]
        self._client.cancel([*stuck, *(self._shared.pop(token) for token in sent)])
        return keys

    def _submit(self, call: Call) -> Any:
        shared = {x.token: self._send(x) for x in call.shared}
        name = f"{call.function.__name__}-{uuid.uuid4().hex}"
        return self._client.submit(_execute, call.packed(), shared, _sources(), key=name)

    def _send(self, shared: Broadcast) -> Any:
        """As a task and not by `scatter`, whose data would die with the worker that held them."""
        if shared.token not in self._shared:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                name = f"shared-{uuid.uuid4().hex}"
                self._shared[shared.token] = self._client.submit(bytes, shared.packed, key=name)
        return self._shared[shared.token]

    def close(self) -> None:
        if self._shared and self._client.status == "running":
            with contextlib.suppress(OSError):
                self._client.cancel([*self._running, *self._shared.values()])
                self._client.run(worker.forget, list(self._shared), on_error="ignore")


class _Watch:
    """Says when no worker can take a task, and gives up if they do not come back."""

    def __init__(self, note: Callable[[str], None]) -> None:
        self._note, self._had_workers = note, False
        self._since: float | None = None
        self._said: float | None = None
        given = os.environ.get("MSE_WAIT_MINUTES") or _PATIENCE
        try:
            self._minutes = float(given)
        except ValueError:
            self._minutes = -1
        if not self._minutes >= 0:
            raise InputError(f"MSE_WAIT_MINUTES must be a number from 0, or inf, not {given!r}.")

    def working(self) -> None:
        self._had_workers, self._since, self._said = True, None, None

    def stalled(self, paused: int) -> None:
        now = time.monotonic()
        self._since = self._since or now
        if paused:
            state = "Every Dask worker is paused, as its memory is nearly full. Give them more."
        elif self._had_workers:
            state = (
                "The Dask cluster has no workers left. Its jobs may have reached their walltime."
            )
        else:
            state = "The Dask cluster has no workers yet."
        limited = paused or self._had_workers  # a queue can take any time to start the first
        if limited and now - self._since >= 60 * self._minutes:
            raise ConnectionError(f"{state} The run has waited {self._minutes:g} minutes.")
        if self._said is None or now > self._said + _REMIND_EVERY:
            self._said = now
            limit = f", for up to {self._minutes:g} minutes (MSE_WAIT_MINUTES)" if limited else ""
            self._note(f"{state} Waiting{limit}.")


@functools.cache
def _sources() -> str:
    return " ".join(origins.source_hash(package) for package in OURS)


def _execute(call: bytes, shared: Mapping[str, bytes], sources: str) -> Any:
    import numba

    if sources != _sources():
        raise InputError(
            "A Dask worker has another version of fishery-mse than this process. Install the "
            "same one everywhere, and restart the workers."
        )
    numba.set_num_threads(1)  # for this thread alone
    return worker.execute(call, shared)
