import csv
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mse
from mse.analysis.csvs import write_csvs
from mse.io.cells import from_text
from tests.analysis.made_up import fit, results

NAMES = ["=1+1", "<script>$a$ é", 'two\rlines, "quoted"']
SCORES = {
    "average_catch": -np.arange(12).reshape(3, 1, 4),
    "risk_worst_year": np.ones((3, 1, 4, 2)),
}


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_saved_results_open_the_same(tmp_path):
    found = results(SCORES, procedures=NAMES, scenarios=["../a/b"])
    found.save(tmp_path / "new")
    opened = mse.open_results(tmp_path / "new")
    opened.save(tmp_path / "new" / "results.nc")
    for table in ("performance", "pooled", "assessment", "flags"):
        expected = getattr(found, table)()
        pd.testing.assert_frame_equal(getattr(opened, table)(), expected)
        pd.testing.assert_frame_equal(
            getattr(mse.open_results(tmp_path / "new"), table)(), expected
        )


def test_files_that_cannot_be_opened(tmp_path):
    with pytest.raises(mse.InputError, match="no results"):
        mse.open_results(tmp_path)
    results(SCORES, format_version=99).save(tmp_path)
    with pytest.raises(mse.InputError, match=r"format 99.*Upgrade"):
        mse.open_results(tmp_path)
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "results.nc").read_bytes()[:2000])
    for name in ("other.nc", "cut.nc"):
        with pytest.raises(mse.InputError, match="not a results file"):
            mse.open_results(tmp_path / name)


def test_csv_columns_and_cells(tmp_path):
    fits = [fit(log_evidence=-3.0, log_evidence_se=0.1)]
    write_csvs(results(SCORES, procedures=NAMES, fits=fits, weighting="evidence"), tmp_path)
    heading = "scenario,quantity,mode,mean,q025,median,q975,cv,rhat,ess"
    assert rows(tmp_path / "assessment.csv")[0] == heading.split(",")
    assert rows(tmp_path / "weights.csv") == [
        ["scenario", "log_evidence", "se", "weight"],
        ["s0", "-3.0", "0.1", "1.0"],
    ]
    performance = rows(tmp_path / "performance.csv")
    assert performance[1][:4] == ["s0", "'=1+1", "average_catch", "-1.5"]
    assert [from_text(row[1]) for row in performance[1::2]] == NAMES


def test_tables_of_an_earlier_run_go_and_the_users_files_stay(tmp_path):
    objectives = json.dumps([{"statistic": "average_catch", "at_least": 0}])
    fits = [fit(log_evidence=-3.0, log_evidence_se=0.1)]
    attrs = {"weighting": "evidence", "baseline": "p0", "objectives": objectives}
    write_csvs(results(SCORES, fits=fits, **attrs), tmp_path)
    earlier = {path.stem for path in tmp_path.iterdir()}
    (tmp_path / "profiles.csv").write_text("depth,temperature\n")
    write_csvs(results(SCORES), tmp_path)
    later = {path.stem for path in tmp_path.iterdir()}
    assert (earlier - later, later - earlier) == (
        {"weights", "differences", "objectives"},
        {"profiles"},
    )


def test_warnings_and_flag_counts():
    found = results({"x": np.ones((2, 2, 5))}, fits=[fit(warnings='["Not converged."]')] * 2)
    found.dataset["flag_count"].loc["s1", "p1", "fallback"] = 2
    assert found.warnings[0] == "s0, s1: Not converged."
    assert found.warnings[1].endswith("p1 (2 of 10).")
    assert found.flags().query("count > 0").values.tolist() == [["s1", "p1", "fallback", 2, 0.4]]


@pytest.mark.parametrize(("events", "warned"), [(60, False), (80, True)])
def test_a_tuned_rule_that_clearly_misses_on_fresh_futures_is_reported(events, warned):
    outcome = {"targets": [{"statistic": "risk", "at_most": 0.05}], "reached": True, "warning": ""}
    found = results({"risk": [[np.arange(1000) < events]]}, tuning=json.dumps({"p0": outcome}))
    assert any("Tune it with more replicates" in text for text in found.warnings) == warned


def test_names_stay_text_in_a_notebook_and_a_terminal():
    found = results(SCORES, procedures=[*NAMES[:2], "\x1b[2J"], title="<b>Hake</b>")
    page = found._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
    assert "<b>" not in page
    assert "\x1b" not in str(found)


def test_the_summary_of_200_procedures_fits_a_screen():
    catch = np.arange(200.0)[:, None, None] + np.zeros((1, 2, 3))
    objectives = json.dumps([{"statistic": "average_catch", "at_most": 150}])
    names = [f"{'long ' * 20}{i}" for i in range(200)]
    lines = str(results({"average_catch": catch}, procedures=names, objectives=objectives))
    lines = lines.splitlines()
    assert len(lines) < 25
    assert max(map(len, lines)) <= 110
    assert lines[3].split()[-3:] == ["150", "150", "met"]
    assert "Met by 151 of 200 procedures." in lines
