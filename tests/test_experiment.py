import json
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr

import mse
from mse.conditioning.job import Conditioning
from mse.priors import Uniform
from mse.simulation.loop import Futures
from operating_models import DieOff
from procedures import ConstantCatch, Empirical, IndexSlope, Limited, Limits
from tests.runner.small import (
    DATA,
    METHOD,
    MODEL,
    SCENARIOS,
    SLOPE,
    assert_same,
    experiment,
    follow_index,
    run,
)


@pytest.fixture(scope="module")
def whole():
    return run(experiment())


def test_results_hold_what_the_loop_gives(whole):
    posterior = Conditioning(MODEL, METHOD).run().posterior
    direct = Futures(SCENARIOS["die_off"], posterior, range(30), years=10, seed=1).run(SLOPE)
    cell = whole.dataset.sel(scenario="die_off", procedure="slope")
    for name in ("biomass", "catch", "tac", "advice", "flags", "unreported", "K", "draw"):
        np.testing.assert_array_equal(cell[name], getattr(direct, name))
    index = direct.indices["cpue"]
    stored = cell["index_value"].sel(index="cpue", index_year=index.years)
    np.testing.assert_array_equal(stored, index.values)
    np.testing.assert_allclose(cell["score"].sel(statistic="spread"), direct.catch.std(axis=1))
    assert whole.dataset["unreported"].sel(scenario="base").isnull().all()
    assert whole.dataset["fit"].values.tolist() == [0, 0]


def test_flags_are_counted_by_year():
    results = run(experiment(procedures={"greedy": ConstantCatch(400)}, keep="statistics"))
    kept = run(experiment(procedures={"greedy": ConstantCatch(400)}))
    capped = (kept.dataset["catch"].sel(scenario="base") < 399.99).sum("replicate")
    assert 0 < capped.sum() < 300
    counts = results.dataset["flag_count"].sel(scenario="base", flag="harvest_capped")
    np.testing.assert_array_equal(counts, capped)
    assert "biomass" not in results.dataset
    xr.testing.assert_equal(results.dataset["score"], kept.dataset["score"])


@pytest.mark.parametrize("size", [1, 7])
def test_chunk_size_changes_no_bit(whole, size):
    assert_same(run(experiment(), chunk_size=size), whole)


def test_other_procedures_scenarios_replicates_and_years_change_no_bit(whole):
    changed = experiment(
        scenarios={"new": MODEL.replace(r=0.3), "die_off": SCENARIOS["die_off"]},
        procedures={"own": follow_index, "new": ConstantCatch(10), "slope": SLOPE},
        replicates=41,
        years=13,
    )
    common = {"scenario": "die_off", "procedure": ["slope", "own"]}
    names = ["biomass", "catch", "advice", "flags", "index_value", "estimate_value", "draw"]
    expected = whole.dataset[names].sel(common)
    xr.testing.assert_equal(
        run(changed).dataset[names].sel(common).reindex_like(expected), expected
    )


def test_the_seed_and_the_last_tac_have_effects(whole):
    other = run(experiment(seed=2)).dataset["catch"].sel(procedure="own")
    assert (other != whole.dataset["catch"].sel(procedure="own"))[..., 1:].all()
    held = run(experiment(procedures={"hold": lambda seen: seen.last_tac}, last_tac=55))
    assert (held.dataset["tac"] == 55).all()
    assert held.dataset["last_catch"].values.tolist() == [80, 80]


def test_the_record_has_the_data_and_the_users_code(whole):
    record = json.loads(whole.dataset.attrs["specification"])
    assert record["scenarios"]["base"]["data"]["catches"]["catch"]["values"] == [80] * 10
    assert record["procedures"]["constant"]["tac"] == 90
    assert "110 * observed" in record["code"][record["procedures"]["own"]["function"]]
    assert json.loads(whole.dataset.attrs["versions"])["numpy"] == np.__version__


SHORT = MODEL.replace(data=DATA.until(2008))
KILOS = MODEL.replace(data=mse.Data(DATA.catches, DATA.indices, unit="kg"))


