"""Each column gets its true role, or else the user is told, and the remedy works."""

import re
from pathlib import Path

import numpy as np
import pytest

from mse import Data, InputError, ResultWarning, Series, read_data
from mse.cli.check import long_csv
from mse.data.reader import read
from tests.data import invented
from tests.shared_cases import SHARED

_PARTS = re.split(
    r"^\[(\w+)\]$", Path(__file__).with_name("tables.txt").read_text("utf-8"), flags=re.M
)
TABLES = {k: x.strip().splitlines() for k, x in zip(_PARTS[1::2], _PARTS[2::2], strict=True)}
FAULTS = SHARED / "faults" / "files"


def values(data):
    return data.catch.values.tolist(), [x.values.tolist() for x in data.indices.values()]


def offered(text, after):
    """The option that a message gives after some words, as keywords."""
    return eval("dict(" + re.search(after + r" (\w+=.*?) \(--", text)[1] + ")")


def confirming(refusal):
    said = re.search(r"If it is right, give (.*?)\. If not", str(refusal.value))[1]
    return eval("dict(" + ", ".join(re.findall(r"(\w+=.*?) \(--", said)) + ")")


def true_roles(table):
    cells = [cell.strip().rpartition(":")[::2] for cell in table.split(";")[1:]]
    return {
        "catch": [name for role, name in cells if role == "c"],
        "index": [name for role, name in cells if role in ("i", "b", "u")],
    }


@pytest.mark.parametrize("table", TABLES["right"])
def test_roles_are_found_and_each_guess_can_be_confirmed(tmp_path, table):
    path, *truth = invented.write(tmp_path, table, seed=len(table))
    data, _, roles = read(path)
    assert values(data) == tuple(truth)
    for note in data.notes:
        confirmed = read(path, **offered(note, "If that is right, give")).data
        assert long_csv(confirmed) == long_csv(data)
        assert note not in confirmed.notes
    settled = read(path, **roles).data
    assert (long_csv(settled), settled.notes) == (long_csv(data), ())


@pytest.mark.parametrize("table", TABLES["rightly_guessed"])
def test_a_guess_that_could_change_the_result_stops_until_it_is_confirmed(tmp_path, table):
    path, *truth = invented.write(tmp_path, table, seed=len(table))
    with pytest.raises(InputError, match="could change the result") as refusal:
        read_data(path)
    assert values(read(path, **confirming(refusal)).data) == tuple(truth)


@pytest.mark.parametrize("table", TABLES["wrongly_guessed"])
def test_a_wrong_guess_is_never_fitted(tmp_path, table):
    path, *truth = invented.write(tmp_path, table)
    with pytest.raises(InputError, match=r"a guess.*--catch.*--index"):
        read_data(path)
    corrected = read(path, **true_roles(table)).data
    assert (values(corrected), corrected.notes) == (tuple(truth), ())


@pytest.mark.parametrize("table", TABLES["refused"])
def test_a_refusal_has_a_remedy_that_works(tmp_path, table):
    path, *truth = invented.write(tmp_path, table)
    with pytest.raises(InputError, match=r"--catch|'year, catch, cpue'") as refusal:
        read_data(path)
    if "--catch" not in str(refusal.value):
        path.write_text("year," + path.read_text("utf-8").partition(",")[2], "utf-8")
    assert values(read(path, **true_roles(table)).data) == tuple(truth)


@pytest.mark.parametrize(
    "table",
    [
        "data; Year; c:Catch; i:CPUE; cv:cv; b:Spring survey; effort:Effort; tac:TAC",
        "data; Year; c:Catch; i:CPUE trawl; i:CPUE line; b:Survey",
        "datos; Año; c:Desembarque; u:CPUE; effort:Esfuerzo; b:Biomasa crucero",
        "landings; Year; c:Trawl; c:Longline",
        "landings; Year; c:Johnies; c:Frankies; total:Total",
        "data; Year; c:Catch; i:Index; lo:Low; hi:High",
        "data; Year; c:Catch; b:Spring survey; b:Kattegat survey",
        "data; Year; c:Catch; i:kg/h",
        "data; Year; c:Catch; b:NEFSC Spring; b:NEFSC Fall",
        "data; An; c:Captures pêche artisanale; c:Captures pêche industrielle",
        "data; Año; c:Captura flota fresquera; c:Captura flota congeladora",
    ],
)
def test_plain_tables_do_not_warn(tmp_path, table):
    path, *truth = invented.write(tmp_path, table)
    data = read(path).data
    assert (values(data), data.notes) == (tuple(truth), ())


