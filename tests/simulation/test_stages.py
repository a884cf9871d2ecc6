"""The loop over a list of stocks."""

import dataclasses

import numpy as np
import pytest

import mse
from mse.simulation.loop import Futures, ManagedStock, project
from mse.simulation.present import Posterior
from operating_models import Assessed
from procedures import ConstantControls, Empirical, IndexSlope, SlopeRule
from tests.operating_models.imports import flat
from tests.stocks import at_mode, series, toy_ages, toy_production

SLOPE = Empirical(IndexSlope(), SlopeRule(gain_up=1, gain_down=2))


def futures(model, years=8, **options):
    posterior = Posterior(at_mode(model).posterior.draws)
    scenario = mse.Scenario(model, implementation=mse.Implementation(sigma=0.1, carry_over=0.2))
    return Futures(scenario, posterior, range(5), years=years, seed=3, **options)


def test_stocks_that_share_a_loop_keep_the_bits_that_they_have_alone():
    noise, cpue = mse.Deviations({2011: 0.3}), series(2001, np.linspace(1, 0.6, 19))
    data = mse.Data({"catch": series(2001, [50] * 19)}, {"cpue": cpue})
    pairs = [
        (futures(toy_production(data=data)), SLOPE),
        (
            futures(
                toy_ages(data=data, seasons=2, deviations=noise), schedule=mse.Schedule(interval=3)
            ),
            SLOPE,
        ),
        (futures(Assessed(flat(0.7))), ConstantControls(F=0.1)),
    ]
    together = project([ManagedStock(*pair) for pair in pairs])
    assert len({run.biomass.tobytes() for run in together}) == 3
    for (present, procedure), run in zip(pairs, together, strict=True):
        np.testing.assert_equal(dataclasses.asdict(run), dataclasses.asdict(present.run(procedure)))


def test_choosing_the_catch_leaves_the_stock_alone():
    present = futures(toy_production())
    stock = ManagedStock(present, SLOPE)
    stock.observe()
    stock.advise()
    first, again = stock.choose_catch(), stock.choose_catch()
    assert again.wanted.tolist() == first.wanted.tolist()
    assert first.wanted[0] == pytest.approx(present.run(SLOPE).catch[:, 0])


def test_stocks_of_other_years_are_refused():
    with pytest.raises(mse.InputError, match="same years"):
        project([ManagedStock(futures(toy_production(), years), SLOPE) for years in (3, 4)])


def test_a_users_parameters_can_have_the_names_that_the_framework_uses():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Named(type(toy_production())):
        deviation: mse.Parameter = 1.0
        catch_error: mse.Parameter = 2.0
        past: mse.Parameter = 3.0
        dynamics: str = "mine"

    usual = toy_production(deviations=mse.Deviations({2011: 0.2}))
    own = Named(usual.data, K=1000, r=0.3, deviations=usual.deviations)
    assert futures(own).run(SLOPE).biomass.tolist() == futures(usual).run(SLOPE).biomass.tolist()
