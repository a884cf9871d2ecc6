"""Length at age, and what goes by length: weight, maturity, selectivity and retention."""

import numpy as np

from mse.assessment.parts import LengthKey
from mse.assessment.stock_synthesis import files
from mse.assessment.stock_synthesis.layout import FleetDefinition, RunLayout
from mse.assessment.stock_synthesis.report import damaged, floats, number
from mse.numerics.arrays import Floats


class Lengths:
    """`known` is false if the report leaves out any of the tables."""

    def __init__(self, layout: RunLayout) -> None:
        self.layout, report = layout, layout.report
        self._selection = report.table("LEN_SELEX", "factor", "fleet")
        self._biology = biology = report.table("BIOLOGY", "bin", "len_lo", within=5)
        self.keys = _keys(layout)
        """[part of the season, season, group, age, length], in the last year."""
        self.known = bool(self._selection and biology and self.keys.size)
        if not (self.known and biology):
            return
        self.middle = len(self.keys) // 2
        count = self.keys.shape[-1]
        patterns, spare = divmod(len(biology), count)
        if spare or (biology.numbers("bin") != np.arange(len(biology)) % count + 1).any():
            raise damaged("BIOLOGY", "its lengths are not those of AGE_LENGTH_KEY")
        biology.check_rows()
        columns = ("wt_f", "wt_m")[: layout.sex.max()]
        by_sex = np.array([biology.numbers(x).reshape(patterns, count) for x in columns])
        self.weight = by_sex[layout.sex - 1, np.minimum(layout.pattern, patterns) - 1]
        """[group, length]"""

    def selection(self, fleet: FleetDefinition, factor: str) -> Floats | None:
        """Lsel, Keep or Dead, as [year, group, length]."""
        if not (self.known and self._selection):
            return None
        rows = self._selection.where("factor", factor).where("fleet", str(fleet.number))
        return self.layout.by_sex(rows) if len(rows) else None

    def at_age(self, values: Floats, part: int | None = None, weighed: bool = False) -> Floats:
        """The mean of [year, group, length] over each age's lengths: [year, season, group, age]."""
        key = self.keys[self.middle if part is None else min(part, len(self.keys) - 1)]
        values = values * self.weight if weighed else values
        found: Floats = np.einsum("sgal,ygl->ysga", key, values)
        return found

    def key(self, landing: dict[str, FleetDefinition]) -> LengthKey | None:
        if not (self.known and self._biology):
            return None
        count = self.keys.shape[-1]
        lower = self._biology.numbers("len_lo")[:count]
        edges = np.append(lower, 2 * lower[-1] - lower[-2])
        selectivity = {}
        for name, fleet in landing.items():
            for factor in ("Keep", "Lsel"):
                table = self.selection(fleet, factor)
                if table is not None and table[self.layout.past - 1].any():
                    selectivity[name] = table[self.layout.past - 1]
                    break
        key, weight = self.keys[self.middle], self.weight[0]
        return LengthKey(edges=edges, key=key, weight=weight, selectivity=selectivity)

    @property
    def mature(self) -> Floats:
        """[length]"""
        assert self._biology
        return self._biology.numbers("mat")[: self.keys.shape[-1]]


def _keys(layout: RunLayout) -> Floats:
    """The report lists the longest class first. Version 3.24 has mid-season alone."""
    blocks: dict[tuple[int, int, int], list[Floats]] = {}
    rows: list[Floats] = []
    size = 0
    for words in layout.report.lines("AGE_LENGTH_KEY"):
        if not words:
            continue
        if words[0] == "Seas:":
            part = int(words[3]) - 1 if "Sub_Seas:" in words else 0
            rows = blocks[part, int(words[1]) - 1, int(words[-1])] = []
        elif not np.isnan(number(words[0])):
            if len(words) != layout.ages + 1:
                raise damaged("AGE_LENGTH_KEY", "a row is cut short")
            rows.append(floats([words[1:]])[0])
            files.check_size("Its table AGE_LENGTH_KEY", size := size + max(layout.ages, 20))
        elif blocks and words[0] not in ("Age:", "mean", "sdsize", "#"):
            break
    if not blocks or not rows:
        return np.zeros(0)
    shape = (1 + max(part for part, _, _ in blocks), len(layout.seasons), len(layout.morphs))
    found = np.zeros((*shape, layout.ages, len(rows)))
    for part, season, group in np.ndindex(shape):
        block = blocks.get((part, season, int(layout.morphs[group])))
        if block is None:
            return np.zeros(0)
        if len(block) != len(rows):
            raise damaged("AGE_LENGTH_KEY", "a row is missing")
        found[part, season, group] = np.nan_to_num(block)[::-1].T
    return found
