"""Published and independently computed answers for the length-based methods."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from operating_models import Production
from procedures import IcesChr, IcesRb, IcesRfb, IcesTwoOverThree
from procedures.estimators.lbspr_kernels import spawning_ratio
from procedures.estimators.lengths import first_capture, mean_length
from tests.cases import lbspr
from tests.shared_cases import CASES, needs_cases

pytestmark = [needs_cases, pytest.mark.filterwarnings("ignore::mse.ResultWarning")]
LENGTHS = CASES / "lengths"
PLAICE = LENGTHS / "cat3_plaice_7e"


def answers(name):
    return json.loads((LENGTHS / name / "answers.json").read_text())


def column(table, name):
    values = table[name].dropna()
    return mse.Series(values.index.to_numpy(), values.to_numpy())


def advice(procedure, data, last_advice):
    """For two years after the last catch, as ICES gives it."""
    year = int(data.years[-1]) + 2
    schedule = mse.Schedule(lag=1, fixed={year - 1: last_advice})
    model = Production(mse.Data(data.catches, data.indices), K=1e6, r=0.3)
    study = mse.Experiment({"base": model}, {"rule": procedure}, schedule=schedule)
    return study.advise("rule", data=data, year=year)


@pytest.fixture(scope="module")
def plaice():
    catch, index = (pd.read_csv(PLAICE / f"ple7e_{x}.csv", index_col=0) for x in ("catch", "idx"))
    lengths = mse.read_lengths(PLAICE / "ple7e_length.csv", labels="lower")
    indices = {"survey": column(index, "index")}
    return mse.Data({"catch": column(catch, "catch")}, indices, lengths={"catch": lengths})


def test_plaice_rfb(plaice):
    published = answers(PLAICE.name)["published"]
    rule = IcesRfb(reference_length=(585 + 3 * 264) / 4, k=0.1, discard_rate=0.27)
    found, rfb = advice(rule, plaice, 1742), published["rfb"]
    assert (found.year, round(found.raw_tac)) == (2023, rfb["before_clause"])
    assert found.tac == pytest.approx(rfb["advice"], rel=1e-12)
    assert round(found.estimates["landings"]) == rfb["landings"]
    assert found.estimates["first_capture"] == published["Lc_pooled"]
    assert found.estimates["length_ratio"] == pytest.approx(rfb["f"], rel=1e-12)
    assert found.estimates["ratio"] == pytest.approx(published["r"], rel=1e-12)
    trigger = plaice.indices["survey"].values[-1] / found.estimates["level"]
    assert round(trigger, 7) == published["Itrigger"]


@pytest.mark.parametrize(
    ("name", "rule"),
    [
        ("rb", IcesRb()),
        ("chr", IcesChr(reference_length=330)),
        ("chr", IcesChr(reference_years=[2016, 2019])),
    ],
)
def test_plaice_rb_and_chr(plaice, name, rule):
    published, found = answers(PLAICE.name)["published"][name], advice(rule, plaice, 1742)
    assert round(found.raw_tac) == published["before_clause"]
    assert found.tac == pytest.approx(published["advice"], rel=1e-12)
    assert found.estimates.get("target_rate") == pytest.approx(published.get("target_rate"))


def test_plaice_tuned_chr_with_discard_survival():
    published = answers(PLAICE.name)["published"]["tuned_chr"]
    table = pd.read_csv(PLAICE / "ple7e_WKBPLAICE.csv", index_col=0).loc[2003:]
    rates = (table["discards"] / table["catch"]).dropna()
    rule = IcesChr(
        reference=(2003, 2023),
        multiplier=0.66,
        trigger=3.7,
        index_years=2,
        discard_rate=rates.loc[2012:].mean(),
        past_discard_rates=rates.to_dict() | {2024: 325 / 1219},
        discard_survival=0.5,
    )
    data = mse.Data({"catch": column(table, "catch")}, {"survey": column(table, "index")})
    found = advice(rule, data, 1219)
    assert found.tac == found.raw_tac == pytest.approx(published["advice"], abs=5e-4)
    assert 0.66 * found.estimates["target_rate"] == pytest.approx(published["target_rate"])
    assert found.estimates["safeguard"] == pytest.approx(published["b"])
    assert round(found.estimates["landings"]) == published["landings"]
    # Were the clause to apply, it would start from the dead part of the last advice.
    held = advice(rule.replace(lift_below=0.1), data, 1219)
    dead = held.tac * (1 - 0.5 * rule.discard_rate)
    assert dead == pytest.approx(0.7 * published["previous_dead_catch"])


def test_spotted_ray():
    folder = LENGTHS / "cat3_spotted_ray/bootstrap/initial/data"
    surveys = pd.read_csv(folder / "surveys_all.csv", index_col=0).loc[1993:2014]
    surveys = surveys.drop(columns="Unknown")
    index = (surveys / surveys.mean()).mean(axis=1).to_frame("index")
    catch = pd.read_csv(folder / "catch.csv", index_col=0).reindex(index.index, fill_value=0)
    data = mse.Data({"catch": column(catch, "Catch")}, {"survey": column(index, "index")})
    published = answers("cat3_spotted_ray")["published"]
    found = advice(IcesTwoOverThree(earlier=5, buffer=0), data, published["last_advice"])
    assert round(found.estimates["ratio"], 6) == published["ratio"]
    assert round(found.tac, 2) == published["advice"]


@pytest.mark.parametrize(
    ("file", "place"),
    [
        ("cat3_plaice_7e/ple7e_length.csv", ["published"]),
        ("lengths_gadoid/freqGad.csv", ["computed"]),
        ("lbspr_seabream/LFreqSBR.csv", ["computed", "cat3advice"]),
    ],
)
def test_first_capture_and_mean_length(file, place):
    expected, table = answers(Path(file).parent), mse.read_lengths(LENGTHS / file)
    for key in place:
        expected = expected[key]
    table = mse.LengthComposition(table.years, table.edges, table.counts[None], table.labels)
    pooled = first_capture(table.between(int(table.years[-1]) - 4))
    assert pooled == expected["Lc_pooled"]
    for year in table.years.tolist():
        one = table.between(year, year)
        assert first_capture(one) == expected["Lc_by_year"][str(year)]
        assert_allclose(mean_length(one, pooled), expected["Lmean"][str(year)], atol=5e-5)


@pytest.mark.parametrize("name", ["lbspr_example", "lbspr_seabream"])
def test_lbspr_matches_the_package_or_finds_a_lower_minimum(name):
    expected = answers(name)
    theirs = expected["computed"] | (expected["published"] or {})
    ours = lbspr.estimates(LENGTHS / name).tail(len(theirs["SPR"]))
    assert np.all(ours["objective"] <= np.multiply(theirs["objective"], 1 + 1e-6))
    same = (ours["objective"] > np.multiply(theirs["objective"], 1 - 1e-4)).to_numpy()
    assert same.sum() >= 3
    for key, own, atol, rtol in [
        ("SPR", "spr", 0.005, 0),
        ("FM", "F_over_M", 0.02, 0),
        ("SL50", "sl50", 0, 0.001),
        ("SL95", "sl95", 0, 0.001),
    ]:
        assert_allclose(ours[own][same], np.array(theirs[key])[same], rtol, atol)


def test_lbspr_forward():
    given = json.loads((LENGTHS / "lbspr_example/settings.json").read_text())["forward"]
    expected = answers("lbspr_example")["computed"]["forward_SPR"]
    for at, spr in enumerate(expected):
        l_inf, m_over_k, sl50, sl95, f = (
            given[k][at] for k in ("Linf", "MK", "SL50", "SL95", "FM")
        )
        edges, lengths = np.arange(0, 151.0, 5) / l_inf, np.array([66, 70, sl50, sl95]) / l_inf
        found = spawning_ratio(
            edges, float(m_over_k), 0.1, *lengths[:2], 3.0, *lengths[2:], float(f), 13, -0.5
        )
        assert found == pytest.approx(spr, abs=1e-6)


def test_the_command_prints_spr_by_year():
    command = [sys.executable, "-m", "tests.cases", LENGTHS / "lbspr_seabream"]
    printed = subprocess.check_output(command, cwd=Path(__file__).parents[2])
    spr = json.loads(printed)["spr"]
    assert list(spr) == [str(year) for year in range(1997, 2020)]
    assert spr["2015"] == pytest.approx(answers("lbspr_seabream")["computed"]["SPR"][0], abs=0.005)
