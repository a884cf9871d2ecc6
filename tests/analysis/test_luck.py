"""Scenarios with random numbers of their own, and the Monte Carlo errors that follow."""

import numpy as np
import pytest

import mse
from mse.analysis.pooling import Pooled
from mse.priors import LogUniform
from operating_models import Assessed, RegimeShift
from procedures import ConstantCatch
from tests.analysis import made_up
from tests.shared_cases import CASES, needs_cases
from tests.stocks import toy_production

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")

MODEL = toy_production(deviations=mse.Deviations({2012: 0.1}))
PROCEDURES = {"low": ConstantCatch(40), "high": ConstantCatch(70)}
SAFE = mse.Objective("risk", at_most=0.05)


def run(scenarios, out=None, procedures=PROCEDURES, **settings):
    settings = {"replicates": 5, "years": 6, "method": mse.Sampler(draws=200)} | settings
    return mse.Experiment(scenarios, procedures, **settings).run(out, workers=1, progress=False)


def with_luck(results, luck):
    tree = results._tree.copy()
    tree.dataset = results.dataset.assign(luck=("scenario", [str(x) for x in luck]))
    return mse.Results(tree)


@pytest.mark.parametrize("seed", range(12))
def test_errors_are_the_spread_between_repeats(seed):
    """Each of 3,000 rows is the study run again. Scenarios of one luck have the same noise."""
    rng = np.random.default_rng(seed)
    count, replicates = [(20, 1), (20, 5), (200, 1), (200, 2), (3, 30), (20, 2)][seed % 6]
    luck = rng.integers(count // 2 + 1, size=count) if seed >= 6 else np.arange(count)
    weights = rng.uniform(0.2, 1, count) * (np.arange(count) > 0)
    levels = rng.normal(0, 3, (count, 1)) * (replicates > 1)
    values = levels + rng.standard_normal((3000, count + 1, replicates))[:, luck]
    mixture = Pooled.of(values, weights, None, luck)
    shares = np.bincount(luck, weights) / weights.sum()
    exact = np.sqrt(shares @ shares / replicates)
    assert np.sqrt(np.mean(mixture.mean_error() ** 2)) == pytest.approx(exact, rel=0.03)
    missed = np.abs(mixture.mean() - weights @ levels / weights.sum())
    covered = np.mean(missed < mixture.critical * mixture.mean_error())
    assert covered > 0.93
    assert covered < 0.97 or replicates == 1  # which errs on the safe side, with few lucks


def test_one_replicate_of_many_like_scenarios_is_many_of_one():
    values = np.random.default_rng(0).standard_normal((5, 40, 1))
    grid = Pooled.of(values, np.ones(40), None, np.arange(40))
    alone = Pooled.of(values.swapaxes(1, 2), np.ones(1), None)
    assert [grid.critical, grid.futures] == pytest.approx([alone.critical, 40])
    for quantile in (None, 0.3):
        assert grid.error(quantile) == pytest.approx(alone.error(quantile))


def test_with_one_replicate_each_true_differences_only_add_to_the_error():
    rng = np.random.default_rng(1)
    values = np.linspace(-2, 2, 50)[:, None] + rng.standard_normal((500, 50, 1))
    mixture = Pooled.of(values, np.ones(50), None, np.arange(50))
    assert (mixture.mean_error() > 0.9 * np.sqrt(1 / 50)).all()


@pytest.mark.parametrize(
    ("shape", "weights", "sure"),
    [
        ((20, 5), None, True),
        ((100, 1), None, True),
        ((20, 2), None, False),
        ((20, 5), [19] + [1] * 19, False),  # half the weight rests on five futures
    ],
)
def test_no_event_proves_as_much_as_the_independent_futures_do(shape, weights, sure):
    shared = made_up.results({"risk": np.zeros((1, *shape))}, weights=weights)
    own = with_luck(shared, range(shape[0]))
    assert not shared.screen(SAFE)["sure"][0]
    assert own.screen(SAFE)["sure"][0] == sure
    assert not own.screen(SAFE.replace(every_scenario=True))["sure"][0]


@pytest.mark.parametrize("replicates", [1, 5])
def test_procedures_stay_paired_within_each_luck(replicates):
    rng = np.random.default_rng(2)
    common, gap = rng.normal(0, 50, (40, replicates)), rng.normal(1, 0.5, (40, replicates))
    results = with_luck(made_up.results({"catch": [common, common + gap]}), range(40))
    variance = gap.var(axis=1, ddof=1).mean() if replicates > 1 else gap.var(ddof=1)
    error = np.sqrt(variance / gap.size)
    difference, first = results.differences("p0").iloc[0], results.ranking("catch").iloc[0]
    assert [difference["difference"], difference["mc_se"]] == pytest.approx([gap.mean(), error])
    assert [first["lead"], first["mc_se"]] == pytest.approx([gap.mean(), error])
    assert first["sure"]


def test_the_error_of_the_value_of_information_adds_independent_parts():
    gaps = np.array([[3.0, 5, 7], [1, 2, 6], [-20, -20, -20]])
    results = with_luck(made_up.results({"catch": [0 * gaps, gaps]}), range(3))
    expected = results.value_of_information("catch").iloc[-1]
    assert expected["mc_se"] == pytest.approx(np.sqrt((4 + 7) / 3) / 3)


def test_chance_alone_makes_no_scenario_a_driver():
    noise = np.random.default_rng(3).standard_normal((1, 200, 5))
    results = with_luck(made_up.results({"catch": noise}), range(200))
    assert results.drivers("catch")["share"][0] < 0.05


def test_futures_that_are_not_random_have_no_error():
    scenarios = mse.own_luck(mse.grid(MODEL, r=[0.25, 0.3, 0.35]))
    results = run(scenarios, method=mse.Mode(), replicates=1)
    assert results.screen(mse.Objective("final_depletion", at_least=0.55))["sure"].all()


def test_own_luck_shares_a_posterior_and_keeps_a_test_paired(tmp_path):
    model = MODEL.replace(K=LogUniform(800, 1500))
    scenarios = mse.own_luck({"a": model, "b": mse.Scenario(model)})
    scenarios["test"] = scenarios["b"].replace(future=[RegimeShift(year=2015, factor=0.5)])
    results = run(scenarios, tmp_path)
    assert results.dataset["luck"].values.tolist() == ["a", "b", "b"]
    assert results.dataset["fit"].values.tolist() == [0, 0, 0]
    a, b, test = (results.trajectories(name, "low").biomass for name in scenarios)
    assert not np.isin(a[:, 1:], b).any()
    assert (test[:, :4] == b[:, :4]).all()
    assert (test[:, -1] < b[:, -1]).all()
    results.close()
    # Checkpoints go by the luck, and not by the scenario's name.
    swapped = run({"a": scenarios["b"], "c": model}, tmp_path)
    assert (swapped.trajectories("a", "low").biomass == b).all()
    assert not np.isin(swapped.trajectories("c", "low").biomass[:, 1:], [a, b]).any()


def test_a_tuning_is_not_reused_under_other_luck():
    target = mse.Objective("final_depletion", at_least=0.5)
    entry = {"rule": mse.Tuned(ConstantCatch(1), {"tac": (10, 150)}, target=target)}
    found = [
        run({"s": mse.Scenario(MODEL, luck=luck)}, procedures=entry).tuning()["settings"][0]
        for luck in "aba"
    ]
    assert found[0] == found[2] != found[1]


def test_own_luck_refuses_what_is_no_set_of_scenarios():
    with pytest.raises(mse.InputError, match="a dict of name"):
        mse.own_luck([MODEL])
    with pytest.raises(mse.InputError, match="an operating model"):
        mse.own_luck(PROCEDURES)


@needs_cases
def test_runs_that_differ_only_in_luck_share_a_posterior():
    path = CASES / "stock-synthesis" / "sablefish-2015"
    (one,) = Assessed.grid([path], draws=20).values()
    results = run({"a": one, "b": one.replace(luck="other"), "c": mse.Scenario(one)}, years=3)
    assert results.dataset["fit"].values.tolist() == [0, 0, 0]
    a, b, c = (results.trajectories(name, "low").biomass for name in "abc")
    assert (a == c).all()
    assert (a != b).any()
