"""All that a refit is fitted to, as one function that can be traced."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.assessment.fitting import Estimated
from mse.numerics.arrays import Floats, added
from mse.priors import Prior
from mse.priors.values import Values
from mse.settings import checks
from operating_models.assessed.carried import CarriedSampling
from operating_models.assessed.course import Course
from operating_models.assessed.reconstruction import index_value
from operating_models.assessed.refit.past import CHANGED, Description, RefittedPast
from operating_models.assessed.refit.recruitment import SIZE
from operating_models.assessed.refit.unknowns import Unknowns, near, on_bound

SCARCITY, LAST, BEND = -3, -2, -1
"""After the parameters' slopes in a pull: those of the mean of the old spawning output over the new
and of the log of the last, and the curvature along all those slopes."""
_LEAST_ERROR = 0.05
"""Of an index whose error is taken from its residuals."""


def weights(seen: CarriedSampling) -> dict[str, float]:
    """The user's factor on each series, by such names as "survey index" and "survey ages"."""
    model, fitting, found = seen.model, seen.model.assessment.fitting, {}
    assert model.refitted
    kinds: list[tuple[str, str]] = [(x.source, x.kind) for x in fitting.compositions]
    kinds += [(name, "index") for name in seen.continued]
    kinds += [(name, kind) for kind in ("ages", "lengths") for name in getattr(model.later, kind)]
    names = {}
    for name, kind in kinds:
        source = fitting.sampled_by.get(name, name)
        names[f"{name} {kind}"] = f"{name} {kind}", f"{source} {kind}", name, source
    known = list(dict.fromkeys(x for each in names.values() for x in each[::-1]))
    for name in model.refitted.weights:
        checks.one_of("series in weights", name, known)
    for name, each in names.items():
        found[name] = next(
            (model.refitted.weights[x] for x in each if x in model.refitted.weights), 1.0
        )
    return found


@dataclass(frozen=True)
class Setting:
    """Which of the refit's several objectives is meant. Each entry is by replicate."""

    sampled: Floats
    """1 for a posterior, and 0 for a mode."""
    changed: Floats
    years: Floats
    """By year: the weight of its observations."""
    pull: Floats
    """That of an `Anchor`."""

    @classmethod
    def of(cls, columns: Floats, years: int) -> "Setting":
        return cls(columns[0], columns[1], columns[2 : 2 + years], columns[2 + years :])


