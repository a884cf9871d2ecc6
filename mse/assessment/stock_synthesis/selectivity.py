"""Which of a run's parameters make each fleet's selectivity, and in which years.

The report does not name the patterns. So each form is tried against its tables.
"""

import dataclasses
import re
from collections.abc import Iterator, Mapping

import numpy as np

from mse.assessment.fitting import Estimated
from mse.assessment.selectivity import OFFSETS, Form, SelectivityCurve
from mse.assessment.stock_synthesis.fleets import Selection
from mse.assessment.stock_synthesis.layout import FleetDefinition
from mse.numerics.arrays import Floats

_MAIN = {
    True: r"size_(inflection|95%width|dbln)|sizesel_(\d+p|p\d+)_",
    False: r"age_(inflection|95%width|dbln)|agesel_(\d+p|p\d+)_",
}
_OFFSET = {True: r"szsel_\d*(male|fem)_", False: r"agesel_\d*(male|fem)_"}
_ANY = {True: r"size|szsel", False: r"age_|agesel|agespline"}
_CHANGE = re.compile(r"(.+?)_(?:blk\d+([a-z]+)|dev([a-z_]*))_(\d+)")
_OTHER = re.compile(r"_(blk\d|dev|env|trend)")
_SAME = 2e-3


class RunCurves:
    def __init__(self, selection: Selection, active: Mapping[str, Estimated], start: float) -> None:
        """`start` is the shortest length in the data, where a double normal begins."""
        self.selection, self.layout, self.active = selection, selection.layout, active
        self.values = {label: x for label, (x, _) in self.layout.report.parameters.items()}
        self._start, self._key = start, selection.lengths.key({})
        self.curves: list[SelectivityCurve] = []
        self.loose: set[str] = set()
        """The fleets with estimated parameters whose form is not known."""
        for by_length in (True, False):
            self._find(by_length)

    def _find(self, by_length: bool) -> None:
        tables = {x.name: self._table(x, by_length) for x in self.layout.fleets}
        own = {x.name: self._labels(x, _ANY[by_length]) for x in self.layout.fleets}
        free = [name for name, labels in own.items() if self.active.keys() & labels]
        for fleet in (x for x in self.layout.fleets if x.name in free):
            table, mirrors = tables[fleet.name], []
            if table is not None:
                others = ((k, x) for k, x in tables.items() if k not in free and x is not None)
                mirrors = [k for k, x in others if np.array_equal(x, table)]
            forms = () if table is None else self._forms(fleet, by_length, table)
            if curve := next(filter(_reproduces, forms), None):
                self.curves.append(dataclasses.replace(curve, sources=(fleet.name, *mirrors)))
            else:
                self.loose |= {fleet.name, *mirrors}

    def _table(self, fleet: FleetDefinition, by_length: bool) -> Floats | None:
        if by_length:
            table = self.selection.lengths.selection(fleet, "Lsel")
            return None if table is None else table[: self.layout.past]
        table = self.selection.by_sex("Asel", fleet)
        return None if table is None else table[: self.layout.past, 0]

    def _labels(self, fleet: FleetDefinition, start: str) -> list[str]:
        n, name = fleet.number, re.escape(fleet.name.lower())
        own = re.compile(rf"\({n}\)|^[a-z]+_{n}(p_|male|fem)|spline.*_{name}_{n}(_|$)")
        return [x for x in self.values if re.match(start, x) and own.search(x)]

    def _forms(
        self, fleet: FleetDefinition, by_length: bool, table: Floats
    ) -> Iterator[SelectivityCurve]:
        main, offsets = (
            [x for x in self._labels(fleet, start[by_length]) if not _OTHER.search(x)]
            for start in (_MAIN, _OFFSET)
        )
        if (values := self._by_year(fleet, by_length, main, offsets)) is None:
            return
        slopes: dict[str, Floats] = {}
        for column, label in enumerate([*main, *offsets]):
            for name, slope in self._slopes(label, values[:, column]).items():
                if name in self.active:
                    slopes.setdefault(name, np.zeros(values.shape))[:, column] = slope
        points, start = np.arange(self.layout.ages, dtype=np.float64), 0
        if by_length and self._key:
            points = (self._key.edges[1:] + self._key.edges[:-1]) / 2
            start = min(int(self._key.edges.searchsorted(self._start - 1e-6)), len(points) - 1)
        sex = 0 if not offsets else 2 if "male" in offsets[0].split("_")[1] else 1
        sizes: dict[Form, int] = {"logistic": 2, "double_normal": 6, "steps": len(main)}
        for form, size in sizes.items():
            if size == len(main) > 1 and len(offsets) in (0, OFFSETS[form]):
                for first, scaled in ((start, True), (start, False), (0, True)):
                    yield SelectivityCurve(
                        sources=(),
                        form=form,
                        by_length=by_length,
                        points=points,
                        values=values,
                        slopes=slopes,
                        offset=tuple((self.layout.sex == sex).tolist()),
                        start=first,
                        scaled_end=scaled,
                        reported=table,
                    )

    def _by_year(
        self, fleet: FleetDefinition, by_length: bool, main: list[str], offsets: list[str]
    ) -> Floats | None:
        """[year, parameter]. In the report's table, those of retention lie between the two."""
        layout = self.layout
        found = np.tile([self.values[x] for x in (*main, *offsets)], (layout.past, 1))
        keyword = f"selparm({'Size' if by_length else 'Age'})_By_Year_after_adjustments"
        table = layout.report.table(keyword, "yr", within=3)
        for words in (x.split() for x in table.rows) if table else ():
            assert table
            if words[0] == str(fleet.number) and words[1].isdigit():
                row = words[2 + ("change?" in table) :]
                if len(row) < found.shape[1]:
                    return None
                own = [*row[: len(main)], *row[len(row) - len(offsets) :]]
                found[max(int(words[1]) - layout.first, 0) :] = np.array(own, dtype=np.float64)
        return found

    def _slopes(self, label: str, values: Floats) -> dict[str, Floats]:
        """By year, of one parameter's value. A block lasts for as long as that stays the same."""
        first, base, rows = self.layout.first, self.values[label], np.arange(len(values))
        found, deviations, walk = {label: np.ones(len(values))}, {}, False
        for name in (x for x in self.values if x.startswith(f"{label}_")):
            if not (match := _CHANGE.fullmatch(name)):
                continue
            if (start := max(int(match[4]) - first, 0)) >= len(values):
                continue
            if match[3] is not None:
                walk = "rwalk" in match[3]
                deviations[name] = 1.0 * (rows >= start if walk else rows == start)
                continue
            block = (rows >= start) & (np.cumsum((values != values[start]) & (rows >= start)) == 0)
            if match[2] == "delta":
                found[name] = 1.0 * (rows >= start) * ~np.isclose(values, base, rtol=1e-5)
            elif match[2] == "mult":
                found[name] = block * values
                found[label][block] = values[start] / base if base else 1.0
            else:
                found[name] = 1.0 * block
                found[label][block] = match[2] != "repl"
        # Their scale and any transformation are not reported, but show in the values.
        moved = sum((self.values[name] * x for name, x in deviations.items()), 0.0 * rows)
        if (size := moved @ moved) > 0:
            found |= {name: x * (moved @ (values - base)) / size for name, x in deviations.items()}
        return found


def _reproduces(curve: SelectivityCurve) -> bool:
    """Ages that the run leaves out altogether stay out, whatever the form gives them."""
    assert curve.reported is not None
    for row in np.unique(curve.values, axis=0, return_index=True)[1].tolist():
        ours, theirs = curve.at(row, curve.values[row][:, None])[..., 0], curve.reported[row]
        if ours.shape != theirs.shape or not (np.abs(ours - theirs)[theirs > 0] < _SAME).all():
            return False
    return True
