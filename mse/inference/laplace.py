"""Curvature from gradients, and Laplace's approximation to an integral over random effects.

Arrays have a problem in each row. The algebra is in kernels, and not in BLAS, so that a problem's
bits depend on neither its batch nor the number of threads.
"""

import math

import numpy as np

from mse.inference.minimise import Minima, minimise
from mse.numerics.arrays import Bools, Floats, Ints, kernel, row_sum
from mse.numerics.derivatives.tape import Slopes

_NUDGE = 0.01
"""In standard deviations: wide enough for a second difference of gradients to beat rounding."""
_AT_ONCE = 2**21
"""The most numbers in one table of nudged points."""


@kernel
def _product(a: Floats, b: Floats) -> Floats:
    out = np.zeros((len(a), a.shape[1], b.shape[2]))
    for n in range(len(a)):
        for i in range(a.shape[1]):
            for k in range(a.shape[2]):
                into, factor, row = out[n, i], a[n, i, k], b[n, k]
                if factor != 0:
                    for j in range(len(row)):
                        into[j] += factor * row[j]
    return out


def times(a: Floats, b: Floats) -> Floats:
    """Each problem's matrix product."""
    return _product(np.ascontiguousarray(a), np.ascontiguousarray(b))


@kernel
def axes_of(curvature: Floats) -> Floats:
    """Triangular rows R for which R'R is the inverse of each matrix: NaN if it is not positive.

    They are independent directions of the normal distribution, each one standard deviation long.
    """
    size = curvature.shape[1]
    axes, rest = np.zeros(curvature.shape), np.empty((size, size))
    for n in range(len(curvature)):
        for i in range(size):
            axes[n, i, i] = 1.0
            for j in range(size):
                rest[i, j] = (curvature[n, i, j] + curvature[n, j, i]) / 2
        for k in range(size):
            if not 0 < rest[k, k] < math.inf:
                axes[n] = math.nan
                break
            for i in range(k + 1, size):
                factor = rest[k, i] / rest[k, k]
                for j in range(i, size):
                    rest[i, j] -= factor * rest[k, j]
                for j in range(k + 1):
                    axes[n, i, j] -= factor * axes[n, k, j]
            for j in range(k + 1):
                axes[n, k, j] /= math.sqrt(rest[k, k])
    return axes


def covariance(axes: Floats) -> Floats:
    return times(axes.swapaxes(1, 2), axes)


