"""MULTIFAN-CL's runs, against a plain quarterly stock and against western Pacific bigeye."""

import dataclasses
import gzip
import json

import numpy as np
import pytest

import mse
from mse.assessment.multifan import blocks
from operating_models import Assessed
from procedures import ConstantCatch
from tests.assessment.quarterly_stock import ALPHA, BETA, VARIANCE, Tuna
from tests.assessment.test_noaa_formats import points
from tests.assessment.test_stock_synthesis import command
from tests.shared_cases import CASES, needs_cases

TUNA, BIGEYE = Tuna(), CASES / "formats" / "mfcl_bigeye"
REPORT = "plot-07.par.rep"
pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")


def best_fit(model, TAC, years):
    """Its spawning biomass in the future, without noise."""
    settings = {"years": years, "replicates": 1, "method": mse.Mode()}
    results = mse.Experiment({"x": model}, {"flat": ConstantCatch(TAC)}, **settings).run()
    return results.dataset["biomass"].values.ravel()


@pytest.mark.parametrize(
    "tuna",
    [
        TUNA,
        Tuna(regions=2, survey=True),
        Tuna(regions=2, start=3, periods=99),
        Tuna(per_year=2, periods=81, corrected=False),
        Tuna(per_year=1, regions=2),
    ],
)
def test_the_past_is_the_runs_own_in_calendar_years(tmp_path, tuna):
    found, count = mse.read_assessment(tuna.write(tmp_path)), tuna.per_year
    skipped = -tuna.start % count
    years, spare = divmod(tuna.periods - skipped, count)

    def by_year(table):
        return table[skipped : skipped + years * count].reshape(years, count, *table.shape[1:])

    x = {name: by_year(table) for name, table in tuna.history.items()}
    assert found.years.tolist() == [1990 + (skipped > 0) + k for k in range(years)]
    assert list(found.data.catches) == ["fishery_1", "fishery_2"]
    assert [k.in_numbers for k in found.past.fleets.values()] == [True, False]
    for k, series in enumerate(found.data.catches.values()):
        assert series.values == pytest.approx(x["catch"][..., k].sum(axis=1), rel=1e-3)
    assert found.biomass.values[:years] == pytest.approx(x["spawning"][:, 0], rel=1e-5)
    assert found.recruits.values[:years] * 1000 == pytest.approx(x["N"][..., 0].sum((1, 2)), 1e-5)
    assert len(found.data.indices) == count
    for season, (name, series) in enumerate(found.data.indices.items()):
        errors = np.log(series.values / found.surveys[name].expected)
        assert errors == pytest.approx(by_year(tuna.errors)[:, season], abs=1e-5)
    assert any("the first TAC stands for" in x for x in found.warnings) == bool(spare)
    proof = Assessed(found).proof()
    assert len(proof.checks) == 9
    assert max(x.difference for x in proof.checks) < 1e-3
    assert proof.own["msy"] == pytest.approx(count * tuna.msy[1], rel=1e-5)


@pytest.mark.parametrize("regions", [1, 2])
def test_the_future_is_a_plain_quarterly_projection(tmp_path, regions):
    tuna = Tuna(regions=regions)
    TAC = 1.1 * tuna.history["catch"][-4:].sum()
    ours = best_fit(Assessed(mse.read_assessment(tuna.write(tmp_path))), TAC, 8)
    assert np.ptp(ours) > 0.05 * ours[0]
    assert ours == pytest.approx(tuna.projected(TAC, 8, yearly=True), rel=1e-3)
    assert ours == pytest.approx(tuna.projected(TAC, 8, yearly=False), rel=0.01)


@pytest.mark.parametrize("corrected", [True, False])
def test_the_future_has_the_fitted_curves_mean(tmp_path, corrected):
    found = mse.read_assessment(Tuna(corrected=corrected).write(tmp_path))
    curve, top = found.stock_recruit, ALPHA / 1000 * np.exp(VARIANCE / 2)
    for depletion, share in ((1, 1), (0.2, curve.steepness)):
        S = depletion * curve.S0
        assert share * curve.R0 == pytest.approx(top * S / (BETA + S))
    assert curve.raised == pytest.approx(1 if corrected else np.exp(VARIANCE / 2))
    assert any("divides the yearly curve's beta by 4" in x for x in found.left_out)


def test_recruitment_varies_as_the_yearly_sums_did(tmp_path):
    found = mse.read_assessment(TUNA.write(tmp_path))
    # The first year has a quarter without parents, and the last two have assumed recruits.
    recruits = TUNA.history["N"][4:92, 0, 0].reshape(-1, 4).sum(axis=1)
    expected = TUNA.curve(TUNA.history["spawning"][3:91]).reshape(-1, 4).sum(axis=1)
    logs = np.log(recruits / expected)
    logs -= logs.mean()
    draws = Assessed(found).parts.past.draws(True).draws
    assert draws["deviations.sigma"] == pytest.approx(logs.std(), rel=1e-4)
    rho = logs[1:] @ logs[:-1] / (logs @ logs)
    assert draws["deviations.autocorrelation"] == pytest.approx(rho, abs=1e-4)
    assert found.stock_recruit.assumed_after == 2013


