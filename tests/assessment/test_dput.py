"""The text of R's dput: read as data, and refused if it is anything else."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mse
from mse.io.r_files import dput

# As R 4.2.2 writes it.
FROM_R = r"""list(table = structure(c(1, 2, NA, 4, -5e-08, Inf), dim = 2:3, dimnames = list(
    c("x", "y"), NULL)), `odd name` = c(a = 1L, b = NA), frame = structure(list(
    year = 1990:1992, kind = structure(c(2L, NA, 1L), levels = c("a",
    "b"), class = "factor")), class = "data.frame", row.names = c(NA,
-3L)), text = c("say \"#1\" (twice)", NA), flags = c(TRUE, FALSE
), none = NULL, empty = numeric(0))"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (file := tmp_path / "x.rdat").write_text(text)
        return dput.read_dput(file)

    return read


@pytest.mark.parametrize("opening", ["", "x <-\n", "# a note\n\n"])
def test_what_r_writes_comes_back(read, opening):
    found = read(opening + FROM_R)
    assert_array_equal(found["table"].numbers(), [[1, np.nan, -5e-8], [2, 4, np.inf]])
    assert found["table"].dimnames() == [["x", "y"], []]
    assert_array_equal(found["odd name"].numbers(), [1, np.nan])
    assert found["odd name"].names == ["a", "b"]
    assert_array_equal(found["frame"]["year"].numbers(), [1990, 1991, 1992])
    assert found["frame"]["kind"].texts() == ["b", "", "a"]
    assert found["text"].texts() == ['say "#1" (twice)', ""]
    assert_array_equal(found["flags"].numbers(), [1, 0])
    assert not found["none"]
    assert not found["empty"]


def test_what_admb2r_writes_comes_back(read):
    found = read(
        "structure(c(5.0e-001, 1.#QNAN0e+000, -nan(ind), -1.#IND00e+000), .Dim = c(2, 2),"
        ".Dimnames = list(c(1990, 1991), c(1, 2)))"
    )
    assert_array_equal(found.numbers(), [[0.5, np.nan], [np.nan, np.nan]])
    assert found.dimnames() == [["1990", "1991"], ["1", "2"]]


@pytest.mark.parametrize("code", ['print("a")', "c(1, exp(2))", "list(f = function(x) x)"])
def test_code_is_refused(read, code):
    with pytest.raises(mse.InputError, match="code is never run"):
        read(code)


@pytest.mark.parametrize(
    "text",
    [
        *("c(1 2)", "c(1,, 2)", "c(1, 2,)", "c(1.2.3)", "c(1L2)", "c(1-2)", "1 + 2", "x", ""),
        *("c(1) c(2)", "c(list(1))", "numeric(5)", "structure()", "list(" * 99 + ")" * 99),
    ],
)
def test_what_is_not_plain_data_is_refused(read, text):
    with pytest.raises(mse.InputError, match=r"x\.rdat"):
        read(text)


def test_a_file_cut_anywhere_is_refused(read):
    for end in range(1, len(FROM_R), 3):
        with pytest.raises(mse.InputError, match="damaged"):
            read(FROM_R[:end])


def test_a_short_text_cannot_ask_for_much_memory(read):
    with pytest.raises(mse.InputError, match="too large"):
        read("1:999999999")
