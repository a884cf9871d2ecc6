"""BAM's ages and lengths. The file does not say how each was taken, so its fit must tell."""

import re
from functools import cached_property

import numpy as np
from scipy import special

from mse.assessment.fitting import Fitting
from mse.assessment.noaa import bam_fleets
from mse.assessment.noaa.assemble import TOLERANCE
from mse.assessment.noaa.bam_tables import BamTables, matching
from mse.assessment.noaa.compositions import Binning, FittedSamples, RunSamples, SampledFish
from mse.io.limits import limit
from mse.numerics.arrays import Floats, Ints, ratio

_KINDS = {"acomp": ("ages", "agec|ac"), "lcomp": ("lengths", "lenc|lc")}
"""With how its parameters' names spell each."""


class BamSamples:
    def __init__(self, tables: BamTables, samples: RunSamples) -> None:
        self.tables, self.rdat, self.samples, self.run = tables, tables.rdat, samples, samples.run

    def fitting(self) -> Fitting:
        for label in matching(self.rdat["comp.mats"], r"(?P<key>.+)\.ob"):
            kind, _, name = label.partition(".")
            if kind not in _KINDS:
                self.samples.unused.append(f"the composition {label}")
                continue
            what = f"the {_KINDS[kind][0]} of {name}"
            with self.samples.reading(what):
                self._add(what, kind, name)
        return self.samples.fitting()

    def _add(self, what: str, kind: str, name: str) -> None:
        label, years = f"{kind}.{name}", self.run.years
        observed, fitted = (self.rdat["comp.mats"][f"{label}.{x}"] for x in ("ob", "pr"))
        dates, bins = (np.array(x, dtype=np.float64) for x in observed.dimnames())
        limit(observed.label, len(bins), 1000, "bins")
        # A sample that was too small to be fitted has no size.
        taken = self.tables.series(f"{label}.n", otherwise=1)
        used = np.isin(dates, years[taken > 0])
        rows, shape = years.searchsorted(dates[used]), (len(dates), len(bins))
        if kind == "lcomp":
            bins = bins - (bins[1] - bins[0]) / 2  # They are labelled by their middles.
        samples = FittedSamples(
            rows=rows,
            observed=observed.numbers(*shape)[used],
            expected=fitted.numbers(*shape)[used],
            sizes=self._sizes(kind, name, rows),
            bins=bins,
        )
        binnings = self._keys(bins) if kind == "lcomp" else self._ageing(bins)
        self.samples.add_fitted(what, samples, self._fish(name, rows), binnings)

    def _fish(self, name: str, rows: Ints) -> list[SampledFish]:
        """A survey's samples can bear another name than its index."""
        samples, found = self.samples, []
        if fleet := self.run.past.fleets.get(name):
            found.append(samples.caught(name, fleet.landings.F))
        for own, (owner, dead) in self._discards.items():
            if name == f"{own.removesuffix('.D')}.D":
                found.append(samples.caught(owner, ratio(dead, self.run.mean_numbers)))
        indices = [f"U.{name}"] if found or f"U.{name}" in samples.surveys else samples.surveys
        return found + [x for index in indices for x in samples.seen(index, rows)]

    @cached_property
    def _discards(self) -> dict[str, tuple[str, Floats]]:
        return bam_fleets.discards(self.tables)

    def _sizes(self, kind: str, name: str, rows: Ints) -> Floats | None:
        """Those that were fitted with. In older runs `neff` is only a measure of the misfit."""
        tables, label = self.tables, f"{kind}.{name}"
        if not tables.has(f"{label}.n"):
            return None
        taken, own = tables.series(f"{label}.n")[rows], re.escape(name).replace(r"\.", "[._]")
        spelt = rf"(({_KINDS[kind][1]})[._]{own}|{own}[._]({_KINDS[kind][1]}))"
        choices, parameters = [], self.rdat["parm.cons"]
        for item in matching(parameters, rf"log[._]dm[._]{spelt}").values():
            # The linear Dirichlet-multinomial (Thorson et al. 2017). Its estimate comes last.
            choices.append(1 + (taken - 1) * special.expit(item.numbers(-1)[-1]))
        if not tables.has(f"{label}.neff"):
            # A run with another likelihood can still list those parameters, but estimates none.
            phases = [x.numbers(-1)[3] for x in matching(parameters, r"log[._]dm.*").values()]
            return choices[0] if choices and max(phases) > 0 else None
        like, stated = self.rdat["like"], tables.series(f"{label}.neff")[rows]
        for at in [k for k, x in enumerate(like.names) if re.fullmatch(rf"w\.{spelt}", x)]:
            weight = like.element(at).number() if like.items() else like.numbers()[at]
            choices.append(taken * weight)
        return stated if any(np.allclose(x, stated, rtol=TOLERANCE) for x in choices) else None

    def _ageing(self, bins: Floats) -> list[Binning]:
        """With its ageing error or none, and with the older fish in the last bin or in none."""
        ages = self.run.ages
        errors = [np.eye(len(ages))]
        if item := self.rdat["age.error"]["error.mat"]:
            errors.insert(0, item.numbers(len(ages), len(ages)).T)
        recorded = (np.minimum(ages, bins[-1]), ages)
        return [Binning(x @ (y[:, None] == bins)) for x in errors for y in recorded]

    def _keys(self, lows: Floats) -> list[Binning]:
        """Lengths at age are normal above zero, and the outer bins take in the tails."""
        edges, found = np.array([0, *lows[1:], np.inf]), []
        for mean, sd in self._growth:
            spread = np.diff(special.ndtr((edges - mean[:, None]) / sd[:, None]))
            found.append(Binning(spread / spread.sum(axis=1, keepdims=True), is_key=True))
        return found

    @cached_property
    def _growth(self) -> list[tuple[Floats, Floats]]:
        """The mean and spread of length in mid-year: in the stock, and by its other curves."""
        tables, found = self.tables, []
        for name in matching(self.rdat["a.series"], r"(?P<key>length.*)\.sd"):
            mean, sd = (self.rdat["a.series"][x] for x in (name, f"{name}.sd"))
            if mean:
                found.append((mean.numbers(len(tables.ages)), sd.numbers(len(tables.ages))))
        for name in matching(self.rdat["parms"], r"Linf[._](?P<key>\w+)"):
            names = ("Linf", "K", "t0", "len[._]cv[._]val")
            largest, K, t0, cv = (tables.value(f"{x}[._]{name}") for x in names)
            if largest and K and cv and t0 is not None:
                length = largest * -np.expm1(-K * (tables.ages + 0.5 - t0))
                found.append((length, cv * length))
        return found
