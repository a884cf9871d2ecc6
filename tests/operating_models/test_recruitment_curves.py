"""The stock-recruit curves against their definitions."""

import numpy as np
import pytest

from mse.assessment.parts import StockRecruit
from operating_models.assessed.recruitment import made
from operating_models.population.recruitment import BY_STEEPNESS

R0, S0 = np.array([50.0]), np.array([2000.0])


def assessed(form, steepness, shape=1.0):
    given = StockRecruit(form=form, R0=50.0, S0=2000.0, steepness=steepness, shape=shape)
    return made(given, R0, S0, np.array([steepness]))


def test_a_hockey_stick_has_its_steepness_or_an_assessments_break():
    depletion = np.array([0, 0.2, 0.25, 0.4, 2])
    by_steepness = BY_STEEPNESS["hockey_stick"](R0, S0, np.array([0.5]))
    assert by_steepness.recruits(S0 * depletion) == pytest.approx([0, 25, 31.25, 50, 50])
    by_break = assessed("hockey_stick", 0.25, shape=0.1)
    assert by_break.recruits(S0 * depletion) == pytest.approx([5, 41, 50, 50, 50])


@pytest.mark.parametrize("spr", [0.05, 0.2, 0.45, 1.0, 1.3])
@pytest.mark.parametrize(
    "curve",
    [
        BY_STEEPNESS["hockey_stick"](R0, S0, np.array([0.5])),
        assessed("hockey_stick", 0.25, shape=0.1),
        assessed("shepherd", 0.6, shape=1.2),
        assessed("ricker_power", 0.6, shape=1.2),
        assessed("survival", 0.4, shape=1.2),
        *(assessed(form, 0.6) for form in ("beverton_holt", "flat_top", "ricker", "constant")),
    ],
)
def test_generations_settle_at_the_steady_stock(curve, spr):
    per_recruit, spawners = spr * S0 / R0, S0
    for _ in range(3000):
        spawners = (spawners + per_recruit * curve.recruits(spawners)) / 2
    assert spawners == pytest.approx(curve.steady(per_recruit), rel=1e-6, abs=1e-6)
