"""Bytes to text, text to cells, and cells to numbers."""

import csv
import gzip
import io
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse.io import matrix
from mse.io.limits import SizeLimits
from mse.io.numbers import to_numbers
from mse.io.tables import find_separator, split
from mse.io.text import decode, read_text

ROOMY = SizeLimits(10**6, 10**4, 100, 10**5)
HEADINGS = [
    ["Año", "Índice", "Campaña", "Anchoíta", "Biomasa acústica"],
    ["Ano", "Esforço", "Arrastão", "Embarcações", "São João"],
    ["Année", "Débarquements", "Pêche côtière", "Bœuf", "Indice d’été"],
    ["År", "Trål", "Øst", "Snøkrabbe", "Næring"],
]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("words", HEADINGS, ids=["es", "pt", "fr", "no"])
def test_a_few_accents_among_digits(words, encoding):
    for names in itertools.combinations(words, 2):
        text = ";".join(names) + "\n" + "".join(f"{y};{y % 97},5\n" for y in range(1990, 2020))
        assert decode("x", text.replace("\n", "\r\n").encode(encoding)) == text


def test_an_accent_far_down_a_file():
    text = "1,2\n" * 100_000 + "Año\n"
    for encoding in ("cp1252", "utf-8"):
        assert decode("x", text.encode(encoding)) == text


def test_every_reader_takes_an_encoding(tmp_path):
    def saved(text):
        (path := tmp_path / "x.csv").write_bytes(text.encode("cp1250"))
        return path

    code = {"encoding": "cp1250"}
    data = mse.read_data(saved("year,Śledź catch\n2001,5\n"), **code)
    assert list(data.catches) == ["Śledź catch"]
    assert list(mse.Imported(saved("Śledź,K\n1,2\n"), **code).draws.columns) == ["Śledź", "K"]
    for read in (mse.read_ages, mse.read_lengths):
        path = saved("year,gear,1,2\n2001,Włok,3,4\n2001,Sieć,5,6\n")
        options = {"labels": "lower"} if read is mse.read_lengths else {}
        assert read(path, where={"gear": "Włok"}, **options, **code).counts.tolist() == [[3, 4]]
    with pytest.raises(mse.InputError, match=r"x\.csv is not valid utf-8"):
        mse.read_data(path, encoding="utf-8")
    with pytest.raises(mse.InputError, match="Unknown encoding"):
        mse.Imported(path, encoding="polish")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_is_on_what_a_file_unpacks_to(tmp_path, pack):
    (path := tmp_path / "x.csv").write_bytes(pack(b"1,2\n" * 500_000))
    assert len(read_text(path, 2_000_000)) == 2_000_000
    with pytest.raises(mse.InputError, match=r"x\.csv holds more than 1 MB"):
        read_text(path, 1_000_000)


CELLS = st.text('ab1 ,;"\t', max_size=4) | st.sampled_from(["", "a\nb", "1.5"])


@settings(derandomize=True, deadline=None)
@given(st.lists(st.lists(CELLS, min_size=1, max_size=6), max_size=6), st.sampled_from(",;\t|"))
def test_cells_come_back_as_they_were_written(rows, separator):
    text, expected = io.StringIO(), []
    for row in rows:
        if any(cells := [cell.strip() for cell in row]):
            expected.append((text.getvalue().count("\n") + 1, cells))
        csv.writer(text, delimiter=separator, lineterminator="\n").writerow(row)
    assert list(split("x", text.getvalue(), separator, ROOMY)) == expected


def test_a_long_row_far_down_keeps_its_cells_or_meets_the_limit():
    text = "1,2\n" * 1500 + ",".join("9" * 40)
    rows = split("x", text, ",", ROOMY)
    assert (rows[0], rows[1500]) == ((1, ["1", "2"]), (1501, ["9"] * 40))
    with pytest.raises(mse.InputError, match="x has more than 30 columns"):
        split("x", text, ",", ROOMY._replace(columns=30))


