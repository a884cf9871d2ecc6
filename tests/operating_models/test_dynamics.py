"""One set of dynamics: the step, the equilibrium and the reference points agree."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import optimize, stats

import mse
from mse.model.dynamics import UNLIMITED
from mse.model.reference_points import reference_points, sound_reference_points
from mse.model.stock import Stock
from operating_models import (
    Biology,
    DelayDifference,
    Dome,
    Fleet,
    KnifeEdge,
    Logistic,
    Lorenzen,
    VonBertalanffy,
    psi_prior,
)
from tests.stocks import at_mode, mode_of, monkfish, series, toy_ages, toy_data, toy_production

EQUATIONS = ["pope", "pulse", "baranov"]
AGES = np.arange(9.0)


def weight(age):
    return 1e-5 * (60 * (1 - np.exp(-0.25 * (age + 0.5)))) ** 3


def two_fleets(first=Logistic(2, 1), second=Dome(3, 1, 2), **settings):  # noqa: B008
    catch = toy_data().catch.values
    catches = {"trawl": series(2001, 0.7 * catch), "line": series(2001, 0.3 * catch)}
    return toy_ages(
        data=mse.Data(catches, toy_data().indices),
        fleets={"trawl": Fleet(first, share=0.7), "line": Fleet(second, share=0.3)},
        index_selectivity={"cpue": "trawl"},
        **settings,
    )


@dataclass(frozen=True, kw_only=True)
class Logistics(mse.OperatingModel):
    """A user's model, with no equilibrium of its own."""

    r: mse.Parameter

    def start(self, p):
        return p["K"]

    def step(self, biomass, p, catch, forcing):
        taken = np.minimum(catch, forcing.max_harvest_rate * biomass)
        growth = p["r"] * biomass * (1 - biomass / p["K"])
        return mse.Step(biomass + growth - taken, taken, taken / biomass)


MODELS = {
    **{name: toy_ages(catch_equation=name, selectivity=Logistic(2, 1)) for name in EQUATIONS},
    **{f"{name} fleets": two_fleets(catch_equation=name, M=Lorenzen(0.25)) for name in EQUATIONS},
    "ricker": toy_ages(recruitment="ricker", steepness=1.2),
    "M at age": toy_ages(M=[0.8, 0.5, 0.3, 0.2, 0.2, 0.2, 0.2, 0.25, 0.1]),
    "schaefer": toy_production(),
    "fox": toy_production(shape=1),
    "pella": toy_production(shape=0.6),
    "delay": DelayDifference(toy_data(), K=1000, psi=0.8, steepness=0.7, lag=4),
    "own": Logistics(toy_data(), K=1000, r=0.3),
}


def capped(model, stock, rate):
    """A year in which the fleets take what that maximum harvest rate allows."""
    catch = UNLIMITED * stock.p["K"] * model.fishery.shares[:, None]
    return model.parts.dynamics.fish(stock.state, stock.p, catch, mse.Forcing(rate), None)


def at_rate(model, stock, rate):
    """A year in which the fleets keep their shares, and the most fished age loses that rate."""
    if len(model.fishery.shares) == 1:
        return capped(model, stock, rate)
    return stock.fork().at_F(-np.log1p(-np.full(1, rate)), apical=True)


def fish_at(model, rate, years=600):
    stock = Stock(model, {}, 1)
    for _ in range(years):
        step = at_rate(model, stock, rate)
        stock.state = step.state
    return stock.biomass()[0], step.catch.sum()


@pytest.mark.parametrize("name", MODELS)
def test_an_unfished_stock_stays_at_k(name):
    assert fish_at(MODELS[name], 0.0, years=60)[0] == pytest.approx(1000, rel=1e-12)


@pytest.mark.parametrize("name", MODELS)
def test_fishing_at_the_msy_rate_settles_at_msy_and_no_rate_gives_more(name):
    model = MODELS[name]
    points = {k: x[0] for k, x in reference_points(model, Stock(model, {}, 1).p).items()}
    rate = points["harvest_rate_msy"]
    assert fish_at(model, rate) == pytest.approx((points["b_msy"], points["msy"]), rel=1e-6)
    assert max(fish_at(model, rate * x)[1] for x in (0.97, 1.03)) < points["msy"]


@pytest.mark.parametrize(
    ("name", "b_msy", "msy"),
    [("schaefer", 500, 75), ("own", 500, 75), ("fox", 1000 / np.e, 300 / np.e)],
)
def test_production_reference_points_match_their_closed_forms(name, b_msy, msy):
    found = mode_of(at_mode(MODELS[name]))
    assert (found["b_msy"], found["msy"]) == pytest.approx((b_msy, msy), rel=1e-5)


