"""Reference points and limits by name: what each measures, its symbol, and its values."""

import re
from typing import Any, Literal

import numpy as np

from mse.errors import InputError, unknown
from mse.numerics.arrays import Floats
from mse.priors.values import RUN_K
from mse.simulation.trajectories import Trajectories

Kind = Literal["biomass", "F", "harvest rate", "catch"]

_FIELDS = ("K", "b_msy", "initial_biomass", "msy", "harvest_rate_msy")
_SYMBOLS = {
    "K": "K",
    RUN_K: "run K",
    "initial_biomass": "starting biomass",
    "dynamic_b0": "dynamic B0",
    "msy": "MSY",
}
_TARGET = re.compile(r"(b|f|harvest_rate|yield)_(msy|01|spr.+|depletion.+)")
_PREFIXES: dict[str, tuple[Kind, str]] = {
    "b": ("biomass", "B"),
    "f": ("F", "F"),
    "harvest_rate": ("harvest rate", "U"),
    "yield": ("catch", "Y"),
}
_AN_F = re.compile(r"f(_.*|lim|pa|msy.*|mgt|max|med|crash|cap|tar.*|upper|lower|p?\.?\d.*)", re.I)
_A_BIOMASS = re.compile(r"(msy.?)?s?s?b(_.*|lim|pa|msy|mgt|loss|trig.*|tar.*|esc.*|\d.*)", re.I)


def kind(name: str) -> Kind | None:
    """What it is a level of, or None for a limit whose name does not say."""
    if target := _TARGET.fullmatch(name):
        return _PREFIXES[target[1]][0]
    if name in _SYMBOLS:
        return "catch" if name == "msy" else "biomass"
    return "F" if _AN_F.fullmatch(name) else "biomass" if _A_BIOMASS.fullmatch(name) else None


def is_limit(name: str) -> bool:
    """Whether the user gave it, where the model works the others out."""
    return name not in _SYMBOLS and not _TARGET.fullmatch(name)


def symbol(name: str) -> str:
    if target := _TARGET.fullmatch(name):
        return f"{_PREFIXES[target[1]][1]}_{target_symbol(target[2])}"
    return _SYMBOLS.get(name, name)


def target_symbol(target: str) -> str:
    if target.startswith("depletion"):
        return f"{target.removeprefix('depletion')}%B0"
    return "0.1" if target == "01" else f"{target.upper()}%" if target != "msy" else "MSY"


def check(name: str, wanted: Kind) -> None:
    """What can be told without the model, which may have limits of any name."""
    usual = [*_FIELDS, "dynamic_b0", "f_msy"]
    squashed = {each.replace("_", "").lower() for each in usual}
    if name not in usual and name.islower() and name.replace("_", "") in squashed:
        raise unknown("reference", name, usual)
    if (found := kind(name)) not in (None, wanted):
        raise InputError(
            f"relative_to={name!r} is a level of {found}, and this statistic needs one of {wanted}."
        )


def of_model(model: Any) -> list[str]:
    """The names that a model's trajectories will have."""
    names = [name for name in _FIELDS if name != "K" or model.parts.equilibria.has_unfished]
    return [*names, *model.references.names, *[RUN_K] * model.parts.equilibria.has_unfished]


def missing(name: str, known: list[str]) -> InputError:
    if name == "K":
        return InputError(
            "The model has no meaningful unfished biomass, K. Give relative_to one of its limits "
            f"or reference points: {', '.join(x for x in known if kind(x) in (None, 'biomass'))}."
        )
    return InputError(
        f"{unknown('reference', name, known)} A model has more when it is given "
        "references=mse.References(...)."
    )


def instantaneous(harvest_rate: Floats) -> Floats:
    """F, for a model that reports none of its own."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-harvest_rate)


def values(run: Trajectories, name: str | None) -> Floats:
    """Replicates by one column, or by years. With no name it is 1."""
    if name is None:
        return np.ones((len(run.biomass), 1))
    if name == "dynamic_b0" and name in run.series:
        return run.series[name]
    known: dict[str, Floats] = {**run.references, **{x: getattr(run, x) for x in _FIELDS}}
    if name == RUN_K:
        known.setdefault(RUN_K, run.K)
    if "f_msy" not in known:
        known["f_msy"] = instantaneous(run.harvest_rate_msy)
    if name not in known:
        raise missing(name, [*known, *{"dynamic_b0"} & set(run.series)])
    return known[name][:, None]
