"""Ages and lengths as Stock Synthesis, InterCatch and sampling databases lay them out."""

import numpy as np
import pandas as pd
import pytest

from mse import InputError, read_ages, read_lengths

READERS = [(read_ages, [1, 2, 3]), (read_lengths, [20, 22, 24])]


def synthesis(classes, seed=0):
    """As r4ss has it. Each row has its own scale, and a sex's row repeats it for the other."""
    rng, rows, right = np.random.default_rng(seed), [], {}
    for year, fleet, month, sex in np.ndindex(2, 2, 2, 4):
        if sex and rng.uniform() < 0.5:
            continue
        female, male = rng.uniform(size=(2, 3)) * rng.choice([0.1, 100, 1e4])
        seen = [female, female, male, female + male][sex]
        size = int(rng.integers(5, 60))
        rows.append([2019 + year, 1 + 6 * month, fleet + 1, sex, 0, size, *female, *male])
        right[fleet + 1, year] = right.get((fleet + 1, year), 0) + size * seen / seen.sum()
    rows += [[-2019, 7, 1, 0, 0, 99, *[1] * 6], [2019, 7, -1, 0, 0, 99, *[1] * 6]]
    names = ["year", "month", "fleet", "sex", "part", "Nsamp"]
    return pd.DataFrame(rows, columns=names + [f"{s}{x}" for s in "fm" for x in classes]), right


@pytest.mark.parametrize(("read", "classes"), READERS)
@pytest.mark.parametrize("seed", range(4))
def test_each_row_counts_for_its_sample_size(tmp_path, read, classes, seed):
    table, right = synthesis(classes, seed)
    table.to_csv(path := tmp_path / "comps.csv", index=seed % 2, sep=",;\t "[seed])
    for source in (table, path):
        with pytest.raises(InputError, match=r"where=\{'fleet': '1'\}"):
            read(source)
        for fleet in (1, "2"):
            found = read(source, where={"fleet": fleet})
            assert found.years.tolist() == [2019, 2020]
            np.testing.assert_allclose(found.counts, [right[int(fleet), y] for y in (0, 1)])


@pytest.mark.parametrize(("read", "classes"), READERS)
def test_named_options(read, classes):
    rows = [(y, 7, f, s, 10, 2, 5, 3) for y in (2019, 2020) for f in (1, 2) for s in (1, 2)]
    table = pd.DataFrame(rows, columns=["Year", "Month", "Fleet", "Sex", "Nsamps", *classes])
    found = read(table, where={"Fleet": 1}, ignore=["Month", "Sex"], sample_size="Nsamps")
    np.testing.assert_allclose(found.counts, [[4, 10, 6]] * 2)
    found = read(table, where={"Fleet": [1, 2], "Sex": 2}, sample_size=50)
    np.testing.assert_allclose(found.counts, [[10, 25, 15]] * 2)


@pytest.mark.parametrize("column", ["part", "Lbin_lo", "ageerr"])
def test_rows_that_measure_different_things_are_not_added(column):
    table = pd.DataFrame({"Yr": 2019, column: [1, 2], "Nsamp": 10, "a1": [1, 4], "a2": [9, 6]})
    with pytest.raises(InputError, match=f"where={{'{column}': '1'}}"):
        read_ages(table)
    assert read_ages(table, where={column: "1"}).counts.tolist() == [[1, 9]]


def test_stock_synthesis_lists_every_class_by_its_lower_edge():
    table = pd.DataFrame(
        {"Yr": [2019], "Flt": 1, "Nsamp": 10, "l21": 1, "l23": 2, "l25": 3, "l29": 4}
    )
    found = read_lengths(table)
    assert (found.edges.tolist(), found.counts.tolist()) == ([21, 23, 25, 29, 33], [[1, 2, 3, 4]])


def test_a_length_class_among_labels(tmp_path):
    rows = "".join(f"27.4.b,3,{x},{n}\n" for x, n in ((20, 10), (21, 30), (22, 20)))
    (path := tmp_path / "x.csv").write_text("Area,Quarter,Lengthclass,NumberCaught\n" + rows)
    for options in ({}, {"ignore": ["Area", "Quarter"]}):
        found = read_lengths(path, year=2020, labels="lower", **options)
        assert (found.edges[0], found.counts.tolist()) == (20, [[10, 30, 20]])
    path.write_text("Area,Quarter,Storleik,Antall\n" + rows)
    with pytest.raises(InputError, match="no lengths under Area, Quarter, Storleik"):
        read_lengths(path, year=2020)


