"""Advice on an import from later data, and the commands that take such data."""

import ast
import json
from pathlib import Path

import numpy as np
import pytest

import mse
from mse.advise.assessed import renewed
from operating_models import Assessed, Production
from procedures import (
    Empirical,
    HarvestRate,
    IndexLevel,
    IndexSlope,
    ModelBased,
    ShortcutBiomass,
    SlopeRule,
    TargetRule,
)
from tests import ices_stock, made_up_later
from tests.assessment.made_up import LAST, Run
from tests.cli.test_new import command, in_an_empty_folder  # noqa: F401
from tests.made_up_later import CATCH, CPUE
from tests.shared_cases import CASES, needs_cases
from tests.stocks import toy_data

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")

SURVEY = dict(zip(*Run().observed("survey")[:2], strict=True))
LATER = {year: SURVEY[LAST] * x for year, x in zip(CATCH, (1.1, 1.0, 1.3), strict=True)}
ON_BIOMASS = ModelBased(ShortcutBiomass(), HarvestRate(0.1))


def series(values):
    return mse.Series(np.array(list(values)), np.array(list(values.values()), float))


def since(catches=CATCH, **indices):
    return mse.Data({"catch": series(catches)}, {k: series(x) for k, x in indices.items()})


def by_slope(index):
    return Empirical(IndexSlope(index), SlopeRule(gain_up=1, gain_down=1))


def slope(values):
    years = [year for year in values if year > max(values) - 5]
    return np.polyfit(years, np.log([values[year] for year in years]), 1)[0]


def study(model, rule, **settings):
    scenario = mse.Scenario(model, shortcut=mse.Shortcut(lag=1))
    return mse.Experiment({"base": scenario}, {"rule": rule}, years=3, replicates=8, **settings)


def advice(model, rule, data=None, **given):
    return study(model, rule).advise("rule", data=data, **{"last_tac": 100, **given})


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return Assessed(mse.read_assessment(Run().write(tmp_path_factory.mktemp("run"))), draws=100)


@pytest.fixture(scope="module")
def updated(base):
    return base.update(since(cpue=CPUE))


@pytest.mark.parametrize("form", ["total", "fleets", "alone", "overlap", "whole", "whole total"])
def test_every_form_of_the_same_data_gives_the_same_advice(base, form):
    index, own = {"survey": series(LATER)}, base.data.catches
    whole = {k: dict(zip(x.years, x.values, strict=True)) | CATCH for k, x in own.items()}
    total = dict(zip(base.data.years, base.data.catch.values, strict=True)) | CATCH
    data = {
        "total": since(survey=LATER),
        "fleets": mse.Data(dict.fromkeys(own, series(CATCH)), index),
        "alone": index,
        "overlap": {"survey": series({LAST: SURVEY[LAST] * 1.001} | LATER)},
        "whole": mse.Data(
            {k: series(x) for k, x in whole.items()}, {"survey": series(SURVEY | LATER)}
        ),
        "whole total": since(total, survey=SURVEY | LATER),
    }[form]
    found = advice(base, by_slope("survey"), data)
    assert (found.year, found.basis) == (LAST + 4, "advice")
    assert found.tac == pytest.approx(100 * (1 + slope(SURVEY | LATER)), rel=1e-5)
    assert not [x for x in found.warnings if "longline" in x or "catch" in x]


def test_a_plain_function_is_asked_only_for_what_it_reads(base):
    def on_survey(observed):
        return observed.indices["survey"].values[-1]

    def on_catch(observed):
        return observed.catch.values[-3:].mean()

    def on_fleet(observed):
        try:
            return observed.fleet_catch["trawl"].values[-1]
        except Exception:
            return 1.0

    alone = {"survey": series(LATER), "longline_index": series({LAST: 1e9, LAST + 1: 1e9})}
    found = advice(base, on_survey, alone)
    assert (found.tac, found.warnings) == (LATER[LAST + 3], [])
    assert advice(base, on_catch, since()).tac == pytest.approx(np.mean(list(CATCH.values())))
    for rule in (on_catch, on_fleet):
        with pytest.raises(mse.InputError, match=r"reads the catches.* add those of 2025-2027"):
            advice(base, rule, alone)
    with pytest.raises(mse.InputError, match="'survey' for 2025-2027"):
        advice(base, on_survey, since())
    with pytest.raises(mse.InputError, match="advice up to 2028"):
        advice(base, on_survey, alone, year=LAST + 5)


