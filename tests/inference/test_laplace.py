"""Laplace's method, on integrals that have a closed form."""

import numpy as np
import pytest
from scipy import optimize, stats

from mse.inference import laplace
from mse.numerics.derivatives.tape import record

Y = np.array([2.5, -0.4, 3.1, 5.0, 1.2, 0.3, 2.2, 4.4, -1.1, 2.9, 1.7, 3.6])


def random_effects(x):
    """y = mean + u + an error of 1, where u has a sigma of exp(x[1])."""
    mean, log_sigma, u = x[:, :1], x[:, 1:2], x[:, 2:]
    each = (Y - mean - u) ** 2 / 2 + (u / np.exp(log_sigma)) ** 2 / 2 + log_sigma
    return (each + np.log(2 * np.pi)).sum(axis=1)


def test_it_is_exact_for_normal_random_effects():
    start = np.zeros((1, 2 + len(Y)))
    joint = record(random_effects, start)
    found = laplace.search(joint, start, 2, 1e-10)
    variance = Y.var() - 1
    assert found.converged.all()
    assert found.z[0, :2] == pytest.approx([Y.mean(), np.log(variance) / 2], abs=1e-3)
    assert found.value[0] == pytest.approx(-stats.norm(Y.mean(), Y.std()).logpdf(Y).sum())
    axes = laplace.spread(joint, found.z, 2, np.zeros(start.shape, bool))
    errors = np.sqrt(np.diagonal(laplace.covariance(axes)[0]))
    expected = [Y.std() / np.sqrt(12), Y.var() / variance / np.sqrt(2 * 12)]
    assert errors[:2] == pytest.approx(expected, rel=2e-3)


def test_its_gradient_includes_that_of_the_determinant():
    counts = np.array([0.0, 3, 1, 7, 2])

    def poisson(x):
        log_sigma, u = x[:, 1:2], x[:, 2:]
        level = x[:, :1] + u
        each = np.exp(level) - counts * level + (u / np.exp(log_sigma)) ** 2 / 2 + log_sigma
        return each.sum(axis=1)

    def plain(x):
        precision, value = np.exp(-2 * x[1]), 0
        for n in counts:
            u = optimize.brentq(lambda u, n=n: np.exp(x[0] + u) - n + precision * u, -20, 20)
            rate = np.exp(x[0] + u)
            value += rate - n * (x[0] + u) + precision * u**2 / 2 + x[1]
            value += np.log((rate + precision) / (2 * np.pi)) / 2
        return value

    start = np.zeros((3, 7))
    x = np.array([[0.5, -0.2], [1.5, 0.4], [-0.3, -1.0]])
    value, gradient = laplace.Marginal(record(poisson, start), start, 2)(x)
    assert value == pytest.approx([plain(row) for row in x], abs=1e-4)
    expected = np.array([optimize.approx_fprime(row, plain, 1e-7) for row in x])
    assert gradient == pytest.approx(expected, abs=1e-3)
