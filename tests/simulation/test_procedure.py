import functools

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mse import AgeComposition, Flag, Function, InputError, Observations, Schedule, Series
from mse.management.procedure import as_procedure


def series(years, *rows, cv=None):
    return Series(np.array(years), np.array(rows, dtype=float), cv)


OBSERVED = Observations(
    2006,
    2005,
    np.array([30.0, 60.0]),
    catch=series([2003, 2004], [10, 20], [40, 50]),
    pending=series([2005], [30], [60]),
    indices={"survey": series([2004], [1], [2], cv=np.array([0.3]))},
    fleet_catch={"trawl": series([2004], [3], [4])},
    ages={
        "trawl": AgeComposition(np.array([2004]), np.array([1, 2]), np.array([[[5, 6]], [[7, 8]]]))
    },
    assessment={"biomass": series([2006], [900], [800])},
)


def test_removals_are_the_catches_and_then_the_pending_tacs():
    assert OBSERVED.removals().years.tolist() == [2003, 2004, 2005]
    assert OBSERVED.removals().values.tolist() == [[10, 20, 30], [40, 50, 60]]


def test_one_replicate_has_its_own_values_and_no_replicate_axis():
    one = OBSERVED.select(1)
    assert (one.year, one.first_year, one.last_tac) == (2006, 2005, 60)
    assert one.removals().values.tolist() == [40, 50, 60]
    assert (one.indices["survey"].values.tolist(), one.indices["survey"].cv) == ([2], 0.3)
    assert one.fleet_catch["trawl"].values.tolist() == [4]
    assert one.ages["trawl"].counts.tolist() == [[7, 8]]
    assert one.assessment["biomass"].values.tolist() == [800]


def test_a_slice_keeps_the_replicate_axis():
    assert OBSERVED.select(slice(1, 2)).catch.values.tolist() == [[40, 50]]


def test_flag_values_are_those_in_stored_results():
    names = "FIT_FAILED AT_BOUND FALLBACK HARVEST_CAPPED COLLAPSED TAC_CAP TAC_FLOOR RISE_LIMIT"
    names += " CUT_LIMIT UNDER_THRESHOLD LIMITS_LIFTED"
    assert [Flag[name] for name in names.split()] == [2**bit for bit in range(11)]


@pytest.mark.parametrize(
    ("schedule", "years"),
    [
        (Schedule(), [2005, 2006, 2007, 2008, 2009, 2010, 2011]),
        (Schedule(interval=3, lag=2), [2005, 2008, 2011]),
        (Schedule(interval=2, fixed={2005: 9}), [2006, 2008, 2010]),
        (Schedule(interval=2, fixed={2006: 0, 2005: 9}), [2007, 2009, 2011]),
    ],
)
def test_decisions_start_after_the_fixed_tacs(schedule, years):
    assert [year for year in range(2005, 2012) if schedule.decides(year, 2005)] == years


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"interval": 0}, "at least 1"),
        ({"lag": 0.5}, "whole number"),
        ({"fixed": [100]}, "dict of year: TAC"),
        ({"fixed": {2005: -1}}, r"fixed\[2005\] must be"),
        ({"fixed": {2006: 1}}, "must start in 2005"),
        ({"fixed": {2005: 1, 2007: 1}}, "no gaps"),
    ],
)
def test_impossible_schedules(settings, message):
    with pytest.raises(InputError, match=message):
        Schedule(**settings).decides(2005, 2005)


def scaled(observed, factor=0.5):
    return factor * observed.last_tac


@pytest.mark.parametrize(
    ("rule", "tacs"), [(scaled, [15, 30]), (functools.partial(scaled, factor=2), [60, 120])]
)
def test_a_function_is_called_for_each_replicate_with_its_defaults(rule, tacs):
    assert as_procedure(rule).advise(OBSERVED, {}).tac.tolist() == tacs


def total(observed, state):
    state["total"] = state.get("total", 0) + observed.last_tac
    return state["total"]


@pytest.mark.parametrize("rule", [total, lambda observed, state=None: total(observed, state)])
def test_state_lasts_for_its_own_replicate_and_run(rule):
    procedure = Function(rule)
    first = procedure.advise(OBSERVED, {})
    assert procedure.advise(OBSERVED, first.memory).tac.tolist() == [60, 120]
    assert procedure.advise(OBSERVED, {}).tac.tolist() == [30, 60]


def test_a_failure_costs_only_its_replicate_and_keeps_its_traceback():
    advice = Function(lambda observed: 90 / int(observed.last_tac - 30)).advise(OBSERVED, {})
    assert_array_equal(advice.tac, [np.nan, 3])
    assert "ZeroDivisionError" in advice.error


def test_a_forgotten_return_is_a_failure():
    advice = Function(lambda observed: None).advise(OBSERVED, {})
    assert np.isnan(advice.tac).all()
    assert "NoneType" in advice.error


@pytest.mark.parametrize("rule", [1000, Schedule, lambda: 1, lambda a, b, c: 1])
def test_what_is_not_a_procedure(rule):
    with pytest.raises(InputError, match=r"function of \(observed\)"):
        as_procedure(rule)


def test_ages_are_asked_for_and_a_procedure_is_not_wrapped_twice():
    procedure = Function(scaled, ages=True)
    assert as_procedure(procedure) is procedure
    assert procedure.uses_ages
    assert not as_procedure(scaled).uses_ages
