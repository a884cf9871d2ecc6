"""Looking things up in BAM's .rdat, whose series can run past the last year with a catch."""

import re
from functools import cached_property

import numpy as np

from mse.assessment import shapes
from mse.errors import InputError
from mse.io.limits import limit
from mse.io.r_files.objects import RObject
from mse.numerics.arrays import Floats

_MISSING = -99999


def matching(item: RObject, pattern: str) -> dict[str, RObject]:
    """A list's elements, by the pattern's first group if it is called `key`, or else by name."""
    found = ((re.fullmatch(pattern, name), name) for name, _ in item.items())
    return {x.groupdict().get("key") or name: item[name] for x, name in found if x}


class BamTables:
    def __init__(self, rdat: RObject) -> None:
        self.rdat = rdat
        first, last = (rdat["parms"][x].whole_number() for x in ("styr", "endyr"))
        self.years = shapes.consecutive(f"{rdat.label}'s years", np.arange(first, last + 1))
        self.ages = shapes.consecutive(f"{rdat.label}'s ages", rdat["a.series"]["age"].numbers(-1))
        limit(rdat.label, len(self.years) * len(self.ages), 100_000, "years times ages")
        if not np.array_equal(self.series("year"), self.years):
            raise InputError(f"{rdat.label} is damaged: its t.series is not of {first}-{last}.")

    def table(self, item: RObject) -> Floats:
        """[year, age]"""
        values = item.numbers(-1, len(self.ages))[: len(self.years)]
        if len(values) < len(self.years):
            raise InputError(f"{item.label} lacks some of the run's years.")
        return values

    def has(self, name: str) -> bool:
        return bool(self.rdat["t.series"][name])

    def series(self, name: str, otherwise: float | None = None) -> Floats:
        if otherwise is not None and not self.has(name):
            return np.full(len(self.years), float(otherwise))
        values = self.rdat["t.series"][name].numbers(-1)[: len(self.years)]
        return np.where(values == _MISSING, np.nan, values)

    def by_age(self, pattern: str) -> Floats | None:
        found = matching(self.rdat["a.series"], pattern).values()
        return next((x.numbers(len(self.ages)) for x in found), None)

    def value(self, pattern: str) -> float | None:
        """The first parameter or reference point with such a name."""
        for part in ("parms", "spr.brps"):
            for item in matching(self.rdat[part], pattern).values():
                if np.isfinite(value := float(item.numbers().flat[0])) and value != _MISSING:
                    return value
        return None

    def text(self, name: str) -> str:
        return " ".join(self.rdat["info"][name].texts()).strip()

    @cached_property
    def M(self) -> Floats:
        if self.rdat["M.age"]:
            return self.table(self.rdat["M.age"])
        return np.tile(self.rdat["a.series"]["M"].numbers(len(self.ages)), (len(self.years), 1))

    @cached_property
    def Z(self) -> Floats:
        return self.table(self.rdat["Z.age"])

    @cached_property
    def F(self) -> Floats:
        return self.table(self.rdat["F.age"]) if self.rdat["F.age"] else (self.Z - self.M).clip(0)
