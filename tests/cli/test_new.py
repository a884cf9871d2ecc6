import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.cli import main
from mse.cli.starter import script
from mse.conditioning.job import Conditioning
from mse.priors import LogUniform, Prior
from mse.study import bundled
from operating_models import AgeStructured
from tests.analysis.made_up import trajectories
from tests.shared_cases import CASES, needs_cases
from tests.stocks import series, toy_data

NA = np.nan
CATCH, CPUE = toy_data().catch.values, toy_data().indices["cpue"].values
NO_INFORMATION = "little or no information about the size of the stock"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(capsys):
    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code, "".join(capsys.readouterr())

    return call


@pytest.fixture
def start(command):
    def call(*options, first=2001, folder="study", **columns):
        table = pd.DataFrame(columns)
        table.insert(0, "year", first + np.arange(len(table)))
        table.to_csv("stock.csv", index=False)
        status, text = command("new", folder, "--data", "stock.csv", *options)
        assert status == 0, text
        return mse.load_experiment(folder), text

    return call


def quick_run(experiment):
    """Every scenario and procedure, from a large stock with its other priors at their medians."""
    scenarios = {}
    for name, scenario in experiment.scenarios.items():
        model = scenario.model
        draw = {
            k: x.quantile([0.5]) for k, x in model.all_parameters.items() if isinstance(x, Prior)
        }
        draw |= {"K": [2e4]} | {
            f"deviation[{year}]": [0.0] for year in model.parts.past.deviation_years
        }
        scenarios[name] = scenario.replace(method=mse.Imported(pd.DataFrame(draw)))
    quick = experiment.replace(
        scenarios=scenarios, replicates=4, years=4, statistics={}, objectives=()
    )
    return quick.run(workers=1, progress=False)


def files(folder="."):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def uncomment(path):
    text = path.read_text("utf-8")
    block = re.search(r"^# from operating_models.*?^# \)$", text, re.DOTALL | re.MULTILINE)[0]
    path.write_text(text.replace(block, re.sub(r"(?m)^# ?", "", block)), "utf-8")


@pytest.mark.slow
def test_a_spreadsheet_gives_converged_fits_in_any_units(command):
    """A stock with K = 1,000 and r = 0.4, fished down and left to recover."""
    catch, biomass = np.array([50, 150, 200, 200, 180, 120, 30, 20, 20, 30, 40, 50]), [1000.0]
    for taken in catch[:-1]:
        biomass.append(biomass[-1] * (1 + 0.4 * (1 - biomass[-1] / 1000)) - taken)
    cpue = biomass * np.exp(np.random.default_rng(1).normal(0, 0.1, len(catch)))
    table = pd.DataFrame({"Year": range(2001, 2013), "Catch": catch * 1e7, "CPUE": cpue * 1e-9})
    table.to_excel("stock.xlsx", index=False)
    assert command("new", "study", "--data", "stock.xlsx")[0] == 0
    Path("stock.xlsx").unlink()
    experiment = mse.load_experiment("study")
    base = experiment.replace(scenarios={"base": experiment.scenarios["base"]}, replicates=20)
    results = base.run(workers=1, progress=False)
    assert not results.warnings
    fit = results.fits["base"].table().set_index("quantity")
    assert fit["rhat"].max() < 1.01
    assert fit.loc["K", "q025"] < 1e10 < fit.loc["K", "q975"]
    assert fit.loc["r", "q025"] < 0.4 < fit.loc["r", "q975"]


@pytest.mark.parametrize("columns", [{}, {"cpue": [1, 1.2, 0.9, 1.1, 0.8, 1, 1.1, 0.9, 1.2, 1]}])
def test_data_with_no_information_say_so(start, columns):
    experiment, _ = start(catch=CATCH, **columns)
    fit = Conditioning(experiment.scenarios["base"].model, mse.Sampler(draws=1000)).run()
    assert any(NO_INFORMATION in text for text in fit.warnings)


