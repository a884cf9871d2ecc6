"""Flathead sole, refitted at other values of M."""

import mse
from operating_models import Assessed


def run(folder, levels=(0.14, 0.16, 0.24, 0.27)):
    base = Assessed(mse.read_assessment(folder)).refit()
    grid = mse.grid(base, M={str(M): M for M in levels})
    results = mse.Experiment(grid, method=mse.Mode()).fit(workers=1, progress=False, fresh=True)
    return {
        str(M): {
            "virgin": float(fit.draws()["virgin"][0]),
            "2020": float(fit.dataset["biomass"].sel(year=2020)[0]),
        }
        for M, fit in zip(levels, results.fits.values(), strict=True)
    }