def batches(count: int, size: int) -> list[slice]:
    """Of problems that each need about `size` nudged points with `size` coordinates."""
    step = max(_AT_ONCE // max(size**2, 1), 1)
    return [slice(start, start + step) for start in range(0, count, step)]


def nudged(slopes: Slopes, x: Floats, rows: Ints, steps: Floats) -> Floats:
    """The gradients after each of the steps from each point. NaN where that is impossible."""
    points = x[:, None] + steps
    value, gradient = slopes(points.reshape(-1, x.shape[1]), np.repeat(rows, points.shape[1]))
    gradient[~np.isfinite(value)] = np.nan
    return gradient.reshape(points.shape)


def curvature(slopes: Slopes, x: Floats, rows: Ints, step: float = 1e-5) -> Floats:
    """Second derivatives, by central differences of the gradient."""
    steps = step * np.eye(x.shape[1])
    return (nudged(slopes, x, rows, steps) - nudged(slopes, x, rows, -steps)) / (2 * step)


class Marginal:
    """-log of the integral of exp(-joint) over all but the leading coordinates, with its gradient.

    That is the joint's minimum over them, plus half the log determinant of its curvature there
    (Skaug and Fournier 2006). Each problem remembers its lowest point, to start from next time.
    """

    def __init__(
        self, joint: Slopes, start: Floats, leading: int, inverse: Floats | None = None
    ) -> None:
        count, latent = len(start), start.shape[1] - leading
        self.joint, self.leading = joint, leading
        self.point, self.value = start.copy(), np.full(count, np.inf)
        self.axes = np.tile(np.eye(latent), (count, 1, 1))
        """Of the random effects, given the leading coordinates."""
        self.inverse = self.axes.copy() if inverse is None else inverse.copy()
        self.follow = np.zeros((count, leading, latent))
        """How their best values move with each leading coordinate."""

    def __call__(self, x: Floats, rows: Ints | None = None, /) -> tuple[Floats, Floats]:
        rows = np.arange(len(x)) if rows is None else rows
        value, gradient = np.empty(len(x)), np.empty(x.shape)
        with np.errstate(all="ignore"):
            for part in batches(len(x), self.point.shape[1]):
                value[part], gradient[part] = self._integrate(x[part], rows[part])
        possible = np.isfinite(value + row_sum(gradient))
        return np.where(possible, value, -np.inf), np.where(possible[:, None], gradient, 0)

    def _integrate(self, x: Floats, rows: Ints) -> tuple[Floats, Floats]:
        lead, known = self.leading, self.point[rows]

        def inner(u: Floats, at: Ints | None = None, /) -> tuple[Floats, Floats]:
            value, gradient = self.joint(np.hstack([x[at], u]), rows[at])
            return value, gradient[:, lead:]

        start = known[:, lead:] + times((x - known[:, :lead])[:, None], self.follow[rows])[:, 0]
        found = minimise(inner, start, tolerance=1e-8, inverse=self.inverse[rows])
        point, latent = np.hstack([x, found.z]), found.z.shape[1]
        slope = self.joint(point, rows)[1][:, None]
        bend = nudged(self.joint, point, rows, 1e-5 * np.eye(lead + latent)[lead:]) - slope
        axes = axes_of(np.ascontiguousarray(bend[..., lead:]) / 1e-5)
        usable = found.converged & np.isfinite(axes[:, 0, 0])
        axes[~usable] = 0

        # Along these axes the curvature is 1, so the sum of its changes is that of its log
        # determinant. Second differences of the gradient give them by every coordinate at once.
        steps = _NUDGE * np.pad(axes, ((0, 0), (0, 0), (lead, 0)))
        ahead, behind = (nudged(self.joint, point, rows, side) for side in (steps, -steps))
        bend = (ahead - behind) / (2 * _NUDGE)
        pull = row_sum((ahead + behind - 2 * slope).swapaxes(1, 2))[:, None] / (2 * _NUDGE**2)
        follow = -times(bend[..., :lead].swapaxes(1, 2), axes)
        scales = np.log(row_sum(bend[..., lead:] * axes) / np.diagonal(axes, 0, 1, 2) ** 2)
        # What the last Newton step of the random effects would still change.
        rest, drag = (row_sum(axes * g[..., lead:]) for g in (slope, pull))
        value = found.value + row_sum(scales / 2 - rest * (rest / 2 + drag))
        value = np.where(usable, value - latent * math.log(2 * math.pi) / 2, np.nan)
        gradient = (slope + pull)[:, 0, :lead] + row_sum(follow * (slope + pull)[..., lead:])

        lower = (value < self.value[rows]) & np.isfinite(row_sum(gradient))
        at = rows[lower]
        self.point[at], self.value[at] = point[lower], value[lower]
        self.axes[at], self.follow[at] = axes[lower], follow[lower]
        self.inverse[at] = covariance(axes[lower])
        return value, gradient


def search(
    joint: Slopes, start: Floats, leading: int, tolerance: float, inverse: Floats | None = None
) -> Minima:
    """`minimise`, with any coordinates after the leading ones integrated out."""
    if leading == start.shape[1]:
        return minimise(joint, start, tolerance=tolerance, inverse=inverse)
    lead, rest = slice(leading), slice(leading, None)
    outer, inner = (None if inverse is None else inverse[:, k, k] for k in (lead, rest))
    marginal = Marginal(joint, start, leading, inner)
    tolerance = max(tolerance, 1e-7)  # the determinant is no more exact than this
    calls = 100 + 10 * leading
    found = minimise(marginal, start[:, lead], tolerance=tolerance, calls=calls, inverse=outer)
    both = np.zeros((*start.shape, start.shape[1]))
    both[:, lead, lead], both[:, rest, rest] = found.inverse, marginal.inverse
    return Minima(marginal.point, marginal.value, found.converged, both)


def spread(joint: Slopes, mode: Floats, leading: int, fixed: Bools) -> Floats:
    """The axes of the normal distribution about each minimum that `search` found.

    The leading coordinates that `fixed` marks, such as those on a bound, get no spread.
    """
    (count, size), rows = mode.shape, np.arange(len(mode))
    free = ~(fixed[:, :leading, None] | fixed[:, None, :leading])
    if leading == size:
        return axes_of(np.where(free, curvature(joint, mode, rows), np.eye(size))) * free
    centre = Marginal(joint, mode, leading)
    centre(mode[:, :leading])
    # A problem for each nudge, so that each remembers a start of its own.
    copies = np.repeat(rows, leading)

    def outer(x: Floats, _: Ints | None = None, /) -> tuple[Floats, Floats]:
        marginal = Marginal(picked(joint, copies), mode[copies], leading, centre.inverse[copies])
        return marginal(x)

    bend = curvature(outer, mode[:, :leading], rows, 1e-3)
    first = axes_of(np.where(free, bend, np.eye(leading))) * free
    axes = np.zeros((count, size, size))
    axes[:, :leading] = np.concatenate([first, times(first, centre.follow)], axis=2)
    axes[:, leading:, leading:] = centre.axes
    return axes


def picked(slopes: Slopes, rows: Ints) -> Slopes:
    """For problems that each take one of these rows of data."""
    return lambda x, at=None: slopes(x, rows if at is None else rows[at])
