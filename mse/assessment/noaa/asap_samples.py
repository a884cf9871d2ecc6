"""ASAP's ages. All are multinomial, with the sample sizes that it was given."""

import numpy as np

from mse.assessment.fitting import Fitting
from mse.assessment.noaa.compositions import RunSamples
from mse.io.r_files.objects import RObject
from mse.numerics.arrays import Floats

_BIOMASS = 1


def fitting(rdat: RObject, samples: RunSamples) -> Fitting:
    if rdat["catch.comp.mats"]:
        for k, name in enumerate(samples.run.past.fleets):
            for part, what in enumerate((f"the ages of {name}", f"the discards at age of {name}")):
                with samples.reading(what):
                    _add_fleet(rdat, samples, what, k, part)
    if rdat["index.comp.mats"]:
        for k, name in enumerate(samples.run.indices):
            with samples.reading(what := f"the ages of {name}"):
                _add_index(rdat, samples, what, k)
    return samples.fitting()


def _pair(tables: RObject, place: int, shape: tuple[int, ...]) -> list[Floats]:
    """The observed and fitted shares. From ten fleets on they have one name, so go by order."""
    # A -1 in its data leaves a share just under zero, which it fits as no fish and not as a gap.
    return [tables.element(2 * place + i).numbers(*shape).clip(0) for i in (0, 1)]


def _add_fleet(rdat: RObject, samples: RunSamples, what: str, k: int, part: int) -> None:
    """Part 0 is its landings, and 1 its discards."""
    run = samples.run
    name, fleet = list(run.past.fleets.items())[k]
    sizes = rdat[f"fleet.{('catch', 'discard')[part]}.Neff.init"].numbers(-1, len(run.years))[k]
    first, last = (rdat[f"fleet.sel.{x}.age"].numbers(-1)[k] for x in ("start", "end"))
    counted = (run.ages >= first) & (run.ages <= last)
    deaths = (fleet.landings, fleet.discards)[part]
    F = deaths.F if deaths else np.zeros(run.numbers.shape)
    tables = _pair(rdat["catch.comp.mats"], 2 * k + part, F.shape)
    fish = [samples.caught(name, F * counted)]
    samples.add_ages(what, fish, sizes > 0, (x * counted for x in tables), sizes)


def _add_index(rdat: RObject, samples: RunSamples, what: str, k: int) -> None:
    run, controls = samples.run, rdat["control.parms"]
    if controls["index.age.comp.flag"].numbers(-1)[k] != 1:
        return
    name, weight = list(run.indices)[k], None
    sizes = rdat["index.Neff.init"].numbers(-1, len(run.years))[k]
    if controls["index.units.proportions"].numbers(-1)[k] == _BIOMASS:
        weight = rdat["WAA.mats"][f"index.WAA.{name}"].numbers(*run.numbers.shape)
    used = (sizes > 0) & (run.indices[name].observed > 0)  # It fits no ages without a total.
    tables = _pair(rdat["index.comp.mats"], k, run.numbers.shape)
    samples.add_ages(what, samples.seen(name, np.flatnonzero(used), weight), used, tables, sizes)
