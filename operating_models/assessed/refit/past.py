"""The past of a refit's draws, from their parameters."""

import dataclasses
from collections.abc import Callable
from functools import cached_property

import numpy as np

from mse.assessment.fitting import Estimated
from mse.errors import InputError
from mse.numerics.arrays import Floats, ratio
from mse.priors import Prior
from mse.priors.parameters import check_parameter
from mse.priors.values import Values
from operating_models.assessed.carried import CarriedPopulation
from operating_models.assessed.reconstruction import Reconstruction
from operating_models.assessed.refit.fishing import Harvesting
from operating_models.assessed.refit.recruitment import SIZE, YearClasses, deviation
from operating_models.assessed.refit.samples import Samples
from operating_models.assessed.refit.selectivity import Reselected, Selectivities
from operating_models.assessed.refit.unknowns import near
from operating_models.assessed.replay import Replay
from operating_models.assessed.sample import SourceDraws, most_steepness, sampled
from operating_models.population.equilibrium import per_recruit
from operating_models.population.fishing import AnnualCycle
from operating_models.population.tables import Gear, Life
from operating_models.population.year import Year

CHANGED = "changed"
"""Among a fit's values: 0 is the assessment as it was, and 1 has all the user's changes."""
_SLIGHT = 0.005
"""Process error under this is only rounding."""
_UNSTABLE = 30
"""Under fixed catches, a small change in recruits grows to this many times its size."""


def effort(fleet: str) -> str:
    """Among a draw's values: a fleet's last rates over the assessment's."""
    return f"effort of {fleet}"


def _survival(year: int) -> str:
    return f"survival_{year}"


