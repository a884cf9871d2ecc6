"""Small studies, each awkward in its own way. Each is run once for all the tests."""

import functools
import tempfile
from pathlib import Path

import numpy as np

import mse
from mse.priors import LogUniform, Uniform
from operating_models import (
    Assessed,
    DieOff,
    FittedRecruitment,
    Fleet,
    LengthLogistic,
    LifeHistory,
    PastF,
)
from procedures import ConstantCatch, ConstantControls, IcesAdviceRule
from tests.assessment import small_stock
from tests.assessment.made_up import Run
from tests.conditioning import test_lengths
from tests.stocks import series, toy_ages, toy_data, toy_production

SCRIPT = "</script><script>window.hacked=1</script><img src=x onerror='window.hacked=1'>"
LONG = "_Règle très prudente pour la pêcherie côtière, révisée après l'évaluation de 2019 (漁獲)"
DOLLARS = "$x^{$ & ../../up"
SCENARIOS = ["../Base", "../base", SCRIPT]


def sometimes_fails(observed):
    if observed.year == 2013:
        raise type("<b>NoSurvey</b>", (RuntimeError,), {})
    return 75.0


@functools.cache
def awkward():
    """Hostile names, a posterior, objectives, a baseline and fallbacks."""
    toy = toy_data()
    data = mse.Data(toy.catches, {"_cpue $1$ <i>": toy.indices["cpue"]}, unit="$k$ <t>")
    model = toy_production(data=data, K=Uniform(600, 3000), deviations=mse.Deviations(0.08))
    die_off = mse.Scenario(model, future=[DieOff(year=2013, fraction=0.55)])
    slow = mse.Scenario(model, future=[DieOff(year=2015, fraction=0.2)])
    return mse.Experiment(
        dict(zip(SCENARIOS, [model, die_off, slow], strict=True)),
        {DOLLARS: ConstantCatch(95), LONG: ConstantCatch(30), SCRIPT: sometimes_fails},
        title=SCRIPT,
        years=8,
        replicates=60,
        weights=dict(zip(SCENARIOS, [6, 3, 1], strict=True)),
        method=mse.Sampler(draws=400),
        objectives=[mse.Objective("risk_worst_year", at_most=0.1)],
        baseline=DOLLARS,
        profiles=["K"],
        retrospective=2,
    ).run(workers=1)


def steady(catches, **settings):
    """K is 1,000 and MSY 75, with no index and no noise. It starts 2011 at about 670."""
    model = toy_production(data=mse.Data({"catch": series(2001, [70] * 10)}))
    procedures = {f"take {catch:g}": ConstantCatch(catch) for catch in catches}
    settings = {"years": 10, "replicates": 1, "method": mse.Mode()} | settings
    return mse.Experiment({"only": model}, procedures, **settings).run(workers=1)


@functools.cache
def single():
    return steady([50])


@functools.cache
def sweep():
    objectives = [mse.Objective("final_depletion", at_least=0.5)]
    return steady(range(1, 201), keep="statistics", objectives=objectives, baseline="take 10")


@functools.cache
def grid():
    """Eighteen scenarios from two factors, and one outside them. Nothing is random."""
    model = toy_production(data=mse.Data({"catch": series(2001, [40] * 10)}))
    scenarios = mse.grid(model, r=[0.15, 0.25, 0.35], K=range(800, 1400, 100))
    scenarios["die_off"] = mse.Scenario(model, future=[DieOff(year=2013, fraction=0.5)])
    return mse.Experiment(
        scenarios,
        {f"take {x}": ConstantCatch(x) for x in (30, 70)},
        objectives=[mse.Objective("final_depletion", at_least=0.45)],
        baseline="take 30",
        years=14,
        replicates=1,
        method=mse.Mode(),
    ).run(workers=1)


@functools.cache
def eight():
    model = toy_production(data=mse.Data({"catch": series(2001, [70] * 10)}))
    scenarios = {
        f"recruitment_failure_{i}": mse.Scenario(model, future=[DieOff(year=2012, fraction=i / 9)])
        for i in range(1, 9)
    }
    procedures = {f"the_constant_catch_of_{x}": ConstantCatch(x) for x in (30, 70)}
    study = mse.Experiment(scenarios, procedures, years=4, replicates=1, method=mse.Mode())
    return study.run(workers=1)


