"""The population that an age-structured model's curves make, and what is seen of it."""

import functools
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.numerics.arrays import Floats, total
from mse.numerics.roots import reaching
from mse.observation.lengths import round_classes
from mse.priors.values import Values
from operating_models.age_structured.settings import AgeSettings
from operating_models.age_structured.tables import Builder
from operating_models.population import equilibrium, recruitment
from operating_models.population.dynamics import Population
from operating_models.population.equilibrium import Balance
from operating_models.population.sampling import PopulationSampling
from operating_models.population.tables import ByYear, Numbers, Structure, Tables, mean
from operating_models.population.year import Year


class BuiltPopulation(Population):
    model: AgeSettings

    @property
    def structure(self) -> Structure:
        return self.model.structure

    @property
    def biomass_unit(self) -> str:
        biology = self.model.biology
        return super().biomass_unit if biology.fecundity is None else biology.unit or ""

    def tables(self, p: Values) -> Tables:
        model = self.model
        builder = Builder(model, p)
        life = self._by_year("future_biology", functools.cache(builder.life))
        gear = self._by_year("future_selectivity", functools.cache(builder.gear))
        first = Year(self.structure, life.at(model.first_year), gear.at(model.first_year))
        R0 = p["K"] / equilibrium.per_recruit(first).spawning
        fleets = model.all_fleets.values()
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
        model = self.model
        # Lengths tie the two together: growth moves selectivity at age, and selection the weights.
        years, sized = model.curves.years, model.curves.edges is not None
        changes = sorted(set().union(*years.values()) if sized else years[name]) or [
            model.first_year
        ]
        past = ByYear({year: build(year) for year in changes})
        if (chosen := getattr(model, name)) is None:
            return past
        pool = [past.at(year) for year in range(chosen.first, chosen.last + 1)]
        entries = {year: x for year, x in past.entries.items() if year < model.managed_year}
        present = past.at(model.managed_year) if name == "future_biology" else None
        entries[model.managed_year] = mean(pool)
        return ByYear(entries, pool if chosen.resample else (), present)

    def _curve(self, R0: Floats, p: Values) -> recruitment.RecruitmentCurve:
        shape = [p["recruitment_shape"]] if "recruitment_shape" in p else []
        curve: recruitment.RecruitmentCurve = recruitment.BY_STEEPNESS[self.model.recruitment](
            R0, p["K"], p["steepness"], *shape
        )
        return curve

    def prepare(self, p: Values) -> Values:
        p = super().prepare(p)
        return {**p, "R0": p["calendar"].tables.recruitment.R0}

    def start(self, p: Values) -> Numbers:
        model = self.model
        structure, year, ages = self.structure, model.first_year, len(self.structure.ages)
        if model.numbers is not None:
            builder = Builder(model, p)
            numbers = builder.cells(year, 0, functools.partial(builder.value, "numbers"))
            recruits = total(numbers[::ages]) * np.ones_like(p["K"])
            return self.state(p, numbers, year, recruits=recruits, spawned=[p["K"]] * structure.lag)
        first = p["calendar"].before_events(year)
        if model.initial_depletion == 1:
            found = Balance(equilibrium.per_recruit(first), p["R0"])
        else:
            found = self._depleted(p, first)
        numbers, strength = found.cycle.seasons[0].numbers * found.recruits, 1.0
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
        model = self.model
        catches, curve = model.fishery.catches(model.data), p["calendar"].tables.recruitment
        first = catches[:, np.argmax(catches.sum(axis=0) > 0)]  # the first year with a catch
        mix = year.season_shares * (first if first.any() else model.fishery.shares)[:, None]

        def at(level: Floats) -> Balance:
            return Balance.at(year, curve, equilibrium.balanced(year, mix, level))

        lost, most = 1 - p["initial_depletion"], model.max_harvest_rate
        found = at(reaching(lambda x: 1 - at(x).biomass / p["K"], lost, lost / 10, most, 0 * lost))
        met = np.abs(found.biomass / p["K"] - p["initial_depletion"]) < 1e-6
        return found._replace(recruits=np.where(met, found.recruits, np.nan))

    def derived(self, p: Values) -> dict[str, Floats]:
        if "M" in self.model.all_parameters and "" not in self.model.curves.leaves:
            return {}
        return {"M": Builder(self.model, p).mean_M() * np.ones_like(p["K"])}


class BuiltSampling(PopulationSampling):
    model: AgeSettings

    @property
    def length_edges(self) -> Floats | None:
        model = self.model
        if (edges := model.curves.edges) is None and (model.lengths or model.data.lengths):
            raise InputError("Length samples need a spread: give Biology a length_cv, such as 0.1.")
        return edges if edges is None or model.biology.length_classes else round_classes(edges[-1])

    def life_history(self, p: Values) -> dict[str, Floats]:
        found = Builder(self.model, p).life_history()
        return {name: x * np.ones_like(p["K"]) for name, x in found.items()}
