"""The maximum-likelihood fit of a production model, as numba kernels.

The likelihood has a narrow, curved ridge beside the "wall" where the stock dies out, and often
several peaks. So the fit never steps in two dimensions. It holds r at eight nodes, one in each
vector lane, and finds the best u = 1/K at each. That gives the profile over r and its slope.
Cubics between the nodes show where the profile dips, and the nodes then close in on each dip.
Replicates are fitted one after another and share nothing.
"""

import math

import numpy as np

from mse.numerics import lanes
from mse.numerics.arrays import Floats, Ints, kernel
from mse.numerics.lanes import WIDTH, clip, fma, load, lowest, minimum, spread, store, where
from procedures.estimators import production_misfit as misfits
from procedures.estimators.production_misfit import FitInputs, evaluate, final_depletion, project

# The rows of a table of nodes. ROOM is roughly how far u is from the wall, RIDGE is du/dr along
# the ridge, MISFIT is -log likelihood, and SLOPE is its derivative along the ridge. LEFT is what
# the search for u still expected to gain when it stopped.
R, U, ROOM, RIDGE, MISFIT, SLOPE, LEFT = range(7)

# In units of log likelihood: how well u is solved in each round, how near the best a dip must
# be to get a closer look, and how near a suspect node must be to get a second search.
ROUGH, CLOSE, EXACT = 0.05, 1e-3, 1e-6
PROMISING, PLAUSIBLE = 0.5, 3.0
UNSETTLED = 0.01  # a fit that ran out of steps with more than this to gain has failed

OFFSETS = (-0.5, -0.2, -0.06, 0.0, 0.03, 0.1, 0.25, 0.5)  # of the nodes about a dip
CENTRE = OFFSETS.index(0.0)
NARROW = 1e-4  # room, as a fraction of u


@kernel
def _scan(nodes: Floats, problem: FitInputs) -> None:
    """Walk each node's u up towards the wall, and keep the most promising point on the way."""
    r, low, high = load(nodes, R), problem.u_low, problem.u_high
    u = trial = best_u = room = best_room = load(nodes, U)
    best = wall = spread(math.inf)
    rising = spread(0.0)
    for steps in range(70):
        new_room, f, _, g_u, _, h_uu = evaluate(r, trial, problem)
        step = clip(
            clip(0.0 - g_u / h_uu, -0.5 * new_room, 0.3 * new_room), low - trial, high - trial
        )
        hope = f + step * (g_u + 0.5 * h_uu * step)
        alive = f < math.inf
        better = alive & (hope < best)
        best, best_u = where(better, hope, best), where(better, trial, best_u)
        best_room = where(better, new_room, best_room)
        u, wall = where(alive, trial, u), where(alive, wall, trial)
        room = minimum(where(alive, new_room, room), wall - u)
        trial = minimum(fma(0.5, room, u), high)
        # After a long stay at low biomass, the peak can lie within 1e-12 of the wall.
        rising = where(alive, (g_u > 0.0) & (f > best + 5.0), rising)
        if steps > 16 and lowest(rising | (room < 1e-13 * u) | (u == high)) == 1:
            break
    store(nodes, U, best_u)
    store(nodes, ROOM, best_room)


@kernel
def _settle(nodes: Floats, tolerance: float, problem: FitInputs) -> None:
    """Find the best u near each node's own by Gauss-Newton, and fill in the rest of the table."""
    r, room, low, high = load(nodes, R), load(nodes, ROOM), problem.u_low, problem.u_high
    u = trial = clip(load(nodes, U), low, high)
    f, reach = spread(math.inf), spread(1.0)
    g_r = g_u = h_ru = h_uu = spread(0.0)
    for _ in range(60):
        new = evaluate(r, trial, problem)
        better = new[1] < f
        u, room, f = where(better, trial, u), where(better, new[0], room), where(better, new[1], f)
        g_r, g_u = where(better, new[2], g_r), where(better, new[3], g_u)
        h_ru, h_uu = where(better, new[4], h_ru), where(better, new[5], h_uu)
        reach = where(better, minimum(reach * 2.0, 1.0), reach * 0.3)
        newton = 0.0 - g_u / h_uu
        step = clip(reach * newton, low - u, high - u)
        gain = 0.0 - step * (g_u + 0.5 * h_uu * step)
        alive = f < math.inf
        # Nodes far worse than the best need less care.
        done = where(alive, gain < tolerance + 0.05 * (f - lowest(f)), trial == low)
        # The misfit is smooth in the log of the room, so bend the step as 1 - exp(-z) does.
        z = reach * newton / room
        towards = z / (1.0 + z * (0.5 + 0.5 * minimum(z, 1.0)))
        bent = where(z > 0.0, towards, z * (1.0 - 0.5 * lanes.maximum(z, -2.0)))
        retreat = lanes.maximum(trial - room, 0.7 * trial)
        trial = clip(where(alive, fma(bent, room, u), retreat), low, high)
        room = where(alive, room, room * 3.0)
        if lowest(done) == 1:
            break
    inside = step == reach * newton
    f, slope = f - gain, fma(h_ru, where(inside, newton, step), g_r)
    if problem.r_penalty.size:
        value, pull, _ = misfits.spline_at(lanes.rough_log(r), problem.r_penalty, problem.path)
        f, slope = f + value, slope + pull / r
    store(nodes, U, where(reach == 1.0, trial, u) if tolerance == EXACT else trial)
    store(nodes, ROOM, where(alive, room, trial))
    store(nodes, RIDGE, where(alive & inside, 0.0 - h_ru / h_uu, 0.0))
    store(nodes, MISFIT, where(f < math.inf, f, math.inf))
    store(nodes, SLOPE, where(alive, slope, 0.0))
    store(nodes, LEFT, where(gain > 0.0, gain, 0.0))


