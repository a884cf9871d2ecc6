"""How effort, a target F, size limits and closures become a year's fishing."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from mse.errors import InputError
from mse.model.dynamics import NO_EFFORT
from mse.model.fishery import Fishery
from mse.model.forcing import Orders
from mse.numerics.arrays import Bools, Floats, total
from mse.numerics.roots import reaching
from mse.settings import checks
from operating_models.population import kernels, lengths
from operating_models.population.calendar import Calendar
from operating_models.population.fishing import AnnualCycle
from operating_models.population.tables import Numbers
from operating_models.population.year import Year

Attempt = Callable[[Year, Sequence[Floats] | None, Sequence[Floats] | None], AnnualCycle]
"""Runs the year, from its tables, the catches wanted and the limits on rates."""


class Ordered:
    """One year under orders. They bind only the fleets that share the TAC."""

    def __init__(
        self, calendar: Calendar, fishery: Fishery, year: Year, state: Numbers, orders: Orders
    ) -> None:
        self._calendar, self._fishery, self._state, self._orders = calendar, fishery, state, orders
        self._managed, self._count = fishery.managed[:, None], state.numbers.shape[1]
        self.year, self._open = year, None
        if orders.sizes:
            self._release(*orders.sizes)
        if orders.closed_areas:
            self._close_areas(orders.closed_areas)
        if orders.closed_seasons:
            names = [str(s + 1) for s in range(len(year.seasons))]
            self._open = self._opened("season", names, orders.closed_seasons).swapaxes(0, 1)

    def _opened(self, kind: str, names: Sequence[str], closed: Mapping[str, Bools]) -> Floats:
        """Fleets by areas or seasons."""
        if len(names) == 1:
            raise InputError(f"A procedure closes one {kind}, but the model has no {kind}s.")
        shut = np.zeros((len(names), self._count), dtype=bool)
        for name, where in closed.items():
            checks.one_of(f"{kind} to close", name, names)
            shut[names.index(name)] = where
        return (~(self._managed[:, None] & shut)).astype(np.float64)

    def _release(self, least: Floats, most: Floats) -> None:
        tables, year = self._calendar.tables, self.year.with_seasons(self.year.seasons)
        if tables.classes is None or year.life.length_key is None:
            raise InputError("A size limit needs a model with lengths: give Biology a length_cv.")
        if tables.discard_survival is None:
            raise InputError(
                "A size limit needs discard_survival, the fraction of released fish that live. "
                "Give it to the model, or to each fleet that shares the TAC."
            )
        year.sizes = np.where(self._managed, least, 0.0), np.where(self._managed, most, np.inf)
        names, survival = self._fishery.names or ("catch",), tables.discard_survival
        self.year = year.with_seasons(
            [
                season.with_catching(lengths.limited(year, tables.classes, names, s, survival))
                for s, season in enumerate(year.seasons)
            ]
        )

    def _close_areas(self, closed: Mapping[str, Bools]) -> None:
        """Effort was spread as a fleet's unfished stock is, so that its F was even."""
        structure, calendar = self.year.structure, self._calendar
        opened, areas = self._opened("area", structure.areas, closed), len(structure.areas)
        usual = sum(x.catching.dead for x in calendar.benchmark.seasons) * calendar.unfished[0]
        by_area = total(np.moveaxis(usual.reshape(len(usual), areas, -1, usual.shape[-1]), 2, 0))
        factor = opened * self._crowding(by_area.swapaxes(0, 1), opened.swapaxes(0, 1))[:, None]
        factor = np.repeat(factor, structure.cells // areas, axis=1)
        seasons = [x.with_catching(x.catching.times(factor)) for x in self.year.seasons]
        self.year = self.year.with_seasons(seasons)

    def _crowding(self, effort: Floats, opened: Floats) -> Floats:
        """By fleet: the rise in effort where it can still fish. Both are places by fleets."""
        left, lost = total(effort * opened), total(effort * (1 - opened))
        return 1 + self._orders.displaced * np.where(left > 0, lost / np.maximum(left, 1e-300), 0)

    @cached_property
    def season_shares(self) -> Floats:
        """A TAC is caught in the seasons that stay open."""
        if self._open is None:
            return self.year.season_shares
        shares = self.year.season_shares * self._open
        return shares / np.maximum(total(shares), 1e-300)

    def effort_limit(self) -> Floats | None:
        effort, usual = self._orders.effort, self._state.effort
        if effort is None:
            return None
        if usual is None:
            raise InputError(NO_EFFORT)
        free, effort = np.isinf(effort), np.where(np.isinf(effort), 0.0, effort)
        if self._open is not None:
            effort = effort * self._open * self._crowding(usual, self._open)
        if self.year.seasons[0].gradual:
            return np.where(free, np.inf, usual * effort)
        # Twice the effort takes the same share again of what is left.
        plain = self._calendar.year(self._state.year).seasons
        top = np.maximum(np.stack([x.catching.top for x in plain]), 1e-200)
        rates = -np.expm1(effort * np.log1p(-np.minimum(usual * top, 1 - 1e-16))) / top
        return np.where(free, np.inf, rates)

    def F_limit(self, wanted: Floats, limit: Floats | None, attempt: Attempt) -> Floats | None:
        """The rates at which all fishing together reaches the target F."""
        if (target := self._orders.F) is None:
            return None
        free, managed = np.isinf(target), self._managed
        target, pattern = np.where(free, 0.0, target), self.relative_rates
        if (rates := self._direct(pattern, target)) is None:
            rates = self._searched(pattern, target, wanted, limit, attempt)
        return np.where(managed & ~free, rates, np.inf)

    @cached_property
    def _changed_shares(self) -> Floats | None:
        if (shares := self._calendar.shares(self._state.year)) is None:
            return None
        return np.array([shares.get(x, 0.0) for x in self._fishery.names])

    @cached_property
    def relative_rates(self) -> Floats | None:
        """None if the fleets are to keep their shares of the catch."""
        if self._managed.sum() == 1 == len(self.year.seasons):
            return self._managed[None].astype(np.float64)
        rates = self.year.gear.relative_rates
        if rates is None or self._changed_shares is not None:
            return None
        return rates if self._open is None else rates * self._open

    def _direct(self, pattern: Floats | None, target: Floats) -> Floats | None:
        """Where F does not depend on the numbers, it needs no search."""
        structure, season = self.year.structure, self.year.seasons[0]
        if pattern is None or pattern.shape[:2] != (1, 1):
            return None
        apical = self._orders.apical or structure.fbar is None
        if not apical and structure.F_basis == "sum":
            return pattern * target
        pooled = len(structure.areas) * (1 if apical else len(structure.groups)) > 1
        if pooled or not (apical or (season.gradual and structure.F_basis == "mean")):
            return None
        F = season.catching.dead[0]
        unit = F.max(axis=0) if apical else structure.mean_F(F)
        goal = target if season.gradual else -np.expm1(-target)
        rates: Floats = pattern * (goal / np.maximum(unit, 1e-200))
        return rates

    def _searched(
        self,
        pattern: Floats | None,
        target: Floats,
        wanted: Floats,
        limit: Floats | None,
        attempt: Attempt,
    ) -> Floats:
        managed, year, count = self._managed, self.year, self._count
        others = np.inf if limit is None else np.where(managed, np.inf, limit)
        shares = self._fishery.shares if self._changed_shares is None else self._changed_shares
        mix = self.season_shares * shares[:, None]

        def tried(x: Floats) -> AnnualCycle:
            if pattern is None:
                limits = others * np.ones(wanted.shape)
                return attempt(year, list(np.where(managed, x * mix, wanted)), list(limits))
            rates = np.where(managed, x * pattern, others)
            by_rate = managed.all() or limit is not None
            asked = None if by_rate else list(np.where(managed, np.inf, wanted))
            return attempt(year, asked, list(rates))

        def reached(x: Floats) -> Floats:
            cycle = tried(x)
            F = cycle.highest_F if self._orders.apical else cycle.F
            return -np.expm1(-F) if pattern is None else F  # nearly straight lines

        if pattern is None:
            goal = -np.expm1(-target)
            exposed = kernels.exposure(self._state.numbers, year.seasons[0].counted)
            guess = goal * total(exposed * shares[:, None]) / 4 + 1e-200
        else:
            goal, guess = target, target / np.maximum(total(total(pattern)), 1e-100) / 2
        start = np.zeros(count) if managed.all() else None
        return tried(reaching(reached, goal, guess, 1e12 * guess, start)).rates


def pooled(
    year: Year, pattern: Floats, catch: Floats, pool: Bools, limit: Floats, attempt: Attempt
) -> AnnualCycle:
    """The fleets of the `pool` take their `catch` together, with rates in a `pattern`.

    The others fish at their `limit`, which binds the pool too.
    """
    last: dict[bytes, AnnualCycle] = {}

    def tried(x: Floats) -> AnnualCycle:
        if (key := x.tobytes()) not in last:
            last.clear()
            rates = np.where(pool, np.minimum(x * pattern, limit), limit)
            last[key] = attempt(year, None, list(rates))
        return last[key]

    def taken(x: Floats) -> Floats:
        return total(tried(x).taken * pool)

    wanted, none = total(np.where(pool, catch, 0.0)), np.zeros(catch.shape[-1])
    guess = wanted / np.maximum(taken(none + 1), 1e-200)
    return tried(reaching(taken, wanted, guess, 1e9, none))
