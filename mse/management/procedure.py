"""The contract between the closed loop and a management procedure."""

import enum
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from mse.data.fishery import AgeComposition, LengthComposition, Series
from mse.errors import InputError
from mse.management import faults
from mse.management.controls import Controls, EachOwn
from mse.numerics.arrays import Floats, Ints, read_only
from mse.settings.ranges import Count, NonNegative, PositiveCount, Whole
from mse.settings.spec import Spec, parts_of

Memory = Mapping[str, NDArray[Any]]
"""What a procedure carries between decisions: arrays with replicates on the first axis."""
_ByYear = Mapping[Whole, NonNegative]


class Flag(enum.IntFlag):
    """What happened in a replicate and year. The values are part of the results format."""

    FIT_FAILED = 1
    AT_BOUND = 2
    FALLBACK = 4
    HARVEST_CAPPED = 8
    COLLAPSED = 16
    TAC_CAP = 32
    TAC_FLOOR = 64
    RISE_LIMIT = 128
    CUT_LIMIT = 256
    UNDER_THRESHOLD = 512
    LIMITS_LIFTED = 1024


@dataclass(frozen=True, eq=False)
class Observations:
    """All that is known when the TAC for `year` is set. Every array is read-only.

    Values have replicates on their first axis; a plain function gets one replicate, without it.
    """

    year: int
    first_year: int
    """The first managed year. It never moves, so reference periods can hang on it."""
    last_tac: Any
    """The TAC for the year before `year`. If there was none, the latest reported catch."""
    catch: Series
    """The reported total catch."""
    pending: Series
    """TACs, or known catches, for the years between the last reported catch and `year`."""
    indices: Mapping[str, Series]
    fleet_catch: Mapping[str, Series] = field(default_factory=dict)
    """Reported catch by fleet, where there are several."""
    ages: Mapping[str, AgeComposition] = field(default_factory=dict)
    """Empty unless the procedure's `uses_ages` is true."""
    assessment: Mapping[str, Series] = field(default_factory=dict)
    """`biomass` and `depletion` from the scenario's shortcut, and with `at_age` its tables."""
    lengths: Mapping[str, LengthComposition] = field(default_factory=dict)
    """Empty unless the procedure's `uses_lengths` is true."""
    last_controls: Mapping[str, Any] = field(default_factory=dict)
    """Last year's other controls, such as `min_size`. `effort` is 1 unless it was set."""
    life_history: Mapping[str, Any] = field(default_factory=dict)
    """`M`, `l_inf`, `k` and the like as managers believe them to be, where the model has them."""
    other: Mapping[str, Series] = field(default_factory=dict)
    """The series of the model's `extra_sources`."""

    def removals(self) -> Series:
        """Catches for every year before `year`, with the TAC where none is reported yet."""
        return Series(
            np.concatenate([self.catch.years, self.pending.years]),
            np.concatenate([self.catch.values, self.pending.values], axis=-1),
        )

    def select(self, rows: int | slice | Ints) -> "Observations":
        """One replicate, or some of them."""

        def part(whole: Any) -> Any:
            if isinstance(whole, Series):
                return whole._mapped(lambda values: _rows(values, rows))
            if isinstance(whole, np.ndarray):
                return _rows(whole, rows)
            if isinstance(whole, AgeComposition | LengthComposition):
                return replace(whole, counts=_rows(whole.counts, rows))
            if isinstance(whole, int):
                return whole
            return {name: part(x) for name, x in whole.items()}

        return Observations(**{name: part(whole) for name, whole in vars(self).items()})


def _rows(values: Floats, rows: int | slice | Ints) -> Any:
    return read_only(values[rows]) if isinstance(rows, np.ndarray) else values[rows]


@dataclass(frozen=True, eq=False)
class Advice:
    """A procedure's decision, as arrays over replicates.

    Where `tac` is NaN, infinite or negative, the last TAC stands and a fallback is counted.
    With `controls`, it can be None for no TAC.
    """

    tac: Any
    raw: Floats | None = None
    """The advice before any limit; `tac` if not given."""
    estimates: Mapping[str, Floats] = field(default_factory=dict)
    flags: NDArray[np.uint16] | None = None
    memory: Memory = field(default_factory=dict)
    """Handed back at the next decision."""
    error: str | None = None
    """Why the first replicate without advice has none. It is shown, but not stored."""
    controls: Controls | None = None
    """F, effort, size limits or closures."""


