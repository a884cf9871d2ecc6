"""The life history that a procedure assumes: its own numbers, or else the scenario's."""

import numpy as np

from mse.errors import InputError
from mse.management.procedure import Observations
from mse.numerics.arrays import Floats
from mse.settings import checks


def check_optional(part: object, *names: str) -> None:
    """Require each of these settings to be above 0, or None."""
    for name in names:
        if (value := getattr(part, name)) is not None:
            checks.number(f"{type(part).__name__} {name}", value, above=0)


def assumed(part: object, name: str, observed: Observations) -> Floats:
    """The part's setting of this name, for each replicate."""
    if (own := getattr(part, name, None)) is not None:
        return np.full(len(observed.last_tac), float(own))
    known = observed.life_history
    if name == "M_over_k" and "M" in known and "k" in known:
        return np.asarray(known["M"] / known["k"], dtype=np.float64)
    if name not in known or np.isnan(known[name]).any():
        raise InputError(
            f"{type(part).__name__} needs {name}, and the stock's life history does not give it. "
            f"Set it: {type(part).__name__}(..., {name}=...)."
        )
    return np.asarray(known[name], dtype=np.float64)
