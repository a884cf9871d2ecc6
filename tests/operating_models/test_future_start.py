"""An import's future starts from its present, with the source's uncertainty."""

import dataclasses
import re

import numpy as np
import pytest

import mse
from operating_models import Assessed, FittedRecruitment, FromYears
from procedures import (
    ConstantCatch,
)
from tests import ices_stock
from tests.assessment.made_up import FIRST
from tests.operating_models.imports import AGES, QUICK, SELECTED, WEIGHT, flat, points
from tests.operating_models.test_assessed import sample, series, simulate

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")


def log_errors(assessment):
    return np.log(
        sample(Assessed(assessment), replicates=1).fits["base"].draws()[["M", "msy"]]
    ).std()


@pytest.mark.parametrize("label", ["Lorenzen_averageFem", "Lorenzen_Fem", "p_1_Fem", "break_1_Fem"])
def test_every_option_for_M_keeps_its_error(read, label):
    found = log_errors(read(QUICK, lambda text: text.replace("uniform_Fem", label), covar=False))
    assert found["M"] == pytest.approx(0.08, rel=0.1)


def test_M_at_breakpoints_has_the_error_of_the_ages_that_it_sets(read):
    young, old = QUICK.mortality[0, [0, -1]]

    def edit(text):
        knots = f"1 NatM_break_1_Fem_GP_1 {young:.6g} 0\n"
        knots += f"1 NatM_break_2_Fem_GP_1 {old:.6g} {old / 10:.6g}"
        return re.sub(r"1 NatM_uniform.*", knots, text)

    errors = np.log(Assessed(read(QUICK, edit, covar=False)).parts.dynamics.sample.M).std(axis=1)
    assert errors[[0, -1]] == pytest.approx([0, 0.1], abs=0.01)


@pytest.mark.parametrize(
    ("block", "error"),
    [
        ("repl_2015 0.3 0.006", 0.02),
        ("mult_2015 0.182322 0", 0.08),
        ("add_2015 0.05 0", 0.02 / 0.3),
    ],
)
def test_M_in_time_blocks_has_the_error_of_the_last(read, block, error):
    def edit(text):
        later = " ".join(f"{x:.6g}" for x in 1.2 * QUICK.mortality[0])
        text = text.replace("\n2 SR_LN", f"\n9 NatM_uniform_Fem_GP_1_BLK1{block}\n2 SR_LN")
        return f"{text}1 1 1 1 1 1 2015 1 B {later}\n"

    stock = read(QUICK, edit, covar=False, tolerance=0.1)  # its catches are still of the old M
    assert log_errors(stock)["M"] == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize("rows", [0, 1])
def test_a_point_estimate_gets_an_error_on_its_last_numbers(rows):
    stock = ices_stock.assessment()
    if rows:  # an estimate for the year after the last catch
        stock = stock.replace(numbers=np.concatenate([stock.numbers, stock.numbers[-1:]]))
    model = Assessed(stock, references=mse.References(f_msy=0.2))
    logs = np.log(sample(model, replicates=1).fits["base"].dataset["biomass"].values)
    best = np.log(simulate(model).fits["base"].dataset["biomass"].values[0])
    assert logs[:, -2].std() == pytest.approx(0.2, rel=0.07)
    assert 0.2 < logs[:, -1].std() < 0.35  # The catch is known, so what it leaves is less sure.
    assert logs[:, 0].std() < 1e-9
    assert np.median(logs[:, -2:], axis=0) == pytest.approx(best[-2:], abs=0.03)


@pytest.mark.parametrize("resample", [True, False])
def test_other_years_biology_comes_in_without_a_jump(read, resample):
    stock, rule = read(dataclasses.replace(QUICK, forecast=0)), ConstantCatch(0)
    early = FromYears(FIRST, FIRST + 9, resample=resample)
    curves = FittedRecruitment("segmented", breakpoint=1, bootstrap=False)
    settings = {"recruitment": curves, "references": mse.References(f_msy=0.2), "draws": 20}
    changed, same = (
        series(sample(Assessed(stock, future_biology=x, **settings), rule, 5, years=7))
        for x in (early, None)
    )
    weights = np.interp(np.arange(7), [0, 5], [1.1, 1]) / 1.1
    assert changed / same == pytest.approx(np.tile(weights, (5, 1)), rel=1e-4)


@pytest.mark.parametrize("run", [simulate, sample])
def test_the_default_biology_is_that_of_the_last_three_years_and_eases_in(run):
    weight = np.outer(np.r_[np.ones(19), 0.7], WEIGHT)
    stock = flat()
    tables = {"years": stock.years, "ages": AGES, "numbers": stock.numbers[:, 0, 0], "M": 0.2}
    changed, same = (
        mse.Assessment.from_arrays(
            F=0.2 * SELECTED, weight=x, maturity=1, stock_recruit=stock.stock_recruit, **tables
        )
        for x in (weight, WEIGHT)
    )
    ours, theirs = (
        series(run(Assessed(x, draws=1), ConstantCatch(0), replicates=1, years=7))
        for x in (changed, same)
    )
    assert ours / theirs == pytest.approx(np.interp(np.arange(7), [0, 5], [0.7, 0.9]))


def test_one_draw_has_the_likeliest_curve_and_no_error_leaves_the_curves_theirs():
    model = Assessed(ices_stock.assessment(), references=mse.References(f_msy=0.2), draws=50)
    one, exact = (
        sample(model.replace(**x), replicates=1).fits["base"] for x in ({"draws": 1}, {"error": 0})
    )
    assert one.draws()["recruitment.a"].item() == pytest.approx(points(model)["recruitment.a"])
    assert exact.draws()["recruitment.a"].nunique() == 50
    assert np.ptp(exact.dataset["biomass"].values[:, -2]) == 0
