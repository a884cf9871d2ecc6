"""The equilibria of an age-structured model, under the tables of its benchmark."""

import numpy as np

from mse.model.equilibria import Equilibria, Steady, lasting
from mse.numerics.arrays import Floats, total
from mse.numerics.roots import reaching
from mse.priors.values import Values
from operating_models.population import equilibrium
from operating_models.population.equilibrium import Balance
from operating_models.population.recruitment import Raised, RecruitmentCurve


class PopulationEquilibria(Equilibria):
    has_recruits = True

    def _lasting_curve(self, p: Values) -> RecruitmentCurve:
        curve: RecruitmentCurve = p["calendar"].tables.recruitment
        return Raised(curve, lasting(p).productivity) if "lasting" in p else curve

    def unfished(self, p: Values) -> Floats | None:
        if "lasting" not in p and len(p["calendar"].tables.life.entries) == 1:
            return None
        return self.closed(p)

    def closed(self, p: Values) -> Floats:
        return self._lasting_curve(p).steady(p["calendar"].unfished[1] * np.ones_like(p["K"]))

    def _balance(self, p: Values, level: Floats) -> Balance:
        """`level` rises from 0 to the maximum harvest rate, and in a plain model is that rate."""
        year, curve = p["calendar"].benchmark, self._lasting_curve(p)
        return equilibrium.shared(
            year, curve, level, self.model.fishery.shares, self.model.fishery.bycatch
        )

    def at(self, p: Values, level: Floats) -> Steady:
        balance = self._balance(p, level)
        cycle, steady = balance.cycle, p["calendar"].benchmark.gear.steady_rates is not None
        each = total(cycle.taken[self.model.fishery.managed] if steady else cycle.taken)
        return Steady(
            biomass=balance.biomass,
            catch=each * balance.recruits,
            harvest_rate=cycle.harvest_rate,
            F=cycle.F,
            spr=cycle.spawning / p["calendar"].unfished[1],
            catch_per_recruit=each,
        )

    def at_harvest_rate(self, p: Values, rate: Floats) -> tuple[Floats, Floats]:
        structure, level = p["calendar"].structure, rate * np.ones_like(p["K"])
        instants = structure.catch_equation != "baranov" and len(structure.seasons) > 1
        steady = p["calendar"].benchmark.gear.steady_rates is not None
        if instants or len(structure.areas) > 1 or steady:
            most = self.model.max_harvest_rate
            level = reaching(lambda x: self._balance(p, x).cycle.harvest_rate, level, level, most)
        return self.at(p, level)[:2]
