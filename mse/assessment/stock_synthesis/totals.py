"""Checks a report's tables against its own totals, which shows rows that were lost or changed."""

from collections.abc import Mapping

import numpy as np

from mse.assessment.parts import Fishing, Survey
from mse.assessment.stock_synthesis.fleets import Selection, alive
from mse.assessment.stock_synthesis.layout import FleetDefinition, RunLayout
from mse.assessment.stock_synthesis.report import damaged, number
from mse.errors import InputError
from mse.numerics.arrays import Floats

TOLERANCE = 0.02
_SMALL = 0.01
"""A total that is under this share of its year's is compared with that."""


class ReportTotals:
    def __init__(self, layout: RunLayout, tolerance: float) -> None:
        self.layout, self.tolerance = layout, tolerance

    def _compare(
        self, what: str, tables: str, ours: Floats, theirs: Floats, least: Floats | float = 0
    ) -> None:
        """By year, from the first."""
        past = slice(self.layout.past)
        gaps = np.abs(ours - theirs) / np.maximum(np.maximum(theirs, least), 1e-300)
        row = int(np.nan_to_num(gaps[past], nan=np.inf).argmax())
        if not gaps[row] <= self.tolerance:
            raise InputError(
                f"It does not add up: {what} in {self.layout.first + row} is {theirs[row]:.6g}, "
                f"but {ours[row]:.6g} from {tables}. Copy it again, or rerun it. If it is whole, "
                "the run has something that is not followed, and a tolerance= over "
                f"{gaps[row]:.3g} accepts the difference."
            )

    def spawning(self, ours: Floats, best_fit: bool) -> None:
        layout, what = self.layout, "the spawning output"
        self._compare(what, "NUMBERS_AT_AGE and AGE_SELEX", ours, layout.spawning)
        if best_fit:
            listed = [layout.report.derived.get(f"ssb_{x}", (np.nan, 0))[0] for x in layout.years]
            derived = np.where(np.isnan(listed), layout.spawning, listed)
            self._compare(what, "DERIVED_QUANTITIES", derived, layout.spawning)

    def recruits(self, entering: Floats, spawned: Floats, lag: int) -> None:
        """`entering` is by the year of entry, and net of any raising for a late start."""
        theirs = np.concatenate([entering[:lag], spawned])[: len(entering)]
        self._compare("recruitment", "NUMBERS_AT_AGE", entering, theirs, 1e-6 * theirs.mean())

    def biomass(self, weight: Floats | None) -> None:
        layout = self.layout
        if weight is not None and "bio_all" in layout.series_table:
            ours = (layout.numbers[:, 0].sum(axis=1) * weight[: layout.count, 0]).sum(axis=(1, 2))
            theirs = layout.series("bio_all")[:, 0].sum(axis=1)
            self._compare("the biomass", "NUMBERS_AT_AGE and MEAN_BODY_WT", ours, theirs)

    def catches(
        self,
        selection: Selection,
        M: Floats,
        fleets: Mapping[str, FleetDefinition],
        fishing: Mapping[str, Fishing],
    ) -> None:
        """Of the fish that are met. Those that die rest on lengths that only one year lists."""
        layout = self.layout
        years, present = np.arange(layout.past), []
        for season, span in enumerate(layout.seasons):
            mean = alive(layout, M, fishing, Survey(kind="catch", season=season), years)
            present.append(mean * (1 if layout.pope else span))
        numbers = np.stack(present, axis=1)
        theirs = {k: layout.catches(x, "sel(b)")[years].sum(axis=1) for k, x in fleets.items()}
        least = _SMALL * np.sum(list(theirs.values()), axis=0) + 1e-6 * np.max([*theirs.values()])
        for name, fleet in fleets.items():
            met, weight = (selection.by_morph(x, fleet) for x in ("Asel2", "bodywt"))
            assert met is not None and weight is not None
            each = (numbers[:, :, fleet.area] * met[years] * weight[years]).sum(axis=(2, 3))
            ours = (each * fishing[name].F[years]).sum(axis=1)
            tables = "NUMBERS_AT_AGE, AGE_SELEX and its F"
            self._compare(f"the catch of {name}", tables, ours, theirs[name], least)

    def indices(self) -> None:
        """Against the count of each fleet's values, or in older reports their likelihood."""
        report = self.layout.report
        table = report.table("INDEX_2", "fleet", "obs", "exp", within=5)
        counts, likelihoods = (
            [number(x) for x in (report.setting(rf"\nSurv_{name}: +\S+ +(.*)") or "").split()]
            for name in ("N_use", "like")
        )
        if table is None or "use" not in table:
            return
        for fleet in self.layout.fleets:
            rows, place = table.where("fleet", str(fleet.number)), fleet.number - 1
            used, whole = rows.numbers("use") > 0, True
            if not np.isfinite(rows.numbers("use")).all():
                raise damaged("INDEX_2", "a row is cut short")
            if any(x != "_" for x in (rows.words("suprper") if "suprper" in rows else ())):
                continue
            if place < len(counts):
                whole = counts[place] == used.sum()
            elif place < len(likelihoods) and "like+log(s)" in rows and fleet.errors == 0:
                # The control file says whether the total has the log of each error.
                each = [rows.numbers(x)[used] for x in ("like", "like+log(s)")]
                gaps = [abs(x.sum() - likelihoods[place]) - 1e-3 * np.abs(x).sum() for x in each]
                whole = not np.min(gaps) > 1e-6
            if not whole:
                raise damaged("INDEX_2", f"{fleet.name} lacks some values that LIKELIHOOD counts")
