"""Compiles kernels with numba, whether or not its cache can be used."""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache

from mse.errors import InputError


def compiled(function: Callable[..., Any]) -> Any:
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    dispatcher = numba.njit(error_model="numpy")(function)
    with contextlib.suppress(RuntimeError, OSError):  # there is no folder that can be written to
        dispatcher._cache = _OptionalCache(function)
    return dispatcher


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """A full disk or a damaged file costs the time to compile, and nothing else."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:
            self._forget()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            self._forget()  # the index is written first, and could now point to an older kernel

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            Path(self._cache_file._index_path).unlink()


def _interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Plain Python has no vector lanes, and raises where compiled arithmetic gives NaN."""

    @functools.wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return function(*arguments, **named)
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise InputError(
                f"NUMBA_DISABLE_JIT is set, but {function.__module__}.{function.__name__} runs "
                f"only when compiled ({error!r}). Unset that variable."
            ) from error

    return call
