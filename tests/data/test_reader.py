import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import typer
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from mse import AgeComposition, Data, InputError, Series, read_ages, read_data
from mse.cli.check import check, long_csv
from mse.io.cells import as_text, from_text

CLEAN = "year,catch,cpue,cpue_cv\n1994,900,1.5,0.2\n1995,12000,,\n1996,0,2.25,0.3\n"
LONG = (
    "series,kind,year,value,cv\ncatch,catch,1994,900,\ncatch,catch,1995,12000,\n"
    "catch,catch,1996,0,\ncpue,index,1994,1.5,0.2\ncpue,index,1996,2.25,0.3\n"
)


@pytest.fixture
def save(tmp_path):
    def write(text, name="data.csv"):
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        CLEAN.encode("utf-16"),
        CLEAN.replace("1996", "*1996") + "*1996 is provisional",
        ("Lüderitz, by year\r\r" + CLEAN + "Total,12900,,\nSource: MFMR, 2005").encode("cp1252"),
        "YEARS;Catch (t);CPUE;CV\n1996/97;0;2,25;30%\n1995/96;12 000;–;.\n1994/95;900;1,5;0,2",
        '"year" "catch" "cpue" "cpue_cv"\n"1" 1994 900 1.5 0.2\n"2" 1995 1.2e+004 -99 NA\n'
        '"3" 1996 0 2.25 0.3',
        "yr\tcatch cpue\tcpue_cv\n1994 900\t1.5 0.2\n1995\t\t12000 - -\n1996\t0\t2.25\t0.3",
        "year\tcatch\tcpue (CV)\n1994\t900\t1.5 (0.2)\n1995*\t12 000\t\n1996\t0\t2.25 (0.3)",
        ',year,catch,cpue,cpue_cv\n1,1994,900,1.5,0.2\n2,1995,"12,000",,\n3,1996,0,2.25,0.3',
        "timeC,catch,timeI,cpue,cv\n1994,900,1994.5,1.5,0.2\n1995,12000,1996.5,2.25,0.3\n1996,0",
    ],
)
def test_saved_forms(save, text):
    assert long_csv(read_data(save(text))) == LONG


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,catch\n1994,1\n1994,2", "row 3: the year 1994 is repeated"),
        ("year,catch\n1994,1\n1996,2", "row 3.*gap at 1995"),
        ("year,catch\n1994,-1", "row 2.*negative"),
        ("year,Trawl landings,Landed value\n1994,1,9", "may or may not be part"),
        ("year,Official landings,ICES landings\n1994,8,9", "two figures for the same catch"),
        ("year,Trawl catch,Revised trawl catch\n1994,8,9", "two figures for the same catch"),
        ("year,Trawl catch,Cumulative catch\n1994,1,9", "may or may not be part"),
        ("year,Trawl catch,Non-quota catch\n1994,1,9", "may or may not be part"),
        ("year,Coast catch,Upper Bay catch\n1994,1,9", "may or may not be part"),
        ("year,catch,unreported\n1994,1,9", "may or may not be part"),
        ("year,trawl_catch_t,line_catch_kg\n1994,1,9", "is in t, but .* is in kg"),
        ("year,catch_weight,catch_numbers\n1994,1,9", "is in numbers, but .* is in weight"),
        ("series,kind,year,value,unit\na,catch,1994,1,t\nb,catch,1994,9,kg", "is in t, but"),
        ("series,kind,year,value,unit\na,catch,1994,1,t\na,catch,1995,9,kg", "row 3.*was in t"),
        ("year,catch\n1994,1\n199S,2", "row 3.*not a year"),
        ("year,catch,cpue\n1994,1,0", "row 2.*--zeros missing"),
        ("year,catch,cpue,cpue_cv\n1994,1,2,0", "row 2: the CV"),
        ("year,catch,cpue,cpue_se\n1994,1,2,0.4", "row 2.*--se log"),
        ("year;catch\n1994;1,234", "row 2.*1234 or 1.234"),
        ("year,catch\n1994,12,000", "row 2.*no heading"),
        ("year,catch\n1994,1\n\nyear,cpue\n1995,2", "row 4: a second table"),
        ("stock,year,catch\na,1994,1\nb,1995,2", "row 3.*second stock"),
        ("year,catch_a,catch_b,total catch\n1994,10,20,40", "row 2.*looks like a total"),
        ('year,catch,note\n1994,1,"a\n1995,2,b', "row 2.*quotation"),
        ("year,catch\n" + "".join(f"{y},1\n" for y in range(1000, 2001)), "1,000 years"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals(save, text, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read_data(save(text))


@pytest.mark.parametrize(
    "heading", ["harvest rate", "Fbar", "mean length", "cpue_low", "log(cpue)", "catch limit"]
)
def test_what_does_not_follow_abundance_is_left_out(save, heading):
    data = read_data(save(f"year,catch,{heading},High Seas cpue,logbook\n1994,1,2,3,4"))
    assert [*data.catches, *data.indices] == ["catch", "High Seas cpue", "logbook"]


@pytest.mark.parametrize(
    ("heading", "unit"), [("catch_kg", "kg"), ("Catch 000 t", "000 t"), ("catch_N", "t")]
)
def test_a_unit_may_end_the_heading(save, heading, unit):
    assert read_data(save(f"year,{heading}\n1994,1")).unit == unit


def test_options(save):
    path = save("year;kept;a;a_se;b\n1994;1,234;2;1;7\n1995;5;0;1;7")
    data = read_data(path, catch="kept", ignore="b", decimal=",", zeros="missing", se="absolute")
    assert long_csv(data).split()[1:] == [
        "kept,catch,1994,1.234,",
        "kept,catch,1995,5,",
        "a,index,1994,2,0.5",
    ]


def test_a_total_is_not_counted_beside_its_parts(save):
    # Brandao and Butterworth (2002), Table 1.
    path = save(
        "Year\tJohnies\tFrankies\tRix\tHotspot\tTotal\n1994\t1 144\t\t\t2 162\t3 306\n"
        "1995\t3 379\t1 246\t301\t892\t5 818\n1996\t1 425\t6 665\t1 464\t427\t9 981",
    )
    assert read_data(path, catch="Total").catch.values.tolist() == [3306, 5818, 9981]
    assert not read_data(path, catch="Johnies").indices
    fleets = read_data(path.rename(path.with_name("catch.txt")))
    assert fleets.catch.values.tolist() == [3306, 5818, 9981]
    assert fleets.catches["Rix"].values.tolist() == [0, 301, 1464]


def test_jabba(save):
    files = {
        "catchX.csv": "Yr,LL\n1994,5",
        "cpueX.csv": "Yr,LL\n1994,2",
        "seX.csv": "Yr,LL\n1994,.3",
    }
    paths = [save(text, name) for name, text in files.items()]
    expected = ["LL_catch,catch,1994,5,", "LL,index,1994,2,0.3"]
    assert long_csv(read_data(*paths)).split()[1:] == expected
    assert long_csv(read_data(*map(pd.read_csv, paths))).split()[1:] == expected


def test_workbooks_and_frames(save, tmp_path):
    frame = pd.read_csv(save(CLEAN))
    frame.to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1)
    book = xlwt.Workbook()
    sheet = book.add_sheet("stock")
    for (i, j), cell in np.ndenumerate([line.split(",") for line in CLEAN.split()]):
        sheet.write(i, j, str(cell))
    book.save(tmp_path / "a.xls")
    for source in (frame, frame.set_index("year"), tmp_path / "a.xlsx", tmp_path / "a.xls"):
        assert long_csv(read_data(source)) == LONG


def test_small_workbooks_that_would_fill_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="more than 600,000 rows"):
        read_data(tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "a.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/big.xml", bytes(51_000_000))
    with pytest.raises(InputError, match="when unpacked"):
        read_data(tmp_path / "a.xlsx")


