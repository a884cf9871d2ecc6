"""ASAP, WHAM and BAM: made-up runs must come back as they were worked out."""

import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize_scalar

import mse
from mse.cli import main as command
from mse.io.r_files.serialise import r, write_rds
from operating_models import Assessed, FittedRecruitment
from operating_models.assessed.reconstruction import Reconstruction
from procedures import ConstantCatch
from tests.assessment import small_runs as small
from tests.assessment.small_runs import AGES, COUNT, YEARS
from tests.stocks import condition

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")


@pytest.fixture
def read(tmp_path):
    def read(run, **options):
        if "rep" not in run:
            return mse.read_assessment(small.write_rdat(tmp_path / "run.rdat", run), **options)
        write_rds(tmp_path / "run.rds", r(run))
        return mse.read_assessment(tmp_path / "run.rds", **options)

    return read


def assert_follows(found, x, indices):
    assert_allclose(found.biomass.values, x.SSB, rtol=1e-6)
    assert_allclose(
        [y.values for y in found.data.catches.values()], np.add(x.landings, x.discards), rtol=1e-5
    )
    assert_allclose(list(found.reported.landings.values()), x.landings, rtol=1e-5)
    assert list(found.data.indices) == indices
    checks = {y.what: y.difference for y in Assessed(found).proof().checks}
    assert {"spawning output", "catches", "numbers at age", "indices"} <= checks.keys()
    assert max(checks.values()) < 1e-4


def points(found, **settings):
    return condition(Assessed(found, **settings), mse.Mode()).draws().iloc[0]


def assert_curve(found, x, factor):
    spawners = np.array([0.1, 0.5, 1.0]) * x.R0 * x.phi
    ours = Assessed(found).own_curve.best.recruits(spawners)
    assert_allclose(ours, factor * x.curve(spawners), rtol=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_asap_comes_back_whatever_its_features(read, seed):
    rng = np.random.default_rng(seed)
    x = small.simulated(
        seed, fleets=1 + seed % 3, discards=seed % 2, steepness=rng.uniform(0.5, 0.9)
    )
    months = rng.permutation([-1, 0.3, 4, 10.5])[:2].tolist()
    found = read(small.asap(x, weighting=1 + seed // 2, months=months))
    assert_follows(found, x, ["ind01", "ind02"])
    assert any("weighted" in y for y in found.left_out) == (seed >= 2)
    logs = x.deviations[1:]
    assert_curve(found, x, np.exp(logs.mean() + logs.var() / 2))


def test_asaps_f40_is_that_of_its_last_year_with_every_fleet_and_its_discards(read):
    x = small.simulated(1, fleets=3, steepness=1)
    F = small.at_spr(0.4, x.M[-1], x.F[-1], x.fecundity[-1], x.timing)
    found = points(read(small.asap(x)))
    assert found["f_msy"] == pytest.approx(F[2:5].mean(), rel=1e-4)
    assert found["b_msy"] == pytest.approx(
        0.4 * x.R0 * np.exp(x.deviations.var() / 2) * x.phi, rel=1e-4
    )


def test_asaps_undirected_fleet_keeps_its_f(read):
    x = small.simulated(2, discards=False, steepness=1)
    found = points(read(small.asap(x, directed=[1, 0])), references=mse.References(f_msy="spr30"))
    others = small.per_recruit(x.M[-1] + x.landed[1][-1], x.fecundity[-1], x.timing) / x.phi
    F = small.at_spr(
        0.3 / others, x.M[-1] + x.landed[1][-1], x.landed[0][-1], x.fecundity[-1], x.timing
    )
    assert found["f_msy"] == pytest.approx((F + x.landed[1][-1])[2:5].mean(), rel=1e-3)


def test_the_remedy_for_recruitment_that_never_falls_makes_it_fall(read):
    found = read(small.asap(small.simulated(1, steepness=1)))
    assert any("recruitment=FittedRecruitment()" in y for y in found.left_out)
    curves = Assessed(found, recruitment=FittedRecruitment()).fitted_curves
    least, usual = curves.curve(curves.draws(found, 1, False)).recruits(np.array([1e-3, 1e3]))
    assert least < 0.01 * usual


@pytest.mark.parametrize(
    ("version", "model", "projected"), [(1, 3, 0), (1, 4, 3), (2, 3, 2), (2, 4, 0)]
)
def test_wham_comes_back_whatever_its_version(read, version, model, projected):
    x = small.simulated(model, fleets=version + 1, discards=False, ricker=model == 4)
    found = read(small.wham(x, version=version, model=model, projected=projected))
    assert_follows(found, x, ["index_1"])
    assert YEARS[7] not in found.data.indices["index_1"].years
    assert_curve(found, x, 1)


def test_whams_proxy_is_its_own_percentage_over_its_own_years(read):
    x = small.simulated(3, discards=False)
    M, F, weight = (y[-4:].mean(axis=0) for y in (x.M, x.F, x.weight))
    fecundity = weight * x.maturity[0]
    found = points(read(small.wham(x)))
    assert found["f_msy"] == pytest.approx(
        small.at_spr(0.35, M, F, fecundity, x.timing).max(), rel=1e-4
    )
    unfished = x.N[:, 0].mean() * small.per_recruit(M, fecundity, x.timing)
    assert found["b_msy"] == pytest.approx(0.35 * unfished, rel=1e-4)


def test_whams_numbers_need_not_follow_from_the_last_if_they_are_random(read):
    x = small.simulated(3, discards=False)
    run = small.wham(x)
    for name in ("NAA", "SSB", "pred_catch", "pred_indices"):
        table = run["rep"][name] = run["rep"][name].copy()
        (table[0, 0] if name == "NAA" else table)[-1] *= 1.3
    with pytest.raises(mse.InputError, match=r"does not add up.*the numbers at age \d in 2014"):
        read(run)
    run["input"]["data"]["NAA_re_model"] = 2
    assert read(run).biomass.values[-1] == pytest.approx(1.3 * x.SSB[-1])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"n_regions": 2}, "one stock in one region"),
        ({"fleet_seasons": np.array([[1, 0], [1, 1]])}, "only part of the year"),
    ],
)
def test_wham_is_refused_where_it_cannot_be_followed(read, change, words):
    run = small.wham(small.simulated(0, discards=False))
    run["input"]["data"] |= change
    with pytest.raises(mse.InputError, match=words):
        read(run)


