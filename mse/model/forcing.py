"""What acts on a stock from outside: random deviations, and effects such as a die-off."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np

from mse.errors import InputError
from mse.numerics.arrays import Bools, Floats
from mse.numerics.derivatives.rules import full
from mse.numerics.streams import Streams, autocorrelate
from mse.priors import Parameter
from mse.priors.parameters import NonNegativeParameter
from mse.priors.values import Parameterised, Values
from mse.settings.ranges import Positive, Range, Whole


class Orders(NamedTuple):
    """What limits a year's fishing besides the catch asked for. Infinity is no limit."""

    effort: Floats | None = None
    """Fleets by replicates, relative to the last year fished."""
    F: Floats | None = None
    """Of all fishing. The fleets that share the TAC make up what the others leave of it."""
    apical: bool = False
    """Whether F is that of the most fished age, even in a model that has an Fbar."""
    sizes: tuple[Floats, Floats] | None = None
    """The shortest and longest fish that may be kept."""
    closed_areas: Mapping[str, Bools] = {}
    closed_seasons: Mapping[str, Bools] = {}
    displaced: float = 1.0
    """The fraction of the effort in closed areas and seasons that moves to the open ones."""
    free: Bools | bool = False
    """Fleets by replicates: those with no catch to stop at."""


class Forcing(NamedTuple):
    """The conditions for one step. Each is a number, or an array over replicates."""

    max_harvest_rate: Floats | float
    noise: Floats | float = 1.0
    """The random multiplier, of mean one, on next year's recruitment or biomass."""
    productivity: Floats | float = 1.0
    """A multiplier on the recruitment or production that arrives next year."""
    survival: Floats | float = 1.0
    """The fraction of all fish that survives a die-off at the start of next year."""
    mortality: Floats | float = 1.0
    """A multiplier on this year's natural mortality."""
    added_mortality: Floats | float = 0.0
    """An instantaneous rate added to this year's natural mortality."""
    orders: Orders | None = None
    """For the built-in models. Others get a limit on effort or F as `max_harvest_rate`."""


_ON_ARRIVAL = ("noise", "productivity", "survival")


class Timeline:
    """Forcing for every year and replicate. Each entry is filed under the year it is felt in."""

    def __init__(
        self, years: range, managed: int, count: int, streams: Streams | None, noisy: bool = True
    ) -> None:
        self.years, self.count, self.noisy = years, count, noisy
        self.managed = managed
        """The first year after the recorded catches."""
        self.streams = streams
        """None while fitting, when there is no future."""
        self.tables: dict[str, Floats] = {}
        self.changes: list[tuple[int, Any]] = []
        """From a year on: changes to the tables of an age-structured model, which it applies."""
        self.shares: dict[int, Mapping[str, float]] = {}
        """From a year on: the fleets' shares of the TAC."""

    def edit(self, name: str, first: int, last: int | None = None) -> Floats:
        """A writable view, years by replicates, of a `Forcing` field or of `availability`."""
        if name not in self.tables:
            neutral = Forcing._field_defaults.get(name, 1.0)
            self.tables[name] = full((len(self.years), self.count), neutral)
        stop = None if last is None else max(last + 1 - self.years.start, 0)
        return self.tables[name][max(first - self.years.start, 0) : stop]

    def at(self, year: int, max_harvest_rate: Floats | float) -> Forcing:
        row = year - self.years.start
        rows: dict[str, Any] = {
            name: table[row + (name in _ON_ARRIVAL)]
            for name, table in self.tables.items()
            if name != "availability"
        }
        return Forcing(max_harvest_rate, **rows)


