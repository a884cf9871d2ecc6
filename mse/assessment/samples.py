"""Gathering a source's samples into compositions. One that cannot be read is only named."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from mse.assessment.fitting import Composition, Fitting
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints


def shares(counts: Floats) -> Floats:
    """Along the last axis, of the bins that are not NaN."""
    return np.asarray(counts / np.nansum(counts, axis=-1, keepdims=True))


class GatheredSamples:
    def __init__(self, groups: int = 1) -> None:
        self.groups = groups
        self.compositions: list[Composition] = []
        self.unused: list[str] = []

    def fitting(self) -> Fitting:
        unused = tuple(dict.fromkeys(self.unused))
        return Fitting(compositions=tuple(self.compositions), unused=unused)

    @contextlib.contextmanager
    def reading(self, what: str) -> Iterator[None]:
        """Only a refit needs the samples, so a fault in them must not stop an import."""
        try:
            with np.errstate(all="ignore"):
                yield
        except (InputError, ValueError, LookupError, ArithmeticError):
            self.unused.append(f"{what}, which cannot be read")

    def add(
        self,
        years: Ints,
        counts: Floats,
        bins: Floats | Ints,
        into: Floats,
        *,
        variant: Ints | None = None,
        sizes: Floats | None = None,
        expected: Floats | None = None,
        **others: Any,
    ) -> None:
        """`counts` are [sample, bin] in any unit, and NaN or negative in a bin that a sample lacks.

        `into` is [age or length, bin], or has `variant`s before those. `others` are further fields
        of `Composition`. Samples that are empty, or have one bin, say nothing and are dropped.
        """
        has = np.isfinite(counts) & (counts >= 0)
        rows = np.flatnonzero((has.sum(axis=1) > 1) & (has & (counts > 0)).any(axis=1))
        if not len(rows):
            return
        if sizes is not None and not (np.isfinite(sizes) & (sizes > 0))[rows].all():
            raise InputError("A sample has no size.")
        columns = np.flatnonzero(has[rows].any(axis=0))
        cells = np.ix_(rows, columns)

        def kept(table: Floats) -> Floats:
            return shares(np.where(has, table, np.nan)[cells])

        own = np.zeros(len(rows), np.int64) if variant is None else variant[rows]
        kinds, chosen = np.unique(np.column_stack([own, has[cells]]), axis=0, return_inverse=True)
        maps = np.array(into, np.float64, ndmin=3)[kinds[:, 0]][..., columns] * kinds[:, None, 1:]
        found = Composition(
            years=years[rows],
            observed=kept(counts),
            expected=None if expected is None else kept(expected),
            sizes=None if sizes is None else sizes[rows],
            bins=np.asarray(bins, np.float64)[columns],
            into=np.repeat(maps[:, None], self.groups, axis=1),
            variant=chosen.ravel() if len(kinds) > 1 else None,
            **others,
        )
        self.compositions.append(found)
