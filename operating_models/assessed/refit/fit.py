"""Finds a refit's mode, its posterior, its evidence and its hindcasts, on one recorded function."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mse.errors import InputError
from mse.inference import nearby
from mse.inference.nearby import Peak
from mse.inference.nuts import Density
from mse.inference.problem import PosteriorSample
from mse.numerics.arrays import Floats
from mse.numerics.derivatives.graph import UntraceableError
from mse.numerics.derivatives.tape import Tape, trace
from operating_models.assessed.refit.anchor import Anchor, anchored
from operating_models.assessed.refit.likelihood import SCARCITY, Likelihood
from operating_models.assessed.refit.past import CHANGED, RefittedPast
from operating_models.assessed.refit.recruitment import SIZE, deviation

_RECENT = 8


def _followed(densities: Callable[[float], Density], start: Floats, root: Floats) -> Peak:
    if not np.isfinite((found := nearby.followed(densities, start, root)).value):
        raise InputError("Under the refit's settings, no stock was found that gives the catches.")
    return found


class Fitter:
    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.unknowns = likelihood, likelihood.unknowns
        self._none = np.zeros(len(self.unknowns.own) - SCARCITY)

    @cached_property
    def _tape(self) -> Tape:
        likelihood, start = self.likelihood, self.unknowns.start[None]
        row = np.append(likelihood.row(False, 0.01, 1.0, None), self._none)[None]
        with np.errstate(all="ignore"):
            expected = likelihood(start, row)  # first, so that no cache is filled while tracing
        try:
            tape = Tape(trace(likelihood, start.shape[1], row.shape[1]), row)
        except UntraceableError as error:
            raise InputError(f"The assessment cannot be refitted: {error}.") from None
        if not np.allclose(tape.values(start), expected, rtol=1e-6, atol=1e-4):
            raise InputError("The assessment cannot be refitted: its likelihood is not finite.")
        return tape

    def _density(self, row: Floats, pull: Floats) -> Density:
        return Tape(self._tape.program, np.append(row, pull)[None])

    def _unchanged(self, weight: float, pull: Floats) -> Density:
        return self._density(self.likelihood.row(False, 0.0, weight, None), pull)

    @cached_property
    def anchor(self) -> Anchor:
        return anchored(self._unchanged, self.unknowns, self.likelihood.described.own_error)

    def density(
        self, sampled: float = 0.0, changed: float = 1.0, until: int | None = None
    ) -> Density:
        weight, pull = self.anchor
        return self._density(self.likelihood.row(sampled, changed, weight, until), pull)

    @cached_property
    def _first_root(self) -> Floats:
        return nearby.root_at(self.density(changed=0), self.unknowns.start)

    @cached_property
    def mode(self) -> Peak:
        return _followed(lambda x: self.density(changed=x), self.unknowns.start, self._first_root)

    @cached_property
    def unpulled(self) -> Peak:
        """The best fit to the assessment's own data, by the refit's likelihood alone."""
        density = self._unchanged(self.anchor.weight, self._none)
        return nearby.climb(density, self.unknowns.start, self._first_root, 150, 1e-3)

    @cached_property
    def top(self) -> Peak:
        """Of the posterior, which has the whole bias adjustment and is a density of coordinates."""
        return _followed(lambda x: self.density(sampled=x), self.mode.point, self.mode.root)

    @property
    def log_evidence(self) -> float:
        return self.top.log_integral + self.unknowns.log_constant

    def until(self, year: int) -> Peak:
        """The mode without the observations after a year."""
        return nearby.peak(self.density(until=year), self.mode.point)

    def normal(self, count: int, rng: np.random.Generator) -> Floats:
        return nearby.scattered(self.density(sampled=True), self.top, count, rng)

    def sample(
        self, draws: int, chains: int, max_steps: int, rng: np.random.Generator
    ) -> PosteriorSample:
        names, likelihood = self.unknowns.names, self.likelihood
        fitting, last = likelihood.described.fitting, likelihood.years.stop
        main = {SIZE, "M", "steepness", fitting.steepness, *fitting.mortality}
        main |= {deviation(year) for year in range(last - _RECENT, last)}
        watched = [place for place, name in enumerate(names) if name in main]
        return nearby.sample(
            self.density(sampled=True), self.top, draws, chains, max_steps, watched, rng
        )

    def values(
        self, points: Floats, sampled: bool = False, changed: float = 1.0
    ) -> dict[str, Floats]:
        """What makes the past of rows of coordinates."""
        ones = np.ones(len(points))
        found = self.likelihood.values(
            self.unknowns.values(points.T), sampled * ones, changed * ones
        )
        idle = {CHANGED, *self.likelihood.described.replaced} if changed == 1 else ()
        return {name: x * ones for name, x in found.items() if name not in idle}

    def past(self, point: Floats, changed: float = 1.0) -> RefittedPast:
        return RefittedPast(self.likelihood.described, self.values(point[None], changed=changed))
