"""ICES' rfb, rb and chr rules, as the cat3advice package (Fischer) applies the guidance."""

import dataclasses
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import numpy as np

from mse.data.fishery import LengthComposition, Series
from mse.errors import InputError
from mse.io.privacy import Reason
from mse.management.procedure import Advice, Memory, Observations
from mse.numerics.arrays import Floats, row_sum
from mse.settings import checks
from mse.settings.ranges import (
    Fraction,
    NonNegative,
    Positive,
    PositiveCount,
    ProperFraction,
    Whole,
)
from mse.settings.spec import Spec
from procedures.estimators import lengths as measured
from procedures.estimators import periods
from procedures.estimators.assumed import assumed
from procedures.ices.index_based import IcesRule
from procedures.limits import Limits, apply_limits, own_memory

_STABILITY_CLAUSE = Limits(up=0.2, down=0.3, lift_below=1.0)


@dataclass(frozen=True)
class _Safeguarded(IcesRule):
    """Advice times min(1, level), where the level is the index over `trigger` times its lowest
    value before management began. The default limits are the stability clause: +20% and -30%,
    lifted while the level is under 1."""

    _: KW_ONLY
    trigger: Positive = 1.4
    index_years: PositiveCount = 1
    discard_rate: ProperFraction = 0.0
    limits: Limits | None = _STABILITY_CLAUSE

    @abstractmethod
    def _unguarded(
        self, name: str, latest: Floats, observed: Observations, memory: Memory
    ) -> Advice:
        """The advice before the safeguard and the limits."""

    def _last(self, observed: Observations) -> Floats:
        """What the stability clause measures a change from."""
        return np.asarray(observed.last_tac)

    def advise(self, observed: Observations, memory: Memory) -> Advice:
        name, series = periods.pick("index", self.index, observed.indices)
        own, before = own_memory(memory, self.limits), series.between(last=observed.first_year - 1)
        if not len(before):
            raise InputError(f"Index {name!r} has no value before management, to set the trigger.")
        recent = series.between(int(series.years[-1]) - self.index_years + 1)
        error = periods.stale(f"Index {name!r}", series.years, observed, self.stale_after)
        latest = np.full(len(recent.values), np.nan) if error else periods.year_mean(recent.values)
        part = self._unguarded(name, latest, observed, own)
        trigger = self.trigger * before.values.min(axis=1)
        level = latest / trigger
        safeguard = np.minimum(level, 1)
        raw = part.tac * safeguard
        estimates = {"level": level, "safeguard": safeguard, **part.estimates}
        advice = Advice(raw, raw, estimates, memory=part.memory, error=error or part.error)
        advice = apply_limits(self.limits, advice, observed, memory, last=self._last(observed))
        if not self.discard_rate:
            return advice
        landings = {"landings": advice.tac * (1 - self.discard_rate)}
        return dataclasses.replace(advice, estimates={**advice.estimates, **landings})


@dataclass(frozen=True)
class IcesRb(_Safeguarded):
    """The last advice x index ratio x safeguard x `multiplier`, for a stock without lengths.

    The ratio is the index's mean in its last two calendar years over that in the three before.
    With `base="catch"`, the last reported catch takes the place of the last advice, in the
    stability clause too.
    """

    _: KW_ONLY
    multiplier: NonNegative | None = 0.5
    base: Literal["advice", "catch"] = "advice"

    usual_interval = 2

    def _last(self, observed: Observations) -> Floats:
        return observed.catch.values[:, -1] if self.base == "catch" else super()._last(observed)

    def _multiplier(self, observed: Observations) -> Floats | float:
        return 0.5 if self.multiplier is None else self.multiplier

    def _unguarded(
        self, name: str, latest: Floats, observed: Observations, memory: Memory
    ) -> Advice:
        series = observed.indices[name]
        end = int(series.years[-1])
        recent, earlier = series.between(end - 1), series.between(end - 4, end - 2)
        if len(earlier):
            below = periods.year_mean(earlier.values)
            ratio = periods.year_mean(recent.values) / np.where(below > 0, below, np.nan)
            error = None
        else:
            ratio = np.full(len(latest), np.nan)
            error = Reason(f"Index {name!r} has no value in {end - 4}-{end - 2}, to compare with.")
        multiplier = np.full(len(latest), self._multiplier(observed), dtype=np.float64)
        estimates = {"ratio": ratio, "multiplier": multiplier}
        return Advice(self._last(observed) * ratio * multiplier, estimates=estimates, error=error)


