"""Takes a procedure through real data, year by year, as the closed loop would."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mse.advise import data_changes
from mse.advise.matching import fitting_study
from mse.advise.reads import Reads
from mse.advise.recommendation import amount
from mse.data.fishery import Data, LengthComposition, Series
from mse.errors import InputError, spans, unknown
from mse.io import privacy
from mse.management.manager import Decision, Manager
from mse.management.procedure import Flag, Observations, Procedure, Schedule
from mse.model.fishery import Fishery
from mse.numerics.arrays import Floats
from mse.settings import checks
from mse.simulation.ledger import Ledger
from mse.simulation.observer import Observed
from mse.simulation.scenario import Scenario


@dataclass(frozen=True, kw_only=True)
class Question:
    """All that advice is asked with, but for the data."""

    procedure: Procedure
    schedule: Schedule
    scenario: Scenario
    year: int | None
    first_tac: float | None
    """The study's TAC before its first decision."""
    last_tac: float | None
    last_controls: Mapping[str, float]

    def prepared(
        self,
        data: Data | None,
        lengths: Mapping[str, LengthComposition] | None = None,
        *,
        assessed: Sequence[Observed] = (),
        ends: Sequence[tuple[str, int]] = (),
        by_catches: bool = True,
        ahead: bool = False,
    ) -> "Replayed":
        """With the year settled. `ends` are the last years of series that can outrun the catches.

        By default it is the year after the catches, or else after those series, or if `ahead`
        the latest that the lags allow.
        """
        world, schedule, trimmed = self.scenario, self.schedule, dict[str, str]()
        has_catches = data is not None or world.model.parts.past.has_real_catches
        data = fitting_study(data, lengths, world.model, self.procedure, trimmed)
        if has_catches and not assessed:  # an assessment must itself reach those years
            data = _with_known(data, schedule, world.model.fishery)
        first, following = world.model.managed_year, int(data.years[-1]) + 1
        latest = following - 1 + world.lag("catch", 1) + schedule.lag
        reach = max([latest, *(int(x) + world.lag(k, 1) + schedule.lag for k, x in ends)])
        usual = following
        if ahead and schedule.decides(latest, first):
            usual = latest
        elif not by_catches:
            usual = min(max([following, *(int(x) + 1 for _, x in ends)]), reach)
        year = usual if self.year is None else self.year
        checks.whole("year", year, at_least=min(first, following))
        if year > reach and (reach > latest or not by_catches):
            raise InputError(f"The data allow advice up to {reach}. For {year}, add later years.")
        if year > reach and has_catches:
            raise InputError(
                f"The catches end in {following - 1}, which allows advice up to {latest}. For "
                f"{year}, add the catches up to {year - latest + following - 1}."
            )
        replay = Replayed(self, data, int(year), latest, has_catches, assessed, trimmed)
        if year < first:
            replay.notes.append(
                f"The procedure was tested from {first}, but the catches end in {following - 1}. "
                f"{year} is taken as the first managed year, which moves any reference period."
            )
        further = latest if by_catches else reach
        if self.year is None and further > year and schedule.decides(further, replay.first):
            replay.notes.append(
                f"With the study's lags these data also give {further}: add --year {further}."
            )
        return replay


def _with_known(data: Data, schedule: Schedule, fishery: Fishery) -> Data:
    """With the known catches that carry on from the data, split among fleets as in the loop."""
    while (year := int(data.years[-1]) + 1) in schedule.catches:
        known = schedule.catches[year]
        each = fishery.shares * known + fishery.bycatch
        each = each if fishery.worth is None else each / fishery.worth
        added = dict(zip(fishery.names or data.catches, each, strict=False))
        catches = {
            name: Series(np.append(x.years, year), np.append(x.values, added.get(name, 0.0)))
            for name, x in data.catches.items()
        }
        data = dataclasses.replace(data, catches=catches)
    return data


def shown(settings: Mapping[str, Floats]) -> dict[str, float]:
    """The controls that are set, other than the TAC, under the names of `mse.Controls`."""
    return {
        "F" if key == "F_target" else key: float(x[0])
        for key, x in settings.items()
        if key != "tac" and not np.isnan(x[0])
    }


