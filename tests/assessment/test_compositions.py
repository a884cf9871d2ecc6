"""The ages and lengths that ICES' and NOAA's formats hold, as a refit gets them."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mse
from mse.assessment.compositions import predicted
from mse.assessment.fitting import ALL_FLEETS, Fitting
from mse.io.r_files.dput import read_dput
from mse.io.r_files.serialise import r, write_rds
from mse.io.r_files.unserialise import read_r_file
from mse.runner.identity.fingerprint import fingerprint
from tests.assessment import shaped_stock as shaped
from tests.assessment import small_runs as runs
from tests.assessment import small_stock as small
from tests.assessment.small_runs import AGES, COUNT, YEARS
from tests.shared_cases import CASES, needs_cases

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")


def normalised(table):
    return table / np.nansum(table, axis=-1, keepdims=True)


def refitted(found, table):
    """What a refit predicts at the assessment's own numbers, with NaN in the bins it lacks."""
    count, past = len(found.years), found.past
    F = sum(x.selectivity[:count, 0] * x.F[:count, :, None] for x in past.fleets.values())
    Z, fish = F + past.M[:count, 0], found.numbers[:count, 0]
    fish = fish * (
        -np.expm1(-Z) / Z if table.when.kind == "catch" else np.exp(-table.when.timing * Z)
    )
    fish = fish * (F if table.by_age is None else table.by_age)
    rows = enumerate(table.years - found.years[0])
    shares = np.array(
        [predicted(table, np.array([k]), fish[y, ..., None])[0, :, 0] for k, y in rows]
    )
    assert not shares[np.isnan(table.observed)].any()
    return shares + 0 * table.observed


def by_source(found):
    return {x.source: x for x in found.fitting.compositions}


def but_fitting(found):
    digest = fingerprint(found.replace(fitting=Fitting()))
    assert digest
    return digest


def noisy(table, seed=1):
    return table * np.random.default_rng(seed).lognormal(0, 0.05, table.shape)


def recorded_stock():
    """Its catch is not that of its estimates."""
    s = small.stock()
    errors = noisy(np.ones(s["m"].shape))
    return s | {name: s[name] * errors for name in ("catch.n", "landings.n", "discards.n")}


def read_ices(kind, folder, s):
    if kind == "lowestoft":
        given = {"numbers": small.frame(s["stock.n"]), "F": small.frame(s["harvest"])}
        return mse.read_assessment(small.lowestoft(folder, s), fbar_ages=(3, 4), **given)
    if kind == "taf":
        return mse.read_assessment(small.taf(folder, s))
    if kind == "sam":
        return mse.read_assessment(small.saved(folder, small.sam(s, fleets=2)))
    surveys = small.lowestoft(folder / "inputs", s) / "survey.dat"
    return mse.read_assessment(small.saved(folder, small.flstock(s)), surveys=surveys)


@pytest.mark.parametrize("kind", ["sam", "flstock", "taf", "lowestoft"])
def test_ices_formats_give_the_recorded_catch_and_the_survey(kind, tmp_path):
    s = recorded_stock()
    found = read_ices(kind, tmp_path, s)
    catch, survey = found.fitting.compositions
    assert (catch.source, catch.when.kind, catch.by_age) == (ALL_FLEETS, "catch", None)
    assert (catch.sizes, catch.expected, found.fitting.unused) == (None, None, ())
    assert_allclose(catch.observed, normalised(s["catch.n"]))
    assert_allclose(refitted(found, catch), normalised(small.stock()["catch.n"]))
    assert (survey.source, survey.when) == ("spring", found.surveys["spring"])
    assert_array_equal(survey.bins, [2, 3, 4])
    assert_allclose(survey.by_age, [[[*small.CATCHABILITY, 0]]])
    assert_allclose(survey.observed, normalised(small.survey(s)))
    assert_allclose(refitted(found, survey), survey.observed)


def test_an_flstocks_fitted_catch_is_not_taken_for_data(tmp_path):
    s = recorded_stock()
    for name in ("catch.n", "landings.n", "discards.n"):
        s[name][-2:] = small.stock()[name][-2:]
    found = mse.read_assessment(small.saved(tmp_path, small.flstock(s)))
    assert_array_equal(by_source(found)[ALL_FLEETS].years, small.YEARS[:-2])
    assert found.fitting.unused == (
        "the catch at age of 2007-2008, which only repeats the estimates",
    )
    assert_array_equal(read_ices("taf", tmp_path, s).fitting.compositions[0].years, small.YEARS)


