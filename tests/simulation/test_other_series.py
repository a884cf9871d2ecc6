"""A kind of data that is written in one class."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import mse
from mse.priors import Uniform
from procedures import Refit
from tests.stocks import at_mode, mode_of, project, series, toy_data, toy_production


@dataclass(frozen=True, kw_only=True)
class Eggs(mse.OtherSeries):
    def expected(self, stock):
        return 2 * stock.model.biomass(stock.moment(self.timing)[0], stock.p)


def schaefer(K, catches):
    biomass = [K]
    for catch in catches:
        biomass.append(biomass[-1] + 0.3 * biomass[-1] * (1 - biomass[-1] / K) - catch)
    return np.array(biomass)


@dataclass(frozen=True)
class Reading(mse.Procedure):
    tac: float = 50

    def advise(self, observed, memory):
        eggs = observed.other["eggs"]
        seen = {"eggs": eggs.values[:, -1], "year": eggs.years[-1]}
        return mse.Advice(np.full(len(eggs.values), self.tac), estimates=seen)


@pytest.mark.parametrize(("timing", "lag"), [(0, 0), (0, 2), (0.5, 1)])
def test_a_procedure_sees_it_after_its_lag_with_the_stated_error(timing, lag):
    model = toy_production(extra_sources=[Eggs(name="eggs", sigma=0.2, timing=timing, lag=lag)])
    true = 2 * schaefer(1000, [*toy_data().catch.values, *[50] * 10])[10 - lag : 20 - lag]
    exact = project(model, Reading()).estimates
    assert exact["year"][0].tolist() == list(range(2011 - lag, 2021 - lag))
    assert exact["eggs"][0] == pytest.approx(true)
    noisy = project(model, Reading(), replicates=range(1000), noisy=True).estimates["eggs"]
    assert stats.kstest(np.log(noisy / true).ravel() / 0.2, "norm").pvalue > 1e-3


def test_it_needs_a_catch_if_it_is_from_the_fishery():
    past = series(2009, [900, 900])
    model = toy_production(extra_sources=[Eggs(name="eggs", sigma=0.2, fishery=True, past=past)])
    assert set(project(model, Reading(0)).estimates["year"][0]) == {2010}


def test_the_model_is_fitted_to_its_real_values():
    values = 2 * schaefer(1500, toy_data().catch.values)[4:9] * [1.1, 0.9, 1, 1.05, 0.95]
    eggs = Eggs(name="eggs", sigma=0.1, past=series(2005, values))
    model = toy_production(
        data=mse.Data(toy_data().catches), K=Uniform(800, 3000), extra_sources=[eggs]
    )
    fit, sizes = at_mode(model), np.linspace(1400, 1600, 2001)
    fitted = 2 * schaefer(sizes, toy_data().catch.values)[4:9]
    nll = -stats.norm.logpdf(np.log(values)[:, None], np.log(fitted), 0.1).sum(axis=0)
    assert mode_of(fit)["K"] == pytest.approx(sizes[nll.argmin()], abs=0.2)
    assert fit.dataset["nll"].sel(component="eggs") == pytest.approx(nll.min(), abs=1e-4)


def test_refits_of_earlier_years_do_not_see_its_later_values():
    def checked(last):
        eggs = Eggs(name="eggs", sigma=0.05, past=series(2007, [1300, 1200, 1200, last]))
        model = toy_production(K=Uniform(800, 3000), extra_sources=[eggs])
        return at_mode(model, hindcast=2, retrospective=2).dataset

    usual, high = checked(1200), checked(4000)
    assert high["mode"].sel(quantity="K") > 1.1 * usual["mode"].sel(quantity="K")
    np.testing.assert_allclose(high["hindcast"], usual["hindcast"], rtol=1e-4)
    np.testing.assert_allclose(high["retrospective"][2], usual["retrospective"][2], rtol=1e-4)


def test_advice_reads_as_far_as_the_catches_reach():
    eggs = Eggs(name="eggs", sigma=0.1, past=series(2009, [10, 20, 30, 40]))
    study = mse.Experiment({"a": toy_production(extra_sources=[eggs])}, {"a": Reading()})
    newer = mse.Data({"catch": series(2001, [*toy_data().catch.values, 50, 50])})
    assert study.advise("a").estimates["eggs"] == 20
    assert study.advise("a", data=newer).estimates["eggs"] == 40


def test_what_cannot_work_is_refused():
    eggs = Eggs(name="eggs", sigma=0.1)
    for name in ("eggs", "cpue", "catch"):
        with pytest.raises(mse.InputError, match=f"are called '{name}'"):
            toy_production(extra_sources=[eggs, eggs.replace(name=name)])
    with pytest.raises(mse.InputError, match="fleet of the series"):
        toy_production(extra_sources=[eggs.replace(fishery="trawl")])
    with pytest.raises(mse.InputError, match="not known when"):
        Eggs(name="eggs", sigma=0.1, timing=0.5, lag=0)
    with pytest.raises(mse.InputError, match="above zero"):
        Eggs(name="eggs", sigma=0.1, past=series(2009, [1, 0]))
    with pytest.raises(mse.InputError, match="extra_sources"):
        Refit(toy_production(K=Uniform(800, 3000), extra_sources=[eggs]))
