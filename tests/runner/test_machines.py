"""Faults of the machine, read-only installs, and Windows' rules imposed on this system."""

import contextlib
import errno
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import mse
from mse.io import outputs
from mse.management import faults
from mse.runner.identity import origins
from mse.settings.ranges import OURS
from tests.runner.small import MODEL, SLOPE, assert_same, experiment, follow_index, run

WRITE = mse.Results.write
SCRIPT = """
import mse, numpy as np
from operating_models import Production
from procedures import ConstantCatch
years = np.arange(2000, 2005)
catch = mse.Series(years, np.full(5, 80.0))
data = mse.Data({"catch": catch}, {"cpue": mse.Series(years, 1 / years)})
experiment = mse.Experiment(
    {"a": Production(data, r=0.4, K=1000)}, {"a": ConstantCatch(50)}, years=2, replicates=3
)
"""


def small(**changes):
    return experiment(**{"scenarios": {"base": MODEL}, "years": 3} | changes)


def wrapped():
    error = RuntimeError("A library's own error.")
    error.__cause__ = OSError(errno.ENOSPC, "No space left on device")
    return error


class Batched(mse.Procedure):
    def advise(self, observed, memory):
        return mse.Advice(np.full(len(observed.last_tac), 50.0))


@pytest.mark.parametrize("fault", [MemoryError(), OSError(errno.ENOSPC, "Full"), wrapped()])
@pytest.mark.parametrize("kind", ["function", "class"])
def test_a_fault_of_the_machine_stops_the_run_and_is_not_kept(tmp_path, chunks_only, kind, fault):
    def meet():
        if (tmp_path / "sick").exists() and any(tmp_path.glob("out/.checkpoints/*")):
            raise fault

    class Sick(Batched):
        def advise(self, observed, memory):
            meet()
            return super().advise(observed, memory)

    rule = Sick() if kind == "class" else lambda seen: meet() or follow_index(seen)
    study = small(procedures={"a": rule})
    (tmp_path / "sick").touch()
    with pytest.raises(type(fault)):
        run(study, tmp_path / "out", chunk_size=10)
    (tmp_path / "sick").unlink()
    healthy = run(study, tmp_path / "out")
    assert not healthy.dataset["flag_count"].sel(flag="fallback").any()
    assert_same(healthy, run(study))


def test_a_killed_program_or_a_full_database_is_the_machines_fault_and_a_failed_one_is_not():
    with pytest.raises(sqlite3.OperationalError) as full, closing(sqlite3.connect(":memory:")) as x:
        x.executescript("pragma max_page_count = 1; create table t(a)")
    for fault in (full.value, subprocess.CalledProcessError(-9, "assess")):
        with pytest.raises(type(fault)):
            faults.failure(fault)
    assert "exit status 1" in faults.failure(subprocess.CalledProcessError(1, "assess"))


def python(code, folder, **variables):
    environment = os.environ | {"PYTHONPATH": str(origins.ROOT)} | variables
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_a_kernel_compiles_when_its_cache_is_full_or_damaged(tmp_path):
    pytest.importorskip("resource")
    source = (
        "from mse.numerics.compiling import compiled\n@compiled\ndef twice(x):\n    return 2 * x\n"
    )
    (tmp_path / "kernel.py").write_text(source)
    code = """
import importlib, pathlib, resource, kernel
usual = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, usual[1]))
print(kernel.twice(1))
resource.setrlimit(resource.RLIMIT_FSIZE, usual)
print(importlib.reload(kernel).twice(2))
(stored,) = pathlib.Path("cache").rglob("*.nbc")
stored.write_bytes(b"damaged")
print(importlib.reload(kernel).twice(3))
"""
    done = python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert done.stdout.split() == ["2", "4", "6"], done.stderr


