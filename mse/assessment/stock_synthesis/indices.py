"""The abundance indices: their values, their fit, and what each one sees.

Older reports omit or misstate an index's timing and kind. So each is tested against the fit that
the report prints, and one that cannot be reproduced is left out.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize_scalar

from mse.assessment.parts import Fishing, Survey
from mse.assessment.stock_synthesis.biology import Weights
from mse.assessment.stock_synthesis.fleets import Selection, alive
from mse.assessment.stock_synthesis.layout import FleetDefinition
from mse.assessment.stock_synthesis.recruitment import Recruitment
from mse.assessment.stock_synthesis.report import ReportTable, number
from mse.data.fishery import Series
from mse.numerics.arrays import Floats, Ints, ratio

_NOT_ABUNDANCE = {
    2: "fishing effort",
    31: "recruitment deviations",
    32: "spawning output times recruitment deviations",
    34: "depletion",
    35: "a parameter's deviations",
    36: "recruitment deviations",
}
_EXACT, _TOLERATED = 2e-4, 0.05


@dataclass
class SynthesisIndices:
    selection: Selection
    recruitment: Recruitment
    weights: Weights | None
    """Only for a run with empirical weights."""
    M: Floats
    fecundity: Floats
    fishing: Mapping[str, Fishing]
    series: dict[str, Series] = field(default_factory=dict)
    surveys: dict[str, Survey] = field(default_factory=dict)
    seen: dict[str, Floats] = field(default_factory=dict)
    selected: dict[str, Floats] = field(default_factory=dict)
    fleets: dict[str, FleetDefinition] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.layout = layout = self.selection.layout
        table = layout.report.table("INDEX_2", "fleet", "obs", "exp", within=5)
        for fleet in layout.fleets if table else ():
            assert table
            rows = table.where("fleet", str(fleet.number))
            if len(rows) and (why := self._add(fleet, rows)):
                self.left_out.append(f"The index {fleet.name} is left out: {why}.")

    def _add(self, fleet: FleetDefinition, rows: ReportTable) -> str | None:
        layout = self.layout
        if fleet.index_units in _NOT_ABUNDANCE:
            return f"it is of {_NOT_ABUNDANCE[fleet.index_units]}"
        years, seasons = rows.whole("yr"), rows.whole("seas") - 1
        used = rows.numbers("use") > 0 if "use" in rows else np.ones(len(rows), dtype=bool)
        if not used.any():
            return "the assessment fits none of its values"
        if not ((rows.numbers("obs") > 0) & (rows.numbers("exp") > 0))[used].all():
            return "it has values of zero or less"
        if (late := used & (years > layout.last)).any():
            self.left_out.append(
                f"The index {fleet.name} loses its {late.sum()} value(s) after {layout.last}."
            )
        used &= (years >= layout.first) & (years <= layout.last)
        base = f"{fleet.name}_index" if fleet.name in self.fishing else fleet.name
        why = None
        for season in (found := np.unique(seasons[used])):
            name = f"{base}_s{season + 1}" if len(found) > 1 else base
            while name in self.series or name in self.fishing:
                name += "_"
            chosen = np.flatnonzero(used & (seasons == season))
            chosen = chosen[np.unique(years[chosen], return_index=True)[1]]
            own = rows.take(chosen)
            if not self._add_season(name, fleet, int(season), own):
                why = "its fitted values cannot be reproduced from the stock"
                why += f" in season {season + 1}" if len(found) > 1 else ""
        return why

    def _add_season(
        self, name: str, fleet: FleetDefinition, season: int, rows: ReportTable
    ) -> bool:
        layout = self.layout
        years, expected, q = rows.whole("yr"), rows.numbers("exp"), rows.numbers("calc_q")
        labels = [f"{fleet.name}({fleet.number})".lower(), f"{fleet.number}_{fleet.name}".lower()]
        power = 1 + sum(layout.report.parameters.get(f"q_power_{x}", (0, 0))[0] for x in labels)
        times = rows.numbers("time") - years
        if "month" in rows:
            times = (rows.numbers("month") % 1000 - 1) / 12
        elapsed = (times[-1] - layout.seasons[:season].sum()) / layout.seasons[season]
        elapsed = elapsed if layout.span == 1 else 0.5  # The months of a period are ignored.
        stated = Survey(
            season=season,
            timing=float(np.clip(np.nan_to_num(elapsed), 0, 1)),
            area=fleet.area,
            fleet=fleet.name if fleet.name in self.fishing else None,
            weighed=fleet.index_units in (1, 30),
            linear=layout.pope and layout.report.old,
            power=power,
            weight=self._weight(fleet),
            catchability=q,
            expected=expected,
            comparable=np.abs(times - times[-1]) < 0.011,
        )
        assert stated.comparable is not None
        if "suprper" in rows:  # several years' values can be fitted as one
            stated.comparable[[x != "_" for x in rows.words("suprper")]] = False
        tested = stated.comparable if stated.comparable.any() else np.ones(len(years), dtype=bool)
        at, wanted = years[tested] - layout.first, (expected / q)[tested] ** (1 / power)
        part = int(rows.whole("subseas")[-1]) - 1 if "subseas" in rows else None
        best: tuple[float, Survey, Floats] | None = None
        for survey, seen in self._candidates(fleet, stated, part, at, wanted):
            error = float(np.median(np.abs(self._total(survey, seen, at) / wanted - 1)))
            if best is None or error < 0.5 * best[0]:
                best = error, survey, seen
            if error < _EXACT:
                break
        if best is None or not best[0] < _TOLERATED:
            return False
        errors = rows.numbers("se")
        if fleet.errors == -1:
            errors = errors / rows.numbers("obs")
        cv = np.where(np.isfinite(errors) & (errors > 0), errors, np.nan)
        self.series[name] = Series(years, rows.numbers("obs"), cv)
        self.surveys[name], self.seen[name], self.fleets[name] = best[1], best[2], fleet
        if fleet.index_units == 1 and best[2] is not self.fecundity:
            by_number = self._seen(dataclasses.replace(fleet, index_units=0), season, part)
            self.selected |= {} if by_number is None else {name: by_number}
        return True

    def _weight(self, fleet: FleetDefinition) -> float:
        weights = (self.layout.report.setting(r"\nSurv_lambda: +_ +(.*)") or "").split()
        return number(weights[fleet.number - 1]) if fleet.number <= len(weights) else 1.0

    def _candidates(
        self, fleet: FleetDefinition, stated: Survey, part: int | None, at: Ints, wanted: Floats
    ) -> Iterator[tuple[Survey, Floats]]:
        """What the index may be, the likeliest first."""
        layout, replace = self.layout, dataclasses.replace
        if fleet.index_units in (0, 1):
            parts = [part] if part is not None or layout.report.old else [None, 0]
            options = [x for p in parts if (x := self._seen(fleet, stated.season, p)) is not None]
            for seen in options:
                # Under continuous fishing, the mean numbers are multiplied by the season's length.
                span = 1 if layout.pope else layout.seasons[stated.season]
                both = [(replace(stated, kind="catch", timing=0.5), seen * span), (stated, seen)]
                yield from both if fleet.through_season else reversed(both)
            for seen in options:

                def misfit(timing: float, seen: Floats = seen) -> float:
                    total = self._total(replace(stated, timing=timing), seen, at)
                    return float(np.sum((total / wanted - 1) ** 2))

                timing = minimize_scalar(misfit, bounds=(0, 1), method="bounded").x
                yield replace(stated, timing=round(float(timing), 4)), seen
        if fleet.index_units == 30 or layout.report.old:
            for area in (None, fleet.area):
                when = {"season": layout.spawning_season, "timing": layout.spawning_timing}
                yield replace(stated, area=area, **when), self.fecundity
        if fleet.index_units == 33 or layout.report.old:
            young = np.zeros_like(self.fecundity)
            young[..., self.recruitment.age] = 1
            season = int(self.recruitment.season.max())
            yield replace(stated, area=None, season=season, timing=0.0), young

    def _seen(self, fleet: FleetDefinition, season: int, part: int | None) -> Floats | None:
        """[year, group, age]. `part` is the part of the season, which sets the fish's lengths."""
        selection, lengths = self.selection, self.selection.lengths
        weighed = fleet.index_units == 1
        by_length = lengths.selection(fleet, "Lsel") if self.weights is None else None
        met, weight = selection.by_morph("Asel2", fleet), selection.by_morph("bodywt", fleet)
        if met is not None and weight is not None and met[: self.layout.past].any():
            seen = met * weight if weighed else met
            if by_length is not None and part is not None:
                middle = lengths.at_age(by_length, weighed=weighed)
                seen = seen * ratio(lengths.at_age(by_length, part, weighed), middle)
        elif (by_age := selection.by_sex("Asel", fleet)) is None:
            return None
        elif by_length is not None:
            seen = by_age * lengths.at_age(by_length, part, weighed)
        elif not weighed:
            seen = by_age * np.ones_like(self.M)
        elif self.weights is not None and (weight := self.weights.table(fleet.number)) is not None:
            seen = by_age * weight
        else:
            seen = by_age * next(iter(self.fishing.values())).weight
        if selection.discards(fleet):
            seen = seen * selection.fates(fleet)[3 if weighed else 1]
        return np.maximum(seen[:, season], 0)

    def _total(self, survey: Survey, seen: Floats, at: Ints) -> Floats:
        """What the index saw in some years."""
        numbers = alive(self.layout, self.M, self.fishing, survey, at)
        numbers = numbers.sum(axis=1) if survey.area is None else numbers[:, survey.area]
        return np.array((numbers * seen[at]).sum(axis=(1, 2)))