def test_estimates_never_fill_the_gaps_of_a_sample(tmp_path):
    s = recorded_stock()
    counts, seen = s["catch.n"].copy(), small.survey(s)
    counts[2], counts[3], counts[4, 1] = np.nan, 0, np.nan
    seen[1], seen[2, 0], seen[3, 1:] = np.nan, np.nan, np.nan
    folder = small.taf(tmp_path, s)
    small.frame(counts).to_csv(folder / "data/catage.csv")
    small.frame(seen).to_csv(folder / "data/spring.csv")
    small.frame(small.survey(s)[:, :1]).to_csv(folder / "data/survey_young.csv")
    found = mse.read_assessment(folder)
    assert "survey_young" in found.surveys
    catch, survey = found.fitting.compositions
    kept = [0, 1, 4, 5, 6, 7]
    assert_array_equal(catch.years, small.YEARS[kept])
    assert_allclose(catch.observed, normalised(counts[kept]))
    assert_allclose(
        refitted(found, catch), normalised((small.stock()["catch.n"] + 0 * counts)[kept])
    )
    assert_allclose(survey.observed, normalised(seen[[0, 2, 4, 5, 6, 7]]))
    assert_allclose(refitted(found, survey), survey.observed)


def test_a_younger_plus_group_takes_in_the_older_fish(tmp_path):
    s = small.stock()
    counts = s["catch.n"].copy()
    counts[:3, 2], counts[:3, 3] = counts[:3, 2:].sum(axis=1), np.nan
    folder = small.taf(tmp_path, s)
    small.frame(counts).to_csv(folder / "data/catage.csv")
    alive = s["stock.n"] * np.exp(-0.25 * (s["harvest"] + s["m"]))
    seen = np.column_stack([alive[:, :2], alive[:, 2:].sum(axis=1)]) * small.CATCHABILITY
    small.frame(seen).rename(columns={4: "4+"}).to_csv(folder / "data/spring.csv")
    found = mse.read_assessment(folder)
    for table, wanted in zip(found.fitting.compositions, (counts, seen), strict=True):
        assert_allclose(table.observed, normalised(wanted))
        assert_allclose(refitted(found, table), table.observed)


def test_the_catch_is_of_all_seasons_and_sexes_with_each_years_plus_group(tmp_path):
    tops = [3] * 5 + [5] * 20
    s = shaped.with_plus_group(shaped.stock(seasons=2, units=2), tops)
    for name in ("catch.n", "landings.n", "discards.n"):
        s[name] = noisy(s[name])
    found = mse.read_assessment(small.saved(tmp_path, shaped.flstock(s)))
    (table,) = found.fitting.compositions
    assert_allclose(table.observed, normalised(s["catch.n"].sum(axis=(0, 1))))
    shares = predicted(table, np.array([0, 24]), np.ones((2, 6, 1)))[..., 0]
    assert_allclose(6 * shares, [[1, 1, 1, 3, 0, 0], [1] * 6])


def test_inputs_alone_give_no_catchability(tmp_path):
    found = mse.read_assessment(small.lowestoft(tmp_path, small.stock()))
    assert list(by_source(found)) == [ALL_FLEETS]
    assert found.fitting.unused == ("the ages of spring, whose catchability is not known",)


def read_run(folder, run):
    if "rep" in run or "comp.mats" in run:
        write_rds(folder / "run.rds", r(run))
        return mse.read_assessment(folder / "run.rds")
    return mse.read_assessment(runs.write_rdat(folder / "run.rdat", run))


def assert_samples(found, table, source, rows, fish, sizes):
    """`fish` are what was sampled, by year and bin. The observed shares are theirs with noise."""
    assert table.source == source
    assert_array_equal(table.years, YEARS[rows])
    columns = fish.any(axis=0)
    assert_allclose(table.observed, normalised(noisy(fish))[rows][:, columns], atol=1e-6)
    for shares in (table.expected, refitted(found, table)):
        assert_allclose(shares, normalised(fish)[rows][:, columns], atol=1e-6)
    if sizes is None:
        assert table.sizes is None
    else:
        assert_allclose(table.sizes, sizes[rows], rtol=1e-6)


SIZES = np.arange(COUNT) * 5.0
"""The first year has no sample."""