@pytest.mark.parametrize(
    "table",
    [
        "data; Year; c:Catch; b:Xa; fixed:Xb",
        "data; Year; c:Catch; i:Xa; lo:Xb; hi:Xc",
        "data; Year; c:Catch; effort:Xa; u:Xb",
        "data; Year; c:Catch; i:Xa; anomaly:Xb",
        "data; Year; c:Catch; i:Xa; kg:Xb",
        "catch; Year; c:Xa; c:Xb; tac:Xc",
    ],
)
def test_the_numbers_alone_can_tell(tmp_path, table):
    for seed in range(10):
        path, *truth = invented.write(tmp_path, table, seed)
        with pytest.raises(InputError, match="a guess") as refusal:
            read(path)
        assert values(read(path, **confirming(refusal)).data) == tuple(truth)


@pytest.mark.parametrize(
    "table",
    ["catch; Year; c:Xa; c:Xb; sub:Xc; c:Xd; c:Xe; sub:Xf", "catch; Year; c:Xa; lo:Xb; hi:Xc"],
)
def test_what_the_numbers_prove_needs_no_option(tmp_path, table):
    for seed in range(10):
        path, *truth = invented.write(tmp_path, table, seed)
        data = read(path).data
        assert values(data) == tuple(truth)
        assert data.notes


def test_true_series_are_not_taken_for_limits_or_sums(tmp_path):
    for seed in range(40):
        for table in (
            "data; Year; c:Catch; i:Xa; i:Xb; i:Xc; b:Xd",
            "catch; Year; c:Xa; c:Xb; c:Xc",
        ):
            path, *truth = invented.write(tmp_path, table, seed)
            with pytest.raises(InputError, match="a guess") as refusal:
                read(path)
            assert values(read(path, **confirming(refusal)).data) == tuple(truth)


@pytest.mark.parametrize(
    ("table", "kind"),
    [
        ("data; Year; c:Catch; fixed:Survey", "index"),
        ("catch; Year; c:North; c:South; quota:ABC", "catch"),
    ],
)
def test_a_column_that_was_left_out_can_be_asked_for(tmp_path, table, kind):
    path, *_ = invented.write(tmp_path, table)
    last = table.rpartition(":")[2]
    with pytest.warns(ResultWarning):
        notes = read_data(path).notes
    note = next(x for x in notes if f"{last!r} is left out".lower() in x.lower())
    data = read(path, **offered(note, "If not, give")).data
    assert last.lower() in map(str.lower, data.catches if kind == "catch" else data.indices)
    assert not data.notes


def test_errors_that_were_left_out_can_be_renamed(tmp_path):
    path, *_ = invented.write(tmp_path, "data; Year; c:Catch; b:Biomasa; cv:Precisión")
    (note,) = read(path).data.notes
    heading = re.search("head it '(.*?)'", note)[1]
    path.write_text(path.read_text("utf-8").replace("Precisión", heading), "utf-8")
    expected = invented.columns(["", "c", "b", "cv"])[-1]
    assert read_data(path).indices["Biomasa"].cv.tolist() == expected.tolist()


def test_errors_find_the_index_whose_name_holds_theirs(tmp_path):
    path, *_ = invented.write(tmp_path, "data; An; c:Prises; i:PUE; b:Indice Sud; cv:CV Sud")
    indices = read_data(path).indices
    assert indices["PUE"].cv is None
    assert (
        indices["Indice Sud"].cv.tolist()
        == invented.columns(["", "c", "i", "b", "cv"])[-1].tolist()
    )


def surveys(folder, names, heading="Index"):
    files = [folder / "catch.csv", *(folder / f"{name}.csv" for name in names)]
    files[0].write_text("year,catch\n" + "".join(f"{2001 + i},50\n" for i in range(6)))
    made = np.random.default_rng(1).uniform(2, 9, (len(names), 6)).round(2)
    for file, series, cv in zip(files[1:], made, (0.2, 0.3), strict=True):
        rows = (f"{2001 + i},{x},{cv}\n" for i, x in enumerate(series))
        file.write_text(f"Year,{heading},CV\n" + "".join(rows))
    return files, made


