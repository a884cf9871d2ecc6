"""Replays an assessment in the population model, and compares the two."""

from collections import defaultdict

import numpy as np

from mse.assessment.model import Assessment
from mse.model.assessed import TOLERANCE, Check, Proof
from mse.numerics.arrays import Floats, total
from mse.numerics.roots import reaching
from operating_models.assessed.reconstruction import Reconstruction, index_value, started
from operating_models.assessed.recruitment import AssessedRecruitment, made
from operating_models.assessed.sample import by_year
from operating_models.population import equilibrium
from operating_models.population.equilibrium import Balance
from operating_models.population.fishing import AnnualCycle
from operating_models.population.year import Year

_MOST = 1 - 1e-9


def proved(best: Reconstruction) -> Proof:
    assessment, found = best.yearly.assessment, _Differences(best)
    with np.errstate(all="ignore"):
        found.history()
        found.forecast()
        found.equilibria()
    checks = [max(x, key=lambda check: check.difference) for x in found.checks.values()]
    lost = assessment.data.indices.keys() - best.yearly.surveys.keys()
    notes = [f"The index {name} is left out: what it measures is not known." for name in lost]
    return Proof(
        program=assessment.program,
        name=assessment.name,
        checks=checks,
        own=own_points(assessment),
        left_out=[*assessment.left_out, *notes],
        warnings=list(assessment.warnings),
    )


def own_points(assessment: Assessment) -> dict[str, float]:
    theirs, curve = assessment.reported.references, assessment.stock_recruit
    found = {"K": theirs.get("virgin", curve.S0)} if curve and assessment.best_fit else {}
    # Without its F by year, there is no telling that its F_MSY is on the same basis.
    names = ["b_msy", "msy", *["f_msy"] * bool(assessment.reported.F)]
    if not assessment.reported.yields_as_recorded:
        names.remove("msy")
    return found | {name: float(theirs[name]) for name in names if name in theirs}