@pytest.mark.parametrize(
    ("index", "given", "words"),
    [
        (None, {"survey": LATER}, "the index 'longline_index' for 2025-2027"),
        ("survey", {"survy": LATER}, "the index 'survey' for 2025-2027"),
        ("survey", {"survey": {LAST: SURVEY[LAST] * 1.2} | LATER}, "Give all of it, from 2005"),
        ("survey", {"survey": {k: x / 1000 for k, x in LATER.items()}}, "same scale"),
    ],
)
def test_an_index_that_is_read_must_be_there_and_on_its_scale(base, index, given, words):
    with pytest.raises(mse.InputError, match=words):
        advice(base, by_slope(index), since(**given))


def test_a_gap_or_a_small_revision_in_what_is_read_gets_a_warning(base):
    given = {LAST: SURVEY[LAST] * 1.03, LAST + 1: LATER[LAST + 1]}
    found = advice(base, by_slope("survey"), since(survey=given))
    assert found.tac == pytest.approx(100 * (1 + slope(given | SURVEY)), rel=1e-5)
    assert "no value for 2026-2027" in (text := " ".join(found.warnings))
    assert "differs a little from the study's in 2024" in text


def test_a_whole_record_without_an_index_leaves_it_out(base):
    data = mse.Data(base.data.catches, {"survey": base.data.indices["survey"]})
    found = advice(base, by_slope(None), data)
    assert found.tac == pytest.approx(100 * (1 + slope(SURVEY)), rel=1e-5)
    assert "lack the index 'longline_index'" in " ".join(found.warnings)
    for rule in (
        by_slope("longline_index"),
        lambda observed: observed.indices["longline_index"].values[-1],
    ):
        with pytest.raises(
            mse.InputError, match="lack the index 'longline_index', which the procedure"
        ):
            advice(base, rule, data)


def test_an_index_that_is_standardised_again_replaces_the_old(base):
    new = {year: 7 * x**0.5 for year, x in (SURVEY | LATER).items()}
    rule = Empirical(IndexLevel("survey", window=1), TargetRule(100, target=1, limit=0.5))
    found = advice(base, rule, {"survey": series(new)})
    reference = np.mean([new[year] for year in range(LAST - 9, LAST + 1)])
    assert found.estimates["level"] == pytest.approx(new[LAST + 3] / reference)
    with pytest.raises(mse.InputError, match="standardised again cannot update it"):
        advice(base, ON_BIOMASS, since(survey=new))


@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.parametrize("lag", [0, 1])
def test_the_first_advice_is_the_closed_loops_first_tac(updated, refit, lag):
    model, method = (
        (updated.refit(M=0.3), mse.Mode(draws=20)) if refit else (updated, mse.Sampler())
    )
    made = study(
        model, by_slope("cpue"), last_tac=9000, method=method, schedule=mse.Schedule(lag=lag)
    )
    first = made.run(workers=1, progress=False).dataset["tac"].sel(year=LAST + 4).values
    known = {year: x for year, x in CPUE.items() if year <= LAST + 3 - lag}
    np.testing.assert_allclose(first, 9000 * (1 + slope(known)), rtol=1e-6)
    for data in (None, {"cpue": series({LAST + 4: 2.0})}):
        found = made.advise("rule", data=data, year=LAST + 4)
        np.testing.assert_allclose(first, found.tac, rtol=1e-6)


def test_the_shortcut_is_the_median_of_the_updated_model(base):
    tacs = []
    for factor in (0.6, 1.5):
        data = since(survey={year: x * factor for year, x in LATER.items()})
        found, model = advice(base, ON_BIOMASS, data), base.update(data)
        (fit,) = study(model, ON_BIOMASS).fit().fits.values()
        assert found.year == LAST + 4
        assert found.tac == pytest.approx(0.1 * fit.draws()["biomass"].median(), rel=1e-6)
        assert found.tac == advice(model, ON_BIOMASS).tac
        assert "not the official one" in " ".join(found.warnings)
        tacs.append(found.tac)
    assert tacs[1] > 1.1 * tacs[0]


def test_the_shortcut_of_a_refit_is_its_mode(base):
    data, model = since(survey=LATER), base.refit(M=0.35)
    made = study(model.update(data), ON_BIOMASS, method=mse.Mode())
    first = made.run(workers=1, progress=False).dataset["tac"].sel(year=LAST + 4).values
    np.testing.assert_allclose(first, advice(model, ON_BIOMASS, data).tac, rtol=1e-6)