class Description:
    """How parameters make a stock: all of a refit that is the same for every draw."""

    def __init__(self, population: CarriedPopulation) -> None:
        self.model = population.model
        self.course, self.yearly = population.course, population.model.yearly
        self.fitting, self.classes = self.model.assessment.fitting, YearClasses(self.course)
        self.samples = Samples(self.course)
        self.selectivities = Selectivities(self.course, self.samples.loose)
        self.M = float(population.mean_M(population.best)[0])

    @cached_property
    def catches(self) -> Harvesting:
        """A stock that was fished hard is far too sensitive to be fitted with its catches fixed."""
        plain = Harvesting(self.course, free=False)
        past = RefittedPast(self, {SIZE: np.array([0, 1e-7]), CHANGED: np.zeros(1)}, plain)
        spawning = np.array([past.spawning[x] for x in range(past.first, self.yearly.managed)])
        growth = np.abs(spawning[:, 1] / spawning[:, 0] - 1).max() / 1e-7
        steady = growth < _UNSTABLE and self.model.assessment.deterministic
        return plain if steady else Harvesting(self.course, free=True)

    @cached_property
    def own_error(self) -> float | None:
        """Of the assessment's last log spawning output, unless the refit has all its likelihood."""
        assessment = self.model.assessment
        if self.fitting.deviations and assessment.has_catch_samples and not self.fitting.unused:
            return None
        draws = Reconstruction(
            self.yearly, sampled(self.yearly, 400, self.model.error), self.course.best
        )
        return float(np.log(draws.spawning[self.yearly.managed - 1]).std())

    @property
    def parameters(self) -> dict[str, Estimated]:
        fitting = self.fitting
        labels = [*(x.label for x in fitting.initial or ()), *fitting.mortality]
        labels += [fitting.steepness] if self.model.past_curve else []
        own = {label: fitting.parameters[label] for label in labels if label}
        own |= self._process_errors
        return (
            self.classes.parameters | own | self.selectivities.parameters | self.catches.parameters
        )

    @property
    def _process_errors(self) -> dict[str, Estimated]:
        """Where the assessment has them, each year's survival can change by as much again."""
        errors, ages = self.course.process_error, len(self.yearly.structure.ages)
        older = np.arange(self.yearly.structure.cells) % ages > 0
        logs = np.log([x[older] + 1e-300 for x in errors.values()] or np.ones(1))
        sd = 1.4826 * float(np.median(np.abs(logs)))
        return {_survival(year): near(0.0, sd) for year in errors} if sd > _SLIGHT else {}

    @property
    def given(self) -> dict[str, tuple[float | Prior, float]]:
        """M and steepness where the user sets them, each with the assessment's."""
        given, curve = self.model.refitted, self.model.own_curve
        assert given
        found = {"M": (given.M, self.M)} if given.M else {}
        return found | (
            {"steepness": (given.steepness, curve.given.steepness)}
            if curve and given.steepness
            else {}
        )

    @property
    def replaced(self) -> set[str]:
        """The labels of the assessment's parameters for those."""
        found = set(self.fitting.mortality) if "M" in self.given else set()
        return found | ({self.fitting.steepness or ""} if "steepness" in self.given else set())

    def steepness(self, values: Values) -> dict[str, Floats]:
        """From the assessment's parameter for it, if that is among the values."""
        label, curve = self.fitting.steepness, self.model.past_curve
        if not (label and curve and label in values):
            return {}
        (slope, linear), old = self.fitting.steepness_slope, curve.given.steepness
        change = slope * (values[label] - self.fitting.parameters[label].value)
        return {"steepness": old + change if linear else old * np.exp(change)}

    @cached_property
    def log_scale(self) -> float:
        """Of the whole catch over the assessment's. The stock starts out as much larger."""
        course, years = self.course, range(self.yearly.first, self.yearly.managed)
        table = np.array([course.wanted[year].sum(axis=(0, 2)) for year in years])
        return float(np.log((table * [course.scale(year) for year in years]).sum() / table.sum()))

    def initial_rates(self, values: Values) -> Floats:
        """Seasons by fleets, for the whole season."""
        structure, fleets = self.yearly.structure, self.yearly.fleets
        rates = np.zeros((len(structure.seasons), len(fleets), 1)) * values[SIZE]
        for x in self.fitting.initial or ():
            place = np.zeros(rates.shape[:2])
            place[x.season, fleets.index(x.fleet)] = (
                1 if self.model.assessment.pope else structure.seasons[x.season]
            )
            change = 1.0
            if x.label and x.label in values:
                change = values[x.label] / self.fitting.parameters[x.label].value
            rates = rates + place[..., None] * x.F * change
        result: Floats = rates
        return result

    @cached_property
    def initial(self) -> AnnualCycle:
        """The assessment's equilibrium before its first year, per recruit."""
        first = self.course.tables[self.yearly.first]
        return per_recruit(first, self.initial_rates({SIZE: np.zeros(1)}))


def check_settings(population: CarriedPopulation) -> None:
    given, curve = population.model.refitted, population.model.own_curve
    assert given
    if why := population.model.assessment.fitting.damaged:
        raise InputError(f"The assessment cannot be refitted. {why}")
    if given.steepness and not curve:
        raise InputError(
            "The model has curves that are fitted to its spawners and recruits, and so no "
            "steepness. Leave it out, or change recruitment=FittedRecruitment(...)."
        )
    if given.steepness and curve:
        least = 0.0 if curve.given.form in ("survival", "hockey_stick") else 0.2
        check_parameter(
            "steepness", given.steepness, above=least, at_most=most_steepness(curve.given)
        )


