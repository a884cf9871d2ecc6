"""How a decision becomes a year of fishing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.errors import InputError, unknown
from mse.management.controls import Settings, inside
from mse.model.contract import UNLIMITED
from mse.model.forcing import Orders
from mse.model.stock import SHORTFALL, Stock
from mse.numerics.arrays import Bools, Floats, total
from mse.numerics.streams import Streams, autocorrelate
from mse.settings import checks
from mse.settings.ranges import Correlation, Finite, Fraction, NonNegative, Positive
from mse.settings.spec import Spec


@dataclass(frozen=True, kw_only=True)
class Implementation(Spec):
    """How a TAC, an F or an effort becomes a catch.

    The fleets aim for what was set times `bias`, with lognormal error `sigma` and its
    `autocorrelation`. The error has a mean of one, or without `bias_correction` a median of one.
    They kill a further fraction `unreported` of what they land under a TAC, and hide as much
    under other controls. Unused quota, up to the fraction `carry_over` of the year's TAC, is
    added to the next year's, unless that is 0.

    Under a limit on effort, log catchability rises by `creep` a year and varies with
    `catchability_sigma`. The fraction `displaced` of the effort in a closed area or season moves
    to the open ones.
    """

    bias: Positive = 1.0
    sigma: NonNegative = 0.0
    unreported: NonNegative = 0.0
    carry_over: Fraction = 0.0
    autocorrelation: Correlation = 0.0
    bias_correction: bool = True
    creep: Finite = 0.0
    catchability_sigma: NonNegative = 0.0
    displaced: Fraction = 1.0


class Fished(NamedTuple):
    series: dict[str, Floats]
    reported: Floats
    """Fleets by replicates."""
    capped: Bools
    """Where the stock could not give what was asked."""
    carried: Floats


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
        self._outside = self._fishery.bycatch[:, None]
        self._managed = self._fishery.managed

    def _listed(self, shares: Mapping[str, float]) -> list[float]:
        names = self._fishery.names
        for name in shares:
            checks.one_of("fleet", name, names)
            if not self._fishery.managed[names.index(name)] and shares[name]:
                raise InputError(f"The fleet {name!r} has no share of the TAC to change.")
        return [shares.get(name, 0.0) for name in names]

    def fish(
        self, stock: Stock, settings: Settings, carried: Floats, with_F: bool, known: float | None
    ) -> Fished:
        """A `known` catch is taken as it is, whatever the TAC."""
        rules, row, state = self._rules, stock.year - self._years.start, stock.state
        tac, hidden, managed = settings["tac"], rules.unreported, self._managed
        quota = np.where(tac == 0, 0.0, tac + carried) if rules.carry_over else tac
        landings = quota * self._uptake[row] * (1 + hidden)
        if known is not None:
            landings, hidden = np.full(stock.count, float(known)), 0.0
        if len(settings) == 1:
            wanted, orders = self._shares[row] * landings + self._outside, None
        else:
            wanted, orders = self._ordered(stock, settings, landings, row)
        step, stock.unreported = stock.advance(wanted, orders), hidden
        reported = step.catch / np.where(managed, 1 + hidden, 1)[:, None] if hidden else step.catch
        series = stock.model.outcome(stock.p, state, step, with_F)
        series["harvest_rate"] = step.harvest_rate
        series["catch"] = total(reported if managed.all() else reported[managed])
        if not managed.all():
            series["bycatch"] = total(reported[~managed])
        if rules.unreported:
            series["unreported"] = hidden * series["catch"]
        # Fleets that keep their relative F take the TAC together.
        capped = total(step.catch[managed]) < total(wanted[managed]) * (1 - SHORTFALL)
        capped |= (step.catch < wanted * (1 - SHORTFALL))[~managed].any(axis=0)
        if orders and (orders.F is not None or orders.effort is not None):
            by_catch = np.isnan([x for k, x in settings.items() if k[:6] in ("F_targ", "effort")])
            on_cap = step.harvest_rate >= stock.model.max_harvest_rate * (1 - SHORTFALL)
            capped &= by_catch.all(axis=0) | on_cap
        if rules.carry_over and known is None:
            carried = np.nan_to_num(np.clip(quota - series["catch"], 0, rules.carry_over * tac))
        return Fished(series, reported, capped, carried)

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
