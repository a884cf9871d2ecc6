"""Estimators that fit no model: index levels and slopes, mean age, and the shortcut."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from mse.data.fishery import AgeComposition, Series
from mse.errors import InputError
from mse.io.privacy import Reason
from mse.management.procedure import Memory, Observations
from mse.numerics.arrays import Floats, row_sum
from mse.settings import checks
from mse.settings.ranges import Count, NonNegative, PositiveCount
from procedures.estimators import periods
from procedures.stages import Estimate, Estimator


@dataclass(frozen=True)
class _IndexEstimator(Estimator):
    """A weighted mean, over the indices that are current, of one number from each."""

    indices: str | Sequence[str] | Mapping[str, NonNegative] | None = None
    """A name, several names, or {name: weight}. By default all of them, weighted equally."""
    _: KW_ONLY
    window: int = 3
    """Calendar years, ending with each index's latest value."""
    stale_after: Count = 4
    """An index drops out when its latest value is more than this many years before the TAC's."""

    _quantity: ClassVar[str]
    _fewest: ClassVar[int]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole("window", self.window, at_least=self._fewest)
        if self.indices is None or isinstance(self.indices, str):
            return
        weights = self._weights({})
        if len(weights) < len(self.indices) or not any(weights.values()):
            raise InputError("indices must name each index once, and one with a weight above 0.")

    def _weights(self, known: Mapping[str, Series]) -> Mapping[str, float]:
        chosen = list(known) if self.indices is None else self.indices
        if isinstance(chosen, Mapping):
            return chosen
        return dict.fromkeys([chosen] if isinstance(chosen, str) else chosen, 1.0)

    @abstractmethod
    def _measure(self, name: str, recent: Series, observed: Observations) -> Floats: ...

    def estimate(self, observed: Observations, memory: Memory) -> Estimate:
        if not observed.indices:
            raise InputError(f"{type(self).__name__} needs an index, and the data have none.")
        count = len(observed.last_tac)
        total, used, problems = np.zeros(count), [], []
        for name, weight in self._weights(observed.indices).items():
            checks.one_of("index", name, observed.indices)
            series = observed.indices[name]
            if not weight:
                continue
            if error := periods.stale(f"Index {name!r}", series.years, observed, self.stale_after):
                problems.append(error)
                continue
            recent = series.between(int(series.years[-1]) - self.window + 1)
            if len(recent) < self._fewest:
                problems.append(f"Index {name!r} has one value in window={self.window} years.")
                continue
            total += weight * self._measure(name, recent, observed)
            used.append(weight)
        values = {
            self._quantity: total / sum(used) if used else np.full(count, np.nan),
            "indices_used": np.full(count, float(len(used))),
        }
        return Estimate(values, error=None if used else Reason(" ".join(problems)))


@dataclass(frozen=True)
class IndexLevel(_IndexEstimator):
    """`level`: an index's mean over the window, as a multiple of its reference period's mean."""

    _: KW_ONLY
    reference: periods.Reference = 10

    _quantity = "level"
    _fewest = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        periods.check_reference(self.reference)

    def _measure(self, name: str, recent: Series, observed: Observations) -> Floats:
        period = periods.reference_years(self.reference, observed)
        reference = observed.indices[name].between(*period)
        if not len(reference):
            raise periods.no_reference(f"Index {name!r}", period)
        return periods.year_mean(recent.values) / periods.year_mean(reference.values)


@dataclass(frozen=True)
class IndexSlope(_IndexEstimator):
    """`slope`: the least-squares slope of an index's log against the year, over the window."""

    _: KW_ONLY
    window: int = 5

    _quantity = "slope"
    _fewest = 2

    def _measure(self, name: str, recent: Series, observed: Observations) -> Floats:
        years = recent.years.tolist()
        middle = sum(years) / len(years)
        spread = sum((year - middle) ** 2 for year in years)
        values = recent.values.T
        # An index of 0, from a stock that is gone, has no slope.
        with np.errstate(divide="ignore", invalid="ignore"):
            # Over the first value, so that a flat index gives exactly 0. Contiguous, so that
            # NumPy takes the same route to the log for a batch of any size.
            logs = np.log(np.divide(values[1:], values[0], order="C"))
            slope = np.zeros(values.shape[1])
            for year, log in zip(years[1:], logs, strict=True):
                log *= (year - middle) / spread
                slope += log
        slope[np.isinf(slope)] = np.nan
        return slope


@dataclass(frozen=True)
class MeanAge(Estimator):
    """`mean_age` of all the fish aged in the window, and `level`, its multiple of the same in the
    reference period. With `reference=None`, for ages not sampled before, the level is in years."""

    ages: str | None = None
    """The name of the age composition, if there are several."""
    _: KW_ONLY
    window: PositiveCount = 3
    reference: periods.Reference | None = 10
    stale_after: Count = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reference is not None:
            periods.check_reference(self.reference)

    uses_ages = True

    def estimate(self, observed: Observations, memory: Memory) -> Estimate:
        name, table = periods.pick("age composition", self.ages, observed.ages)
        label = f"Age composition {name!r}"
        if error := periods.stale(label, table.years, observed, self.stale_after):
            none = np.full(len(observed.last_tac), np.nan)
            return Estimate({"mean_age": none, "level": none}, error=error)
        mean_age = _mean_age(table.between(int(table.years[-1]) - self.window + 1))
        if self.reference is None:
            return Estimate({"mean_age": mean_age, "level": mean_age})
        period = periods.reference_years(self.reference, observed)
        reference = table.between(*period)
        if not len(reference.years):
            raise periods.no_reference(label, period, ", or to None for a level in years")
        return Estimate({"mean_age": mean_age, "level": mean_age / _mean_age(reference)})


def _mean_age(table: AgeComposition) -> Floats:
    counts = periods.year_mean(table.counts)
    with np.errstate(invalid="ignore"):  # No fish were aged, so there is no estimate.
        return row_sum(counts * table.ages) / row_sum(counts)


@dataclass(frozen=True)
class ShortcutBiomass(Estimator):
    """The latest `biomass` and `depletion` from the scenario's shortcut assessment.

    That is the truth with error (Punt and Hilborn 1997). The scenario sets the bias and the
    autocorrelation, as it does for any other observed series.
    """

    def estimate(self, observed: Observations, memory: Memory) -> Estimate:
        if not observed.assessment:
            raise InputError(
                "ShortcutBiomass reads a simulated assessment, and there is none. Give the "
                "scenario shortcut=mse.Shortcut(...); for real data choose another estimator."
            )
        none = np.full(len(observed.last_tac), np.nan)
        shown = {k: x for k, x in observed.assessment.items() if k in ("biomass", "depletion")}
        values = {name: x.values[:, -1] if len(x) else none for name, x in shown.items()}
        known = all(map(len, shown.values()))
        return Estimate(values, error=None if known else Reason("No assessment is available yet."))