def test_files_can_be_saved_in_other_ways(tmp_path):
    plain = mse.read_assessment(TUNA.write(tmp_path / "plain"))
    (other := tmp_path / "other").mkdir()
    for file in (tmp_path / "plain").iterdir():
        text = file.read_text().replace("\n", "\r\n").replace(" ", " \t").encode("utf-8-sig")
        (other / f"{file.name.upper()}.GZ").write_bytes(gzip.compress(text))
    assert np.array_equal(mse.read_assessment(other).numbers, plain.numbers)
    renamed = (tmp_path / "plain" / REPORT).rename(tmp_path / "plain" / "final.txt")
    assert np.array_equal(mse.read_assessment(renamed).numbers, plain.numbers)
    par = (tmp_path / "plain" / "07.par").rename(tmp_path / "elsewhere")
    with pytest.raises(mse.InputError, match="par="):
        mse.read_assessment(renamed)
    assert np.array_equal(mse.read_assessment(renamed, par=par).numbers, plain.numbers)


@pytest.mark.parametrize("name", [REPORT, "07.par"])
@pytest.mark.parametrize("kept", [0.01, 0.3, 0.6, 0.9, 0.985])
def test_a_truncated_file_is_refused(tmp_path, name, kept):
    text = (TUNA.write(tmp_path) / name).read_text()
    (tmp_path / name).write_text(text[: int(kept * len(text))])
    with pytest.raises(mse.InputError, match=r"truncated|damaged"):
        mse.read_assessment(tmp_path)


@pytest.mark.parametrize(
    ("name", "old", "new", "named"),
    [
        (REPORT, "species\n1", "species\n2", "several species"),
        (REPORT, "blocks\n1 1 1", "blocks\n1 2 1", "time blocks"),
        (REPORT, "1990.375", "1990.208", "several times in a period"),
        (REPORT, "time periods\n100", "time periods\n4000000", "the limit"),
        (REPORT, "time periods\n100", "time periods\n99", "should have"),
        (REPORT, "at age\n0.42 ", "at age\n0.52 ", "the survivors"),
        (REPORT, "at age\n0.42 ", "at age\nnan ", "negative or missing"),
        (REPORT, "at age\n0.42 ", "at age\n**** ", "not a number"),
        (REPORT, "\n0.0009 ", "\n0.5 ", "the fisheries' F"),
        (REPORT, "# alpha", "# m", "no Beverton-Holt"),
        (REPORT, "recruitment\n1 1 1 1 1", "recruitment\n1", "a projection"),
        ("07.par", " 0.5 ", " 0.9 ", "adult biomass"),
    ],
)
def test_what_cannot_be_followed_is_refused_by_name(tmp_path, name, old, new, named):
    text = (TUNA.write(tmp_path) / name).read_text()
    (tmp_path / name).write_text(text.replace(old, new, 1))
    with pytest.raises(mse.InputError, match=named):
        mse.read_assessment(tmp_path)


def test_a_file_over_the_limit_and_a_folder_of_several_runs_are_refused(tmp_path, monkeypatch):
    (TUNA.write(tmp_path) / "plot-06.par.rep").write_text(TUNA.report())
    with pytest.raises(mse.InputError, match="2 reports"):
        mse.read_assessment(tmp_path)
    monkeypatch.setattr(blocks, "LARGEST", 10_000)
    with pytest.raises(mse.InputError, match="the limit"):
        mse.read_assessment(tmp_path / REPORT)


def test_new_copies_both_files(tmp_path):
    command(["new", str(tmp_path / "study"), "--assessment", str(TUNA.write(tmp_path / "run"))])
    assert mse.read_assessment(tmp_path / "study" / "data" / "run").years[-1] == 2014


@needs_cases
def test_bigeye_is_the_published_run():
    found = mse.read_assessment(BIGEYE)
    theirs = json.loads((BIGEYE / "answers.json").read_text())["published"]
    own = theirs["reference_points"]
    assert (found.years[0], found.years[-1]) == (1952, 2018)
    assert found.biomass.values == pytest.approx(theirs["adult_biomass"][::4])
    recruits = np.reshape(theirs["recruits"], (-1, 4)).sum(axis=1)
    assert 1000 * found.recruits.values == pytest.approx(recruits, rel=1e-3)
    # As the flags of its .frq, which is not read, have them.
    assert [x.in_numbers for x in found.past.fleets.values()] == [True] * 7 + [False] * 7
    proof = Assessed(found).proof()
    assert proof.own["msy"] == 4 * own["msy_per_period"]
    assert proof.own["b_msy"] == own["adult_biomass_at_msy"]
    assert len(proof.checks) == 9
    assert not proof.doubts
    # The simulated MSY is the printed one, given the curve and the weights of its yield analysis.
    weight = found.benchmark.fleets["fishery_1"].weight
    fleets = {k: dataclasses.replace(x, weight=weight) for k, x in found.forecast.fleets.items()}
    forecast = dataclasses.replace(found.forecast, fleets=fleets)
    ours = points(found.replace(stock_recruit=found.benchmark_recruitment, forecast=forecast))
    for name in ("msy", "b_msy", "f_msy"):
        assert ours[name] == pytest.approx(proof.own[name], rel=0.01)


@needs_cases
def test_bigeyes_future_passes_its_check(capsys):
    command(["check", str(BIGEYE)])
    out, err = capsys.readouterr()
    assert out.count("passes") == 10
    assert not err
