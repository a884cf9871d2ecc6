"""Everything that an age-structured model is given by age or length, checked and labelled."""

import functools
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.priors import Drawn, Prior
from mse.priors.parameters import check_parameter
from mse.settings import checks
from operating_models.age_structured.varying import Place, Varying
from operating_models.curves import Constant, Lorenzen, VonBertalanffy, as_curve

_FRACTION, _AMOUNT = {"at_least": 0.0, "at_most": 1.0}, {"at_least": 0.0}
_CLASSES = 100


class Curves:
    """`settings` are by label, such as `M` or `trawl.selectivity`, and `leaves` are their parts."""

    def __init__(self, model: Any) -> None:
        self._model, biology, structure = model, model.biology, model.structure
        self.seasons = [f"season {s + 1}" for s in range(len(structure.seasons))]
        self._names = {"area": tuple(model.areas), "group": tuple(model.groups)}
        self._names["season"] = tuple(self.seasons) if len(self.seasons) > 1 else ()
        self.settings: dict[str, Varying] = {}
        self.years: dict[str, set[int]] = {"future_biology": set(), "future_selectivity": set()}
        """The years in which the fish, and the fishing, change."""

        self._add("weight", biology.weight, _AMOUNT)
        self._add("maturity", biology.maturity, _FRACTION, by_length=True)
        self._add_fishing()
        self._add("M", model.M, {"above": 0.0}, number=True)
        self._add("numbers", model.numbers, _AMOUNT)
        self._add("fecundity", biology.fecundity, _AMOUNT)
        self._add("length", biology.length, _AMOUNT)
        self._add("length_cv", biology.length_cv, {"above": 0.0, "at_most": 1.0}, number=True)
        self._add_places()
        self._check_lengths()
        self._check_lorenzen()

    @functools.cached_property
    def leaves(self) -> dict[str, Any]:
        """A Lorenzen M that holds everywhere lends its parameter the plain name M."""
        found = {k: x for setting in self.settings.values() for k, x in setting.leaves.items()}
        return ({"": found.pop("M")} if isinstance(found.get("M"), Lorenzen) else {}) | found

    def _add(
        self,
        label: str,
        value: Any,
        limits: Mapping[str, float],
        *,
        number: bool = False,
        by_length: bool = False,
        optional: tuple[str, ...] = (),
        part: str = "future_biology",
    ) -> None:
        """`number` is whether one number can stand for all ages even outside a dict."""
        ages = self._model.biology.ages

        def leaf(name: str, given: Any, inner: bool) -> Any:
            if isinstance(given, Lorenzen) and label == "M":
                return given
            if (number or inner) and (isinstance(given, Prior) or checks.is_number(given)):
                check_parameter(name, given, **limits)
                return Constant(given)
            curve = as_curve(name, given, ages, may_vanish=inner, **limits)
            if curve.by_length and not by_length:
                raise InputError(f"{name} must be by age, and {type(curve).__name__} is by length.")
            return curve

        if value is not None:
            self.settings[label] = Varying(label, value, leaf, self._names, optional)
            self.years[part] |= self.settings[label].years

    def _add_fishing(self) -> None:
        model = self._model
        gear = functools.partial(self._add, by_length=True, part="future_selectivity")
        for name, fleet in model.all_fleets.items():
            if name or model.selectivity is not None:
                gear(dotted(name, "selectivity"), fleet.selectivity, _FRACTION, optional=("area",))
            elif "group" in self.settings["maturity"].kinds:
                raise InputError("Maturity differs by group, so give the model a selectivity.")
            gear(dotted(name, "retention"), fleet.retention, _FRACTION, number=True)
            self._add(dotted(name, "catch_weight"), fleet.weight, _AMOUNT)
            self._add(dotted(name, "discard_weight"), fleet.discard_weight, _AMOUNT)
            if isinstance(fleet.seasons, Mapping):
                self.years["future_selectivity"] |= set(fleet.seasons)
        for name, curve in model.index_selectivity.items():
            if not isinstance(curve, str):
                if name in model.fleets:
                    raise InputError(
                        f"{name!r} names both a fleet and an index with a selectivity of its own. "
                        "Rename one, or give the index the fleet's name as its selectivity."
                    )
                gear(dotted(name, "selectivity"), curve, _FRACTION, optional=("area",))
        for name, weight in model.index_weight.items():
            if not isinstance(weight, str):
                self._add(dotted(name, "index_weight"), weight, _AMOUNT)

    def _add_places(self) -> None:
        model = self._model

        def share(name: str, given: Any, inner: bool) -> Constant:
            check_parameter(name, given, at_least=0, at_most=1)
            return Constant(given)

        for kind in ("groups", "areas"):
            labels = [f"recruits[{name}]" for name in getattr(model, kind)]
            for label, value in zip(labels, getattr(model, kind).values(), strict=True):
                self.settings[label] = Varying(label, value, share, {})
                self.years["future_biology"] |= self.settings[label].years
            for year in {0, *self.years["future_biology"]} if labels else ():
                shares = [self._leaf(label, Place(year)).value for label in labels]
                if all(map(checks.is_number, shares)) and abs(sum(shares) - 1) > 1e-6:
                    raise InputError(
                        f"The {kind}' shares of recruits sum to {sum(shares):g}, not 1."
                    )
        if model.movement and len(model.areas) < 2:
            raise InputError("movement needs two or more areas.")
        for origin, moves in model.movement.items():
            checks.one_of("area in movement", origin, model.areas)
            for goal, value in moves.items():
                checks.one_of(f"area to move to from {origin}", goal, set(model.areas) - {origin})
                label = f"movement[{origin}][{goal}]"
                self._add(label, value, _FRACTION, number=True, optional=("season", "group"))
            self._check_leaving(origin, [f"movement[{origin}][{goal}]" for goal in moves])

    def _check_leaving(self, origin: str, labels: list[str]) -> None:
        ages, structure = np.array(self._model.biology.ages, float)[:, None], self._model.structure
        settings = [self.settings[label] for label in labels]
        years = {0}.union(*(x.years for x in settings))
        for year, season, group in itertools.product(years, self.seasons, structure.groups):
            place = Place(year, season, origin, group)
            curves = [x.leaves[label] for x in settings if (label := x.at(place))]
            fixed = [values for x in curves if (values := x.fixed_at(ages)) is not None]
            if np.max(sum(fixed)) > 1 + 1e-9:
                raise InputError(f"The fractions that leave {origin!r} sum to more than 1.")

    def _leaf(self, label: str, place: Place) -> Any:
        setting = self.settings[label]
        return setting.leaves[setting.at(place) or ""]

    @property
    def growth(self) -> str:
        """The setting that gives mean lengths."""
        return "length" if "length" in self.settings else "weight"

    def _check_lengths(self) -> None:
        if "length_cv" not in self.settings:
            for label, curve in self.leaves.items():
                if getattr(curve, "by_length", False):
                    raise InputError(f"{label} is by length, so give Biology a length_cv.")
        elif self.growth == "weight":
            curves = self.settings["weight"].leaves.values()
            if not all(isinstance(x, VonBertalanffy) for x in curves):
                raise InputError(
                    "With a length_cv, give Biology a length, or a VonBertalanffy weight."
                )

    def _check_lorenzen(self) -> None:
        if any(isinstance(x, Lorenzen) for x in self.settings["M"].leaves.values()):
            middle = np.array(self._model.biology.ages)[:, None] + 0.5
            for weight in self.settings["weight"].leaves.values():
                if (values := weight.fixed_at(middle)) is not None and not values.all():
                    raise InputError("Lorenzen M needs a mid-year weight above zero at every age.")

    @functools.cached_property
    def edges(self) -> Floats | None:
        """Length classes that reach past the longest fish that the priors allow."""
        biology = self._model.biology
        if biology.length_cv is None or biology.length_classes is not None:
            return None if biology.length_cv is None else np.array(biology.length_classes)
        ages = np.array(biology.ages)[:, None] + 1.0

        def highest(label: str) -> float:
            found = []
            for curve in self.settings[label].leaves.values():
                p = {name: _high(x) for name, x in curve.parameters().items()}
                found.append(curve.length_at(ages, p).max())
            return float(max(found))

        return np.linspace(0, highest(self.growth) * (1 + 4 * highest("length_cv")), _CLASSES + 1)


def _high(value: Any) -> Floats:
    if isinstance(value, Drawn):
        raise InputError("With growth from imported draws, give Biology its length_classes.")
    return (
        value.quantile(np.array([0.999])) if isinstance(value, Prior) else np.array([value], float)
    )


def dotted(owner: str, name: str) -> str:
    return f"{owner}.{name}" if owner else name