def test_intercatch_with_headings(tmp_path):
    (path := tmp_path / "x.csv").write_text(
        "RecordType,Year,Season,CANUMtype,AgeLength,NumLngtMeas,NumberCaught,MeanWeight,MeanLength\n"
        + "".join(f"SD,2020,1,Lngt,{x},60,{n},80,-9\n" for x, n in ((20, 10), (21, 30), (22, 20)))
    )
    for options in ({}, {"ignore": ["NumLngtMeas", "MeanLength"]}):
        found = read_lengths(path, labels="lower", **options)
        assert (found.edges[0], found.counts.tolist()) == (20, [[10, 30, 20]])


def test_intercatchs_exchange_format(tmp_path):
    lines = []
    for season, category, unit, scale in ((1, "L", "k", 1), (2, "L", "n", 1000), (2, "D", "n", 10)):
        stratum = f"NO,2020,Quarter,{season},OTB_DEF,Div,27.4.b,NA"
        lines += [f"HI,{stratum},kWd,100,NA"]
        lines += [f"SI,{stratum},PLE,NA,{category},R,NA,H,U,NA,t,12,-9,-9,NA,NA,NA"]
        for kind, units, classes in (("lngt", "mm", (200, 210, 220)), ("age", "year", (1, 2, 3))):
            lines += [
                f"SD,{stratum},PLE,NA,{category},R,N,{kind},{x},-9,100,3,60,2,30,g,{unit},{units},"
                f"cm,NA,{n * scale},80,-9,-9,-9,-9"
                for x, n in zip(classes, (1, 3, 2), strict=True)
            ]
    (path := tmp_path / "x.csv").write_text("\n".join(lines))
    found = read_lengths(path, to="cm")
    assert (found.edges.tolist(), found.counts.tolist()) == ([20, 21, 22, 23], [[2010, 6030, 4020]])
    landed = read_lengths(path, where={"CatchCategory": "L"})
    assert landed.counts.tolist() == [[2000, 6000, 4000]]
    with pytest.raises(InputError, match="sample_size=50"):
        read_ages(path)
    np.testing.assert_allclose(read_ages(path, sample_size=60).counts, [[10, 30, 20]])
    path.write_text("\n".join(lines)[:-30])
    with pytest.raises(InputError, match="row 24 is cut short"):
        read_ages(path, sample_size=60)


@pytest.mark.parametrize(
    ("separator", "decimal"), [(",", "."), (";", ","), ("\t", "."), (" ", ",")]
)
def test_many_measured_fish(tmp_path, separator, decimal):
    rng = np.random.default_rng(1)
    fish = pd.DataFrame({"id": [f"F{i}" for i in range(5000)], "year": rng.integers(1, 4, 5000)})
    fish = fish.assign(year=fish.year + 2000, sex=rng.choice(["F", "M"], 5000))
    fish["length"] = rng.uniform(20, 60, 5000).round(4)
    fish.loc[::50, "length"] = np.nan
    fish.to_csv(path := tmp_path / "x.csv", sep=separator, decimal=decimal, na_rep="NA")
    females = fish[fish.sex == "F"]
    edges = np.arange(2001, 2005), np.arange(20, 61, 2)
    expected = np.histogram2d(females.year, females.length, edges)[0]
    for source in (path, fish):
        assert (
            read_lengths(source, width=2, where={"sex": "f"}).counts.tolist() == expected.tolist()
        )


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (path := tmp_path / "x.txt").write_text(text, "utf-8")
        return path

    return save


@pytest.mark.parametrize(
    "text",
    [
        '"year"\t"length"\t"count"\t"note"\n"1"\t2001\t30\t5\t\n"2"\t2001\t32\t14\t"prelim"',
        "year,length,count\n2001,30,5,a note\n2001,32,14,another",
        "year,length,count\n2001,30,5,\n2001,32,14,",
        "year; length; count\n2001; 30; 5\n2001; 32; 14\nSource: IFOP, 2021",
        "Year,LngtClass,HLNoAtLngt\n2001,30,5\n2001,32,14",
        "Año,Talla,Ejemplares\n2001,30,5\n2001,32,14",
        '# mesh 4"; "a\t"b\nyear,length,count\n2001,30,5\n2001,32,14',
        "year,Nsamp,31,33\n2001,19,5,14",
        "#_year month fleet sex part Nsamp l30 l32\n2001 7 1 0 0 9 3 6 #_1\n"
        "2001 9 1 0 0 10 2 8 #_2\n-9999 0 0 0 0 0 0 0 #_terminator",
        "Yr,Fleet,Sex,Nsamp,L30,L32,L30.1,L32.1\n2001,1,3,19,2,4,3,10",
    ],
)
def test_saved_forms_of_lengths(saved, text):
    found = read_lengths(saved(text), labels=None if "Nsamp" in text else "lower")
    assert (found.years.tolist(), found.edges.tolist()) == ([2001], [30, 32, 34])
    np.testing.assert_allclose(found.counts, [[5, 14]])


