"""The kernels again in plain NumPy, from which their gradients are recorded.

Only fitting runs these. Each has the arguments and results of its namesake in kernels.py.
"""

import numpy as np

from mse.numerics.arrays import Floats, total
from mse.numerics.derivatives.loops import eliminated
from mse.numerics.derivatives.rules import full, held, once, solved

_TINY = 1e-100


def weighted(numbers: Floats, weight: Floats) -> Floats:
    return total(numbers * weight)


def weighted_during(numbers: Floats, weight: Floats, removed: Floats, share: float) -> Floats:
    return total(numbers * (1 - share * removed) * weight)


def exposure(numbers: Floats, counted: Floats) -> Floats:
    return total((numbers * counted).swapaxes(0, 1))


def pressure(rates: Floats, dead: Floats) -> Floats:
    return total(rates[:, None] * dead)


def _rate(wanted: Floats, exposed: Floats, limit: Floats) -> Floats:
    return np.minimum(wanted / np.maximum(exposed, _TINY), limit)


def _crowded(rates: Floats, room: Floats) -> bool:
    """A lone fleet's limit already keeps it within a room that is the same for every cell."""
    return len(rates) > 1 or len(room) > 1


def pulse(
    numbers: Floats, wanted: Floats, limit: Floats, counted: Floats, dead: Floats, room: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    exposed = exposure(numbers, counted)
    rates = _rate(wanted, exposed, limit)
    taken = np.where(rates < limit, wanted, np.minimum(rates * exposed, wanted))
    asked = pressure(rates, dead)
    removed = np.minimum(asked, room)
    spared = exposure(np.where(asked > room, numbers * (1 - room / asked), 0), counted)
    return rates, np.maximum(taken - rates * spared, 0), removed, removed.max(axis=0)


def baranov(
    numbers: Floats, rates: Floats, dead: Floats, M: Floats, room: Floats
) -> tuple[Floats, Floats, Floats]:
    F, M = pressure(rates, dead), np.maximum(M, _TINY)
    if _crowded(rates, room):
        numbers, F = numbers * np.where(room < F, room / F, 1), np.minimum(F, room)
    removed = -np.expm1(-F)
    return F, removed, numbers * (np.exp(-M) * removed - np.expm1(-M)) / (M + F)


@once
def baranov_rates(
    numbers: Floats, wanted: Floats, limit: Floats, counted: Floats, dead: Floats, M: Floats
) -> Floats:
    """Newton's method on rate = catch / exposure, whose right side is nearly a straight line."""
    M, worth, fleets = np.maximum(M, _TINY), numbers * counted, len(wanted)

    def newton(rates: Floats) -> Floats:
        minus_Z = pressure(-rates, dead) - M
        lost = np.expm1(minus_Z)
        alive = lost / minus_Z
        exposed = exposure(alive, worth)
        asked = _rate(wanted, exposed, limit)
        # How each fleet's exposure falls with each fleet's rate.
        falls = ((lost + 1 - alive) / minus_Z * worth)[:, None] * dead
        scale = np.where(asked < limit, asked / np.maximum(exposed, _TINY), 0)
        slopes = np.eye(fleets)[..., None] - total(np.moveaxis(falls, 2, 0)) * scale[:, None]
        step = eliminated(held(slopes), asked - rates, least=1e-3)
        return np.where(asked < limit, np.clip(rates + step, asked / 100, limit), limit)

    # Pope's harvest rate U, and then about -log(1 - U).
    U = _rate(wanted, exposure(np.exp(-M / 2), worth), limit)
    return solved(newton, np.minimum(U * (1 + U / 2), limit))


def survive(numbers: Floats, removed: Floats, survival: Floats) -> Floats:
    return numbers * (1 - removed) * survival


def age(numbers: Floats, removed: Floats, survival: Floats, ages: int, plus: bool) -> Floats:
    left = survive(numbers, removed, survival).reshape(-1, ages, numbers.shape[1])
    older = full(left.shape, 0)
    older[:, 1:] = left[:, :-1]
    if plus:
        older[:, -1] += left[:, -1]
    return older.reshape(numbers.shape)
