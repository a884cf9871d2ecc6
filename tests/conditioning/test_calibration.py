"""Simulation-based calibration (Talts et al. 2018): the truth's rank among the draws is uniform.

The truths come from the priors, and their data from plain equations.
"""

import numpy as np
import pytest
from scipy import optimize, stats

import mse
from mse.conditioning.target import Target
from mse.inference.bridge import log_evidence
from mse.priors import LogNormal, LogUniform, Uniform
from mse.priors.values import as_columns
from operating_models import AgeStructured, Biology, Logistic, Production, VonBertalanffy
from tests.stocks import series

pytestmark = pytest.mark.slow

CATCH = np.r_[np.linspace(20, 130, 10), np.linspace(120, 60, 10)]
AGES = np.arange(7.0)
WEIGHT, MID_WEIGHT = ((1 - np.exp(-0.4 * (AGES + t + 0.5))) ** 3 for t in (0, 0.5))


def state_space(rng):
    priors = {
        "K": LogNormal(1200, 0.3),
        "r": LogNormal(0.35, 0.3),
        "deviations.sigma": LogUniform(0.02, 0.2),
        "cpue.sigma": LogUniform(0.04, 0.3),
        "cpue.catchability": LogUniform(1e-4, 1e-2),
    }
    truth = {name: float(prior.quantile(rng.random())) for name, prior in priors.items()}
    K, r, process, sigma, q = truth.values()
    path, deviations = [K], rng.normal(0, process, 20)
    for catch, deviation in zip(CATCH, deviations, strict=True):
        grown = path[-1] * (1 + r * (1 - path[-1] / K))
        if catch > min(0.9 * path[-1], grown):
            return None
        path.append((grown - catch) * np.exp(deviation - process**2 / 2))
    index = series(2001, q * np.array(path[:-1]) * rng.lognormal(0, sigma, 20))
    K, r, process, sigma, q = priors.values()
    model = Production(
        mse.Data({"catch": series(2001, CATCH)}, {"cpue": index}),
        K=K,
        r=r,
        deviations=mse.Deviations(process),
        indices={"cpue": mse.Index(sigma=sigma, catchability=q)},
    )
    return model, truth | {"deviation[2015]": deviations[13]}


def ogive(half):
    return 1 / (1 + 19.0 ** ((half - AGES) / 2))


def catch_at_age(rng):
    priors = {
        "K": LogNormal(900, 0.3),
        "M": LogNormal(0.3, 0.2),
        "steepness": Uniform(0.5, 0.95),
        "selectivity.age50": Uniform(2, 4),
        "survey.catchability": LogUniform(0.1, 10),
    }
    truth = {name: float(prior.quantile(rng.random())) for name, prior in priors.items()}
    K, M, h, half, q = truth.values()
    catches, eggs, fished = CATCH[4:16], WEIGHT * ogive(3) * (AGES > 0), ogive(half)
    numbers = np.exp(-M * AGES) / np.where(AGES == 6, -np.expm1(-M), 1)
    numbers *= (R0 := K / (numbers @ eggs))
    deviations, index, samples = rng.normal(0, 0.5, len(catches)), [], []

    def caught(F):
        return numbers * -np.expm1(-M - F * fished) * F * fished / (M + F * fished)

    for catch, deviation in zip(catches, deviations, strict=True):
        most = -np.log(1 - 0.9) / fished.max()
        if caught(most) @ MID_WEIGHT < catch:
            return None
        F = optimize.brentq(lambda F, catch: caught(F) @ MID_WEIGHT - catch, 0, most, (catch,))
        index.append(q * (numbers * ogive(1)) @ WEIGHT * rng.lognormal(0, 0.2))
        samples.append(rng.multinomial(60, caught(F) / caught(F).sum()))
        numbers = np.bincount(np.minimum(np.arange(1, 8), 6), numbers * np.exp(-M - F * fished))
        x = numbers @ eggs / K
        numbers[0] = 4 * h * R0 * x / (1 - h + (5 * h - 1) * x) * np.exp(deviation - 0.5**2 / 2)
    ages = mse.AgeComposition(np.arange(2001, 2013), np.arange(7), np.array(samples, float))
    data = mse.Data(
        {"catch": series(2001, catches)}, {"survey": series(2001, index)}, {"catch": ages}
    )
    K, M, h, half, q = priors.values()
    growth = VonBertalanffy(l_inf=1, k=0.4, t0=-0.5, a=1, b=3)
    model = AgeStructured(
        data,
        Biology(plus_group=6, weight=growth, maturity=Logistic(3, 2)),
        K=K,
        M=M,
        steepness=h,
        selectivity=Logistic(half, 2),
        index_selectivity={"survey": Logistic(1, 2)},
        catch_equation="baranov",
        deviations=mse.Deviations(0.5),
        indices={"survey": mse.Index(sigma=0.2, catchability=q)},
    )
    return model, truth | {"deviation[2006]": deviations[4]}


@pytest.mark.parametrize(("simulate", "count"), [(state_space, 100), (catch_at_age, 60)])
def test_ranks_are_uniform(simulate, count):
    rng, ranks = np.random.default_rng(1), []
    while len(ranks) < count:
        # A truth that cannot supply the catches is one that the likelihood rules out.
        if found := simulate(rng):
            target, truth = Target(found[0]), found[1]
            z = np.concatenate(mse.Sampler(draws=400).sample(target.problem, rng).z)
            draws = as_columns(target.at(z))
            ranks.append([(draws[name] < value).mean() for name, value in truth.items()])
    columns = np.transpose(ranks)
    for column in columns:
        for measure in (column, 2 * np.abs(column - 0.5)):
            assert stats.kstest(measure, "uniform").pvalue > 0.05 / (2 * len(columns))
    assert (
        stats.binomtest(int((np.abs(columns - 0.5) > 0.475).sum()), columns.size, 0.05).pvalue
        > 0.005
    )


@pytest.mark.parametrize("simulate", [state_space, catch_at_age])
def test_the_standard_error_of_the_evidence_matches_its_scatter_between_seeds(simulate):
    rng, count = np.random.default_rng(1), 20
    problem = Target(next(filter(None, (simulate(rng) for _ in range(50))))[0]).problem
    values, errors = np.transpose(
        [
            log_evidence(problem, mse.Sampler(draws=1000).sample(problem, rng).z, rng)
            for rng in map(np.random.default_rng, range(count))
        ]
    )
    low, high = stats.chi2(count - 1).interval(0.995)
    assert low < (count - 1) * values.var(ddof=1) / np.mean(errors**2) < high
