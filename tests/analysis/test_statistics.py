import json
from types import SimpleNamespace

import numpy as np
import pytest

import mse
from mse.analysis.scoring import describe, resolve, score
from mse.statistics import (
    AAV,
    Above,
    AverageCatch,
    Below,
    Biomass,
    Closure,
    Custom,
    Effort,
    FishingMortality,
    Kobe,
    Overfishing,
    RecoveryTime,
    Shortfall,
)
from tests.analysis import made_up
from tests.analysis.made_up import trajectories

nan = np.nan
STOCK = trajectories(biomass=[[30, 10, 15, 45], [19, 20, 60, 50], [35, 30, 25, 10]])


def test_the_thesis_five():
    run = trajectories(catch=[[12, 9, 9]], biomass=[[45, 10, 30]])
    scores = score(resolve({}), run)
    assert scores["average_catch"] == pytest.approx([10])
    assert scores["aav"] == pytest.approx([(2 / 10 + 3 / 12 + 0) / 3])
    assert scores["final_over_initial"] == pytest.approx([30 / 50])
    assert scores["final_depletion"] == pytest.approx([30 / 100])
    assert scores["final_over_b_msy"] == pytest.approx([30 / 40])


def test_aav_through_a_closure():
    run = trajectories(catch=[[0, 0, 4, 5]], tac=[[10, 10, 10, 5]], last_tac=[20])
    assert AAV()(run) == pytest.approx([(1 + 0 + 1 + 0.25) / 4])
    assert AAV("tac")(run) == pytest.approx([(0.5 + 0 + 0 + 0.5) / 4])


def test_a_window_includes_both_ends_and_starts_from_the_year_before():
    run = trajectories(catch=[[20, 10, 15, 99]], tac=[[8, 10, 10, 99]])
    assert AverageCatch(years=(2006, 2007))(run) == pytest.approx([12.5])
    assert AverageCatch(years=2008)(run) == pytest.approx([99])
    assert AAV(years=(2006, 2007))(run) == pytest.approx([0.5])
    assert AAV("tac", years=(2006, 2007))(run) == pytest.approx([0.125])


@pytest.mark.parametrize(
    ("statistic", "expected"),
    [
        (Below(0.2), [0.5, 0.25, 0.25]),
        (Below(0.2, when="once", years=(2006, 2007)), [1, 0, 0]),
        (Below(0.2, when="final"), [0, 0, 1]),
        (Below(0.5, relative_to="initial_biomass"), [0.5, 0.5, 0.25]),
        (Below(1, relative_to="b_msy"), [0.75, 0.5, 1]),
        (Above(1, relative_to="b_msy", when="final"), [1, 1, 0]),
        (
            Below(0.2, when="worst", years=(2006, 2007)),
            [[nan, 1, 1, nan], [nan, 0, 0, nan], [nan, 0, 0, nan]],
        ),
        (Biomass("lowest"), [0.1, 0.19, 0.1]),
        (Biomass("mean", years=(2005, 2006)), [0.2, 0.195, 0.325]),
        (Biomass(years=2007), [0.15, 0.6, 0.25]),
        (RecoveryTime(relative_to="b_msy"), [3, 2, 4]),
        (RecoveryTime(0.3, relative_to="K", years=(2006, 2008)), [2, 1, 0]),
    ],
)
def test_biomass_statistics(statistic, expected):
    np.testing.assert_allclose(statistic(STOCK), expected)


def test_kobe_quadrants():
    run = trajectories(
        biomass=[[50], [50], [30], [30], [40]], harvest_rate=[[0.1], [0.3], [0.1], [0.3], [0.2]]
    )
    found = [Kobe(colour)(run) for colour in ("green", "orange", "yellow", "red")]
    np.testing.assert_array_equal(np.transpose(found), [*np.eye(4), [1, 0, 0, 0]])


def test_closure_is_not_a_shortfall():
    run = trajectories(tac=[[10, 0, 3, 10], [5, 5, 5, 5]], catch=[[7.9, 0, 2.4, 0], [5, 4, 5, 6]])
    assert Closure()(run) == pytest.approx([0.25, 0])
    assert Shortfall()(run) == pytest.approx([0.5, 0])
    assert Shortfall(0.9, when="once")(run) == pytest.approx([1, 1])


def test_a_missing_reference_point_is_not_taken_as_safe():
    run = trajectories(biomass=[[10, 50], [10, 50]], b_msy=[nan, 40])
    for statistic in (
        Below(1, relative_to="b_msy", when="once"),
        RecoveryTime(relative_to="b_msy"),
        Kobe("red"),
    ):
        assert np.isnan(statistic(run)).tolist() == [True, False]


