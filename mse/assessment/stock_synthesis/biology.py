"""Natural mortality, fecundity, weight and movement."""

import array
from collections.abc import Mapping

import numpy as np

from mse.assessment.parts import Fishing, Survey
from mse.assessment.stock_synthesis import files
from mse.assessment.stock_synthesis.fleets import Selection, alive
from mse.assessment.stock_synthesis.layout import BENCHMARK, RunLayout
from mse.assessment.stock_synthesis.report import ReportTable, damaged, number
from mse.errors import InputError
from mse.numerics.arrays import Bools, Floats


def mortality(layout: RunLayout) -> Floats:
    """[year, season, group, age]"""
    report = layout.report
    table = report.needed("Natural_Mortality", "gp", "sex", "seas")
    if "yr" in table:
        areas = [table.where("area", str(area + 1)) for area in range(layout.areas)]
        found, *others = (_by_year(layout, rows) for rows in areas if len(rows))
        if not all(np.allclose(found, x, rtol=1e-4, equal_nan=True) for x in others):
            raise InputError("Natural mortality that differs between areas cannot be followed.")
    else:
        found = np.repeat(_one_year(layout, table)[None], layout.count + 1, axis=0)
        if (change := _change(layout, found[0])) is not None:
            found *= change
            if benchmark := report.table("Natural_Mortality_Bmark", "gp", within=3):
                found[BENCHMARK] = _one_year(layout, benchmark)
    if np.isnan(found[: layout.count]).any():
        raise damaged("Natural_Mortality", "a row is missing")
    if not found[BENCHMARK].any():
        found[BENCHMARK] = found[layout.past - 1]
    return found


def _kin(layout: RunLayout, table: ReportTable) -> list[Bools]:
    """For each group, the rows that are about it. Platoons share theirs."""
    pattern, sex, settlement = table.whole("gp"), table.whole("sex"), table.settlement()
    return [
        (pattern == own[0]) & (sex == own[1]) & (settlement == own[2])
        for own in zip(layout.pattern, layout.sex, layout.settlement, strict=True)
    ]


def _by_year(layout: RunLayout, table: ReportTable) -> Floats:
    seasons = table.whole("seas") - 1
    groups = [
        layout.by_year(table, (np.where(rows, seasons, -1), len(layout.seasons)))
        for rows in _kin(layout, table)
    ]
    return np.stack(groups, axis=2)


def _one_year(layout: RunLayout, table: ReportTable) -> Floats:
    found = np.full((len(layout.seasons), len(layout.morphs), layout.ages), np.nan)
    seasons, values = table.whole("seas") - 1, table.vectors()
    for group, rows in enumerate(_kin(layout, table)):
        found[seasons[rows], group] = values[rows]
    return found


def _change(layout: RunLayout, listed: Floats) -> Floats | None:
    """Older reports list M for one year. The others are in the table of Z without fishing."""
    table = layout.report.table("Z_AT_AGE_Annual_1", "gp", "yr", within=3)
    if table is None or layout.ages < 4:
        return None
    table = table.numbered()
    pattern, sex = table.whole("gp"), table.whole("sex")
    groups = [
        layout.by_year(table, (np.where((pattern == own[0]) & (sex == own[1]), 0, -1), 1))
        for own in zip(layout.pattern, layout.sex, strict=True)
    ]
    yearly = np.stack(groups, axis=2)
    # The last two ages are mixed there, and with seasons so are the recruits of the first.
    ages = np.clip(np.arange(layout.ages), int(len(layout.seasons) > 1), layout.ages - 3)
    ratio = (yearly / np.tensordot(layout.seasons, listed, 1))[..., ages]
    ratio = np.where(np.isfinite(ratio) & (ratio > 0), ratio, 1)
    if layout.report.old:  # whose forecast years include their fishing
        ratio[layout.end - layout.first + 1 : layout.count] = ratio[layout.end - layout.first]
    return None if np.ptp(ratio[: layout.count], axis=0).max() < 1e-4 else ratio


