import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mse
from mse.conditioning.draw_table import read_draws
from mse.priors import Drawn, Uniform
from operating_models import AgeStructured, Biology
from procedures import Empirical, IndexSlope, SlopeRule
from tests.stocks import at_mode, condition, project, toy_ages, toy_data, toy_production

RULE = Empirical(IndexSlope(), SlopeRule(gain_up=1, gain_down=1))
NAME = "CPUE kg/h, é"
DATA = mse.Data(toy_data().catches, {NAME: toy_data().indices["cpue"]})
MODEL = toy_ages(
    data=DATA,
    K=Uniform(500, 5000),
    deviations=mse.Deviations(0.3, autocorrelation=0.4),
    indices={NAME: mse.Index(sigma=Uniform(0.05, 0.3))},
)


@pytest.mark.parametrize("fitting", [condition, at_mode])
def test_exported_draws_give_the_same_closed_loop(tmp_path, fitting):
    fit = fitting(MODEL)
    fit.export(tmp_path / "draws.nc")
    fit.draws().to_csv(tmp_path / "draws.csv")
    expected = project(MODEL, RULE, fit=fit, replicates=range(30))
    for name in ["draws.nc", "draws.csv"] if fitting is condition else ["draws.nc"]:
        again = condition(MODEL, mse.Imported(tmp_path / name))
        result = project(MODEL, RULE, fit=again, replicates=range(30))
        for key in ("biomass", "tac", "b_msy"):
            assert np.array_equal(getattr(result, key), getattr(expected, key))


def test_arviz_reads_the_export(tmp_path):
    from arviz_stats.base import array_stats

    fit = condition(MODEL)
    fit.export(tmp_path / "draws.nc")
    with xr.open_datatree(tmp_path / "draws.nc") as tree:
        K = tree["posterior"]["K"]
        assert K.dims == ("chain", "draw")
        assert array_stats.rhat(K.values) == pytest.approx(fit.table()["rhat"][0])


def test_numbers_at_age_with_their_own_biology():
    rng = np.random.default_rng(1)
    draws = {
        "N": rng.uniform(200, 400, (5, 4)),
        "weight": rng.uniform(0.5, 1, (5, 4)),
        "B0": [2e3] * 5,
    }
    draws["M"] = rng.uniform(0.1, 0.3, 5)
    model = AgeStructured(
        toy_data(),
        Biology(plus_group=3, weight=[Drawn()] * 4, maturity=[0, 0, 1, 1]),
        numbers=[Drawn()] * 4,
        K=Drawn(),
        M=Drawn(),
        steepness=0.8,
        catch_equation="pulse",
        deviations=mse.Deviations(0.4),
        indices={"cpue": mse.Index(sigma=0.2)},
    )
    fit = condition(model, mse.Imported(draws, names={"numbers": "N", "K": "B0"}))
    result = project(model, RULE, fit=fit, replicates=range(5))
    N, w, M = (draws[key][result.draw] for key in ("N", "weight", "M"))
    spawners = (N * w)[:, 2:].sum(axis=1)
    later = np.exp(-M) * (N[:, 1] * w[:, 2] + (1 - 60 / spawners) * N[:, 2:].sum(axis=1) * w[:, 3])
    assert result.initial_biomass == pytest.approx(spawners)
    assert result.biomass[:, 0] == pytest.approx(later)


@pytest.mark.parametrize(
    "text",
    [
        "K,r\n1500.5,0.25\n2000,0.3\n",
        '\ufeff"","K","r"\r\n"1",1500.5,0.25\r\n"2",2000,0.3\r\n',
        "K;r\n1500,5;0,25\n2000;0,3\n;\n",
        "# Stan\nlp__, K, r\n# adapted\n-1,1.5005e+003,0.25\n-2,2000,0.3\n",
        'sep=,\nK,r\n"1,500.5",0.25\n"2,000",0.3\n',
        "K;r\n1.500,5;0,25\n2.000;0,3\n",
        "K r\n1  1500.5 0.25\n2  2000   0.3\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_tables_of_draws_as_programs_write_them(tmp_path, text, encoding):
    (tmp_path / "draws.csv").write_bytes(text.encode(encoding))
    columns = read_draws(tmp_path / "draws.csv").columns
    assert (columns["K"].tolist(), columns["r"].tolist()) == ([1500.5, 2000], [0.25, 0.3])


@pytest.mark.parametrize(
    ("draws", "options", "message"),
    [
        ({"K": [1500], "rr": [0.3]}, {}, "needs draws of r.*Did you mean 'rr'"),
        ({"K": [1500, 2000], "r": [0.3]}, {}, "same number of draws"),
        ({"K": [1500, np.nan], "r": [0.3, 0.3]}, {}, "Draw 2 of 'K'"),
        ({"K": [1500, 1500], "r": [0.3, -0.1]}, {}, "out of range: Production r must be"),
        ({"K": [1500], "r": [0.3], "shape": [1.2]}, {}, "other values of shape"),
        ({"K": [1500], "r": [0.3]}, {"names": {"M": "r"}}, "Unknown parameter"),
        ({"K": [1500, 100, 1600], "r": [0.3] * 3}, {}, r"1 of 3 .* 2 \(2003\)"),
        (pd.DataFrame({"K": [], "r": []}), {}, "no draws"),
    ],
)
def test_unusable_draws_are_refused(draws, options, message):
    with pytest.raises(mse.InputError, match=message):
        condition(toy_production(K=Drawn(), r=Drawn()), mse.Imported(draws, **options))


def test_impossible_draws_can_be_left_out_with_a_warning():
    method = mse.Imported({"K": [1500, 100, 1600]}, drop_impossible=True)
    fit = condition(toy_production(K=Drawn()), method)
    assert fit.draws()["K"].tolist() == [1500, 1600]
    assert "left out" in fit.warnings[0]


def test_a_drawn_parameter_cannot_be_fitted():
    with pytest.raises(mse.InputError, match="Imported"):
        condition(toy_production(K=Drawn()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('K\n"1,500"\n"2,000"\n', "may mean 1500 or 1.5"),
        ("K;r\n1500.5;0,25\n", "both decimal points and"),
        ("Draws\nK\n1500\n", "title"),
        ("K\n1500\n-999\n", "Draw 2 of 'K' is missing"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, message):
    (tmp_path / "draws.csv").write_text(text)
    with pytest.raises(mse.InputError, match=message):
        condition(toy_production(K=Drawn()), mse.Imported(tmp_path / "draws.csv"))


def test_diagnostics_that_need_a_fit_are_not_dropped_in_silence():
    fit = condition(toy_production(K=Drawn()), mse.Imported({"K": [1500]}), retrospective=2)
    assert "retrospective" in fit.warnings[0]


def test_a_model_with_a_prior_on_status_takes_imported_draws():
    model = toy_production(K=Drawn(), status_priors=[mse.StatusPrior(2005, Uniform(0.1, 1))])
    assert condition(model, mse.Imported({"K": [1500]})).draws()["K"].tolist() == [1500]
