"""The state that steady fishing leads to."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Bools, Floats, added, total
from mse.numerics.derivatives.loops import eliminated, implied, repeated
from mse.numerics.roots import reaching
from operating_models.population import kernels
from operating_models.population.fishing import AnnualCycle
from operating_models.population.recruitment import RecruitmentCurve
from operating_models.population.year import Year, dense


def per_recruit(year: Year, rates: Floats | None = None, count: int = 1) -> AnnualCycle:
    """A year that repeats itself with one recruit. `rates` are seasons by fleets; None is none."""
    if rates is None:
        count = max(count, *(x.shape[-1] for x in _tables(year)))
        rates = np.zeros((*year.gear.kept.shape[:2], count))
    survival = []
    for season, rate in zip(year.seasons, rates, strict=True):
        fished = kernels.pressure(dense(rate), season.catching.dead)
        left = np.exp(-fished) if season.gradual else np.maximum(1 - fished, 0)
        survival.append((left * season.survival).reshape(*year.structure.shape, -1))
    return AnnualCycle(year, _cohort(year, survival), np.ones(rates.shape[-1]), None, list(rates))


def _tables(year: Year) -> list[Floats]:
    tables = [*vars(year.life).values(), *vars(year.gear).values()]
    return [x for x in tables if hasattr(x, "shape")]


def _cohort(year: Year, survival: Sequence[Floats]) -> Floats:
    """The numbers at the start of the year, from each season's survival by area, group and age."""
    areas, groups, ages = year.structure.shape
    settlement = year.life.settlement.reshape(len(survival), areas, groups, 1, -1)
    # Where a fish of each area ends the year, and the same for the year's recruits.
    passing, young = np.eye(areas)[..., None, None, None], np.zeros((1, 1, 1, 1, 1))
    for s, season in enumerate(year.seasons):
        passing, young = passing * survival[s], (young + settlement[s]) * survival[s][:, :, :1]
        if season.movement is not None:
            moves = season.movement.reshape(areas, areas, groups, ages, -1)
            if s == len(survival) - 1:
                moves = moves[:, :, :, np.minimum(np.arange(1, ages + 1), ages - 1)]
            passing, young = _then(passing, moves), _then(young, moves[:, :, :, :1])
    first = settlement[0] * np.ones_like(young[0])
    if areas == 1:
        older = np.cumprod(np.concatenate([young[0], passing[0, :, :, 1:-1]], axis=2), axis=2)
    else:
        rows = [young]
        for age in range(1, ages - 1):
            rows.append(_then(rows[-1], passing[:, :, :, age : age + 1]))
        older = np.concatenate(rows, axis=3)[0]
    last = older[:, :, -1:]
    if year.structure.plus_group:
        last = _accumulated(last, passing[:, :, :, -1:])
    numbers = np.concatenate([first, older[:, :, :-1], last], axis=2)
    return dense(numbers.reshape(year.structure.cells, -1))


def _then(first: Floats, second: Floats) -> Floats:
    """The matrix product over the first two axes."""
    return total(first.swapaxes(0, 1)[:, :, None] * second[:, None])


def _accumulated(arriving: Floats, staying: Floats) -> Floats:
    """Solve N = arriving + N staying, by area. Fish only die, so no pivots are needed."""
    same = np.eye(len(arriving))[..., None, None, None]
    return eliminated(same - staying.swapaxes(0, 1), arriving)


def scaled(year: Year, pattern: Floats, level: Floats) -> Floats:
    """Rates in the proportions of `pattern` that take `level` of the most fished cell.

    With several seasons of instant catches, they can take a little less.
    """
    pattern = pattern * np.ones_like(level)
    parts = [
        kernels.pressure(dense(rates), season.catching.dead)
        for season, rates in zip(year.seasons, pattern, strict=True)
    ]
    top = np.maximum(added(parts).max(axis=0), 1e-300)
    if year.seasons[0].gradual:
        level = -np.log1p(-level)
    elif len(parts) > 1:
        spread = top / np.maximum(np.stack(parts).max(axis=(0, 1)), 1e-300)
        level = -spread * np.expm1(np.log1p(-level) / spread)
    rates: Floats = pattern * (level / top)
    return rates