@kernel
def _look_nearer_wall(nodes: Floats, spare: Floats, tolerance: float, problem: FitInputs) -> None:
    """Search again from the highest u at or below each node's r, and keep what is better."""
    highest = problem.u_low
    for i in range(WIDTH):
        highest = max(highest, nodes[U, i])
        spare[R, i], spare[U, i] = nodes[R, i], highest
    _scan(spare, problem)
    _settle(spare, tolerance, problem)
    better = load(spare, MISFIT) < load(nodes, MISFIT)
    for row in range(len(nodes)):
        store(nodes, row, where(better, load(spare, row), load(nodes, row)))


@kernel
def _profile(nodes: Floats, spare: Floats, problem: FitInputs) -> None:
    """Solve the nodes that span the range of r, from last time's u or, if that is 0, afresh."""
    if not nodes[U, 0] > 0:
        store(nodes, U, spread(problem.u_low))
        _scan(nodes, problem)
    _settle(nodes, ROUGH, problem)
    # Along the ridge u rises with r. A node that breaks the trend, or has K on its upper bound,
    # has taken the index for noise, and may have missed a better peak beside the wall.
    plausible, highest = lowest(load(nodes, MISFIT)) + PLAUSIBLE, problem.u_low
    for i in range(WIDTH):
        misfit = min(nodes[MISFIT, max(i - 1, 0)], nodes[MISFIT, i])
        if nodes[U, i] <= highest < problem.u_high and misfit < plausible:
            _look_nearer_wall(nodes, spare, ROUGH, problem)
            break
        highest = max(highest, nodes[U, i])


@kernel
def _dip(nodes: Floats, i: int) -> tuple[float, float]:
    """The misfit and r at a minimum of the cubic from node i to the next; infinite if none."""
    r, width = nodes[R, i], nodes[R, i + 1] - nodes[R, i]
    f0, f1 = nodes[MISFIT, i], nodes[MISFIT, i + 1]
    s0, s1 = nodes[SLOPE, i] * width, nodes[SLOPE, i + 1] * width
    if f0 == math.inf and s1 > 0:  # downhill towards the wall
        return f1 - s1, r + width / 2
    if f1 == math.inf and s0 < 0:
        return f0 + s0, r + width / 2
    c2, c3 = 3 * (f1 - f0) - 2 * s0 - s1, s0 + s1 - 2 * (f1 - f0)
    t = -s0 / (c2 + np.sqrt(c2 * c2 - 3 * c3 * s0))
    if width > 0 and 0 <= t <= 1:
        return f0 + t * (s0 + t * (c2 + t * c3)), r + t * width
    return math.inf, math.nan


@kernel
def _zoom(old: Floats, new: Floats, centre: float, width: float, low: float, high: float) -> None:
    """Place new nodes about `centre`, with u on the cubic through the old ones."""
    i = 0
    for lane in range(WIDTH):
        r = min(max(centre + width * OFFSETS[lane], low), high)
        while i < WIDTH - 2 and old[R, i + 1] < r:
            i += 1
        if old[R, i] < r < old[R, i + 1]:
            span, rise = old[R, i + 1] - old[R, i], old[U, i + 1] - old[U, i]
            t = (r - old[R, i]) / span
            bend = (1 - t) * (old[RIDGE, i] * span - rise) - t * (old[RIDGE, i + 1] * span - rise)
            new[U, lane] = old[U, i] + t * (rise + (1 - t) * bend)
        else:
            end = i if r <= old[R, i] else i + 1
            new[U, lane] = old[U, end] + old[RIDGE, end] * (r - old[R, end])
        new[R, lane], new[ROOM, lane] = r, min(old[ROOM, i], old[ROOM, i + 1])


