"""Surplus production models, refitted to the catches and indices at every decision."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from mse.data.fishery import Series
from mse.errors import InputError
from mse.io.privacy import Reason
from mse.management.procedure import Flag, Memory, Observations
from mse.numerics.arrays import Bools, Floats
from mse.priors import Prior
from mse.settings import checks
from mse.settings.ranges import Positive, PositiveFraction
from procedures.estimators.assumed import Uncertain, check_uncertain
from procedures.stages import Estimate, Estimator

_HIGHEST_R = 2.0  # above this an unfished stock does not settle at K
_K_OVER_CATCH = (1.0, 200.0)
_LEAST_SIGMA = 0.01
# q, r and K can match three points exactly, and four nearly, so sigma cannot be profiled there.
_SHORT, _LEAST_SIGMA_IF_SHORT = 4, 0.2


@dataclass(frozen=True, kw_only=True)
class _Production(Estimator):
    r: Uncertain = (0.01, 1.5)
    K: Uncertain | None = None
    initial_depletion: PositiveFraction | None = None
    indices: str | Sequence[str] | None = None

    _shape: ClassVar[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, highest in (("r", _HIGHEST_R), ("K", None)):
            value, label = getattr(self, name), f"{type(self).__name__} {name}"
            check_uncertain(label, value, highest)
            if isinstance(value, Prior):
                checks.number(f"The median of {label}", float(value.quantile(0.5)), below=highest)
                _tabulated(value, highest or np.inf)  # refuses one that is too steep
            elif isinstance(value, list | tuple):
                object.__setattr__(self, name, tuple(value))
            elif value is not None:
                checks.number(label, value, at_most=highest)
        if self.indices is not None:
            names = [self.indices] if isinstance(self.indices, str) else self.indices
            if not 0 < len(set(names)) == len(names):
                raise InputError(f"indices must name one or more indices once each, not {names!r}.")
            object.__setattr__(self, "indices", tuple(names))

    def estimate(self, observed: Observations, memory: Memory) -> Estimate:
        found = self._fit(observed, memory)
        if found.error is None or found.flags is None:
            return found
        # No stock within the bounds may last through the late catches, or the TACs that stand in
        # for them. The stock that fits the earlier indices is then exhausted, which needs a cut.
        rows = np.flatnonzero(found.flags & Flag.FIT_FAILED)
        own, last = observed.select(rows), min([observed.first_year - 1, *observed.pending.years])
        early = {name: x.between(last=last) for name, x in own.indices.items()}
        again = self._fit(replace(own, indices=early), {})
        gone = again.values["biomass"] == 0
        for name, values in found.values.items():
            values[rows[gone]] = again.values[name][gone]
        found.flags[rows[gone]] = Flag.AT_BOUND
        return replace(found, error=None) if gone.all() else found

    def _fit(self, observed: Observations, memory: Memory) -> Estimate:
        from mse.numerics.lanes import WIDTH
        from procedures.estimators.production_fit import fit

        removals = observed.removals()
        catches = np.ascontiguousarray(removals.values, dtype=np.float64)
        indices = self._chosen(observed, int(removals.years[0]))
        counts = [len(series) for series in indices]
        if sum(counts) - len(counts) < 2:  # each index spends one point on its q
            why = f"there are too few index values ({sum(counts)}) to estimate r, K and each q"
            return self._summary(np.full((3, len(catches)), np.nan), np.False_, {}, why)
        r_low, r_high, r_penalty = _limits(self.r, _HIGHEST_R)
        k_low, k_high, k_penalty = _limits(self.K or _K_OVER_CATCH, np.inf)
        largest = catches.max(axis=1)
        k_bounds = np.outer(largest if self.K is None else np.ones(len(catches)), (k_low, k_high))
        values = np.concatenate([series.values for series in indices], axis=1, dtype=np.float64)
        with np.errstate(all="ignore"):  # an index of 0 or less ends as a failed fit
            logs = np.ascontiguousarray(np.log(values))
        years = np.concatenate([series.years for series in indices], dtype=np.int64)
        times = np.maximum(years - removals.years[0], 0)  # an unfished stock was at K before, too
        starts = np.zeros((len(catches), 2, WIDTH))
        starts[:] = memory.get("starts", 0)
        fitted = fit(
            float(self._shape),
            float(self.initial_depletion or 1),
            catches,
            logs,
            times,
            np.array([0, *itertools.accumulate(counts)], dtype=np.int64),
            np.array([_LEAST_SIGMA if n > _SHORT else _LEAST_SIGMA_IF_SHORT for n in counts]),
            _nodes(r_low, r_high, WIDTH),
            k_bounds,
            r_penalty,
            k_penalty,
            starts,
        )
        # Only a catch that an index has seen gives the stock a scale.
        fitted[:, ~(catches[:, : times.max()].any(axis=1) & np.isfinite(largest))] = np.nan
        r, k, depletion = fitted
        at_bound = _on(r, r_low, r_high) | _on(k, *k_bounds.T) | (depletion == 0)
        why = (
            "an index is not above 0, no catch comes before the latest index value, no r and K "
            "within their bounds let the stock last until then, or the search did not settle"
        )
        return self._summary(fitted, at_bound, {"starts": starts}, why)

    def _chosen(self, observed: Observations, first_catch: int) -> list[Series]:
        """The indices to fit, less those that have no value yet."""
        if not observed.indices:
            raise InputError(f"{type(self).__name__} needs an abundance index; the data have none.")
        chosen = []
        for name in self.indices or observed.indices:
            checks.one_of("index", name, observed.indices)
            series = observed.indices[name]
            if not len(series):
                continue
            if series.years[-1] > observed.year:
                raise InputError(
                    f"Index {name!r} has a value for {series.years[-1]}, after the TAC year "
                    f"{observed.year}. Add the catches up to then, or leave the value out."
                )
            if series.years[0] < first_catch and (self.initial_depletion or 1) != 1:
                raise InputError(
                    f"Index {name!r} starts in {series.years[0]}, before initial_depletion applies "
                    f"({first_catch}). Add the earlier catches, or leave those values out."
                )
            chosen.append(series)
        return chosen

    def _summary(
        self, fitted: Floats, at_bound: Bools | np.bool_, memory: Memory, why: str
    ) -> Estimate:
        failed = ~np.isfinite(fitted).all(axis=0)
        r, k, depletion = np.where(failed, np.nan, fitted)
        shape = self._shape
        b_msy = k * math.exp(-1 if shape == 1 else -math.log(shape) / (shape - 1))
        values = {
            "r": r,
            "K": k,
            "biomass": depletion * k,
            "depletion": depletion,
            "msy": b_msy * r / shape,
            "b_msy": b_msy,
            "harvest_rate_msy": r / shape,
            "shape": np.where(failed, np.nan, shape),
        }
        flags = np.where(failed, Flag.FIT_FAILED.value, at_bound * Flag.AT_BOUND.value)
        error = Reason(f"The {type(self).__name__} fit failed: {why}.") if failed.any() else None
        return Estimate(values, flags.astype(np.uint16), memory, error)


@dataclass(frozen=True, kw_only=True)
class Schaefer(_Production):
    """B' = B + r B (1 - B/K) - catch, fitted by maximum likelihood (Iiyambo 2006, section 5.3).

    Each index is q times the biomass at the start of its year, with lognormal error. Its q and
    sigma are profiled, and its CVs are not used. Sigma is at least 0.01, or 0.2 for an index of
    under five values. `indices` names those to fit; the default is all.

    `r` and `K` are each a (low, high) pair, a fixed number, or a prior, whose density multiplies
    the likelihood. A prior is cut at its 3e-7 tails, and r at 2. By default K lies between 1 and
    200 times the largest catch. The first catch year starts at `initial_depletion`, or at K.

    The stock must last until the latest index value or, if none can, until the latest before
    management. If catches after that exhaust it, the biomass is 0 and is flagged as on a bound.
    """

    _shape: ClassVar[float] = 2.0


@dataclass(frozen=True, kw_only=True)
class Fox(_Production):
    """B' = B - r B log(B/K) - catch. It is fitted like `Schaefer`, and has the same options."""

    _shape: ClassVar[float] = 1.0


