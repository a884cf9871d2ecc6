"""Settings that would be misread, or lost, if they were let through."""

from dataclasses import dataclass

import pandas as pd
import pytest

import mse
from mse.priors import Beta, Normal, Truncated
from operating_models import Aggregation, Assessed, Lorenzen, Production
from tests.assessment import small_stock as small
from tests.stocks import at_mode, toy_ages, toy_data, toy_production

K = mse.FromDepletion(Beta(2, 2), within=(100, 1e4))


@dataclass(frozen=True, kw_only=True)
class Depleted(Production):
    depletion: mse.Parameter


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: toy_ages(index_selectivity=["cpue"]), "index_selectivity must be a dict"),
        (lambda: toy_ages(ages=["cpue"]), "ages must be a dict"),
        (lambda: toy_ages(random_start="no"), "True or False"),
        (lambda: toy_production(random_start="no"), "True or False"),
        (lambda: toy_ages(M=Lorenzen(0.2)).replace(weight=[0, 0, *range(1, 8)]), "mid-year"),
        (lambda: Depleted(toy_data(), K=1e3, r=0.3, depletion=0.5), "names a result"),
        (lambda: mse.AgeSample(error=[[1], [0, 1]]), "square matrix"),
        (lambda: Aggregation([(2001, 2003, 2005)], factor=2), "first, last"),
        (lambda: Truncated(Normal(0, 1), low=None), "Truncated low"),
        (lambda: at_mode(toy_production(K=Truncated(K, high=5e3))), "truncate FromDepletion"),
        (lambda: mse.reweight(pd.DataFrame({"K": [500.0]}), {"K": (K, K)}), "'depletion'"),
        (lambda: mse.Imported({"K": ["a"]}), "array of numbers"),
        (lambda: mse.Imported({"K": [1]}, drop_impossible="no"), "True or False"),
    ],
)
def test_it_is_refused(build, message):
    with pytest.raises(mse.InputError, match=message):
        build()


def test_an_assessment_without_ages_is_an_assessed_that_refuses_their_settings(tmp_path):
    found = mse.read_assessment(small.saved(tmp_path, small.jabba(*small.jabba_draws())))
    assert type(Assessed(found).replace(luck="a")) is Assessed
    for setting in (
        {"recruitment_level": 0.5},
        {"draws": 10},
        {"ages": {"catch": mse.AgeSample()}},
    ):
        with pytest.raises(mse.InputError, match=f"no ages, so leave out {next(iter(setting))}"):
            Assessed(found, **setting)
