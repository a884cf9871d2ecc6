"""Updates and refits of real assessments, against what their own programs gave."""

import gzip
import json
import re
import shutil

import numpy as np
import pytest

import mse
from mse.conditioning.job import Conditioning
from mse.report.page import write_report
from operating_models import Assessed
from procedures import ConstantCatch
from tests.cases import flathead, reconditioned
from tests.cases.reconditioned import FLATHEAD, HAKE, SARDINE
from tests.shared_cases import CASES, needs_cases

pytestmark = [needs_cases, pytest.mark.filterwarnings("ignore::mse.ResultWarning")]
EVERY = [
    *(x for x in sorted(CASES.glob("stock-synthesis/*")) if x.is_dir()),
    *sorted(CASES.glob("formats/*")),
    *sorted(CASES.glob("ices/sam_*")),
    *CASES.glob("ices/taf_cod*"),
]


def published(folder):
    return json.loads((folder / "answers.json").read_text())["published"]


@pytest.mark.parametrize("folder", [HAKE, SARDINE, FLATHEAD], ids=lambda x: x.name)
def test_the_runs_own_likelihood_and_best_fit_come_back_without_an_anchor(folder):
    model = Assessed(mse.read_assessment(folder)).refit()
    text = report(folder)
    nll = Conditioning(model, mse.Mode()).run().dataset["nll"].to_series()
    for kind, label in (("ages", "Age_comp"), ("lengths", "Length_comp")):
        theirs = re.search(rf"\n *{label} +(\S+)", text)
        ours = nll[nll.index.str.endswith(kind)].sum()
        assert ours == pytest.approx(float(theirs[1]) if theirs else 0, rel=1e-3)
    fitter = model.parts.dynamics.fitter
    past, own = (
        fitter.past(fitter.unpulled.point),
        model.assessment.biomass.between(last=model.data.years[-1]),
    )
    assert [past.spawning[x][0] for x in own.years] == pytest.approx(own.values, rel=0.03)
    assert fitter.anchor.weight == 1


def test_flathead_at_other_values_of_M():
    theirs = published(FLATHEAD)
    for M, ours in flathead.run(FLATHEAD, (0.14, 0.24)).items():
        assert ours["virgin"] == pytest.approx(theirs[M]["virgin"], rel=0.07)
        assert ours["2020"] == pytest.approx(theirs[M]["spawning"]["2020"], rel=0.07)


def test_small_fish_in_later_lengths_are_recent_recruits():
    base, years = Assessed(mse.read_assessment(FLATHEAD)), np.array([2021, 2022])
    own = next(x for x in base.assessment.fitting.compositions if x.source == "Survey")
    usual = 200 * np.nan_to_num(own.expected[-1]).reshape(2, -1).sum(axis=0)
    edges, found = np.append(own.bins[: len(usual)], 60), []
    for times in (1, 4):
        counts = np.tile(usual * np.where(edges[:-1] < 16, times, 1), (2, 1))
        model = base.update(
            mse.Data({"all": mse.Series(years, np.full(2, 1e4))}),
            lengths={"Survey": mse.LengthComposition(years, edges, counts)},
        )
        found.append(Conditioning(model, mse.Mode()).run().dataset["recruits"].sel(level=0.5))
    more = found[1] / found[0]
    assert (more.sel(year=[2019, 2020]) > 2).all()
    assert more.sel(year=range(1980, 2010)).values == pytest.approx(1, abs=0.1)


def test_sardine_brought_to_2025():
    fit = Conditioning(reconditioned.sardine(), mse.Sampler()).run()
    for year, theirs in published(SARDINE)["with_all_data"].items():
        ours = fit.dataset["biomass"].sel(year=int(year)).values
        assert np.median(ours) == pytest.approx(theirs["spawning"], abs=theirs["sd"] / 2)
        assert ours.std() == pytest.approx(theirs["sd"], rel=0.25)


@pytest.mark.slow
def test_hakes_posterior_is_the_published_one():
    fit = Conditioning(reconditioned.hake(), mse.Sampler()).run()
    depletion = fit.dataset["biomass"].sel(year=2015).values / fit.draws()["virgin"]
    low, median, high = np.quantile(depletion, [0.025, 0.5, 0.975])
    assert median == pytest.approx(0.736, rel=0.07)
    assert [low, high] == pytest.approx([0.343, 1.498], rel=0.15)
    assert fit.dataset["ess"].sel(quantity="depletion") > 400 and not fit.warnings


