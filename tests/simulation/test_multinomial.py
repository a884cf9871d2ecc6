"""Multinomial samples, against the distribution that they should have."""

import numpy as np
import pytest
from scipy import stats

from mse.numerics.streams import Streams

SHARES = np.array([0, 0.001, 0.02, 0.6, 0, 0.079, 0.3, 0])


def sample(size, replicates=range(100_000), year=2000, shares=SHARES):
    return Streams(1, replicates).multinomial(
        "a", year, size, np.tile(shares, (len(replicates), 1))
    )


@pytest.mark.parametrize("size", [1, 7, 70, 120, 2000, 10**8])
def test_each_class_is_binomial(size):
    counts = sample(size)
    assert np.all(counts.sum(axis=1) == size)
    assert not counts[:, SHARES == 0].any()
    for column, share in zip(counts.T[SHARES > 0], SHARES[SHARES > 0], strict=True):
        points = stats.binom.ppf(np.linspace(0.001, 0.999, 40), size, share)
        below = np.searchsorted(np.sort(column), points, side="right") / len(column)
        # Kolmogorov's bound at a chance of 1 in 10,000
        assert (
            np.abs(below - stats.binom.cdf(points, size, share)).max() < 2.23 / len(column) ** 0.5
        )
    expected = -np.sqrt(0.6 * 0.3 / (0.4 * 0.7))
    assert np.corrcoef(counts[:, 3], counts[:, 6])[0, 1] == pytest.approx(expected, abs=0.01)


def test_samples_are_keyed_by_replicate_and_year():
    whole = sample(500, range(20_000))
    assert np.array_equal(sample(500, range(7, 12)), whole[7:12])
    for other in (sample(500, range(20_000), 2001), np.roll(whole, 1, axis=0)):
        assert abs(np.corrcoef(whole[:, 3], other[:, 3])[0, 1]) < 0.03
