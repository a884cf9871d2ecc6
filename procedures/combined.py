"""Procedures made of an estimator, a harvest rule and limits, or of several procedures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from mse.errors import InputError
from mse.management.controls import Controls, usable
from mse.management.procedure import Advice, Memory, Observations, Procedure, as_procedure
from mse.numerics.arrays import Floats
from mse.settings import checks
from procedures.controls import CONTROLS, key_of, restated, stated
from procedures.limits import Limits, apply_limits, own_memory, pack, unpack
from procedures.stages import AnyRule, Estimator


@dataclass(frozen=True)
class ModelBased(Procedure):
    """Estimate, apply the rule, then the limits: `ModelBased(Schaefer(), F0n(0.1), limits)`."""

    estimator: Annotated[Estimator, "an estimator such as Schaefer()"]
    rule: AnyRule
    limits: Limits | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of("control that a rule sets", self.rule.sets, CONTROLS)
        if self.limits and self.limits.applies_to not in (None, self.rule.sets):
            raise InputError(
                f"Limits applies_to is {self.limits.applies_to!r}, but "
                f"{type(self.rule).__name__} sets {self.rule.sets!r}. Leave applies_to out."
            )

    def advise(self, observed: Observations, memory: Memory) -> Advice:
        estimate = self.estimator.estimate(observed, own_memory(memory, self.limits))
        if missing := [name for name in self.rule.needs if name not in estimate.values]:
            raise InputError(
                f"{type(self.rule).__name__} needs {' and '.join(missing)}, but "
                f"{type(self.estimator).__name__} estimates only {', '.join(estimate.values)}. "
                "Choose another estimator or another rule."
            )
        raw = self.rule.advise(estimate, observed)
        advice = Advice(raw, raw, estimate.values, estimate.flags, estimate.memory, estimate.error)
        if (control := self.rule.sets) != "tac":
            values = {key_of(control): usable(control, raw, len(observed.last_tac))}
            advice = restated(replace(advice, raw=None), values)
        return apply_limits(self.limits, advice, observed, memory)


@dataclass(frozen=True)
class Empirical(ModelBased):
    """The same three stages, under the field's name for a procedure that fits no model."""


@dataclass(frozen=True)
class Combined(Procedure):
    """Several procedures at once, each setting controls of its own, such as a TAC and a size limit.

    If one of them gives no advice, all of last year's controls stand.
    """

    procedures: Sequence[Procedure | Callable[..., float | Controls]]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.instance("Combined procedures", self.procedures, (list, tuple), "a list")
        if not self.procedures:
            raise InputError("Combined needs one or more procedures.")
        parts = [as_procedure(x) for x in self.procedures]
        # The loop reads only the outermost schedule.
        schedules = [x.schedule for x in (self, *parts) if x.schedule is not None]
        if any(x != schedules[0] for x in schedules):
            raise InputError("The parts of Combined decide together. Give them one schedule.")
        object.__setattr__(self, "schedule", next(iter(schedules), None))
        object.__setattr__(self, "procedures", tuple(replace(x, schedule=None) for x in parts))

    @property
    def usual_interval(self) -> int:
        return max(as_procedure(x).usual_interval for x in self.procedures)

    @property
    def usual_lag(self) -> int:
        return max(as_procedure(x).usual_lag for x in self.procedures)

    def advise(self, observed: Observations, memory: Memory) -> Advice:
        count, values, estimates = len(observed.last_tac), dict[str, Floats](), dict[str, Floats]()
        raw, flags = np.full(count, np.nan), np.zeros(count, dtype=np.uint16)
        kept: Memory = {}
        error = None
        for place, part in enumerate(self.procedures):
            advice = as_procedure(part).advise(observed, unpack(memory, f"{place}/"))
            own = stated(advice, count)
            for key, new in own.items():
                old = values.get(key, np.full(count, np.nan))
                if np.any((old >= 0) & (new >= 0)):
                    raise InputError(f"Two parts of Combined set {key}. Leave it to one of them.")
                values[key] = np.fmin(old, new)
            if "tac" in own:
                advised = own["tac"] if advice.raw is None else advice.raw
                raw = np.where(own["tac"] >= 0, advised, raw)
            for name, estimate in advice.estimates.items():
                estimates[f"{name}[{place}]" if name in estimates else name] = estimate
            flags = flags if advice.flags is None else flags | advice.flags
            kept, error = {**kept, **pack(advice.memory, f"{place}/")}, error or advice.error
        efforts = [x for key, x in values.items() if key.startswith("effort")]
        if "F_target" in values and not np.isnan(efforts).all():
            raise InputError("The parts of Combined can set F or effort, but not both.")
        return restated(Advice(None, raw, estimates, flags, kept, error), values)
