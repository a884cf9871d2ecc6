"""What a Stock Synthesis report can hide: other growth, multipliers, peeled years and damage."""

import gzip
import re
import shutil

import numpy as np
import pytest
from scipy.stats import norm

import mse
from mse.assessment.stock_synthesis import files
from mse.runner.identity.fingerprint import fingerprint
from operating_models import Assessed
from procedures import ConstantCatch, ConstantControls, IcesAdviceRule
from tests.assessment.made_up import AGES, FIRST, LAST, Run
from tests.shared_cases import CASES, needs_cases

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")
RUN = Run()
REAL = CASES / "stock-synthesis"


def read(folder, text, **options):
    folder.mkdir(exist_ok=True)
    (folder / "Report.sso").write_bytes(text.encode(options.get("encoding", "utf-8")))
    return mse.read_assessment(folder, **options)


def with_parameters(text, **values):
    rows = "".join(f"\n99 {label} {x} 0" for label, x in values.items())
    return text.replace("\n\nDERIVED_QUANTITIES", f"{rows}\n\nDERIVED_QUANTITIES")


def real_report(name):
    return gzip.decompress((REAL / name / "Report.sso.gz").read_bytes()).decode("latin-1")


def projected(model, tacs):
    study = mse.Experiment(
        {"base": model}, {"fixed": ConstantCatch(tacs)}, years=3, replicates=1, method=mse.Mode()
    )
    return study.run(workers=1, progress=False).trajectories("base", "fixed")


# Catch multipliers


def with_multiplier(run, source, factor):
    """The trawl's. With "table" and "catches" it holds from 2015 on."""
    text = run.report(benchmarks=source == "parameter")
    if source == "parameter":
        return with_parameters(text, **{"Catch_Mult:_1_trawl": factor})
    by_year = {year: factor if year >= 2015 else 1 for year in run.history}
    if source == "table":
        rows = "".join(f"1 trawl {year} {x}\n" for year, x in by_year.items() if year <= LAST)
        return f"{text}\nCATCH report:15\nFleet Fleet_Name Yr Mult\n{rows}"

    def observed(found):
        return f"{found[0]} {float(found[0].split()[7]) * by_year.get(int(found[1]), 0):.6g}"

    text = re.sub(r"(?m)^\d (\d{4}) (VIRG|TIME|FORE) .*", observed, text)
    text = re.sub(r"Area Yr Era.*", r"\g<0> obs_cat:_1", text)
    return with_parameters(text, **{"Catch_Mult:_1_trawl": 1, "Catch_Mult:_1_trawl_BLK1": factor})


@pytest.mark.parametrize("seed", range(9))
def test_catches_are_as_recorded_and_the_stock_loses_the_true_ones(tmp_path, seed):
    rng, source = np.random.default_rng(seed), ("parameter", "table", "catches")[seed % 3]
    pope, discards, seasonal, split, landings = (rng.random(5) < 0.5).tolist()
    run = Run(
        pope=pope, discards=discards, seasons=(0.4, 0.6) if seasonal else (1.0,), areas=1 + split
    )
    factor = rng.choice([0.5, 0.8, 1.4])
    assessment = read(tmp_path, with_multiplier(run, source, factor))
    model = Assessed(assessment, tac_covers="landings" if landings else "removals")
    recorded = {}
    for year, found in run.history.items():
        counted = np.sum(found["kept" if landings else "dead"])
        scaled = source == "parameter" or year >= 2015
        recorded[year] = counted + scaled * (factor - 1) * np.sum(found["kept"], axis=0)[0]
    past = [recorded.pop(year) for year in range(FIRST, LAST + 1)]
    assert model.data.catch.values == pytest.approx(past, rel=1e-4)
    assert not model.proof().doubts
    assert "msy" not in model.proof().own
    future = projected(model, recorded)
    assert future.last_tac == pytest.approx(past[-1], rel=1e-4)
    assert future.catch[0] == pytest.approx(list(recorded.values()), rel=1e-4)
    assert future.biomass[0] == pytest.approx([run.history[x]["spawning"] for x in recorded], 1e-4)


@needs_cases
def test_a_multiplier_scales_msy_and_leaves_the_stock_as_it_was(tmp_path):
    text = real_report("simple-small")
    halved = re.sub(r"\d+ CohortGrowDev .*", r"\g<0>\n99 Catch_Mult:_1_FISHERY 0.5", text, count=1)
    true = projected(Assessed(read(tmp_path, text)), 3000)
    recorded = projected(Assessed(read(tmp_path, halved)), 1500)
    assert recorded.biomass == pytest.approx(true.biomass, rel=1e-6)
    assert recorded.msy == pytest.approx(true.msy / 2, rel=1e-6)
    assert recorded.b_msy == pytest.approx(true.b_msy, rel=1e-4)


