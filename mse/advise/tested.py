"""What stored results say of a procedure: its tuned settings, and the indices it should meet."""

import json

import numpy as np

from mse.advise.recommendation import IndexCheck
from mse.analysis.pooling import Pooled
from mse.analysis.tuning import Tuned
from mse.data.fishery import Data
from mse.errors import InputError, spans
from mse.management.procedure import Procedure
from mse.results import Results
from mse.runner.identity import specification
from mse.runner.plan import Plan
from mse.runner.tuning import tuned_procedure

_RANGE = (0.025, 0.975)


def procedure(plan: Plan, name: str, results: Results | None) -> tuple[Procedure, list[str]]:
    """The procedure as it was tested, and any doubts about that."""
    entry = plan.procedures[name]
    if results is None:
        if isinstance(entry, Tuned):
            raise InputError(
                f"The settings of {name!r} are found by tuning. Run the study, and give its "
                "results with --results DIR."
            )
        return entry, []
    if name not in results.procedures:
        raise InputError(f"The results do not include {name!r}. Run the study with it first.")
    changed = _changed(plan, name, results)
    stale = (
        f"The study's {' and '.join(changed)} changed since the results were made. Run it again."
    )
    doubts = [stale] if changed else []
    if not isinstance(entry, Tuned):
        return entry, doubts
    tuned = tuned_procedure(name, entry, results)
    missed = results._scores.tuning[name]["warning"]
    return tuned, [missed, *doubts] if missed else doubts


def _changed(plan: Plan, name: str, results: Results) -> list[str]:
    attrs = results.dataset.attrs
    old, version = json.loads(attrs["specification"]), attrs["format_version"]
    places = {
        f"procedure {name!r}": ("procedures", name),
        "scenarios": ("scenarios",),
        "schedule": ("schedule",),
        "last TAC": ("last_tac",),
    }
    return [
        part
        for part, place in places.items()
        if specification.changed(old, plan.settings, version, *place)
    ]


def index_checks(results: Results, name: str, data: Data) -> tuple[list[IndexCheck], list[str]]:
    """Each real index value for a year that was simulated, against the simulated values."""
    dataset, unchecked = results.dataset, "Exceptional circumstances were not checked"
    if "index_value" not in dataset:
        return [], [f'{unchecked}: the results hold no indices. Run with keep="trajectories".']
    values = dataset["index_value"].sel(procedure=name)
    weights, found, notes = dataset["weight"].values, [], []
    for index, series in data.indices.items():
        if index not in dataset["index"].values:
            continue
        table = values.sel(index=index).transpose("index_year", "scenario", "replicate").values
        rows = dict(zip(dataset["index_year"].values.tolist(), table, strict=True))
        # A scenario in which the index is not taken that year predicts nothing.
        mass = {year: weights * np.isfinite(row).all(axis=1) for year, row in rows.items()}
        simulated = [year for year in rows if mass[year].any()]
        skipped = []
        for year, value in zip(series.years.tolist(), series.values.tolist(), strict=True):
            if year in simulated:
                mixture = Pooled.of(rows[year][None], mass[year], None)
                low, high = mixture.quantiles(_RANGE)[0].tolist()
                found.append(IndexCheck(index, year, value, low, high, not low <= value <= high))
            elif simulated and year > simulated[0]:
                skipped.append(year)
        if skipped:
            notes.append(f"{unchecked} for {index!r} in {spans(skipped)}: none was simulated.")
    if not found:
        return [], notes or [f"{unchecked}: the data have no index value for a simulated year."]
    if outside := [f"{x.index} in {x.year}" for x in found if x.outside]:
        notes.append(
            f"Exceptional circumstances: {len(outside)} of {len(found)} new index values are "
            f"outside the predicted range ({', '.join(outside)}). One in twenty would be by "
            "chance. Review whether the scenarios still cover what is happening."
        )
    fits = zip(results.fits.values(), weights, strict=True)
    if any(weight and not fit.dataset.attrs["noisy"] for fit, weight in fits):
        notes.append("Mode-only fits project no noise, so the predicted ranges are too narrow.")
    return found, notes
