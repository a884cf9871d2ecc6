"""A run's years, seasons, areas, morphs and fleets, and its numbers and catches over them.

Arrays have a row for each year of the past and the forecast, and then one for the benchmarks.
"""

import functools
import re
from dataclasses import dataclass

import numpy as np

from mse.assessment.stock_synthesis import files
from mse.assessment.stock_synthesis.report import Report, ReportTable, damaged, number
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints

BENCHMARK = -1
_OF_SURVEYS = ("survey_units", "survey_error")


@dataclass(frozen=True)
class FleetDefinition:
    number: int
    name: str
    area: int
    kind: int
    """1 catches, 2 bycatch only, 3 a survey, 4 a predator."""
    in_numbers: bool
    index_units: int
    through_season: bool
    """Whether its index is of the mean numbers in the season."""
    errors: int
    """Of its index: -1 normal, 0 lognormal, and above that Student's t."""


class RunLayout:
    def __init__(self, report: Report, starter: str = "") -> None:
        self.report = report
        self.series_table = series = report.needed("TIME_SERIES", "area", "yr", "era", "seas")
        past = series.where("era", "TIME").whole("yr")
        if len(set(past)) < 2:
            raise InputError("Its table TIME_SERIES has fewer than two years.")
        series.check_rows()
        self._definitions = _definitions(report)
        self.first, self.end = int(past.min()), int(past.max())
        self.may_be_retrospective = False
        self.last = self._last_with_data(starter)
        """A retrospective run's catches go on to `end`. Those years count as its forecast's."""
        self.past = self.last - self.first + 1
        self.pope = "pope" in " ".join(next(report.lines("TIME_SERIES"))).lower()
        self.seasons = np.array([number(x) for x in self._defined("season_durations")])
        self.span = _span(self.seasons)
        """The length of one of its years, in the unit of time that its rates are per."""
        self.areas = int(series.whole("area").max())
        self.fleets = self._fleets()
        self._check_series()

        table = report.needed("NUMBERS_AT_AGE", "area", "morph", "yr", "beg/mid")
        table = table.where("beg/mid", "B")
        self.ages = len(table.classes)
        self.morphs, places = np.unique(table.whole("morph"), return_index=True)
        self.sex, self.pattern, self.platoon = (
            table.whole(column)[places] for column in ("sex", "gp", "platoon")
        )
        self.settlement = table.settlement()[places]

        self.count = int(min(series.whole("yr").max(), table.whole("yr").max())) - self.first + 1
        """Years, with the forecast's."""
        shape = (len(self.seasons), self.areas, len(self.morphs), self.ages)
        files.check_size(
            "Its tables", self.count * np.prod(shape) * (len(self.fleets) / self.areas + 1)
        )
        numbers = np.full((self.count + 2, *shape), np.nan)
        rows = table.whole("yr") - self.first + 2
        at = (rows, table.whole("seas") - 1, table.whole("area") - 1, self.group(table))
        used = (rows >= 0) & (rows < len(numbers))
        numbers[tuple(x[used] for x in at)] = table.vectors()[used]
        self.virgin, self.numbers = numbers[0], numbers[2:]
        """[season, area, group, age], and the same by year."""
        listed = np.zeros(numbers.shape[:-1], dtype=bool)
        listed[tuple(x[used] for x in at)] = True
        whole = listed[2:].all() and listed[0].all() and self.count >= self.past
        if not (whole and (self.numbers[: self.past] >= 0).all()):
            raise damaged("NUMBERS_AT_AGE", "a value is missing or negative")
        self.spawning = self.series("spawnbio").sum(axis=(1, 2))
        sound = (self.numbers >= 0).all(axis=(1, 2, 3, 4)) & (self.spawning > 0)
        if not sound[: self.past].all():
            raise InputError("Its table TIME_SERIES has a year with no spawning output.")
        self.count = int(np.argmin([*sound, False]))  # a forecast can have failed
        self.numbers, self.spawning = self.numbers[: self.count], self.spawning[: self.count]
        virgin = series.where("era", "VIRG")
        self.virgin_spawning = float(np.nansum(virgin.numbers("spawnbio")))
        spawns = ~np.isnan(virgin.numbers("spawnbio"))
        self.spawning_season = int(virgin.whole("seas")[spawns][0]) - 1

    def _last_with_data(self, starter: str) -> int:
        """Older reports do not say, but starter.ss does."""
        if stated := self._definitions.get("retro_year"):
            last = int(stated[0])
        else:
            table = self.report.table("INDEX_2", "fleet", "yr", "use", within=5)
            years = table.numbers("yr") if table else np.zeros(0)
            fitted = years[table.numbers("use") > 0] if table else years
            peeled = re.search(r"^ *(0|-\d+)\s*#.*retro", starter, re.IGNORECASE | re.MULTILINE)
            last = self.end + int(peeled[1]) if peeled else self.end
            if (fitted > last).any():  # starter.ss was changed after the run
                last = self.end
            if not peeled and len(fitted):
                self.may_be_retrospective = bool((years[years <= last] > fitted.max()).any())
        if last <= self.first:
            raise InputError(f"It is a retrospective run whose data end in {last}, too early.")
        return min(last, self.end)

    def _check_series(self) -> None:
        table = self.series_table
        years = table.whole("yr")
        places = np.column_stack([years, table.whole("seas"), table.whole("area")])
        places = places[years >= self.first]
        wanted = (years.max() - self.first + 1) * len(self.seasons) * self.areas
        virgin = len(table.where("era", "VIRG")) == len(self.seasons) * self.areas
        ends = {"start_year": self.first, "end_year": self.end, "n_areas": self.areas}
        stated = all(number(self._definitions.get(k, [str(x)])[0]) == x for k, x in ends.items())
        if not (virgin and stated and len(places) == len(np.unique(places, axis=0)) == wanted):
            raise damaged("TIME_SERIES", "a row is missing, or is there twice")

    @property
    def years(self) -> Ints:
        return self.first + np.arange(self.count)

    def series(self, column: str) -> Floats:
        """A column of TIME_SERIES as [year, season, area]."""
        table = self.series_table
        found = np.zeros((self.count, len(self.seasons), self.areas))
        at = (table.whole("yr") - self.first, table.whole("seas") - 1, table.whole("area") - 1)
        used = (at[0] >= 0) & (at[0] < self.count)
        found[tuple(x[used] for x in at)] = np.nan_to_num(table.numbers(column))[used]
        return found

    def catches(self, fleet: FleetDefinition, what: str) -> Floats:
        """A fleet's column as [year, season]."""
        other = {"f": "hrate", "sel(b)": "enc(b)"}.get(what)
        if f"{other}:_{fleet.number}" in self.series_table:
            what = str(other)
        return self.series(f"{what}:_{fleet.number}")[..., fleet.area]

    def group(self, table: ReportTable) -> Ints:
        """The place of each row's morph, or -1 for one that is not used."""
        morphs = table.whole("morph")
        places = np.minimum(np.searchsorted(self.morphs, morphs), len(self.morphs) - 1)
        return np.where(self.morphs[places] == morphs, places, -1)

    def by_year(self, table: ReportTable, *axes: tuple[Ints, int]) -> Floats:
        """A table's vectors as [year, *axes, class]. A year that is not listed repeats the last.

        Each axis is the rows' places along it, and its length. What is never listed is NaN.
        """
        found = np.full((self.count + 1, *(n for _, n in axes), len(table.classes)), np.nan)
        rows = table.whole("yr") - self.first
        used = (rows == -3) | ((rows >= 0) & (rows < self.count))
        for places, _ in axes:
            used &= places >= 0
        if len(set(np.bincount(rows[used & (rows >= 0)]).tolist()) - {0}) > 1:
            raise damaged(table.name, "a year lacks some of its rows")
        rows = np.where(rows == -3, BENCHMARK, rows)
        found[(rows[used], *(places[used] for places, _ in axes))] = table.vectors()[used]
        for row in range(1, self.count):
            np.copyto(found[row], found[row - 1], where=np.isnan(found[row]))
        np.copyto(found[BENCHMARK], found[self.past - 1], where=np.isnan(found[BENCHMARK]))
        return found

    def by_morph(self, table: ReportTable) -> Floats:
        """[year, season, group, age]"""
        seasons = table.whole("seas") - 1, len(self.seasons)
        return self.by_year(table, seasons, (self.group(table), len(self.morphs)))

    def by_sex(self, table: ReportTable) -> Floats:
        """[year, group, class]"""
        return self.by_year(table, (table.whole("sex") - 1, 2))[:, self.sex - 1]

    def group_names(self) -> tuple[str, ...]:
        labels = {"pattern": self.pattern, "settlement": self.settlement, "platoon": self.platoon}
        names = []
        for place, sex in enumerate(self.sex):
            words = [("female", "male")[sex - 1]] if np.ptp(self.sex) else []
            words += [f"{name} {x[place]}" for name, x in labels.items() if np.ptp(x)]
            names.append(", ".join(words) or "all")
        return tuple(names)

    @functools.cached_property
    def spawning_timing(self) -> float:
        """The fraction of the spawning season that has passed at spawning."""
        newer, older = (self._definitions.get(x) for x in ("spawn_timing_in_season", "spawntiming"))
        stated = newer[0] if newer else older[-1] if older else "0"
        # It is in fact applied as a fraction of the year.
        return number(stated) / float(self.seasons[self.spawning_season])

    def _defined(self, *names: str) -> list[str]:
        for name in names:
            for key, words in self._definitions.items():
                if key == name or key.startswith(f"{name}("):
                    return words
        raise InputError(f"Its table DEFINITIONS has no {names[0]}.")

    def _fleets(self) -> list[FleetDefinition]:
        """From any of the three layouts that DEFINITIONS has had."""
        if table := self.report.table("DEFINITIONS", "fleet_type", "catch_units", within=500):
            table.check_rows()
            names = [row.split()[-1] for row in table.rows]
            columns = ("fleet_type", "timing", "area", "catch_units", *_OF_SURVEYS)
            rows = np.column_stack([table.numbers(column) for column in columns])
        elif not self.report.old:
            names = self._defined("fleet_names")
            table = self.report.needed("DEFINITIONS", "#_rows")
            rows = np.array(
                [[number(x.split()[i]) for i in (0, 1, 2, 3, 5, 6)] for x in table.rows]
            )
        else:
            names = self._defined("fleet_names")
            rows = np.tile([3.0, 1, 1, 1, 1, 0], (len(names), 1))
            errors = np.array([number(x) for x in self._defined("catch_error")])
            rows[: len(errors), 0] = np.where(errors < 0, 2, 1)
            lines = ("fleet_area", "catch_units", *_OF_SURVEYS)
            for place, name in enumerate(lines, 2):
                values = [number(x) for x in self._defined(name)]
                rows[: len(values), place] = values
                if name.startswith("survey"):  # Every fleet has one.
                    rows[len(values) :, place] = np.nan
        stated = self.report.setting(r"\nFleet: +ALL +(.*)")
        counts = {len(rows), len(names), len(stated.split()) if stated else len(names)}
        if len(counts) > 1 or not np.isfinite(rows).all():
            raise damaged("DEFINITIONS", "the fleets cannot be read")
        names = [x if names.count(x) == 1 else f"{x}_{i}" for i, x in enumerate(names, 1)]
        return [
            FleetDefinition(
                i, name, int(x[2]) - 1, int(x[0]), x[3] == 2, int(x[4]), x[1] < 0, int(x[5])
            )
            for i, (name, x) in enumerate(zip(names, rows.tolist(), strict=True), 1)
        ]


def _span(seasons: Floats) -> float:
    """Under one, its lone season stands for a year."""
    for count in range(1, 13 if len(seasons) == 1 else 2):
        if abs(count * seasons.sum() - 1) < 1e-3:
            return 1 / count
    raise InputError(
        f"Its seasons add up to {seasons.sum():g} of a year. Only whole years, or a lone season "
        "of which 2 to 12 make a year, can be followed."
    )


def _definitions(report: Report) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for _, words in zip(range(500), report.lines("DEFINITIONS"), strict=False):
        if words[:1] == ["LIKELIHOOD"]:
            break
        if words:
            found.setdefault(words[0].lower().rstrip(":"), words[1:])
    return found
