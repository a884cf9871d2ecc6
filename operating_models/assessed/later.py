"""The data that came after an assessment, checked against it."""

import dataclasses
import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.assessment.model import Assessment
from mse.data.continuing import extended
from mse.data.fishery import AgeComposition, Data, LengthComposition, Series
from mse.errors import InputError, spans
from mse.settings import checks
from mse.settings.spec import Spec
from operating_models.assessed.later_catches import LaterCatches

_REVISED = 0.05
"""An index value within this of the assessment's is the same one, rounded."""
_SHIFTED = 0.005
"""The same for the mean of an index's values, in which rounding cancels."""
_FEWEST, _SETTLED = 3, 5
"""Values of an added index: in all, and in the assessed years before it can move the draws."""


@dataclass(frozen=True, kw_only=True)
class Update(Spec):
    """The arguments of one `Assessed.update`."""

    data: Data | None = None
    indices: Mapping[str, Series] = field(default_factory=dict)
    ages: Mapping[str, AgeComposition] = field(default_factory=dict)
    lengths: Mapping[str, LengthComposition] = field(default_factory=dict)
    measures: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.data or self.indices or self.ages or self.lengths):
            raise InputError("update needs data: mse.read_data(...), or indices, ages or lengths.")

    def observations(self) -> Data:
        """All of them, checked as any data are. Its catches mean nothing."""
        found: dict[str, Any] = {}
        for kind in ("indices", "ages", "lengths"):
            inner, own = getattr(self.data, kind, {}), getattr(self, kind)
            for name in inner.keys() & own.keys():
                raise InputError(f"{name!r} is among the data's {kind}, and is given again.")
            found[kind] = {**inner, **own}
        return Data({"": Series(np.zeros(1, np.int64), np.zeros(1))}, **found)


class Later:
    def __init__(self, assessment: Assessment, updates: Sequence[Update]) -> None:
        self._own, self.first = assessment.data, int(assessment.years[-1]) + 1
        self.catches = LaterCatches(self._own)
        self.indices = dict(self._own.indices)
        """All of each series."""
        self.ages: dict[str, AgeComposition] = {}
        self.lengths: dict[str, LengthComposition] = {}
        self.measures: dict[str, str] = {}
        self.notes: list[str] = []
        for update in updates:
            if update.data:
                self.catches.add(update.data)
                self.notes += update.data.notes
            given = update.observations()
            for name, series in given.indices.items():
                self._add_index(name, series)
            for kind in ("ages", "lengths"):
                for name, table in getattr(given, kind).items():
                    self._add_samples(kind, name, table)
            self.measures |= update.measures
        for name in self.measures:
            checks.one_of("added index in measures", name, self.added)
        for name, series in self.added.items():
            if len(series) < _FEWEST:
                raise InputError(
                    f"The assessment has no index {name!r}, and {len(series)} value(s) are too few "
                    f"to add one. Give {_FEWEST} or more, or one of its names: "
                    f"{', '.join(self._own.indices)}."
                )

    @property
    def years(self) -> range:
        return range(self.first, self.first + len(self.catches.by_year))

    @property
    def added(self) -> dict[str, Series]:
        """The indices that the assessment does not have."""
        return {k: x for k, x in self.indices.items() if k not in self._own.indices}

    @property
    def informative(self) -> list[str]:
        """The indices whose later values tell of the stock. An added one needs a past for that."""
        return [
            name
            for name, x in self.indices.items()
            if x.years[-1] >= self.first
            and (name in self._own.indices or (x.years < self.first).sum() >= _SETTLED)
        ]

    @property
    def sampled(self) -> bool:
        kinds = self.ages, self.lengths
        return any(x.years[-1] >= self.first for kind in kinds for x in kind.values())

    @property
    def observed(self) -> bool:
        return bool(self.informative) or self.sampled

    def described(self, source: str, noisy: bool) -> str:
        """The source of some draws, once they are brought up to date."""
        if self.observed:
            source = source if noisy else f"the most central draw from {source}"
            return f"{source}, updated by the data to {self.years[-1]}"
        return (
            f"{source}, carried through the catches to {self.years[-1]}" if self.years else source
        )

    def _within(self, what: str, years: Any) -> None:
        if years[-1] >= self.years.stop:
            raise InputError(
                f"{what} has a value for {years[-1]}, but the catches end in "
                f"{self.years.stop - 1}. Give the catches up to {years[-1]}, or leave that out."
            )

    def _add_index(self, name: str, series: Series) -> None:
        self._within(f"The index {name!r}", series.years)
        if name in self._own.catches:
            raise InputError(
                f"{name!r} names a fleet. Give the index a name of its own, or one of the "
                f"assessment's: {', '.join(self._own.indices)}."
            )
        if name not in self._own.indices:
            self._check_new(name, series)
        if name not in self.indices or (
            name in self.added and series.years[0] <= self.indices[name].years[0]
        ):
            self.indices[name] = series.between(int(self._own.years[0]))
            return
        old = self.indices[name]
        years, i, j = np.intersect1d(old.years, series.years, return_indices=True)
        gaps = np.log(series.values[j] / old.values[i])
        shifted = len(gaps) >= _SETTLED and abs(gaps.mean()) > _SHIFTED
        if (changed := (np.abs(gaps) > _REVISED) | shifted).any():
            raise InputError(
                f"The index {name!r} differs from the one so far in {spans(years[changed])}, so "
                "it may have been standardised again, on another scale. Give it a new name, "
                f"with measures={{NEW: {name!r}}}, or give only its later years."
            )
        if len(passed := np.setdiff1d(series.years[series.years < old.years[-1]], old.years)):
            self.notes.append(
                f"The assessment left out the index {name!r} for {spans(passed)}, as is done here."
            )
        self.indices[name] = extended(name, old, series)

    def _check_new(self, name: str, series: Series) -> None:
        """Later values under a name that is nearly an index's are a slip, and no new index."""
        own = {x.casefold(): x for x in self._own.indices}
        alike = [x for x in own if x.startswith(f"{name.casefold()}_")]
        alike += difflib.get_close_matches(name.casefold(), own, cutoff=0.85)
        if alike and series.years[0] >= self.first and name not in self.indices:
            raise InputError(
                f"The assessment has no index {name!r}. Did you mean {own[alike[0]]!r}?"
            )
        if series.years[0] < self._own.years[0]:
            self.notes.append(
                f"The index {name!r} is left out before {self._own.years[0]}, the first year."
            )

    def _add_samples(self, kind: str, name: str, table: Any) -> None:
        self._within(f"The {kind} of {name!r}", table.years)
        if name == "catch" and len(self._own.catches) == 1:
            (name,) = self._own.catches
        if table.years[0] < self.first:
            self.notes.append(
                f"The {kind} of {name!r} before {self.first} are shown to procedures, but do not "
                "change the draws: the assessment has had its say on those years."
            )
        table, known = table.between(int(self._own.years[0])), getattr(self, kind)
        if kind == "lengths":
            table = table.effective() if name in known and not known[name].raw else table
        if old := known.get(name):
            classes = "ages" if kind == "ages" else "edges"
            if not np.array_equal(getattr(old, classes), getattr(table, classes)):
                raise InputError(f"The {kind} of {name!r} must keep their classes between updates.")
            old = old.between(last=int(table.years[0]) - 1)
            old = old.effective() if kind == "lengths" and not table.raw else old
            counts = np.concatenate([old.counts, table.counts])
            table = dataclasses.replace(
                table, years=np.append(old.years, table.years), counts=counts
            )
        known[name] = table