@functools.cache
def imported():
    """A Stock Synthesis run with two areas and discards."""
    with tempfile.TemporaryDirectory() as folder:
        run = Run(areas=2, seasons=(0.25, 0.75), discards=True).write(Path(folder))
        model = Assessed(mse.read_assessment(run))
    procedures = {f"take {x}": ConstantCatch(x) for x in (2000, 5000)}
    study = mse.Experiment({"base": model}, procedures, years=4, replicates=1, method=mse.Mode())
    return study.run(workers=1)


@functools.cache
def limited():
    """A life history alone, managed by effort and by size."""
    fish = LifeHistory(l_inf=60, k=0.3, t0=-0.5, M=(0.4, 0.5), l50=32, steepness=0.8)
    past = PastF({2015: 0, 2024: 1.2}, relative_to="f_msy")
    model = fish.model(past, selectivity=LengthLogistic(24, 5), discard_survival=0.8)
    procedures = {"effort": ConstantControls(effort=0.6), "size": ConstantControls(min_size=38)}
    settings = {"years": 4, "replicates": 10, "method": mse.Sampler(draws=100)}
    return mse.Experiment({"base": model}, procedures, **settings).run(workers=1)


BLIM, BTRIGGER = 5500, 7000


@functools.cache
def ices_model():
    with tempfile.TemporaryDirectory() as folder:
        saved = small_stock.saved(Path(folder), small_stock.flstock(small_stock.stock()))
        assessment = mse.read_assessment(saved)
    limits = mse.References(limits={"Blim": BLIM, "Btrigger": BTRIGGER, "Fmsy": 0.3})
    recruitment = FittedRecruitment(["segmented"], breakpoint=BLIM)
    return Assessed(assessment, recruitment=recruitment, references=limits, draws=20)


@functools.cache
def ices():
    """No unfished biomass, and a sweep of the advice rule."""
    scenario = mse.Scenario(ices_model(), shortcut=mse.Shortcut(at_age=True))
    rules = mse.grid(IcesAdviceRule(0.3, 0), F_target=[0.1, 0.4, 1.5], Btrigger=[0, 7000, 30000])
    return mse.Experiment({"base": scenario}, rules, years=6, replicates=20).run(workers=1)


@functools.cache
def checked():
    toy = toy_data()
    data = mse.Data(toy.catches, dict.fromkeys([DOLLARS, SCRIPT], toy.indices["cpue"]))
    settings = {"method": mse.Mode(), "hindcast": 2, "leave_out": True}
    return mse.Experiment({"checked": toy_production(data=data)}, **settings).fit(workers=1)


@functools.cache
def fit_only():
    """Two fleets, and age compositions."""
    catch, years = toy_data().catch.values, np.array([2004, 2006, 2007])
    counts = np.array([[30, 25, 20, 10, 6, 4, 2, 1, 2], [40, 20, 12, 14, 5, 4, 2, 2, 1]] * 2, float)
    data = mse.Data(
        {"_trawl": series(2001, 0.7 * catch), "$line$": series(2001, 0.3 * catch)},
        toy_data().indices,
        {"_trawl": mse.AgeComposition(years, np.arange(9), counts[:3])},
    )
    fleets = {name: Fleet([1] * 9, share=0.5) for name in data.catches}
    model = toy_ages(
        data=data, K=Uniform(500, 5000), fleets=fleets, index_selectivity={"cpue": "_trawl"}
    )
    return mse.Experiment({"ages": model}, method=mse.Mode()).fit(workers=1)


@functools.cache
def measured():
    """Lengths from one fleet in several years, and from a survey in only one."""
    model = test_lengths.estimated()
    table, index = model.data.lengths["catch"], series(2012, [1.0, 0.9, 0.8])
    lengths = {"catch": table, "survey": table.between(2014)}
    data = mse.Data(model.data.catches, {"survey": index}, lengths=lengths)
    model = model.replace(data=data, index_selectivity={"survey": LengthLogistic(30, 6)})
    return mse.Experiment({"lengths": model}, method=mse.Mode()).fit(workers=1)


@functools.cache
def vague():
    """Catches alone, so K spans orders of magnitude and gets a logarithmic axis."""
    model = toy_production(data=mse.Data(toy_data().catches), K=LogUniform(600, 6e6))
    settings = {"method": mse.Sampler(draws=400), "profiles": ["K"]}
    return mse.Experiment({"vague": model}, **settings).fit(workers=1)
