"""Files that FLCore and stockassessment wrote (made_by_packages.R), against a closed form."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.io.r_files.unserialise import read_r_file

FILES = Path(__file__).with_name("made_by_packages")
YEARS = np.arange(2001, 2013)
M, F = np.array([0.4, 0.3, 0.2, 0.2]), np.array([0.1, 0.3, 0.5, 0.5])
WEIGHT, MATURITY = np.array([0.5, 1, 2, 3]), np.array([0, 0.5, 0.9, 1])
LANDED, KEPT = np.array([0.2, 0.6, 1, 1]), np.array([0.8, 1.3, 2.2, 3.1])
CATCH_WEIGHT = np.array([0.48, 1.1, 2.2, 3.1])
# Recruits grow by a tenth a year, so the stock has a stable age distribution.
STABLE = np.exp([0, -0.5, -1.1, -1.8]) / [1, 1.1, 1.1**2, 1.1**2 * (1.1 - np.exp(-0.7))]
N = 1000 * np.outer(1.1 ** (YEARS - 2001), STABLE)
SSB = N @ (WEIGHT * MATURITY * np.exp(-0.3 * F - 0.2 * M))
CAUGHT = N * F / (F + M) * (1 - np.exp(-F - M))


def by_year(table):
    return np.broadcast_to(np.squeeze(table), N.shape)


def fishing_mortality(found):
    fleet = found.past.fleets["catch"]
    return fleet.F * by_year(fleet.selectivity)


def check_inputs(found):
    past, fleet = found.past, found.past.fleets["catch"]
    assert_array_equal(found.years, YEARS)
    assert_array_equal(found.ages, [1, 2, 3, 4])
    assert (found.fbar_ages, found.plus_group, found.warnings) == ((2, 3), True, ())
    for ours, wanted in [
        *[(past.M, M), (past.weight, WEIGHT), (past.maturity, MATURITY)],
        *[(past.F_before_spawning, 0.3), (past.M_before_spawning, 0.2)],
        *[(fleet.weight, CATCH_WEIGHT), (fleet.landed, LANDED), (fleet.landings_weight, KEPT)],
    ]:
        assert_allclose(by_year(ours), by_year(wanted))
    assert_allclose(found.reported.catch_numbers, CAUGHT)
    assert_allclose(found.data.catch.values, CAUGHT @ CATCH_WEIGHT)


@pytest.mark.parametrize(
    ("file", "options"),
    [("flstock.RData", {"stock": "best"}), ("flstock.csv.gz", {"fbar_ages": (2, 3)})],
)
def test_an_flstock_and_its_data_frame(file, options):
    found = mse.read_assessment(FILES / file, **options)
    check_inputs(found)
    assert_allclose(found.numbers[:, 0, 0], N)
    assert_allclose(fishing_mortality(found), by_year(F))
    assert_allclose(found.biomass.values, SSB)
    assert_allclose(read_r_file(FILES / "flstock.RData")["own"]["ssb"].numbers(), SSB)
    assert found.data.unit == "t"


def test_the_iterations_of_an_flstock_are_draws():
    found = mse.read_assessment(FILES / "flstock.RData", stock="drawn")
    scales = np.array([0.95, 1, 1.05])
    assert_allclose(found.draws.numbers[:, :, 0, 0], scales[:, None, None] * N)
    assert_allclose(found.draws.biomass.values, np.outer(scales, SSB))
    assert_allclose(found.biomass.values, SSB)


def test_a_sam_fit_to_exact_observations():
    found, own = mse.read_assessment(FILES / "sam.RData"), read_r_file(FILES / "sam.RData")["own"]
    check_inputs(found)
    estimates = [found.numbers[:, 0, 0], fishing_mortality(found), found.biomass.values]
    truths = {"numbers": N, "F": by_year(F), "ssb": SSB}
    for ours, (name, truth) in zip(estimates, truths.items(), strict=True):
        assert_allclose(ours, own[name].numbers(), rtol=1e-10)
        assert_allclose(ours, truth, rtol=0.02)  # the observation error that the fit was told of
    seen = (N * np.exp(-0.25 * (F + M))) @ ([0.01, 0.03, 0.02, 0] * WEIGHT)
    assert_allclose(found.data.indices["spring"].values, seen)
    assert found.surveys["spring"].timing == 0.25
    # SAM's own error for the last recruits is that of the first of the last states.
    report = read_r_file(FILES / "sam.RData")["fit"]["sdrep"]
    error = report["sd"].numbers()[np.array(report["value"].names) == "logR"][-1]
    at = found.covariance.names.index("numbers[1]")
    assert found.covariance.matrix[at, at] == pytest.approx(error**2)
