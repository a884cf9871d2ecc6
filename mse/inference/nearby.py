"""The mode and the posterior of a large problem whose answer is roughly known already.

Hundreds of parameters are too many to start from the prior, as the other methods do. The
curvature at a good start, which eight gradients at a time give quickly, shapes every step.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mse.inference import diagnostics, nuts, progress
from mse.inference.hamiltonian import Geometry
from mse.inference.minimise import minimise
from mse.inference.problem import PosteriorSample, Transform
from mse.inference.walkers import OUT_OF_STEPS
from mse.numerics.arrays import Floats, Ints

_CHAINS = 8
_WINDOWS = (15, 30)
"""Iterations of warm-up, after each of which the metric is measured again."""
_ACCEPTANCE = (0.8, 0.9, 0.96)
"""Aimed at in turn, while trajectories diverge."""
_ROUNDS, _CALLS = 12, 80
_LEAPS_A_STEP = 25
_INDEPENDENT = 0.65
"""The share of the draws that they must be worth."""
_FLATTEST = 1e-3
_JOLT, _LEAST_STEP = 100, 0.002
"""The log density that a step may cost before the peak follows it, and the shortest step."""


class Peak(NamedTuple):
    point: Floats
    value: float
    root: Floats
    """Times its transpose, the inverse of the curvature there."""
    converged: bool

    @property
    def log_integral(self) -> float:
        """Of the density, by Laplace's method."""
        size = len(self.point)
        return float(
            self.value + np.linalg.slogdet(self.root)[1] + size * math.log(2 * math.pi) / 2
        )


def root_at(density: nuts.Density, point: Floats) -> Floats:
    """Where the density bends the wrong way, it is taken to bend as much the right way."""
    step = 1e-6
    gradients = density(np.vstack([point, point + step * np.eye(len(point))]))[1]
    bend = np.nan_to_num(gradients[0] - gradients[1:]) / step
    # Scaled to a unit diagonal, so that the flattest directions keep their digits.
    scale = np.sqrt(np.maximum(np.abs(np.diagonal(bend)), _FLATTEST))
    sizes, axes = np.linalg.eigh((bend + bend.T) / 2 / np.outer(scale, scale))
    least = _FLATTEST * ((axes / scale[:, None]) ** 2).sum(axis=0)
    return np.asarray(axes / np.sqrt(np.maximum(np.abs(sizes), least)) / scale[:, None])


def climb(density: nuts.Density, start: Floats, root: Floats, calls: int, tolerance: float) -> Peak:
    """Quasi-Newton steps, from the curvature that `root` gives."""

    def slopes(x: Floats, _: Ints | None = None, /) -> tuple[Floats, Floats]:
        value, gradient = density(x)
        return -value, -gradient

    found = minimise(
        slopes, start[None], tolerance=tolerance, calls=calls, inverse=(root @ root.T)[None]
    )
    return Peak(found.z[0], -float(found.value[0]), root, bool(found.converged[0]))


def peak(density: nuts.Density, start: Floats, root: Floats | None = None) -> Peak:
    """It has converged when a Newton step from it would gain next to nothing."""
    root = root_at(density, start) if root is None else root
    for _ in range(_ROUNDS):
        found = climb(density, start, root, _CALLS, 1e-6)
        start, root = found.point, root_at(density, found.point)
        gain = ((density(start[None])[1][0] @ root) ** 2).sum() / 2
        if done := bool(gain < 1e-3 and math.isfinite(found.value)):
            break
    return Peak(start, found.value, root, done)


def followed(densities: Callable[[float], nuts.Density], point: Floats, root: Floats) -> Peak:
    """The peak of density 1, from that of density 0, by steps small enough to stay possible."""
    done, step, drift, reached = 0.0, 1.0, 0 * point, progress.stage("finding the mode")
    value = densities(0)(point[None])[0][0]
    while done < 1 and math.isfinite(value):
        step = min(step, 1 - done)
        density, starts = densities(done + step), np.array([point, point + step * drift])
        if not (values := density(starts)[0]).max() > value - _JOLT and step > _LEAST_STEP:
            step /= 2
            continue
        found = climb(density, starts[values.argmax()], root, _CALLS // 2, 0.1)
        drift, point, value = (found.point - point) / step, found.point, found.value
        done, step, root = done + step, 4 * step, root_at(density, point)
        reached(done)
    return peak(densities(1), point, root)


def scattered(density: nuts.Density, top: Peak, count: int, rng: np.random.Generator) -> Floats:
    """Normal draws about the peak. One that is far less likely than that says is drawn in."""
    normal = rng.standard_normal((count, len(top.point)))
    steps, usual = normal @ top.root.T, top.value - (normal**2).sum(axis=1) / 2
    for _ in range(20):
        if not (far := ~(density(top.point + steps)[0] > usual - len(top.point) - 20)).any():
            break
        steps[far] *= 0.7
    return top.point + steps


def _worth(kept: Floats) -> float:
    """The number of draws for which these would do. Chains that disagree do for fewer."""
    size = np.nan_to_num(diagnostics.effective_size(kept).min(), nan=np.inf) / _INDEPENDENT
    excess = np.nan_to_num(diagnostics.rhat(kept).max() - 1, nan=0.0)
    return float(min(size, 8 / max(excess, 1e-9)))


def sample(
    density: nuts.Density,
    top: Peak,
    draws: int,
    chains: int,
    max_steps: int,
    watched: Sequence[int],
    rng: np.random.Generator,
) -> PosteriorSample:
    """No-U-Turn chains, until the `watched` coordinates have nearly independent draws."""
    count = chains * max(_CHAINS // chains, 1)
    geometry, each = Geometry(Transform(), density, top.root, 0.2), -(-draws // count)
    z, reached = scattered(density, top, count, rng), progress.stage("warming up")
    for place, iterations in enumerate(_WINDOWS, 1):
        points, path = geometry.run(z, iterations, rng, _ACCEPTANCE[0])
        z = points[:, -1]
        geometry.measure(path)
        reached(place / (len(_WINDOWS) + 1))
    for acceptance in _ACCEPTANCE:
        points, path = geometry.run(z, _WINDOWS[-1], rng, acceptance)
        z = points[:, -1]
        # The first steps of a window are still being tuned.
        if (path.endings[:, _WINDOWS[-1] // 3 :] == nuts.DIVERGED).mean() < 0.01:
            break
    parts, diverged, done, leaps, planned = list[Floats](), 0, 0, 0.0, float(each)
    block, reached = min(each, 25), progress.stage("sampling")

    def thinned() -> Floats:
        kept = np.concatenate(parts, axis=1)[:, np.arange(each) * done // each]
        return kept.reshape(chains, -1, len(top.point))[:, : draws // chains]

    while done < planned:
        points, path = geometry.run(z, block, rng)
        z, done, leaps = points[:, -1], done + block, leaps + block * geometry.leaps
        parts.append(points)
        diverged += int((path.endings == nuts.DIVERGED).sum())
        spent = done >= each and max(done, leaps / _LEAPS_A_STEP) >= max_steps
        if done >= planned or spent:
            worth = _worth(thinned()[..., watched]) / draws
            planned = done if worth >= 1 or spent else done * np.clip(1.1 / worth, 1.3, 2)
        reached(done / planned)
    warnings = [OUT_OF_STEPS] * (worth < 0.25)
    if (share := diverged / (done * count)) > 0.02:
        warnings.append(
            f"{share:.1%} of the sampler's trajectories diverged, so a narrow part of the "
            "posterior may be missing."
        )
    return PosteriorSample(thinned(), warnings=tuple(warnings), divergences=diverged)
