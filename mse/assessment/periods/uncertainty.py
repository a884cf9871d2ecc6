"""The draws and the covariance of periods' quantities, as those of calendar years."""

import dataclasses
import re

import numpy as np

from mse.assessment.parts import Covariance, Draws
from mse.assessment.periods.cohorts import EntryGroups
from mse.assessment.periods.dates import Periods
from mse.numerics.arrays import Floats


def yearly_draws(
    draws: Draws, periods: Periods, groups: EntryGroups, past: int, last: Floats, spread: float
) -> Draws:
    """`last` are the best fit's numbers after `past` years, and `spread` is the factor on sigma."""
    factors = {"R0": periods.count, "sigma": spread}
    numbers, managed = None, periods.start + past * periods.count
    if draws.numbers is not None and draws.years is not None and managed in draws.years:
        numbers = groups.shared(draws.numbers[:, draws.years == managed], last)
    return Draws(
        source=draws.source,
        parameters={name: x * factors.get(name, 1) for name, x in draws.parameters.items()},
        biomass=draws.biomass and periods.at_start(draws.biomass, past + 1),
        recruits=draws.recruits and periods.summed(draws.recruits, past),
        years=None if numbers is None else np.array([periods.year + past]),
        numbers=numbers,
        M=None if draws.M is None else groups.mean(draws.M),
        virgin_M=None if draws.virgin_M is None else groups.mean(draws.virgin_M),
        chains=draws.chains,
    )


def yearly_covariance(
    covariance: Covariance, periods: Periods, groups: EntryGroups, recruits: Floats
) -> Covariance:
    """By the delta method: the log of a sum moves with each part's, by that part's share.

    `recruits` are those of the past, [year, season].
    """
    loadings: dict[str, Floats] = {}
    for place, name in enumerate(covariance.names):
        share = 1.0
        if dated := re.fullmatch(r"(biomass|recruits)\[(-?\d+)\]", name):
            row, season = divmod(int(dated[2]) - periods.start, periods.count)
            if dated[1] == "recruits" and 0 <= row < len(recruits):
                share = recruits[row, season] / recruits[row].sum()
            elif dated[1] == "recruits" or season or not 0 <= row <= len(recruits):
                continue
            name = f"{dated[1]}[{periods.year + row}]"
        loadings.setdefault(name, np.zeros(len(covariance.names)))[place] = share
    weights = np.array(list(loadings.values()))
    matrix = np.einsum("ik,jk->ij", np.einsum("ik,kl->il", weights, covariance.matrix), weights)
    # A sum keeps the mean of its parts, though it varies less.
    means = np.diag(covariance.matrix) / 2 + (0 if covariance.shift is None else covariance.shift)
    return dataclasses.replace(
        covariance,
        names=tuple(loadings),
        matrix=matrix,
        shift=(weights * means).sum(axis=1) - np.diag(matrix) / 2,
        M={name: groups.mean(x) for name, x in covariance.M.items()},
    )
