"""Recorded functions against NumPy for their values, and finite differences for their slopes."""

import numpy as np
import pytest
from scipy import special

from mse import priors
from mse.numerics.derivatives.rules import full, held, solved, tabulated
from mse.numerics.derivatives.tape import Tape, differenced, record, trace


def filled(x):
    table = full((3, len(x)), 1.0)
    table[1:][:] *= x.T[:2]
    table[0] += x[:, 2] ** 3
    return np.prod(table, axis=0)


def rebound(x):
    total = np.zeros(len(x))
    total += x[:, 0] * x[:, 1]
    return total


FUNCTIONS = [
    lambda x: x[:, 0] * x[:, 1] / (3 + x[:, 2] ** 2) - x[:, 0],
    lambda x: x[:, 1],
    lambda x: np.ones(len(x)),
    lambda x: np.sum(np.exp(x) * np.expm1(-x) + np.log1p(x**2) * np.sqrt(abs(x)), axis=1),
    lambda x: np.where(x > 0, np.log(x), x**-2).mean(axis=1),
    lambda x: np.maximum(x, 0.3).prod(axis=1) + np.clip(x, -0.5, 0.5).min(axis=1) + x.max(1),
    lambda x: np.maximum(x[:, 0], 0) ** (2 + special.expit(x[:, 1])),
    lambda x: (
        special.boxcox(np.exp(x[:, 0]), x[:, 1]) + special.boxcox(np.exp(x[:, 2]), 0 * x[:, 1])
    ),
    lambda x: (np.cumsum(x, axis=1) * np.cumprod(x, axis=1)) @ np.arange(3.0),
    lambda x: np.diff(np.stack([x[:, 0], np.tanh(x[:, 1]), np.ones(len(x))]), axis=0).prod(axis=0),
    lambda x: np.divide(1, x, np.ones_like(x), where=(x >= 0.1) & ~(x > 1)).sum(axis=1),
    lambda x: special.ndtr(x).sum(axis=1) + np.logaddexp(x[:, 0], x[:, 1]),
    lambda x: special.exprel(x[:, 0]) * special.xlogy(2.0, np.hypot(x[:, 1], x[:, 2])),
    lambda x: np.where(x[:, 0] > 1, x[:, 1], 0) if np.any(x[:, 0] > 1) else np.zeros(len(x)),
    filled,
    rebound,
]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_values_and_gradients(function):
    x = np.random.default_rng(1).normal(size=(21, 3))
    value, gradient = Tape(trace(function, 3))(x)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(value, function(x), rtol=1e-11, atol=1e-12)
    np.testing.assert_allclose(gradient, differenced(function)(x)[1], rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("ufunc", [np.exp, np.expm1, np.log, np.log1p, np.sqrt])
def test_elementary_functions_are_right_to_the_last_bits(ufunc):
    rng = np.random.default_rng(2)
    sizes = np.concatenate([10 ** rng.uniform(-320, 308, 3000), rng.uniform(0, 3, 3000), [0, 1]])
    x = np.concatenate([sizes, -sizes, rng.uniform(-700, 700, 3000), [np.nan, np.inf, -np.inf]])
    with np.errstate(all="ignore"):
        expected = np.where(np.isfinite(ufunc(x)), ufunc(x), -np.inf)
    found = Tape(trace(lambda x: ufunc(x[:, 0]), 1)).values(x[:, None])
    np.testing.assert_allclose(found, expected, rtol=1e-15, atol=4e-308)


@pytest.mark.parametrize(
    "prior",
    [
        priors.Uniform(-2, 5),
        priors.Uniform(0, 1),
        priors.LogUniform(1e-3, 1e9),
        priors.SoftUniform(1, 3),
        priors.Beta(5, 2.5, 0.2, 1),
        priors.Beta(0.5, 0.5),
        priors.InverseGamma(4, 0.01, root=True),
        priors.InverseGamma(0.001, 0.001, root=True),
        priors.Truncated(priors.Normal(0, 1), 0, 2),
        priors.Truncated(priors.LogNormal(1, 1), high=2),
    ],
    ids=repr,
)
def test_a_prior_has_the_slope_that_its_density_implies(prior):
    z = np.random.default_rng(3).uniform(-4, -0.1 if "0.001, root" in repr(prior) else 4, 200)
    x, slope = Tape(trace(lambda z: tabulated(prior.from_normal, z[:, 0]), 1))(z[:, None])
    np.testing.assert_allclose(x, prior.from_normal(z), rtol=1e-9, atol=1e-12)
    implied = np.exp(priors.Normal(0, 1).log_density(z) - prior.log_density(prior.from_normal(z)))
    np.testing.assert_allclose(slope[:, 0], implied, rtol=1e-5)


def lambert(x):
    def newton(w):
        return w - (w * np.exp(w) - x.T) / held((1 + w) * np.exp(w))

    return solved(newton, np.log1p(x.T)).sum(axis=0)


def test_a_solve_has_the_implicit_derivative_and_ignores_its_neighbours():
    x = 10 ** np.random.default_rng(4).uniform(-6, 6, (19, 2))
    tape, w = record(lambert, x), special.lambertw(x).real
    value, gradient = tape(x)
    np.testing.assert_allclose(value, w.sum(axis=1), rtol=1e-13)
    np.testing.assert_allclose(gradient, w / (x * (1 + w)), rtol=1e-6)
    for row in range(len(x)):
        assert np.array_equal(tape(x[[row]])[1][0], gradient[row])


def test_a_solve_with_no_root_is_impossible():
    def root(x):
        return solved(lambda y: (y + x.T / y) / 2, np.ones_like(x.T))[0]

    x = np.array([[4.0], [-2.0]])
    value, gradient = record(root, x)(x)
    assert value.tolist() == [2, -np.inf]
    np.testing.assert_allclose(gradient[:, 0], [0.25, 0])


def test_each_point_takes_its_own_data():
    x, data = np.random.default_rng(5).normal(size=(2, 11, 3))
    rows = np.arange(11)[::-1]
    value, gradient = record(lambda x, y: ((x - y) ** 2).sum(axis=1), x, data)(x, rows)
    np.testing.assert_allclose(value, ((x - data[rows]) ** 2).sum(axis=1))
    np.testing.assert_allclose(gradient, 2 * (x - data[rows]))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.sin(x[:, 0]),
        lambda x: np.array([row[0] if row[1] > 0 else 0.0 for row in x]),
        lambda x: x[:, 0] * isinstance(x, np.ndarray),
        lambda x: tabulated(np.floor, x[:, 0]),
    ],
)
def test_what_cannot_be_followed_has_no_tape(function):
    assert record(function, np.random.default_rng(6).normal(size=(8, 2))) is None