def fecundity(
    selection: Selection, weights: "Weights | None", M: Floats, fishing: Mapping[str, Fishing]
) -> Floats:
    """[year, group, age]"""
    layout = selection.layout
    season, rows = layout.spawning_season, selection.table.where("factor", "Fecund")
    if not len(rows):
        raise InputError("Its table AGE_SELEX has no rows of fecundity.")
    found = _filled(layout, layout.by_morph(rows)[:, season] * (layout.sex == 1)[:, None])
    # One sex can stand for both, with only a share of it counted. The report does not say so.
    early = np.exp(-M[0, season] * layout.seasons[season] * layout.spawning_timing)
    ratio = layout.virgin_spawning / (layout.virgin[season] * early * found[0]).sum()
    shares = [x for name, (x, _) in layout.report.parameters.items() if "fracfemale" in name]
    share = min([1.0, *shares[:1]], key=lambda x: abs(ratio - x)) if layout.sex.max() == 1 else 1
    found *= share

    spawning = spawners(layout, M, fishing)

    def wrong(table: Floats) -> Bools:
        ours = (spawning * table[: layout.count]).sum(axis=(1, 2))
        return np.array(np.abs(ours / layout.spawning - 1) > 2e-5)

    # Some versions print a stale row for the last year, or for those of the forecast.
    given = weights.table(-2) if weights else None
    others = [] if given is None else [given[:, season] * share * (layout.sex == 1)[:, None]]
    for other in (*others, np.roll(found, 1, axis=0), found[[layout.past - 1]], found[:1]):
        other = np.broadcast_to(other, found.shape).copy()
        better = np.flatnonzero(wrong(found) & ~wrong(other))
        found[better] = other[better]
    return found


def spawners(layout: RunLayout, M: Floats, fishing: Mapping[str, Fishing]) -> Floats:
    """[year, group, age]: the fish that are alive at spawning."""
    when = Survey(season=layout.spawning_season, timing=layout.spawning_timing)
    found: Floats = alive(layout, M, fishing, when, np.arange(layout.count)).sum(axis=1)
    found[..., 0] *= when.season > 0
    return found


def _filled(layout: RunLayout, table: Floats) -> Floats:
    """A year that is printed as zeros repeats the one before."""
    table = np.maximum(np.nan_to_num(table), 0)
    for row in [*range(1, layout.count), BENCHMARK]:
        if not table[row].any():
            table[row] = table[row - 1 if row > 0 else layout.past - 1]
    return table


class Weights:
    """The weights at age of wtatage.ss_new or wtatage.ss, for a run that reads its own."""

    def __init__(self, layout: RunLayout, text: str) -> None:
        self.layout = layout
        size, values = 6 + layout.ages, array.array("d")
        for line in files.lines("wtatage.ss", text):
            if len(words := line.partition("#")[0].split()) >= size:
                values.extend(map(number, words[:size]))
                files.check_size("wtatage.ss", len(values))
        self._rows = np.array(values).reshape(-1, size)
        self._rows = self._rows[np.isfinite(self._rows).all(axis=1) & (self._rows[:, 0] > -9999)]

    def table(self, fleet: int) -> Floats | None:
        """[year, season, group, age]. Fleet -2 is fecundity, -1 mid-season and 0 the start."""
        layout = self.layout
        shape = (layout.count + 1, len(layout.seasons), len(layout.morphs), layout.ages)
        found = np.full(shape, np.nan)
        rows = self._rows
        # A negative season fills the later fleets too, and a negative year the later years.
        for row in rows[(rows[:, 5] == fleet) | ((rows[:, 1] < 0) & (rows[:, 5] < fleet))]:
            year, season = int(abs(row[0])) - layout.first, int(abs(row[1])) - 1
            years = slice(max(year, 0), layout.count if row[0] < 0 else max(year + 1, 0))
            groups = (layout.sex == row[2]) & (layout.pattern == row[3])
            if 0 <= season < len(layout.seasons):
                found[: layout.count][years, season, groups] = row[6:]
        if np.isnan(found).all():
            return None
        for place in range(1, layout.count):
            np.copyto(found[place], found[place - 1], where=np.isnan(found[place]))
        found[BENCHMARK] = found[layout.past - 1]
        return np.array(np.nan_to_num(found))


def weight(layout: RunLayout) -> Floats | None:
    """[year, season, group, age], at the start of the season."""
    table = layout.report.table("MEAN_BODY_WT(Begin)", "morph", "yr", within=4)
    return _filled(layout, layout.by_morph(table)) if table else None


def movement(layout: RunLayout) -> Floats | None:
    """[season, from, to, group, age], in the last year."""
    table = layout.report.table("MOVEMENT", "source_area", "dest_area", within=4)
    if layout.areas == 1 or not table:
        return None
    shape = (len(layout.seasons), layout.areas, layout.areas, len(layout.morphs), layout.ages)
    found = np.zeros(shape)
    columns = [table.whole(x) - 1 for x in ("seas", "source_area", "dest_area", "gp")]
    for season, source, to, pattern, values in zip(*columns, table.vectors(), strict=True):
        found[season, source, to, layout.pattern == pattern + 1] = values
    stay = np.arange(layout.areas)
    found[:, stay, stay] = 0
    # Rounded to six digits, the fractions would slowly make or lose fish.
    found[:, stay, stay] = np.maximum(1 - found.sum(axis=2), 0)
    return found
