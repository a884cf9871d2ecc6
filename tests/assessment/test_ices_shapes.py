"""Sexes, seasons, areas, changing plus groups and harvest rates, from the file to the future."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse.io.r_files.serialise import r, s4
from operating_models import Assessed
from tests.assessment import shaped_stock as shaped
from tests.assessment import small_stock as small
from tests.assessment.shaped_stock import FBAR, YEARS
from tests.assessment.small_stock import saved
from tests.assessment.test_ices_formats import refused
from tests.stocks import condition

FORMATS = {
    "flstock": lambda to, s: (saved(to, shaped.flstock(s)), {}),
    "long": lambda to, s: (shaped.long_table(to, s), FBAR),
    "taf": lambda to, s: (shaped.taf(to, s), {}),
    "lowestoft": lambda to, s: (to, shaped.lowestoft(to, s)),
}


def read(kind, folder, s, **more):
    path, options = FORMATS[kind](folder, s)
    return mse.read_assessment(path, **options, **more)


def assert_replayed(found, s):
    """The population's own equations must give the source's spawners, catch and survivors."""
    past = Assessed(found).parts.dynamics.best
    years = [past.cycle(year) for year in YEARS]
    assert_allclose(found.biomass.values, shaped.ssb(s), rtol=1e-9)
    assert_allclose(found.data.catch.values, shaped.weighed(s), rtol=1e-9)
    assert_allclose([x.spawning[0] for x in years], shaped.ssb(s), rtol=1e-9)
    assert_allclose([x.taken.sum() for x in years], shaped.weighed(s), rtol=1e-9)
    return past.present[0].reshape(s["m"].shape[1], -1)


def survivors(s):
    left = np.nan_to_num(s["stock.n"] * np.exp(-s["harvest"] - s["m"]))[-1, :, -1]
    return np.column_stack([0 * left[:, 0], left[:, :-2], left[:, -2:].sum(axis=1)])


@pytest.mark.parametrize("seed", range(18))
def test_any_seasons_and_sexes_are_kept(tmp_path, seed):
    rng, kind = np.random.default_rng(seed), list(FORMATS)[seed % 3]
    seasons, units = rng.choice([1, 2, 4]), 1 if kind == "taf" else rng.integers(1, 4)
    spawns, enters = rng.integers(seasons, size=2)
    s = shaped.stock(seed, seasons, units, spawns, enters)
    found = read(kind, tmp_path, s)
    assert (len(found.seasons), len(found.groups), found.warnings) == (seasons, units, ())
    assert (found.spawning_season, found.lag, found.fbar_ages) == (spawns, enters < spawns, (1, 2))
    assert_allclose(assert_replayed(found, s), survivors(s), rtol=1e-9)
    assert_allclose(found.recruits.values, s["stock.n"][enters, ..., 0].sum(axis=0))


TOPS = {
    "rises": np.where(YEARS < 2005, 3, 5),
    "falls": np.where(YEARS < 2010, 5, 4),
    "wanders": np.select([YEARS < 2000, YEARS < 2008, YEARS < 2014], [4, 5, 3], 4),
}


@pytest.mark.parametrize("blank", [np.nan, 0])
@pytest.mark.parametrize("tops", TOPS)
@pytest.mark.parametrize("kind", FORMATS)
def test_a_plus_group_that_changes_goes_on_as_the_last_years(tmp_path, kind, tops, blank):
    shape = {"flstock": (2, 2), "taf": (2, 1)}.get(kind, (1, 1)) if blank else (1, 1)
    s = shaped.with_plus_group(shaped.stock(1, *shape), TOPS[tops], blank)
    found, top = read(kind, tmp_path, s), TOPS[tops][-1]
    assert (found.ages[-1], found.plus_group) == (top, True)
    wanted = survivors(s)
    wanted[:, top] = wanted[:, top:].sum(axis=1)
    assert_allclose(assert_replayed(found, s), wanted[:, : top + 1], rtol=1e-9)


def test_catches_can_have_a_younger_plus_group_than_the_estimates(tmp_path):
    s = shaped.stock()
    early = s["catch.n"][:, :, :8]
    early[..., 3], early[..., 4:] = early[..., 3:].sum(axis=-1), np.nan
    s["catch.wt"][:, :, :8, 4:] = np.nan
    found = read("lowestoft", tmp_path, s)
    assert_allclose(found.data.catch.values, shaped.weighed(s))


def test_lowestoft_inputs_alone_can_change_their_plus_group(tmp_path):
    s = shaped.with_plus_group(shaped.stock(), TOPS["rises"])
    shaped.lowestoft(tmp_path, s)
    assert_allclose(mse.read_assessment(tmp_path).data.catch.values, shaped.weighed(s))


def test_a_last_row_that_is_missing_is_no_new_plus_group(tmp_path):
    s = shaped.stock()
    for table in s.values():
        table[:, :, -1, -1] = np.nan
    refused(shaped.long_table(tmp_path, s), "stock.n lacks .* at age 5 in 2019", **FBAR)


@pytest.mark.parametrize("unit", ["hr", "NA", "f", "long", "taf"])
@pytest.mark.parametrize("seasons", [1, 2])
def test_harvest_rates_become_the_F_that_gave_them(tmp_path, unit, seasons):
    s = shaped.stock(2, seasons)
    s["harvest.spwn"] *= 0
    rates = s | {"harvest": s["catch.n"] / np.maximum(s["stock.n"], 1e-9)}
    if unit in FORMATS:
        path, _ = FORMATS[unit](tmp_path, rates)
        path = shaped.taf(tmp_path, rates, Fbar=None) if unit == "taf" else path
    else:
        path = saved(tmp_path, shaped.flstock(rates, harvest=unit))
    found = mse.read_assessment(path, **FBAR)
    assert "harvest rates" in found.warnings[0]
    assert_allclose(assert_replayed(found, s), survivors(s), rtol=1e-9)


def test_harvest_rates_of_mid_season_keep_their_survivors_and_spawners(tmp_path):
    s = shaped.stock(3)
    rate = 1 - np.exp(-s["harvest"])
    pope = s | {"harvest": rate, "catch.n": s["stock.n"] * np.exp(-s["m"] / 2) * rate}
    found = read("long", tmp_path, pope)
    fleet = found.past.fleets["catch"]
    assert_allclose(fleet.F * fleet.selectivity[:, 0, 0], s["harvest"][0, 0])
    spawners = s["stock.n"] * (1 - 0.3 * rate) * np.exp(-0.2 * s["m"])  # as FLR has it
    assert_allclose(found.biomass.values, (spawners * s["stock.wt"] * s["mat"]).sum(axis=3)[0, 0])


@pytest.mark.parametrize("seed", range(6))
def test_noise_hides_no_harvest_rate_and_makes_none(tmp_path, seed):
    s = shaped.stock(seed, noise=0.12)
    Z = s["harvest"] + s["m"]
    for harvest in (s["harvest"], s["harvest"] / Z * (1 - np.exp(-Z))):
        fleet = read("long", tmp_path, s | {"harvest": harvest}).past.fleets["catch"]
        assert_allclose(fleet.F * fleet.selectivity[:, 0, 0], s["harvest"][0, 0])


def test_the_season_of_spawning_is_found_or_given(tmp_path):
    s = shaped.stock(4, seasons=2, spawns=1)
    always = s | {"mat": s["mat"][[1, 1]]}
    assert "give spawning_season=" in read("long", tmp_path, always).warnings[0]
    assert_replayed(read("long", tmp_path, always, spawning_season=2), s)
    assert_replayed(
        read("long", tmp_path, always | {"m.spwn": s["m.spwn"] * [[[[np.nan]]], [[[1]]]]}), s
    )
    shaped.frame(s["mat"][1:]).to_csv(shaped.taf(tmp_path, s) / "data/maturity.csv")
    assert_replayed(mse.read_assessment(tmp_path), s)


def test_yearly_tables_beside_half_yearly_ones(tmp_path):
    s = shaped.stock(5, seasons=2)
    output = shaped.taf(tmp_path, s) / "output"
    shaped.frame(s["stock.n"][:1]).to_csv(output / "natage.csv")
    for name, slot in {"catage": "catch.n", "latage": "landings.n"}.items():
        (tmp_path / f"data/{name}.csv").unlink()
        shaped.frame(s[slot].sum(axis=0, keepdims=True)).to_csv(output / f"{name}.csv")
    (tmp_path / "data/datage.csv").unlink()
    shaped.frame(s["landings.n"] / s["catch.n"]).to_csv(output / "landfrac.csv")
    assert_replayed(mse.read_assessment(tmp_path), s)
    assert_allclose(mse.read_assessment(tmp_path, M=0.35).past.M, 0.35)
    shaped.frame(s["harvest"].sum(axis=0, keepdims=True)).to_csv(output / "fatage.csv")
    refused(tmp_path, "is by season, so F must be too. Give F=")
    assert_replayed(mse.read_assessment(tmp_path, F=shaped.frame(s["harvest"]).reset_index()), s)


def test_seasons_under_an_unknown_heading_are_read_once_it_is_renamed(tmp_path):
    s = shaped.stock(6, seasons=2)
    file = shaped.taf(tmp_path, s) / "output/fatage.csv"
    file.write_text(file.read_text().replace("Step", "Halvår"), "cp1252")
    refused(tmp_path, "1995 twice .* a column headed Season")
    file.write_text(file.read_text("cp1252").replace("Halvår", "Season"))
    assert_replayed(mse.read_assessment(tmp_path), s)
    file.write_text("".join(file.read_text().splitlines(keepends=True)[:-1]))
    refused(tmp_path, "fatage.csv lacks .* in season 2 of 2019.* last_year=2018")
    assert_allclose(
        mse.read_assessment(tmp_path, last_year=2018).biomass.values[:24], shaped.ssb(s)[:24]
    )


def test_a_summary_by_season_adds_up_its_catches_and_F(tmp_path):
    s = shaped.stock(5, seasons=2, spawns=1)
    summary = shaped.frame(s["catch.n"] * s["catch.wt"]).sum(axis=1).to_frame("Catch (t)")
    summary["Fbar"] = shaped.frame(s["harvest"])[[1, 2]].mean(axis=1)
    summary["SSB"] = np.column_stack([0 * YEARS, shaped.ssb(s)]).ravel()
    summary.to_csv(file := shaped.taf(tmp_path, s) / "output/summary.csv")
    assert_replayed(mse.read_assessment(tmp_path), s)
    summary.assign(**{"Catch (t)": 2 * summary["Catch (t)"]}).to_csv(file)
    refused(tmp_path, "The catch from its tables")


@pytest.mark.parametrize("tops", TOPS)
def test_the_ages_above_a_plus_group_can_have_no_fish_but_the_rest(tmp_path, tops):
    whole = shaped.stock(1)
    s = shaped.with_plus_group(whole, TOPS[tops], 0)
    s |= {k: np.where(s["stock.n"] > 0, x, whole[k]) for k, x in s.items() if ".n" not in k}
    found = read("long", tmp_path, s)
    assert (found.ages[-1], found.warnings) == (TOPS[tops][-1], ())
    assert_replayed(found, s)


def test_a_survey_sees_its_own_season(tmp_path):
    s = shaped.stock(7, seasons=2)
    seen = 0.01 * s["stock.n"] * np.exp(-0.5 * (s["harvest"] + s["m"]))
    shaped.frame(seen).to_csv(shaped.taf(tmp_path, s) / "data/survey.csv")
    shaped.frame(seen[1:]).to_csv(tmp_path / "data/index.csv")
    found = mse.read_assessment(tmp_path, survey_times={"index": 0.75})
    for name, season in {"survey_1": 0, "survey_2": 1, "index": 1}.items():
        survey, wanted = found.surveys[name], (seen * s["stock.wt"])[season, 0].sum(axis=1)
        assert (survey.season, survey.timing) == (season, 0.5)
        assert_allclose([found.data.indices[name].values, survey.expected], [wanted] * 2)
    assert max(x.difference for x in Assessed(found).proof().checks) < 1e-9


def test_areas_are_kept_apart_unless_fish_move(tmp_path):
    s = shaped.stock(8, units=2)
    assert_replayed(mse.read_assessment(saved(tmp_path, shaped.flstock(s, axis="area"))), s)
    mixed = s | {"stock.n": s["stock.n"].mean(axis=1, keepdims=True).repeat(2, axis=1)}
    mixed["catch.n"] = s["catch.n"] * mixed["stock.n"] / s["stock.n"]
    refused(saved(tmp_path, shaped.flstock(mixed, axis="area")), "move between areas.* simplify")


@pytest.mark.parametrize("kind", ["flstock", "long"])
def test_iterations_keep_their_seasons_sexes_and_plus_groups(tmp_path, kind):
    s = shaped.with_plus_group(shaped.stock(9, 2, 2, 1, 1), TOPS["falls"])
    stocks = [s | {k: x * size for k, x in s.items() if ".n" in k} for size in (0.8, 1.3, 1.1)]
    last = (np.arange(2)[:, None, None, None] == 1) & (YEARS[:, None] == 2019)
    stocks[0]["harvest"] = s["harvest"] * np.where(last, 0.5, 1)
    path = saved(tmp_path, shaped.flstock(*stocks))
    path = path if kind == "flstock" else shaped.long_table(tmp_path, *stocks)
    found = mse.read_assessment(path, **FBAR)
    assert_allclose(found.draws.biomass.values, [shaped.ssb(x) for x in stocks])
    assert_allclose(found.draws.numbers[1, -1, 0, :, 1:], stocks[1]["stock.n"][0, :, -1, 1:5])
    model = Assessed(found, references=mse.References(f_msy=0.2))
    present = model.parts.dynamics.past(model.parts.past.draws(True).draws).present[0]
    assert_allclose(present.sum(axis=0), [survivors(x).sum() for x in stocks], rtol=1e-9)


def test_an_flom_gives_its_stock_and_limits(tmp_path):
    s = shaped.stock(10)
    future = {"stock.n": np.where(YEARS[:, None] > 2015, np.nan, s["stock.n"])}
    future["catch.n"] = np.where(YEARS[:, None] > 2014, 1, s["catch.n"])
    empty = dict.fromkeys(["catch", "landings", "discards"], np.where(YEARS > 2014, np.nan, 1))
    points = r(np.array([[0.2, 0.3, 0.2], [900, 1000, 1200]]), dimnames=[["FMSY", "Blim"], []])
    curve, stock = s4("FLSR", "FLCore", {"name": "bevholt"}), shaped.flstock(s | future, **empty)
    om = s4("FLom", "mse", {"stock": stock, "sr": curve, "refpts": points})
    oem = s4("FLoem", "mse", {"observations": {"stk": shaped.flstock(shaped.stock(11))}})
    path = saved(tmp_path, {"om": om, "oem": oem})
    found = mse.read_assessment(path)
    assert (found.years[-1], found.limits) == (2014, {"Blim": 1000})
    assert_allclose(found.biomass.values, shaped.ssb(s)[:21])
    assert mse.read_assessment(path, stock="stk").years[-1] == 2019


@pytest.mark.parametrize("first_fleet", [1.0, 0.5])
def test_sam_with_a_start_and_an_end_for_each_fleet(tmp_path, first_fleet):
    """A survey sees the stock at its start, and a fleet's states are rates while it fishes."""
    s = small.stock()
    times = {"sampleTimesStart": np.array([0, 0.25, 0]), "sampleTimes": None}
    times["sampleTimesEnd"] = np.array([first_fleet, 0.4, 0])
    states = {"logF": np.log(s["harvest"].T[:3] / first_fleet)}
    found = mse.read_assessment(saved(tmp_path, small.sam(s, data=times, pl=states)))
    assert_allclose(found.biomass.values, small.ssb(s))
    assert_allclose(found.surveys["spring"].expected, found.data.indices["spring"].values)
    assert found.surveys["spring"].timing == 0.25


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
@pytest.mark.parametrize(
    ("kind", "shape", "tops"),
    [
        pytest.param("taf", (2, 1, 0, 1), None),
        pytest.param("flstock", (4, 2, 1, 2), None, marks=pytest.mark.slow),
        pytest.param("long", (4, 1, 3, 0), "falls", marks=pytest.mark.slow),
        pytest.param("lowestoft", (1, 1), "rises", marks=pytest.mark.slow),
    ],
)
def test_the_future_passes_its_check(tmp_path, kind, shape, tops):
    s = shaped.stock(12, *shape)
    found = read(kind, tmp_path, shaped.with_plus_group(s, TOPS[tops]) if tops else s)
    future = condition(Assessed(found, draws=100)).future
    assert len(future) >= 5
    assert [x for x in future if not x.passed] == []
