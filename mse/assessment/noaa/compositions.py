"""A run's samples. Each is kept only if the run's own fish give its fitted shares."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.assessment.model import Assessment
from mse.assessment.noaa.assemble import CatchAtAge
from mse.assessment.parts import Survey
from mse.assessment.samples import GatheredSamples, shares
from mse.numerics.arrays import Bools, Floats, Ints, ratio

_EXACT = 2e-5
"""In a share. The programs print six digits or more."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedSamples:
    rows: Ints
    """[sample]: the place of its year."""
    observed: Floats
    """[sample, bin], as is the next."""
    expected: Floats
    sizes: Floats | None
    bins: Floats | Ints


class SampledFish(NamedTuple):
    source: str
    when: Survey
    by_age: Floats
    """[year, age]"""


class Binning(NamedTuple):
    table: Floats
    """[age, bin]"""
    is_key: bool = False
    """Whether the bins are of length."""


class RunSamples(GatheredSamples):
    def __init__(self, run: CatchAtAge, made: Assessment) -> None:
        super().__init__()
        self.run, self.surveys = run, made.surveys

    def caught(self, fleet: str, F: Floats) -> SampledFish:
        """`F` is of its landings, or of its discards, in any unit."""
        return SampledFish(fleet, Survey(kind="catch"), ratio(F, F.max(axis=1, keepdims=True)))

    def seen(self, name: str, rows: Ints, weight: Floats | None = None) -> list[SampledFish]:
        """Nothing if the index is left out. `weight` is for shares of biomass."""
        if (when := self.surveys.get(name)) is None:
            return []
        index = self.run.indices[name]
        by_age = index.selectivity * (1.0 if weight is None else weight)
        if index.timing is not None:  # In a year with another date, it saw fish that die between.
            by_age[rows] *= np.exp((when.timing - index.timing[rows, None]) * self.run.past.Z[rows])
        return [SampledFish(name, when, by_age)]

    def add_ages(
        self,
        what: str,
        fish: Iterable[SampledFish],
        used: Bools,
        tables: Iterable[Floats],
        sizes: Floats | None,
    ) -> None:
        """`tables` are the observed and the fitted shares, by the run's own years and ages."""
        observed, expected = (x[used] for x in tables)
        samples = FittedSamples(
            rows=np.flatnonzero(used),
            observed=observed,
            expected=expected,
            sizes=None if sizes is None else sizes[used],
            bins=self.run.ages,
        )
        self.add_fitted(what, samples, list(fish), [Binning(np.eye(len(self.run.ages)))])

    def add_fitted(
        self, what: str, samples: FittedSamples, fish: list[SampledFish], binnings: list[Binning]
    ) -> None:
        """Of the ways in which they may have been taken, the likeliest come first."""
        left = (samples.observed > 0).any(axis=1)
        if not (total := int(left.sum())):
            return
        if not fish:
            self.unused.append(f"{what}, whose index is left out")
            return
        ways = [(x, y) for x in fish for y in binnings]
        ours = [self._present(x)[samples.rows] @ y.table for x, y in ways]
        fits = [np.abs(shares(x) - shares(samples.expected)).max(axis=1) < _EXACT for x in ours]
        # The way can change over the years, as when a size limit brings another key.
        while fits and (counts := (left & np.array(fits)).sum(axis=1)).any():
            best = int(counts.argmax())
            self._keep(samples, left & fits[best], ours[best] > 0, *ways[best])
            left = left & ~fits[best]
        if lost := int(left.sum()):
            some = "" if lost == total else f" in {lost} of {total} years"
            self.unused.append(f"{what}{some}, whose fit cannot be reproduced")

    def _present(self, fish: SampledFish) -> Floats:
        run, when = self.run, fish.when
        if when.kind == "catch":
            return run.mean_numbers * fish.by_age
        return np.asarray(run.numbers * np.exp(-when.timing * run.past.Z) * fish.by_age)

    def _keep(
        self, samples: FittedSamples, kept: Bools, reached: Bools, fish: SampledFish, bins: Binning
    ) -> None:
        """A bin that no selected fish can reach says nothing of the stock."""
        self.add(
            self.run.years[samples.rows],
            np.where(kept[:, None] & reached, samples.observed, np.nan),
            samples.bins,
            np.eye(len(samples.bins)) if bins.is_key else bins.table,
            sizes=samples.sizes,
            expected=samples.expected,
            source=fish.source,
            kind="lengths" if bins.is_key else "ages",
            when=fish.when,
            by_age=np.nan_to_num(fish.by_age)[:, None],
            key=bins.table[None] if bins.is_key else None,
        )
