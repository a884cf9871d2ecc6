"""The stored values of each statistic, and their summaries."""

import json
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.analysis import noise
from mse.analysis.factors import Factors, factors_of, levels_of
from mse.analysis.objective import Objective
from mse.analysis.pooling import Pooled
from mse.errors import InputError, unknown
from mse.numerics.arrays import Bools, Floats, Ints
from mse.settings import checks
from mse.statistics.measure import About

_QUANTILES = {"q025": 0.025, "median": 0.5, "q975": 0.975}
_HELD = 2**23
"""The most values of a trajectory that are read whole and kept: 64 MB."""
_ALL = slice(None)
COLUMNS = ("mean", *_QUANTILES, "mc_se")


def names(dataset: xr.Dataset, coordinate: str) -> list[str]:
    return [str(name) for name in dataset[coordinate].values] if coordinate in dataset else []


def tidy(labels: dict[str, Any], columns: dict[str, Any]) -> pd.DataFrame:
    """A row for each combination of the labels, from arrays with an axis for each."""
    index = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
    flat = {name: np.ravel(values) for name, values in columns.items()}
    return pd.DataFrame(flat, index).reset_index()


class Scores:
    """Reads each statistic once, when it is first needed."""

    def __init__(self, tree: xr.DataTree) -> None:
        self._tree = tree
        self.dataset = dataset = tree.to_dataset()
        self.scenarios, self.procedures = names(dataset, "scenario"), names(dataset, "procedure")
        described = json.loads(dataset.attrs.get("statistics", "{}")) if self.procedures else {}
        self.about = {name: About(**fields) for name, fields in described.items()}
        self.yearly = names(dataset, "yearly_statistic")
        self.weights: Floats = dataset["weight"].values
        self._read: dict[str, Floats] = {}
        self._summed: dict[str | None, Floats] = {}

    @cached_property
    def objectives(self) -> list[Objective]:
        return [Objective(**x) for x in json.loads(self.dataset.attrs.get("objectives", "[]"))]

    @cached_property
    def tuning(self) -> dict[str, dict[str, Any]]:
        """The outcome of each tuned procedure's search."""
        outcomes = json.loads(self.dataset.attrs.get("tuning", "{}")).items()
        return {k: x | {"targets": [Objective(**t) for t in x["targets"]]} for k, x in outcomes}

    def require_procedures(self) -> None:
        if not self.procedures:
            raise InputError("These results hold only fits. Run the experiment with procedures.")

    def values(self, statistic: str) -> Floats:
        """Procedures by scenarios by replicates, and by years if the statistic has them."""
        self.require_procedures()
        checks.one_of("statistic", statistic, self.about)
        if statistic not in self._read:
            if statistic in self.yearly:
                stored = self.dataset["yearly_score"].sel(yearly_statistic=statistic)
            else:
                # One pass over the file costs less than one for each statistic.
                stored = self.dataset["score"].load().sel(statistic=statistic)
            order = stored.load().transpose("procedure", "scenario", "replicate", ...)
            self._read[statistic] = order.values
        return self._read[statistic]

    def path(self, variable: str, procedure: str, scenarios: Ints | slice = _ALL) -> Floats:
        """A stored trajectory: scenarios by replicates by years."""
        stored = self.dataset.variables[variable]
        if stored.size <= _HELD:
            stored.load()
        cell = stored.isel(scenario=scenarios, procedure=self.procedures.index(procedure))
        return np.asarray(cell.values)

    @cached_property
    def draws(self) -> Ints:
        """Scenarios by replicates: which of the fit's draws each was."""
        return self.dataset["draw"].transpose("scenario", "replicate").values.astype(np.int64)

    @cached_property
    def has_F(self) -> Bools:
        """By scenario: whether it is judged by an F of its own, and not by the harvest rate."""
        root = self.dataset
        if "f_msy" not in names(root, "reference") or "F" not in names(root, "series"):
            return np.zeros(len(self.scenarios), dtype=bool)
        return np.asarray(root["reference_value"].sel(reference="f_msy").notnull().any("replicate"))

    def at_msy(self, scenarios: Ints | slice = _ALL) -> Floats:
        """Scenarios by replicates: that F, or harvest rate, at MSY."""
        root, own = self.dataset, self.has_F[scenarios, None]
        rate = root["harvest_rate_msy"].values[scenarios]
        if not own.any():
            return np.asarray(rate)
        return np.where(own, root["reference_value"].sel(reference="f_msy").values[scenarios], rate)

    def fishing(self, procedure: str, scenarios: Ints | slice = _ALL) -> Floats:
        """Scenarios by replicates by years: that F, or harvest rate, over its value at MSY."""
        found, own = self.path("harvest_rate", procedure, scenarios), self.has_F[scenarios]
        if own.any():
            F = self.dataset["series_value"].sel(procedure=procedure, series="F")
            found = np.where(own[:, None, None], F.isel(scenario=scenarios).values, found)
        with np.errstate(divide="ignore", invalid="ignore"):
            return found / self.at_msy(scenarios)[..., None]

    @cached_property
    def factors(self) -> Factors:
        return factors_of(self.scenarios)

    @cached_property
    def groups(self) -> dict[str, list[str]]:
        """The scenarios that have each level of each factor, under names like `h=0.7`."""
        levels = (levels_of(self.factors, factor) for factor in self.factors)
        return {name: members for each in levels for name, members in each.items()}

    def members(self, scenario: str) -> Floats:
        """1 for the scenario, or for each that has this level of a factor, and otherwise 0."""
        if scenario in self.scenarios:
            return np.eye(1, len(self.scenarios), self.scenarios.index(scenario)).ravel()
        if scenario not in self.groups:
            raise unknown("scenario", scenario, [*self.groups, *self.scenarios])
        return np.isin(self.scenarios, self.groups[scenario]).astype(float)

    def scenario_weights(self, scenario: str | None) -> Floats:
        """Of the weighted set, of one scenario alone, or of those with one level of a factor."""
        if scenario is None:
            return self.weights
        members = self.members(scenario)
        weights = members * self.weights if members @ self.weights else members
        return weights / float(weights.sum())

    def mixture(self, statistic: str, scenario: str | None = None) -> Pooled:
        return self.weighted(statistic, self.scenario_weights(scenario))

    def weighted(self, statistic: str, weights: Floats) -> Pooled:
        values = self.values(statistic)
        return Pooled.of(values, weights, self.about[statistic].higher_is_better, self.luck)

    def sample(self, scenario: str | None = None) -> Pooled:
        """A mixture without values, for what follows from the number of futures alone."""
        nothing = np.zeros((0, len(self.scenarios), self.dataset.sizes["replicate"]))
        return Pooled.of(nothing, self.scenario_weights(scenario), None, self.luck)

    @cached_property
    def luck(self) -> Ints | None:
        """None if all the scenarios met the same random numbers, or none."""
        luck = np.unique(names(self.dataset, "luck"), return_inverse=True)[1]
        return luck if luck.any() and self.noisy else None

    @cached_property
    def fit_groups(self) -> dict[str, xr.DataTree]:
        groups, places = self._tree.children["fits"].children, self.dataset["fit"].values
        return {name: groups[str(int(i))] for name, i in zip(self.scenarios, places, strict=True)}

    @cached_property
    def noisy(self) -> bool:
        """Even a mode-only fit can have a random future, through implementation error, say."""
        return any(fit.attrs["noisy"] for fit in self.fit_groups.values()) or any(
            (np.ptp(self.values(name), axis=2) > 0).any() for name in self.about
        )

    @cached_property
    def _causes(self) -> dict[str, list[noise.Cause]]:
        return noise.causes(self.dataset, self.fit_groups) if self.procedures else {}

    def quiet(self, weights: Floats | None = None) -> dict[str, list[noise.Cause]]:
        """The scenarios without process noise, among those with weight or else among all."""
        counted = set(self.scenarios if weights is None else np.array(self.scenarios)[weights > 0])
        return {name: why for name, why in self._causes.items() if name in counted}

    def is_chance(self, statistic: str) -> bool:
        values = self.values(statistic)
        return noise.is_chance(self.about[statistic], values)

    def untested(self, *objectives: Objective, weights: Floats | None = None) -> str:
        """Why one of these cannot be shown to hold, to follow "because". Otherwise empty.

        They are judged in the scenarios with `weights`, or else where each says.
        """
        for each in objectives:
            usual = None if each.every_scenario else self.weights
            quiet = self.quiet(usual if weights is None else weights)
            if quiet and (noise.on_tail(each) or self.is_chance(each.statistic)):
                return noise.reason(quiet, self.scenarios)
        return ""

    def direction(self, statistic: str) -> int:
        """1 if higher is better, and -1 if lower is."""
        self.values(statistic)
        if self.about[statistic].higher_is_better is None:
            raise InputError(
                f"It is not known whether a higher {statistic!r} is better. Define it as "
                "mse.statistics.Custom(function, higher_is_better=True), or False."
            )
        return 1 if self.about[statistic].higher_is_better else -1

    @cached_property
    def performance(self) -> pd.DataFrame:
        found = np.stack([self.summaries(name) for name in self.scenarios], axis=1)
        labels = {"scenario": self.scenarios, "procedure": self.procedures}
        return tidy(
            {**labels, "statistic": list(self.about)}, dict(zip(COLUMNS, found, strict=True))
        )

    @cached_property
    def pooled(self) -> pd.DataFrame:
        columns = dict(zip(COLUMNS, self.summaries(None), strict=True))
        for name in _QUANTILES:
            each = self.performance[name].to_numpy().reshape(len(self.scenarios), -1)
            columns[f"mean_of_{name}"] = self.weighted_mean(each)
        return tidy({"procedure": self.procedures, "statistic": list(self.about)}, columns)

    def weighted_mean(self, by_scenario: Floats) -> Floats:
        counted = self.weights > 0
        return np.asarray(np.average(by_scenario[counted], axis=0, weights=self.weights[counted]))

    def summaries(self, scenario: str | None) -> Floats:
        """Columns by procedures by statistics."""
        if scenario in self._summed:
            return self._summed[scenario]
        found = np.empty((len(COLUMNS), len(self.procedures), len(self.about)))
        weights = self.scenario_weights(scenario)
        for i, name in enumerate(self.about):
            mixture = self.weighted(name, weights)
            quantiles = mixture.quantiles(list(_QUANTILES.values()))
            found[:, :, i] = [mixture.mean(), *quantiles.T, mixture.mean_error()]
        return self._summed.setdefault(scenario, found)