def test_the_small_stock_owes_nothing_to_the_top_of_the_range_of_k(start):
    """Catches alone say nothing of a large K, so there the range decides the other scenarios."""
    experiment, _ = start(catch=CATCH)

    def median(name, top):
        model = experiment.scenarios[name].model.replace(K=LogUniform(130, top))
        return Conditioning(model, mse.Sampler(draws=1000)).run().draws()["K"].median()

    assert median("fished_before", 3e6) > 5 * median("fished_before", 3e4)
    assert median("small_stock", 3e6) == pytest.approx(median("small_stock", 3e4), rel=0.25)
    small = experiment.scenarios["small_stock"].model
    assert np.mean([x.model is small for x in experiment.scenarios.values()]) > 0.5


@pytest.mark.slow
@needs_cases
@pytest.mark.parametrize("top", [10, 200, 2000])
def test_the_verdict_on_abalone_does_not_rest_on_the_range_of_k(command, top):
    assert command("new", "study", "--data", CASES / "production" / "abdat.csv")[0] == 0
    study = mse.load_experiment("study")
    K = LogUniform(1027, 1027 * top)
    scenarios = {name: x.replace(K=K) for name, x in study.scenarios.items()}
    results = study.replace(scenarios=scenarios, replicates=200).run(workers=1, progress=False)
    assert results.passing() == ["half_catch", "index_slope"]


def test_the_objective_sees_a_dip_but_gives_a_depleted_stock_time(start):
    experiment, _ = start(catch=CATCH, first=1995)
    biomass = np.full((2, 20), 50.0)
    biomass[0, 9] = biomass[1, :5] = 10
    (objective,) = experiment.objectives
    scores = experiment.statistics[objective.statistic](trajectories(biomass=biomass))
    assert np.nanmax(scores, axis=1).tolist() == [1, 0]


def test_catches_alone(start):
    experiment, text = start(catch=CATCH)
    assert "only constant catches" in text
    assert [x.tac for x in experiment.procedures.values()] == [82, 41]
    assert quick_run(experiment).scenarios == list(experiment.scenarios)


def test_awkward_series(start):
    indices = ("early", "late", "old", "once", "twice", "triennial", "outside")
    experiment, text = start(
        *(f"--index={name}" for name in indices),
        first=1999,
        trawl_catch=[NA, NA, *CATCH[:-1], 0, NA, NA],
        line_catch=[NA, NA, *CATCH[:-1] / 2, 0, NA, NA],
        early=[1.1, 1, *CPUE, NA, NA],
        late=[NA, NA, *CPUE, 0.6, 0.7],
        late_cv=[NA, NA, NA, *[0.2] * 11],
        old=[NA, NA, *CPUE[:4], *[NA] * 8],
        once=[*[NA] * 11, 5, NA, NA],
        twice=[*[NA] * 9, 5, NA, 4, NA, NA],
        twice_cv=[*[NA] * 9, 0.3, NA, 0.3, NA, NA],
        triennial=[NA, NA, 9, NA, NA, 8, NA, NA, 6, *[NA] * 5],
        outside=[1, *[NA] * 12, 2],
    )
    for note in (
        "'early': its values outside 2001-2011",
        "'outside': its values outside",
        "'late': some of its CVs are missing",
        "'old': it ends in 2004",
        "'once': it has too few values",
        "The last catch is 0",
    ):
        assert note in text
    results = quick_run(experiment)
    for scenario in ("base", "index_creep"):
        run = results.trajectories(scenario, "index_slope")
        years = {name: x.years.tolist() for name, x in run.indices.items()}
        assert "old" not in years
        assert years["triennial"] == [2010, 2013]
        assert years["late"][0] == 2012
        assert (run.tac > 0).all()
    assert results.trajectories("base", "schaefer_40_10").tac.max() > 0


@pytest.mark.parametrize("aged", [None, "line_catch"])
def test_the_age_structured_block_works(start, aged):
    Path("ages.csv").write_text("year,1,2,3\n2009,0.1,0.2,0.7\n2010,0.1,0.1,0.8\n")
    options = ["--ages", f"{aged}=ages.csv", "--sample-size", "5"] if aged else []
    simple, _ = start(*options, trawl_catch=CATCH, line_catch=CATCH / 2, cpue=CPUE)
    if aged:  # which the production model must pass over
        Conditioning(simple.scenarios["base"].model, mse.Sampler()).check()
    uncomment(Path("study/experiment.py"))
    experiment = mse.load_experiment("study")
    assert all(isinstance(x.model, AgeStructured) for x in experiment.scenarios.values())
    counts = {k: x.counts.sum() for k, x in experiment.scenarios["base"].model.data.ages.items()}
    assert counts == pytest.approx({aged: 10} if aged else {})
    assert quick_run(experiment).procedures == list(simple.procedures)


