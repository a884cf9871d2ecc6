"""Years across the page, tables of many stocks, several rows a year, and what surrounds a table."""

import pandas as pd
import pytest

from mse import InputError, ResultWarning, read_ages, read_data
from mse.cli.check import long_csv
from tests.data import invented

pytestmark = pytest.mark.filterwarnings("error::mse.ResultWarning")
TABLE = "year,catch,cpue\n2001,5,1.5\n2002,6,2.5\n2003,7,3.5\n"


@pytest.fixture
def read(tmp_path):
    def call(text, name="data.csv", **options):
        (tmp_path / name).write_text(text, "utf-8")
        data = read_data(tmp_path / name, **options)
        indices = [dict(zip(x.years, x.values, strict=True)) for x in data.indices.values()]
        return [dict(zip(data.years, data.catch.values, strict=True)), *indices]

    return call


CATCH, CPUE = {2001: 5, 2002: 6, 2003: 7}, {2001: 1.5, 2002: 2.5, 2003: 3.5}


@pytest.mark.parametrize(
    "text",
    [
        "year,2001,2002,2003\ncatch,5,6,7\ncpue,1.5,2.5,3.5",
        "Año;2001;2002;2003;Total\nCaptura (t);5;6;7;18\nCPUE;1,5;2,5;3,5;\nEsfuerzo;1;2;3;6",
        ",2003/04,2002/03,2001/02\nlandings,7,6,5\nsurvey,3.5,2.5,1.5",
        "Year 2001 2002 2003\nCatch 5 6 7\nTrawl survey 1.5 2.5 3.5",
        '"X2001" "X2002" "X2003"\n"catch" 5 6 7\n"cpue" 1.5 2.5 3.5',
    ],
)
def test_years_across_the_page(read, text):
    assert read(text) == [CATCH, CPUE]


def test_a_turned_table_reads_as_the_upright_one(tmp_path):
    table = "data; Year; c:Trawl catch; c:Line catch; total:Total catch; b:Survey; cv:cv; tac:TAC"
    path, *_ = invented.write(tmp_path, table)
    turned = pd.read_csv(path, index_col=0).T
    turned.to_excel(tmp_path / "a.xlsx", startrow=2)
    turned.to_csv(tmp_path / "a.csv", sep=";", decimal=",")
    for source in (turned, tmp_path / "a.xlsx", tmp_path / "a.csv"):
        assert long_csv(read_data(source)) == long_csv(read_data(path))


def test_a_title_can_say_that_the_rows_are_catches(read):
    text = "Landings by country\n\nCountry,2001,2002,2003*\nSpain,4,6,5\nFrance,1,-,2\nTotal,5,6,7"
    assert read(text) == [CATCH]


def test_ages_with_years_across(tmp_path):
    (tmp_path / "a.csv").write_text("age,2001,2002,2003\n1,5,6,7\n2+,1,2,3\n")
    assert read_ages(tmp_path / "a.csv").counts.tolist() == [[5, 1], [6, 2], [7, 3]]


def test_a_second_run_of_years_is_not_a_series(read):
    with pytest.raises(InputError, match="row 3: a second table"):
        read("Series,2001,2002,2003\ncatch,5,6,7\nSeries,2002,2003,2004\ncpue,1,2,3")


@pytest.mark.parametrize(
    "text",
    [
        "Stock,yr,ct\nA,2001,50\nB,2001,5\nB,2002,6\nB,2003,7\nA,2002,60",
        "Especie;Año;Captura\nA;2001;50\n;2002;60\nB;2001;5\n;2002;6\n;2003;7",
        "Pesquería,Año,Captura\nA,2001,50\nb,2001,5\nb,2002,6\nb,2003,7",
        "stock,series,year,value\nA,catch,2001,1\nB,catch,2001,5\nB,catch,2002,6\nB,catch,2003,7",
        "Country,Species,[2001],[2002],[2003]\nSpain,A,9,9,9\nSpain,B,4,6,5\nFrance,B,1,0,2",
    ],
)
def test_one_stock_of_many(read, text):
    with pytest.raises(InputError, match="--stock"):
        read(text, "catch.csv")
    assert read(text, "catch.csv", stock="B") == [CATCH]
    with pytest.raises(InputError, match="'Z'"):
        read(text, "catch.csv", stock="Z")


@pytest.mark.parametrize("heading", ["Stock", "StockKey"])
def test_stocks_are_never_added_up(read, heading):
    a, b = ("A", "B") if heading == "Stock" else ("101", "102")
    text = f"{heading},year,catch\n{a},2001,1\n{b},2001,5\n{b},2002,6\n{b},2003,7"
    with pytest.raises(InputError, match="second stock"):
        read(text, add_rows=True)
    assert read(text, stock=b) == [CATCH]


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [("quarter", 1, 2), ("Trim", 1, 2), ("gear", "trawl", "line")],
)
def test_several_rows_a_year(read, heading, first, second):
    rows = [f"{y},{first},2\n{y},{second},{x - 2}\n" for y, x in CATCH.items()]
    text = f"year,{heading},Spain\n" + "".join(rows)
    with pytest.raises(InputError, match="add them up with add_rows=True"):
        read(text, "catch.csv")
    assert read(text, "catch.csv", add_rows=True) == [CATCH]


