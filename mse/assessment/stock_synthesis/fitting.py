"""What a run estimated, with its bounds and priors, and what it was fitted to."""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np

from mse.assessment.fitting import (
    Composition,
    Estimated,
    EstimatedDeviations,
    Fitting,
    InitialFishing,
)
from mse.assessment.stock_synthesis.compositions import CompReport
from mse.assessment.stock_synthesis.files import RunFolder
from mse.assessment.stock_synthesis.indices import SynthesisIndices
from mse.assessment.stock_synthesis.layout import FleetDefinition
from mse.assessment.stock_synthesis.parameters import mortality_parameters
from mse.assessment.stock_synthesis.recruitment import curve_parameters, steepness
from mse.assessment.stock_synthesis.report import Report, number, quantity
from mse.assessment.stock_synthesis.selectivity import RunCurves
from mse.errors import InputError

_HELD = {
    "growth": r"l_at_a|vonbert|cv_|sd_(young|old)|richards|age_k|platoon|linf|wtlen|cohortgrow",
    "maturity": r"mat(50|_slope)|eggs",
    "retention": r"retain|discmort",
    "movement": r"moveparm",
    "the recruits' shares among areas and seasons": r"recrdist",
    "changes in M": r"natm",
    "the rest of the stock-recruit curve": r"sr_",
    "the power of an index, or changes in its catchability": r"q_|lnq_",
    "the weights of the samples": r"ln\((dm_theta|effn_mult)",
}
_UNUSED = {
    "discards": "Discard",
    "mean weights": "Mean_body_wt",
    "mean sizes at age": "Size_at_age",
    "generalised size compositions": "SizeFreq",
    "tags": "Tag_comp",
    "morph compositions": "Morphcomp",
}
_INITIAL_ON_CURVE = r"\n *(\d) +# +(?:0/1 to use steepness|Initial_equilibrium:)"
_DAMAGE = (ValueError, IndexError, KeyError, ZeroDivisionError)


def _active(report: Report) -> dict[str, Estimated]:
    table = report.needed("PARAMETERS", "label", "value").numbered()
    forms = table.words("pr_type") if "pr_type" in table else [""] * len(table)
    columns = ("active_cnt", "value", "min", "max", "prior", "pr_sd")
    numbers = np.column_stack(
        [table.numbers(x) if x in table else np.nan * np.ones(len(table)) for x in columns]
    )
    found = {}
    for label, form, row in zip(table.words("label"), forms, numbers.tolist(), strict=True):
        count, value, low, high, mean, sd = row
        if count > 0:
            plain = Estimated(value, low, high) if low < high else Estimated(value)
            found[quantity(label)] = _with_prior(plain, form.lower(), mean, sd)
    return found


def _with_prior(plain: Estimated, form: str, mean: float, sd: float) -> Estimated:
    def given(prior: str, first: float, second: float) -> Estimated:
        return dataclasses.replace(plain, prior=prior, first=first, second=second)  # type: ignore[arg-type]

    if not sd > 0:
        return plain
    if form == "normal":
        return given("normal", mean, sd)
    if form.startswith("log_norm"):
        return given("lognormal", mean - sd**2 / 2 * (form != "log_norm"), sd)
    if form == "sym_beta":
        return given("beta", 1 + sd, 1 + sd)
    if form == "full_beta":
        size = (mean - plain.low) * (plain.high - mean) / sd**2 - 1
        part = (mean - plain.low) / (plain.high - plain.low)
        return given("beta", size * part, size * (1 - part))
    return given("gamma", (mean / sd) ** 2, sd**2 / mean) if form == "gamma" else plain


