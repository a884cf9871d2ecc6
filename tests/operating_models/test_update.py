"""Imports that are brought up to date, and indices that are added to them."""

import numpy as np
import pytest
from scipy.optimize import fsolve

import mse
from mse.conditioning.job import Conditioning
from mse.inference import particles
from operating_models import Assessed
from procedures import ConstantCatch, Empirical, IndexSlope, SlopeRule
from tests import ices_stock
from tests.assessment import small_stock
from tests.assessment.made_up import FLEETS, LAST, Run
from tests.operating_models import plain_assessor as plain
from tests.operating_models.test_refit import random_run

LATER = np.arange(LAST + 1, LAST + 4)
pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")


def series(years, values, cv=None):
    return mse.Series(np.asarray(years), np.array(values, dtype=float) * np.ones(len(years)), cv)


def since(catch=6000, years=LATER, unit="t", **indices):
    return mse.Data({"catch": series(years, catch)}, indices, unit=unit)


def fitted(model, method=None):
    return Conditioning(model, method or mse.Sampler()).run()


def simulated(model, procedure, **settings):
    settings = {"years": 4, "replicates": 8} | settings
    return mse.Experiment({"x": model}, {"p": procedure}, **settings).run(workers=1, progress=False)


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return Assessed(mse.read_assessment(Run().write(tmp_path_factory.mktemp("run"))), draws=400)


def test_catches_by_fleet_are_taken_as_a_plain_loop_takes_them(base):
    run, catches = Run(), np.array([[5000, 1000], [7000, 0], [3000, 2500.0]])
    data = mse.Data({name: series(LATER, x) for name, x in zip(FLEETS, catches.T, strict=True)})
    model = base.update(data)
    N, expected = run.history[LAST + 1]["N"][0].copy(), []
    N[..., 0] = 0
    for year, wanted in zip(LATER, catches, strict=True):

        def through(F, N=N, year=year):
            return run.year(N, year, np.array([F]), 0, run.recruits)

        N, found = through(fsolve(lambda F, x=wanted: through(F)[1]["dead"][0] - x, [0.1, 0.1]))
        expected.append(found["spawning"])
    ours = fitted(model, mse.Mode()).dataset["biomass"].sel(year=LATER).values[0]
    assert ours == pytest.approx(expected, rel=1e-4)
    shares = (catches / catches.sum(axis=1, keepdims=True)).mean(axis=0)
    assert model.managed_year == LAST + 4 and model.fishery.shares == pytest.approx(shares)


@pytest.mark.parametrize("seed", range(6))
def test_catches_alone_give_the_closed_loops_stock_under_them(seed, tmp_path):
    rng = np.random.default_rng(100 + seed)
    assessment = mse.read_assessment(random_run(rng).write(tmp_path, benchmarks=False))
    base = Assessed(assessment, draws=300, tac_covers=str(rng.choice(["landings", "removals"])))
    models = {7: base, 4: base.update(since(4000))}
    for method, count, within in ((mse.Mode(), 1, 0.01), (mse.Sampler(), 600, 0.05)):
        loop, ours = (
            np.log(simulated(x, ConstantCatch(4000), years=k, replicates=count, method=method)
            .dataset["biomass"].sel(year=range(LAST + 4, LAST + 8)).values.reshape(count, -1))
            for k, x in models.items()
        )  # fmt: skip
        assert ours.mean(axis=0) == pytest.approx(loop.mean(axis=0), abs=within)
        assert ours.std(axis=0) == pytest.approx(loop.std(axis=0), rel=0.15)


def test_a_later_index_weighs_the_draws_by_its_likelihood(base):
    own = base.data.indices["survey"]
    values = own.values[-3:].mean() * np.array([1.3, 1.4, 1.5])
    updated = fitted(base.update(since(survey=series(LATER, values)))).dataset
    prior = base.replace(draws=4000).update(since())
    draws = prior.parts.past.draws(True).draws
    past, run, expected = prior.prepare(draws)["past"], Run(), []
    for year in LATER.tolist():
        season = past.cycle(year).seasons[0]
        seen = (run.selectivity("survey", year) * run.weight(year, 0)).reshape(-1, 1)
        alive = season.numbers * np.exp(-(season.F + season.season.M) / 2)
        expected.append(draws["survey.catchability"] * (alive * seen).sum(axis=0))
    gaps = np.log(values[:, None] / expected) / base.indices["survey"].sigma
    weights, logs = np.exp(-(gaps**2).sum(axis=0) / 2), np.log(past.spawning[LAST + 3])
    mean = np.average(logs, weights=weights)
    spread = np.average((logs - mean) ** 2, weights=weights) ** 0.5
    ours = np.log(updated["biomass"].sel(year=LAST + 3).values)
    assert abs(mean - logs.mean()) > spread
    assert ours.mean() == pytest.approx(mean, abs=0.25 * spread)
    assert ours.std() == pytest.approx(spread, rel=0.2)


