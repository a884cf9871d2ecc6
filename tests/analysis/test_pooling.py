import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.analysis.pooling import Pooled
from mse.analysis.weights import scenario_weights
from tests.analysis.made_up import fit, results

nan = np.nan


def test_performance_of_one_to_a_hundred():
    table = results({"x": [[np.arange(1, 101)]]}).performance()
    assert ",".join(table) == "scenario,procedure,statistic,mean,q025,median,q975,mc_se"
    sd = np.sqrt(100 * 101 / 12)
    assert table.iloc[0, 3:].tolist() == pytest.approx([50.5, 3, 50.5, 98, sd / 10])


def test_rows_carry_their_own_labels():
    values = 100 * np.arange(3)[:, None, None] + 10 * np.arange(2)[:, None] + np.zeros(4)
    table = results({"x": values, "y": values + 1}).performance()
    means = table.set_index(["scenario", "procedure", "statistic"])["mean"]
    assert (means["s1", "p2", "x"], means["s0", "p1", "y"]) == (210, 101)


@given(st.lists(st.integers(0, 4), min_size=3, max_size=3).filter(any), st.integers(1, 40))
def test_whole_weights_are_the_same_as_repeating_scenarios(weights, count):
    values = np.random.default_rng(count).normal(size=(1, 3, count)).round(1)
    repeated = np.repeat(values[0], weights, axis=0)
    row = results({"x": values}, weights=weights).pooled().iloc[0]
    assert row["mean"] == pytest.approx(repeated.mean())
    # Nudged both ways, as 0.025 n is a whole number only before rounding.
    levels = np.add.outer([0.025, 0.5, 0.975], [-1e-9, 1e-9])
    expected = np.quantile(repeated, levels, method="inverted_cdf").mean(axis=1)
    assert row[["q025", "median", "q975"]].tolist() == pytest.approx(expected)


def test_a_pooled_quantile_is_not_the_mean_of_quantiles():
    row = results({"x": [[[1, 2, 3], [101, 102, 103]]]}, weights=[0.1, 0.9]).pooled().iloc[0]
    assert (row["q025"], row["mean_of_q025"]) == pytest.approx((1, 91))


def test_scenarios_with_the_same_noise_are_no_extra_evidence():
    noise = np.random.default_rng(1).normal(size=50)
    pooled = results({"x": [[noise, noise + 5], [noise, -noise]]}).pooled()
    assert pooled["mc_se"].tolist() == pytest.approx([noise.std(ddof=1) / 50**0.5, 0])


def test_errors_match_the_spread_over_repeated_experiments():
    rng = np.random.default_rng(2)
    values = rng.normal(size=(1500, 1, 400)) + 0.5 * rng.normal(size=(1500, 3, 400))
    mixture = Pooled.of(values + np.array([[0], [1], [2]]), np.array([0.5, 0.3, 0.2]), True)
    for quantile in (None, 0.1, 0.5):
        spread = mixture.summary(quantile).std()
        assert mixture.error(quantile).mean() == pytest.approx(spread, rel=0.08)


def test_the_pooled_worst_year_is_found_after_pooling():
    early = [[1, 0, nan], [1, 0, nan], [0, 1, nan], [0, 0, nan]]
    late = [[0, 1, nan], [0, 1, nan], [0, 1, nan], [1, 0, nan]]
    found = results({"risk": [[early, late]], "good": [[early, late]]})
    assert found.performance()["mean"].tolist() == pytest.approx([0.5, 0.25, 0.75, 0.25])
    pooled = found.pooled().set_index("statistic")
    assert pooled["mean"].tolist() == pytest.approx([0.5, 0.375])
    assert pooled["mc_se"]["risk"] == pytest.approx(np.std([0.5, 0.5, 1, 0], ddof=1) / 2)
    assert found.decision_table("risk").iloc[0].tolist() == pytest.approx([0.5, 0.75, 0.625, 0.5])
    assert found.warnings == []


@pytest.mark.parametrize("bad", [nan, np.inf])
def test_an_undefined_value_empties_its_summaries_and_is_reported(bad):
    scores = {"x": [[[1, 2, bad]], [[1, 2, 3]]], "risk": [[[[0, 1], [bad, 1], [0, 1]]]] * 2}
    found = results(scores)
    assert found.performance().iloc[:, 3:].isna().sum(axis=1).tolist() == [5, 5, 0, 5]
    assert "x is NaN or infinite in 1 replicates of p0." in found.warnings[0]
    assert "risk is NaN or infinite in 2 replicates" in found.warnings[1]
    assert found.passing(mse.Objective("x", at_least=0)) == found.pareto("x") == ["p1"]


def test_a_scenario_of_no_weight_is_shown_but_not_pooled():
    found = results({"x": [[[1, 3], [nan, 9], [7, 9]]]}, weights=[1, 0, 0])
    assert found.pooled().loc[0, ["mean", "median", "mean_of_median"]].tolist() == [2, 2, 2]
    np.testing.assert_array_equal(found.decision_table("x").iloc[0], [2, nan, 8, 2])


def test_weights():
    logs = {"a": -2000, "b": -2000 + np.log(3)}
    fits = {name: mse.Fit(fit(log_evidence=x, log_evidence_se=0.1)) for name, x in logs.items()}
    assert scenario_weights("evidence", fits) == pytest.approx({"a": 0.25, "b": 0.75})
    assert scenario_weights({"b": 1, "a": 4}, fits) == pytest.approx({"a": 0.8, "b": 0.2})
    assert scenario_weights(None, fits) == {"a": 0.5, "b": 0.5}


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"a": 1}, "leaves out 'b'"),
        ({"a": 1, "b": 1, "c": 1}, "Unknown scenario"),
        ({"a": 1, "b": -1}, "at least 0"),
        ({"a": 0, "b": 0}, "Every weight is zero"),
        ("equal", "must be None"),
        ("evidence", "no marginal likelihood"),
    ],
)
def test_bad_weights(setting, message):
    with pytest.raises(mse.InputError, match=message):
        scenario_weights(setting, {name: mse.Fit(fit()) for name in "ab"})
