"""The file for Slick, read back. Slick's own check misses a wrong shape."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse.cli import main
from mse.io.r_files.unserialise import read_r_file
from mse.report import slick
from tests.report import cases

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")
FIXTURES = Path(__file__).parents[1] / "fixtures"
MADE_BY_SLICK = Path(__file__).parents[1] / "assessment/made_by_packages/made_up.slick"
CHARTS = ("Boxplot", "Quilt", "Spider", "Tradeoff", "Kobe", "Timeseries")


def read(path):
    (found,) = read_r_file(path).values()
    return found


def exported(results, folder):
    slick.write_slick(results, folder / "mse.slick")
    return read(folder / "mse.slick")


def chart(found, name):
    return found.slot(name).slot("Code").texts(), found.slot(name).slot("Value").numbers()


def export(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["export", *map(str, arguments)])
    return stop.value.code


def test_the_command_fills_all_six_charts_from_results_of_format_1(tmp_path):
    shutil.copy(FIXTURES / "format-1.nc", tmp_path / "results.nc")
    assert export(tmp_path, "--slick", tmp_path / "old.slick") == 0
    found, results = read(tmp_path / "old.slick"), mse.open_results(tmp_path)
    cell = tuple(results.dataset.sizes[x] for x in ("replicate", "scenario", "procedure"))
    assert found.slot("MPs").slot("Code").texts() == results.procedures
    assert found.slot("OMs").slot("Design")["Scenario"].texts() == results.scenarios
    for name in CHARTS:
        codes, values = chart(found, name)
        years = found.slot(name).slot("Time")
        shape = (*cell[name in ("Spider", "Tradeoff") :], len(codes))
        assert values.shape == shape + (years.numbers().shape if years else ())
        assert np.isfinite(values).mean() > 0.5
    assert chart(found, "Boxplot")[0] == list(results.statistics)


def test_every_value_is_in_its_place(tmp_path):
    results = cases.awkward()
    found = exported(results, tmp_path)
    codes, means = chart(found, "Tradeoff")
    assert_allclose(means.ravel(), results.performance()["mean"], atol=1e-12)
    scenario, procedure = results.scenarios[1], results.procedures[0]
    run, fit = results.trajectories(scenario, procedure), results.fits[scenario].dataset
    for name in ("Boxplot", "Quilt"):
        assert_allclose(
            chart(found, name)[1][:, 1, 0, codes.index("average_catch")], run.catch.mean(axis=1)
        )
    status = [run.biomass / run.b_msy[:, None], run.harvest_rate / run.harvest_rate_msy[:, None]]
    assert_allclose(chart(found, "Kobe")[1][:, 1, 0], np.stack(status, axis=1))
    assert list(found.slot("Kobe").slot("Time").numbers()) == list(run.years)
    series, paths = chart(found, "Timeseries")
    past = fit["biomass"].values[run.draw, :-1]
    assert_allclose(paths[:, 1, 0, series.index("biomass")], np.hstack([past, run.biomass]))
    assert found.slot("Timeseries").slot("TimeNow").numbers() == [2010]
    spokes, spider = chart(found, "Spider")
    assert 0 <= spider.min() < spider.max() <= 1
    risk = means[..., codes.index("risk_once")]
    assert_allclose(spider[..., spokes.index("risk_once")], 1 - risk)
    assert not any("<script" in name for name in found.slot("MPs").slot("Label").texts())


def test_a_stock_without_k_has_f_and_no_depletion(tmp_path):
    found = exported(cases.ices(), tmp_path)
    assert chart(found, "Kobe")[0] == ["over_b_msy", "over_f_msy"]
    assert "depletion" not in chart(found, "Timeseries")[0]


def test_a_grid_can_be_filtered_by_its_factors(tmp_path):
    models = exported(results := cases.grid(), tmp_path).slot("OMs")
    design = [models.slot("Design")[x].texts() for x in ("r", "K", "Scenario")]
    *grid, outside = zip(*design, strict=True)
    assert [f"r={r} K={K}" for r, K, _ in grid] == results.scenarios[:-1]
    assert outside == ("(none)", "(none)", "die_off")
    rows = zip(*(models.slot("Factors")[x].texts() for x in ("Factor", "Level")), strict=True)
    assert set(rows) == {
        (x, level) for x, each in zip(("r", "K", "Scenario"), design, strict=True) for level in each
    }


@pytest.mark.parametrize(("case", "said"), [("awkward", "equally"), ("sweep", "are empty")])
def test_what_slick_cannot_show_is_said(tmp_path, case, said):
    results = getattr(cases, case)()
    with pytest.warns(mse.ResultWarning, match=said):
        exported(results, tmp_path)


def test_another_kind_of_file_is_not_overwritten(tmp_path):
    file = shutil.copy(FIXTURES / "format-1.nc", tmp_path / "results.nc")
    assert export(tmp_path, "--slick", file) != 0
    assert file.read_bytes() == (FIXTURES / "format-1.nc").read_bytes()


def structure(item):
    """Its type in R, its class, its number of dimensions, and the same of its slots or columns."""
    if isinstance(item.value, np.ndarray):
        kind = f"numbers in {item.numbers().ndim} dimensions"
    else:
        kind = "texts" if item.texts() else "an object" if item.value is None else "a list"
    package = item.slot("class").slot("package").texts()
    parts = item.attributes if item.value is None else dict(item.items())
    inner = {name: structure(x) for name, x in parts.items() if name != "class"}
    return kind, item.classes, package, sorted(item.attributes), inner


def test_the_structure_is_that_of_a_file_that_slick_itself_wrote(tmp_path):
    ours, theirs = exported(cases.steady([40, 50]), tmp_path), read(MADE_BY_SLICK)
    assert structure(ours) == structure(theirs)