@pytest.mark.slow
def test_swordfish_has_one_first_tac_and_a_report(tmp_path):
    results = reconditioned.swordfish(20).run(workers=1, progress=False)
    tac = results.dataset["tac"].values.squeeze()
    assert np.ptp(tac[:, 0]) == 0 < np.ptp(tac[:, 1])
    write_report(results, tmp_path)
    assert "updated by the data to 2021" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("folder", EVERY, ids=lambda x: x.name)
def test_every_run_can_be_updated_and_refitted(folder):
    base = Assessed(mse.read_assessment(folder), draws=20)
    years, catch = base.managed_year + np.arange(2), 0.7 * base.data.catch.values[-1]
    best = base.parts.dynamics.best
    own = np.array([best.spawning[year][0] for year in base.data.years])
    same = base.refit().parts.past.draws(False).biomass[:-1, 0]
    assert same == pytest.approx(own, rel=0.03)

    seen = np.append(base.data.years[-8:], years)
    index = mse.Series(seen, np.append(own[-8:], [own[-1]] * 2) * np.resize([0.9, 1.1], 10))
    model = base.update(
        mse.Data({"all": mse.Series(years, np.full(2, catch))}, {"new": index}, unit=base.data.unit)
    )
    M = float(base.parts.dynamics.mean_M(best)[0])
    models = {"updated": model, "refitted": model.refit(M=1.1 * M)}
    study = mse.Experiment(models, {"flat": ConstantCatch(catch / 2)}, years=3, replicates=10)
    # The chains of the largest would take minutes.
    small = base.yearly.structure.cells * len(base.yearly.structure.seasons) < 80
    results = study.replace(method=mse.Mode(draws=20 * small)).run(workers=1, progress=False)
    for fit in results.fits.values():
        assert 0.3 < np.median(fit.dataset["biomass"].sel(year=years[0] - 1)) / own[-1] < 3
        assert not [x for x in fit.warnings if re.search("refit.*converge|after long", x)]
    assert np.isfinite(results.dataset["biomass"]).all()


@pytest.mark.parametrize(
    ("damage", "why"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: text.replace("Composition_Database", "x"), "no table"),
        (lambda text: re.sub(r"\n1990 .* 8 28 [12] .*", "", text), "lacks some of its rows"),
        (lambda text: (HAKE / "CompReport.sso").read_text(), "another run's"),
    ],
)
def test_a_damaged_CompReport_spares_the_import_and_stops_a_refit(damage, why, tmp_path):
    shutil.copyfile(SARDINE / "Report.sso", tmp_path / "Report.sso")
    shutil.copyfile(SARDINE / "wtatage.ss_new", tmp_path / "wtatage.ss_new")
    (tmp_path / "CompReport.sso").write_text(damage((SARDINE / "CompReport.sso").read_text()))
    base = Assessed(mse.read_assessment(tmp_path))
    with pytest.raises(mse.InputError, match=why):
        base.refit()


def report(folder):
    data = (file := next(folder.glob("Report.sso*"))).read_bytes()
    return (gzip.decompress(data) if file.suffix == ".gz" else data).decode()


def edited(folder, into, change):
    for file in folder.iterdir():
        if file.is_file() and not file.name.startswith("Report"):
            shutil.copyfile(file, into / file.name)
    (into / "Report.sso").write_text(change(report(folder)))
    return mse.read_assessment(into)


def test_a_report_that_says_how_it_was_run_is_taken_at_its_word(tmp_path):
    assert mse.read_assessment(SARDINE).fitting.deviations.centred.any()
    lines = "\n1  # Initial_equilibrium:_0/1_to_use_spawner-recruitment\n"

    def newer(text):
        text = text.replace("RecDev_method: 1", "RecDev_method: 2")
        return re.sub(r"\n.*# 0/1 to use steepness.*\n", lines, text)

    fitting = edited(SARDINE, tmp_path, newer).fitting
    assert fitting.initial_on_curve and not fitting.deviations.centred.any()


def test_a_rickers_beta_is_estimated_as_a_steepness(tmp_path):
    assessment = edited(HAKE, tmp_path, lambda x: x.replace("Function: 3", "Function: 2"))
    described = Assessed(assessment).refit().parts.dynamics.described
    found = described.steepness({assessment.fitting.steepness: np.array([1.0, 2.0])})
    assert found["steepness"] == pytest.approx(np.exp(0.8 * np.array([1, 2])) / 5)
