"""What ICES' rules for stocks with an index and no assessment share, and the 2-over-3 rule."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from mse.io.privacy import Reason
from mse.management.procedure import Advice, Memory, Observations, Procedure
from mse.numerics.arrays import Floats
from mse.settings.ranges import Count, PositiveCount, ProperFraction
from procedures.estimators import periods
from procedures.limits import Limits, apply_limits, own_memory

_UNCERTAINTY_CAP = Limits(up=0.2, down=0.2)


@dataclass(frozen=True)
class IcesRule(Procedure):
    index: str | None = None
    """Its name, if the data have several."""
    _: KW_ONLY
    stale_after: Count = 4
    limits: Limits | None = None


@dataclass(frozen=True)
class IcesTwoOverThree(IcesRule):
    """The last TAC times the mean of the `recent` index values over that of the `earlier` ones.

    The default limits are the uncertainty cap of 20% each way. The precautionary `buffer` is a
    cut that follows it: at the first decision, and again once `buffer_every` years have passed.
    """

    _: KW_ONLY
    recent: PositiveCount = 2
    earlier: PositiveCount = 3
    buffer: ProperFraction = 0.2
    buffer_every: PositiveCount | None = None
    limits: Limits | None = _UNCERTAINTY_CAP

    def advise(self, observed: Observations, memory: Memory) -> Advice:
        ratio, error = self._ratio(observed)
        due = own_memory(memory, self.limits).get("buffer_due", np.zeros(len(ratio)))
        buffered = (observed.year >= due) & np.isfinite(ratio)
        due = np.where(buffered, observed.year + (self.buffer_every or np.inf), due)
        buffer = np.where(buffered, float(self.buffer), 0.0)
        # Measuring the change from the buffered TAC is the same as capping first, then buffering,
        # and it leaves the last word to a floor.
        start = observed.last_tac * (1 - buffer)
        raw = start * ratio
        estimates = {"ratio": ratio, "buffer": buffer}
        advice = Advice(raw, raw, estimates, memory={"buffer_due": due}, error=error)
        return apply_limits(self.limits, advice, observed, memory, last=start)

    def _ratio(self, observed: Observations) -> tuple[Floats, str | None]:
        name, series = periods.pick("index", self.index, observed.indices)
        needed = self.recent + self.earlier
        error = periods.stale(f"Index {name!r}", series.years, observed, self.stale_after)
        if not error and len(series) < needed:
            error = Reason(f"Index {name!r} has {len(series)} values, and the rule needs {needed}.")
        if error:
            return np.full(len(observed.last_tac), np.nan), error
        recent = periods.year_mean(series.values[:, -self.recent :])
        earlier = periods.year_mean(series.values[:, -needed : -self.recent])
        return recent / np.where(earlier > 0, earlier, np.nan), None
