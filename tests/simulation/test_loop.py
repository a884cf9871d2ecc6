"""The closed loop against a plain version of it, and the promises that it makes."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mse
from mse.numerics.streams import Streams
from mse.priors import LogUniform, Uniform
from operating_models import Fleet, KnifeEdge
from procedures import (
    ConstantCatch,
    Empirical,
    F0n,
    IndexSlope,
    Limits,
    ModelBased,
    Schaefer,
    SlopeRule,
)
from tests import plain_loop
from tests.stocks import condition, monkfish, project, series, toy_ages, toy_data, toy_production

LIMITS = Limits(cap=14_000, up=0.05, down=0.15)
SCHAEFER = ModelBased(Schaefer(K=(15e3, 3e6)), F0n(0.1), LIMITS)
SLOPE = Empirical(IndexSlope("cpue"), SlopeRule(gain_up=1, gain_down=1), LIMITS)
CREEPING = monkfish().replace(**{"cpue.trend": 0.03})


@pytest.fixture(scope="module")
def fit():
    return condition(CREEPING)


@pytest.mark.parametrize(
    ("procedure", "rule", "tolerance"),
    [(SLOPE, plain_loop.slope_rule(), 1e-9), (SCHAEFER, plain_loop.schaefer_rule(0.1), 2e-3)],
)
def test_the_fast_loop_agrees_with_a_plain_one(fit, procedure, rule, tolerance):
    result = project(CREEPING, procedure, fit=fit, replicates=range(3), years=20, seed=5)
    streams, data, biology = Streams(5, range(3)), CREEPING.data, plain_loop.monkfish_biology()
    biology["maturity"][0] = 0

    def by_year(years, values):
        return dict(zip(list(years), values, strict=True))

    for row, (_, draw) in enumerate(fit.draws().iloc[result.draw].iterrows()):
        future, observed = range(2006, 2025), range(2004, 2025)
        deviations = {year: draw[f"deviation[{year}]"] for year in range(1965, 2006)}
        deviations |= by_year(future, 0.4 * streams.normal("deviations", future)[:, row])
        plain = plain_loop.closed_loop(
            **biology,
            K=draw["K"],
            M=draw["M"],
            steepness=0.7,
            start=1964,
            deviations=deviations,
            sigma_r={year: 0.15 if year < 1995 else 0.4 for year in deviations},
            catch=by_year(data.years, data.catch.values),
            indices={name: by_year(x.years, x.values) for name, x in data.indices.items()},
            q={name: draw[f"{name}.catchability"] for name in data.indices},
            sigma={name: draw[f"{name}.sigma"] for name in data.indices},
            noise={
                name: by_year(observed, streams.normal(f"index {name}", observed)[:, row])
                for name in data.indices
            },
            last_tac=12_000,
            rule=rule,
            creep=0.03,
        )
        for name in ("biomass", "tac", "catch"):
            expected = [plain[name][year] for year in result.years]
            assert getattr(result, name)[row] == pytest.approx(expected, rel=tolerance)


def arrays(result):
    found = {k: x for k, x in vars(result).items() if isinstance(x, np.ndarray) and x.ndim == 2}
    return found | dict(result.estimates)


@given(
    st.integers(0, 40), st.integers(1, 20), st.integers(1, 12), st.sampled_from([SLOPE, SCHAEFER])
)
def test_no_bit_depends_on_the_batch_or_the_horizon(fit, first, count, years, procedure):
    scenario = mse.Scenario(CREEPING, implementation=mse.Implementation(sigma=0.1))
    whole = project(scenario, procedure, fit=fit, replicates=range(61), years=12)
    part = project(
        scenario, procedure, fit=fit, replicates=range(first, first + count), years=years
    )
    for name, values in arrays(part).items():
        assert np.array_equal(values, arrays(whole)[name][first : first + count, :years]), name


def errors(scenario, procedure, name="cpue", **options):
    """The log errors of a production model's index, whose catchability is 1."""
    result = project(scenario, procedure, noisy=True, **options)
    index = result.indices[name].between(2011, result.years[-1])
    return np.log(index.values / result.biomass[:, index.years - 2011])


ABSOLUTE = mse.Index(catchability=1, sigma=0.2)


