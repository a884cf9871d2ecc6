"""Pairing, closures and weights as given, and the warnings on set-ups that may not be meant."""

import functools
import pickle
import subprocess
import sys

import numpy as np
import pytest

import mse
from mse.model.observing import ObservationModel
from mse.runner.identity.fingerprint import fingerprint
from operating_models import (
    AgeStructured,
    Biology,
    DieOff,
    Fleet,
    FromYears,
    GrowthChange,
    Production,
    RegimeShift,
    SelectivityChange,
    ShareChange,
)
from procedures import ConstantCatch, ConstantControls
from tests.shared_cases import CASES, needs_cases

YEARS = np.arange(1990, 2010)
IDLE = mse.Data({"catch": mse.Series(YEARS, np.zeros(20))})
FISH = Biology(plus_group=3, weight=[0.1, 1, 2, 4], maturity=[0, 0, 1, 1])
FLAT = ConstantCatch(30)


def run(scenario, procedure=FLAT, **settings):
    study = mse.Experiment(
        {"s": scenario}, {"p": procedure}, **{"years": 6, "replicates": 1} | settings
    )
    return study.run(workers=1, progress=False)


def future(*args, **settings):
    return run(*args, **settings).trajectories("s", "p")


def indexed(years, **index):
    data = mse.Data(IDLE.catches, {"cpue": mse.Series(np.array(years), np.ones(len(years)))})
    return Production(data, K=1000, r=0.3, indices={"cpue": mse.Index(sigma=0.1, **index)})


def aged(data=IDLE, biology=FISH, **settings):
    usual = {"K": 1000, "M": 0.3, "steepness": 1, "catch_equation": "baranov"}
    return AgeStructured(data, biology, **usual | settings)


@pytest.mark.slow
@needs_cases
@pytest.mark.parametrize(
    "script", sorted(CASES.parent.glob("faults/science/*.py")), ids=lambda x: x.stem
)
def test_the_scripts_that_found_faults_now_pass(script, tmp_path):
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize(
    "other",
    [
        DieOff(probability=0.5, fraction=1e-12),
        DieOff(year=2012, fraction=1e-12),
        RegimeShift(year=2011, factor=1 + 1e-12),
    ],
)
def test_an_added_event_leaves_anothers_random_years(other, first):
    model, event = Production(IDLE, K=1000, r=0.3), DieOff(probability=0.3, fraction=0.4)
    alone, both = (
        future(mse.Scenario(model, future=x), replicates=20).biomass
        for x in ([event], [other, event] if first else [event, other])
    )
    assert len(np.unique(alone[:, -1])) > 5
    assert both == pytest.approx(alone, rel=1e-9)


def test_a_tac_of_0_lands_nothing_though_quota_is_carried_over():
    short = mse.Implementation(bias=0.8, carry_over=0.2)
    scenario = mse.Scenario(Production(IDLE, K=1000, r=0.3), implementation=short)
    found = future(scenario, ConstantCatch({2010: 50, 2012: 0, 2013: 50}), years=4)
    assert found.catch[0] == pytest.approx([40, 48, 0, 40])


@pytest.mark.parametrize("fishery", [True, False])
def test_a_closed_fishery_gives_no_cpue_and_no_ages(fishery):
    seen = []

    def rule(observed):
        seen.append(observed)
        return 0 if observed.year in (2011, 2012) else 30

    data = mse.Data(IDLE.catches, indexed(YEARS).data.indices)
    index = mse.Index(sigma=0.1, timing=0.5, fishery=fishery)
    model = aged(data, indices={"cpue": index}, ages={"catch": mse.AgeSample(size=50)})
    run(model, mse.Function(rule, ages=True), years=5)
    cpue, ages = seen[-1].indices["cpue"].between(2010), seen[-1].ages["catch"]
    assert cpue.years.tolist() == ([2010, 2013] if fishery else [2010, 2011, 2012, 2013])
    assert ages.years[ages.years >= 2010].tolist() == [2010, 2013]


def unfished_numbers():
    numbers = np.exp(-0.3 * np.arange(4)) / [1, 1, 1, 1 - np.exp(-0.3)]
    return numbers * 1000 / (numbers @ [0, 0, 2, 4])


def first_catch(selectivity, weight, F=0.2):
    fishing = F * np.array(selectivity)
    dead = unfished_numbers() * fishing / (fishing + 0.3) * (1 - np.exp(-fishing - 0.3))
    return dead @ weight


@pytest.mark.parametrize(
    ("given", "used"), [([1, 3, 5, 6], [1, 3, 5, 6]), (None, [0.55, 1.5, 3, 4])]
)
def test_catch_weights_are_used_as_given_and_others_interpolated(given, used):
    model = aged(selectivity=[0, 1, 1, 1], catch_weight=given)
    catch = future(model, ConstantControls(F=0.2)).catch[0, 0]
    assert catch == pytest.approx(first_catch([0, 1, 1, 1], used))


def test_growth_and_selectivity_change_from_their_year():
    model = aged(selectivity=[0, 1, 1, 1], catch_weight=[1, 3, 5, 6])
    events = [GrowthChange(year=2010, factor=0.8), SelectivityChange(year=2010, shift=0.5)]
    found = future(mse.Scenario(model, future=events), ConstantControls(F=0.2))
    assert found.biomass[0, 0] == pytest.approx(800)
    assert found.catch[0, 0] == pytest.approx(0.8 * first_catch([0, 0.5, 1, 1], [1, 3, 5, 6]))


