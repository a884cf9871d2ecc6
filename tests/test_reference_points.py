"""Fitted stock-recruit curves and ICES' reference points, against plain solvers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize, minimize_scalar

import mse
from operating_models import Assessed, FittedRecruitment
from procedures import ConstantControls
from tests import ices_stock
from tests.assessment import small_stock
from tests.cli.test_new import command, in_an_empty_folder  # noqa: F401

# ruff: noqa: F811 - the fixtures

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")

CURVES = {
    "segmented": lambda S, a, b: a * np.minimum(S, b),
    "ricker": lambda S, a, b: a * S * np.exp(-b * S),
    "beverton_holt": lambda S, a, b: a * S / (1 + b * S),
}
TRUE = {"segmented": (0.4, 2500), "ricker": (0.8, 2.5e-4), "beverton_holt": (1.0, 7e-4)}


def stock(name, seed, sigma):
    return ices_stock.assessment(seed, sigma=sigma, curve=lambda S: CURVES[name](S, *TRUE[name]))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", CURVES)
def test_each_curve_is_as_likely_as_a_general_search_finds(name, seed):
    assessment = stock(name, seed, 0.3)
    S, R = assessment.biomass.values[:-1], assessment.numbers[1:, 0, 0, 0]

    def sigma(logs):
        return np.sqrt(np.mean(np.log(R / CURVES[name](S, *np.exp(logs))) ** 2))

    starts = np.log(TRUE[name]) + np.linspace(-1, 1, 9)[:, None] * [0, 1]
    least = min(minimize(sigma, x, method="Nelder-Mead").fun for x in starts)
    fit = FittedRecruitment().table(assessment).loc[name]
    assert sigma(np.log([fit["a"], fit["b"]])) == pytest.approx(fit["sigma"])
    assert fit["sigma"] <= least * (1 + 1e-4)


@pytest.mark.parametrize("corrected", [False, True])
def test_future_recruits_have_the_curve_as_their_median_or_their_mean(corrected):
    assessment = ices_stock.assessment(sigma=0.6)
    curves = FittedRecruitment(
        "segmented", breakpoint=1, bootstrap=False, autocorrelation=0, trim=None, extrapolate=True
    )
    model = Assessed(assessment, recruitment=curves.replace(bias_correction=corrected))
    study = mse.Experiment({"base": model}, {"none": lambda _: 0}, years=10, replicates=1000)
    found = study.run(workers=1, progress=False).trajectories("base", "none").series["recruits"]
    past = np.log(assessment.numbers[1:, 0, 0, 0])
    shift = past.var() / 2 * corrected
    assert np.log(found).mean() == pytest.approx(past.mean() - shift, abs=4 * past.std() / 100)
    assert np.log(found).std() == pytest.approx(past.std(), rel=0.03)


@pytest.mark.parametrize("seed", range(2))
def test_without_noise_the_points_are_those_of_the_equilibrium(seed):
    b, (slope, bend) = ices_stock.biology(seed), TRUE["beverton_holt"]

    def settled(F):
        spawning, landings = ices_stock.per_recruit(b, F)
        recruits = max(slope * spawning - 1, 0) / (bend * spawning)
        return recruits * spawning, recruits * landings

    peak = minimize_scalar(lambda F: -settled(F)[1], bounds=(0.01, 0.8), method="bounded")
    ends = [
        brentq(lambda F: settled(F)[1] + 0.95 * peak.fun, *x) for x in ((0, peak.x), (peak.x, 2))
    ]
    curves = FittedRecruitment("beverton_holt", extrapolate=True)
    model = Assessed(stock("beverton_holt", seed, 0), recruitment=curves, draws=2)
    F, Blim = np.linspace(0, 0.6, 31), settled(0.41)[0]
    found = mse.scan_F(model, Blim=Blim, F=F, F_cv=0, replicates=20, years=400, kept=5)
    assert found["msy"] == pytest.approx(-peak.fun, rel=2e-3)
    points = [found[x] for x in ("f_msy", "f_msy_lower", "f_msy_upper", "f_p50")]
    assert points == pytest.approx([peak.x, *ends, 0.41], abs=0.003)


def flat(seed, sigma=0.4, **settings):
    curves = FittedRecruitment("segmented", breakpoint=100)
    return Assessed(ices_stock.assessment(seed, sigma=sigma), recruitment=curves, **settings)


def test_under_a_cap_the_range_and_the_yield_are_those_at_F_p05():
    b = ices_stock.biology(0)
    Blim = 1000 * ices_stock.per_recruit(b, 0.15)[0]
    given = {"Blim": Blim, "Btrigger": 0, "F_cv": 0, "replicates": 20, "years": 60, "kept": 5}
    model = flat(0, 0, draws=2, references=mse.References(f_msy=0.3))
    found = mse.refpoints(model, F=np.linspace(0, 0.6, 61), **given)
    F = found["F_MSY"]
    assert F == found["F_p05"] == found["F_MSY_upper"] == pytest.approx(0.15, abs=0.01)
    spawning, landings = ices_stock.per_recruit(b, F)
    lower = brentq(lambda x: ices_stock.per_recruit(b, x)[1] - 0.95 * landings, 0, F)
    assert found["F_MSY_lower"] == pytest.approx(lower, abs=0.002)
    assert [found["B_MSY"], found["MSY"]] == pytest.approx([1e3 * spawning, 1e3 * landings], 2e-3)
    assert any("judges status by an F_MSY of 0.300" in x for x in found.warnings)


@pytest.mark.parametrize(("seed", "safe_at"), [(0, 0.15), (1, 0.6)])
def test_a_study_has_the_F_msy_and_B_msy_that_refpoints_prints(seed, safe_at):
    Blim = 800 * ices_stock.per_recruit(ices_stock.biology(seed), safe_at)[0]
    limits = {"Blim": Blim, "Btrigger": 1.1 * Blim}
    model = flat(seed, references=mse.References(limits=limits), tac_covers="landings")
    printed = mse.refpoints(model, replicates=400, years=80)
    assert (printed["F_MSY"] == printed["F_p05"]) == (seed == 0)
    assert not any("judges status" in x for x in printed.warnings)
    study = mse.Experiment({"s": model}, {"F": ConstantControls(F=printed["F_MSY"])}, years=40)
    run = study.replace(replicates=400).run(workers=1, progress=False).trajectories("s", "F")
    assert run.references["f_msy"] == pytest.approx(printed["F_MSY"], rel=0.05)
    assert run.b_msy == pytest.approx(printed["B_MSY"], rel=0.05)
    assert run.msy == pytest.approx(printed["MSY"], rel=0.03)
    assert np.median(run.biomass[:, 20:]) == pytest.approx(run.b_msy[0], rel=0.05)


@pytest.mark.parametrize("Blim", [None, 3e4])
def test_a_study_has_the_peak_without_a_Blim_or_with_one_out_of_reach(Blim):
    b, limits = ices_stock.biology(0), {"Blim": Blim} if Blim else {}
    peak = minimize_scalar(lambda F: -ices_stock.per_recruit(b, F)[1], bounds=(0.01, 2)).x
    model = flat(0, 0, draws=2, references=mse.References(limits=limits))
    found = model.parts.past.draws(True).points
    assert found["f_msy"] == pytest.approx(peak, abs=0.02)


def test_a_yield_with_no_top_gives_the_F_that_leaves_two_fifths():
    F, N = np.full((12, 3), 0.3), np.full((12, 3), 1000.0)
    tables = {"M": 0.2, "weight": [1, 1, 1], "maturity": [1, 1, 1], "fbar_ages": (1, 3)}
    level = mse.Assessment.from_arrays(
        years=range(2000, 2012), ages=range(1, 4), numbers=N, F=F, **tables
    )
    model = Assessed(level, recruitment=FittedRecruitment("segmented", breakpoint=1), draws=2)
    found = model.parts.past.draws(True).points
    # The stock is 1 / (1 - exp(-M - F)) recruits.
    wanted = -np.log(1 - (1 - np.exp(-0.2)) / 0.4) - 0.2
    assert found["b_msy"] == pytest.approx(1000 / (1 - np.exp(-0.2 - found["f_msy"])), rel=0.01)
    assert found["f_msy"] == pytest.approx(wanted, rel=0.05)


@pytest.mark.slow
def test_from_files_that_lack_M_to_points_and_advice(command):
    s = small_stock.stock()
    small_stock.taf(Path("taf"), s)
    Path("taf/data/natmort.csv").rename("M.csv")
    given = ["taf", "--option", "fbar_ages=(3, 4)"]
    code, text = command("check", *given)
    assert code != 0
    assert "M=" in text
    new, Blim = ["new", "study", "--assessment", *given, "--option", "M=M.csv"], 5000
    code, text = command(*new)
    assert code != 0
    assert "--blim" in text
    assert command(*new, "--blim", str(Blim))[0] == 0
    Path("M.csv").rename("later.csv")

    assert command("refpoints", "study", "--replicates", "20")[0] == 0
    points = pd.read_csv("results/study/reference_points.csv", index_col="point")["value"]
    assert points["Blim"] == Blim
    assert points["Bpa"] == pytest.approx(1.4 * Blim)
    assert not points["F_MSY"] > points["F_p05"]

    advise = ["advise", "study", "--procedure", "advice_rule"]
    code, text = command(*advise, "--assessment", *given, "--option", "M=later.csv")
    assert (code, text) == command(*advise)
    assert "Catch options for 2010" in text
