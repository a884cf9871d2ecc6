"""A run of ASAP 3 (Legault and Restrepo 1998), from its .rdat."""

from pathlib import Path

import numpy as np

from mse.assessment.convergence import gradient_warnings
from mse.assessment.model import Assessment
from mse.assessment.noaa import asap_files, asap_samples, errors, recruitment
from mse.assessment.noaa.assemble import CatchAtAge, Deaths, Era, FittedIndex, FleetDeaths
from mse.assessment.noaa.compositions import RunSamples
from mse.assessment.noaa.errors import Estimates
from mse.assessment.noaa.recruitment import RunCurve, mean_recruitment, spr_proxy
from mse.assessment.parts import Covariance
from mse.io.r_files.objects import RObject
from mse.numerics.arrays import Bools, Floats, ratio

_BIOMASS = 1
_PINNED = 0.1
"""A CV under which a year's recruits are held to the curve."""


def is_asap(item: RObject) -> bool:
    return bool(item["N.age"] and item["WAA.mats"] and item["fleet.FAA"])


def from_object(
    rdat: RObject, file: Path | None = None, *, unit: str | None = None, encoding: str | None = None
) -> Assessment:
    """The standard errors and MCMC draws are looked for beside a `file`."""
    return _AsapReader(rdat).assessment(unit or "t", file, encoding)


