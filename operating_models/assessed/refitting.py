"""What a refit changes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

from mse.errors import InputError
from mse.priors import Drawn, Parameter
from mse.settings.ranges import NonNegative, Range, Whole
from mse.settings.spec import Spec

Factor = Annotated[float, Range(at_least=0.1, at_most=10)]


@dataclass(frozen=True, kw_only=True)
class Refitting(Spec):
    """The settings of `Assessed.refit`."""

    M: Annotated[Parameter, Range(above=0)] | None = None
    steepness: Annotated[Parameter, Range(above=0)] | None = None
    weights: Mapping[str, NonNegative] = field(default_factory=dict)
    catches: Mapping[str, Factor | Mapping[Whole, Factor]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.M, Drawn) or isinstance(self.steepness, Drawn):
            raise InputError("A refit takes a number or a prior, and not Drawn().")

    @property
    def rescales(self) -> bool:
        """Whether it moves the stock's size or productivity, so that old limits no longer hold."""
        return bool(self.M or self.steepness or self.catches)
