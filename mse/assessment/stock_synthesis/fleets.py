"""What each fleet kills and keeps, and the mix of fleets that the benchmarks assume."""

import re
from collections.abc import Mapping

import numpy as np

from mse.assessment.parts import Fishing, Survey
from mse.assessment.stock_synthesis.layout import BENCHMARK, FleetDefinition, RunLayout
from mse.assessment.stock_synthesis.lengths import Lengths
from mse.assessment.stock_synthesis.report import ReportTable, floats, number
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints, ratio


def alive(
    layout: RunLayout, M: Floats, fishing: Mapping[str, Fishing], when: Survey, years: Ints
) -> Floats:
    """[year, area, group, age]: the report's numbers, carried from a season's start into it.

    It serves only to tell apart what a report leaves unsaid, such as an index's timing.
    """
    season, t = when.season, when.timing
    numbers, span = layout.numbers[years, season], layout.seasons[season]
    F, M = np.zeros_like(numbers), M[years, season, None] * span
    for x in fishing.values():
        F[:, x.area] += x.F[years, season, None, None] * x.selectivity[years, season]
    if not layout.pope:
        Z = M + F * span
        left = ratio(-np.expm1(-Z), Z, 1) if when.kind == "catch" else np.exp(-Z * t)
    elif when.kind == "catch":
        left = np.exp(-M / 2)
    else:
        left = np.exp(-M * t) * (1 - t * F if layout.report.old else np.maximum(1 - F, 0) ** t)
    return np.array(numbers * left)


