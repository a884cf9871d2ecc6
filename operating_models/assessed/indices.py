"""How an assessment's indices go on: their timing, catchability and errors."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.assessment.parts import Survey
from mse.data.fishery import Series
from mse.model.observing import ObservationModel
from mse.numerics.arrays import Bools, Floats, total
from mse.observation.index import Index
from mse.observation.monitoring import Monitoring
from mse.priors import Drawn
from operating_models.assessed.recruitment import lag_one
from operating_models.assessed.sample import square_root

_FEW = 5
"""Values. With fewer, the residuals say little, and the stated errors are a floor."""
_UNKNOWN_SIGMA = 0.3
_NO_WEIGHT = 0.01
_OVERDUE = 2
"""An index has stopped once its next value is this many years late."""


@dataclass(frozen=True, eq=False)
class Continued:
    series: Series
    survey: Survey
    fitted: Floats
    """The best fit, for each of the series' years."""
    last_year: int
    """The assessment's."""
    smoothed: bool = False
    """Whether process error let the fit follow the index, so that its residuals are too small."""

    @cached_property
    def _counted(self) -> Bools:
        """Assessors switch values off with a weight of next to nothing, or with a huge error."""
        cv, typical = self.series.cv, np.median(np.abs(np.log(self.series.values / self.fitted)))
        huge = np.zeros(len(self.series), dtype=bool) if cv is None else cv >= max(2, 3 * typical)
        return ~huge & (not self.survey.weight <= _NO_WEIGHT)

    @property
    def switched_off(self) -> bool:
        return not self._counted.any()

    @cached_property
    def _errors(self) -> Series:
        """The log residuals of the values that count, or else of all."""
        kept, cv = self._counted | self.switched_off, self.series.cv
        errors = np.log(self.series.values / self.fitted)[kept]
        stated = None if cv is None or self.switched_off else cv[kept]
        return Series(self.series.years[kept], errors, stated)

    @cached_property
    def _bias(self) -> float:
        """Seasons that share a catchability each keep a level of their own, which goes on."""
        return float(self._errors.values.mean()) if len(self._errors) >= _FEW else 0.0

    @cached_property
    def residuals(self) -> Series:
        return Series(self._errors.years, self._errors.values - self._bias)

    @cached_property
    def sigma(self) -> float:
        sigma, cv = float(np.sqrt(np.mean(self.residuals.values**2))), self._errors.cv
        stated = None if cv is None or np.isnan(cv).all() else np.sqrt(np.nanmean(cv**2))
        if len(self.residuals) < _FEW:
            sigma = max(sigma, _UNKNOWN_SIGMA if stated is None else stated)
        elif self.smoothed and stated is not None:
            sigma = max(sigma, stated)
        return max(float(sigma), 1e-6)

    @cached_property
    def autocorrelation(self) -> float:
        return lag_one(self.residuals.years, self.residuals.values, self.sigma**2)

    def index(self, timing: float, fishery: bool | str) -> Index:
        power = float(self.survey.power)
        return Index(
            timing=timing, catchability=Drawn(), sigma=self.sigma, power=power, fishery=fishery
        )

    def monitoring(self, possible: bool = True) -> Monitoring:
        years, possible = self.residuals.years, possible and not self.switched_off
        gaps = np.diff(years[-9:])  # one extra survey, or one that was missed, is no new custom
        gaps = gaps[-3:] if len(set(gaps[-3:])) == 1 else gaps
        every = int(np.ceil(np.median(gaps))) if len(gaps) > 1 else 1
        stopped = not possible or self.last_year - years[-1] >= every + _OVERDUE
        return Monitoring(
            every=every,
            stop=int(self.series.years[-1]) if stopped else None,
            autocorrelation=self.autocorrelation,
        )

    def draws(
        self, seen: Floats, K: Floats, q: Floats | None = None
    ) -> tuple[dict[str, Floats], Floats]:
        """From what each draw's stock shows in the series' years: its settings, and its fit.

        Unless `q` gives it, a draw with more fish has a lower catchability, as it was fitted to
        the same values.
        """
        survey, series = self.survey, self.series
        own = np.ones(len(series)) if survey.catchability is None else survey.catchability
        shape = own[:, None] * K * np.maximum(seen / K, 1e-300) ** survey.power
        weights = np.ones(len(series)) if series.cv is None else np.nan_to_num(series.cv**-2.0)
        if survey.comparable is not None and (weights * survey.comparable).any():
            weights = weights * survey.comparable
        gaps = np.log(self.fitted[:, None] / shape)
        factor = np.exp(total(weights[:, None] * gaps) / weights.sum())
        factor = factor if q is None else q / own[-1]
        fit, level = shape * factor, np.exp(self._bias)
        residual = np.log(series.values[-1] / fit[-1] / level) / self.sigma * self._counted[-1]
        return {"catchability": own[-1] * factor * level, "residual": residual}, fit


class ContinuedIndices(ObservationModel, ABC):
    """An assessment's indices, which go on as they went."""

    @property
    @abstractmethod
    def continued(self) -> dict[str, Continued]: ...

    def indices(self) -> dict[str, Index]:
        return {name: x.index(0.0, False) for name, x in self.continued.items()}

    @cached_property
    def usual_monitoring(self) -> Mapping[str, Monitoring]:
        return {name: x.monitoring() for name, x in self.continued.items()}

    @cached_property
    def index_mixing(self) -> Mapping[str, Mapping[str, float]]:
        return _mixing(self.continued, self.usual_monitoring)


def _mixing(
    indices: Mapping[str, Continued], plans: Mapping[str, Monitoring]
) -> dict[str, dict[str, float]]:
    """For each index that goes on: how its new errors are made of all their standard normals.

    A year's errors are then correlated as the residuals were, whatever their autocorrelations.
    """
    names = sorted(name for name in indices if plans[name].stop is None)
    matrix = np.eye(len(names))
    for i, j in itertools.combinations(range(len(names)), 2):
        pair = indices[names[i]], indices[names[j]]
        years = np.intersect1d(pair[0].residuals.years, pair[1].residuals.years)
        x, y = (z.residuals.values[np.isin(z.residuals.years, years)] for z in pair)
        if len(years) >= _FEW and min(x.std(), y.std()) > 1e-6:
            a, b = (z.autocorrelation for z in pair)
            gain = (1 - a * b) / np.sqrt((1 - a * a) * (1 - b * b))
            matrix[i, j] = matrix[j, i] = np.clip(np.corrcoef(x, y)[0, 1] * gain, -1, 1)
    root = square_root(matrix)  # Pairs share different years, so their matrix may be impossible.
    root /= np.sqrt((root**2).sum(axis=1, keepdims=True))
    rows = (dict(zip(names, row.tolist(), strict=True)) for row in root)
    return {
        k: {j: x for j, x in row.items() if abs(x) > 1e-9}
        for k, row in zip(names, rows, strict=True)
    }


def best_fit(series: Series, survey: Survey, seen: Floats) -> Floats:
    """The assessment's own fit or, if it gives none, that with one catchability."""
    if survey.expected is not None:
        return survey.expected
    shape = np.maximum(seen, 1e-300) ** survey.power
    if survey.catchability is not None:
        return survey.catchability * shape
    return shape * float(np.exp(np.log(series.values / shape).mean()))