@pytest.mark.parametrize("heading", ["Index", "CPUE", "Biomasa", "Index (kg/h)", "Estimate"])
def test_surveys_with_one_heading_take_their_files_names(tmp_path, heading):
    files, made = surveys(tmp_path, ["ibts_q1", "Porcupine"], heading)
    data, _, roles = read(*files)
    assert list(data.indices) == ["ibts_q1", "Porcupine"]
    assert values(data)[1] == made.tolist()
    assert [x.cv[0] for x in data.indices.values()] == [0.2, 0.3]
    assert long_csv(read(*files, **roles).data) == long_csv(data)
    for options in ({"index": "Porcupine"}, {"ignore": "ibts_q1"}):
        assert values(read(*files, **options).data)[1] == [made[1].tolist()]


@pytest.mark.parametrize("other", ["survey_uncertainty", "nominal", "effort", "update"])
def test_a_namesake_that_may_be_no_second_survey_is_refused(tmp_path, other):
    files, _ = surveys(tmp_path, ["survey", other])
    if other == "update":
        files[2].write_text(files[1].read_text() + "2007,3.3,0.2\n")
    with pytest.raises(InputError, match="same name"):
        read(*files)


@pytest.mark.parametrize("options", [{}, {"catch": "catch"}, {"catch": "catch", "index": "cpue"}])
@pytest.mark.parametrize("heading", ["", ",", ",,", ",,Source: the 2004 report"])
@pytest.mark.parametrize("note", [",a bad year", ",,2 boats only", ",,,revised"])
def test_notes_beside_a_table(tmp_path, options, heading, note):
    (path := tmp_path / "a.csv").write_text(
        f"year,catch,cpue{heading}\n2001,12,345{note}\n2002,90,210\n2003,85,,,no survey\n"
    )
    assert values(read(path, **options).data) == ([12, 90, 85], [[345, 210]])


def test_sums_beside_named_columns_are_not_split_numbers(tmp_path):
    (path := tmp_path / "a.csv").write_text("year,catch,cpue\n2001,12,345,,mean,51\n2002,90,210\n")
    assert values(read(path, catch="catch", index="cpue").data) == ([12, 90], [[345, 210]])
    path.write_text("year,catch,cpue\n2001,12,345,200,a note\n2002,90,210\n")
    with pytest.raises(InputError, match="split a number"):
        read(path, catch="catch", index="cpue")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "year,catch,index,obs\n"
            + "".join(f"{2001 + i},5,{2 + i // 6},{9 - i / 3}\n" for i in range(12)),
            "a guess",
        ),
        ('year,catch,source\n2001,10,FAO\n2002,12,"\n2003,13,"', "not closed"),
        ("series;kind;year;value\nc;catch;2018;155.190\ns;index;2018;587", "may mean"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, message):
    (path := tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(path)


def test_notes_stay_with_the_data():
    data = Data({"a": Series(np.array([1, 2]), np.ones(2))}, notes=["Look."])
    assert data.until(1).notes == data.with_catch(2, 5).notes == ("Look.",)
    with pytest.raises(InputError, match="notes"):
        Data(data.catches, notes=[1])


def expected_results():
    text = (FAULTS / "expected.md").read_text("utf-8") if FAULTS.is_dir() else ""
    return re.findall(r"^## \d+\. (\S+)(.*)\n((?:.|\n)*?)(?=^#)", text, re.M)


@pytest.mark.parametrize(
    ("name", "flags", "text"), expected_results(), ids=[x[0] for x in expected_results()]
)
def test_files_in_the_shapes_of_real_ones(name, flags, text):
    options = dict(re.findall(r"--(\w+) (\S+)", flags))
    if word := re.search(r"Refused, with `(\w+)`", text):
        with pytest.raises(InputError, match=word[1]) as refusal:
            read(FAULTS / name)
        assert re.search("--catch|--add-rows", str(refusal.value))
    else:
        catch, *indices = map(eval, re.findall(r"^- .*: (\[.*\])", text, re.M))
        assert values(read(FAULTS / name, **options).data) == (catch, indices)
