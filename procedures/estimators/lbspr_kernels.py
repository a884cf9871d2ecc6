"""The length-based SPR model with growth groups (Hordyk et al. 2016), as numba kernels.

Lengths are fractions of L-infinity. The fit is over x, the logs of SL50, SL95 - SL50 and F/M.
Replicates are fitted one after another and share nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.numerics.arrays import Floats, kernel

GROUPS = 13
SPR, F_OVER_M, SL50, SL95, MISFIT, AT_BOUND = range(6)
"""The rows of `fit`'s result."""

_LN19 = math.log(19)
_TINY = 1e-6
_LOG_BETA = math.lgamma(5) + math.lgamma(0.01) - math.lgamma(5.01)
_LOW = (math.log(1e-3), math.log(1e-5), math.log(1e-4))
_HIGH = (math.log(0.999), math.log(2.0), math.log(100.0))
# The misfit is per fish. A search ends when it expects to gain less than the first of these, and
# has failed if it still expects the second.
_SETTLED, _UNSETTLED = 1e-11, 1e-6


class _Sample(NamedTuple):
    """One replicate's data and life history, and space to work in."""

    edges: Floats
    shares: Floats
    m_over_k: float
    place: float
    """Where in a class mortality is taken: 0 is its lower edge, and 0.5 its midpoint."""
    recruits: Floats
    log_room: Floats
    """By class and group: the log of (L-infinity - upper edge) / (L-infinity - lower edge)."""
    alive: Floats
    caught: Floats


@kernel
def _groups(cv: float, count: int) -> tuple[Floats, Floats]:
    """Each group's L-infinity, and its share of the recruits."""
    lengths, shares = np.empty(count), np.empty(count)
    for g in range(count):
        z = 4 * g / (count - 1) - 2
        lengths[g], shares[g] = 1 + cv * z, math.exp(-z * z / 2)
    return lengths, shares / shares.sum()


@kernel
def _log_room(edges: Floats, limits: Floats) -> Floats:
    table = np.full((len(edges) - 1, len(limits)), -np.inf)
    for i in range(len(table)):
        for g in range(len(limits)):
            if edges[i + 1] < limits[g]:
                table[i, g] = math.log((limits[g] - edges[i + 1]) / (limits[g] - edges[i]))
    return table


@kernel
def _ogive(length: float, middle: float, spread: float) -> tuple[float, float, float]:
    """The logistic curve, and its derivatives by the logs of `middle` and `spread`."""
    z = _LN19 * (length - middle) / spread
    s = 1 / (1 + math.exp(min(-z, 600.0)))
    return s, -s * (1 - s) * _LN19 * middle / spread, -s * (1 - s) * z


@kernel
def _catch(x: Floats, sample: _Sample) -> None:
    """Fill `caught` with the relative catch in each class, and its three derivatives."""
    middle, spread, f = math.exp(x[0]), math.exp(x[1]), math.exp(x[2]) * sample.m_over_k
    edges, alive, caught = sample.edges, sample.alive, sample.caught
    alive[:] = 0
    alive[:, 0] = sample.recruits
    for i in range(len(caught)):
        width = edges[i + 1] - edges[i]
        s, by_middle, by_spread = _ogive(edges[i] + sample.place * width, middle, spread)
        # The R package has no natural mortality in the first class.
        natural = sample.m_over_k if i or sample.place else _TINY
        z, z0, z1, z2 = natural + f * s, f * by_middle, f * by_spread, f * s
        d = d0 = d1 = d2 = 0.0
        for g in range(len(alive)):
            n, n0, n1, n2 = alive[g, 0], alive[g, 1], alive[g, 2], alive[g, 3]
            room = sample.log_room[i, g]
            kept, room = (math.exp(z * room), room) if room > -math.inf else (0.0, 0.0)
            m0, m1, m2 = n0 + n * room * z0, n1 + n * room * z1, n2 + n * room * z2
            alive[g, 0], alive[g, 1] = n * kept, m0 * kept
            alive[g, 2], alive[g, 3] = m1 * kept, m2 * kept
            d, d0 = d + n * (1 - kept), d0 + n0 - m0 * kept
            d1, d2 = d1 + n1 - m1 * kept, d2 + n2 - m2 * kept
        s, by_middle, by_spread = _ogive(edges[i] + width / 2, middle, spread)
        number = d / z
        caught[i, 0] = s * number
        caught[i, 1] = s * (d0 - number * z0) / z + by_middle * number
        caught[i, 2] = s * (d1 - number * z1) / z + by_spread * number
        caught[i, 3] = s * (d2 - number * z2) / z


