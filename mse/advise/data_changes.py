"""Where the real data depart from those on which a procedure was tested."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from mse.advise.recommendation import amount
from mse.data.fishery import Data, LengthComposition, Series
from mse.errors import spans
from mse.model.contract import OperatingModel
from mse.numerics.arrays import Ints
from mse.simulation.ledger import Ledger
from mse.simulation.scenario import Scenario

_KINDS = {"indices": "index", "ages": "age sample", "lengths": "length sample", "other": "series"}


def length_lag(ledger: Ledger, name: str) -> int:
    """A sample that the study does not simulate comes in with the catches."""
    record = ledger.records("lengths").get(name)
    return ledger.catch.lag if record is None else record.lag


def lacking(ledger: Ledger, scenario: Scenario, data: Data, name: str, year: int) -> list[int]:
    """The years of an index that the procedure had in the simulations, and the data lack."""
    past, lag = scenario.model.data.indices[name].years, ledger.records("indices")[name].lag
    due = _due(ledger, scenario, name, past, lag, year)
    return [x for x in due if x not in data.indices[name].years]


def _due(
    ledger: Ledger, scenario: Scenario, name: str, past: Ints, lag: int, year: int
) -> list[int]:
    delay = ledger.catch.lag - scenario.lag("catch", 1)
    simulated = range(ledger.first_year - lag + delay, year - lag + 1)
    return scenario.plan(name).taken(simulated, max(past.tolist(), default=simulated.start - 1))


def on_lags(
    ledger: Ledger,
    scenario: Scenario,
    data: Data,
    year: int,
    unread: Collection[str],
    catches: bool,
) -> Iterator[str]:
    """Values that a lag hides, and those that the simulations had but the data lack."""
    study = scenario.model.data
    if catches and len(hidden := data.years[data.years > year - ledger.catch.lag]):
        yield (
            f"The catch for {spans(hidden)} is not used, as the procedure was tested with a lag "
            f"of {ledger.catch.lag}."
        )
    for kind, what in _KINDS.items():
        for name, record in ledger.records(kind).items():
            if kind in ("indices", "other") and name in unread:
                continue
            if kind == "other":
                source = ledger.sources[kind, name][0]
                years, past = source.real(data)[0], source.real(study)[0]
            elif name in getattr(data, kind):
                years, own = getattr(data, kind)[name].years, getattr(study, kind).get(name)
                past = years[:0] if own is None else own.years
            else:
                continue
            until = year - record.lag
            if len(hidden := years[years > until]):
                yield (
                    f"The {what} {name!r} for {spans(hidden)} is not used, as the procedure was "
                    f"tested with a lag of {record.lag}."
                )
            due = _due(ledger, scenario, name, past, record.lag, year)
            if missing := [x for x in due if x not in years]:
                latest = f" Its latest is for {years[-1]}." if len(years) else ""
                yield (
                    f"The {what} {name!r} has no value for {spans(missing)}, which the procedure "
                    f"had in the simulations.{latest}"
                )
    for name in ledger.records("ages"):
        if name not in data.ages:
            yield f"The data lack the age sample {name!r}, which the simulations had."


def on_meaning(model: OperatingModel, data: Data) -> Iterator[str]:
    """What changes the meaning of the numbers."""
    study = model.data
    for name, table in data.lengths.items():
        if (old := study.lengths.get(name)) and not np.allclose(_classes(old), _classes(table)):
            yield (
                f"The lengths {name!r} have classes of another width or labelling than the "
                "study's, which moves the mean length. Read them as the study does."
            )
    if data.unit != study.unit:
        yield (
            f"The catches are labelled {data.unit!r}, and the study's {study.unit!r}. Nothing is "
            "converted, and the procedure's settings are in the study's unit."
        )


def on_revisions(
    model: OperatingModel, data: Data, unread: Collection[str], catches: bool
) -> Iterator[str]:
    study, catches = model.data, catches and model.parts.past.has_real_catches
    pairs = {"The catch": (study.catch, data.catch)} if catches else {}
    others = model.parts.observation.of_kind("other")
    for name, source in others.items():
        if source.past and name in data.indices:
            pairs[f"The series {name!r}"] = source.past, data.indices[name]
    for name, series in study.indices.items():
        if ("indices", name) in model.parts.observation.invented or name in unread:
            continue
        if name in data.indices:
            pairs[f"The index {name!r}"] = series, data.indices[name]
        else:
            yield f"The data lack the index {name!r}, with which the procedure was tested."
    for name in data.indices:
        if name not in study.indices and name not in others and name not in unread:
            yield (
                f"The index {name!r} is not in the study, so its use was never tested. The "
                f"procedure can see it. To leave it out, add --ignore {name!r}."
            )
    for label, (past, new) in pairs.items():
        before, after = _by_year(past), _by_year(new.between(last=int(past.years[-1])))
        changed = [
            year
            for year in sorted(before.keys() | after.keys())
            if not np.isclose(before.get(year, np.nan), after.get(year, np.nan), rtol=1e-6, atol=0)
        ]
        if changed:
            year = changed[-1]
            now, then = (amount(x[year]) if year in x else "no value" for x in (after, before))
            yield (
                f"{label} differs from the study's in {spans(changed)}. For {year} these data "
                f"have {now}, and the study {then}."
            )


def _classes(table: LengthComposition) -> tuple[float, float]:
    """Their usual width, and how far below its midpoint a class is labelled."""
    return float(np.median(np.diff(table.edges))), float(np.median(table.midpoints - table.lengths))


def _by_year(series: Series) -> dict[int, float]:
    return dict(zip(series.years.tolist(), series.values.tolist(), strict=True))


def on_scenarios(scenarios: Mapping[str, Scenario], used: str) -> Iterator[str]:
    def record(scenario: Scenario) -> tuple[Any, ...]:
        data, indices = scenario.model.data, scenario.model.all_indices
        series = {
            k: (_by_year(data.indices[k]), scenario.lag(k, x.lag)) for k, x in indices.items()
        }
        return _by_year(data.catch), scenario.lag("catch", 1), series

    if others := [name for name, x in scenarios.items() if record(x) != record(scenarios[used])]:
        yield (
            f"The scenarios differ in their data or lags, as {others[0]!r} does from {used!r}. "
            f"Those of {used!r} are used; choose with --scenario."
        )
