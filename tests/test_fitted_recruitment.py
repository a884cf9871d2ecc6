"""Fitted curves promise no more than was seen, given ones are used, and Blim follows the pairs."""

import json

import numpy as np
import pandas as pd
import pytest

import mse
from mse.model.assessed import Pairs
from mse.study import load_experiment
from operating_models import Assessed, FittedRecruitment, FromYears
from operating_models.assessed.stock_types import estimated_Blim
from tests import ices_stock
from tests.cases import eqsim
from tests.cli.test_new import command, in_an_empty_folder  # noqa: F401
from tests.shared_cases import CASES, needs_cases

# ruff: noqa: F811 - the fixtures

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")

SHAPES = [
    lambda S: 1000.0,
    lambda S: 0.9 * S,
    lambda S: 0.8 * S * np.exp(-2.5e-4 * S),
    lambda S: S / (1 + 2e-4 * S),
]


def random_case(seed):
    rng = np.random.default_rng(seed)
    assessment = ices_stock.assessment(seed, sigma=rng.uniform(0.1, 0.9), curve=SHAPES[seed % 4])
    names = rng.permutation(["segmented", "ricker", "beverton_holt"])[: rng.integers(1, 4)]
    years = (1995 + int(rng.integers(10)), 2023)
    return assessment, FittedRecruitment(names.tolist(), years=years)


def closed(model, **settings):
    study = mse.Experiment({"s": model}, {"none": lambda _: 0}, years=40, **settings)
    return study.run(workers=1, progress=False).trajectories("s", "none").series["recruits"]


def at(F=0.1):
    return mse.References(f_msy=F)


