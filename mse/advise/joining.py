"""Joins later data to an import's record, as its procedures are to see them."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.data.continuing import extended
from mse.data.fishery import Data, LengthComposition, Series
from mse.errors import InputError, spans

_ROUNDED, _REVISED = 0.005, 0.05


@dataclass
class Joined:
    """What is amiss with an index is kept by its name, as it matters only if a rule reads it."""

    data: Data
    faults: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def joined(
    model: Any,
    own: Data,
    data: Data | None,
    indices: Mapping[str, Series],
    lengths: Mapping[str, LengthComposition],
) -> Joined:
    """`own` is the model's record. `data` gives the catches and ages, if there are any."""
    found, whole = Joined(own), data is not None and _is_whole(model, data)
    if data and whole:
        found.data = dataclasses.replace(data, indices={})
    elif data:
        # The model splits a total among its fleets, and refuses gaps and slips of the unit.
        carried = model.update(Data(data.catches, unit=data.unit)).data
        found.data = dataclasses.replace(own, catches=carried.catches)
        found.notes += carried.notes[len(model.data.notes) :]
    series = dict(found.data.indices)
    for name, new in indices.items():
        old = own.indices.get(name)
        if old is None or new.years[0] <= old.years[-1 if whole else 0]:
            series[name] = new
            continue
        try:
            series[name] = continued(name, old, new)
        except InputError as error:
            series[name], found.faults[name] = old, str(error)
        if years := differing(old, new, _ROUNDED):
            found.doubts[name] = (
                f"The index {name!r} differs a little from the study's in {spans(years)}, where "
                "the study's values stand. If it was standardised again, give all of it."
            )
    samples: dict[str, Any] = {
        kind: {
            **getattr(found.data, kind),
            **{k: _samples(getattr(own, kind).get(k), x, whole) for k, x in given.items()},
        }
        for kind, given in (("ages", data.ages if data else {}), ("lengths", lengths))
    }
    found.data = dataclasses.replace(found.data, indices=series, **samples)
    return found


def _is_whole(model: Any, data: Data) -> bool:
    """Whether it has every fleet, from the first year in which any fished."""
    own, fleets = model.data.catch, set(model.fishery.names)
    first = own.years[np.argmax(own.values > 0)]
    return bool(data.years[0] <= first) and fleets in (set(), set(data.catches))


def continued(name: str, old: Series, new: Series) -> Series:
    """With the later of the new values. Any earlier ones must show that the scale is the same."""
    if years := differing(old, new):
        raise InputError(
            f"The index {name!r} differs from the study's in {spans(years)}, so it may have been "
            f"standardised again, on another scale. Give all of it, from {old.years[0]}."
        )
    return extended(name, old, new, f", or give all of it, from {old.years[0]}")


def differing(old: Series, new: Series, tolerance: float = _REVISED) -> list[int]:
    years, i, j = np.intersect1d(old.years, new.years, return_indices=True)
    found: list[int] = years[np.abs(new.values[j] / old.values[i] - 1) > tolerance].tolist()
    return found


def _samples(old: Any, new: Any, whole: bool) -> Any:
    """The new ones after the old, unless they start as early or have other classes."""
    if old is None or new.years[0] <= old.years[-1 if whole else 0]:
        return new
    classes = "edges" if isinstance(new, LengthComposition) else "ages"
    if not np.array_equal(getattr(old, classes), getattr(new, classes)):
        return new
    if classes == "edges" and old.raw != new.raw:
        old, new = old.effective(), new.effective()
    old = old.between(last=int(new.years[0]) - 1)
    counts = np.concatenate([old.counts, new.counts])
    return dataclasses.replace(new, years=np.append(old.years, new.years), counts=counts)
