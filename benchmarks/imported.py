"""Studies on other people's assessments, each in a process of its own to measure its memory.

The baseline is the least that an age-structured model must do: one exponential for each cell of the
population, in each season of each replicate's years.
"""

import json
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator

import numpy as np

import mse
from benchmarks.figure import Figure, cpu
from operating_models import Assessed
from procedures import Empirical, IndexSlope, Limits, SlopeRule
from tests.cases import eqsim
from tests.shared_cases import CASES

REPLICATES = 1000


def _albacore(replicates: int) -> int:
    """Reading the run, 30 years of five index rules, and their statistics."""
    model = Assessed(mse.read_assessment(CASES / "stock-synthesis/io-albacore"), draws=replicates)
    index = next(
        name for name, x in model.parts.observation.usual_monitoring.items() if x.stop is None
    )
    rules = {
        str(gain): Empirical(
            IndexSlope(index), SlopeRule(gain_up=gain, gain_down=gain), Limits(up=0.15, down=0.15)
        )
        for gain in (0.5, 1, 1.5, 2, 3)
    }
    study = mse.Experiment({"base": model}, rules, years=30, replicates=replicates)
    study.run(workers=1, progress=False, fresh=True).performance()
    return 5 * 30 * (structure := model.parts.dynamics.structure).cells * len(structure.seasons)


def _saithe(replicates: int) -> int:
    """Fitting the curves to resamples, and 200 years at each of 40 values of F."""
    folder = CASES / "ices/eqsim_saithe_north_sea_2014"
    eqsim.scan(folder, replicates=replicates)
    ages = eqsim.assessment(folder, json.loads((folder / "settings.json").read_text())).ages
    return 40 * 200 * len(ages)


_STUDIES: dict[str, Callable[[int], int]] = {"albacore": _albacore, "saithe": _saithe}


def studies() -> Iterator[Figure]:
    for name in _STUDIES if CASES.is_dir() else ():
        command = [sys.executable, "-m", __name__, name]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
        taken, floor, memory, loaded = map(float, done.stdout.split())
        yield Figure(name, taken, "CPU s", "exponentials", floor)
        yield Figure(f"{name}, peak memory", memory, "MB", "20 replicates", loaded)


def _megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


if __name__ == "__main__":
    warnings.simplefilter("ignore", mse.ResultWarning)
    study = _STUDIES[sys.argv[1]]
    cells, loaded, began = study(20), _megabytes(), time.process_time()
    study(REPLICATES)
    taken, block = time.process_time() - began, np.linspace(-1, 0, 20 * REPLICATES)
    floor = cpu(lambda: [np.exp(block).size for _ in range(cells // 20)])
    print(taken, floor, _megabytes(), loaded)