@pytest.mark.parametrize(
    ("text", "separator"),
    [
        ("year,catch\n1994,900\n1995,800", ","),
        ("Hake, Namibia\nYear;Catch, t\n1994;1,5\n1995;2,5", ";"),
        ("year cpue\n1994 1,5\n1995 2,5", " "),
        ("station id,length (cm)\nArea 27,35\nArea 28,36", ","),
        ("date,length\n14 May 2020,35\n15 May 2020,36", ","),
        ("year\tcatch\n1994\t12 000\n1995\t1 500", "\t"),
        ('"K" "r"\n"1" 5 0.2\n"2" 6 0.3', " "),
        ("20,5\n22,7", ","),
        ("Year, Fleet, 1, 2\n2019, 1, 5, 3", ","),
        ("year,catch", ","),
    ],
)
def test_separators(text, separator):
    assert find_separator(text) == separator


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["1.500", "0,25", "NA"], [1500, 0.25, np.nan]),
        (["1,500", "0.25", "-999"], [1500, 0.25, np.nan]),
        (["1 500", "1e3", "-2"], [1500, 1000, -2]),
    ],
)
def test_one_cell_settles_the_decimal_mark(texts, expected):
    np.testing.assert_array_equal(to_numbers(texts, str, ";"), expected)


@pytest.mark.parametrize(
    ("separator", "decimal"), [(",", "."), (";", ","), ("\t", ","), (" ", ".")]
)
def test_draws_in_many_blocks(tmp_path, monkeypatch, separator, decimal):
    monkeypatch.setattr(matrix, "_BLOCK", 2000)
    values = np.random.default_rng(1).normal(size=(300, 3)).round(7)
    values[250, 1] = np.nan
    lines = [[f'"{i}"', *map(repr, row), '"a b"'] for i, row in enumerate(values.tolist(), 1)]
    lines = [separator.join(x).replace("nan", "n/a").replace(".", decimal) for x in lines]
    lines[100:100] = ["# Adaptation terminated, with a step of 0.1", ""]
    text = "\r\n".join(["# model = x", separator.join("abcd"), *lines])
    (path := tmp_path / "draws.csv").write_text(text, newline="")
    columns = mse.Imported(path).draws.columns
    np.testing.assert_allclose([columns[x] for x in "abc"], values.T, rtol=1e-15)
    path.write_text(text.rpartition(separator + '"a b"')[0], newline="")
    with pytest.raises(mse.InputError, match="5 names, but row 300 under them has 4"):
        mse.Imported(path)


@pytest.mark.parametrize("fault", ["#DIV/0!", "#N/A", "#¡VALOR!", "####"])
def test_a_spreadsheets_error_is_no_comment(tmp_path, fault):
    (path := tmp_path / "draws.csv").write_text(f"K,r\n# a comment\n{fault},1\n5,2\n", "utf-8")
    np.testing.assert_array_equal(mse.Imported(path).draws.columns["K"], [np.nan, 5])


def test_a_cell_too_many_is_not_taken_for_a_rows_name(tmp_path):
    (path := tmp_path / "draws.csv").write_text("K,r\n1,0.5,\n2,0.25,\n")
    assert mse.Imported(path).draws.columns["K"].tolist() == [1, 2]
    path.write_text("K,r,,\n1,60,0.5,,\n2,70,0.25,,\n")
    assert mse.Imported(path).draws.columns["K"].tolist() == [60, 70]
    path.write_text("K,r\n6000,0,5\n7000,0,25\n")
    with pytest.raises(mse.InputError, match="2 names, but row 1 under them has 3"):
        mse.Imported(path)


def test_a_row_of_means_is_no_draw(tmp_path):
    rows = "".join(f"{i},{1000 + i},0.3\n" for i in range(1, 51))
    (path := tmp_path / "draws.csv").write_text(f",K,r\n{rows}mean,1025,0.3\n")
    with pytest.raises(mse.InputError, match=r"row 51 .* such as a mean"):
        mse.Imported(path)
