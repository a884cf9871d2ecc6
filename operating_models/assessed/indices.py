"""How an assessment's indices go on: their timing, catchability and errors."""

import dataclasses
import itertools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mse.assessment.parts import Survey
from mse.data.fishery import Series
from mse.model.observing import ObservationModel
from mse.numerics.arrays import Bools, Floats, total
from mse.observation.index import Index
from mse.observation.monitoring import Monitoring
from mse.priors import Drawn
from operating_models.assessed.later import Later
from operating_models.assessed.recruitment import lag_one, lag_ones
from operating_models.assessed.sample import square_root

FEW = 5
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
    through: int | None = None
    """The last year whose value tells of its errors, if later ones were added since."""
    by_draw: bool = False
    """Whether each draw's own residuals give its catchability, sigma and autocorrelation."""

    @cached_property
    def _earlier(self) -> Bools:
        return self.series.years <= (self.through or self.series.years[-1])

    @cached_property
    def _counted(self) -> Bools:
        """Assessors switch values off with a weight of next to nothing, or with a huge error."""
        cv, typical = self.series.cv, np.median(np.abs(np.log(self.series.values / self.fitted)))
        huge = np.zeros(len(self.series), dtype=bool) if cv is None else cv >= max(2, 3 * typical)
        return ~huge & (not self.survey.weight <= _NO_WEIGHT)

    @property
    def switched_off(self) -> bool:
        return not self._counted.any()

    @property
    def kept(self) -> Bools:
        """The values whose residuals tell of its errors."""
        kept: Bools = (self._counted | self.switched_off) & self._earlier
        return kept if kept.any() else self._earlier

    @cached_property
    def _errors(self) -> Series:
        """The log residuals of the values that count, or else of all."""
        kept, cv = self.kept, self.series.cv
        errors = np.log(self.series.values / self.fitted)[kept]
        stated = None if cv is None or self.switched_off else cv[kept]
        return Series(self.series.years[kept], errors, stated)

    @cached_property
    def _bias(self) -> float:
        """Seasons that share a catchability each keep a level of their own, which goes on."""
        return float(self._errors.values.mean()) if len(self._errors) >= FEW else 0.0

    @cached_property
    def residuals(self) -> Series:
        return Series(self._errors.years, self._errors.values - self._bias)

    @cached_property
    def sigma(self) -> float:
        sigma, cv = float(np.sqrt(np.mean(self.residuals.values**2))), self._errors.cv
        stated = None if cv is None or np.isnan(cv).all() else np.sqrt(np.nanmean(cv**2))
        if len(self.residuals) < FEW:
            sigma = max(sigma, _UNKNOWN_SIGMA if stated is None else stated)
        elif self.smoothed and stated is not None:
            sigma = max(sigma, stated)
        return max(float(sigma), 1e-6)

    @cached_property
    def autocorrelation(self) -> float:
        return lag_one(self.residuals.years, self.residuals.values, self.sigma**2)

    def index(self, timing: float, fishery: bool | str) -> Index:
        power, sigma = float(self.survey.power), Drawn() if self.by_draw else self.sigma
        return Index(timing=timing, catchability=Drawn(), sigma=sigma, power=power, fishery=fishery)

    def monitoring(self, possible: bool = True) -> Monitoring:
        years = self.series.years[self._counted | self.switched_off]
        possible = possible and not self.switched_off
        gaps = np.diff(years[-9:])  # one extra survey, or one that was missed, is no new custom
        gaps = gaps[-3:] if len(set(gaps[-3:])) == 1 else gaps
        every = int(np.ceil(np.median(gaps))) if len(gaps) > 1 else 1
        stopped = not possible or self.last_year - years[-1] >= every + _OVERDUE
        plan = Monitoring(every=every, stop=int(self.series.years[-1]) if stopped else None)
        return plan if self.by_draw else plan.replace(autocorrelation=self.autocorrelation)

    def draws(
        self, seen: Floats, K: Floats, q: Floats | None = None
    ) -> tuple[dict[str, Floats], Floats]:
        """From what each draw's stock shows in the series' years: its settings, and its fit.

        Unless `q` gives it, a draw with more fish has a lower catchability, as it was fitted to
        the same values.
        """
        series, own = self.series, self._catchability
        shape = own[:, None] * K * np.maximum(seen / K, 1e-300) ** self.survey.power
        if self.by_draw:
            errors = self.errors(gaps := np.log(series.values[:, None] / shape))
            last = (gaps[-1] - errors.level) / errors.sigma * self._counted[-1]
            found = {"catchability": own[-1] * np.exp(errors.level), "residual": last}
            found |= {"sigma": errors.sigma, "autocorrelation": errors.autocorrelation}
            return found, shape * np.exp(errors.level)
        factor = np.exp(self._as_fitted(shape)) if q is None else q / own[-1]
        fit, level = shape * factor, np.exp(self._bias)
        residual = np.log(series.values[-1] / fit[-1] / level) / self.sigma * self._counted[-1]
        return {"catchability": own[-1] * factor * level, "residual": residual}, fit

    @property
    def _catchability(self) -> Floats:
        given = self.survey.catchability
        return np.ones(len(self.series)) if given is None else given

    def _as_fitted(self, shape: Floats) -> Floats:
        """The log of the factor that brings each draw nearest to the assessment's own fit."""
        series, comparable, rows = self.series, self.survey.comparable, slice(self._earlier.sum())
        weights = np.ones(len(series)) if series.cv is None else np.nan_to_num(series.cv**-2.0)
        if comparable is not None and (weights * comparable)[rows].any():
            weights = weights * comparable
        gaps = np.log(self.fitted[rows, None] / shape[rows])
        found: Floats = total(weights[rows, None] * gaps) / weights[rows].sum()
        return found

    def residuals_of(self, seen: Floats, rows: slice) -> Floats:
        own = np.log(self.series.values / self._catchability)[rows, None]
        found: Floats = own - self.survey.power * np.log(np.maximum(seen, 1e-300))
        return found

    def assessed_errors(self, seen: Floats, q: Floats | None = None) -> tuple["Errors", Floats]:
        """From what draws show in its first years: its errors, and the last of those residuals."""
        residuals, ones = self.residuals_of(seen, slice(len(seen))), np.ones(seen.shape[1])
        if self.by_draw:
            return self.errors(residuals), residuals[-1]
        shape = self.series.values[: len(seen), None] / np.exp(residuals)
        level = self._as_fitted(shape) if q is None else np.log(q / self._catchability[-1])
        # They are independent, as the assessment took them to be in making these draws.
        return Errors(level + self._bias, self.sigma * ones, 0 * ones), residuals[-1]

    def later_misfit(self, errors: "Errors", last: Floats, seen: Floats) -> list[Floats]:
        """The -lnL of each of its last values, from what the draws show in those years."""
        residuals = self.residuals_of(seen, slice(len(self.series) - len(seen), None))
        return errors.misfit(
            self.series.last(len(seen) + 1), np.concatenate([last[None], residuals])
        )

    def errors(self, residuals: Floats) -> "Errors":
        """From log residuals, years by draws, of which the first rows can be enough."""
        kept = self.kept[: len(residuals)]
        years, own = self.series.years[: len(residuals)][kept], residuals[kept]
        level = total(own) / len(own)
        variance = total((own - level) ** 2) / max(len(own) - 1, 1)
        sigma = np.sqrt(np.maximum(variance, self.sigma**2 if len(own) < FEW else 1e-12))
        return Errors(level, sigma, lag_ones(years, own - level, sigma**2))


