"""Settings that are allowed, but that their author may well not have meant."""

import dataclasses
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mse.management.procedure import Procedure, Schedule
from mse.model.forcing import Effect, labelled
from mse.observation.monitoring import Monitoring, is_given
from mse.settings.spec import Spec
from mse.simulation.scenario import Scenario

_LONG_AGO = 3
"""An index has stopped once it is this many years later than its lag and its gaps explain."""
_CALENDAR = range(1000, 30_000)
_NAMES_YEARS = re.compile(r"(^|_)(years?|start|stop|since|until|period)$")


def about(
    scenarios: Mapping[str, Scenario],
    procedures: Mapping[str, Procedure],
    schedule: Schedule,
    run: range,
    last_tac: float | None,
) -> list[str]:
    """A warning is given once, however many scenarios or procedures it holds for."""
    past, found = min(x.model.parts.past.first_deviation_year for x in scenarios.values()), []
    by_scenario = {name: [*_indices(x, run), *_years(x, run)] for name, x in scenarios.items()}
    by_procedure = {
        name: [*_dropped(x, schedule, last_tac), *_outside(x, past, run)]
        for name, x in procedures.items()
    }
    for kind, notes, count in (
        ("scenario", by_scenario, len(scenarios)),
        ("procedure", by_procedure, None),
    ):
        for text in dict.fromkeys(text for texts in notes.values() for text in texts):
            names = [repr(name) for name, texts in notes.items() if text in texts]
            more = f" and {len(names) - 3} more" * (len(names) > 3)
            where = f"In the {kind}{'s' * (len(names) > 1)} {', '.join(names[:3])}{more}: "
            found.append(text[0].upper() + text[1:] if len(names) == count else where + text)
    own = [x.schedule for x in procedures.values() if x.schedule]
    return [*found, *dict.fromkeys(x for y in (schedule, *own) for x in _fixed(y, last_tac))]


def _fixed(schedule: Schedule, last_tac: float | None) -> Iterator[str]:
    """Beside a `last_tac`, fixed values can be meant either way."""
    if last_tac is None or schedule.catches or not schedule.fixed:
        return
    taken = (
        "known catches, and the first change is limited from last_tac"
        if schedule.beside(last_tac).catches
        else "TACs, and the first change is limited from the last of them and not from last_tac"
    )
    yield (
        f"The schedule's fixed values are taken as {taken}. To leave no doubt, give known catches "
        "as Schedule(catches=...), or give fixed TACs without last_tac."
    )


def _dropped(procedure: Procedure, common: Schedule, last_tac: float | None) -> Iterator[str]:
    own = procedure.timed(common, last_tac)
    lost = [f"lag of {common.lag}"] * (common.lag > 0 and own.lag == 0)
    if years := sorted({*common.settled} - {*own.settled}):
        lost.append(f"fixed TAC for {', '.join(map(str, years))}")
    if lost:
        yield (
            f"the procedure's own schedule replaces the experiment's, and so drops its "
            f"{' and its '.join(lost)}. For a fair comparison, repeat that in its own Schedule."
        )


def _indices(scenario: Scenario, run: range) -> Iterator[str]:
    """Any `Monitoring` that says when an index is taken shows that its future was thought of."""
    model = scenario.model
    for source in model.sources:
        name, plan, years = source.name, scenario.plan(source.name), source.real(model.data)[0]
        own = scenario.monitoring.get(name)
        stated = own is not None and (plan == Monitoring() or is_given(own, "every"))
        if not len(years) or source.key in model.parts.observation.invented or stated or plan.skip:
            continue
        if source.kind != "indices" or (plan.stop is not None and plan.stop < run.start):
            continue
        gaps = np.diff(years[-5:])
        usual = int(np.median(gaps)) if len(gaps) else 1
        if run.start - scenario.lag_of(source) - years[-1] >= usual + _LONG_AGO:
            yield (
                f"the index {name!r} ended in {years[-1]}, but is simulated again from "
                f"{scenario.first_simulated(source)}, and procedures can steer by it. If it has "
                f"stopped, give the scenario monitoring={{{name!r}: "
                f"mse.Monitoring(stop={years[-1]})}}; if it will resume, give it every={usual}."
            )
        elif plan.every == 1 and len(gaps) >= 2 and gaps.min() > 1:
            yield (
                f"the index {name!r} was taken about every {usual} years, but is simulated every "
                f"year. Give the scenario monitoring={{{name!r}: mse.Monitoring(every={usual})}}, "
                "or every=1 if it will be yearly."
            )


def _years(scenario: Scenario, run: range) -> Iterator[str]:
    model, span = scenario.model, f"{run[0]}-{run[-1]}"
    for name, plan in scenario.monitoring.items():
        source = next((x for x in model.sources if x.name == name), None)
        start = scenario.first_simulated(source) if source else run.start
        if outside := [year for year in plan.skip if not start <= year < run.stop]:
            yield (
                f"the monitoring of {name!r} skips {', '.join(map(str, outside[:5]))}, outside "
                f"the simulated years, {start}-{run[-1]}. That has no effect."
            )
        if plan.stop is not None and plan.stop >= run.stop:
            yield f"the monitoring of {name!r} stops in {plan.stop}, after the run, {span}."
        if plan.stop is not None and plan.stop < model.data.years[0]:
            yield f"the monitoring of {name!r} stops in {plan.stop}, before the data begin."
    for label, event in labelled(scenario.future).items():
        if (last := (event.span() or (0, 0))[1]) >= run.stop:
            yield f"the event {label} reaches {last}, after the run, {span}."
    yield from _outside(scenario, model.parts.past.first_deviation_year, run)


def _outside(settings: Spec, first: int, run: range) -> Iterator[str]:
    span = f"{run[0]}-{run[-1]}"
    for label, years, holding in _dated(settings):
        if late := [year for year in years if year >= run.stop]:
            effect = " That has no effect." * holding
            yield f"the setting {label} names {late[0]}, after the run, {span}.{effect}"
        early = [year for year in years if year < first]
        # The last entry before the start is the one that holds at the start.
        if len(early) > 1 if holding else len(early) == len(years):
            yield f"the setting {label} names {early[0]}, before the model starts in {first}."


def _dated(node: object, label: str = "") -> Iterator[tuple[str, list[int], bool]]:
    """Each setting that names calendar years, and whether each holds until the next."""
    if isinstance(node, Monitoring | Effect | Schedule):
        return  # these have checks of their own
    if isinstance(node, Spec):
        for field in dataclasses.fields(node):
            value, name = getattr(node, field.name), f"{label}.{field.name}".lstrip(".")
            if _NAMES_YEARS.search(field.name) and (years := _calendar(value)):
                yield name, years, False
            else:
                yield from _dated(value, label if field.name == "model" else name)
    elif isinstance(node, Mapping):
        if years := _calendar(list(node)):
            yield label, years, True
        for key, part in node.items():
            yield from _dated(part, f"{label}[{key!r}]")
    elif isinstance(node, list | tuple):
        for place, part in enumerate(node):
            yield from _dated(part, f"{label}[{place}]")


def _calendar(value: object) -> list[int]:
    """The years that a value lists, or none if it lists anything else, such as ages."""
    members: list[Any] = list(value) if isinstance(value, list | tuple | range) else [value]
    if all(isinstance(x, int | np.integer) and x in _CALENDAR for x in members):
        return sorted(map(int, members))
    return []
