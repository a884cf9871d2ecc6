"""Every built-in model has an exact gradient, which finite differences of plain NumPy confirm."""

import numpy as np
import pytest

import mse
from mse.conditioning.target import Target
from mse.inference.problem import Transform
from mse.numerics.derivatives.tape import differenced
from mse.priors import Beta, InverseGamma, LogNormal, LogUniform, Normal, Truncated, Uniform
from operating_models import (
    AgeStructured,
    Aggregation,
    Biology,
    DelayDifference,
    DieOff,
    Disturbance,
    Dome,
    Fleet,
    LengthLogistic,
    LifeHistory,
    Logistic,
    Lorenzen,
    MassMortality,
    PastF,
    Production,
    RecruitmentFailure,
    RegimeShift,
    VonBertalanffy,
    shape_for,
)
from tests.stocks import series, toy_data, toy_production


def chooser(seed):
    rng = np.random.default_rng(seed)
    return rng, lambda *options: options[rng.integers(len(options))]


def common(rng, pick):
    """Data, and the settings that every model takes."""
    indices = dict(toy_data().indices)
    indices["survey"] = series(2004, rng.uniform(400, 700, 6), rng.uniform(0.1, 0.3, 6))
    sigma = pick(0.1, InverseGamma(4, 0.03, root=True), {2002: 0.05, 2006: Uniform(0.05, 0.2)})
    noise = mse.Deviations(
        sigma, autocorrelation=pick(0, 0.4, Uniform(-0.5, 0.8)), bias_correction=pick(True, False)
    )
    effects = [
        DieOff(year=2005, fraction=Beta(2, 20)),
        RecruitmentFailure(year=2004, fraction=Uniform(0, 0.5), duration=2),
        RegimeShift(year=2007, factor=LogNormal(1, 0.2)),
        MassMortality(year=2006, rate=Uniform(0.05, 0.3)),
        Disturbance(strength=Uniform(0, 1), lag=2),
        Aggregation([2005, (2007, 2008)], factor=LogNormal(1, 0.3)),
    ]
    return mse.Data(toy_data().catches, indices), {
        "K": pick(LogUniform(1000, 4000), Truncated(LogNormal(2000, 0.4), low=900)),
        "deviations": pick(None, noise, noise),
        "effects": [effect for effect in effects if rng.random() < 0.25],
        "allow_shortfall": pick(False, True),
        "indices": {
            "cpue": mse.Index(
                timing=pick(0, 0.5, 1),
                catchability=pick(mse.Profiled(), LogUniform(1e-4, 1e-2)),
                sigma=pick(None, 0.2, Uniform(0.1, 0.5)),
                trend=pick(0, Normal(0, 0.02)),
                power=pick(1, 0.7, Uniform(0.5, 1.5)),
            ),
            "survey": mse.Index(
                catchability=pick(mse.Profiled(), 0.5), extra_sigma=pick(0, Uniform(0, 0.3))
            ),
        },
    }


def biomass_model(seed):
    rng, pick = chooser(seed)
    data, settings = common(rng, pick)
    settings["initial_depletion"] = pick(1, 0.8, Uniform(0.6, 1))
    settings["random_start"] = bool(settings["deviations"]) and pick(False, True)
    if seed % 3:
        shape = pick(2, 1, 1.001, Uniform(0.5, 3))
        return Production(data, r=pick(0.3, LogNormal(0.3, 0.3)), shape=shape, **settings)
    steepness = pick(0.7, Beta(5, 2.5, 0.2, 1))
    return DelayDifference(
        data, psi=Uniform(0.6, 0.9), steepness=steepness, lag=pick(1, 3), **settings
    )