@pytest.mark.parametrize("form", ["whole", "no covariance", "summary", "failed", "another's"])
def test_whams_errors_are_read_in_every_form(read, form):
    x = small.simulated(0, discards=False)
    run = small.wham(x, projected=2)
    numbers, spawning = (np.log(run["rep"][y]).ravel(order="F") for y in ("NAA", "SSB"))
    names = ["log_NAA_rep"] * len(numbers) + ["log_SSB"] * len(spawning)
    values = np.append(numbers, spawning + (form == "another's"))
    sd = np.append(np.repeat(0.5 - 0.05 * np.arange(AGES), COUNT + 2), np.full(COUNT + 2, 0.3))
    report = {"value": r(values, names=names), "sd": sd, "cov": np.outer(sd, sd)}
    run["sdrep"] = {
        "no covariance": report | {"cov": np.nan},
        "summary": r(np.column_stack([values, sd]), dimnames=[names, ["Estimate", "Std. Error"]]),
        "failed": "Error in solve",
    }.get(form, report)
    run["na_sdrep"] = np.nan if form == "failed" else 0
    found = read(run)
    sample = Assessed(found, draws=4000, error=0.1).parts.dynamics.sample
    known = form not in ("failed", "another's")
    assert np.log(sample.biomass[2014]).std() == pytest.approx(0.3 if known else 0.1, rel=0.05)
    assert bool(found.warnings) == (form == "another's")
    if known:
        assert np.log(sample.recruits[2014]).std() == pytest.approx(0.5, rel=0.05)
    if form == "whole":
        assert_allclose(
            np.log(sample.numbers[2014]).std(axis=1), sd[: len(numbers) : COUNT + 2], 0.05
        )


@pytest.mark.parametrize(
    ("seed", "steepness", "ricker", "lag"),
    [(0, 0.7, False, 1), (1, 0.8, False, 0), (2, 1.2, True, 1), (3, 1, False, 0)],
)
def test_bam_comes_back_whatever_its_curve(read, seed, steepness, ricker, lag):
    x = small.simulated(
        seed, steepness=steepness, ricker=ricker, lag=lag, steady=True, discards=seed < 3
    )
    found = read(small.bam(x, ricker=ricker))
    assert_follows(found, x, ["U.cHL", "U.YOY"])
    assert (found.lag, found.data.unit, found.biomass_unit) == (lag, "1000 lb gutted", "1e6 eggs")
    assert [(y.timing, y.weighed) for y in found.surveys.values()] == [(0.5, True), (0.25, False)]
    assert any("U.odd is left out" in y for y in found.left_out)
    assert_curve(found, x, np.exp(0.08))


