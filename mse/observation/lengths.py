"""Samples of the lengths of a fleet's landings, or of the fish that an index sees."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.data.fishery import Data, LengthComposition
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints, read_only, total
from mse.observation.counts import counted, multinomial_fit
from mse.observation.index import check_lag
from mse.observation.source import Programme, Sampler, Score, Source, Visible
from mse.priors.values import Values
from mse.settings import checks
from mse.settings.ranges import Count, NonNegative, PositiveCount, check
from mse.settings.spec import Spec

Numbers = Callable[[Floats, Values, Any, Any], Floats]
"""The fish sampled, classes by replicates, from the edges, `p`, the state and the step."""

# A normal spread of length at age gives an outsize fish no chance, and one fish would then rule
# the fit. So this share of a sample is taken to fall in any class.
_STRAYS = 1e-4


@dataclass(frozen=True, kw_only=True)
class LengthSample(Spec):
    """Yearly measuring of a fleet's landings, or of the fish that an index sees.

    `size` is the effective sample size in future years; by default the past median.
    `edges` are those of the future length classes, and must include those of any real ones. By
    default the real classes go on at both ends, as far as the model's fish do.
    """

    size: PositiveCount | None = None
    lag: Count = 1
    edges: Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.edges is not None:
            object.__setattr__(self, "edges", checked_edges("LengthSample edges", self.edges))


def checked_edges(name: str, edges: Any) -> tuple[float, ...]:
    """Those of length classes."""
    checks.instance(name, edges, (list, tuple, range, np.ndarray), "a list of lengths")
    check(name, list(edges), Sequence[NonNegative])
    if len(edges) < 3 or np.any(np.diff(edges) <= 0):
        raise InputError(f"{name} must rise, and make two or more classes.")
    return tuple(map(float, edges))


@dataclass(frozen=True, eq=False, kw_only=True)
class LengthSource(Source):
    kind = "lengths"
    on_request = "uses_lengths"

    sample: LengthSample
    edges: Floats
    """Of the classes that procedures see. The first and last pool all shorter and longer fish."""
    past: LengthComposition | None
    """It is fitted on its own classes, which are some of those."""
    numbers: Numbers

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.edges) - 1,)

    def real(self, data: Data) -> tuple[Ints, Floats]:
        if (table := data.lengths.get(self.name)) is None:
            return super().real(data)
        counts = table.counts if self._raw else table.effective().counts
        return table.years, np.pad(counts, ((0, 0), _beyond(self.edges, table.edges)))

    def to_fit(self, data: Data) -> tuple[Ints, Floats]:
        table = data.lengths.get(self.name)
        return super().real(data) if table is None else (table.years, table.effective().counts)

    def expected(self, stock: Visible) -> Floats:
        edges = self.past.edges if self.past else self.edges
        # The token amount gives an extinct stock proportions.
        numbers = self.numbers(edges, stock.p, *stock.moment(self.timing)) + 1e-300
        proportions: Floats = numbers / total(numbers)
        return proportions

    def sampler(self, stock: Visible, future: Programme) -> Sampler:
        if self.sample.size is None and self.past is None:
            raise InputError(f"{self.name!r} has no past lengths. Give LengthSample(size=...).")
        past = self.past and self.past.effective()
        sampler = counted(replace(self, past=None), self.sample.size, past, future)
        if not (self._raw and self.past and past):
            return sampler
        # As many fish as before are measured, so that years weigh alike where they are pooled.
        fish, size = (np.median(x.counts.sum(axis=1)) for x in (self.past, past))
        return lambda stock: None if (x := sampler(stock)) is None else x * (fish / size)

    @property
    def _raw(self) -> bool:
        """Whether procedures see numbers of fish, and not effective ones."""
        return bool(self.past and self.past.raw and self.sample.size is None)

    def shown(self, years: Ints, values: Floats, data: Data) -> LengthComposition:
        return LengthComposition(years, self.edges, values, self._labels, self._raw)

    @functools.cached_property
    def _labels(self) -> Floats | None:
        """A further class is named by the same place in it as the nearest real one."""
        if self.past is None or self.past.labels is None:
            return None
        labels, own = self.past.labels, self.past.edges
        before, after = _beyond(self.edges, own)
        place = np.pad((labels - own[:-1]) / np.diff(own), (before, after), "edge")
        found = self.edges[:-1] + place * np.diff(self.edges)
        found[before : before + len(labels)] = labels
        return read_only(found)

    def score(self, p: Values, observed: Floats, expected: Floats) -> Score:
        return Score({f"{self.name} lengths": multinomial_fit(observed, with_strays(expected))})


def with_strays(expected: Floats) -> Floats:
    """Proportions as they are fitted. Classes are the second axis."""
    fitted: Floats = expected * (1 - _STRAYS) + _STRAYS / expected.shape[1]
    return fitted


def length_source(
    name: str,
    sample: LengthSample,
    data: Data,
    usual_edges: Floats,
    numbers: Callable[[str, Floats, Values, Any, Any], Floats],
    timing: float,
    fishery: bool | str,
) -> LengthSource:
    """On the sample's classes, or else the real data's, continued, or else the model's."""
    check_lag(f"The length sample {name!r}", sample.lag, timing)
    past = data.lengths.get(name)
    usual = _continued(past.edges, usual_edges[-1]) if past else usual_edges
    edges = read_only(np.array(sample.edges or usual, dtype=float))
    if past is not None:
        own = edges[_beyond(edges, past.edges)[0] :][: len(past.edges)]
        if len(own) != len(past.edges) or not np.allclose(own, past.edges, rtol=1e-9, atol=0):
            raise InputError(
                f"The lengths of {name!r} keep their real classes, so edges can only add classes "
                "below and above them. Correct edges, or leave it out."
            )
    return LengthSource(
        name=name,
        timing=timing,
        lag=sample.lag,
        fishery=fishery,
        sample=sample,
        edges=edges,
        past=past,
        numbers=functools.partial(numbers, name),
    )


