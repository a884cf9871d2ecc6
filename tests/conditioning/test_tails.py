"""The default sampler against other samplers' tails, and against JABBA's published fits."""

import numpy as np
import pytest
from scipy import special, stats

import mse
from mse.conditioning.target import Target
from mse.inference import diagnostics
from tests import production_models as models
from tests.shared_cases import needs_cases
from tests.stocks import condition

pytestmark = [needs_cases, pytest.mark.slow]

LEVELS = (0.025, 0.5, 0.975)

# The 2.5%, 50% and 97.5% points, and half a unit of their last digit. They come from JAGS and
# from a separate Hamiltonian sampler (../shared/cases/production/SOURCE.md).
ALBACORE = {
    "K": ((181.0, 266.6, 425.3), 0.05),
    "msy": ((14.47, 19.73, 23.93), 0.005),
    "process_sigma": ((0.0335, 0.0510, 0.0881), 0.00005),
    "cpue.sigma": ((0.0766, 0.107, 0.152), 0.0005),
}
BIGEYE = {
    "K": ((818e3, 1290e3, 2228e3), 500),
    "r": ((0.095, 0.176, 0.290), 0.0005),
    "msy": ((68.5e3, 83.4e3, 98.8e3), 50),
    "process_sigma": ((0.048, 0.080, 0.120), 0.0005),
}


@pytest.mark.parametrize(
    ("model", "reference", "worth"),
    [
        (models.albacore, ALBACORE, 7500),
        (lambda: models.bigeye(bias_correction=True), BIGEYE, 7500),
    ],
    ids=["albacore", "bigeye"],
)
def test_the_shares_beyond_reference_points_are_within_monte_carlo_error(model, reference, worth):
    """`worth` is the reference's own effective sample size."""
    fits = [condition(model(), mse.Sampler(), seed=seed) for seed in range(1, 5)]
    assert [fit.warnings for fit in fits] == [[]] * 4
    for name, (points, rounding) in reference.items():
        draws = np.concatenate([fit.dataset["draws"].sel(quantity=name).values for fit in fits])
        for level, point in zip(LEVELS, points, strict=True):
            size = diagnostics.effective_size(1.0 * (draws < point)[..., None])[0]
            error = np.sqrt(level * (1 - level) * (1 / size + 1 / worth))
            low, high = (draws < point - rounding).mean(), (draws < point + rounding).mean()
            assert low - 3.3 * error < level < high + 3.3 * error, (name, level)


def weighted_reference(target, near, count=200_000):
    """Importance sampling, with no chain and no gradient, from a Student's t around some points.

    Returns the draws and their weights, which sum to one.
    """
    problem, y = target.problem, target.problem.transform.forward(near)[0]
    wide = stats.multivariate_t(y.mean(axis=0), np.cov(y.T), df=12, seed=1)
    draws, logs = [], []
    for y in np.split(wide.rvs(count), 100):
        z, stretch = problem.transform.inverse(y)
        logs.append(problem.log_likelihood(z) - (z * z).sum(axis=1) / 2 - stretch - wide.logpdf(y))
        draws.append(quantities(target, z))
    logs = np.nan_to_num(np.concatenate(logs), nan=-np.inf)
    return np.concatenate(draws), special.softmax(logs)


def quantities(target, z):
    """K, M, steepness, the fishery's age at half selection, the last deviations, and depletion."""
    return np.column_stack([z[:, :4], z[:, -3:], target.history(z).depletion])


def test_the_data_rich_stock_has_the_tails_of_a_long_importance_sample():
    target = Target(models.rich_stock())
    runs = [
        mse.Sampler(draws=2000).sample(target.problem, np.random.default_rng(seed))
        for seed in range(1, 4)
    ]
    assert [run.warnings for run in runs] == [()] * 3
    z = np.concatenate([run.z for run in runs])
    found = quantities(target, np.concatenate(z)).reshape(*z.shape[:2], -1)
    with np.errstate(all="ignore"):
        reference, weights = weighted_reference(target, np.concatenate(z))
    reference, weights = reference[weights > 0], weights[weights > 0]
    assert 1 / (weights**2).sum() > 3000
    for column, (draws, values) in enumerate(zip(found.T, reference.T, strict=True)):
        for level in LEVELS:
            point = np.quantile(values, level, weights=weights, method="inverted_cdf")
            size = diagnostics.effective_size(1.0 * (point > draws.T)[..., None])[0]
            theirs = ((weights * ((values < point) - level)) ** 2).sum()
            error = np.sqrt(level * (1 - level) / size + theirs)
            assert abs((draws < point).mean() - level) < 3.3 * error, (column, level)


@pytest.mark.parametrize(
    ("model", "published"),
    [
        (
            lambda: models.bigeye(catch_sigma=0.1),
            {"K": 1251e3, "r": 0.179, "msy": 82.4e3, "process_sigma": 0.078},
        ),
        (
            models.swordfish,
            {"K": 111_469, "r": 0.372, "msy": 13_978, "b_over_b_msy": 0.747, "f_over_f_msy": 0.985},
        ),
    ],
    ids=["bigeye", "swordfish"],
)
def test_jabbas_published_medians(model, published):
    fit = condition(model(), mse.Sampler())
    assert fit.draws()[list(published)].median().to_dict() == pytest.approx(published, rel=0.05)
    assert not fit.warnings
