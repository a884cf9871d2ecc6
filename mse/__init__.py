"""Management strategy evaluation for fisheries.

Names load on first use, so that the command line starts at once.
"""

import importlib.util
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mse._api import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        # `from mse import errors` asks here first, and must not load everything.
        is_module = importlib.util.find_spec(f"mse.{name}") is not None
        if name in ("priors", "statistics"):
            return importlib.import_module(f"mse.{name}")
        if name == "__all__" or not (is_module or name.startswith("_")):
            api = importlib.import_module("mse._api")
            if name == "__all__" or name in api.__all__:
                return getattr(api, name)
        raise AttributeError(f"module 'mse' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(importlib.import_module("mse._api").__all__)