def asap_with_ages(x):
    run = runs.asap(x)
    fish = [x.mean * F for pair in zip(x.landed, x.discarded, strict=True) for F in pair]
    fish += [x.N * np.exp(-x.Z / 4) * x.survey]
    fish += [x.mean * x.selectivity[-1] * x.weight * [0, 1, 1, 1, 1, 0]]

    def pairs(tables):
        both = [y / (y.sum(1, keepdims=True) + 1e-300) for z in tables for y in (noisy(z), z)]
        return {f"table{k}": y for k, y in enumerate(both)}

    run["control.parms"] |= {"index.age.comp.flag": np.ones(2)}
    run["control.parms"] |= {"index.units.proportions": np.array([2, 1])}
    run |= {"catch.comp.mats": pairs(fish[:4]), "index.comp.mats": pairs(fish[4:])}
    for k, name in enumerate(("fleet.catch", "fleet.discard", "index")):
        run[f"{name}.Neff.init"] = np.outer([2 * k + 1, 2 * k + 2], SIZES)
    return run, fish


def test_asap_gives_landings_discards_and_indices(tmp_path):
    run, fish = asap_with_ages(runs.simulated(1))
    found, every = read_run(tmp_path, run), slice(1, None)
    wanted = [("fleet1", every, fish[0], SIZES), ("fleet1", every, fish[1], 3 * SIZES)]
    wanted += [("fleet2", every, fish[2], 2 * SIZES)]
    wanted += [("ind01", slice(2, None, 2), fish[4], 5 * SIZES)]
    wanted += [("ind02", slice(5, None), fish[5], 6 * SIZES)]
    for table, own in zip(found.fitting.compositions, wanted, strict=True):
        assert_samples(found, table, *own)
    assert found.fitting.unused == ()


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda x: x[:, :3], ", which cannot be read"),
        (lambda x: "text", ", which cannot be read"),
        (lambda x: x[:, ::-1], ", whose fit cannot be reproduced"),
        (lambda x: x * np.nan, ", whose fit cannot be reproduced"),
        (lambda x: np.vstack([x[:-2], x[:2]]), " in 2 of 19 years, whose fit cannot be reproduced"),
    ],
)
def test_a_faulty_composition_is_named_and_changes_nothing_else(change, why, tmp_path):
    x = runs.simulated(1)
    run, _ = asap_with_ages(x)
    run["catch.comp.mats"]["table1"] = change(run["catch.comp.mats"]["table1"])
    found = read_run(tmp_path, run)
    assert found.fitting.unused == (f"the ages of fleet1{why}",)
    assert len(found.fitting.compositions) == 4 + ("years" in why)
    assert but_fitting(found) == but_fitting(read_run(tmp_path, runs.asap(x)))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("model", "sizes"),
    [
        (1, SIZES),
        (2, SIZES * (1 + 3) / (SIZES + 3)),  # Thorson et al. 2017, with 3 as the parameter
        (11, (1 + 3 * SIZES) / (1 + 3)),
        (5, None),
    ],
)
def test_wham_gives_the_sample_sizes_of_its_likelihood(version, model, sizes, tmp_path):
    x = runs.simulated(2, discards=False)
    run = runs.wham(x, version=version, projected=2)
    dates = run["input"]["data"]["fracyr_indices"]
    fish = {"catch": [x.mean * F for F in x.landed]}
    fish["index"] = [x.N * np.exp(-dates * x.Z) * x.survey * x.weight ** (version - 1)]
    data, run["parList"] = run["input"]["data"], {}
    data["units_index_paa"] = 3 - version
    for (kind, tables), plural in zip(fish.items(), ("fleets", "indices"), strict=True):
        data[f"{kind}_paa"] = normalised(np.array([noisy(y) for y in tables]))
        data[f"{kind}_Neff"] = np.tile(SIZES[:, None], len(tables))
        data[f"use_{kind}_paa"] = 1 * (data[f"{kind}_Neff"] > 5)
        data[f"age_comp_model_{plural}"] = np.full(len(tables), model)
        run["parList"][f"{kind}_paa_pars"] = np.tile([math.log(3), 0, 0], (len(tables), 1))
        fitted = normalised(np.take(tables, np.arange(COUNT + 2), axis=1, mode="clip"))
        run["rep"][f"pred_{kind}_paa"] = fitted.swapaxes(0, version == 1)
    found = read_run(tmp_path, run)
    wanted = zip(("fleet_1", "fleet_2", "index_1"), fish["catch"] + fish["index"], strict=True)
    for table, (name, own) in zip(found.fitting.compositions, wanted, strict=True):
        assert_samples(found, table, name, slice(2, None), own, sizes)


