"""The sentences with which the report opens."""

from collections.abc import Iterator, Sequence

from markupsafe import Markup

from mse.analysis import noise
from mse.analysis.factors import edges
from mse.analysis.headlines import CATCH
from mse.priors.values import RUN_K
from mse.report import text
from mse.report.paths import limits_of
from mse.report.phrases import catch_gap, name, names, say, scenarios
from mse.report.subject import Subject

_FEW = 100


def _who(procedures: Sequence[str]) -> Markup:
    return names(procedures) if len(procedures) <= 4 else say("{:,} procedures", len(procedures))


def _verb(subjects: Sequence[str], one: str, several: str) -> str:
    return one if len(subjects) == 1 else several


class Answer:
    def __init__(self, subject: Subject) -> None:
        self._subject, self._results = subject, subject.results
        self._catch, self._risk = subject.means(CATCH), subject.means(subject.risk)
        self._order = subject.by_catch(subject.procedures)
        self._safest, self._biomass = subject.safest, subject.means(subject.stock)
        self._tuning = tuning = self._results.tuning()
        self._untested = {
            x["procedure"]: x["untested"] for x in tuning.to_dict("records") if x["untested"]
        }
        unmet = dict.fromkeys(tuning["procedure"][~tuning["reached"].astype(bool)])
        self._missed = [name for name in unmet if name not in self._untested]
        reached = set(tuning["procedure"]) - set(unmet)
        self._reached = [name for name in self._order if name in reached]

    def paragraphs(self) -> list[Markup]:
        found = [self._tuned()]
        if self._results.objectives:
            found.append(self._screened())
        elif not set(self._order) <= {*self._reached, self._subject.baseline} or not self._reached:
            found.append(self._open())
        paragraphs = [listed for sentences in found if (listed := list(sentences))]
        paragraphs[0][0] = self._qualified(paragraphs[0][0])
        return [Markup(" ").join(sentences) for sentences in paragraphs]

    def _qualified(self, headline: Markup) -> Markup:
        """A reader who stops at the first sentence must still learn what it rests on."""
        if not (unbounded := self._results._resting_on_prior):
            return headline
        everywhere = len(unbounded) == len(self._subject.scenarios)
        return say(
            "{}, but this verdict rests on the prior: the data do not bound the stock’s size{}.",
            headline[:-1],
            "" if everywhere else say(" in {}", scenarios(self._subject, unbounded)),
        )

    def _open(self) -> Iterator[Markup]:
        subject, best, safest = self._subject, self._order[0], self._safest
        if len(self._order) == 1:
            yield say("{} gives {}.", name(best), self._outcome(best))
            yield say("No objectives were stated to judge it by.")
            return
        pattern = "Of all {} procedures, {} gives the most catch: {}."
        yield say(pattern, len(self._order), name(best), self._outcome(best))
        if not subject.standards:
            yield say("No objectives were stated, so the choice is between catch and risk.")
        if subject.headlines.tie:
            yield from self._tie()
            return
        if safest == [best]:
            yield say("No other has a lower risk.")
        elif len(safest) == 1:
            gap = catch_gap(subject, safest[0], best)
            pattern = "{} has the lowest risk, {}, and gives {}."
            yield say(pattern, name(safest[0]), self._lowest, gap)
        elif safest:
            yield say("{} tie for the lowest risk, {}.", names(safest), self._lowest)
        yield from self._unavoidable()
        if subject.headlines.unavoidable or best in safest:
            yield from self._left(best)  # Risk alone would make the largest catch look harmless.
            return
        front = self._results.pareto(CATCH, subject.risk)
        if beaten := [p for p in self._order if p not in front]:
            pattern = "{} {} outclassed: another gives as much catch or more, at no more risk."
            yield say(pattern, _who(beaten), _verb(beaten, "is", "are"))

    @property
    def _lowest(self) -> str:
        return self._subject.amount(self._subject.risk, self._risk[self._safest[0]])

    def _tie(self) -> Iterator[Markup]:
        leading = self._subject.headlines
        pattern = "All the procedures tie on risk, at {}, because {}."
        yield say(pattern, self._lowest, leading.tie)
        advice = "; an objective on a later window of years could" if leading.unavoidable else ""
        yield say("A risk that is the same under all cannot tell them apart{}.", advice)
        yield from self._left(self._order[0])

    def _unavoidable(self) -> Iterator[Markup]:
        if year := self._subject.headlines.unavoidable:
            yield say("No procedure can avoid the risk of {} in {}.", self._lowest, year)

    def _left(self, procedure: str) -> Iterator[Markup]:
        fullest = max(self._order, key=self._biomass.__getitem__)
        own, most = map(self._subject.final_biomass, (procedure, fullest))
        if own != most:
            pattern = "{} leaves a final biomass of {} on average, against {} under {}."
            yield say(
                pattern, name(procedure), self._subject.of_yardstick(own), most, name(fullest)
            )

    def _least_risky(self) -> Iterator[Markup]:
        if len(safest := self._safest) == 1:
            pattern = "The lowest risk is that of {}, which gives {}."
            yield say(pattern, name(safest[0]), self._outcome(safest[0]))
        elif safest:
            yield say("{} tie for the lowest risk, {}.", names(safest), self._lowest)
        yield from self._unavoidable()
        if safest and self._subject.headlines.unavoidable:
            yield from self._left(safest[0])

    def _screened(self) -> Iterator[Markup]:
        passing, count = self._subject.by_catch(self._subject.passing), len(self._order)
        wanted = self._results.objectives
        goal = "the objective" if len(wanted) == 1 else "all the objectives"
        if self._subject.untested:
            yield from self._not_tested()
            return
        if not passing:
            yield say("No procedure meets {}.", goal)
            missed = (~self._subject.screen["met"]).groupby(self._subject.screen["procedure"]).sum()
            if len(wanted) > 1 and (met := len(wanted) - missed.min()):
                nearest = [p for p in self._order if missed[p] == missed.min()]
                verb = _verb(nearest, "meets", "meet")
                yield say("{} {} {} of the {}.", names(nearest), verb, met, len(wanted))
            if not self._subject.headlines.tie:
                yield from self._least_risky()
        elif len(passing) == 1:
            only = "Only " if count > 1 else ""
            yield say("{}{} meets {}.", only, name(passing[0]), goal)
            yield say("It gives {}.", self._outcome(passing[0]))
        else:
            which = say(": {}", names(passing)) if len(passing) <= 6 else ""
            if len(passing) == count:
                yield say("Every procedure meets {}.", goal)
            else:
                yield say(
                    "{:,} of the {:,} procedures meet {}{}.", len(passing), count, goal, which
                )
            best = passing[0]
            yield say("Of these, {} gives the most catch: {}.", name(best), self._outcome(best))
            if passing[1] != self._subject.baseline:  # That comparison follows.
                yield say("It gives {}.", self._gap(best, passing[1]))
        if passing and self._subject.crowded and (ends := edges(self._order, passing[0])):
            pattern = "{} has {} of those tried, so a wider grid may do better."
            yield say(pattern, name(passing[0]), text.listed(ends))
        if close := self._subject.too_close:
            who = _who(close)
            if len(close) > 4 and passing and passing[0] in close:
                who += say(", {} among them,", name(passing[0]))
            why = "the verdict is too close to call, and could change with more replicates"
            yield say("For {} {}.", who, why)
        if self._subject.headlines.tie:
            yield from self._tie()
        if passing and passing[0] not in self._reached[:1]:
            yield from self._against_baseline(passing[0])

    def _not_tested(self) -> Iterator[Markup]:
        subject, wanted = self._subject, self._results.objectives
        goal = "The objective was" if len(wanted) == 1 else "The objectives were"
        yield say(
            "{} not tested, because {}.", goal, text.printable(subject.scores.untested(*wanted))
        )
        yield say("No procedure has been shown to meet {}.", "it" if len(wanted) == 1 else "them")
        if failed := [p for p in self._order if p not in subject.untested]:
            yield say("{} {} even so.", _who(failed), _verb(failed, "fails", "fail"))

    def _tuned(self) -> Iterator[Markup]:
        table, tuned = self._tuning, self._reached
        if len(tuned) > 1:
            alike = len({tuple(table["target"][table["procedure"] == p]) for p in tuned}) == 1
            how = "to the same target" if alike else "to different targets"
            pattern = "Of the {} procedures tuned {}, {} gives the most catch: {}."
            yield say(pattern, len(tuned), how, name(tuned[0]), self._outcome(tuned[0]))
            yield from (say("It gives {}.", self._gap(tuned[0], other)) for other in tuned[1:3])
            risks = [self._risk[p] for p in tuned]
            ends = [self._subject.amount(self._subject.risk, x) for x in (min(risks), max(risks))]
            if ends[0] != ends[1]:
                yield say("On fresh random numbers their risks run from {} to {}.", *ends)
        elif tuned:
            yield say("Once tuned, {} gives {}.", name(tuned[0]), self._outcome(tuned[0]))
        if tuned:
            yield from self._against_baseline(tuned[0])
        if self._missed:
            yield say("Tuning could not bring {} to the target.", names(self._missed))
        if self._untested:
            why = text.printable(next(iter(self._untested.values())))
            yield say("The tuning of {} was not tested, because {}.", names([*self._untested]), why)

    def _outcome(self, procedure: str) -> Markup:
        subject = self._subject
        catch = subject.amount(CATCH, self._catch[procedure])
        risk = subject.amount(subject.risk, self._risk[procedure])
        return say("{} a year on average, at a risk of {}", catch, risk)

    def _gap(self, procedure: str, other: str, called: str = "") -> Markup:
        """In catch, and how sure it is."""
        said = catch_gap(self._subject, procedure, other, called=called)
        table = self._results.differences(procedure).set_index(["statistic", "procedure"])
        gap, low, high = (table[x][CATCH, other] for x in ("difference", "lower", "upper"))
        if not high > low:  # One replicate, or the same difference in all.
            return said
        sure = "a clear gap" if low > 0 or high < 0 else "a gap too small to call"
        return said + f", {sure} (Monte Carlo error ±{self._subject.amount(CATCH, high - gap)})"

    def _against_baseline(self, procedure: str) -> Iterator[Markup]:
        subject = self._subject
        if (baseline := subject.baseline) and baseline != procedure:
            risk = subject.amount(subject.risk, self._risk[baseline])
            gap = self._gap(procedure, baseline, called="it does")
            pattern = "The baseline, {}, runs a risk of {}; {} gives {}."
            yield say(pattern, name(baseline), risk, name(procedure), gap)


