"""An assessment as an operating model, with the draws that stand in for a fit."""

import dataclasses
import glob
import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mse.assessment.model import Assessment
from mse.assessment.read import is_assessment, read_assessment, run_names
from mse.errors import InputError
from mse.long_term.study import found_F, study_points
from mse.model.forcing import Forcing
from mse.model.given import SOURCE_DRAW, Fitted, Given, Proof, Record
from mse.model.reference_points import has_top, proxy_level, target_F, top_level
from mse.model.stock import LEVEL
from mse.model.targets import Target, in_words, proxy
from mse.numerics.arrays import Floats
from mse.priors.values import RUN_K, Values
from operating_models.assessed import proof
from operating_models.assessed.past import index_value
from operating_models.assessed.production import AssessedProduction
from operating_models.assessed.recruitment import AUTOCORRELATION, SIGMA
from operating_models.assessed.sample import Sample
from operating_models.assessed.settings import LEAST, USUAL_SPR
from operating_models.assessed.stock import DECADE, RECENT, VIRGIN, AssessedStock
from operating_models.biology import FromYears

_OWN_TOP = "own_top"
"""Among values: the top of their yield is wanted, whatever their curve."""


@dataclass(frozen=True)
class Assessed(AssessedStock, Given):
    """The stock of an `mse.Assessment`. Its past is the assessment's own, and nothing is fitted.

    recruitment: `FittedRecruitment(...)`, in place of its own curve.
    recruitment_level: a lasting factor on the curve, or `FromYears(...)` for that of those years.
    deviations: future recruitment's. By default it varies as it did.
    future_biology, future_selectivity: `FromYears(...)`, in place of its own forecast's.
    tac_covers: whether TACs, catches and MSY are all dead "removals", or "landings".
    discard_survival: of the fish that a size limit makes the fleets release.
    ages, lengths: future samples, by the name of a fleet or an index.
    draws: how many to take from a covariance, or of fitted curves.
    error: the log error of the last numbers, if the assessment has only a point estimate.
    luck: the name of its random numbers. Each run of a `grid` has its own.
    """

    def __new__(cls, *args: Any, **settings: Any) -> Any:
        given = args[0] if args else settings.get("assessment")
        if isinstance(given, Assessment) and given.ages is None:
            return AssessedProduction(*args, **settings)
        return super().__new__(cls, *args, **settings)

    @classmethod
    def grid(
        cls, runs: str | os.PathLike[str] | Iterable[str | os.PathLike[str]], **settings: Any
    ) -> dict[str, "Assessed"]:
        """A model for each of some paths, or for each that a pattern such as "runs/*" matches."""
        if isinstance(runs, str | os.PathLike):
            pattern = str(Path(runs).expanduser())
            runs = sorted(glob.glob(pattern))  # noqa: PTH207 - Path.glob takes no absolute pattern
            runs = [x for x in runs if Path(x).is_dir() or is_assessment(Path(x))]
            if not runs:
                raise InputError(f"No run matches {pattern}.")
        paths = run_names([Path(x) for x in runs])
        return {k: cls(read_assessment(x), **{"luck": k, **settings}) for k, x in paths.items()}

    def record(self, noisy: bool) -> Record | None:
        if not noisy:
            return self._record(False) if self.assessment.best_fit else None
        return self._with_points if self.fitted_curves else self._drawn

    @cached_property
    def _with_points(self) -> Record:
        """Fitted curves have one F_MSY, and the points of a long run at it."""
        assert self.msy_proxy
        points = study_points(self, self._drawn.draws, self.msy_proxy[1])
        return dataclasses.replace(self._drawn, points=points)

    @cached_property
    def _drawn(self) -> Record:
        return self._record(True)

    def _record(self, noisy: bool) -> Record:
        draws = self._parameters(noisy)
        p = self.prepare(draws)
        past, years = p["past"], range(self.first_year, self.managed_year)
        rows, seen = [], {name: list[Floats]() for name in self.continued}
        for year in years:
            passage = past.passage(year)
            rows.append([past.spawning[year], passage.harvest_rate, passage.F, passage.recruits])
            for name in (k for k, x in self.continued.items() if year in x.series.years):
                seen[name].append(index_value(passage, self.yearly, name))
        blank, known = np.full_like(p["K"], np.nan), past.present[1]
        biomass = self.biomass(self._present(p, Forcing(self.max_harvest_rate)), p)
        rows.append([biomass, blank, blank, blank if known is None else known])
        fits = {}
        for name, index in self.continued.items():
            own, fit = index.draws(np.array(seen[name]), p["K"])
            draws |= {f"{name}.{key}": x for key, x in own.items()}
            fits[name] = Fitted(index.series.years, fit, index.sigma)
        draws |= {"M": self._mean_M(past) * np.ones_like(p["K"])} | self._last_deviation(p)
        tables, fitted = np.array(rows).swapaxes(0, 1), self.fitted_curves
        return Record(
            source=self.sample.source if noisy else "the best fit",
            draws=draws,
            biomass=tables[0],
            harvest_rate=tables[1],
            F=tables[2],
            recruits=tables[3],
            indices=fits,
            pairs=fitted.pairs(self.assessment) if fitted else None,
            warnings=self._cautions(noisy)
            + (fitted.cautions(self.assessment, p) if fitted else []),
        )

    def _parameters(self, noisy: bool) -> dict[str, Floats]:
        sample = self.sample if noisy else Sample()
        count = self.draws if noisy and self.fitted_curves and sample.count == 1 else sample.count
        ones = np.ones(count)
        if self.own_curve:
            sigma, rho, _ = self.own_curve.spread
            virgin = sample.values.get("K", self.own_curve.given.S0) * ones
            found = {
                "K": virgin,
                VIRGIN: virgin,
                "steepness": self.own_curve.steepness(sample) * ones,
            }
            found |= {SIGMA: sample.values.get("sigma", sigma) * ones, AUTOCORRELATION: rho * ones}
        else:
            assert self.fitted_curves
            scale = max(self.best.spawning[x][0] for x in range(self.first_year, self.managed_year))
            found = {"K": scale * ones, **self.fitted_curves.draws(self.assessment, count, noisy)}
        assert self.deviations
        for name, value in self.deviations.parameters().items():
            if isinstance(value, int | float):
                found[f"deviations.{name}"] = value * ones
        found |= {SOURCE_DRAW: np.arange(count, dtype=np.float64)} if noisy else {}
        if ((level := self._level(found, self.recruitment_level) * ones) != 1).any():
            found[LEVEL] = level
        elif self.fitted_curves and (recent := self._recent(found)):
            found[RECENT] = recent[1]
        if self.own_curve:
            if self.recruitment_level:
                found[RUN_K] = self._closed(found | {LEVEL: self._level(found, None) * ones})
            found["K"] = self._closed(found)
            if not (found["K"] > 0).all():
                raise InputError(
                    f"In {(found['K'] <= 0).sum()} of {count} draws the future's stock dies out "
                    "without any fishing. Choose other years for its biology or recruitment_level, "
                    "or try so poor a future as an event, with RegimeShift."
                )
        return found

    def _closed(self, p: Values) -> Floats:
        unfished = super().unfished(self.prepare(p))
        assert unfished is not None
        return unfished

    @property
    def own_references(self) -> tuple[str, ...]:
        return (RUN_K,) if self.own_curve and self.recruitment_level else ()

    def _level(self, p: Values, chosen: FromYears | float | None) -> Floats:
        """The factor on the curve that gives the future its mean recruitment."""
        excess = np.exp(self._excess(p))
        if isinstance(chosen, FromYears):
            ratio = self._over_curve(p, range(chosen.first, chosen.last + 1))
            return ratio / (1 if self.own_curve else excess)
        if not self.own_curve:
            return np.full(1, chosen or 1.0)
        level = np.full(1, chosen or self.own_curve.spread[2])
        return level * excess if SOURCE_DRAW in p else level

    def _over_curve(self, p: Values, years: range) -> Floats:
        prepared = self.prepare(p)
        recruits = sum(prepared["past"].numbers(year)[1] for year in years)
        return np.asarray(recruits / sum(self._on_curve(prepared, year) for year in years))

    @cached_property
    def recent_recruitment(self) -> FromYears | None:
        """The last ten years with estimated recruits, if theirs differ from the future's mean."""
        p = self._drawn.draws if self.fitted_curves else self._parameters(False)
        found = self._recent({name: x for name, x in p.items() if name != RECENT})
        return found and FromYears(found[0][0], found[0][-1])

    def _recent(self, p: Values) -> tuple[range, Floats] | None:
        """Those years, and each draw's recruits in them over that mean."""
        last = self.managed_year - 1
        if self.own_curve and (estimated := self.own_curve.given.deviations):
            last = min(int(estimated.years[-1]) + self.structure.lag, last)
        years = range(max(last + 1 - DECADE, self.first_year + self.structure.lag), last + 1)
        if len(years) < DECADE / 2:
            return None
        ratios = self._over_curve(p, years) / np.exp(self._excess(p))
        # Chance alone seldom moves a mean by more than 1.645 standard errors.
        chance = 1.645 * np.median(self._sigma(p)) / len(years) ** 0.5
        return (years, ratios) if abs(np.log(np.median(ratios))) > max(chance, 0.1) else None

    def _last_deviation(self, p: Values) -> dict[str, Floats]:
        """That of the latest recruits that were estimated, from which the next go on."""
        assert self.deviations
        known = p["past"].present[1]
        year = self.managed_year - (known is None)
        strength = self._strength(p, year, known)
        own = self.deviations.select(p, "deviations")
        sigma = self.deviations.sigmas(own, [self.managed_year])[0]
        deviation = np.log(np.maximum(strength, 1e-300)) - self.deviations.log_mean(sigma)
        if self.own_curve and SOURCE_DRAW in p:  # A forecast's own level takes its place.
            deviation = deviation * (year + 1 not in p["calendar"].tables.first_recruitment)
        return {f"deviation[{year}]": np.clip(deviation, -3 * sigma, 3 * sigma)}

    def _cautions(self, noisy: bool) -> list[str]:
        found, errors = [], self.assessment.covariance
        if noisy and self.sample.count == 1:
            found.append(
                "Every replicate starts from the point estimate, so risks are understated."
            )
        elif noisy and errors and errors.caution and self.sample.source == errors.source:
            found.append(errors.caution)
        return found

    @property
    def msy_proxy(self) -> Target | None:
        return self._msy[0]

    @property
    def msy_basis(self) -> str:
        return self._msy[1]

    @cached_property
    def _msy(self) -> tuple[Target | None, str]:
        """The user's, or the run's. A yield curve without a real top needs a proxy too."""
        target, why = proxy(self.references.f_msy), ""
        if self.fitted_curves and not target:
            F, why = found_F(self, self._drawn, capped=self.references.f_msy is None)
            return ("F", F), why
        if self.fitted_curves and target and target[0] != "F":  # Such a study has one F_MSY.
            each = target_F(self, self.prepare(self._parameters(False)), target)
            return ("F", float(each[0])), in_words(target)
        if self.references.f_msy is not None:
            return target, in_words(target)
        p, own = self.prepare(self._parameters(False)), self._own_spr
        if target := proxy(self.assessment.proxy):
            why = f", as {self.assessment.proxy_reason}"
        elif has_top(self, self._unraised(p), LEAST if own else 0):
            return None, self._top_in_words
        else:
            target, why = ("spr", own or USUAL_SPR), ", as the yield has no real top"
            why += " and the assessment puts MSY there" if own else ""
        level = proxy_level(self, p, target)[0]
        if np.isnan(level) and self.max_harvest_rate < self._usual_cap:
            raise InputError(
                f"F_MSY is {in_words(target)}{why}. No harvest rate up to max_harvest_rate="
                f"{self.max_harvest_rate:g} gives it. Raise that or leave it out, or give "
                "references=mse.References(f_msy=...)."
            )
        if not level > 0:
            return target, f"{self._top_in_words}, as the stock cannot reach or bear its proxy"
        return target, in_words(target) + why

    @property
    def _raised(self) -> float:
        """The factor by which the import, and not the user, has raised the assessment's curve."""
        if not self.own_curve:
            return 1.0
        factor = 1.0 if self.recruitment_level else self.own_curve.spread[2]
        return max(factor * self.own_curve.given.raised, 1.0)

    def _unraised(self, p: Values) -> Values:
        if self._raised == 1:
            return p
        p = {**p, LEVEL: p.get(LEVEL, np.ones(1)) / self._raised, _OWN_TOP: p["K"]}
        return self.prepare({**p, "K": self._closed(p)})

    @property
    def _top_in_words(self) -> str:
        own = f" before recruitment is raised by {self._raised:.2f}"
        return in_words(None) + own * (self._raised != 1)

    def harvest_rate_msy(self, p: Values) -> Floats | None:
        """Raising a curve also makes it steeper, which must not raise the run's F_MSY."""
        if self._raised == 1 or _OWN_TOP in p or self.references.f_msy is not None:
            return None
        level = top_level(self, own := self._unraised(p))
        if (lives := own["K"] > 0).all():
            return level
        return np.where(lives, level, top_level(self, {**p, _OWN_TOP: p["K"]}))

    def unfished(self, p: Values) -> None:
        """K is that already."""

    def with_break(self, Blim: float) -> "Assessed | None":
        if not self.fitted_curves:
            return None
        curves = self.fitted_curves.with_break(self.assessment, Blim)
        return dataclasses.replace(self, recruitment=curves)

    def proof(self) -> Proof:
        return self._proof

    @cached_property
    def _proof(self) -> Proof:
        return proof.proved(self.best)