def test_procedures_scenarios_and_schedules_meet_the_same_noise():
    data = toy_data(index_scale=1000)
    model = toy_production(data=data, indices={"cpue": ABSOLUTE}, deviations=mse.Deviations(0.1))
    base = errors(model, ConstantCatch(50))
    slower = ConstantCatch(20, schedule=mse.Schedule(interval=3, lag=1))
    assert errors(model.replace(**{"r": 0.5, "cpue.sigma": 0.4}), slower) == pytest.approx(2 * base)
    sparse = mse.Scenario(model, monitoring={"cpue": mse.Monitoring(every=2, lag=3)})
    assert errors(sparse, slower) == pytest.approx(base[:, 1::2])
    more = mse.Data(model.data.catches, {"new": series(2005, [900, 800])} | model.data.indices)
    wider = model.replace(data=more, indices={"cpue": ABSOLUTE, "new": ABSOLUTE})
    assert errors(wider, slower) == pytest.approx(base)
    assert not np.allclose(errors(wider, slower, "new"), base)


def test_streams_are_standard_normal_and_independent():
    first, other, later = (
        Streams(seed, range(5000)).normal(source, range(2000, 2004))
        for seed, source in ((1, "a"), (1, "b"), (2, "a"))
    )
    assert stats.kstest(first.ravel(), "norm").pvalue > 0.01
    correlations = np.corrcoef(np.vstack([first, other, later, np.roll(first, 1, axis=1)]))
    assert np.abs(correlations - np.eye(16)).max() < 4 / np.sqrt(5000)


def test_replicates_use_every_draw_before_any_twice():
    assert sorted(Streams(1, range(50)).draws(50)) == list(range(50))


def test_observation_error_can_be_autocorrelated():
    plan = {"cpue": mse.Monitoring(autocorrelation=0.7, sigma=0.3)}
    scenario = mse.Scenario(toy_production(indices={"cpue": ABSOLUTE}), monitoring=plan)
    found = errors(scenario, ConstantCatch(50), replicates=range(4000))
    assert found.std(axis=0) == pytest.approx(0.3, rel=0.05)
    assert np.corrcoef(found[:, 4], found[:, 5])[0, 1] == pytest.approx(0.7, abs=0.03)


def test_creep_and_hyperstability_start_without_a_jump():
    plan = {"cpue": mse.Monitoring(creep=0.02, power=0.5)}
    scenario = mse.Scenario(toy_production(indices={"cpue": ABSOLUTE}), monitoring=plan)
    result = project(scenario, ConstantCatch(90))
    expected = np.sqrt(result.biomass * result.initial_biomass[0]) * np.exp(0.02 * np.arange(1, 11))
    assert result.indices["cpue"].values[:, :10] == pytest.approx(expected)


def test_deviations_have_a_mean_of_one_and_go_on_from_the_last_estimate():
    model = toy_production(r=1e-9, K=1e4, deviations=mse.Deviations(0.3, autocorrelation=0.8))
    draws = {f"deviation[{year}]": [0.0] for year in range(2002, 2011)} | {"deviation[2011]": [0.5]}
    fit = condition(model, mse.Imported(draws))
    biomass = project(model, ConstantCatch(0), fit=fit, replicates=range(20_000), years=30).biomass
    multipliers = biomass[:, 1:] / biomass[:, :-1]
    deviations = np.log(multipliers) + 0.3**2 / 2
    assert deviations[:, 0].mean() == pytest.approx(0.8 * 0.5, abs=0.005)
    assert deviations[:, 0].std() == pytest.approx(0.3 * 0.6, rel=0.02)
    assert multipliers[:, 20].mean() == pytest.approx(1, abs=0.015)


def test_a_procedure_sees_only_what_is_known_on_a_timeline_worked_by_hand():
    data = mse.Data(toy_data().catches, toy_data().indices | {"survey": series(2008, [7, 6, 5])})
    model = toy_production(
        data=data, indices={"cpue": mse.Index(timing=0.5), "survey": mse.Index(lag=0)}
    )
    monitoring = {
        "survey": mse.Monitoring(every=2, skip=[2014], stop=2017),
        "cpue": mse.Monitoring(lag=2),
    }
    scenario = mse.Scenario(model, monitoring=monitoring, shortcut=mse.Shortcut(lag=1))
    log = {}

    def rule(seen):
        latest = [
            x.years[-1] for x in (seen.catch, *seen.indices.values(), seen.assessment["biomass"])
        ]
        log[seen.year] = latest, seen.pending.values.tolist(), seen.last_tac
        return seen.year - 2000

    schedule = mse.Schedule(interval=3, lag=1, fixed={2011: 55})
    result = project(scenario, rule, replicates=range(1), years=11, schedule=schedule, last_tac=66)
    assert log == {
        2012: ([2010, 2009, 2010, 2010], [55], 55),
        2015: ([2013, 2012, 2012, 2013], [12], 12),
        2018: ([2016, 2015, 2016, 2016], [15], 15),
        2021: ([2019, 2018, 2016, 2019], [18], 18),
    }
    assert result.tac[0].tolist() == [55, 12, 12, 12, 15, 15, 15, 18, 18, 18, 21]
    assert np.isfinite(result.advice[0]).nonzero()[0].tolist() == [1, 4, 7, 10]


