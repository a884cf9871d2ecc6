"""A fit of WHAM (Stock and Miller 2021), with one stock in one region."""

import dataclasses

import numpy as np

from mse.assessment.format import RFormat
from mse.assessment.model import Assessment
from mse.assessment.noaa import errors, wham_samples
from mse.assessment.noaa.assemble import CatchAtAge, Deaths, Era, FittedIndex, FleetDeaths
from mse.assessment.noaa.compositions import RunSamples
from mse.assessment.noaa.errors import Estimates
from mse.assessment.noaa.recruitment import RunCurve, mean_recruitment, spr_proxy
from mse.assessment.parts import Covariance
from mse.errors import InputError
from mse.io.r_files.objects import RObject
from mse.numerics.arrays import Bools, Floats, Ints, ratio

_BIOMASS = 1
_CURVES = {3: "beverton_holt", 4: "ricker"}
_RECENT = 5
_ESTIMATES = ("log_SSB", "log_NAA_rep", "log_SR_a", "log_SR_b")


def is_wham(item: RObject) -> bool:
    report = item["rep"]
    return bool(report["NAA"] and report["MAA"] and report["FAA"] and report["SSB"])


def from_object(fit: RObject, *, unit: str | None = None) -> Assessment:
    if not fit["input"]["data"]:
        raise InputError(
            f"{fit.label} lacks its input. In R, add it with fit$input <- input, and save it again."
        )
    return _WhamReader(fit).assessment(fit.name, unit or "t")


def _first(item: RObject, default: float = 0.0) -> float:
    return float(item.numbers().flat[0]) if item else default


def _named(item: RObject, kind: str, count: int, taken: list[str]) -> list[str]:
    names = [" ".join(x.split()) for x in item.texts()]
    if len(set(names) - {"", *taken}) == len(names) == count:
        return names
    return [f"{kind}_{k + 1}" for k in range(count)]