def test_particles_find_a_normal_posterior_that_is_far_out():
    rng = np.random.default_rng(0)
    pool = rng.standard_normal(20_000)

    def score(rows, normals):
        return -((pool[rows] + normals.sum(axis=0) - 7) ** 2) / (2 * 0.1**2)

    rows, normals = particles.updated(score, len(pool), 4, 2000, rng)
    for x in (pool[rows], *normals):
        assert x.mean() == pytest.approx(7 / 5.01, abs=0.12)
        assert x.std() == pytest.approx((1 - 1 / 5.01) ** 0.5, rel=0.1)


def combined(run, sigma=0.2, rho=0.6):
    years, rng, errors = np.arange(2003, LAST + 4), np.random.default_rng(3), [0.0]
    for _ in years:
        errors.append(rho * errors[-1] + sigma * (1 - rho**2) ** 0.5 * rng.normal())
    return series(years, 2e-5 * np.exp(errors[1:]) * [run.history[y]["spawning"] for y in years])


def test_an_added_index_has_each_draws_own_errors(base):
    index = combined(Run())
    fit = fitted(base.update(since(cpue=index), measures={"cpue": "spawning"}))
    residuals = np.log(index.values / fit.dataset["biomass"].sel(year=index.years).values)
    level, sigma, draws = residuals.mean(axis=1), residuals.std(axis=1, ddof=1), fit.draws()
    centred = residuals - level[:, None]
    rho = (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / len(index) / sigma**2
    assert draws["cpue.catchability"].values == pytest.approx(np.exp(level), rel=1e-3)
    assert draws["cpue.sigma"].values == pytest.approx(sigma, rel=1e-3)
    assert draws["cpue.autocorrelation"].values == pytest.approx(rho, abs=1e-3)
    assert not [x for x in fit.warnings if "cpue" in x]


def test_an_added_indexs_future_errors_keep_their_autocorrelation(base):
    model = base.update(since(cpue=combined(Run(), 0.5, 0.8)), measures={"cpue": "spawning"})
    results = simulated(model, ConstantCatch(3000), years=25, replicates=200)
    years, root = range(LAST + 14, LAST + 26), results.dataset
    index = root["index_value"].sel(index="cpue", index_year=years).values
    errors = np.log(index / root["biomass"].sel(year=years).values).squeeze()
    draws = results.fits["x"].draws()
    wanted = (2 * draws["cpue.sigma"] ** 2 * (1 - draws["cpue.autocorrelation"])).mean()
    assert np.mean(np.diff(errors) ** 2) == pytest.approx(wanted, rel=0.15)
    assert draws["cpue.autocorrelation"].mean() > 0.3


def test_an_index_that_does_not_follow_the_stock_is_shown(base):
    years = np.arange(2003, LAST + 1)
    fit = fitted(base.update(indices={"rising": series(years, np.exp(0.03 * (years - 2003)))}))
    assert any("fits poorly" in x for x in fit.warnings) and any(
        "drifts" in x for x in fit.warnings
    )
    assert fit.index_checks().set_index("index")["runs_p"]["rising"] < 0.05


def jabba(folder):
    p = small_stock.jabba_draws(400)
    return mse.read_assessment(small_stock.saved(folder, small_stock.jabba(*p)))


@pytest.mark.parametrize("kind", ["synthesis", "refit", "ices", "jabba"])
def test_the_first_tac_rests_on_the_real_values(kind, base, tmp_path):
    model = {
        "ices": lambda: Assessed(ices_stock.assessment(), draws=40),
        "jabba": lambda: Assessed(jabba(tmp_path)),
        "refit": base.replace(draws=40).refit,
    }.get(kind, lambda: base)()
    years = np.arange(model.managed_year - 6, model.managed_year + 2)
    values = np.array([1, 1.1, 0.9, 1, 1.2, 1.1, 1.15, 1.25])
    catch = 0.5 * model.data.catch.values[-1]
    updated = model.update(since(catch, years[-2:], model.data.unit, cpue=series(years, values)))
    rule = Empirical(IndexSlope("cpue", window=5), SlopeRule(gain_up=1, gain_down=1))
    tac = simulated(updated, rule, method=mse.Mode(draws=40)).dataset["tac"].sel(year=years[-1] + 1)
    assert tac.values == pytest.approx(
        catch * (1 + np.polyfit(years[-5:], np.log(values[-5:]), 1)[0])
    )


def test_a_production_models_draws_follow_a_later_index(tmp_path):
    base = Assessed(jabba(tmp_path))
    (name, own), years = next(iter(base.data.indices.items())), base.managed_year + np.arange(2)
    catch = base.data.catch.values[-1] / 2
    prior = fitted(base.update(since(catch, years, "kt")))
    B, q = prior.dataset["biomass"].sel(year=years).values, prior.draws()[f"{name}.catchability"]
    values = 1.15 * np.median(B * q.values[:, None], axis=0)
    gaps = np.log(values / (B * q.values[:, None])) / base.indices[name].sigma
    mean = np.average(np.log(B[:, 1]), weights=np.exp(-(gaps**2).sum(axis=1) / 2))
    fit = fitted(base.update(since(catch, years, "kt", **{name: series(years, values)})))
    ours = np.log(fit.dataset["biomass"].sel(year=years[1]).values)
    assert ours.mean() == pytest.approx(mean, abs=0.3 * ours.std())
    assert len(fit.dataset["observed"].sel(index=name).dropna("year")) == len(own) + 2


def test_later_ages_are_fitted_with_the_assessments_own_and_reach_procedures():
    base, years = Assessed(plain.assessment(), draws=40), np.array([2017, 2018])
    usual, seen = plain.observations()[1][-2:], []
    strong = usual * np.where(plain.AGES == [[1], [2]], 6, 1)

    class Reading(ConstantCatch):
        uses_ages = True

        def advise(self, observed, *rest):
            seen.append(observed.ages["catch"].between(last=2018).counts[0])
            return super().advise(observed, *rest)

    found = []
    for counts in (usual, strong):
        model = base.update(
            since(40, years), ages={"catch": mse.AgeComposition(years, plain.AGES, counts)}
        )
        fit = fitted(model, mse.Mode())
        found.append(fit.dataset["recruits"].sel(year=2016, level=0.5))
    assert fit.proof["draws"] == "a refit's mode" and found[1] > 1.5 * found[0]
    assert model.parts.observation.of_kind("ages")["catch"].sample.error == pytest.approx(
        plain.READ
    )
    simulated(model, Reading(30), method=mse.Mode())
    assert seen[0] == pytest.approx(strong)


def test_two_updates_are_one(base):
    index = base.data.indices["survey"].values[-1] * np.array([1.1, 1.0, 1.2])
    parts = [
        since(6000, LATER[k], survey=series(LATER[k], index[k])) for k in (slice(2), slice(2, 3))
    ]
    whole = fitted(base.update(since(survey=series(LATER, index)))).draws()
    assert fitted(base.update(parts[0]).update(parts[1])).draws().equals(whole)


def test_a_whole_record_gives_the_same_as_its_later_years(base):
    own, years = base.data.indices["survey"], np.append(base.data.years, LATER)
    index = series(np.append(own.years, LATER), np.append(own.values, [own.values[-1]] * 3))
    whole = base.update(since(np.append(base.data.catch.values, [6000] * 3), years, survey=index))
    part = base.update(since(survey=index.between(LAST + 1)))
    assert fitted(whole).draws().equals(fitted(part).draws()) and not whole.data.notes


def test_draws_that_cannot_supply_the_catches_are_ruled_out(base):
    biomass = np.median(fitted(base).dataset["biomass"].values[:, -1])
    heavy = base.update(since(1.3 * biomass, LATER[:2]))
    past = heavy.prepare(draws := heavy.parts.past.draws(True).draws)["past"]
    assert past.cycle(LAST + 2).taken.sum(axis=0) == pytest.approx(1.3 * biomass, rel=1e-3)
    assert (past.harvest_rate(LAST + 2) <= heavy.max_harvest_rate).all()
    assert any("are ruled out" in x for x in heavy.parts.past.draws(True).warnings)
    assert np.median(draws["K"]) > 1.01 * np.median(base.parts.past.draws(True).draws["K"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x: x.update(), "needs data"),
        (lambda x: x.update("since.csv"), "data"),
        (lambda x: x.update(since(years=LATER[1:])), "every year between"),
        (lambda x: x.update(since(years=LAST + 1 + np.arange(40))), "30 years at most"),
        (lambda x: x.update(since(unit="kg")), "in 'kg', and the assessment's in 't'"),
        (lambda x: x.update(since(6e6)), "in its unit"),
        (lambda x: x.update(since(6)), "in its unit"),
        (lambda x: x.update(mse.Data({"trawl": series(LATER, 5000)})), "leave out longline"),
        (
            lambda x: x.update(mse.Data(dict.fromkeys(("trawl", "net"), series(LATER, 5000)))),
            "'net'",
        ),
        (lambda x: x.update(indices={"survey": series(LATER, 1e4)}), "Give the catches up to"),
        (lambda x: x.update(since(Survey=series(LATER, 1e4))), "Did you mean 'survey'"),
        (lambda x: x.update(since(longline=series(LATER, 5))), "names a fleet"),
        (lambda x: x.update(since(survey=series(LATER, 1))), "same scale"),
        (lambda x: x.update(since(new=series(LATER[:2], 1))), "too few"),
        (lambda x: x.update(since(), measures={"survey": "biomass"}), "added index"),
        (lambda x: x.update(since(new=series(LATER, 1)), measures={"new": "fish"}), "measure"),
        (
            lambda x: x.update(
                indices={
                    "survey": series(
                        x.data.indices["survey"].years, 1.02 * x.data.indices["survey"].values
                    )
                }
            ),
            "standardised again",
        ),
        (lambda x: fitted(x.update(since(1.5e5))), "cannot supply|No draw"),
    ],
)
def test_bad_data_are_refused_with_the_cause(base, make, message):
    with pytest.raises(mse.InputError, match=message):
        make(base)
