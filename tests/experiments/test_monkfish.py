"""Against Iiyambo (2006), or a separate implementation where the thesis has only figures."""

import re
from pathlib import Path

import numpy as np
import pytest

import mse
from tests.stocks import at_mode, mode_of

QUANTITIES = ["K", "M", "depletion", "msy"]
TABLE_4_1 = {
    "base": (106_746, 0.402, 0.319, 9363),
    "high_steepness": (103_095, 0.377, 0.328, 10_572),
    "low_steepness": (160_949, 0.25, 0.272, 6796),
    "high_variability": (104_737, 0.403, 0.318, 9220),
    "selectivity_young": (106_227, 0.390, 0.336, 9687),
    "selectivity_old": (112_044, 0.394, 0.330, 9534),
    "cpue_creep": (129_100, 0.345, 0.257, 8900),  # the separate implementation's
}
CLOSED_LOOP = [  # the median final depletion, average catch and AAV
    ("base", "f_msy", 0.395, 7880, 0.071),
    ("base", "f_0.1", 0.411, 7740, 0.072),
    ("base", "f_-0.1", 0.347, 8230, 0.070),
    ("base", "f_-0.1_down25", 0.363, 8160, 0.073),
    ("low_steepness", "f_msy", 0.279, 5120, 0.088),
    ("low_steepness", "f_-0.1_down25", 0.300, 5240, 0.090),
    ("high_variability", "f_msy", 0.383, 7140, 0.078),
    ("cpue_creep", "f_msy", 0.191, 8640, 0.073),
    ("die_off", "f_msy", 0.432, 6530, 0.082),
]


@pytest.fixture(scope="module")
def results():
    return mse.load_experiment("monkfish").run(workers=1, progress=False)


@pytest.mark.parametrize("scenario", TABLE_4_1)
def test_posterior_medians(results, scenario):
    fit = results.fits[scenario]
    medians = fit.table().set_index("quantity")["median"]
    for name, printed in zip(QUANTITIES, TABLE_4_1[scenario], strict=True):
        assert medians[name] == pytest.approx(printed, rel=0.10 if name == "K" else 0.08), name
    assert fit.warnings == []


def test_base_case_intervals(results):
    table = results.fits["base"].table().set_index("quantity")
    printed = {"depletion": [0.21, 0.42], "M": [0.19, 0.49], "biomass": [19_251, 50_803]}
    for name, interval in printed.items():
        assert table.loc[name, ["q025", "q975"]].tolist() == pytest.approx(interval, rel=0.10)


def test_the_mode_and_its_likelihood(results):
    fit, constant = results.fits["base"], np.log(2 * np.pi) / 2
    assert mode_of(fit)[["K", "M"]].tolist() == pytest.approx([92_630, 0.5], rel=1e-4)
    nll = fit.dataset["nll"].to_series()
    # The thesis drops constants, and keeps ln sigma in the recruitment term.
    recruitment = nll["deviations"] - 41 * constant + 30 * np.log(0.15) + 11 * np.log(0.4)
    found = [nll["cpue"] - 12 * constant, nll["survey"] - 5 * constant, recruitment]
    assert found == pytest.approx([-17.60, -4.13, -65.15], abs=0.01)


def test_the_mode_does_not_need_the_sampler():
    fit = at_mode(mse.load_experiment("monkfish").scenarios["base"])
    assert mode_of(fit)["K"] == pytest.approx(92_630, rel=1e-4)


@pytest.mark.parametrize(("scenario", "procedure", "depletion", "catch", "aav"), CLOSED_LOOP)
def test_closed_loop_medians(results, scenario, procedure, depletion, catch, aav):
    table = results.performance().set_index(["scenario", "procedure", "statistic"])["median"]
    assert table[scenario, procedure, "final_depletion"] == pytest.approx(depletion, abs=0.04)
    assert table[scenario, procedure, "average_catch"] == pytest.approx(catch, rel=0.07)
    assert table[scenario, procedure, "aav"] == pytest.approx(aav, abs=0.01)


def test_the_tac_falls_then_climbs_and_deeper_cuts_avert_most_collapses(results):
    tac = np.median(results.trajectories("base", "f_msy").tac, axis=0)
    assert tac[2009 - 2005] == pytest.approx(6900, rel=0.07)
    assert tac[-1] > 1.1 * tac.min()
    runs = [results.trajectories("low_steepness", name) for name in ("f_-0.1", "f_-0.1_down25")]
    before, after = ((run.depletion.min(axis=1) < 0.05).sum() for run in runs)
    assert after < before / 2


def test_the_readme_states_our_medians_to_within_monte_carlo_error(results):
    text = (Path(__file__).parents[2] / "experiments/monkfish/README.md").read_text("utf-8")
    table = results.performance().set_index(["scenario", "procedure", "statistic"])["median"]
    rows = re.findall(r"^\| `(\w+)`[^|]*\|(?: `(\S+)` \|)?(.* / .*)", text, re.MULTILINE)
    assert len(rows) == len(TABLE_4_1) + len(CLOSED_LOOP)
    for scenario, procedure, cells in rows:
        stated = [float(x.split("/")[-1].replace(",", "")) for x in cells.split("|")[:-1]]
        if procedure:
            names = ("final_depletion", "average_catch", "aav")
            depletion, *rest = (table[scenario, procedure, x] for x in names)
            assert depletion == pytest.approx(stated[0], abs=0.03), (scenario, procedure)
            assert rest == pytest.approx(stated[1:], rel=0.05), (scenario, procedure)
        else:
            medians = results.fits[scenario].table().set_index("quantity")["median"]
            assert medians[QUANTITIES].tolist() == pytest.approx(stated, rel=0.05), scenario
