"""Real runs of ASAP, WHAM and BAM against what they print."""

import functools
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse.cli import main as command
from operating_models import Assessed
from tests.shared_cases import CASES, needs_cases
from tests.stocks import condition

pytestmark = [needs_cases, pytest.mark.filterwarnings("ignore::mse.ResultWarning")]

ASAP, WHAM, BAM = "asap_celtic_sea_herring", "wham_yellowtail", "bam_cobia"


@functools.cache
def case(name):
    folder = CASES / "formats" / name
    return mse.read_assessment(folder), json.loads((folder / "answers.json").read_text())


@pytest.mark.parametrize(
    ("name", "catch", "F"),
    [
        (ASAP, "catch_fitted", "f_report"),
        (WHAM, "catch_fitted", "f_full"),
        (BAM, "landings_klb", "f_full"),
    ],
)
def test_the_past_is_replayed_to_the_printed_digits(name, catch, F):
    found, own = case(name)[0], case(name)[1]["published"]
    assert found.years.tolist() == own["years"]
    cycles = [Assessed(found).parts.dynamics.best.cycle(year) for year in own["years"]]
    assert_allclose([x.spawning[0] for x in cycles], own["ssb"], rtol=1e-6)
    assert_allclose([x.landings.sum() for x in cycles], own[catch], rtol=1e-6)
    assert_allclose([x.F[0] for x in cycles], own[F], rtol=1e-6)
    assert_allclose(found.data.catch.values, own[catch], rtol=1e-6)
    assert_allclose(found.recruits.values, own["recruits"], rtol=1e-6)


def points(name, **settings):
    found, answers = case(name)
    ours = condition(Assessed(found, **settings), mse.Mode()).draws().iloc[0]
    return ours, answers["published"]["reference_points"]


def test_herring_has_its_own_reference_points():
    ours, own = points(ASAP, references=mse.References(spr=[0.3]))
    assert [ours["f_msy"], ours["f_spr30"]] == pytest.approx([own["F40"], own["F30"]], rel=1e-4)


def test_herrings_replicates_have_its_standard_errors():
    found, answers = case(ASAP)
    drawn = Assessed(found, draws=4000).parts.dynamics.sample.biomass
    assert_allclose([x.std() for x in drawn.values()], answers["published"]["ssb_sd"], rtol=0.1)


def test_yellowtail_has_its_own_reference_points_with_f_at_the_most_fished_age():
    ours, own = points(WHAM)
    F40 = case(WHAM)[1]["computed"]["f40_from_means_of_2012_to_2016"]
    assert [ours["f_msy"], ours["b_msy"], ours["msy"]] == pytest.approx(
        [F40, own["exp_log_SSB_FXSPR_static"], own["exp_log_Y_FXSPR_static"]], rel=1e-5
    )


def test_cobia_has_its_own_reference_points_for_its_mean_recruits():
    ours, own = points(BAM)
    # BAM searches F in steps of 0.0002, and takes the mean of the years' recruits for its proxies.
    assert ours["f_msy"] == pytest.approx(own["F40"], abs=1e-4)
    level = own["R0"] * own["Mean.biascorr"] / np.mean(case(BAM)[1]["published"]["recruits"])
    assert [ours["b_msy"], ours["msy"]] == pytest.approx(
        [level * own["SSB.F40"], level * own["L.F40.klb"]], rel=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", [ASAP, WHAM, BAM])
def test_each_goes_to_a_report(tmp_path, name):
    study, out = str(tmp_path / "study"), tmp_path / "out"
    for words in (
        ["new", study, "--assessment", str(CASES / "formats" / name)],
        ["run", study, "--out", str(out), "--replicates", "10", "--workers", "1"],
    ):
        with pytest.raises(SystemExit, match="0"):
            command(words)
    assert "The future fails" not in (out / "report.html").read_text(encoding="utf-8")
