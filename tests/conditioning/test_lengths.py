"""Lengths as observations: what is expected, what is sampled, and the fit to them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mse
from mse.conditioning.history import History, Records
from mse.conditioning.job import Conditioning
from mse.conditioning.mode import peeled
from mse.conditioning.target import Target
from mse.observation.lengths import pooled
from mse.priors import LogUniform, Uniform
from mse.report import composition_plots
from operating_models import AgeStructured, Biology, LengthLogistic, Production, VonBertalanffy
from procedures import F0n, ModelBased, Refit
from tests.stocks import project

YEARS, EDGES, AGES = np.arange(2000, 2015), np.arange(10.0, 72, 2), np.arange(13)
K, M, SL50 = 1000.0, 0.3, 30.0
BIOLOGY = Biology(
    plus_group=12,
    weight=VonBertalanffy(l_inf=60, k=0.25, t0=-0.5, a=1e-5, b=3),
    maturity=list(1.0 * (AGES >= 3)),
    length_cv=0.1,
    length_classes=np.arange(0, 100, 1.0),
)


def plain_history(F):
    """Catches, and the proportions at length in them, at a known F and with constant recruits."""

    def length(ages):
        return 60 * (1 - np.exp(-0.25 * (ages + 0.5)))

    fine, mean = np.arange(0, 100, 1.0), length(AGES + 0.5)[:, None]
    under = stats.norm.cdf(np.r_[-np.inf, fine[1:-1], np.inf], mean, 0.1 * mean)
    key, middle = np.diff(under, axis=1), fine[:-1] + 0.5
    caught = key / (1 + np.exp(-np.log(19) * (middle - SL50) / 6))
    mass = 1e-5 * mean[:, 0] ** 3 * (caught @ middle**3) / (key @ middle**3)
    numbers = np.exp(-M * AGES) / np.where(AGES == 12, 1 - np.exp(-M), 1)
    numbers *= K / (numbers * 1e-5 * length(AGES) ** 3)[3:].sum()
    place = np.clip(np.searchsorted(EDGES, middle) - 1, 0, len(EDGES) - 2)
    catches, shares = [], []
    for _ in YEARS:
        Z = M + F * caught.sum(axis=1)
        met = numbers * F * (1 - np.exp(-Z)) / Z
        catches.append(met @ mass)
        shares.append(np.bincount(place, met @ caught) / (met @ caught).sum())
        left = numbers * np.exp(-Z)
        numbers = np.r_[numbers[0], left[:-2], left[-2:].sum()]
    return np.array(catches), np.array(shares)


CATCHES, SHARES = plain_history(0.25)


def model(counts=500 * SHARES, **changes):
    lengths = {"catch": mse.LengthComposition(YEARS, EDGES, counts)}
    data = mse.Data({"catch": mse.Series(YEARS, CATCHES)}, lengths=lengths)
    settings = {"K": K, "M": M, "steepness": 1.0, "selectivity": LengthLogistic(SL50, 6)}
    return AgeStructured(data, BIOLOGY, catch_equation="baranov", **settings | changes)


def estimated(**changes):
    return model(K=LogUniform(500, 5000), selectivity=LengthLogistic(Uniform(20, 40), 6), **changes)


def test_expected_lengths_match_a_plain_calculation():
    history = History(model(), {}, 1, Records.of(model()))
    expected = np.array(list(history.expected["lengths", "catch"].values()))[..., 0]
    assert_allclose(expected, SHARES, atol=1e-9)


def test_the_likelihood_is_multinomial():
    counts = np.array([np.random.default_rng(i).multinomial(300, x) for i, x in enumerate(SHARES)])
    fitted = SHARES * (1 - 1e-4) + 1e-4 / SHARES.shape[1]
    best, ours = (stats.multinomial.logpmf(counts, 300, x).sum() for x in (counts / 300, fitted))
    history = History(model(counts), {}, 1, Records.of(model(counts)))
    assert history.nll["catch lengths"] == pytest.approx(best - ours, rel=1e-6)


def test_lengths_alone_recover_size_and_selection_and_are_plotted():
    fit = Conditioning(estimated(), mse.Mode()).run()
    mode = fit.table().set_index("quantity")["mode"]
    assert mode["K"] == pytest.approx(K, rel=2e-3)
    assert mode["selectivity.length50"] == pytest.approx(SL50, rel=1e-3)
    assert np.nanmax(np.abs(fit.dataset["length_residual"])) < 0.1
    assert not fit.warnings
    assert len(composition_plots.lengths(fit.dataset).axes) == 3


def test_the_fit_has_gradients():
    assert Target(estimated()).problem.density() is not None


def test_overstated_sample_sizes_draw_a_warning():
    counts = [25 * np.random.default_rng(i).multinomial(100, x) for i, x in enumerate(SHARES)]
    (text,) = Conditioning(model(counts), mse.Mode()).run().warnings
    assert "residuals of the lengths in 'catch'" in text


def test_a_retrospective_run_keeps_the_earlier_lengths():
    assert peeled(model(), 3).data.lengths["catch"].years[-1] == 2011


@pytest.mark.parametrize("asks", [True, False])
def test_only_a_procedure_that_asks_gets_lengths(asks):
    seen = []

    def rule(observed):
        seen.append(observed.lengths)
        return 50.0

    base = model(lengths={"catch": mse.LengthSample(size=10**9)})
    study = mse.Experiment({"base": base}, {"rule": mse.Function(rule, lengths=asks)}, years=3)
    study.replace(replicates=2).run(workers=1, progress=False)
    assert list(seen[-1]) == ["catch"] * asks
    if asks:
        table = seen[-1]["catch"]
        assert table.years.tolist() == list(range(2000, 2017))
        assert table.counts.sum(axis=1)[-3:] == pytest.approx([500, 1e9, 1e9])


def test_future_fish_beyond_the_real_classes_get_classes_of_their_own():
    def last_sample(real, **settings):
        seen, sample = [], {"catch": mse.LengthSample(size=1000, **settings)}
        base = model()
        base = base.replace(data=replace(base.data, lengths={"catch": real}), lengths=sample)
        rule = mse.Function(lambda observed: seen.append(observed) or 20.0, lengths=True)
        project(base, rule, years=2, replicates=range(1))
        return seen[-1].lengths["catch"]

    def ending_at(top):
        edges = np.arange(10.0, top + 1, 5)
        counts = np.pad([[3.0, 9, 5]], ((0, 0), (0, len(edges) - 4)))
        return mse.LengthComposition(np.array([2005]), edges, counts, edges[:-1])

    short, long = last_sample(ending_at(25)), last_sample(ending_at(50))
    for name in ("edges", "labels", "counts"):
        assert getattr(short, name) == pytest.approx(getattr(long, name))
    assert short.labels == pytest.approx(short.edges[:-1])
    assert short.counts[0, :6].tolist() == [0, 0, 3, 9, 5, 0]
    assert short.counts[-1, 5:].sum() > 100
    kept = last_sample(ending_at(25), edges=[10, 15, 20, 25])
    assert kept.counts == pytest.approx(pooled(short, kept).counts)
    assert kept.counts[-1, -1] == pytest.approx(short.counts[-1, 4:].sum())
    with pytest.raises(mse.InputError, match="keep their real classes"):
        last_sample(ending_at(25), edges=[10, 20, 30])


@pytest.mark.parametrize(
    ("first", "width", "fitted", "expected"),
    [
        (15, 5, [0, 4, 6, 0, 0], [0, 1, 2, 3, 0]),
        (5, 5, [0, 4, 0, 0, 0], [3, 3, 0, 0, 0]),
        (25, 5, [0, 0, 0, 4, 6], [0, 0, 0, 1, 5]),
        (15, 5, [0, 4, 6, 0, 1], [1, 2, 3]),  # Its last class must have pooled the longest fish.
        (16, 5, [0, 4, 6, 0, 0], [1, 2, 3]),
        (10, 10, [0, 4, 6, 0, 0], [1, 2, 3]),
    ],
)
def test_a_new_table_regains_the_empty_classes_of_the_fitted_one(first, width, fitted, expected):
    years = np.array([2005])
    onto = mse.LengthComposition(years, np.arange(10.0, 36, 5), np.array([fitted], float))
    new = mse.LengthComposition(years, first + width * np.arange(4.0), np.array([[1.0, 2, 3]]))
    found = pooled(new, onto)
    assert found.counts.tolist() == [expected]
    assert found.edges.tolist() == (onto if len(expected) == 5 else new).edges.tolist()


def test_mistakes_are_refused():
    with pytest.raises(mse.InputError, match="source of lengths"):
        model(lengths={"trawl": mse.LengthSample(size=10)})
    with pytest.raises(mse.InputError, match="length_cv"):
        AgeStructured(
            model().data,
            BIOLOGY.replace(length_cv=None, length_classes=None),
            K=K,
            M=M,
            steepness=1,
        )
    assert not Production(model().data, K=K, r=0.3).sources


def read(counts, **options):
    table = pd.DataFrame(counts.T, columns=YEARS.astype(str)).assign(length=EDGES[:-1])
    table = table[["length", *YEARS.astype(str)]]
    return mse.read_lengths(table, labels="lower", **options)


@pytest.mark.parametrize(("fish", "size"), [(20_000, 100), (1, 100), (40, 40)])
def test_without_a_sample_size_a_year_counts_for_at_most_100_fish(fish, size):
    def fitted(**options):
        base = model(selectivity=LengthLogistic(Uniform(20, 40), 6))
        table = read(fish * SHARES, **options)
        return base.replace(data=replace(base.data, lengths={"catch": table}))

    def watch(observed):
        seen.append(observed.lengths["catch"])
        return 50.0

    seen, models = [], (fitted(), fitted(sample_size=size))
    raw, stated = (Conditioning(x, mse.Mode()).run() for x in models)
    assert_allclose(raw.dataset["se"], stated.dataset["se"], rtol=1e-3)
    assert_allclose(raw.dataset["length_residual"], stated.dataset["length_residual"], atol=1e-3)
    estimates = []
    for x in models:
        options = {"fit": stated, "years": 3, "replicates": range(1), "noisy": True}
        project(x, mse.Function(watch, lengths=True), **options)
        estimates.append(project(x, ModelBased(Refit(x), F0n(0)), **options).estimates["biomass"])
    assert_allclose(seen[2].effective().counts, seen[5].counts, atol=1e-9)
    assert_allclose(seen[2].counts.sum(axis=1), max(fish, size))
    assert_allclose(*estimates, rtol=1e-4)


def test_ages_without_a_sample_size_count_for_at_most_100_fish():
    table = pd.DataFrame({"year": [2003, 2004], "1": [600, 10], "2": [1400, 30]})
    assert_allclose(mse.read_ages(table).counts, [[30, 70], [10, 30]])