@kernel
def _misfit(x: Floats, sample: _Sample, slope: Floats, curve: Floats) -> float:
    """The penalised deviance per fish. It fills in its gradient and the Fisher information."""
    _catch(x, sample)
    caught, total, dp = sample.caught, np.zeros(4), np.empty(3)
    for i in range(len(caught)):
        for j in range(4):
            total[j] += caught[i, j]
    misfit = 0.0
    slope[:], curve[:] = 0, 0
    for i in range(len(caught)):
        p, seen = caught[i, 0] / total[0], sample.shares[i]
        if seen > 0:
            misfit -= seen * math.log((p + _TINY) / (seen + _TINY))
        for j in range(3):
            dp[j] = (caught[i, j + 1] - p * total[j + 1]) / total[0]
            slope[j] -= seen * dp[j] / (p + _TINY)
        for j in range(3):
            for k in range(3):
                curve[j, k] += dp[j] * dp[k] / (p + _TINY)
    # The Beta(5, 0.01) density keeps SL50 away from L-infinity.
    middle = math.exp(x[0])
    penalty = math.exp(4 * x[0] - 0.99 * math.log1p(-middle) - _LOG_BETA)
    slope *= 1 + penalty
    slope[0] += misfit * penalty * (4 + 0.99 * middle / (1 - middle))
    return misfit * (1 + penalty)


@kernel
def _newton(x: Floats, slope: Floats, curve: Floats, step: Floats) -> float:
    """Solve for the step, holding what presses on a bound. Returns the fall along it."""
    a = curve.copy()
    step[:] = -slope
    for j in range(3):
        a[j, j] = a[j, j] * (1 + 1e-10) + 1e-12
        if (x[j] <= _LOW[j] and slope[j] > 0) or (x[j] >= _HIGH[j] and slope[j] < 0):
            a[j, :], a[:, j], step[j] = 0, 0, 0
            a[j, j] = 1
    for j in range(3):
        for i in range(3):
            if i != j:
                ratio = a[i, j] / a[j, j]
                step[i] -= ratio * step[j]
                for k in range(3):
                    a[i, k] -= ratio * a[j, k]
    fall = 0.0
    for j in range(3):
        step[j] /= a[j, j]
        fall -= step[j] * slope[j]
    return fall


@kernel
def _learn(curve: Floats, moved: Floats, change: Floats) -> None:
    """The BFGS update, where it keeps the curvature positive."""
    along, bent, pushed = 0.0, 0.0, np.zeros(3)
    for j in range(3):
        along += moved[j] * change[j]
        for k in range(3):
            pushed[j] += curve[j, k] * moved[k]
        bent += moved[j] * pushed[j]
    if along > 1e-3 * bent > 0:
        for j in range(3):
            for k in range(3):
                curve[j, k] += change[j] * change[k] / along - pushed[j] * pushed[k] / bent


@kernel
def _descend(x: Floats, sample: _Sample) -> tuple[float, bool]:
    """Move x downhill: by scoring while the misfit falls fast, and then by BFGS."""
    slope, curve, step = np.empty(3), np.empty((3, 3)), np.empty(3)
    trial, new_slope, new_curve = np.empty(3), np.empty(3), np.empty((3, 3))
    misfit, is_fresh, fall = _misfit(x, sample, slope, curve), True, math.inf
    for _ in range(300):
        fall = _newton(x, slope, curve, step)
        if not fall > _SETTLED:
            break
        length, new = min(1.0, 1 / max(abs(step[0]) * 4, abs(step[1]), abs(step[2]))), math.inf
        for _ in range(20):
            for j in range(3):
                trial[j] = min(max(x[j] + length * step[j], _LOW[j]), _HIGH[j])
            new = _misfit(trial, sample, new_slope, new_curve)
            if new < misfit - 1e-4 * length * fall:
                break
            length /= 3
        if not new < misfit:
            if is_fresh:
                break
            misfit, is_fresh = _misfit(x, sample, slope, curve), True
            continue
        is_fresh = new < 0.8 * misfit
        if is_fresh:
            curve[:] = new_curve
        else:
            _learn(curve, trial - x, new_slope - slope)
        x[:], slope[:], misfit = trial, new_slope, new
    # Along a direction that the data do not inform, a step is long but the slope is flat.
    flat = max(abs(slope[0]), abs(slope[1]), abs(slope[2])) < _UNSETTLED
    return misfit, abs(fall) < _UNSETTLED or flat


