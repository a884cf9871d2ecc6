"""Real FLStocks, SAM fits, TAF tables and Lowestoft files, against their sources' own figures."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.assessment.ices import lowestoft
from mse.io.r_files.unserialise import read_r_file
from operating_models import Assessed
from procedures import ConstantCatch
from tests.shared_cases import CASES, needs_cases

pytestmark = needs_cases
ICES = CASES / "ices"


def answers(case):
    return json.loads((ICES / case / "answers.json").read_text())


def fbar(assessment):
    return assessment.past.fleets["catch"].F[:, 0]


@pytest.mark.parametrize("file", ["ple4.RData", "ple4_long.csv"])
def test_flstock(file):
    wanted = answers("flstock_plaice")["computed"]
    options = {"fbar_ages": (2, 6)} if file.endswith("csv") else {}
    found = mse.read_assessment(ICES / "flstock_plaice" / file, **options)
    assert_array_equal(found.biomass.years, wanted["years"])
    assert_allclose(found.biomass.values, wanted["ssb"], rtol=1e-9)
    assert_allclose(fbar(found), wanted["fbar"], rtol=1e-9)
    assert_allclose(found.recruits.values, wanted["recruits"], rtol=1e-9)
    assert (found.data.unit, found.plus_group, found.warnings) == ("t", True, ())


def test_an_flstock_with_two_sexes():
    file = ICES / "flstock_plaice/ple4sex.RData"
    found, stock = mse.read_assessment(file), read_r_file(file)["ple4sex"]

    def total(*slots):
        return np.prod([stock.slot(x).numbers() for x in slots], axis=0).sum(axis=(0, 2)).ravel()

    assert found.groups == ("F", "M")
    assert_allclose(found.biomass.values, total("stock.n", "stock.wt", "mat"), rtol=1e-12)
    # Its slot of total catches is stale, at three to nine times its fish.
    assert_allclose(found.data.catch.values, total("catch.n", "catch.wt"), rtol=1e-12)
    assert max(x.difference for x in Assessed(found).proof().checks) < 1e-9


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("flstock_inputs_only/had7bk_stock.Rdata", "no estimated numbers at age"),
        ("taf_haddock_iceland", "M="),
    ],
)
def test_refusals(path, cause):
    with pytest.raises(mse.InputError, match=cause):
        mse.read_assessment(ICES / path)


@pytest.mark.parametrize("case", ["sam_herring", "sam_plaice_2022", "sam_saithe_2025"])
def test_sam(case):
    wanted, last = answers(case)["published"], answers(case)["computed"]
    found = mse.read_assessment(next((ICES / case).glob("fit.*")))
    assert_array_equal(found.biomass.years, wanted["years"])
    assert_allclose(found.biomass.values, wanted["ssb"], rtol=1e-9)
    assert_allclose(fbar(found), wanted["fbar"], rtol=1e-9)
    assert_allclose(found.recruits.values, wanted["recruits"], rtol=1e-9)
    F = fbar(found)[-1] * found.past.fleets["catch"].selectivity[-1, 0, 0]
    assert_allclose(found.numbers[-1, 0, 0], last["last_numbers"], rtol=1e-9)
    assert_allclose(F, last["last_F"], rtol=1e-9)
    # SAM's own error of log SSB is the delta method on the same covariance.
    past, early = found.past, 0 * F
    spawners = found.numbers[-1, 0, 0] * past.fecundity[-1, 0]
    if past.F_before_spawning is not None:
        early = past.F_before_spawning[-1] * F
        spawners *= np.exp(-early - past.M_before_spawning[-1] * past.M[-1, 0, 0])
    slopes = np.append(spawners, -early * spawners) / spawners.sum()
    error = np.sqrt(slopes @ found.covariance.matrix @ slopes)
    assert error == pytest.approx(wanted["log_ssb_sd"][-1], rel=1e-6)


@pytest.mark.parametrize("case", ["sam_herring", "sam_plaice_2022", "sam_saithe_2025"])
def test_the_draws_have_sams_error_of_spawning_biomass_in_every_year(case):
    wanted = answers(case)["published"]["log_ssb_sd"]
    found = mse.read_assessment(next((ICES / case).glob("fit.*")))
    model = Assessed(found, draws=4000, references=mse.References(f_msy=0.2))
    errors = np.log(model.parts.past.draws(True).biomass[:-1]).std(axis=1)
    if len(errors) < len(wanted):  # SAM has a year more, whose spawners depend on its catch
        catch = ConstantCatch(found.data.catches["catch"].values[-1])
        study = mse.Experiment({"s": model}, {"same": catch}, years=1, replicates=4000)
        after = study.run(workers=1, progress=False).trajectories("s", "same").biomass
        errors = np.append(errors, np.log(after).std())
    assert_allclose(errors, wanted, rtol=0.05)


@pytest.mark.parametrize(
    ("case", "options", "last", "ages"),
    [("taf_cod_north_sea", {}, 2015, (1, 6)), ("taf_haddock_iceland", {"M": 0.2}, 2014, (2, 14))],
)
def test_taf(case, options, last, ages):
    wanted, found = answers(case)["published"], mse.read_assessment(ICES / case, **options)
    assert (found.years[-1], found.biomass.years[-1]) == (last, last + 1)
    assert (found.ages[0], found.ages[-1]) == ages
    assert list(map(str, found.fbar_ages)) == answers(case)["computed"]["fbar_ages"]
    for name, series in {"SSB": found.biomass, "Rec": found.recruits}.items():
        assert_allclose(series.values, [wanted[name][str(y)] for y in series.years], rtol=1e-3)


@pytest.mark.parametrize("case", ["lowestoft_cod_north_sea", "lowestoft_plaice_north_sea"])
def test_lowestoft(case):
    for file, wanted in answers(case)["computed"].items():
        table = lowestoft.read_table(ICES / case / file)
        assert table.values.sum() == pytest.approx(wanted["sum_of_values"], rel=1e-12)
        assert_array_equal(table.values[-1], wanted["last_row"])
    assert mse.read_assessment(ICES / case).numbers is None


def test_lowestoft_files_give_the_tables_that_the_cods_taf_repository_made_of_them():
    taf = ICES / "taf_cod_north_sea"
    given = {"numbers": taf / "output/natage.csv", "F": taf / "output/fatage.csv"}
    ours = mse.read_assessment(ICES / "lowestoft_cod_north_sea", fbar_ages=(2, 4), **given)
    theirs = mse.read_assessment(taf)
    assert_allclose(ours.reported.catch_numbers, theirs.reported.catch_numbers, rtol=1e-9)
    for name in ("weight", "landed", "landings_weight"):
        assert_allclose(*(getattr(x.past.fleets["catch"], name) for x in (ours, theirs)), rtol=1e-9)
    assert_allclose(ours.data.indices["IBTS_Q3_gam"].values, theirs.data.indices["ibts3"].values)


def test_the_surveys_of_plaice():
    folder = ICES / "lowestoft_plaice_north_sea"
    assert "surveys=FILE" in mse.read_assessment(folder).left_out[0]
    found = mse.read_assessment(folder, surveys=folder / "fleet_2021.dat")
    assert len(found.data.indices) == 6
    assert found.surveys["BTS-Isis-early"].timing == pytest.approx(0.705)
