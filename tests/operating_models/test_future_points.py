"""An import's reference points and F are those of the fishery that is simulated."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import mse
from mse.assessment.parts import Reported
from mse.statistics import Kobe, Overfishing
from operating_models import Assessed, ShareChange
from procedures import (
    ConstantCatch,
    ConstantControls,
    IcesAdviceRule,
)
from tests import ices_stock
from tests.assessment.made_up import LAST, Run
from tests.operating_models.imports import QUICK, SELECTED, WEIGHT, flat, points, steady
from tests.operating_models.test_assessed import sample, series, simulate, unfished

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")


@pytest.mark.parametrize("areas", [1, 2])
def test_msy_is_that_of_the_split_among_fleets_that_is_simulated(read, areas):
    """Fleets in one area keep their shares of the catch, and in several their relative F."""
    run = dataclasses.replace(QUICK, areas=areas, discards=True)
    dead = np.sum(run.history[LAST + 3]["dead"], axis=0)

    def per_R0(F, ratio):
        return run.steady(LAST, np.array([[F, F * ratio]]))[1]

    def catch(F):
        def gap(ratio):
            taken = np.sum(per_R0(F, ratio)["dead"], axis=0)
            return taken[1] / taken[0] - dead[1] / dead[0]

        found = per_R0(F, 0.5 if areas > 1 else brentq(gap, 0.05, 5, xtol=1e-6))
        r = brentq(lambda r: run.recruits(r * found["spawning"]) / run.R0 - r, 1e-6, 10)
        return r * np.sum(found["dead"]), r * found["spawning"]

    best = minimize_scalar(lambda F: -catch(F)[0], bounds=(0.1, 0.5), options={"xatol": 3e-4})
    model = Assessed(read(run))
    own = points(model)
    assert [own["msy"], own["b_msy"]] == pytest.approx(catch(best.x), rel=2e-3)
    # A TAC a little under MSY, as a rule would set it, keeps the stock above B_MSY.
    results = simulate(model, ConstantCatch(0.9 * own["msy"]), years=60)
    assert series(results, "catch") == pytest.approx(0.9 * own["msy"], rel=1e-9)
    assert series(results)[-1] > own["b_msy"]
    assert not results.flags().query("flag == 'harvest_capped'")["count"].any()
    fixed = mse.Scenario(
        model, future=[ShareChange(year=LAST + 1, shares={"trawl": 0.7, "longline": 0.3})]
    )
    assert simulate(fixed).trajectories("base", "p").fleet_catch["trawl"] == pytest.approx(3500)


@pytest.mark.parametrize("marked", [True, False])
def test_bycatch_keeps_its_F_outside_the_tac(read, marked):
    class Wasteful(Run):
        def kept(self, fleet):
            return super().kept(fleet) * (marked or fleet != "trawl")

    def edit(text):
        return text.replace("\n1 1 -1 1 1 1 0 trawl", f"\n1 {1 + marked} -1 1 1 1 0 trawl")

    run = Wasteful(sexes=1)
    results = simulate(Assessed(read(run, edit)), ConstantCatch(0))
    start = run.history[LAST + 1]
    alone = run.year(
        start["N"][0], LAST + 1, run.rates(LAST) * [1, 0], 0, lambda _: start["recruits"]
    )
    assert series(results, "bycatch")[0] == pytest.approx(np.sum(alone[1]["dead"]), rel=1e-4)
    assert all(x.passed for x in results.fits["base"].future)
    model = Assessed(read(run, edit), references=mse.References(dynamic_b0=True))
    assert series(simulate(model, years=100), "dynamic_b0")[-1] == pytest.approx(
        unfished(run), rel=1e-3
    )


@pytest.mark.parametrize(
    ("others", "wanted", "depletion"),
    [
        ({}, None, 0.4),
        ({"reported": Reported(references={"spr_msy": 0.3})}, None, 0.3),
        ({"steepness": 0.6, "proxy": "depletion35"}, None, 0.35),
        ({"steepness": 0.6, "proxy": "spr50"}, None, (2.4 * 0.5 - 0.4) / 2),
        ({"proxy": "spr50"}, "spr25", 0.25),
        ({}, 0.3, steady(0.3 / SELECTED[-1])[1] / steady(0)[1]),
    ],
)
def test_status_is_judged_against_a_proxy(others, wanted, depletion):
    own = points(Assessed(flat(**others), references=mse.References(f_msy=wanted)))
    assert own["b_msy"] == pytest.approx(depletion * steady(0)[1], rel=1e-6)


@pytest.mark.parametrize(
    ("basis", "label", "proxy"),
    [
        ("set_Fmsy=Fspr", "SSB_SPR", "spr"),
        ("set_Fmsy=Fbtgt", "SSB_Btgt", "depletion"),
        ("calculate_FMSY", "SSB_SPR", None),
    ],
)
def test_a_runs_proxy_is_read(tmp_path, basis, label, proxy):
    report = QUICK.write(tmp_path) / "Report.sso"
    text = report.read_text().replace("\nSSB_MSY", f"\n{label} {QUICK.msy[1]:.6g} 0\nSSB_MSY")
    report.write_text(f"{text}\nMSY_basis:_{basis}\n")
    level = {"spr": QUICK.msy[2], "depletion": QUICK.msy[1] / QUICK.msy[3]}.get(proxy)
    assert mse.read_assessment(tmp_path).proxy == (proxy and f"{proxy}{100 * level:.4g}")


@pytest.mark.parametrize(
    "others", [{"proxy": "spr11"}, {"reported": Reported(references={"spr_msy": 0.11})}]
)
def test_no_cap_cuts_a_runs_reference_F_unseen(others):
    stock = flat(**others)
    F = SELECTED[-1] * brentq(lambda F: steady(F)[1] / steady(0)[1] - 0.11, 0, 20)
    assert -np.log(0.1) < F
    with pytest.raises(mse.InputError, match=r"max_harvest_rate=0\.9 gives it"):
        points(Assessed(stock, max_harvest_rate=0.9))
    for model in (Assessed(stock), Assessed(stock, max_harvest_rate=0.9999)):
        assert points(model)["f_msy"] == pytest.approx(F)
    overfished = simulate(Assessed(stock), ConstantControls(F=1.4 * F))
    assert series(overfished, "F") == pytest.approx(1.4 * F)
    own = Assessed(stock, max_harvest_rate=0.9, references=mse.References(f_msy=1.0))
    assert points(own)["f_msy"] == pytest.approx(1)
    assert Assessed(stock).replace(assessment=flat()).max_harvest_rate == 0.9


def test_a_proxy_that_no_fishing_meets_is_not_claimed():
    assert (
        "cannot reach or bear"
        in Assessed(flat(0.3, proxy="spr20")).parts.equilibria.msy_definition[1]
    )


@pytest.mark.parametrize("steepness", [1.0, 0.4])
def test_the_yield_curve_reaches_the_origin_only_if_the_stock_can_collapse(steepness):
    results = simulate(Assessed(flat(steepness)))
    curve = results.fits["base"].dataset["yield_catch"].sel(level=0.5).dropna("yield_depletion")
    least = steady(-np.log(0.1) / SELECTED[-1])[1] / steady(0)[1] if steepness == 1 else 0
    assert least <= curve["yield_depletion"][0] < least + 0.02
    assert (curve[0] == curve.max()) if steepness == 1 else (curve[0] == 0)


@pytest.mark.parametrize("f_msy", ["spr", "spr0", "B40", 0, -1, True])
def test_a_bad_f_msy_is_named(f_msy):
    with pytest.raises(mse.InputError, match="f_msy"):
        mse.References(f_msy=f_msy)


@pytest.mark.parametrize("basis", ["mean", "weighted", "biomass", "numbers", "sum"])
def test_one_F_on_the_assessments_basis_serves_rules_status_and_plots(basis):
    numbers, F, ages = steady(0.2)[0], 0.2 * SELECTED, slice(5, 10)
    dead = numbers * F / (F + 0.2) * -np.expm1(-F - 0.2)
    expected = {
        "mean": F[ages].mean(),
        "weighted": -np.log(numbers[ages] @ np.exp(-F[ages]) / numbers[ages].sum()),
        "biomass": dead @ WEIGHT / (numbers[ages] @ WEIGHT[ages]),
        "numbers": dead.sum() / numbers[ages].sum(),
        "sum": F[ages].mean(),  # the level by which from_arrays scales selectivity
    }[basis]
    model = Assessed(flat(0.6, fbar_ages=(6, 10)).replace(F_basis=basis), draws=30)
    results = simulate(model, ConstantControls(F=expected))
    assert results.fits["base"].dataset["F"].values[0, -2] == pytest.approx(expected)
    assert series(results, "catch")[0] == pytest.approx(dead @ WEIGHT, rel=0.01)
    # With a perfect assessment the rule's F is the true one, as the stock's ages change under it.
    seen = mse.Scenario(model, shortcut=mse.Shortcut(at_age=True))
    rule = IcesAdviceRule(2 * expected, 2e-3, 1e-3, schedule=mse.Schedule())
    assert series(simulate(seen, rule), "F") == pytest.approx(2 * expected, rel=2e-3)
    chances = {name: Kobe(name) for name in ("orange", "red")} | {"over": Overfishing()}
    results = sample(model, ConstantCatch(points(model)["msy"]), 30, years=30, statistics=chances)
    run, mean = results.trajectories("base", "p"), results.pooled().set_index("statistic")["mean"]
    over = run.series["F"] > run.references["f_msy"][:, None]
    assert 0 < over.mean() < 1
    assert [mean["over"], mean["orange"] + mean["red"]] == pytest.approx([over.mean()] * 2)
    assert results.kobe_matrix("no_overfishing").values[0] == pytest.approx(1 - over.mean(axis=0))


def test_a_proxy_gives_fitted_curves_one_F_msy():
    references = mse.References(f_msy="spr40")
    model = Assessed(ices_stock.assessment(), references=references, draws=50)
    draws, b = sample(model, replicates=1).fits["base"].draws(), ices_stock.biology(0)
    assert draws["b_msy"].nunique() == 1
    fished, unfished = (ices_stock.per_recruit(b, F)[0] for F in (draws["f_msy"].iloc[0], 0))
    assert fished / unfished == pytest.approx(0.4, rel=1e-4)


@pytest.mark.parametrize("Blim", [1.5, 1.5e6])
def test_a_limit_in_another_unit_is_refused(Blim):
    stock = ices_stock.assessment()
    for attempt in (
        lambda: Assessed(stock, references=mse.References(limits={"Blim": Blim})),
        lambda: mse.refpoints(Assessed(stock), Blim=Blim),
    ):
        with pytest.raises(mse.InputError, match="Give it in that unit"):
            attempt()
