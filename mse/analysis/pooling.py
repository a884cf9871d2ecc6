"""Means, quantiles and Monte Carlo errors over a weighted mixture of scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from mse.numerics.arrays import Floats, Ints

_ROUNDING = 1e-11  # in a cumulative probability


@dataclass(frozen=True, eq=False)
class Pooled:
    """One statistic under each procedure. Any NaN or infinity makes its summaries NaN."""

    values: Floats
    """Procedures by scenarios by replicates."""
    mass: Floats
    """The probability of each scenario and replicate."""
    luck: Ints
    """A number for each scenario. Those with the same number met the same random numbers."""

    @classmethod
    def of(
        cls,
        scores: Floats,
        weights: Floats,
        higher_is_better: bool | None,
        luck: Ints | None = None,
    ) -> "Pooled":
        """From procedures by scenarios by replicates, and perhaps by years.

        `weights` are by scenario, or by scenario and replicate. Of scores by year, each
        procedure keeps the year in which its mean over this mixture is worst.
        """
        mass = np.broadcast_to(weights.reshape(len(weights), -1), scores.shape[1:3])
        luck = np.zeros(len(mass), dtype=np.int64) if luck is None else luck
        if not (counted := mass.any(axis=1)).all():
            scores, mass, luck = scores[:, counted], mass[counted], luck[counted]
        mass = mass / mass.sum()
        if scores.ndim == 4:
            means = np.einsum("psry,sr->py", scores, mass)
            harm = np.where(np.isfinite(means), -means if higher_is_better else means, np.inf)
            harm[np.isnan(scores).all(axis=(1, 2))] = -np.inf  # outside the window
            scores = scores[np.arange(len(scores)), :, :, harm.argmax(axis=1)]
        return cls(np.where(np.isfinite(scores), scores, np.nan).astype(np.float64), mass, luck)

    def having(self, values: Floats) -> "Pooled":
        """Other values, such as paired differences, from the same futures."""
        return Pooled(values, self.mass, self.luck)

    @property
    def replicates(self) -> int:
        return int(self.mass.shape[1])

    @property
    def futures(self) -> float:
        """How many independent futures these are worth, going by the one of most weight."""
        return float(self.replicates / self._shares.max())

    @property
    def critical(self) -> float:
        """How many standard errors make half a 95% interval (Satterthwaite's approximation)."""
        squares = self._shares**2
        lucks = squares.sum() ** 2 / (squares**2).sum()
        freedom = lucks * (self.replicates - 1) or lucks - 1
        return float(special.stdtrit(max(freedom, 1), 0.975))

    @property
    def _shares(self) -> Floats:
        """The weight of each luck."""
        shares = self._by_luck(self.mass).sum(axis=1)
        return np.asarray(shares / shares.sum())

    def _by_luck(self, table: Floats) -> Floats:
        """Sums over the scenarios of one luck, since only those sums are independent."""
        if (self.luck == self.luck[0]).all():
            return np.asarray(table.sum(axis=-2, keepdims=True))
        order = self.luck.argsort(kind="stable")
        starts = np.unique(self.luck[order], return_index=True)[1]
        return np.add.reduceat(table[..., order, :], starts, axis=-2)

    def mean(self) -> Floats:
        # About the first value, so that the mean of a constant is that constant.
        first = self.values[:, :1, :1]
        return np.asarray(first[:, 0, 0] + ((self.values - first) * self.mass).sum(axis=(1, 2)))

    def mean_error(self) -> Floats:
        """NaN for a single future.

        With one replicate of each luck, chance cannot be told from true differences between
        the scenarios. Those count as error too, which errs on the safe side.
        """
        count, shares = self.replicates, self._shares
        if count > 1:
            sums = self._by_luck(self.values * self.mass) * count
            return np.asarray(np.sqrt((sums - sums[..., :1]).var(axis=2, ddof=1).sum(1) / count))
        if len(shares) == 1:
            return np.full(len(self.values), np.nan)
        gaps = self._by_luck((self.values - self.mean()[:, None, None]) * self.mass)[..., 0]
        # Each gap is from a mean that it is part of, and so too small by this factor.
        shrunk = (1 - shares) ** 2 + (shares @ shares - shares**2)
        return np.asarray(np.sqrt((gaps**2 / np.maximum(shrunk, _ROUNDING)).sum(axis=1)))

    def quantiles(self, levels: Sequence[float] | Floats) -> Floats:
        """Procedures by levels: where the distribution function reaches each level.

        Where it stays at the level, the middle of that stretch, as for an ordinary median.
        """
        wanted = np.broadcast_to(levels, (len(self.values), np.shape(levels)[-1]))
        counted = self.mass.ravel() > 0
        values, mass = self.values.reshape(len(wanted), len(counted)), self.mass.ravel()[counted]
        values = np.ascontiguousarray(values if counted.all() else values[:, counted])
        found = np.full(wanted.shape, np.nan)
        rows = np.flatnonzero(~np.isnan(values).any(axis=1))
        sides = wanted[:, None] + [[-_ROUNDING], [_ROUNDING]]
        if (mass == mass[0]).all():  # Sorting values is several times faster than ranking them.
            places = np.searchsorted(mass.cumsum()[:-1], sides[rows])
            found[rows] = np.sort(values)[rows[:, None, None], places].sum(axis=1) / 2
            return found
        for row in rows:
            order = values[row].argsort()
            places = np.searchsorted(mass[order].cumsum()[:-1], sides[row])
            found[row] = values[row, order[places]].sum(axis=0) / 2
        return found

    def quantile_error(self, level: float) -> Floats:
        """From a 95% interval for the share of replicates under the quantile."""
        under = self.values <= self.quantiles([level])[:, :, None]
        error = self.having(under.astype(np.float64)).mean_error()
        reach = self.critical
        ends = self.quantiles(level + reach * np.nan_to_num(error)[:, None] * [-1, 1])
        return np.where(np.isnan(error), np.nan, (ends[:, 1] - ends[:, 0]) / (2 * reach))

    def summary(self, quantile: float | None) -> Floats:
        return self.mean() if quantile is None else self.quantiles([quantile])[:, 0]

    def error(self, quantile: float | None) -> Floats:
        return self.mean_error() if quantile is None else self.quantile_error(quantile)
