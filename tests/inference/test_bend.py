"""The shear that straightens a ridge."""

import numpy as np
import pytest
from scipy import special, stats

import mse
from mse.inference import bend
from mse.inference.problem import Problem, Transform
from mse.priors import Normal, Uniform


def ridge(curved, count=600):
    z = np.random.default_rng(1).standard_normal((count, 6))
    z[:, 2] = 0.05 * z[:, 2] + 0.3 * z[:, 4] + (special.ndtr(z[:, 1]) ** 2 if curved else z[:, 1])
    return z


def test_the_bent_pair_is_found_and_made_straight():
    transform = bend.unbend(Transform(), z := ridge(curved=True), 3)
    assert (transform.across, transform.along) == (2, 1)
    y, stretch = transform.forward(z)
    assert stretch == 0
    assert transform.inverse(y)[0] == pytest.approx(z)
    others = np.column_stack([np.ones(len(y)), np.delete(y, 2, axis=1)])
    left = y[:, 2] - others @ np.linalg.lstsq(others, y[:, 2])[0]
    assert left.std() == pytest.approx(0.05, rel=0.1)


@pytest.mark.parametrize("points", [ridge(curved=False), ridge(curved=True, count=20)])
def test_a_straight_ridge_or_too_few_draws_give_no_shear(points):
    assert bend.unbend(Transform(), points, 3) is None


def test_draws_along_a_sheared_ridge_have_the_exact_tails():
    """With a flat prior on b, a stays uniform and b - a^2 is the likelihood's normal."""

    def likelihood(values, count):
        return -(((values["b"] - values["a"] ** 2) / 0.05) ** 2) / 2

    problem = Problem({"a": Uniform(0, 1), "b": Normal(0, 1000)}, likelihood)
    z = np.concatenate(mse.Sampler().sample(problem, np.random.default_rng(1)).z)
    assert any(isinstance(transform, bend.Unbent) for transform in problem._tapes)
    a, b = problem.values(z).values()
    for ranks in (a, stats.norm.cdf(b - a**2, scale=0.05)):
        for level in (0.025, 0.5, 0.975):
            error = np.sqrt(level * (1 - level) / (0.6 * len(z)))  # the least tail ESS
            assert np.mean(ranks < level) == pytest.approx(level, abs=4 * error)
