"""A run's standard errors and correlations, as a covariance of what replicates differ in."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.assessment.parts import Covariance
from mse.numerics.arrays import Floats, Ints

Loadings = dict[str, dict[int, float]]
"""For each of a `Covariance`'s names, what a unit of some estimates adds to its log."""

_CAUTION = (
    "The run comes without its covariance, so replicates come from its standard errors, and most "
    "correlations are lost."
)
_WITH_SPAWNING = 0.5
"""The correlation of recruits and K with spawning output. Real runs have from 0.1 to 0.9."""
_VAGUE = 1.0
"""A curve with a larger log error is not known well enough for a normal approximation."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """A row for each, as ADMB and TMB list them. The elements of a vector share its name."""

    source: str
    names: Sequence[str]
    values: Floats
    errors: Floats
    correlation: Floats | None = None

    @cached_property
    def _names(self) -> np.ndarray:
        return np.array(self.names)

    def rows(self, name: str) -> Ints:
        return np.flatnonzero(self._names == name)

    def covariance(self, loadings: Loadings, year: int | None = None) -> Covariance | None:
        """Without correlations, all years' spawning output move together, and the rest in part."""
        usable = np.isfinite(self.errors)
        loadings = {name: x for name, x in loadings.items() if usable[list(x)].all()}
        rows = sorted({row for x in loadings.values() for row in x})
        spawning = [row for name, x in loadings.items() if name.startswith("biomass") for row in x]
        if not self.errors[spawning].any():
            return None
        if self.correlation is None:
            shared = np.where(np.isin(rows, spawning), 1.0, _WITH_SPAWNING)
            shared[np.isin(rows, list(loadings.get("steepness", ())))] = 0
            correlation = np.maximum(np.eye(len(rows)), np.outer(shared, shared))
        else:
            correlation = np.nan_to_num(self.correlation[np.ix_(rows, rows)])
        weights = np.array([[x.get(row, 0.0) for row in rows] for x in loadings.values()])
        weights = weights * self.errors[rows]
        matrix = weights @ correlation @ weights.T
        of_curve = np.isin(list(loadings), ["K", "steepness"])
        kept = ~of_curve | (np.diag(matrix)[of_curve] < _VAGUE**2).all()
        names = tuple(name for name, keep in zip(loadings, kept, strict=True) if keep)
        matrix, caution = matrix[np.ix_(kept, kept)], _CAUTION if self.correlation is None else None
        return Covariance(
            source=self.source, names=names, matrix=matrix, year=year, caution=caution
        )


def by_year(kind: str, years: Ints, rows: Ints, slopes: Floats | float = 1.0) -> Loadings:
    each = zip(years.tolist(), rows.tolist(), (slopes * np.ones(len(years))).tolist(), strict=True)
    return {f"{kind}[{year}]": {row: slope} for year, row, slope in each}


def remarks(covariance: Covariance | None) -> list[str]:
    if covariance is None:
        return []
    alike = (
        "M, selectivity and weights" if "K" in covariance.names else "The curve, M and selectivity"
    )
    return [f"{alike} are the best fit's in every replicate."]