def test_a_rule_on_a_refit_is_told_the_M_that_it_was_tested_with(base):
    def rule(observed):
        return 1000 * observed.life_history["M"]

    made = study(base.refit(M=0.35), rule, method=mse.Mode())
    first = made.run(workers=1, progress=False).dataset["tac"].sel(year=LAST + 1).values
    np.testing.assert_allclose(first, made.advise("rule").tac, rtol=1e-6)
    assert first.min() > 1.1 * advice(base, rule).tac


def test_the_shortcut_for_an_earlier_year_does_not_know_the_later_ones(base):
    found = advice(base, ON_BIOMASS, since(survey=LATER), year=LAST + 1)
    assert found.tac == pytest.approx(0.1 * base.assessment.biomass.between(LAST).values[0], 1e-4)


def test_the_shortcut_needs_catches_and_observations(base):
    with pytest.raises(mse.InputError, match=r"without the catches\. Add those of 2025-2027"):
        advice(base, ON_BIOMASS, {"survey": series(LATER)})
    with pytest.raises(mse.InputError, match="catches alone"):
        advice(base, ON_BIOMASS, since())


@pytest.fixture(scope="module")
def ices():
    """A refitted study, to 2026, with an index that no assessment has."""
    truth = ices_stock.assessment(last=2028)
    noise = np.exp(0.1 * np.random.default_rng(0).standard_normal(len(truth.years)))
    cpue = dict(zip(truth.years.tolist(), truth.biomass.values[: len(noise)] * noise, strict=True))
    catches = dict(zip(truth.years.tolist(), truth.data.catch.values, strict=True))
    data = since(catches, cpue=cpue).until(2026)
    model = Assessed(ices_stock.assessment(), draws=50).update(data, measures={"cpue": "spawning"})
    return model.refit(M=0.5), cpue, truth


def test_a_new_assessment_is_not_refitted_and_keeps_the_added_index(ices):
    model, cpue, new = ices
    found = advice(model, ON_BIOMASS, assessment=new)
    assert (found.year, found.tac) == (
        2029,
        pytest.approx(0.1 * new.biomass.between(2028).values[0]),
    )
    assert "The study was refitted" in " ".join(found.warnings)
    with pytest.raises(mse.InputError, match="'cpue' for 2027-2028"):
        advice(model, by_slope("cpue"), assessment=new)
    later = {"cpue": series({year: cpue[year] for year in (2027, 2028)})}
    found = advice(model, by_slope("cpue"), later, assessment=new)
    assert (found.year, found.tac) == (2029, pytest.approx(100 * (1 + slope(cpue))))


def test_a_new_assessment_that_ends_before_the_study_is_carried_on(ices):
    model, cpue, truth = ices
    new = ices_stock.assessment(last=2025)
    found = advice(model, lambda observed: observed.catch.values[-1], assessment=new)
    assert (found.year, found.tac) == (2027, truth.data.catch.between(2026).values[0])
    known = {year: x for year, x in cpue.items() if year <= 2026}
    assert advice(model, by_slope("cpue"), assessment=new).tac == pytest.approx(
        100 * (1 + slope(known))
    )
    assert advice(model, ON_BIOMASS, assessment=new).data_until["assessment"] == 2026


def test_a_new_assessment_brings_its_own_limits():
    old, new = (
        ices_stock.assessment(last=year).replace(limits={"Blim": x})
        for year, x in ((2024, 1500.0), (2026, 2000.0))
    )
    assert renewed(Assessed(old), new)[0].references.limits == {"Blim": 2000}


def test_later_ages_follow_the_studys(base):
    def table(*years):
        counts = np.outer(np.array(years) - LAST, np.ones(11))
        return mse.AgeComposition(np.array(years), np.arange(11), counts)

    model = base.update(
        mse.Data({"catch": series({LAST + 1: 9000})}, ages={"trawl": table(LAST + 1)})
    )
    rule = mse.Function(lambda observed: observed.ages["trawl"].counts.sum(), ages=True)
    data = mse.Data({"catch": series(CATCH)}, ages={"trawl": table(LAST + 2, LAST + 3)})
    assert advice(model, rule, data).tac == 11 * (1 + 2 + 3)


def test_other_studies_still_need_their_catches():
    made = mse.Experiment({"base": Production(toy_data(), K=1e4, r=0.3)}, {"rule": by_slope(None)})
    with pytest.raises(mse.InputError, match="No catches were found"):
        made.advise("rule", data=dict(toy_data().indices))


