"""The numerical side of tuning: searching the unit cube, where risks are step functions."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from mse.numerics.arrays import Floats

# Fractions of a parameter's range. The search for an edge usually stops sooner, once it is close.
_RESOLUTION, _EDGE_RESOLUTION = 1e-3, 1e-6
_SCAN = 9  # points, where the two ends of a range give the same verdict
_HALVINGS = 12  # of the gaps of a scan, which could hide values that meet the targets
_STARTS, _STEPS = 8, 40  # evaluations for each parameter, before and during a local search
_RISKIER = 0.1  # by which a risk must be higher for an answer to be set aside


@dataclass(frozen=True, eq=False)
class Trial:
    """What one set of parameters achieves."""

    point: tuple[float, ...]
    values: tuple[float, ...]
    """For each target."""
    margins: Floats
    """For each constraint, on a common scale; negative where it fails."""
    merit: float
    close: bool
    """Whether it meets the targets so narrowly that a finer search would only fit noise."""
    near: bool = True
    """Whether some target binds, as far as these replicates can tell."""
    risk: float = 0.0
    stock: float = 0.0
    """The final biomass, which tells equal risks apart."""

    @property
    def safety(self) -> tuple[float, float]:
        return -round(self.risk, 12), self.stock

    @property
    def margin(self) -> float:
        return float(self.margins.min())


class Search:
    """Remembers every trial, so that none is run twice and the answer is one that was run.

    Where the targets are `on_risk`, whatever meets them is safe enough.
    """

    def __init__(
        self, evaluate: Callable[[tuple[float, ...]], Trial], *, on_risk: bool = True
    ) -> None:
        self._evaluate, self._on_risk = evaluate, on_risk
        self.trials: dict[tuple[float, ...], Trial] = {}
        self.others: list[Trial] = []
        """The answers that were set aside."""
        self.settled = True
        """False if the search was still improving when its trials ran out."""

    def _at(self, point: Floats | list[float]) -> Trial:
        key = tuple(np.clip(point, 0.0, 1.0).tolist())
        if key not in self.trials:
            self.trials[key] = self._evaluate(key)
        return self.trials[key]

    def boundary(self) -> tuple[Trial, bool]:
        """The value of one parameter that just meets the targets, and whether there is one.

        Of several, the safest or, at a set risk, the one of most merit. Failing any, the trial
        that comes nearest.
        """
        for count in (2, _SCAN):
            for x in np.linspace(0, 1, count):
                self._at([x])
            # Risk mostly moves one way. Catch rises, and falls again as the stock is wiped out.
            if self._brackets() and self._on_risk:
                break
        else:
            self._look_between()
        edges = [self._edge(*ends) for ends in self._brackets()]
        if edges:
            best = max(edges, key=lambda t: (t.merit, *t.safety) if self._on_risk else t.safety)
            self.others = [edge for edge in edges if edge is not best]
        else:
            best = max(self.trials.values(), key=lambda t: (-round(abs(t.margin), 9), *t.safety))
        safer = [
            trial
            for trial in self.trials.values()
            if trial.margin >= 0 and trial.merit >= best.merit and trial.risk < best.risk - _RISKIER
        ]
        if safer and not self._on_risk:
            self.others.insert(0, best)
            best = max(safer, key=lambda trial: trial.safety)
            return best, best.close
        return best, bool(edges) or best.close

    def _neighbours(self) -> list[tuple[Trial, Trial]]:
        """The trials on a line in pairs, with the larger margin first in each."""
        pairs = itertools.pairwise(self.trials[key] for key in sorted(self.trials))
        return [(a, b) if a.margin >= b.margin else (b, a) for a, b in pairs]

    def _brackets(self) -> list[tuple[Trial, Trial]]:
        return [(a, b) for a, b in self._neighbours() if a.margin >= 0 > b.margin]

    def _look_between(self) -> None:
        """If all trials fail, halve any gap over which the margin moves by more than it lacks."""
        for _ in range(_HALVINGS):
            a, b = max(self._neighbours(), key=lambda ab: 2 * ab[0].margin - ab[1].margin)
            if any(t.margin >= 0 for t in self.trials.values()) or 2 * a.margin < b.margin:
                return
            self._at([(a.point[0] + b.point[0]) / 2])

    def optimum(self, dimensions: int) -> tuple[Trial, bool]:
        """The trial of most merit that meets the targets, and whether any does."""
        from scipy.stats import qmc  # slow to import

        sobol = qmc.Sobol(dimensions, scramble=False)
        for point in [
            *sobol.random_base2(math.ceil(math.log2(_STARTS * dimensions))),
            [1.0] * dimensions,
        ]:
            self._at(point)
        # With one scale for merit, the search does not depend on the unit of catch.
        scale = np.ptp([trial.merit for trial in self.trials.values()]) or 1.0
        start = self._best()
        constraint = optimize.NonlinearConstraint(lambda x: self._at(x).margins, 0, np.inf)
        options: Any = {
            "initial_tr_radius": 0.2,
            "final_tr_radius": _RESOLUTION,
            "maxfev": _STEPS * dimensions,
        }

        def loss(point: Floats) -> float:
            return float((start.merit - self._at(point).merit) / scale)

        found = optimize.minimize(
            loss,
            np.array(start.point),
            method="COBYQA",
            bounds=[(0, 1)] * dimensions,
            constraints=constraint,
            options=options,
        )
        # The optimiser may close in on a constraint from the wrong side.
        best = self._best()
        if found.nfev >= options["maxfev"] and best.margin >= 0:
            earlier = list(self.trials.values())[: -_STARTS * dimensions]
            before = max((trial.merit for trial in earlier if trial.margin >= 0), default=-np.inf)
            self.settled = bool(best.merit - before < 10 * _RESOLUTION * scale)
        richer = [trial for trial in self.trials.values() if trial.merit > best.merit]
        if best.margin >= 0 and richer:
            self._edge(best, max(richer, key=lambda trial: trial.margin))
        return self._best(), best.margin >= 0

    def _best(self) -> Trial:
        if meeting := [trial for trial in self.trials.values() if trial.margin >= 0]:
            return max(meeting, key=lambda trial: (trial.merit, *trial.safety))
        return max(self.trials.values(), key=lambda trial: (round(trial.margin, 9), *trial.safety))

    def _edge(self, meets: Trial, fails: Trial) -> Trial:
        """The last trial that meets the targets, on the line between these two."""
        start, end = np.array(meets.point), np.array(fails.point)
        passed = {0.0: meets}

        def margin(way: float) -> float:
            trial = self._at((1 - way) * start + way * end)
            if trial.margin < 0:
                return trial.margin
            passed[way] = trial
            # A margin of exactly zero can be a long plateau, as for "no risk at all".
            return 0.0 if trial.close else trial.margin or -fails.margin

        # Whether or not this converges, the caller checks how `near` the answer is.
        step = min(_EDGE_RESOLUTION / np.abs(end - start).max(), 0.5)
        optimize.brentq(margin, 0, 1, xtol=step, disp=False)
        return passed[max(passed)]
