"""A format is one file, as this one is, and one line in `READERS`."""

import json

import pytest
from numpy.testing import assert_allclose

import mse
from mse.assessment import read
from mse.assessment.format import Format, RFormat
from tests.assessment import small_stock
from tests.cli.test_new import command  # noqa: F401

S = small_stock.stock()


def from_tables(table):
    names = {
        "numbers": "stock.n",
        "F": "harvest",
        "M": "m",
        "weight": "stock.wt",
        "maturity": "mat",
    }
    tables = {ours: table(theirs) for ours, theirs in names.items()}
    years, ages = small_stock.YEARS, small_stock.AGES
    return mse.Assessment.from_arrays(years=years, ages=ages, program="Toy", **tables)


def from_folder(path, *, run="base"):
    return from_tables(json.loads((path / "runs.toy").read_text())[run].get)


FORMATS = [
    Format("a run of Toy", lambda path: (path / "runs.toy").is_file(), from_folder),
    RFormat("Toy", lambda x: bool(x["harvest"]), lambda x: from_tables(lambda k: x[k].numbers())),
]


@pytest.fixture(autouse=True)
def listed(monkeypatch, tmp_path):
    monkeypatch.setattr(read, "READERS", [*read.READERS, __name__])
    monkeypatch.chdir(tmp_path)


def test_a_new_kind_of_folder_gives_a_study_with_its_files_and_options(tmp_path, command):  # noqa: F811
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy/runs.toy").write_text(json.dumps({"low": {k: S[k].tolist() for k in S}}))
    code, text = command("new", "study", "--assessment=toy", "--option=run=low", "--blim=5500")
    assert code == 0, text
    (tmp_path / "toy/runs.toy").unlink()
    model = next(iter(mse.load_experiment("study").scenarios.values()))
    assert_allclose(getattr(model, "model", model).assessment.numbers[:, 0, 0], S["stock.n"])
    with pytest.raises(mse.InputError, match="option for a run of Toy 'ran'"):
        mse.read_assessment("study/data/toy", ran="low")


def test_a_new_kind_of_r_object_is_found_within_a_list(tmp_path):
    found = mse.read_assessment(small_stock.saved(tmp_path, {"runs": {"low": S}}))
    assert_allclose(found.numbers[:, 0, 0], S["stock.n"])
