"""A past that is an assessment's own. It is looked up, and never simulated or fitted."""

from abc import ABC, abstractmethod
from typing import Any

from mse.model.assessed import Asked, AssessedDraws, Proof
from mse.model.dynamics import Step
from mse.model.forcing import Forcing
from mse.model.past import Past
from mse.model.stock import Stock
from mse.numerics.arrays import Floats
from mse.priors.values import Values


class AssessedPast(Past, ABC):
    is_simulated = False

    @abstractmethod
    def draws(self, noisy: bool) -> AssessedDraws | None:
        """Without noise, the best fit alone, or None if the assessment has no best fit."""

    @property
    def is_refitted(self) -> bool:
        return False

    def fitted_to(self) -> dict[str, Floats]:
        """By name: what two refits must share, besides their data, to be weighed by evidence."""
        return {}

    def conditioned(self, asked: Asked) -> AssessedDraws | None:
        """The draws of an experiment. Only a refit's depend on more than whether it has noise."""
        return self.draws(asked.noisy)

    @property
    @abstractmethod
    def proof(self) -> Proof: ...

    @abstractmethod
    def state(self, p: Values, year: int) -> Any:
        """The stock at the start of a year."""

    @abstractmethod
    def biomass(self, p: Values, year: int) -> Floats: ...

    @abstractmethod
    def harvest_rate(self, p: Values, year: int, catch: Floats) -> Floats: ...

    def detail(self, p: Values, year: int) -> Any:
        """That of the year's `Step`."""
        return None

    @abstractmethod
    def last_step(self, p: Values, catch: Floats, forcing: Forcing) -> Step:
        """The step into the present, which the future's first forcing already reaches."""

    def relive(self, stock: Stock, catches: Floats) -> tuple[Floats, Step]:
        raise NotImplementedError("An assessed past is not simulated.")

    def to_present(self, stock: Stock, since: int | None = None) -> tuple[list[Stock], Floats]:
        p, catches, last = stock.p, self.catches, self.model.managed_year - 1
        earlier: list[Stock] = []
        while True:
            if since is not None and stock.year >= since:
                earlier.append(AssessedYear(stock))
            catch = self.recorded(stock, catches)
            if stock.year == last:
                break
            stock.record(catch, self.harvest_rate(p, stock.year, catch))
        stock.state = self.state(p, last)
        stock.take(lambda forcing: self.last_step(p, catch, forcing))
        return earlier, catches


class AssessedYear(Stock):
    """The stock in an assessed year. Its numbers are slow to find, so they wait to be asked for."""

    past: AssessedPast

    def __init__(self, stock: Stock) -> None:
        vars(self).update(vars(stock.snapshot()))
        del self.state

    def biomass(self) -> Floats:
        return self.past.biomass(self.p, self.year)

    foreseen = biomass

    def moment(self, timing: float) -> tuple[Any, Step | None]:
        past, p, year = self.past, self.p, self.year
        if not timing or year == self.model.first_year:
            return past.state(p, year), None
        before, detail = past.state(p, year - 1), past.detail(p, year - 1)
        return before, Step(past.state(p, year), self.catch, self.harvest_rates[-1], detail)

    @property
    def before(self) -> Stock | None:
        if self.year == self.model.first_year:
            return None
        twin = self.snapshot()
        twin.year -= 1
        return twin
