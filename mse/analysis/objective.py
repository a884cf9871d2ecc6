"""A standard that a procedure should meet."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated

import numpy as np

from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.settings.ranges import Finite, OpenFraction
from mse.settings.spec import Spec


@dataclass(frozen=True)
class Objective(Spec):
    """The named statistic's mean, or a `quantile`, must be `at_least` or `at_most` a threshold.

    It is judged over the weighted scenarios, or in `every_scenario`, whatever its weight.
    """

    statistic: Annotated[str, "the name of a statistic, like 'risk_worst_year'"]
    _: KW_ONLY
    at_least: Finite | None = None
    at_most: Finite | None = None
    quantile: OpenFraction | None = None
    every_scenario: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.at_least is None) == (self.at_most is None):
            raise InputError(
                f"The objective for {self.statistic!r} needs either at_least or at_most. "
                "For a range, state two objectives."
            )

    @property
    def threshold(self) -> float:
        threshold = self.at_most if self.at_least is None else self.at_least
        assert threshold is not None
        return threshold

    def _margins(self, values: Floats) -> Floats:
        """How far values are on the right side of the threshold; negative where they fail."""
        margins = self.threshold - values if self.at_least is None else values - self.threshold
        # 50 of 1,000 replicates meet "at most 0.05", however their sum was rounded.
        return np.where(np.abs(margins) <= 1e-12 * (abs(self.threshold) or 1), 0.0, margins)

    def __str__(self) -> str:
        what = self.statistic
        if self.quantile is not None:
            part = "median" if self.quantile == 0.5 else f"{100 * self.quantile:g}% quantile"
            what = f"{part} of {what}"
        side = "at most" if self.at_least is None else "at least"
        where = " in every scenario" if self.every_scenario else ""
        return f"{what} {side} {self.threshold:,.10g}{where}"
