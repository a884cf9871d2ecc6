"""Asks a procedure for advice, and falls back to the last decision where it gives none."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.data.fishery import Series
from mse.errors import InputError
from mse.io import privacy
from mse.management import faults
from mse.management.controls import Controls, Settings, usable
from mse.management.procedure import Advice, Flag, Memory, Observations, Procedure
from mse.numerics.arrays import Bools, Floats, Ints, read_only

_GAPPED = ("indices", "ages", "lengths", "other")


class Decision(NamedTuple):
    """Advice that can be followed in every replicate."""

    settings: Settings
    """`tac`, which is NaN where there is none, and any other controls."""
    raw: Floats
    estimates: dict[str, Floats]
    flags: NDArray[np.uint16]

    @property
    def tac(self) -> Floats:
        return self.settings["tac"]


class Manager:
    """Keeps a procedure's memory between decisions.

    When a batch raises, it is halved until the replicates at fault stand alone, so that the
    others get the advice they would have had anyway. A batch is also split where closures have
    left different gaps in its series, so that no procedure meets a missing value.
    """

    def __init__(self, procedure: Procedure, count: int) -> None:
        self._procedure, self._count = procedure, count
        self._batches: list[tuple[Ints, Memory]] = [(np.arange(count), {})]
        self._standing: Settings = {}
        self.error: str | None = None
        """Why the first fallback happened."""

    def decide(self, observed: Observations, gaps: bool = False) -> Decision:
        """Set `gaps` if some series has NaN for a year in which it was not taken."""
        answers = []
        for rows, memory in self._batches:
            whole = observed if len(rows) == self._count else observed.select(rows)
            for part, at in _alike(whole) if gaps else [(whole, None)]:
                own = (rows, memory) if at is None else (rows[at], _some(memory, at))
                answers += self._ask(part, *own)
        answers.sort(key=lambda answer: answer[0][0])
        self._batches = [(rows, advice.memory) for rows, advice in answers]
        settings, estimates = {"tac": np.full(self._count, np.nan)}, dict[str, Floats]()
        raw, flags = np.empty(self._count), np.zeros(self._count, dtype=np.uint16)
        for own_rows, advice in answers:
            place = slice(None) if len(answers) == 1 else own_rows
            own_settings = _settings(advice, len(own_rows))
            for found, given in ((settings, own_settings), (estimates, advice.estimates)):
                for name, values in given.items():
                    if name not in found:
                        found[name] = np.full(self._count, np.nan)
                    found[name][place] = values
            tac = settings["tac"][place] if advice.tac is None else advice.tac
            raw[place] = tac if advice.raw is None else advice.raw
            flags[place] = 0 if advice.flags is None else advice.flags
        failed = np.logical_or.reduce([values < 0 for values in settings.values()])
        if failed.any():
            self._fall_back(settings, failed, observed, answers)
            flags[failed] |= np.uint16(Flag.FALLBACK)
            raw[failed & (raw == -1)] = np.nan
        self._standing = settings
        return Decision(settings, raw, estimates, flags)

    def _fall_back(
        self,
        settings: dict[str, Floats],
        failed: Bools,
        observed: Observations,
        answers: list[tuple[Ints, Advice]],
    ) -> None:
        if self.error is None:
            row = int(np.argmax(failed))
            name = next(name for name, values in settings.items() if values[row] < 0)
            rows, advice = next(x for x in answers if row in x[0])
            what = f"a value of {name} that is negative or not finite,"
            if name == "tac" and advice.tac is not None:
                what = str(np.broadcast_to(advice.tac, rows.shape)[rows == row][0])
            reason = next((advice.error for _, advice in answers if advice.error), None)
            returned = privacy.Reason(f"The procedure returned {what} for {observed.year}.")
            self.error = reason or returned
        # Before management there is no decision to keep. A rule for effort or size then leaves
        # effort as it was, since holding the catch would be another, riskier, policy.
        by_effort = failed & np.isnan(settings["tac"]) & (observed.year == observed.first_year)
        by_effort &= np.isnan(settings.get("F_target", np.nan))
        for name in dict.fromkeys([*settings, *self._standing]):
            values = settings.setdefault(name, np.full(self._count, np.nan))
            values[failed] = self._standing[name][failed] if name in self._standing else np.nan
        # Real advice can know the last TAC better than its own replay does.
        had_tac = failed & ~by_effort & ~np.isnan(self._standing.get("tac", observed.last_tac))
        settings["tac"][had_tac] = observed.last_tac[had_tac]
        if by_effort.any():
            settings.setdefault("effort", np.full(self._count, np.nan))[by_effort] = 1.0

    def _ask(self, observed: Observations, rows: Ints, memory: Memory) -> list[tuple[Ints, Advice]]:
        count = len(rows)
        try:
            advice = self._procedure.advise(observed, memory)
        except InputError:
            raise
        except Exception as caught:
            reason = faults.failure(caught)
            if count == 1:
                return [(rows, Advice(np.full(1, np.nan), memory=memory, error=reason))]
        else:
            if (
                not isinstance(advice, Advice)
                or not isinstance(advice.controls, Controls | None)
                or any(
                    x is not None and np.shape(x) not in ((), (count,))
                    for x in (advice.tac, advice.raw, advice.flags, *advice.estimates.values())
                )
            ):
                raise InputError(
                    f"{type(self._procedure).__name__}.advise must return mse.Advice with one "
                    "TAC, and one value of each estimate, for each replicate."
                )
            return [(rows, advice)]
        halves = slice(count // 2), slice(count // 2, count)
        return [
            x for at in halves for x in self._ask(observed.select(at), rows[at], _some(memory, at))
        ]


def _settings(advice: Advice, count: int) -> Settings:
    if advice.controls is None:
        return {"tac": usable("the TAC", np.nan if advice.tac is None else advice.tac, count)}
    if advice.tac is None:
        return advice.controls.settings(count)
    return dataclasses.replace(advice.controls, tac=advice.tac).settings(count)


def _some(memory: Memory, rows: Ints | slice) -> Memory:
    return {name: values[rows] for name, values in memory.items()}


def _missing(series: Any) -> Bools:
    """Replicates by years."""
    missing: Bools = np.isnan(
        series.values if isinstance(series, Series) else series.counts[..., 0]
    )
    return missing


def _alike(observed: Observations) -> Iterator[tuple[Observations, Ints]]:
    """The replicates that have the same gaps, with those years left out."""
    every = [series for kind in _GAPPED for series in getattr(observed, kind).values()]
    packed = np.ascontiguousarray(np.packbits(np.hstack([_missing(x) for x in every]), axis=1))
    pattern = np.unique(packed.view(f"S{packed.shape[1]}").ravel(), return_inverse=True)[1]
    for label in range(pattern.max() + 1):
        rows = np.flatnonzero(pattern == label)
        part = observed.select(rows)
        whole: dict[str, Any] = {
            kind: {name: _closed_up(x) for name, x in getattr(part, kind).items()}
            for kind in _GAPPED
        }
        yield dataclasses.replace(part, **whole), rows


def _closed_up(series: Any) -> Any:
    kept = ~_missing(series)[0]
    if kept.all():
        return series
    years = read_only(series.years[kept])
    if isinstance(series, Series):
        cv = None if series.cv is None else read_only(series.cv[kept])
        return Series(years, read_only(series.values[:, kept]), cv)
    return dataclasses.replace(series, years=years, counts=read_only(series.counts[:, kept]))