def test_indices_are_read_without_catches(base):
    Path("a.csv").write_text(
        "year;cpue;cpue_cv;effort\n2025;1,5;0,2;30\n2026;;;35\n2027;1,25;0,3;31\n"
    )
    ((name, found),) = mse.read_indices("a.csv").items()
    assert (name, found.years.tolist()) == ("cpue", [2025, 2027])
    assert (found.values.tolist(), found.cv.tolist()) == ([1.5, 1.25], [0.2, 0.3])
    made_up_later.write(Path())
    model = base.update(since(), indices=mse.read_indices("since.csv"))
    assert model.data.indices["cpue"].values.tolist() == list(CPUE.values())
    for text, words in (("catch\n2025,9", "No index was found"), ("Xa\n2025,9", "a guess")):
        Path("b.csv").write_text(f"year,{text}\n")
        with pytest.raises(mse.InputError, match=words):
            mse.read_indices("b.csv")


def test_a_starter_takes_later_data_and_its_advice_an_index_alone(command):  # noqa: F811
    Run().write("run")
    name = 'it\'s "{{ 1 }}" ) cpue'
    quoted = '"' + name.replace('"', '""') + '"'
    Path("o'clock.csv").write_text("year,catch\n" + "".join(f"{k},{x}\n" for k, x in CATCH.items()))
    Path("b.csv").write_text(f"year,{quoted}\n" + "".join(f"{k},{x}\n" for k, x in CPUE.items()))
    Path("c.csv").write_text(f"year,{quoted}\n2028,0.9\n")
    given = ["--data", "o'clock.csv", "b.csv", "--index", name, "--measure", f"{name}=biomass"]
    status, text = command("new", "cod", "--assessment", "run", *given)
    assert status == 0, text
    ast.parse(Path("cod/experiment.py").read_text("utf-8"))
    Path("b.csv").unlink()
    model = mse.load_experiment("cod").scenarios["base"].model
    assert (model.managed_year, model.later.measures) == (2028, {name: "biomass"})
    asked = ["advise", "cod", "--procedure", "index_slope", "--last-tac", 9000, "--json"]
    status, text = command(*asked, "--data", "c.csv", "--index", name)
    assert status == 0, text
    found = json.JSONDecoder().raw_decode(text)[0]
    assert (found["year"], found["tac"]) == (
        2029,
        pytest.approx(9000 * (1 + slope(CPUE | {2028: 0.9}))),
    )


def test_check_shows_an_added_index_and_what_a_refit_holds(command):  # noqa: F811
    Run().write("run")
    # Half of a survey's own fit, with errors of 0.1 either way by turns.
    years, _, fitted = Run(cv=0).observed("survey")
    values = 0.5 * fitted * np.exp(0.1 * (-1) ** np.arange(len(years)))
    Run(cv=0).write("point")
    rows = "".join(f"{k},{x}\n" for k, x in zip(years, values, strict=True))
    Path("a.csv").write_text(f"year,cpue\n{rows}")
    status, text = command("check", "point", "--data", "a.csv", "--measure", "cpue=survey")
    assert status == 0, text
    words = text.split("added: ")[1].replace(",", "").split()
    assert float(words[1]) == pytest.approx(0.5 * 0.4, rel=0.05)
    assert 0.1 <= float(words[3]) < 0.13 and float(words[5]) < -0.4
    status, refitted = command("check", "run", "--refit")
    assert (status, "The refit holds" in refitted, "The refit holds" in text) == (0, True, False)
    for flags in (["--refit"], ["--data", "a.csv"]):
        assert "is for an assessment" in command("check", "a.csv", *flags)[1]
    assert "Add --data" in command("check", "run", "--measure", "cpue=biomass")[1]


@needs_cases
def test_sardines_later_surveys_move_its_advice_towards_the_later_assessment():
    folder = CASES / "reconditioning" / "iberian-sardine-2022"
    rows = [x.split() for x in (folder / "sardine.dat").read_text().splitlines()]
    rows = [x for x in rows if x[:1] == ["2023"] and len(x) <= 7]
    catch = {2023: float(next(x[3] for x in rows if len(x) == 5))}
    data = since(catch, **{x[6]: {2023: float(x[3])} for x in rows if len(x) == 7})
    found = advice(Assessed(mse.read_assessment(folder)), ON_BIOMASS, data)
    published = json.loads((folder / "answers.json").read_text())["published"]
    before, after = (
        published[x]["2023"]["spawning"] for x in ("with_data_to_2022", "with_all_data")
    )
    assert before < found.estimates["biomass"] < after
