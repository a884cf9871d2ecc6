"""The stock-recruit curve, its deviations, and where and when recruits settle."""

import dataclasses
import re

import numpy as np

from mse.assessment.parts import StockRecruit
from mse.assessment.stock_synthesis.layout import BENCHMARK, RunLayout
from mse.assessment.stock_synthesis.report import Report, damaged
from mse.data.fishery import Series
from mse.errors import InputError
from mse.numerics.arrays import Floats

_FORMS = {
    2: "ricker",
    3: "beverton_holt",
    4: "constant",
    5: "hockey_stick",
    6: "flat_top",
    7: "survival",
    8: "shepherd",
    9: "ricker_power",
    10: "beverton_holt",
}


class Recruitment:
    def __init__(self, layout: RunLayout) -> None:
        self.layout, report = layout, layout.report
        table = report.needed("SPAWN_RECRUIT", "yr", "pred_recr")
        self.R0 = float(table.where("yr", "Virg").numbers("pred_recr")[0])
        table = table.numbered()
        years = table.whole("yr")
        rows = np.searchsorted(years, layout.years)
        if rows[-1] >= len(years) or (years[rows] != layout.years).any():
            raise damaged("SPAWN_RECRUIT", "it lacks some of the years")
        self.spawned = table.numbers("pred_recr")[rows]
        """By the year of spawning."""
        self._with_regime = table.numbers("with_regime")[rows]
        self.on_curve = table.numbers("exp_recr")[rows]
        table.take(rows).check_rows("era")
        self.expected = self._with_regime
        if "bias_adjusted" in table and "biasadjuster" in table:
            # Older versions print the forecast's setting only with the bias adjustment.
            shift = table.numbers("biasadjuster") * report.parameters["sr_sigmar"][0] ** 2 / 2
            mean = (table.numbers("bias_adjusted") * np.exp(shift))[rows]
            differs = (np.abs(mean / self.expected - 1) > 1e-3) & (layout.years > layout.last)
            self.expected = np.where(differs, mean, self.expected)
        deviations = table.numbers("dev")
        eras = np.array([x.lower() for x in table.words("era")])
        self._eras = eras[rows]
        main = np.isfinite(deviations) & (eras == "main") & (years <= layout.last)
        errors = np.array([report.parameters.get(f"main_recrdev_{y}", (0, 0))[1] for y in years])
        known = errors[main] if errors[main].all() else None
        self._deviations = Series(years[main], deviations[main], known) if main.any() else None
        self._settle()

    def _settle(self) -> None:
        """From the virgin stock: each morph's first age, and the season in which it appears."""
        layout = self.layout
        present = np.nan_to_num(layout.virgin).sum(axis=1) > 0
        present |= layout.numbers.sum(axis=(0, 2)) > 0
        used = present.any(axis=(0, 2))
        ages = present.any(axis=0).argmax(axis=1)
        if np.ptp(ages[used]):
            raise InputError("Recruits that settle at different ages cannot be followed.")
        self.age = int(ages[used][0])
        self.season = present[:, :, self.age].argmax(axis=0)
        early = self.season[used] < layout.spawning_season
        if not self.age and early.any() != early.all():
            raise InputError(
                "Recruits that settle both before and after the spawning season cannot be followed."
            )
        self.lag = self.age or int(early.all())

    def entering(self, numbers: Floats) -> Floats:
        """From numbers [..., season, area, group, age], the recruits [..., season, area, group]."""
        own = np.arange(len(self.layout.seasons))[:, None, None] == self.season
        return np.array(numbers[..., self.age] * own)

    def settling(self) -> Series:
        """Recruits by the year in which they enter."""
        return Series(self.layout.years + self.lag, self.spawned)

    def shares(self) -> tuple[Floats, Floats]:
        """[year, season, area, group], and the virgin stock's.

        Fish that settle within a season are counted at its start, raised by the mortality that
        they never met. Their shares then add up to more than one.
        """
        layout = self.layout
        virgin = self.entering(layout.virgin) / self.R0
        total = virgin.sum()
        virgin /= total if abs(total - 1) < 1e-4 else 1
        entering = self.entering(layout.numbers)
        sums = entering.sum(axis=(1, 2, 3), keepdims=True)
        found = np.where(sums > 0, entering / np.maximum(sums, 1e-300) * virgin.sum(), virgin)
        if np.allclose(found, virgin, rtol=2e-5, atol=0):
            return np.repeat(virgin[None], layout.count + 1, axis=0), virgin
        found = np.concatenate([found, found[[layout.past - 1]]])
        if (benchmark := self._benchmark_shares(found[:-1].mean(axis=0))) is not None:
            found[BENCHMARK] = benchmark * virgin.sum() / benchmark.sum()
        return found, virgin

    def _benchmark_shares(self, usual: Floats) -> Floats | None:
        layout, report = self.layout, self.layout.report
        keyword = report.keyword("RECRUITMENT_DIST_B")
        table = report.table(keyword, "gp", "area", within=3)
        if not table:
            return None
        column = next(x for x in ("value", "frac/sex", "recr_dist_f") if x in table)
        timing = table.whole("seas" if report.old else "settle_timing#")
        found = np.zeros_like(usual)
        rows = zip(table.whole("gp"), timing, table.whole("area") - 1, strict=True)
        for (pattern, settlement, area), share in zip(rows, table.numbers(column), strict=True):
            groups = (layout.pattern == pattern) & (layout.settlement == settlement)
            within = usual[:, area, groups]
            if within.any():
                found[:, area, groups] += share * within / within.sum()
        return found if found.sum() > 0 else None

    def curve(self) -> StockRecruit:
        report = self.layout.report
        code, labels = curve_parameters(report)
        values = [report.parameters[label][0] for label in labels]
        S0 = self.layout.virgin_spawning
        shape = values[2] if code in (5, 7, 8, 9) else 1.0
        if code == 10:
            slope = np.exp(values[2]) * S0 / self.R0
            values[1] = slope / (4 + slope)
        rho = report.parameters.get("sr_autocorr", (0.0, 0.0))[0]
        return StockRecruit(
            form=_FORMS[code],
            R0=self.R0,
            S0=S0,
            steepness=float(steepness(code, np.array(values[1]), shape)),
            shape=shape,
            sigma=report.parameters["sr_sigmar"][0],
            autocorrelation=rho or None,
            deviations=self._deviations,
            expected=Series(self.layout.years + self.lag, self.expected),
            on_curve=Series(self.layout.years + self.lag, self.on_curve),
            changing=self._changing(labels),
            regime=self._regime(),
            spawning_offset=0.1,
            doubtful_equilibrium=code == 7 and shape != 1,  # Its formula was long wrong.
        )

    def _changing(self, labels: list[str]) -> tuple[str, ...]:
        named = {"R0": labels[0], "steepness": labels[1]}
        return tuple(k for k, x in named.items() if any(y.startswith(f"{x}_") for y in labels))

    def _regime(self) -> float:
        """After the main deviations, the forecast's settings are mixed in with it.

        One that differs from year to year follows the environment or a cycle, and does not last.
        """
        layout, ratio = self.layout, self._with_regime / self.on_curve
        own = np.flatnonzero(~np.char.startswith(self._eras, "fore") & (self._eras != "late"))
        last = int(own[own < layout.past].max(initial=0))
        blocks = (re.fullmatch(r"sr_regime_blk\w+_(\d+)", x) for x in layout.report.parameters)
        constant = np.ptp(self._with_regime[-2:]) == 0 < np.ptp(self.on_curve[-2:])
        if not constant and any(x and int(x[1]) > layout.years[last] for x in blocks):
            return float(ratio[-1])
        same = np.isclose(ratio, ratio[last], rtol=1e-4)
        ended = np.isclose(ratio[layout.past - 1], 1, rtol=1e-4)
        return float(ratio[last]) if (same[last - 1] or same[-1]) and not ended else 1.0

    def benchmark_curve(self, curve: StockRecruit) -> StockRecruit | None:
        """The benchmarks have their own unfished stock, and average parameters that change."""
        derived = {name: x for name, (x, _) in self.layout.report.derived.items()}
        R0 = derived.get("r0_for_srr_bench", derived.get("recr_unfished", 0))
        S0 = derived.get("ssb_for_srr_bench", derived.get("ssb_unfished", 0))
        if not (R0 > 1e-30 and S0 > 1e-30):
            return None
        found = dataclasses.replace(curve, R0=R0, S0=S0)
        changing = any(x.startswith("sr_bh_steep_") for x in self.layout.report.parameters)
        if changing and curve.form == "beverton_holt" and derived.get("spr_btgt", 0) > 0:
            # The report does not give the average, but its biomass target implies it.
            depletion = derived["ssb_btgt"] / S0
            spr = derived["spr_btgt"] * derived["ssb_unfished"] / derived["recr_unfished"] * R0 / S0
            implied = (1 - depletion) / (1 + 4 * spr - 5 * depletion)
            found = dataclasses.replace(found, steepness=min(implied, 1))
        return found


def curve_parameters(report: Report) -> tuple[int, list[str]]:
    """The curve's number, and the labels of its parameters in order."""
    heading = " ".join(
        " ".join(x) for _, x in zip("ab", report.lines("SPAWN_RECRUIT"), strict=False)
    )
    found = re.search(r"Function: (\d+)|(\d+) # SR_Function", heading)
    code = int(found[1] or found[2]) if found else 0
    if code not in _FORMS:
        raise InputError(f"Its stock-recruit curve, number {code}, cannot be followed.")
    labels = [x for x in report.parameters if x.startswith("sr_")]
    if len(labels) < 3 or "sr_sigmar" not in labels:
        raise InputError("Its table PARAMETERS lacks those of the stock-recruit curve.")
    return code, labels


def steepness(code: int, parameter: Floats, shape: float) -> Floats:
    """Steepness from the curve's second parameter, where they differ."""
    if code == 2:
        return np.array(np.exp(0.8 * parameter) / 5)
    if code == 8:
        return np.array(0.2 + (parameter - 0.2) / 0.8 * (0.2 / 0.2**shape - 0.2))
    return np.ones_like(parameter) if code == 4 else parameter
