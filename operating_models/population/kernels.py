"""The age-structured equations, compiled. Arrays are cells (or fleets, or both) by replicates.

Replicates are the inner loop, so that the processor works on several at once. A table has a last
axis of one where they all agree. `counted` is the catch that one fish adds at a rate of one, and
`dead` is the selectivity of all that a fleet kills. Rates and M are for the whole season.
"""

import math

import numpy as np

from mse.numerics.arrays import Floats, kernel
from mse.numerics.derivatives.rules import twin
from operating_models.population import traceable

_BLOCK = 128  # replicates that are solved together, so that a slow one holds up few others
_TERMS = tuple(1 / math.factorial(n + 1) for n in range(11, -1, -1))


@kernel
def _add(total: Floats, table: Floats, values: Floats) -> None:
    if len(table) > 1:
        for i in range(len(total)):
            total[i] += table[i] * values[i]
    elif table[0] != 0:
        shared = table[0]
        for i in range(len(total)):
            total[i] += shared * values[i]


@kernel
def _fill(row: Floats, table: Floats) -> None:
    if len(table) > 1:
        for i in range(len(row)):
            row[i] = table[i]
    else:
        row[:] = table[0]


@kernel
def _some(table: Floats, first: int, stop: int) -> Floats:
    return table[first:stop] if len(table) > 1 else table[0:1]


@kernel
def _mean_alive(Z: float) -> float:
    """(1 - exp(-Z)) / Z to rounding. A series and six doublings vectorise, and expm1 does not."""
    z, mean = min(Z, 40.0) / 64, 0.0
    for term in _TERMS:
        mean = term - z * mean
    for _ in range(6):
        mean *= 1 - z * mean / 2
        z *= 2
    return mean if Z <= 40 else 1 / Z


@kernel
def _rate(wanted: float, exposed: float, limit: float) -> float:
    if wanted == 0:
        return 0.0
    return limit if wanted > limit * exposed else wanted / exposed


@twin(traceable.weighted)
@kernel
def weighted(numbers: Floats, weight: Floats) -> Floats:
    """The sum over cells of numbers times weight."""
    total = np.zeros(numbers.shape[1])
    for c in range(len(numbers)):
        _add(total, weight[c], numbers[c])
    return total


@twin(traceable.weighted_during)
@kernel
def weighted_during(numbers: Floats, weight: Floats, removed: Floats, share: float) -> Floats:
    """The same, after a share of the season's catch has been taken."""
    total, left = np.zeros(numbers.shape[1]), np.empty(numbers.shape[1])
    for c in range(len(numbers)):
        for i in range(len(left)):
            left[i] = numbers[c, i] * (1 - share * removed[c, i])
        _add(total, weight[c], left)
    return total


@kernel
def _exposure(numbers: Floats, counted: Floats) -> Floats:
    """By fleet: the sum over cells of numbers times its own table."""
    total = np.zeros((len(counted), numbers.shape[1]))
    for k in range(len(counted)):
        for c in range(len(numbers)):
            _add(total[k], counted[k, c], numbers[c])
    return total


@kernel
def _pressure(rates: Floats, dead: Floats) -> Floats:
    """By cell: the sum over fleets of rate times selectivity."""
    total = np.zeros((dead.shape[1], rates.shape[1]))
    for c in range(len(total)):
        for k in range(len(rates)):
            _add(total[c], dead[k, c], rates[k])
    return total


exposure, pressure = twin(traceable.exposure)(_exposure), twin(traceable.pressure)(_pressure)