def stock_status(subject: Subject) -> Markup:
    """Where the stock stands in the scenario with most weight, and in the rest."""
    table = subject.results.assessment()
    table["value"] = table["median"].fillna(table["mode"])
    main = max(subject.scenarios, key=subject.weights.__getitem__)
    fit = subject.results.fits[main].dataset
    depletion, biomass, msy = (
        table[table["quantity"] == quantity].set_index("scenario").reindex(subject.scenarios)
        for quantity in ("depletion", "biomass", "msy")
    )
    for scenario in subject.scenarios:  # over the level that risks are judged by
        draws = subject.results.fits[scenario].draws()
        if over := next((x for x in (RUN_K, "unfished") if x in draws), None):
            ends = (draws["biomass"] / draws[over]).quantile([0.5, 0.025, 0.975])
            depletion.loc[scenario, ["value", "q025", "q975"]] = ends.to_numpy()
    relative = bool(depletion["value"].notna().all()) and not subject.by_limits
    stock = depletion if relative else biomass

    def amount(x: float) -> str:
        return text.percent(x, 0) if relative else f"{text.number(x)}\u00a0{subject.biomass_unit}"

    value, low, high = (float(stock[column][main]) for column in ("value", "q025", "q975"))
    most = f"{text.number(msy['value'][main])} {subject.unit}"
    sentence = say(
        "{} spawning biomass at the start of {} is {} {}{}{}{}.",
        say("In {},", name(main)) if len(subject.scenarios) > 1 else "The",
        int(fit["year"][-1]) - 1,
        "put by the study’s assumptions at" if fit.attrs.get("from_priors") else "estimated at",
        amount(value),
        " of its unfished level, K" if relative else "",
        f" (95% interval {amount(low)} to {amount(high)})" if low < high else "",
        f", and MSY at {most}" if msy["value"].notna()[main] and not subject.by_limits else "",
    )
    if subject.by_limits and "Blim" in (limits := limits_of(fit)):
        sentence += say(" Blim is {}.", amount(limits["Blim"]))
    span = [amount(x) for x in (stock["value"].min(), stock["value"].max())]
    if span[0] != span[1]:
        pattern = " Across the scenarios, the estimate of biomass runs from {} to {}{}."
        sentence += say(pattern, *span, " of K" if relative else "")
    return sentence


def limits(subject: Subject) -> Iterator[Markup]:
    """What the models assume, and what the futures leave out."""
    fits = subject.results.fits.values()
    noisy = any(fit.dataset.attrs["noisy"] for fit in fits)
    if why := noise.reason(subject.scores.quiet(), subject.scenarios):
        yield say("The risks are not to be relied on, because {}.", text.printable(why))
    if all("catch" in x.dataset and x.dataset["catch"].attrs.get("simulated") for x in fits):
        yield say(
            "With no recorded catches, the size of the stock is assumed. Read amounts in {} only "
            "against each other.",
            subject.unit,
        )
    if subject.procedures and noisy and subject.scores.sample().futures < _FEW - 0.5:
        count = text.counted(subject.replicates, "replicate")
        yield say("With only {}, risks and ranges are rough. Run more before deciding.", count)
