"""What a procedure assumes of the stock: its own numbers, or else the scenario's."""

import numpy as np

from mse.errors import InputError
from mse.management.procedure import Observations
from mse.numerics.arrays import Floats
from mse.priors import Drawn
from mse.priors.parameters import PositiveParameter
from mse.settings import checks
from mse.settings.ranges import Positive

Uncertain = PositiveParameter | tuple[Positive, Positive]
"""A number, a prior, or the bounds (low, high)."""


def check_uncertain(name: str, value: Uncertain | None, highest: float | None) -> None:
    if isinstance(value, Drawn):
        raise InputError(f"{name} cannot be Drawn(). Give a number, (low, high) or a prior.")
    if isinstance(value, tuple | list):
        checks.number(f"The upper bound of {name}", value[1], above=value[0], at_most=highest)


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
