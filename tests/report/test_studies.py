"""Each kind of study gets the parts of the report that apply to it, and no others."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from markupsafe import Markup

import mse
from mse.report import meeting, tables
from mse.report.answer import Answer
from mse.report.page import write_report
from mse.report.subject import Subject
from operating_models import DieOff
from procedures import ConstantCatch
from tests.report import cases
from tests.stocks import series, toy_production


def page(out):
    return (out / "report.html").read_text("utf-8")


def sections(out):
    return set(re.findall(r'<section id="([^"]*)"', page(out)))


def words(out):
    """What a reader sees, up to the study's own settings."""
    shown = re.sub(r"(?s)<(style|script|pre)>.*?</\1>", "", page(out))
    return Markup(shown.replace("><", "> <")).striptags()


def numbers(table):
    return {column.heading: [cell.value for cell in column.cells] for column in table.columns}


@pytest.mark.parametrize(
    ("case", "wanted"),
    [
        ("single", {"kobe"}),
        ("sweep", set()),
        ("grid", {"kobe", "information"}),
        ("imported", {"kobe", "shares"}),
        ("ices", {"sweep", "shares", "information"}),
    ],
)
def test_only_what_applies_is_shown(folder, case, wanted):
    optional = {"kobe", "information", "shares", "sweep", "reference-points"}
    assert sections(folder(case)) & optional == wanted
    assert not re.search(r"\b(nan|inf)\b", words(folder(case)))


def test_an_ices_study_is_in_tonnes_and_never_speaks_of_k(folder):
    text = words(folder("ices"))
    assert not re.search(r"\bK\b|unfished|Kobe", text)
    for phrase in (
        "Blim is 5,500 t",
        "is under Blim, in the year",
        "Fbar, ages 3–4",
        "Pairs fitted",
    ):
        assert phrase in text
    figure = cases.ices().plot.projections(procedures="F_target=0.4 Btrigger=0")
    stock, _, F = ([list(line.get_ydata()) for line in ax.lines] for ax in figure.axes)
    assert [cases.BLIM] * 2 in stock
    assert [cases.BTRIGGER] * 2 in stock
    assert [0.3] * 2 in F
    run = cases.ices().trajectories("base", "F_target=0.4 Btrigger=0")
    medians = np.median(run.series["F"], axis=0)
    assert any(len(line) == 7 and np.allclose(line[1:], medians) for line in F)
    with pytest.raises(mse.InputError, match='Ask for "biomass"'):
        cases.ices().plot.fan("F_target=0.4 Btrigger=0")


def test_the_sweep_marks_each_cell_whose_risk_3_is_over_five_percent():
    results, (ax,) = cases.ices(), cases.ices().plot.sweep().axes
    cells = {x.get_position(): x.get_text() for x in ax.texts}
    safe = {}
    for y, F in enumerate([0.1, 0.4, 1.5]):
        for x, trigger in enumerate([0, 7000, 30000]):
            run = results.trajectories("base", f"F_target={F} Btrigger={trigger}")
            risk = (run.biomass < cases.BLIM).mean(axis=0).max()
            mark = "× " if risk > 0.05 else ""
            assert cells[x, y] == f"{run.catch.mean():,.0f}\n{mark}{100 * risk:.1f}%"
            safe |= {} if mark else {(x, y): run.catch.mean()}
    assert 0 < len(safe) < 9
    (outline,) = ax.lines
    assert tuple(outline.get_xydata()[:4].mean(axis=0)) == max(safe, key=safe.get)
    with pytest.raises(mse.InputError, match="two settings"):
        cases.single().plot.sweep()