class _AsapReader:
    def __init__(self, rdat: RObject) -> None:
        self.rdat, self.options, self.controls = rdat, rdat["options"], rdat["control.parms"]
        first, last, ages = (rdat["parms"][x].whole_number() for x in ("styr", "endyr", "nages"))
        self.shape = last - first + 1, ages
        numbers = self.table(rdat["N.age"])
        fleets = [self.fleet(k) for k in range(rdat["parms"]["nfleets"].whole_number())]
        names = [f"fleet{k + 1}" for k in range(len(fleets))] if len(fleets) > 1 else ["catch"]
        past = Era(
            M=self.table(rdat["M.age"]),
            fecundity=self.table(rdat["fecundity"]),
            spawning_time=np.full(self.shape[0], self.options["frac.yr.spawn"].number()),
            fleets=dict(zip(names, fleets, strict=True)),
            weight=self.table(rdat["WAA.mats"]["WAA.ssb"]),
            maturity=self.table(rdat["maturity"]),
        )
        self.run = CatchAtAge(
            label=rdat.label,
            years=np.arange(first, last + 1),
            ages=np.arange(1, ages + 1),
            numbers=numbers,
            spawning=rdat["SSB"].numbers(self.shape[0]),
            past=past,
            future=past.mean([-1]),
        )
        self.run.agree("Z", past.Z, self.table(rdat["Z.age"]))
        for k, (key, _) in enumerate(rdat["index.obs"].items()):
            self.run.indices[key] = self.index(k, key)

    def table(self, item: RObject) -> Floats:
        return item.numbers(*self.shape)

    def within(self, first: float, last: float) -> Bools:
        ages = np.arange(1, self.shape[1] + 1)
        return (ages >= first) & (ages <= last)

    def fleet(self, k: int) -> FleetDeaths:
        rdat = self.rdat
        # ASAP kills fish outside a fleet's range of ages, but leaves them out of its catch.
        counted = self.within(
            *(rdat[f"fleet.sel.{x}.age"].numbers(-1)[k] for x in ("start", "end"))
        )
        # From ten fleets on they all have one name, so go by their order.
        rates, weights = (
            [rdat[x].element(2 * k + i) for i in (0, 1)] for x in ("fleet.FAA", "WAA.mats")
        )
        landings, discards = (
            Deaths(self.table(F), self.table(W) * counted, rdat[x].numbers(-1, self.shape[0])[k])
            for F, W, x in zip(rates, weights, ("catch.pred", "discard.pred"), strict=True)
        )
        directed = self.controls["directed.fleet"].numbers(-1)[k] == 1
        return FleetDeaths(landings, discards if discards.F.any() else None, bycatch=not directed)

    def index(self, k: int, key: str) -> FittedIndex:
        rdat, controls, years = self.rdat, self.controls, self.run.years
        rows = rdat["index.year.counter"][key].whole_numbers(-1) - 1

        def yearly(values: Floats | float) -> Floats:
            found = np.zeros(len(years))
            found[rows] = values
            return found

        def setting(name: str) -> float:
            return float(controls[name].numbers(len(rdat["index.obs"].items()))[k])

        walk = rdat["q.random.walk"][f"q.{key}"]
        linked, fleets = int(setting("index.sel.choice")), list(self.run.past.fleets)
        selectivity = rdat["index.sel"].numbers(-1, self.shape[1])[k] * np.ones(self.shape)
        if linked > 0:
            selectivity = self.table(rdat["fleet.sel.mats"].element(linked - 1))
        counted = self.within(setting("index.sel.start.age"), setting("index.sel.end.age"))
        weighed, month = setting("index.units.aggregate") == _BIOMASS, setting("index.month")
        return FittedIndex(
            observed=yearly(rdat["index.obs"][key].numbers(len(rows))),
            fitted=yearly(rdat["index.pred"][key].numbers(len(rows))),
            sigma=yearly(rdat["index.sigma"][key].numbers(len(rows))),
            catchability=yearly(
                walk.numbers(len(rows)) if walk else rdat["q.indices"].numbers(-1)[k]
            ),
            selectivity=selectivity * counted,
            weight=self.table(rdat["WAA.mats"][f"index.WAA.{key}"]) if weighed else None,
            timing=None if month == -1 else np.full(len(years), (month - 1) / 12),
            fleet=fleets[linked - 1] if linked > 0 else None,
            emphasis=setting("lambda.ind"),
        )

    def reported_F(self) -> tuple[tuple[int, int], Floats | None]:
        """Its ages, and its values if they are the plain mean."""
        run, theirs = self.run, self.rdat["F.report"].numbers(self.shape[0])
        first, last, option = (
            self.options[f"Freport.{x}"].whole_number() for x in ("agemin", "agemax", "wtopt")
        )
        F, ages = run.past.Z - run.past.M, self.within(first, last)
        biomass = run.numbers * self.table(self.rdat["WAA.mats"]["WAA.jan1"])
        weights = {2: run.numbers, 3: biomass}.get(option, np.ones(self.shape))[:, ages]
        plain = F[:, ages].mean(axis=1)
        run.agree(
            "F", ratio((weights * F[:, ages]).sum(axis=1), weights.sum(axis=1), plain), theirs
        )
        if np.allclose(plain, theirs, rtol=1e-5, atol=0):
            return (first, last), theirs
        run.left_out.append(
            f"Its F.report is weighted by {'numbers' if option == 2 else 'biomass'}. F here is the "
            f"plain mean of ages {first}-{last}, which in {run.years[-1]} is {plain[-1]:.3g} "
            f"against its {theirs[-1]:.3g}."
        )
        return (first, last), None

    def assessment(self, unit: str, file: Path | None, encoding: str | None) -> Assessment:
        run, parameters = self.run, self.rdat["SR.parms"]
        R0, steepness, per_recruit = (
            parameters[f"SR.{x}"].number() for x in ("R0", "steepness", "SPR0")
        )
        curve = RunCurve.beverton_holt(R0, steepness, per_recruit)
        cv = self.controls["recruit.cv"].numbers(self.shape[0])
        mean = mean_recruitment(run, curve, cv >= min(_PINNED, cv.max()), is_mean=False)
        estimates = asap_files.estimates(file, run, encoding) if file else None
        draws, errors_of_spawning = None, None
        if estimates:
            errors_of_spawning = estimates.errors[estimates.rows("SSB")] / run.spawning
        if file:
            if objective := self.rdat["like"]["lk.total"]:
                gradient = asap_files.gradient(file, objective.number(), encoding)
                run.warnings += gradient_warnings(gradient)
            later = self.controls["mcmc"]["mcmc.nyear.opt"].number() == 1
            draws = asap_files.draws(file, run, later, encoding)
        covariance = self.covariance(estimates) if estimates and not draws else None
        run.left_out += errors.remarks(covariance)
        if draws:
            run.left_out.append("The curve and selectivity are the best fit's in every replicate.")
        ages, F = self.reported_F()
        proxy, references = self.references(estimates, curve, per_recruit)
        in_numbers = self.options["isfecund"].number() == 1
        if self.options["do.projections"].number():
            run.left_out.append("Its own projection is left out.")
        made = run.assessment(
            program="ASAP 3",
            name=asap_files.stem(file) if file else self.rdat.name,
            unit=unit,
            biomass_unit="units of spawning output" if in_numbers else None,
            spawning_error=errors_of_spawning,
            fbar_ages=ages,
            F=F,
            stock_recruit=mean,
            benchmark_recruitment=curve.standard(per_recruit),
            proxy=proxy,
            proxy_reason=recruitment.IS_FLAT
            if steepness >= recruitment.FLAT
            else recruitment.AT_ITS_MSY,
            references=references | {"virgin": R0 * per_recruit},
            covariance=covariance,
            draws=draws,
        )
        return made.replace(fitting=asap_samples.fitting(self.rdat, RunSamples(run, made)))

    def at_msy(self, estimates: Estimates, curve: RunCurve, per_recruit: float) -> dict[str, float]:
        """Only the standard errors' files give these."""
        spawning, F = (
            estimates.values[estimates.rows(x)] for x in ("SSBmsy_report", "Fmsy_report")
        )
        if not (len(spawning) and len(F) and spawning[0] > 0):
            return {}
        spr = float((spawning / curve.recruits(spawning))[0] / per_recruit)
        return {"spr_msy": spr, "b_msy": float(spawning[0]), "f_msy": float(F[0])}

    def references(
        self, estimates: Estimates | None, curve: RunCurve, per_recruit: float
    ) -> tuple[str | None, dict[str, float]]:
        """What stands for MSY, and the run's own points there."""
        future, proxy = self.run.future, None
        if self.rdat["SR.parms"]["SR.steepness"].number() >= recruitment.FLAT:
            proxy, found = "spr40", {"spr_msy": 0.4, "f_msy": self.rdat["Fref"]["F40"].number()}
        else:
            found = self.at_msy(estimates, curve, per_recruit) if estimates else {}
            if future.discards and found:  # The top of the landings is not that of the removals.
                proxy = spr_proxy(found["spr_msy"])
            elif future.discards:
                self.run.left_out.append(
                    "Its MSY is of landings. Here it has the discards too, unless "
                    'tac_covers="landings".'
                )
        if self.options["Freport.wtopt"].number() != 1:
            found.pop("f_msy", None)
        # ASAP leaves a bycatch fleet's discards out of its reference points.
        comparable = not any(x.bycatch and x.discards for x in future.fleets.values())
        return proxy, found if comparable else {}

    def covariance(self, estimates: Estimates) -> Covariance | None:
        loadings: errors.Loadings = {}
        for ours, theirs in (("biomass", "SSB"), ("recruits", "recruits")):
            if len(rows := estimates.rows(theirs)) == len(self.run.years):
                cv = estimates.errors[rows] / estimates.values[rows]
                slopes = ratio(np.sqrt(np.log1p(cv**2)), estimates.errors[rows])
                loadings |= errors.by_year(ours, self.run.years, rows, slopes)
        for row in estimates.rows("log_SR_scaler").tolist():
            loadings["K"] = {row: 1.0}
        for row in estimates.rows("SR_steepness").tolist():
            loadings["steepness"] = {row: 1 / estimates.values[row]}
        return estimates.covariance(loadings)
