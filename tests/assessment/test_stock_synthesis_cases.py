"""Real runs against their own reports, within five times what a plain NumPy version reached."""

import functools
import json

import numpy as np
import pytest

import mse
from operating_models import Assessed
from procedures import ConstantCatch
from tests.shared_cases import CASES, needs_cases

pytestmark = [needs_cases, pytest.mark.filterwarnings("ignore::mse.ResultWarning")]

FOLDER = CASES / "stock-synthesis"
RUNS = sorted(x.parent.name for x in FOLDER.glob("*/answers.json"))
QUICK = ("simple-small", "pacific-hake-2015")
EACH = [pytest.param(x, marks=() if x in QUICK else pytest.mark.slow) for x in RUNS]
# Spawning output, numbers, the forecast, and the equilibrium at the SPR of MSY.
USUAL = (2e-5, 1e-4, 1e-5, 1e-4)
REACHED = {
    "io-skipjack": (5e-6, 1e-5, 4e-6, 3e-4),
    "sablefish-2015": (5e-6, 1e-5, 2e-6, 5e-4),
    "mako": (4e-6, 1e-5, 7e-7, 1e-4),
    "red-snapper": (3e-5, 2e-4, 5e-6, 1e-2),
    "chilean-hake": (3e-5, 2e-4, 3e-5, 2e-6),
    "adriatic-hake": (9e-5, 3e-4, 3e-6, 1e-6),
    "baltic-cod": (1e-3, 3e-3, 6e-6, 3e-6),
    "northern-hake": (2e-6, 8e-6, 2e-4, 4e-4),
}
# One fleet, whose future has the biology, selectivity and recruitment of the run's benchmarks.
AS_BENCHMARKED = ("chilean-hake", "lorenzen-trend", "opakapaka", "simple-324", "simple-discard")


@functools.cache
def model(name):
    return Assessed(mse.read_assessment(FOLDER / name))


def answers(name):
    return json.loads((FOLDER / name / "answers.json").read_text())


def run(scenario, tac, **settings):
    study = mse.Experiment({"base": scenario}, {"fixed": ConstantCatch(tac)}, **settings)
    return study.run(workers=1, progress=False)


def test_there_are_25():
    assert len(RUNS) == 25


@pytest.mark.parametrize("name", EACH)
def test_the_replay_matches_the_report(name):
    spawning, numbers, forecast, equilibrium = 5 * np.array(REACHED.get(name, USUAL))
    proof = model(name).proof()
    found = {x.what: x.difference for x in proof.checks}
    assert found["spawning output"] < spawning
    assert found["numbers at age"] < numbers
    if name != "growth-timevary":  # whose report lacks the weights for it
        assert found["F"] < 1e-3
    assert found["virgin spawning output"] < 5 * 5e-6
    assert found["equilibrium yield"] < equilibrium
    if name != "mako":  # whose reported equilibrium is wrong
        assert found["equilibrium spawning output"] < equilibrium
    if answers(name).get("forecast_ssb"):
        assert found["forecast spawning output"] < forecast
    # Baltic cod's own report gives a final gradient of 9.36.
    assert ["did not converge" in x for x in proof.doubts] == [True] * (name == "baltic-cod")


@pytest.mark.parametrize("name", EACH)
def test_the_best_fit_follows_the_runs_forecast_in_the_closed_loop(name):
    known, first = answers(name), model(name).managed_year
    catches = {int(k): x for k, x in (known.get("forecast_dead_catch") or {}).items()}
    settings = {"years": max(len(catches), 1), "replicates": 1, "method": mse.Mode()}
    removals = model(name).assessment.reported.removals
    for fleet in np.array(list(removals))[~model(name).fishery.managed]:  # outside the TAC
        catches = {y: x - removals[fleet][y - model(name).first_year] for y, x in catches.items()}
    results = run(model(name).replace(max_harvest_rate=0.999), catches or 0, **settings)
    fit = results.fits["base"]
    past = {int(k): x for k, x in known["ssb"].items() if int(k) < first}
    ours = fit.dataset["biomass"].sel(year=list(past)).values[0]
    assert ours == pytest.approx(list(past.values()), rel=1e-5)  # two tables, of six digits each
    draw = fit.draws().iloc[0]
    assert draw["virgin"] == pytest.approx(known["virgin_ssb"], rel=5e-6)
    if name in AS_BENCHMARKED:
        assert draw["msy"] == pytest.approx(known["msy"], rel=5e-3)
    if catches:
        expected = [known["forecast_ssb"][str(year)] for year in catches]
        tolerance = 5 * max(REACHED.get(name, USUAL)[2], USUAL[2])
        assert results.dataset["biomass"].values.ravel() == pytest.approx(expected, rel=tolerance)


