"""An operating model from a life history alone."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from mse.conditioning.target import FromDepletion
from mse.data.fishery import Data, LengthComposition, Series
from mse.errors import InputError
from mse.model.forcing import Deviations
from mse.observation.index import Index
from mse.observation.lengths import LengthSample, round_classes
from mse.priors import Drawn, Parameter, Prior
from mse.priors.parameters import FiniteParameter, NonNegativeParameter, PositiveParameter
from mse.settings import checks
from mse.settings.ranges import Range, check
from mse.settings.spec import Spec
from operating_models.biology import Biology
from operating_models.curves import LengthLogistic, VonBertalanffy
from operating_models.life_history.past import Bounds, LifeHistoryModel, PastF, ranged

_FISH_MEASURED = 200


@dataclass(frozen=True, kw_only=True)
class LifeHistory(Spec):
    """Each value is a number, a (low, high) range or a prior, and they are drawn independently.

    Length is l_inf (1 - exp(-k (age - t0))), spread by `length_cv`, and weight grows with its
    power `b`. Half of the fish are mature at `l50`, and 95% when `maturity_width` longer: by
    default, a tenth of l50.
    """

    l_inf: PositiveParameter | Bounds
    k: PositiveParameter | Bounds
    M: PositiveParameter | Bounds
    l50: PositiveParameter | Bounds
    steepness: Annotated[Parameter, Range(above=0.2)] | Bounds
    t0: FiniteParameter | Bounds = 0.0
    b: PositiveParameter | Bounds = 3.0
    maturity_width: PositiveParameter | Bounds | None = None
    length_cv: Annotated[Parameter, Range(above=0, below=0.5)] | Bounds = 0.1
    recruitment_sigma: NonNegativeParameter | Bounds = 0.5
    autocorrelation: Annotated[Parameter, Range(above=-1, below=1)] | Bounds = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, ranged(f"LifeHistory {name}", value))
            if isinstance(value, Drawn):
                raise InputError(
                    f"LifeHistory {name} cannot be Drawn(). Use AgeStructured for that."
                )
        super().__post_init__()
        l50, l_inf = _at(self.l50, 0.5), _at(self.l_inf, 0.5)
        if not 0.1 * l_inf < l50 < l_inf:
            raise InputError(
                f"LifeHistory l50, {l50:.4g}, must be below l_inf, {l_inf:.4g}, and over a tenth "
                "of it. Give both in one unit."
            )

    def biology(self, plus_group: int | None = None) -> Biology:
        """By default the plus group is the age that 1% reach without fishing, at a low M."""
        width = _at(self.l50, 0.5) / 10 if self.maturity_width is None else self.maturity_width
        growth: dict[str, Any] = {name: getattr(self, name) for name in ("l_inf", "k", "t0", "b")}
        if plus_group is None:
            plus_group = min(max(math.ceil(math.log(100) / _at(self.M, 0.1)), 4), 150)
        longest = _at(self.l_inf, 0.999) * (1 + 3.5 * _at(self.length_cv, 0.999))
        return Biology(
            plus_group=plus_group,
            # The weight of a fish only sets the number of recruits, which no result shows.
            weight=VonBertalanffy(a=1e-5, **growth),
            maturity=LengthLogistic(self.l50, width),  # type: ignore[arg-type]
            length_cv=self.length_cv,
            length_classes=round_classes(longest).tolist(),
        )

    def model(
        self,
        past: PastF | Data,
        *,
        depletion: Parameter | Bounds | None = None,
        lengths: Mapping[str, LengthSample | LengthComposition] | None = None,
        plus_group: int | None = None,
        unit: str | None = None,
        **settings: Any,
    ) -> LifeHistoryModel:
        """An `AgeStructured` model, which takes any of that class's other `settings`.

        past: a pattern of F, or real catches with the `depletion` in their last year.
        lengths: real samples, which are fitted, or how simulated ones are taken. By default, 200
            fish of the catch are measured each year.
        indices, lengths, ages: those without real values get `simulated_years` of a made-up past.
        K, unit: with a pattern of F they only set the scale, by default 1,000 t.
        """
        checks.instance("past", past, (PastF, Data), "PastF(...), or catches from mse.read_data")
        checks.instance("lengths", lengths or {}, Mapping, "a dict of name: sample")
        checks.instance("fleets", fleets := settings.get("fleets", {}), Mapping, "a dict")
        if isinstance(past, PastF):
            if depletion is not None:
                raise InputError("A pattern of F sets the depletion, so leave depletion out.")
            data = past.marking(list(fleets) or ["catch"], unit or "t")
            settings = {"past": past, "K": 1000.0} | settings
        else:
            if unit is not None:
                raise InputError("The catches have their own unit, so leave unit out.")
            if (depletion is None) != ("K" in settings):
                raise InputError(
                    "With real catches, give either depletion, the share of the unfished spawning "
                    "biomass that was left in their last year, such as (0.2, 0.5), or K."
                )
            data = past
            settings = settings if depletion is None else {"K": _scale(data, depletion)} | settings
        real = {k: x for k, x in (lengths or {}).items() if isinstance(x, LengthComposition)}
        samples = {k: x for k, x in (lengths or {}).items() if k not in real}
        if lengths is None and not data.lengths:
            name = (
                next(iter(fleets or data.catches)) if fleets or len(data.catches) == 1 else "catch"
            )
            samples = {name: LengthSample(size=_FISH_MEASURED)}
        data, made_up = _with_indices(data, settings)
        usual: dict[str, Any] = {"M": self.M, "steepness": self.steepness}
        if self.recruitment_sigma != 0:
            noise: Any = self.recruitment_sigma, self.autocorrelation
            usual["deviations"] = Deviations(noise[0], autocorrelation=noise[1])
        return LifeHistoryModel(
            replace(data, lengths={**data.lengths, **real}),
            self.biology(plus_group),
            **{"catch_equation": "baranov", "lengths": samples} | usual | settings | made_up,
        )


def _at(value: Any, probability: float) -> float:
    return float(value.quantile(probability) if isinstance(value, Prior) else value)


def _scale(data: Data, depletion: Parameter | Bounds) -> FromDepletion:
    if not (catches := data.catch.values).any():
        raise InputError("Every catch is 0, which gives the stock no scale. Check the catches.")
    prior = ranged("depletion", depletion)
    if not isinstance(prior, Prior):
        checks.number("depletion", prior, above=0, below=1)
        prior = ranged("depletion", (0.999 * prior, 1.001 * prior))
    assert isinstance(prior, Prior)
    checks.number("The median depletion, a fraction of K,", _at(prior, 0.5), above=0, below=1)
    return FromDepletion(prior, within=(catches.max() / 10, 1000 * catches.sum()))


def _with_indices(data: Data, settings: Mapping[str, Any]) -> tuple[Data, dict[str, Any]]:
    """An index without real values gets a placeholder in the data."""
    indices = settings.get("indices", {})
    check("indices", indices, Mapping[str, Index])
    indices, names = dict(indices), tuple(x for x in indices if x not in data.indices)
    for name in names:
        index = indices[name]
        if not (isinstance(index.sigma, Prior) or checks.is_number(index.sigma)):
            raise InputError(
                f"The data have no index {name!r}. To simulate one, give its error, as in "
                "mse.Index(sigma=0.2)."
            )
        if not (isinstance(index.catchability, Prior) or checks.is_number(index.catchability)):
            indices[name] = index.replace(catchability=1.0)
    marks = dict.fromkeys(names, Series(data.years, np.ones(len(data.years))))
    data = replace(data, indices={**data.indices, **marks})
    return data, {"indices": indices, "simulated_indices": names}
