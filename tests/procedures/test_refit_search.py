"""How well a refit finds the mode, what it does when it cannot, and its error."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import mse
from mse.conditioning.mode import find_mode, surface_of
from mse.inference.laplace import Marginal
from mse.management.procedure import Flag
from mse.priors import InverseGamma, LogNormal, LogUniform, Uniform
from operating_models import AgeStructured, LengthLogistic, Production
from procedures import (
    ConstantCatch,
    Estimate,
    Estimator,
    F0n,
    HockeyStick,
    Limits,
    ModelBased,
    Percentile,
    Refit,
    Schaefer,
)
from tests import data_rich
from tests.stocks import BIOLOGY, condition, project, toy_ages, toy_data, toy_production

INDEX = {"cpue": mse.Index(sigma=0.1)}
CPUE = toy_data().indices["cpue"]


def catch_at_age():
    return data_rich.catch_at_age(data_rich.simulated(years=18, oldest=6)[0])


def state_space():
    sigma = InverseGamma(4, 0.03, root=True)
    return toy_production(
        K=LogNormal(1000, 0.5),
        r=LogNormal(0.3, 0.3),
        deviations=mse.Deviations(sigma),
        indices={"cpue": mse.Index(sigma=sigma)},
    )


def quick(model):
    return condition(model, mse.Mode(draws=200))


@pytest.mark.parametrize("build", [catch_at_age, state_space])
def test_a_replicates_bits_do_not_depend_on_its_batch(build):
    model, fit = build(), quick(build())

    def run(rows):
        procedure = ModelBased(Refit(model), Percentile(F0n(0), 35))
        return project(model, procedure, fit=fit, replicates=rows, years=2)

    whole, part = run(range(10)), run(range(7, 9))
    assert np.isfinite(whole.advice).all()
    np.testing.assert_array_equal(whole.advice[7:9], part.advice)
    np.testing.assert_array_equal(whole.estimates["K"][7:9], part.estimates["K"])


def test_a_failed_fit_is_counted_and_spares_the_other_replicates():
    model = toy_production(K=Uniform(500, 3000), indices=INDEX)

    class Misreported(Refit):
        def estimate(self, observed, memory):
            catch = observed.catch.values.copy()
            catch[1, 4] *= 1000 if observed.year == 2012 else 1
            catch = mse.Series(observed.catch.years, catch)
            return super().estimate(dataclasses.replace(observed, catch=catch), memory)

    found, usual = (
        project(model, ModelBased(x(model), F0n(0)), years=3) for x in (Misreported, Refit)
    )
    assert np.argwhere(found.flags & Flag.FIT_FAILED).tolist() == [[1, 1]]
    assert np.isnan(found.estimates["K"][1, 1]) and found.tac[1, 1] == found.tac[1, 0]
    np.testing.assert_array_equal(found.tac[[0, 2, 3]], usual.tac[[0, 2, 3]])


def test_a_model_that_cannot_be_traced_gives_the_same_estimates():
    class Opaque(Production):
        def biomass(self, state, p):
            return np.asarray(super().biomass(state, p))

    settings = {"K": Uniform(500, 3000), "r": LogNormal(0.3, 0.3), "indices": INDEX}
    truth, found = Production(toy_data(), **settings), []
    for kind in (Production, Opaque):
        procedure = ModelBased(Refit(kind(toy_data(), **settings)), F0n(0))
        found.append(project(truth, procedure, years=3, noisy=True).estimates["biomass"])
    assert found[0] == pytest.approx(found[1], rel=1e-3)


def test_lengths_are_refitted():
    def model(half):
        biology = BIOLOGY.replace(length_cv=0.1, length_classes=np.arange(0, 81, 5))
        sample = {"catch": mse.LengthSample(size=500, edges=range(0, 81, 10))}
        settings = {"K": 1500, "M": 0.25, "steepness": 0.7, "lengths": sample, "indices": INDEX}
        return AgeStructured(toy_data(), biology, selectivity=LengthLogistic(half, 8), **settings)

    found = project(model(33), ModelBased(Refit(model(Uniform(15, 45))), F0n(0)), years=3)
    assert found.estimates["selectivity.length50"][:, -1] == pytest.approx(33, rel=0.01)


def first_tacs(model, estimator, percents):
    rules = (ModelBased(estimator, Percentile(F0n(0), x)) for x in percents)
    fit = condition(model, mse.Mode())
    return [project(model, x, fit=fit, years=1, replicates=range(1)).tac[0, 0] for x in rules]


def test_a_percentile_is_that_of_the_posterior_on_a_grid():
    K, r = np.meshgrid(np.geomspace(500, 5000, 600), np.linspace(0.05, 0.8, 600))
    B, logs, possible = K, [], True
    for catch, index in zip(*(x.values for x in (toy_data().catch, CPUE)), strict=True):
        logs.append(np.log(index / B))
        possible &= catch < 0.9 * B
        B = np.maximum(B + r * B * (1 - B / K) - catch, 1e-6)
    weight = possible * np.exp(-len(logs) * np.var(logs, axis=0) / (2 * 0.1**2))
    model = toy_production(K=LogUniform(500, 5000), r=Uniform(0.05, 0.8), indices=INDEX)
    percents = [5, 20, 35, 50, 80, 95]
    tacs = first_tacs(model, Refit(model), percents)
    chances = [100 * weight[tac > r * B / 2].sum() / weight.sum() for tac in tacs]
    assert chances == pytest.approx(percents, abs=1)


def with_recruitment():
    return toy_ages(K=LogUniform(500, 5000), indices=INDEX, deviations=mse.Deviations(0.5))


@pytest.mark.parametrize("build", [state_space, with_recruitment])
def test_a_percentile_gives_its_chance_among_a_samplers_draws(build):
    model, percents = build(), [10, 35, 80]
    fit = condition(model, mse.Sampler(draws=4000))
    run = project(model, ConstantCatch(0), fit=fit, years=1, replicates=range(4000))
    true = run.biomass[:, 0] * run.msy / run.b_msy
    chances = [100 * (tac > true).mean() for tac in first_tacs(model, Refit(model), percents)]
    assert chances == pytest.approx(percents, abs=4)  # each side has an error of over 1


def test_a_percentile_of_an_estimate_with_errors_is_lognormal():
    class Rough(Estimator):
        def estimate(self, observed, memory):
            values = {"biomass": np.full(1, 500.0), "harvest_rate_msy": np.full(1, 0.2)}
            errors = {"biomass": np.array([[150.0, 0]]), "harvest_rate_msy": np.array([[0, 0.08]])}
            return Estimate(values, errors=lambda: errors)

    tacs = first_tacs(toy_production(), Rough(), [10, 35, 80])
    assert stats.lognorm.cdf(tacs, 0.5, scale=100) == pytest.approx([0.1, 0.35, 0.8], abs=0.02)


def test_tacs_that_stand_in_for_catches_do_not_sway_the_fit():
    model = toy_production(K=LogUniform(500, 5000), indices=INDEX)
    low, high = (
        project(model, ModelBased(Refit(model), F0n(0)), years=3, schedule=schedule)
        for schedule in (mse.Schedule(lag=2, fixed={2011: x, 2012: x}) for x in (10, 900))
    )
    assert high.estimates["K"][0, 2] == pytest.approx(low.estimates["K"][0, 2], rel=1e-3)
    assert high.flags[0, 2] & Flag.AT_BOUND
    assert high.tac[0, 2] < low.tac[0, 2] / 10


@pytest.mark.parametrize("catch_lag", [1, 4])
def test_a_production_model_that_cannot_outlast_the_late_catches_is_exhausted(catch_lag):
    truth = mse.Scenario(toy_production(), monitoring={"catch": mse.Monitoring(lag=catch_lag)})
    rule = ModelBased(Schaefer(K=(600, 850), r=0.3), HockeyStick(), Limits(down=0.1))
    run = project(truth, rule, last_tac=220, years=9)
    assert not (run.flags & Flag.FALLBACK).any()
    assert (run.estimates["biomass"][:, -1] == 0).all()
    assert run.tac[0] == pytest.approx(220 * 0.9 ** np.arange(1, 10))


@pytest.mark.parametrize("seed", range(8))
def test_a_crash_never_leaves_the_old_tac_standing(seed):
    rng = np.random.default_rng(seed)
    model = [state_space, with_recruitment][seed % 2]()
    estimator = Schaefer() if seed == 7 else Refit(model)
    rule = Percentile(HockeyStick(), 35) if seed in (2, 3) else HockeyStick()
    truth = toy_production(indices=INDEX, deviations=mse.Deviations(0.08))
    lags = {"catch": mse.Monitoring(lag=int(rng.integers(1, 4)))}
    run = project(
        mse.Scenario(truth, monitoring=lags),
        ModelBased(estimator, rule, Limits(up=0.15, down=0.15)),
        noisy=True,
        replicates=range(8),
        years=11,
        last_tac=220,
        schedule=mse.Schedule(interval=2, lag=int(rng.integers(3))),
    )
    assert np.median(run.depletion[:, -1]) < 0.05
    assert not (run.flags & Flag.FALLBACK).any()
    assert np.median(run.tac[:, -1] / run.tac[:, -2]) == pytest.approx(0.85)


def test_a_percentile_needs_an_estimator_with_an_error():
    with pytest.raises(mse.InputError, match="knows its own error"):
        project(toy_production(), ModelBased(Schaefer(), Percentile(F0n(0), 35)), years=1)


def shortfalls(model, replicates, years):
    """How far each refit's log likelihood is under the best of several cold searches."""
    gaps = []

    class Checked(Refit):
        def estimate(self, observed, memory):
            found, surface = super().estimate(observed, memory), self._surface(observed)
            z, rows = found.memory["mode"], np.arange(len(observed.last_tac))
            starts = np.random.default_rng(observed.year).normal(0, 0.5, (len(rows), 4, z.shape[1]))
            starts[..., 0] += 1.5  # a large K, which can supply the catches
            with np.errstate(all="ignore"):
                cold = surface.search(np.concatenate(starts), np.repeat(rows, 4))
                warm = laplace_value(surface, z, rows)
            assert cold.converged.mean() > 0.8
            failed = (found.flags & Flag.FIT_FAILED) > 0
            gaps.extend(np.where(failed, np.inf, warm - cold.value.reshape(-1, 4).min(axis=1)))
            return found

    procedure = ModelBased(Checked(model), F0n(0))
    project(model, procedure, fit=quick(model), replicates=range(replicates), years=years)
    return np.array(gaps)


def laplace_value(surface, z, rows):
    y = surface.coordinates(z, rows)
    if not surface.integrate:
        return surface.slopes(y, rows)[0]
    return Marginal(surface.slopes, y, surface.leading)(y[:, : surface.leading])[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        lambda: data_rich.catch_at_age(data_rich.simulated()[0]),
        state_space,
        lambda: toy_production(K=LogUniform(300, 1e4), r=Uniform(0.05, 0.8), indices=INDEX),
    ],
)
def test_99_percent_of_refits_are_as_good_as_cold_searches(build):
    gaps = shortfalls(build(), replicates=40, years=10)
    assert np.mean(gaps < 0.01) >= 0.99


def test_the_first_refit_is_the_models_own_mode():
    model = state_space()
    surface = surface_of(model, mse.Mode())
    mode = surface.target.problem.values(find_mode(surface, np.random.default_rng(1))[0])
    found = project(model, ModelBased(Refit(model), F0n(0)), years=1).estimates
    for name in ("K", "deviations.sigma"):
        assert found[name][0, 0] == pytest.approx(mode[name][0], rel=0.01)