def age_model(seed):
    rng, pick = chooser(seed)
    data, settings = common(rng, pick)
    settings["K"] = pick(3000, LogUniform(1500, 5000), LogUniform(1500, 5000))
    settings["effects"] = settings["effects"][:1]
    sized, seasons, first = pick(False, False, True), pick(1, 1, (0.4, 0.6)), pick(0, 0, 1, 2)
    biology = Biology(
        first_age=first,
        plus_group=6,
        weight=VonBertalanffy(l_inf=60, k=pick(0.3, Uniform(0.2, 0.4)), t0=-0.5, a=1e-5, b=3),
        maturity=Logistic(pick(3, Uniform(2, 4)), 1.5),
        length_cv=pick(0.1, Uniform(0.08, 0.2)) if sized else None,
        length_classes=np.arange(0, 81, 10) if sized else None,
    )

    def selectivity():
        ogive = Logistic(Uniform(1, 4), Uniform(1, 3))
        by_length = [LengthLogistic(Uniform(20, 35), Uniform(5, 15))] * 3 * sized
        dome = Dome(Uniform(2, 4), 1.5, Uniform(2, 5))
        return pick(ogive, dome, {2001: Logistic(2, 1), 2006: ogive}, *by_length)

    catches, retention = data.catches, pick(None, None, Logistic(Uniform(0.5, 2), 1))
    if pick(False, True):
        line = series(2001, rng.uniform(5, 30, 10) * (np.arange(10) != pick(0, 4)))
        catches = {"catch": catches["catch"], "line": line}
        settings["fleets"] = {
            "catch": Fleet(selectivity(), share=1, retention=retention),
            "line": Fleet(selectivity(), bycatch=5),
        }
        settings["index_selectivity"] = {"cpue": "catch", "survey": selectivity()}
    else:
        settings |= {"selectivity": selectivity(), "retention": retention}
    if pick(False, False, True):
        settings["areas"] = {"north": 0.3, "south": 0.7}
        settings["movement"] = {"north": {"south": Uniform(0.05, 0.4)}, "south": {"north": 0.1}}
    elif pick(False, False, True):
        settings["groups"] = {"female": Uniform(0.3, 0.7), "male": 0.5}
    years, ages = np.arange(2003, 2011, 3), np.arange(max(first, 1), 6)
    sampled = ("catch", "survey")
    counts = {x: mse.AgeComposition(years, ages, rng.poisson(6.0, (3, len(ages)))) for x in sampled}
    edges = np.array([0, 22.5, 30, 35, 44, 90])
    sizes = {x: mse.LengthComposition(years, edges, rng.poisson(6.0, (3, 5))) for x in sampled}
    curve = pick("beverton_holt", "beverton_holt", "ricker", "ricker_power", "flat_top")
    return AgeStructured(
        mse.Data(catches, data.indices, pick({}, counts, counts), lengths=sizes if sized else {}),
        biology,
        M=pick(0.25, LogNormal(0.25, 0.2), Lorenzen(LogNormal(0.25, 0.2))),
        steepness=pick(0.7, Beta(5, 2.5, 0.3, 1)),
        recruitment=curve,
        recruitment_shape=Uniform(0.8, 1.5) if curve == "ricker_power" else None,
        catch_equation=pick("baranov", "baranov", "pope", "pulse"),
        initial_depletion=pick(1, 1, 0.8, Uniform(0.6, 0.95)),
        random_start=bool(settings["deviations"]) and pick(False, True),
        seasons=seasons,
        spawning=pick(0, 0, 0.3, 0.75),
        discard_survival=0.4,
        tac_covers=pick("landings", "removals"),
        **settings,
    )


def check_gradient(model):
    problem = Target(model).problem
    assert problem.density() is not None
    z = problem.feasible(3, np.random.default_rng(1))[0]
    for transform in {None, problem.transform}:

        def plain(y, transform=transform):
            z, stretch = (transform or Transform()).inverse(y)
            return problem.log_likelihood(z) - (z * z).sum(axis=1) / 2 - stretch

        y = (transform or Transform()).forward(z)[0]
        np.testing.assert_allclose((transform or Transform()).inverse(y)[0], z, atol=1e-8)
        (value, gradient), expected = problem.density(transform)(y), differenced(plain)(y)
        np.testing.assert_allclose(value, expected[0], rtol=1e-8)
        np.testing.assert_allclose(gradient, expected[1], atol=1e-5 * np.abs(gradient).max())


@pytest.mark.parametrize("seed", range(24))
def test_biomass_models(seed):
    check_gradient(biomass_model(seed))


@pytest.mark.parametrize("prior", [Uniform(0.2, 0.7), Truncated(LogNormal(0.4, 0.3), high=0.9)])
def test_a_shape_that_is_solved_from_a_prior_on_depletion_at_msy(prior):
    check_gradient(toy_production(K=LogUniform(1000, 4000), shape=shape_for(prior)))


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(x, marks=pytest.mark.slow) for x in range(8, 60))]
)
def test_age_structured_models(seed):
    check_gradient(age_model(seed))


@pytest.mark.parametrize("of", ["b_over_b_msy", "f_over_f_msy"])
@pytest.mark.parametrize("build", [lambda: biomass_model(3), lambda: age_model(3)])
def test_a_prior_on_status_follows_the_reference_points(build, of):
    model = build().replace(status_priors=[mse.StatusPrior(2008, LogNormal(1, 0.2), of=of)])
    check_gradient_through_msy(model)


@pytest.mark.parametrize(("relative_to", "seasons"), [("f_msy", 1), ("M", 1), (None, 2)])
def test_a_past_that_is_a_pattern_of_f(relative_to, seasons):
    fish = LifeHistory(l_inf=(55, 65), k=0.2, M=(0.2, 0.3), l50=34, steepness=(0.6, 0.9))
    counts = np.array([[5.0, 40, 30, 9]])
    lengths = {"catch": mse.LengthComposition(np.array([2005]), np.arange(15.0, 60, 10), counts)}
    past = PastF({2000: 0, 2005: (0.2, 0.9)}, relative_to=relative_to)
    check_gradient_through_msy(fish.model(past, lengths=lengths, plus_group=6, seasons=seasons))


def check_gradient_through_msy(model):
    problem = Target(model).problem
    z = problem.feasible(3, np.random.default_rng(1))[0]
    gradient = problem.density()(z)[1] + z
    # The search for MSY stops at six figures, so the differences need long steps.
    expected = differenced(lambda x: problem.log_likelihood(300 * x))(z / 300)[1] / 300
    np.testing.assert_allclose(gradient, expected, atol=1e-3 * np.abs(gradient).max())
