"""What a model can be told about its past, besides the data: its status, and errors in catches."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from mse.errors import InputError
from mse.priors import Drawn, Normal, Parameter, Prior, Shared
from mse.priors.values import Parameterised
from mse.settings.ranges import Whole
from mse.settings.spec import Spec


@dataclass(frozen=True)
class StatusPrior(Spec):
    """A prior on B/K or B/B_MSY at the start of a year, or on the year's F/F_MSY.

    It multiplies the other priors, as an observation of the ratio's log would.
    """

    year: Whole
    prior: Prior
    _: KW_ONLY
    of: Literal["depletion", "b_over_b_msy", "f_over_f_msy"] = "depletion"

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.prior, Drawn | Shared):
            raise InputError(f"StatusPrior needs a plain prior, not {self.prior!r}.")

    def within(self, first: int, managed: int) -> bool:
        return first <= self.year <= managed - (self.of == "f_over_f_msy")


def check_status(priors: Sequence[StatusPrior], first: int, managed: int) -> None:
    for prior in priors:
        if not prior.within(first, managed):
            raise InputError(
                f"The prior on {prior.of} in {prior.year} lies outside the model's history, "
                f"{first}-{managed - 1}."
            )
    if len({(x.year, x.of) for x in priors}) < len(priors):
        raise InputError("status_priors has two priors on one ratio in one year. Keep one.")


@dataclass(frozen=True)
class CatchErrors(Parameterised):
    """The log of each year's true catch over the recorded one."""

    sigma: float
    years: tuple[int, ...]

    def parameters(self) -> dict[str, Parameter]:
        return {f"[{year}]": Normal(0, self.sigma) for year in self.years}
