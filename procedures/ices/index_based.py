"""What ICES' rules for stocks with an index and no assessment share, and the 2-over-3 rule."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from mse.io.privacy import Reason
from mse.management.procedure import Advice, Memory, Observations, Procedure
from mse.numerics.arrays import Floats
from mse.settings import checks
from procedures.estimators import periods
from procedures.limits import (
    Limits,
    apply_limits,
    check_limits,
    needs_ages,
    needs_lengths,
    own_memory,
)

_UNCERTAINTY_CAP = Limits(up=0.2, down=0.2)


@dataclass(frozen=True)
class IcesRule(Procedure):
    index: str | None = None
    """Its name, if the data have several."""
    _: KW_ONLY
    stale_after: int = 4
    limits: Limits | None = None

    def __post_init__(self) -> None:
        checks.instance("index", self.index, (str, type(None)), "the name of one index")
        checks.whole("stale_after", self.stale_after, at_least=0)
        check_limits(self.limits)

    @property
    def uses_ages(self) -> bool:
        return needs_ages(self.limits)

    @property
    def uses_lengths(self) -> bool:
        return needs_lengths(self.limits)


@dataclass(frozen=True)
class IcesTwoOverThree(IcesRule):
    """The last TAC times the mean of the `recent` index values over that of the `earlier` ones.

    The default limits are the uncertainty cap of 20% each way. The precautionary `buffer` is a
    cut that follows it: at the first decision, and again once `buffer_every` years have passed.
    """

    _: KW_ONLY
    recent: int = 2
    earlier: int = 3
    buffer: float = 0.2
    buffer_every: int | None = None
    limits: Limits | None = _UNCERTAINTY_CAP

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole("recent", self.recent, at_least=1)
        checks.whole("earlier", self.earlier, at_least=1)
        checks.number("buffer", self.buffer, at_least=0, below=1)
        if self.buffer_every is not None:
            checks.whole("buffer_every", self.buffer_every, at_least=1)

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
        if not periods.is_current(series.years, observed, self.stale_after):
            error = periods.stale(f"Index {name!r}", observed, self.stale_after)
        elif len(series) < needed:
            error = Reason(f"Index {name!r} has {len(series)} values, and the rule needs {needed}.")
        else:
            recent = periods.year_mean(series.values[:, -self.recent :])
            earlier = periods.year_mean(series.values[:, -needed : -self.recent])
            return recent / np.where(earlier > 0, earlier, np.nan), None
        return np.full(len(observed.last_tac), np.nan), error