class Selection:
    """The table AGE_SELEX, by kind of row and fleet."""

    def __init__(self, layout: RunLayout, lengths: Lengths) -> None:
        self.layout, self.lengths = layout, lengths
        self.table = layout.report.needed("AGE_SELEX", "factor", "fleet", "morph")
        self._rows: dict[tuple[str, str], list[int]] = {}
        keys = zip(self.table.words("factor"), self.table.words("fleet"), strict=True)
        for place, key in enumerate(keys):
            self._rows.setdefault(key, []).append(place)

    def _table(self, factor: str, fleet: FleetDefinition) -> ReportTable:
        return self.table.take(self._rows.get((factor, str(fleet.number)), []))

    def by_morph(self, factor: str, fleet: FleetDefinition) -> Floats | None:
        """[year, season, group, age]"""
        table = self._table(factor, fleet)
        return np.nan_to_num(self.layout.by_morph(table)) if len(table) else None

    def by_sex(self, factor: str, fleet: FleetDefinition) -> Floats | None:
        """[year, 1, group, age]"""
        table = self._table(factor, fleet)
        return np.nan_to_num(self.layout.by_sex(table))[:, None] if len(table) else None

    def discards(self, fleet: FleetDefinition) -> bool:
        if fleet.kind > 2:
            return False
        met, kept = (self.layout.catches(fleet, x) for x in ("sel(b)", "retain(b)"))
        return not np.allclose(met, kept, rtol=1e-6, atol=0)

    def fates(self, fleet: FleetDefinition) -> tuple[Floats, Floats, Floats, Floats]:
        """Of the fish that it meets, the shares that die and are kept, by number and by weight."""
        kept, dying = self.by_sex("Aret", fleet), self.by_sex("Amort", fleet)
        met, keep, die = (self.lengths.selection(fleet, x) for x in ("Lsel", "Keep", "Dead"))
        # Retention by age counts only in a fleet that does not select by length.
        by_length = keep is not None and (keep < 1).any()
        if kept is not None and dying is not None and (kept < 1).any() and not by_length:
            dead = kept + (1 - kept) * dying
            return dead, kept, dead, kept
        if met is not None and keep is not None and die is not None:
            at_age = self.lengths.at_age
            numbers, weights = at_age(met), at_age(met, weighed=True)
            return (
                ratio(at_age(die), numbers),
                ratio(at_age(keep), numbers),
                ratio(at_age(die, weighed=True), weights),
                ratio(at_age(keep, weighed=True), weights),
            )
        if not self.layout.catches(fleet, "retain(b)").any():
            return (np.ones((1, 1, 1, 1)), np.zeros((1, 1, 1, 1))) * 2
        raise InputError(
            f"Fleet {fleet.name} discards fish, which needs the tables LEN_SELEX, BIOLOGY and "
            "AGE_LENGTH_KEY. Run the model again with the detailed report switched on."
        )

    def fishing(self, fleet: FleetDefinition) -> Fishing:
        layout = self.layout
        met, weight = self.by_morph("Asel2", fleet), self.by_morph("bodywt", fleet)
        if met is None or weight is None:
            raise InputError(f"Its table AGE_SELEX has no Asel2 or bodywt for {fleet.name}.")
        for table in (met, weight):
            if not table[BENCHMARK].any():
                table[BENCHMARK] = table[layout.past - 1]
        met, weight = np.maximum(met, 0), np.maximum(weight, 0)
        F = np.maximum(layout.catches(fleet, "f"), 0)
        F = np.vstack([F, F[layout.past - 1]])
        landed = landings_weight = None
        if self.discards(fleet):
            dead, kept, dead_weight, kept_weight = self.fates(fleet)
            if not layout.catches(fleet, "retain(b)").any():
                kept = kept_weight = np.zeros_like(kept)
            landed = np.minimum(ratio(kept, dead), 1) + np.zeros_like(met)
            landings_weight = weight * ratio(kept_weight, kept, 1)
            met, weight = met * dead, weight * ratio(dead_weight, dead, 1)
        return Fishing(
            F=F,
            selectivity=met,
            weight=weight,
            landed=landed,
            landings_weight=landings_weight,
            area=fleet.area,
            in_numbers=fleet.in_numbers,
            bycatch=fleet.kind == 2,
        )

    def benchmark_rates(
        self, fleets: list[FleetDefinition], forecast_report: str, settings: str
    ) -> tuple[Floats, Floats] | None:
        """Relative F by season and fleet, and the F of bycatch fleets that is not scaled."""
        seasons, columns = len(self.layout.seasons), [x.number - 1 for x in fleets]
        relative = _matrix(forecast_report, "Bmark_relF", seasons)
        if relative is not None and relative.shape[1] > max(columns):
            fixed = _matrix(forecast_report, "Bycatch_F", seasons)
            fixed = fixed if fixed is not None and fixed.shape == relative.shape else 0 * relative
            return np.where(fixed > 0, 0, relative)[:, columns], fixed[:, columns]
        rates = []
        for fleet in fleets:
            rows = self._table("F", fleet).where("yr", str(self.layout.first - 3))
            met = self.by_morph("Asel2", fleet)
            if len(rows) and met is not None:
                F = np.nan_to_num(self.layout.by_morph(rows)[BENCHMARK])
                rates.append(ratio(F.sum(axis=(1, 2)), met[BENCHMARK].sum(axis=(1, 2))))
        relative = np.column_stack(rates) if len(rates) == len(fleets) else np.zeros(0)
        if not relative.any():
            relative = self._from_settings(fleets, settings)
        return None if relative is None or not relative.any() else (relative, 0 * relative)

    def _from_settings(self, fleets: list[FleetDefinition], settings: str) -> Floats | None:
        """forecast.ss names the years for the relative F, or says to use the forecast's."""
        layout = self.layout
        words = [number(x) for x in re.sub(r"#.*", "", settings).split()]
        place = 10 if layout.report.old else 14
        if len(words) <= place or words[place] not in (1, 2):
            return None
        F = np.stack([layout.catches(fleet, "f") for fleet in fleets], axis=-1)
        if words[place] == 2:
            return np.array(F[-1])
        years = [
            layout.first if x == -999 else layout.end + x if x <= 0 else x for x in words[8:10]
        ]
        chosen = (layout.years >= years[0]) & (layout.years <= min(years[1], layout.end))
        return np.array(F[chosen].sum(axis=0))


def _matrix(text: str, title: str, rows: int) -> Floats | None:
    found = re.search(rf"^{title}.*\n((?:.*\n){{{rows}}})", text, re.MULTILINE)
    lines = [line.split() for line in found[1].splitlines()] if found else []
    if len({len(line) for line in lines}) != 1:
        return None
    values = floats(lines)
    return values if values.size and (values >= 0).all() else None
