"""MSY under random recruitment and parameter uncertainty (McAllister and Kirchner 2001)."""

import numpy as np
import pandas as pd

from mse.conditioning.fit import Fit
from mse.errors import InputError
from mse.model.contract import OperatingModel
from mse.model.stock import Stock
from mse.numerics.arrays import Floats, total
from mse.numerics.roots import best_rate
from mse.numerics.streams import Streams
from mse.settings import checks


def stochastic_msy(
    model: OperatingModel, fit: Fit, *, years: int = 400, replicates: int = 1000, seed: int = 1
) -> pd.DataFrame:
    """Fish every replicate at the one harvest rate that gives the largest mean long-run catch.

    Returns each replicate's catch, biomass and depletion in the last year. `model` is the one
    that was fitted, or a copy with other future deviations.
    """
    checks.instance("stochastic_msy's model", model, OperatingModel, "an operating model")
    checks.instance("stochastic_msy's fit", fit, Fit, "a fit, such as results.fits['base']")
    checks.whole("years", years, at_least=2)
    checks.whole("replicates", replicates, at_least=1)
    posterior, streams = fit.posterior.draws, Streams(seed, range(replicates))
    rows = streams.draws(len(posterior["K"]))
    draws = {name: values[rows] for name, values in posterior.items()}
    try:
        present = Stock(model, draws, replicates, years=years, streams=streams)
    except KeyError as error:
        raise InputError(f"The fit has no draws of {error}. Is it this model's?") from None
    present.past.to_present(present)

    def project(rate: Floats) -> tuple[Floats, Floats, Floats]:
        stock, taken = present.fork(), []
        for _ in range(years):
            biomass = stock.biomass()
            taken.append(total(stock.at_F(-np.log1p(-rate), apical=True).catch))
        # The later half of the years estimates the long-run mean better than the last alone.
        return np.mean(taken[years // 2 :], keepdims=True)[0], taken[-1], biomass

    rate = best_rate(lambda x: project(x)[0], 1, model.max_harvest_rate, steps=12)
    _, catch, biomass = project(rate)
    found = {"msy": catch, "b_msy": biomass, "depletion_msy": biomass / present.p["K"]}
    return pd.DataFrame(found | {"harvest_rate_msy": rate[0]})