@dataclass(frozen=True, kw_only=True)
class Schedule(Spec):
    """When TACs are set.

    A TAC is set every `interval` years, and `lag` years early: it sees that many years less of
    every series. The first decision follows the years whose `catches` are known ({year: catch}),
    and then those whose TAC is already `fixed` ({year: TAC}).

    A known catch is taken exactly, and leaves the TAC in force as it was. A lag of n years leaves n
    TACs already set. So if more years than that are `fixed`, and the experiment states the TAC in
    force as its `last_tac`, they are taken as `catches`.
    """

    interval: PositiveCount = 1
    lag: Count = 0
    fixed: Annotated[_ByYear, "a dict of year: TAC"] = field(default_factory=dict)
    catches: Annotated[_ByYear, "a dict of year: catch"] = field(default_factory=dict)

    @property
    def settled(self) -> list[int]:
        """The years before the first decision."""
        return [*sorted(self.catches), *sorted(self.fixed)]

    def beside(self, last_tac: float | None) -> "Schedule":
        """What it means in a study with this `last_tac`."""
        if last_tac is None or self.catches or len(self.fixed) <= self.lag:
            return self
        return replace(self, fixed={}, catches=self.fixed)

    def decides(self, year: int, first_year: int) -> bool:
        """Whether the procedure sets a new TAC for this year."""
        settled = self.settled
        if settled != list(range(first_year, first_year + len(settled))):
            what = "Known catches, and then fixed TACs," if self.catches else "Fixed TACs"
            raise InputError(
                f"{what} must start in {first_year}, the year after the last catch, and have no "
                f"gaps; they are for {settled}."
            )
        elapsed = year - first_year - len(settled)
        return elapsed >= 0 and elapsed % self.interval == 0


@dataclass(frozen=True)
class DataUser(Spec):
    """Ages and lengths are simulated only for a procedure that asks for them, or whose parts do."""

    @property
    def uses_ages(self) -> bool:
        return any(part.uses_ages for part in parts_of(self, DataUser))

    @property
    def uses_lengths(self) -> bool:
        return any(part.uses_lengths for part in parts_of(self, DataUser))


@dataclass(frozen=True)
class Procedure(DataUser, ABC):
    """Sets the TAC from observations, for many replicates at once.

    A replicate's advice must depend on its own rows alone. Raise `InputError` for a mistake in
    the set-up, which stops the run; any other exception is a fallback in the replicates it hits.
    """

    schedule: Schedule | None = field(default=None, kw_only=True, repr=False)
    """Overrides the experiment's schedule."""

    @property
    def uses_assessment_only(self) -> bool:
        """If so, real advice is not warned of gaps and revisions in data that it never reads."""
        return False

    def catch_options(self, observed: Observations, tac: float) -> dict[str, dict[str, float]]:
        """For real advice: a table of forecasts, under the TAC that was set and other choices."""
        return {}

    @property
    def usual_interval(self) -> int:
        """The years that its advice lasts, unless a schedule gives more or it has its own."""
        return 1

    @property
    def usual_lag(self) -> int:
        """The same for how many years early it decides."""
        return 0

    def timed(self, usual: Schedule, last_tac: float | None = None) -> Schedule:
        """Its schedule in an experiment whose own is `usual`."""
        usual = usual.beside(last_tac)
        if (own := self.schedule) is None:
            interval = self.usual_interval if usual.interval == 1 else usual.interval
            return replace(usual, interval=interval, lag=usual.lag or self.usual_lag)
        if usual.catches and not usual.catches.keys() & own.settled:  # they are facts
            return replace(own, catches={**usual.catches, **own.catches})
        return own.beside(last_tac)

    @abstractmethod
    def advise(self, observed: Observations, memory: Memory) -> Advice:
        """Decide. `memory` is empty at first; return a new one and leave the old unchanged."""


@dataclass(frozen=True)
class Function(Procedure):
    """A plain `rule(observed)` or `rule(observed, state)` that returns one replicate's TAC.

    It can return `mse.Controls` instead. `state` is a dict that lasts for the replicate. A bare
    function is wrapped for you; wrap it yourself to give it a schedule, ages or lengths.
    """

    rule: Callable[..., float | Controls]
    ages: bool = field(default=False, kw_only=True)
    lengths: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("ages", "lengths"):
            object.__setattr__(self, name, bool(getattr(self, name)))
        super().__post_init__()
        self._takes_state()

    @property
    def uses_ages(self) -> bool:
        return self.ages

    @property
    def uses_lengths(self) -> bool:
        return self.lengths

    def _takes_state(self) -> bool:
        if callable(self.rule) and not isinstance(self.rule, type):
            arguments = inspect.signature(self.rule).parameters.values()
            required = [
                a.name
                for a in arguments
                if a.default is a.empty and a.kind in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD)
            ]
            if len(required) in (1, 2):
                return len(required) == 2 or [a.name for a in arguments][1:2] == ["state"]
        raise InputError(
            "A procedure must be an mse.Procedure, or a function of (observed) or "
            f"(observed, state), not {self.rule!r:.80}."
        )

    def advise(self, observed: Observations, memory: Memory) -> Advice:
        count = len(observed.last_tac)
        states = memory["state"] if memory else np.array([{} for _ in range(count)])
        takes_state = self._takes_state()
        tac, error, controls = np.full(count, np.nan), None, {}
        for row in range(count):
            one = observed.select(row)
            try:
                answer = self.rule(one, states[row]) if takes_state else self.rule(one)
                if isinstance(answer, Controls):
                    controls[row] = answer
                else:
                    tac[row] = float(answer)
            except Exception as caught:
                reason = faults.failure(caught)
                error = error or reason
        if not controls:
            return Advice(tac, memory={"state": states}, error=error)
        each = EachOwn(
            decisions=[controls.get(row) or Controls(tac=tac[row]) for row in range(count)]
        )
        return Advice(None, memory={"state": states}, error=error, controls=each)


def as_procedure(procedure: Procedure | Callable[..., float | Controls]) -> Procedure:
    return procedure if isinstance(procedure, Procedure) else Function(procedure)
