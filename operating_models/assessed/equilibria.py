"""The MSY of an assessment with ages: the user's, the run's own, or a proxy."""

from functools import cached_property

import numpy as np

from mse.errors import InputError
from mse.long_term.study import found_F
from mse.model.reference_points import has_top, proxy_level, target_F, top_level
from mse.model.targets import Target, in_words, proxy
from mse.numerics.arrays import Floats
from mse.priors.values import LEVEL, RUN_K, Values
from operating_models.assessed.cap import usual_cap
from operating_models.assessed.draws import DrawBuilder
from operating_models.assessed.settings import AssessedSettings
from operating_models.population.steady import PopulationEquilibria
from operating_models.population.year import Year

LEAST = 0.1
"""No target leaves less of the stock. A search that found no top can stop anywhere."""
USUAL_SPR = 0.4
_OWN_TOP = "own_top"
"""Among values: the top of their yield is wanted, whatever their curve."""


class AssessedEquilibria(PopulationEquilibria):
    model: AssessedSettings

    def __init__(self, draws: DrawBuilder) -> None:
        super().__init__(draws.model)
        self._draws = draws

    @property
    def has_unfished(self) -> bool:
        return self.model.fitted_curves is None

    @property
    def _own_spr(self) -> float | None:
        """At the assessment's own MSY."""
        own = self.model.assessment.reported.references.get("spr_msy", 0)
        return own if LEAST <= own < 1 else None

    @cached_property
    def usual_cap(self) -> float:
        kind, level = proxy(self.model.assessment.proxy) or ("", 0)
        spr = level if kind == "spr" else self._own_spr or USUAL_SPR
        year = Year(self._draws.population.structure, *self._draws.population.future.lasting)
        return usual_cap(year, self.model.fishery, spr)

    @property
    def own_references(self) -> tuple[str, ...]:
        return (RUN_K,) if self.model.own_curve and self.model.recruitment_level else ()

    @cached_property
    def msy_definition(self) -> tuple[Target | None, str]:
        """The user's, or the run's. A yield curve without a real top needs a proxy too."""
        model = self.model
        target, why = proxy(model.references.f_msy), ""
        if model.fitted_curves and not target:
            F, why = found_F(model, self._draws.drawn, capped=model.references.f_msy is None)
            return ("F", F), why
        if model.fitted_curves and target and target[0] != "F":  # Such a study has one F_MSY.
            each = target_F(model, model.prepare(self._draws.parameters(False)), target)
            return ("F", float(each[0])), in_words(target)
        if model.references.f_msy is not None:
            return target, in_words(target)
        p, own = model.prepare(self._draws.parameters(False)), self._own_spr
        if target := proxy(model.assessment.proxy):
            why = f", as {model.assessment.proxy_reason}"
        elif has_top(model, self._unraised(p), LEAST if own else 0):
            return None, self._top_in_words
        else:
            target, why = ("spr", own or USUAL_SPR), ", as the yield has no real top"
            why += " and the assessment puts MSY there" if own else ""
        level = proxy_level(model, p, target)[0]
        if np.isnan(level) and model.max_harvest_rate < self.usual_cap:
            raise InputError(
                f"F_MSY is {in_words(target)}{why}. No harvest rate up to max_harvest_rate="
                f"{model.max_harvest_rate:g} gives it. Raise that or leave it out, or give "
                "references=mse.References(f_msy=...)."
            )
        if not level > 0:
            return target, f"{self._top_in_words}, as the stock cannot reach or bear its proxy"
        return target, in_words(target) + why

    @property
    def _raised(self) -> float:
        """The factor by which the import, and not the user, has raised the assessment's curve."""
        model = self.model
        if not model.own_curve:
            return 1.0
        factor = 1.0 if model.recruitment_level else model.own_curve.spread[2]
        return max(factor * model.own_curve.given.raised, 1.0)

    def _unraised(self, p: Values) -> Values:
        if self._raised == 1:
            return p
        p = {**p, LEVEL: p.get(LEVEL, np.ones(1)) / self._raised, _OWN_TOP: p["K"]}
        return self.model.prepare({**p, "K": self._draws.closed(p)})

    @property
    def _top_in_words(self) -> str:
        own = f" before recruitment is raised by {self._raised:.2f}"
        return in_words(None) + own * (self._raised != 1)

    def known_top(self, p: Values) -> Floats | None:
        """Raising a curve also makes it steeper, which must not raise the run's F_MSY."""
        if self._raised == 1 or _OWN_TOP in p or self.model.references.f_msy is not None:
            return None
        level = top_level(self.model, own := self._unraised(p))
        if (lives := own["K"] > 0).all():
            return level
        return np.where(lives, level, top_level(self.model, {**p, _OWN_TOP: p["K"]}))

    def unfished(self, p: Values) -> None:
        """K is that already."""
