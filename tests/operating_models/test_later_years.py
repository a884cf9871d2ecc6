"""The years after an assessment are those of its closed loop, whether updated or refitted."""

import dataclasses

import numpy as np
import pytest

import mse
from mse.long_term import limits
from operating_models import Assessed, FittedRecruitment, FromYears
from procedures import ConstantCatch
from tests import ices_stock
from tests.assessment.made_up import FLEETS, LAST, Run
from tests.operating_models.test_refit import random_run
from tests.operating_models.test_update import LATER, fitted, series, simulated, since

MODE = mse.Mode()
pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")


def with_bycatch(assessment):
    fleets = dict(assessment.past.fleets)
    fleets["longline"] = dataclasses.replace(fleets["longline"], bycatch=True)
    return assessment.replace(past=dataclasses.replace(assessment.past, fleets=fleets))


def future(model, catch, years):
    count = years[-1] + 1 - model.managed_year
    results = simulated(model, ConstantCatch(catch), years=count, replicates=1, method=MODE)
    return results.dataset.sel(year=years, fleet=list(FLEETS)).squeeze()


@pytest.mark.parametrize("seed", range(8))
def test_any_future_is_the_same_in_the_loop_an_update_and_a_refit(seed, tmp_path):
    rng = np.random.default_rng(300 + seed)
    run = dataclasses.replace(random_run(rng), forecast_recruits=float(rng.choice([1, 0.6])))
    assessment = mse.read_assessment(run.write(tmp_path, benchmarks=False))
    choices = [
        {"recruitment_level": 0.6},
        {"recruitment": FittedRecruitment("ricker")},
        {"future_biology": FromYears(2005, 2010)},
        {},
    ]
    covers = str(rng.choice(["landings", "removals"]))
    assessment = with_bycatch(assessment) if rng.integers(2) else assessment
    base = Assessed(assessment, draws=20, tac_covers=covers, **choices[seed % 4])
    updated, years = base.update(since(3000)), list(range(LAST + 4, LAST + 7))
    loop = future(base, 3000, years)
    for model in (updated, updated.refit()):
        ours = future(model, 3000, years)
        assert ours["biomass"].values == pytest.approx(loop["biomass"].values, rel=0.005)
        assert ours["fleet_catch"].values == pytest.approx(loop["fleet_catch"].values, rel=0.02)


def test_a_refits_later_recruits_vary_as_an_updates_do():
    base = Assessed(ices_stock.assessment(curve=lambda S: 0.5 * S), draws=400)
    catch = 0.3 * base.data.catch.values[-1]
    updated = base.update(since(catch, base.managed_year + np.arange(3)))
    ours, theirs = (
        np.log(x.prepare(fitted(x).posterior.draws)["past"].numbers(x.managed_year - 1)[1])
        for x in (updated.refit(), updated)
    )
    assert ours.mean() == pytest.approx(theirs.mean(), abs=0.1)
    assert ours.std() == pytest.approx(theirs.std(), rel=0.25)


def test_the_fleets_shares_of_later_catches_go_on_across_areas(tmp_path):
    base = Assessed(mse.read_assessment(Run(areas=2).write(tmp_path, benchmarks=False)))
    given = {"trawl": series(LATER, 1000), "longline": series(LATER, 3000)}
    model = base.update(mse.Data(given))
    past = model.prepare(fitted(model, MODE).posterior.draws)["past"]
    rates = np.array([past.cycle(year).rates[0, :, 0] for year in LATER])
    relative = model.parts.dynamics.future.lasting[1].relative_rates[0, :, 0]
    assert relative == pytest.approx((rates / rates.sum(axis=1)[:, None]).mean(axis=0), rel=0.01)
    trawl, longline = future(model, 4000, [LAST + 4])["fleet_catch"].values
    assert trawl < longline / 2


@pytest.mark.parametrize("areas", [1, 2])
def test_a_factor_on_a_fleets_catch_moves_its_future_share_once(areas, tmp_path):
    base = Assessed(mse.read_assessment(Run(areas=areas).write(tmp_path, benchmarks=False)))
    plain, more = (
        np.divide(*future(x, 4000, [LAST + 1])["fleet_catch"].values)
        for x in (base, base.refit(catches={"trawl": 1.2}))
    )
    assert more / plain == pytest.approx(1.2, rel=0.04)


def test_a_total_that_is_not_what_the_tac_covers_is_refused(tmp_path):
    assessment = mse.read_assessment(Run(discards=True).write(tmp_path, benchmarks=False))
    with pytest.raises(mse.InputError, match="headed landings"):
        Assessed(assessment).update(mse.Data({"landings": series(LATER, 4000)}))
    base = Assessed(with_bycatch(assessment))
    with pytest.raises(mse.InputError, match="seems to take in longline"):
        base.update(since(base.data.catch.values[-1], [LAST, LAST + 1]))


def test_bpa_rests_on_the_assessments_error_and_not_a_forecasts(tmp_path):
    base = Assessed(mse.read_assessment(Run().write(tmp_path)), draws=200)
    found = []
    for model in (base, base.update(since(4000, LAST + 1 + np.arange(8)))):
        record = model.parts.past.draws(True)
        found.append(limits.precautionary(model, 1000, record.biomass, record.source)[0])
    assert found[1] == pytest.approx(found[0], rel=0.01)
