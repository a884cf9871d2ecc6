"""FLStock, SAM, TAF and Lowestoft: one made-up stock must come back the same from each."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.assessment.ices import lowestoft
from tests.assessment import small_stock as small
from tests.assessment.small_stock import YEARS, frame, saved

pytestmark = pytest.mark.filterwarnings("error")
S = small.stock()
FBAR = {"fbar_ages": (3, 4)}
FORMATS = {
    "flstock": lambda to, s: (saved(to, small.flstock(s)), {}),
    "sam": lambda to, s: (saved(to, small.sam(s)), {}),
    "two fleets": lambda to, s: (saved(to, small.sam(s, fleets=2)), {}),
    "long": lambda to, s: (small.long_table(to, s), FBAR),
    "wide": lambda to, s: (small.wide_table(to, s), FBAR),
    "taf": lambda to, s: (small.taf(to, s), {}),
    "grams": lambda to, s: (small.taf(to, s, grams=True), {}),
    "lowestoft": lambda to, s: (
        small.lowestoft(to, s),
        {"numbers": frame(s["stock.n"]), "F": s["harvest"], **FBAR},
    ),
}


def refused(path, cause, **options):
    with pytest.raises(mse.InputError, match=cause):
        mse.read_assessment(path, **options)


@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_gives_the_same_stock(tmp_path, kind):
    path, options = FORMATS[kind](tmp_path, S)
    found = mse.read_assessment(path, **options)
    fleet = found.past.fleets["catch"]
    assert (found.fbar_ages, found.plus_group, found.lag, found.warnings) == ((3, 4), True, 2, ())
    assert_array_equal(found.years, YEARS)
    for ours, wanted in [
        (found.biomass.values, small.ssb(S)),
        (found.data.catch.values, small.catch(S)),
        (found.numbers, S["stock.n"]),
        (found.reported.catch_numbers, S["catch.n"]),
        (found.past.M, S["m"]),
        (fleet.F, S["harvest"][:, 1:3].mean(axis=1)),
        (fleet.F * fleet.selectivity[:, 0, 0], S["harvest"]),
        (fleet.weight, S["catch.wt"]),
        (fleet.landings_weight, S["landings.wt"]),
        (fleet.landed, S["landings.n"] / S["catch.n"]),
    ]:
        assert_allclose(ours.squeeze(), wanted, rtol=1e-12)


@pytest.mark.parametrize("kind", ["sam", "taf", "lowestoft"])
def test_a_survey_becomes_an_index_of_biomass_that_sees_its_ages(tmp_path, kind):
    path, options = FORMATS[kind](tmp_path, S)
    found = mse.read_assessment(path, **options)
    wanted = (small.survey(S) * S["stock.wt"][:, :3]).sum(axis=1)
    assert_allclose(found.data.indices["spring"].values, wanted)
    assert_allclose(found.surveys["spring"].expected, wanted)
    assert_allclose(found.past.seen["spring"][:, 0], S["stock.wt"] * [*small.CATCHABILITY, 0])
    assert found.surveys["spring"].timing == 0.25
    if kind == "sam":
        assert_allclose(found.surveys["eggs"].catchability, 0.5)


@pytest.mark.parametrize("kind", ["flstock", "long"])
def test_iterations_become_draws(tmp_path, kind):
    stocks = [S | {"stock.n": S["stock.n"] * x, "m": S["m"] * x} for x in (0.8, 1.3, 1.1)]
    path = saved(tmp_path, small.flstock(*stocks))
    path = path if kind == "flstock" else small.long_table(tmp_path, *stocks)
    found = mse.read_assessment(path, **FBAR)
    assert_allclose(found.draws.biomass.values, [small.ssb(s) for s in stocks])
    assert_allclose(found.draws.numbers[:, :, 0, 0], [s["stock.n"] for s in stocks])
    assert_allclose(found.biomass.values, small.ssb(stocks[2]))
    assert_allclose(found.past.M[:, 0, 0] * found.draws.M[0], stocks[0]["m"])
    assert not found.best_fit


def test_iterations_that_differ_in_biology_say_so(tmp_path):
    found = mse.read_assessment(saved(tmp_path, small.flstock(S, small.stock(1))))
    assert "also differ in their weights in the stock, maturity" in found.left_out[0]


def test_flstocks_that_cannot_be_followed_are_refused(tmp_path):
    refused(saved(tmp_path, small.flstock(S, harvest="z")), "units 'z'.*F=")
    assert mse.read_assessment(tmp_path / "fit.rds", F=S["harvest"]).warnings == ()
    refused(saved(tmp_path, small.flstock(S | {"stock.n": S["m"] * np.nan})), "numbers=")
    assert mse.read_assessment(saved(tmp_path, small.flstock(S, harvest="NA"))).fbar_ages
    assert mse.read_assessment(saved(tmp_path, small.flstock(S, counted="1"))).data.unit == "kg"


def test_stock_picks_one_of_several(tmp_path):
    other = small.stock(1)
    path = saved(tmp_path, {"cod": small.flstock(S), "runs": {"ling": small.sam(other)}})
    refused(path, r"2 assessments. Choose with stock= from: fit\$cod, fit\$runs\$ling")
    refused(path, "Unknown stock", stock="pike")
    refused(path, "Did you mean 'fbar_ages'", stock="cod", fbar_age=(2, 3))
    assert_allclose(mse.read_assessment(path, stock="ling").biomass.values, small.ssb(other))


def test_years_of_a_forecast_are_left_out(tmp_path):
    blank = {k: np.where(YEARS[:, None] > 2006, np.nan, x) for k, x in S.items() if ".n" in k}
    stock = S | blank | {"stock.n": S["stock.n"]}
    for path in (saved(tmp_path, small.flstock(stock)), small.taf(tmp_path / "taf", stock)):
        found = mse.read_assessment(path)
        assert (found.years[-1], len(found.numbers)) == (2006, 7)
        assert_allclose(found.biomass.values, small.ssb(S)[:7])
        assert mse.read_assessment(path, last_year=2004).years[-1] == 2004


def test_the_covariance_of_sams_states_is_spread_over_the_ages(tmp_path):
    found = mse.read_assessment(saved(tmp_path, small.sam(S, catch_years=7)))
    assert (found.years[-1], found.covariance.year) == (2007, 2008)
    assert found.covariance.names[3:5] == ("numbers[5]", "F[2]")
    states = [0, 1, 2, 3, 4, 5, 6, 6]
    assert_allclose(found.covariance.matrix, small.sam_covariance()[np.ix_(states, states)])
    both = mse.read_assessment(saved(tmp_path, small.sam(S, fleets=2))).covariance.matrix
    cov = small.sam_covariance(6)
    assert both[4, 4] == pytest.approx(cov[4, 4] / 16 + 9 * cov[7, 7] / 16 + 3 * cov[4, 7] / 8)


def test_weights_that_sam_smoothed_replace_its_inputs(tmp_path):
    raw, smooth = {"stockMeanWeight": 1.2 * S["stock.wt"]}, {"logSW": np.log(S["stock.wt"])}
    refused(saved(tmp_path, small.sam(S, data=raw, pl=smooth)), r"difference of \+20.0%")
    path = saved(tmp_path, small.sam(S, data=raw, pl=smooth, conf={"stockWeightModel": 1}))
    assert_allclose(mse.read_assessment(path).biomass.values, small.ssb(S))


def test_missing_parts_are_named_with_their_arguments(tmp_path):
    refused(small.long_table(tmp_path, S), r"fbar_ages=\(first, last\)")
    taf, inputs = small.taf(tmp_path / "taf", S), small.lowestoft(tmp_path / "inputs", S)
    (taf / "data/natmort.csv").unlink()
    refused(taf, "no natural mortality. Give M=")
    refused(taf, "M has shape", M=[0.2, 0.2])
    for given in (S["m"], frame(S["m"]).reset_index(), inputs / "nm.dat"):
        assert_allclose(mse.read_assessment(taf, M=given).past.M[:, 0, 0], S["m"])
    assert_allclose(mse.read_assessment(taf, lowestoft=inputs).past.M[:, 0, 0], S["m"])
    refused(taf, "lacks the natural mortality at age 2 in 2008", M=frame(S["m"])[:-1])


def test_a_spawning_biomass_that_differs_from_the_sources_is_refused(tmp_path):
    (small.taf(tmp_path, S) / "data/propf.csv").unlink()
    refused(tmp_path, "but it reports .* F_before_spawning=")
    assert "but it reports" in mse.read_assessment(tmp_path, tolerance=0.2).warnings[0]


@pytest.mark.parametrize("plus", [True, False])
def test_an_unmarked_plus_group_is_told_from_the_numbers(tmp_path, plus):
    assert mse.read_assessment(small.taf(tmp_path, small.stock(plus=plus))).plus_group is plus


def test_older_ages_of_the_inputs_join_the_plus_group(tmp_path):
    given = {"numbers": frame(S["stock.n"][:, :3]), "F": frame(S["harvest"][:, :3]), **FBAR}
    found = mse.read_assessment(small.lowestoft(tmp_path, S), plus_group=True, **given)
    assert_allclose(found.data.catch.values, small.catch(S))
    landed = S["landings.n"][:, 2:].sum(axis=1) / S["catch.n"][:, 2:].sum(axis=1)
    assert_allclose(found.past.fleets["catch"].landed[:, 0, 0, -1], landed)


@pytest.mark.parametrize(
    ("body", "wanted"),
    [
        ("1\n1 2 9 #2001\n3\tNA 9\n2003 is a note\n", [[1, 2], [3, np.nan]]),
        ("1\n1 2\n3 4\n5 6\n", [[1, 2], [3, 4]]),
        ("1\n1 2\n1 2\n1 2\n", [[1, 2], [1, 2]]),
        ("1\n1 2\n1 2\n3 4\n", "3 rows where its heading calls for 2, so line 7"),
        ("2\n1 2\n3 4\n", "2 rows where its heading calls for 1"),
        ("1\n1 2 9\n3 9\n", "line 7: expected 3 values, as in other rows"),
        ("1\n1\n2\n3\n-1\n", [[1, 2], [3, np.nan]]),
        ("1\n0,5 2\n3 4\n", [[0.5, 2], [3, 4]]),
        ("2\n1 2\n", [[1, 2], [1, 2]]),
        ("3\n7\n", [[7, 7], [7, 7]]),
        ("5\n1\n2\n", [[1, 1], [2, 2]]),
        ("1\n1\n3 4\n", "line 6: expected 2 values in row 1"),
        ("1\n1 2\n", "ends before row 2"),
        ("1\n1 2\n3 x\n", "line 7: 'x' is not a number"),
        ("4\n1 2\n", "the layout"),
    ],
)
def test_lowestoft_layouts(tmp_path, body, wanted):
    (file := tmp_path / "x.dat").write_text("Title\n1 2\n2001 2002\n0 1\n" + body)
    if isinstance(wanted, str):
        with pytest.raises(mse.InputError, match=wanted):
            lowestoft.read_table(file)
    else:
        assert_array_equal(lowestoft.read_table(file).on([2001, 2002], [0, 1]), wanted)


def test_lowestoft_files_alone_give_data_and_biology(tmp_path):
    small.lowestoft(tmp_path, S)
    names = ["la", "cn", "cw", "sw", "nm", "mo", "pf", "pm"]
    for number, name in enumerate(names[1:], 1):
        (tmp_path / f"{name}.dat").rename(tmp_path / f"FILE{number}.DAT")
    (tmp_path / "all.txt").write_text("Index\n1\n" + "".join(f"file{i}.dat\n" for i in range(8)))
    for path in (tmp_path, tmp_path / "all.txt"):
        found = mse.read_assessment(path)
        assert (found.numbers, found.biomass, list(found.data.indices)) == (None, None, ["spring"])
        assert_allclose(found.data.catch.values, small.catch(S))
        assert_allclose(found.past.maturity[:, 0], S["mat"])


def test_tables_as_spreadsheets_and_r_save_them(tmp_path):
    file, table = small.taf(tmp_path, S) / "data/natmort.csv", frame(S["m"])
    for text in [
        "Natural mortality\r\n\r\n" + table.to_csv(sep=";", decimal=",") + "Source: made up\r\n",
        table.rename(columns=lambda age: f"X{age}").rename_axis("").to_csv(),
        table[::-1].reset_index().to_csv(sep=" ", index_label=False),
        table.T.rename_axis("Age").to_csv(sep="\t"),
        pd.DataFrame({"Value": table.rename_axis(columns="Age").stack()}).to_csv(),
    ]:
        for encoding in ("utf-8-sig", "utf-16"):
            file.write_text(text, encoding)
            assert_allclose(mse.read_assessment(tmp_path).past.M[:, 0, 0], S["m"])


@pytest.mark.parametrize("count", [25, pytest.param(600, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", ["long", "wide", "taf", "lowestoft"])
def test_mutated_text_is_read_or_refused(tmp_path, kind, count):
    path, options = FORMATS[kind](tmp_path, S)
    files, rng = sorted(tmp_path.rglob("*.*")), np.random.default_rng(count)
    pieces = [b"", b"\n", b",", b" ", b'"', b"-", b"NA", b"0", b"9999", b"e999", b"\0", b"\xff"]
    outcomes = set()
    for _ in range(count):
        file = files[rng.integers(len(files))]
        whole = file.read_bytes()
        at = int(len(whole) * rng.random() ** 3)  # the headings matter most
        rest = whole[at + rng.choice([0, 1, 5, 40, len(whole)]) :]
        file.write_bytes(whole[:at] + pieces[rng.integers(len(pieces))] + rest)
        try:
            assert np.isfinite(mse.read_assessment(path, **options).biomass.values).all()
            outcomes.add("read")
        except mse.InputError:
            outcomes.add("refused")
        file.write_bytes(whole)
    assert outcomes == {"read", "refused"}


def test_negative_catch_numbers_are_gaps_that_the_estimates_fill(tmp_path):
    gap = (YEARS[2] == YEARS)[:, None]
    gapped = S | {name: np.where(gap, -1, S[name]) for name in ("catch.n", "landings.n")}
    found = mse.read_assessment(saved(tmp_path, small.flstock(gapped)))
    assert_allclose(found.reported.catch_numbers, S["catch.n"])
    assert found.past.fleets["catch"].landed.min() > 0