@pytest.mark.parametrize("seed", range(12))
def test_a_closure_gives_no_year_class_or_decade_that_was_never_seen(seed):
    assessment, curves = random_case(seed)
    pairs = curves.pairs(assessment)
    seen, best = pd.Series(pairs.recruits), pairs.years[np.argmax(pairs.recruits / pairs.spawners)]
    level = FromYears(int(best) + 1, int(best) + 1) if seed >= 8 else None
    model = Assessed(
        assessment, recruitment=curves, recruitment_level=level, draws=100, references=at()
    )
    found = closed(model, replicates=100)
    assert found.max() <= seen.max() * 1.001
    assert found[:, 20:].mean() <= seen.rolling(len(seen) // 4).mean().max()


def test_extrapolated_curves_do_go_past_the_record():
    assessment = ices_stock.assessment(1, curve=SHAPES[1])
    curves = FittedRecruitment("beverton_holt", extrapolate=True)
    found = closed(Assessed(assessment, recruitment=curves, references=at()), replicates=50)
    assert found[:, -1].mean() > 2 * assessment.recruits.values.max()


@pytest.mark.parametrize("seed", range(8))
def test_curves_are_level_above_the_stocks_seen_and_fall_in_a_line_below(seed):
    assessment, curves = random_case(seed)
    pairs, curve = curves.pairs(assessment), curves.curve(curves.draws(assessment, 50, True))
    low, high = (np.full(1, f(pairs.spawners[pairs.used])) for f in (np.min, np.max))
    assert curve.recruits(9 * high) == pytest.approx(curve.recruits(high))
    per_spawner = curve.recruits(low / 100) / (low / 100)
    assert curve.recruits(low / 10) == pytest.approx(per_spawner * low / 10)

    for per_recruit in np.geomspace(0.05, 50, 12):
        S = 100 * high
        for _ in range(4000):
            S = 0.8 * S + 0.2 * per_recruit * curve.recruits(S)
        clear = np.abs(per_recruit * per_spawner - 1) > 0.05  # or it would take for ever to settle
        found = curve.steady(np.full(1, per_recruit))
        assert found[clear] == pytest.approx(S[clear], rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("extrapolate", [False, True])
def test_recruits_stop_rising_at_a_plateau(extrapolate):
    assessment = ices_stock.assessment(sigma=0, curve=SHAPES[3])
    stock = float(np.median(assessment.biomass.values))
    curves = FittedRecruitment("beverton_holt", plateau=stock, extrapolate=extrapolate)
    model = Assessed(assessment, recruitment=curves, draws=2, references=at())
    assert closed(model, replicates=2)[:, -1] == pytest.approx(SHAPES[3](stock), rel=1e-4)


FITS = pd.DataFrame({"a": [0.1, 0.2, 0.9], "b": 1000.0, "cv": 0.0, "model": "Segreg"})


@pytest.mark.parametrize(
    ("method", "bootstrap", "wanted"),
    [(mse.Mode(), True, [200]), (None, False, [200]), (None, True, [100, 200, 900])],
)
def test_given_curves_are_used_under_every_method(method, bootstrap, wanted):
    curves = FittedRecruitment(fits=FITS.assign(a=FITS["a"] * 10, b=100.0), bootstrap=bootstrap)
    model = Assessed(ices_stock.assessment(), recruitment=curves, draws=6, references=at())
    found = closed(model, replicates=6, **({"method": method} if method else {}))
    assert np.unique(found[:, -1].round(6)).tolist() == wanted


def test_given_curves_keep_their_shares_their_table_and_their_level():
    assessment = ices_stock.assessment()
    flat = pd.DataFrame({"a": [5e8] * 30, "b": 1e6, "cv": 0.2, "model": "Bevholt"})
    curves = FittedRecruitment(fits=pd.concat([FITS.assign(cv=0.3)] * 10 + [flat]))
    assert np.mean(curves.draws(assessment, 10, True)["recruitment.a"] > 1) == 0.5
    table = curves.table(assessment)[["a", "b", "sigma", "share"]].to_numpy()
    assert table.tolist() == [[0.2, 1000, 0.3, 0.5], [5e8, 1e6, 0.2, 0.5]]

    broken = Assessed(assessment, recruitment=curves.replace(fits=flat)).parts.dynamics.with_break(
        10.0
    )
    assert broken.recruitment.table(assessment).loc["segmented", "a"] == pytest.approx(50)
    with pytest.raises(mse.InputError, match="leave out breakpoint"):
        FittedRecruitment(fits=FITS, breakpoint=500)


def pairs_of(curve, seed, low=100, sigma=0.2, count=50):
    rng = np.random.default_rng(seed)
    S = rng.uniform(low, 1000, count)
    return Pairs(np.arange(count), S, curve(S) * rng.lognormal(0, sigma, count), S > 0)


@pytest.mark.parametrize("seed", range(5))
def test_Blim_is_a_clear_break_or_the_lowest_stock_or_else_is_asked_for(seed):
    found, why = estimated_Blim(pairs_of(lambda S: np.minimum(S, 400), seed))
    assert (found, "type 2)" in why) == (pytest.approx(400, rel=0.2), True)
    falling = pairs_of(lambda S: S**-0.3, seed)
    assert estimated_Blim(falling)[0] == falling.spawners.min()
    for pairs, reason in (
        (pairs_of(np.square, seed, sigma=0.05), "never level off"),
        (pairs_of(np.ones_like, seed, low=600), "varied too little"),
        (pairs_of(np.ones_like, seed, count=8), "only 8"),
    ):
        with pytest.raises(mse.InputError, match=f"{reason}.*--blim"):
            estimated_Blim(pairs)


def test_Blim_of_a_stock_with_rare_large_year_classes_is_the_least_that_gave_one():
    S, R = np.linspace(100, 1000, 20), np.ones(20)
    R[[3, 11]] = 100
    assert estimated_Blim(Pairs(np.arange(20), S, R, S > 0))[0] == S[3]


@needs_cases
@pytest.mark.parametrize("folder", sorted(CASES.glob("ices/eqsim_*")), ids=lambda x: x.name)
def test_Blim_is_near_the_agreed_one(folder):
    """Experts took these by eye, so the factor is that from Blim to its safe side, Bpa."""
    settings = json.loads((folder / "settings.json").read_text())
    pairs = FittedRecruitment().pairs(eqsim.assessment(folder, settings))
    assert 1 / 1.4 < estimated_Blim(pairs)[0] / settings["Blim"] < 1.4


@needs_cases
@pytest.mark.slow
@pytest.mark.parametrize("case", ["sam_saithe_2025/fit.RData", "taf_cod_north_sea"])
def test_the_starter_gives_half_its_weight_to_the_recent_recruitment(case, command):
    assert command("new", "study", "--assessment", str(CASES / "ices" / case))[0] == 0
    study = load_experiment("study")
    assert {k: x for k, x in study.weights.items() if x} == {"base_recent": 1, "base": 1}
    model = study.scenarios["base_recent"].model
    recent = model.fitted_curves.pairs(model.assessment).recruits[-10:].mean()
    assert closed(model, replicates=200)[:, 20:].mean() == pytest.approx(recent, rel=0.25)
