"""The spawning potential ratio, estimated from lengths and a life history."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from mse.data.fishery import LengthComposition, checked_lengths
from mse.errors import InputError
from mse.management.procedure import Flag, Memory, Observations
from mse.numerics.arrays import Floats
from mse.settings.ranges import NonNegative, Positive
from procedures.estimators import periods
from procedures.estimators.assumed import assumed
from procedures.estimators.lengths import LengthEstimator, require_same_unit
from procedures.stages import Estimate

if TYPE_CHECKING:
    from pandas import DataFrame

_LIFE = ("l_inf", "M_over_k", "length_cv", "l50", "l95")
_ESTIMATES = ("spr", "F_over_M", "sl50", "sl95")
_USUAL_CV = 0.1


@dataclass(frozen=True)
class LBSPR(LengthEstimator):
    """`spr`, `F_over_M` and the lengths of selection, `sl50` and `sl95` (Hordyk et al. 2016).

    It assumes equilibrium and logistic selection. A life-history setting that is None is the
    scenario's. `conventions` is "package", to match the R package LBSPR, or "midpoints".
    """

    _: KW_ONLY
    l_inf: Positive | None = None
    M_over_k: Positive | None = None
    l50: Positive | None = None
    l95: Positive | None = None
    length_cv: Positive | None = None
    fecundity_power: NonNegative = 3.0
    conventions: Literal["package", "midpoints"] = "package"

    def __post_init__(self) -> None:
        super().__post_init__()
        given = [getattr(self, name) for name in _LIFE]
        _check_life(np.array([[np.nan if x is None else x for x in given]]))

    def estimate(self, observed: Observations, memory: Memory) -> Estimate:
        name, recent, error = self._recent(observed)
        count = len(observed.last_tac)
        if error:
            return Estimate({k: np.full(count, np.nan) for k in _ESTIMATES}, error=error)
        has_cv = np.all(observed.life_history.get("length_cv", 0) > 0)
        known = self if self.length_cv or has_cv else replace(self, length_cv=_USUAL_CV)
        life = np.column_stack([assumed(known, setting, observed) for setting in _LIFE])
        # A bias in L50 alone must not turn the maturity curve round.
        if self.l95 is None:
            life[:, 4] = np.maximum(life[:, 4], life[:, 3] * 1.01)
        if not memory:
            require_same_unit(name, recent, life[:, 0])
        *values, _, at_bound = self._fit(recent, life)
        failed = np.isnan(values[0])
        flags = np.where(failed, Flag.FIT_FAILED.value, (at_bound > 0) * Flag.AT_BOUND.value)
        why = f"The LBSPR fit failed: {name!r} has no fish, or the search did not settle."
        estimates = dict(zip(_ESTIMATES, values, strict=True))
        kept = {"begun": np.ones(count)}
        return Estimate(estimates, flags.astype(np.uint16), kept, why if failed.any() else None)

    def by_year(self, lengths: LengthComposition) -> "DataFrame":
        """Each year of real data fitted alone, with the `objective` that was minimised."""
        import pandas as pd

        table = checked_lengths("lengths", lengths)
        given = {name: getattr(self, name) for name in _LIFE}
        given["length_cv"] = self.length_cv or _USUAL_CV
        if missing := [name for name, value in given.items() if value is None]:
            raise InputError(f"LBSPR needs {', '.join(missing)} to fit real data. Give them.")
        life = np.tile(np.array(list(given.values()), dtype=np.float64), (len(table.years), 1))
        alone = replace(table, years=table.years[:1], counts=table.counts[:, None])
        require_same_unit("lengths", alone, life[:, 0])
        fitted = self._fit(alone, life, short=self.conventions == "package")
        columns = dict(zip((*_ESTIMATES, "objective"), fitted[:-1], strict=True))
        columns["at_bound"] = fitted[-1] > 0
        return pd.DataFrame(columns, index=pd.Index(table.years, name="year"))

    def _fit(self, table: LengthComposition, life: Floats, short: bool = False) -> Floats:
        """The R package is `short`: its SPR depends on how many empty classes end the table."""
        from procedures.estimators.lbspr_kernels import fit

        _check_life(life)
        edges = table.edges
        first, last = edges[1] - edges[0], edges[-1] - edges[-2]
        below = edges[0] - first * np.arange(math.floor(edges[0] / first + 1e-9), 0, -1)
        reach = float((life[:, 0] * (1 + 2 * life[:, 2])).max())
        above = edges[-1] + last * np.arange(1, math.ceil((reach - edges[-1]) / last) + 2)
        counts = np.pad(periods.year_mean(table.counts), ((0, 0), (len(below), 0)))
        padded = np.concatenate([np.maximum(below, 0), edges, above])
        power, package = float(self.fecundity_power), self.conventions == "package"
        return fit(padded, np.ascontiguousarray(counts), life, power, package, short)


def _check_life(life: Floats) -> None:
    l_inf, _, cv, l50, l95 = life.T
    faults = {
        "l50 must be below l95": l50 >= l95,
        "l50 must be below l_inf, and in its unit": l50 >= 1.2 * l_inf,
        "length_cv must be below 0.5": cv >= 0.5,
    }
    for fault, found in faults.items():
        if found.any():
            raise InputError(f"LBSPR {fault}.")
