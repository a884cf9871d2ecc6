"""The future of every real assessment."""

import functools
import gzip
import json

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli import main as command
from operating_models import Assessed, FromYears
from procedures import ConstantCatch, ConstantControls
from tests.shared_cases import CASES, needs_cases
from tests.stocks import condition

pytestmark = [needs_cases, pytest.mark.filterwarnings("ignore::mse.ResultWarning")]

RUNS = {x.parent.name: x.parent for x in sorted(CASES.glob("*/*/Report.sso*"))}
OTHERS = {
    "sam_herring": ("fit.rds", {}),
    "sam_plaice_2022": ("fit.RData", {}),
    "sam_saithe_2025": ("fit.RData", {}),
    "flstock_plaice": ("ple4.RData", {}),
    "flstock_plaice/ple4sex.RData": ("", {}),
    "jabba_bigeye": ("jabba.rdata", {}),
    "taf_cod_north_sea": ("", {}),
    "taf_haddock_iceland": ("", {"M": 0.2}),
} | {
    x.parent.name: ("stock.csv", {"fbar_ages": tuple(json.loads(x.read_text())["fbar_ages"])})
    for x in sorted(CASES.glob("ices/eqsim_*/settings.json"))
}
FORMATS = ("asap_celtic_sea_herring", "wham_yellowtail", "bam_cobia")
QUICK = ("simple-small", "baltic-cod", "jabba_bigeye")


def each(names):
    return [pytest.param(x, marks=() if x in QUICK else pytest.mark.slow) for x in names]


@functools.cache
def model(name):
    if name in RUNS:
        return Assessed(mse.read_assessment(RUNS[name]), draws=200)
    if name in FORMATS:
        return Assessed(mse.read_assessment(CASES / "formats" / name), draws=200)
    file, options = OTHERS[name]
    stock = mse.read_assessment(CASES / "ices" / name / file, **options)
    return Assessed(stock) if stock.ages is None else Assessed(stock, draws=200)


def run(scenario, procedure, **settings):
    results = mse.Experiment({"s": scenario}, {"p": procedure}, **settings).run(
        workers=1, progress=False
    )
    return results.trajectories("s", "p")


@pytest.mark.parametrize("name", each([*RUNS, *OTHERS, *FORMATS]))
def test_the_check_of_the_future_passes(name):
    fit = condition(model(name))
    assert len(fit.future) >= 5
    assert [x for x in fit.future if not x.passed] == []


@pytest.mark.parametrize(
    "name", each([*(x for x in RUNS if x in (*QUICK, "adriatic-hake", "red-snapper")), *FORMATS])
)
def test_in_the_closed_loop_f_msy_settles_at_b_msy_and_msy(name):
    own = condition(model(name), mse.Mode()).draws().iloc[0]
    found = run(
        model(name), ConstantControls(F=own["f_msy"]), method=mse.Mode(), replicates=1, years=150
    )
    assert [found.biomass[0, -1], found.catch[0, -1]] == pytest.approx(
        [own["b_msy"], own["msy"]], rel=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "b_msy"), [("flathead-sole-2020", 40_268.4), ("red-snapper", 8.79075e11)]
)
def test_a_yield_without_a_real_top_has_its_assessments_b_msy(name, b_msy):
    own = condition(model(name), mse.Mode()).draws().iloc[0]
    assert own["b_msy"] == pytest.approx(b_msy, rel=1e-3)


@pytest.mark.slow
def test_shrimp_trawls_go_on_killing_snapper_in_a_closure():
    found = run(model("red-snapper"), ConstantCatch(0), method=mse.Mode(), replicates=1, years=3)
    own = model("red-snapper").assessment.reported.removals["Shr_W"][2017 - 1872 :][:3]
    assert found.series["discards[Shr_W]"][0] == pytest.approx(own, rel=0.02)


@pytest.mark.slow
def test_hakes_recruits_are_those_of_its_own_mcmc_forecast():
    with gzip.open(RUNS["pacific-hake-2015"] / "mcmc/derived_posteriors.sso.gz") as file:
        own = np.log(pd.read_csv(file, sep=r"\s+")[["Recr_2015", "Recr_2016", "Recr_2017"]].values)
    logs = np.log(
        run(model("pacific-hake-2015"), ConstantCatch(3e5), replicates=4000, years=3).series[
            "recruits"
        ]
    )
    assert np.median(logs) == pytest.approx(np.median(own), abs=3 * 1.25 * 1.45 / own.size**0.5)
    assert logs.std() == pytest.approx(own.std(), rel=0.04)


@pytest.mark.slow
def test_skipjacks_yearly_mean_cpue_is_as_noisy_as_it_was():
    stock, names = model("io-skipjack"), [f"PSLS_CPUE_LONG_s{k}" for k in (1, 2, 3, 4)]
    exact = mse.Scenario(stock, monitoring=dict.fromkeys(names, mse.Monitoring(sigma=0)))
    noisy, exact = (run(x, ConstantCatch(4e5), replicates=100).indices for x in (stock, exact))
    future = np.mean([np.log(noisy[x].values / exact[x].values) for x in names], axis=0)
    assert future[:, 5:].std() == pytest.approx(0.110, rel=0.1)  # from the report's INDEX_2


@pytest.mark.slow
@pytest.mark.parametrize(("name", "index"), [("opakapaka", "BFISH"), ("mako", "S2_USA_LL_Obs")])
def test_a_switched_off_index_stops(name, index):
    indices = run(model(name), ConstantCatch(1), replicates=2, years=3).indices
    assert indices
    assert index not in indices


@pytest.mark.slow
def test_plaice_starts_where_it_ended_whatever_its_future_biology():
    stock = model("sam_plaice_2022").replace(references=mse.References(f_msy=0.2))
    stock = stock.replace(future_biology=FromYears(2020, 2020))
    resampled = stock.replace(future_biology=FromYears(2011, 2020, resample=True))
    ours, usual = (
        run(x, ConstantCatch(7e4), replicates=200, years=1).biomass for x in (resampled, stock)
    )
    assert ours == pytest.approx(usual, rel=1e-9)


@pytest.mark.slow
def test_the_starter_has_its_msy_rule_where_msy_is_more_than_the_spawning_output(tmp_path):
    with pytest.raises(SystemExit, match="0"):
        command(["new", str(tmp_path / "study"), "--assessment", str(RUNS["mako"])])
    rule = mse.load_experiment(tmp_path / "study").procedures["msy_rule"].rule
    assert rule.rate > 1


@pytest.mark.slow
def test_haddock_keeps_the_year_class_that_a_survey_has_seen():
    stock = model("taf_haddock_iceland").replace(references=mse.References(f_msy=0.3))
    logs = np.log(run(stock, ConstantCatch(3e4), replicates=200, years=2).series["recruits"][:, 1])
    assert np.median(logs) == pytest.approx(np.log(107_087), abs=0.06)  # from natage.csv
    assert 0.15 < logs.std() < 0.35