def test_reference_points_are_shown_only_beside_the_model_that_gave_them(tmp_path):
    F = np.linspace(0, 1.5, 8)
    model = cases.ices_model()  # with another F_MSY than the study's, which is no other model
    model = model.replace(references=model.references.replace(f_msy=0.05))
    points = mse.refpoints(model, F=F, replicates=20, years=30, kept=10)
    points.save(tmp_path)
    write_report(cases.ices(), tmp_path)
    assert f"F_lim {points['F_lim']:.3f}" in words(tmp_path)
    assert "Btrigger (t) 7,000" in words(tmp_path)
    assert (tmp_path / "figures" / "reference_points.svg").is_file()
    write_report(cases.single(), tmp_path)
    assert "from a model that this study lacks" in words(tmp_path)
    assert "F_lim" not in words(tmp_path)
    shutil.copy(tmp_path / "reference_points.csv", tmp_path / "reference_curves.csv")
    write_report(cases.single(), tmp_path)
    assert "could not be read" in words(tmp_path)


def test_an_import_shows_its_check_its_fleets_and_its_areas(folder):
    results, text = cases.imported(), words(folder("imported"))
    proof = results.fits["base"].proof
    assert "Replayed here Largest difference" in text
    assert [x for x in proof["left_out"] if x not in text] == []
    run = results.trajectories("base", "take 5000")
    shown = {x.caption: numbers(x) for x in meeting.Shares(Subject(results)).tables("base")}
    fleets = {name: x[1] for name, x in shown["Average catch by fleet (t)"].items()}
    assert fleets == pytest.approx({name: x.mean() for name, x in run.fleet_catch.items()})
    discards = shown["Average landings and discards (t)"]["Dead discards"][1]
    assert discards == pytest.approx(run.series["discards"].mean())
    (areas,) = (x for caption, x in shown.items() if "by area" in caption)
    assert len(areas) == 2
    assert sum(x[1] for x in areas.values()) == pytest.approx(run.biomass[0, -1])


def test_a_data_limited_study_says_what_is_set_and_what_is_only_assumed(folder):
    controls, *_ = meeting.Shares(Subject(cases.limited())).tables(None)
    shown = {x.heading: [cell.text for cell in x.cells] for x in controls.columns}
    assert float(shown["Relative effort"][0]) == 0.6
    assert shown["Minimum size"][0] == "–"
    assert float(shown["Minimum size"][1]) == 38
    text = words(folder("limited"))
    for phrase in ("the size of the stock is assumed", "A size limit changes it"):
        assert phrase in text
        assert phrase not in words(folder("imported"))
    assert "estimated" not in text
    *_, shortfall = tables.performance(Subject(cases.limited()), None).columns
    assert "of TAC" in shortfall.heading
    assert [cell.text for cell in shortfall.cells] == ["–", "–"]


def test_a_fit_shows_the_checks_that_users_of_jabba_look_for(folder):
    sampled, checked = words(folder("awkward")), words(folder("checked"))
    for phrase in ("B/Bmsy in 2010", "F/Fmsy in 2010", "Process error in", "Runs test", "Tail ESS"):
        assert phrase in sampled
    assert re.search(r"The sampler had \d+ divergence", sampled)
    for phrase in ("Hindcast MASE", "without it", "The past against the MSY points"):
        assert phrase in checked
    assert "R-hat" not in checked


def test_a_grid_is_shown_by_its_factors(folder):
    subject = Subject(results := cases.grid())
    levels = ["r=0.15", "r=0.25", "r=0.35", *(f"K={x}" for x in range(800, 1400, 100))]
    assert subject.views == [None, *levels, "r=0.15 K=800", "die_off"]
    parts = tables.decisions(subject)[0]
    assert [part.columns[-1].heading for part in parts] == ["Combined"] * 2
    slow = [results.trajectories(f"r=0.15 K={x}", "take 70").catch for x in range(800, 1400, 100)]
    assert parts[0].groups == [("r", 3), ("K", 6), ("", 1)]
    assert numbers(parts[0])["0.15"][1] == pytest.approx(np.mean(slow))
    assert np.ptp(np.mean(slow, axis=(1, 2))) > 1
    assert "2 of the 19 models are drawn" in words(folder("grid"))
    small = [results.trajectories(f"r={r} K=800", "take 70").catch for r in (0.15, 0.25, 0.35)]
    assert f"Catch is lowest with K=800 ({np.mean(small):.1f} t)" in words(folder("grid"))


