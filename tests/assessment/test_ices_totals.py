"""Tables that are cut short, hold proportions or do not add up, and the cures that are named."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from mse.io.r_files.serialise import r
from operating_models import Assessed
from tests.assessment import shaped_stock as shaped
from tests.assessment import small_stock as small
from tests.assessment.shaped_stock import FBAR, YEARS, frame
from tests.assessment.small_stock import TAF, saved
from tests.assessment.test_ices_formats import refused

S = shaped.stock()
FILES = TAF | {"discards.n": "data/datage"}
ARGUMENTS = {"stock.n": "numbers", "harvest": "F", "m": "M", "mat": "maturity"}
ARGUMENTS |= {"stock.wt": "weight", "harvest.spwn": "F_before_spawning"}
ARGUMENTS |= {"m.spwn": "M_before_spawning"}
NO_CATCH = {"Catch": None, "Landings": None, "Discards": None}


def argument(slot):
    return ARGUMENTS.get(slot, slot.replace(".wt", "_weight").replace(".n", "_numbers"))


def assert_right(found, s=S, count=None):
    assert_allclose(found.biomass.values[:count], shaped.ssb(s)[:count])
    assert_allclose(found.data.catch.values, shaped.weighed(s)[:count])
    landed = (s["landings.n"] / s["catch.n"])[0, 0, :count]
    assert_allclose(found.past.fleets["catch"].landed[:, 0, 0], landed)


def in_years(first, last, factor):
    return np.where((first <= YEARS) & (last >= YEARS), factor, 1.0)


@pytest.mark.parametrize("totals", [{}, NO_CATCH])
@pytest.mark.parametrize("lost", [1, 9])
@pytest.mark.parametrize("slot", FILES)
def test_a_table_that_stops_early_is_refused(tmp_path, slot, lost, totals):
    file = shaped.taf(tmp_path, S, **totals) / f"{FILES[slot]}.csv"
    frame(S[slot])[:-lost].to_csv(file)
    years = "2019" if lost == 1 else "2011-2019"
    refused(tmp_path, f"{file.name} lacks .*{years}.* last_year={2019 - lost}")
    assert_right(mse.read_assessment(tmp_path, last_year=2019 - lost), count=len(YEARS) - lost)
    assert_right(mse.read_assessment(tmp_path, **{argument(slot): frame(S[slot])}))


@pytest.mark.parametrize("year", [1995, 2006, 2019])
@pytest.mark.parametrize("slot", FILES)
def test_a_row_that_is_cut_short_is_refused(tmp_path, slot, year):
    file = shaped.taf(tmp_path, S) / f"{FILES[slot]}.csv"
    file.write_text(re.sub(rf"(?m)^({year}(,[^,]*){{3}}).*", r"\1", file.read_text()))
    refused(tmp_path, f"{file.name} lacks .* at age 3 in {year}")


@pytest.mark.parametrize("slot", ["stock.n", "catch.wt", "landings.n", "discards.n", "m"])
def test_a_slot_that_stops_early_in_a_long_table_is_refused(tmp_path, slot):
    rows = pd.read_csv(file := shaped.long_table(tmp_path, S))
    rows[(rows.slot != slot) | (rows.year < 2015)].to_csv(file, index=False)
    refused(file, f"Its {slot} lacks .*2015-2019", **FBAR)


def test_numbers_that_lack_early_years_or_old_ages_are_refused(tmp_path):
    refused(shaped.taf(tmp_path, S), "lacks 1995-1997", numbers=frame(S["stock.n"])[3:])
    refused(tmp_path, "ages 0-4, but there is F at age 5", numbers=frame(S["stock.n"]).iloc[:, :5])


def test_a_lone_table_of_catches_cannot_stop_years_before_F(tmp_path):
    shaped.taf(tmp_path, S, **NO_CATCH)
    for name in ("latage", "datage"):
        (tmp_path / f"data/{name}.csv").unlink()
    frame(S["catch.n"])[:-2].to_csv(tmp_path / "data/catage.csv")
    refused(tmp_path, "catage.csv lacks 2018-2019, for which there is F")
    assert_allclose(
        mse.read_assessment(tmp_path, last_year=2019).data.catch.values, shaped.weighed(S)
    )


def test_the_gaps_that_real_tables_have_are_read(tmp_path):
    s = {name: table.copy() for name, table in S.items()}
    for name in ("harvest", "catch.n", "landings.n", "discards.n"):
        s[name][..., 3:6, 0] = 0
    for name in ("catch.wt", "landings.wt", "discards.wt"):
        s[name][..., 3:6, 0] = np.nan  # nothing was caught
    s["m"] = s["m"][:, :, :1].repeat(len(YEARS), axis=2)
    shaped.taf(tmp_path, s)
    frame(s["m"])[:1].to_csv(tmp_path / "data/natmort.csv", index=False)
    for slot in [x for x in FILES if x.startswith(("catch", "landings", "discards"))]:
        frame(s[slot])[:-1].to_csv(tmp_path / f"{FILES[slot]}.csv")  # an intermediate year
    found = mse.read_assessment(tmp_path)
    assert "the F of 2019 is taken for a forecast" in found.left_out[0]
    assert_allclose(found.biomass.values, shaped.ssb(s))
    assert_allclose(found.data.catch.values, shaped.weighed(s)[:-1])


def test_the_estimates_stand_in_for_an_age_that_was_not_sampled_and_say_so(tmp_path):
    frame(S["catch.n"]).iloc[:, 1:].to_csv(shaped.taf(tmp_path, S) / "data/catage.csv")
    found = mse.read_assessment(tmp_path)
    assert "catage.csv lacks the catch at some ages in 1995-2019" in found.warnings[0]
    assert_right(found)


def test_discards_can_begin_late(tmp_path):
    (shaped.taf(tmp_path, S) / "data/catage.csv").unlink()
    frame(S["discards.n"])[4:].to_csv(tmp_path / "data/datage.csv")
    (tmp_path / "data/wcatch.csv").unlink()
    found = mse.read_assessment(tmp_path, tolerance=0.6)
    assert "datage.csv has no discards in 1995-1998" in found.warnings[0]
    assert (found.past.fleets["catch"].landed[:4] == 1).all()


@pytest.mark.parametrize("seasons", [1, 2])
@pytest.mark.parametrize("whole", [1, 100])
def test_proportions_at_age_are_raised_to_the_catch_or_refused(tmp_path, whole, seasons):
    s = shaped.stock(1, seasons)

    def shares(slot):
        return frame(whole * s[slot] / s[slot].sum(axis=-1, keepdims=True))

    shares("catch.n").to_csv(shaped.taf(tmp_path, s) / "data/catage.csv")
    shares("stock.n").round(3).to_csv(tmp_path / "data/survey.csv")
    found = mse.read_assessment(tmp_path)
    assert_allclose(found.reported.catch_numbers, s["catch.n"].sum(axis=0)[0])
    assert_allclose(found.data.catch.values, shaped.weighed(s))
    assert not found.data.indices
    assert "proportions at age" in found.left_out[-1]
    for slot in ("stock.n", "landings.n", "discards.n"):
        refused(tmp_path, "holds proportions", **{argument(slot): shares(slot).reset_index()})
    shares("catch.n").to_csv(shaped.taf(tmp_path, s, Catch=None) / "data/catage.csv")
    refused(tmp_path, "catage.csv holds proportions .* catch_numbers=, or add a column Catch")
    found = mse.read_assessment(tmp_path, catch_numbers=frame(s["catch.n"]).reset_index())
    assert_allclose(found.data.catch.values, shaped.weighed(s))


@pytest.mark.parametrize("thousands", [1, 0.01])
def test_a_landed_table_can_hold_shares_percentages_or_numbers(tmp_path, thousands):
    s = S | {k: x * thousands for k, x in S.items() if ".n" in k}
    options, share = shaped.lowestoft(tmp_path, s), s["landings.n"] / s["catch.n"]
    for table in (share, 100 * share, s["landings.n"]):
        assert_right(mse.read_assessment(tmp_path, landed=frame(table), **options), s)
    given = {"landings_numbers": frame(1000 * s["landings.n"])}
    assert_right(mse.read_assessment(tmp_path, **given, **options), s)


def test_catches_that_lack_their_last_age_are_refused_unless_it_is_pooled(tmp_path):
    options, catch = shaped.lowestoft(tmp_path, S), frame(S["catch.n"])
    (tmp_path / "la.dat").unlink()
    refused(tmp_path, "lacks .* at age 5 in 1995-2019", catch_numbers=catch.iloc[:, :5], **options)
    pooled = catch.iloc[:, :5].add(catch[[5]].rename(columns={5: 4}), fill_value=0)
    found = mse.read_assessment(tmp_path, catch_numbers=pooled, **options)
    assert_allclose(found.reported.catch_numbers.sum(axis=1), catch.sum(axis=1))


def test_proportions_in_other_formats_are_refused(tmp_path):
    shares = S | {"catch.n": S["catch.n"] / S["catch.n"].sum(axis=-1, keepdims=True)}
    refused(shaped.long_table(tmp_path, shares), "catch.n holds proportions", **FBAR)
    shaped.lowestoft(tmp_path, shares)
    refused(tmp_path, "cn.dat holds proportions")


def test_a_remedy_of_tolerance_accepts_each_total_that_is_off(tmp_path):
    for column, what in {
        "SSB": "Spawning biomass",
        "TSB": "Total biomass",
        "Rec": "Recruitment",
        "Fbar": "Fbar",
        "Catch": "The catch",
        "Landings": "The weight landed",
        "Discards": "The weight discarded",
    }.items():
        shaped.taf(tmp_path, S, **{column: in_years(2003, 2005, 0.5)})
        with pytest.raises(mse.InputError, match=f"{what} from its .* in 2003-2005") as error:
            mse.read_assessment(tmp_path)
        tolerance = float(re.search(r"tolerance=([\d.]+\d)", str(error.value))[1])
        found = mse.read_assessment(tmp_path, tolerance=tolerance)
        assert_right(found)
        assert what in found.warnings[0]


def test_discards_that_the_tables_lack_are_refused_unless_they_are_added_on_top(tmp_path):
    shaped.taf(tmp_path, S)
    for name in ("latage", "datage"):
        (tmp_path / f"data/{name}.csv").unlink()
    refused(tmp_path, "The weight landed .* Check landed=")
    assert_right(mse.read_assessment(tmp_path, landed=frame(S["landings.n"] / S["catch.n"])))
    summary, catch = pd.read_csv(file := tmp_path / "output/summary.csv"), shaped.weighed(S)
    summary.assign(Landings=catch, Discards=0.4 * catch, Catch=1.4 * catch).to_csv(
        file, index=False
    )
    assert_allclose(mse.read_assessment(tmp_path).data.catch.values, catch)


def test_tables_that_disagree_with_each_other_are_refused(tmp_path):
    doubled = S | {"catch.n": S["catch.n"] * in_years(2010, 2011, 2)[:, None]}
    refused(shaped.long_table(tmp_path, doubled), "The catch in numbers .* 2010-2011", **FBAR)
    doubled = S | {k: S[k] * in_years(2010, 2010, 2)[:, None] for k in S if ".n" in k}
    refused(shaped.long_table(tmp_path, doubled), "survivors .* 2010-2011", **FBAR)
    path = shaped.long_table(tmp_path, {k: x for k, x in S.items() if k != "m"})
    refused(path, "survivors .* Check M=", M=S["m"][0, 0] + 0.1, **FBAR)
    assert_right(mse.read_assessment(path, M=S["m"][0, 0], **FBAR))
    # The source's own M may be overruled on purpose.
    assert mse.read_assessment(shaped.long_table(tmp_path, S), M=0.6, **FBAR).warnings


def test_the_totals_of_an_flstock_are_checked_unless_they_are_stale(tmp_path):
    for total in ("catch", "landings", "discards", "stock"):
        for factor in (3.0, in_years(2018, 2019, 3)):
            refused(saved(tmp_path, shaped.flstock(S, **{total: factor})), "2019. Check")
        stale = np.random.default_rng(0).uniform(3, 9, len(YEARS))
        found = mse.read_assessment(saved(tmp_path, shaped.flstock(S, **{total: stale})))
        assert_right(found)
        assert "The tables are what is used" in found.warnings[0]


def test_lowestoft_catches_are_checked_against_their_total(tmp_path):
    shaped.lowestoft(tmp_path, S)
    lines = (tmp_path / "cw.dat").read_text().splitlines()
    (tmp_path / "cw.dat").write_text("\n".join([*lines[:-1], "1 2 3 4 5 6"]))
    refused(tmp_path, "The weight landed .* in 2019")


@pytest.mark.parametrize("seed", range(8))
def test_process_error_corrected_sums_rounding_and_units_are_no_fault(tmp_path, seed):
    s, rng = shaped.stock(seed, noise=0.2 * (seed % 2)), np.random.default_rng(seed)
    corrected = rng.uniform(0.88, 1.12, len(YEARS)) / 1000
    shaped.taf(tmp_path, s, Rec=1000, TSB=0.001, Catch=corrected, Landings=corrected)
    for file in tmp_path.rglob("*.csv"):
        pd.read_csv(file).to_csv(file, index=False, float_format="%.3g")
    found = mse.read_assessment(tmp_path)
    assert_allclose(found.biomass.values, shaped.ssb(s), rtol=0.01)
    assert_allclose(found.data.catch.values, 1000 * corrected * shaped.weighed(s), rtol=0.005)


@pytest.mark.parametrize("total", ["logtsb", "logR", "logfbar", "logCatch", "logLand"])
def test_sam_is_checked_against_each_of_its_totals(tmp_path, total):
    s = small.stock()
    totals = {"logssb": small.ssb(s), "logtsb": (s["stock.n"] * s["stock.wt"]).sum(axis=1)}
    totals |= {"logR": s["stock.n"][:, 0], "logfbar": s["harvest"][:, 1:3].mean(axis=1)}
    totals |= {"logCatch": small.catch(s), "logLand": (s["landings.n"] * s["landings.wt"]).sum(1)}

    def fit():
        names = [name for name in totals for _ in small.YEARS]
        report = r(np.log(list(totals.values())).ravel(), names=names)
        return saved(tmp_path, small.sam(s, sdrep={"value": report}))

    assert mse.read_assessment(fit()).warnings == ()
    totals[total] = totals[total] * np.where(small.YEARS == 2003, 1.05, 1)
    refused(fit(), "in 2003, but it reports")


def test_the_last_catch_year_of_sam_has_its_error_when_a_survey_follows_it(tmp_path):
    errors = {"sd": np.full(len(small.YEARS), 0.2)}
    found = mse.read_assessment(saved(tmp_path, small.sam(small.stock(), 7, sdrep=errors)))
    model = Assessed(found, draws=2000, references=mse.References(f_msy=0.2))
    assert np.log(model.parts.past.draws(True).biomass[-2]).std() == pytest.approx(0.2, rel=0.05)


@pytest.mark.parametrize("kind", ["taf", "long", "lowestoft", "flstock"])
def test_every_reader_takes_an_encoding(tmp_path, kind):
    path, options = tmp_path, FBAR
    if kind == "lowestoft":
        options = shaped.lowestoft(tmp_path, S)
    elif kind == "flstock":
        path = saved(tmp_path, shaped.flstock(S))
    else:
        path = (shaped.taf if kind == "taf" else shaped.long_table)(tmp_path, S)
    for file in [*tmp_path.rglob("*.csv"), *tmp_path.rglob("*.dat")]:
        file.write_text(
            f"# Bałtyk{' ' if kind == 'lowestoft' else chr(10)}{file.read_text()}", "cp1250"
        )
    found = mse.read_assessment(path, encoding="cp1250", **options)
    assert_allclose(found.biomass.values, shaped.ssb(S))
    if kind != "flstock":
        refused(path, "is not valid utf-8", encoding="utf-8", **options)


def test_jabbas_draws_must_give_its_own_biomass_in_every_year(tmp_path):
    p, biomass = small.jabba_draws()
    found = mse.read_assessment(saved(tmp_path, small.jabba(p, biomass)), encoding="cp1252")
    assert_allclose(found.draws.biomass.values, biomass)
    off = np.where(small.YEARS == 2003, 1.05, 1)[:, None, None]
    refused(saved(tmp_path, small.jabba(p, biomass, reported=off)), "in 2003, but it reports")