def test_bams_f40_has_the_geometric_mean_of_each_fleets_last_three_years(read):
    x = small.simulated(4, steepness=1, steady=True)
    parts = [*x.landed, x.discarded[0]]
    F = sum(y[-1] / y[-1].max() * y[-3:].max(axis=1).prod() ** (1 / 3) for y in parts)
    F40 = small.at_spr(0.4, x.M[0], F, x.fecundity[0], x.timing).max()
    assert points(read(small.bam(x)))["f_msy"] == pytest.approx(F40, rel=1e-4)


def test_year_classes_that_bam_never_saw_vary(read):
    x = small.simulated(4, steepness=1, steady=True)
    x.deviations[-2:] = 0
    recruits = Assessed(read(small.bam(x)), draws=4000).parts.dynamics.sample.recruits
    assert list(recruits) == [2013, 2014]
    assert np.log(recruits[2013]).std() == pytest.approx(0.4, rel=0.05)
    assert recruits[2013].mean() == pytest.approx(x.N[-2, 0], rel=0.02)


@pytest.mark.parametrize(
    ("program", "path"),
    [
        *(("asap", x) for x in ("SSB", "N.age", "Z.age", "catch.pred", "discard.pred", "F.report")),
        *(("wham", x) for x in ("rep/SSB", "rep/MAA", "rep/pred_catch", "input/data/waa")),
        *(("bam", f"t.series/{x}") for x in ("SSB", "total.L.klb", "total.D.klb")),
        *(("bam", f"CLD.est.mats/{x}") for x in ("Ln.rGN", "Lw.cHL", "Dn.cGN", "Dw.cGN")),
    ],
)
def test_a_run_that_does_not_add_up_or_lacks_a_table_is_refused(read, program, path):
    x = small.simulated(5, steady=True, discards=program != "wham")
    part = run = getattr(small, program)(x)
    *outer, name = path.split("/")
    for key in outer:
        part = part[key]
    part[name] = part[name] * 1.1
    with pytest.raises(mse.InputError, match="does not add up"):
        read(run)
    part[name] = np.ones(3)
    with pytest.raises(mse.InputError, match=r"run\.rd"):
        read(run)


def equilibrium(x, multiple, factor):
    """Catch and spawning output, at a multiple of the last year's F and a factor on the curve."""
    F = multiple * x.F[-1]
    Z = x.M[-1] + F
    each = small.per_recruit(Z, x.fecundity[-1], x.timing)
    caught = small.per_recruit(Z, F / Z * -np.expm1(-Z) * x.landed_weight[0][-1], 0)
    recruits = brentq(lambda R: factor * x.curve(R * each) / R - 1, 1e-6, 1e6)
    return recruits * caught, recruits * each


@pytest.mark.parametrize("program", ["asap", "wham", "bam", "bam with too large a sigma"])
def test_raising_a_curve_leaves_f_msy_where_it_was(read, program):
    x = small.simulated(2, fleets=1, discards=False, steepness=0.4, steady=True)
    run, logs = getattr(small, program[:4].strip())(x), x.deviations[1:]
    if program == "wham":
        run["input"]["data"] |= {"recruit_model": 3, "bias_correct_pe": 0, "avg_years_ind": 19}
    elif program != "asap":
        run["parms"] |= {"BH.biascorr": 1.0 if program == "bam" else 1.0001}
        run["parms"] |= {"R.sigma.par": 0.4 if program == "bam" else 0.1}
        run["parms"] |= {"Fmsy": 0.2, "SSBmsy": 1000.0, "Rmsy": 1000.0}
    found, factor = read(run), np.exp(logs.mean() + logs.var() / 2)
    level = x.F[-1, 2:5].mean() if program == "asap" else x.F[-1].max()
    own, raised = (
        minimize_scalar(lambda k, by=by: -equilibrium(x, k, by)[0], bounds=(0.01, 0.3 / level)).x
        for by in (1, factor)
    )
    assert raised > 1.03 * own
    ours = points(found)
    assert [ours["f_msy"], ours["msy"], ours["b_msy"]] == pytest.approx(
        [own * level, *equilibrium(x, own, factor)], rel=1e-3
    )
    assert all(y.passed for y in condition(Assessed(found), mse.Mode()).future[:3])
    top = points(found, references=mse.References(f_msy="maximum"))
    assert top["f_msy"] == pytest.approx(raised * level, rel=1e-3)


