"""What a reader finds: tables with their own years and ages, which need not agree yet."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mse.data.fishery import Series
from mse.data.options import MAX_AGES, MAX_YEARS
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints

TABLES = {
    "numbers": "estimated numbers at age",
    "F": "estimated fishing mortality at age",
    "M": "natural mortality",
    "weight": "weights in the stock",
    "maturity": "maturity",
    "catch_weight": "weights in the catch",
    "landings_weight": "weights in the landings",
    "discards_weight": "weights in the discards",
    "landed": "landed share",
    "F_before_spawning": "share of F before spawning",
    "M_before_spawning": "share of M before spawning",
    "catch_numbers": "catch in numbers",
    "landings_numbers": "landings in numbers",
    "discards_numbers": "discards in numbers",
}
"""By the argument of `read_assessment` that supplies each."""
COUNTS = ("catch_numbers", "landings_numbers", "discards_numbers")


@dataclass(frozen=True, eq=False)
class AgeTable:
    """`values` are [year, age] or [season, group, year, age], with NaN for gaps. With no labels,
    one year or age serves for all."""

    label: str
    years: Ints | None
    ages: Ints | None
    values: Floats
    plus: bool = False
    """Whether the source marks its last age as a plus group."""

    def __post_init__(self) -> None:
        for name, most, size in (("years", MAX_YEARS, -2), ("ages", MAX_AGES, -1)):
            if (labels := getattr(self, name)) is None:
                continue
            if not len(labels) or np.ptp(labels) >= most or len(labels) != self.values.shape[size]:
                raise InputError(f"{self.label} must have from 1 to {most} {name}, each labelled.")
            distinct, counts = np.unique(labels, return_counts=True)
            for twice in distinct[counts > 1][:1]:
                cure = (
                    "If its rows are seasons, number them in a column headed Season. If not, keep"
                )
                raise InputError(
                    f"{self.label} has {twice} twice among its {name}. "
                    f"{cure if name == 'years' else 'Keep'} one."
                )
        if np.isinf(self.values).any():
            raise InputError(f"{self.label} has an infinite value. Write NA if it is missing.")

    @property
    def name(self) -> str:
        """Without its folder, for notes that go into a report."""
        return re.split(r"[\\/]", self.label)[-1]

    def on(self, years: Ints, ages: Ints) -> Floats:
        """The table for these years and ages."""
        rows, columns = _places(self.years, years), _places(self.ages, ages)
        known = (rows >= 0)[:, None] & (columns >= 0)
        return np.where(known, self.values[..., rows[:, None], columns], np.nan)

    def filled_years(self) -> Ints:
        """Those with a value above zero."""
        assert self.years is not None
        filled = (self.values > 0).any(axis=-1).reshape(-1, len(self.years)).any(axis=0)
        return np.sort(self.years[filled])

    def holds_shares(self) -> bool:
        """Whether the rows sum to 1, 100 or 1000, give or take rounding. Some may be left blank."""
        rows = np.nansum(np.array(self.values, ndmin=4), axis=-1)
        for sums in (rows[rows > 0], rows.sum(axis=(0, 1))[rows.any(axis=(0, 1))]):
            near = np.abs(sums[:, None] / [1, 100, 1000] - 1) < 0.025
            if len(sums) > 2 and self.values.shape[-1] > 1 and near.mean(axis=0).max() >= 0.8:
                return True
        return False


def _places(labels: Ints | None, wanted: Ints) -> Ints:
    """-1 for those that are not among the labels."""
    if labels is None or not len(labels):
        return np.full(len(wanted), 0 if labels is None else -1)
    same = np.equal.outer(wanted, labels)
    return np.where(same.any(axis=1), same.argmax(axis=1), -1)


def in_words(years: Ints) -> str:
    """Such as 1990, 1995-1999."""
    runs = np.split(years, np.flatnonzero(np.diff(years) != 1) + 1)
    words = [f"{x[0]}-{x[-1]}" if len(x) > 1 else str(x[0]) for x in runs]
    return ", ".join(words if len(words) < 7 else [*words[:3], "...", *words[-2:]])


def by_year(series: Series | None, years: Ints) -> Floats:
    """A series' values in some years, with NaN where it has none."""
    if series is None:
        return np.full(len(years), np.nan)
    return np.append(series.values, np.nan)[_places(series.years, years)]


class SurveyTable(NamedTuple):
    """Numbers at age, or with no ages an index of the stock as a whole."""

    table: AgeTable
    timing: float | None
    sees: AgeTable | None = None
    """For an index without ages: what one fish adds to it, if that is known."""


@dataclass
class SourceTables:
    source: str
    """How messages name it."""
    program: str
    name: str
    tables: dict[str, AgeTable] = field(default_factory=dict)
    surveys: dict[str, SurveyTable] = field(default_factory=dict)
    totals: dict[str, Series] = field(default_factory=dict)
    """The source's own `spawning`, `stock` (total biomass), `recruits`, `fbar`, `catch`,
    `landings` and `discards`."""
    settings: dict[str, Any] = field(default_factory=dict)
    """Any of fbar_ages, plus_group, last_year, recruitment_lag, unit and limits."""
    needs_estimates: bool = True
    recorded: bool = False
    """Whether its totals are records kept beside the tables, and not the assessment's results."""
    is_whole: bool = False
    """Whether it is a fit as its program left it: its totals are exact, and its gaps meant."""
    catch_may_be_fitted: bool = False
    """Whether its catch at age lies where programs also put their estimates of it."""
    harvest: str = ""
    """The unit of its F: "f", "hr" for a harvest rate, or nothing."""
    groups: tuple[str, ...] = ()
    has_areas: bool = False
    """Whether some of the groups are areas."""
    given: set[str] = field(default_factory=set)
    """The tables that the user gave."""
    replaced: set[str] = field(default_factory=set)
    """Those of them that overrule the source's own, which its totals then need not fit."""
    left_out: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