@dataclass(frozen=True)
class PellaTomlinson(_Production):
    """B' = B + r B (1 - (B/K) ** (shape - 1)) / (shape - 1) - catch, with a fixed `shape`.

    A shape of 2 is `Schaefer`, whose options this has, and 1 is `Fox`.
    """

    shape: Positive

    @property
    def _shape(self) -> float:  # type: ignore[override]
        return self.shape


@functools.lru_cache(maxsize=64)
def _nodes(low: float, high: float, count: int) -> Floats:
    """Where the search for r starts: closer together at low r, where the fit changes faster."""
    nodes = np.clip(np.linspace(math.sqrt(low), math.sqrt(high), count) ** 2, low, high)
    nodes[[0, -1]] = low, high
    return nodes


def _on(x: Floats, low: Floats | float, high: Floats | float) -> Bools:
    """Whether an estimate is on a bound. A fixed parameter is not an estimate."""
    return np.asarray(((x <= low * (1 + 1e-9)) | (x >= high * (1 - 1e-9))) & (low < high))


_NO_PENALTY = np.empty((5, 0))


def _limits(value: Uncertain, highest: float) -> tuple[float, float, Floats]:
    """The bounds of a parameter, and its penalty as `Problem` wants it."""
    if isinstance(value, Prior):
        return _tabulated(value, highest)
    low, high = value if isinstance(value, tuple) else (value, value)
    return float(low), float(high), _NO_PENALTY


@functools.lru_cache(maxsize=64)
def _tabulated(prior: Prior, highest: float) -> tuple[float, float, Floats]:
    from scipy.interpolate import CubicSpline

    x = prior.from_normal(np.linspace(-5, 5, 401))
    with np.errstate(all="ignore"):
        knots, penalty = np.log(x), -prior.log_density(x)
    if not (np.isfinite([knots, penalty]).all() and np.all(np.diff(knots) > 0)):
        raise InputError(
            f"The density of {prior!r} is too steep near a limit to serve as a penalty. "
            "Wrap it in Truncated, or choose another prior."
        )
    spline = np.ascontiguousarray(np.vstack([knots[:-1], CubicSpline(knots, penalty).c]))
    return float(x[0]), float(min(x[-1], highest)), spline
