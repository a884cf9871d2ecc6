"""What ASAP writes beside its .rdat: standard errors, correlations, MCMC draws and a gradient."""

import re
from pathlib import Path

import numpy as np

from mse.assessment.noaa.assemble import CatchAtAge
from mse.assessment.noaa.errors import Estimates
from mse.assessment.parts import Draws
from mse.data.fishery import Series
from mse.io.limits import limit
from mse.io.text import read_text
from mse.numerics.arrays import Floats

MAX_BYTES, MAX_DRAWS, MAX_ESTIMATES = 128_000_000, 200_000, 6000
_ENDINGS = (".cor", ".std", ".mcm", "mcmc.dat", ".bsn", ".par")
_LEAST_DRAWS = 50
_NUMBER = r"(-?\d+\.?\d*(?:e[-+]?\d+)?)"
_HEADING = rf"function value = {_NUMBER} +Maximum gradient component = {_NUMBER}"


def stem(file: Path) -> str:
    return (file.with_suffix("") if file.suffix.lower() == ".gz" else file).stem


def beside(file: Path, *endings: str) -> list[Path]:
    """The files with the .rdat's name, in any case of letters, and packed or not."""
    there = {x.name.lower(): x for x in sorted(file.parent.iterdir()) if x.is_file()}
    names = (
        f"{stem(file).lower()}{x}{packed}" for x in endings or _ENDINGS for packed in ("", ".gz")
    )
    return [there[name] for name in names if name in there]


def _lines(file: Path, encoding: str | None, most: int = MAX_DRAWS + 1) -> list[str]:
    text = read_text(file, MAX_BYTES, encoding) if file.stat().st_size else ""
    limit(str(file), text.count("\n"), most, "lines")
    return [line for line in text.splitlines() if line.strip()]


def gradient(file: Path, objective: float, encoding: str | None) -> float:
    """The largest, from the first line of the .par. It is 0 without one of this run."""
    for source in beside(file, ".par"):
        found = re.search(_HEADING, "".join(_lines(source, encoding)[:1]))
        if found and np.isclose(float(found[1]), objective, rtol=1e-5, atol=0):
            return float(found[2])
    return 0.0


def estimates(file: Path, run: CatchAtAge, encoding: str | None) -> Estimates | None:
    """From the .cor, or else the .std. ASAP leaves those of an earlier run if a Hessian fails."""
    for source in beside(file, ".cor", ".std"):
        lines = _lines(source, encoding, MAX_ESTIMATES)
        try:
            found = _estimates(lines, ".cor" in source.name.lower()[-7:])
            spawning = found.values[found.rows("SSB")]
            if len(found.rows("recruits")) == len(spawning) == len(run.years) and np.allclose(
                spawning, run.spawning, rtol=2e-4, atol=0
            ):
                return found
        except (ValueError, IndexError):
            pass
        run.warnings.append(f"{source.name} is incomplete or from another run, so it is not used.")
    return None


def _estimates(lines: list[str], correlated: bool) -> Estimates:
    rows = [x for line in lines if (x := line.split(maxsplit=4))[0].isdigit()]
    values, errors = np.array([x[2:4] for x in rows], dtype=np.float64).T
    names = [x[1] for x in rows]
    if not correlated:
        return Estimates("standard errors", names, values, errors)
    triangle = [np.loadtxt([row[4]]).reshape(i + 1) for i, row in enumerate(rows)]
    lower = np.array([np.pad(row, (0, len(rows) - len(row))) for row in triangle])
    return Estimates("ASAP's covariance", names, values, errors, lower + np.tril(lower, -1).T)


def _table(lines: list[str]) -> Floats:
    table = np.loadtxt(lines, ndmin=2)
    if not np.isfinite(table).all():
        raise ValueError
    return table


def draws(file: Path, run: CatchAtAge, year_after: bool, encoding: str | None) -> Draws | None:
    """The .bsn has each draw's numbers in the last year, or in the `year_after`."""
    for source in beside(file, ".mcm", "mcmc.dat"):
        if len(lines := _lines(source, encoding)) < 2:  # only a heading, until MCMC is run
            continue
        try:
            spawning = _spawning(lines, run)
        except ValueError:
            why = f"is incomplete, has under {_LEAST_DRAWS} draws, or is from another run"
            run.warnings.append(f"{source.name} {why}, so it is not used.")
            continue
        numbers = _numbers(file, run, len(spawning), year_after, encoding)
        return Draws(
            source="MCMC",
            biomass=Series(run.years, spawning),
            years=None if numbers is None else run.years[-1:] + year_after,
            numbers=None if numbers is None else numbers[:, None, None, None],
        )
    return None


def _spawning(lines: list[str], run: CatchAtAge) -> Floats:
    heading, table = lines[0].split(), _table(lines[1:])
    if table.shape[1] != len(heading) or f"SSB{run.years[-1] + 1}" in heading:
        raise ValueError
    spawning = table[:, [heading.index(f"SSB{year}") for year in run.years]]
    if len(table) < _LEAST_DRAWS or not _around(spawning, run.spawning):
        raise ValueError
    return spawning


def _around(draws: Floats, best: Floats) -> bool:
    """Whether the best fit lies among the draws, nearly everywhere."""
    inside = (draws.min(axis=0) <= best * 1.001) & (best * 0.999 <= draws.max(axis=0))
    return bool((draws > 0).all() and inside.mean() >= 0.9)


def _numbers(
    file: Path, run: CatchAtAge, count: int, year_after: bool, encoding: str | None
) -> Floats | None:
    best = run.survivors[-1] if year_after else run.numbers[-1, 1:]
    for source in beside(file, ".bsn"):
        lines = _lines(source, encoding)
        try:
            table = _table(lines) if lines else None
        except ValueError:
            table = None
        if (
            table is not None
            and table.shape == (count, len(run.ages))
            and _around(table[:, 1:], best)
        ):
            table[:, 0] *= not year_after  # those recruits are only an average, and are drawn anew
            return table
        run.warnings.append(f"{source.name} does not go with the MCMC draws, so it is not used.")
    return None
