"""Joins an index's later values to its earlier ones."""

import numpy as np

from mse.data.fishery import Series
from mse.errors import InputError

_RESCALED = 50


def extended(name: str, old: Series, new: Series, remedy: str = "") -> Series:
    """With the new values that come after the old. `remedy` ends the refusal of another scale."""
    if not len(new := new.between(int(old.years[-1]) + 1)):
        return old
    times = np.median(new.values) / np.median(old.values[-10:])
    if not 1 / _RESCALED < times < _RESCALED:
        raise InputError(
            f"The new values of {name!r} are {times:.3g} times its last ones. Give them on the "
            f"same scale{remedy}."
        )
    stated = [np.full(len(x), np.nan) if x.cv is None else x.cv for x in (old, new)]
    cv = None if old.cv is None else np.concatenate(stated)
    return Series(np.append(old.years, new.years), np.append(old.values, new.values), cv)