@dataclass(frozen=True, kw_only=True)
class _WithLengths(Spec):
    """The mean length above Lc, and the length that it would have at F = M."""

    lengths: str | None = None
    first_capture: NonNegative | None = None
    l_inf: Positive | None = None
    M_over_k: Positive | None = 1.5
    reference_length: Positive | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reference_length is not None and (self.l_inf, self.M_over_k) != (None, 1.5):
            raise InputError("reference_length replaces l_inf and M_over_k. Give it or them.")

    def _lengths(
        self, observed: Observations, memory: Memory
    ) -> tuple[str, LengthComposition, Floats, Floats]:
        """The composition and its name, Lc and the reference length."""
        name, table = measured.pick_lengths(self, self.lengths, observed)
        lc = measured.fixed_first_capture(self.first_capture, table, observed, memory)
        setting = "l_inf" if self.reference_length is None else "reference_length"
        length = assumed(self, setting, observed)
        if not memory and len(table.years):
            measured.require_same_unit(name, table, length, setting)
        if self.reference_length is None:
            length = measured.length_at_f_equal_m(length, lc, assumed(self, "M_over_k", observed))
        return name, table, lc, length


def _require_slow(k: float) -> None:
    if k >= 0.32:
        raise InputError(
            f"ICES has no rfb multiplier for a growth rate k of 0.32 or more, and k is {k:.3g}. "
            "Use IcesChr, or give IcesRfb a multiplier to test. If only some draws of k are that "
            "high, give IcesRfb the k that managers would use."
        )


@dataclass(frozen=True)
class IcesRfb(_WithLengths, IcesRb):
    """The rb rule times f: the latest mean length over the `reference_length`.

    Without a `multiplier` it is 0.95 if the growth rate `k` is under 0.2, and 0.9 if it is under
    0.32. ICES has none for faster growth.
    """

    _: KW_ONLY
    multiplier: NonNegative | None = None
    k: Positive | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.k is not None and self.multiplier is not None:
            raise InputError("IcesRfb uses k only to choose the multiplier. Give one of the two.")
        if self.k is not None:
            _require_slow(self.k)

    uses_lengths = True

    def _multiplier(self, observed: Observations) -> Floats | float:
        if self.multiplier is not None:
            return self.multiplier
        _require_slow((k := assumed(self, "k", observed)).max())
        return np.where(k < 0.2, 0.95, 0.9)

    def _unguarded(
        self, name: str, latest: Floats, observed: Observations, memory: Memory
    ) -> Advice:
        part = super()._unguarded(name, latest, observed, memory)
        label, table, lc, reference = self._lengths(observed, memory)
        what, mean = f"Length composition {label!r}", np.full(len(latest), np.nan)
        if not (error := periods.stale(what, table.years, observed, self.stale_after)):
            mean = measured.mean_length(table.between(int(table.years[-1])), lc)
            error = measured.no_fish(label) if np.isnan(mean).any() else None
        kept, f = {"first_capture": lc}, mean / reference
        estimates = {**part.estimates, **kept, "mean_length": mean}
        estimates |= {"reference_length": reference, "length_ratio": f}
        return Advice(part.tac * f, estimates=estimates, memory=kept, error=part.error or error)