def test_many_scenarios_are_counted_and_those_of_one_fit_share_a_row(tmp_path):
    model = toy_production(data=mse.Data({"catch": series(2001, [40] * 10)}))
    scenarios = {
        f"r={r} loss={x}": mse.Scenario(model.replace(r=r), future=[DieOff(year=2012, fraction=x)])
        for r in (0.2, 0.4)
        for x in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
    }
    study = mse.Experiment(scenarios, {"a": ConstantCatch(50)}, years=3, method=mse.Mode())
    subject = Subject(results := study.replace(replicates=1).run(workers=1))
    table = tables.scenarios(subject)
    assert table.rows == ["All 7 with r=0.2", "All 7 with r=0.4"]
    assert numbers(table)["Weight"] == pytest.approx([0.5, 0.5])
    assert numbers(table)["MSY (t)"] == pytest.approx([50, 100])
    results._resting_on_prior = list(scenarios)[:7]
    assert "size in 7 of the 14 scenarios." in Answer(subject).paragraphs()[0]
    assert "size in 7 of the 14 scenarios." in repr(results)


def test_the_kobe_matrix_ends_with_the_last_year():
    results = cases.grid()
    green, *others = meeting.kobe_matrices(Subject(results), None)
    assert len(others) == 2
    assert list(numbers(green)) == [str(year) for year in range(2012, 2025, 2)]
    assert numbers(green)["2024"] == list(results.kobe_matrix()[2024])


@pytest.mark.filterwarnings("ignore")
def test_warnings_of_the_data_the_set_up_and_the_fit_all_reach_the_page(tmp_path):
    table = {"year": range(2001, 2011), "catch": 70, "cpue": np.linspace(1, 0.5, 10), "xyz": 3}
    pd.DataFrame(table).to_csv(tmp_path / "stock.csv", index=False)
    with pytest.warns(mse.ResultWarning, match="xyz") as heard:
        data = mse.read_data(tmp_path / "stock.csv")
    model = toy_production(data=data, indices={"cpue": mse.Index(sigma=0.001)})
    procedures = {"fixed": ConstantCatch(50, schedule=mse.Schedule(interval=2))}
    schedule = mse.Schedule(fixed={2011: 60})
    study = mse.Experiment({"s": model}, procedures, schedule=schedule, method=mse.Mode(), years=4)
    with pytest.warns(mse.ResultWarning) as more:
        study.replace(replicates=1).run(out=tmp_path / "out", workers=1, progress=False)
    said = {str(x.message) for x in [*heard, *more] if x.category is mse.ResultWarning}
    for kind in ("xyz", "schedule", "residuals"):
        assert any(kind in text for text in said)
    assert [text for text in said if text not in words(tmp_path / "out")] == []


def test_many_indices_are_drawn_a_page_at_a_time(tmp_path):
    indices = {f"survey{k}": series(2001, np.linspace(9, 6, 10) + np.sin(k)) for k in range(8)}
    data = mse.Data({"catch": series(2001, [70] * 10)}, indices)
    model = toy_production(data=data, indices=dict.fromkeys(indices, mse.Index(sigma=0.2)))
    study = mse.Experiment({"m": model}, {"a": ConstantCatch(50)}, years=2, method=mse.Mode())
    write_report(study.replace(replicates=1).run(workers=1), tmp_path)
    drawn = [(tmp_path / f"figures/indices--m{x}.svg").read_text("utf-8") for x in ("", "--2")]
    assert [sorted(set(re.findall(r"survey(\d)", x))) for x in drawn] == [[*"012345"], [*"67"]]
