"""A real assessment, in the place that the shortcut had in the simulations."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mse.advise.joining import continued, differing
from mse.advise.recommendation import amount
from mse.assessment.model import Assessment
from mse.conditioning.mode import Mode
from mse.data.fishery import Data, Series
from mse.errors import InputError, spans
from mse.model.assessed import Asked
from mse.model.assessed_past import AssessedPast
from mse.observation.shortcut import Shortcut
from mse.simulation.loop import Futures
from mse.simulation.observer import Observed
from mse.simulation.present import Posterior
from mse.simulation.scenario import Scenario

_REVISION = 0.2


def renewed(study: Any, assessment: Assessment | None) -> tuple[Any, Data]:
    """The study's model on a newer assessment, which is not refitted, and its record."""
    if assessment is None:
        return study, study.data
    old = study.assessment
    if (old.ages is None) != (assessment.ages is None):
        raise InputError(
            "Either both the study's assessment and the new one have ages, or neither."
        )
    if assessment.years[-1] < old.years[-1]:
        raise InputError(
            f"The new assessment's catches end in {assessment.years[-1]}, before the study's, "
            f"which end in {old.years[-1]}."
        )
    model = study.replace(assessment=assessment, updates=_kept(study, assessment), refitting=None)
    # Later samples would have it refitted, so only the procedure gets them.
    samples: dict[str, Any] = {}
    for kind in ("ages", "lengths"):
        samples[kind] = own = dict(getattr(model.data, kind))
        for name, table in getattr(study.later, kind).items():
            if name not in own or own[name].years[-1] < table.years[-1]:
                own[name] = table
    return model, dataclasses.replace(model.data, **samples)


def _kept(study: Any, assessment: Assessment) -> tuple[Any, ...]:
    """Of the study's updates: its added indices, and the years that the new assessment lacks."""
    later, own, found = study.later, assessment.data.indices, list[dict[str, Any]]()
    for year, catch in zip(later.years, later.catches.by_year, strict=True):
        if year > assessment.years[-1]:
            fleets = catch if isinstance(catch, Mapping) else {"": catch}
            each = {k: Series(np.array([year]), np.array([x])) for k, x in fleets.items()}
            found.append({"data": Data(each, unit=assessment.data.unit)})
    indices = {name: x for name, x in later.added.items() if name not in own}
    measures = {name: x for name, x in later.measures.items() if name in indices}
    for name, series in later.indices.items():
        if name in own and series.years[-1] > assessment.years[-1]:
            with contextlib.suppress(InputError):  # It is on another scale now, so those are lost.
                indices[name] = continued(name, own[name], series).between(assessment.years[-1] + 1)
    found += [{"indices": indices, "measures": measures}] if indices else []
    return tuple(type(study.updates[0])(**x) for x in found)


def updated(
    model: Any,
    data: Data | None,
    given: Mapping[str, Mapping[str, Any]],
    end: int,
    warnings: list[str],
) -> Any:
    """With the catches of `data`, and the observations that are `given` by kind, up to `end`."""
    kept: dict[str, Any] = {}
    for kind, each in given.items():
        kept[kind] = {k: x.between(last=end) for k, x in each.items() if x.years[0] <= end}
        warnings += [
            f"The assessment is brought up to {end}, without the later values of {name!r}."
            for name, x in each.items()
            if x.years[-1] > end
        ]
    for name in sorted(kept["indices"].keys() & model.assessment.data.indices.keys()):
        if years := differing(model.later.indices[name], kept["indices"][name]):
            raise InputError(
                f"The procedure reads the assessment, which was fitted to other values of {name!r} "
                f"in {spans(years)}. An index that was standardised again cannot update it. Leave "
                f"it out with --ignore {name!r}, or give a new assessment with --assessment PATH."
            )
    if data and data.years[0] <= end:
        kept["data"] = Data(data.until(end).catches, unit=data.unit)
    try:
        found = model.update(**kept) if any(kept.values()) else model
    except InputError as error:
        raise InputError(
            f"The procedure reads the assessment, which these data cannot update. {error}"
        ) from None
    warnings += found.data.notes[len(model.data.notes) :]
    later, since = found.later, model.managed_year
    telling = [
        *map(later.indices.get, later.informative),
        *later.ages.values(),
        *later.lengths.values(),
    ]
    last = max((int(x.years[-1]) for x in telling), default=0)
    if last < since <= end:
        raise InputError(
            "The procedure reads the assessment, and catches alone give no new assessed numbers "
            f"or biomass. Add samples for {spans(range(since, end + 1))} or an index that also "
            "covers the assessed years, or give a new assessment with --assessment PATH."
        )
    if since <= last < end:
        warnings.append(f"No observation after {last} updates the assessment, but only catches.")
    warnings += [
        f"The index {name!r} is not in the study. It is added to the assessment, as a measure of "
        f"the fish that the fleets catch. To leave it out, add --ignore {name!r}."
        for name in later.informative
        if name not in model.data.indices
    ]
    return found


def estimates(model: Any, shortcut: Shortcut) -> tuple[list[Observed], list[str]]:
    """The shortcut's series with no error, and any doubts: the best fit's, or else the medians."""
    past = model.parts.past
    assert isinstance(past, AssessedPast)
    if past.is_refitted:
        record = past.conditioned(Asked(Mode(), np.random.default_rng(0)))
    else:  # Draws that later observations have weighed have no best fit.
        record = (None if model.later.observed else past.draws(False)) or past.draws(True)
    assert record
    doubts = [*record.warnings, *(record.refit.warnings if record.refit else ())]
    if not (model.updates or past.is_refitted):
        doubts = []
    elif model.later.years or past.is_refitted:
        doubts.insert(
            0, f"The assessment that is read is not the official one. It is from {record.source}."
        )
    exact = Scenario(model, shortcut=Shortcut(lag=shortcut.lag, at_age=shortcut.at_age))
    count = len(record.draws["K"])
    futures = Futures(exact, Posterior(record.draws, noisy=False), range(count), years=1, seed=0)
    middle = [x._replace(values=np.median(x.values, axis=0)[None]) for x in futures.assessed()]
    return middle, doubts


def on_refit(study: Any, model: Any) -> Iterator[str]:
    if study.refitting and study.refitting.rescales and not model.refitting:
        yield (
            "The study was refitted with another M, steepness or catches, and the new assessment "
            "is taken as it is. Triggers and limits that were set on the refit may not suit it."
        )


def cautions(study: Any, model: Any) -> Iterator[str]:
    """What would make the procedure's settings unsuited to the new assessment."""
    yield from model.proof().doubts
    if model is study:
        return
    unit, tested = (x.parts.dynamics.biomass_unit for x in (model, study))
    if unit != tested:
        yield (
            f"The new assessment's spawning biomass is in {unit!r}, and the study's "
            f"in {tested!r}. Nothing is converted."
        )
    before, after = study.assessment.biomass, model.assessment.biomass
    if before is None or after is None:
        return
    years, i, j = np.intersect1d(before.years, after.years, return_indices=True)
    if len(years):
        then, now = before.values[i[-10:]].mean(), after.values[j[-10:]].mean()
        if not 1 / (1 + _REVISION) <= now / then <= 1 + _REVISION:
            yield (
                f"The new assessment puts mean spawning biomass in {years[-10:][0]}-{years[-1]} at "
                f"{amount(now)}, and the study's at {amount(then)}. Triggers and limits that were "
                "set on the old scale may no longer hold."
            )
