"""Who takes the catch. Inside the loop, catches are always fleets by replicates."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mse.data.fishery import Data
from mse.numerics.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Fishery:
    """Without names there is one fleet, whose catch is the sum of the data's."""

    names: tuple[str, ...] = ()
    shares: Floats = field(default_factory=lambda: np.ones(1))
    """Of the TAC."""
    bycatch: Floats = field(default_factory=lambda: np.zeros(1))
    """A yearly catch outside the TAC."""
    worth: Floats | None = None
    """What a unit of each recorded catch counts for, where some are numbers of fish."""
    outside: Bools | None = None
    """The fleets outside the TAC, if not all those without a share."""
    planned: Mapping[int, Floats] = field(default_factory=dict)
    """From some years on: other shares, which an event's replace."""

    @property
    def managed(self) -> Bools:
        return self.shares > 0 if self.outside is None else ~self.outside

    def catches(self, data: Data) -> Floats:
        """Fleets by years, in the unit of the TAC."""
        series = [data.catches[name] for name in self.names] or [data.catch]
        recorded = np.array([x.values for x in series])
        return recorded if self.worth is None else recorded * self.worth[:, None]

    def under_tac(self, data: Data) -> Floats:
        """By year: the catch of the fleets that share the TAC."""
        catch: Floats = self.catches(data)[self.managed].sum(axis=0)
        return catch
