"""Tuning: choosing a procedure's control parameters so that it meets targets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

import numpy as np

from mse.analysis.objective import Objective
from mse.analysis.pooling import Pooled
from mse.analysis.scoring import check_objectives
from mse.analysis.search import Search, Trial
from mse.errors import InputError, unknown
from mse.management.procedure import Procedure
from mse.numerics.arrays import Floats, Ints
from mse.settings import checks
from mse.settings.ranges import Finite, PositiveCount
from mse.settings.spec import Spec
from mse.statistics.measure import About

Simulate = Callable[[Procedure], Mapping[str, Floats]]
"""Gives each statistic as scenarios by replicates, and by years if it has them."""

_CLOSE = 0.1  # Monte Carlo errors from a target, within which the search stops
_RISK, _STOCK = "risk_once", "final_over_initial"  # by which the safer of two answers is known


@dataclass(frozen=True)
class Tuned(Spec):
    """A procedure whose settings are found when the experiment runs.

    `vary` gives each setting's range, as {name: (low, high)}. With only a `target` (one
    objective or several), the one setting takes the value that just meets it. With a statistic
    to `maximise` or `minimise`, the settings give its best mean that meets the target.
    The search has its own random numbers, and `replicates` of them (the experiment's, by default).
    """

    procedure: Annotated[Procedure, "an mse.Procedure, as a plain function has no settings"]
    vary: Mapping[str, tuple[Finite, Finite]]
    _: KW_ONLY
    target: Objective | Sequence[Objective]
    maximise: str | None = None
    minimise: str | None = None
    replicates: PositiveCount | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_ranges()
        if self.maximise is not None and self.minimise is not None:
            raise InputError("Give maximise or minimise, not both. Make the other a target.")
        if not self._targets:
            raise InputError("Tuned needs at least one target: mse.Objective(...).")
        if self._goal is None and len(self.vary) > 1:
            raise InputError(
                "Many combinations of several settings meet a target. Say which is wanted, as "
                'with maximise="average_catch", or vary only one.'
            )

    def _check_ranges(self) -> None:
        if not self.vary:
            raise InputError('vary is empty. Give a setting\'s range, like {"n": (-0.5, 0.9)}.')
        for name, (low, high) in self.vary.items():
            checks.number(f"The high end of {name}", high, above=low)
        for corner in np.ndindex((2,) * len(self.vary)):
            settings = self._settings(corner)
            try:
                self.procedure.replace(**settings)
            except InputError as error:
                raise InputError(f"Tuning would try {describe(settings)}. {error}") from None

    @property
    def _targets(self) -> Sequence[Objective]:
        return [self.target] if isinstance(self.target, Objective) else self.target

    @property
    def _goal(self) -> str | None:
        return self.minimise if self.maximise is None else self.maximise

    @property
    def _midway(self) -> Procedure:
        return self.procedure.replace(**self._settings([0.5] * len(self.vary)))

    def _settings(self, point: Sequence[float]) -> dict[str, float]:
        return {
            name: float(np.clip((1 - x) * low + x * high, low, high))
            for (name, (low, high)), x in zip(self.vary.items(), point, strict=True)
        }


def describe(settings: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={value:.6g}" for name, value in settings.items())


def statistics_used(entry: Tuned, known: Mapping[str, About]) -> list[str]:
    """The statistics that the search needs. Raises if the experiment lacks one."""
    check_objectives(entry._targets, known)
    if entry._goal is not None and entry._goal not in known:
        raise unknown("statistic to optimise", entry._goal, known)
    used = [entry._goal or "average_catch", *(target.statistic for target in entry._targets)]
    return list(dict.fromkeys([*used, _RISK, _STOCK]))


def scenarios_used(entry: Tuned, weights: Mapping[str, float]) -> dict[str, float]:
    everywhere = any(target.every_scenario for target in entry._targets)
    return {name: weight for name, weight in weights.items() if weight or everywhere}


def tune(
    entry: Tuned,
    simulate: Simulate,
    weights: Floats,
    known: Mapping[str, About],
    luck: Ints | None = None,
) -> dict[str, Any]:
    """Search, and return the outcome in a form that JSON can hold."""
    on_risk = any(known[t.statistic].is_risk and t.at_most is not None for t in entry._targets)
    search = Search(lambda x: _trial(entry, x, simulate, weights, known, luck), on_risk=on_risk)
    best, reached = search.boundary() if entry._goal is None else search.optimum(len(entry.vary))
    return {
        "settings": entry._settings(best.point),
        "reached": bool(reached),
        "targets": [vars(target) for target in entry._targets],
        "values": list(best.values),
        "maximise": entry.maximise,
        "minimise": entry.minimise,
        "evaluations": len(search.trials),
        "warning": _warning(entry, search, best, reached),
    }


def _trial(
    entry: Tuned,
    point: tuple[float, ...],
    simulate: Simulate,
    weights: Floats,
    known: Mapping[str, About],
    luck: Ints | None,
) -> Trial:
    settings = entry._settings(point)
    scores = simulate(entry.procedure.replace(**settings))

    def mixture(name: str, weights: Floats) -> Pooled:
        found = Pooled.of(scores[name][None], weights, known[name].higher_is_better, luck)
        if np.isnan(found.values).any():
            raise InputError(
                f"The statistic {name!r} is NaN or infinite in some replicates at "
                f"{describe(settings)}, so it cannot be tuned to. Define it for every future."
            )
        return found

    values, margins, close, near = [], [], False, False
    for target in entry._targets:
        places = np.eye(len(weights)) if target.every_scenario else [weights]
        mixtures = [mixture(target.statistic, place) for place in places]
        found = np.concatenate([each.summary(target.quantile) for each in mixtures])
        margin = target._margins(found)
        worst = int(margin.argmin())
        error = mixtures[worst].error(target.quantile)[0]
        close |= bool(margin[worst] < _CLOSE * error)
        # A probability moves by a future at a time.
        step = (known[target.statistic].unit == "probability") / mixtures[worst].futures
        near |= bool(margin[worst] <= np.nanmax([2 * error, step, 0.01 * abs(target.threshold)]))
        values.append(float(found[worst]))
        margins += (margin / (abs(target.threshold) or 1)).tolist()
    merit = float(mixture(entry._goal or "average_catch", weights).mean()[0])
    risk, stock = (Pooled.of(scores[x][None], weights, None).mean()[0] for x in (_RISK, _STOCK))
    return Trial(
        point,
        tuple(values),
        np.array(margins),
        merit if entry.minimise is None else -merit,
        close and min(margins) >= 0,
        near or any(target.threshold == 0 for target in entry._targets),
        float(np.nan_to_num(risk)),
        float(np.nan_to_num(stock)),
    )


def _warning(entry: Tuned, search: Search, best: Trial, reached: bool) -> str:
    settings = describe(entry._settings(best.point))
    wanted = " and ".join(map(str, entry._targets))
    ranges = ", ".join(f"{name} from {a:g} to {b:g}" for name, (a, b) in entry.vary.items())
    got = " and ".join(f"{value:.4g}" for value in best.values)
    if search.others:
        other = search.others[0]
        risks = f"a risk_once of {best.risk:.3g} against {other.risk:.3g}"
        safer = best.safety >= other.safety
        return (
            f"There is more than one answer to {wanted}. The results are for {settings}, which "
            f"gave {got} and {'is the safer' if safer else 'takes more catch'}, with {risks} at "
            f"{describe(entry._settings(other.point))}. Narrow the range to choose."
        )
    if reached and entry._goal is None and not best.near:
        return (
            f"The statistic jumps across its target, {wanted}, just beyond {settings}. The "
            f"results are for that setting, on the side that meets it, which gave {got}."
        )
    if reached and not search.settled:
        return (
            f"The search was still improving when it stopped at {settings}, so better settings "
            "may exist. Narrow the ranges, or vary fewer settings."
        )
    if reached:
        ends = [name for name, x in zip(entry.vary, best.point, strict=True) if x in (0, 1)]
        if entry._goal is None or not ends:
            return ""
        return (
            f"The best settings found, {settings}, are at the end of the range of "
            f"{' and '.join(ends)}. A wider range may do better."
        )
    if best.margin < 0 and len({round(t.margin, 9) for t in search.trials.values()}) == 1:
        return (
            f"The procedure cannot reach its target, {wanted}: every setting tried gave {got}, "
            f"with {ranges}. The results are for the safest, {settings}. If the first years set "
            "that value, put the target on a later window of years."
        )
    if best.margin >= 0:
        problem = f"is not tuned to its target, {wanted}: every value tried does better, with"
    else:
        problem = f"cannot reach its target, {wanted}, with"
    return (
        f"The procedure {problem} {ranges}. The results are for the nearest found, {settings}, "
        f"which gave {got}. Widen the range, or change the rule or the target."
    )
