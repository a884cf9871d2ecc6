"""What samples of ages and of lengths share: fish counted into classes."""

import numpy as np

from mse.data.fishery import AgeComposition, LengthComposition
from mse.numerics.arrays import Floats, total
from mse.observation.source import Programme, Sampler, Source, Visible


def counted(
    source: Source,
    size: int | None,
    past: AgeComposition | LengthComposition | None,
    future: Programme,
) -> Sampler:
    """Multinomial samples of a source whose expected values are proportions.

    They go on from the `past`, and without a `size` have its median one.
    """
    if size is None:
        assert past is not None
        size = max(round(np.median(past.counts.sum(axis=1))), 1)
    taken = future.taken(int(past.years[-1]) if past else None)

    def sample(stock: Visible) -> Floats | None:
        if (year := stock.latest(source.timing)) not in taken:
            return None
        expected = np.ascontiguousarray(source.expected(stock).T)
        if future.noisy:
            return future.streams.multinomial(f"{source.kind} {source.name}", year, size, expected)
        # A class that cannot be seen has a token share, which a refit would take for fish.
        return size * np.where(expected > 1e-200, expected, 0)

    return sample


def multinomial_fit(counts: Floats, expected: Floats) -> Floats:
    """The multinomial -lnL above that of a perfect fit (Punt and Hilborn 1997, equation 4).

    Both are years by classes by replicates, or one column of counts for all.
    """
    predicted = total(counts.swapaxes(0, 1))[:, None] * np.where(expected > 1e-200, expected, 0)
    ratio = np.divide(counts, predicted, np.ones_like(predicted), where=counts > 0)
    return total((counts * np.log(ratio)).reshape(-1, expected.shape[-1]))