class _WhamReader:
    def __init__(self, fit: RObject) -> None:
        self.fit, self.report, self.data = fit, fit["rep"], fit["input"]["data"]
        data = self.data
        stocks, regions = (int(_first(data[x], 1)) for x in ("n_stocks", "n_regions"))
        if stocks > 1 or regions > 1:
            raise InputError(
                f"{fit.label} has {stocks} stock(s) in {regions} region(s). Only a fit of one "
                "stock in one region can be read."
            )
        if data["fleet_seasons"] and not data["fleet_seasons"].numbers().all():
            raise InputError(
                f"{fit.label} has fleets that fish only part of the year, which cannot be followed."
            )
        self.has_axes = bool(data["n_stocks"])
        """Version 2 has axes for stocks and regions, and puts fleets before years."""
        self.count, self.ages = (data[x].whole_number() for x in ("n_years_model", "n_ages"))
        self.random_effects = _first(data["NAA_re_model"] or data["n_NAA_sigma"])
        """On no numbers at age (0), on recruits (1), or on all."""
        years = (fit["years"] or fit["input"]["years"]).whole_numbers(-1)[: self.count]
        self.past = past = self.era()
        self.run = CatchAtAge(
            label=fit.label,
            years=years,
            ages=self.first_age() + np.arange(self.ages),
            numbers=self.table(self.report["NAA"]),
            spawning=self.yearly(self.report["SSB"])[:, 0],
            past=past,
            future=self.recent(),
            deterministic=self.random_effects < 2,
        )
        count = self.yearly(data["agg_indices"]).shape[1]
        names = _named(fit["input"]["index_names"], "index", count, list(past.fleets))
        self.run.indices = {name: self.index(k) for k, name in enumerate(names)}

    def table(self, item: RObject) -> Floats:
        """[year, age], without any projection."""
        values = item.numbers()
        return values.reshape(values.shape[-2], self.ages)[: self.count]

    def yearly(self, item: RObject) -> Floats:
        """[year, fleet or index]"""
        values = item.numbers()
        return values.reshape(len(values), -1)[: self.count]

    def each(self, item: RObject) -> Floats:
        """[fleet or index, year, age]"""
        values = item.numbers(-1, -1, self.ages)
        return (values if self.has_axes else values.swapaxes(0, 1))[:, : self.count]

    def weights(self, pointer: str, k: int = 0) -> Floats:
        tables = (self.report["pred_waa"] or self.data["waa"]).numbers(-1, -1, self.ages)
        found: Floats = tables[self.data[pointer].whole_numbers(-1)[k] - 1, : self.count]
        return found

    def season_start(self, name: str, k: int = 0) -> float:
        if not self.data[name]:
            return 0.0
        season = self.data[name].whole_numbers(-1)[k]
        return float(self.data["fracyr_seasons"].numbers(-1)[: season - 1].sum())

    def first_age(self) -> int:
        """WHAM counts from 1, whatever its labels say."""
        labels = [x.rstrip("+") for x in self.fit["ages.lab"].texts()]
        return int(labels[0]) if labels and labels[0].isdecimal() else 1

    def era(self) -> Era:
        report, data = self.report, self.data
        rates, caught = self.each(report["FAA"]), self.yearly(report["pred_catch"])
        names = _named(self.fit["input"]["fleet_names"], "fleet", len(rates), [])
        weight, maturity = self.weights("waa_pointer_ssb"), self.table(data["mature"])
        others = self.yearly(report["L"]) if report["L"] else 0.0
        return Era(
            M=self.table(report["MAA"]) + others,
            fecundity=weight * maturity,
            spawning_time=self.yearly(data["fracyr_SSB"])[:, 0]
            + self.season_start("spawn_seasons"),
            fleets={
                name: FleetDeaths(
                    Deaths(rates[k], self.weights("waa_pointer_fleets", k), caught[:, k])
                )
                for k, name in enumerate(names if len(rates) > 1 else ["catch"])
            },
            weight=weight,
            maturity=maturity,
        )

    def averaged(self, name: str) -> Ints | None:
        """The rows of the years that its reference points average."""
        if not (item := self.data[name]):
            return None
        rows = item.whole_numbers().ravel(order="F")
        if item.numbers().ndim > 1:  # version 2.1 counts them first, and pads them
            rows = rows[1 : rows[0] + 1]
        return rows[rows < self.count] if (rows < self.count).any() else None

    def recent(self) -> Era:
        def mean(kind: str) -> Era:
            found = (self.averaged(x) for x in (f"avg_years_ind_static_{kind}", "avg_years_ind"))
            rows = next((x for x in found if x is not None), np.arange(self.count)[-_RECENT:])
            return self.past.mean(rows.tolist())

        weight, maturity, catch = mean("waassb"), mean("mat").maturity, mean("waacatch")
        assert weight.weight is not None and maturity is not None
        fleets = {
            name: FleetDeaths(Deaths(x.landings.F, catch.fleets[name].landings.weight))
            for name, x in mean("sel").fleets.items()
        }
        return dataclasses.replace(
            weight,
            M=mean("M").M,
            fecundity=weight.weight * maturity,
            maturity=maturity,
            fleets=fleets,
        )

    def index(self, k: int) -> FittedIndex:
        data, seen = self.data, self.each(self.report["QAA"])[k]
        scale = self.fit["parList"]["log_index_sig_scale"]
        weighed = data["units_indices"].numbers(-1)[k] == _BIOMASS
        used = self.yearly(data["use_indices"])[:, k] == 1
        return FittedIndex(
            observed=np.where(used, self.yearly(data["agg_indices"])[:, k], 0),
            fitted=self.yearly(self.report["pred_indices"])[:, k],
            sigma=self.yearly(data["agg_index_sigma"])[:, k]
            * (np.exp(scale.numbers(-1)[k]) if scale else 1),
            catchability=seen.max(axis=1),
            selectivity=ratio(seen, seen.max(axis=1, keepdims=True)),
            weight=self.weights("waa_pointer_indices", k).clip(0) if weighed else None,
            timing=self.yearly(data["fracyr_indices"])[:, k]
            + self.season_start("index_seasons", k),
        )

    def assessment(self, name: str, unit: str) -> Assessment:
        run, data, report = self.run, self.data, self.report
        form = _CURVES.get(int(_first(data["recruit_model"])), "constant")
        counted = np.ones(self.count, dtype=bool)
        if form == "constant" or not self.random_effects > 0:  # WHAM then fits no curve
            if (rows := self.averaged("XSPR_R_avg_yrs")) is not None:
                counted = np.isin(np.arange(self.count), rows)
            curve, is_mean = RunCurve("constant", float(run.numbers[counted, 0].mean())), True
        else:
            a, b = (self.yearly(report[f"log_SR_{x}"])[:, 0] for x in "ab")
            expected = RunCurve(form, 1.0, 1.0).recruits(np.exp(b[1:]) * run.spawning[:-1])
            theirs = self.table(report["pred_NAA"])[1:, 0]
            run.agree("expected recruits", np.exp(a - b)[1:] * expected, theirs, first=1)
            curve = RunCurve(form, float(np.exp(a.mean())), float(np.exp(b.mean())))
            is_mean = _first(data["bias_correct_pe"]) == 1 and np.allclose([a, b], [a[:1], b[:1]])
        mean = mean_recruitment(run, curve, counted, is_mean=is_mean)
        estimates = self.estimates()
        covariance = self.covariance(estimates, curve, counted) if estimates else None
        references, level, benchmark = self.references(curve)
        if own := curve.standard(run.future.unfished_per_recruit):
            references["virgin"] = own.S0
        self.remark(covariance)
        version = " ".join(self.fit["wham_version"].texts()).split(" ")[0]
        percent = _first(data["percentSPR"], 40)
        made = run.assessment(
            program=f"WHAM {version}".strip(),
            name=name,
            unit=unit,
            spawning_error=estimates.errors[estimates.rows("log_SSB")[: self.count]]
            if estimates and covariance
            else None,
            recruitment_lag=1,
            F=(run.past.Z - run.past.M).max(axis=1),
            stock_recruit=mean,
            benchmark=benchmark,
            benchmark_recruitment=level.standard(benchmark.unfished_per_recruit),
            proxy=spr_proxy(percent / 100) if curve.form == "constant" else None,
            references=references,
            covariance=covariance,
        )
        return made.replace(fitting=wham_samples.fitting(self.fit, RunSamples(run, made)))

    def references(self, curve: RunCurve) -> tuple[dict[str, float], RunCurve, Era]:
        """Its static ones or else its last year's, with the recruits and year that they assume."""
        report, data, era = self.report, self.data, self.run.future
        names = ["log_FXSPR", "log_SSB_FXSPR", "log_Y_FXSPR", "log_SPR_FXSPR"]
        if curve.form != "constant":
            names = ["log_FMSY", "log_SSB_MSY", "log_MSY", "log_SPR_MSY"]
        corrected = _first(data["bias_correct_brps"]) and _first(data["bias_correct_pe"])
        if all(report[f"{x}_static"] for x in names) and not corrected:
            logs = [report[f"{x}_static"].numbers().flat[-1] for x in names]
            age = _first(data["which_F_age_static"])
        elif all(report[x] for x in names) and not corrected:
            logs = [report[x].numbers()[self.count - 1].flat[-1] for x in names]
            age, era = data["which_F_age"].numbers(-1)[: self.count][-1], self.past.mean([-1])
        else:
            return {}, curve, era
        F, spawning, catch, per_recruit = np.exp(logs).tolist()
        rates = (era.Z - era.M)[0]  # Its F is that of one age, which need not be the most fished.
        F *= float(rates.max() / rates[int(age) - 1])
        spr = per_recruit / era.unfished_per_recruit
        found = {"f_msy": F, "b_msy": spawning, "msy": catch, "spr_msy": spr}
        # Its search can fail, and end at no fishing.
        if not (np.isfinite(list(found.values())).all() and age and 0.01 < spr < 0.95):
            return {}, curve, era
        return found, RunCurve("constant", spawning / per_recruit), era

    def estimates(self) -> Estimates | None:
        """`sdrep` is TMB's report, or its summary, or an error's text."""
        report = self.fit["sdrep"]
        if names := report["value"].names:
            rows = np.flatnonzero(np.isin(names, _ESTIMATES))  # the whole matrix can be very large
            values, sd = (report[x].numbers(len(names))[rows] for x in ("value", "sd"))
            found = Estimates("standard errors", [names[i] for i in rows], values, sd)
            if np.shape(matrix := report["cov"].value) != (len(names) ** 2,):
                return found
            correlation = matrix.reshape(len(names), -1)[np.ix_(rows, rows)] / np.outer(sd, sd)
            return dataclasses.replace(found, source="WHAM's covariance", correlation=correlation)
        if labels := report.dimnames():
            table = report.numbers(len(labels[0]), -1)
            return Estimates("standard errors", labels[0], table[:, 0], table[:, 1])
        return None

    def covariance(
        self, estimates: Estimates, curve: RunCurve, counted: Bools
    ) -> Covariance | None:
        run, rows = self.run, estimates.rows("log_SSB")[: self.count]
        if len(rows) < self.count or not np.isfinite(estimates.errors[rows]).all():
            return None
        if not np.allclose(estimates.values[rows], np.log(run.spawning), rtol=0, atol=1e-3):
            run.warnings.append("Its sdrep is of another fit, so it is not used.")
            return None
        loadings, year = errors.by_year("biomass", run.years, rows), None
        if len(rows := estimates.rows("log_NAA_rep")) >= run.numbers.size:
            rows = rows.reshape(self.ages, -1).T[: self.count]
            loadings |= errors.by_year("recruits", run.years, rows[:, 0])
            if estimates.correlation is not None:
                loadings |= errors.by_year("numbers", run.ages, rows[-1])
                year = int(run.years[-1])
            if curve.form == "constant":
                recruits = run.numbers[counted, 0]
                shares = (recruits / recruits.sum()).tolist()
                loadings["K"] = dict(zip(rows[counted, 0].tolist(), shares, strict=True))
        if curve.form != "constant" and estimates.correlation is not None:
            loadings |= self.curve_loadings(estimates, curve)
        return estimates.covariance(loadings, year)

    def curve_loadings(self, estimates: Estimates, curve: RunCurve) -> errors.Loadings:
        """How the logs of K and steepness go with those of a and b."""
        a, b = (estimates.rows(f"log_SR_{x}")[: self.count].tolist() for x in "ab")
        step, per_recruit = 1e-6, self.run.future.unfished_per_recruit
        best, raised = (x.standard(per_recruit) for x in (curve, curve.times(np.exp(step))))
        if not (a and b and best and raised):
            return {}
        K, steepness = np.log([raised.S0 / best.S0, raised.steepness / best.steepness]) / step
        return {
            "K": dict.fromkeys(a, K / len(a)) | dict.fromkeys(b, -1 / len(b)),
            "steepness": dict.fromkeys(a, steepness / len(a)),
        }

    def remark(self, covariance: Covariance | None) -> None:
        run, data, fit = self.run, self.data, self.fit
        definite = _first(fit["sdrep"]["pdHess"], 1) and _first(fit["na_sdrep"]) != 1
        if not fit["opt"]:
            run.warnings.append("The model was never fitted, so these are its starting values.")
        elif _first(fit["opt"]["convergence"]) or not definite:
            run.warnings.append("WHAM did not converge, by the fit's own report.")
        run.left_out += errors.remarks(covariance)
        none = {"M_re_model": 1, "selblock_models_re": 1, "use_q_re": 0}
        varying = any(data[x] and data[x].numbers().max() > off for x, off in none.items())
        walks = _first(data["recruit_model"]) == 1 and self.random_effects
        covariates = _first(data["Ecov_model"])
        features = {
            "Its random effects on M, selectivity or catchability do not go on varying.": varying,
            "It has no standard errors for spawning biomass.": covariance is None,
            "Its own projection is left out.": _first(data["n_years_proj"]),
            "Its process error in survival does not go on into the future.": not run.deterministic,
            "Its recruits follow a random walk. Here they vary around their mean.": walks,
            "Its environmental covariates do not go on into the future.": covariates,
        }
        run.left_out += [text for text, present in features.items() if present]


FORMATS = [RFormat("WHAM", is_wham, from_object)]
