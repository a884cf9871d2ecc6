"""Refits of an import, against a separate plain assessment."""

import dataclasses

import numpy as np
import pytest

import mse
from mse.conditioning.job import Conditioning
from mse.numerics.derivatives import graph
from mse.priors import Drawn, LogNormal, Uniform
from operating_models import Assessed, FittedRecruitment, Production
from procedures import ConstantCatch
from tests import ices_stock
from tests.assessment.made_up import LAST, Run
from tests.operating_models import plain_assessor as plain
from tests.operating_models.plain_assessor import YEARS, Assessor

MODE = mse.Mode()
pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")


@pytest.fixture(scope="module")
def base():
    return Assessed(plain.assessment())


def fitted(model, method=MODE, **asked):
    return Conditioning(model, method, **asked).run()


def spawning(fit):
    return fit.dataset["biomass"].values[0, :-1]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"M": 0.22}, {"M": 0.22}),
        ({"M": 0.36, "steepness": 0.5}, {"M": 0.36, "steepness": 0.5}),
        ({"catches": {"catch": 1.4}}, {"catches": 1.4}),
        ({"weights": {"survey": 0.1}}, {"index_weight": 0.1}),
        ({"weights": {"catch ages": 0.2}}, {"ages_weight": 0.2}),
    ],
    ids=str,
)
def test_a_mode_is_that_of_the_assessment_run_again(base, ours, theirs):
    run, fit = Assessor(**theirs), fitted(base.refit(**ours))
    assert spawning(fit) == pytest.approx(run.spawning, rel=0.005)
    assert fit.draws()["virgin"][0] == pytest.approx(run.stock(run.best)[-1], rel=0.005)
    assert np.allclose(run.spawning, Assessor().spawning, rtol=0.01) == (not theirs)


def test_msy_follows_the_steepness_and_the_new_selectivity(base):
    run, draws = Assessor(steepness=0.45), fitted(base.refit(steepness=0.45)).draws()
    F, chosen = np.linspace(0, 1, 2001)[:, None], plain.selected(run.best)
    Z = run.M + F * chosen
    alive = np.exp(Z - Z.cumsum(axis=1))
    alive[:, -1] /= 1 - np.exp(-Z[:, -1])
    spr, h = alive @ plain.EGGS / (alive[0] @ plain.EGGS), run.steepness
    recruits = np.exp(run.best[0]) * (4 * h * spr - 1 + h) / (5 * h - 1) / spr
    msy = (recruits * ((alive * F * chosen * (1 - np.exp(-Z)) / Z) @ plain.WEIGHT)).max()
    assert draws["msy"][0] == pytest.approx(msy, rel=0.005)
    assert draws["msy"][0] < 0.9 * fitted(base).draws()["msy"][0]


def test_the_posterior_is_that_of_importance_sampling_the_plain_likelihood(base):
    run, rng = Assessor(), np.random.default_rng(0)
    root = 1.15 * np.linalg.cholesky(np.linalg.inv(run.curvature))
    normal = rng.standard_normal((2500, len(run.best)))
    points = run.best + normal @ root.T
    logs = (normal**2).sum(axis=1) / 2 - [run.nll(x) for x in points]
    weights = np.exp(logs - logs.max())
    theirs = np.column_stack([np.log([run.stock(x)[2][-1] for x in points]), points[:, 1]])
    mean = np.average(theirs, axis=0, weights=weights)
    spread = np.average((theirs - mean) ** 2, axis=0, weights=weights) ** 0.5
    fit = fitted(base.refit(), mse.Sampler())
    ours = np.column_stack([np.log(fit.draws()["biomass"]), fit.draws()["past.middle"]])
    assert (np.abs(ours.mean(axis=0) - mean) < 0.25 * spread).all()
    assert ours.std(axis=0) == pytest.approx(spread, rel=0.2)
    assert not fit.warnings


def test_a_prior_on_M_moves_the_mode_to_the_top_of_the_profile(base):
    prior, grid = LogNormal(0.25, 0.1), np.linspace(0.28, 0.31, 4)
    profile = [(run := Assessor(M=M)).nll(run.best) - prior.log_density(M) for M in grid]
    a, b, _ = np.polyfit(grid, profile, 2)
    assert fitted(base.refit(M=prior)).draws()["M"][0] == pytest.approx(-b / 2 / a, rel=0.01)


def test_a_grid_is_weighted_by_its_evidence(base):
    grid = mse.grid(base.refit(), M=[0.27, 0.33])
    results = mse.Experiment(grid, weights="evidence", method=MODE).fit(workers=1, progress=False)
    ours, theirs = results.weights(), [Assessor(M=M).log_evidence for M in (0.27, 0.33)]
    assert np.diff(ours["log_evidence"]) == pytest.approx(np.diff(theirs), abs=0.1)
    assert np.diff(np.log(ours["weight"])) == pytest.approx(np.diff(ours["log_evidence"]))


