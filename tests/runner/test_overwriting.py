"""No command or method replaces or deletes a file that it did not write."""

import gzip
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure

import mse
from mse.experiment import plan_of
from mse.io import outputs
from mse.report.slick import write_slick
from mse.runner import job_arrays
from mse.runner.run import Run
from tests.report import cases
from tests.runner import small

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")
THEIRS = b"year,ssb\n2020,5\n"


@pytest.fixture
def no_report():
    """Here the report is drawn."""


def study(**changes):
    tuned = mse.Tuned(
        small.ConstantCatch(90),
        {"tac": (10, 100)},
        target=mse.Objective("average_catch", at_least=50),
    )
    model = small.MODEL.replace(indices={"cpue": mse.Index(catchability=0.001, sigma=0.2)})
    settings = {
        "scenarios": {"h=1": model, "h=2": model},
        "procedures": {"slope": small.SLOPE, "tuned": tuned},
        "objectives": [mse.Objective("average_catch", at_least=1)],
        "baseline": "slope",
        "profiles": ["K"],
        "weights": "evidence",
        "years": 4,
        "replicates": 4,
    }
    return small.experiment(**settings | changes)


def contents(out):
    return {x.relative_to(out).as_posix(): x.read_bytes() for x in out.rglob("*") if x.is_file()}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    small.run(study(), out := tmp_path_factory.mktemp("finished")).close()
    return out


def test_each_file_of_a_run_is_refused_before_any_work(finished, tmp_path, conditioned):
    names = [x for x in contents(finished) if not x.startswith(".")]
    assert sum(x.endswith(".csv") for x in names) == 11
    for number, name in enumerate([*names, "figures"]):
        file = tmp_path / str(number) / name
        file.parent.mkdir(parents=True)
        file.write_bytes(THEIRS)
        with pytest.raises(mse.InputError, match=re.escape(str(file))):
            small.run(study(), tmp_path / str(number))
        assert contents(tmp_path / str(number)) == {name: THEIRS}
    assert not conditioned


def test_files_with_names_that_this_run_does_not_use_stay(tmp_path):
    names = ["weights.csv", "profiles.csv", "objectives.csv", "tuning.csv", "differences.csv"]
    names += ["figures/map.svg", "figures/risk--old.svg", "figures/tradeoff.svg"]
    (tmp_path / "figures").mkdir()
    for name in names:
        (tmp_path / name).write_bytes(THEIRS)
    plain = {"objectives": [], "baseline": None, "profiles": [], "weights": None}
    small.run(study(scenarios={"a": small.MODEL}, procedures={"b": small.SLOPE}, **plain), tmp_path)
    assert all((tmp_path / x).read_bytes() == THEIRS for x in names)


@pytest.mark.parametrize("recorded", [True, False])
def test_a_run_replaces_its_own_files_with_or_without_their_record(finished, tmp_path, recorded):
    out = shutil.copytree(finished, tmp_path / "moved")
    if not recorded:
        (out / outputs.RECORD).unlink()
    table = out / "performance.csv"
    table.write_bytes(before := table.read_bytes().replace(b"\r\n", b"\n"))
    small.run(study(seed=5, baseline=None), out).close()
    assert table.read_bytes().replace(b"\r\n", b"\n") != before
    assert not (out / "differences.csv").exists()
    assert (out / "earlier").exists() != recorded


def test_without_the_record_what_may_be_edited_is_kept(finished, tmp_path):
    out, results = shutil.copytree(finished, tmp_path / "out"), mse.open_results(finished)
    names = ["performance.csv", "differences.csv", "report.html", "figures/tradeoff.svg"]
    (out / "earlier").write_bytes(THEIRS)
    (out / ".written").write_bytes(THEIRS)
    edits = {}
    for place in ("earlier-2", "earlier-3"):
        results.write(out)
        (out / outputs.RECORD).unlink()
        for name in names:
            edits[f"{place}/{name}"] = (out / name).read_bytes() + place.encode()
            (out / name).write_bytes(edits[f"{place}/{name}"])
        with pytest.warns(mse.ResultWarning) as said:
            small.run(study(baseline=None), out).close()
        assert sum(f"{out / place}. They are kept as they" in str(x.message) for x in said) == 1
    assert contents(out).items() >= (edits | {"earlier": THEIRS, ".written": THEIRS}).items()
    assert not list(out.glob("earlier*/assessment.csv"))  # it came out the same
    assert not (out / "differences.csv").exists()


def test_a_table_with_our_heading_is_the_users_in_a_folder_without_results(finished, tmp_path):
    shutil.copy(finished / "performance.csv", tmp_path)
    with pytest.raises(mse.InputError, match=r"performance\.csv would be"):
        small.run(study(), tmp_path)
    assert contents(tmp_path) == {"performance.csv": (finished / "performance.csv").read_bytes()}


