"""Data sets for the production models, and a global search that shares no code with the product."""

from pathlib import Path

import numba
import numpy as np
import pandas as pd

from mse.data.fishery import Series
from mse.management.procedure import Observations
from tests import plain_loop

DATA = Path(__file__).parents[2] / "experiments" / "monkfish" / "data"
R_BOUNDS, K_BOUNDS = (0.01, 1.5), (15e3, 3e6)


def monkfish():
    """The real catches and indices, as dicts by year."""
    catch = pd.read_csv(DATA / "catch.csv", index_col="year", comment="#")["catch"]
    table = pd.read_csv(DATA / "indices.csv", index_col="year", comment="#")
    indices = {name: table[name].dropna().to_dict() for name in ("cpue", "survey")}
    return {**catch.astype(float).to_dict(), 2004: 12_000.0}, indices


def observations(histories, year=None, lags=None):
    """What is known in `year`, from a (catch, indices) pair for each replicate."""
    year = year or max(histories[0][0]) + 1

    def stacked(rows, last):
        years = [y for y in rows[0] if y <= last]
        values = np.array([[row[y] for y in years] for row in rows], dtype=float)
        return Series(np.array(years, dtype=np.int64), values)

    catch = stacked([catch for catch, _ in histories], year - 1)
    indices = {
        name: stacked([h[1][name] for h in histories], year - (lags or {}).get(name, 0))
        for name in histories[0][1]
    }
    return Observations(year, year, catch.values[:, -1], catch, catch.last(0), indices)


# K, M, steepness, sigma_r, creep: near the medians of the thesis' operating models.
SCENARIOS = [
    (111e3, 0.40, 0.7, 0.4, 0.0),
    (168e3, 0.25, 0.5, 0.4, 0.0),
    (110e3, 0.40, 0.7, 0.6, 0.0),
    (129e3, 0.345, 0.7, 0.4, 0.03),
]


def simulated(count, seed, estimator):
    """(catch, indices) to 2024 and the last depletion, of stocks managed by `estimator` + f0.n."""
    catch, indices = monkfish()
    rng = np.random.default_rng(seed)
    years = range(1964, 2025)
    runs = []
    while len(runs) < count:
        K, M, steepness, sigma_r, creep = SCENARIOS[len(runs) % len(SCENARIOS)]
        spread = {y: 0.15 if y < 1995 else sigma_r for y in years}
        stock = plain_loop.monkfish_biology() | {
            "K": K * rng.lognormal(0, 0.08),
            "M": M,
            "steepness": steepness,
            "start": 1964,
            "deviations": {y: rng.normal(0, spread[y]) for y in years},
            "sigma_r": spread,
            "catch": catch,
            "creep": creep,
            "last_tac": 12_000,
            "sigma": {"cpue": rng.uniform(0.1, 0.2), "survey": rng.uniform(0.2, 0.35)},
            "noise": {name: {y: rng.normal() for y in years} for name in indices},
        }
        past = plain_loop.closed_loop(**stock, indices={}, q={}, rule=None, years=0)
        if not 0.18 < past["biomass"][2004] / stock["K"] < 0.42:  # the posterior's range
            continue
        q = {}
        for name, series in indices.items():
            trend = creep if name == "cpue" else 0
            biomass = past[f"{name}_biomass"]
            logs = [np.log(x / biomass[y]) - trend * (y - 1991) for y, x in series.items()]
            q[name] = np.exp(np.mean(logs))
        rule = _rule(estimator, rng.choice([0.1, 0, -0.1, -0.4]))
        down = 0.05 if len(runs) % 5 == 1 else 0.15  # slow cuts let stocks collapse
        run = plain_loop.closed_loop(**stock, indices=indices, q=q, rule=rule, down=down)
        history = run["catch"], {name: run[name] for name in indices}
        runs.append((history, run["biomass"][2024] / stock["K"]))
    return [history for history, _ in runs], np.array([depletion for _, depletion in runs])


def _rule(estimator, n):
    memory = {}

    def rule(year, catch, indices, last_tac):
        nonlocal memory
        fit = estimator.estimate(observations([(catch, indices)]), memory)
        memory = fit.memory
        return (1 - n) * fit.values["harvest_rate_msy"][0] * fit.values["biomass"][0]

    return rule


