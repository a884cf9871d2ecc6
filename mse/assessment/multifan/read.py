"""A MULTIFAN-CL run as an `Assessment`."""

import dataclasses
import os
import re
from pathlib import Path

import numpy as np

from mse.assessment.convergence import gradient_warnings
from mse.assessment.format import Format
from mse.assessment.model import Assessment
from mse.assessment.multifan.blocks import Blocks
from mse.assessment.multifan.fisheries import MultifanFisheries
from mse.assessment.multifan.recruitment import MultifanCurve
from mse.assessment.multifan.run import TOLERANCE, MultifanRun
from mse.assessment.parts import Conditions, Fishing, Reported
from mse.assessment.periods.convert import in_calendar_years
from mse.assessment.periods.dates import Periods
from mse.assessment.shapes import guarded
from mse.assessment.stock_synthesis.files import find
from mse.data.fishery import Data, Series
from mse.errors import InputError
from mse.io.text import start
from mse.numerics.arrays import Floats, Ints
from mse.settings import checks

_OPENING = re.compile(r"\s*#\s*MULTIFAN-CL\s+Viewer")
_NAMED = re.compile(r"plot-(.+)\.rep(\.gz)?", re.IGNORECASE)


def _reports(path: Path) -> list[Path]:
    found = (
        [x for x in sorted(path.iterdir()) if _NAMED.fullmatch(x.name)] if path.is_dir() else [path]
    )
    return [x for x in found if x.is_file() and _OPENING.match(start(x))]


def _report(path: Path) -> Path:
    first, *others = found = _reports(path)
    if others:
        names = ", ".join(x.name for x in found[-10:])
        raise InputError(f"{path} holds {len(found)} reports. Give the final one's path: {names}.")
    return first


def _par(report: Path) -> Path | None:
    """By the report's own name, or else by the name that it states."""
    named = (
        _NAMED.fullmatch(report.name),
        re.search(r"Output\s+par\s+file\s*=\s*(\S+)", start(report)),
    )
    return next(filter(None, (find(report.parent, x[1]) for x in named if x)), None)


def used(path: Path) -> tuple[Path, list[Path]]:
    report = _report(path)
    return report.parent, [x for x in (report, _par(report)) if x]


def read(
    path: Path,
    *,
    par: str | os.PathLike[str] | None = None,
    encoding: str | None = None,
    tolerance: float = TOLERANCE,
) -> Assessment:
    checks.number("tolerance", tolerance, above=0)
    checks.instance("par", par, (str, os.PathLike, type(None)), "the path of the run's .par")
    file = _report(path)
    if (settings := _par(file) if par is None else Path(par)) is None:
        raise InputError(
            f"{file} needs its .par, for maturity and movement. Put it in the same folder, as "
            "10.par goes with plot-10.par.rep, or give its path as par= (--option par=PATH)."
        )
    blocks = Blocks(file, encoding), Blocks(settings, encoding)
    with guarded(str(file)):
        try:
            return _Import(MultifanRun(*blocks, tolerance)).assessment(file.absolute().parent.name)
        except InputError as error:
            raise InputError(f"{file} cannot be imported. {error}") from None


