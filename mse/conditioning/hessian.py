"""Standard errors and draws, from the curvature at the mode."""

import dataclasses
from collections.abc import Callable

import numpy as np
import xarray as xr

from mse.conditioning import summary
from mse.conditioning.ranges import Unweighted
from mse.conditioning.surface import Surface
from mse.errors import InputError
from mse.inference.problem import PosteriorSample
from mse.numerics.arrays import Floats
from mse.priors.values import Draws

NOT_CURVED = (
    "The fit is not curved upwards in every direction at the mode (its Hessian is not positive "
    "definite), so the data and priors may not determine every parameter."
)
_ONE = np.zeros(1, np.int64)


def along(function: Callable[[Floats], Floats], y: Floats, axes: Floats) -> Floats:
    """How a function changes along each axis from each point: outputs by points by axes.

    It gives a row for each output, and is given each point's neighbours together.
    """
    lengths = 0.02 / np.maximum(np.abs(axes).max(axis=2), 1)
    steps = lengths[..., None] * axes
    points = y[:, None] + np.concatenate([steps, -steps], axis=1)
    values = function(points.reshape(-1, y.shape[1])).reshape(-1, len(y), 2, axes.shape[1])
    changes: Floats = (values[:, :, 0] - values[:, :, 1]) / (2 * lengths)
    return changes


def error_of(surface: Surface, mode: Floats, function: Callable[[Floats], Floats]) -> float:
    """The standard error of a function of the transform's coordinates."""
    changes = along(function, surface.coordinates(mode), surface.axes(mode, _ONE))
    return float(np.sqrt((changes**2).sum()))


def add_errors(dataset: xr.Dataset, surface: Surface, mode: Floats, fixed: Draws) -> None:
    """Standard errors by the delta method. A parameter on a bound has none."""
    target, names = surface.target, list[str]()

    def quantities(y: Floats) -> Floats:
        found = summary.at_points(target, surface.points(y), fixed)
        names.extend(found)
        return np.array(np.broadcast_arrays(*found.values()))

    if not np.isfinite(axes := surface.axes(mode, _ONE)).all():
        dataset.attrs["warnings"].append(f"{NOT_CURVED} There are no standard errors.")
        return
    changes = along(quantities, surface.coordinates(mode), axes)[:, 0]
    errors = dict(zip(names, np.sqrt((changes**2).sum(axis=1)).tolist(), strict=True))
    bound = zip(target.problem.priors, surface.on_bound(mode)[0], strict=True)
    errors |= {name: np.nan for name, on in bound if on}
    dataset["se"] = "quantity", [errors.get(x, np.nan) for x in dataset["quantity"].values]


def sample(surface: Surface, mode: Floats, count: int, rng: np.random.Generator) -> PosteriorSample:
    """Independent draws from a normal approximation, less those that are impossible."""
    problem, advice = surface.target.problem, "Use mse.Sampler() for this model."
    if not isinstance(surface.target, Unweighted):
        # The posterior of z has no bounds, and the priors keep it curved where the data do not.
        surface = dataclasses.replace(surface, of_z=True)
        found = surface.search(np.vstack([mode, surface.inside(mode, 2)]), np.repeat(_ONE, 2))
        if not found.converged.any():
            raise InputError(f"The posterior has no smooth peak to draw around. {advice}")
        mode = found.z[[np.where(found.converged, found.value, np.inf).argmin()]]
    elif (bound := surface.on_bound(mode)[0]).any():
        raise InputError(
            f"{list(problem.priors)[bound.argmax()]} is on a bound, so the likelihood gives no "
            "normal distribution to draw it from. Fix it at a number, or leave out priors=False."
        )
    centre, axes = surface.coordinates(mode), surface.axes(mode, _ONE)[0]
    if not np.isfinite(axes).all():
        raise InputError(f"{NOT_CURVED} There are no draws. {advice}")
    kept, tried = np.empty((0, problem.size)), 0
    while len(kept) < count:
        if tried >= 1000 and len(kept) < tried / 10:
            raise InputError(f"Over 90% of the draws from the Hessian are impossible. {advice}")
        z = surface.points(centre + rng.standard_normal((max(count, 500), len(axes))) @ axes)
        kept, tried = np.vstack([kept, z[problem.log_likelihood(z) > -np.inf]]), tried + len(z)
    warnings = []
    if len(kept) < 0.95 * tried:
        warnings.append(
            f"{1 - len(kept) / tried:.0%} of the draws from the Hessian were left out, as their "
            f"stock could not supply the catches, so the posterior is far from normal. {advice}"
        )
    return PosteriorSample(kept[None, :count], warnings=tuple(warnings))