def test_own_functions_see_their_window():
    own = resolve(
        {
            "range": lambda run: np.ptp(run.biomass, axis=1),
            "late": Custom(lambda run: run.biomass < 20, higher_is_better=False, years=2008),
        }
    )
    scores = score(own, STOCK)
    assert scores["range"] == pytest.approx([35, 41, 25])
    np.testing.assert_array_equal(scores["late"][:, 2:], [[nan, 0], [nan, 0], [nan, 1]])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda run: run.biomass.mean(), r"shape \(\)"),
        (lambda run: None, "not object"),
        (lambda run: run.biomass.mean(axis=0), "axis=1"),
        (lambda run: run.biomass[:, 0] / run.biomass.mean(), "depends on the other replicates"),
        (lambda run: run.biomass, "higher_is_better"),
    ],
)
def test_wrong_functions_are_named_even_when_replicates_equal_years(function, message):
    square = trajectories(biomass=np.arange(1, 10).reshape(3, 3))
    with pytest.raises(mse.InputError, match=f"'mine'.*{message}"):
        score(resolve({"mine": function}), square)


def test_a_function_cannot_change_the_trajectories():
    def spoil(run):
        run.catch[:] = 0

    with pytest.raises(ValueError, match="read-only"):
        score(resolve({"mine": spoil}), STOCK)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: resolve({"x": AAV(years=(1, 10))}, years=range(2005, 2025)), "'x'.*2005 to 2024"),
        (lambda: resolve({"x": AAV(years=2025)}, years=range(2005, 2025)), "outside"),
        (lambda: AAV(years=(2010, 2005)), "first, last"),
        (lambda: AAV(years=[2005, 2010, 2015]), "first, last"),
        (lambda: Below(20), "multiple of K"),
        (lambda: Below(0.2, relative_to="bmsy"), "Did you mean 'b_msy'"),
        (lambda: Below(0.2, when="ever"), "Choose from"),
        (lambda: resolve({"aav": AAV("tac")}), "default statistic"),
        (lambda: resolve({"x": AAV}), "must be a function"),
        (lambda: resolve({}, [mse.Objective("avv", at_most=1)]), "Did you mean 'aav'"),
        (lambda: resolve({}, [mse.Objective("risk_once", at_most=5)]), "a probability"),
        (lambda: mse.Objective("aav"), "either at_least or at_most"),
        (lambda: mse.Objective("aav", at_most=1, quantile=95), "quantile"),
    ],
)
def test_bad_settings(make, message):
    with pytest.raises(mse.InputError, match=message):
        make()


def test_the_stable_aav_is_the_sum_of_changes_over_the_sum_of_catches():
    run = trajectories(catch=[[0.01, 8, 12], [0, 0, 0]])
    assert AAV(stable=True)(run) == pytest.approx([(9.99 + 7.99 + 4) / 20.01, 1])
    assert AAV(stable=True, years=(2006, 2007))(run) == pytest.approx([11.99 / 20, 0])


@pytest.mark.parametrize(
    ("values", "warned"),
    [
        ([0.2] * 98 + [30] * 2, True),
        ([0.0] * 80 + [0.5] * 20, False),  # a steady catch, but for some collapses
        ([1.5] * 50 + [2.5] * 50, False),  # high throughout
    ],
)
def test_a_mean_aav_that_a_few_reopenings_drive_is_warned_of(values, warned):
    about = {"aav": {"label": "AAV of catch", "unit": "ratio", "higher_is_better": False}}
    results = made_up.results({"aav": [[values]]}, statistics=json.dumps(about))
    assert any("AAV(stable=True)" in text for text in results.warnings) == warned


RICH = trajectories(
    biomass=[[30, 10], [60, 20]],
    catch=[[6, 10], [2, 2]],
    bycatch=[[1, 1], [0, 2]],
    harvest_rate=[[0.1, 0.3], [0.3, 0.1]],
    fleet_catch={"trawl": [[5, 9], [2, 4]], "line": [[2, 2], [0, 0]]},
    series={
        "F": [[0.2, 0.4], [0.3, 0.1]],
        "dynamic_b0": [[60, 100], [80, 80]],
        "discards": [[1, 3], [0, 1]],
        "discards[trawl]": [[1, 2], [0, 1]],
        "effort": [[0.5, 1], [1, 0.8]],
        "effort[line]": [[2, nan], [0, 0]],
    },
    references={
        "Blim": [25, 25],
        "f_msy": [0.2, 0.4],
        "b_spr40": [20, 50],
        "f_spr40": [0.2, 0.2],
    },
)