class _Import:
    def __init__(self, run: MultifanRun) -> None:
        self.run, self.curve = run, MultifanCurve(run)
        self.fisheries = MultifanFisheries(run)
        young = run.numbers[..., 0]
        self.shares = young / young.sum(axis=1, keepdims=True)
        """[period, region]"""

    def _conditions(self, rows: slice, F: Floats, shares: Floats) -> Conditions:
        run, fisheries = self.run, self.fisheries
        selected = {k: fisheries.selectivity[x, rows, None] for k, x in fisheries.seen.items()}
        weighed = {k: x for k, x in selected.items() if fisheries.surveys[k].weighed}
        # What the run does at the start of a period is done here at the end of the one before.
        moves = None if run.movement is None else run.movement[1:][rows, None, :, :, None]
        return Conditions(
            M=run.M[None, None, None],
            fecundity=(run.weight * run.maturity)[None, None],
            weight=run.weight[None, None],
            fleets=fisheries.fishing(F, rows),
            recruit_shares=shares[:, None, :, None],
            movement=moves,
            seen=selected | {k: x * fisheries.weight for k, x in weighed.items()},
            selected=weighed,
        )

    def _usual(self, table: Floats, chosen: Ints) -> Floats:
        """For each period of the year after the run: the mean of a table's in the same season."""
        count, found = self.run.per_year, []
        for period in range(self.run.periods, self.run.periods + count):
            alike = chosen[(chosen - period) % count == 0]
            found.append(table[alike if len(alike) else chosen].mean(axis=0))
        return np.array(found)

    def _forecast(self) -> Conditions:
        """With the F of its reference points, and the recruits' regions of its curve's periods."""
        young = self._usual(self.run.numbers[..., 0], self.curve.fitted)
        F = self._usual(self.fisheries.F.T, self.curve.recent).T
        rows = slice(self.run.periods, self.run.periods + self.run.per_year)
        return self._conditions(rows, F, young / young.sum(axis=1, keepdims=True))

    def _benchmark(self, usual: Conditions) -> Conditions:
        """Its yield analysis has one region, one fleet, and the stock's weights in the catch."""
        selectivity, weight = self.curve.F[None, None, None], self.run.weight[None, None, None]
        fleets = {
            name: Fishing(F=np.full((1, 1), float(k == 0)), selectivity=selectivity, weight=weight)
            for k, name in enumerate(usual.fleets)
        }
        shares = np.eye(self.run.regions)[None, :1, :, None]
        return dataclasses.replace(usual, fleets=fleets, recruit_shares=shares, movement=None)

    def _notes(self) -> tuple[str, ...]:
        run, fisheries = self.run, self.fisheries
        caught = (run.mean_numbers * run.F)[self.curve.recent].sum(axis=(0, 1))
        notes = [*self.curve.left_out, *fisheries.left_out]
        if abs((factor := caught @ fisheries.weight / (caught @ run.weight)) - 1) > 0.01:
            notes.append(
                f"Its recent catches weigh {factor:.2f} times what its own MSY takes the same fish "
                "to. TACs and MSY here are in the weights of its catches."
            )
        if run.regions > 1:
            notes.append("Its own MSY is of all regions as one. Here each fleet keeps to its own.")
        return (*notes, "It has no errors, and its lengths and tags are not read.")

    def assessment(self, name: str) -> Assessment:
        run, fisheries, report = self.run, self.fisheries, self.run.report
        year = int(report.number("year 1"))
        first = year if run.per_year == 1 else 1
        periods = first + np.arange(run.periods)

        def dated(series: Series | None) -> Series | None:
            return series and Series(series.years + first - 1, series.values)

        curve, (benchmark, points) = self.curve.curve(), self.curve.benchmark()
        curve = dataclasses.replace(
            curve,
            deviations=dated(curve.deviations),
            expected=dated(curve.expected),
            assumed_after=curve.assumed_after and curve.assumed_after + first - 1,
        )
        removals = {fisheries.names[k]: fisheries.removals[k] for k in fisheries.fleets}
        indices = {k: Series(x.years + first - 1, x.values) for k, x in fisheries.series.items()}
        past = self._conditions(slice(run.periods), fisheries.F, self.shares).rows(slice(None))
        forecast, version = self._forecast(), report.heading("multifan-cl version number") or ""
        found = Assessment(
            Data({k: Series(periods, x) for k, x in removals.items()}, indices),
            Series(periods, run.spawning),
            program=f"MULTIFAN-CL {version.partition(':')[2].strip()}".strip(),
            name=name,
            ages=np.arange(run.ages) + 1,
            areas=tuple(f"region {k + 1}" for k in range(run.regions)),
            recruitment_lag=self.curve.lag,
            fbar_ages=(1, run.ages),
            F_basis="biomass",
            numbers=run.numbers[:, :, None],
            deterministic=True,
            past=past,
            forecast=forecast,
            relative_F=True,
            benchmark=self._benchmark(forecast.rows([0])),
            virgin=forecast.rows([0]),
            stock_recruit=curve,
            benchmark_recruitment=benchmark,
            surveys=fisheries.surveys,
            reported=Reported(
                removals=removals,
                recruits=Series(periods, run.numbers[..., 0].sum(axis=1)),
                references=points,
                F=Series(periods, report.numbers("aggregate f", run.periods)),
            ),
            left_out=self._notes(),
            warnings=tuple(gradient_warnings(run.par.number("maximum magnitude gradient"))),
        )
        if run.per_year == 1:
            return found
        return in_calendar_years(found, Periods.dated(run.per_year, 1, (year, fisheries.start + 1)))


FORMATS = [Format("a MULTIFAN-CL run (plot-*.par.rep)", lambda x: bool(_reports(x)), read, used)]
