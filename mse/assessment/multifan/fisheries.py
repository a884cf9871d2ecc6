"""A run's fisheries, as fleets and as indices.

The .rep has only the fisheries' F together, and does not say which catches are in numbers. So each
fishery's F comes from its catch, in the unit with which they all add up to the total.
"""

import numpy as np

from mse.assessment.multifan.run import MultifanRun
from mse.assessment.parts import Fishing, Survey
from mse.data.fishery import Series
from mse.errors import InputError
from mse.numerics.arrays import Bools, Floats, ratio

_KNOTS = (0, 1, 2, 3, 5, 8, 12, 20)
_TOKEN = 1e-4
"""An index fishery's share of the catch, under which it is no fleet."""
_DRIFTING, _SURVEY = 9, 91
"""Columns of the fish flags: catchability is a random walk, and it is fitted as a survey."""


class MultifanFisheries:
    """Tables are [fishery, period], and zero where it did not fish."""

    def __init__(self, run: MultifanRun) -> None:
        self.run, report, count = run, run.report, run.fisheries
        self.names = [f"fishery_{k + 1}" for k in range(count)]
        self.regions = report.counts("region for each fishery", count) - 1
        self._flags = run.par.numbers("fish flags", least=-np.inf).reshape(count, -1)
        lengths = report.counts("number of realizations per fishery", count)
        times = report.numbers("time of each realization", int(lengths.sum()))
        steps = np.floor((times - report.number("year 1")) * run.per_year + 0.01).astype(np.int64)
        self.start = int(steps.min())
        """Periods of its first year that come before the run."""
        self._places = np.repeat(np.arange(count), lengths), steps - self.start
        if not (0 <= self.start < run.per_year and steps.max() < self.start + run.periods):
            raise report.damaged("time of each realization", "has one outside the run's periods")
        if np.unique(self._places, axis=1).shape[1] < len(steps):
            raise InputError("A fishery that fishes several times in a period cannot be followed.")
        self.selectivity = self._selectivity()
        """[fishery, period, age], for a year beyond the run too."""
        self.weight = self._catch_weight()
        self._present = run.mean_numbers[:, self.regions].swapaxes(0, 1)
        self._exposed = self._present * self.selectivity[:, : run.periods]
        self._catch = self._table("predicted catch by fishery")
        self.F, self.in_numbers = self._rates()
        self.removals = self.F * (self._exposed * self.weight).sum(axis=2)
        self.series: dict[str, Series] = {}
        self.surveys: dict[str, Survey] = {}
        self.seen: dict[str, int] = {}
        """The fishery of each index."""
        self.left_out: list[str] = []
        self.fleets = [k for k in range(count) if self._is_fleet(k, self._add_index(k))]

    def _table(self, name: str, least: float = 0.0) -> Floats:
        found = np.zeros((self.run.fisheries, self.run.periods))
        found[self._places] = self.run.report.numbers(name, len(self._places[0]), least=least)
        return found

    def _selectivity(self) -> Floats:
        run, report = self.run, self.run.report
        seasons, blocks = (
            report.counts(x, run.fisheries) if report.heading(x) else np.ones(run.fisheries, int)
            for x in ("fishery selectivity seasons", "fishery selectivity time-blocks")
        )
        if (blocks > 1).any():
            raise InputError("Selectivity in time blocks cannot be followed.")
        rows = report.numbers("selectivity by age class", int(seasons.sum()), run.ages)
        season = (self.start + np.arange(run.periods + run.per_year)) % run.per_year
        first = (seasons.cumsum() - seasons)[:, None]
        return np.array(rows[first + season * seasons[:, None] // run.per_year])

    def _catch_weight(self) -> Floats:
        """[age]. Fish are weighed when they are caught, and those weights are not listed.

        They are the listed ones, times the smooth factor that gives each period's total catch.
        """
        run, ages = self.run, np.arange(self.run.ages)
        totals = run.report.numbers("aggregate f", run.periods) * run.total("total biomass")
        listed = (run.mean_numbers * run.F).sum(axis=1) * run.weight
        knots = [*(x for x in _KNOTS if x < ages[-1]), ages[-1]]
        hats = np.array([np.interp(ages, knots, x) for x in np.eye(len(knots))]).T
        parts = (listed @ hats)[totals > 0] / totals[totals > 0, None]
        smooth = 1e-3 * np.diff(np.eye(len(knots)), axis=0)
        wanted = np.append(np.ones(len(parts)), np.zeros(len(smooth)))
        factor = hats @ np.linalg.lstsq(np.vstack([parts, smooth]), wanted, rcond=None)[0]
        run.agree("the catch", listed @ factor, totals, 1e-3 * totals.mean() + 1e-300)
        return np.array(run.weight * factor)

    def _rates(self) -> tuple[Floats, Bools]:
        run, fisheries = self.run, np.arange(self.run.fisheries)
        by_number = ratio(self._catch / 1000, self._exposed.sum(axis=2))
        by_weight = ratio(self._catch, (self._exposed * self.weight).sum(axis=2))
        selectivity = self.selectivity[:, : run.periods]
        scale = run.F.max(axis=2, keepdims=True) + 1e-3 * run.F.max() + 1e-300
        ours = np.zeros_like(run.F)
        np.add.at(ours.swapaxes(0, 1), self.regions, by_number[..., None] * selectivity)
        # What a change of its unit would do to its region's F. The best is made, until none helps.
        sizes = scale[:, self.regions].swapaxes(0, 1)
        changes = (by_weight - by_number)[..., None] * selectivity / sizes
        in_numbers = np.ones(len(fisheries), dtype=bool)
        for _ in range(4 * len(fisheries)):
            gaps = ((ours - run.F) / scale)[:, self.regions].swapaxes(0, 1)
            gains = -(changes * (2 * gaps + changes)).sum(axis=(1, 2))
            if not gains[k := gains.argmax()] > 1e-6:
                break
            ours[:, self.regions[k]] += changes[k] * sizes[k]
            changes[k], in_numbers[k] = -changes[k], not in_numbers[k]
        run.agree("the fisheries' F at an age", ours, run.F, scale)
        return np.where(in_numbers[:, None], by_number, by_weight), in_numbers

    def _is_fleet(self, k: int, is_index: bool) -> bool:
        share = self.removals[k].sum() / self.removals.sum()
        return bool(share > _TOKEN * is_index)

    def _observed(self, k: int) -> tuple[Floats, Floats, Floats] | None:
        """An index's values, their fit, and its relative catchability. Zero is no value."""
        observed, fitted = (
            self._table(f"{x} cpue by fishery", -np.inf)[k] for x in ("observed", "predicted")
        )
        fished = np.isin(np.arange(self.run.periods), self._places[1][self._places[0] == k])
        if self._flags[k, _SURVEY]:  # Both are logs.
            return np.exp(observed) * fished, np.exp(fitted), np.ones(len(fitted))
        if self._flags[k, _DRIFTING] or not self.run.report.heading("catchability+effort dev"):
            return None
        # The listed fit has the effort deviations in it, though they are the residuals.
        q, whole = (self._table(f"catchability{x}")[k] for x in (" by realization", "+effort dev"))
        has_effort = fitted != self._catch[k]
        if has_effort.sum() < fished.sum() / 2:
            return None
        return observed * has_effort, fitted * ratio(q, whole), q

    def _add_index(self, k: int) -> bool:
        """Whether the fishery is one, though its fit may not be followed."""
        if (found := self._observed(k)) is None:
            return False
        kept = (found[0] > 0) & (found[1] > 0)
        observed, fitted, q = (x[kept] for x in found)
        run, name, is_survey = self.run, f"{self.names[k]}_index", self._flags[k, _SURVEY]
        there = self._exposed[k]
        if is_survey:
            there = (run.numbers * np.exp(-(run.F + run.M) / 2))[:, self.regions[k]]
            there = there * self.selectivity[k, : run.periods]
        for weighed in (False, True) if kept.any() else ():
            factors = fitted / (q * (there * self.weight**weighed).sum(axis=1)[kept])
            if np.abs(factors / np.median(factors) - 1).max() < run.tolerance:
                self.series[name], self.seen[name] = Series(np.flatnonzero(kept) + 1, observed), k
                self.surveys[name] = Survey(
                    kind="stock" if is_survey else "catch",
                    timing=0.5,
                    area=int(self.regions[k]),
                    fleet=self.names[k] if self._is_fleet(k, True) else None,
                    weighed=weighed,
                    catchability=q * np.median(factors),
                    expected=fitted,
                )
                return True
        self.left_out.append(f"The index {name} is left out: its fit cannot be reproduced.")
        return True

    def fishing(self, F: Floats, rows: slice) -> dict[str, Fishing]:
        """`F` is [fishery, period], for those rows."""
        return {
            self.names[k]: Fishing(
                F=F[k, :, None],
                selectivity=self.selectivity[k, rows, None, None],
                weight=self.weight[None, None, None],
                area=int(self.regions[k]),
                in_numbers=bool(self.in_numbers[k]),
            )
            for k in self.fleets
        }
