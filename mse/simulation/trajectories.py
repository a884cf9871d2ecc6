"""What the closed loop produces, and what a statistic is computed from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mse.data.fishery import Series
from mse.numerics.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Trajectories:
    """One procedure in one scenario. Arrays are replicates by projected years."""

    years: Ints
    biomass: Floats
    """Spawning biomass at the start of the year."""
    harvest_rate: Floats
    advice: Floats
    """The advice before any limit. NaN in a year without a decision."""
    tac: Floats
    catch: Floats
    """Landed under the TAC, and reported."""
    flags: NDArray[np.uint16]
    unreported: Floats | None = None
    bycatch: Floats | None = None
    """Taken outside the TAC, and reported."""
    fleet_catch: Mapping[str, Floats] = field(default_factory=dict)
    """Reported catch by fleet, where the model has several."""
    indices: Mapping[str, Series] = field(default_factory=dict)
    """The simulated values. They can start before the first projected year."""
    estimates: Mapping[str, Floats] = field(default_factory=dict)
    series: Mapping[str, Floats] = field(default_factory=dict)
    """Whatever else applies to the study, such as `F`, `discards`, `effort` or `dynamic_b0`."""

    # One value for each replicate, the same under every procedure.
    draw: Ints
    K: Floats
    msy: Floats
    b_msy: Floats
    harvest_rate_msy: Floats
    initial_biomass: Floats
    """Spawning biomass at the start of the last year with a recorded catch."""
    last_tac: Floats
    last_catch: Floats
    references: Mapping[str, Floats] = field(default_factory=dict)
    """The model's further reference points and limits, such as `b_spr40` or `Blim`."""

    decisions: int = 0
    """How many times each replicate's procedure was asked."""
    error: str | None = None
    """Why the first fallback happened. In results, an error has only its type and place."""

    @property
    def depletion(self) -> Floats:
        return self.biomass / self.K[:, None]