def _continued(edges: Floats, longest: float) -> Floats:
    """Real tables end at the longest fish seen. A stock that recovers has longer ones, and a
    procedure would take those, pooled in the last class, for small."""
    first, last = edges[1] - edges[0], edges[-1] - edges[-2]
    below = edges[0] - first * np.arange(np.floor(edges[0] / first + 1e-9), 0, -1)
    above = edges[-1] + last * np.arange(1, np.ceil((longest - edges[-1]) / last - 1e-9) + 1)
    return np.concatenate([np.maximum(below, 0), edges, above])


def _beyond(edges: Floats, own: Floats) -> tuple[int, int]:
    """How many of the classes lie below those with the edges `own`, and how many above."""
    before = int(np.abs(edges - own[0]).argmin())
    return before, len(edges) - len(own) - before


def pooled(table: LengthComposition, onto: LengthComposition) -> LengthComposition:
    """On the classes of `onto`, if they are among its own. The outer ones take all beyond them.

    It can lack outer classes that are empty in `onto`, as tables often end at the longest fish.
    """
    below = onto.edges[onto.edges < table.edges[0] * (1 - 1e-9)]
    above = onto.edges[onto.edges > table.edges[-1] * (1 + 1e-9)]
    shared = range(len(below), len(onto.edges) - 1 - len(above))
    if not shared or np.delete(onto.counts, shared, axis=-1).any():
        return table
    edges = np.concatenate([below, table.edges, above])
    before, after = _beyond(edges, onto.edges)
    own = edges[before : before + len(onto.edges)]
    if after < 0 or not np.allclose(own, onto.edges, rtol=1e-9, atol=0):
        return table
    whole = np.pad(table.counts, [(0, 0)] * (table.counts.ndim - 1) + [(len(below), len(above))])
    counts = whole[..., before : before + len(own) - 1].copy()
    for k in range(before):
        counts[..., 0] += whole[..., k]
    for k in range(1, after + 1):
        counts[..., -1] += whole[..., -k]
    return replace(onto, years=table.years, counts=counts, raw=table.raw)


def round_classes(longest: float) -> Floats:
    """The edges of 25 to 62 classes of a round width, from 0 to at least `longest`."""
    power = 10 ** np.floor(np.log10(longest / 25))
    width = max(x * power for x in (1, 2, 5) if x * power <= longest / 25 * (1 + 1e-9))
    edges: Floats = np.round(width * np.arange(np.ceil(longest / width) + 1), 12)
    return edges
