"""A reader's tables on one grid of seasons, groups, years and ages, with no gap in the stock's."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.assessment import shapes
from mse.assessment.ices import equations, harvest, plus_group
from mse.assessment.ices.extent import extent
from mse.assessment.ices.found import COUNTS, TABLES, AgeTable, SourceTables, by_year, in_words
from mse.data.options import MAX_AGES
from mse.errors import InputError
from mse.numerics.arrays import Bools, Floats
from mse.settings import checks

_EARLY = ("F_before_spawning", "M_before_spawning")
STOCK = ("numbers", "F", "M", "weight", "maturity", *_EARLY)
"""The tables that spawning biomass depends on."""


class AlignedTables:
    """`t` has the tables as [season, group, year, age], with a row for the year after the catches.

    What it settles goes into the `found.settings`, and what it assumes into their notes.
    """

    def __init__(self, found: SourceTables, unplaced: Mapping[str, Any]) -> None:
        self.found, self.settings = found, found.settings
        self.tables = _usable(found.tables)
        has = {*self.tables, *unplaced}
        self.estimated = found.needs_estimates or bool(has & {"numbers", "F"})
        _require(["numbers", "F"] if self.estimated else ["catch_numbers"], has)
        if "weight" not in has and "catch_weight" in self.tables and "spawning" in found.totals:
            self.tables["weight"] = self.tables["catch_weight"]  # which that total will test
            found.left_out.append("It has no weights in the stock, so the catch's stand in.")
        _require(["M", "weight", "maturity"], {*has, *self.tables})
        self.years, self.ages = extent(found, self.tables)
        self.span = np.append(self.years, self.years[-1] + 1)
        for name, values in unplaced.items():
            table = shapes.by_year_and_age(name, values, self.years, self.ages, np.inf)
            years = self.years[0] + np.arange(len(table)) if len(table) > 1 else None
            self.tables[name] = AgeTable(f"{name}=", years, self.ages, table)
        self.t = self._placed()
        if self.estimated:
            self._settle_harvest()
        self.plus_group = self._settle_ages()
        self.spawning_season = self._spawning_season()
        self._fill_gaps()

    def _placed(self) -> dict[str, Floats]:
        """For all the ages of any table."""
        oldest = max(x.ages.max() for x in self.tables.values() if x.ages is not None)
        ages = np.arange(self.ages[0], oldest + 1)[:MAX_AGES]
        t = {k: np.array(x.on(self.span, ages), ndmin=4) for k, x in self.tables.items()}
        seasons, groups = np.max([x.shape[:2] for x in t.values()], axis=0)
        for name in [x for x in ("numbers", "F") if self.estimated and t[x].shape[1] < groups]:
            raise InputError(f"{self.tables[name].label} must be by unit, as its other tables are.")
        if seasons > 1 and len(t.get("F", "")) < 2:
            by_season = next(x for k, x in self.tables.items() if len(t[k]) > 1)
            raise InputError(
                f"{by_season.label} is by season, so F must be too. Give F= as a file with the "
                "columns Year and Season, and then the ages."
            )
        for name in _EARLY:
            if name not in t and "spawning" not in self.found.totals:
                self.found.warnings.append(
                    f"The {TABLES[name]} is taken as 0. If not, give {name}=."
                )
            t.setdefault(name, np.zeros((1, 1, len(self.span), len(ages))))
        if "landed" in t and np.nanmax(t["landed"]) > 1.5:
            if _are_percentages(t["landed"], t.get("catch_numbers")):
                t["landed"] = t["landed"] / 100
            else:  # lf.dat can hold numbers
                self.tables["landings_numbers"] = self.tables.pop("landed")
                t["landings_numbers"] = t.pop("landed")
        whole = {name for name, x in t.items() if len(x) == 1}
        shape = (seasons, groups, *t["M"].shape[2:])
        for name, x in t.items():
            if 1 < len(x) < seasons:
                x = np.concatenate([x, np.full((seasons - len(x), *x.shape[1:]), np.nan)])
            t[name] = x * np.ones(shape)
        if seasons > 1 and "M" in whole:
            t["M"] /= seasons
        for season in range(1, seasons if "numbers" in whole else 1):
            t["numbers"][season] = (t["numbers"] * np.exp(-t["F"] - t["M"]))[season - 1]
        for name in t.keys() & COUNTS if seasons * groups > 1 else ():
            # A catch for the whole year, or for both sexes, is spread as the estimates have it.
            own = np.array(self.tables[name].values, ndmin=4).shape
            if axes := tuple(axis for axis in (0, 1) if own[axis] < 2 <= shape[axis]):
                fitted = np.nan_to_num(equations.caught(t["numbers"], t["F"], t["M"])) + 1e-300
                t[name] *= fitted / fitted.sum(axis=axes, keepdims=True)
        return t

    def _settle_harvest(self) -> None:
        t, found = self.t, self.found
        if "harvest" not in self.settings:
            stated = "f" if "F" in found.given else found.harvest
            is_known = found.given & {"F", "M"} & found.replaced and stated != "hr"
            self.settings["harvest"] = "f" if is_known else harvest.kind_of(t, stated)
        if (kind := self.settings["harvest"]) != "f":
            rate, t["F"] = t["F"], harvest.as_F(kind, t)
            early = -np.log1p(-rate * t["F_before_spawning"]) / t["F"]  # the same spawners
            # FLR takes that share of the rate, but the source's own biomass may take it of F.
            shares = t["F_before_spawning"]
            flr = t | {"F_before_spawning": np.where(rate > 0, early.clip(0, 1), shares)}
            t |= min(flr, t, key=lambda x: self._misfits(x).min())
            found.warnings.append(
                f"{self.tables['F'].name} holds harvest rates, {harvest.RATES[kind]}. They were "
                "turned into F."
            )

    def _settle_ages(self) -> bool:
        """Whether the last age is a plus group. `tops` has the place of each year's."""
        t, width = self.t, len(self.ages)
        self.tops = np.full(len(self.span), width - 1)
        if self.settings.get("plus_group", True):
            self.tops = plus_group.last_ages(t, width)
        changes = np.ptp(self.tops) > 0
        if (plus := self.settings.get("plus_group")) is None:
            marked = not self.estimated or any(self.tables[k].plus for k in ("numbers", "F"))
            plus = changes or marked or plus_group.is_dynamic(t, self.tops[-1])
        if changes:
            first, last = self.ages[[self.tops.min(), self.tops.max()]]
            self.found.left_out.append(
                f"The plus group varies from age {first} to {last}. The last year's, "
                f"{self.ages[self.tops[-1]]}, goes on into the future."
            )
        self.ages, self.tops = self.ages[: self.tops[-1] + 1], np.minimum(self.tops, self.tops[-1])
        self.unpooled_F = t.get("F")
        if plus and (changes or t["M"].shape[-1] > len(self.ages)):
            t = plus_group.pooled(t, self.tops)
        self.t = {name: x[..., : len(self.ages)] for name, x in t.items()}
        self.settings["plus_group"] = bool(plus)
        return bool(plus)

    def _spawning_season(self) -> int:
        """As given; or the one that gives its own spawning biomass; or the first with spawners."""
        seasons = len(self.t["M"])
        if (season := self.settings.get("spawning_season")) is not None:
            checks.number("spawning_season", season, at_least=1, at_most=seasons)
            return int(season) - 1
        if seasons == 1:
            return 0
        if np.isfinite(misfits := self._misfits(self.t)).any():
            season = int(misfits.argmin())
        else:
            ours = _spawners(self.t)
            if not ours.any():  # so that the gap is named
                ours = np.nansum(self.t["maturity"], axis=(1, 3))
            season = int(ours.any(axis=1).argmax())
            if ours.any(axis=1).sum() > 1:
                self.found.warnings.append(
                    f"It has spawners in several seasons, and those of season {season + 1} are "
                    "taken. If that is not when they spawn, give spawning_season=."
                )
        self.settings["spawning_season"] = season + 1
        return season

    def _misfits(self, t: equations.Tables) -> Floats:
        """How far each season's spawners are from the source's own. Infinite if it has none."""
        theirs = by_year(self.found.totals.get("spawning"), self.span)
        ours = [x * equations.power_of_ten(theirs, x) for x in _spawners(t)]
        return np.array([equations.typical_gap(x, theirs) for x in ours])

    def _take_as_zero(self, name: str, gaps: Bools) -> None:
        self.t[name][gaps] = 0
        if len(ages := self.ages[gaps[:, :, :-1].any(axis=(0, 1, 2))]):
            self.found.warnings.append(
                f"{self.tables[name].name} has gaps at age {in_words(ages)}, which are taken as 0. "
                f"If that is wrong, give {name}=."
            )

    def _fill_gaps(self) -> None:
        """Only those that change no spawners and no catch."""
        t = self.t
        others = np.arange(len(t["M"])) != self.spawning_season
        for name in ("maturity", *_EARLY):
            t[name][others] = 0
        if self.estimated:
            young = t["numbers"][..., 0]
            unborn = np.cumsum(young > 0, axis=0) == 0
            young[unborn & (young > 0).any(axis=0)] = 0  # Recruits can enter in a later season.
            for name in STOCK[1:]:
                t[name][np.isnan(t[name]) & (t["numbers"] == 0)] = 0
            # Ages that are too young to be fished, or to spawn, can be blank.
            unfished = np.cumsum(np.isfinite(t["F"]).any(axis=(0, 1, 2))) == 0
            catch = np.nan_to_num(t.get("catch_numbers", 0 * t["F"]))
            is_caught = unfished & (catch.sum(axis=(0, 1, 2)) > 0.001 * catch.sum())
            self.refuse_gaps("F", np.isnan(t["F"]) & is_caught, ", when such fish were caught")
            self._take_as_zero("F", np.isnan(t["F"]) & unfished)
            t["maturity"][..., unfished & np.isnan(t["maturity"][~others]).all(axis=(0, 1, 2))] = 0
            # A VPA gives survivors, but no recruits.
            if not equations.opening(t)[-1, :, 0].sum() > 0:
                t["numbers"][:, :, -1] = np.nan
        unused = t["maturity"] == 0
        if not t.keys() & {"catch_weight", "landings_weight"}:  # the stock's then stand in
            unused &= ~(t["F" if self.estimated else "catch_numbers"] > 0)
        self._take_as_zero("weight", np.isnan(t["weight"]) & unused)
        for name in STOCK[0 if self.estimated else 2 :]:
            self.refuse_gaps(name, np.isnan(t[name]))

    def refuse_gaps(self, name: str, gaps: Bools, why: str = "") -> None:
        if (gaps := gaps[:, :, : len(self.years)]).any():
            season, _, row, column = np.argwhere(gaps)[0]
            when = in_words(self.years[gaps.any(axis=(0, 1, 3))])
            when = f"season {season + 1} of {when}" if len(gaps) > 1 else when
            raise InputError(
                f"{self.tables[name].label} lacks the {TABLES[name]} at age {self.ages[column]} in "
                f"{when}{why}. Complete it, or give {name}="
                + (f", or last_year={self.years[row] - 1}." if row > 1 else ".")
            )

    def years_of(self, mask: Bools) -> str:
        """Those with a catch in which any cell is marked, or nothing."""
        years = self.years[mask.sum(axis=(0, 1, 3))[:-1] > 0]
        return in_words(years) if len(years) else ""