def test_shares_change_from_their_year():
    data = mse.Data(dict.fromkeys("ab", IDLE.catch))
    model = aged(data, fleets={x: Fleet([0, 1, 1, 1], share=0.5) for x in "ab"})
    event = ShareChange(year=2012, shares={"a": 0.9, "b": 0.1})
    found = future(mse.Scenario(model, future=[event]), years=4)
    assert found.fleet_catch["a"][0] == pytest.approx([15, 15, 27, 27])


@pytest.mark.parametrize("resample", [True, False])
def test_future_weights_are_the_mean_or_whole_years(resample):
    weights = {1990: [0.1, 1, 2, 4], 2008: [0.1, 1, 4, 8], 2009: [0.1, 1, 6, 12]}
    model = aged(
        biology=FISH.replace(weight=weights),
        future_biology=FromYears(2008, 2009, resample=resample),
    )
    biomass = future(model, ConstantCatch(0), replicates=40, years=15).biomass
    # They come to it from the last year's 3,000, over five years.
    assert biomass[:, 0] == pytest.approx(3000)
    assert set(biomass[:, 1].round(6)) == ({2800, 3000} if resample else {2900})
    biomass = biomass[:, 5:]
    assert set(biomass.round(6).ravel()) == ({2000, 3000} if resample else {2500})
    assert biomass.mean() == pytest.approx(2500, abs=4 * 500 / np.sqrt(biomass.size))


def test_dynamic_b0_is_the_stock_that_was_never_fished():
    fished = mse.Data({"catch": mse.Series(YEARS, np.full(20, 60.0))})
    references, event = mse.References(dynamic_b0=True), RegimeShift(year=2011, factor=0.5)
    models = aged(fished, references=references, steepness=0.6), aged(steepness=0.6)
    found, idle = (
        future(mse.Scenario(x, future=[event]), ConstantCatch(tac))
        for x, tac in zip(models, (60, 0), strict=True)
    )
    assert idle.biomass[0, -1] < 900
    assert found.series["dynamic_b0"] == pytest.approx(idle.biomass)


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
@pytest.mark.parametrize(
    ("years", "plan", "words"),
    [
        (range(1990, 2001), None, "ended in 2000"),
        (range(1990, 2001), mse.Monitoring(stop=2000), None),
        (range(1991, 2010, 2), None, "about every 2 years"),
        (range(1991, 2010, 2), mse.Monitoring(every=2), None),
        (range(1991, 2010, 2), mse.Monitoring(creep=0.02), "about every 2 years"),
        (range(1991, 2010, 2), mse.Monitoring(every=1, creep=0.02), None),
        (range(1990, 2001, 2), mse.Monitoring(every=2), None),
        (range(1990, 2009), None, None),
        (YEARS, mse.Monitoring(skip=[2050]), "skips 2050"),
        (YEARS, mse.Monitoring(stop=2050), "stops in 2050"),
    ],
)
def test_an_index_whose_future_is_unlike_its_past_gets_a_warning(years, plan, words):
    found = run(mse.Scenario(indexed(years), monitoring={"cpue": plan} if plan else {})).warnings
    assert [words in x for x in found] == ([True] if words else [])


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
@pytest.mark.parametrize(
    ("procedure", "words"),
    [
        (ConstantCatch(30, schedule=mse.Schedule(interval=2)), "lag of 1 and its fixed TAC"),
        (ConstantCatch(30, schedule=mse.Schedule(interval=2, lag=1, fixed={2010: 20})), None),
        (ConstantCatch({2010: 30, 2100: 0}), "2100, after the run"),
    ],
)
def test_a_procedure_that_drops_the_schedule_or_names_far_years_gets_a_warning(procedure, words):
    found = run(indexed(YEARS), procedure, schedule=mse.Schedule(lag=1, fixed={2010: 20})).warnings
    assert [words in x for x in found] == ([True] if words else [])


class EveryOtherYear(ObservationModel):
    @property
    def usual_monitoring(self):
        return {"cpue": mse.Monitoring(every=2, autocorrelation=0.9)}


class Biennial(Production):
    @functools.cached_property
    def parts(self):
        return super().parts._replace(observation=EveryOtherYear(self))


def test_a_default_that_is_written_out_overrides_the_models_own_monitoring():
    model = Biennial(indexed(YEARS).data, K=1000, r=0.3, indices={"cpue": mse.Index(sigma=0.1)})

    def taken(plan):
        scenario = mse.Scenario(model, monitoring={"cpue": pickle.loads(pickle.dumps(plan))})
        return scenario.plan("cpue"), future(scenario).indices["cpue"].years, fingerprint(scenario)

    kept, years, key = taken(mse.Monitoring().replace(creep=0.01))
    assert (kept.autocorrelation, set(np.diff(years))) == (0.9, {2})
    given, years, other = taken(mse.Monitoring(every=1, autocorrelation=0.0, creep=0.01))
    assert (given.autocorrelation, set(np.diff(years))) == (0, {1})
    assert len({key, other, None}) == 3