def test_a_model_that_never_settles_has_no_msy():
    @dataclass(frozen=True, kw_only=True)
    class Swinging(Logistics):
        def step(self, biomass, p, catch, forcing):
            taken = np.minimum(catch, forcing.max_harvest_rate * biomass)
            after = np.where(biomass > 0.8 * p["K"], 0.7 * p["K"], p["K"])
            return mse.Step(after, taken, taken / biomass)

    model = Swinging(toy_data(), K=1000, r=0.3)
    with pytest.raises(mse.InputError, match="found no equilibrium"):
        sound_reference_points(model, Stock(model, {}, 1).p)


def test_a_stock_that_collapses_slowly_has_an_msy():
    @dataclass(frozen=True, kw_only=True)
    class Depensatory(Logistics):
        def step(self, biomass, p, catch, forcing):
            taken, x = np.minimum(catch, forcing.max_harvest_rate * biomass), biomass / p["K"]
            growth = p["r"] * biomass * (1 - x) * x / (x + 0.05)
            return mse.Step(biomass + growth - taken, taken, taken / biomass)

    r, x = np.linspace(0.1, 0.6, 4000), np.linspace(0, 1, 100_001)
    model = Depensatory(toy_data(), K=1000, r=0.3)
    found = sound_reference_points(model, {"K": np.full(len(r), 1000.0), "r": r})
    assert found["msy"] == pytest.approx(1000 * r * (x * (1 - x) * x / (x + 0.05)).max(), rel=1e-6)


def test_delay_difference_depletion_at_msy_is_the_papers():
    model = DelayDifference(toy_data(), K=1e5, psi=0.986, steepness=0.75)
    assert mode_of(at_mode(model))["depletion_msy"] == pytest.approx(0.2240, abs=5e-5)


def test_monkfish_msy_matches_a_separate_implementation():
    found = mode_of(at_mode(monkfish().replace(K=106_746, M=0.402, deviations=None)))
    assert (found["msy"], found["b_msy"]) == pytest.approx((8950, 33_521), rel=1e-3)


def test_delay_difference_recruits_come_from_the_lagged_biomass():
    psi, h, lag = 0.8, 0.7, 4
    alpha, beta, x = 4 * h * (1 - psi) / (1 - h), (5 * h - 1) / (1 - h), [1.0]
    for t, catch in enumerate(toy_data().catch.values):
        parent = x[max(t - lag + 1, 0)]
        x.append(psi * (x[t] - catch / 1000) + alpha * parent / (1 + beta * parent))
    assert at_mode(MODELS["delay"]).dataset["biomass"][0].values == pytest.approx(
        np.array(x) * 1000
    )


def test_the_psi_prior_comes_near_the_papers():
    growth = VonBertalanffy(l_inf=37.63, k=0.065, t0=-0.5, a=0.0921, b=2.71)
    biology = Biology(plus_group=130, weight=growth, maturity=KnifeEdge(38))
    ages = np.arange(38, 2000)
    mass = (1 - np.exp(-0.065 * (np.minimum(ages, 130) + 0.5))) ** 2.71
    biomass = mass * np.exp(-0.045 * ages)
    psi = biomass[1:].sum() / biomass.sum()  # all but the recruits survived from last year
    expected = stats.norm.ppf(psi) * np.sqrt((5.35 / np.pi) ** 2 + 1)
    assert psi_prior(biology, 0.045).mean == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("equation", EQUATIONS)
def test_two_fleets_with_one_selectivity_are_one_fleet(equation):
    curve = Logistic(2, 1)
    one = at_mode(toy_ages(catch_equation=equation, selectivity=curve))
    two = at_mode(two_fleets(curve, curve, catch_equation=equation))
    assert two.dataset["biomass"].values == pytest.approx(one.dataset["biomass"].values, rel=1e-11)
    assert mode_of(two)["msy"] == pytest.approx(mode_of(one)["msy"], rel=1e-10)


@pytest.mark.parametrize("M", [[0.25] * 9, Lorenzen(0.25, exponent=0)])
def test_flat_mortality_at_age_is_a_scalar(M):
    flat, scalar = mode_of(at_mode(toy_ages(M=M))), mode_of(at_mode(toy_ages()))
    assert flat[scalar.index].to_numpy() == pytest.approx(scalar.to_numpy(), rel=1e-6)


def test_lorenzen_mortality_follows_weight_and_averages_m_over_mature_ages():
    M = Stock(toy_ages(M=Lorenzen(0.25)), {}, 1).p["calendar"].benchmark.life.M[0, :, 0]
    mature = (AGES > 0) / (1 + 19 ** (-(AGES - 3) / 1.5))
    assert M / M[0] == pytest.approx((weight(AGES + 0.5) / weight(0.5)) ** -0.288)
    assert np.average(M, weights=mature) == pytest.approx(0.25)


