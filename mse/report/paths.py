"""Replicates' paths through time, each joined to the history of its own posterior draw."""

import functools
import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mse.analysis.pooling import Pooled
from mse.analysis.scores import Scores, names
from mse.conditioning.summary import LEVELS
from mse.numerics.arrays import Floats, Ints
from mse.priors.values import RUN_K
from mse.statistics import yardsticks
from mse.statistics.chances import overfished, overfishing

_STORED = {  # what is shown: the stored variable, and what divides it
    "depletion": ("biomass", "K"),
    "biomass": ("biomass", None),
    "catch": ("catch", None),
    "tac": ("tac", None),
    "harvest_rate": ("harvest_rate", None),
    "over_b_msy": ("biomass", "b_msy"),
}
FISHING = "over_f_msy"
"""F over F_MSY or, in a model without an F of its own, the same for the harvest rate."""
_PAST = ("biomass", "harvest_rate", "F")
_GOLDEN = 0.6180339887498949


def limits_of(fit: xr.Dataset) -> dict[str, float]:
    """Those that the user gave, such as Blim."""
    return dict(json.loads(fit.attrs.get("limits", "{}")))


def has_F(fit: xr.Dataset) -> bool:
    """Whether status is judged by an F of the model's own, and not by the harvest rate."""
    return "F" in fit and "f_msy" in fit["quantity"].values


def status(fit: xr.Dataset) -> tuple[Floats, Floats]:
    """Biomass and fishing: draws by the years with a catch, each over its own value at MSY."""
    rate, at_msy = ("F", "f_msy") if has_F(fit) else ("harvest_rate", "harvest_rate_msy")
    points = fit["draws"].sel(quantity=["b_msy", at_msy]).values.reshape(-1, 2, 1)
    with np.errstate(all="ignore"):
        return fit["biomass"].values[:, :-1] / points[:, 0], fit[rate].values[:, :-1] / points[:, 1]


@dataclass(frozen=True, eq=False)
class Spread:
    years: Ints
    levels: Floats
    """The five quantiles by years."""
    examples: Floats
    """Some replicates by years: the same ones in the past and under every procedure."""

    def last(self, count: int) -> "Spread":
        kept = slice(max(0, len(self.years) - count), None)
        return Spread(self.years[kept], self.levels[:, kept], self.examples[:, kept])

    def then(self, later: "Spread") -> "Spread":
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        return Spread(*(np.hstack(pair) for pair in pairs))


def has_run_K(root: xr.Dataset) -> bool:
    return RUN_K in names(root, "reference")


class Paths:
    """One scenario, or a weighted set of them."""

    def __init__(self, scores: Scores, fits: Mapping[str, xr.Dataset], weights: Floats) -> None:
        self._scores, self._rows, root = scores, np.flatnonzero(weights), scores.dataset
        self._fits = [fits[scores.scenarios[row]] for row in self._rows]
        self._weights = weights[self._rows]
        self.years: Ints = root["year"].values
        self.series = names(root, "series") if "series_value" in root else []
        """The further quantities that this study has, such as F and discards."""
        # Evenly spread numbers pick each example's scenario in proportion to the weights.
        replicates = np.arange(min(100, root.sizes["replicate"]))
        shares = self._weights.cumsum()[:-1] / self._weights.sum()
        self._examples = np.searchsorted(shares, (0.2 + _GOLDEN * replicates) % 1), replicates
        self.past = functools.cache(self._past)
        self.future = functools.cache(self._future)
        self._each = functools.cache(self._stored)

    def _stored(self, name: str) -> Floats:
        """K is the one that risks are judged by."""
        root = self._scores.dataset
        values = root[name].values
        if name == "K" and has_run_K(root):
            own = root["reference_value"].sel(reference=RUN_K).values
            values = np.where(np.isnan(own), values, own)
        return np.asarray(values[self._rows])

    @property
    def has_F(self) -> bool:
        return bool(self._scores.has_F[self._rows].all())

    def limits(self, kind: str) -> dict[str, float]:
        """Those of "biomass" or of "F" that the user gave all these scenarios alike."""
        first, *others = map(limits_of, self._fits)
        return {
            name: x
            for name, x in first.items()
            if yardsticks.kind(name) == kind and all(each.get(name) == x for each in others)
        }

    def reference(self, name: str, over: str | None = None) -> float:
        """The median of a reference point."""
        values = self._scores.at_msy(self._rows) if name == "f_msy" else self._each(name)
        values = values / (self._each(over) if over else 1)
        return float(self._mixture(values[..., None]).quantiles([0.5])[0, 0])

    def _past(self, quantity: str) -> Spread:
        """For the years that every scenario models."""
        stored, over = _STORED.get(quantity, (quantity, None))
        firsts = [int(fit.variables["year"].values[0]) for fit in self._fits]
        years = np.arange(max(firsts), self.years[0])
        known = quantity == FISHING or (stored in _PAST and all(stored in x for x in self._fits))
        if not (known or stored == "catch"):
            return self._spread(years[:0], np.empty((*self._each("draw").shape, 0)))
        tables = []
        for fit, first, draw in zip(self._fits, firsts, self._each("draw"), strict=True):
            columns = years - first
            if stored == "catch":
                total = np.nansum(fit.variables["catch"].values, axis=0)[columns]
                tables.append(np.broadcast_to(total, (len(draw), len(years))))
            elif quantity == FISHING:
                tables.append(status(fit)[1][np.ix_(draw, columns)])
            else:
                tables.append(fit.variables[stored].values[np.ix_(draw, columns)])
        return self._spread(years, self._relative(np.array(tables), over))

    def _future(self, quantity: str, procedure: str) -> Spread:
        return self._spread(self.years, self._values(quantity, procedure))

    def quadrants(self, procedure: str) -> dict[str, float]:
        """The chance of each Kobe quadrant in the final year."""
        biomass, rate = (self._values(x, procedure)[..., -1] for x in ("biomass", FISHING))
        low = overfished(biomass, self._each("b_msy"))
        hard = overfishing(rate, np.ones(1))
        inside = {
            "green": (1 - low) * (1 - hard),
            "orange": (1 - low) * hard,
            "yellow": low * (1 - hard),
            "red": low * hard,
        }
        shares = self._mixture(np.stack(list(inside.values()), axis=-1)).mean()
        return dict(zip(inside, shares.tolist(), strict=True))

    def _values(self, quantity: str, procedure: str) -> Floats:
        """Scenarios by replicates by years."""
        root = self._scores.dataset
        if quantity == FISHING:
            return self._scores.fishing(procedure, self._rows)
        if quantity not in _STORED:
            cell = root["series_value"].sel(procedure=procedure, series=quantity)
            return np.asarray(cell.isel(scenario=self._rows).values)
        stored, over = _STORED[quantity]
        values = self._scores.path(stored, procedure, self._rows)
        if stored == "catch" and "bycatch" in root:  # The recorded catches include it.
            values = values + np.nan_to_num(self._scores.path("bycatch", procedure, self._rows))
        return self._relative(values, over)

    def _relative(self, values: Floats, over: str | None) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return values / self._each(over)[..., None] if over else values

    def _mixture(self, values: Floats) -> Pooled:
        """Years stand where a mixture has procedures."""
        return Pooled.of(np.moveaxis(values, -1, 0), self._weights, None)

    def _spread(self, years: Ints, values: Floats) -> Spread:
        return Spread(years, self._mixture(values).quantiles(LEVELS).T, values[self._examples])