class RunFitting:
    def __init__(self, indices: SynthesisIndices, folder: RunFolder) -> None:
        self.indices, self.folder, self.layout = indices, folder, indices.layout
        self.report, self.young = self.layout.report, indices.recruitment.age
        self.unused: list[str] = []

    def read(self) -> Fitting:
        """A table that only a refit needs is no reason to refuse the import."""
        try:
            return self._read()
        except InputError as error:
            return Fitting(damaged=str(error))
        except _DAMAGE:
            return Fitting(damaged="Its tables are damaged, or CompReport.sso is another run's.")

    def _read(self) -> Fitting:
        layout, indices = self.layout, self.indices
        if "active_cnt" not in self.report.needed("PARAMETERS", "label", "value"):
            return Fitting(unused=("its own likelihood, as it does not say what was estimated",))
        self.active = active = _active(self.report)
        compositions = self._compositions()
        start = min((x.bins[0] for x in compositions if x.kind == "lengths"), default=0.0)
        curves = RunCurves(indices.selection, active, start) if compositions else None
        M = mortality_parameters(layout, indices.M[[0, layout.count - 1], 0])
        code, labels = curve_parameters(self.report)
        ends = steepness(code, np.arange(2.0), self.report.parameters[labels[2]][0])
        extra = {k: self._label("q_extrasd", x) for k, x in indices.fleets.items()}
        found = Fitting(
            compositions=compositions,
            selectivity=tuple(curves.curves) if curves else (),
            fixed_selectivity=tuple(
                x.name for x in layout.fleets if curves and x.name not in curves.loose
            ),
            sampled_by={name: x.name for name, x in indices.fleets.items()},
            mortality={
                x.label: (x.slope[0, :, self.young :], x.linear)
                for x in M
                if x.label in active and np.allclose(*x.slope)
            },
            steepness=labels[1] if labels[1] in active and code not in (4, 10) else None,
            steepness_slope=(0.8, False) if code == 2 else (float(ends[1] - ends[0]), True),
            deviations=self._deviations(),
            initial=tuple(self._initial()),
            initial_on_curve=self.report.setting(_INITIAL_ON_CURVE) == "1",
            stated_errors=True,
            extra_error={k: x for k, x in extra.items() if x in active},
            catchability=self._catchability(),
        )
        used = {found.steepness, *found.mortality, *found.extra_error.values()}
        used |= {*found.catchability.values(), *(x.label for x in found.initial or ())}
        used |= {label for x in found.selectivity for label in x.slopes}
        rest = active.keys() - used - {labels[0]}
        for name, part in _UNUSED.items():
            self.unused += [name] * (abs(number(self._component(part) or "0")) > 0)
        return dataclasses.replace(
            found,
            parameters=self._with_spreads({k: x for k, x in active.items() if k in used}),
            held=tuple(k for k, x in _HELD.items() if any(re.match(x, y) for y in rest)),
            unused=tuple(dict.fromkeys(self.unused)),
        )

    def _component(self, name: str) -> str | None:
        return self.report.setting(rf"\n *{name} +(-?\d\S*)")

    def _compositions(self) -> tuple[Composition, ...]:
        indices = self.indices
        timings = {x.name: indices.surveys[name] for name, x in indices.fleets.items()}
        if text := self.folder.text("CompReport.sso"):
            reader = CompReport(indices.selection, timings, self.young)
            found = reader.read(text)
            self.unused += reader.unused
            return found
        if any(self._component(x) for x in ("Age_comp", "Length_comp")):
            self.unused.append("its ages and lengths, as there is no CompReport.sso beside it")
        return ()

    def _with_spreads(self, found: dict[str, Estimated]) -> dict[str, Estimated]:
        """A parameter's yearly deviations are standard normals, but not in version 3.24.

        Their sigmas are then in proportion to their largest errors, and give the run's penalty.
        """
        series = {x: m[1] for x in self.active if (m := re.fullmatch(r"(.+_dev[a-z_]+)_\d+", x))}
        sigmas = dict.fromkeys(series, 1.0)
        if self.report.old and series:
            errors = {x: self.report.parameters[x][1] for x in series}
            widest = {
                y: max(errors[x] for x in series if series[x] == y) for y in {*series.values()}
            }
            sigmas = {x: widest[y] or 1.0 for x, y in series.items()}
            squares = sum((self.active[x].value / sigma) ** 2 for x, sigma in sigmas.items())
            if (penalty := number(self._component("Parm_devs") or "0")) > 0:
                sigmas = {k: x * (squares / 2 / penalty) ** 0.5 for k, x in sigmas.items()}
        return found | {
            k: Estimated(found[k].value, prior="normal", second=x)
            for k, x in sigmas.items()
            if k in found
        }

    def _label(self, start: str, fleet: FleetDefinition) -> str:
        name, n = fleet.name.lower(), fleet.number
        return f"{start}_{n}_{name}" if self.report.old else f"{start}_{name}({n})"

    def _catchability(self) -> dict[str, str | None]:
        """Indices that have the same catchability mirror one."""
        table = self.report.table("INDEX_1", "fleet", "float", within=3)
        floating = table.where("float", "1").numbers("fleet").tolist() if table else []
        groups: dict[float, list[str]] = {}
        for name, survey in self.indices.surveys.items():
            assert survey.catchability is not None
            groups.setdefault(float(survey.catchability[0]), []).append(name)
        found: dict[str, str | None] = {}
        for names in groups.values():
            fleets = [self.indices.fleets[name] for name in names]
            labels = [self._label("lnq_base", x) for x in fleets]
            free = any(x.number in floating for x in fleets)
            free |= not self.report.parameters.keys() & labels
            label = next((x for x in labels if x in self.active), names[0] if free else None)
            found |= dict.fromkeys(names, label)
        return found

    def _deviations(self) -> EstimatedDeviations:
        layout, table = self.layout, self.report.needed("SPAWN_RECRUIT", "yr", "pred_recr")
        table, rows = table.numbered(), []
        ramp = table.numbers("biasadjuster" if "biasadjuster" in table else "biasadj")
        for year, adjusted in zip(table.whole("yr").tolist(), ramp.tolist(), strict=True):
            early = year < layout.first
            end = f"initage_{layout.first - year}" if early else f"recrdev_{year}"
            for era in ("early", "main", "late"):
                if (x := self.active.get(f"{era}_{end}")) and year <= layout.last:
                    entry = year + (self.young if early else self.indices.recruitment.lag)
                    rows.append((entry, x.value, adjusted, era == "main"))
        years, values, adjusted, main = np.array(rows, dtype=np.float64).reshape(-1, 4).T
        # Free deviations often sum to nearly zero too, but not to their last printed digit.
        tied = abs(values @ main) < 5e-6 * (np.abs(values) @ main)
        tied &= self.report.setting(r"RecDev_method: +(\d)") in (None, "1")
        return EstimatedDeviations(
            years=years.astype(np.int64),
            values=values,
            adjusted=np.nan_to_num(adjusted),
            centred=(main > 0) & tied,
        )

    def _initial(self) -> Iterator[InitialFishing]:
        layout, report = self.layout, self.report
        rows = layout.series_table.where("era", "INIT")
        stated = report.table("CATCH", "fleet", "yr", "se", within=4)
        lambdas = (report.setting(r"\n *Init_equ_lambda: +_ +(.*)") or "").split()
        overall = report.setting(r"\n *Equil_catch +\S+ +(\d\S*)") or "1"
        for fleet in (x for x in layout.fleets if x.kind <= 2):
            n, own = fleet.number, rows.where("area", str(fleet.area + 1))
            F = own.numbers(f"f:_{n}" if f"f:_{n}" in own else f"hrate:_{n}")
            observed = own.numbers(f"obs_cat:_{n}")
            fitted = own.numbers(f"retain({'n' if fleet.in_numbers else 'b'}):_{n}")
            if report.old:  # which states one catch for all the seasons
                observed, fitted = np.full(len(F), observed[0]), np.full(len(F), fitted.sum())
            errors = stated.where("fleet", str(n)).numbers("se") if stated else np.zeros(0)
            weight = number(lambdas[n - 1] if n <= len(lambdas) else overall)
            for s in np.flatnonzero(F > 0).tolist():
                names = f"initf_seas_{s + 1}_flt_{n}{fleet.name}", f"initf_{n}{fleet.name}"
                known = observed[s] > 0 < fitted[s] and weight > 0 and len(errors) and errors[0] > 0
                yield InitialFishing(
                    fleet=fleet.name,
                    season=s,
                    F=float(F[s]),
                    label=next((x.lower() for x in names if x.lower() in self.active), None),
                    residual=float(np.log(observed[s] / fitted[s])) if known else 0.0,
                    error=float(errors[0] / weight**0.5) if known else None,
                )
