"""An assessment inside the loop: any operating model, refitted to what has been observed."""

import functools
import zlib
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mse.conditioning.history import Records, fitted_sources
from mse.conditioning.mode import Mode, find_mode, surface_of
from mse.conditioning.surface import Surface
from mse.data.fishery import Series
from mse.errors import InputError, unknown
from mse.inference import laplace
from mse.inference.minimise import Minima
from mse.io.privacy import Reason
from mse.management.procedure import Flag, Memory, Observations
from mse.model.contract import OperatingModel
from mse.numerics.arrays import Bools, Floats, Ints
from mse.numerics.derivatives.tape import Tape
from mse.observation.lengths import pooled
from mse.settings import checks
from procedures.estimators.refit_draws import is_spent, quantities, sampled
from procedures.stages import Estimate, Estimator, Sampled

_INSIDE = 3.0  # a search that starts on a bound can stay there, though later data would move it
_TOLERANCE = 1e-4
_FITTED = {"indices": "index", "ages": "source of age data", "lengths": "source of lengths"}
_LATE = 5  # reported years
_KEPT = 128  # recorded models, of a few megabytes each


class _First(NamedTuple):
    """The fit to the model's own data."""

    traceable: bool
    memory: Memory


@dataclass(frozen=True)
class Refit(Estimator):
    """Finds the mode of `model` at each decision, as `method` does. It need not be the true model.

    The model's own data say which series and past years to use, and start the first search.
    Each later search starts from the replicate's last fit.
    """

    model: OperatingModel
    method: Mode = field(default=Mode(), kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.model.extra_sources:
            raise InputError("Refit fits indices, ages and lengths. Leave out extra_sources.")
        if self.method.draws:
            raise InputError("Refit takes no draws. To allow for its error, use Percentile(rule).")
        if self.model.first_year > self.model.data.years[0]:
            raise InputError(
                "Refit cannot move a model's starting numbers on with the years. Give it a model "
                "that starts with its catches."
            )
        if not self._first.memory:
            raise InputError("Refit's model has nothing to estimate. Give a parameter a prior.")

    @property
    def uses_ages(self) -> bool:
        return bool(self.model.parts.observation.of_kind("ages"))

    @property
    def uses_lengths(self) -> bool:
        return bool(self.model.parts.observation.of_kind("lengths"))

    @functools.cached_property
    def _blanks(self) -> dict[Any, Surface]:
        """Recording a model costs as much as a few hundred fits, so later batches share it."""
        return {}

    @functools.cached_property
    def _first(self) -> _First:
        surface = surface_of(self.model, self.method)
        if not surface.target.problem.size:
            return _First(False, {})
        z, lead = find_mode(surface, np.random.default_rng(0))[0], surface.leading
        with np.errstate(all="ignore"):
            axes = surface.axes(z, np.zeros(1, np.int64))
        axes[:, :lead, lead:] = 0  # the two parts are searched apart
        inverse = laplace.covariance(axes) if np.isfinite(axes).all() else np.eye(z.size)[None]
        memory = {"names": _labels(surface)[None], "mode": z, "inverse": inverse}
        return _First(isinstance(surface.slopes, Tape), memory)

    def estimate(self, observed: Observations, memory: Memory) -> Estimate:
        surface, rows = self._surface(observed), np.arange(count := len(observed.last_tac))
        target = surface.target
        with np.errstate(all="ignore"):
            start, inverse = _recalled(surface, memory or self._first.memory, count)
            z, _, good, inverse = surface.search(start, rows, _TOLERANCE, inverse)
            history = target.history(z, rows)
            good &= history.supplied()
            if len(again := rows[~good]):
                z[again], _, good[again], inverse[again] = self._afresh(surface, z[again], again)
                if len(again := rows[~good]):
                    found = self._in_a_crash(observed, start[again], again)
                    z[again], _, good[again], inverse[again] = found
                history = target.history(z, rows)
            spent = is_spent(history)
            values = {k: np.where(good, x, np.nan) for k, x in quantities(history.stock).items()}
        if not good.all():
            z[~good], inverse[~good] = _recalled(surface, self._first.memory, int((~good).sum()))
        bound = surface.on_bound(z).any(axis=1) | spent
        flags = np.where(good, Flag.AT_BOUND * bound, Flag.FIT_FAILED).astype(np.uint16)
        error = (
            None
            if good.all()
            else Reason("The refitted model did not converge on a possible history.")
        )
        kept = {"names": np.tile(_labels(surface), (count, 1)), "mode": z, "inverse": inverse}

        def draws() -> Sampled:
            with np.errstate(all="ignore"):
                return sampled(self._surface(observed, of_z=True), z, values, spent)

        return Estimate(values, flags, kept, error, draws=functools.cache(draws))

    def _afresh(self, surface: Surface, last: Floats, rows: Ints, stuck: bool = False) -> Minima:
        """The best of a search from where the last one ended, and of two from large stocks.

        A large stock is the likeliest to be able to supply the catches. With `stuck`, a search
        counts if it ends where the maximum harvest rate bends the surface too sharply to go on.
        """
        first = _recalled(surface, self._first.memory, len(rows))[0]
        size = [name == "K" for name in surface.target.problem.priors]
        starts = np.stack([last, np.where(size, 1.5, first), np.where(size, 2.5, 0 * first)], 1)
        each = np.repeat(rows, 3)
        found = surface.search(starts.reshape(len(each), -1), each, _TOLERANCE / 100)
        history = surface.target.history(found.z, each)
        good = found.converged | (stuck & np.isfinite(found.value) & is_spent(history))
        good &= history.supplied()
        best = np.where(good, found.value, np.inf).reshape(-1, 3).argmin(axis=1)
        return Minima(*(x[3 * np.arange(len(rows)) + best] for x in found._replace(converged=good)))

    def _in_a_crash(self, observed: Observations, start: Floats, rows: Ints) -> Minima:
        """Fleets take all they can of a crashed stock, so the model's may fall short of late."""
        late = max(observed.year - self.model.managed_year, len(observed.pending) + _LATE)
        return self._afresh(self._surface(observed, excused=late), start, rows, stuck=True)

    def _surface(self, observed: Observations, excused: int = 0, of_z: bool = False) -> Surface:
        """One model for the years on record, and every replicate's values to fit it to.

        A TAC that stands in for a catch says nothing of what the stock could give.
        """
        model, year = self.model, observed.year
        own, excused = model.data, max(excused, len(observed.pending))
        catches = {k: x.between(own.years[0]) for k, x in self._catches(observed).items()}
        if own.years[0] not in next(iter(catches.values())).years:
            raise InputError(
                f"Refit's model starts in {own.years[0]}, for which no catch is observed. Give it "
                "the operating model's catches, or the later part of them."
            )
        series = self._series(observed)
        # The model is set up from the years alone, so that it is the same for any replicates.
        key = year, excused, of_z, *((k, x.years.tobytes(), _form(x)) for k, x in series.items())
        if (blank := self._blanks.get(key)) is None:
            if len(self._blanks) >= _KEPT:
                self._blanks.popitem()
            blank = self._blank(catches, series)
            target = blank.target
            target = type(target)(target.model, replace(target.records, excused=excused))
            # The posterior of the biomasses is far closer to normal than that of their deviations.
            states = (
                of_z and model.parts.dynamics.noise_multiplies_biomass and target.problem.latent > 0
            )
            blank = self._blanks[key] = Surface(target, blank.integrate or states, of_z)
        values = {}
        for source, years, _ in fitted_sources(blank.target.model):
            x = series[source.key].between(years[0])
            table = x.values if isinstance(x, Series) else x.counts
            values[source.key] = source.fitted(np.moveaxis(table, 0, -1).copy())
        by_fleet = np.array([x.values for x in catches.values()]).transpose(2, 0, 1)
        return blank.for_each(Records(by_fleet, values, excused), self._first.traceable)

    def _series(self, observed: Observations) -> dict[tuple[str, str], Any]:
        """The indices, ages and lengths to fit."""
        own, found = self.model.data, {}
        for source in self.model.sources:
            if (what := _FITTED.get(kind := source.kind)) is None:
                continue
            if source.name not in (seen := getattr(observed, kind)):
                raise unknown(f"{what} in Refit's model", source.name, seen)
            first = None if kind == "indices" else own.years[0]
            x = seen[source.name].between(first, observed.year - (source.timing > 0))
            past = getattr(own, kind).get(source.name, x)
            if not (len(x.years) and (used := _used(x.years, past.years)).any()):
                continue
            if isinstance(x, Series):
                cv = None if x.cv is None or past.cv is None else x.cv[used]
                found[source.key] = Series(x.years[used], x.values[:, used], cv)
            else:
                y: Any = pooled(x.effective(), past) if kind == "lengths" else x
                found[source.key] = replace(y, years=y.years[used], counts=y.counts[:, used])
        return found

    def _blank(self, catches: dict[str, Series], series: dict[tuple[str, str], Any]) -> Surface:
        """The model with its own past catches, and ones in place of all other values."""
        own = self.model.data
        kinds: dict[str, Any] = {kind: {} for kind in ("catches", *_FITTED)}
        for name, x in catches.items():
            past = own.catches[name] if self.model.fishery.names else own.catch
            values = np.interp(x.years, past.years, past.values, left=0, right=1)
            kinds["catches"][name] = Series(x.years, values)
        for (kind, name), x in series.items():
            part = "values" if kind == "indices" else "counts"
            kinds[kind][name] = replace(x, **{part: np.ones(getattr(x, part).shape[1:])})
        model: Any = self.model
        if kinds["lengths"]:  # they now have a past, which sets their classes
            model = model.replace(
                lengths={k: x.replace(edges=None) for k, x in model.lengths.items()}
            )
        return surface_of(model.with_data(replace(own, **kinds)), self.method)

    def _catches(self, observed: Observations) -> dict[str, Series]:
        model, removals = self.model, observed.removals()
        if not (fishery := model.fishery).names:
            return {
                next(iter(model.data.catches))
                if len(model.data.catches) == 1
                else "catch": removals
            }
        catches = {}
        for name, share, bycatch in zip(
            fishery.names, fishery.shares, fishery.bycatch, strict=True
        ):
            checks.one_of("fleet in Refit's model", name, observed.fleet_catch)
            known, pending = observed.fleet_catch[name].values, observed.pending.values
            catches[name] = Series(removals.years, np.hstack([known, share * pending + bycatch]))
        return catches


def _used(years: Ints, own: Ints) -> Bools:
    """A past year that the model's own data leave out stays out."""
    used: Bools = np.isin(years, own) | (years > own[-1])
    return used


def _form(series: Any) -> tuple[bytes, ...]:
    """All but its years and values."""
    parts = (getattr(series, name, None) for name in ("cv", "ages", "edges"))
    return tuple(x.tobytes() for x in parts if x is not None)


def _labels(surface: Surface) -> Floats:
    """The parameters' names as numbers, which is all that a memory can hold."""
    return np.array([zlib.crc32(name.encode()) for name in surface.target.problem.priors], float)


def _recalled(surface: Surface, memory: Memory, count: int) -> tuple[Floats, Floats]:
    """Starts and inverse curvatures. A parameter that is new begins at its prior's median."""
    labels = _labels(surface)
    _, now, then = np.intersect1d(labels, memory["names"][0], return_indices=True)
    z, inverse = np.zeros((count, len(labels))), np.tile(np.eye(len(labels)), (count, 1, 1))
    z[:, now] = memory["mode"][:, then]
    inverse[:, now[:, None], now] = memory["inverse"][:, then[:, None], then]
    start = surface.inside(z, _INSIDE)
    row, column = np.nonzero(start != z)
    inverse[row, column] = inverse[row, :, column] = 0
    inverse[row, column, column] = 1
    return start, inverse
