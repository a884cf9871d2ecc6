"""The catches that came after an assessment, checked against its own."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from mse.data.fishery import Data, Series
from mse.errors import InputError, spans
from mse.numerics.arrays import Floats
from mse.settings import checks

MOST_YEARS = 30
_REVISED = 0.05
"""A catch within this of another is the same one, as fitted or as rounded."""
_KINDS = {"landings": "land", "discards": "discard", "removals": "remov|dead"}


class LaterCatches:
    def __init__(self, own: Data) -> None:
        self._own, self._first = own, int(own.years[-1]) + 1
        self.by_year: list[Mapping[str, float] | float] = []
        """By fleet, or else the total."""
        self.notes: list[str] = []
        self._given: list[tuple[Data, bool]] = []
        """Each with whether it is a total."""

    def add(self, data: Data) -> None:
        fleets, known = list(self._own.catches), self._first + len(self.by_year)
        if data.unit.casefold() != (unit := self._own.unit).casefold():
            raise InputError(
                f"The new catches are in {data.unit!r}, and the assessment's in {unit!r}. Convert "
                f"them if need be, and read them with unit={unit!r} (--unit)."
            )
        if data.years[0] > known:
            raise InputError(
                f"The catches so far end in {known - 1}, and the new ones start in "
                f"{data.years[0]}. Give every year between."
            )
        if data.years[-1] >= self._first + MOST_YEARS:
            raise InputError(
                f"The new catches end in {data.years[-1]}. An assessment that ends in "
                f"{self._first - 1} can be carried forward by {MOST_YEARS} years at most."
            )
        in_total = len(fleets) == 1 or (len(data.catches) == 1 and not data.catches.keys() & fleets)
        for name in () if in_total else data.catches:
            checks.one_of("fleet", name, fleets)
        self._check_size(data, fleets if in_total else list(data.catches))
        self._given.append((data, in_total))
        revised = []
        for row in np.flatnonzero(data.years >= self._first).tolist():
            each = {name: float(x.values[row]) for name, x in data.catches.items()}
            place, total = int(data.years[row]) - self._first, sum(each.values())
            revised += [x for x in self.totals[place : place + 1] if not np.isclose(x, total, 1e-3)]
            self.by_year[place : place + 1] = [total if in_total else each]
        if revised:
            self.notes.append(f"The new catches revise {len(revised)} of those added before.")

    @property
    def totals(self) -> list[float]:
        return [sum(x.values()) if isinstance(x, Mapping) else x for x in self.by_year]

    def _check_size(self, data: Data, fleets: list[str]) -> None:
        own = _summed(self._own.catches, fleets)
        years, i, j = np.intersect1d(self._own.years, data.years, return_indices=True)
        if len(years):
            theirs, ours = own[i].sum(), data.catch.values[j].sum()
            fits = not (theirs and ours) or 1 / 20 < ours / theirs < 5
        else:  # A fishery can close, or open again at its old level.
            theirs, ours = own[-3:].max() or own.max(), data.catch.values.max()
            fits = not (theirs and ours) or theirs / 200 < ours < 20 * own.max()
        if not fits:
            raise InputError(
                f"The new catches are {ours / theirs:.3g} times the assessment's. Give them in its "
                f"unit ({self._own.unit}), and in weight."
            )

    def check_covered(self, covers: str) -> None:
        """Where fish are discarded, a heading can show that these are not what the TAC covers."""
        for data, _ in (x for x in self._given if x[1]):
            names = data.catches.keys() - self._own.catches.keys()
            kinds = {k for k, x in _KINDS.items() if re.search(x, " ".join(names), re.IGNORECASE)}
            whole = "removals" in kinds or kinds == {"landings", "discards"}
            if kinds and (kinds != {"landings"} if covers == "landings" else not whole):
                raise InputError(
                    f"The new catches are headed {', '.join(sorted(names))}, but the TAC covers "
                    f"{'the landings' if covers == 'landings' else 'all dead removals'}, and the "
                    "assessment has discards. Give those, or change tac_covers."
                )

    def compare(self, record: Mapping[str, Series], outside: Collection[str] = ()) -> None:
        """With the assessed years' catches, which stand. `outside` are fleets not under the TAC."""
        for data, in_total in self._given:
            years, i, j = np.intersect1d(self._own.years, data.years, return_indices=True)
            fleets = [x for x in record if x not in outside] if in_total else list(data.catches)
            ours, theirs, every = (
                data.catch.values[j],
                _summed(record, fleets)[i],
                _summed(record, record)[i],
            )
            revised = np.abs(ours - theirs) > _REVISED * theirs
            if revised.any() and in_total and outside and np.allclose(ours, every, _REVISED):
                raise InputError(
                    f"The total catch seems to take in {', '.join(outside)}, which the TAC does "
                    "not cover. Give the total without, or give the catches by fleet."
                )
            if revised.any():
                self.notes.append(
                    f"The catches given for {spans(years[revised])} differ from the assessment's, "
                    "which stand. To change those, refit it with catches=."
                )


def _summed(catches: Mapping[str, Series], fleets: Collection[str]) -> Floats:
    return np.asarray(np.sum([catches[name].values for name in fleets], axis=0))
