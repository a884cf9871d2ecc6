"""Each data-limited procedure: by hand, in the loop, and on real data."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse.conditioning.job import Conditioning
from mse.simulation.loop import Futures
from mse.statistics import Below, Effort
from operating_models import LengthLogistic, LifeHistory, PastF
from procedures import (
    DCAC,
    LBSPR,
    Combined,
    ConstantControls,
    Empirical,
    HockeyStick,
    IcesChr,
    IcesRb,
    IcesRfb,
    Limited,
    Limits,
    MeanLength,
    ModelBased,
    RatioRule,
    SprRule,
    StockReduction,
)
from tests.procedures.cases import Known, ending, observe

FISH = LifeHistory(l_inf=60, k=0.2, M=0.3, l50=34, steepness=0.75)
SEEN = {"selectivity": LengthLogistic(28, 5), "discard_survival": 0.8}
SEEN["indices"] = {"survey": mse.Index(sigma=0.2)}
MODEL = FISH.model(PastF({1980: 0, 2005: (0.5, 1), 2019: (0.5, 1.2)}, relative_to="M"), **SEEN)
FEW = mse.Sampler(draws=200)
EVERY = {
    "rfb": IcesRfb(),
    "rb": IcesRb(),
    "chr": IcesChr(reference=(2012, 2016)),
    "mean_length": Empirical(MeanLength(reference="F=M"), RatioRule()),
    "length_effort": Empirical(MeanLength(reference=5), RatioRule(control="effort")),
    "spr_catch": ModelBased(LBSPR(), SprRule(control="tac")),
    "spr_effort": ModelBased(LBSPR(), SprRule(), Limits(up=0.01, down=0.01)),
    "spr_size": ModelBased(LBSPR(window=3), SprRule(control="min_size")),
    "dcac": DCAC(depletion=0.4),
    "reduction": ModelBased(StockReduction(depletion=(0.3, 0.5)), HockeyStick()),
    "both": Combined([DCAC(depletion=0.4), ConstantControls(min_size=33, max_size=55)]),
}


@pytest.fixture(scope="module")
def posterior():
    return Conditioning(MODEL, FEW).run().posterior


def futures(posterior, rows=range(8), years=6, **settings):
    return Futures(mse.Scenario(MODEL, **settings), posterior, rows, years=years, seed=1)


def sampled(*rows):
    years, counts = np.arange(2005 - len(rows), 2005), np.array([rows], dtype=float)
    return {"catch": mse.LengthComposition(years, np.array([15.0, 25, 35, 45, 55]), counts)}


def test_mean_length_by_hand():
    # Pooled, the counts are 20, 50, 80 and 10, so Lc is 30.
    observed = observe(lengths=sampled([10, 20, 50, 10], [10, 30, 30, 0]))
    estimator = MeanLength(window=1, reference="F=M", l_inf=70, M_over_k=1.5)
    advice = Empirical(estimator, RatioRule()).advise(observed, {})
    assert advice.estimates["first_capture"] == 30
    assert advice.tac == pytest.approx(1000 * 35 / (0.75 * 30 + 0.25 * 70))
    against_past = MeanLength(window=1, reference=(2003, 2003)).estimate(observed, {})
    assert against_past.values["level"] == pytest.approx(35 / (3100 / 80))


@pytest.mark.parametrize(
    ("control", "spr", "expected"),
    [("effort", 0.2, 0.9375), ("tac", 0.6, 1062.5), ("min_size", 0.2, 31.875), ("effort", 1, 1.3)],
)
def test_the_spr_rule_by_hand(control, spr, expected):
    estimate = Known({"spr": spr, "sl50": 30}).estimate(None, {})
    assert SprRule(0.4, control=control).advise(estimate, observe()) == pytest.approx(expected)


def test_dcac_by_hand_leaves_out_the_years_before_fishing():
    observed = observe(catch=ending(2004, 0, 0, 100, 300, 0, 200))
    rule = DCAC(depletion=0.5, M=0.2, f_msy_over_M=1, b_msy_over_K=0.4)
    assert rule.advise(observed, {}).tac == pytest.approx(600 / (4 + 0.5 / 0.08))


def test_stock_reduction_recovers_a_schaefer_stock():
    biomass, catches = [5000.0], np.linspace(100, 700, 24)
    for catch in catches:
        biomass.append(biomass[-1] * (1.3 - 0.3 * biomass[-1] / 5000) - catch)
    observed = observe(2009, catch=ending(2008, *catches))
    found = StockReduction(depletion=biomass[20] / 5000, r=0.3).estimate(observed, {}).values
    assert_allclose([found[x][0] for x in ("K", "biomass", "msy")], [5000, biomass[-1], 375], 1e-6)


def test_lbspr_is_near_the_true_spr_of_a_steady_stock_and_follows_a_bias():
    past = PastF({1900: 1, 2019: 1}, relative_to="M")
    lengths = {"catch": mse.LengthSample(size=10**6)}
    model = FISH.replace(recruitment_sigma=0, k=0.1, M=0.15).model(past, lengths=lengths, **SEEN)
    posterior = Conditioning(model, FEW).run().posterior
    # Beverton and Holt's curve turns a steady depletion back into its SPR.
    true = (posterior.draws["depletion"][0] * 2.75 + 0.25) / 3

    def estimate(**bias):
        world = mse.Scenario(model, life_history_bias=bias)
        run = Futures(world, posterior, range(1), years=1, seed=1).run(EVERY["spr_catch"])
        return run.estimates["spr"].item()

    assert estimate() == pytest.approx(true, abs=0.05)
    assert estimate(l_inf=1.1) < estimate() - 0.05
    assert estimate(M=1.25) > estimate() + 0.05


def test_a_procedures_spr_does_not_depend_on_where_the_table_ends():
    estimator = LBSPR(l_inf=55, M_over_k=1.4, l50=32, l95=36)
    short = sampled([10, 50, 40, 20])["catch"]
    counts = np.pad(short.counts, ((0, 0), (0, 0), (0, 4)))
    long = replace(short, edges=np.arange(15.0, 96, 10), counts=counts)
    found = [estimator.estimate(observe(lengths={"catch": x}), {}).values for x in (short, long)]
    package = estimator.by_year(replace(long, counts=long.counts[0]))["spr"].item()
    assert [x["spr"].item() for x in found] == pytest.approx([package] * 2, rel=1e-6)


@pytest.mark.parametrize("name", EVERY)
def test_each_runs_in_the_loop_whatever_the_batch(posterior, name):
    whole, one = (futures(posterior, rows).run(EVERY[name]) for rows in (range(8), range(5, 6)))
    assert not (whole.flags & mse.Flag.FALLBACK).any(), whole.error
    assert len(set(whole.catch[:, -1])) == 8
    np.testing.assert_array_equal(whole.catch[5], one.catch[0])


@pytest.mark.parametrize("name", EVERY)
def test_advice_on_real_data_is_what_the_loop_gave(posterior, name):
    seen, world = [], futures(posterior, range(1), years=1)
    world.run(mse.Function(lambda observed: seen.append(observed) or 0.0, lengths=True))
    run, (observed,) = world.run(EVERY[name]), seen
    data = mse.Data({"catch": observed.catch}, observed.indices, lengths=observed.lengths)
    advice = mse.Experiment({"base": MODEL}, EVERY).advise(name, data=data)
    assert advice.basis == "advice"
    given = {k: x for k, x in ({"tac": advice.tac} | advice.controls).items() if x is not None}
    tested = {k: x.item() for k, x in ({"tac": run.tac} | run.series).items()}
    assert given == pytest.approx({name: tested[name] for name in given}, rel=1e-9)
    assert given


def test_lengths_alone_give_advice_on_effort_but_no_catch(posterior):
    seen, study = [], mse.Experiment({"base": MODEL}, EVERY)
    rule = mse.Function(lambda observed: seen.append(observed) or 0.0, lengths=True)
    futures(posterior, range(1), years=1).run(rule)
    advice = study.advise("spr_effort", lengths=seen[0].lengths, last_controls={"effort": 0.5})
    assert advice.tac is None
    assert 0.495 <= advice.controls["effort"] <= 0.505
    for name in ("dcac", "spr_catch", "reduction", "rb"):
        with pytest.raises(mse.InputError):
            study.advise(name, lengths=seen[0].lengths)
    with pytest.raises(mse.InputError, match="needs lengths"):
        study.advise("spr_effort")


def halving(observed):
    return mse.Controls(effort=observed.last_controls["effort"] / 2, min_size=30)


def test_limits_hold_a_plain_functions_controls(posterior):
    run = futures(posterior).run(Limited(halving, Limits(down=0.2, floor=0.4)))
    assert_allclose(run.series["effort"][0], [0.8, 0.64, 0.512, 0.4096, 0.4, 0.4])
    assert_allclose(Effort("final")(run), 0.4)
    assert (run.series["min_size"] == 30).all()
    assert (run.series["discards"] > 0).all()


def test_an_effort_rule_without_advice_keeps_the_effort_and_not_the_catch(posterior):
    def late(observed):
        return mse.Controls(effort=np.nan if observed.year < 2022 else 0.5, min_size=30)

    same = ConstantControls(effort={})
    run, steady = (futures(posterior).run(x) for x in (mse.Function(late), same))
    assert (run.flags[:, :2] & mse.Flag.FALLBACK).all()
    assert np.isnan(run.tac).all()
    assert run.series["effort"][0].tolist() == [1, 1, 0.5, 0.5, 0.5, 0.5]
    assert_allclose(run.catch[:, :2], steady.catch[:, :2])


def test_the_stability_clause_starts_from_the_catch_that_the_rule_multiplies():
    observed = observe(catch={2004: 400}, indices={"survey": ending(2004, 1, 2, 2, 2, 2, 2)})
    assert IcesRb().advise(observed, {}).tac == pytest.approx(0.7 * 1000)
    assert IcesRb(base="catch").advise(observed, {}).tac == pytest.approx(0.7 * 400)


def test_creep_and_catchability_scale_the_F_that_an_effort_gives(posterior):
    def F(**rules):
        world = futures(posterior, range(200), implementation=mse.Implementation(**rules))
        return world.run(ConstantControls(effort=0.5)).series["F"]

    assert_allclose(F(creep=0.03)[0] / F()[0], np.exp(0.03 * np.arange(1, 7)))
    varied = F(catchability_sigma=0.3) / F()
    assert [varied.mean(), np.log(varied).std()] == pytest.approx([1, 0.3], abs=0.03)


@pytest.mark.slow
def test_effort_is_tuned_and_reported(tmp_path):
    target = mse.Objective("low", at_most=0.25)
    procedures = {
        "tuned": mse.Tuned(ConstantControls(effort=1), {"effort": (0.1, 3)}, target=target),
        "halving": halving,
        "catch": lambda observed: 30.0,
    }
    statistics = {"low": Below(0.3, years=2029)}
    study = mse.Experiment(
        {"base": MODEL}, procedures, years=10, replicates=400, statistics=statistics, method=FEW
    )
    results = study.run(tmp_path, workers=1, progress=False)
    scores = results.dataset["score"].sel(procedure="tuned", statistic="low")
    assert float(scores.mean()) == pytest.approx(0.25, abs=0.07)
    assert len(results.plot.controls("halving").axes) >= 2
    assert [x.name for x in tmp_path.glob("figures/controls*")] == ["controls--halving--base.svg"]
    with pytest.raises(mse.InputError, match="other than a TAC"):
        results.plot.controls("catch")


def test_rfb_has_no_multiplier_of_its_own_for_fast_growth(posterior):
    with pytest.raises(mse.InputError, match="IcesChr"):
        IcesRfb(k=0.32)
    fast = futures(posterior, years=1, life_history_bias={"k": 2})
    with pytest.raises(mse.InputError, match=r"k is 0\.4\."):
        fast.run(IcesRfb())
    for rule, used in ((IcesRfb(k=0.31), 0.9), (IcesRfb(multiplier=0.6), 0.6)):
        assert (fast.run(rule).estimates["multiplier"] == used).all()


def test_a_function_that_sets_only_a_size_combines_with_a_target_F(posterior):
    both = Combined([lambda observed: mse.Controls(min_size=33), ConstantControls(F=0.2)])
    run, plain = (futures(posterior).run(x) for x in (both, ConstantControls(F=0.2, min_size=33)))
    assert_allclose(run.catch, plain.catch, rtol=1e-12)
    with pytest.raises(mse.InputError, match="F or effort"):
        futures(posterior).run(Combined([lambda observed: mse.Controls(effort=1), both]))
