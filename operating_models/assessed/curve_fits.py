"""Stock-recruit curves fitted by normal likelihood on log recruits, to many resamples at once.

`counts` is resamples by pairs: how often each pair was drawn. Each fit gives a, b and the sum of
squared residuals, for every resample.
"""

from collections.abc import Callable

import numpy as np

from mse.numerics.arrays import Floats, row_sum
from operating_models.population import recruitment

Fitted = tuple[Floats, Floats, Floats]
_REACH = 18.0  # in logs: beyond this, b times any spawning stock makes a flat or a straight line


def _level(residuals: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The best a, from residuals at a = 1, and the squares that it leaves."""
    mean = row_sum(counts * residuals) / row_sum(counts)
    return np.exp(mean), row_sum(counts * (residuals - mean[:, None]) ** 2)


def ricker(S: Floats, R: Floats, counts: Floats) -> Fitted:
    y, x = np.log(R / S), S - (row_sum(counts * S) / row_sum(counts))[:, None]
    slope = row_sum(counts * x * y) / np.maximum(row_sum(counts * x * x), 1e-300)
    b = np.maximum(-slope, np.exp(-_REACH) / S.mean())
    a, squares = _level(y + b[:, None] * S, counts)
    return a, b, squares


def beverton_holt(S: Floats, R: Floats, counts: Floats) -> Fitted:
    def at(log_b: Floats) -> Fitted:
        b = np.exp(log_b) / S.mean()
        a, squares = _level(np.log(R / S) + np.log1p(b[:, None] * S), counts)
        return a, b, squares

    # A grid finds the valley, and halving the step finds its floor.
    grid = np.linspace(-_REACH, _REACH, 37)[:, None] * np.ones(len(counts))
    for step in 0.5 ** np.arange(1, 23):
        best = grid[np.argmin([at(x)[2] for x in grid], axis=0), np.arange(len(counts))]
        grid = np.clip([best, best - step, best + step], -_REACH, _REACH)
    return at(best)


def segmented(S: Floats, R: Floats, counts: Floats, breakpoint: float | None = None) -> Fitted:
    """Between two neighbouring stocks the best break has a closed form, so none is missed.

    A free break stays within the stocks that were drawn, as the data cannot place it beyond them.
    """

    def at(b: Floats) -> Fitted:
        a, squares = _level(np.log(R / np.minimum(S, b[:, None])), counts)
        return a, b, squares

    if breakpoint is not None:
        return at(np.full(len(counts), float(breakpoint)))
    drawn = np.where(counts > 0, S, np.nan)
    least, most, edges = np.nanmin(drawn, axis=1), np.nanmax(drawn, axis=1), np.unique(S)
    best = np.array(at(least))
    for low, high in zip(edges, edges[1:], strict=False):  # noqa: RUF007
        left, right = counts * (low >= S), counts * (low < S)
        with np.errstate(invalid="ignore"):
            plateau = row_sum(right * np.log(R)) / row_sum(right)
            b = np.exp(plateau - row_sum(left * np.log(R / S)) / row_sum(left))
        tried = np.array(at(np.clip(np.clip(np.nan_to_num(b), low, high), least, most)))
        best = np.where(tried[2] < best[2], tried, best)
    return best[0], best[1], best[2]


CURVES: dict[str, tuple[Callable[..., Fitted], Callable[..., recruitment.RecruitmentCurve]]] = {
    "segmented": (segmented, recruitment.Segmented),
    "ricker": (ricker, recruitment.FittedRicker),
    "beverton_holt": (beverton_holt, recruitment.FittedBevertonHolt),
}