@pytest.mark.parametrize("discards", [False, True])
def test_an_F_of_catch_over_biomass_is_of_the_true_catch(tmp_path, discards):
    run = Run(discards=discards, sexes=1)
    stock = {y: (x["N"][0] * run.weight(y, 0)).sum() for y, x in run.history.items()}
    F = {year: np.sum(x["dead"]) / stock[year] for year, x in run.history.items()}
    text = with_multiplier(run, "table", 0.5)
    text = re.sub(
        r"(?m)^\d (\d{4}) (TIME|FORE|VIRG) .*",
        lambda x: f"{x[0]} {stock.get(int(x[1]), stock[FIRST])}",
        re.sub(r"Area Yr Era.*", r"\g<0> Bio_smry", text),
    )
    rows = "".join(f"F_{year} {x} 0\n" for year, x in F.items())
    basis = "\nF_report_basis: _abs_F;_with_F=Exploit(bio)\nLabel Value StdDev\n"
    assessment = read(tmp_path, text.replace("\nLabel Value StdDev\n", basis + rows))
    assert assessment.reported.F.values == pytest.approx(list(F.values())[:-3], rel=1e-6)
    model = Assessed(assessment)
    assert not model.proof().doubts
    assert "F" in [x.what for x in model.proof().checks]
    rules = {"F": ConstantControls(F=F[LAST + 1])}
    rules["ICES"] = IcesAdviceRule(F[LAST + 1], Btrigger=2, Blim=1)
    scenario = mse.Scenario(model, shortcut=mse.Shortcut(sigma=0, at_age=True, lag=0))
    study = mse.Experiment({"a": scenario}, rules, years=2, replicates=1, method=mse.Mode())
    results = study.run(workers=1, progress=False)
    # The rule assumes recent recruits and weights.
    for name, within in {"F": 1e-4, "ICES": 0.01}.items():
        first = results.dataset.sel(scenario="a", procedure=name, replicate=0, year=LAST + 1)
        landed = first["series_value"].sel(series="landings") if discards else first["catch"]
        unrecorded = landed - first["fleet_catch"].sel(fleet="longline")
        true = np.sum(run.history[LAST + 1]["dead"])
        assert float(first["catch"] + unrecorded) == pytest.approx(true, rel=within)


# Saved again


@needs_cases
@pytest.mark.parametrize(("old", "new"), [(" ", "\t"), ("\n", "\r\r\n"), ("#C", "#C \U0001f41f")])
def test_a_report_that_was_saved_again_reads_the_same(tmp_path, monkeypatch, old, new):
    text = real_report("simple-small").replace("\r", "")
    clean = fingerprint(read(tmp_path, text))
    monkeypatch.setattr(files, "_PIECE", 1000)
    assert old in text
    assert fingerprint(read(tmp_path, text.replace(old, new))) == clean
    assert max(files.read(tmp_path / "Report.sso", None)) <= "\uffff"


@needs_cases
def test_a_report_without_growth_parameters_says_so(tmp_path):
    text = real_report("simple-small").replace("\r", "")
    found = read(tmp_path, re.sub(r"(\nGrowth_Parameters.*\n.*\n)(.+\n)+", r"\1", text))
    assert "l_inf" not in found.lengths.life_history
    assert any("no l_inf" in x for x in found.left_out)


# Retrospective runs


@pytest.mark.parametrize("stated_in", ["report", "starter.ss"])
@pytest.mark.parametrize("run", [RUN, Run(seasons=(0.5, 0.5), first_age=1, discards=True)])
def test_a_retrospective_run_ends_where_its_data_do(tmp_path, run, stated_in):
    last, text = LAST - 3, run.report()
    text = re.sub(r"(?m)^(\d (longline|survey) 202[234] .*) 1$", r"\1 -1", text)
    if stated_in == "report":
        text = text.replace("\nSeason_Durations", f"\nRetro_year: {last}\nSeason_Durations")
    else:
        assert "starter.ss" in read(tmp_path, text).warnings[0]
        (tmp_path / "starter.ss").write_text("0.0001 # convergence\n-3 #_retro_yr\n")
    assessment = read(tmp_path, text)
    assert assessment.years[-1] == assessment.data.indices["survey"].years[-1] == last
    assert [f"after {last}" in x for x in assessment.warnings] == [True]
    later = {x: run.history[x] for x in range(last + 1, LAST + 1)}
    future = projected(Assessed(assessment), {k: np.sum(x["dead"]) for k, x in later.items()})
    assert future.biomass[0] == pytest.approx([x["spawning"] for x in later.values()], rel=1e-4)


