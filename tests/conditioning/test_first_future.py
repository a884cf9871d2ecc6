"""Where the fitted or imported past ends, the future's deviations must follow on from it."""

import numpy as np
import pytest

import mse
from mse.conditioning.level import shrunk_level
from mse.priors import Drawn
from mse.simulation.loop import Futures
from mse.simulation.present import Posterior
from procedures import ConstantCatch
from tests.stocks import at_mode, condition, project, series, toy_ages, toy_data, toy_production

CATCHES = mse.Data(toy_data().catches)
MANY = {"replicates": range(4000), "years": 2}


def first_biomass(model, draws, **options):
    fit = condition(model, mse.Imported(draws, **options))
    return project(model, ConstantCatch(0), fit=fit, **MANY).biomass[:, 0]


@pytest.mark.parametrize("rows", [1, 1000])
def test_each_replicate_draws_the_deviation_that_an_import_lacks(rows):
    model = toy_production(data=CATCHES, K=Drawn(), deviations=mse.Deviations({2011: 0.2}))
    calm = first_biomass(model.replace(deviations=None), {"K": [1000]})[0]
    logs = np.log(first_biomass(model, {"K": np.full(rows, 1000.0)}) / calm)
    assert len(set(logs)) == 4000
    assert [logs.mean(), logs.std()] == pytest.approx([-0.02, 0.2], abs=0.01)


def test_a_lacking_deviation_follows_the_imported_one_before():
    noise = mse.Deviations({2010: 0.2}, autocorrelation=0.8)
    model = toy_production(data=CATCHES, K=Drawn(), deviations=noise)
    draws = {"K": [1000], "deviation[2010]": [0.3]}
    level = first_biomass(model, draws | {"deviation[2011]": [0]})
    logs = np.log(first_biomass(model, draws) / level)
    assert [logs.mean(), logs.std()] == pytest.approx([0.8 * 0.3, 0.2 * 0.6], abs=0.007)


def test_a_last_deviation_carries_on_from_imported_numbers():
    def recruits(more, **options):
        fit = condition(model, mse.Imported({"K": [1000]} | more, **options))
        run = project(model, ConstantCatch(0), fit=fit, **MANY)
        return np.log(run.series["recruits"][:, 0])

    model = toy_ages(
        data=CATCHES,
        K=Drawn(),
        numbers=list(300 * np.exp(-0.3 * np.arange(9))),
        deviations=mse.Deviations(0.5, autocorrelation=0.8),
        references=mse.References(spr=[0.4]),
    )
    level = recruits({"deviation[2011]": [0]})
    for logs in (
        recruits({"deviation[2010]": [-1]}) - level,
        recruits({"eps[2010]": [-1]}, names={"deviation": "eps"}) - level,
    ):
        assert [logs.mean(), logs.std()] == pytest.approx([-0.8, 0.5 * 0.6], abs=0.015)
    assert (recruits({}) - level).std() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("corrected", [True, False])
def test_a_mode_only_projection_keeps_the_level_of_the_past(corrected):
    data = mse.Data({"catch": series(1931, np.zeros(80))})
    noise = mse.Deviations(0.8, bias_correction=corrected)
    model = toy_ages(data=data, deviations=noise, references=mse.References(spr=[0.4]))
    run = project(model, ConstantCatch(0), fit=at_mode(model), years=80)
    # Beverton and Holt's equilibrium, with every year's recruits scaled alike.
    scale = np.exp(-0.32 * corrected)
    assert run.biomass / 1000 == pytest.approx((4 * 0.7 * scale - 0.3) / (5 * 0.7 - 1), rel=1e-3)
    assert run.depletion == pytest.approx(1, rel=1e-3)
    assert all(x.passed for x in at_mode(model).future)


def test_a_mode_whose_deviations_vary_as_sigma_says_eases_to_the_curves_mean():
    data = mse.Data({"catch": series(1931, np.zeros(80))})
    model = toy_ages(
        data=data, deviations=mse.Deviations(0.6), references=mse.References(spr=[0.4])
    )
    draws = {
        f"deviation[{x}]": [0.6 * (-1) ** x * (x < 2008)] for x in model.parts.past.deviation_years
    }
    posterior = Posterior(condition(model, mse.Imported(draws)).posterior.draws, noisy=False)
    assert not shrunk_level(model, posterior.draws)
    run = Futures(mse.Scenario(model), posterior, range(1), years=80, seed=0).run(ConstantCatch(0))
    assert np.abs(np.diff(np.log(run.series["recruits"][0]))).max() < 0.05
    assert run.biomass[0, -1] == pytest.approx(1000, rel=1e-3)
