"""The reference points that a user asks for, besides those of MSY."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated

from mse.errors import InputError
from mse.priors.values import RUN_K
from mse.settings.ranges import OpenFraction, Positive, Range
from mse.settings.spec import Spec

COLLAPSE = 0.05
"""A stock under this fraction of K is flagged as collapsed."""

KINDS = ("b", "f", "harvest_rate", "yield")
"""Each target gives an equilibrium biomass, F, harvest rate and catch."""


Target = tuple[str, float]
"""What an equilibrium must meet: its "spr", "depletion", "slope" or "F", and the level."""


def proxy(f_msy: float | str | None) -> Target | None:
    """None is the top of the yield curve."""
    if f_msy is None or f_msy == "maximum":
        return None
    if not isinstance(f_msy, str):
        return "F", float(f_msy)
    if f_msy == "01":
        return "slope", 0.1
    if not (found := re.fullmatch(r"(spr|depletion)([1-9]\d?(\.\d+)?)", f_msy)):
        raise InputError(
            f'References f_msy must be an F, or like "spr40", "depletion40", "01" or "maximum", '
            f"not {f_msy!r}."
        )
    return found[1], float(found[2]) / 100


def in_words(target: Target | None) -> str:
    if target is None:
        return "at the top of the yield curve"
    return {
        "F": f"set to {target[1]:.3g}",
        "slope": "taken to be F0.1",
        "spr": f"taken to be the F that leaves {target[1]:.0%} of the spawning per recruit",
        "depletion": f"taken to be the F that leaves {target[1]:.0%} of the unfished stock",
    }[target[0]]


@dataclass(frozen=True, kw_only=True)
class References(Spec):
    """Further reference points, for statistics and plots to be relative to.

    `spr` lists fractions of the unfished spawning output per recruit, and `depletion` fractions
    of K. `f01` is where the slope of yield per recruit is a tenth of that at the origin.
    `dynamic_b0` follows each replicate as if it had never been fished. `limits` are fixed
    numbers by name, such as {"Blim": 1e5}: in the unit of spawning output, or an F if the name
    starts with F.

    `f_msy` is what stands for F_MSY, and so sets B_MSY and MSY: an F; a proxy, such as "spr40",
    "depletion40" or "01"; or "maximum", the top of the yield curve. By default it is that top,
    unless an imported assessment has a proxy.
    """

    spr: Annotated[Sequence[OpenFraction], "a list, such as [0.4]"] = ()
    depletion: Annotated[Sequence[OpenFraction], "a list, such as [0.4]"] = ()
    f01: bool = False
    dynamic_b0: bool = False
    limits: Mapping[str, Positive] = field(default_factory=dict)
    f_msy: Annotated[float, Range(above=0, at_most=10)] | str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for kind in ("spr", "depletion"):
            object.__setattr__(self, kind, tuple(getattr(self, kind)))
        if isinstance(self.f_msy, str):
            proxy(self.f_msy)
        taken = {
            "K",
            "unfished",
            "virgin",
            RUN_K,
            "msy",
            "b_msy",
            "harvest_rate_msy",
            "dynamic_b0",
            *self.computed,
        }
        for name in self.limits:
            if name in taken or not name.strip():
                raise InputError(f"A limit cannot be called {name!r}. Give it another name.")

    @property
    def targets(self) -> dict[str, Target]:
        """The kind and level of each, under names such as `spr40`."""
        levels = [*(("spr", x) for x in self.spr), *(("depletion", x) for x in self.depletion)]
        named = {f"{kind}{100 * level:.6g}": (kind, level) for kind, level in levels}
        return named | ({"01": ("slope", 0.1)} if self.f01 else {})

    @property
    def computed(self) -> list[str]:
        return ["f_msy", *(f"{kind}_{name}" for name in self.targets for kind in KINDS)]

    @property
    def names(self) -> list[str]:
        """Of all that results can be relative to, besides K and the MSY points."""
        return [*self.computed, *self.limits, *["dynamic_b0"] * self.dynamic_b0]
