"""The fish and the fleets of an age-structured model."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, Literal

from mse.errors import InputError
from mse.observation.lengths import checked_edges
from mse.priors import Parameter
from mse.settings import checks
from mse.settings.ranges import Count, Fraction, NonNegative, Positive, Range, Whole
from mse.settings.spec import Spec
from operating_models.curves import ByAge, as_curve

Varied = ByAge | Mapping[Any, Any]
"""By age, or a dict of such by year, season, area or group."""


@dataclass(frozen=True, kw_only=True)
class Biology(Spec):
    """Ages run from `first_age` to `plus_group`, which holds all older fish too.

    Age 0 never spawns. `weight` is at the start of the year. `fecundity` is the output of a
    mature fish in the `unit` that K then has, and is by default its weight.

    With `length_cv`, the lengths of an age are normal around `length`, which by default comes
    from a `VonBertalanffy` weight. `length_classes` are the edges on which they are worked out.
    """

    plus_group: Annotated[int, Range(at_most=300)]
    weight: Varied
    maturity: Varied
    first_age: Count = 0
    fecundity: Varied | None = None
    unit: str | None = None
    length: Varied | None = None
    length_cv: Parameter | Varied | None = None
    length_classes: Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole("Biology plus_group", self.plus_group, at_least=self.first_age + 1)
        for name, most in (("weight", {}), ("maturity", dict[str, Any](at_most=1))):
            if not isinstance(value := getattr(self, name), Mapping):
                object.__setattr__(self, name, as_curve(name, value, self.ages, at_least=0, **most))
        if self.unit is not None and self.fecundity is None:
            raise InputError("Biology unit is that of its fecundity, which is not given.")
        if self.length_cv is None and not (self.length is None is self.length_classes):
            raise InputError("Lengths need a spread: give Biology a length_cv, such as 0.1.")
        if self.length_classes is not None:
            edges = checked_edges("Biology length_classes", tuple(self.length_classes))
            object.__setattr__(self, "length_classes", edges)

    @property
    def ages(self) -> range:
        return range(self.first_age, self.plus_group + 1)


@dataclass(frozen=True)
class Fleet(Spec):
    """A fleet gets a `share` of the TAC, or takes a fixed yearly `bycatch` outside it.

    It lands the fraction `retention` of what it catches, and `discard_survival` of the rest
    live. `weight` and `discard_weight` are mean weights at age, used as given. `seasons` are the
    shares of its yearly catch, as a list or {year: list}. With `catch_in="numbers"` its recorded
    catches count fish, and procedures see them times `mean_weight`.
    """

    selectivity: Varied
    _: KW_ONLY
    share: Fraction | None = None
    bycatch: NonNegative | None = None
    weight: Varied | None = None
    retention: Parameter | Varied | None = None
    discard_survival: Fraction | None = None
    discard_weight: Varied | None = None
    seasons: Sequence[NonNegative] | Mapping[Whole, Sequence[NonNegative]] | None = None
    catch_in: Literal["weight", "numbers"] = "weight"
    mean_weight: Positive | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.share is None) == (self.bycatch is None):
            raise InputError("Give a Fleet either a share of the TAC or a bycatch, and not both.")
        if self.discard_weight is not None and self.retention is None:
            raise InputError("A fleet without a retention discards nothing to have a weight.")
        if (self.catch_in == "numbers") != (self.mean_weight is not None):
            raise InputError(
                'catch_in="numbers" and mean_weight go together. The weight turns the recorded '
                "numbers into the past catches that procedures see."
            )


@dataclass(frozen=True)
class FromYears(Spec):
    """The future is the mean of the years `first` to `last`, or each year one of them at random."""

    first: Whole
    last: Whole
    _: KW_ONLY
    resample: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole("FromYears last", self.last, at_least=self.first)

    def within(self, name: str, first: int, last: int) -> range:
        if self.first < first or self.last > last:
            raise InputError(
                f"{name} is from {self.first}-{self.last}, but the past runs {first}-{last}."
            )
        return range(self.first, self.last + 1)
