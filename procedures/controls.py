"""Decisions other than a TAC, in a form that can be limited and joined."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

import numpy as np

from mse.management.controls import Controls, EachOwn, Settings, usable
from mse.management.procedure import Advice, Observations
from mse.numerics.arrays import Floats

Control = Literal["tac", "F", "effort", "min_size", "max_size"]
CONTROLS = get_args(Control)


def key_of(control: str) -> str:
    """The name that a control has in the results, and in `observed.last_controls`."""
    return "F_target" if control == "F" else control


def control_of(key: str) -> str:
    return "F" if key == "F_target" else key.partition("[")[0]


@dataclass(frozen=True, eq=False, kw_only=True)
class Stated(Controls):
    """Controls by their names in the results. NaN is one that is not set."""

    values: Settings = field(default_factory=dict)

    def settings(self, count: int) -> Settings:
        found = dict(self.values)
        if self.tac is not None:
            found["tac"] = usable("tac", self.tac, count)
        is_free = np.ones(count, dtype=bool)
        for key, values in found.items():
            if control_of(key) in ("tac", "F", "effort"):
                is_free &= np.isnan(values)
        if is_free.any():
            found["effort"] = np.where(is_free, 1.0, found.get("effort", np.nan))
        return found


def stated(advice: Advice, count: int) -> dict[str, Floats]:
    """What the advice sets, without the effort of 1 that goes with setting nothing else."""
    controls = advice.controls
    if controls is None:
        return {"tac": usable("the TAC", np.nan if advice.tac is None else advice.tac, count)}
    found = dict(controls.values if isinstance(controls, Stated) else controls.settings(count))
    if isinstance(controls, EachOwn):
        if "effort" in found:
            implied = [one.effort is None for one in controls.decisions]
            found["effort"] = np.where(implied, np.nan, found["effort"])
    elif controls.effort is None and not isinstance(controls, Stated):
        found.pop("effort", None)
    if advice.tac is not None:
        found["tac"] = usable("the TAC", advice.tac, count)
    return found


def restated(advice: Advice, values: Mapping[str, Floats]) -> Advice:
    return replace(advice, tac=None, controls=Stated(values=values))


def last_value(key: str, observed: Observations) -> Floats:
    """Last year's control. It is NaN if there was none, but effort is then 1."""
    if key == "tac":
        return np.asarray(observed.last_tac)
    last = np.full(len(observed.last_tac), observed.last_controls.get(key, np.nan))
    if control_of(key) == "effort":
        return np.where(np.isnan(last), observed.last_controls.get("effort", 1.0), last)
    return last