class RefittedPast(Replay):
    """A parameter that `values` lack is the assessment's."""

    def __init__(
        self, described: Description, values: Values, catches: Harvesting | None = None
    ) -> None:
        self.described, self.values, self._catches = described, values, catches or described.catches
        self.changed = values.get(CHANGED, np.ones(1))
        self.selected = Reselected(described.selectivities, values)
        super().__init__(described.course, self._sample(), self._recruits)

    def _sample(self) -> SourceDraws:
        described, values, curve = self.described, self.values, self.described.model.past_curve
        yearly, fitting, count = described.yearly, described.fitting, len(values[SIZE])
        M = (
            np.ones((yearly.structure.cells, 1)) * (values["M"] / described.M)
            if "M" in values
            else None
        )
        for label in (x for x in fitting.mortality if x in values):
            slope, linear = fitting.mortality[label]
            change = yearly.cells(slope) * (values[label] - fitting.parameters[label].value)
            factor = np.maximum(1 + change, 1e-3) if linear else np.exp(change)
            M = factor if M is None else M * factor
        sample = SourceDraws("a refit", count, {}, M, M)
        if not curve:
            return sample
        # With K unchanged, this is how much more each recruit would have to stand for.
        own = {"K": curve.given.S0 * np.exp(values[SIZE]) / curve.R0(sample)}
        if "steepness" in values:
            own["steepness"] = values["steepness"]
        return dataclasses.replace(sample, values=own)

    @cached_property
    def _curve(self) -> Callable[[Floats], Floats]:
        if curve := self.described.model.past_curve:
            return curve.curve(self.sample).recruits
        return lambda spawning: np.exp(self.values[SIZE])

    def _change(self, year: int) -> Floats:
        result: Floats = np.exp(self.values.get(deviation(year), 0 * self._ones))
        return result

    def _recruits(self, year: int, spawning: Floats) -> Floats:
        return self._curve(spawning) * self.described.classes.levels[year] * self._change(year)

    @cached_property
    def initial(self) -> tuple[AnnualCycle, Floats]:
        """The equilibrium before the first year per recruit, and its recruits over the old ones."""
        described, curve = self.described, self.described.model.past_curve
        cycle = per_recruit(self.year(self.first), described.initial_rates(self.values))
        if not (described.fitting.initial_on_curve and curve):
            return cycle, np.exp(self.values[SIZE])
        pairs = (curve.curve(self.sample), cycle), (curve.best, described.initial)
        ours, theirs = (x.steady(y.spawning) / y.spawning for x, y in pairs)
        return cycle, np.maximum(ours / theirs, 1e-3)

    def _beginning(self) -> tuple[Floats, Floats | None]:
        numbers, recruits = self.yearly.stock(self.first)
        structure, size = self.yearly.structure, np.exp(self.values[SIZE])
        ages = np.stack([self._change(self.first - age) for age in range(len(structure.ages))])
        numbers = numbers * np.tile(ages, (structure.cells // len(ages), 1))
        if self.described.fitting.initial is not None:
            cycle, size = self.initial
            old = self.described.initial.seasons[0].numbers
            numbers = numbers * (cycle.seasons[0].numbers * ratio(1 + 0 * old, old) + (old <= 0))
        return numbers * size, recruits * size * ages[0] if structure.lag else None

    def _fish(
        self,
        year: int,
        tables: Year,
        numbers: Floats,
        recruits: Floats | Callable[[Floats], Floats],
    ) -> AnnualCycle:
        wanted, size = self.wanted(year), np.exp(self.changed * self.described.log_scale)
        return self._catches.taken(year, tables, numbers, recruits, wanted, self.values, size)

    def _process_error(self, year: int) -> Floats | float:
        change = np.exp(self.values.get(_survival(year), np.zeros(1)))
        result: Floats = self.course.process_error.get(year, 1.0) * change
        return result

    def wanted(self, year: int) -> Floats:
        scale = 1 + (self.course.scale(year)[:, None] - 1) * self.changed
        result: Floats = self.course.wanted[year] * scale * self._ones
        return result

    def own_life(self, life: Life, year: int) -> Life:
        return self.selected.life(super().own_life(life, year), year)

    def own_gear(self, gear: Gear, year: int) -> Gear:
        gear, fleets = self.selected.gear(gear, year), self.yearly.fleets
        if effort(fleets[0]) not in self.values:
            return gear
        factor = np.stack([self.values[effort(name)] for name in fleets])
        steady, relative = (
            None if x is None else x * factor for x in (gear.steady_rates, gear.relative_rates)
        )
        return dataclasses.replace(gear, steady_rates=steady, relative_rates=relative)