class _Differences:
    def __init__(self, best: Reconstruction) -> None:
        self.best, self.yearly, self.assessment = best, best.yearly, best.yearly.assessment
        self.checks: defaultdict[str, list[Check]] = defaultdict(list)
        assessment, end = self.assessment, self.yearly.forecast_years.stop
        own = assessment.biomass if assessment.best_fit else None
        self.spawning = by_year(assessment.reported.spawning or own, end)

    def add(
        self, what: str, ours: Floats, theirs: Floats | float, where: str = "", least: float = 0.0
    ) -> None:
        """Values under `least` are too small to matter, and are compared with that."""
        size = np.maximum(np.abs(theirs), max(least, 1e-300))
        gap = np.nan_to_num(np.abs(ours - theirs) / size, nan=np.inf, posinf=np.inf)
        self.checks[what].append(Check(what, float(gap.max()), where))

    def history(self) -> None:
        """Without process error, one unbroken run from the first year's numbers."""
        best, yearly, ages = self.best, self.yearly, len(self.yearly.structure.ages)
        numbers, F = None, by_year(self.assessment.reported.F, yearly.managed)
        for year in range(yearly.first, yearly.managed):
            theirs, recruits = yearly.stock(year)
            tables = best.year(year)
            start = started(tables, theirs if numbers is None else numbers, recruits)
            cycle = AnnualCycle(tables, start, recruits, None, list(best.rates(year)))
            if year in self.spawning:
                self.add("spawning output", cycle.spawning, self.spawning[year], str(year))
            if year in F:
                self.add("F", cycle.F, F[year], str(year), 0.01 * max(F.values())[0])
            self._catches(cycle, year)
            self._indices(cycle, year)
            if self.assessment.deterministic:
                numbers = cycle.survivors()
                if year + 1 - yearly.first < len(yearly.numbers):
                    older = np.arange(len(numbers)) % ages > 0
                    theirs = yearly.stock(year + 1)[0][older]
                    least = 1e-6 * theirs.max()
                    self.add("numbers at age", numbers[older], theirs, str(year + 1), least)

    def _catches(self, cycle: AnnualCycle, year: int) -> None:
        reported, row = self.assessment.reported, year - self.yearly.first
        landed = total(cycle.landings)[:, 0]
        dead = landed + total(cycle.discards)[:, 0]
        for ours, tables in ((dead, reported.removals), (landed, reported.landings)):
            for catch, name in zip(ours, self.yearly.fleets, strict=True):
                if name in tables:
                    where, least = f"{name} in {year}", 1e-3 * dead.sum()
                    self.add("catches", catch, tables[name][row], where, least)

    def _indices(self, cycle: AnnualCycle, year: int) -> None:
        for name, survey in self.yearly.surveys.items():
            if survey.expected is None or survey.catchability is None:
                continue
            for row in np.flatnonzero(self.assessment.data.indices[name].years == year):
                if survey.comparable is None or survey.comparable[row]:
                    seen = index_value(cycle, self.yearly, name)
                    ours = survey.catchability[row] * seen**survey.power
                    self.add("indices", ours, survey.expected[row], f"{name} in {year}")

    def forecast(self) -> None:
        """From the last numbers, under the forecast's own catches and recruits."""
        yearly, reported = self.yearly, self.assessment.reported
        catches = reported.by_season.get("removals")
        recruits = by_year(reported.recruits, yearly.forecast_years.stop)
        numbers = self.best.present[0]
        for year in yearly.forecast_years if catches is not None else ():
            if year not in recruits or year not in self.spawning:
                return
            assert catches is not None
            tables, catch = self.best.year(year), catches[year - yearly.first][..., None]
            start = started(tables, numbers, recruits[year])
            cycle = AnnualCycle(tables, start, recruits[year], list(catch), None, _MOST)
            self.add("forecast spawning output", cycle.spawning, self.spawning[year], str(year))
            numbers = cycle.survivors()

    def equilibria(self) -> None:
        """Under the run's own benchmark conditions, which the future need not share."""
        yearly, given = self.yearly, self.assessment.stock_recruit
        if given is None:
            return
        own = AssessedRecruitment(yearly, given)
        virgin = equilibrium.per_recruit(Year(yearly.structure, *own.virgin)).spawning
        self.add("virgin spawning output", virgin * given.R0, given.S0)
        theirs, benchmark = self.assessment.reported.references, self.assessment.benchmark
        if benchmark is None or "spr_msy" not in theirs:
            return
        steady = np.array([[benchmark.fleets[name].bycatch] for name in yearly.fleets])
        if not (pattern := yearly.rates(benchmark, 0))[:, ~steady[:, 0]].any():
            return
        used, one = self.assessment.benchmark_recruitment or given, np.ones(1)
        curve = made(used, used.R0 * one, used.S0 * one, used.steepness * one)
        year = Year(yearly.structure, yearly.life(benchmark, 0), yearly.gear(benchmark, 0))
        if year.seasons[0].gradual:
            pattern = pattern * np.array(yearly.structure.seasons)[:, None, None]
        unfished = equilibrium.per_recruit(year).spawning

        def at(level: Floats) -> Balance:
            rates = equilibrium.scaled(year, np.where(steady, 0.0, pattern), level)
            return Balance.at(year, curve, np.where(steady, pattern, rates))

        lost = np.full(1, 1 - theirs["spr_msy"])
        same = at(reaching(lambda x: 1 - at(x).cycle.spawning / unfished, lost, lost / 9, _MOST))
        catch, where = same.catch(~steady[:, 0]), "at its SPR of MSY"
        doubtful = given.doubtful_equilibrium and {"msy", "b_msy"} <= theirs.keys()
        if doubtful and not _near(same, theirs["b_msy"]):
            each = total(same.cycle.taken[~steady[:, 0]])
            recruits = curve.recruits(np.full(1, theirs["b_msy"]))
            self.add("equilibrium yield", each * recruits, theirs["msy"], "at its MSY's spawners")
        else:
            ours = {"msy": ("yield", catch), "b_msy": ("spawning output", same.biomass)}
            for name in (x for x in ours if x in theirs):
                self.add(f"equilibrium {ours[name][0]}", ours[name][1], theirs[name], where)
        if "f_msy" in theirs and self.assessment.reported.F:
            self.add("equilibrium F", same.cycle.F, theirs["f_msy"], "at its SPR of MSY")


def _near(found: Balance, biomass: float) -> bool:
    return bool(abs(found.biomass[0] / biomass - 1) <= TOLERANCE)
