"""Random combinations of the population's features, against plain equations and the loop."""

import numpy as np
import pytest

import mse
from mse.model.reference_points import reference_points
from mse.model.stock import Stock
from mse.priors import LogUniform, Uniform
from tests import plain_population as plain
from tests.plain_population import model_of, random_stock

SIMPLE = {"areas": 1, "seasons": 1, "spawning": 0.0}


def fished(stock, catch):
    """One year's step, and its series with the spawning output among them."""
    biomass = stock.biomass()
    step = stock.advance(catch)
    return step, {"biomass": biomass} | stock.outcome(step, True)


def points(model, more=False):
    return {k: x[0] for k, x in reference_points(model, Stock(model, {}, 1).p, more).items()}


@pytest.mark.parametrize("seed", range(40))
def test_the_past_follows_the_plain_equations(seed):
    s = random_stock(seed)
    stock = Stock(model_of(s), {}, 1)
    for catch, row in zip(stock.past.catches, plain.history(s), strict=True):
        step, series = fished(stock, catch.copy())
        assert step.catch == pytest.approx(catch, rel=1e-9)
        assert series["biomass"][0] == pytest.approx(row[0], rel=1e-7)
        for kind, wanted in zip(("landings", "discards"), row[1:], strict=True):
            found = [series[f"{kind}[fleet {k}]"][0] for k in range(s.fleets)]
            assert found == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_yearly_rates_that_an_assessment_shows_leave_the_recruits_that_survive(seed):
    stock = Stock(model_of(random_stock(seed, seasons=3)), {}, 1)
    step = stock.advance(stock.past.catches[0].copy())
    seen = stock.model.parts.observation.by_age(stock.p, step)
    left = seen["recruits"] * np.exp(-seen["F"][0] - seen["M"][0])
    assert seen["numbers"][1] == pytest.approx(left, rel=1e-9)


@pytest.mark.parametrize("seed", range(40, 52))
def test_msy_matches_a_separate_solver(seed):
    s = random_stock(seed, **SIMPLE, groups=1, fleets=2 + seed % 2)
    s.h = [s.h, 0.201, 0.25, 1.0][seed % 4]
    found, (msy, biomass) = points(model_of(s)), plain.msy(s)
    assert found["msy"] == pytest.approx(msy, rel=1e-6)
    assert found["b_msy"] == pytest.approx(biomass, rel=1e-3)


@pytest.mark.parametrize("seed", range(60, 72))
def test_the_loop_sustains_a_little_less_than_msy_and_not_a_little_more(seed):
    s = random_stock(seed, h=0.6)
    model = model_of(s)
    best, stock = points(model), Stock(model, {}, 3)
    catch = s.shares[:, None] * best["msy"] * [0, 0.98, 1.03]
    for _ in range(350):
        step, series = fished(stock, catch)
    assert series["biomass"][0] == pytest.approx(s.K, rel=1e-9)
    assert step.catch[:, 1] == pytest.approx(catch[:, 1])
    assert best["b_msy"] < series["biomass"][1] < 1.5 * best["b_msy"]
    assert step.catch[:, 2].sum() < 1.02 * best["msy"]


@pytest.mark.parametrize("seed", range(80, 110))
def test_asking_for_more_never_leaves_more_fish(seed):
    s, rng = random_stock(seed, seasons=1, first_age=1), np.random.default_rng(seed)
    usual = s.catches.sum(axis=0).mean() * 10 ** rng.uniform(0, 3.5, (s.fleets, 100))
    more = usual * 10 ** (rng.uniform(0, 2, usual.shape) * rng.integers(2, size=usual.shape))
    steps = [Stock(model_of(s), {}, 100).advance(catch) for catch in (usual, more)]
    assert steps[1].harvest_rate.max() <= 0.9 + 1e-12
    assert (steps[1].catch <= more * (1 + 1e-9)).all()
    assert (steps[1].state.numbers <= steps[0].state.numbers * (1 + 1e-9)).all()


@pytest.mark.parametrize("seed", range(120, 132))
def test_a_replicates_bits_do_not_depend_on_its_batch(seed):
    s, rng = random_stock(seed), np.random.default_rng(seed)
    model = model_of(s, K=LogUniform(30, 3000), M=Uniform(0.1, 0.4), steepness=Uniform(0.3, 0.9))
    draws = {k: model.all_parameters[k].quantile(rng.random(9)) for k in ("K", "M", "steepness")}

    def run(rows):
        stock = Stock(model, {k: x[rows] for k, x in draws.items()}, len(draws["K"][rows]))
        stock.replay(model.parts.past.catches * 10, model.managed_year)
        stock.at_F(np.full(1, 0.3))
        return np.vstack([stock.state.numbers, *reference_points(model, stock.p).values()])

    assert np.array_equal(run(slice(None))[:, 4:5], run(slice(4, 5)))


@pytest.mark.parametrize("seed", range(140, 152))
def test_a_target_f_is_met(seed):
    s = random_stock(seed)
    ages = (s.first_age + 2, s.first_age + 3) if seed % 2 else None
    stock = Stock(model_of(s, fbar_ages=ages, max_harvest_rate=0.999), {}, 3)
    step = stock.at_F(np.array([0, 0.02, 0.1]))
    assert step.detail.F.tolist() == pytest.approx([0, 0.02, 0.1], rel=1e-8)
    assert step.catch[:, 2] / step.catch[:, 2].sum() == pytest.approx(s.shares, rel=1e-8)


@pytest.mark.parametrize("seed", range(160, 166))
def test_spr_depletion_and_f01_follow_their_definitions(seed):
    s = random_stock(seed, **SIMPLE, fleets=1, equation="baranov", h=0.8, covers="landings")
    references = mse.References(spr=[0.6], depletion=[0.7], f01=True)
    found = points(model_of(s, references=references, max_harvest_rate=0.999), more=True)
    top = (s.selectivity * (1 - s.survival * (1 - s.retention))).max()

    def at(F):
        _, spawning, landings, _ = plain.per_recruit(s, [np.array([F / top])])
        return np.array([spawning, landings[0]])

    def slope(F):
        return (at(F + 1e-6) - at(F - 1e-6))[1]

    assert at(found["f_spr60"])[0] / at(0)[0] == pytest.approx(0.6, rel=1e-7)
    spr = at(found["f_depletion70"])[0] / at(0)[0]
    assert (3.2 * spr - 0.2) / 3 == pytest.approx(0.7, rel=1e-7)
    assert slope(found["f_01"]) / slope(0) == pytest.approx(0.1, rel=1e-3)
