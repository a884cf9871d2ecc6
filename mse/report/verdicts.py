"""For each featured procedure: whether it passes, what it gives up and where it fails."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd
from markupsafe import Markup

from mse.analysis.headlines import CATCH, TIE
from mse.report import selection, text
from mse.report.phrases import catch_gap, name, say, scenarios
from mse.report.subject import Subject


@dataclass(frozen=True)
class Verdict:
    procedure: str
    outcome: str
    """"met", "failed", "untested", or "" where there are no objectives."""
    close: bool
    catch: str
    risk: str
    gives_up: list[Markup]
    fails: list[Markup]


def verdicts(subject: Subject) -> list[Verdict]:
    """Those that pass come first, and then those with most catch."""
    wanted, passing = subject.results.objectives, subject.passing
    outcomes = dict.fromkeys(passing, "met") | dict.fromkeys(subject.untested, "untested")
    tables = [subject.results.decision_table(o.statistic, quantile=o.quantile) for o in wanted]
    return [
        Verdict(
            procedure,
            outcomes.get(procedure, "failed") if wanted else "",
            procedure in subject.too_close,
            subject.amount(CATCH, subject.means(CATCH)[procedure]),
            subject.amount(subject.risk, subject.means(subject.risk)[procedure]),
            list(_gives_up(subject, procedure)),
            [*_fails(subject, procedure, tables), *_weakest(subject, procedure)],
        )
        for procedure in sorted(
            subject.by_catch(subject.palette.featured), key=lambda p: p not in passing
        )
    ]


def _long(procedure: str) -> bool:
    """Such a name, repeated in every row, would bury the figures."""
    return len(procedure) > 20


def _under(best: str) -> Markup:
    return say("at best") if _long(best) else say("for {}", name(best))


def _gives_up(subject: Subject, procedure: str) -> Iterator[Markup]:
    catch, risk, biomass, change = map(
        subject.means, (CATCH, subject.risk, subject.stock, subject.variation)
    )
    richest, fullest = max(catch, key=catch.__getitem__), max(biomass, key=biomass.__getitem__)
    steadiest = min(change, key=change.__getitem__)
    if catch[procedure] < catch[richest] * (1 - 1e-9):
        called = "the most" if _long(richest) else ""
        yield say("{}.", catch_gap(subject, procedure, richest, called=called))
    if subject.safest and procedure not in subject.safest:
        safest = subject.safest[0]
        shares = (text.percent(risk[p]) for p in (procedure, safest))
        where = _under(safest) if len(subject.safest) == 1 else "at best"
        yield say("Risk {}, against {} {}.", *shares, where)
    own, most = map(subject.final_biomass, (procedure, fullest))
    if biomass[procedure] < biomass[fullest] - 0.01 and own != most:
        pattern = "Final biomass {}, against {} {}."
        yield say(pattern, subject.of_yardstick(own), most, _under(fullest))
    if change[procedure] > change[steadiest] + 0.01:
        shares = (text.percent(change[p], 0) for p in (procedure, steadiest))
        yield say("Catch varies by {} a year, against {} {}.", *shares, _under(steadiest))


def _fails(subject: Subject, procedure: str, tables: list[pd.DataFrame]) -> Iterator[Markup]:
    rows = subject.screen[subject.screen["procedure"] == procedure].to_dict("records")
    for objective, table, row in zip(subject.results.objectives, tables, rows, strict=True):
        values = table.to_numpy()[subject.palette.position[procedure]]
        margins = zip(subject.scenarios, objective._margins(values), strict=False)
        places = [place for place, margin in margins if not margin >= 0]
        everywhere = len(places) == len(subject.scenarios)
        where = "every scenario" if everywhere else scenarios(subject, places)
        goal, value = subject.wording(objective), subject.amount(objective.statistic, row["value"])
        if row["untested"]:
            yield say("“{}” was not tested.", goal)
            if places:
                yield say("It fails even so in {}.", where)
        elif row["met"]:
            if places:
                yield say("Meets “{}” overall, but not in {}.", goal, where)
        elif len(subject.scenarios) == 1 or not places:
            yield say("Fails “{}”, with {}.", goal, value)
        elif objective.every_scenario:
            yield say("Fails “{}”, in {} (at worst {}).", goal, where, value)
        else:
            yield say("Fails “{}” overall ({}) and in {}.", goal, value, where)


def _weakest(subject: Subject, procedure: str) -> Iterator[Markup]:
    """In a grid, a level says more than the name of one of its hundreds of scenarios."""
    inside = selection.grouped(subject.scores)
    places = [*subject.levels, *(x for x in subject.scenarios if x not in inside)]
    if len(places) > 1:
        risk, catch = (
            {x: subject.means(statistic, x)[procedure] for x in places}
            for statistic in (subject.risk, CATCH)
        )
        if (worst := max(risk.values())) > min(risk.values()) + TIE:
            amount = subject.amount(subject.risk, worst)
            yield say("Risk is highest {} ({}).", _where(subject, risk, worst), amount)
        if (poorest := min(catch.values())) < 0.99 * max(catch.values()):  # Less may be noise.
            amount = subject.amount(CATCH, poorest)
            yield say("Catch is lowest {} ({}).", _where(subject, catch, poorest), amount)


def _where(subject: Subject, values: dict[str, float], value: float) -> Markup:
    """All the places that tie."""
    tied = [x for x, each in values.items() if abs(each - value) <= 1e-9 * abs(value)]
    word = "in" if tied[0] in subject.weights else "with"
    return say("{} {}", word, Markup(text.listed([name(x) for x in tied], 3)))