@dataclass(frozen=True)
class Effect(Parameterised):
    """Something that happens to the stock, or to how much of it the indices see."""

    on_arrival: ClassVar[bool] = False
    """Whether it acts on the step into its year, of which the model's first year has none."""

    hides: ClassVar[bool] = False
    """Whether it changes how much of the stock the indices see."""

    lasts: ClassVar[bool] = False
    """Whether it holds for good. In a model's past, it then moves the reference points."""

    def span(self) -> tuple[int, int] | None:
        """The first and last years that the effect names, if it names any."""
        return None

    def until(self, year: int) -> "Effect | None":
        """What is left of the effect in a history that reaches the start of this year."""
        return self if (self.span() or (year,))[0] <= year else None

    def occasion(self) -> object:
        """What tells this effect's random numbers from those of others of its class."""
        return self.span()

    def force(self, timeline: Timeline, p: Values, label: str) -> None:
        """Write into the timeline. `label` keys any random numbers."""

    def availability(self, p: Values, harvest_rates: Sequence[Floats]) -> Floats | None:
        """A multiplier on this year's indices, from the harvest rates of earlier years."""
        return None


def labelled(effects: Sequence[Effect]) -> dict[str, Effect]:
    """Name effects after their classes: `die_off`, `die_off_2`."""
    seen: Counter[str] = Counter()
    named = {}
    for effect in effects:
        name = re.sub(r"(?<!^)(?=[A-Z])", "_", type(effect).__name__).lower()
        seen[name] += 1
        named[name if seen[name] == 1 else f"{name}_{seen[name]}"] = effect
    return named


def stream_keys(effects: Sequence[Effect]) -> list[str]:
    """Keys that owe nothing to an effect's place or size, so that scenarios stay paired.

    Only effects of one class and occasion are numbered, as they must still be independent.
    """
    keys, seen = [f"{type(x).__name__} {x.occasion()}" for x in effects], Counter[str]()
    for place in sorted(range(len(effects)), key=lambda place: repr(effects[place])):
        seen[key := keys[place]] += 1
        keys[place] = f"{key} {seen[key]}"
    return keys


_Event = Annotated[Effect, "an effect, such as DieOff(...)"]
Effects = Annotated[Sequence[_Event], "a list of effects"]


@dataclass(frozen=True)
class Deviations(Parameterised):
    """Lognormal deviations in recruitment, or in biomass where a model has no ages.

    The multiplier is exp(deviation - sigma^2 / 2). `sigma` is the standard deviation of a
    deviation, whatever the autocorrelation. As {year: sigma} it holds from each year on, and
    there are no deviations before the first. Without `bias_correction` the multiplier is
    exp(deviation), whose median is one. Future deviations are held within `trim` sigmas.
    """

    sigma: Annotated[
        NonNegativeParameter | Mapping[Whole, NonNegativeParameter],
        "a number, a prior, or {first year: sigma}",
    ]
    autocorrelation: Annotated[Parameter, Range(above=-1, below=1)] = field(
        default=0.0, kw_only=True
    )
    bias_correction: bool = field(default=True, kw_only=True)
    trim: Positive | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.sigma, Mapping) and not self.sigma:
            raise InputError("Deviations sigma is an empty dict. Give {first year: sigma}.")

    def parameters(self) -> dict[str, Parameter]:
        periods = self.sigma if isinstance(self.sigma, Mapping) else {}
        return super().parameters() | {f"sigma[{year}]": x for year, x in periods.items()}

    def _name(self, year: int) -> str | None:
        """The parameter that is the year's sigma, or None in a year without deviations."""
        if not isinstance(self.sigma, Mapping):
            return None if self.sigma == 0 else "sigma"
        start = max((first for first in self.sigma if first <= year), default=None)
        return None if start is None or self.sigma[start] == 0 else f"sigma[{start}]"

    def active(self, years: range) -> list[int]:
        return [year for year in years if self._name(year)]

    def sigmas(self, p: Values, years: Sequence[int]) -> Floats:
        """Years by replicates, or by one column where every sigma is fixed."""
        rows = [p[name] if (name := self._name(year)) else np.zeros(1) for year in years]
        return np.stack(np.broadcast_arrays(*rows))

    def log_mean(self, sigma: Floats) -> Floats:
        """What is added to a deviation before it becomes a multiplier."""
        return -(sigma**2) / 2 if self.bias_correction else 0 * sigma

    def scale(self, p: Values, years: Sequence[int], normal: Floats, last: Floats | None) -> Floats:
        """Deviations from independent standard normals. `last` is the standardised one before."""
        return self.sigmas(p, years) * autocorrelate(normal, p["autocorrelation"], last)
