"""What every observed series has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from mse.data.fishery import Data
from mse.numerics.arrays import Bools, Floats, Ints
from mse.numerics.streams import Streams
from mse.observation.monitoring import Monitoring
from mse.priors.values import Values


class Visible(Protocol):
    """The little of a `Stock` that a source may use."""

    model: Any
    p: Values
    year: int
    count: int
    unreported: float

    def biomass(self) -> Floats: ...
    def foreseen(self) -> Floats: ...
    def latest(self, timing: float) -> int: ...
    def moment(self, timing: float) -> tuple[Any, Any]: ...
    def seen(self, name: str) -> tuple[Floats, Floats | float]: ...


class Beliefs(Protocol):
    """Where an assessor is wrong: see `Assessor`."""

    def mortality(self, year: int) -> Floats | None: ...
    def drift(self, stock: Any) -> Floats | float: ...


class Programme(NamedTuple):
    """What a source is told when its simulation is set up."""

    plan: Monitoring
    years: range
    """From the first year that the real data could lack, to the last of the run."""
    managed: int
    streams: Streams
    noisy: bool
    invented: Sequence[int] = ()
    """Past years whose values are to be simulated too."""
    assessor: Beliefs | None = None
    """In a scenario with a shortcut."""

    def taken(self, last_real: int | None) -> list[int]:
        last = max(self.invented, default=self.years.start - 1) if last_real is None else last_real
        return [*self.invented, *self.plan.taken(self.years, last)]


Sampler = Callable[[Visible], Floats | None]
"""Gives the values for `stock.latest(timing)`, replicates first, or None if none are taken."""


class Score(NamedTuple):
    nll: Mapping[str, Floats]
    """Negative log likelihoods and penalties, by the names that the fit lists."""
    profiled: Mapping[str, Floats] = {}


@dataclass(frozen=True, eq=False, kw_only=True)
class Source(ABC):
    """One series that managers can be shown."""

    kind: ClassVar[str]
    """The field of `Observations` that holds it, and of `Data` if it can have a real past."""
    on_request: ClassVar[str | None] = None
    """The attribute of a procedure that asks for it, if it is simulated only then."""

    name: str
    timing: float = 0.0
    lag: int = 1
    fishery: bool | str = False
    """Whether it needs a catch: that under the TAC, or a named fleet's."""

    @property
    def key(self) -> tuple[str, str]:
        return self.kind, self.name

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one replicate's value in one year."""
        return ()

    def real(self, data: Data) -> tuple[Ints, Floats]:
        """The years on record, and their values with years first."""
        return np.zeros(0, dtype=np.int64), np.zeros((0, *self.shape))

    def check(self, values: Floats, closed: Bools | bool) -> None:  # noqa: B027 - optional
        """Refuse simulated values that no procedure should meet."""

    def until(self, year: int) -> Self:
        """Without later real values, if it holds its own."""
        return self

    def to_fit(self, data: Data) -> tuple[Ints, Floats]:
        """The same, in the form that `expected` has."""
        return self.real(data)

    @abstractmethod
    def expected(self, stock: Visible) -> Floats:
        """For `stock.latest(timing)`, without error. Replicates are the last axis."""

    @abstractmethod
    def sampler(self, stock: Visible, future: Programme) -> Sampler:
        """It must hold no state past the recorded catches, as every procedure shares it."""

    @abstractmethod
    def shown(self, years: Ints, values: Floats, data: Data) -> Any:
        """What a procedure gets. `values` have replicates first, and then years."""

    def fitted(self, values: Floats) -> Floats:
        """Values as `score` takes them, such as their logs."""
        return values

    def score(self, p: Values, observed: Floats, expected: Floats) -> Score:
        """Both have years first and replicates last; `observed` can have one column for all."""
        raise NotImplementedError(f"{type(self).__name__} cannot be fitted.")