def test_a_starter_file_that_was_changed_after_the_run_does_not_shorten_it(tmp_path):
    (RUN.write(tmp_path) / "starter.ss").write_text("-3 #_retro_yr\n")
    assert mse.read_assessment(tmp_path).years[-1] == LAST


@needs_cases
def test_sardines_retrospective_run():
    found = mse.read_assessment(CASES / "reconditioning" / "iberian-sardine-2022")
    assert found.years[-1] == 2022
    assert found.biomass.values[-2:] == pytest.approx([410131, 405576])


# Growth


def with_growth(means, empirical=False, like=0, **parameters):
    """The table of growth always says that k is 12."""
    edges, text = np.arange(0, 161, 2), with_parameters(RUN.report(), **parameters)
    middles = edges[:-1] + 1
    key = np.diff(norm.cdf(edges[:, None], means, 2), axis=0)
    lines = ["\nLEN_SELEX", "Factor Fleet Yr Sex " + " ".join(map(str, middles))]
    lines += [f"Lsel 9 {FIRST} 1" + " 1" * len(middles), "\nBIOLOGY", "Bin Len_lo Wt_F Mat Wt_M"]
    lines += [f"{i} {x - 1} 1 {norm.cdf(x, 50, 5):.6g} 1" for i, x in enumerate(middles, 1)]
    lines += [
        "\nGrowth_Parameters",
        "Sex K A_a_L0 Linf CVmax",
        "1 12 0.5 90 0.1",
        "\nAGE_LENGTH_KEY",
    ]
    for morph in (1, 2):
        lines.append(f"Seas: 1 Morph: {morph}")
        lines += [
            " ".join(f"{x:.6g}" for x in (k, *row)) for k, row in zip(edges, key, strict=False)
        ][::-1]
    text = text.replace("(0,1): 1", f"(0,1): {int(empirical)}")
    text = text.replace("LIKELIHOOD report:2", f"LIKELIHOOD report:2\nLength_like: {like} 0")
    return text + "\n".join(lines) + "\n"


MEANS = 110 * (1 - np.exp(-0.2 * (AGES + 0.5 + 0.7)))


@pytest.mark.parametrize("label", ["Richards_Fem_GP_1", "Age_K_mult_Fem_GP_1_a_2", "rmax_Fem_GP_1"])
def test_other_growth_models_give_the_curve_of_their_own_lengths(tmp_path, label):
    found = read(tmp_path, with_growth(MEANS, **{label: 2})).lengths.life_history
    assert [found[x] for x in ("l_inf", "k", "t0")] == pytest.approx([110, 0.2, -0.7], rel=1e-3)


def test_growth_without_an_asymptote_gives_no_k(tmp_path):
    found = read(tmp_path, with_growth(15.0 + 10 * AGES, Richards_Fem_GP_1=2))
    assert found.lengths.life_history.keys() == {"length_cv", "l50", "l95"}


@pytest.mark.parametrize(
    ("empirical", "like", "k", "l50"),
    [(False, 0, 12, 50), (True, 80, 12, None), (True, 0, None, None)],
)
def test_empirical_weights_give_only_what_the_run_uses(tmp_path, empirical, like, k, l50):
    found = read(tmp_path, with_growth(MEANS, empirical, like)).lengths.life_history
    assert (found.get("k"), found.get("l50")) == pytest.approx((k, l50))


@needs_cases
def test_skipjacks_richards_curve():
    """Its report's K is 0.348. SciPy's curve_fit to its mean lengths gives 0.481."""
    found = mse.read_assessment(REAL / "io-skipjack").lengths.life_history
    assert found["k"] == pytest.approx(0.481, abs=5e-4)


# Files as they are saved, and damage


@pytest.mark.parametrize(
    "name",
    [
        None,
        *(pytest.param(x, marks=needs_cases) for x in ("simple-small", "simple-324", "platoons")),
    ],
)
def test_a_final_newline_is_not_needed_but_the_last_line_is(tmp_path, name):
    text = (real_report(name) if name else RUN.report()).rstrip()
    assert np.array_equal(read(tmp_path, text).past.M, read(tmp_path, text + "\n").past.M)
    for lost in (12, 25):
        with pytest.raises(mse.InputError, match="truncated"):
            read(tmp_path, text[:-lost])


def test_the_encoding_can_be_given(tmp_path):
    found = read(tmp_path, RUN.report().replace("trawl", "włok"), encoding="cp1250")
    assert "włok" in found.data.catches


