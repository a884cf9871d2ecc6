"""A copy of an import is the model that its settings would have built."""

import pickle

import numpy as np
import pytest

import mse
from mse.priors import Drawn
from mse.runner.identity.fingerprint import fingerprint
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
    assert fingerprint(copy) == fingerprint(fresh)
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


FITTED = FittedRecruitment("ricker", autocorrelation=0.0)


@pytest.mark.parametrize(
    ("first", "changes"),
    [
        ({"recruitment": FITTED, "deviations": mse.Deviations(0.4)}, {"recruitment": None}),
        ({"recruitment": FITTED}, {"recruitment": None}),
        ({"recruitment": FITTED}, {"recruitment": FITTED.replace(trim=1, bias_correction=True)}),
        ({"assessment": "production"}, {"assessment": "ages"}),
    ],
)
def test_only_the_edited_setting_becomes_the_users(sources, first, changes):
    first, changes = (
        x | ({"assessment": sources[x["assessment"]]} if "assessment" in x else {})
        for x in ({"assessment": "ages"} | first, changes)
    )
    model, direct = Assessed(**first), Assessed(**first | changes).replace(sigma=0.8)
    for copy in (model.replace(sigma=0.8, **changes), model.replace(sigma=0.8).replace(**changes)):
        assert copy.deviations == direct.deviations
        assert copy.deviations.sigma == 0.8


def test_an_edit_to_the_same_value_keeps_the_cap_on_the_largest_year_class(tmp_path):
    found = mse.read_assessment(small_stock.saved(tmp_path, small_stock.sam(small_stock.stock())))
    model = Assessed(found, references=mse.References(f_msy=0.2), draws=50)
    same = model.replace(trim=model.deviations.trim)
    own = model.replace(deviations=mse.Deviations(Drawn(), autocorrelation=Drawn(), trim=3.0))
    usual, edited, free = (future(x).series["recruits"] for x in (model, same, own))
    assert edited.tolist() == usual.tolist()
    assert free.max() > usual.max()
    with pytest.raises(mse.InputError, match="medians"):
        model.replace(bias_correction=True)


def test_limits_that_are_passed_on_are_the_users(sources):
    model = Assessed(sources["limited"])
    for passed in ({"references": model.references}, {"limits": model.references.limits}):
        assert model.replace(assessment=sources["ages"], **passed).references.limits == {
            "Blim": 300
        }