@dataclass(frozen=True)
class IcesChr(_WithLengths, _Safeguarded):
    """The constant harvest rate rule: latest index x target rate x safeguard x `multiplier`.

    The target rate is the mean of catch over index in the `reference` period, or the listed
    `reference_years`, or else the past years whose mean length was above the reference length.
    With `discard_survival` it works on the dead catch. `past_discard_rates` are {year: rate},
    for the years in which that was not `discard_rate`.
    """

    _: KW_ONLY
    reference: periods.Reference | None = None
    reference_years: Sequence[Whole] | range = ()
    multiplier: NonNegative = 0.5
    discard_survival: Fraction = 0.0
    past_discard_rates: Mapping[Whole, ProperFraction] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reference is not None:
            periods.check_reference(self.reference)
            if self.reference_years:
                raise InputError("Give IcesChr reference or reference_years, and not both.")
        unused = [x for x in dataclasses.fields(_WithLengths) if getattr(self, x.name) != x.default]
        if unused and not self._reads_lengths:
            raise InputError(f"IcesChr has its reference years, so leave out {unused[0].name}.")
        if self.past_discard_rates and not self.discard_survival:
            raise InputError("past_discard_rates matter only with a discard_survival above 0.")
        if self.discard_survival and not (self.discard_rate or self.past_discard_rates):
            raise InputError("discard_survival needs a discard_rate above 0.")

    @property
    def _reads_lengths(self) -> bool:
        return self.reference is None and not self.reference_years

    @property
    def uses_lengths(self) -> bool:
        return self._reads_lengths or super().uses_lengths

    def _dead(self, year: int | None = None) -> float:
        """The share of a year's catch that dies; by default, of the advised catch."""
        rate = self.past_discard_rates.get(year) if year is not None else None
        return 1 - self.discard_survival * (self.discard_rate if rate is None else rate)

    def _last(self, observed: Observations) -> Floats:
        years = self.past_discard_rates
        checks.calendar_years("The years of past_discard_rates", years, observed.first_year)
        return np.asarray(observed.last_tac * (self._dead(observed.year - 1) / self._dead()))

    def _unguarded(
        self, name: str, latest: Floats, observed: Observations, memory: Memory
    ) -> Advice:
        series = observed.indices[name]
        history = memory or self._history(name, series, observed)
        # History is worked out again until late reports can no longer add to it.
        reports: list[Series | LengthComposition] = [series, observed.catch]
        if self._reads_lengths:
            reports.append(measured.pick_lengths(self, self.lengths, observed)[1])
        complete = all(x.years[-1] >= observed.first_year - 1 for x in reports)
        error = None
        if np.isnan(history["target_rate"]).any():
            error = Reason(
                "No past year has a mean length above the reference length, so IcesChr has no "
                "target rate. Give reference_years, or use IcesRb."
            )
        tac = latest * history["target_rate"] * self.multiplier / self._dead()
        return Advice(tac, estimates=history, memory=history if complete else {}, error=error)

    def _history(self, name: str, series: Series, observed: Observations) -> Memory:
        period = int(series.years[0]), observed.first_year - 1
        if self.reference is not None:
            period = periods.reference_years(self.reference, observed)
        elif self.reference_years:
            span = min(self.reference_years), max(self.reference_years)
            period = periods.reference_years(span, observed)
        index, catch = series.between(*period), observed.catch
        years, in_index, in_catch = np.intersect1d(index.years, catch.years, return_indices=True)
        if not len(years):
            raise periods.no_reference(f"Catch over index {name!r}", period)
        dead = np.array([self._dead(year) for year in years.tolist()])
        rates = catch.values[:, in_catch] * dead / index.values[:, in_index]
        if self.reference is not None:
            return {"target_rate": periods.year_mean(rates)}
        found, chosen = {}, np.tile(np.isin(years, self.reference_years), (len(rates), 1))
        reported = min(series.years[-1], catch.years[-1])
        if lacking := [x for x in self.reference_years if x not in years and x <= reported]:
            raise InputError(f"The reference year {lacking[0]} lacks a catch or an index value.")
        if self._reads_lengths:
            label, table, lc, reference = self._lengths(observed, {})
            if not np.isin(years, table.years).any():
                raise InputError(
                    f"IcesChr picks its reference years by length, but {label!r} has no past year "
                    f"that also has a catch and the index {name!r}. Give reference_years."
                )
            for at in np.flatnonzero(np.isin(years, table.years)):
                year = int(years[at])
                chosen[:, at] = measured.mean_length(table.between(year, year), lc) > reference
            found = {"first_capture": lc, "reference_length": reference}
        count = row_sum(chosen)
        rate = row_sum(np.where(chosen, rates, 0)) / np.where(count > 0, count, np.nan)
        return {"target_rate": rate, "reference_years": count, **found}
