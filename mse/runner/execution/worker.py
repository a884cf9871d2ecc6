"""What runs in a worker, on this machine or on a cluster."""

import contextlib
import functools
import os
import signal
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import threadpoolctl

from mse.runner.execution import shipping

_held: dict[str, Any] = {}
_lock = threading.Lock()
_limits: list[Any] = []


class WorkerLost(RuntimeError):
    """Workers kept dying on one task."""

    def __str__(self) -> str:
        return (
            "A worker died each time it was given one of the tasks, perhaps for lack of memory. "
            "Run with one worker to see the cause."
        )


class Lacking(Exception):
    """The worker is not the one that was sent the shared arguments."""


class Broadcast:
    """An argument of many tasks, which each worker is sent only once."""

    def __init__(self, value: Any) -> None:
        self.value, self.token = value, uuid.uuid4().hex

    @functools.cached_property
    def packed(self) -> bytes:
        return shipping.pack(self.value)


class _Token(NamedTuple):
    token: str


class Call(NamedTuple):
    function: Callable[..., Any]
    arguments: Sequence[Any]

    @property
    def shared(self) -> list[Broadcast]:
        return [x for x in self.arguments if isinstance(x, Broadcast)]

    def here(self) -> Any:
        return self.function(*(x.value if isinstance(x, Broadcast) else x for x in self.arguments))

    def packed(self) -> bytes:
        arguments = [_Token(x.token) if isinstance(x, Broadcast) else x for x in self.arguments]
        return shipping.pack((self.function, arguments))


def execute(call: bytes, shared: Mapping[str, bytes]) -> Any:
    """`shared` need not repeat what this worker was given before."""
    with _lock:
        for token in shared.keys() - _held.keys():
            _held[token] = shipping.unpack(shared[token])
        function, arguments = shipping.unpack(call)
        if any(isinstance(x, _Token) and x.token not in _held for x in arguments):
            raise Lacking
        arguments = [_held[x.token] if isinstance(x, _Token) else x for x in arguments]
    with one_thread():
        return function(*arguments)


def forget(tokens: Sequence[str]) -> None:
    with _lock:
        for token in tokens:
            _held.pop(token, None)


@functools.cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401 - it brings a BLAS of its own

    return threadpoolctl.ThreadpoolController()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """More would crowd the other workers, and would round sums differently from them."""
    with _lock:
        _limits.append(_thread_pools().limit(limits=1))
    try:
        yield
    finally:
        with _lock:  # the last task to end undoes the first one's limit, whichever threads ran them
            _limits.pop().restore_original_limits()


def serve(lifeline: Any) -> None:
    """Leave Ctrl-C to the run, and do not outlive it.

    Only the run holds the other end of the pipe `lifeline`, which closes however the run ends.
    The parent's id would not tell, as on Windows it stays the same after the parent has died.
    """

    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