@pytest.mark.parametrize(
    ("heading", "ours", "other"),
    [
        ("Nombre común", "Merluza", "Jurel"),
        ("Species", "126484", "126822"),
        ("Sector", "Landings", "TAC"),
        ("Source", "Official", "Estimated"),
    ],
)
def test_rows_that_may_be_no_parts_of_one_catch_are_refused(read, heading, ours, other):
    rows = [f"{y},{ours},{x}\n{y},{other},{x * x}\n" for y, x in CATCH.items()]
    text = f"year,{heading},catch\n" + "".join(rows)
    with pytest.raises(InputError, match=f"ignore='{heading}'.*stock='{ours}'"):
        read(text, add_rows=True)
    assert read(text, add_rows=True, stock=ours) == [CATCH]
    assert read(text, add_rows=True, ignore=heading) == [{2001: 30, 2002: 42, 2003: 56}]


def test_a_unit_that_changes_down_the_page_is_refused(read):
    text = "year,unit,catch\n2001,t,5\n2002,tonnes,6\n2003,t,7\n"
    assert read(text) == [CATCH]
    with pytest.raises(InputError, match="'unit' has 't', 'kg'"):
        read(text.replace("tonnes,6", "kg,6000"))


def test_rows_of_totals_and_indices_are_not_added(read):
    rows = [
        f"{y},a,2,{CPUE[y]}\n{y},b,{x - 2},\n{y},Total,{x},{CPUE[y]}\n" for y, x in CATCH.items()
    ]
    text = "year,gear,catch,cpue\n" + "".join(rows)
    assert read(text, add_rows=True) == [CATCH, CPUE]
    with pytest.raises(InputError, match="other rows add up to 5"):
        read(text.replace("Total,5", "Total,50"), add_rows=True)
    varied = text.replace("b,3,", "b,3,9")
    with pytest.raises(InputError, match=r"only catches can be added.*ignore='cpue'"):
        read(varied, add_rows=True)
    assert read(varied, add_rows=True, ignore="cpue") == [CATCH]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2003,2,5\n", "", "fewer than its usual 2 rows in 2003"),
        ("2003,2,5", "2003,2,", "blanks in 2003"),
        ("2003,2,5", "2003,2,5\n2003,2,5", "identical rows in 2003"),
    ],
)
def test_a_sum_that_may_be_wrong_warns(read, old, new, message):
    rows = [f"{y},1,2\n{y},2,{x - 2}\n" for y, x in CATCH.items()]
    with pytest.warns(ResultWarning, match=message):
        read(("year,quarter,catch\n" + "".join(rows)).replace(old, new), add_rows=True)


@pytest.mark.parametrize("label", ["Mean01-2003", "Média 2001-03", "2001-2003", "Prom. 01-03"])
def test_a_row_of_means(read, label):
    assert read(f"{TABLE}{label},6,2.5") == [CATCH, CPUE]


@pytest.mark.parametrize(
    "block", ["Biology\n0.2,M\n47,Linf", "Parámetros\nM,0.2\nK,3", "Poids\nage,kg\n1,0.2\n2,0.5"]
)
def test_a_block_under_the_table(read, block):
    with pytest.warns(ResultWarning, match=r"rows 6-\d are left out.*--catch.*--index"):
        assert read(f"{TABLE}\n{block}") == [CATCH, CPUE]
    assert read(f"{TABLE}\n{block}", catch="catch", index="cpue") == [CATCH, CPUE]


def test_a_mistyped_year_does_not_end_the_table(read):
    with pytest.raises(InputError, match="'200X' is not a year"):
        read(f"{TABLE}\n200X,8,4")


def test_named_columns_are_read_whatever_lies_beside_them(read):
    text = "year,kept,seen,,\n2001,5,1.5,1,x\n2002,6,2.5,2,\n2003,7,3.5,,\n,,,3,#DIV/0!"
    with pytest.raises(InputError):
        read(text)
    assert read(text, catch="kept", index="seen") == [CATCH, CPUE]


@pytest.mark.parametrize("date", ["12-Jun", "3 de marzo", "June 12", "12/6", "2001-06-12"])
def test_dates_are_text(tmp_path, date):
    (tmp_path / "a.csv").write_text(f"year,catch,survey start,biomass,cv\n2001,5,{date},9,0.2")
    assert long_csv(read_data(tmp_path / "a.csv")).split()[2:] == ["biomass,index,2001,9,0.2"]


def test_a_gap_offers_to_choose_one_figure(read):
    text = "year,Xa,Xb\n2001,5,\n2002,6,8\n2003,7,9"
    with pytest.raises(InputError, match=r"gap at 2001.*--catch"):
        read(text, "catch.csv")
    assert read(text, "catch.csv", catch="Xa") == [CATCH]


@pytest.mark.parametrize(
    ("code", "rows"),
    [
        ("CC", "2001 -1 5\n2002 2.5d0 6\n2003 3.5 7"),
        ("CE", "2001 -9 5\n2002 2.4 6\n2003 2 7"),
    ],
)
def test_aspic(read, code, rows):
    text = f'FIT ## Run type\n"Title"\nLOGISTIC YLD SSE\n3 ## Years\n"Line"\n{code}\n{rows}\n'
    assert read(text, "a.inp") == [CATCH, {2002: 2.5, 2003: 3.5}]
    with pytest.raises(InputError, match=r"row 9.*and catch in each row"):
        read(text.replace(" 7", ""), "a.inp")