def test_hindcasts_and_retrospectives_are_fits_to_the_earlier_observations(base):
    grid = mse.grid(base.refit(), M=[0.2, 0.3])
    study = mse.Experiment(grid, weights="hindcast", hindcast=2, retrospective=1, method=MODE)
    results, seen, errors = study.fit(workers=1, progress=False), plain.observations()[0], []
    for M, fit in zip((0.2, 0.3), results.fits.values(), strict=True):
        runs = [Assessor(M=M, until=year - 1) for year in YEARS[-2:]]
        predicted = np.array([x.stock(x.best)[3][k] for x, k in zip(runs, (-2, -1), strict=True)])
        ours = fit.dataset["hindcast"].sel(index="survey", year=YEARS[-2:])
        assert ours.values == pytest.approx(predicted, rel=0.005)
        rho = runs[1].spawning[-2] / Assessor(M=M).spawning[-2] - 1
        assert fit.mohn_rho == pytest.approx(rho, abs=0.003)
        errors.append(np.abs(np.log(predicted / seen[-2:])).sum())
    weights = results.weights()["weight"]
    assert weights[0] / weights[1] == pytest.approx(errors[1] / errors[0], rel=0.03)


def test_each_replicate_has_its_own_selectivity_in_the_future(base):
    model = base.replace(draws=20).refit()
    draws = fitted(model, mse.Mode(draws=20)).posterior.draws
    kept = model.prepare(draws)["calendar"].year(2030).gear.kept[0, 0]
    middle, width = draws["past.middle"], draws["past.width"]
    theirs = plain.selected([0, middle[:, None], width[:, None]]).T
    assert kept / kept[-1] == pytest.approx(theirs / theirs[-1], rel=1e-3)
    assert np.ptp(middle) > 0.1


def random_run(rng):
    seasons = [(1.0,), (0.5, 0.5), (0.25, 0.75)][rng.integers(3)]
    late = int(rng.integers(len(seasons)))
    return Run(
        seasons=seasons,
        areas=int(rng.integers(1, 3)),
        sexes=int(rng.integers(1, 3)),
        pope=bool(rng.integers(2)),
        discards=bool(rng.integers(2)),
        spawning_season=late,
        settling_season=late,
        first_age=int(rng.integers(2)),
        forecast=int(rng.choice([0, 3])),
        curve=int(rng.choice([2, 3, 4])),
        steepness=0.8,
        regime=float(rng.choice([1, 0.8])),
    )


@pytest.mark.parametrize("seed", range(8))
def test_any_shape_is_given_back_and_takes_its_catches_under_changes(seed, tmp_path):
    run = random_run(np.random.default_rng(seed))
    base = Assessed(mse.read_assessment(run.write(tmp_path, benchmarks=False)), draws=16)
    own = [run.history[year]["spawning"] for year in base.data.years]
    assert spawning(fitted(base.refit())) == pytest.approx(own, rel=1e-3)

    later = mse.Data({"catch": mse.Series(np.array([LAST + 1, LAST + 2]), np.array([4e3, 5e3]))})
    model = base.update(later).refit(M=0.22, steepness=0.6, catches={"trawl": 1.2})
    catches = model.data.catches
    assert catches["trawl"].values[0] == pytest.approx(1.2 * base.data.catches["trawl"].values[0])
    study = mse.Experiment({"x": model}, {"flat": ConstantCatch(3000)}, years=3, replicates=6)
    results = study.replace(method=mse.Mode(draws=16)).run(workers=1, progress=False)
    fit = results.fits["x"]
    assert fit.draws()[["M", "steepness"]].values == pytest.approx(np.tile([0.22, 0.6], (16, 1)))
    assert results.dataset["catch"].values == pytest.approx(3000)
    assert not [x for x in fit.warnings if "converge" in x or "long" in x]
    past = model.prepare(fit.posterior.draws)["past"]
    free = any("F is estimated" in x for x in fit.proof["left_out"])  # with a log error of 0.05
    for row, year in enumerate(model.data.years.tolist()):
        wanted = np.array([[x.values[row]] * 16 for x in catches.values()])
        within = 4 * 0.05 if free and year <= LAST else 1e-3
        assert past.cycle(year).taken == pytest.approx(wanted, rel=within)


def test_many_fleets_and_a_free_F_come_to_the_same_stock(tmp_path, monkeypatch):
    from operating_models.assessed.refit import fishing, past

    base = Assessed(mse.read_assessment(Run(seasons=(0.5, 0.5)).write(tmp_path)))
    exact = spawning(fitted(base.refit(M=0.2)))
    monkeypatch.setattr(fishing, "_SOLVED", 0)
    assert spawning(fitted(base.refit(M=0.2))) == pytest.approx(exact, rel=0.003)
    monkeypatch.setattr(past, "_UNSTABLE", 0)
    free = fitted(base.refit(M=0.2))
    assert spawning(free) == pytest.approx(exact, rel=0.05)
    assert any("F is estimated" in x for x in free.proof["left_out"])