def test_observations_are_read_only_and_hide_nothing_behind_their_views():
    def reachable(x):
        if isinstance(x, np.ndarray):
            return [x]
        parts = vars(x) if dataclasses.is_dataclass(x) else x
        return (
            [y for part in parts.values() for y in reachable(part)]
            if isinstance(parts, dict)
            else []
        )

    class Probe(mse.Procedure):
        def advise(self, observed, memory):
            found.append([x.flags.writeable for x in reachable(observed)])
            index = observed.indices["cpue"].values
            hidden.append(np.count_nonzero(index.base) - index.size)
            return mse.Advice(observed.last_tac)

    found, hidden = [], []
    project(mse.Scenario(toy_production(), monitoring={"cpue": mse.Monitoring(lag=3)}), Probe())
    assert len(found[0]) >= 7
    assert not np.any(found)
    assert hidden == [0] * 10


def test_advice_tac_and_catch_are_kept_apart_and_a_collapse_is_flagged():
    result = project(toy_production(max_harvest_rate=0.8), ConstantCatch(400))
    assert result.catch == pytest.approx(np.minimum(400, 0.8 * result.biomass))
    assert (result.tac == 400).all()
    assert np.array_equal(result.flags & mse.Flag.HARVEST_CAPPED > 0, result.catch < 400)
    assert np.array_equal(result.flags & mse.Flag.COLLAPSED > 0, result.biomass < 50)
    assert (result.biomass < 50).any()


class Fragile(mse.Procedure):
    def advise(self, observed, memory):
        level = observed.indices["cpue"].values[:, -1]
        if observed.year == 2013 and (level > 0.66).any():
            raise ZeroDivisionError("too high")
        calls = memory.get("calls", np.zeros(len(level))) + 1
        return mse.Advice(50 + calls, memory={"calls": calls})


def test_a_failure_in_some_replicates_falls_back_there_alone():
    result = project(toy_production(), Fragile(), replicates=range(50), years=4, noisy=True)
    hit = result.indices["cpue"].between(2012, 2012).values[:, 0] > 0.66
    assert 0 < hit.sum() < 50
    assert (result.tac[hit] == [51, 52, 52, 53]).all()
    assert (result.tac[~hit] == [51, 52, 53, 54]).all()
    assert np.array_equal(result.flags[:, 2] == mse.Flag.FALLBACK, hit)
    assert "ZeroDivisionError: too high" in result.error


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1])
def test_unusable_advice_keeps_the_last_tac(bad):
    result = project(toy_production(), lambda seen: bad if seen.year == 2012 else 40, years=3)
    assert (result.tac == 40).all()
    assert (result.flags == [0, mse.Flag.FALLBACK, 0]).all()
    assert "2012" in result.error


def test_unreported_catch_kills_fish_that_the_procedure_never_hears_of():
    rules, heard = mse.Implementation(bias=1.1, unreported=0.5), []

    def rule(seen):
        heard.append(seen.catch.values[-1])
        return 40

    result = project(
        mse.Scenario(toy_production(), implementation=rules), rule, replicates=range(1)
    )
    assert (result.catch, result.unreported, heard[-1]) == (
        pytest.approx(44),
        pytest.approx(22),
        pytest.approx(44),
    )
    assert result.biomass[0] == pytest.approx(
        project(toy_production(), ConstantCatch(66)).biomass[0]
    )


def test_unused_quota_is_carried_over_up_to_its_limit():
    rules = mse.Implementation(bias=0.8, carry_over=0.22)
    result = project(
        mse.Scenario(toy_production(), implementation=rules), ConstantCatch(50), years=3
    )
    assert result.catch[0] == pytest.approx([40, 0.8 * 60, 0.8 * 61])


