"""Limits on the TAC or another control, and on its changes, for any procedure."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError
from mse.management.controls import Controls
from mse.management.procedure import Advice, Flag, Memory, Observations, Procedure, as_procedure
from mse.numerics.arrays import Bools, Floats
from mse.settings.ranges import Finite, Fraction, NonNegative
from mse.settings.spec import Spec
from procedures.controls import CONTROLS, Control, control_of, last_value, restated, stated
from procedures.stages import Estimator

# A trigger with its own estimator shares the memory with the procedure, under these prefixes.
_OWN, _TRIGGER = "procedure/", "lift_on/"
_PERCENTAGE = 5  # A fraction this large is a percentage, given by mistake.
_Status = Annotated[str | Estimator | None, "an estimate's name, or an estimator like IndexLevel()"]


@dataclass(frozen=True, kw_only=True)
class Limits(Spec):
    """Applied in this order, so that a later one overrules an earlier one:

    1. `threshold`: advice that differs from the last TAC by less than this fraction keeps it.
    2. `up` and `down`: the largest rise and cut at one decision, as fractions of the last TAC.
       No fraction of a closed fishery's TAC is above 0, so a rise to `reopen` is always allowed.
    3. `floor` and `cap`: the lowest and highest TAC.

    While the stock's status is under `lift_below`, only the cap applies. The status is the
    procedure's estimate of `depletion`, or else of `level`. `lift_on` names another of its
    estimates, or gives an estimator to ask instead.

    They hold the first that the procedure sets of "tac", "F", "effort", "min_size" and
    "max_size", or the one that `applies_to` names.
    """

    cap: NonNegative | None = None
    floor: NonNegative | None = None
    up: NonNegative | None = None
    down: Fraction | None = None
    threshold: Fraction | None = None
    reopen: NonNegative | None = None
    lift_below: Finite | None = None
    lift_on: _Status = None
    applies_to: Control | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.up is not None and self.up >= _PERCENTAGE:
            raise InputError(
                f"Limits up is a fraction, so {self.up:g} would allow a rise of {self.up:.0%}. "
                f"Write {self.up / 100:g} for {self.up:g}%, or leave it out for no limit."
            )
        if self.cap is not None and self.floor is not None and self.floor > self.cap:
            raise InputError(f"Limits floor, {self.floor:g}, must not exceed cap, {self.cap:g}.")
        if self.reopen is not None and self.up is None:
            raise InputError("Limits reopen only relaxes a rise limit. Give up, or leave it out.")
        to_lift = self.floor, self.up, self.down, self.threshold
        if self.lift_below is not None and to_lift == (None,) * 4:
            raise InputError(
                "Limits lift_below has nothing to lift. Give floor, up, down or threshold."
            )
        if self.lift_on is not None and self.lift_below is None:
            raise InputError("Limits lift_on needs lift_below, the value of the trigger.")


@dataclass(frozen=True)
class Limited(Procedure):
    """Any procedure, or plain function, with limits on its advice."""

    procedure: Procedure | Callable[..., float | Controls]
    limits: Limits

    def __post_init__(self) -> None:
        super().__post_init__()
        inner = as_procedure(self.procedure)
        if inner.schedule is not None:
            # The loop reads only the outermost schedule.
            if self.schedule is not None:
                raise InputError("Give a schedule to Limited or to its procedure, not to both.")
            object.__setattr__(self, "schedule", inner.schedule)
            inner = dataclasses.replace(inner, schedule=None)
        object.__setattr__(self, "procedure", inner)

    @property
    def usual_interval(self) -> int:
        return as_procedure(self.procedure).usual_interval

    @property
    def usual_lag(self) -> int:
        return as_procedure(self.procedure).usual_lag

    def catch_options(self, observed: Observations, tac: float) -> dict[str, dict[str, float]]:
        return as_procedure(self.procedure).catch_options(observed, tac)

    def advise(self, observed: Observations, memory: Memory) -> Advice:
        advice = as_procedure(self.procedure).advise(observed, own_memory(memory, self.limits))
        return apply_limits(self.limits, advice, observed, memory)


def own_memory(memory: Memory, limits: Limits | None) -> Memory:
    """The memory as the procedure left it, without what `apply_limits` added."""
    if limits is None or not isinstance(limits.lift_on, Estimator):
        return memory
    return unpack(memory, _OWN)


def apply_limits(
    limits: Limits | None,
    advice: Advice,
    observed: Observations,
    memory: Memory,
    *,
    last: Floats | None = None,
) -> Advice:
    """Limit the advice. Changes are measured from `last`, by default the last TAC."""
    if limits is None:
        return advice
    estimates, kept, extra_flags = advice.estimates, advice.memory, [advice.flags]
    lifted = None
    if limits.lift_below is not None:
        if isinstance(limits.lift_on, Estimator):
            trigger = limits.lift_on.estimate(observed, unpack(memory, _TRIGGER))
            status = _status(trigger.values, None, limits.lift_below)
            estimates = {**estimates, "lift_status": status}
            kept = pack(kept, _OWN) | pack(trigger.memory, _TRIGGER)
            extra_flags.append(trigger.flags)
        else:
            status = _status(estimates, limits.lift_on, limits.lift_below)
        lifted = status < limits.lift_below
    changes: dict[str, Any] = {"estimates": estimates, "memory": kept}
    if advice.controls is None and limits.applies_to in (None, "tac"):
        advised = np.nan if advice.tac is None else advice.tac
        tac, flags = _limit(limits, advised, observed.last_tac if last is None else last, lifted)
        changes |= {"tac": tac, "raw": advice.tac if advice.raw is None else advice.raw}
    else:
        advice, changes = dataclasses.replace(advice, **changes), {}
        advice, flags = _limit_controls(limits, advice, observed, lifted)
    for extra in extra_flags:
        if extra is not None:
            flags = flags | extra
    return dataclasses.replace(advice, flags=flags, **changes)


def _limit_controls(
    limits: Limits, advice: Advice, observed: Observations, lifted: Bools | None
) -> tuple[Advice, NDArray[np.uint16]]:
    """A control other than the TAC keeps its value before limits as an estimate, `raw_effort`."""
    count = len(observed.last_tac)
    values, estimates = stated(advice, count), dict(advice.estimates)
    raw = values.get("tac", np.full(count, np.nan)) if advice.raw is None else advice.raw
    flags, is_done = np.zeros(count, dtype=np.uint16), np.zeros(count, dtype=bool)
    # A plain function may set a control in some years only; a built-in part always does.
    if advice.controls is None and "state" not in advice.memory:
        raise InputError(f"Limits applies_to is {limits.applies_to!r}, but only a TAC is set.")
    for control in [limits.applies_to] if limits.applies_to else CONTROLS:
        is_open = ~is_done
        for key in [key for key in values if control_of(key) == control]:
            here = is_open & ~np.isnan(values[key])
            advised = np.where(here, values[key], np.nan)
            held, own = _limit(limits, advised, last_value(key, observed), lifted)
            if key != "tac" and here.any():
                estimates.setdefault(f"raw_{key}", np.where(advised < 0, np.nan, advised))
            values[key], flags, is_done = (
                np.where(here, held, values[key]),
                flags | own,
                is_done | here,
            )
    return restated(dataclasses.replace(advice, raw=raw, estimates=estimates), values), flags


def _limit(
    limits: Limits, advised: Floats | float, last: Floats, lifted: Bools | None
) -> tuple[Floats, NDArray[np.uint16]]:
    """The TAC or other control, and the flag of the one limit that set it.

    Where `last` is NaN there is nothing to measure a change from.
    """
    tac = np.full(last.shape, advised, dtype=np.float64)  # a rule may give one TAC for all
    flags = np.zeros(tac.shape, dtype=np.uint16)
    # A limit must not turn failed advice into a plausible TAC: the loop has to see it.
    usable = (tac >= 0) & (tac < np.inf)
    held = usable if lifted is None else usable & ~lifted

    def bind(where: Bools, value: Floats | float, flag: Flag) -> None:
        np.putmask(tac, where, value)
        np.putmask(flags, where, flag.value)

    if limits.threshold is not None:
        small = (np.abs(tac - last) < limits.threshold * last) & (tac != last)
        bind(held & small, last, Flag.UNDER_THRESHOLD)
    if limits.up is not None:
        highest = last * (1 + limits.up)
        if limits.reopen is not None:
            highest = np.maximum(highest, limits.reopen)
        bind(held & (tac > highest), highest, Flag.RISE_LIMIT)
    if limits.down is not None:
        lowest = last * (1 - limits.down)
        bind(held & (tac < lowest), lowest, Flag.CUT_LIMIT)
    if limits.floor is not None:
        bind(held & (tac < limits.floor), float(limits.floor), Flag.TAC_FLOOR)
    if limits.cap is not None:
        bind(usable & (tac > limits.cap), float(limits.cap), Flag.TAC_CAP)
    if lifted is not None:
        flags |= (usable & lifted) * np.uint16(Flag.LIMITS_LIFTED)
    return tac, flags


def _status(estimates: Mapping[str, Floats], name: str | None, trigger: float) -> Floats:
    choices = ("depletion", "level") if name is None else (name,)
    for choice in choices:
        if choice in estimates:
            if choice == "depletion" and trigger >= _PERCENTAGE:
                raise InputError(
                    f"Limits lift_below is {trigger:g}, but depletion is a fraction of K. Give a "
                    'fraction, or lift_on="biomass" for a mass.'
                )
            return estimates[choice]
    raise InputError(
        f"Limits lift_below needs an estimate of {' or '.join(choices)}, but has only: "
        f"{', '.join(estimates) or '(none)'}. Set lift_on to one of those, or to an estimator "
        "such as IndexLevel()."
    )


def pack(memory: Memory, prefix: str) -> dict[str, NDArray[np.generic]]:
    return {prefix + name: values for name, values in memory.items()}


def unpack(memory: Memory, prefix: str) -> Memory:
    return {k.removeprefix(prefix): v for k, v in memory.items() if k.startswith(prefix)}
