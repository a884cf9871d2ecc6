"""Tells a fault of the machine from a procedure's own failure."""

import errno
import re
import subprocess
import traceback

from mse.io import privacy

_EXHAUSTED = ("ENOSPC", "EDQUOT", "EFBIG", "ENOMEM", "EMFILE", "ENFILE", "EIO", "EROFS", "ESTALE")
_KILLED = (-9, 128 + 9)
"""The status of a program, or of its shell, that was killed for the memory that it took."""
_SAID = re.compile(r"can't start new thread|database or disk is full|disk I/O error")
"""Python's and SQLite's words for faults that carry no error number."""


def failure(error: Exception) -> privacy.Reason:
    """The traceback behind a fallback. A fault of the machine is raised again instead.

    Such a fault says nothing of the procedure, and another run would not meet it. A missing file
    is not one, since that is how an outside program's failed fit often shows.
    """
    ours = isinstance(error, OSError | ImportError) and not isinstance(error, FileNotFoundError)
    if ours or any(map(_exhausted, privacy.chain(error))):
        raise error
    return privacy.Reason("".join(traceback.format_exception(error)), privacy.placed(error))


def _exhausted(error: BaseException) -> bool:
    """Whether memory or a disk gave out."""
    code = errno.errorcode.get(error.errno or 0) if isinstance(error, OSError) else None
    if isinstance(error, MemoryError) or code in _EXHAUSTED:
        return True
    if isinstance(error, subprocess.CalledProcessError) and error.returncode in _KILLED:
        return True
    return bool(error.args and isinstance(error.args[0], str) and _SAID.fullmatch(error.args[0]))