def test_implementation_and_shortcut_errors_have_the_stated_mean_and_spread():
    scenario = mse.Scenario(
        toy_production(),
        implementation=mse.Implementation(sigma=0.3),
        shortcut=mse.Shortcut(bias=1.2, sigma=0.3, autocorrelation=0.6),
    )

    class Echo(mse.Procedure):
        def advise(self, observed, memory):
            seen = {"biomass": observed.assessment["biomass"].values[:, -1]}
            return mse.Advice(np.full(len(observed.last_tac), 10.0), estimates=seen)

    result = project(scenario, Echo(), replicates=range(5000))
    ratio = result.estimates["biomass"] / result.biomass
    assert (result.catch.mean(), np.log(result.catch).std()) == pytest.approx((10, 0.3), rel=0.02)
    assert (ratio.mean(), np.log(ratio).std()) == pytest.approx((1.2, 0.3), rel=0.02)
    assert np.corrcoef(np.log(ratio[:, :2].T))[0, 1] == pytest.approx(0.6, abs=0.04)


def test_fleets_share_the_tac_and_bycatch_comes_on_top():
    catches = {name: series(2001, [10] * 10) for name in "abc"}
    fleets = {
        "a": Fleet(KnifeEdge(2), share=0.75),
        "b": Fleet(KnifeEdge(4), share=0.25),
        "c": Fleet(KnifeEdge(1), bycatch=7),
    }
    result = project(toy_ages(data=mse.Data(catches), fleets=fleets), ConstantCatch(40))
    assert [x[0, 3] for x in result.fleet_catch.values()] == pytest.approx([30, 10, 7])
    assert (result.catch[0, 0], result.bycatch[0, 0], result.last_tac[0]) == pytest.approx(
        (40, 7, 20)
    )


@pytest.mark.parametrize("size", [50, 10**12])
def test_age_samples_are_counts_made_only_on_request(size):
    model, seen = toy_ages(ages={"catch": mse.AgeSample(size=size)}), []

    def rule(observed):
        seen.append(observed.ages)
        return 40

    project(model, rule, noisy=True)
    assert not any(seen)
    project(model, mse.Function(rule, ages=True), noisy=True)
    table = seen[-1]["catch"]
    assert table.years.tolist() == list(range(2010, 2020))
    assert (table.counts == table.counts.round()).all()
    assert (table.counts.sum(axis=1) == size).all()
    assert not np.array_equal(table.counts, seen[-2]["catch"].counts)


@pytest.mark.parametrize("build", [toy_ages, toy_production])
def test_units_do_not_matter(build):
    def run(scale, index_scale):
        model = build(
            data=toy_data(scale, index_scale),
            K=LogUniform(300 * scale, 5000 * scale),
            deviations=mse.Deviations(0.1),
            indices={"cpue": mse.Index(power=Uniform(0.5, 1))},
        )
        procedure = ModelBased(Schaefer(), F0n(0), Limits(up=0.1, down=0.1))
        # A Markov chain magnifies rounding, so it repeats its distribution but not its draws.
        fit = condition(model, mse.SIR(draws=200, importance="prior"))
        return project(model, procedure, fit=fit, replicates=range(50))

    tonnes, kilotonnes = run(1, 1), run(1e-3, 7e4)
    assert kilotonnes.depletion == pytest.approx(tonnes.depletion, rel=1e-5)
    assert kilotonnes.catch * 1e3 == pytest.approx(tonnes.catch, rel=1e-5)


@pytest.mark.parametrize(
    ("monitoring", "message"),
    [
        ({"cpu": mse.Monitoring()}, "Did you mean 'cpue'"),
        ({"catch": mse.Monitoring(every=2)}, "only set its lag"),
        ({"catch": mse.Monitoring(lag=0)}, "not known"),
    ],
)
def test_monitoring_that_makes_no_sense_is_refused(monitoring, message):
    with pytest.raises(mse.InputError, match=message):
        mse.Scenario(toy_production(), monitoring=monitoring)


def test_an_estimate_of_the_wrong_shape_is_refused():
    class Wide(mse.Procedure):
        def advise(self, observed, memory):
            return mse.Advice(observed.last_tac, estimates={"catch": observed.catch.values})

    with pytest.raises(mse.InputError, match="each estimate"):
        project(toy_production(), Wide())
