"""A model as a problem for inference."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from mse.conditioning import status
from mse.conditioning.cohorts import Cohorts
from mse.conditioning.history import History, Records
from mse.conditioning.states import States
from mse.errors import InputError
from mse.inference.problem import Problem, Transform
from mse.model.contract import OperatingModel
from mse.model.stock import deviation_settings
from mse.numerics.arrays import Floats, Ints, total
from mse.priors import LogUniform, Normal, Prior, Shared, Truncated
from mse.priors.values import DEVIATION, Annual, as_columns, column
from mse.settings.ranges import Positive


@dataclass(frozen=True)
class FromDepletion(Prior):
    """For K: puts the prior on depletion at the start of the last catch year instead.

    K is looked for `within` a range, which should be wide enough to give every such depletion.
    """

    depletion: Prior
    within: Annotated[tuple[Positive, Positive], "(lowest K, highest K)"] = field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.depletion.check_within("Depletion", 0, np.inf)
        LogUniform(*self.within)

    @property
    def support(self) -> tuple[float, float]:
        return self.within

    def from_normal(self, z: Floats) -> Floats:
        return LogUniform(*self.within).from_normal(z)

    def _log_density(self, x: Floats) -> Floats:
        return np.zeros_like(x)  # `Target` adds the density of the depletion


class Target:
    """Deviations are estimated as standard normals, and handed on as log deviations."""

    def __init__(self, model: OperatingModel, records: Records | None = None) -> None:
        self.model, self.records = model, records or Records.of(model)
        self.priors = {
            name: x
            for name, x in model.all_parameters.items()
            if isinstance(x, Prior) and name not in model.shared
        }
        if any(isinstance(x, FromDepletion) for k, x in self.priors.items() if k != "K"):
            raise InputError("FromDepletion is a prior for K alone.")
        for prior in self.priors.values():
            while isinstance(prior, Truncated | Shared):
                if isinstance(prior := prior.prior, FromDepletion):
                    raise InputError(
                        "FromDepletion cannot be shared. To truncate FromDepletion, narrow its own "
                        "prior or range."
                    )
        self._years = model.parts.past.deviation_years
        self.deviations = [column(DEVIATION, year) for year in self._years]
        standard = dict.fromkeys(self.deviations, Normal(0, 1))
        transform: Transform | None = None
        if standard:
            transform = (
                States(self) if model.parts.dynamics.noise_multiplies_biomass else Cohorts.of(self)
            )
        self.problem = Problem(
            self.priors | standard, self._log_likelihood, len(standard), transform
        )

    def draws(self, values: Mapping[str, Floats]) -> dict[str, Any]:
        """From the values of `problem` to those that the model takes."""
        if not (self.deviations and self.model.deviations):
            return dict(values)
        own, years = deviation_settings(self.model, values), self._years
        normal = np.stack([values[name] for name in self.deviations])
        scaled = self.model.deviations.scale(own, years, normal, None)
        return {name: values[name] for name in self.priors} | {DEVIATION: Annual(years, scaled)}

    def at(self, z: Floats) -> dict[str, Any]:
        return self.draws(self.problem.values(z))

    def history(self, z: Floats, rows: Ints | None = None, every_year: bool = False) -> History:
        records = self.records if rows is None else self.records.select(rows)
        every_year |= bool(self.model.status_priors)
        return History(self.model, self.at(z), len(z), records, every_year)

    def _log_likelihood(self, values: Mapping[str, Floats], count: int) -> Floats:
        draws = self.draws(values)
        history = History(self.model, draws, count, self.records, bool(self.model.status_priors))
        misfit = sum(status.penalties(history).values(), history.total_nll())
        score = np.where(history.supplied(), -misfit, -np.inf)
        if isinstance(prior := self.model.K, FromDepletion):
            # From a density that is flat in log K to the prior's on depletion.
            nudged = History(
                self.model, draws | {"K": draws["K"] * np.exp(1e-6)}, count, self.records
            )
            slope = np.abs(nudged.depletion - history.depletion) / 1e-6
            width = np.log(prior.within[1] / prior.within[0])
            score += prior.depletion.log_density(history.depletion) + np.log(slope * width)
        return score

    def penalties(self, z: Floats, history: History) -> dict[str, Floats]:
        """Negative log prior densities, of the parameters themselves and with no Jacobian."""
        p = as_columns(history.stock.p)
        found = {f"{k} prior": -x.log_density(p[k]) for k, x in self.priors.items()}
        if isinstance(self.model.K, FromDepletion):
            found["K prior"] = -self.model.K.depletion.log_density(history.depletion)
        if self.deviations:
            found["deviations"] = -total(Normal(0, 1).log_density(z.T[len(self.priors) :]))
        return found | status.penalties(history)
