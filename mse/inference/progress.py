"""Lets a long fit say how far it has come, to whoever is listening."""

import contextlib
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_QUIET = 10.0
"""Seconds between messages, and before the first."""

Listener = Callable[[str], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def now_and_then(listener: Listener, seconds: float) -> Listener:
    """Passes a message on only if it has been quiet for so long."""
    said = time.monotonic()

    def say(text: str) -> None:
        nonlocal said
        if time.monotonic() >= said + seconds:
            said = time.monotonic()
            listener(text)

    return say


@contextlib.contextmanager
def reporting(listener: Listener) -> Iterator[None]:
    token = _listener.set(now_and_then(listener, _QUIET))
    try:
        yield
    finally:
        _listener.reset(token)


def stage(doing: str) -> Callable[[float], None]:
    """Starts a clock, and returns a function to call with the fraction that is done."""
    began, listener = time.monotonic(), _listener.get()

    def reached(done: float) -> None:
        if listener and 0 < done < 1:
            left = (time.monotonic() - began) * (1 - done) / done
            wait = f"{left:.0f} s" if left < 100 else f"{left / 60:.0f} min"
            listener(f"{doing}, {done:.0%} done, about {wait} left")

    return reached