@twin(traceable.pulse)
@kernel
def pulse(
    numbers: Floats, wanted: Floats, limit: Floats, counted: Floats, dead: Floats, room: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """All fleets fish at one instant (Iiyambo 2006, equations 3.13 and 3.14).

    No fleet's rate passes its `limit`. Where a cell would lose more than its `room`, the fleets
    get less from that cell alone. Returns the rates, the catches, the fraction removed from each
    cell, and the largest such fraction.
    """
    cells, count = numbers.shape
    taken, rates = _exposure(numbers, counted), np.empty(wanted.shape)
    row, peak, spared = np.empty(count), np.zeros(count), np.zeros(wanted.shape)
    for k in range(len(wanted)):
        _fill(row, limit[k])
        for i in range(count):
            rates[k, i] = _rate(wanted[k, i], taken[k, i], row[i])
            taken[k, i] = min(rates[k, i] * taken[k, i], wanted[k, i])
            taken[k, i] = wanted[k, i] if rates[k, i] < row[i] else taken[k, i]
    removed = _pressure(rates, dead)
    for c in range(cells):
        _fill(row, room[c % len(room)])
        over = 0
        for i in range(count):
            over += removed[c, i] > row[i]
            peak[i] = max(peak[i], min(removed[c, i], row[i]))
        if over:
            for i in range(count):
                asked = removed[c, i]
                removed[c, i] = min(asked, row[i])
                row[i] = numbers[c, i] * (1 - row[i] / asked) if asked > row[i] else 0.0
            for k in range(len(wanted)):
                _add(spared[k], counted[k, c], row)
    for k in range(len(wanted)):
        for i in range(count):
            taken[k, i] = max(taken[k, i] - rates[k, i] * spared[k, i], 0.0)
    return rates, taken, removed, peak


@twin(traceable.baranov)
@kernel
def baranov(
    numbers: Floats, rates: Floats, dead: Floats, M: Floats, room: Floats
) -> tuple[Floats, Floats, Floats]:
    """All fleets fish through the season (Punt and Hilborn 1997, equation B.6).

    No cell's F passes its `room`. Returns, by cell: F, the fraction 1 - exp(-F), and the fish
    that a rate and a selectivity of one would catch.
    """
    cells, count = numbers.shape
    F, removed, exposed = _pressure(rates, dead), np.empty((cells, count)), np.empty((cells, count))
    most, natural = np.empty(count), np.empty(count)
    for c in range(cells):
        _fill(most, room[c % len(room)])
        _fill(natural, M[c])
        asked, alive, lost, met = F[c], numbers[c], removed[c], exposed[c]
        for i in range(count):
            met[i] = alive[i] * (most[i] / asked[i] if asked[i] > most[i] else 1.0)
            asked[i] = min(asked[i], most[i])
        for i in range(count):
            met[i] *= _mean_alive(natural[i] + asked[i])
        for i in range(count):
            lost[i] = asked[i] * _mean_alive(asked[i])
    return F, removed, exposed


@twin(traceable.baranov_rates)
@kernel
def baranov_rates(
    numbers: Floats, wanted: Floats, limit: Floats, counted: Floats, dead: Floats, M: Floats
) -> Floats:
    """The rates that give each fleet its catch, or else its `limit`. NaN if they do not settle."""
    fleets, count = wanted.shape
    found = np.empty((fleets, count))
    for first in range(0, count, _BLOCK):
        stop = min(first + _BLOCK, count)
        size = stop - first
        rates, exposed, most = np.zeros((3, fleets, size))
        last, Z, done = np.zeros((2, fleets, size)), np.empty(size), np.zeros(size, np.bool_)
        asked = wanted[:, first:stop].copy()
        fishing = [k for k in range(fleets) if asked[k].any()]
        for k in fishing:
            _fill(most[k], _some(limit[k], first, stop))
        for attempt in range(5000):
            exposed[:] = 0.0
            for c in range(len(numbers)):
                _fill(Z, _some(M[c], first, stop))
                for k in fishing:
                    _add(Z, _some(dead[k, c], first, stop), rates[k])
                alive = numbers[c, first:stop]
                for i in range(size):
                    Z[i] = alive[i] * _mean_alive(Z[i])
                for k in fishing:
                    _add(exposed[k], _some(counted[k, c], first, stop), Z)
            if _improve(rates, asked, exposed, most, last, done, 0 < attempt < 25):
                break
        for i in range(size):
            for k in range(fleets):
                found[k, first + i] = rates[k, i] if done[i] else np.nan
    return found


@kernel
def _improve(
    rates: Floats,
    wanted: Floats,
    exposed: Floats,
    limit: Floats,
    last: Floats,
    done: Floats,
    hurry: bool,
) -> bool:
    """One pass of rate = catch / exposure, which always converges. A secant step hurries it."""
    settled = True
    for i in range(len(done)):
        if done[i]:
            continue
        worst = along = length = 0.0
        for k in range(len(rates)):
            new = exposed[k, i] = _rate(wanted[k, i], exposed[k, i], limit[k, i])
            if new > 1e-300:  # under that, its reciprocal can overflow
                gap, scale = new - rates[k, i], 1 / new
                change = (gap - last[0, k, i]) * scale
                worst = max(worst, abs(gap) * scale)
                along, length = along + gap * scale * change, length + change * change
                last[0, k, i] = gap
        done[i], further = worst < 1e-13, 0.0
        if hurry and length > 0 and not done[i]:
            further = 3.0 if along >= length else min(max(-along / length, -0.5), 10.0)
        for k in range(len(rates)):
            new = exposed[k, i]
            step = further * (new - last[1, k, i])
            rates[k, i] = min(max(new + step, 0.0), limit[k, i]) if new > 0 else new
            last[1, k, i] = new
        settled = settled and done[i]
    return settled


@twin(traceable.survive)
@kernel
def survive(numbers: Floats, removed: Floats, survival: Floats) -> Floats:
    """The numbers at the season's end."""
    left = np.empty(numbers.shape)
    for c in range(len(numbers)):
        _fill(left[c], survival[c])
        for i in range(numbers.shape[1]):
            left[c, i] *= numbers[c, i] * (1 - removed[c, i])
    return left


@twin(traceable.age)
@kernel
def age(numbers: Floats, removed: Floats, survival: Floats, ages: int, plus: bool) -> Floats:
    """The same a year older, with none at the first age (Iiyambo 2006, equations 3.2 and 3.3)."""
    older, row = np.empty(numbers.shape), np.empty(numbers.shape[1])
    for c in range(len(numbers)):
        if c % ages == 0:
            older[c] = 0.0
        if (c + 1) % ages:
            _fill(older[c + 1], survival[c])
            for i in range(len(row)):
                older[c + 1, i] *= numbers[c, i] * (1 - removed[c, i])
        elif plus:
            _fill(row, survival[c])
            for i in range(len(row)):
                older[c, i] += row[i] * (numbers[c, i] * (1 - removed[c, i]))
    return older