def test_bam_gives_ages_with_their_error_and_lengths_with_their_key(tmp_path):
    x = runs.simulated(3, steady=True)
    run, ages, middles = runs.bam(x), np.arange(1, AGES + 1), np.arange(100, 700, 50)
    misread = 0.8 * np.eye(AGES) + 0.2 * np.eye(AGES)[np.minimum(ages, AGES - 1)]

    def key(mean, cv):
        under = stats.truncnorm.cdf(middles[:-1, None] + 25, -1 / cv, np.inf, mean, cv * mean).T
        return np.diff(under, prepend=0, append=1)

    def grouped(fish):
        read = fish @ misread
        return np.column_stack([read[:, :3], read[:, 3:].sum(axis=1)])

    length, landed = 600 * (1 - np.exp(-0.3 * ages)), 650 * (1 - np.exp(-0.25 * (ages + 1.5)))
    fish = {
        "acomp.rGN": grouped(x.mean * x.landed[1]),
        "acomp.trap": grouped(x.N * np.exp(-x.Z / 2) * x.selectivity[0]),
        "lcomp.cHL": x.mean * x.landed[0] @ key(landed, 0.1),
        "lcomp.cGN.D": x.mean * x.discarded[0] @ key(length, 0.4),
        "lcomp.rGN": x.N @ key(length, 0.4),
    }
    run["comp.mats"], run["age.error"] = {}, {"error.mat": misread.T}
    for name, table in fish.items():
        labels = [small.texts(YEARS), small.texts(middles if name[0] == "l" else ages[:4])]
        for end, values in (("ob", noisy(table)), ("pr", table)):
            run["comp.mats"][f"{name}.{end}"] = r(normalised(values), dimnames=labels)
        run["t.series"][f"{name}.n"] = np.where(SIZES > 0, SIZES, -99999)
    run["a.series"] |= {"length": length, "length.sd": 0.4 * length}
    run["parms"] |= {"Linf.L": 650, "K.L": 0.25, "t0.L": -1, "len.cv.val.L": 0.1}
    run["parm.cons"] = {"log.dm.agec.rGN": np.array([0, -9, 9, 3, 0, 0, 1, math.log(3)])}
    run["like"] = r(np.array([0.5, 1]), names=["w.lc.cHL", "w.lc.cGN.D"])
    run["t.series"] |= {"lcomp.cHL.neff": SIZES / 2, "lcomp.cGN.D.neff": noisy(SIZES)}
    found = read_run(tmp_path, run)
    wanted = [("rGN", (1 + 3 * SIZES) / 4), ("U.cHL", None), ("cHL", SIZES / 2), ("cHL", None)]
    assert found.fitting.unused == ("the lengths of rGN, whose fit cannot be reproduced",)
    tables = found.fitting.compositions
    for table, (name, sizes), own in zip(tables, wanted, list(fish.values())[:4], strict=True):
        assert_samples(found, table, name, slice(1, None), own, sizes)
    assert_array_equal(tables[2].bins, middles - 25)


@needs_cases
@pytest.mark.parametrize(
    ("case", "sources"),
    [
        ("sam_herring", ["HERAS"]),
        ("sam_saithe_2025", ["SurveyindexQ3-4"]),
        (
            "sam_plaice_2022",
            ["BTS-Isis-early", "BTS_IBTSQ3_combined_WKNSCS", "IBTSQ1_WKNSCS", "SNS1", "SNS2"],
        ),
    ],
)
def test_sams_own_observations_and_fit(case, sources):
    file = next((CASES / "ices" / case).glob("fit.*"))
    found, fit = mse.read_assessment(file), next(iter(read_r_file(file).values()))
    assert list(by_source(found)) == [ALL_FLEETS, *sources]
    names = [" ".join(x.split()) for x in fit["data"].slot("fleetNames").texts()]
    rows = pd.DataFrame(fit["data"]["aux"].numbers()[:, :3], columns=["year", "fleet", "age"])
    rows["seen"] = np.exp(fit["data"]["logobs"].numbers())
    rows["fitted"] = np.exp(fit["rep"]["predObs"].numbers()) + 0 * rows["seen"]
    for name, table in by_source(found).items():
        own = rows[rows["fleet"] == (1 if name == ALL_FLEETS else names.index(name) + 1)]
        own = own[own["year"] <= found.years[-1]].dropna().pivot(index="year", columns="age")
        assert_array_equal(table.years, own.index)
        assert_allclose(table.observed, normalised(own["seen"].to_numpy()), rtol=1e-12)
        # A survey's catchability is worked out again, as a geometric mean over the years.
        within = 1e-12 if name == ALL_FLEETS else 0.01
        assert_allclose(refitted(found, table), normalised(own["fitted"].to_numpy()), atol=within)


