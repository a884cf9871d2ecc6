"""Results are sent to other people, so they hold the settings and the code, and nothing more."""

import functools
import json
import os
import re
import shutil
import subprocess
import sys
import traceback
import warnings
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pytest

import mse
from mse.advise.tested import _changed
from mse.experiment import plan_of
from mse.runner import job_arrays
from mse.runner.run import Run
from operating_models import Production
from procedures import Empirical, IndexSlope, SlopeRule
from tests.runner import small

STUDY = """
import dataclasses, functools, numpy, os, pathlib
from os import environ
import mse
from tests.runner import small
import private_helper

TOKEN = environ["A_TEST_SECRET"] + "-global"
SETTINGS = {"gain": 100, "password": environ["A_TEST_SECRET"] + "-entry"}
values = environ["A_TEST_SECRET"] + "-named-like-an-attribute"
HERE = pathlib.Path(__file__).parent

def rule(observed, settings=dict(SETTINGS)):
    if observed.year == 2011 and observed.indices["cpue"].values[-1] > 0.7:
        (HERE / "no such file.csv").read_text()
    gain = float(environ.get("GAIN", SETTINGS["gain"])) + private_helper.extra()
    return gain * observed.indices["cpue"].values[-1]

def with_settings(observed, settings):
    return settings["gain"]

@dataclasses.dataclass(frozen=True)
class Callable:
    settings: dict
    def __call__(self, observed):
        return self.settings["gain"]

experiment = small.experiment(
    scenarios={"base": small.MODEL},
    procedures={
        "rule": rule,
        "partial": functools.partial(with_settings, settings=SETTINGS),
        "text": functools.partial(lambda observed, key, tac: tac, key=TOKEN, tac=51.5),
        "bytes": functools.partial(lambda key, observed: 50, TOKEN.encode()),
        "array": functools.partial(lambda observed, key: 50, key=numpy.array([TOKEN])),
        "environment": functools.partial(lambda observed, env: 50, env=os.environ),
        "object": Callable(SETTINGS),
    },
    years=3,
)
"""
HELPER = "import os\nKEY = os.environ['A_TEST_SECRET']\ndef extra():\n    return len(KEY) * 0\n"


@pytest.fixture
def no_report():
    """Here the report is drawn."""


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
def test_no_file_has_a_secret_or_a_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("A_TEST_SECRET", "hunter2")
    study, out = tmp_path / "confidential", tmp_path / "out"
    study.mkdir()
    (study / "experiment.py").write_text(STUDY)
    (study / "private_helper.py").write_text(HELPER)
    results = mse.load_experiment(study).run(out, workers=1, progress=False)
    assert "experiment.py, line 15, in rule" in results.dataset["error"].values[0, 0]
    assert "def rule(observed" in json.loads(results.dataset.attrs["specification"])["code"]["rule"]
    files = [path for path in out.rglob("*") if path.is_file()]
    assert {"report.html", "results.nc"} <= {path.name for path in files}
    for path in files:
        for private in (b"hunter2", b"confidential", mse.__path__[0].encode()):
            assert private not in path.read_bytes(), path.name
    page = (out / "report.html").read_text("utf-8")
    assert "tac: 51.5" in page
    assert not re.search("hash [0-9a-f]{16}", page)


SECRET = "hunter" + "2"


def secret():
    return os.environ["A_TEST_SECRET"]


def outside_program(observed):
    if observed.year == 2011:
        subprocess.run([sys.executable, "-Sc", "raise SystemExit(3)", secret()], check=True)
    return 50


def chained(observed):
    try:
        return {}[secret()] if observed.year == 2011 else 50
    except KeyError as error:
        raise RuntimeError from error


def noted(observed):
    if observed.year == 2011:
        error = ExceptionGroup("several", [ValueError(secret())])
        error.add_note(f'Traceback (most recent call last):\n  File "{secret()}", line 1, in x')
        raise error
    return 50


def warns_and_returns_text(observed):
    warnings.warn(secret(), mse.ResultWarning, stacklevel=1)
    return secret() if observed.year == 2011 else 50


@dataclass(frozen=True)
class OwnReason(mse.Procedure):
    def advise(self, observed, memory):
        tac = np.full(len(observed.last_tac), np.nan if observed.year == 2011 else 50)
        return mse.Advice(tac, error=f"The password {secret()} was refused.")


@dataclass(frozen=True)
class OwnEstimator(IndexSlope):
    def estimate(self, observed, memory):
        if observed.year == 2011:
            raise ValueError(secret())
        return super().estimate(observed, memory)


FAILING = {
    "CalledProcessError": outside_program,
    "KeyError": chained,
    "ExceptionGroup": noted,
    "ValueError": warns_and_returns_text,
    "left out": OwnReason(),
    "in estimate": Empirical(OwnEstimator(), SlopeRule(gain_up=1, gain_down=1)),
}


def failing(procedures, **changes):
    settings = {"scenarios": {"base": small.MODEL}, "years": 2, "replicates": 2, "statistics": {}}
    return small.experiment(procedures=procedures, **settings | changes)


def holders(out):
    files = [x for x in out.rglob("*") if x.is_file()]
    assert files
    return [x.name for x in files if SECRET.encode() in x.read_bytes()]


