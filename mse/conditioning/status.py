"""The stock's past against its reference points."""

import numpy as np

from mse.conditioning.history import History
from mse.model.reference_points import reference_points
from mse.numerics.arrays import Floats


def ratio(history: History, points: dict[str, Floats], of: str, year: int) -> Floats:
    """F/F_MSY is a ratio of harvest rates, in a model that reports no F of its own."""
    if of == "f_over_f_msy" and year in history.F:
        return history.F[year] / points["f_msy"]
    if of == "f_over_f_msy":
        rate = history.stock.harvest_rates[year - history.model.first_year]
        return rate / points["harvest_rate_msy"]
    found: Floats = history.biomass[year] / (
        history.stock.p["K"] if of == "depletion" else points["b_msy"]
    )
    return found


def penalties(history: History) -> dict[str, Floats]:
    """Of the priors on status, for a history of every year. Each density is that of the log."""
    model, found = history.model, {}
    relative = any(x.of != "depletion" for x in model.status_priors)
    points = reference_points(model, history.stock.p) if relative else {}
    for x in model.status_priors:
        value = ratio(history, points, x.of, x.year)
        found[f"{x.of} in {x.year} prior"] = -x.prior.log_density(value) - np.log(value)
    return found
