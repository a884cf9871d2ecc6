"""Applies one of a study's procedures to real data."""

import dataclasses
from collections.abc import Mapping

from mse.advise import data_changes, tested
from mse.advise.decisions import Question, Replayed, shown
from mse.advise.imported import ImportAdviser
from mse.advise.recommendation import Recommendation, finite
from mse.assessment.model import Assessment
from mse.data.fishery import Data, LengthComposition, Series
from mse.errors import InputError
from mse.management.procedure import Flag
from mse.results import Results
from mse.runner.plan import Plan
from mse.settings import checks
from mse.settings.ranges import NonNegative, check


def advise(
    plan: Plan,
    name: str,
    *,
    data: Data | Mapping[str, Series] | None = None,
    last_tac: float | None = None,
    year: int | None = None,
    scenario: str | None = None,
    results: Results | None = None,
    lengths: Mapping[str, LengthComposition] | None = None,
    last_controls: Mapping[str, float] | None = None,
    assessment: Assessment | None = None,
) -> Recommendation:
    checks.one_of("procedure", name, plan.procedures)
    label = next(iter(plan.scenarios)) if scenario is None else scenario
    checks.one_of("scenario", label, plan.scenarios)
    world = plan.scenarios[label]
    kinds = (Data, Mapping, type(None))
    checks.instance(
        "data", data, kinds, "the result of mse.read_data(...) or mse.read_indices(...)"
    )
    checks.instance("lengths", lengths or {}, Mapping, "a dict of name: mse.read_lengths(...)")
    checks.instance("results", results, (Results, type(None)), "mse.open_results(...)")
    if assessment is not None:
        checks.instance("assessment", assessment, Assessment, "from mse.read_assessment(PATH)")
    if year is not None:
        checks.whole("year", year)
    check("The last TAC", last_tac, NonNegative | None)
    check("last_controls", last_controls or {}, Mapping[str, NonNegative])
    if isinstance(data, Mapping) and not data:
        raise InputError("data is empty. Give an index, or leave it out.")
    imported = not world.model.parts.past.is_simulated
    procedure, warnings = tested.procedure(plan, name, results)
    question = Question(
        procedure=procedure,
        schedule=procedure.timed(plan.schedule, plan.last_tac),
        # Without one, a procedure that needs a shortcut assessment says so.
        scenario=world if imported else dataclasses.replace(world, shortcut=None),
        year=year,
        first_tac=plan.last_tac,
        last_tac=last_tac,
        last_controls=last_controls or {},
    )
    if imported:
        replay, doubts = ImportAdviser(question, data, lengths or {}, assessment).replayed()
    elif assessment is not None:
        raise InputError(
            "The study does not start from an assessment, so it cannot take a new one. Give new "
            "catches and indices as data."
        )
    elif isinstance(data, Mapping):
        raise InputError(
            "No catches were found in the data. The study does not start from an assessment, so "
            "give its whole record: add the catches, or name their column with --catch NAME."
        )
    else:
        replay, doubts = question.prepared(data, lengths), []
        replay.run()
    warnings = [*replay.warnings, *warnings, *doubts, *_on_data(replay)]
    if scenario is None:
        warnings += data_changes.on_scenarios(plan.scenarios, label)
    compared, notes = (
        tested.index_checks(results, name, replay.data) if results is not None else ([], [])
    )
    basis, advice, observed = replay.basis, replay.advice, replay.observations(replay.year)
    flags = Flag(int(advice.flags[0]))
    options = procedure.catch_options(observed, float(advice.tac[0])) if basis == "advice" else {}
    return Recommendation(
        procedure=name,
        year=replay.year,
        tac=finite(advice.tac[0]),
        raw_tac=finite(advice.raw[0]) if basis == "advice" else None,
        estimates={key: finite(values[0]) for key, values in advice.estimates.items()},
        basis=basis,
        flags=[str(flag.name).lower() for flag in flags],
        last_tac=finite(replay.last_tac),
        last_tac_source=replay.source,
        unit=replay.data.unit,
        data_until=_seen(replay),
        index_checks=compared,
        warnings=[*warnings, *notes],
        controls=shown(advice.settings),
        last_controls=shown(replay.ledger.controls),
        catch_options=options,
        _private=replay.private if basis == "fallback" else "",
    )


def _sees_data(replay: Replayed) -> bool:
    return not (replay.assessed and replay.procedure.uses_assessment_only)


def _on_data(replay: Replayed) -> list[str]:
    world, data, unread, catches = replay.scenario, replay.data, replay.unread, replay.reads_catches
    found = [text for name, text in replay.trimmed.items() if name not in unread]
    if replay.basis in ("advice", "fallback") and _sees_data(replay):
        found += data_changes.on_lags(replay.ledger, world, data, replay.year, unread, catches)
    found += replay.notes
    found += data_changes.on_meaning(world.model, data)
    if _sees_data(replay):
        found += data_changes.on_revisions(world.model, data, unread, catches)
    return found


def _seen(replay: Replayed) -> dict[str, int | None]:
    observed = replay.observations(replay.year)
    seen = {"catch": observed.catch.years} if replay.has_catches else {}
    seen |= {k: x.years for k, x in {**observed.indices, **observed.other}.items()}
    seen |= {f"{key} ages": table.years for key, table in observed.ages.items()}
    seen |= {f"{key} lengths": table.years for key, table in observed.lengths.items()}
    if not _sees_data(replay):
        seen = {"catch": seen["catch"]}
    if replay.assessed:
        seen["assessment"] = observed.assessment["biomass"].years
    return {key: int(years[-1]) if len(years) else None for key, years in seen.items()}