def test_asap_is_not_said_to_declare_a_proxy(read):
    basis = Assessed(
        read(small.asap(small.simulated(1, steepness=1)))
    ).parts.equilibria.msy_definition[1]
    assert basis.endswith("as its recruitment does not fall with the stock")


@pytest.mark.parametrize(("gradient", "warned"), [("6.9e-005", False), ("-50.0", True)])
def test_a_run_that_did_not_converge_gets_a_warning(read, tmp_path, gradient, warned):
    x = small.simulated(0, steady=True)
    like = r(np.array([1, float(gradient)]), names=["lk", "gradient.max"])
    write_rds(tmp_path / "bam.rds", r(small.bam(x) | {"like": like}))
    found = [mse.read_assessment(tmp_path / "bam.rds")]
    for objective in (4560.45, 4570.45):  # the second is another run's
        (tmp_path / "run.PAR").write_text(
            f"# Number of parameters = 139  Objective function value = {objective}  "
            f"Maximum gradient component = {gradient}\n# sel_params[1]:\n0.06\n"
        )
        found.append(read(small.asap(x)))
    assert ["gradient is -50" in str(y.warnings) for y in found] == [warned, warned, False]


def listing(x, correlated, scale=1.0):
    """A .std or a .cor: the CVs are 0.2 and 0.5, and all correlations are 0.9."""
    rows = [("SSB", y * scale, 0.2 * y) for y in x.SSB] + [
        ("recruits", y, y / 2) for y in x.N[:, 0]
    ]
    lines = [" The logarithm of the determinant of the hessian = 9"] * correlated
    lines.append(" index   name   value   std dev")
    for i, (name, value, error) in enumerate(rows):
        rest = (" 0.9000" * i + " 1.0000") * correlated
        lines.append(f"  {i + 1} {name} {value:.4e} {error:.4e}{rest}")
    return "\r\n".join(lines) + "\r\n"


@pytest.mark.parametrize(("suffix", "correlation"), [(".STD", 0.5), (".cor", 0.9)])
def test_asaps_errors_are_read_from_beside_it(read, tmp_path, suffix, correlation):
    x = small.simulated(0)
    (tmp_path / f"run{suffix}").write_text(listing(x, suffix == ".cor"))
    sample = Assessed(read(small.asap(x)), draws=4000).parts.dynamics.sample
    spawning, recruits = sample.biomass[2014], sample.recruits[2012]
    assert spawning.std() / spawning.mean() == pytest.approx(0.2, rel=0.05)
    assert np.median(recruits) == pytest.approx(x.N[-3, 0], rel=0.03)
    assert np.corrcoef(np.log([spawning, recruits]))[0, 1] == pytest.approx(correlation, abs=0.04)


@pytest.mark.parametrize("suffix", [".std", ".cor"])
def test_asaps_errors_are_passed_over_if_cut_short_or_of_another_run(read, tmp_path, suffix):
    x = small.simulated(0)
    for text in (listing(x, suffix == ".cor", 1.01), listing(x, suffix == ".cor")[:-60]):
        (tmp_path / f"run{suffix}").write_text(text)
        found = read(small.asap(x))
        assert found.covariance is None
        assert f"run{suffix} is incomplete or from another run" in found.warnings[0]


def test_replicates_spawn_what_was_drawn_though_fishing_comes_first(read, tmp_path):
    x = small.simulated(4, fleets=1, discards=False)
    assert x.timing > 0.8
    (tmp_path / "run.cor").write_text(listing(x, True))
    model = Assessed(read(small.asap(x)), draws=50)
    numbers = Reconstruction(
        model.yearly, model.parts.dynamics.sample, model.parts.dynamics.best
    ).numbers(2014)[0]

    def spawning(N):
        def catch(k):
            Z = x.M[-1] + k * x.F[-1]
            return N * k * x.F[-1] / Z * -np.expm1(-Z) @ x.landed_weight[0][-1]

        k = brentq(lambda k: catch(k) - x.landings[0][-1], 0, 20)
        return N * np.exp(-x.timing * (x.M[-1] + k * x.F[-1])) @ x.fecundity[-1]

    assert_allclose(
        [spawning(N) for N in numbers.T], model.parts.dynamics.sample.biomass[2014], rtol=1e-4
    )