@given(st.floats(0, 300), st.floats(0, 150))
@example(1.0, 1e-311)
def test_baranov_fleets_match_a_root_finder(trawl, line):
    model = two_fleets(catch_equation="baranov")
    stock = Stock(model, {}, 1)
    numbers = np.array(stock.state.numbers[:, 0])
    dome = np.exp(-0.5 * ((AGES - 3) / np.where(AGES < 3, 1, 2)) ** 2)
    selectivity = np.array([1 / (1 + 19.0 ** -(AGES - 2)), dome])

    def catches(F):
        Z = 0.25 + F @ selectivity
        return F * (selectivity @ (weight(AGES + 0.5) * numbers * (1 - np.exp(-Z)) / Z))

    F = optimize.root(lambda F: catches(F) - [trawl, line], [0.1, 0.1], tol=1e-13).x
    step = stock.advance(np.array([[trawl], [line]]))
    assert step.catch[:, 0] == pytest.approx([trawl, line], abs=1e-8)
    assert step.state.numbers[1:-1, 0] == pytest.approx(
        (numbers * np.exp(-0.25 - F @ selectivity))[:-2]
    )


@given(st.sampled_from(EQUATIONS), st.floats(0, 1e6), st.floats(1e4, 1e6))
def test_no_age_loses_more_than_the_cap(equation, trawl, line):
    stock = Stock(two_fleets(catch_equation=equation), {}, 1)
    before, step = stock.state.numbers, stock.advance(np.array([[trawl], [line]]))
    left = step.state.numbers[1:-1, 0] / (before[:-2, 0] * np.exp(-0.25))
    assert left.min() >= 0.1 - 1e-9
    assert step.harvest_rate[0] == pytest.approx(0.9)


@pytest.mark.parametrize("build", [toy_ages, two_fleets])
def test_a_start_below_k_is_an_equilibrium_at_that_depletion(build):
    model = build(initial_depletion=0.6)
    stock = Stock(model, {}, 1)
    assert stock.biomass()[0] == pytest.approx(600, rel=1e-9)

    def drift(rate):
        return np.array(at_rate(model, stock, rate).state.numbers - stock.state.numbers)

    assert np.abs(drift(optimize.brentq(lambda x: drift(x)[-1, 0], 0, 0.9))).max() < 1e-6


def test_random_cohorts_are_labelled_by_birth_year_and_spare_the_plus_group():
    model = toy_ages(deviations=mse.Deviations(0.5), random_start=True)
    draws = {f"deviation[{year}]": np.array([0.125 + (year == 1998)]) for year in range(1994, 2012)}
    ratio = np.array(Stock(model, draws, 1).state.numbers / Stock(toy_ages(), {}, 1).state.numbers)
    assert ratio[:, 0] == pytest.approx([1, 1, 1, np.e, 1, 1, 1, 1, 1])


@pytest.mark.parametrize(
    ("equation", "timing", "fished"),
    [("pope", 0.25, 0), ("pope", 0.5, 0.5), ("pope", 0.75, 1), ("pulse", 0.25, 1)],
)
def test_an_index_sees_the_stock_at_its_own_time_of_year(equation, timing, fished):
    indices = {"cpue": mse.Index(timing=timing)}
    stock = Stock(toy_ages(catch_equation=equation, selectivity=[1] * 9, indices=indices), {}, 1)
    unfished = np.sum(stock.state.numbers[:, 0] * weight(AGES + timing)) * np.exp(-0.25 * timing)
    rate = stock.advance(np.array([[200.0]])).harvest_rate[0]
    assert stock.seen("cpue")[0][0] == pytest.approx(unfished * (1 - fished * rate))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"steepness": 0.2}, "steepness must be"),
        ({"steepness": 1.01}, "steepness must be"),
        ({"steepness": mse.priors.Uniform(0.1, 1)}, "reaches outside"),
        ({"steepnes": 0.7}, "Did you mean 'steepness'"),
        ({"M": [0.2] * 5}, "has 5 values"),
        ({"M": -1}, "M must be"),
        ({"selectivity": KnifeEdge(20)}, "zero at every age"),
        ({"catch_equation": "baranof"}, "baranov"),
        ({"indices": {"CPUE": mse.Index()}}, "Unknown index"),
        ({"random_start": True}, "needs deviations"),
        ({"burn_in": 5, "initial_depletion": 0.5}, "burn-in"),
        ({"fleets": {"catch": Fleet(KnifeEdge(2), share=0.5)}}, "sum to 0.5"),
        ({"ages": {"survey": mse.AgeSample()}}, "source of age data"),
        ({"indices": {"cpue": mse.Index(sigma="cv")}}, "lacks a CV"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(mse.InputError, match=message):
        toy_ages(**settings)
