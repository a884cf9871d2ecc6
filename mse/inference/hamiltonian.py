"""Runs No-U-Turn chains on a problem: where they start, their tuning, and for how long."""

import math
from dataclasses import dataclass

import numpy as np

from mse.inference import bend, diagnostics, funnel, nuts, peaks, progress
from mse.inference.problem import PosteriorSample, Problem, Transform
from mse.inference.walkers import OUT_OF_STEPS
from mse.numerics.arrays import Floats

_SIDE_BY_SIDE = 8
"""The gradients of this many points cost the same as one's."""
_WINDOWS = (12, 16, 24, 48, 40)
"""Iterations of warm-up. The metric is measured again after each but the last."""
_ACCEPTANCE = (0.8, 0.93, 0.98)
"""Aimed at in turn, while trajectories diverge."""
_TOLERATED = 0.002
"""The share of trajectories that may diverge."""
_LEAPS_A_STEP = 100
"""So that `max_steps` also limits the time for which long trajectories can go on."""


class SeveralModes(Exception):
    """The chains cannot pass between the posterior's modes, so they cannot weigh them."""


@dataclass
class Geometry:
    """Coordinates to move in, with the metric and the step size that suit them."""

    transform: Transform
    density: nuts.Density
    root: Floats
    step: float = 0.3
    leaps: float = 1.0
    """The mean length of a trajectory in the latest run."""

    def run(
        self, z: Floats, iterations: int, rng: np.random.Generator, acceptance: float | None = None
    ) -> tuple[Floats, nuts.Path]:
        y = self.transform.forward(z)[0]
        if (outside := ~np.isfinite(self.density(y)[0])).all():
            raise FloatingPointError("No chain is at a possible point.")
        # A chain where the transform does not hold waits for a turn in other coordinates.
        y = np.where(outside[:, None], y[outside.argmin()], y)
        path = nuts.run(self.density, y, self.root, self.step, iterations, rng, acceptance)
        shape = path.points.shape
        moved = self.transform.inverse(path.points.reshape(-1, shape[2]))[0].reshape(shape)
        self.leaps = float(path.leaps.mean())
        if acceptance:
            later = np.log(path.steps[:, iterations // 3 :])
            self.step = float(np.median(np.exp(later.mean(axis=1))))
        return np.where(outside[:, None, None], z[:, None], moved), path

    def measure(self, path: nuts.Path) -> None:
        """The metric under which the points spread as widely as their gradients do.

        That is the covariance of a normal posterior, even from few points that have not mixed.
        """
        size, later = len(self.root), slice(path.points.shape[1] // 4, None)
        points = path.points[:, later] - path.points[:, later].mean(axis=(0, 1))
        white = np.linalg.solve(self.root, points.reshape(-1, size).T).T
        slopes = path.gradients[:, later].reshape(-1, size) @ self.root
        wide, steep = (x.T @ x + 5 * np.eye(size) for x in (white, slopes))
        half = _power(steep, 0.5)
        self.root = self.root @ np.linalg.solve(half, _power(half @ wide @ half, 0.25))


def _power(matrix: Floats, power: float) -> Floats:
    values, axes = np.linalg.eigh(matrix)
    result: Floats = (axes * np.maximum(values, 1e-14 * values[-1]) ** power) @ axes.T
    return result


class _Chains:
    """Independent chains, which share only the tuning of their warm-up."""

    def __init__(
        self, problem: Problem, count: int, max_steps: int, rng: np.random.Generator
    ) -> None:
        self.problem, self.max_steps, self.rng = problem, max_steps, rng
        self.steps, self.leaps, self.slow = 0, 0.0, False
        plain = problem.density()
        assert plain
        starts = problem.feasible(4 * _SIDE_BY_SIDE, rng)[0]
        self.modes = peaks.peaks(plain, starts, problem.leading)
        root = peaks.spread(plain, self.modes[0])
        self.z = peaks.scatter(plain, self.modes[np.arange(count) % len(self.modes)], root, rng)
        self.geometries: list[Geometry] = []
        self.spare = [Transform()]
        """Coordinates not yet in use, the likeliest to suit last."""
        if (transform := problem.transform) and (transformed := problem.density(transform)):
            self.spare += [transform] * bool(
                np.isfinite(transformed(transform.forward(self.z)[0])[0]).all()
            )

    def run(
        self, geometry: Geometry, iterations: int, acceptance: float | None = None
    ) -> tuple[Floats, nuts.Path]:
        z, path = geometry.run(self.z, iterations, self.rng, acceptance)
        self.z, self.steps = z[:, -1], self.steps + iterations
        self.leaps += iterations * geometry.leaps
        return z, path

    def spent(self) -> float:
        """The fraction of the allowance."""
        return max(self.steps, self.leaps / _LEAPS_A_STEP) / self.max_steps

    def warm_up(self, acceptance: float) -> None:
        """Tune the steps to this acceptance, and take spare coordinates into use if they may help.

        Where there is no funnel, smaller steps are the first remedy for divergences.
        """
        share = min(self.max_steps / (4 * sum(_WINDOWS)), 1)
        windows, reached = [math.ceil(share * x) for x in _WINDOWS], progress.stage("warming up")
        funnels = all(isinstance(x.transform, funnel.Straightened) for x in self.geometries)
        if self.spare and (funnels or self.slow or acceptance == _ACCEPTANCE[-1]):
            transform = self.spare.pop()
            density = self.problem.density(
                transform if transform is self.problem.transform else None
            )
            assert density
            here = transform.forward(self.z if self.geometries else self.modes)[0][0]
            geometry = Geometry(transform, density, peaks.spread(density, here))
            for place, iterations in enumerate(windows[:-1], 1):
                path = self.run(geometry, iterations, _ACCEPTANCE[0])[1]
                geometry.measure(path)
                reached(sum(windows[:place]) / sum(windows))
            self.geometries.append(self._straightened(geometry, path, windows[-2]))
        for geometry in self.geometries:
            self.run(geometry, windows[-1], acceptance)

    def _straightened(self, geometry: Geometry, path: nuts.Path, iterations: int) -> Geometry:
        points, lead = np.concatenate(path.points), self.problem.leading
        if not (transform := funnel.straighten(geometry.transform, geometry.density, points, lead)):
            return self._unbent(geometry, points, iterations)
        root = np.eye(self.problem.size)
        root[:lead, :lead] = np.linalg.qr(geometry.root[:lead].T).R.T
        geometry = Geometry(transform, transform.density, root)
        for _ in range(2):
            geometry.measure(self.run(geometry, iterations, _ACCEPTANCE[0])[1])
        return geometry

    def _unbent(self, geometry: Geometry, points: Floats, iterations: int) -> Geometry:
        transform = bend.unbend(geometry.transform, points, self.problem.leading)
        if transform and (density := self.problem.density(transform)):
            geometry = Geometry(transform, density, geometry.root, geometry.step)
            geometry.measure(self.run(geometry, iterations, _ACCEPTANCE[0])[1])
        return geometry

    def sample(self, each: int, patient: bool) -> tuple[Floats, int, float, bool] | None:
        """Go on until `each` draws a chain are nearly independent. Returns all the points, the
        divergences and their share in the coordinates that suit best, and whether there are enough.

        Unless `patient`, it gives up as soon as too many trajectories have diverged, or if it
        is slow and there are other coordinates to try.
        """
        cheapest, reached = min(x.leaps for x in self.geometries), progress.stage("sampling")
        # Each set of coordinates gets equal time, so that one reaches what the other cannot.
        block = min(each, 100 // len(self.geometries))
        turns = np.array([math.ceil(block * cheapest / x.leaps) for x in self.geometries])
        parts, diverged, rounds = [], np.zeros(len(turns)), 0
        planned, worth = each / turns.sum(), 0.0
        while rounds < planned:
            for place, geometry in enumerate(self.geometries):
                z, path = self.run(geometry, turns[place])
                parts.append(z)
                diverged[place] += (path.endings == nuts.DIVERGED).sum()
            rounds += 1
            tried = rounds * turns * len(self.z)
            if not patient and self.spent() < 0.5 and (diverged > 2 + _TOLERATED * tried).all():
                return None
            if rounds >= planned or (self.spent() >= 1 and rounds * turns.sum() >= each):
                worth = self._worth(np.concatenate(parts, axis=1)) / (each * len(self.z))
                if worth >= 1 or self.spent() >= 1:
                    break
                if self.spare and worth * self.max_steps < rounds * turns.sum() / 2:
                    self.slow = True
                    return None
                planned = rounds * min(1.1 / worth, 4)
            reached(rounds / planned)
        best = (diverged / tried).argmin()
        share = float(diverged[best] / tried[best])
        return np.concatenate(parts, axis=1), int(diverged[best]), share, worth >= 0.25

    def _worth(self, z: Floats) -> float:
        """The number of draws that these points can supply."""
        leading = z[..., : self.problem.leading or 10]
        if len(self.modes) > 1 and z.shape[1] >= 4 and np.any(diagnostics.rhat(leading) > 1.05):
            raise SeveralModes
        if z.shape[1] < 8:
            return math.inf
        bulk, tail = diagnostics.effective_size(leading), diagnostics.tail_size(leading)
        return float(np.nan_to_num(min(bulk.min() / 0.8, tail.min() / 0.6), nan=1.0))


def sample(
    problem: Problem, draws: int, chains: int, max_steps: int, rng: np.random.Generator
) -> PosteriorSample:
    """Fewer chains than run side by side are each made of several, one after another."""
    count = chains * max(_SIDE_BY_SIDE // chains, 1)
    running, each = _Chains(problem, count, max_steps, rng), -(-draws // count)
    for acceptance in _ACCEPTANCE:
        running.warm_up(acceptance)
        if found := running.sample(each, patient=acceptance == _ACCEPTANCE[-1]):
            break
    assert found
    z, divergences, share, enough = found
    kept = z[:, np.arange(each) * z.shape[1] // each].reshape(chains, -1, problem.size)
    warnings = [] if enough else [OUT_OF_STEPS]
    if share > 5 * _TOLERATED:
        warnings.append(
            f"{share:.1%} of the sampler's trajectories diverged, even with small steps, so a "
            "narrow part of the posterior may be missing. Keep each sigma's prior away from zero, "
            "or check the tails with mse.Metropolis()."
        )
    return PosteriorSample(
        kept[:, : draws // chains], warnings=tuple(warnings), divergences=divergences
    )
