import itertools
import shutil
import threading

import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.cli import main
from mse.experiment import plan_of
from mse.runner import job_arrays
from mse.runner.run import Run
from tests.runner.small import MODEL, SLOPE, experiment, follow_index, run


@given(st.integers(1, 4), st.integers(1, 9), st.integers(1, 1200), st.integers(1, 70))
def test_the_parts_share_out_every_replicate_once(scenarios, procedures, replicates, total):
    names = list("abcd")[:scenarios], list("ABCDEFGHI")[:procedures]
    shares = [job_arrays.Part(i + 1, total).share(*names, replicates) for i in range(total)]
    for cell in itertools.product(*names):
        assert sorted(i for x in shares for i in x.get(cell, ())) == list(range(replicates))
    most = max(sum(map(len, share.values())) for share in shares)
    assert most <= 2 * scenarios * procedures * replicates / total + procedures


def do(study, out, total, numbers=None):
    for number in numbers or range(1, total + 1):
        whole = Run(plan_of(study), out, False, simulating=True)
        whole.execute_part(job_arrays.Part(number, total), 1, None)


def merge(out):
    with job_arrays.merged(out) as results:
        return results


def test_parts_keep_each_scenarios_own_luck(tmp_path):
    study = experiment(scenarios=mse.own_luck({"a": MODEL, "b": MODEL}), replicates=7, years=4)
    do(study, tmp_path, 3)
    merged = merge(tmp_path)
    xr.testing.assert_equal(merged.dataset.load(), run(study).dataset)
    assert merged.dataset["luck"].values.tolist() == ["a", "b"]
    assert (merged.dataset["draw"][0] != merged.dataset["draw"][1]).any()


def sometimes(observed):
    if observed.indices["cpue"].values[-1] > 0.7:
        raise ValueError(observed.indices["cpue"].values[-1])
    return follow_index(observed)


@pytest.mark.parametrize("keep", ["trajectories", "statistics"])
@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
def test_merged_parts_are_one_run(tmp_path, simulated, keep):
    procedures = {"a": SLOPE, "twin": SLOPE, "fails": sometimes}
    study = experiment(procedures=procedures, keep=keep, replicates=11, years=4)
    do(study, tmp_path / "parts", 5)
    assert len(simulated) == len(set(simulated)) == 2 * 3 * 11
    merged, whole = merge(tmp_path / "parts"), run(study, tmp_path / "whole")
    assert whole.dataset["error"].values.any()
    xr.testing.assert_identical(merged._tree.load(), whole._tree.load())
    assert not list((tmp_path / "parts").glob("parts-of*"))
    simulated.clear()
    run(study, tmp_path / "parts")
    assert not simulated


def test_what_has_no_fingerprint_is_merged_but_never_resumed(tmp_path):
    lock = threading.Lock()
    study = experiment(
        scenarios={"base": MODEL},
        procedures={"a": lambda seen: 5 + lock.locked()},
        statistics={"locked": lambda run: run.tac[:, 0] + lock.locked()},
        replicates=2,
    )
    do(study, tmp_path, 3, [1, 2, 3, 3])
    assert (merge(tmp_path).dataset["score"].sel(statistic="locked") == 5).all()


def test_missing_damaged_and_foreign_parts_are_listed(tmp_path, simulated):
    study = experiment(scenarios={"base": MODEL}, procedures={"a": SLOPE}, replicates=10, years=2)
    do(study, tmp_path, 5, [2])
    with pytest.raises(mse.InputError, match=r"4 of the 5 parts are missing.*: 1,3-5\. "):
        merge(tmp_path)
    do(study, tmp_path, 5, [1, 3, 4])
    do(study.replace(seed=2), tmp_path, 5, [5])
    with pytest.raises(mse.InputError, match="1-4 and 5 differ in their settings"):
        merge(tmp_path)
    do(study, tmp_path, 5, [5])
    (chunk,) = tmp_path.glob("parts-of-5/4/*/*.chunk")
    chunk.write_bytes(chunk.read_bytes()[:-1])
    with pytest.raises(mse.InputError, match=r"1 of the 5 parts is damaged: 4\."):
        merge(tmp_path)
    simulated.clear()
    do(study, tmp_path, 5, [3, 4])
    assert [i for _, _, i in simulated] == [6, 7]
    shutil.copytree(tmp_path / "parts-of-5", tmp_path / "parts-of-2")
    with pytest.raises(mse.InputError, match="parts-of-2 and parts-of-5"):
        merge(tmp_path)
    shutil.rmtree(tmp_path / "parts-of-2")
    xr.testing.assert_equal(merge(tmp_path).dataset, run(study).dataset)
    with pytest.raises(mse.InputError, match="finished results"):
        merge(tmp_path)


def test_the_commands(tmp_path, capsys):
    script, out = tmp_path / "study.py", str(tmp_path / "out")
    script.write_text("from tests.runner.small import experiment")
    common = ["run", str(script), "--out", out, "--workers", "1", "--replicates", "4"]
    for arguments in (
        [*common, "--part", "2/2"],
        [*common, "--part=1/2", "--fresh"],
        ["merge", out],
    ):
        with pytest.raises(SystemExit, match="0"):
            main(arguments)
    assert "slope" in capsys.readouterr().out
    xr.testing.assert_equal(mse.open_results(out).dataset, run(experiment(replicates=4)).dataset)