def test_the_remedy_for_results_copied_over_others_works(finished, tmp_path):
    small.run(study(seed=5), tmp_path).close()
    shutil.copytree(finished, tmp_path, ignore=shutil.ignore_patterns(".*"), dirs_exist_ok=True)
    with mse.open_results(tmp_path) as results:
        with pytest.raises(mse.InputError) as refusal:
            results.write(tmp_path)
        Path(re.search("delete (.*): their", str(refusal.value))[1]).unlink()
        results.write(tmp_path)
    assert contents(tmp_path)["pooled.csv"] == contents(finished)["pooled.csv"]


@pytest.mark.parametrize("name", ["assessment.csv", "report.html", "figures/tradeoff.svg"])
def test_a_file_that_the_user_has_edited_is_theirs_until_it_is_moved(finished, tmp_path, name):
    out = shutil.copytree(finished, tmp_path / "out")
    (out / name).write_bytes((out / name).read_bytes() + b"checked by Ana")
    before = contents(out)
    with mse.open_results(out) as results:
        for write in (results.write, lambda x: small.run(study(), x)):
            with pytest.raises(mse.InputError, match=Path(name).name):
                write(out)
        assert contents(out) == before
        (out / name).rename(tmp_path / "mine")
        results.write(out)
    assert (out / name).read_bytes() == (finished / name).read_bytes()


def test_an_edited_table_is_not_removed_as_stale(finished, tmp_path):
    table = shutil.copytree(finished, tmp_path / "out") / "weights.csv"
    table.write_bytes(edited := table.read_bytes() + b"mine,1,1,1")
    cases.fit_only().write(table.parent)
    assert table.read_bytes() == edited
    assert not table.with_name("tuning.csv").exists()


def test_a_link_is_the_users(finished, tmp_path):
    (tmp_path / "assessment.csv").symlink_to(finished / "assessment.csv")
    with pytest.raises(mse.InputError, match=r"assessment\.csv"):
        study().fit(tmp_path, progress=False)


@pytest.mark.parametrize("kind", ["save", "export", "slick"])
def test_a_single_file_replaces_only_its_own_kind(tmp_path, kind):
    results, file = cases.single(), tmp_path / "file.nc"
    write = {
        "save": results.save,
        "export": results.fits["only"].export,
        "slick": lambda path: write_slick(results, path),
    }[kind]
    file.touch()
    write(file)
    write(file)
    theirs = [THEIRS]
    if kind == "slick":  # saved again by R, which gives the header a system's code
        theirs.append(file.read_bytes()[:9] + b"\x03" + file.read_bytes()[10:])
        theirs.append(gzip.compress(THEIRS))
    if kind == "export":
        with h5py.File(file, "a") as opened:
            opened.create_group("log_likelihood")
        theirs.append(file.read_bytes())
    with h5py.File(file, "w") as opened:
        opened["temperature"] = np.ones(3)
    for data in (*theirs, file.read_bytes()):
        file.write_bytes(data)
        with pytest.raises(mse.InputError, match=r"file\.nc"):
            write(file)
        assert contents(tmp_path) == {"file.nc": data}


def test_reference_points_replace_only_their_own(tmp_path):
    F = np.linspace(0, 0.8, 9)
    points = mse.refpoints(cases.ices_model(), F=F, replicates=20, years=30, kept=10)
    points.save(ours := tmp_path / "ours")
    (ours / outputs.RECORD).unlink()
    names = list(contents(ours))
    Figure().savefig(ours / "reference_points.png", dpi=200)
    own = (ours / "reference_points.png").read_bytes()
    points.save(ours)
    assert contents(ours / "earlier") == {"reference_points.png": own}
    assert len(names) == 4
    for name in names:
        (out := tmp_path / name).mkdir()
        if name.endswith(".png"):
            Figure().savefig(out / name, dpi=200)
        else:
            (out / name).write_bytes(THEIRS)
        before = contents(out)
        with pytest.raises(mse.InputError, match=f"{name} would be"):
            points.save(out)
        assert contents(out) == before


def test_a_merge_keeps_the_users_files_among_the_parts(tmp_path):
    for total in (2, 1):
        for number in range(1, total + 1):
            whole = Run(plan_of(study()), tmp_path, False, simulating=True)
            place = whole.execute_part(job_arrays.Part(number, total), 1, None)
        (place / "job.log").write_bytes(THEIRS)
        (tmp_path / "pooled.csv").write_bytes(THEIRS)
        with pytest.raises(mse.InputError, match=r"pooled\.csv"), job_arrays.merged(tmp_path):
            pass
        (tmp_path / "pooled.csv").unlink()
        with job_arrays.merged(tmp_path) as results:
            results.close()
        assert contents(place.parent) == {f"{total}/job.log": THEIRS}