@needs_cases
def test_the_cods_tables():
    folder = CASES / "ices/taf_cod_north_sea"
    found = mse.read_assessment(folder)
    given = {"numbers": folder / "output/natage.csv", "F": folder / "output/fatage.csv"}
    given |= {"maturity": folder / "data/maturity.csv", "fbar_ages": (2, 4)}
    other = mse.read_assessment(CASES / "ices/lowestoft_cod_north_sea", **given)
    files = ("catage", "ibts1", "ibts3")
    for file, *tables in zip(files, *(x.fitting.compositions for x in (found, other)), strict=True):
        own = pd.read_csv(folder / f"data/{file}.csv", index_col=0).loc[:2015]
        for table in tables:
            assert_array_equal(table.years, own.index)
            assert_allclose(table.observed, normalised(own.to_numpy()), rtol=1e-9)


@needs_cases
def test_the_plaices_catch_is_its_fit():
    found = mse.read_assessment(CASES / "ices/flstock_plaice/ple4.RData").fitting
    assert found.compositions == ()
    assert found.unused == ("the catch at age of 1957-2017, which only repeats the estimates",)


def real_run(name):
    found = mse.read_assessment(CASES / "formats" / name)
    for table in found.fitting.compositions:
        assert_allclose(refitted(found, table), table.expected, atol=1e-6)
    return found


@needs_cases
def test_asaps_own_likelihood():
    found = real_run("asap_celtic_sea_herring")
    rdat = read_dput(CASES / "formats/asap_celtic_sea_herring/herring.rdat")
    wanted = [("catch", "catch.fleet1", 0), ("index", "ind01", 1)]
    for table, (kind, name, young) in zip(found.fitting.compositions, wanted, strict=True):
        own = rdat[f"{kind}.comp.mats"][f"{name}.ob"].numbers()[table.years - 1958, young:]
        assert_allclose(table.observed, own, atol=1e-5)  # One of its shares is just under zero.
        misfit = -table.sizes @ (table.observed * np.log(refitted(found, table))).sum(axis=1)
        assert misfit == pytest.approx(rdat["like"][f"lk.{kind}.age.comp"].number(), rel=1e-5)


@needs_cases
def test_whams_own_shares_and_sizes():
    found = real_run("wham_yellowtail")
    (fit,) = read_r_file(CASES / "formats/wham_yellowtail/fit.rds").values()
    wanted = [("catch", "catch", 0), ("index_1", "index", 0), ("index_2", "index", 1)]
    for table, (name, kind, k) in zip(found.fitting.compositions, wanted, strict=True):
        assert table.source == name
        assert_allclose(table.observed, fit["input"]["data"][f"{kind}_paa"].numbers()[k])
        assert_allclose(table.expected, fit["rep"][f"pred_{kind}_paa"].numbers()[k])
        assert_allclose(table.sizes, fit["rep"][f"{kind}_Neff_out"].numbers()[:, k])


@needs_cases
def test_bams_own_shares_and_sizes():
    found, rdat = real_run("bam_cobia"), read_dput(CASES / "formats/bam_cobia/bam.rdat")
    (table,) = found.fitting.compositions
    assert table.source == "rGN"
    for ours, end in ((table.observed, "ob"), (table.expected, "pr")):
        assert_allclose(ours, normalised(rdat["comp.mats"][f"acomp.rGN.{end}"].numbers()))
    assert_allclose(table.sizes, rdat["t.series"]["acomp.rGN.neff"].numbers()[table.years - 1986])
    # Its one sample of lengths is pooled over many years.
    assert found.fitting.unused == ("the lengths of cGN, whose fit cannot be reproduced",)