def first_fallbacks(said):
    return [str(x.message) for x in said if "first fallback" in str(x.message)]


@pytest.fixture
def password(monkeypatch):
    monkeypatch.setenv("A_TEST_SECRET", SECRET)


@pytest.mark.parametrize("keep", ["trajectories", "statistics"])
def test_files_get_an_errors_type_and_place_and_the_console_its_message(tmp_path, password, keep):
    study = failing(FAILING, keep=keep)
    with pytest.warns(mse.ResultWarning) as said:
        results = small.run(study, tmp_path)
    for name, stored in zip(FAILING, results.dataset["error"].values[0], strict=True):
        assert name in stored
        assert ("test_privacy.py, line" in stored) == (name not in ("left out", "ValueError"))
        assert "secret()" not in stored
    assert holders(tmp_path) == []
    assert [SECRET in x for x in first_fallbacks(said)] == [True] * 5
    with pytest.warns(mse.ResultWarning) as said:
        small.run(study, tmp_path)
    assert all("--fresh" in x and SECRET not in x for x in first_fallbacks(said))
    with pytest.warns(mse.ResultWarning) as said:
        small.run(study, tmp_path, fresh=True)
    assert SECRET in first_fallbacks(said)[0]


def test_a_part_shows_the_message_and_stores_none(tmp_path, password):
    whole = Run(plan_of(failing({"own": chained})), tmp_path, False, simulating=True)
    with pytest.warns(mse.ResultWarning, match=SECRET):
        whole.execute_part(job_arrays.Part(1, 1), 1, None)
    assert holders(tmp_path) == []
    with job_arrays.merged(tmp_path) as results:
        assert "KeyError" in results.dataset["error"].item()


def test_our_own_reasons_are_kept():
    late = mse.Scenario(small.MODEL, monitoring={"cpue": mse.Monitoring(stop=2010)})
    with pytest.warns(mse.ResultWarning):
        results = small.run(failing({"slope": small.SLOPE}, scenarios={"late": late}, years=8))
    assert "Index 'cpue' has" in results.dataset["error"].item()


@pytest.mark.parametrize("name", ["KeyError", "left out"])
def test_advice_has_no_message(password, name):
    years = np.arange(2000, 2011)
    data = mse.Data({"catch": mse.Series(years, np.full(11, 80.0))}, small.DATA.indices)
    with pytest.warns(mse.ResultWarning, match=SECRET):
        advice = failing(FAILING).advise(name, data=data, last_tac=50)
    assert name in advice.warnings[0]
    assert SECRET not in advice.to_json() + str(advice)


@dataclass(frozen=True)
class Picky(Production):
    def with_data(self, data):
        if not data.indices or len(data.indices["cpue"]) < 10:
            raise mse.InputError(f"No connection with {secret()}.")
        return super().with_data(data)


def test_a_fits_warnings_quote_no_message_of_the_users_model(tmp_path, password):
    model = Picky(small.DATA, r=0.4, K=mse.priors.Uniform(700, 3000))
    study = failing({}, scenarios={"base": model}, method=mse.Mode(), hindcast=1)
    with pytest.warns(mse.ResultWarning) as said:
        results = study.fit(tmp_path, progress=False, fresh=True)
    assert any(SECRET in str(x.message) for x in said)
    assert any("in with_data" in x for x in results.warnings)
    assert holders(tmp_path) == []


def test_older_results_are_reported_and_copied_without_their_messages(tmp_path, password):
    old = shutil.copy(Path(__file__).parents[1] / "fixtures" / "format-2-tuned.nc", tmp_path)
    try:
        int(secret())
    except ValueError:
        whole = traceback.format_exc()
    returned = "The procedure returned nan for 2011."
    with h5py.File(old, "a") as file:
        file["error"][0] = [whole, f"{SECRET} was refused", returned]
        file["fits/0"].attrs["warnings"] = json.dumps(
            [f"The future could not be checked. {SECRET}"]
        )
    with pytest.warns(mse.ResultWarning, match="earlier version"):
        results = mse.open_results(old)
    results.save(out := tmp_path / "sent")
    results.write(out)
    assert holders(out) == []
    first, _, last = mse.open_results(out).dataset["error"].values[0]
    assert first.startswith("ValueError, raised at\n  test_privacy.py, line")
    assert last == returned


def logs_in(observed, key):
    return 50


def test_older_results_lose_a_partials_text_and_still_show_a_change(tmp_path):
    def study(key):
        return failing({"rule": functools.partial(logs_in, key=key)})

    small.run(study(SECRET), old := tmp_path / "old").close()
    with h5py.File(old / "results.nc", "a") as file:
        settings = json.loads(file.attrs["specification"])
        settings["procedures"]["rule"]["key"] = SECRET
        file.attrs["specification"] = json.dumps(settings)
        del file.attrs["messages"]
    with pytest.warns(mse.ResultWarning, match="partial's arguments"):
        results = mse.open_results(old)
    results.save(new := tmp_path / "new")
    results.write(new)
    assert not holders(new)
    for key in (SECRET, "another"):
        assert bool(_changed(plan_of(study(key)), "rule", results)) == (key != SECRET)