def test_names_and_options_reach_the_study(command):
    name = 'a"""\'\\N{x} {{1}} #é'
    Path("it's #1").mkdir()
    pd.DataFrame({"year": range(2001, 2011), "x'": CATCH}).to_csv("it's #1/a'.csv", index=False)
    pd.DataFrame({"year": range(2001, 2011), name: [0, *CPUE[1:]]}).to_csv("a'.csv", index=False)
    options = ["--catch", "x'", "--index", name, "--zeros", "missing", "--unit", 'k"g\\\n']
    assert command("new", "o'dd", "--data", "it's #1/a'.csv", "a'.csv", *options)[0] == 0
    experiment = mse.load_experiment("o'dd")
    data = experiment.scenarios["base"].model.data
    assert (list(data.catches), list(data.indices), data.unit) == (["x'"], [name], 'k"g\\\n')
    assert (len(data.indices[name]), experiment.title) == (9, "o'dd")


@given(st.text(st.sampled_from("\"'\\\n\r\0#{}%\u2028\x85a"), min_size=1) | st.text(min_size=1))
def test_any_name_is_only_text(name):
    def nodes(name):
        data = mse.Data({f"{name}!": series(2001, CATCH)}, {name: series(2000, [1, 2, 3])})
        text, _ = script(data, [Path("a.csv")], {"ignore": [name]}, name)
        return list(ast.walk(ast.parse(text.encode())))

    for plain, odd in zip(nodes("NAME"), nodes(name), strict=True):
        assert type(plain) is type(odd)
        if isinstance(plain, ast.Constant):
            assert odd.value == (name if plain.value == "NAME" else plain.value)


@pytest.mark.parametrize("name", bundled())
def test_a_bundled_study_is_copied(command, name):
    assert command("new", "deep/copy", "--from", name)[0] == 0
    assert Path("deep/copy/experiment.py").read_bytes() == (
        (bundled()[name] / "experiment.py").read_bytes()
    )
    assert repr(mse.load_experiment("deep/copy")) == repr(mse.load_experiment(name))


def test_nothing_is_overwritten(start, command):
    start(catch=CATCH)
    Path("other/data").mkdir(parents=True)
    Path("other/data/stock.csv").write_text("mine")
    before = files()
    for arguments in (
        "study --data stock.csv",
        "study --from monkfish",
        "other --data stock.csv",
        "stock.csv --from monkfish",
    ):
        assert command("new", *arguments.split())[0] == 2
    assert files() == before
    assert command("new", ".", "--data", "stock.csv")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "either --data"),
        ("--data a.csv --from monkfish", "either --data"),
        ("--from monkfsh", "Did you mean 'monkfish'"),
        ("--from monkfish --unit kg", "--unit"),
        ("--data absent.csv", "Cannot open absent.csv"),
        ("--data zero.csv", "Every catch is 0"),
        ("--data clash.csv --index deviations", "Rename the series"),
    ],
)
def test_bad_input_leaves_nothing(command, arguments, message):
    Path("zero.csv").write_text("year,catch\n2001,0\n2002,0\n")
    Path("clash.csv").write_text("year,catch,deviations\n2001,5,1\n2002,5,2\n")
    before = files()
    status, text = command("new", "a/b", *arguments.split())
    assert status == 2
    assert message in text
    assert files() == before


def test_a_failed_write_is_undone(command, monkeypatch):
    real = Path.open

    def full(path, mode="r", *rest, **more):
        if mode == "xb" and path.suffix == ".py":
            raise OSError(28, "No space left on device")
        return real(path, mode, *rest, **more)

    monkeypatch.setattr(Path, "open", full)
    status, text = command("new", "a/b", "--from", "monkfish")
    assert (status, files()) == (2, {})
    assert "No space left" in text
