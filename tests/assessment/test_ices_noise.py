"""Noise and rounding in a sound stock are not taken for something else."""

import numpy as np
import pandas as pd
import pytest

import mse

YEARS, AGES = pd.Index(range(1985, 2020), name="Year"), np.arange(1, 10)


def taf(folder, seed, level, process=0.0, sampling=0.0, digits=5):
    """A stock whose Fbar is of ages 3 to 6. Returns its F."""
    rng, M = np.random.default_rng(seed), 0.2
    F = level * np.exp(rng.normal(0, 0.1, (35, 1)).cumsum(axis=0)) / (1 + np.exp(4.5 - 1.5 * AGES))
    F = (F * np.exp(rng.normal(0, 0.04, F.shape).cumsum(axis=0))).round(4)
    N = rng.lognormal(13, 0.6, F.shape) * np.exp(-0.3 * (AGES - 1))
    for year in range(1, 35):
        left = N[year - 1] * np.exp(-F[year - 1] - M)
        N[year, 1:] = np.append(left[:7], left[7:].sum()) * rng.lognormal(0, process, 8)
    catch = N * F / (F + M) * -np.expm1(-F - M) * rng.lognormal(0, sampling, F.shape)
    catch *= rng.lognormal(0, sampling / 3, (35, 1))
    weight, mature = np.tile(0.3 * AGES, (35, 1)), np.tile(1.0 * (AGES > 2), (35, 1))
    tables = {"natage": N, "fatage": F, "natmort": M + 0 * F, "maturity": mature, "catage": catch}
    for name, table in (tables | {"wstock": weight, "wcatch": weight}).items():
        pd.DataFrame(table, YEARS, AGES).to_csv(folder / f"{name}.csv")
    summary = {
        "SSB": (N * weight * mature).sum(axis=1),
        "Fbar": F[:, 2:6].mean(axis=1).round(digits),
    }
    pd.DataFrame(summary, YEARS).to_csv(folder / "summary.csv")
    return F


@pytest.mark.parametrize("level", [0.06, 0.15])
def test_a_low_F_with_noisy_catches_is_no_harvest_rate(tmp_path, level):
    for seed in range(15):
        F = taf(tmp_path, seed, level, process=0.05, sampling=0.4)
        found = mse.read_assessment(tmp_path).past.fleets["catch"].F
        np.testing.assert_allclose(found[:35, 0], F[:, 2:6].mean(axis=1))


@pytest.mark.parametrize("level", [0.06, 0.15])
def test_an_Fbar_to_two_decimals_still_shows_its_ages(tmp_path, level):
    for seed in range(10):
        taf(tmp_path, seed, level, digits=2)
        found = mse.read_assessment(tmp_path)
        assert found.fbar_ages == (3, 6)
        assert not [text for text in found.warnings if "Fbar" in text]
