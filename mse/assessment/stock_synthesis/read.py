"""A Stock Synthesis run as an `Assessment`."""

import dataclasses
import re
from pathlib import Path
from typing import Any

import numpy as np

from mse.assessment.convergence import gradient_warnings
from mse.assessment.format import Format
from mse.assessment.model import Assessment
from mse.assessment.parts import Conditions, Covariance, Draws, LengthKey, Reported, each_table
from mse.assessment.periods.convert import in_calendar_years
from mse.assessment.periods.dates import FirstYear
from mse.assessment.stock_synthesis import benchmarks, biology, files, growth, recorded
from mse.assessment.stock_synthesis.covariance import covariance
from mse.assessment.stock_synthesis.fitting import RunFitting
from mse.assessment.stock_synthesis.fleets import Selection
from mse.assessment.stock_synthesis.indices import SynthesisIndices
from mse.assessment.stock_synthesis.layout import BENCHMARK, RunLayout
from mse.assessment.stock_synthesis.lengths import Lengths
from mse.assessment.stock_synthesis.parameters import mortality_parameters
from mse.assessment.stock_synthesis.periods import periods_of
from mse.assessment.stock_synthesis.posterior import POSTERIORS, PosteriorFiles, Unusable
from mse.assessment.stock_synthesis.recruitment import Recruitment
from mse.assessment.stock_synthesis.report import VERSION, Report, number
from mse.assessment.stock_synthesis.totals import TOLERANCE, ReportTotals
from mse.data.fishery import Data, Series
from mse.errors import InputError
from mse.io.text import start
from mse.numerics.arrays import Floats
from mse.settings import checks

_BESIDE = ["Report.sso", "CompReport.sso", "covar.sso", "Forecast-report.sso", *POSTERIORS]
_BESIDE += [f"{x}.{end}" for x in ("forecast", "wtatage", "starter") for end in ("ss", "ss_new")]
_CHANGING = r"_(blk\d|dev(add|mult|rwalk|_)|env|trend)"


def recognises(path: Path) -> bool:
    if path.is_dir():
        return any(files.find(path, name) for name in ("Report.sso", "starter.ss", "covar.sso"))
    return path.name.lower().endswith((".sso", ".sso.gz")) or bool(VERSION.match(start(path)))


def named_after(path: Path) -> Path:
    return path.parent if ".sso" in path.name.lower() else path


def used(path: Path) -> tuple[Path, list[Path]]:
    """A run's folder, and the files that are read."""
    folder = path if path.is_dir() else path.parent
    inner = [x for x in folder.iterdir() if x.name.lower() == "mcmc"]
    found = [files.find(folder, name) for name in _BESIDE]
    found += [files.find(place, name) for place in inner for name in POSTERIORS]
    return folder, sorted({x for x in (*found, path) if x and x.is_file()})


def read(
    path: Path,
    *,
    encoding: str | None = None,
    tolerance: float = TOLERANCE,
    periods: int | None = None,
    first_year: FirstYear | None = None,
) -> Assessment:
    checks.number("tolerance", tolerance, above=0)
    file = files.find(path, "Report.sso") if path.is_dir() else path
    if file is None:
        raise InputError(f"{path} has no Report.sso. Run Stock Synthesis there first.")
    text = files.read(file, encoding)
    try:
        if "TIME_SERIES" not in text and not file.name.lower().startswith("report"):
            raise InputError("Give the run's folder, or its Report.sso.")
        report = Report(text)
        report.check_whole()
        with np.errstate(all="ignore"):
            run = _Run(report, files.RunFolder(file.parent, encoding), tolerance)
            calendar, found = periods_of(run.layout, periods, first_year), run.assessment()
            return in_calendar_years(found, calendar, run.layout.span) if calendar else found
    except InputError as error:
        raise InputError(f"{file} cannot be imported. {error}") from None
    except (ValueError, IndexError, KeyError, StopIteration, ZeroDivisionError) as error:
        raise InputError(
            f"{file} cannot be imported. Its tables are damaged, or do not agree with each other."
        ) from error