def test_hake_gives_its_published_depletion():
    found = run(model("pacific-hake-2015"), 3e5, years=1, replicates=999).dataset
    depletion = found["biomass"].values.ravel() / found["K"].values.ravel()
    assert np.quantile(depletion, [0.025, 0.5, 0.975]) == pytest.approx(
        [0.343, 0.736, 1.498], rel=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", [x for x in RUNS if any((FOLDER / x).glob("covar.sso*"))])
def test_draws_from_covar_have_the_runs_own_cv(name):
    known = answers(name)
    results = run(model(name), 0, years=2, replicates=1000)
    assert results.fits["base"].proof["draws"] == "covar.sso"
    last = results.fits["base"].dataset["biomass"].sel(year=known["last_year"]).values
    present = results.dataset["biomass"].values[0, 0, :, 0]
    theirs = known["last_ssb_sd"] / known["ssb"][str(known["last_year"])]
    assert 0.8 < last.std() / last.mean() / theirs < 1.25
    assert 0.8 < present.std() / present.mean() / model(name).assessment.biomass.cv[-1] < 1.25
    assert present.min() > 0.2 * np.median(present)


@pytest.mark.slow
def test_an_mcmc_folder_without_a_best_fit():
    alone = Assessed(mse.read_assessment(FOLDER / "pacific-hake-2020" / "mcmc"))
    beside = model("pacific-hake-2020")
    ours, theirs = (run(x, 3e5, years=3, replicates=500).dataset for x in (alone, beside))
    medians = [np.median(x["biomass"].values, axis=2) for x in (ours, theirs)]
    assert medians[0] == pytest.approx(medians[1], rel=0.05)
    with pytest.raises(mse.InputError, match="no best fit"):
        run(alone, 0, method=mse.Mode())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["red-snapper", "io-albacore", "sablefish-2015", "widow-2015"])
def test_indices_go_on_without_a_jump(name):
    """Red snapper's spawning output is in eggs, a hundred million times its indices' biomass."""
    stock = model(name).replace(draws=100)
    found = run(stock, stock.data.catch.values[-1], years=2, replicates=100).dataset
    going = [
        k
        for k, x in stock.parts.observation.usual_monitoring.items()
        if x.stop is None and x.every == 1
    ]
    assert going
    assert set(found["index"].values) <= {
        k for k, x in stock.parts.observation.usual_monitoring.items() if not x.stop
    }
    for index in going:
        first = found["index_value"].sel(index=index, index_year=stock.managed_year).values
        # The last residual carries on, through the autocorrelation.
        fitted, seen = stock.assessment.surveys[index].expected[-1], stock.data.indices[index]
        fitted *= np.exp(np.log(seen.values / stock.assessment.surveys[index].expected).mean())
        rho = stock.parts.observation.usual_monitoring[index].autocorrelation ** (
            stock.managed_year - seen.years[-1]
        )
        assert 0.5 < np.median(first) / (fitted * (seen.values[-1] / fitted) ** rho) < 2


def test_lengths_can_be_sampled_and_limited():
    class Looks(mse.Procedure):
        uses_lengths = True

        def advise(self, observed, memory):
            sample = observed.lengths["FISHERY"]
            seen.append((sample.counts[:, -1] @ sample.midpoints).mean() / 500)
            limit = mse.Controls(min_size=70.0 * (observed.year > observed.first_year))
            return mse.Advice(3000.0, controls=limit)

    seen, lengths = [], {"FISHERY": mse.LengthSample(size=500)}
    stock = model("simple-small").replace(lengths=lengths, discard_survival=0.5, draws=20)
    study = mse.Experiment({"base": stock}, {"looks": Looks()}, years=3, replicates=20)
    results = study.run(workers=1, progress=False)
    assert 40 < seen[-3] < 70 < seen[-1]
    discards = results.dataset["series_value"].sel(series="discards").values
    assert not discards[..., 0].any()
    assert discards[..., 1].all()
