"""A run of the Beaufort Assessment Model (Williams and Shertzer 2015), from its .rdat.

Each stock has a program of its own, so names and units vary, and what is read is checked.
"""

import dataclasses
from functools import cached_property

import numpy as np

from mse.assessment.convergence import gradient_warnings
from mse.assessment.model import Assessment
from mse.assessment.noaa import bam_fleets, bam_indices, recruitment
from mse.assessment.noaa.assemble import TOLERANCE, CatchAtAge, Deaths, Era, FleetDeaths
from mse.assessment.noaa.bam_samples import BamSamples
from mse.assessment.noaa.bam_tables import BamTables
from mse.assessment.noaa.compositions import RunSamples
from mse.assessment.noaa.recruitment import RunCurve, mean_recruitment, spr_proxy
from mse.assessment.parts import StockRecruit
from mse.io.r_files.objects import RObject
from mse.numerics.arrays import Bools, Floats, ratio

_TONNES = ("metric tons", "mt", "tonnes", "t")
_NO_POINTS = "the assessment has no reference point that can be used"


def is_bam(item: RObject) -> bool:
    return bool(item["N.age"] and item["t.series"] and item["a.series"] and item["parms"])


def from_object(rdat: RObject, name: str = "", *, unit: str | None = None) -> Assessment:
    return _BamReader(rdat).assessment(name or rdat.name, unit)


