"""Sampling a biomass model in its log depletions, and a catch-at-age model in its cohorts."""

import numpy as np
import pytest
from scipy import stats

import mse
from mse.conditioning.target import Target
from mse.priors import LogUniform, Uniform
from operating_models import DelayDifference, DieOff
from tests import data_rich
from tests.stocks import series, toy_data, toy_production

NOISE = mse.Deviations(
    {2001: Uniform(0.05, 0.2), 2004: 0, 2006: 0.1}, autocorrelation=Uniform(0, 0.8)
)
SETTINGS = {"K": Uniform(1500, 3000), "deviations": NOISE, "random_start": True}
AGES = data_rich.simulated(years=18, oldest=5)[0]
LARGE = {"K": Uniform(2e6, 3e6)}


@pytest.mark.parametrize(
    "model",
    [
        toy_production(**SETTINGS, effects=[DieOff(year=2007, fraction=0.2)]),
        DelayDifference(toy_data(), psi=0.8, steepness=0.7, lag=3, **SETTINGS),
        toy_production(**SETTINGS | {"deviations": NOISE.replace(bias_correction=False)}),
        toy_production(
            **SETTINGS, data=mse.Data(toy_data().catches, {"late": series(2007, [3, 2, 1])})
        ),
        data_rich.catch_at_age(AGES, **LARGE),
        data_rich.catch_at_age(AGES, **LARGE, deviations=NOISE),
        data_rich.catch_at_age(AGES, **LARGE, deviations=NOISE, random_start=True),
    ],
)
def test_the_chart_is_one_to_one_with_the_stated_determinant(model):
    problem = Target(model).problem
    z = np.random.default_rng(1).standard_normal((1, problem.size))
    y, stretch = problem.transform.forward(z)
    assert problem.transform.inverse(y) == (pytest.approx(z), pytest.approx(stretch))
    slopes = (problem.transform.forward(z + 1e-7 * np.eye(problem.size))[0] - y) / 1e-7
    assert np.linalg.slogdet(slopes)[1] == pytest.approx(stretch[0], abs=1e-4)


def test_with_the_cohorts_held_steepness_leaves_the_history_alone_and_costs_no_second_pass():
    target = Target(data_rich.catch_at_age(AGES, **LARGE))
    problem = target.problem
    y = problem.transform.forward(np.zeros((2, problem.size)))[0]
    y[1, list(problem.priors).index("steepness")] = -2
    z = problem.transform.inverse(y)[0]
    one, other = target.history(z).last_biomass
    assert one == pytest.approx(other)
    assert z[1, -1] > z[0, -1]
    plain, transformed = (
        len(problem.density(x).program.forward) for x in (None, problem.transform)
    )
    assert transformed < 1.1 * plain


def filtered(K, catch, index, sigma=0.05, process=0.1):
    """The log likelihood of an absolute index of depletion, by a filter on a grid of states."""
    x = np.linspace(-2, 0.5, 400)
    belief, total = None, 0
    for taken, seen in zip(catch, np.log(index), strict=True):
        if belief is None:
            now, belief = np.zeros(1), np.ones(1)
        belief = belief * stats.norm.pdf(seen, now, sigma)
        total, belief = total + np.log(belief.sum()), belief / belief.sum()
        b = np.exp(now)
        mean = np.log(np.maximum(b + 0.3 * b * (1 - b) - taken / K, 1e-9)) - process**2 / 2
        belief, now = stats.norm.pdf(x[:, None], mean, process) @ belief * (x[1] - x[0]), x
    return total


def test_a_long_precise_index_matches_an_exact_filter():
    rng, x, catch = np.random.default_rng(1), [1.0], []
    for year in range(40):
        catch.append(1000 * x[-1] * min(0.012 * year, 0.18))
        x.append((x[-1] + 0.3 * x[-1] * (1 - x[-1]) - catch[-1] / 1000) * rng.lognormal(0, 0.05))
    index = 1000 * np.array(x[:-1]) * rng.lognormal(0, 0.05, 40)
    model = toy_production(
        data=mse.Data({"catch": series(1971, catch)}, {"survey": series(1971, index)}),
        K=LogUniform(500, 2000),
        deviations=mse.Deviations(0.1),
        indices={"survey": mse.Index(catchability=1, sigma=0.05)},
    )
    problem = Target(model).problem
    sample = mse.Sampler().sample(problem, rng)
    grid = np.geomspace(800, 1250, 25)
    fine = np.linspace(np.log(800), np.log(1250), 2000)
    curve = np.polyfit(np.log(grid), [filtered(K, catch, index / K) for K in grid], 4)
    cdf = np.cumsum(np.exp(np.polyval(curve, fine)))
    draws = np.log(problem.values(np.concatenate(sample.z))["K"])
    distance = stats.kstest(draws, lambda v: np.interp(v, fine, cdf / cdf[-1])).statistic
    assert distance < 1.95 / np.sqrt(2000)
    assert not sample.warnings
    assert "ran out of steps" in mse.Metropolis(max_steps=20).sample(problem, rng).warnings[0]
