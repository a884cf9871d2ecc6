"""Blim, Bpa and Btrigger."""

import math
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.model.assessed import POINT
from mse.model.contract import OperatingModel
from mse.numerics.arrays import Floats
from mse.settings import checks


def limit(model: OperatingModel, name: str, given: Any = None, needed: bool = False) -> Any:
    """The given value, or else the model's, or else None."""
    limits = model.references.limits
    value = limits.get(name, limits.get(f"MSY {name}")) if given is None else given
    if value is None and needed:
        raise InputError(
            f"Reference points need {name}. Give it here, or give the model "
            f'references=mse.References(limits={{"{name}": ...}}).'
        )
    if value is not None:
        checks.number(name, value, at_least=0)
    if given and (assessment := getattr(model, "assessment", None)):
        assessment.check_limit(name, given)
    return value


def precautionary(
    model: OperatingModel, Blim: float, paths: Floats, source: str
) -> tuple[float, str]:
    """Bpa and its basis, from the biomass by year and draw, and the draws' `source`."""
    # The error is the assessment's, and not that of a forecast through later years.
    biomass = paths[-1 - model.parts.past.years_since]
    spread = float(np.log(biomass).std())
    if spread < 1e-9 or source.startswith(POINT):
        return 1.4 * Blim, "1.4 Blim, as the assessment gives no error"
    return Blim * math.exp(1.645 * spread), f"Blim exp(1.645 s), with s = {spread:.3f}"
