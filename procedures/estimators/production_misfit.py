"""A production model's history and likelihood, for eight pairs of r and u = 1/K at once."""

import math
from typing import NamedTuple

from mse.numerics import lanes
from mse.numerics.arrays import Floats, Ints, kernel
from mse.numerics.lanes import Lanes, fma, load, maximum, minimum, rough_log, spread, store, where


class FitInputs(NamedTuple):
    """One replicate's data and settings, and space to work in."""

    shape: float
    initial_depletion: float
    catch: Floats
    log_index: Floats
    times: Ints
    ends: Ints
    least_sigma: Floats
    first: int
    last: int
    u_low: float
    u_high: float
    r_penalty: Floats
    k_penalty: Floats
    path: Floats


@kernel
def spline_at(x: Lanes, spline: Floats, scratch: Floats) -> tuple[Lanes, Lanes, Lanes]:
    """A cubic spline's value, slope and curvature (if upward). `scratch` needs three rows."""
    store(scratch, 0, x)
    for lane in range(lanes.WIDTH):
        at, past = 0, spline.shape[1]
        while past - at > 1:
            middle = (at + past) // 2
            at, past = (middle, past) if spline[0, middle] <= scratch[0, lane] else (at, middle)
        d = scratch[0, lane] - spline[0, at]
        c3, c2, c1, c0 = spline[1, at], spline[2, at], spline[3, at], spline[4, at]
        scratch[0, lane] = ((c3 * d + c2) * d + c1) * d + c0
        scratch[1, lane] = (3 * c3 * d + 2 * c2) * d + c1
        scratch[2, lane] = 6 * c3 * d + 2 * c2
    return load(scratch, 0), load(scratch, 1), maximum(load(scratch, 2), 0.0)


@kernel
def _growth(p: Lanes, shape: float) -> tuple[Lanes, Lanes]:
    """Production per unit of r and of biomass at depletion p, and -p times its derivative."""
    if shape == 2:
        return 1.0 - p, p
    if abs(shape - 1) < 1e-6:
        return 0.0 - rough_log(p), spread(1.0)
    power = lanes.rough_exp((shape - 1) * rough_log(p))
    return (1.0 - power) * (1 / (shape - 1)), power


@kernel
def project(r: Lanes, u: Lanes, problem: FitInputs) -> Lanes:
    """The room left for u, or 0 if the stock dies out before the latest index value.

    Over the span of the indices, row 3t of the path gets log depletion at the start of year t,
    and the next two rows get its derivatives by r and u.
    """
    p, by_r, by_u = spread(problem.initial_depletion), spread(0.0), spread(0.0)
    least, steepest = p, -0.1 / u
    for t in range(problem.last + 1):
        least = minimum(least, p)
        if t >= problem.first:
            inverse = 1.0 / p
            store(problem.path, 3 * t, rough_log(p))
            store(problem.path, 3 * t + 1, by_r * inverse)
            store(problem.path, 3 * t + 2, by_u * inverse)
            steepest = minimum(steepest, by_u * inverse)
        if t < problem.last:
            growth, crowding = _growth(p, problem.shape)
            factor = fma(r, growth, 1.0)
            slope = fma(0.0 - r, crowding, factor)
            by_r = fma(slope, by_r, p * growth)
            by_u = fma(slope, by_u, -problem.catch[t])
            p = fma(factor, p, u * -problem.catch[t])
    room = -1.0 / steepest
    return where((least > 0.0) & (room > 1e-14 * u), room, 0.0)  # any nearer, rounding decides


@kernel
def evaluate(r: Lanes, u: Lanes, problem: FitInputs) -> tuple[Lanes, ...]:
    """The room, the misfit f, its gradient g, and the u row of its Gauss-Newton Hessian h.

    Each index's q and sigma are profiled (Iiyambo 2006, equations 5.3 to 5.5).
    """
    room, path = project(r, u, problem), problem.path
    f = g_r = g_u = h_ru = h_uu = spread(0.0)
    for index in range(len(problem.least_sigma)):
        # Sums and products of the residual e and its derivatives a (by r) and b (by u).
        e1 = a1 = b1 = ee = ea = eb = ab = bb = spread(0.0)
        for j in range(problem.ends[index], problem.ends[index + 1]):
            row = 3 * problem.times[j]
            e = load(path, row) - problem.log_index[j]
            a, b = load(path, row + 1), load(path, row + 2)
            e1, a1, b1 = e1 + e, a1 + a, b1 + b
            ee, ea, eb = fma(e, e, ee), fma(e, a, ea), fma(e, b, eb)
            ab, bb = fma(a, b, ab), fma(b, b, bb)
        n = problem.ends[index + 1] - problem.ends[index]
        e, b = e1 * (1 / n), b1 * (1 / n)  # profiling q takes out the means
        squares = ee - e * e1
        variance = maximum(squares * (1 / n), problem.least_sigma[index] ** 2)
        weight = 1.0 / variance
        f = f + 0.5 * (n * rough_log(variance) + weight * squares)
        g_r, g_u = fma(weight, ea - e * a1, g_r), fma(weight, eb - e * b1, g_u)
        h_ru, h_uu = fma(weight, ab - b * a1, h_ru), fma(weight, bb - b * b1, h_uu)
    if problem.k_penalty.size:
        value, slope, curvature = spline_at(0.0 - rough_log(u), problem.k_penalty, path)
        f, g_u, h_uu = f + value, g_u - slope / u, h_uu + curvature / (u * u)
    return room, where(room > 0.0, f, math.inf), g_r, g_u, h_ru, h_uu


@kernel
def final_depletion(r: float, u: float, problem: FitInputs) -> float:
    p = spread(problem.initial_depletion)
    for taken in problem.catch:
        p = fma(fma(r, _growth(p, problem.shape)[0], 1.0), p, u * -taken)
        p = where(p < 0.0, 0.0, p)
    return float(lanes.lowest(p))
