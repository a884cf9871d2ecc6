"""The posterior mode, and the models of retrospective runs."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from mse.conditioning.ranges import Unweighted
from mse.conditioning.surface import Surface, needs_integrating
from mse.conditioning.target import Target
from mse.errors import InputError
from mse.inference.minimise import Minima
from mse.inference.problem import Method
from mse.model.contract import OperatingModel
from mse.numerics.arrays import Floats
from mse.numerics.derivatives.tape import Tape
from mse.observation.index import Profiled
from mse.priors import Uniform
from mse.settings.ranges import Count

_FLAT_SIGMA = Uniform(0.001, 2)


@dataclass(frozen=True, kw_only=True)
class Mode(Method):
    """Penalised maximum likelihood, with standard errors from the Hessian.

    With `priors=False`, a prior gives only the range of its parameter. `integrate` says whether
    the deviations are integrated out by Laplace's method; by default they are where their sigma
    is estimated. `draws` asks for that many from a normal approximation. Without draws, the
    future has no deviations or observation error.
    """

    priors: bool = True
    integrate: bool | None = None
    draws: Count = 0


def surface_of(model: OperatingModel, method: Method | None = None) -> Surface:
    """What a method's mode is that of. Only a `Mode` can change the model or its priors."""
    target = Target(model)
    if not isinstance(method, Mode):
        return _usual(target)
    wanted = needs_integrating(target) if method.integrate is None else method.integrate
    if integrate := wanted and target.problem.latent > 0:
        # Profiled at the deviations' best values, a sigma would count none of their uncertainty.
        indices = {
            name: index.replace(sigma=index.sigma.penalty or _FLAT_SIGMA)
            for name, index in model.all_indices.items()
            if isinstance(index.sigma, Profiled)
        }
        model = model.replace(indices={**model.indices, **indices}) if indices else model
    return Surface((Target if method.priors else Unweighted)(model), integrate)


def _usual(target: Target) -> Surface:
    return Surface(target, needs_integrating(target) and target.problem.latent > 0)


def find_mode(
    target: Target | Surface, rng: np.random.Generator, draws: Floats | None = None
) -> tuple[Floats, bool]:
    """The best of several searches, as one row, and whether that search converged."""
    surface = _usual(target) if isinstance(target, Target) else target
    target, problem = surface.target, surface.target.problem
    if not problem.size:
        return problem.feasible(1, rng)[0], True
    with np.errstate(all="ignore"):
        found = None
        if surface.integrate and draws is not None:
            found = _best(surface, np.median(draws, axis=0)[None])
        if found is None or not found.converged[0]:
            found = (_marginal_modes if surface.integrate else _joint_modes)(surface, rng, draws)
    return found.z[:1], bool(found.converged[0])


def _best(surface: Surface, starts: Floats) -> Minima:
    """Searches in order of merit. One whose stock cannot supply the catches has failed."""
    found = surface.search(starts, np.zeros(len(starts), np.int64))
    values = np.where(surface.target.history(found.z).supplied(), found.value, np.inf)
    converged = found.converged & (values < np.inf)
    order = np.argsort(values - 1e-6 * converged)
    return Minima(found.z[order], values[order], converged[order], found.inverse[order])


def _joint_modes(surface: Surface, rng: np.random.Generator, draws: Floats | None) -> Minima:
    problem, exact = surface.target.problem, isinstance(surface.slopes, Tape)
    starts = 3 if draws is not None else int(np.clip(200 // problem.size, 8, 40))
    if isinstance(target := surface.target, Unweighted):
        z = target.converted(target.given.feasible(2000, rng)[0])
    else:
        z = problem.feasible(2000, rng)[0] if draws is None else draws[:: -(-len(draws) // 200)]
    # Deviations at zero are usually nearer the mode than any random set of them.
    calm = z * (np.arange(problem.size) < problem.leading)
    z = np.concatenate([z, calm]) if problem.latent else z
    values = surface.slopes.values(z) if exact else surface.joint(z)[0]  # type: ignore[attr-defined]
    order = np.argsort(np.where(np.isfinite(values), values, np.inf))
    # The best few tend to share a basin, so later starts come from further down the list.
    chosen = order[np.unique(np.geomspace(1, (len(order) + 1) // 2, starts).astype(int)) - 1]
    found = _best(surface, z[chosen])
    # A search afresh is the check on the best, whose curvature may be that of a steeper place.
    again = _best(surface, np.vstack([found.z[:1], surface.inside(found.z[:1], 2.5)]))
    take = again.value[0] < found.value[0] - 1e-7 or again.converged[0] > found.converged[0]
    return Minima._make(map(np.concatenate, zip(again, found, strict=True))) if take else found


def _marginal_modes(surface: Surface, rng: np.random.Generator, draws: Floats | None) -> Minima:
    """From the separate joint modes, whose sigmas can be far out, and from typical sigmas."""
    target = surface.target
    joint = _joint_modes(Surface(target), rng, draws)
    separate = np.append(True, np.diff(joint.value) > 0.05) & (joint.value < np.inf)
    z = joint.z[separate][:3] if separate.any() else joint.z[:1]
    y = surface.coordinates(z)
    typical = y * ["sigma" not in name for name in target.problem.priors]
    found = _best(surface, surface.points(surface.inside(np.vstack([y, typical]), 2.5)))
    return found if found.value[0] < np.inf else joint._replace(converged=found.converged)


def peeled(model: OperatingModel, years: int) -> OperatingModel:
    """The model as it would have been set up that many years ago."""
    last = model.managed_year - 1 - years
    try:
        if last < max(model.first_year, model.data.years[0]):
            raise InputError("No catches are left.")
        data = model.data.until(last, index_year=last + 1)
        # An index keeps next year's value only if it is that far ahead of the catches today.
        ahead = {k for k, x in model.data.indices.items() if x.years[-1] == model.managed_year}
        indices = {k: x if k in ahead else x.between(last=last) for k, x in data.indices.items()}
        indices = {name: series for name, series in indices.items() if len(series)}
        return model.with_data(dataclasses.replace(data, indices=indices))
    except InputError as error:
        raise InputError(f"A retrospective run to {last} is impossible. {error}") from None