@kernel
def _search(sample: _Sample, best: Floats) -> float:
    """The lowest misfit from several starts; infinite if none settles.

    Selection that is sharp beside the classes has a local minimum in each class, so more starts
    are then tried, on both sides of the best.
    """
    edges, shares = sample.edges, sample.shares
    mode, half = np.argmax(shares), 0
    while shares[half] < shares[mode] / 2:
        half += 1
    width, least, x = edges[half + 1] - edges[half], math.inf, np.empty(3)
    centre, effort = edges[half], 1.0
    for start in range(9):
        if start == 0:
            x[0], x[1], x[2] = edges[half] + width / 2, max(0.2 * edges[half], width), 1.0
        elif start == 1:
            x[0], x[1], x[2] = edges[mode + 1] * 1.1, 0.3 * edges[mode + 1], 3.0
        else:
            if start == 2 and least < math.inf:
                if math.exp(best[1]) > 1.5 * width:
                    break
                centre, effort = math.exp(best[0]), math.exp(best[2])
            x[0], x[1], x[2] = centre + (start - 5) * width / 3, width / 3, effort
        for j in range(3):
            x[j] = min(max(math.log(max(x[j], 1e-9)), _LOW[j] + 0.05), _HIGH[j] - 0.05)
        misfit, settled = _descend(x, sample)
        if settled and misfit < least:
            least, best[:] = misfit, x
    return least


@kernel
def spawning_ratio(
    edges: Floats,
    m_over_k: float,
    cv: float,
    l50: float,
    l95: float,
    power: float,
    sl50: float,
    sl95: float,
    f_over_m: float,
    groups: int,
    place: float,
) -> float:
    """Eggs per recruit over their unfished value. Each group matures at its own relative size."""
    limits, fished = _groups(cv, groups)
    unfished, log_room = fished.copy(), _log_room(edges, limits)
    eggs = virgin = 0.0
    for i in range(len(log_room)):
        width = edges[i + 1] - edges[i]
        length = edges[i] + width / 2
        z = m_over_k * (1 + f_over_m * _ogive(edges[i] + place * width, sl50, sl95 - sl50)[0])
        weight = length**power
        for g in range(groups):
            fecundity = weight * _ogive(length / limits[g], l50, l95 - l50)[0]
            kept, spared = math.exp(z * log_room[i, g]), math.exp(m_over_k * log_room[i, g])
            eggs += fecundity * fished[g] * (1 - kept) / z
            virgin += fecundity * unfished[g] * (1 - spared) / m_over_k
            fished[g], unfished[g] = fished[g] * kept, unfished[g] * spared
    return eggs / virgin


@kernel
def fit(
    edges: Floats, counts: Floats, life: Floats, power: float, package: bool, short: bool
) -> Floats:
    """Estimates by replicate, NaN where there are no fish or the search did not settle.

    `edges` start near 0. A row of `life` is L-infinity, M/k, the CV, L50 and L95. Classes beyond
    `counts` are empty, and a replicate uses those that its longest fish need, or if `short` those
    up to L-infinity. `package` follows the R package.
    """
    out = np.full((6, len(counts)), np.nan)
    x = np.empty(3)
    for row in range(len(counts)):
        l_inf, m_over_k, cv, l50, l95 = life[row]
        classes, fish = counts.shape[1], counts[row].sum()
        if not fish > 0:
            continue
        while edges[classes] < l_inf * (1 if short else 1 + 2 * cv):
            classes += 1
        scaled, shares = edges[: classes + 1] / l_inf, np.zeros(classes)
        shares[: counts.shape[1]] = counts[row] / fish
        limits, recruits = _groups(cv, GROUPS)
        sample = _Sample(
            scaled, shares, m_over_k, 0.0 if package else 0.5, recruits,
            _log_room(scaled, limits), np.empty((GROUPS, 4)), np.empty((classes, 4)),
        )  # fmt: skip
        misfit = _search(sample, x)
        if misfit == math.inf:
            continue
        sl50, f_over_m = math.exp(x[0]), math.exp(x[2])
        sl95, groups = sl50 + math.exp(x[1]), GROUPS
        if package:
            groups = max(groups, math.ceil((4 * cv * l_inf + 1) / (edges[1] - edges[0]) - 1e-9))
        out[SPR, row] = spawning_ratio(
            scaled, m_over_k, cv, l50 / l_inf, l95 / l_inf, power, sl50, sl95, f_over_m, groups,
            -0.5 if package else 0.5,
        )  # fmt: skip
        out[F_OVER_M, row], out[SL50, row], out[SL95, row] = f_over_m, sl50 * l_inf, sl95 * l_inf
        out[MISFIT, row], out[AT_BOUND, row] = misfit * fish, x[0] >= _HIGH[0] or x[2] >= _HIGH[2]
    return out
