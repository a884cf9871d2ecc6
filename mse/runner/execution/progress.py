"""Progress on standard error: a bar in a terminal, and a few plain lines in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from mse.inference.progress import Listener, now_and_then

_LOG_EVERY = 15.0  # seconds


class Progress:
    def __init__(self, shown: bool) -> None:
        self._shown = shown

    def note(self, text: str) -> None:
        if self._shown:
            print(text, file=sys.stderr, flush=True)

    def occasional(self) -> Listener:
        """For notes that come often, of which a log should get few."""
        return now_and_then(self.note, _LOG_EVERY)

    def alert(self, text: str) -> None:
        """Shown even where progress is not."""
        print(text, file=sys.stderr, flush=True)

    @contextlib.contextmanager
    def stage(
        self, title: str, unit: str, total: int, reused: int = 0
    ) -> Iterator[Callable[[int], None]]:
        """Yields a function to call with each amount that is finished."""
        self.note(f"{title}: {total - reused:,} {unit} to compute, {reused:,} reused")
        if not self._shown or reused == total:
            yield lambda amount: None
        elif sys.stderr.isatty():
            with _bar(title, total - reused) as advance:
                yield advance
        else:
            yield self._log(title, total - reused)

    def _log(self, title: str, total: int) -> Callable[[int], None]:
        done, began, say = 0, time.monotonic(), self.occasional()

        def advance(amount: int) -> None:
            nonlocal done
            done += amount
            text = f"{title}: {100 * done // total}% after {time.monotonic() - began:.0f} s"
            (self.note if done == total else say)(text)

        return advance


@contextlib.contextmanager
def _bar(title: str, total: int) -> Iterator[Callable[[int], None]]:
    from rich import progress
    from rich.console import Console

    columns = (*progress.Progress.get_default_columns(), progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total)
        yield lambda amount: bar.advance(task, amount)
