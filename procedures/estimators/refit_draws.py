"""What a refitted model says of the stock: at a point, and over its posterior.

A normal distribution about the mode is too low and too narrow for a skewed posterior, so its points
are weighted by importance. Arrays are replicates by points by coordinates.
"""

import functools
from collections.abc import Mapping

import numpy as np
from scipy import special

from mse.conditioning.history import History
from mse.conditioning.surface import Surface
from mse.conditioning.target import Target
from mse.inference import laplace
from mse.model.reference_points import reference_points
from mse.model.stock import Stock
from mse.numerics.arrays import Bools, Floats, Ints, row_sum
from mse.numerics.streams import normals
from mse.priors import Prior
from mse.priors.values import as_columns
from procedures.stages import Sampled

_POINTS = 1024
_TAILS = 5  # the degrees of freedom of the parameters' t distribution; deviations are normal
_AT_ONCE = 4  # replicates, so that their points stay in the processor's cache


def quantities(stock: Stock) -> dict[str, Floats]:
    """Biomass is at the start of the TAC year, and harvest rates are catch over that biomass."""
    model, p = stock.model, stock.p
    points, biomass = reference_points(model, p), stock.biomass()
    priors = [name for name, x in model.all_parameters.items() if isinstance(x, Prior)]
    names = [*(name for name in priors if name not in model.shared), "K", "shape"]
    columns = as_columns(p)
    own = {name: columns[name] for name in names if name in columns}
    status = {"biomass": biomass, "depletion": biomass / p["K"]}
    return own | status | points | {"harvest_rate_msy": points["msy"] / points["b_msy"]}


def is_spent(history: History) -> Bools:
    """Whether some year's catch is about all that the stock could give, or more."""
    return np.asarray((history.load() > 0.99).any(axis=0))


def sampled(posterior: Surface, z: Floats, values: Mapping[str, Floats], spent: Bools) -> Sampled:
    """`z` is the fit's mode, and `values` its quantities, which are NaN where it failed."""
    found = {name: np.tile(x, (_POINTS, 1)) for name, x in values.items()}
    weights, rows = np.zeros((_POINTS, len(z))), np.flatnonzero(np.isfinite(values["biomass"]))
    if not len(rows):
        return Sampled(found, weights)
    peak = posterior.search(posterior.inside(z[rows], 2), rows, 1e-4).z
    centre, axes = posterior.coordinates(peak, rows), posterior.axes(peak, rows)
    curved = np.flatnonzero(np.isfinite(axes).all(axis=(1, 2)))
    for start in range(0, len(curved), _AT_ONCE):
        at = curved[start : start + _AT_ONCE]
        y, weight = _Proposal(posterior, rows[at], centre[at], axes[at]).weighted()
        each = np.repeat(rows[at], _POINTS)
        for name, x in quantities(
            _present(posterior.target, posterior.points(y, each), each)
        ).items():
            table = np.broadcast_to(x, each.shape).reshape(weight.shape)
            found[name][:, rows[at]], weight = table.T, weight * np.isfinite(table)
        weights[:, rows[at]] = weight.T
    # A posterior that is pressed against the maximum harvest rate has no peak, and a crashed stock
    # still needs its cut.
    pressed = spent[rows] | is_spent(posterior.target.history(peak, rows))
    alone = rows[pressed & ~weights[:, rows].any(axis=0)]
    weights[0, alone] = 1
    for name, x in values.items():
        found[name][0, alone] = x[alone]
    return Sampled(found, weights)


def _present(target: Target, z: Floats, rows: Ints) -> Stock:
    """The stock after the catches, without the cost of a likelihood."""
    stock = Stock(target.model, target.at(z), len(z))
    stock.replay(target.records.catches[..., rows], target.model.managed_year)
    return stock


class _Proposal:
    """Points `u` are in standard deviations along the axes of each replicate's peak."""

    def __init__(self, posterior: Surface, rows: Ints, centre: Floats, axes: Floats) -> None:
        self._posterior, self._rows, self._centre, self._axes = posterior, rows, centre, axes
        self._lead, self._size = posterior.target.problem.leading, centre.shape[1]

    def _at(self, u: Floats) -> tuple[Floats, Floats]:
        """The transformed points, end to end, and their negative log densities."""
        y = (self._centre[:, None] + laplace.times(u, self._axes)).reshape(-1, self._size)
        value = self._posterior.values(y, np.repeat(self._rows, u.shape[1])).reshape(u.shape[:2])
        return y, np.where(np.isfinite(value), value, np.inf)

    def _widening(self) -> Floats:
        """How the log spread of each deviation changes with each parameter, such as their sigma."""
        lead, unit, count = self._lead, np.eye(self._size), len(self._rows)
        slopes = np.zeros((count, lead, self._size))
        if self._posterior.integrate and lead:
            steps = np.vstack([0 * unit[:1], unit[lead:], -unit[lead:]]) / 2
            u = (np.vstack([unit[:lead], -unit[:lead]])[:, None] + steps).reshape(-1, self._size)
            value = self._at(np.tile(u, (count, 1, 1)))[1].reshape(count, 2, lead, -1)
            ahead, behind = np.split(value[..., 1:] - value[..., :1], 2, axis=-1)
            change = np.log((ahead + behind)[:, 1] / (ahead + behind)[:, 0]) / 4
            slopes[..., lead:] = np.where(np.isfinite(change), change, 0)
        return slopes

    def weighted(self) -> tuple[Floats, Floats]:
        """Points and weights. A first set moves and widens the second."""
        lead, base, widening = self._lead, normals(self._size, _POINTS).copy(), self._widening()
        base[:, :lead] = _heavier(self._size, lead)
        own = row_sum(base[:, lead:] ** 2) + (_TAILS + 1) * row_sum(
            np.log1p(base[:, :lead] ** 2 / _TAILS)
        )
        mean, spread = np.zeros_like(self._centre), np.ones_like(self._centre)
        for _ in range(2):
            steps = base * spread[:, None]
            logs = laplace.times((steps + mean[:, None])[..., :lead], widening)
            u = steps * np.exp(logs) + mean[:, None]
            y, value = self._at(u)
            log_weight = own / 2 + row_sum(logs) - value
            weight = np.nan_to_num(np.exp(log_weight - log_weight.max(axis=1, keepdims=True)))
            # So that no lone point rules the rest.
            weight = np.minimum(weight, row_sum(weight)[:, None] / np.sqrt(_POINTS))
            share = (weight / row_sum(weight)[:, None])[:, None]
            mean = laplace.times(share, u)[:, 0]
            variance = laplace.times(share, (u - mean[:, None])[..., :lead] ** 2)[:, 0]
            spread[:, :lead] = np.sqrt(np.maximum(variance, 0.25))
        return y, weight


@functools.lru_cache(maxsize=64)
def _heavier(size: int, lead: int) -> Floats:
    points: Floats = special.stdtrit(_TAILS, special.ndtr(normals(size, _POINTS)[:, :lead]))
    return points
