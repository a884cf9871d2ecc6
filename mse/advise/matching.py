"""Makes real data ready for a study's procedure, or says why they do not suit it."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from mse.data.fishery import Data, LengthComposition, Series
from mse.errors import InputError, spans
from mse.management.procedure import Procedure
from mse.model.contract import OperatingModel
from mse.settings import checks


def fitting_study(
    data: Data | None,
    lengths: Mapping[str, LengthComposition] | None,
    model: OperatingModel,
    procedure: Procedure,
    warnings: dict[str, str],
) -> Data:
    """`data` are by default the study's own. `lengths` replace the samples of their names."""
    given = data or _real(model)
    given = dataclasses.replace(given, lengths={**given.lengths, **(lengths or {})})
    if data is None and not model.parts.past.has_real_catches:
        ends = [int(table.years[-1]) for table in given.lengths.values()]
        years = np.arange(given.years[0], max([model.managed_year - 1, *ends]) + 1)
        blank = Series(years, np.zeros(len(years)))
        given = dataclasses.replace(given, catches=dict.fromkeys(given.catches, blank))
    if procedure.uses_lengths:
        sampled = model.parts.observation.of_kind("lengths")
        for name in given.lengths if sampled else ():
            checks.one_of("length sample", name, sampled)
        if not given.lengths:
            raise InputError(
                "The procedure needs lengths, and the data have none. Give them with "
                f"--lengths {next(iter(sampled), 'catch')}=FILE."
            )
    return _trimmed(_matched(given, model, procedure.uses_ages), _real(model), warnings)


def _real(model: OperatingModel) -> Data:
    """The study's data, without the series whose values the model makes up."""
    kinds = {
        kind: {
            k: x
            for k, x in getattr(model.data, kind).items()
            if (kind, k) not in model.parts.observation.invented
        }
        for kind in ("indices", "ages", "lengths")
    }
    return dataclasses.replace(model.data, **kinds)  # type: ignore[arg-type]


def _matched(data: Data, model: OperatingModel, uses_ages: bool) -> Data:
    """The data with their indices in the study's order, if the procedure can read them."""
    if (fleets := model.fishery.names) and set(fleets) != set(data.catches):
        raise InputError(
            f"The study's fleets are {', '.join(fleets)}, but the data have "
            f"{', '.join(data.catches)}. Give a catch column for each fleet, under its name."
        )
    for name, source in model.parts.observation.of_kind("ages").items() if uses_ages else ():
        ages = source.bins
        if name in data.ages and data.ages[name].ages.tolist() != list(ages):
            raise InputError(
                f"The age data {name!r} need a column for each age from {ages[0]} to {ages[-1]}, "
                "as in the study. Add up or split the columns."
            )
    shared = {name: data.indices[name] for name in model.data.indices if name in data.indices}
    return dataclasses.replace(data, indices=shared | dict(data.indices))


def _trimmed(data: Data, study: Data, warnings: dict[str, str]) -> Data:
    """Without the index values from before the catches that the study left out too."""
    indices = dict(data.indices)
    for name in [name for name in study.indices if name in indices]:
        years, start = indices[name].years, int(min(data.years[0], study.indices[name].years[0]))
        if years[0] < start <= years[-1]:
            indices[name] = indices[name].between(start)
            warnings[name] = (
                f"The index {name!r} for {spans(years[years < start])} comes "
                "before the catches. It is left out, as it was when the procedure was tested."
            )
    return dataclasses.replace(data, indices=indices)