def write_mcmc(folder, x, scale):
    left = x.N[-1] * np.exp(-x.Z[-1])
    numbers = np.array([x.R0, *left[:-2], left[-2:].sum()]) * scale[:, None]
    heading = " ".join(f"{name}{year}" for name in ("F", "SSB") for year in YEARS) + " MSY"
    table = np.column_stack([np.outer(1 / scale, x.F.max(1)), np.outer(scale, x.SSB), scale])
    np.savetxt(folder / "RUN.MCM", table, "%.6g", header=heading, comments=" ")
    np.savetxt(folder / "RUN.BSN", numbers, "%.6g")
    return numbers


def test_asaps_mcmc_draws_start_the_future_with_recruits_that_vary(read, tmp_path):
    x, scale = small.simulated(0, steepness=1), np.exp(np.linspace(-0.4, 0.4, 200))
    x.timing, x.SSB = 0.0, (x.N * x.fecundity).sum(axis=1)
    numbers = write_mcmc(tmp_path, x, scale)
    study = mse.Experiment(
        {"s": Assessed(read(small.asap(x)))}, {"p": ConstantCatch(1)}, replicates=200, years=1
    )
    found = study.run(workers=1, progress=False).trajectories("s", "p")
    first = np.sort(found.biomass[:, 0])
    assert_allclose(
        np.quantile(first, [0.1, 0.5, 0.9]),
        np.quantile(numbers @ x.fecundity[-1], [0.1, 0.5, 0.9]),
        0.05,
    )
    assert np.log(found.series["recruits"][:, 0]).std() == pytest.approx(
        x.deviations.std(), rel=0.15
    )


def test_asaps_mcmc_draws_of_another_run_are_passed_over(read, tmp_path):
    x = small.simulated(0)
    write_mcmc(tmp_path, x, np.linspace(1.5, 2, 200))
    found = read(small.asap(x))
    assert found.draws is None
    assert "RUN.MCM" in found.warnings[0]


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("RUN.RDAT", lambda text: text.replace("\n", "\r\n").encode("latin-1")),
        ("été.rdat.gz", lambda text: gzip.compress(text.encode())),
        ("run.rdat", lambda text: text.encode("utf-16")),
        ("run.txt", lambda text: text.encode("utf-8-sig")),
    ],
)
def test_an_rdat_is_the_same_however_it_was_saved(tmp_path, name, save):
    x = small.simulated(0)
    content = save(small.dput(small.asap(x)))
    (tmp_path / name).write_bytes(content)
    for path in [tmp_path / name, *[tmp_path] * (name != "run.txt")]:
        assert_allclose(mse.read_assessment(path).biomass.values, x.SSB, rtol=1e-6)
    (tmp_path / name).write_bytes(content[: len(content) // 4 * 2])
    with pytest.raises(mse.InputError, match="damaged"):
        mse.read_assessment(tmp_path / name)


@pytest.mark.parametrize("name", ["run.RDS", "run.rdat"])
@pytest.mark.parametrize("program", ["asap", "wham", "bam"])
def test_a_run_that_r_saved_is_found_in_its_folder(tmp_path, program, name):
    x = small.simulated(0, steady=True, discards=False)
    write_rds(tmp_path / name, r(getattr(small, program)(x)))
    found = mse.read_assessment(tmp_path, unit="kg")
    assert_allclose(found.biomass.values, x.SSB)
    assert found.data.unit == "kg"


def test_a_folder_gives_its_run_and_never_a_retrospective_one(tmp_path):
    x = small.simulated(0)
    for name in ("asap3", "cod_RETRO_001", "cod_002"):
        small.write_rdat(tmp_path / f"{name}.rdat", small.asap(small.simulated(1)))
    with pytest.raises(mse.InputError, match="holds 2 runs"):
        mse.read_assessment(tmp_path)
    small.write_rdat(tmp_path / "COD.RDAT", small.asap(x))
    assert_allclose(mse.read_assessment(tmp_path).biomass.values, x.SSB, rtol=1e-6)


def test_a_new_study_keeps_the_runs_errors_and_its_encoding(tmp_path):
    x, study = small.simulated(0), tmp_path / "study"
    (tmp_path / "run.rdat").write_bytes(small.dput(small.asap(x)).encode("cp500"))
    (tmp_path / "run.cor").write_bytes(listing(x, True).encode("cp500"))
    with pytest.raises(SystemExit, match="0"):
        command(
            ["new", str(study), "--assessment", str(tmp_path / "run.rdat"), "--encoding", "cp500"]
        )
    assert (
        mse.load_experiment(study).scenarios["base"].model.parts.dynamics.sample.source
        == "ASAP's covariance"
    )