@dataclass
class Replayed:
    question: Question
    data: Data
    year: int
    latest: int
    """The last year for which the catches are enough."""
    has_catches: bool
    assessed: Sequence[Observed]
    trimmed: Mapping[str, str]
    """By index: a warning of the values that were left out."""

    def __post_init__(self) -> None:
        question = self.question
        self.procedure, self.schedule = question.procedure, question.schedule
        self.scenario, model = question.scenario, question.scenario.model
        self.first, self.warnings, self.notes = (
            min(model.managed_year, self.year),
            list[str](),
            list[str](),
        )
        self.reads, self._watched = Reads(bool(self.assessed)), not model.parts.past.is_simulated
        self.unread: set[str] = set()
        """The indices that an import's procedure did not read."""
        self.decided: int | None = None
        """The year of the latest decision."""
        self._manager = Manager(self.procedure, 1)
        self.ledger = Ledger(
            dataclasses.replace(self.scenario, life_history_bias={}),
            dataclasses.replace(self.data, lengths={}),
            self.procedure,
            count=1,
            room=len(self.assessed),
            delay=self.schedule.lag,
            last_tac=math.nan,
        )
        self.ledger.first_year, self.ledger.known = self.first, self.schedule.catches
        for source, year, values in self.assessed:
            self.ledger.sources[source.key][1].add(year, values)
        self._about_tac: list[str] = []
        self._given: dict[str, Floats] = {}

    def run(self) -> None:
        question = self.question
        managed = self.year >= self.scenario.model.managed_year
        try:
            self.catch_up(question.first_tac if managed else None, question.last_tac)
            self.set_controls(question.last_controls)
            self.basis, self.advice = self.decide()
        finally:
            if self._watched:
                self.unread = self.data.indices.keys() - self.reads.indices

    @property
    def reads_catches(self) -> bool:
        return self.reads.catches or not self._watched

    def observations(self, year: int) -> Observations:
        """Lengths keep their own classes, which need not be those that the study simulated."""
        observed, lengths = self.ledger.observations(year), {}
        for name, table in self.data.lengths.items() if self.procedure.uses_lengths else ():
            known = table.between(last=year - data_changes.length_lag(self.ledger, name))
            lengths[name] = dataclasses.replace(known, counts=known.counts[None])
        if not self.has_catches:
            blank = Series(observed.catch.years, observed.catch.values * np.nan)
            last_tac = np.full(1, self.ledger.tacs[year - 1])
            observed = dataclasses.replace(observed, catch=blank, last_tac=last_tac)
        return dataclasses.replace(observed, lengths=lengths)

    def catch_up(self, before: float | None, given: float | None) -> None:
        """Make the earlier decisions, for their memory. `before` is the TAC before the first."""
        tacs, last = self.ledger.tacs, self.year - 1
        if self.first <= self.data.years[0]:
            raise InputError(
                f"The catches start in {self.data.years[0]}, and the study's management in "
                f"{self.first}. New data replace the study's, so give the whole record."
            )
        for year in range(int(self.data.years[-1]) + 1, self.first):  # a long lag's pending years
            tacs[year] = self._catch(year)
        tac = self._catch(self.first - 1) if before is None else float(before)
        tacs[self.first - 1], since, failed = tac, self.first - 1, []
        for year in range(self.first, self.year):
            if self.schedule.decides(year, self.first):
                advice = self._ask(year)
                tac, since = float(advice.tac[0]), year
                self.ledger.controls = {k: x for k, x in advice.settings.items() if k != "tac"}
                failed += [year] * (self._manager.error is not None)
            elif year in self.schedule.fixed:
                tac, since = float(self.schedule.fixed[year]), year
            elif year in self.schedule.catches and before is None:
                tac, since = float(self.schedule.catches[year]), year
            tacs[year] = tac
        if failed:
            self.warnings.append(
                f"When earlier decisions were replayed, the procedure gave no advice for "
                f"{spans(failed)}."
            )
        self.last_tac, self.source = self._last_tac(tac, before is not None, given)
        tacs.update(dict.fromkeys(range(since, last + 1), self.last_tac))
        guessed = [
            year
            for year in range(max(self.year - self.ledger.catch.lag + 1, self.first), since)
            if year not in self.schedule.settled
        ]
        if guessed and not math.isnan(tac) and not math.isclose(tac, self.last_tac, rel_tol=1e-3):
            self.warnings.append(
                f"For {spans(guessed)}, whose catch the lag hides, the procedure was "
                "given the TAC that it would have set. The real one may have differed."
            )

    def _last_tac(self, replayed: float, stated: bool, given: float | None) -> tuple[float, str]:
        last, unit = self.year - 1, self.data.unit
        if given is not None:
            return float(given), "as given"
        managed = last >= self.first and last not in self.schedule.catches
        if last in self.schedule.fixed or (stated and not managed):
            return replayed, "from the study"
        if math.isnan(replayed):
            return replayed, "none"
        absent, remedy = f"The TAC for {last} was not given", "Give it with --last-tac."
        deciding = self.schedule.decides(self.year, self.first)
        if managed and not (deciding and last in self.data.years and self.has_catches):
            self.warnings.append(
                f"{absent}. It is taken to be {amount(replayed)} {unit}, which the procedure "
                f"would have set if followed since {self.first}. {remedy}"
            )
            return replayed, "assumed: the procedure's own"
        catch, other = self._catch(last) if managed else replayed, ""
        if not math.isclose(catch, replayed, rel_tol=1e-3):
            other = (
                f" Followed since {self.first}, the procedure would have set {amount(replayed)}."
            )
        if deciding:
            self._about_tac.append(
                f"{absent}, so the last catch, {amount(catch)} {unit}, stands in for it.{other} "
                f"{remedy}"
            )
        return catch, "assumed: the last catch"

    def _catch(self, year: int) -> float:
        """Of the fleets that fish under the TAC, in that year or else the last one known."""
        if not self.has_catches:
            return math.nan
        return float(self.scenario.model.fishery.under_tac(self.data.until(year))[-1])

    def set_controls(self, given: Mapping[str, float]) -> None:
        """Last year's other controls: as given, or else as the procedure would have set them."""
        self._given = {
            "F_target" if name == "F" else name: np.full(1, float(x)) for name, x in given.items()
        }
        assumed = shown({k: x for k, x in self.ledger.controls.items() if k not in self._given})
        if steered := {k: x for k, x in assumed.items() if not k.startswith("closed_")}:
            listed = ", ".join(f"{name} {amount(x)}" for name, x in steered.items())
            self.warnings.append(
                f"The controls for {self.year - 1} are taken to be those that the procedure would "
                f"have set if followed since {self.first}: {listed}. Give any that differed with "
                "--last-control NAME=VALUE."
            )
        self.ledger.controls = {**self.ledger.controls, **self._given}

    @property
    def private(self) -> str:
        """The last failure's whole text, if the warnings have less."""
        error = self._manager.error or ""
        return "" if error == privacy.shared(error) else f"\nIn full:\n{error.rstrip()}"

    def _ask(self, year: int) -> Decision:
        self._manager.error, self.decided, observed = None, year, self.observations(year)
        return self._manager.decide(self.reads.watching(observed) if self._watched else observed)

    def decide(self) -> tuple[Literal["advice", "fallback", "fixed", "standing"], Decision]:
        year, schedule = self.year, self.schedule
        standing = {**self.ledger.controls, "tac": np.array([self.last_tac])}
        if schedule.decides(year, self.first):
            advice = self._ask(year)
            if (error := self._manager.error) is None:
                for key in self._given.keys() - advice.settings.keys():
                    raise unknown("control of this procedure", key, shown(advice.settings))
            elif not self.has_catches and math.isnan(self.last_tac) and not shown(standing):
                raise InputError(
                    f"The procedure gave no advice. {error} The study has no real catches: if the "
                    "procedure needs them, or a last TAC, give --data FILE or --last-tac T."
                )
            else:
                advice = advice._replace(settings={**advice.settings, **self._given})
            if not np.isnan(advice.tac[0]):
                self.warnings += self._about_tac
            self.warnings[:0] = self._troubles(advice)
            return "advice" if error is None else "fallback", advice
        ahead = range(year, year + len(schedule.settled) + schedule.interval + 1)
        following = next(x for x in ahead if schedule.decides(x, self.first))
        self.warnings.insert(0, f"{year} is not a decision year. The next one is {following}.")
        if year in schedule.fixed:
            standing = {"tac": np.array([float(schedule.fixed[year])])}
        kept = Decision(standing, np.full(1, np.nan), {}, np.zeros(1, dtype=np.uint16))
        return "fixed" if year in schedule.fixed else "standing", kept

    def _troubles(self, advice: Decision) -> Iterator[str]:
        flags = int(advice.flags[0])
        if (error := self._manager.error) is not None:
            cause = "Its fit failed. " * bool(flags & Flag.FIT_FAILED)
            what = "decision" if np.isnan(advice.tac[0]) else "TAC"
            yield (
                f"The procedure gave no advice for {self.year}, and the {what} shown is only the "
                f"last one. {cause}{privacy.shared(error)}"
            )
        elif flags & Flag.FIT_FAILED:
            yield "A fit within the procedure failed."
        if flags & Flag.AT_BOUND:
            yield "An estimate is on one of its bounds, so the bound helps to set the advice."
