"""The past of some draws. It is the assessment's own, and is never simulated afresh."""

import dataclasses
import itertools
from functools import cached_property

import numpy as np

from mse.numerics.arrays import Floats, total
from operating_models.assessed.sample import SourceDraws, by_year
from operating_models.assessed.yearly import Lazy, Yearly
from operating_models.population import kernels
from operating_models.population.fishing import AnnualCycle, settled
from operating_models.population.tables import Gear, Life
from operating_models.population.year import Year, dense

MOST_TAKEN = 0.999
"""The harvest rate that a draw with few fish may need, to give a past catch."""


class Reconstruction:
    """Few assessments give each draw's numbers at age, so the others' are inferred.

    Each cohort is scaled as the draw's recruitment is, and the older fish are then scaled to give
    its spawning output. It takes the best fit's catches from them.
    """

    def __init__(
        self, yearly: Yearly, sample: SourceDraws, best: "Reconstruction | None" = None
    ) -> None:
        self.yearly, self.sample, self.best = yearly, sample, best or self
        self.first, self.managed, self._ones = yearly.first, yearly.managed, np.ones(sample.count)
        self._latest: tuple[int, AnnualCycle] | None = None
        self.spawning = Lazy(range(self.first, self.managed), self._spawning)
        self.fished = Lazy(range(self.first, self.managed), self._fished)

    @cached_property
    def _tabled(self) -> dict[int, Floats]:
        """The spawning output that goes with the assessment's tables."""
        assessment = self.yearly.assessment
        own = assessment.biomass if assessment.best_fit else assessment.reported.spawning
        return by_year(own, self.managed)

    @cached_property
    def _sizes(self) -> dict[int, Floats]:
        """The log of the draws' spawning output over the tables', up to the last year known."""
        biomass, curve = self.sample.biomass, self.yearly.assessment.stock_recruit
        years = sorted(x for x in biomass.keys() & self._tabled.keys() if self._tabled[x] > 0)
        if not years:
            return {}
        known = {year: np.log(biomass[year] / self._tabled[year]) for year in years}
        if years[0] > self.first:
            K = self.sample.values.get("K") if curve else None
            known[self.first] = np.log(K / curve.S0) if curve and K is not None else known[years[0]]
            years.insert(0, self.first)
        for start, end in itertools.pairwise(years):
            for year in range(start + 1, end):
                part = (year - start) / (end - start)
                known[year] = (1 - part) * known[start] + part * known[end]
        return known

    def _cohort(self, entered: int) -> Floats:
        """The log of the draws' strength of a cohort, over the tables'."""
        yearly, sample, age = self.yearly, self.sample, self.managed - entered
        ages, listed = len(yearly.structure.ages), len(yearly.numbers) + self.first
        if entered in sample.recruits and self.first <= entered < listed:
            ours, theirs = sample.recruits[entered], yearly.stock(entered)[1]
        elif self.managed in sample.numbers and age < ages - 1 and self.managed < listed:
            ours = total(sample.numbers[self.managed][age::ages])
            theirs = total(yearly.stock(self.managed)[0][age::ages])
        else:
            return self._sizes[min(max(entered, self.first), max(self._sizes))]
        return np.asarray(np.log((ours + 1e-300) / (theirs + 1e-300)))

    @cached_property
    def _cohorts(self) -> Lazy[Floats]:
        return Lazy((), self._cohort)

    def numbers(self, year: int) -> tuple[Floats, Floats]:
        """Cells by draws at the start of a year, and the year's recruits."""
        yearly, ages = self.yearly, len(self.yearly.structure.ages)
        if year in self.sample.numbers:
            numbers, life = self.sample.numbers[year], yearly.life(*yearly.conditions(year))
            return numbers, total(numbers[::ages]) / life.settlement.sum()
        if year not in self._sizes:
            numbers, recruits = yearly.stock(year)
            return numbers * self._ones, recruits * self._ones
        return self._scaled(
            year, self._last_size if year == self.managed - 1 else self._sizes[year]
        )

    @cached_property
    def _last_size(self) -> Floats:
        """A smaller stock loses more to the same catch before it spawns, so it starts less small.

        The future starts from these numbers. Earlier years' are left without this, for speed.
        """
        year = self.managed - 1
        wanted = size = self._sizes[year]
        if self.year(year).spawns_at_once or year in self.sample.F:
            return size
        best, before, missed = self.best.cycle(year).spawning, 0 * size, -wanted
        for _ in range(6):  # secant steps, from the best fit
            gap = np.log(self._passed(year, *self._scaled(year, size)).spawning / best) - wanted
            slope = np.divide(gap - missed, size - before, 1 + 0 * gap, where=size != before)
            size, before, missed = size - gap / np.maximum(slope, 1), size, gap
        return size

    def _scaled(self, year: int, size: Floats) -> tuple[Floats, Floats]:
        """To that log of spawning output over the tables', under the best fit's mortality."""
        yearly, ages = self.yearly, len(self.yearly.structure.ages)
        numbers, recruits = yearly.stock(year)
        logs = np.array([self._cohorts[year - age] for age in range(ages)])
        if yearly.structure.plus_group:  # which is many cohorts
            logs[-1] = size
        output = total((numbers * self.best.year(year).outlook).reshape(-1, ages, 1))
        output = output / max(output.sum(), 1e-300)
        # What recruitment does not explain is due to mortality, and so builds up with age.
        steps = np.arange(ages)[:, None]
        exposed = np.minimum(steps / max(float((steps * output).sum()), 1), 1)
        for _ in range(8):
            parts = output * np.exp(logs) + 1e-300
            slope = np.maximum(total(parts * exposed) / total(parts), 1e-3)
            logs = logs + exposed * (size - np.log(total(parts))) / slope
        factors = np.exp(logs)
        return numbers * np.tile(factors, (len(numbers) // ages, 1)), recruits * factors[0]

    def own_life(self, life: Life, year: int) -> Life:
        """The best fit's tables of a year, as these draws have them."""
        return self.yearly.with_mortality(life, self.sample.M)

    def own_gear(self, gear: Gear, year: int) -> Gear:
        return gear

    def year(self, year: int) -> Year:
        yearly = self.yearly
        if self is self.best:
            return self._years[year]
        if self.sample.M is None and year not in self.sample.F:
            return self.best.year(year)
        life, gear = yearly.with_mortality(yearly.lives[year], self.sample.M), yearly.gears[year]
        if year in self.sample.F:
            dead = gear.kept if gear.discarded is None else gear.kept + gear.discarded
            landed = np.where(dead > 0, gear.kept / np.maximum(dead, 1e-300), 1.0)
            F = self.sample.F[year] / max(yearly.rates(*yearly.conditions(year))[0, 0, 0], 1e-9)
            discarded = None if gear.discarded is None else F * (1 - landed)
            gear = dataclasses.replace(gear, kept=F * landed, discarded=discarded)
        return Year(yearly.structure, life, gear)

    @cached_property
    def _years(self) -> Lazy[Year]:
        return Lazy((), self._year)

    def _year(self, year: int) -> Year:
        yearly = self.yearly
        conditions = yearly.conditions(year)
        if year not in yearly.lives:
            return Year(yearly.structure, yearly.life(*conditions), yearly.gear(*conditions))
        return Year(yearly.structure, yearly.lives[year], yearly.gears[year])

    def rates(self, year: int) -> Floats:
        """The assessment's own: seasons by fleets, for the whole season."""
        structure, rates = self.yearly.structure, self.yearly.rates(*self.yearly.conditions(year))
        if year in self.sample.F:
            rates = np.maximum(rates, 1e-9)
        if structure.catch_equation != "baranov":
            return rates
        return np.asarray(rates * np.array(structure.seasons)[:, None, None])

    def cycle(self, year: int) -> AnnualCycle:
        if self._latest is None or self._latest[0] != year:
            self._latest = year, self._passed(year, *self.numbers(year))
        return self._latest[1]

    def _passed(self, year: int, numbers: Floats, recruits: Floats) -> AnnualCycle:
        numbers = started(tables := self.year(year), numbers, recruits)
        if year in self._sizes and year not in self.sample.F:
            catch = list(self.best.fished[year][0] * self._ones)
            return AnnualCycle(tables, numbers, recruits, catch, None, MOST_TAKEN)
        return AnnualCycle(tables, numbers, recruits, None, list(self.rates(year)))

    def _fished(self, year: int) -> tuple[Floats, Floats]:
        """The removals by season and fleet, and the harvest rate."""
        cycle = self.cycle(year)
        return np.stack([x.taken for x in cycle.seasons]), cycle.harvest_rate

    def harvest_rate(self, year: int) -> Floats:
        """Before the last year it is only close to the draws' own, which is slow to find."""
        if year == self.managed - 1 or year in self.sample.F:
            return self.cycle(year).harvest_rate
        escaped = 1 - self.best.fished[year][1]
        rate: Floats = 1 - escaped ** np.exp(-self._sizes.get(year, 0 * self._ones))
        return rate

    def _spawning(self, year: int) -> Floats:
        if year in self.sample.biomass:
            return self.sample.biomass[year]
        if year in self.sample.numbers or year in self.sample.F or year not in self._tabled:
            return self.cycle(year).spawning
        return self._tabled[year] * np.exp(self._sizes.get(year, 0 * self._ones))

    @property
    def opening(self) -> Floats:
        """The numbers after the assessment's last catch."""
        return self.present[0]

    @cached_property
    def present(self) -> tuple[Floats, Floats | None]:
        """The numbers after the last catch, and that year's recruits if they were estimated."""
        sample, yearly, year = self.sample, self.yearly, self.managed
        varied = self._sizes or year - 1 in sample.numbers or year - 1 in sample.F
        listed = len(yearly.numbers) > year - self.first
        if year in sample.numbers or (listed and (year in self._sizes or not varied)):
            numbers, recruits = self.numbers(year)
        elif not listed:
            return self.cycle(year - 1).survivors(), None
        else:  # The assessment's own numbers, raised as the draw's survivors are.
            ours, theirs = (x.cycle(year - 1).survivors() + 1e-300 for x in (self, self.best))
            numbers, recruits = yearly.stock(year)
            numbers = numbers * ours / theirs
            recruits = recruits * np.exp(self._sizes.get(year - 1, 0 * self._ones))
        # A forecast's first recruits are spawned in it, unless they enter a year or more later.
        estimated = yearly.structure.lag or not yearly.assessment.stock_recruit
        return numbers, recruits if estimated and (recruits > 0).all() else None


def started(year: Year, numbers: Floats, recruits: Floats) -> Floats:
    """A copy whose first age holds only the recruits that settle in the first season."""
    numbers = dense(numbers * np.ones_like(recruits))
    numbers[:: len(year.structure.ages)] = 0.0
    return settled(year, 0, numbers, recruits)


def index_value(cycle: AnnualCycle, yearly: Yearly, name: str) -> Floats:
    """What an index sees in a year, by the assessment's own equation."""
    survey = yearly.surveys[name]
    fished = cycle.seasons[survey.season]
    if survey.kind == "catch":
        return kernels.weighted(fished.exposed, cycle.year.seen(name, survey.season, 0))
    seen = cycle.year.seen(name, survey.season, survey.timing)
    if survey.linear:
        return kernels.weighted(fished.numbers * (1 - survey.timing * fished.removed), seen)
    return kernels.weighted(fished.numbers * np.exp(-survey.timing * fished.F), seen)
