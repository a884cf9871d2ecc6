"""How a decision becomes a year of fishing."""

from dataclasses import dataclass

from mse.settings.ranges import Correlation, Finite, Fraction, NonNegative, Positive
from mse.settings.spec import Spec


@dataclass(frozen=True, kw_only=True)
class Implementation(Spec):
    """How a TAC, an F or an effort becomes a catch.

    The fleets aim for what was set times `bias`, with lognormal error `sigma` and its
    `autocorrelation`. The error has a mean of one, or without `bias_correction` a median of one.
    They kill a further fraction `unreported` of what they land under a TAC, and hide as much
    under other controls. Unused quota, up to the fraction `carry_over` of the year's TAC, is
    added to the next year's, unless that is 0.

    Under a limit on effort, log catchability rises by `creep` a year and varies with
    `catchability_sigma`. The fraction `displaced` of the effort in a closed area or season moves
    to the open ones.
    """

    bias: Positive = 1.0
    sigma: NonNegative = 0.0
    unreported: NonNegative = 0.0
    carry_over: Fraction = 0.0
    autocorrelation: Correlation = 0.0
    bias_correction: bool = True
    creep: Finite = 0.0
    catchability_sigma: NonNegative = 0.0
    displaced: Fraction = 1.0
