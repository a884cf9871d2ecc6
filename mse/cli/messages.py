"""How warnings and errors reach the terminal. All of it is plain text, never markup."""

import contextlib
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NoReturn

from mse.errors import InputError, ProcedureError, ResultWarning


def show(text: str) -> None:
    """Print to standard output, whatever its code page."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def warn(texts: Iterable[str]) -> None:
    """Apart from the output, which may be going to a file."""
    sys.stdout.flush()
    for text in texts:
        print(f"Warning: {text}", file=sys.stderr)


def fail(text: str, status: int) -> NoReturn:
    print(text, file=sys.stderr)
    raise SystemExit(status)


@contextlib.contextmanager
def reported() -> Iterator[None]:
    """Bad input exits with status 2, and any other failure with 1."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def plainly(message: Any, category: type[Warning], *rest: Any, **more: Any) -> None:
            if issubclass(category, ResultWarning):
                print(f"Warning: {message}", file=sys.stderr)
            else:
                usual(message, category, *rest, **more)

        warnings.showwarning = plainly
        try:
            yield
        except InputError as error:
            place = [f" ({x.filename}, line {x.lineno})" for x in _users_frames(error)[-1:]]
            fail(f"Error: {error}{''.join(place)}", 2)
        except ProcedureError as error:
            fail(f"Error: {error}", 1)
        except Exception as error:
            fail(_explained(error), 1)


def _users_frames(error: BaseException) -> list[traceback.FrameSummary]:
    from mse.runner.identity.origins import is_users_file

    frames = traceback.extract_tb(error.__traceback__)
    return [x for x in frames if Path(x.filename).is_file() and is_users_file(x.filename)]


def _explained(error: Exception) -> str:
    from mse.runner.execution.worker import WorkerLost

    frames = _users_frames(error)
    remote = "RemoteTraceback" in type(error.__cause__).__name__
    if isinstance(error, WorkerLost) or (
        isinstance(error, OSError | MemoryError) and not frames and not remote
    ):
        reason = str(error) or "There is not enough memory."
        return f"Error: {reason}\nFinished work is kept, and the same command resumes."
    report = traceback.TracebackException.from_exception(error)
    if frames or isinstance(error, SyntaxError):  # start where the user's own code does
        del report.stack[: report.stack.index(frames[0]) if frames else None]
    return "".join(report.format()).rstrip()


def aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