@kernel
def _descend(
    nodes: Floats, spare: Floats, low: float, high: float, rival: float, problem: FitInputs
) -> tuple[float, float, float, float]:
    """The misfit, r and u at the bottom of a dip, and what may be left to gain.

    It gives up if it cannot beat `rival`.
    """
    for zooms in range(16):
        narrow = lowest(load(nodes, ROOM) / load(nodes, U)) < NARROW
        _settle(nodes, EXACT if zooms else CLOSE, problem)
        if narrow:  # an interpolated u can miss such a ridge altogether
            _look_nearer_wall(nodes, spare, EXACT, problem)
        best = 0
        for i in range(WIDTH):
            best = i if nodes[MISFIT, i] < nodes[MISFIT, best] else best
        f, r, u = nodes[MISFIT, best], nodes[R, best], nodes[U, best]
        leftward = nodes[SLOPE, best] > 0
        if r == (low if leftward else high):
            hope, centre, width = f, r, 0.0
        elif r == nodes[R, 0 if leftward else -1]:  # the dip lies beyond these nodes
            hope, centre, width = -math.inf, r, 2 * (nodes[R, -1] - nodes[R, 0])
        else:
            i = best - 1 if leftward else best
            while i < WIDTH - 2 and nodes[R, i + 1] == nodes[R, i]:  # nodes pile up on a bound
                i += 1
            hope, centre = _dip(nodes, i)
            width = nodes[R, i + 1] - nodes[R, i]
            if not hope < f:
                hope, centre = f, r
        left = nodes[LEFT, best] + f - hope
        _zoom(nodes, spare, centre, width, low, high)
        if not hope < rival + 10 * CLOSE or (zooms and f - hope < EXACT):
            # The cubic's own minimum is closer still, and safe untried unless the wall is near.
            if spare[ROOM, CENTRE] > NARROW * u:
                r, u = centre, min(max(spare[U, CENTRE], problem.u_low), problem.u_high)
            break
        nodes, spare = spare, nodes
    return f, r, u, left


@kernel
def _search(coarse: Floats, fine: Floats, spare: Floats, problem: FitInputs) -> tuple[float, float]:
    """The best r and u, from the promising dips of a solved profile, lowest first.

    They are NaN if the search of the best dip did not settle.
    """
    low, high = coarse[R, 0], coarse[R, -1]
    best, best_r, best_u = math.inf, math.nan, math.nan
    visited = -math.inf
    while True:
        hope, centre, at = math.inf, math.nan, 0
        for i in range(WIDTH):
            f, r = coarse[MISFIT, i], coarse[R, i]
            on_bound = r == (low if coarse[SLOPE, i] > 0 else high)
            # Other nodes get their turn only if they beat what the dips gave.
            node = (f if on_bound else f + PROMISING + ROUGH), r
            for value, place in (node, _dip(coarse, i) if i < WIDTH - 1 else node):
                if visited < value < hope:
                    hope, centre, at = value, place, min(i, WIDTH - 2)
        if not hope < best + PROMISING:
            return best_r, best_u
        _zoom(coarse, fine, centre, coarse[R, at + 1] - coarse[R, at], low, high)
        f, r, u, left = _descend(fine, spare, low, high, best, problem)
        if f < best:
            best, best_r, best_u = (f, r, u) if left < UNSETTLED else (f, math.nan, math.nan)
        visited = hope


@kernel
def fit(
    shape: float,
    initial_depletion: float,
    catches: Floats,
    log_indices: Floats,
    times: Ints,
    ends: Ints,
    least_sigma: Floats,
    r_nodes: Floats,
    k_bounds: Floats,
    r_penalty: Floats,
    k_penalty: Floats,
    starts: Floats,
) -> Floats:
    """Rows of r, K and depletion after the last catch, by replicate; NaN where nothing fits.

    Index i is columns ends[i] up to ends[i + 1] of `log_indices`, and `times` counts their years
    from the first catch. `r_nodes` rises from r's lower bound to its upper one. A penalty is empty,
    or a cubic spline on the log of its parameter: a row of knots, then the coefficients from the
    cube down. `starts[replicate]` has each node's u and room, or zeros, and is brought up to date.
    """
    first = last = times[0]
    for t in times:
        first, last = min(first, t), max(last, t)
    path = np.empty((3 * last + 3, WIDTH))
    coarse, fine, spare = np.empty((7, WIDTH)), np.empty((7, WIDTH)), np.empty((7, WIDTH))
    store(coarse, R, load(r_nodes, 0))
    out = np.empty((3, len(catches)))
    for row in range(len(catches)):
        u_low, u_high = 1 / k_bounds[row, 1], 1 / k_bounds[row, 0]
        problem = FitInputs(
            shape, initial_depletion, catches[row], log_indices[row], times, ends, least_sigma,
            first, last, u_low, u_high, r_penalty, k_penalty, path,
        )  # fmt: skip
        store(coarse, U, load(starts, 2 * row))
        store(coarse, ROOM, load(starts, 2 * row + 1))
        _profile(coarse, spare, problem)
        store(starts, 2 * row, load(coarse, U))
        store(starts, 2 * row + 1, load(coarse, ROOM))
        r, u = _search(coarse, fine, spare, problem)
        depletion, back = final_depletion(r, u, problem), 1e-13
        # The last step was not tried, and can cross a wall that the indices do not see.
        while depletion == 0 and lowest(project(spread(r), spread(u), problem)) == 0:
            u, back = max(u * (1 - back), u_low) if back < 0.1 else math.nan, 2 * back
            depletion = final_depletion(r, u, problem)
        out[0, row], out[1, row], out[2, row] = r, 1 / u, depletion
    return out
