"""No probability is met in a future without process noise, wherever a verdict appears."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.io.r_files.unserialise import read_r_file
from mse.priors import Drawn, LogUniform, Uniform
from mse.report.slick import write_slick
from mse.statistics import Kobe
from operating_models import Assessed, DieOff
from procedures import ConstantCatch, Empirical, IndexSlope, SlopeRule
from tests.shared_cases import CASES, needs_cases
from tests.stocks import toy_ages, toy_production

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")

SAFE = mse.Objective("risk_worst_year", at_most=0.05)
NOISY = toy_production(deviations=mse.Deviations({2012: 0.03}))
QUIET = toy_production()
PROCEDURES = {"low": ConstantCatch(10), "high": ConstantCatch(200)}


def run(scenarios, procedures=PROCEDURES, out=None, **settings):
    settings = {"objectives": [SAFE], "replicates": 80, "years": 12} | settings
    method = mse.Sampler(draws=400)
    experiment = mse.Experiment(scenarios, procedures, **{"method": method} | settings)
    return experiment.run(out, workers=1, progress=False)


def with_sigma(sigma):
    return toy_production(deviations=mse.Deviations(sigma))


def imported(sigma):
    method = mse.Imported({"deviations.sigma[2012]": np.full(4, sigma)})
    return mse.Scenario(with_sigma({2012: Drawn()}), method=method)


WITHOUT_NOISE = {
    "no deviations": (QUIET, "no deviations"),
    "ages": (toy_ages(K=3000), "no deviations"),
    "uncertain": (toy_production(K=LogUniform(900, 1200)), "no deviations"),
    "zero": (with_sigma(0), "sigma of 0"),
    "stops": (with_sigma({2010: 0.03, 2013: 0.0}), "sigma of 0"),
    "starts late": (with_sigma({2021: 0.03}), "sigma of 0"),
    "pauses": (with_sigma({2010: 0.03, 2013: 0.0, 2016: 0.03}), "sigma of 0"),
    "drawn zero": (imported(0.0), "sigma of 0"),
    "mode": (mse.Scenario(NOISY, method=mse.Mode()), "only the mode"),
    "catch error": (mse.Scenario(QUIET, implementation=mse.Implementation(sigma=0.1)), "no dev"),
    "event": (mse.Scenario(QUIET, future=[DieOff(probability=0.02, fraction=0.01)]), "no dev"),
}
WITH_NOISE = {
    "fixed": NOISY,
    "estimated": with_sigma({2010: Uniform(0.01, 0.03)}),
    "drawn": imported(0.03),
    "normal draws": mse.Scenario(NOISY.replace(K=Uniform(900, 1200)), method=mse.Mode(draws=50)),
}


@pytest.mark.parametrize("case", WITHOUT_NOISE)
def test_a_risk_is_not_met_but_can_still_fail(case):
    scenario, why = WITHOUT_NOISE[case]
    results = run({"s": scenario}, PROCEDURES | {"high": ConstantCatch(900)})
    low, high = results.screen().to_dict("records")
    assert (low["value"], low["met"], low["sure"]) == (0, False, False)
    assert why in low["untested"]
    assert (high["met"], high["sure"], high["untested"]) == (False, True, "")
    with pytest.warns(mse.ResultWarning, match=f"not passing: low.*{why}"):
        assert results.passing() == []
    assert any("was not tested" in text and "To test it" in text for text in results.warnings)


@pytest.mark.parametrize("case", WITH_NOISE)
def test_with_noise_it_is_met(case):
    results = run({"s": WITH_NOISE[case]})
    assert results.passing() == ["low"]
    assert not results.screen()["untested"].any()
    assert "process noise" not in str(results)


def test_only_chances_go_untested():
    statistics = {"green": Kobe(when="final"), "crash": lambda run: run.biomass[:, -1] < 100}
    results = run({"s": QUIET}, statistics=statistics, replicates=2)
    expected = {
        mse.Objective("green", at_least=0.6): False,
        mse.Objective("crash", at_most=0.1): False,
        mse.Objective("final_depletion", quantile=0.05, at_least=0.2): False,
        mse.Objective("final_depletion", quantile=0.5, at_least=0.2): True,
        mse.Objective("final_depletion", at_least=0.2): True,
    }
    for objective, met in expected.items():
        row = results.screen(objective).iloc[0]
        assert (row["met"], bool(row["untested"])) == (met, not met), objective


@pytest.mark.parametrize("seed", range(4))
def test_it_is_untested_just_where_a_quiet_scenario_counts(seed):
    rng = np.random.default_rng(seed)
    quiet, weights = rng.permutation([True, False, False]), rng.permutation([0, 1, 2])
    scenarios = {f"s{i}": QUIET if x else NOISY for i, x in enumerate(quiet)}
    results = run(scenarios, weights=dict(zip(scenarios, weights.tolist(), strict=True)))
    counts = bool(weights[quiet].any())
    assert results.screen()["met"][0] == (not counts)
    assert (
        f"in s{quiet.argmax()}:" in results.screen(SAFE.replace(every_scenario=True))["untested"][0]
    )
    table = results.value_of_information()
    assert table["met"].tolist() == [*~quiet[weights > 0], not counts]
    assert (table["met"] == (table["untested"] == "")).all()


def test_every_output_says_so(tmp_path):
    rule = Empirical(IndexSlope(), SlopeRule(gain_up=1, gain_down=1))
    procedures = mse.grid(rule, gain_up=[0, 0.1], gain_down=[1, 2]) | PROCEDURES
    procedures["tuned"] = mse.Tuned(ConstantCatch(1), {"tac": (10, 200)}, target=SAFE)
    scenarios = {"a": QUIET, "b": QUIET.replace(r=0.35)}
    results = run(scenarios, procedures, tmp_path, replicates=10)
    why = "the future had no process noise: the model has no deviations"
    objectives, tuning = (pd.read_csv(tmp_path / f"{x}.csv") for x in ("objectives", "tuning"))
    assert not objectives["met"].any()
    assert set(objectives["untested"].dropna()) == {why}
    assert (tuning["reached"][0], tuning["untested"][0]) == (False, why)
    with pytest.warns(mse.ResultWarning, match="tuning of 'tuned' was not tested"):
        mse.Experiment(scenarios, procedures).with_tuning(results)
    summary = str(results)
    assert f"because {why}" in summary
    assert "was NOT tested against" in summary
    assert "Too close" not in summary
    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"The objective was not tested, because {why}" in page
    assert "Not tested<small>" in page
    for claim in (" data-passing", 'class="met', "verdict met", "Once tuned", "within that risk"):
        assert claim not in page
    with pytest.warns(mse.ResultWarning, match="not tested"):
        write_slick(results, tmp_path / "results.slick")
    (found,) = read_r_file(tmp_path / "results.slick").values()
    assert why in found.slot("Introduction").texts()[0]
    assert any(why in text for text in found.slot("Quilt").slot("Description").texts())


@pytest.mark.parametrize(
    ("name", "why"),
    [("1", "in known: only the mode"), ("1-tuned", "no deviations"), ("2-tuned", "no deviations")],
)
def test_stored_results_are_judged_alike(name, why):
    results = mse.open_results(Path(__file__).parents[1] / "fixtures" / f"format-{name}.nc")
    screened = results.screen(mse.Objective("risk_once", at_most=1))
    assert not screened["met"].any()
    assert screened["untested"].str.contains(why).all()


@needs_cases
def test_an_assessment_is_tested_by_its_draws_and_not_by_its_best_fit():
    model = Assessed(mse.read_assessment(CASES / "stock-synthesis" / "sablefish-2015"), draws=30)
    objectives = [mse.Objective("risk_worst_year", at_most=0.9)]
    for method, met in ((mse.Sampler(), True), (mse.Mode(), False)):
        results = run({"s": model}, objectives=objectives, method=method, replicates=30, years=5)
        assert results.screen()["met"].tolist() == [met, met]
