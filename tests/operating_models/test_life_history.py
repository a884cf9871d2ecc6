"""Models from a life history, with a pattern of F or with catches and a depletion."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mse
from mse.conditioning.job import Conditioning
from mse.priors import Uniform
from mse.simulation.loop import Futures
from mse.statistics import AAV
from operating_models import Fleet, LengthLogistic, LifeHistory, PastF
from procedures import ConstantCatch, ConstantControls

FISH = LifeHistory(l_inf=(55, 65), k=0.3, M=(0.4, 0.5), l50=32, steepness=(0.6, 0.9))
CALM = FISH.replace(recruitment_sigma=0)
PAST = PastF({2000: 0, 2010: (0.5, 1.5), 2019: 1}, relative_to="M")
YEARS = np.arange(2000, 2020)
CATCHES = mse.Data({"catch": mse.Series(YEARS, np.linspace(10, 100, 20))})
FEW = mse.Sampler(draws=300)


def fit(model, method=FEW):
    return Conditioning(model, method).run()


def first_sight(model, replicates=range(6)):
    seen = []
    rule = mse.Function(lambda observed: seen.append(observed) or 1.0, lengths=True, ages=True)
    Futures(mse.Scenario(model), fit(model).posterior, replicates, years=1, seed=1).run(rule)
    return seen


def test_ranges_are_drawn_uniformly_and_independently():
    draws = fit(FISH.model(PAST)).draws()
    names = {"weight.l_inf": (55, 10), "M": (0.4, 0.1), "past_F[2010]": (0.5, 1)}
    for name, ends in names.items():
        assert stats.kstest(draws[name], "uniform", ends).pvalue > 1e-3
    assert np.abs(np.corrcoef(draws[list(names)].T) - np.eye(3)).max() < 0.2


def test_the_past_follows_the_pattern_of_F():
    found = fit(FISH.model(PAST))
    draws, F = found.draws(), -np.log1p(-found.dataset["harvest_rate"].values[:, :-1])
    lines = [np.interp(YEARS, [2000, 2010, 2019], [0, x, 1]) for x in draws["past_F[2010]"]]
    assert_allclose(F, np.array(lines) * draws["M"].to_numpy()[:, None], atol=1e-9)


def test_a_long_past_at_f_msy_ends_at_b_msy_and_msy():
    model = CALM.model(PastF({1900: 1, 2019: 1}, relative_to="f_msy"))
    posterior = fit(model).posterior
    futures = Futures(mse.Scenario(model), posterior, range(20), years=2, seed=1)
    run = futures.run(ConstantControls(effort=1))
    assert_allclose(run.biomass[:, -1], run.b_msy, rtol=1e-6)
    assert_allclose([run.last_catch, run.catch[:, -1]], [run.msy] * 2, rtol=1e-6)


def test_catches_leave_the_stock_at_the_prior_of_depletion():
    found = fit(FISH.model(CATCHES, depletion=(0.3, 0.5)))
    assert stats.kstest(found.draws()["depletion"], "uniform", (0.3, 0.2)).pvalue > 1e-3
    assert not found.warnings
    central = fit(CALM.model(CATCHES, depletion=0.25), mse.Mode()).table().set_index("quantity")
    assert central["mode"]["depletion"] == pytest.approx(0.25, abs=1e-5)


def test_a_depletion_that_the_catches_cannot_cause_is_refused():
    ended = mse.Data({"catch": mse.Series(YEARS, 100.0 * (YEARS < 2003))})
    with pytest.raises(mse.InputError, match="No size of stock"):
        fit(CALM.model(ended, depletion=(0.02, 0.05)), mse.Sampler(draws=1000))


def test_each_replicate_sees_a_past_of_its_own_whatever_its_batch():
    model = FISH.model(
        PAST,
        indices={"survey": mse.Index(sigma=0.2)},
        ages={"catch": mse.AgeSample(size=50)},
        simulated_years=4,
    )
    seen, alone = first_sight(model), first_sight(model, range(3, 4))[0]
    for kind, name, size in (("lengths", "catch", 200), ("ages", "catch", 50)):
        table = getattr(seen[3], kind)[name]
        assert table.years.tolist() == [2016, 2017, 2018, 2019]
        assert_array_equal(table.counts.sum(axis=1), size)
        assert_array_equal(table.counts, getattr(alone, kind)[name].counts)
    assert seen[3].indices["survey"].years.tolist() == [2016, 2017, 2018, 2019]
    assert_array_equal(seen[3].indices["survey"].values, alone.indices["survey"].values)
    assert len({x.last_tac for x in seen}) == 6
    assert seen[3].catch.values[0] == 0 < seen[3].catch.values[-1] == seen[3].last_tac


def test_real_lengths_are_fitted_and_tell_the_past_F():
    past = PastF({2000: 0.3, 2019: 0.6}, relative_to=None)
    known = CALM.replace(l_inf=60, M=0.45, steepness=0.8)
    exact = known.model(past, lengths={"catch": mse.LengthSample(size=10**7)})
    sample = first_sight(exact, range(1))[0].lengths["catch"]
    sample = mse.LengthComposition(sample.years, sample.edges, sample.counts / 1e4)
    model = known.model(past.replace(F={2000: 0.3, 2019: (0.1, 2)}), lengths={"catch": sample})
    table = fit(model, mse.Mode()).table().set_index("quantity")
    assert table["mode"]["past_F[2019]"] == pytest.approx(0.6, rel=0.02)


def test_fleets_share_a_simulated_past():
    fleets = {
        "net": Fleet(LengthLogistic(25, 4), share=0.7),
        "line": Fleet(LengthLogistic(Uniform(35, 40), 4), share=0.3),
    }
    (seen,) = first_sight(FISH.model(PAST, fleets=fleets), range(1))
    assert_allclose(seen.fleet_catch["net"].values, 0.7 * seen.catch.values, rtol=1e-6)
    assert list(seen.lengths) == ["net"]


def test_stored_results_keep_each_replicates_last_catch(tmp_path):
    study = mse.Experiment(
        {"base": FISH.model(PAST)}, {"fixed": ConstantCatch(50)}, years=3, replicates=8, method=FEW
    )
    study.run(tmp_path, workers=1, progress=False)
    results = mse.open_results(tmp_path)
    run = results.trajectories("base", "fixed")
    assert len(set(run.last_catch)) == 8
    assert_allclose(AAV()(run), results.dataset["score"].sel(statistic="aav").values.ravel())


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: FISH.replace(l50=320), "one unit"),
        (lambda: FISH.replace(k=(0.3, 0.2)), "high end of LifeHistory k"),
        (lambda: FISH.replace(M=(0.1, 0.2, 0.3)), "a range"),
        (lambda: FISH.replace(steepness=(0.5, 1.2)).model(PAST), "steepness"),
        (lambda: FISH.model(CATCHES), "give either depletion"),
        (lambda: FISH.model(CATCHES, depletion=(20, 50)), "fraction of K"),
        (lambda: FISH.model(PAST, depletion=0.3), "leave depletion out"),
        (lambda: FISH.model(PAST, indices={"cpue": mse.Index()}), "give its error"),
        (lambda: FISH.model(PAST, selectivty=None), "selectivty"),
        (lambda: PastF({2000: 1}, relative_to="M"), "first and last year"),
        (lambda: PastF({2000: 0, 2010: -1}, relative_to="M"), r"PastF F\[2010\]"),
        (lambda: FISH.model(PAST).replace(F={1990: 0, 2019: 1}), "changes the model's years"),
    ],
)
def test_mistakes_are_refused(make, words):
    with pytest.raises(mse.InputError, match=words):
        make()


def test_real_catches_are_not_compared_with_those_that_only_mark_a_pattern_of_F():
    def revised(model):
        study = mse.Experiment({"a": model}, {"a": ConstantCatch(5)})
        doubled = mse.Data({"catch": mse.Series(YEARS, 2 * CATCHES.catch.values)})
        return any("The catch differs" in x for x in study.advise("a", data=doubled).warnings)

    assert revised(FISH.model(CATCHES, depletion=(0.3, 0.5)))
    assert not revised(FISH.model(PAST))
