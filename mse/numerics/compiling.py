"""Compiles kernels with numba, whether or not its cache can be used.

With numba's own `cache=True`, a full disk or a damaged file is an error, and a kernel goes stale
when another file that it uses changes. Its public cache locators mend only the second, and for
every library in the process. So this extends its private cache, and pyproject.toml bounds numba.
"""

import contextlib
import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile

from mse.errors import InputError

_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*|.*)", re.MULTILINE)


def compiled(function: Callable[..., Any]) -> Any:
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    dispatcher = numba.njit(error_model="numpy")(function)
    with contextlib.suppress(RuntimeError, OSError):  # there is no folder that can be written to
        dispatcher._cache = _OptionalCache(function)
    return dispatcher


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """A full disk or a damaged file costs the time to compile, and nothing else."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        module, file = function.__module__, Path(function.__code__.co_filename)
        # In the name, so that no kernel is ever written over one from other sources.
        name = f"{self._impl.filename_base}.{_sources(file.parents[module.count('.')], module)}"
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = IndexDataCacheFile(self.cache_path, name, stamp)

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
            self._forget()  # the index is written first, and could now point to another kernel

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            Path(self._cache_file._index_path).unlink()


@functools.cache
def _sources(root: Path, module: str) -> str:
    """A hash of a module, and of all that it imports from its package or from mse, to any depth."""
    digest, modules = hashlib.sha256(), [module, __name__]
    for name in modules:  # which grows meanwhile
        digest.update((text := _text(root, name)).encode())
        for parent, members in _IMPORT.findall(text):
            if parent.partition(".")[0] in ("mse", module.partition(".")[0]):
                named = [parent, *(f"{parent}.{x}" for x in re.findall(r"\w+", members))]
                modules += [x for x in named if x not in modules]
    return digest.hexdigest()[:12]


@functools.cache
def _text(root: Path, module: str) -> str:
    """As it was when first needed, which is what this process runs. Empty if it is no module."""
    path = root.joinpath(*module.split("."))
    files = [x for x in (path.with_suffix(".py"), path / "__init__.py") if x.is_file()]
    return "".join(x.read_text("utf-8") for x in files)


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
