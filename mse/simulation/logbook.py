"""Keeps what happens in each year of a run, and packs it as `Trajectories`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from mse.data.fishery import Series
from mse.errors import InputError
from mse.management.manager import Decision
from mse.management.procedure import Flag
from mse.model.targets import COLLAPSE
from mse.numerics.arrays import Floats
from mse.simulation.fleets import Landings
from mse.simulation.observer import Observed
from mse.simulation.present import Present
from mse.simulation.trajectories import Trajectories

_MAIN = ("biomass", "harvest_rate", "advice", "tac", "catch")


class Logbook:
    """Tables are years by replicates, and NaN until they are written."""

    def __init__(self, present: Present, with_F: bool) -> None:
        self._present, self._with_F = present, with_F
        shape = len(present.years), present.stock.count
        self._series, self._fleets, self._estimates = (
            defaultdict[str, Floats](lambda: np.full(shape, np.nan)) for _ in range(3)
        )
        self._indices: defaultdict[str, dict[int, Floats]] = defaultdict(dict)
        self._flags, self._decisions = np.zeros(shape, dtype=np.uint16), 0

    def observed(self, samples: Sequence[Observed]) -> None:
        for source, year, values in samples:
            if source.kind == "indices":
                self._indices[source.name][year] = values

    def keep(self, year: int, series: Mapping[str, Floats | float]) -> None:
        row = year - self._present.years.start
        for name, values in series.items():
            self._series[name][row] = values

    def decided(self, year: int, decision: Decision) -> None:
        row = year - self._present.years.start
        self._series["advice"][row], self._flags[row] = decision.raw, decision.flags
        for name, values in decision.estimates.items():
            self._estimates[name][row] = values
        self._decisions += 1

    def landed(self, year: int, landings: Landings) -> None:
        row, names = year - self._present.years.start, self._present.scenario.model.fishery.names
        self.keep(year, landings.series)
        self._flags[row][landings.capped] |= np.uint16(Flag.HARVEST_CAPPED)
        for name, values in zip(names, landings.reported, strict=False):
            self._fleets[name][row] = values

    def trajectories(self, error: str | None) -> Trajectories:
        present, log, flags = self._present, self._series, self._flags
        model, p, count = present.scenario.model, present.stock.p, present.stock.count
        if not (np.isfinite(log["biomass"]).all() and np.isfinite(log["catch"]).all()):
            raise InputError(f"{type(model).__name__}.step gave a NaN or infinite result.")
        equilibria, limits = model.parts.equilibria, model.references.limits
        K = p.get("unfished", p["K"])
        collapse = COLLAPSE * K if equilibria.has_unfished else limits.get("Blim", 0) / 4
        flags[log["biomass"] < collapse] |= np.uint16(Flag.COLLAPSED)
        if "F_target" in log and not self._with_F:
            log["F"] = np.where(np.isnan(log["F_target"]), np.nan, -np.log1p(-log["harvest_rate"]))
        if present.dynamic_b0 is not None:
            log["dynamic_b0"] = present.dynamic_b0
        series = {name: table.T for name, table in log.items()}
        main = {name: series.pop(name) for name in _MAIN}
        references = {name: p[name] for name in model.references.computed if name in p}
        references |= {name: p[name] for name in equilibria.own_references}
        return Trajectories(
            years=np.array(present.years),
            flags=flags.T,
            unreported=series.pop("unreported", None),
            bycatch=series.pop("bycatch", None),
            fleet_catch={name: table.T for name, table in self._fleets.items()},
            indices={
                name: Series(np.array(list(values)), np.array(list(values.values())).T)
                for name, values in self._indices.items()
            },
            estimates={name: table.T for name, table in self._estimates.items()},
            series=series,
            draw=present.draw,
            K=K if equilibria.has_unfished else np.full(count, np.nan),
            msy=p["msy"],
            b_msy=p["b_msy"],
            harvest_rate_msy=p["harvest_rate_msy"],
            initial_biomass=present.last_biomass,
            last_tac=present.last_tac,
            last_catch=present.last_catch,
            references=references | {name: np.full(count, float(x)) for name, x in limits.items()},
            decisions=self._decisions,
            error=error,
            **main,
        )
