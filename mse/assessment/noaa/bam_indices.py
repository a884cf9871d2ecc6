"""BAM's indices. The file does not say what each measures, so that is found from its fit."""

from collections.abc import Iterator

import numpy as np

from mse.assessment.noaa.assemble import CatchAtAge, FittedIndex
from mse.assessment.noaa.bam_tables import BamTables, matching
from mse.io.r_files.objects import RObject
from mse.numerics.arrays import Floats

_EXACT = 2e-5
_TIMINGS = np.array([0.5, *np.arange(0, 1.001, 0.01), *np.arange(1, 24) / 24])
"""Nearly all are at mid-year."""


def indices(run: CatchAtAge, tables: BamTables) -> dict[str, FittedIndex]:
    found = {}
    for name in matching(tables.rdat["t.series"], r"U\.(?P<key>.+)\.ob"):
        if index := _index(run, tables, name):
            found[f"U.{name}"] = index
        else:
            run.left_out.append(f"The index U.{name} is left out: its fit cannot be reproduced.")
    return found


def _by_year(run: CatchAtAge, item: RObject) -> Floats | None:
    """A row of ages, or a table of some years, as one of all."""
    values, labels = np.atleast_2d(item.numbers()), [*item.dimnames(), []][0]
    if values.shape[1:] != run.ages.shape:
        return None
    first = int(labels[0]) if labels and labels[0].isdecimal() else run.years[0]
    return np.take(values, run.years - first, axis=0, mode="clip")


def _selectivities(
    run: CatchAtAge, tables: BamTables, name: str
) -> Iterator[tuple[Floats, str | None]]:
    """The likeliest first, each with the fleet that it is of."""
    ones, found = np.ones(run.numbers.shape), {}
    for key, item in matching(tables.rdat["sel.age"], r"sel\.[mv]\.(?P<key>(?!wgted).+)").items():
        if (table := _by_year(run, item)) is not None:
            found[key] = table
    for key in sorted(found, key=lambda key: key != name):
        yield found[key], key if key == name and key in run.past.fleets else None
    for table in found.values():  # that of one period, throughout
        for row in periods if len(periods := np.unique(table, axis=0)) in range(2, 9) else ():
            yield row * ones, None
    for row in (ones[0], *np.eye(len(run.ages))[:3]):  # of all fish, or of young ones
        yield row * ones, None


def _weights(run: CatchAtAge, tables: BamTables, name: str) -> list[Floats | None]:
    found = matching(tables.rdat["size.age.fishery"], r".*wgt.*")
    own = [x for key, x in found.items() if name in key.split(".")]
    own += matching(tables.rdat["a.series"], r"wgt\.klb").values()
    return [None, *(table for x in own if (table := _by_year(run, x)) is not None)]


def _index(run: CatchAtAge, tables: BamTables, name: str) -> FittedIndex | None:
    observed, fitted = (np.nan_to_num(tables.series(f"U.{name}.{x}")) for x in ("ob", "pr"))
    # BAM's first year has the mortality of the years before.
    used = (observed > 0) & (fitted > 0) & (run.years > run.years[0])
    if used.sum() < 3:
        return None
    q = np.ones(len(observed))
    for key in (f"q.{name}", f"q.{name}.rate.mult", "q.DD.mult"):
        q = q * np.nan_to_num(tables.series(key, otherwise=1), nan=1)
    alive = run.numbers * np.exp(-_TIMINGS[:, None, None] * run.past.Z)
    for tried in (alive[:1], alive):
        for selectivity, fleet in _selectivities(run, tables, name):
            for weight in _weights(run, tables, name):
                seen = (tried * selectivity * (1 if weight is None else weight)).sum(axis=-1)
                gaps = np.log(fitted / seen)[:, used]
                # Catchability is as listed, or else is steady but for one step.
                listed = np.ptp(gaps - np.log(q[used]), axis=1)
                steps = np.sort(np.abs(np.diff(gaps)))[:, -2 if used.sum() > 9 else -1]
                misfit = np.nan_to_num(np.fmin(listed, steps), nan=np.inf)
                if misfit.min() < _EXACT:
                    best = int(misfit.argmin())
                    cv = tables.series(f"cv.U.{name}", otherwise=0)
                    return FittedIndex(
                        observed=observed,
                        fitted=fitted,
                        sigma=np.sqrt(np.log1p(cv**2)),
                        catchability=fitted / seen[best],
                        selectivity=selectivity,
                        weight=weight,
                        timing=np.full(len(q), _TIMINGS[best]),
                        fleet=fleet,
                    )
    return None
