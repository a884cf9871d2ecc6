"""A catch-at-age assessment of 45 years and 52 parameters, fitted once and refitted in the loop."""

import dataclasses
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import mse
from benchmarks.figure import Figure, cpu
from mse.conditioning.job import Conditioning
from mse.conditioning.target import Target
from mse.numerics.arrays import Floats
from mse.numerics.derivatives.tape import differenced
from mse.priors.values import Values
from mse.simulation.loop import Futures
from operating_models import AgeStructured
from operating_models.population.tables import Numbers
from procedures import F0n, ModelBased, Percentile, Refit, Rule
from tests import data_rich

REPLICATES, YEARS = 500, 10


class Untraced(AgeStructured):
    """The same model, fitted by finite differences as one without gradients is."""

    def biomass(self, state: Numbers, p: Values) -> Floats:
        return np.asarray(super().biomass(state, p))


def _models() -> tuple[AgeStructured, AgeStructured]:
    model = data_rich.catch_at_age(data_rich.simulated()[0])
    Conditioning(model, mse.Mode()).run()  # compiles
    return model, Untraced(**{x.name: getattr(model, x.name) for x in dataclasses.fields(model)})


def fitting() -> Iterator[Figure]:
    """The fits include their standard errors, diagnostics and summaries."""
    model, untraced = _models()
    problem, baseline = Target(model).problem, "differences"
    tape, z = problem.density(), np.repeat(problem.trials[:16], 100, axis=0)
    assert tape is not None
    slow = 64 / cpu(lambda: differenced(problem.log_likelihood)(z[::25]))
    yield Figure("catch at age, gradients", len(z) / cpu(lambda: tape(z)), "/s", baseline, slow)
    ours, slow = (cpu(Conditioning(x, mse.Mode()).run) for x in (model, untraced))
    yield Figure("catch at age, mode", ours, "CPU s", baseline, slow)
    free = model.replace(deviations=mse.Deviations(mse.priors.Uniform(0.1, 1.5)))
    laplace = cpu(Conditioning(free, mse.Mode()).run)
    yield Figure("catch at age, Laplace", laplace, "CPU s", "fixed sigma", ours)
    sampled = cpu(Conditioning(model, mse.Sampler()).run)
    yield Figure("catch at age, posterior", sampled, "CPU s", "mode", ours)


def refits() -> Iterator[Figure]:
    """The whole loop, with the recording of each year's model but not the first cold fit."""
    model, untraced = _models()
    posterior = Conditioning(model, mse.Mode(draws=REPLICATES)).run().posterior

    def rate(assessed: AgeStructured, rule: Rule, count: int, years: int = YEARS) -> float:
        procedure = ModelBased(Refit(assessed), rule)
        futures = Futures(mse.Scenario(model), posterior, range(count), years=years, seed=1)
        return count * years / cpu(lambda: futures.run(procedure))

    rate(model, Percentile(F0n(0), 35), 2, 1)  # compiles
    ours, unit = rate(model, F0n(0), REPLICATES), "replicate-years/s"
    yield Figure("catch at age, refit", ours, unit, "differences", rate(untraced, F0n(0), 16, 3))
    yield Figure("catch at age, refit", ours, unit, "SAMtool", _samtool())
    careful = rate(model, Percentile(F0n(0), 35), 100, 3)
    yield Figure("catch at age, percentile", careful, unit, "plain rule", ours)


def _samtool() -> float | None:
    """None if R or the packages are not installed."""
    if not shutil.which("Rscript"):
        return None
    script = Path(__file__).with_name("samtool.R")
    done = subprocess.run(["Rscript", script], capture_output=True, text=True, check=False)
    if done.returncode not in (0, 3):
        raise RuntimeError(f"SAMtool failed:\n{done.stderr}")
    return None if done.returncode else float(done.stdout.split()[-1])
