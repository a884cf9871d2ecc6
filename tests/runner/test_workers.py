"""Real processes: joblib's, and a Dask scheduler with its workers on loopback."""

import os
import sys
import threading
import time
import warnings

import pytest

import mse
from mse.cli import main
from mse.runner.checking.trial import Trials
from mse.runner.execution import pool
from mse.runner.execution.worker import WorkerLost
from tests.runner.small import QUIET, assert_same, experiment, run

STUDY = """
import dataclasses, functools, os, pathlib, traceback, uuid
import mse, threadpoolctl
import study_helpers, study_late
from operating_models import Production
from tests.runner import small

HOME = os.getpid()

@dataclasses.dataclass(frozen=True)
class Leaky(Production):
    @functools.cached_property
    def loss(self):
        return study_helpers.loss()

    def step(self, state, p, catch, forcing):
        return super().step(state * (1 - self.loss), p, catch, forcing)

def experiment(marker):
    def rule(observed):
        from study_late import GAIN
        due = os.getpid() != HOME and observed.year == 2015 and not os.path.exists(marker)
        if due and any(frame.name == "simulate" for frame in traceback.extract_stack()):
            pools = {each["num_threads"] for each in threadpoolctl.threadpool_info()}
            # Written whole, as another thread can kill the process in the middle.
            draft = pathlib.Path(f"{marker}-{uuid.uuid4()}")
            draft.write_text(str(pools))
            draft.replace(marker)
            os.kill(os.getpid(), 9)
        return GAIN * observed.indices["cpue"].values[-1]

    return small.experiment(
        scenarios={**small.SCENARIOS, "leaky": Leaky(small.DATA, r=0.4, K=small.MODEL.K)},
        procedures={"slope": small.SLOPE, "own": rule},
    )
"""