class Unchecked(ConstantCatch):
    def __post_init__(self):
        pass


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"replicate": 5}, "Did you mean 'replicates'"),
        ({"replicates": 0}, "replicates must be at least 1"),
        ({"scenarios": {}}, "no scenarios"),
        ({"scenarios": [MODEL]}, "scenarios must be a dict of name"),
        ({"scenarios": {" ": MODEL}}, "not empty"),
        ({"scenarios": {"a\0": MODEL}}, "no file can hold"),
        ({"scenarios": {"a": DATA}}, r"\['a'\] must be .* or an operating model"),
        ({"scenarios": {"a": MODEL, "b": SHORT}}, "2009 in scenario 'a' but in 2008 in 'b'"),
        ({"scenarios": {"a": MODEL, "b": KILOS}}, "one unit"),
        ({"procedures": {1: SLOPE}}, "must be text"),
        ({"procedures": {"a": 5}}, "procedure 'a'"),
        ({"procedures": {"a": Unchecked(5, schedule=3)}}, "schedule must be mse.Schedule"),
        ({"baseline": "slop"}, "Did you mean 'slope'"),
        ({"keep": "all"}, "Unknown choice for Experiment keep"),
        ({"profiles": "K"}, "list of names"),
        ({"weights": {"base": 1}}, "leaves out 'die_off'"),
        ({"years": 1, "schedule": mse.Schedule(fixed={2010: 5})}, "no procedure would be asked"),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(mse.InputError, match=message):
        experiment(**changes)


LATE = mse.Scenario(MODEL, future=[DieOff(year=2050, fraction=0.2)])


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"scenarios": {"a": MODEL, "b": MODEL.replace(K=Uniform(10, 20))}}, {}, "scenario 'b'"),
        ({"scenarios": {"a": MODEL, "b": LATE}}, {}, "scenario 'b'.*outside the projection"),
        ({"replicates": 10**12}, {}, "of memory"),
        ({}, {"workers": 0}, "workers must be at least 1"),
        ({}, {"chunk_size": 0}, "chunk_size"),
        ({}, {"workers": None, "client": "cluster"}, "distributed.Client"),
    ],
)
def test_impossible_runs_stop_before_any_conditioning(
    changes, options, message, monkeypatch, tmp_path
):
    monkeypatch.setenv("MSE_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(Conditioning, "run", lambda job: pytest.fail("It was conditioned."))
    with pytest.raises(mse.InputError, match=message):
        run(experiment(**changes), **options)


def test_a_procedures_set_up_is_tried_first(monkeypatch):
    monkeypatch.setattr("mse.runner.run.simulate", lambda *task: pytest.fail("It was simulated."))
    wrong = Empirical(IndexSlope("survey"), SLOPE.rule)
    with pytest.raises(mse.InputError, match=r"procedure 'wrong' in scenario 'base'.*survey"):
        run(experiment(procedures={"slope": SLOPE, "wrong": wrong}))
    with pytest.raises(mse.ProcedureError, match=r"(?s)'broken'.*ZeroDivisionError"):
        run(experiment(procedures={"slope": SLOPE, "broken": lambda seen: 1 / 0}), chunk_size=1)


@dataclass(frozen=True)
class Mean(mse.Procedure):
    axis: int | None

    def advise(self, observed, memory):
        return mse.Advice(110 * observed.indices["cpue"].last(3).values.mean(axis=self.axis))


def test_advice_that_depends_on_other_replicates_or_chance_is_refused():
    random, kept = np.random.default_rng(1), {}

    def forgets_state(observed):
        kept["tac"] = 0.99 * kept.get("tac", 80)
        return kept["tac"]

    masked = Limited(Mean(None), Limits(cap=1))
    for wrong in (Mean(None), masked, lambda seen: random.uniform(50, 90), forgets_state):
        with pytest.raises(mse.InputError, match=r"'wrong' in scenario 'base'.*run again alone"):
            run(experiment(procedures={"wrong": wrong}))
    for count in (1, 3):
        run(experiment(procedures={"right": Mean(-1)}, replicates=count))


def test_fallbacks_are_counted_and_shown_whatever_the_chunk_size():
    def picky(observed):
        latest = observed.indices["cpue"].values[-1]
        if observed.year < 2012 or latest < 0.7:
            raise ValueError(f"no advice for {observed.year}")
        return 50

    found = []
    for size in (1, None):
        with pytest.warns(mse.ResultWarning) as caught:
            found.append(run(experiment(procedures={"picky": picky}, years=4), chunk_size=size))
        said = "\n".join(str(each.message) for each in caught)
        low = found[-1].dataset["index_value"].sel(index_year=[2011, 2012]) < 0.7
        assert 0 < low.sum() < 120
        assert f"({120 + int(low.sum())} of 240)" in said
        assert "ValueError: no advice for 2010" in said
    assert_same(*found)


def test_an_unconverged_posterior_warns_even_from_the_cache():
    for _ in range(2):
        with pytest.warns(mse.ResultWarning, match="base, die_off: .*(converge|effective)"):
            fitted = experiment(method=mse.Sampler(draws=40)).fit(progress=False)
    assert fitted.procedures == []
