"""Advice in a study of an import, which asks only for the series that the procedure reads."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from mse.advise import assessed, data_changes, joining
from mse.advise.decisions import Question, Replayed
from mse.advise.reads import AssessmentWanted
from mse.assessment.model import Assessment
from mse.data.fishery import Data, LengthComposition, Series, checked_index, checked_lengths
from mse.errors import InputError, spans
from mse.simulation.observer import Observed


class ImportAdviser:
    def __init__(
        self,
        question: Question,
        given: Data | Mapping[str, Series] | None,
        lengths: Mapping[str, LengthComposition],
        assessment: Assessment | None,
    ) -> None:
        self._question, self._is_new = question, given is not None
        self._study: Any = question.scenario.model
        self._data = data = given if isinstance(given, Data) else None
        indices = given.indices if isinstance(given, Data) else given or {}
        self._indices = {name: checked_index(name, x) for name, x in indices.items()}
        self._lengths = {
            k: checked_lengths(k, x)
            for k, x in {**(data.lengths if data else {}), **lengths}.items()
        }
        self._model, own = assessed.renewed(self._study, assessment)
        if assessment and data and not self._adds_to(assessment, data):
            raise InputError(
                "The data add nothing to the new assessment, which holds its own. Give one or the "
                "other, but not both."
            )
        self._joined = joining.joined(self._model, own, data, self._indices, self._lengths)

    def _adds_to(self, assessment: Assessment, data: Data) -> bool:
        others = data.indices.keys() - assessment.data.indices.keys()
        return bool(others or data.ages or self._lengths or data.years[-1] > assessment.years[-1])

    def replayed(self) -> tuple[Replayed, list[str]]:
        """The assessment is slow to update, and needs more data, so that waits until it is read."""
        study, model, warnings = self._study, self._model, [*self._joined.notes]
        try:
            replay = self._with(())
        except AssessmentWanted:
            model = self._updated(warnings) if self._is_new else model
            assert self._question.scenario.shortcut
            known, doubts = assessed.estimates(model, self._question.scenario.shortcut)
            replay = self._with(known)
            warnings += [*doubts, *assessed.on_refit(study, model)]
        if replay.assessed or not self._is_new or self._model is not study:
            warnings += assessed.cautions(study, self._model)
        doubts = [x for name, x in self._joined.doubts.items() if name not in replay.unread]
        return replay, list(dict.fromkeys([*warnings, *doubts]))

    def _with(self, known: Sequence[Observed]) -> Replayed:
        """The study's other indices are shown at first, to learn whether they would be missed."""
        data, missed = self._joined.data, list[str]()
        if absent := {k: x for k, x in self._study.data.indices.items() if k not in data.indices}:
            trial = self._prepared(
                dataclasses.replace(data, indices={**data.indices, **absent}), known
            )
            with contextlib.suppress(InputError):
                trial.run()
            missed = [name for name in absent if name not in trial.unread]
        replay = self._prepared(data, known)
        try:
            replay.run()
        except InputError as error:
            self._check(replay)
            if missed:
                raise InputError(f"{_lacking(missed)} {error}") from None
            raise
        self._check(replay)
        if missed and replay.basis == "fallback":
            raise InputError(f"{_lacking(missed)} {replay.warnings[0]}")
        replay.unread |= absent.keys() - missed
        return replay

    def _prepared(self, data: Data, known: Sequence[Observed]) -> Replayed:
        each: Mapping[str, Any] = {**self._lengths, **self._indices}
        given = [(name, int(x.years[-1])) for name, x in each.items()]
        return self._question.prepared(
            data,
            assessed=known,
            ends=[] if known else given,
            by_catches=self._data is not None or not self._indices,
            ahead=bool(known) or not self._is_new,
        )

    def _check(self, replay: Replayed) -> None:
        """Refuse what was read, if it is at fault or was not brought up to the last decision."""
        if (year := replay.decided) is None:
            return
        if replay.reads.catches and year > replay.latest:
            last = int(replay.data.years[-1])
            needed = range(last + 1, last + 1 + year - replay.latest)
            raise InputError(
                f"The procedure reads the catches, which end in {last}. For {year}, add those of "
                f"{spans(needed)}."
            )
        for name in sorted(replay.reads.indices & self._joined.faults.keys()):
            raise InputError(self._joined.faults[name])
        lacking = {}
        for name in sorted(replay.reads.indices & self._model.data.indices.keys()):
            # What the study or the new assessment was without in its own years is only a gap.
            renewed = self._model is not self._study and name not in self._model.later.added
            since = (self._model if renewed else self._study).managed_year
            expected = self._is_new or (self._model is not self._study and not renewed)
            if expected and name not in self._indices and name in self._study.all_indices:
                due = data_changes.lacking(replay.ledger, replay.scenario, replay.data, name, year)
                lacking[name] = [x for x in due if x >= since]
        if listed := [f"{name!r} for {spans(x)}" for name, x in lacking.items() if x]:
            raise InputError(
                f"The data lack what the procedure reads for {year}: the index "
                f"{', and '.join(listed)}. Give it with --data. If an index has no new values, "
                "start the data in its last year, with that value."
            )

    def _updated(self, warnings: list[str]) -> Any:
        """The model, with what an assessment for the year of the advice could have had."""
        question, data, model = self._question, self._data, self._model
        end = max(model.managed_year - 1, int(data.years[-1]) if data else 0)
        if not data and (last := max(int(x.years[-1]) for x in self._indices.values())) > end:
            raise InputError(
                "The procedure reads the assessment, which cannot be brought up to date without "
                f"the catches. Add those of {spans(range(end + 1, last + 1))}."
            )
        if question.year is not None:
            end = min(end, max(question.year - 1 - question.schedule.lag, model.managed_year - 1))
        others = model.parts.observation.of_kind("other")
        given = {
            "indices": {k: x for k, x in self._indices.items() if k not in others},
            "ages": data.ages if data else {},
            "lengths": self._lengths,
        }
        return assessed.updated(model, data, given, end, warnings)


def _lacking(names: list[str]) -> str:
    return f"The data lack the index {', '.join(map(repr, names))}, which the procedure reads."