@pytest.mark.parametrize(
    "heading", ["Especie", "Espèce", "Taxon", "Scientific name", "SpecCode", "CommonName", "FAO"]
)
@pytest.mark.parametrize(("read", "classes"), READERS)
def test_species_are_not_added(read, classes, heading):
    rows = [(2020, fish, x, n) for fish, n in (("COD", 5), ("HAD", 9)) for x in classes]
    kind = "age" if read is read_ages else "lower length"
    table = pd.DataFrame(rows, columns=["year", heading, kind, "count"])
    with pytest.raises(InputError, match=f"where={{'{heading}': 'COD'}}"):
        read(table)
    assert read(table, where={heading: "COD"}).counts.tolist() == [[5] * 3]


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_lengths, 'year\tlength\tn\tport\n2001\t30\t5\t"\n2001\t32\t5\t"\n', "not closed"),
        (read_lengths, "year,length,n\n2001,12,5\n2001,14+,5\n2002,16+,5", "not the longest"),
        (read_lengths, "year,of,length,n\n2001,Catch,12,5\n2001,Landings,12,4", "where="),
        (read_lengths, "year,30,32,34\n2003,1,#N/A,3", "row 2: '#N/A' is no count"),
        (read_lengths, "year,30,32,34\n2003,1,2,3\n2004,1", "row 3: it is cut short"),
        (read_lengths, ",2003,2004\n1,35,41\n2,38,29\n3,44,30", "or number the rows"),
        (read_ages, "year,Origin,1,2\n2001,survey,1,2\n2001,trawl,3,4", "where={'Origin'"),
        (read_ages, "Yr,Flt,LbinLo,LbinHi,Nsamp,a1,a2\n2001,1,30,30,5,1,4", "ages at length"),
    ],
)
def test_refusals(saved, read, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "year,age,count\n2001,1,3\n2001,2+,7\n2002,1,2\n2002,2,5\n2002,3+,1",
        "year,1,+gp\n2001,3,7\n2002,2,6",
        "Year,Age_1,Age_2,Age_3,Age_4\n2001,3,7,,\n2002,2,6,,",
        "Yr,Flt,LbinLo,LbinHi,Nsamp,a1,a2\n2001,1,-1,-1,10,3,7\n2002,1,-1,-1,8,1,3\n"
        "2002,1,30,30,5,1,4",
        '"age";"2001";"2002";"2003";"notes"\n"1";1;3;2;0;""\n"2";2;7;6;0;""',
    ],
)
def test_saved_forms_of_ages(saved, text):
    found = read_ages(saved(text))
    assert (found.ages.tolist(), found.counts.tolist()) == ([1, 2], [[3, 7], [2, 6]])


def test_intercatchs_numbers_at_length(saved):
    path = saved(
        "Numbers at age or length\n\nStock\tYear\tSeason\tFleets\tEffort\tCatch Cat.\t"
        "MaleLngt300\tFemaleLngt300\tFemaleLngt310\t\nple\t2020\t1\tOTB\t90\tL\t1\t2\t30\t\n"
        "ple\t2020\t2\tTBB\t70\tD\t4\t\t50\t\n"
    )
    found = read_lengths(path, to="cm")
    assert (found.edges.tolist(), found.counts.tolist()) == ([30, 31, 32], [[7, 80]])
    assert read_lengths(path, where={"Catch Cat.": "L"}).counts.tolist() == [[3, 30]]


def test_a_column_of_fish_a_year_with_row_names(tmp_path):
    fish = pd.DataFrame(np.random.default_rng(1).integers(26, 60, (200, 2)), columns=[2003, 2004])
    fish.set_axis(range(1, 201)).to_csv(tmp_path / "x.csv")
    expected = [np.histogram(fish[year], np.arange(26, 61, 2))[0].tolist() for year in fish]
    assert read_lengths(tmp_path / "x.csv", width=2).counts.tolist() == expected


def test_merged_labels_are_not_passed_over(saved):
    path = saved("species,year,1,2\ncod,2003,10,20\n,2004,1,2\nhad,2003,11,21\n,2004,5,5")
    with pytest.raises(InputError, match="row 3: 'species' is blank"):
        read_ages(path, where={"species": "cod"})


def test_unsexed_fish_and_ragged_rows(saved):
    path = saved("year,sex,20,22,24\n2001,F,0,5\n2001,M,2,4,3\n2001,,7,1\n2002,F,1,1,1")
    found = read_lengths(path, where={"sex": "F"}, labels="lower")
    assert found.counts.tolist() == [[0, 5, 0], [1, 1, 1]]