def _spawners(t: equations.Tables) -> Floats:
    """[season, year], of tables that still have their gaps."""
    is_timed = np.isfinite(t["M_before_spawning"]).sum(axis=(1, 2, 3))[:, None] > 0
    return np.where(is_timed, equations.spawning({k: np.nan_to_num(x) for k, x in t.items()}), 0)


def _usable(given: Mapping[str, AgeTable]) -> dict[str, AgeTable]:
    """Without the tables that are empty."""
    tables = {k: x for k, x in given.items() if np.isfinite(x.values).any()}
    for name in tables.keys() & COUNTS:  # -1 marks a gap
        counts = np.where(tables[name].values < 0, np.nan, tables[name].values)
        tables[name] = dataclasses.replace(tables[name], values=counts)
    for name in [k for k in tables if k in STOCK[:2] or "weight" in k or k == "catch_numbers"]:
        if not (tables[name].values > 0).any():
            del tables[name]
    if "catch_numbers" not in tables and (landings := tables.get("landings_numbers")):
        total, discards = landings.values, tables.get("discards_numbers")
        if discards and landings.years is not None and landings.ages is not None:
            total = total + np.nan_to_num(discards.on(landings.years, landings.ages))
        if (total > 0).any():
            tables["catch_numbers"] = dataclasses.replace(landings, values=total)
    if (numbers := tables.get("numbers")) and numbers.holds_shares():
        raise InputError(
            f"{numbers.label} holds proportions at age. Give the numbers, as numbers=."
        )
    return tables


def _are_percentages(landed: Floats, catch: Floats | None) -> bool:
    """Numbers would come near the catch at the ages that are kept, and seldom pass it."""
    if not 50 < np.nanmax(landed) <= 100.5:
        return False
    if catch is None or not (known := (catch > 0) & (landed >= 0)).any():
        return True
    high, highest = np.quantile((landed / catch)[known], [0.85, 0.98])
    return not (high > 0.8 and highest < 1.05)


def _require(names: list[str], has: set[str]) -> None:
    if lacking := [name for name in names if name not in has]:
        what = " and no ".join(TABLES[name] for name in lacking)
        how = "a number, a value for each age, a DataFrame of years by ages, or a file"
        if "numbers" in names:
            how = "a DataFrame of years by ages or a file, or import it after its assessment"
        raise InputError(f"It has no {what}. Give {'= and '.join(lacking)}= as {how}.")