def test_ages(save):
    shares = save("Year;age 1;age 2+;ESS\n1995;0,5;0,5;10\n1994;0,25;0,75;40", "ages.csv")
    counts = save("year,age,count\n1994,1,10\n1994,2,30\n1995,2,5\n1995,1,5", "long.csv")
    for source in (shares, counts):
        ages = read_data(save(CLEAN), ages={"CPUE": source}).ages["cpue"]
        assert ages.counts.tolist() == [[10, 30], [5, 5]]
    assert read_ages(shares, sample_size=4).counts.tolist() == [[1, 3], [2, 2]]
    with pytest.raises(InputError, match=r"row 2.*effective sample size"):
        read_ages(save("year,1,2\n1994,0.5,0.5"))


def test_check_keeps_names_as_text(save):
    app = typer.Typer()
    app.command()(check)
    path = str(save("year,catch,=[/red]x,TAC\n1994,1,2,3"))
    shown = CliRunner().invoke(app, [path, "--index", "=[/red]x"]).stdout
    assert "index '=[/red]x'" in shown and "left out" in shown
    printed = CliRunner().invoke(app, [path, "--index", "=[/red]x", "--csv"]).stdout
    assert "\n'=[/red]x,index,1994,2," in printed
    assert list(read_data(save(printed)).indices) == ["=[/red]x"]


@given(st.text("'=+-@\t a"))
def test_the_formula_guard_can_be_undone(text):
    assert from_text(as_text(text)) == text
    assert not as_text(text).startswith(tuple("=+-@\t"))


@given(st.lists(st.floats(1e-9, 1e12), min_size=1, max_size=9), st.integers(1, 2020))
def test_the_long_layout_keeps_every_digit(tmp_path_factory, values, first):
    series = Series(first + np.arange(len(values)), np.array(values))
    path = tmp_path_factory.getbasetemp() / "round.csv"
    path.write_text(long_csv(Data({"a": series}, {"b": series})))
    data = read_data(path)
    assert data.catch.values.tolist() == data.indices["b"].values.tolist() == values


def test_data_changes_a_catch_and_cuts_years():
    years = np.array([2000, 2001])
    ages = {"a": AgeComposition(years, np.array([1, 2]), np.ones((2, 2)))}
    data = Data({"a": Series(years, [1, 1]), "b": Series(years, [2, 3])}, ages=ages)
    assert data.with_catch(2001, 8).catches["b"].values.tolist() == [2, 6]
    assert data.until(2000).catch.values.tolist() == [3]
    assert data.until(2000).ages["a"].years.tolist() == [2000]
    with pytest.raises(InputError, match="gap at 2001"):
        Data({"a": Series([2000, 2002], [1, 1])})
    with pytest.raises(InputError, match="above zero"):
        Data(data.catches, {"i": Series(years, [1, 0])})
