"""What a search for the mode minimises, with its gradient."""

import functools
from dataclasses import dataclass

import numpy as np

from mse.conditioning.history import History, Records
from mse.conditioning.target import Target
from mse.inference import laplace
from mse.inference.minimise import Minima
from mse.inference.problem import Transform
from mse.numerics.arrays import Bools, Floats, Ints
from mse.numerics.derivatives.replay import Program
from mse.numerics.derivatives.tape import Slopes, Tape, differenced, record, trace

_AT_BOUND = 3.7  # the standard normal deviate within 0.01% of a prior's end
_FENCE = 6.0  # and that within a billionth


def needs_integrating(target: Target) -> bool:
    """Whether an estimated sigma could trade against the deviations, and so distort the mode."""
    states = target.model.parts.dynamics.noise_multiplies_biomass
    return any(
        name.startswith("deviations.") or (states and name.endswith((".sigma", ".extra_sigma")))
        for name in target.priors
    )


@dataclass(frozen=True, eq=False)
class Surface:
    """A negative log density. The methods take points `z`, but `slopes` transformed ones."""

    target: Target
    integrate: bool = False
    """Whether the deviations are integrated out."""
    of_z: bool = False
    """Whether it is the density of `z`, which samplers use, or that of the parameters as named."""
    each: Slopes | None = None
    """The slopes, where the target has a data set for each replicate."""

    @property
    def leading(self) -> int:
        """How many of the coordinates are searched over, and not integrated out."""
        return self.target.problem.leading if self.integrate else self.target.problem.size

    def _transform(self, target: Target) -> Transform:
        # With the biomass held in place of the deviations, a change of sigma disturbs little.
        held = self.integrate and target.model.parts.dynamics.noise_multiplies_biomass
        return (target.problem.transform if held else None) or Transform()

    def _for(self, rows: Ints | None) -> Target:
        if rows is None or self.each is None:
            return self.target
        return type(self.target)(self.target.model, self.target.records.select(rows))

    def coordinates(self, z: Floats, rows: Ints | None = None) -> Floats:
        with np.errstate(all="ignore"):
            return self._transform(self._for(rows)).forward(z)[0]

    def points(self, y: Floats, rows: Ints | None = None) -> Floats:
        with np.errstate(all="ignore"):
            return self._transform(self._for(rows)).inverse(y)[0]

    def joint(self, y: Floats, data: Floats | None = None) -> tuple[Floats, History]:
        """The value before any integration, and the history. `data` are rows of records."""
        target = self.target
        if data is not None:
            target = type(target)(target.model, target.records.from_table(data))
        z, stretch = self._transform(target).inverse(y)
        history = target.history(z)
        if self.of_z:
            value = (z * z).sum(axis=1) / 2 - target.problem.likelihood(
                target.problem.values(z), len(z)
            )
            return value + stretch, history
        misfit = history.total_nll() + history.strain() + stretch
        return sum(target.penalties(z, history).values(), misfit), history

    def _value(self, y: Floats, data: Floats | None = None) -> Floats:
        return self.joint(y, data)[0] + self.fence(y)

    def fence(self, y: Floats, but: str | None = None) -> Floats:
        """Beside a hard end the surface is flat, and a search would wander off along it."""
        value, (low, high) = np.zeros(len(y)), self._hard_ends
        for k, name in enumerate(self.target.priors):
            for side, hard in ((-1, low[k]), (1, high[k])):
                if hard and name != but:
                    value = value + np.maximum(side * y[:, k] - _FENCE, 0) ** 2
        return value

    @functools.cached_property
    def slopes(self) -> Slopes:
        if self.each is not None:
            return self.each
        trials = self.coordinates(self.target.problem.trials)
        return record(self._value, trials) or differenced(self._value)

    def for_each(self, records: Records, exact: bool) -> "Surface":
        """For many data sets of this one's shape. `exact` is whether the model can be traced."""
        data, program = records.table(), self._program if exact else None
        each = differenced(self._value, data) if program is None else Tape(program, data)
        return Surface(
            type(self.target)(self.target.model, records), self.integrate, self.of_z, each
        )

    @functools.cached_property
    def _program(self) -> Program | None:
        """Unchecked, as no replicate's data may decide how the others are fitted."""
        data, size = self.target.records.table(), self.target.problem.size
        with np.errstate(all="ignore"):
            self._value(np.zeros((1, size)), data)  # so that no cache is filled while tracing
        try:
            return trace(self._value, size, data.shape[1])
        except Exception:  # a user's model may branch on the data
            return None

    def values(self, y: Floats, rows: Ints) -> Floats:
        """Before any integration, at transformed points, without the cost of a gradient."""
        if isinstance(self.slopes, Tape):
            return self.slopes.values(y, rows)
        with np.errstate(all="ignore"):
            return self._value(y, None if self.each is None else self.target.records.table()[rows])

    def search(
        self, z: Floats, rows: Ints, tolerance: float = 1e-9, inverse: Floats | None = None
    ) -> Minima:
        """From each point, on the data set that `rows` names."""
        slopes, start = laplace.picked(self.slopes, rows), self.coordinates(z, rows)
        found = laplace.search(slopes, start, self.leading, tolerance, inverse)
        return found._replace(z=self.points(found.z, rows))

    def axes(self, z: Floats, rows: Ints) -> Floats:
        """Of the normal distribution about each transformed mode. NaN if there is none."""
        fixed = self.on_bound(z) & (not self.of_z)
        slopes = laplace.picked(self.slopes, rows)
        return laplace.spread(slopes, self.coordinates(z, rows), self.leading, fixed)

    @functools.cached_property
    def _hard_ends(self) -> Bools:
        """For each coordinate, whether its prior's density stops short at each end."""
        hard = np.zeros((2, self.target.problem.size), dtype=bool)
        for column, prior in enumerate(self.target.priors.values()):
            with np.errstate(all="ignore"):
                x = prior.from_normal(np.array([-7.0, -5, -3, 3, 5, 7]))
                hard[:, column] = np.diff(x)[[0, -1]] < 1e-3 * np.diff(x)[[1, -2]]
        return hard

    def inside(self, z: Floats, deviate: float) -> Floats:
        """The points, held within a deviate on each side where a prior has a hard end."""
        low, high = np.where(self._hard_ends, deviate, np.inf)
        return z.clip(-low, high)

    def on_bound(self, z: Floats) -> Bools:
        moved: Bools = self.inside(z, _AT_BOUND) != z
        return moved
