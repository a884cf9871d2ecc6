"""A small catch-at-age assessment in plain NumPy, fitted by SciPy, to check refits by."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

import mse
from mse.assessment.fitting import Composition, Estimated, EstimatedDeviations, Fitting
from mse.assessment.parts import StockRecruit, Survey
from mse.assessment.selectivity import SelectivityCurve

YEARS, AGES = np.arange(2001, 2017), np.arange(7)
WEIGHT = (1 - np.exp(-0.4 * (AGES + 0.7))) ** 3
EGGS = WEIGHT * (AGES > 2)
SEEN = np.minimum(AGES / 2, 1)
READ = np.exp(-((AGES[:, None] - AGES) ** 2) / 0.3)
READ /= READ.sum(axis=1, keepdims=True)
CATCH = 110 * np.interp(YEARS, [2001, 2009, 2016], [0.3, 1.3, 0.8])
SIGMA, CV, SIZE = 0.5, 0.15, 80
TRUTH = np.concatenate([[7, 2.5, 1.5, -0.5], np.random.default_rng(1).normal(0, SIGMA, len(YEARS))])
"""log R0, the middle and width of selectivity, log q, and the deviations."""


def selected(x):
    return 1 / (1 + np.exp(-np.log(19) * (AGES - x[1]) / x[2]))


@dataclass(frozen=True)
class Assessor:
    M: float = 0.3
    steepness: float = 0.7
    catches: float = 1.0
    index_weight: float = 1.0
    ages_weight: float = 1.0
    until: int = 2016

    def stock(self, x):
        """Numbers, F, spawners, the index and the catch's ages by year, and the virgin spawners."""
        N = np.exp(x[0] - self.M * AGES)
        N[-1] /= 1 - np.exp(-self.M)
        virgin, h, rows = N @ EGGS, self.steepness, []
        for catch, deviation in zip(CATCH * self.catches, x[4:], strict=True):
            left = N @ EGGS / virgin
            N[0] = (
                np.exp(x[0] + deviation - SIGMA**2 / 2)
                * 4
                * h
                * left
                / (1 - h + (5 * h - 1) * left)
            )
            F = 0.1
            for _ in range(18):
                Z = self.M + F * selected(x)
                caught = N * selected(x) * (1 - np.exp(-Z)) / Z
                F = min(catch / (caught @ WEIGHT), 5)
            index = np.exp(x[3]) * (N * np.exp(-Z / 2)) @ (SEEN * WEIGHT)
            rows.append((N, F, N @ EGGS, index, caught @ READ / caught.sum()))
            alive = N * np.exp(-Z)
            N = np.concatenate([[0], alive[:-2], [alive[-2:].sum()]])
        return (*map(np.array, zip(*rows, strict=True)), virgin)

    def residuals(self, x):
        """Half the sum of their squares is -lnL. Those of the ages are deviances."""
        index, shares = self.stock(x)[3:5]
        seen, counts = observations()
        used, fitted = self.until >= YEARS, SIZE * shares
        deviance = 2 * (counts * np.log(counts / fitted) - counts + fitted)
        ages = np.sign(counts - fitted) * np.sqrt(self.ages_weight * np.maximum(deviance, 0))
        indices = np.log(seen / index) / CV * self.index_weight**0.5
        return np.concatenate([indices[used], ages[used].ravel(), x[4:] / SIGMA])

    def nll(self, x):
        return (self.residuals(x) ** 2).sum() / 2

    @functools.cached_property
    def best(self):
        return least_squares(self.residuals, TRUTH + np.eye(len(TRUTH))[0], ftol=1e-11).x

    @property
    def spawning(self):
        return self.stock(self.best)[2]

    @functools.cached_property
    def curvature(self):
        steps, x = 1e-3 * np.eye(len(TRUTH)), self.best
        up = np.array([self.nll(x + a) for a in steps])
        found = np.zeros(steps.shape)
        for i, j in zip(*np.triu_indices(len(x)), strict=True):
            both = self.nll(x + steps[i] + steps[j])
            found[i, j] = found[j, i] = (both - up[i] - up[j] + self.nll(x)) / 1e-6
        return found

    @property
    def log_evidence(self):
        """Less a constant."""
        return -self.nll(self.best) - np.linalg.slogdet(self.curvature)[1] / 2


@functools.cache
def observations():
    rng, (index, shares) = np.random.default_rng(2), Assessor().stock(TRUTH)[3:5]
    counts = np.array([rng.multinomial(SIZE, x) for x in shares]) + 0.01
    return index * rng.lognormal(0, CV, len(YEARS)), SIZE * counts / counts.sum(axis=1)[:, None]


@functools.cache
def assessment():
    """The best fit, as a reader would give it."""
    run, (seen, counts) = Assessor(), observations()
    x, count = run.best, len(YEARS)
    numbers, F, spawning, index, shares, virgin = run.stock(x)
    table = np.tile(selected(x), (count, 1, 1))
    curve = SelectivityCurve(
        sources=("catch",),
        form="logistic",
        by_length=False,
        points=1.0 * AGES,
        values=np.tile(x[1:3], (count, 1)),
        slopes={"middle": np.tile([1.0, 0], (count, 1)), "width": np.tile([0, 1.0], (count, 1))},
        offset=(False,),
        reported=table,
    )
    ages = Composition(
        source="catch",
        when=Survey(kind="catch"),
        years=YEARS,
        observed=counts / SIZE,
        sizes=np.full(count, float(SIZE)),
        bins=1.0 * AGES,
        into=READ[None, None],
        by_age=table,
        expected=shares,
    )
    fitting = Fitting(
        compositions=(ages,),
        parameters={"middle": Estimated(x[1], -5, 10), "width": Estimated(x[2], -5, 8)},
        selectivity=(curve,),
        fixed_selectivity=("catch", "survey"),
        deviations=EstimatedDeviations(
            years=YEARS, values=x[4:], adjusted=np.ones(count), centred=YEARS < 0
        ),
        initial=(),
        stated_errors=True,
    )
    found = mse.Assessment.from_arrays(
        years=YEARS,
        ages=AGES,
        M=run.M,
        weight=WEIGHT,
        maturity=AGES > 2,
        numbers=numbers,
        F=F[:, None] * selected(x),
        data=mse.Data(
            {"catch": mse.Series(YEARS, CATCH)}, {"survey": mse.Series(YEARS, seen, CV + 0 * seen)}
        ),
        biomass=mse.Series(YEARS, spawning),
        deterministic=True,
        stock_recruit=StockRecruit(
            form="beverton_holt", R0=np.exp(x[0]), S0=virgin, steepness=run.steepness, sigma=SIGMA
        ),
        surveys={
            "survey": Survey(timing=0.5, catchability=np.full(count, np.exp(x[3])), expected=index)
        },
        fitting=fitting,
    )
    past = dataclasses.replace(found.past, seen={"survey": (SEEN * WEIGHT)[None, None]})
    return found.replace(past=past)
