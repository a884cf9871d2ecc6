"""The real cases of updating and refitting, as models. The tests and the benchmarks share them."""

import numpy as np

import mse
from operating_models import Assessed
from procedures import Empirical, IndexSlope, Limits, SlopeRule
from tests.shared_cases import CASES

HAKE = CASES / "stock-synthesis/pacific-hake-2015"
FLATHEAD = CASES / "reconditioning/flathead-sole-2020"
SARDINE = CASES / "reconditioning/iberian-sardine-2022"
SWORDFISH = CASES / "stock-synthesis/io-swordfish"


def hake():
    """From its best fit and data alone."""
    return Assessed(mse.read_assessment(HAKE).replace(draws=None)).refit()


def sardine():
    """With the observations of 2023 to 2025 that lie in its data file."""
    lines = (
        x.partition("#")[0].split() for x in (SARDINE / "sardine.dat").read_text().splitlines()
    )
    rows = [np.array(x, dtype=float) for x in lines if x[:1] in (["2023"], ["2024"], ["2025"])]
    short, long = (np.array([x for x in rows if len(x) == size]) for size in (5, 16))
    series, ages = {}, {}
    for fleet, name in enumerate(
        ("purse_seine", "Acoustic_survey", "DEPM_survey", "Rec_survey"), 1
    ):
        series[name] = mse.Series(*short[short[:, 2] == fleet][:, [0, 3, 4]].T)
        if len(own := long[long[:, 2] == fleet]):
            counts = own[:, 9:] / own[:, 9:].sum(axis=1, keepdims=True) * own[:, 8:9]
            ages[name] = mse.AgeComposition(own[:, 0], np.arange(7), counts)
    catch = series.pop("purse_seine")
    data = mse.Data({"purse_seine": mse.Series(catch.years, catch.values)}, series, ages)
    return Assessed(mse.read_assessment(SARDINE)).update(data)


def swordfish(replicates=200):
    """With three made-up years, and the mean of its own indices as a combined CPUE."""
    base = Assessed(mse.read_assessment(SWORDFISH))
    years, later = np.arange(1994, base.managed_year), base.managed_year + np.arange(3)
    logs = np.full((len(base.data.indices), len(years)), np.nan)
    for row, x in zip(logs, base.data.indices.values(), strict=True):
        own = x.between(years[0])
        row[own.years - years[0]] = np.log(own.values) - np.log(x.values).mean()
    values = np.exp(np.nanmean(logs, axis=0))
    index = mse.Series(
        np.append(years, later), np.append(values, values[-1] * np.array([1.05, 0.95, 1.1]))
    )
    data = mse.Data({"catch": mse.Series(later, np.array([33e3, 28e3, 25e3]))}, {"combined": index})
    rule = Empirical(
        IndexSlope("combined"), SlopeRule(gain_up=1, gain_down=2), Limits(up=0.2, down=0.2)
    )
    return mse.Experiment(
        {"base": base.update(data)}, {"slope": rule}, years=20, replicates=replicates
    )
