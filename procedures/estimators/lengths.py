"""Length at first capture and mean length, and the estimator that reports them."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from mse.data.fishery import LengthComposition
from mse.errors import InputError
from mse.io.privacy import Reason
from mse.management.procedure import Memory, Observations
from mse.numerics.arrays import Floats, row_sum
from mse.settings import checks
from mse.settings.ranges import Count, NonNegative, Positive, PositiveCount
from procedures.estimators import periods
from procedures.estimators.assumed import assumed
from procedures.stages import Estimate, Estimator

POOLED_YEARS = 5


def pick_lengths(
    part: object, name: str | None, observed: Observations
) -> tuple[str, LengthComposition]:
    if not observed.lengths:
        raise InputError(
            f"{type(part).__name__} needs lengths, and there are none. Give the data lengths from "
            "mse.read_lengths(...), or the model lengths={'catch': mse.LengthSample(size=...)}."
        )
    return periods.pick("length composition", name, observed.lengths)


def first_capture(table: LengthComposition) -> Floats:
    """The shortest class with at least half the modal count, over all of the table's years."""
    counts = periods.year_mean(table.counts)
    most = counts.max(axis=1, keepdims=True)
    return np.where(most[:, 0] > 0, table.lengths[np.argmax(counts >= most / 2, axis=1)], np.nan)


def fixed_first_capture(
    given: float | None, table: LengthComposition, observed: Observations, memory: Memory
) -> Floats:
    """Lc: as given, or from the last years sampled before management. It then stays."""
    if given is not None:
        return np.full(len(observed.last_tac), float(given))
    known = memory.get("first_capture", np.full(len(observed.last_tac), np.nan))
    if not np.isnan(known).any():
        return known
    for part in (table.between(last=observed.first_year - 1), table):
        if len(part.years):
            found = first_capture(part.between(int(part.years[-1]) - POOLED_YEARS + 1))
            known = np.where(np.isnan(known), found, known)
    return known


def mean_length(table: LengthComposition, shortest: Floats) -> Floats:
    """Of all the table's fish in the classes at or above `shortest`. NaN if there are none."""
    counts = periods.year_mean(table.counts) * (table.lengths >= shortest[:, None] * (1 - 1e-12))
    with np.errstate(invalid="ignore"):
        return row_sum(counts * table.lengths) / row_sum(counts)


def length_at_f_equal_m(l_inf: Floats, lc: Floats, m_over_k: Floats | float) -> Floats:
    """The mean length above Lc in equilibrium with F = M (Jardim et al. 2015)."""
    return (l_inf + 2 * lc * m_over_k) / (1 + 2 * m_over_k)


def require_same_unit(
    name: str, table: LengthComposition, l_inf: Floats, setting: str = "l_inf"
) -> None:
    """Millimetres against centimetres would give a plausible ratio, or a plausible SPR.

    It is for the first decision: later, a collapsed stock can really be that small.
    """
    mean = mean_length(table, np.zeros(len(l_inf)))
    most = 1.9 if setting == "l_inf" else 4.0  # a mean can be well over a reference length
    for row in np.flatnonzero((mean > most * l_inf) | (mean < 0.125 * l_inf))[:1]:
        raise InputError(
            f"The fish of {name!r} have a mean length of {mean[row]:.4g}, which does not suit "
            f"{setting}={l_inf[row]:.4g}. Give both in one unit: see mse.read_lengths(..., to=)."
        )


@dataclass(frozen=True)
class LengthEstimator(Estimator):
    """Reads the fish measured in the last `window` years of one length composition."""

    lengths: str | None = None
    """Its name, if there are several."""
    _: KW_ONLY
    window: PositiveCount = 1
    stale_after: Count = 4

    uses_lengths = True

    def _recent(self, observed: Observations) -> tuple[str, LengthComposition, str | None]:
        """The name and the window's samples, or why they cannot be used."""
        name, table = pick_lengths(self, self.lengths, observed)
        label = f"Length composition {name!r}"
        if error := periods.stale(label, table.years, observed, self.stale_after):
            return name, table, error
        return name, table.between(int(table.years[-1]) - self.window + 1), None


@dataclass(frozen=True)
class MeanLength(LengthEstimator):
    """`mean_length` of the fish at or above the length at `first_capture`, and its `level`.

    The level is relative to the `reference` period, or with "F=M" to the mean length that fishing
    at F = M would give. With None it is the length itself.
    """

    _: KW_ONLY
    window: PositiveCount = 3
    reference: periods.Reference | str | None = 10
    first_capture: NonNegative | None = None
    l_inf: Positive | None = None
    M_over_k: Positive | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.reference, str):
            checks.one_of("MeanLength reference", self.reference, ["F=M"])
        elif (self.l_inf, self.M_over_k) != (None, None):
            raise InputError('MeanLength uses l_inf and M_over_k only with reference="F=M".')
        elif self.reference is not None:
            periods.check_reference(self.reference)

    def estimate(self, observed: Observations, memory: Memory) -> Estimate:
        name, recent, error = self._recent(observed)
        table = observed.lengths[name]
        lc = fixed_first_capture(self.first_capture, table, observed, memory)
        mean = level = np.full(len(lc), np.nan)
        if error is None:
            mean = mean_length(recent, lc)
            if self.reference == "F=M" and not memory:
                require_same_unit(name, recent, assumed(self, "l_inf", observed))
            level = mean / self._reference(name, lc, observed)
            error = no_fish(name) if np.isnan(level).any() else None
        values = {"mean_length": mean, "level": level, "first_capture": lc}
        return Estimate(values, memory={"first_capture": lc}, error=error)

    def _reference(self, name: str, lc: Floats, observed: Observations) -> Floats | float:
        if self.reference is None:
            return 1.0
        if isinstance(self.reference, str):
            l_inf = assumed(self, "l_inf", observed)
            return length_at_f_equal_m(l_inf, lc, assumed(self, "M_over_k", observed))
        period = periods.reference_years(self.reference, observed)
        past = observed.lengths[name].between(*period)
        if not len(past.years):
            raise periods.no_reference(f"Length composition {name!r}", period, ', or to "F=M"')
        return mean_length(past, lc)


def no_fish(name: str) -> str:
    return Reason(
        f"Length composition {name!r} has no fish at or above the length at first capture."
    )
