"""Reference points: equilibria that give the largest catch, or that meet a target."""

import math

import numpy as np

from mse.errors import InputError
from mse.model.contract import OperatingModel
from mse.model.targets import COLLAPSE, Target
from mse.numerics.arrays import Floats
from mse.numerics.roots import best_rate, reaching
from mse.priors.values import Values

_STEP = 1e-5


def reference_points(model: OperatingModel, p: Values, more: bool = False) -> dict[str, Floats]:
    """MSY, and the biomass and harvest rate that give it, within the maximum harvest rate.

    With `more`, also those that the model's `references` ask for. NaN is a failed search, or a
    target that no fishing within the maximum can reach.
    """
    best = model.parts.equilibria.at(p, msy_level(model, p))
    found = {"msy": best.catch, "b_msy": best.biomass, "harvest_rate_msy": best.harvest_rate}
    if more and (unfished := model.parts.equilibria.unfished(p)) is not None:
        found["unfished"] = unfished
    if model.parts.dynamics.reports_F:
        found["f_msy"] = best.F
    if more:
        for name, (kind, target) in model.references.targets.items():
            point = model.parts.equilibria.at(
                p, np.nan_to_num(level := _meeting(model, p, kind, target))
            )
            values = point.biomass, point.F, point.harvest_rate, point.catch
            for what, value in zip(("b", "f", "harvest_rate", "yield"), values, strict=True):
                found[f"{what}_{name}"] = np.where(np.isnan(level), np.nan, value)
    return found


def top_level(model: OperatingModel, p: Values) -> Floats:
    """The level of fishing with most catch."""
    level, cap = model.harvest_rate_msy(p), model.max_harvest_rate
    if level is None:
        level = best_rate(lambda x: model.parts.equilibria.at(p, x).catch, len(p["K"]), cap)
    return np.minimum(level, cap)


def has_top(model: OperatingModel, p: Values, least: float = 0) -> bool:
    """Not if the hardest fishing gives nearly as much, or the top is at the brink of collapse or
    under the `least` depletion."""
    level, cap = top_level(model, p), model.max_harvest_rate
    top, beyond, hardest = (
        model.parts.equilibria.at(p, np.minimum(x, cap))
        for x in (level, 1.05 * level, 1 + 0 * level)
    )
    brink = (top.biomass < max(least, COLLAPSE) * p["K"]) | (beyond.catch < 0.5 * top.catch)
    return not np.any(brink | (hardest.catch > 0.99 * top.catch))


def proxy_level(model: OperatingModel, p: Values, target: Target) -> Floats:
    """NaN where it is out of reach, and 0 where the stock cannot bear it."""
    level = _meeting(model, p, *target)
    return np.where(
        model.parts.equilibria.at(p, np.nan_to_num(level)).biomass > 0.01 * p["K"], level, 0 * level
    )


def msy_level(model: OperatingModel, p: Values) -> Floats:
    """A draw that cannot reach the proxy, or cannot bear it, has the top of its own yield."""
    if (target := model.parts.equilibria.msy_definition[0]) is None:
        return top_level(model, p)
    borne = (level := proxy_level(model, p, target)) > 0
    if model.references.f_msy is not None and not borne.any():
        raise _out_of_reach(model)
    return level if borne.all() else np.where(borne, level, top_level(model, p))


def target_F(model: OperatingModel, p: Values, target: Target) -> Floats:
    if np.isnan(level := _meeting(model, p, *target)).any():
        raise _out_of_reach(model)
    return model.parts.equilibria.at(p, level).F


def _out_of_reach(model: OperatingModel) -> InputError:
    return InputError(
        f"References f_msy={model.references.f_msy!r} is out of reach: no harvest rate up to "
        f"{model.max_harvest_rate:g} gives it and leaves a stock. Choose another, or raise "
        "max_harvest_rate."
    )


def sound_reference_points(model: OperatingModel, p: Values) -> dict[str, Floats]:
    """All that the model asks for, or an error that says which could not be found."""
    found = reference_points(model, p, more=True)
    count = len(p["K"])
    if failed := int(np.isnan(found["msy"]).sum()):
        raise InputError(
            f"The search for MSY found no equilibrium in {failed} of {count} draws. Check that "
            "every fleet with a share of the TAC can land some fish. If a model of your own "
            "cycles under steady fishing, write its equilibrium method."
        )
    for name in model.references.targets:
        if failed := int(np.isnan(found[f"b_{name}"]).sum()):
            raise InputError(
                f"The reference point {name if name != '01' else 'F0.1'} is out of reach in "
                f"{failed} of {count} draws: no harvest rate up to {model.max_harvest_rate:g} "
                "gives it. Choose another level, or raise max_harvest_rate."
            )
    return found


def _meeting(model: OperatingModel, p: Values, kind: str, target: float) -> Floats:
    """The level of fishing at which something that falls from 1 comes down to the target."""

    def slope(level: Floats) -> Floats:
        low, high = (
            model.parts.equilibria.at(p, level + side * _STEP * (1 - level)) for side in (0, 1)
        )
        assert low.catch_per_recruit is not None and high.catch_per_recruit is not None
        return (high.catch_per_recruit - low.catch_per_recruit) / (high.F - low.F)

    def fallen(level: Floats) -> Floats:
        if kind == "slope":
            return 1 - slope(level) / origin
        point = model.parts.equilibria.at(p, level)
        if kind == "F":
            return -np.expm1(-point.F)
        return 1 - (point.biomass / K if point.spr is None or kind != "spr" else point.spr)

    ones, target = np.ones(len(p["K"])), math.exp(-target) if kind == "F" else target
    K = p["K"] if (moved := model.parts.equilibria.unfished(p)) is None else moved
    origin = slope(0 * ones) if kind == "slope" else ones
    level = reaching(fallen, (1 - target) * ones, 0.05 * ones, model.max_harvest_rate)
    return np.where(np.abs(fallen(np.nan_to_num(level)) - 1 + target) < 1e-6, level, np.nan)
