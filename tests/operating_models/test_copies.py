"""A copy of an import is the model that its settings would have built."""

import pickle

import numpy as np
import pytest

import mse
from mse.priors import Drawn
from operating_models import Assessed, FittedRecruitment
from procedures import ConstantControls, HarvestRate, ModelBased, ShortcutBiomass
from tests.assessment import small_stock
from tests.operating_models.imports import flat
from tests.stocks import condition, project


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    jabba = small_stock.jabba(*small_stock.jabba_draws())
    saved = small_stock.saved(tmp_path_factory.mktemp("jabba"), jabba)
    return {
        "production": mse.read_assessment(saved),
        "ages": flat(0.7),
        "limited": flat(0.8, limits={"Blim": 300.0}),
    }


def future(model):
    return project(model, ConstantControls(F=0.1), fit=condition(model), replicates=range(20))


@pytest.mark.parametrize(
    ("old", "new"), [("production", "ages"), ("ages", "production"), ("limited", "ages")]
)
def test_nothing_of_the_old_assessment_stays(sources, old, new):
    sent = pickle.loads(pickle.dumps(Assessed(sources[old])))
    copy, fresh = sent.replace(f01=False).replace(assessment=sources[new]), Assessed(sources[new])
    assert (copy.deviations, copy.references) == (fresh.deviations, fresh.references)
    assert future(copy).biomass.tolist() == future(fresh).biomass.tolist()


def test_a_users_limits_stay(sources):
    model = Assessed(sources["limited"], references=mse.References(limits={"Bpa": 400.0}))
    assert model.references.limits == {"Blim": 300, "Bpa": 400}
    assert model.replace(assessment=sources["ages"]).references.limits == {"Bpa": 400}


def test_a_grid_of_sigmas_reaches_the_recruits(sources):
    for name, model in mse.grid(Assessed(sources["ages"]), sigma=[0.05, 0.8]).items():
        sigma = float(name.removeprefix("sigma="))
        assert model.replace(luck="a").deviations.sigma == sigma
        assert np.log(future(model).series["recruits"][:, 2:]).std() == pytest.approx(
            sigma, rel=0.3
        )


def test_edited_deviations_of_an_aged_run_serve_a_production_model(sources):
    edited = Assessed(
        sources["production"], deviations=mse.Deviations(0.1, autocorrelation=Drawn())
    )
    plain = edited.replace(deviations=mse.Deviations(0.1))
    assert future(edited).biomass.tolist() == future(plain).biomass.tolist()


def test_the_bias_correction_returns_with_the_assessments_own_curve(sources):
    noise = mse.Deviations(0.8)
    fitted = Assessed(sources["ages"], deviations=noise, recruitment=FittedRecruitment("ricker"))
    assert not fitted.deviations.bias_correction
    assert fitted.replace(recruitment=None).deviations == noise


def test_the_shortcuts_biomass_is_the_same_beside_its_ages(sources):
    model, rule = Assessed(sources["ages"]), ModelBased(ShortcutBiomass(), HarvestRate(0.1))
    plain, aged = (
        project(mse.Scenario(model, shortcut=mse.Shortcut(sigma=0.2, at_age=x)), rule)
        for x in (False, True)
    )
    assert aged.tac.tolist() == plain.tac.tolist()
