"""A kind of data that is written in one class."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest
from scipy import stats

import mse
from mse.priors import Uniform
from operating_models import Assessed
from procedures import Refit
from tests.assessment import small_stock
from tests.assessment.made_up import Run
from tests.assessment.test_stock_synthesis_traps import read, with_multiplier
from tests.operating_models.imports import flat
from tests.stocks import (
    at_mode,
    mode_of,
    project,
    series,
    toy_ages,
    toy_data,
    toy_production,
)


@dataclass(frozen=True, kw_only=True)
class Eggs(mse.OtherSeries):
    each: mse.Parameter = 2.0

    def predict(self, year, p):
        return p["each"] * year["biomass"]


@dataclass(frozen=True, kw_only=True)
class Formula(mse.OtherSeries):
    formula: Any

    def predict(self, year, p):
        return self.formula(year)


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


@pytest.mark.parametrize("lag", [1, 3])
def test_a_procedure_sees_it_after_its_lag_with_the_stated_error(lag):
    model = toy_production(extra_sources=[Eggs(name="eggs", sigma=0.2, lag=lag)])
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


def test_its_own_parameters_are_estimated_and_a_poor_fit_draws_a_warning():
    errors = np.array([1.3, 0.7, 1, 1.2, 0.8])
    past = series(2005, 3 * schaefer(1000, toy_data().catch.values)[4:9] * errors)
    eggs = Eggs(name="eggs", sigma=Uniform(0.01, 1), each=Uniform(1, 9), past=past)
    fit = at_mode(toy_production(extra_sources=[eggs]))
    assert mode_of(fit)["eggs.each"] == pytest.approx(3 * stats.gmean(errors), rel=1e-4)
    assert mode_of(fit)["eggs.sigma"] == pytest.approx(np.log(errors).std(), rel=1e-3)
    sure = at_mode(toy_production(extra_sources=[eggs.replace(sigma=0.05)]))
    assert [any("residuals of 'eggs'" in x for x in f.warnings) for f in (fit, sure)] == [0, 1]


def seen(model, formula, **options):
    source = Formula(name="eggs", sigma=0.1, formula=formula, **options)
    return project(model.replace(extra_sources=[source]), Reading())


@pytest.mark.parametrize("name", ["biomass", "harvest_rate", "catch"])
@pytest.mark.parametrize("model", [toy_ages(spawning=0.75, seasons=2), Assessed(flat(0.7))])
def test_a_year_is_as_the_results_have_it(model, name):
    run = seen(model, lambda year: year[name])
    assert run.estimates["eggs"][0, 1:] == pytest.approx(getattr(run, name)[0, :-1])


def test_the_mean_weight_landed_is_that_of_the_numbers_at_age():
    weight, chosen = np.linspace(1, 5, 9), np.linspace(0, 1, 9)
    model = toy_ages(catch_weight=weight.tolist(), selectivity=chosen.tolist())
    ours = seen(model, lambda year: year["landings"] / year["landed_numbers"].sum(axis=0))
    plain = seen(
        model, lambda year: (weight * chosen) @ year["numbers"] / (chosen @ year["numbers"])
    )
    assert ours.estimates["eggs"] == pytest.approx(plain.estimates["eggs"])


def test_a_catch_multiplier_leaves_the_mean_weight_landed_alone(tmp_path):
    def mean_weight(factor):
        text = with_multiplier(Run(sexes=1), "parameter", factor)
        model = Assessed(read(tmp_path / str(factor), text))
        run = seen(model, lambda year: year["landings"] / year["landed_numbers"].sum(axis=0))
        return run.estimates["eggs"][0, 0]

    assert mean_weight(0.5) == pytest.approx(mean_weight(1))


def test_the_first_age_holds_recruits_that_are_spawned_later_in_the_year():
    run = seen(toy_ages(spawning=0.6, fbar_ages=(3, 6)), lambda year: year["numbers"][0])
    assert run.estimates["eggs"][0, 1:] == pytest.approx(run.series["recruits"][0, :-1])


@pytest.mark.parametrize("kind", ["ages", "production"])
def test_a_users_series_runs_on_an_import_whose_fit_is_cached(kind, tmp_path):
    jabba = small_stock.saved(tmp_path, small_stock.jabba(*small_stock.jabba_draws()))
    found = flat(0.7) if kind == "ages" else mse.read_assessment(jabba)
    model = Assessed(found, extra_sources=[Eggs(name="eggs", sigma=1e-9)])
    study = mse.Experiment({"a": model}, {"a": Reading(10)}, years=4, replicates=5)
    for _ in range(2):
        run = study.run(workers=1, progress=False).trajectories("a", "a")
        assert run.estimates["eggs"][:, 1:] == pytest.approx(2 * run.biomass[:, :-1])


def test_advice_takes_new_values_from_the_data_and_warns_without_them():
    eggs = Eggs(name="eggs", sigma=0.1, past=series(2009, [10, 20]))
    study = mse.Experiment({"a": toy_production(extra_sources=[eggs])}, {"a": Reading()})
    catches = {"catch": series(2001, [*toy_data().catch.values, 50, 50])}
    stale = study.advise("a", data=mse.Data(catches))
    assert any("'eggs' has no value for 2011-2012" in x for x in stale.warnings)
    fresh = study.advise("a", data=mse.Data(catches, {"eggs": series(2009, [10, 20, 30, 40])}))
    assert (stale.estimates["eggs"], fresh.estimates["eggs"]) == (20, 40)
    assert not any("eggs" in x for x in fresh.warnings)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        (lambda year: -year["biomass"], "not negative"),
        (lambda year: np.nan * year["biomass"], "gave nan"),
        (lambda year: np.ones((2, 2)), "for each replicate"),
        (lambda year: year["recruits"], "Choose from: biomass"),
    ],
)
def test_a_prediction_that_is_no_observation_is_refused(formula, words):
    with pytest.raises(mse.InputError, match=words):
        seen(toy_production(), formula)


def test_what_cannot_work_is_refused():
    eggs = Eggs(name="eggs", sigma=0.1)
    for name in ("eggs", "cpue", "catch"):
        with pytest.raises(mse.InputError, match=f"are called '{name}'"):
            toy_production(extra_sources=[eggs, eggs.replace(name=name)])
    with pytest.raises(mse.InputError, match="fleet of the series"):
        toy_production(extra_sources=[eggs.replace(fishery="trawl")])
    with pytest.raises(mse.InputError, match="lag"):
        Eggs(name="eggs", sigma=0.1, lag=0)
    with pytest.raises(mse.InputError, match="above zero"):
        Eggs(name="eggs", sigma=0.1, past=series(2009, [1, 0]))
    with pytest.raises(mse.InputError, match="extra_sources"):
        Refit(toy_production(K=Uniform(800, 3000), extra_sources=[eggs]))
    with pytest.raises(mse.InputError, match="CVs"):
        eggs.replace(past=series(2009, [1, 2], [0.1, 0.2]))
    with pytest.raises(mse.InputError, match="before the catches"):
        toy_production(extra_sources=[eggs.replace(past=series(1960, [1, 2]))])
    with pytest.raises(mse.InputError, match="Leave out past"):
        Assessed(flat(0.7), extra_sources=[eggs.replace(past=series(2009, [1, 2]))])
    closed = mse.Data({"catch": series(2008, [5, 0, 5])})
    with pytest.raises(mse.InputError, match="2009 had none"):
        toy_production(
            data=closed, extra_sources=[eggs.replace(fishery=True, past=series(2009, [1]))]
        )
