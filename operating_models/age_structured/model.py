"""The age-structured model that is built from curves and priors."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.numerics.arrays import Floats, total
from mse.numerics.roots import reaching
from mse.priors.values import Values
from operating_models.age_structured.settings import AgeSettings
from operating_models.age_structured.tables import Builder
from operating_models.population import equilibrium, recruitment
from operating_models.population.equilibrium import Balance
from operating_models.population.tables import ByYear, Numbers, Tables, mean
from operating_models.population.year import Year


@dataclass(frozen=True)
class AgeStructured(AgeSettings):
    """Numbers at age. Anything by age can also be a dict by year, "season 1", area or group.

    M: a number or a prior, a list by age, or `Lorenzen`.
    selectivity: by default, the maturity ogive.
    fleets: one for each catch in the data. Without them the catches are added up.
    index_selectivity: for an index, a curve or a fleet's name. By default, the fishery's.
    ages, lengths: how they are sampled, by the name of a catch or an index.
    catch_equation: "pope" in mid-season, "pulse" at its start, or "baranov" throughout.
    recruitment: the stock-recruit curve. Two of them have a `recruitment_shape`.
    burn_in: years of random recruitment without fishing, before the first catch.
    initial_depletion: start from the fished equilibrium at this fraction of K.
    random_start: each starting cohort but the plus group has a deviation of its own.
    numbers: start from these numbers at age, at the beginning of the last catch year.
    catch_weight, retention, discard_survival, discard_weight: as a `Fleet` has them.
    index_weight: for an index, weights at age that are used as given, or "numbers".
    tac_covers: whether TACs, catches and MSY are "landings", or all dead "removals".
    groups, areas: each one's share of the recruits, by name.
    movement: {area: {other area: fraction}}, at the end of each season.
    seasons: how many, or their lengths in years.
    spawning: the fraction of the year that has passed by then.
    settlement: the share of the recruits that enter in each season.
    fbar_ages: the first and last age over which F is averaged.
    future_biology, future_selectivity: `FromYears(...)`, for settings that differ by year.
    """

    def tables(self, p: Values) -> Tables:
        builder = Builder(self, p)
        life = self._by_year("future_biology", functools.cache(builder.life))
        gear = self._by_year("future_selectivity", functools.cache(builder.gear))
        first = Year(self.structure, life.at(self.first_year), gear.at(self.first_year))
        R0 = p["K"] / equilibrium.per_recruit(first).spawning
        fleets = self.all_fleets.values()
        known = all(x.discard_survival is not None or not x.share for x in fleets)
        worth = np.array([x.mean_weight or 0.0 for x in fleets])
        return Tables(
            life=life,
            gear=gear,
            recruitment=self._curve(R0, p),
            benchmark=(life.at(max(life.entries)), gear.at(max(gear.entries))),
            piece_weight=worth if worth.any() else None,
            discard_survival=np.array([[x.discard_survival or 0.0] for x in fleets])
            if known
            else None,
            classes=builder.classes,
        )

    def _by_year(self, name: str, build: Any) -> ByYear[Any]:
        # Lengths tie the two together: growth moves selectivity at age, and selection the weights.
        years, sized = self.curves.years, self.curves.edges is not None
        changes = sorted(set().union(*years.values()) if sized else years[name]) or [
            self.first_year
        ]
        past = ByYear({year: build(year) for year in changes})
        if (chosen := getattr(self, name)) is None:
            return past
        pool = [past.at(year) for year in range(chosen.first, chosen.last + 1)]
        entries = {year: x for year, x in past.entries.items() if year < self.managed_year}
        present = past.at(self.managed_year) if name == "future_biology" else None
        entries[self.managed_year] = mean(pool)
        return ByYear(entries, pool if chosen.resample else (), present)

    def _curve(self, R0: Floats, p: Values) -> recruitment.RecruitmentCurve:
        shape = [p["recruitment_shape"]] if "recruitment_shape" in p else []
        curve: recruitment.RecruitmentCurve = recruitment.BY_STEEPNESS[self.recruitment](
            R0, p["K"], p["steepness"], *shape
        )
        return curve

    def prepare(self, p: Values) -> Values:
        p = super().prepare(p)
        return {**p, "R0": p["calendar"].tables.recruitment.R0}

    def start(self, p: Values) -> Numbers:
        structure, year, ages = self.structure, self.first_year, len(self.structure.ages)
        if self.numbers is not None:
            builder = Builder(self, p)
            numbers = builder.cells(year, 0, functools.partial(builder.value, "numbers"))
            recruits = total(numbers[::ages]) * np.ones_like(p["K"])
            return self.state(p, numbers, year, recruits=recruits, spawned=[p["K"]] * structure.lag)
        first = p["calendar"].before_events(year)
        if self.initial_depletion == 1:
            found = Balance(equilibrium.per_recruit(first), p["R0"])
        else:
            found = self._depleted(p, first)
        numbers, strength = found.passage.seasons[0].numbers * found.recruits, 1.0
        if "initial_noise" in p:
            cohorts = np.concatenate([p["initial_noise"][::-1], np.ones_like(p["K"])[None]])
            numbers, strength = numbers * np.tile(cohorts, (len(numbers) // ages, 1)), cohorts[0]
        known = structure.lag or first.spawns_at_once
        recruits, spawned = (
            found.recruits * strength if known else None,
            [found.biomass] * structure.lag,
        )
        return self.state(p, numbers, year, recruits=recruits, strength=strength, spawned=spawned)

    def _depleted(self, p: Values, year: Year) -> Balance:
        """The equilibrium at the initial depletion, or NaN where fishing cannot bring it about."""
        catches, curve = self.fishery.catches(self.data), p["calendar"].tables.recruitment
        first = catches[:, np.argmax(catches.sum(axis=0) > 0)]  # the first year with a catch
        mix = year.season_shares * (first if first.any() else self.fishery.shares)[:, None]

        def at(level: Floats) -> Balance:
            return Balance.at(year, curve, equilibrium.balanced(year, mix, level))

        lost, most = 1 - p["initial_depletion"], self.max_harvest_rate
        found = at(reaching(lambda x: 1 - at(x).biomass / p["K"], lost, lost / 10, most, 0 * lost))
        met = np.abs(found.biomass / p["K"] - p["initial_depletion"]) < 1e-6
        return found._replace(recruits=np.where(met, found.recruits, np.nan))

    def derived(self, p: Values) -> dict[str, Floats]:
        if "M" in self.all_parameters and "" not in self.curves.leaves:
            return {}
        return {"M": Builder(self, p).mean_M() * np.ones_like(p["K"])}

    def life_history(self, p: Values) -> dict[str, Floats]:
        return {k: x * np.ones_like(p["K"]) for k, x in Builder(self, p).life_history().items()}
