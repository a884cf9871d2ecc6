"""Likelihood profiles, of a parameter or of an outcome such as depletion."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mse.conditioning import hessian
from mse.conditioning.history import History
from mse.conditioning.surface import Surface
from mse.inference import laplace
from mse.numerics.arrays import Floats
from mse.numerics.derivatives.tape import Tape, differenced, record

OUTCOMES = ("depletion", "biomass")

_CUT_OFF = 1.920729  # half the 95% point of chi-squared with one degree of freedom


def add_profiles(dataset: xr.Dataset, surface: Surface, mode: Floats, names: Sequence[str]) -> None:
    values, rises, ends, sound = zip(*(profile(surface, mode, x) for x in names), strict=True)
    dataset.coords.update({"profiled": list(names), "bound": ["lower", "upper"]})
    dataset["profile_value"] = ("profiled", "point"), np.array(values)
    dataset["profile_nll"] = ("profiled", "point"), np.array(rises)
    dataset["profile_interval"] = ("profiled", "bound"), np.array(ends)
    dataset.attrs["warnings"] += [
        f"The profile of {name} did not converge at an end, so its interval may be too narrow."
        for name, converged in zip(names, sound, strict=True)
        if not converged
    ]


def profile(surface: Surface, mode: Floats, name: str) -> tuple[Floats, Floats, Floats, bool]:
    """Values of a quantity, the -lnL at each above the lowest, and the 95% interval.

    An end that the profile never reaches within the prior is NaN. The last result is whether the
    searches that set the ends converged.
    """
    priors, best = surface.target.priors, surface.coordinates(mode)

    def position(y: Floats, history: History) -> Floats:
        if name in priors:
            return y[:, list(priors).index(name)]
        return np.log(history.depletion if name == "depletion" else history.last_biomass)

    def held(y: Floats, spring: Floats) -> Floats:
        value, history = surface.joint(y)
        value = value + surface.fence(y, but=name)
        return value + ((position(y, history) - spring[:, 0]) / spring[:, 1]) ** 2 / 2

    centre = position(best, surface.joint(best)[1])[0]
    # An outcome moves with the deviations, so the spring is integrated over with them. That gives
    # the outcome's marginal density (Tierney and Kadane 1986), if the spring is always the same.
    blurred = surface.integrate and name not in priors
    width = np.nan
    if blurred:
        width = 0.05 * hessian.error_of(surface, mode, lambda y: position(y, surface.joint(y)[1]))
        width = width if width > 0 else 0.005

    # The spring's place and width are data, so that one record serves every search.
    tape = record(held, best, np.array([[centre + 0.01, 0.01]]))

    def trace(offsets: Floats, starts: Floats) -> Floats:
        """Rows of the offset reached, the value, whether it converged, and the point."""
        widths = np.full(len(offsets), width) if blurred else np.abs(offsets) / 32 + 1e-4
        springs = np.column_stack([centre + offsets, widths])
        slopes = Tape(tape.program, springs) if tape else differenced(held, springs)
        y, values, converged, _ = laplace.search(slopes, starts, surface.leading, 1e-6)
        if not blurred:  # wherever the spring settles is exactly on the profile
            reached = position(y, surface.joint(y)[1]) - centre
            offsets, values = reached, values - ((reached - offsets) / widths) ** 2 / 2
        return np.column_stack([offsets, values, converged, y])

    reach = np.outer(np.geomspace(0.003, 12 if name in priors else 5, 14), [-1, 1])
    if surface.integrate:
        # Laplace's method fails far from the data, so go outwards only as far as is needed.
        found = np.full((1 + reach.size, 3 + best.size), np.nan)
        found[0], ahead = trace(np.zeros(1), best), np.repeat(best, 2, axis=0)
        sides = np.arange(2)
        for step, offsets in enumerate(reach):
            found[1 + 2 * step + sides] = new = trace(offsets[sides], ahead[sides])
            ahead[sides] = new[:, 3:]
            if not len(sides := sides[new[:, 1] < found[0, 1] + 1.8 * _CUT_OFF]):
                break
    else:
        found = trace(np.append(0, reach), np.repeat(best, 1 + reach.size, axis=0))
    offsets, rises = found[:, 0], found[:, 1] - found[0, 1]
    edges = [side * _crossing(side * offsets, rises, 1.8 * _CUT_OFF) for side in (-1, 1)]
    wanted = np.outer(np.where(np.isnan(edges), reach[-1], edges), np.arange(1, 13) / 12).ravel()
    distance = np.where(rises < np.inf, np.abs(offsets - wanted[:, None]), np.inf)
    found = np.vstack([found, trace(wanted, found[distance.argmin(axis=1), 3:])])
    offsets, values, converged = found[:, :3].T
    rises = values - (np.nanmin(values) if blurred else values[0])
    ends = np.array([side * _crossing(side * offsets, rises, _CUT_OFF) for side in (-1, 1)])
    order = np.argsort(offsets)
    offsets, rises, converged = offsets[order], rises[order], converged[order]
    after = np.searchsorted(offsets, ends[np.isfinite(ends)]).clip(1, len(offsets) - 1)
    restore = priors[name].from_normal if name in priors else np.exp
    rises = np.where(rises < 3 * _CUT_OFF, rises, np.nan)
    sound = bool(converged[after].all() and converged[after - 1].all())
    return restore(centre + offsets), rises, restore(centre + ends), sound


def _crossing(offsets: Floats, rises: Floats, level: float) -> float:
    """The outermost positive offset at which the profile rises through a level."""
    order = np.argsort(offsets)
    order = order[offsets[order] > 0]
    x, y = np.append(0, offsets[order]), np.sqrt(np.append(0, np.maximum(rises[order], 0)))
    last = np.flatnonzero(y**2 < level)[-1]
    if last == len(x) - 1:
        return np.nan
    return float(np.interp(np.sqrt(level), y[last : last + 2], x[last : last + 2]))