@pytest.mark.parametrize("free", [False, True])
def test_twice_the_catches_are_twice_the_stock(free, monkeypatch):
    from operating_models.assessed.refit import past

    monkeypatch.setattr(past, "_UNSTABLE", 0 if free else np.inf)
    base = Assessed(ices_stock.assessment(), draws=20)
    doubled = base.refit(catches=dict.fromkeys(base.data.catches, 2))
    assert spawning(fitted(doubled)) == pytest.approx(2 * spawning(fitted(base)), rel=0.003)


def test_the_futures_curve_leaves_the_past_alone(base):
    other = base.replace(recruitment=FittedRecruitment("ricker"), draws=20)
    assert spawning(fitted(other.refit(M=0.22))) == pytest.approx(Assessor(M=0.22).spawning, 0.005)


def test_few_draws_are_of_the_posterior_and_bring_no_false_alarm(base):
    few, many = (fitted(base.refit(), x) for x in (mse.Mode(draws=200), mse.Sampler()))
    assert few.proof["draws"] == "a refit's posterior" and len(few.draws()) == 200
    ours, theirs = (np.log(x.draws()["biomass"]) for x in (few, many))
    assert ours.mean() == pytest.approx(theirs.mean(), abs=0.3 * theirs.std())
    assert not [x for x in few.warnings if "converge" in x]


def test_fitted_curves_and_limits_follow_the_refit():
    assessment = ices_stock.assessment().replace(limits={"Blim": 500.0})
    base = Assessed(assessment, recruitment=FittedRecruitment("segmented"), draws=20)
    model = base.refit(M=0.5)
    fit = fitted(model).dataset
    assert base.refit().references.limits == {"Blim": 500} and not model.references.limits
    years = fit["pair_years"].values.astype(int)
    assert fit["pair_spawners"].values == pytest.approx(fit["biomass"].sel(year=years).values[0])
    assert fit["pair_recruits"].mean() > 1.1 * fitted(base).dataset["pair_recruits"].mean()


def test_the_uncertainty_is_the_assessments_where_its_likelihood_is_not_known(tmp_path):
    model = Assessed(mse.read_assessment(Run(cv=0.2).write(tmp_path))).refit()
    fit = fitted(model, mse.Mode(draws=1000))
    assert np.log(fit.draws()["biomass"]).std() == pytest.approx(0.2, rel=0.15)
    assert any("stands in" in x for x in fit.warnings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"M": 0}, "M"),
        ({"M": Drawn()}, "not Drawn"),
        ({"steepness": 0.1}, "steepness"),
        ({"steepness": Uniform(0.5, 1.2)}, "steepness"),
        ({"weights": {"survy": 0}}, "survey"),
        ({"weights": {"survey": -1}}, "weights"),
        ({"catches": {"trawl": 2}}, "fleet in catches"),
        ({"catches": {"catch": {1990: 2}}}, "without 1990"),
    ],
    ids=str,
)
def test_bad_settings_are_refused_before_any_fit(base, settings, message):
    with pytest.raises(mse.InputError, match=message):
        base.refit(**settings)


def test_what_cannot_be_compared_or_done_is_refused(base, tmp_path):
    def weighed(*models):
        mse.Experiment(dict(zip("ab", models, strict=True)), weights="evidence").fit(progress=False)

    with pytest.raises(mse.InputError, match="weight of 'survey index'"):
        weighed(base.refit(), base.refit(weights={"survey": 0.5}))
    with pytest.raises(mse.InputError, match="catch differs"):
        weighed(base.refit(), base.refit(catches={"catch": 1.1}))
    bare = Assessed(mse.read_assessment(Run().write(tmp_path)))
    with pytest.raises(mse.InputError, match="favour the assessment's own"):
        weighed(bare.refit(), bare.refit(M=0.2))
    with pytest.raises(mse.InputError, match="A refit takes"):
        fitted(base.refit(), mse.Metropolis())
    with pytest.raises(mse.InputError, match="no steepness"):
        Assessed(ices_stock.assessment()).refit(steepness=0.7)
    with pytest.raises(mse.InputError, match="hindcast=5"):
        mse.Experiment({"a": base.refit()}, weights="hindcast")


def test_a_fit_that_is_too_large_for_a_gradient_says_so(base, monkeypatch):
    data = dataclasses.replace(base.data, notes=())
    model = Production(data, K=Uniform(300, 5000), r=0.3)
    assert not any("exact gradient" in x for x in fitted(model).warnings)
    monkeypatch.setattr(graph, "_MOST_NODES", 4200)
    monkeypatch.setattr(graph, "_MOST_ASKED", 4200)
    assert any("too large for an exact gradient" in x for x in fitted(model).warnings)
    with pytest.raises(mse.InputError, match="cannot be refitted: it takes over"):
        fitted(base.refit())
