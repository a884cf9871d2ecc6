import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse import AgeComposition, InputError
from procedures import (
    Empirical,
    HarvestRate,
    IndexLevel,
    IndexSlope,
    MeanAge,
    ModelBased,
    ShortcutBiomass,
    SlopeRule,
    TargetRule,
)
from tests.procedures.cases import ending, observe, series

BOTH = {"cpue": ending(2004, 9, 4, 4, 1, 3), "survey": {2001: 100, 2003: 200, 2005: 150}}


def value(estimator, name, **observed):
    (only,) = estimator.estimate(observe(**observed), {}).values[name]
    return only


@pytest.mark.parametrize(
    ("indices", "level"),
    [
        ("cpue", 2 / 4),
        ("survey", 150 / 100),
        (None, 1),
        (["survey", "cpue"], 1),
        ({"cpue": 3, "survey": 1}, 0.75),
        ({"cpue": 3, "survey": 0}, 0.5),
    ],
)
def test_level_is_a_weighted_mean_of_each_index_over_its_reference(indices, level):
    estimator = IndexLevel(indices, window=2, reference=(2001, 2002))
    assert value(estimator, "level", indices=BOTH) == pytest.approx(level)


def test_the_reference_period_stays_put_as_data_accumulate():
    index = ending(2004, 99, 3, 5) | ending(2010, 7, 7, 7, 7, 7, 2)
    estimator = IndexLevel(window=1, reference=2)
    assert value(estimator, "level", year=2011, indices={"cpue": index}) == 0.5


def test_slope_of_a_known_case():
    # Logs 0, 1, 3 in years 0, 1, 3 lie on a line; logs 0, 2, 1 in years 0, 1, 2 have slope 0.5.
    gappy = {1999: 50, 2001: 1, 2002: np.e, 2004: np.e**3}
    indices = {"gappy": gappy, "full": ending(2004, 1, np.e**2, np.e)}
    assert value(IndexSlope("gappy"), "slope", indices=indices) == pytest.approx(1)
    weighted = IndexSlope({"gappy": 1, "full": 4})
    assert value(weighted, "slope", indices=indices) == pytest.approx(0.6)


def test_slope_agrees_with_polyfit():
    years = [1995, 1997, 1998, 2001, 2004]
    values = np.random.default_rng(1).lognormal(size=(5, 4))
    observed = observe(last_tac=[1] * 4, indices={"a": dict(zip(years, values, strict=True))})
    slope = IndexSlope(window=8).estimate(observed, {}).values["slope"]
    assert_allclose(slope, np.polyfit(years[1:], np.log(values[1:]), 1)[0])


def test_an_index_of_zero_has_no_slope():
    assert np.isnan(value(IndexSlope(), "slope", indices={"a": ending(2004, 3, 2, 0)}))


def test_a_stopped_survey_drops_out_and_the_rest_take_its_weight():
    estimator = IndexLevel(window=1, reference=(2001, 2001), stale_after=2)
    indices = {"cpue": {2001: 4, 2006: 2}, "survey": {2001: 1, 2005: 3}, "unstarted": {}}
    assert value(estimator, "level", year=2007, indices=indices) == (0.5 + 3) / 2
    assert value(estimator, "level", year=2008, indices=indices) == 0.5
    assert value(estimator, "indices_used", year=2008, indices=indices) == 1


@pytest.mark.parametrize(
    ("index", "reason"),
    [(ending(2000, 2, 1), "no value from 2001 on"), ({1999: 2, 2004: 1}, "one value in window=5")],
)
def test_without_a_usable_index_there_is_no_advice_and_a_reason(index, reason):
    procedure = Empirical(IndexSlope(), SlopeRule(gain_up=1, gain_down=1))
    advice = procedure.advise(observe(indices={"survey": index}), {})
    assert np.isnan(advice.tac).all()
    assert reason in advice.error


def aged(counts):
    table = np.array([list(counts.values())], dtype=float)
    return {"trawl": AgeComposition(np.array(list(counts)), np.array([2, 3, 4]), table)}


def test_mean_age_rule():
    # The 40 fish of 2005-2007 average 110/40 = 2.75 years, and those of 2004 average 2.5.
    ages = aged({2004: [5, 5, 0], 2005: [10, 20, 0], 2006: [0, 0, 0], 2007: [0, 10, 0]})
    procedure = Empirical(MeanAge(), TargetRule(1000, target=1.3, limit=0.9))
    advice = procedure.advise(observe(2008, ages=ages), {})
    assert procedure.uses_ages
    assert_allclose([advice.estimates["mean_age"], advice.tac], [[2.75], [750]])


def test_mean_age_without_a_reference_or_without_fish():
    ages = aged({2005: [1, 0, 3], 2006: [0, 0, 0]})
    assert value(MeanAge(reference=None), "level", year=2007, ages=ages) == 3.5
    assert np.isnan(value(MeanAge(window=1, reference=None), "level", year=2007, ages=ages))
    assert np.isnan(value(MeanAge(), "level", year=2011, ages=ages))
    with pytest.raises(InputError, match=r"reference period 1995-2004.*None"):
        value(MeanAge(), "level", year=2007, ages=ages)


def test_the_shortcut_uses_the_latest_assessment():
    procedure = ModelBased(ShortcutBiomass(), HarvestRate(0.1))
    assessed = {"biomass": series({2004: 900, 2005: 700}), "depletion": series({2005: 0.3})}
    advice = procedure.advise(observe(assessment=assessed), {})
    assert (advice.tac, advice.estimates["depletion"]) == (70, 0.3)
    assert np.isnan(procedure.advise(observe(assessment={"biomass": series({})}), {}).tac).all()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: IndexLevel("survy"), "Did you mean 'survey'"),
        (lambda: IndexSlope({"cpue": 1, "survy": 0}), "Did you mean 'survey'"),
        (lambda: IndexSlope({"cpue": -1}), r"indices\['cpue'\] must be"),
        (lambda: IndexSlope({"cpue": 0}), "weight above 0"),
        (lambda: IndexSlope(["cpue", "cpue"]), "each index once"),
        (lambda: IndexSlope(5), "indices must be text, a list"),
        (lambda: IndexSlope(window=1), "at least 2"),
        (lambda: IndexLevel(reference=2001), r"number of years, or the years \(first, last\)"),
        (lambda: IndexLevel(reference=(2003, 2001)), "at least 2003"),
        (lambda: IndexLevel(reference=(2001, 2005)), "must end before the first managed year"),
        (lambda: IndexLevel(reference=(1990, 1995)), "'cpue' has no value in the reference"),
        (MeanAge, "Name one age composition"),
        (ShortcutBiomass, "Give the scenario shortcut="),
    ],
)
def test_mistakes_in_the_set_up(build, message):
    with pytest.raises(InputError, match=message):
        build().estimate(observe(indices=BOTH), {})