@pytest.mark.parametrize(
    ("statistic", "values", "label"),
    [
        (Biomass(relative_to="Blim"), [0.4, 0.8], "Final biomass / Blim"),
        (Biomass("mean", relative_to="dynamic_b0"), [0.3, 0.5], "Mean biomass / dynamic B0"),
        (Biomass("lowest", relative_to=None), [10, 20], "Lowest biomass"),
        (Below(0.5, relative_to="b_spr40"), [0, 0.5], "P(B < 0.5 B_SPR40%), mean over years"),
        (Above(25, relative_to=None, years=2005), [1, 1], "P(B ≥ 25), mean over years, 2005"),
        (AverageCatch("landings"), [9, 3], "Average landings"),
        (AverageCatch("discards"), [2, 0.5], "Average discards"),
        (AverageCatch("discards", fleet="trawl"), [1.5, 0.5], "Average discards of trawl"),
        (AverageCatch("discards", fleet="line"), [0, 0], "Average discards of line"),
        (AverageCatch(fleet="trawl", years=2006), [9, 4], "Average catch of trawl, 2006"),
        (AverageCatch(relative_to="msy"), [1, 0.25], "Average catch / MSY"),
        (FishingMortality(relative_to="f_msy"), [1.5, 0.5], "Mean F / F_MSY"),
        (FishingMortality("highest"), [0.4, 0.3], "Highest F"),
        (Overfishing(), [0.5, 0], "P(F > F_MSY), mean over years"),
        (Kobe(target="spr40"), [0.5, 0], "P(Kobe green at SPR40%), mean over years"),
        (Effort(), [0.75, 0.9], "Mean relative effort"),
        (Effort(fleet="line"), [1.5, 0], "Mean relative effort of line"),
        (AAV("effort"), [0.75, 0.1], "AAV of effort"),
        (AAV("effort", years=2006), [1, 0.2], "AAV of effort, 2006"),
    ],
)
def test_any_reference_point_fleet_or_control(statistic, values, label):
    assert statistic(RICH) == pytest.approx(values)
    assert json.loads(describe({"x": statistic})["statistics"])["x"]["label"] == label


def test_years_without_a_tac():
    series = {"effort": [[1, 0, nan, nan, nan]], "effort[line]": [[nan, nan, 0, 1, nan]]}
    run = trajectories(tac=[[nan, nan, 0, 0, nan]], catch=[[1, 0, 0, 1, 1]], series=series)
    assert Closure(when="worst")(run).tolist() == [[0, 1, 1, 0, 0]]
    assert all(np.isfinite(values).all() for values in score(resolve({}), run).values())
    assert Shortfall()(run) == [0]


def test_a_model_that_reports_no_f_has_that_of_its_harvest_rate():
    run = trajectories(harvest_rate=[[0.1, 0.5]])
    assert FishingMortality("final")(run) == pytest.approx(np.log(2))
    assert FishingMortality("final", relative_to="f_msy")(run) == pytest.approx(
        np.log(0.5) / np.log(0.8)
    )


def model(*, K=True, **limits):
    asked = mse.References(spr=[0.4], limits=limits)
    equilibria = SimpleNamespace(has_unfished=K, own_references=())
    return SimpleNamespace(references=asked, parts=SimpleNamespace(equilibria=equilibria))


def test_the_default_risks_are_those_of_ices_where_there_is_a_blim():
    run = trajectories(biomass=STOCK.biomass, K=[nan] * 3, references={"Blim": [20] * 3})
    scores = score(resolve({}, models=[model(K=False, Blim=20)]), run)
    assert all(np.isfinite(values).all() for values in scores.values())
    assert scores["risk_mean"].mean() == pytest.approx(4 / 12)
    assert scores["risk_once"].mean() == 1
    assert scores["risk_worst_year"].mean(axis=0).max() == pytest.approx(1 / 3)
    assert scores["final_over_blim"] == pytest.approx([2.25, 2.5, 0.5])


@pytest.mark.parametrize(
    ("models", "limit"),
    [([model(Blim=1), model()], (0.2, "K")), ([model(K=False)], (0.5, "b_msy"))],
)
def test_without_a_blim_in_every_model_the_risk_has_another_limit(models, limit):
    risk = resolve({}, models=models)["risk_once"]
    assert (risk.level, risk.relative_to) == limit


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: resolve({"x": Below(0.2)}, models=[model(K=False)]), "no meaningful unfished"),
        (lambda: resolve({"x": Kobe(target="spr30")}, models=[model()]), "mean 'b_spr40'"),
        (lambda: Below(1, relative_to="Bpa")(RICH), "Unknown reference 'Bpa'"),
        (lambda: Below(1, relative_to="Flim"), "a level of F"),
        (lambda: Overfishing(relative_to="b_spr40"), "a level of biomass"),
        (lambda: AverageCatch(fleet="trawls")(RICH), "Did you mean 'trawl'"),
    ],
)
def test_a_reference_that_the_model_lacks_is_refused(make, message):
    with pytest.raises(mse.InputError, match=message):
        make()


def test_descriptions_carry_the_window():
    statistics = resolve({"back": RecoveryTime(0.4, relative_to="K", years=(2010, 2014))})
    described = json.loads(describe(statistics, years=range(2005, 2025))["statistics"])
    assert described["back"] == {
        "label": "Years to reach 0.4 K, 2010–2014",
        "unit": "years",
        "higher_is_better": False,
        "censored_at": 5,
    }