def _with_steady(year: Year, rates: Floats) -> Floats:
    return rates if year.gear.steady_rates is None else rates + year.gear.steady_rates


def balanced(year: Year, mix: Floats, level: Floats) -> Floats:
    """Rates at that level under which the catches come out in the proportions of `mix`.

    A fleet's catch depends on the ages that the others leave, so plain substitution can cycle.
    Steps are damped by Barzilai and Borwein's (1988) rule. NaN where they do not settle.
    """
    shape, count = mix.shape[:2], len(level)
    if shape == (1, 1):
        return scaled(year, np.ones((1, 1, 1)), level)
    mix = (mix * np.ones(count)).reshape(-1, count)
    used, least = mix > 0, np.maximum(level, 1e-12)
    z = np.log(np.where(used, mix, 1.0) + 1e-300)

    def rates(z: Floats) -> Floats:
        return scaled(year, np.where(used, np.exp(z - z.max(axis=0)), 0).reshape(*shape, -1), least)

    def centred(x: Floats) -> Floats:
        return np.where(used, x - total(x := np.where(used, x, 0.0)) / used.sum(axis=0), 0.0)

    def gaps(z: Floats) -> Floats:
        caught = np.concatenate(
            [x.taken for x in per_recruit(year, _with_steady(year, rates(z))).seasons]
        )
        return centred(np.log(mix / caught))

    def improve(attempt: Any, done: Any, *state: Floats) -> tuple[Floats, ...]:
        z, _, damping, step, last = state
        worst = np.abs(gap := gaps(z)).max(axis=0)
        done, change = done | ~(worst > 1e-11), last - gap
        secant = total(step * change) / total(change * change)
        damped = np.where(secant > 0, np.clip(secant, 1e-3, 5), damping / 2)
        damping = np.where(attempt > 0, damped, damping)
        # Ever shorter strides end any cycle between two far points.
        step = np.where(done, 0.0, np.minimum(damping, 2 / (1 + attempt / 20) / worst) * gap)
        return done, z + step, worst, damping, step, gap

    none, ones = np.zeros(z.shape), np.ones(count)
    with np.errstate(all="ignore"):
        _, z, worst, *_ = repeated(improve, (ones < 0, z, ones, 0.7 * ones, none, none), 400)
        # Only the differences among the z in use have any effect, so the rest are pinned.
        found = implied(lambda x: x - z - centred(x - z) - gaps(x), z)
        return np.where(worst <= 1e-11, _with_steady(year, rates(found) * (level / least)), np.nan)


class Balance(NamedTuple):
    """One equilibrium."""

    cycle: AnnualCycle
    """Of one recruit."""
    recruits: Floats

    @classmethod
    def at(cls, year: Year, curve: RecruitmentCurve, rates: Floats) -> "Balance":
        cycle = per_recruit(year, rates)
        return cls(cycle, curve.steady(cycle.spawning) / np.maximum(cycle.spawning, 1e-300))

    @property
    def biomass(self) -> Floats:
        return self.cycle.spawning * self.recruits

    def catch(self, fleets: Bools | slice = slice(None)) -> Floats:
        return total(self.cycle.taken[fleets]) * self.recruits


def shared(
    year: Year, curve: RecruitmentCurve, level: Floats, shares: Floats, bycatch: Floats
) -> Balance:
    """As in the closed loop: the fleets keep their shares, and bycatch is a fixed weight.

    Where that level of fishing cannot supply the bycatch, it is all that is caught.
    """
    if (pattern := year.gear.relative_rates) is not None:
        return Balance.at(year, curve, _with_steady(year, scaled(year, pattern, level)))
    own = year.season_shares * shares[:, None]
    rates = balanced(year, own, level)
    found = Balance.at(year, curve, rates)
    if not (amount := float(bycatch.sum())):
        return found
    outside = year.season_shares * (bycatch / amount)[:, None]

    def at(part: Floats) -> Balance:
        mix = (1 - part) * own + part * outside
        return Balance.at(year, curve, balanced(year, mix, level))

    wanted = np.full(len(level), amount)
    guess = wanted / np.maximum(found.catch(), amount)
    return at(reaching(lambda x: x * at(x).catch(), wanted, guess, 1.0, 0 * wanted))