class Likelihood:
    def __init__(self, described: Description, seen: CarriedSampling) -> None:
        self.described, self.seen, self.model = described, seen, described.model
        self.years, self._weights = described.course.years, weights(seen)
        fitting, later = described.fitting, self.model.later
        self.fitted = {k: x for k, x in seen.continued.items() if k not in later.added}
        self._added = {k: seen.continued[k] for k in later.informative if k in later.added}
        self._q = {name: fitting.catchability.get(name, name) for name in self.fitted}
        self._q = {
            k: x if x is None or x in fitting.parameters else f"catchability of {x}"
            for k, x in self._q.items()
        }
        labels = [
            *self._q.values(),
            *(x for k, x in fitting.extra_error.items() if k in self.fitted),
        ]
        own = described.parameters | {
            x: fitting.parameters.get(x, near(0.0, 30.0)) for x in labels if x
        }
        self._at_best: dict[str, Estimated] = own
        priors = {
            k: (x, value) for k, (x, value) in described.given.items() if isinstance(x, Prior)
        }
        self.unknowns = Unknowns({k: x for k, x in own.items() if not on_bound(x)}, priors)
        self._base = self.seen_by(described.course)

    def row(self, sampled: float, changed: float, weight: float, until: int | None) -> Floats:
        """A `Setting` without its pull. `weight` is on the assessment's own observations."""
        years = np.array(self.years)
        counted = np.where(years < self.model.later.first, weight, changed)
        return np.concatenate([[sampled, changed], counted * (years <= (until or years[-1]))])

    def _kept(self, raw: Values, changed: Floats) -> dict[str, Floats]:
        """The assessment's own M and steepness have no effect once the user's replace them."""
        found = dict(raw)
        for label in self.described.replaced & raw.keys():
            found[label] = raw[label] + changed * (self._at_best[label].value - raw[label])
        return found

    def values(self, raw: Values, sampled: Floats, changed: Floats) -> dict[str, Floats]:
        """From the unknowns to what a `RefittedPast` takes."""
        described = self.described
        found = self._kept(raw, changed) | described.classes.changes(raw, sampled, changed)
        found |= (own := described.steepness(found))
        for name, (given, old) in described.given.items():
            found[name] = own.get(name, old) + changed * (raw.get(name, given) - old)
        return found | {SIZE: raw[SIZE] + changed * described.log_scale, CHANGED: changed}

    def seen_by(self, past: RefittedPast | Course) -> dict[str, Floats]:
        seen = defaultdict(list)
        for year in self.years:
            for name in (k for k, x in self.seen.continued.items() if year in x.series.years):
                seen[name].append(index_value(past.cycle(year), self.model.yearly, name))
        return {name: np.stack(x) for name, x in seen.items()}

    def _change(self, label: str | None, values: Values) -> Floats | float:
        return values[label] - self._at_best[label].value if label and label in values else 0.0

    def expected(self, name: str, seen: Floats, values: Values) -> Floats:
        """The logs of an index that the assessment fitted: years by replicates."""
        index = self.fitted[name]
        ratio = np.log(np.maximum(seen, 1e-100) / self._base[name])
        if self._q[name] and self._q[name] not in self.described.fitting.parameters:
            ratio = ratio - values.get(CHANGED, 1.0) * self.described.log_scale  # as it is free
        return (
            np.log(index.fitted)[:, None]
            + index.survey.power * ratio
            + self._change(self._q[name], values)
        )

    @cached_property
    def _errors(self) -> dict[str, tuple[Floats, Floats]]:
        """Of each index, by year: the error of its log, and its weight."""
        fitting, found = self.described.fitting, {}
        for name, index in self.fitted.items():
            cv, old = index.series.cv, index.series.years < self.model.later.first
            errors, counted = np.full(len(old), max(index.sigma, _LEAST_ERROR)), index.kept | ~old
            if fitting.stated_errors and cv is not None and np.isfinite(cv[old]).all():
                extra = fitting.parameters[x].value if (x := fitting.extra_error.get(name)) else 0.0
                usual = np.median(cv[old][-5:])
                errors = np.where(old, cv, np.where(cv > 0, cv + extra, usual))
                counted = np.ones_like(old)
            found[name] = errors, counted * np.nan_to_num(index.survey.weight, nan=1.0)
        return found

    def parts(self, past: RefittedPast) -> Iterator[tuple[str, int | None, Floats]]:
        """Each term of -lnL, with its series, and its year if it is an observation."""
        described, values, seen = self.described, past.values, defaultdict(list)
        for year in self.years:
            cycle = past.cycle(year)
            missed = described.catches.misfit(year, cycle, past.wanted(year))
            yield (
                "catches",
                None,
                missed * past.changed if year in self.model.later.years else missed,
            )
            for x in described.samples.of(year):
                yield x.name, year, x.misfit(year, cycle, past.selected)
            if year in self.model.later.years:
                for kind, name, misfit in self.seen.later_misfits(year, cycle):
                    yield f"{name} {kind}", year, misfit
            for name, index in (self.fitted | self._added).items():
                if year in index.series.years:
                    seen[name].append(index_value(cycle, self.model.yearly, name))
        for name, index in self.fitted.items():
            errors, weight = (x[:, None] for x in self._errors[name])
            errors = np.maximum(
                errors + self._change(described.fitting.extra_error.get(name), values),
                0.01 * errors,
            )
            gaps = np.log(index.series.values)[:, None] - self.expected(
                name, np.stack(seen[name]), values
            )
            terms = weight * (gaps**2 / (2 * errors**2) + np.log(errors))
            yield from (
                (f"{name} index", y, x)
                for y, x in zip(index.series.years.tolist(), terms, strict=True)
            )
        for name, index in self._added.items():
            years = index.series.between(self.model.later.first).years.tolist()
            own, count = np.stack(seen[name]), len(index.series) - len(years)
            usual, _ = index.assessed_errors(self._base[name][:count])
            residuals = index.residuals_of(own[:count], slice(count))
            later = index.later_misfit(
                usual._replace(level=residuals.mean(axis=0)), residuals[-1], own[count:]
            )
            yield from ((f"{name} index", y, x) for y, x in zip(years, later, strict=True))
        yield from (("catches", None, x) for x in self._initial(past))

    def _initial(self, past: RefittedPast) -> Iterator[Floats]:
        described, fleets = self.described, self.model.yearly.fleets
        scale = 1 + (described.course.scale(self.years[0])[:, None] - 1) * past.changed
        for x in (x for x in described.fitting.initial or () if x.error):
            (cycle, size), k = past.initial, fleets.index(x.fleet)
            times = (
                size
                * cycle.seasons[x.season].taken[k]
                / described.initial.seasons[x.season].taken[k]
            )
            yield (np.log(times / scale[k]) - x.residual) ** 2 / (2 * (x.error or 0) ** 2)

    def __call__(self, y: Floats, settings: Floats) -> Floats:
        """The log density of rows of coordinates, each with a row of settings."""
        setting, raw = Setting.of(settings.T, len(self.years)), self.unknowns.values(y.T)
        past = RefittedPast(self.described, self.values(raw, setting.sampled, setting.changed))
        terms = [
            self.unknowns.penalty(y.T, raw, setting.sampled),
            self.described.classes.penalty(raw),
        ]
        for name, year, misfit in self.parts(past):
            if year is not None:
                weight = 1 + setting.changed * (self._weights.get(name, 1.0) - 1)
                misfit = misfit * weight * setting.years[year - self.years.start]
            terms.append(misfit)
        kept, best = self._kept(raw, setting.changed), self.described.course.best
        scale, years = np.exp(setting.changed * self.described.log_scale), self.years
        sizes = [past.spawning[y] / best.spawning[y] / scale for y in range(years[0], best.managed)]
        pulled = [kept[name] - x.value for name, x in self.unknowns.own.items()]
        scarcity = added([1 / x for x in sizes]) / len(sizes)
        # Either way, there is only so much to gain from going where it pulls.
        pulled.append(np.where(setting.pull[SCARCITY] > 0, scarcity - 1, 1 - 1 / scarcity))
        pulled.append(np.log(sizes[-1]))
        pull = added([slope * x for slope, x in zip(setting.pull[:BEND], pulled, strict=True)])
        result: Floats = -added(terms) - pull - setting.pull[BEND] * pull**2 / 2
        return result
