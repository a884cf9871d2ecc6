import copy
import pickle
from dataclasses import FrozenInstanceError, dataclass

import numpy as np
import pytest

from mse import InputError, grid
from mse.settings.spec import Spec


@dataclass(frozen=True)
class Span(Spec):
    low: float = 0
    high: float = 1

    def __post_init__(self):
        if self.low >= self.high:
            raise InputError("low must be under high.")


@dataclass(frozen=True)
class Pair(Spec):
    first: object = None
    second: object = None


def test_replace_finds_a_setting_at_any_depth_and_leaves_the_original():
    original = Pair(Pair(second=Span()), "kept")
    assert original.replace(high=5) == Pair(Pair(second=Span(0, 5)), "kept")
    assert original.first.second.high == 1
    with pytest.raises(FrozenInstanceError):
        original.second = 1


def test_changes_are_validated_together():
    assert Pair(Span()).replace(low=2, high=3) == Pair(Span(2, 3))
    with pytest.raises(InputError, match="low must be under high"):
        Pair(Span()).replace(low=2)


def test_a_shared_name_needs_its_parent():
    pair = Pair(Span(), Span())
    with pytest.raises(InputError, match=r"ambiguous.*first\.high, second\.high"):
        pair.replace(high=2)
    assert pair.replace(**{"second.high": 2}) == Pair(Span(), Span(0, 2))


def test_the_outer_of_two_namesakes_is_meant():
    assert Pair(Pair(1), 2).replace(first=3) == Pair(3, 2)

    @dataclass(frozen=True)
    class Holder(Spec):
        part: object

    assert Holder(Pair(Pair(1))).replace(first=3) == Holder(Pair(3))


def test_replace_reaches_into_dicts_and_sequences():
    pair = Pair({"cpue": Span(), "note": 1}, ("text", Span()))
    changed = pair.replace(**{"cpue.high": 2, "1.high": 3})
    assert changed == Pair({"cpue": Span(0, 2), "note": 1}, ("text", Span(0, 3)))
    assert pair.first["cpue"] == Span()


def test_a_part_and_a_setting_inside_it_cannot_both_change():
    with pytest.raises(InputError, match="not both"):
        Pair(Span()).replace(first=Span(), high=2)


@pytest.mark.parametrize("build", [Span, Pair(Span()).replace])
def test_a_misspelt_name_gets_the_nearest(build):
    with pytest.raises(InputError, match="Did you mean 'high'"):
        build(hihg=2)


def test_a_spec_survives_copying_and_pickling():
    pair = Pair(Span(1, 2))
    assert copy.deepcopy(pair) == pickle.loads(pickle.dumps(pair)) == pair


def test_a_grid_has_every_combination_by_name():
    cells = grid(Pair(Span()), low=np.array([0.1, 0.1 + 0.2]), high={"near": 1, "far": 9})
    assert list(cells.items()) == [
        ("low=0.1 high=near", Pair(Span(0.1, 1))),
        ("low=0.1 high=far", Pair(Span(0.1, 9))),
        ("low=0.3 high=near", Pair(Span(0.1 + 0.2, 1))),
        ("low=0.3 high=far", Pair(Span(0.1 + 0.2, 9))),
    ]


@pytest.mark.parametrize(
    ("levels", "message"),
    [(2, "a list of levels"), ("ab", "a list of levels"), ([], "distinct"), ([2, 2.0], "distinct")],
)
def test_impossible_levels(levels, message):
    with pytest.raises(InputError, match=message):
        grid(Span(), high=levels)
