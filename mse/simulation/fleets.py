"""What the fleets make of a decision, and what they report of the year."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mse.errors import InputError, unknown
from mse.management.controls import Settings, inside
from mse.model.dynamics import UNLIMITED, Step
from mse.model.forcing import Orders
from mse.model.stock import SHORTFALL, Stock
from mse.numerics.arrays import Bools, Floats, total
from mse.numerics.streams import Streams, autocorrelate
from mse.settings import checks
from mse.simulation.implementation import Implementation


class FishingPlan(NamedTuple):
    wanted: Floats
    """The catch: fleets by replicates."""
    orders: Orders | None
    """Its other limits."""
    hidden: float
    """What will be killed and not reported, as a fraction of what is."""
    settings: Settings
    """What managers set."""
    carried: Floats
    """Unused quota from last year."""
    known: float | None
    """A catch that is taken as it is, whatever the TAC."""


class Landings(NamedTuple):
    series: dict[str, Floats]
    reported: Floats
    """Fleets by replicates."""
    capped: Bools
    """Where the stock could not give what was asked."""
    carried: Floats
    """Unused quota for next year."""


class Fleets:
    """The fleets of some replicates, with their errors drawn. Every procedure shares them."""

    def __init__(self, rules: Implementation, stock: Stock, streams: Streams, years: range) -> None:
        self._rules, self._years, self._fishery = rules, years, stock.model.fishery
        self._uptake = np.full((len(years), 1), rules.bias)
        if rules.sigma:
            normal = autocorrelate(streams.normal("implementation", years), rules.autocorrelation)
            correction = rules.bias_correction * rules.sigma**2 / 2
            self._uptake = rules.bias * np.exp(rules.sigma * normal - correction)
        self._power = np.exp(rules.creep * np.arange(1.0, len(years) + 1))[:, None]
        if sigma := rules.catchability_sigma:
            error = sigma * streams.normal("catchability", years)
            self._power = self._power * np.exp(error - sigma**2 / 2)
        self._shares = np.tile(self._fishery.shares, (len(years), 1))[..., None]
        for year, planned in sorted(self._fishery.planned.items()):
            self._shares[max(year - years.start, 0) :, :, 0] = planned
        for year, shares in sorted(stock.timeline.shares.items()):
            self._shares[max(year - years.start, 0) :, :, 0] = self._listed(shares)
        self._cap = stock.model.max_harvest_rate
        self._outside = self._fishery.bycatch[:, None]
        self._managed = self._fishery.managed

    def _listed(self, shares: Mapping[str, float]) -> list[float]:
        names = self._fishery.names
        for name in shares:
            checks.one_of("fleet", name, names)
            if not self._fishery.managed[names.index(name)] and shares[name]:
                raise InputError(f"The fleet {name!r} has no share of the TAC to change.")
        return [shares.get(name, 0.0) for name in names]

    def plan(
        self, stock: Stock, settings: Settings, carried: Floats, known: float | None
    ) -> FishingPlan:
        row, hidden = stock.year - self._years.start, self._rules.unreported
        landings = self._quota(settings["tac"], carried) * self._uptake[row] * (1 + hidden)
        if known is not None:
            landings, hidden = np.full(stock.count, float(known)), 0.0
        if len(settings) == 1:
            wanted, orders = self._shares[row] * landings + self._outside, None
        else:
            wanted, orders = self._ordered(stock, settings, landings, row)
        return FishingPlan(wanted, orders, hidden, settings, carried, known)

    def _quota(self, tac: Floats, carried: Floats) -> Floats:
        return np.where(tac == 0, 0.0, tac + carried) if self._rules.carry_over else tac

    def landings(self, plan: FishingPlan, step: Step) -> Landings:
        rules, managed, hidden, carried = self._rules, self._managed, plan.hidden, plan.carried
        reported = step.catch / np.where(managed, 1 + hidden, 1)[:, None] if hidden else step.catch
        catch = total(reported if managed.all() else reported[managed])
        series = {"harvest_rate": step.harvest_rate, "catch": catch}
        if not managed.all():
            series["bycatch"] = total(reported[~managed])
        if rules.unreported:
            series["unreported"] = hidden * catch
        if rules.carry_over and plan.known is None:
            unused = self._quota(tac := plan.settings["tac"], carried) - catch
            carried = np.nan_to_num(np.clip(unused, 0, rules.carry_over * tac))
        return Landings(series, reported, self._capped(plan, step), carried)

    def _capped(self, plan: FishingPlan, step: Step) -> Bools:
        wanted, orders, managed = plan.wanted, plan.orders, self._managed
        # Fleets that keep their relative F take the TAC together.
        capped = total(step.catch[managed]) < total(wanted[managed]) * (1 - SHORTFALL)
        capped |= (step.catch < wanted * (1 - SHORTFALL))[~managed].any(axis=0)
        if orders and (orders.F is not None or orders.effort is not None):
            by_catch = np.isnan(
                [x for k, x in plan.settings.items() if k[:6] in ("F_targ", "effort")]
            )
            on_cap = step.harvest_rate >= self._cap * (1 - SHORTFALL)
            capped &= by_catch.all(axis=0) | on_cap
        return capped

    def _ordered(
        self, stock: Stock, settings: Settings, landings: Floats, row: int
    ) -> tuple[Floats, Orders]:
        """The catches asked for, and the other limits. Bycatch is outside them all."""
        shares, names, managed = self._shares[row], self._fishery.names, self._managed[:, None]
        free, unlimited = np.isnan(landings), UNLIMITED * stock.p["K"]
        effort = F = sizes = None
        by_fleet = inside(settings, "effort")
        if by_fleet or "effort" in settings:
            effort = np.full((len(shares), stock.count), settings.get("effort", np.nan))
            own = np.zeros(effort.shape, dtype=bool)
            for name, values in by_fleet.items():
                if name not in (known := [x for x, on in zip(names, managed, strict=False) if on]):
                    raise unknown("fleet with a share of the TAC", name, known)
                k = names.index(name)
                own[k] = ~np.isnan(values)
                effort[k, own[k]] = values[own[k]]
            # Without a TAC, the fleets that were not named go on as they were.
            effort[free & own.any(axis=0) & ~own] = 1.0
            effort = np.where(managed & ~np.isnan(effort), effort, np.inf)
            effort *= self._uptake[row] * self._power[row]
            left = np.where(own, 0.0, shares)
            shares = np.where(own.any(axis=0), left / np.maximum(total(left), 1e-300), shares)
            free = free | own
        if "F_target" in settings:
            F = np.where(np.isnan(settings["F_target"]), np.inf, settings["F_target"])
            F = F * self._uptake[row]
        if "min_size" in settings or "max_size" in settings:
            none = np.full(stock.count, np.nan)
            longest = settings.get("max_size", none)
            sizes = (
                np.nan_to_num(settings.get("min_size", none)),
                np.nan_to_num(longest, nan=np.inf),
            )
        areas, seasons = (
            {name: x > 0 for name, x in inside(settings, f"closed_{kind}").items()}
            for kind in ("area", "season")
        )
        wanted = np.where(free, managed * unlimited, shares * landings) + self._outside
        return wanted, Orders(effort, F, False, sizes, areas, seasons, self._rules.displaced, free)