class Errors(NamedTuple):
    """Those of an index in logs, by draw."""

    level: Floats
    sigma: Floats
    autocorrelation: Floats

    def misfit(self, series: Series, residuals: Floats) -> list[Floats]:
        """The -lnL of each value but the first, given the one before. A stated CV is a floor."""
        found, errors = [], residuals - self.level
        for row in range(1, len(series)):
            rho = self.autocorrelation ** int(series.years[row] - series.years[row - 1])
            stated = 0.0 if series.cv is None else np.nan_to_num(series.cv[row])
            variance = self.sigma**2 * (1 - rho**2) + np.maximum(stated**2 - self.sigma**2, 0)
            gap = errors[row] - rho * errors[row - 1]
            found.append((gap**2 / variance + np.log(variance)) / 2)
        return found


def doubts(name: str, index: Continued, fit: Floats) -> list[str]:
    """Of an index that the assessment never saw, which may not follow its stock at all."""
    logs, years = np.log(index.series.values), index.series.years
    residuals = logs - np.log(np.median(fit, axis=1))
    if len(logs) < FEW:
        return [f"The added index {name!r} has only {len(logs)} values to tell its errors by."]
    found = []
    if residuals.std() >= logs.std():
        found.append(
            f"The added index {name!r} fits poorly: it is no nearer to the stock (log error "
            f"{residuals.std():.2f}) than to its own mean ({logs.std():.2f})."
        )
    from scipy import stats  # slow to import

    trend = stats.linregress(years, residuals)
    if trend.pvalue < 0.01 and abs(drift := trend.slope * np.ptp(years)) > 0.2:
        found.append(
            f"The added index {name!r} drifts from the stock, by {np.expm1(drift):+.0%} over its "
            "years. In future it follows the stock, unless you give it a creep in the monitoring."
        )
    return found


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
        if len(years) >= FEW and min(x.std(), y.std()) > 1e-6:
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


def lengthened(
    series: Series,
    survey: Survey,
    seen: Floats,
    later: Later,
    name: str,
    smoothed: bool = False,
    by_draw: bool = False,
) -> Continued:
    """An index with any later values. `seen` ends with its last year, and covers the one before
    those, or else all its years if the assessment gives no fit."""
    changes: dict[str, Any] = {
        key: np.pad(own, (0, len(series) - len(own)), "edge")
        for key in ("catchability", "comparable")
        if (own := getattr(survey, key)) is not None
    }
    if (known := survey.expected) is not None:
        since = seen[len(known) - 1 - len(series) :]
        changes["expected"] = np.append(known, known[-1] * (since[1:] / since[0]) ** survey.power)
    survey, is_added, last = (
        dataclasses.replace(survey, **changes),
        name in later.added,
        later.first - 1,
    )
    return Continued(
        series,
        survey,
        best_fit(series, survey, seen),
        later.years.stop - 1 if is_added or series.years[-1] > last else last,
        smoothed=smoothed,
        through=None if is_added else last,
        by_draw=is_added or by_draw,
    )