class _Run:
    def __init__(self, report: Report, folder: files.RunFolder, tolerance: float) -> None:
        self.report, self.folder = report, folder
        self.left_out: list[str] = []
        self.warnings: list[str] = []
        if any(label.startswith("herm") for label in report.parameters):
            raise InputError("Sex change (hermaphroditism) cannot be followed.")
        self.layout = layout = RunLayout(report, folder.text("starter.ss_new", "starter.ss"))
        self.totals = ReportTotals(layout, tolerance)
        self.recruitment = Recruitment(layout)
        self.lengths = Lengths(layout)
        self.selection = Selection(layout, self.lengths)
        self.fleets = {fleet.name: fleet for fleet in layout.fleets if fleet.kind <= 2}
        self.fishing = {name: self.selection.fishing(x) for name, x in self.fleets.items()}
        self.M = biology.mortality(layout)
        self.totals.catches(self.selection, self.M, self.fleets, self.fishing)
        self.multipliers = {k: recorded.multipliers(layout, x) for k, x in self.fleets.items()}
        self.is_empirical, weights = self._empirical(), None
        if self.is_empirical:
            weights = biology.Weights(layout, folder.text("wtatage.ss_new", "wtatage.ss"))
        self.weight = biology.weight(layout)
        if self.weight is None and weights:
            self.weight = weights.table(0)
        self.fecundity = biology.fecundity(self.selection, weights, self.M, self.fishing)
        self.indices = SynthesisIndices(
            self.selection, self.recruitment, weights, self.M, self.fecundity, self.fishing
        )

    def _empirical(self) -> bool:
        if stated := self.report.setting(r"\nEmpirical_wt_at_age\(0,1\): *(\d)"):
            return stated == "1"
        # Older reports do not say. The weights are empirical if they are not those of the lengths.
        fleet = next(iter(self.fleets.values()))
        by_length = self.lengths.selection(fleet, "Lsel")
        weight = self.selection.by_morph("bodywt", fleet)
        if by_length is None or weight is None:
            return True
        grown = self.lengths.at_age(by_length, weighed=True) / self.lengths.at_age(by_length)
        rows = [0, self.layout.past - 1, self.layout.count - 1]
        return bool(np.nanmedian(np.abs(grown / weight - 1)[rows], axis=(1, 2, 3)).min() > 0.01)

    def assessment(self) -> Assessment:
        layout, report = self.layout, self.report
        past, first_age = layout.past, self.recruitment.age
        shares, virgin_shares = self.recruitment.shares()
        whole = self._conditions(shares)
        numbers = layout.numbers[: past + 1, 0].copy()
        numbers[..., first_age] = self.recruitment.entering(layout.numbers[: past + 1]).sum(axis=1)
        each = [recorded.catches(layout, x, self.multipliers[k]) for k, x in self.fleets.items()]
        by_season = {what: np.stack([x[what] for x in each], -1) for what in each[0]}
        removals, landings = (
            {name: x[what].sum(axis=1) for name, x in zip(self.fleets, each, strict=True)}
            for what in ("removals", "landings")
        )
        catches = {name: Series(layout.years[:past], x[:past]) for name, x in removals.items()}
        self.left_out += self.indices.left_out
        draws, errors, best_fit = self._uncertainty()
        self._check_totals(best_fit, virgin_shares.sum())
        curve = self.recruitment.curve()
        spawning = Series(layout.years, layout.spawning)
        biomass = spawning.between(last=layout.last + 1)
        if best_fit:
            sd = [report.derived.get(f"ssb_{year}", (0, 0))[1] for year in biomass.years]
            cv = np.where(np.greater(sd, 0), sd / biomass.values, np.nan)
            biomass = Series(biomass.years, biomass.values, cv if any(sd) else None)
        elif draws and draws.biomass:
            biomass = Series(draws.biomass.years, np.median(draws.biomass.values, axis=0))
        self._note_limits(best_fit)
        F_basis, F_ages = benchmarks.F_basis(layout, first_age)
        if F_basis == "biomass" and self.weight is None:
            F_ages = None
            self.left_out.append("The report has no weights for its F, so F is the highest at age.")
        F = benchmarks.yearly_F(layout) if best_fit and F_ages else None
        if F and F_basis == "biomass":
            F = self._exploitation(F)
        key = self._lengths()
        folder = self.folder.path.absolute()
        return Assessment(
            Data(catches, self.indices.series),
            biomass,
            program=f"Stock Synthesis {report.version}",
            name=(folder.parent if folder.name.lower() == "mcmc" else folder).name,
            biomass_unit=self._unit(),
            ages=np.arange(first_age, layout.ages),
            seasons=tuple((layout.seasons / layout.seasons.sum()).tolist()),
            areas=tuple(f"area {i + 1}" for i in range(layout.areas)),
            groups=layout.group_names(),
            spawning_season=layout.spawning_season,
            recruitment_lag=self.recruitment.lag,
            fbar_ages=F_ages,
            F_basis=F_basis,
            pope=layout.pope,
            numbers=numbers[..., first_age:],
            deterministic=True,
            past=whole.rows(slice(past)),
            forecast=whole.rows(slice(past, layout.count)) if layout.count > past else None,
            benchmark=self._benchmark(whole.rows([BENCHMARK])),
            virgin=dataclasses.replace(whole.rows([0]), recruit_shares=virgin_shares[None]),
            stock_recruit=curve,
            benchmark_recruitment=self.recruitment.benchmark_curve(curve),
            surveys=self.indices.surveys,
            lengths=key and dataclasses.replace(key, key=key.key[:, :, first_age:]),
            draws=draws,
            covariance=errors,
            best_fit=best_fit,
            proxy=benchmarks.proxy(report),
            fitting=RunFitting(self.indices, self.folder).read(),
            reported=Reported(
                spawning=spawning,
                recruits=self.recruitment.settling(),
                landings=landings,
                removals=removals,
                by_season=by_season,
                references=benchmarks.references(report) if best_fit else {},
                F=F,
                yields_as_recorded=all(x is None for x in self.multipliers.values()),
            ),
            left_out=tuple(self.left_out),
            warnings=tuple(self.warnings),
        )

    def _check_totals(self, best_fit: bool, raised: float) -> None:
        layout, totals, recruitment = self.layout, self.totals, self.recruitment
        spawners = biology.spawners(layout, self.M, self.fishing)
        totals.spawning((spawners * self.fecundity[: layout.count]).sum(axis=(1, 2)), best_fit)
        entering = recruitment.entering(layout.numbers).sum(axis=(1, 2, 3)) / raised
        totals.recruits(entering, recruitment.spawned, recruitment.lag)
        totals.biomass(self.weight)
        totals.indices()

    def _lengths(self) -> LengthKey | None:
        if (key := self.lengths.key(self.fleets | self.indices.fleets)) is None:
            return None
        if self.is_empirical and growth.is_idle(self.report):
            self.left_out.append(
                "It reads its weights at age and fits no lengths, so its growth may be arbitrary. "
                "Procedures get no l_inf, k or length at maturity from it."
            )
            return key
        # Weights at age bring their own maturity, in place of that by length.
        mature = self.lengths.mature * (not self.is_empirical)
        found, remark = growth.life_history(self.layout, key, mature)
        self.left_out += [remark] if remark else []
        return dataclasses.replace(key, life_history=found)

    def _conditions(self, shares: Floats) -> Conditions:
        """For every row: the past, the forecast and the benchmarks."""
        layout, ages = self.layout, slice(self.recruitment.age, None)

        def aged(part: Any) -> Any:
            """From the recruits' age. A fleet's F and its multiplier have no ages."""
            return each_table(part, lambda table: table[..., ages] if table.ndim > 2 else table)

        fishing = {k: recorded.as_recorded(x, self.multipliers[k]) for k, x in self.fishing.items()}
        weight, movement = self.weight, biology.movement(layout)
        before = np.full((1, 1), layout.spawning_timing) if layout.spawning_timing else None
        return Conditions(
            M=aged(self.M),
            fecundity=aged(self.fecundity),
            fleets=aged(fishing),
            weight=None if weight is None else aged(weight[:, 0]),
            F_before_spawning=before,
            M_before_spawning=before,
            recruit_shares=shares,
            movement=None if movement is None else aged(movement[None]),
            seen=aged(self.indices.seen),
            selected=aged(self.indices.selected),
        )

    def _benchmark(self, conditions: Conditions) -> Conditions:
        found = self.selection.benchmark_rates(
            list(self.fleets.values()),
            self.folder.text("Forecast-report.sso"),
            self.folder.text("forecast.ss_new", "forecast.ss"),
        )
        if found is None:
            if len(self.fleets) > 1 or len(self.layout.seasons) > 1:
                self.left_out.append(
                    "The run's files do not give the mix of fleets for its own reference points, "
                    f"so they are checked with that of {self.layout.last}."
                )
            plain = {k: dataclasses.replace(x, bycatch=False) for k, x in conditions.fleets.items()}
            return dataclasses.replace(conditions, fleets=plain)
        # In the benchmarks, only those that keep their own rate count as bycatch.
        relative, fixed = found
        fleets = {
            name: dataclasses.replace(
                x, F=(relative + fixed)[None, :, i], bycatch=bool(fixed[:, i].any())
            )
            for i, (name, x) in enumerate(conditions.fleets.items())
        }
        return dataclasses.replace(conditions, fleets=fleets)

    def _exploitation(self, F: Series) -> Series:
        """Some versions divide the catch by the stock at the weights of the year before."""
        removals = sum(self.layout.catches(x, "dead(b)").sum(axis=1) for x in self.fleets.values())
        rates = removals / self.layout.series("bio_smry")[:, 0].sum(axis=1)
        own = Series(F.years, rates[F.years - self.layout.first])
        if np.allclose(own.values, F.values, rtol=0.01, atol=1e-6):
            return F
        self.left_out.append(
            "Its reported F is not its own catch over its own summary biomass, which F is here."
        )
        return own

    def _unit(self) -> str | None:
        """Spawning output is a biomass if an old female's is near her weight."""
        if (weight := self.weight) is None:
            return "units of spawning output"
        females, season = self.layout.sex == 1, self.layout.spawning_season
        ratio = (self.fecundity[0] / weight[0, season])[females, self.layout.ages // 2 :]
        return None if 0.45 < np.nanmax(ratio) < 1.1 else "units of spawning output"

    def _uncertainty(self) -> tuple[Draws | None, Covariance | None, bool]:
        """Also whether the report is of the best fit. MCMC leaves one that is not."""
        layout, folder = self.layout, self.folder.path
        mortality = mortality_parameters(layout, self.M[[0, layout.count - 1], 0])
        virgin, error = self.report.derived.get("ssb_virgin", (0, 0))
        best_fit = bool(abs(virgin / layout.virgin_spawning - 1) < 1e-3)
        inner = [x for x in sorted(folder.iterdir()) if x.name.lower() == "mcmc" and x.is_dir()]
        draws = None
        for place in (*inner, folder):
            posterior = PosteriorFiles(self.folder._replace(path=place), layout)
            if posterior.sampled and place == folder and not error:
                best_fit = False
            if posterior.sampled and not draws:
                fecundity = self.fecundity[min(layout.past, layout.count - 1)]
                age, lag = self.recruitment.age, self.recruitment.lag
                try:
                    draws = posterior.draws(mortality, fecundity, age, lag)
                    self.left_out += posterior.left_out
                except Unusable as why:
                    self.warnings.append(f"The posterior files are not used, because {why}.")
        if not (best_fit or draws):
            raise InputError(
                "It was left by an MCMC run, so it is not the best fit, and there are no usable "
                f"draws beside it. {' '.join(self.warnings)}"
            )
        errors = None
        if not draws:
            errors = covariance(layout, mortality, self.recruitment, self._slope(), self.folder)
        estimated = [x for x, (_, error) in self.report.parameters.items() if error > 0]
        known = {x.label for x in mortality}
        if (draws or errors) and any(x.startswith("natm") and x not in known for x in estimated):
            self.left_out.append("Some of the error in M, from years before the last, is left out.")
        if draws or errors:
            whose = "the best fit's" if best_fit else "those of the one draw in Report.sso"
            self.left_out.append(
                f"Selectivity, growth and movement are {whose} in every replicate."
            )
        return draws, errors, best_fit

    def _slope(self) -> Floats:
        """[group, age]: what a unit of log M there adds to the log of the virgin output."""
        output = np.nan_to_num(self.layout.virgin[0]).sum(axis=0) * self.fecundity[0]
        older = output[:, ::-1].cumsum(axis=1)[:, ::-1] - output
        M = self.M[0, 0] * self.layout.span
        older[:, -1] = output[:, -1] / np.expm1(np.maximum(M[:, -1], 1e-6))  # the plus group
        return np.array(-M * older / output.sum())

    def _note_limits(self, best_fit: bool) -> None:
        report = self.report
        gradient = number(report.setting(r"Convergence_Level: *(\S+)") or "0")
        self.warnings += gradient_warnings(gradient) if best_fit else []
        if best_fit and re.search(r"Variances are 0\.0 for first two", report.text[:20_000]):
            self.warnings.append("The run may not have converged: its Hessian gave no variances.")
        layout = self.layout
        if layout.last < layout.end:
            self.warnings.append(
                f"It is a retrospective run, which fits no observations after {layout.last}. So "
                f"the import ends there, and not with its catches in {layout.end}."
            )
        if layout.may_be_retrospective:
            self.warnings.append(
                "It fits none of its latest index values, so it may be a retrospective run. Put "
                "its starter.ss_new beside the report, which tells."
            )
        for name, factors in self.multipliers.items():
            if factors is not None:
                self.left_out.append(
                    f"{name} has a catch multiplier, so its landings, TACs and share of MSY are "
                    f"counted as recorded: in future, {factors[-1]:.4g} of what the stock loses."
                )
        if any(re.match(f"moveparm.*{_CHANGING}", label) for label in report.parameters):
            self.left_out.append(
                f"Movement changes over the years, but the report gives only {layout.end}'s."
            )
        for fleet in self.layout.fleets:
            if fleet.kind == 4:
                self.left_out.append(f"The predator {fleet.name} is a fixed part of M.")


FORMATS = [Format("a Stock Synthesis run", recognises, read, used, named_after)]