class _BamReader:
    def __init__(self, rdat: RObject) -> None:
        self.rdat, self.tables = rdat, BamTables(rdat)
        tables, notes = self.tables, list[str]()
        usual = rdat["a.series"]["reprod.endyr"] or rdat["a.series"]["reprod"]
        self.usual_fecundity = usual.numbers(len(tables.ages))[None]
        numbers, spawning = tables.table(rdat["N.age"]), tables.series("SSB")
        timing = np.full(len(numbers), rdat["parms"]["spawn.time"].number())
        past = Era(
            M=tables.M,
            fecundity=self.fecundity(numbers * np.exp(-timing[:, None] * tables.Z), notes),
            spawning_time=timing,
            fleets=bam_fleets.fleets(tables, notes),
        )
        future = dataclasses.replace(
            past.mean([-1]), fecundity=self.usual_fecundity, fleets=bam_fleets.recent(past.fleets)
        )
        self.run = run = CatchAtAge(
            label=rdat.label,
            years=tables.years,
            ages=tables.ages,
            numbers=numbers,
            spawning=spawning,
            past=past,
            future=future,
            left_out=notes,
        )
        run.agree("Z", past.Z, tables.Z)
        bam_fleets.check_totals(run, tables)
        run.indices = bam_indices.indices(run, tables)
        if "gradient.max" in (names := rdat["like"].names):
            like, at = rdat["like"], names.index("gradient.max")  # a vector, or a list
            run.warnings += gradient_warnings(
                like.element(at).number() if like.items() else like.numbers()[at]
            )

    def fecundity(self, alive: Floats, notes: list[str]) -> Floats:
        rdat, tables, spawning = self.rdat, self.tables, self.tables.series("SSB")
        spawners = tables.table(rdat["N.age.spawn"]) if rdat["N.age.spawn"] else alive
        if rdat["SSB.age.pred"]:
            found = ratio(tables.table(rdat["SSB.age.pred"]), spawners)
        else:
            found = self.usual_fecundity * np.ones(alive.shape)
        # BAM's first spawners die at the rate of the years before, and not at their own year's.
        found[0] *= ratio(spawners[0], alive[0], 1.0)
        factors = spawning / (alive * found).sum(axis=1)
        changed = np.abs(factors - 1) > TOLERANCE
        if changed.any() and not changed[-1] and rdat["a.series"]["reprod.endyr"]:
            notes.append(
                "Its maturity changes over the years, but the file gives only the last. Earlier "
                "years' are scaled to their spawning output."
            )
            found *= factors[:, None]
        elif not rdat["N.age.spawn"]:
            found[0] *= factors[0]
        return found

    def curves(self) -> list[RunCurve]:
        """Those that the run may have, as medians."""
        tables, model = self.tables, self.tables.text("rec.model").lower()
        R0, steepness = tables.value(r"((BH|Ricker|Mean)\.)?R0"), tables.value(r"(\w+\.)?steep")
        if R0 is None or "mean" in model or "null" in model or steepness is None:
            return [] if R0 is None else [RunCurve("constant", R0)]
        each = tables.value(r"(\w+\.)?Phi0") or self.run.future.unfished_per_recruit
        ricker = RunCurve("ricker", float(np.exp(steepness)) / each, steepness / (R0 * each))
        return [RunCurve.beverton_holt(R0, steepness, each), ricker]

    def recruitment(self) -> tuple[StockRecruit | None, int]:
        """The curve that gives the run's deviations, and its lag, which `rec.lag` can misstate."""
        run, tables = self.run, self.tables
        logs = np.nan_to_num(tables.series("logR.dev", otherwise=0))
        correction, estimated = tables.value(r"(\w+\.)?biascorr") or 1.0, logs != 0
        medians = run.numbers[:, 0] / np.where(estimated, np.exp(logs), correction)
        first = int(run.ages[0])
        for curve in self.curves():
            for lag in dict.fromkeys([first, int(tables.value("rec.lag") or first), 1]):
                gaps = np.abs(curve.recruits(recruitment.parents(run, lag)) / medians - 1)
                # A bootstrap can draw a steepness over 1, whose curve is all but flat.
                within = 0.01 if curve.form == "constant" else 1e-4
                if np.median(gaps[estimated] if estimated.any() else gaps) < within:
                    return self.around(curve, correction, estimated, lag), lag
        run.left_out.append("Its stock-recruit curve cannot be reproduced, so others are fitted.")
        return None, first

    def around(
        self, median: RunCurve, correction: float, estimated: Bools, lag: int
    ) -> StockRecruit | None:
        found = mean_recruitment(
            self.run,
            median.times(correction),
            estimated,
            lag=lag,
            is_mean=correction != 1,
            sigma=self.tables.value("R.sigma.par"),
            autocorrelation=self.tables.value("R.autocorr") or None,
        )
        if correction != 1:
            self.run.left_out.append(
                f"Its SSB0 lacks the bias correction of {correction:.2f} that its recruits have. "
                "The unfished stock here has it."
            )
        if found is None or not estimated.any():
            return found
        return dataclasses.replace(found, assumed_after=int(self.run.years[estimated][-1]))

    @cached_property
    def benchmark(self) -> Era:
        """BAM's reference points have one fleet, with the recent mix of all."""
        tables, parts = self.tables, []
        future = dataclasses.replace(
            self.run.future, M=self.rdat["a.series"]["M"].numbers(-1)[None]
        )
        for kind in "LD":
            if selectivity := self.rdat["sel.age"][f"sel.v.wgted.{kind}"]:
                F = selectivity.numbers(len(tables.ages))[None]
                weight = tables.by_age(rf"\w*wgt\.wgted\.{kind}(\.\w+)?")
                parts.append(Deaths(F, 0 * F if weight is None else weight[None]))
        if not parts:
            return future
        idle = FleetDeaths(Deaths(0 * parts[0].F, parts[0].weight))
        fleets = dict.fromkeys(future.fleets, idle)
        fleets[next(iter(fleets))] = FleetDeaths(parts[0], parts[1] if parts[1:] else None)
        return dataclasses.replace(future, fleets=fleets)

    def points(self, name: str) -> tuple[dict[str, float], float] | None:
        """At "msy" or a proxy such as "F40", with their recruits, unless BAM's search ran out."""
        value, msy = self.tables.value, name == "msy"
        F, spawning, recruits = (
            value(f"{x}msy" if msy else f"{x}.{name}".removeprefix("F.")) for x in ("F", "SSB", "R")
        )
        searched = self.rdat["eq.series"]["F.eq"] if msy else self.rdat["pr.series"]["F.spr"]
        if not (F and spawning and recruits) or (searched and searched.numbers().max() <= F):
            return None
        found = {"f_msy": F, "b_msy": spawning}
        found["spr_msy"] = spawning / recruits / self.benchmark.unfished_per_recruit
        landed = value(r"msy\.klb" if msy else rf"L\.{name}\.klb")
        discarded = value(r"Dmsy\.klb" if msy else rf"D\.{name}\.klb")
        if landed and (discarded or not self.run.future.discards):
            found["msy"] = landed + (discarded or 0)
        return found, recruits

    def references(
        self, curve: StockRecruit | None
    ) -> tuple[str | None, str, dict[str, float], float]:
        """What stands for MSY, why, its points and their recruits.

        Without a curve that bends, it is the proxy whose stock the run works out.
        """
        own, steepness = self.points("msy"), self.tables.value(r"(\w+\.)?steep") or 1
        # With discards, the top of the landings is not that of the removals.
        at_msy = spr_proxy(own[0]["spr_msy"]) if own else None
        if own and curve and (steepness < recruitment.FLAT or curve.form == "ricker"):
            return at_msy if self.run.future.discards else None, recruitment.AT_ITS_MSY, *own
        for name in ("Fproxy", "F40", "F30", "F35", "F45", "F50", "F20"):
            if found := self.points(name):
                percent = round(100 * found[0]["spr_msy"]) if name == "Fproxy" else name[1:]
                return f"spr{percent}", "the assessment reports that proxy", *found
        return (at_msy, recruitment.AT_ITS_MSY, *own) if own else ("spr40", _NO_POINTS, {}, 1.0)

    def assessment(self, name: str, unit: str | None) -> Assessment:
        run, tables = self.run, self.tables
        curve, lag = self.recruitment()
        proxy, reason, references, recruits = self.references(curve)
        benchmark = self.benchmark
        if not all(x.landings.weight.any() for x in benchmark.fleets.values()):
            references.pop("msy", None)
        if virgin := tables.value("SSB0"):
            references["virgin"] = virgin
        landings, spawning = (tables.text(f"units.{x}") for x in ("landings", "ssb"))
        made = run.assessment(
            program="BAM",
            name=name,
            unit=unit or _unit(landings) or "1000 lb",
            biomass_unit=_unit(spawning) or "units of spawning output",
            recruitment_lag=lag,
            F=tables.series("F.full") if tables.has("F.full") else None,
            stock_recruit=curve,
            benchmark=benchmark,
            benchmark_recruitment=RunCurve("constant", recruits).standard(
                benchmark.unfished_per_recruit
            ),
            proxy=proxy,
            proxy_reason=reason,
            references=references,
        )
        return made.replace(fitting=BamSamples(tables, RunSamples(run, made)).fitting())


def _unit(text: str) -> str:
    return "t" if text.lower() in _TONNES else "" if text == "NA" else text.removesuffix(" whole")
