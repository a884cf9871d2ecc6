"""The Kobe II strategy matrix: the chance of a healthy stock, by procedure and year."""

from functools import cached_property

import numpy as np
import pandas as pd

from mse.analysis.scores import Scores
from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.settings import checks
from mse.statistics import Above, Kobe
from mse.statistics.chances import overfished, overfishing

EVENTS = ("green", "not_overfished", "no_overfishing")
_KEPT = {  # The statistics that hold an event by year, where there are no trajectories.
    "green": Kobe(when="worst"),
    "not_overfished": Above(1, relative_to="b_msy", when="worst"),
}


class KobeMatrix:
    def __init__(self, scores: Scores) -> None:
        self._scores = scores

    @cached_property
    def chances(self) -> dict[str, Floats]:
        """Scenarios by procedures by years, for the events that the results can give."""
        scores, root = self._scores, self._scores.dataset
        if "biomass" not in root:
            stored = {scores.about[name].label: name for name in scores.yearly}
            labels = {event: each._about(None).label for event, each in _KEPT.items()}
            return {
                event: scores.values(stored[label]).mean(axis=2, dtype=float).swapaxes(0, 1)
                for event, label in labels.items()
                if label in stored
            }
        b_msy = root["b_msy"].values[..., None]
        found = []
        for procedure in scores.procedures:  # one at a time, to bound the memory
            full = 1 - overfished(scores.path("biomass", procedure), b_msy)
            light = 1 - overfishing(scores.fishing(procedure), np.ones(1))
            found.append([x.mean(axis=1) for x in (full * light, full, light)])
        return dict(zip(EVENTS, np.array(found).transpose(1, 2, 0, 3), strict=True))

    def table(self, event: str, scenario: str | None) -> pd.DataFrame:
        scores = self._scores
        scores.require_procedures()
        checks.one_of("event", event, EVENTS)
        weights = scores.scenario_weights(scenario)
        if event not in self.chances:
            raise InputError(
                'The Kobe matrix needs a run with keep="trajectories" or, for the green quadrant, '
                'the statistic mse.statistics.Kobe(when="worst").'
            )
        counted = weights > 0
        return pd.DataFrame(
            np.average(self.chances[event][counted], 0, weights[counted]),
            pd.Index(scores.procedures, name="procedure"),
            pd.Index(scores.dataset["year"].values, name="year"),
        )

    def rows(self) -> pd.DataFrame | None:
        """Over the weighted scenarios, with a column for each event."""
        if not (self._scores.procedures and self.chances):
            return None
        table = pd.DataFrame({event: self.table(event, None).stack() for event in self.chances})
        return table.reset_index() if table.notna().any(axis=None) else None
