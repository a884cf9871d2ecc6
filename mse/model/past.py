"""The part of a model that brings its stock up to the present."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.model.dynamics import Step
from mse.model.forcing import Forcing
from mse.numerics.arrays import Floats
from mse.numerics.derivatives.rules import full
from mse.priors.values import CATCH_ERROR, Values

if TYPE_CHECKING:
    from mse.model.contract import OperatingModel
    from mse.model.stock import Stock


class Past:
    """This one takes the recorded catches from the stock, year by year."""

    is_simulated = True
    """False for a past that is looked up."""
    has_real_catches = True
    """False where the catches in the data only mark the years."""
    years_since = 0
    """The years that have been added to an assessment's."""

    def __init__(self, model: "OperatingModel", random_cohorts: int = 0) -> None:
        """`random_cohorts` is how many years' deviations the starting stock has."""
        self.model, self.random_cohorts = model, random_cohorts

    @property
    def first_deviation_year(self) -> int:
        """Multipliers from here up to `first_year` reach `start` as p["initial_noise"]."""
        return self.model.first_year + 1 - self.random_cohorts

    @functools.cached_property
    def deviation_years(self) -> list[int]:
        """The years whose deviations are estimated."""
        noise, last = self.model.deviations, self.model.managed_year
        first = self.first_deviation_year if self.is_simulated else last
        return noise.active(range(first, last + 1)) if noise else []

    @functools.cached_property
    def effort_year(self) -> int | None:
        """The last year with a catch under the TAC, to which effort is relative."""
        data = self.model.data
        fished = data.years[self.model.fishery.under_tac(data) > 0]
        return int(fished[-1]) if len(fished) else None

    @property
    def catches(self) -> Floats:
        """Those on record: years by fleets, with a last axis of one for the replicates."""
        return self.model.fishery.catches(self.model.data).T[..., None]

    def recorded(self, stock: "Stock", catches: Floats) -> Floats:
        """The stock's year of some `catches`, for every replicate. It is zero in a burn-in."""
        catch = full((catches.shape[1], stock.count), 0)
        if (row := stock.year - self.model.managed_year + len(catches)) >= 0:
            catch[...] = catches[row]
        if (errors := stock.p.get(CATCH_ERROR)) and stock.year in errors.years:
            catch = catch * np.exp(errors.of(stock.year))
        return catch

    def relive(self, stock: "Stock", catches: Floats) -> tuple[Floats, Step]:
        """Go through one year. Returns the catch that it had to give, and the step."""
        wanted = self.recorded(stock, catches)
        return wanted, stock.advance(wanted)

    def to_present(self, stock: "Stock", since: int | None = None) -> tuple[list["Stock"], Floats]:
        """Go through all the years. Returns the stock as it was in each `since` one, and the
        `catches` that managers know of."""
        model, catches = self.model, self.catches
        earlier, wanted = [], []
        while stock.year < model.managed_year:
            if since is not None and stock.year >= since:
                earlier.append(stock.snapshot())
            wanted.append(self.relive(stock, catches)[0])
        return earlier, catches if self.has_real_catches else np.stack(wanted[-len(catches) :])

    def dynamic_b0(self, stock: "Stock", years: range) -> Floats:
        """Years by replicates: the spawning output that the same luck gives without fishing."""
        model, p, found = self.model, stock.p, []
        state, none = self._unfished_start(p), np.zeros((len(model.fishery.shares), stock.count))
        for year in range(model.first_year, years.stop):
            if year in years:
                found.append(model.biomass(state, p))
            forcing = self._unfished_forcing(
                p, year, stock.timeline.at(year, model.max_harvest_rate)
            )
            state = model.parts.dynamics.fish(state, p, none, forcing, None).state
        return np.array(found)

    def _unfished_start(self, p: Values) -> Any:
        return self.model.start({**p, "initial_depletion": np.ones_like(p["K"])})

    def _unfished_forcing(self, p: Values, year: int, forcing: Forcing) -> Forcing:
        return forcing