@pytest.mark.slow
def test_without_compiling_a_run_works_but_a_vectorised_fit_says_why_not(tmp_path):
    code = """
from procedures import F0n, ModelBased, Schaefer
print(experiment.run(workers=1).dataset["catch"].mean().item())
try:
    experiment.replace(procedures={"a": ModelBased(Schaefer(), F0n(0))}).run(workers=1)
except mse.InputError as error:
    print(error)
"""
    done = python(SCRIPT + code, tmp_path, NUMBA_DISABLE_JIT="1")
    catch, refit = done.stdout.splitlines()
    assert float(catch) == 50
    assert "NUMBA_DISABLE_JIT is set, but procedures.estimators." in refit


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="It relies on Linux's permissions.")
def test_a_read_only_install_runs_with_a_read_only_home():
    command = [sys.executable, "-m", "mse", "run", "study.py", "--out", "out"]
    if os.geteuid() == 0:  # give up root's right to write anywhere
        if not shutil.which("setpriv"):
            pytest.skip("Root can write anywhere.")
        command = ["setpriv", "--bounding-set", "-dac_override", *command]
    with tempfile.TemporaryDirectory() as name:
        top = Path(name)
        for package in OURS:
            ignore = shutil.ignore_patterns("__pycache__")
            shutil.copytree(origins.ROOT / package, top / "install" / package, ignore=ignore)
        (top / "study.py").write_text(SCRIPT)
        (top / "home").mkdir()
        for path in [top / "home", top / "install", *(top / "install").rglob("*")]:
            path.chmod(0o555)
        variables = {"HOME": str(top / "home"), "PYTHONPATH": str(top / "install")}
        variables["PATH"] = os.environ["PATH"]
        done = subprocess.run(command, cwd=top, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert (top / "out" / "report.html").is_file()
        assert not [*(top / "home").iterdir(), *top.rglob("__pycache__")]


def test_absurd_sizes_are_refused_at_once():
    with pytest.raises(mse.InputError, match="at most 1,000,"):
        experiment(years=10**6)
    with pytest.raises(mse.InputError, match="at most"):
        mse.Sampler(draws=10**9)


def held(path):
    found = set()
    for link in Path("/proc/self/fd").iterdir():
        with contextlib.suppress(OSError):
            found.add(link.readlink())
    return Path(path).resolve() in found


@pytest.fixture
def windows(monkeypatch):
    """A file that is open can be neither replaced nor deleted."""
    if sys.platform != "linux":
        pytest.skip("It lists open files through /proc.")

    def guarded(function):
        def call(*paths, **options):
            if any(map(held, paths)):
                raise PermissionError(errno.EACCES, "Access is denied")
            return function(*paths, **options)

        return call

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.delattr(os, "preadv")


def test_a_notebook_cell_runs_twice(tmp_path, windows, simulated):
    study = small(procedures={"a": SLOPE})
    first = run(study, tmp_path)
    assert held(tmp_path / "results.nc")
    second = run(study.replace(replicates=40), tmp_path)
    assert len(simulated) == 40
    assert_same(first, run(study))
    assert_same(second, run(study.replace(replicates=40)))
    second.close()
    with mse.open_results(tmp_path) as third:
        assert third.dataset["tac"].size
    (tmp_path / "results.nc").unlink()


def test_results_that_another_program_holds_cost_no_work(tmp_path, windows, simulated):
    study = small(procedures={"a": SLOPE})
    run(study, tmp_path).close()
    with (tmp_path / "results.nc").open("rb"), pytest.raises(OSError, match="another program"):
        run(study.replace(replicates=40), tmp_path)
    run(study.replace(replicates=40), tmp_path)
    assert len(simulated) == 40


def test_no_old_report_is_left_beside_new_results(tmp_path, windows, monkeypatch):
    def draw(results, out):
        if results.procedures == ["fails"]:
            raise MemoryError
        outputs.Folder(out).write("report.html", results.procedures[0].encode())

    monkeypatch.setattr(mse.Results, "write", WRITE)
    monkeypatch.setattr("mse.report.page.write_report", draw)
    run(small(procedures={"old": SLOPE}), tmp_path)
    with (tmp_path / "performance.csv").open(), pytest.raises(OSError, match=r"performance\.csv"):
        run(small(procedures={"new": SLOPE}), tmp_path)
    assert (tmp_path / "report.html").read_text() == "new"
    with pytest.raises(MemoryError):
        run(small(procedures={"fails": SLOPE}), tmp_path)
    assert not (tmp_path / "report.html").exists()


def test_workers_end_with_a_killed_run_though_their_parents_id_stays(tmp_path):
    code = """
import os, signal, threading, time
from mse.runner.execution.pool import open_pool

def work(parent):
    os.getppid = lambda: parent
    os.kill(parent, getattr(signal, "SIGKILL", signal.SIGTERM))
    time.sleep(30)
    print("outlived")

with open_pool(2) as pool:
    list(pool.map(work, {0: (os.getpid(),)}))
"""
    done = python(code, tmp_path)  # it returns when the last process has let go of the pipe
    assert done.returncode not in (0, 1)
    assert done.stdout == ""