@pytest.fixture
def study(tmp_path):
    """An experiment whose files no worker can see, and which kills one worker in mid-run."""
    files = {
        "experiment.py": STUDY,
        "study_helpers.py": "import functools\n@functools.cache\ndef loss():\n    return 0.01\n",
        "study_late.py": "GAIN = 100\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    loaded = mse.load_experiment(tmp_path, marker=str(tmp_path / "killed"))
    for name in files:
        (tmp_path / name).unlink()
    return loaded


def assert_as_serial(results, study, tmp_path, monkeypatch):
    assert (tmp_path / "killed").read_text() == "{1}"
    monkeypatch.setenv("MSE_CACHE_DIR", str(tmp_path / "another cache"))
    assert_same(results, run(study))


def test_processes_survive_a_death_and_match_a_serial_run(
    study, tmp_path, monkeypatch, conditioned
):
    results = run(study, tmp_path / "out", workers=2)
    assert not conditioned
    assert_as_serial(results, study, tmp_path, monkeypatch)


def test_dask_survives_a_death_and_matches_a_serial_run(study, tmp_path, monkeypatch, conditioned):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    settings["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        results = study.run(client=client, chunk_size=8, **QUIET)
        script = tmp_path / "plain.py"
        script.write_text("from tests.runner.small import experiment")
        with pytest.raises(SystemExit, match="0"):
            address, out = cluster.scheduler_address, tmp_path / "out"
            main(["run", str(script), "--scheduler", address, "--out", str(out), "--seed", "2"])
        monkeypatch.setenv("A_TEST_TAC", "70")  # too late for the workers to have it
        for rule, message in (
            (lambda seen: float(os.environ["A_TEST_TAC"]), "(?s)On a worker.*KeyError"),
            (lambda seen: float(os.environ.get("A_TEST_TAC", "60")), "as the script loads.$"),
        ):
            with pytest.raises(mse.InputError, match=message):
                experiment(procedures={"a": rule}).run(tmp_path / "bad", client=client, **QUIET)
        held = client.run(
            lambda: len(getattr(sys.modules.get("mse.runner.execution.worker"), "_held", ()))
        )
    assert not conditioned
    assert not any(held.values())
    assert not list((tmp_path / "bad").rglob("*.chunk"))
    assert_same(mse.open_results(out), run(experiment(seed=2)))
    assert_as_serial(results, study, tmp_path, monkeypatch)


class Counted:
    """Counts how often it is unpacked in a process."""

    def __setstate__(self, state):
        os.environ["UNPACKED"] = os.environ.get("UNPACKED", "") + "x"

    def __getstate__(self):
        return True


def test_the_pool_sends_once_passes_errors_on_and_gives_up_on_a_deadly_task():
    def ask(shared):
        return os.getpid(), os.environ["UNPACKED"]

    with pool.open_pool(2) as workers:
        shared = workers.share(Counted())
        answers = dict(workers.map(ask, dict.fromkeys(range(9), (shared,))))
        assert sorted(answers) == list(range(9))
        assert {count for _, count in answers.values()} == {"x"}
        assert len({pid for pid, _ in answers.values()} - {os.getpid()}) == 2
        with pytest.raises(ZeroDivisionError):
            list(workers.map(divmod, {0: (1, 0)}))
        with pytest.raises(mse.InputError, match="workers=1"):
            list(workers.map(ask, {0: (workers.share(threading.Lock()),)}))
        with pytest.raises(WorkerLost):
            list(workers.map(os._exit, {0: (1,)}))


def test_by_default_a_tiny_or_unsendable_job_stays_here(monkeypatch):
    monkeypatch.setattr(pool.joblib, "cpu_count", lambda: 2)
    for value, seconds in ((0, 0.1), (threading.Lock(), 1000)):
        with pool.open_pool() as workers:
            tasks = dict.fromkeys(range(3), (workers.share(value),))
            found = dict(workers.map(lambda x: os.getpid(), tasks, seconds=seconds))
        assert found == dict.fromkeys(range(3), os.getpid())
    with pool.open_pool() as workers:
        found = dict(workers.map(os.getpid, {0: (), 1: ()}, seconds=1000))
    assert os.getpid() not in found.values()


def test_a_worker_that_loky_replaces_is_sent_everything_again():
    def grow(shared):
        from joblib.externals.loky import process_executor

        process_executor._MAX_MEMORY_LEAK_SIZE = -1e12
        process_executor._MEMORY_LEAK_CHECK_DELAY = -1
        return os.getpid(), shared

    pytest.importorskip("psutil")  # without it, loky does not watch memory
    with pool.open_pool(2) as workers, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A worker stopped")
        shared = workers.share("value")
        answers = [dict(workers.map(grow, {0: (shared,)}))[0] for _ in range(3)]
    assert len({pid for pid, _ in answers}) == 2
    assert {value for _, value in answers} == {"value"}


@pytest.fixture
def threads(monkeypatch):
    """A client whose two workers are in this process."""
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("mse.runner.execution.cluster._LOOK_EVERY", 0.05)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    settings["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    settings |= {"processes": False, "protocol": "tcp"}
    fixed = {"distributed.worker.memory.pause": False, "distributed.scheduler.work-stealing": False}
    with (
        sys.modules["dask"].config.set(fixed),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def pause(dask_worker):
    dask_worker.status = type(dask_worker.status).paused


@pytest.mark.parametrize(("how", "message"), [("gone", "no workers left"), ("paused", "is paused")])
def test_a_cluster_that_stalls_says_so_and_then_stops(threads, monkeypatch, how, message):
    monkeypatch.setenv("MSE_WAIT_MINUTES", "0.005")
    notes = []
    with pool.open_pool(client=threads, note=notes.append) as workers:
        answers = workers.map(abs, {i: (i,) for i in range(200)})
        next(answers)
        threads.run(pause) if how == "paused" else threads.cluster.scale(0)
        with pytest.raises(ConnectionError, match=message):
            for _ in answers:
                time.sleep(0.02)
    assert len(notes) == 1 and message in notes[0] and "MSE_WAIT_MINUTES" in notes[0]


def test_tasks_leave_a_paused_worker(threads):
    with pool.open_pool(client=threads) as workers:
        answers = workers.map(time.sleep, {i: (workers.share(0.02),) for i in range(30)})
        first = next(answers)
        threads.run(pause, workers=list(threads.nthreads())[:1])
        assert sorted(dict([first, *answers])) == list(range(30))


def test_on_a_cluster_only_the_users_code_is_tried_here(threads, monkeypatch):
    tried, original = set(), Trials.run

    def spy(trials, name, posterior, procedures):
        here = threading.current_thread() is threading.main_thread()
        tried.update((name, label, here) for label in procedures)
        original(trials, name, posterior, procedures)

    monkeypatch.setattr(Trials, "run", spy)
    study = experiment(statistics={})
    found = study.run(client=threads, **QUIET)
    assert tried == {(s, p, p == "own") for s in study.scenarios for p in study.procedures}
    assert_same(found, run(study))