def arrays(observed, row):
    """One replicate's catches, and its log indices by year since the first catch."""
    first = observed.catch.years[0]
    last = max(series.years[-1] for series in observed.indices.values())
    logs = np.full((len(observed.indices), last - first + 1), np.nan)
    for i, series in enumerate(observed.indices.values()):
        logs[i, series.years - first] = np.log(series.values[row])
    return observed.catch.values[row, : last - first].copy(), logs


@numba.njit(error_model="numpy")
def _survives(r, K, shape, catch, biomass):
    b = biomass[0] = K
    for t in range(len(catch)):
        if shape == 2:
            b += r * b * (1 - b / K) - catch[t]
        elif shape == 1:
            b += r * b * np.log(K / b) - catch[t]
        else:
            b += r * b * (1 - (b / K) ** (shape - 1)) / (shape - 1) - catch[t]
        if not b > 0:
            return False
        biomass[t + 1] = b
    return True


@numba.njit(error_model="numpy")
def misfit(r, K, shape, catch, logs):
    """Equation 5.3 of Iiyambo (2006)."""
    biomass = np.empty(len(catch) + 1)
    if not _survives(r, K, shape, catch, biomass):
        return np.inf
    total = 0.0
    for series in logs:
        n, sums, squares = 0, 0.0, 0.0
        for t in range(len(series)):
            if not np.isnan(series[t]):
                residual = series[t] - np.log(biomass[t])
                n, sums, squares = n + 1, sums + residual, squares + residual**2
        total += n / 2 * (np.log(squares / n - (sums / n) ** 2) + 1)
    return total


@numba.njit(error_model="numpy")
def _best_over_k(r, shape, catch, logs, points):
    """Scan K on a log scale of its distance from the least K that survives, then refine."""
    low, wall = K_BOUNDS
    biomass = np.empty(len(catch) + 1)
    for _ in range(52):
        middle = (low + wall) / 2
        low, wall = (low, middle) if _survives(r, middle, shape, catch, biomass) else (middle, wall)
    top = np.log(K_BOUNDS[1] - wall)
    step = (top - np.log(wall * 1e-10)) / points
    best, at = np.inf, top
    for i in range(points + 1):
        value = misfit(r, wall + np.exp(top - i * step), shape, catch, logs)
        if value < best:
            best, at = value, top - i * step
    for _ in range(7):
        step /= 2
        for x in (at - step, min(at + step, top)):
            value = misfit(r, wall + np.exp(x), shape, catch, logs)
            if value < best:
                best, at = value, x
    return best, wall + np.exp(at)


def global_search(shape, catch, logs, r_points=30, k_points=30):
    """The least misfit, and its r and K: a profile over r, refined about each local minimum."""

    def profile(root):
        r = min(max(root**2, R_BOUNDS[0]), R_BOUNDS[1])
        value, K = _best_over_k(r, shape, catch, logs, k_points)
        return value, r, K

    roots, spacing = np.linspace(*np.sqrt(R_BOUNDS), r_points, retstep=True)
    scan = [profile(root) for root in roots]
    found = []
    for i, best in enumerate(scan):
        if best == min(scan[max(i - 1, 0) : i + 2]):
            for step in spacing / 2.0 ** np.arange(1, 6):
                best = min(best, profile(best[1] ** 0.5 - step), profile(best[1] ** 0.5 + step))
            found.append(best)
    return min(found)


def unlike_monkfish(rng):
    """A noisy Schaefer stock with up to 80 years of erratic fishing, and one to three indices."""
    length, r, K = rng.integers(20, 80), np.exp(rng.uniform(np.log(0.03), 0)), 2e5
    biomass, catch, effort = [K], {}, 0.5
    for year in range(1, length + 1):
        b, effort = biomass[-1], np.clip(effort + rng.normal(0.02, 0.25), 0, 2.5)
        catch[year] = min(effort * max(r, 0.15) / 2, 0.7) * b
        biomass.append(max((b + r * b * (1 - b / K) - catch[year]) * rng.lognormal(0, 0.08), 1))
    indices = {}
    for name in "abc"[: rng.integers(1, 4)]:
        span, sigma = np.arange(rng.integers(0, length - 8), length + 1), rng.uniform(0.1, 0.4)
        times = np.sort(rng.choice(span, int(0.8 * len(span)), replace=False))
        indices[name] = {t + 1: biomass[t] * rng.lognormal(0, sigma) for t in times}
    return catch, indices
