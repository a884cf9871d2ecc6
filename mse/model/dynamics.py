"""The part of a model that moves its stock on a year."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mse.errors import InputError
from mse.model.forcing import Forcing, Timeline
from mse.model.targets import References
from mse.numerics.arrays import Floats
from mse.priors.values import Values

if TYPE_CHECKING:
    from mse.model.contract import OperatingModel

UNLIMITED = 1e9
"""A catch of this many times K is limited by the maximum harvest rate alone."""
NO_EFFORT = (
    "Effort is relative to the last year with a catch under the TAC, but the model has no such "
    "year. Set F or a TAC instead."
)


class Step(NamedTuple):
    """The outcome of one year."""

    state: Any
    """The stock at the start of the next year."""
    catch: Floats
    """The catch actually taken, in the shape in which it was asked for."""
    harvest_rate: Floats
    detail: Any = None
    """Anything that the model's own `observe` needs."""


class Dynamics:
    """This one serves a model that writes its own `step`, and knows no fleets and no orders."""

    noise_multiplies_biomass = False

    def __init__(self, model: "OperatingModel") -> None:
        self.model = model

    @property
    def reports_F(self) -> bool:
        return self.model.references != References()

    @property
    def F_name(self) -> str:
        """For labels."""
        return "F"

    @property
    def age_count(self) -> int:
        return 0

    @property
    def biomass_unit(self) -> str:
        return self.model.data.unit

    def prepare(self, p: Values) -> Values:
        return p

    def over_years(self, p: Values, timeline: Timeline) -> Values:
        """Add to a prepared `p` whatever depends on the run's years, events or random numbers."""
        return p

    def derived(self, p: Values) -> dict[str, Floats]:
        """Further quantities for the assessment table."""
        return {}

    def biomass(self, state: Any, p: Values) -> Floats:
        biomass: Floats = state
        return biomass

    def recruits(self, state: Any) -> Floats | None:
        return None

    def mortality(self, p: Values, year: int) -> Floats:
        """In a model with ages: natural mortality before any effect, as seasons by cells."""
        raise NotImplementedError

    def fish(
        self, state: Any, p: Values, catch: Floats, forcing: Forcing, last: Floats | None
    ) -> Step:
        """`catch` is fleets by replicates, and `last` the harvest rate of the last year fished."""
        if orders := forcing.orders:
            if orders.sizes or orders.closed_areas or orders.closed_seasons:
                raise InputError(
                    f"{type(self.model).__name__} has no lengths, areas or seasons, so it can be "
                    "managed by a TAC, F or effort alone."
                )
            F = np.inf if orders.F is None else orders.F
            if orders.effort is not None:
                if last is None:
                    raise InputError(NO_EFFORT)
                F = np.fmin(F, orders.effort[0] * -np.log1p(-last))
            cap = np.minimum(forcing.max_harvest_rate, -np.expm1(-F))
            forcing = forcing._replace(max_harvest_rate=cap, orders=None)
        return self._one_fleet(state, p, catch, forcing)

    def _one_fleet(self, state: Any, p: Values, catch: Floats, forcing: Forcing) -> Step:
        step = self.model.step(state, p, catch[0], forcing)
        return Step(step.state, step.catch[None], step.harvest_rate, step.detail)

    def outcome(self, p: Values, step: Step, with_F: bool) -> dict[str, Floats]:
        """Series to keep from a year. `biomass` replaces that of the year's start."""
        return {"F": -np.log1p(-step.harvest_rate)} if with_F else {}

    def with_biomass(self, state: Any, biomass: Floats, starting: bool) -> Any:
        """The state had the latest deviation led to this biomass, if it multiplies biomass."""
        return biomass

    def with_break(self, Blim: float) -> "OperatingModel | None":
        """The model with a segmented stock-recruit curve that breaks there, if it fits curves."""
        return None
