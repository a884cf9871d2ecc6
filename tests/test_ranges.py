"""Settings are held to their annotations."""

import ast
import dataclasses
import importlib
import inspect
import pkgutil
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Literal

import numpy as np
import pytest

import mse
from mse.priors import Drawn, Normal, Uniform
from mse.priors.parameters import PositiveParameter
from mse.runner.plan import Plan
from mse.settings.ranges import OURS, Fraction, Range, Whole, check, declared
from procedures import Estimator, HarvestRate, Schaefer

FEW = Annotated[int, Range(at_least=1, at_most=30)]
BY_YEAR = Fraction | Mapping[Whole, Fraction] | None
SIGMA = PositiveParameter | Literal["cv"]


@pytest.mark.parametrize(
    ("annotation", "values"),
    [
        (Fraction, [0, 1, np.float32(0.5)]),
        (FEW, [1, np.int64(30)]),
        (BY_YEAR, [None, 0.5, {2020: 1}]),
        (SIGMA, ["cv", 2, Uniform(0, 1), Drawn()]),
        (tuple[Whole, Whole], [(1, 2), [1, 2]]),
        (Sequence[Whole] | range, [[], (1, 2), range(3)]),
        (Estimator, [Schaefer()]),
        (float | None, ["no range is declared"]),
        (Estimator | Callable[..., float], [len]),
    ],
)
def test_values_that_fit_are_accepted(annotation, values):
    for value in values:
        check("x", value, annotation)


@pytest.mark.parametrize(
    ("annotation", "value", "message"),
    [
        (Fraction, 1.01, "x must be a number at least 0 and at most 1, not 1.01."),
        (Fraction, np.nan, "x must be a number at least 0 and at most 1, not nan."),
        (Fraction | None, True, "x must be a number at least 0 and at most 1, not True."),
        (Fraction, Uniform(0, 1), "x must be a number at least 0 and at most 1, not Uniform"),
        (FEW, 2.0, "x must be a whole number, not 2.0."),
        (FEW, 0, "x must be at least 1, not 0."),
        (FEW, 31, "x must be at most 30, not 31."),
        (Annotated[int, Range(above=0)], 0, "x must be a number above 0, not 0."),
        (bool, 1, "x must be True or False, not 1."),
        (BY_YEAR, "a", "x must be a number or a dict of year: number, not 'a'."),
        (BY_YEAR, {"2020": 1}, "A year in x must be a whole number, not '2020'."),
        (BY_YEAR, {2020: 2}, "x[2020] must be a number at least 0 and at most 1, not 2."),
        (SIGMA, None, "x must be a number, a prior or 'cv', not None."),
        (SIGMA, "sd", "x must be a number, a prior or 'cv', not 'sd'."),
        (Literal["tac", "F"] | None, "tak", "Unknown choice for x 'tak'. Did you mean 'tac'?"),
        (SIGMA, Normal(1, 1), "x must lie between 0 and inf, but its prior Normal"),
        (Sequence[str], "cpue", "x must be a list of names, not 'cpue'."),
        (Sequence[Whole], [1, 1.5], "Each of x must be a whole number, not 1.5."),
        (tuple[Whole, Whole], (1, 2, 3), "x must be (low, high), not (1, 2, 3)."),
        (Estimator, Schaefer, "x must be an estimator, not <class"),
        (mse.Schedule | None, 3, "x must be mse.Schedule(...), not 3."),
        (Annotated[bool | str, "a fleet's name"], 3, "x must be a fleet's name, not 3."),
    ],
)
def test_other_values_are_refused_with_what_is_wanted(annotation, value, message):
    with pytest.raises(mse.InputError) as raised:
        check("x", value, annotation)
    assert str(raised.value).startswith(message)


def test_a_users_class_is_held_to_our_fields_and_not_to_its_own():
    @dataclasses.dataclass(frozen=True)
    class Mine(HarvestRate):
        label: str = ""

    assert Mine(0.1, label=3).label == 3
    with pytest.raises(mse.InputError, match="Mine rate must be"):
        Mine(2)


def our_classes():
    for package in map(importlib.import_module, OURS):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not found.name.endswith("__main__"):
                for _, kind in inspect.getmembers(importlib.import_module(found.name)):
                    if isinstance(kind, type) and kind.__module__ == found.name:
                        yield kind


def always_checks(kind):
    """Whether its `__post_init__` leads to `check_fields`, with no return on the way."""
    for method in (vars(x)["__post_init__"] for x in kind.__mro__ if "__post_init__" in vars(x)):
        for statement in ast.parse(textwrap.dedent(inspect.getsource(method))).body[0].body:
            if ast.unparse(statement) == "check_fields(self)":
                return True
            if ast.unparse(statement) == "super().__post_init__()":
                break
            if any(isinstance(node, ast.Return) for node in ast.walk(statement)):
                return False
        else:
            return False
    return False


def test_every_range_that_a_class_declares_is_checked():
    settings = [x for x in our_classes() if dataclasses.is_dataclass(x)]
    ranged = [x for x in settings if "Range(" in str([f.type for f in dataclasses.fields(x)])]
    ranged.remove(Plan)  # its values are those of an experiment, which has checked them
    assert len(ranged) > 70
    assert [x.__name__ for x in ranged if not always_checks(x)] == []
    lost = [  # such as a range in a union with something that accepts anything
        f"{kind.__name__} {x.name}"
        for kind in ranged
        for x in dataclasses.fields(kind)
        if x.init and "Range(" in str(x.type) and x.name not in declared(kind)
    ]
    assert lost == []
