"""Slips of the hand in ICES tables, the notes that are none, and the cures that are named."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from mse.assessment.ices import lowestoft
from tests.assessment import shaped_stock as shaped
from tests.assessment.shaped_stock import FBAR, YEARS, frame
from tests.assessment.small_stock import saved
from tests.assessment.test_ices_formats import refused
from tests.assessment.test_ices_totals import NO_CATCH, S, assert_right, in_years

LATE = S | {"harvest.spwn": 0 * S["harvest"]}
"""Its spawning biomass cannot show a wrong F."""


def edit(file, change):
    file.write_text("\n".join(change(file.read_text().splitlines())) + "\n")


def with_its_tolerance(path, **options):
    with pytest.raises(mse.InputError) as error:
        mse.read_assessment(path, **options)
    tolerance = float(re.search(r"tolerance=([\d.]+\d)", str(error.value))[1])
    return mse.read_assessment(path, tolerance=tolerance, **options)


@pytest.mark.parametrize("factor", [0.9, 1.1, 1.2, 1.4])
@pytest.mark.parametrize("seasons", [1, 2])
def test_an_F_that_is_off_by_a_factor_is_refused_with_that_gap(tmp_path, factor, seasons):
    s, gap = shaped.stock(0, seasons) | {"harvest.spwn": np.zeros((seasons, 1, 25, 6))}, factor - 1
    for summary, what in (({}, "Fbar"), ({"Fbar": None}, "Mean F")):
        shaped.taf(tmp_path, s, **summary, **NO_CATCH)
        for name in ("catage", "latage", "datage"):
            (tmp_path / f"data/{name}.csv").unlink()
        frame(factor * s["harvest"]).round(3).to_csv(tmp_path / "output/fatage.csv")
        with pytest.raises(mse.InputError) as error:
            mse.read_assessment(tmp_path, **FBAR)
        if what == "Fbar" or factor < 1.3:  # A larger gap shows in the survivors first.
            said = re.search(rf"{what} from .*? difference of (\S+)%", str(error.value))
            assert float(said[1]) / 100 == pytest.approx(gap, abs=0.01)
        assert with_its_tolerance(tmp_path, **FBAR).warnings


def test_the_ages_of_fbar_must_match_to_its_digits_and_can_be_overruled(tmp_path):
    s = shaped.stock(1, noise=0.1)
    summary = pd.read_csv(file := shaped.taf(tmp_path, s) / "output/summary.csv")
    summary.round({"Fbar": 2}).to_csv(file, index=False)
    assert mse.read_assessment(tmp_path).fbar_ages == (1, 2)
    found = mse.read_assessment(tmp_path, fbar_ages=(2, 4))
    assert found.fbar_ages == (2, 4)
    assert "that of ages 1-2, and not of 2-4" in found.warnings[0]
    refused(shaped.taf(tmp_path, s, Fbar=1.005), "No range of ages gives its Fbar")
    assert_right(mse.read_assessment(tmp_path, **FBAR), s)


def test_a_catch_at_age_that_is_off_by_a_factor_is_refused(tmp_path):
    more = S | {k: 1.2 * S[k] for k in ("catch.n", "landings.n", "discards.n")}
    refused(shaped.long_table(tmp_path, more), "The catch in numbers .* -16.7%", **FBAR)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x[:12] + x[11:], "26 rows where its heading calls for 25, so line 13"),
        (lambda x: x[:14] + x[11:], "28 rows where"),
        (lambda x: [*x[:5], "0 1 2 3 4 5", *x[5:]], "so line 6"),
        (lambda x: [*x[:9], "0 " + x[9], *x[10:]], "line 10: expected 6 values"),
        (lambda x: x[:5] + [f"{y} {v}" for y, v in zip(YEARS, x[5:], strict=True)], "of years"),
    ],
)
def test_lowestoft_values_that_are_out_of_place_are_refused(tmp_path, change, cause):
    options = shaped.lowestoft(tmp_path, S)
    edit(tmp_path / "sw.dat", change)
    refused(tmp_path, f"sw.dat.* {cause}", **options)


def test_a_spare_column_of_a_survey_does_not_slide_in(tmp_path):
    head = "Title\n101\nspring\n2001 2003\n1 1 0 0.2\n1 2\n"
    (file := tmp_path / "survey.dat").write_text(head + "1 8 4 2\n1 9 2\n1 7 3 1\n")
    with pytest.raises(mse.InputError, match=r"line 8: expected 4 values.* Write NA"):
        lowestoft.read_surveys(file)
    file.write_text(head + "1 8 4 2\n1 9 NA 2 # lost\n1 7 3 1\n")
    values = lowestoft.read_surveys(file)["spring"].table.values
    assert_allclose(values, [[8, 4], [9, np.nan], [7, 3]])


def test_a_record_that_fits_as_usual_is_kept_through_a_closure(tmp_path):
    closed = in_years(2003, 2004, 0.1)
    s = S | {k: S[k] * closed[:, None] for k in ("catch.wt", "landings.wt", "discards.wt")}
    record = np.random.default_rng(0).uniform(0.85, 1.15, len(YEARS)) * closed
    for slip in (1, 5):
        item = shaped.flstock(s, catch=record * in_years(2012, 2012, slip))
        wanted = shaped.weighed(s) * np.where((YEARS == 2012) & (slip > 1), 1, record)
        assert_allclose(mse.read_assessment(saved(tmp_path, item)).data.catch.values, wanted)


def test_a_survey_says_which_years_it_loses(tmp_path):
    table = frame(S["stock.n"])
    table.loc[2001, 2] = table.loc[2019, 2:] = np.nan
    table.to_csv(shaped.taf(tmp_path, S) / "data/survey.csv", na_rep="#N/A")
    assert "survey leaves out 2001, 2019" in mse.read_assessment(tmp_path).left_out[-1]


def test_a_missing_first_age_is_named(tmp_path):
    shaped.taf(tmp_path, S, TSB=None)
    cut = {k: frame(S[k]).iloc[:, 1:] for k in ("harvest", "stock.n", "stock.wt")}
    refused(tmp_path, "F= lacks .* at age 0 in 1995-2019, when such fish", F=cut["harvest"])
    refused(tmp_path, "ages 1-5, but there is F at age 0", numbers=cut["stock.n"])
    found = mse.read_assessment(tmp_path, weight=cut["stock.wt"])
    assert "weight= has gaps at age 0, which are taken as 0" in found.warnings[0]


def test_a_missing_weight_does_not_make_caught_fish_weightless(tmp_path):
    shaped.taf(tmp_path, S, TSB=None, **NO_CATCH)
    for name in ("catch.wt", "landings.wt", "discards.wt"):
        (tmp_path / f"{shaped.TAF[name]}.csv").unlink()
    whole = frame(S["stock.wt"])
    refused(tmp_path, "weight= lacks .* at age 0 in 1995-2019", weight=whole.iloc[:, 1:])
    found = mse.read_assessment(tmp_path, weight=whole.iloc[:, 1:], catch_weight=whole)
    assert_allclose(found.data.catch.values, (S["catch.n"] * S["stock.wt"]).sum(axis=(0, 1, 3)))


def test_spawners_without_weights_are_refused(tmp_path):
    s = shaped.stock(0, seasons=2, spawns=1)
    rows = pd.read_csv(file := shaped.long_table(tmp_path, s))
    refused(file, "no spawners", spawning_season=1, **FBAR)
    rows[(rows.slot != "stock.wt") | (rows.season == 1)].to_csv(file, index=False)
    refused(file, "stock.wt lacks .* in season 2 of 1995-2019", **FBAR)
    found = mse.read_assessment(file, weight=frame(s["stock.wt"]).reset_index(), **FBAR)
    assert_allclose(found.biomass.values, shaped.ssb(s))


def test_one_odd_year_is_a_warning_long_ago_and_otherwise_has_one_remedy(tmp_path):
    def odd(year):
        return shaped.long_table(tmp_path, LATE | {"m": S["m"] * in_years(year, year, 4)[:, None]})

    assert "in 2000" in mse.read_assessment(odd(2000), **FBAR).warnings[0]
    found = with_its_tolerance(odd(2014), **FBAR)
    assert ["2014" in found.warnings[0], "2015" in found.warnings[1]] == [True, True]


@pytest.mark.parametrize("seasons", [1, 2])
@pytest.mark.parametrize(
    "change",
    [
        lambda x: [*x, "", "Source: Instituto Español, WG 2016"],
        lambda x: [*x, "Source: ICES, 2016", "Revised by Peña, see Table 3"],
        lambda x: [*x[:3], x[3] + ",revised, 2016", *x[4:]],
    ],
)
def test_notes_in_taf_tables_are_read_past(tmp_path, change, seasons):
    s = shaped.stock(0, seasons)
    frame(S["stock.n"]).to_csv(shaped.taf(tmp_path, s) / "data/survey.csv")
    clean = mse.read_assessment(tmp_path)
    for file in tmp_path.rglob("*.csv"):
        edit(file, change)
    found = mse.read_assessment(tmp_path)
    assert_allclose(found.biomass.values, shaped.ssb(s))
    assert_allclose(found.data.indices["survey"].values, clean.data.indices["survey"].values)


def test_a_split_number_is_no_note(tmp_path):
    file = shaped.taf(tmp_path, S) / "data/wcatch.csv"
    edit(file, lambda x: [*x[:3], x[3].replace(".", ",", 1) + ",revised", *x[4:]])
    refused(tmp_path, "line 4, has more values than there are headings")


def test_harvest_rates_can_have_their_spawners_by_a_share_of_F(tmp_path):
    shaped.taf(tmp_path, S)
    frame(S["catch.n"] / S["stock.n"]).to_csv(tmp_path / "output/fatage.csv")
    assert_right(mse.read_assessment(tmp_path))
