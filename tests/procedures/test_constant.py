import pytest

from mse import InputError
from procedures import ConstantCatch
from tests.procedures.cases import observe


def test_a_constant_catch_does_not_follow_a_shortfall_down():
    observed = observe(last_tac=[0, 300, 5000])
    assert ConstantCatch(800).advise(observed, {}).tac.tolist() == [800] * 3


def test_each_scheduled_catch_holds_until_the_next():
    procedure = ConstantCatch({2008: 0, 2005: 900, 2009: 400})
    tacs = [procedure.advise(observe(year), {}).tac[0] for year in range(2005, 2011)]
    assert tacs == [900, 900, 900, 0, 400, 400]


@pytest.mark.parametrize(
    ("tac", "message"),
    [
        (-1, "at least 0"),
        ([1, 2], "must be a number"),
        ({}, "empty"),
        ({"2005": 1}, "whole number"),
        ({2005: None}, r"tac\[2005\] must be"),
        ({2006: 1}, "Add a TAC for 2005"),
    ],
)
def test_impossible_catches(tac, message):
    with pytest.raises(InputError, match=message):
        ConstantCatch(tac).advise(observe(), {})