@pytest.mark.parametrize("cut", [False, True])
@pytest.mark.parametrize(
    "row",
    [
        "2 1 -1 1 1 1 0 longline",
        "4 SR_sigmaR",
        "10 Main_RecrDev_2006",
        "SSB_2024",
        "1 2010 TIME",
        "1 2025 FORE",
        "1 1999 VIRG",
        "2012 ",
        "3 survey 2016",
        "Asel2 1 2015 1 2",
        "bodywt 2 2020 1 1",
        "1 1 2 1 1 2 2013 1 B",
        "1 1 1 1 1 1 1999 1 B",
        "1 1 1 1 1 1 2026 1 B",
        "2 2020 1 ",
        "1 1 1 1 1 1 2001 1 B 0.375",
    ],
)
def test_a_row_that_is_missing_or_cut_short_is_refused(tmp_path, row, cut):
    counts = "LIKELIHOOD report:2\nFleet: ALL 1 2 3\nSurv_N_use: _ 0 20 20"
    text = RUN.report().replace("LIKELIHOOD report:2", counts)
    read(tmp_path, text)
    (line,) = re.findall(rf"\n{row}.*", text)
    with pytest.raises(mse.InputError, match="damaged"):
        read(tmp_path, text.replace(line, line.rsplit(" ", 1)[0] * cut))


@pytest.mark.parametrize(
    ("rows", "total"),
    [
        ("Asel2 1 2015 ", "the catch of trawl in 2015"),
        ("bodywt 2 2020 ", "the catch of longline in 2020"),
        ("Fecund NA 202[0-4] ", "the spawning output in 202"),
    ],
)
def test_a_lost_year_shows_in_the_totals(tmp_path, rows, total):
    text = re.sub(rf"\n{rows}.*", "", RUN.report())
    with pytest.raises(mse.InputError, match=total) as refused:
        read(tmp_path, text)
    tolerance = float(re.search(r"tolerance= over (\S+)", str(refused.value))[1])
    found = read(tmp_path, text, tolerance=1.01 * tolerance)
    assert found.biomass.values == pytest.approx(read(tmp_path, RUN.report()).biomass.values)


@pytest.mark.parametrize(
    "covar", [Run(R0=6e4).covar(), RUN.covar()[:100_000]], ids=["other", "cut"]
)
def test_a_covar_that_is_not_the_runs_is_refused_until_it_is_removed(tmp_path, covar):
    (file := RUN.write(tmp_path) / "covar.sso").write_text(covar)
    with pytest.raises(mse.InputError, match=r"covar\.sso .*another run.*remove it"):
        mse.read_assessment(tmp_path)
    file.unlink()
    assert mse.read_assessment(tmp_path).biomass.cv == pytest.approx(RUN.cv, rel=1e-4)


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    RUN.write_posterior(folder := RUN.write(tmp_path_factory.mktemp("sampled")))
    return folder


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("posterior_vectors", f"= {LAST + 1}", f"= {LAST}"),
        ("posterior_vectors", r"\n1 5 9 N_at_Age 1 2.*", ""),
        ("posteriors", "Main_RecrDev_2024", "Main_RecrDev_2025"),
        ("derived_posteriors", r"(\n7 \S+ \S+).*", r"\1"),
        ("derived_posteriors", r"(?<= )(\d+)(?=[. ])", r"\g<1>0"),
        (
            "posteriors",
            r"(?m)^(Iter)|^(\d+)",
            lambda x: f"{x[0]} {'8' if x[2] else 'Objective_function'}",
        ),
    ],
)
def test_posterior_files_that_are_not_the_runs_are_refused(sampled, tmp_path, name, old, new):
    file = shutil.copytree(sampled, tmp_path / "run") / f"{name}.sso"
    file.write_text(re.sub(old, new, file.read_text()))
    with pytest.raises(mse.InputError, match=r"posterior.*damaged"):
        mse.read_assessment(file.parent)


@pytest.mark.parametrize(("lost", "draws"), [(1, 24), (40, 23)])
@pytest.mark.parametrize("name", ["posterior_vectors", "derived_posteriors"])
def test_a_chain_that_was_stopped_loses_its_last_draw(sampled, tmp_path, name, lost, draws):
    file = shutil.copytree(sampled, tmp_path / "run") / f"{name}.sso"
    file.write_text(file.read_text()[:-lost])
    whole = mse.read_assessment(sampled).draws.parameters["K"]
    assert np.array_equal(mse.read_assessment(file.parent).draws.parameters["K"], whole[:draws])


@pytest.mark.parametrize("name", ["Report.sso", "covar.sso", "posteriors.sso"])
def test_a_file_over_the_limit_is_named(tmp_path, name):
    with (RUN.write(tmp_path) / name).open("ab") as file:
        file.truncate(files.LARGEST + 1)
    with pytest.raises(mse.InputError, match=f"{name} holds more than 350 MB"):
        mse.read_assessment(tmp_path)
