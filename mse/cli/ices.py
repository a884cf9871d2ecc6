"""What `mse new` works out for a study of ICES' kind."""

from typing import Any

import numpy as np
from scipy import stats

import operating_models
from mse.cli.starter import rounded
from mse.long_term import limits
from mse.long_term.curves import RISK
from mse.model.targets import References
from mse.settings import checks
from operating_models.assessed.stock_types import estimated_Blim

_OWN, _GIVEN = "as in the assessment's file", "as given"


def filled(model: Any, Blim: float | None, notes: list[str]) -> dict[str, Any]:
    """First values of the reference points, each with where it comes from."""
    catch = model.fishery.under_tac(model.data)
    last = int(model.assessment.years[-1])
    fished = model.data.years[(catch > 0) & (model.data.years <= last)]
    since = int(max(min([last - 9, *fished[-1:]]), model.data.years[0]))
    years = operating_models.FromYears(since, last, resample=True)
    model = model.replace(future_biology=years, future_selectivity=years)
    points = {"Blim": _written(*_limit(model, Blim))}
    if Blim is None and "Blim" not in model.references.limits:
        value, why = points["Blim"]
        notes.append(f"Note: Blim is taken as {value}, {why}. Give the agreed one with --blim.")
    # F_MSY must keep the stock safe under the poorer of the two levels of recruitment.
    recent = model.recent_recruitment
    Blim, own = float(points["Blim"][0]), limits.limit(model, "Btrigger")
    if poor := recent and _plateau_if_poor(model, recent, Blim):
        curves = model.fitted_curves.replace(plateau=float(poor))
        model = model.replace(recruitment=curves, recruitment_level=recent)
    if recent:
        notes.append(
            f"Note: recruits in {recent.first}-{recent.last} differ from the curves, so the study "
            "has two scenarios of equal weight. The figures above are the poorer one's."
        )
    if own := own or limits.limit(model, "Bpa"):
        points["Btrigger"] = _written(*(own, _OWN) if own > Blim else (1.4 * Blim, "1.4 Blim"))
    named = {name: float(value) for name, (value, _) in points.items()}
    model = model.replace(references=References(limits=named))
    record = model.parts.past.draws(True)
    Bpa, source = limits.precautionary(model, Blim, record.biomass, record.source)
    points.setdefault("Btrigger", _written(Bpa, f"Bpa: {source}"))
    target, basis = model.parts.equilibria.msy_definition
    points["F_MSY"] = _written(target[1], basis)
    return {
        "model": model,
        "points": points,
        "since": since,
        "assessed": last,
        "last": rounded(catch[-1]),
        "wait": 2 if np.mean(record.biomass[-1] <= Blim) <= RISK else 5,
        "recent": recent,
        "poor": poor,
    }


def _limit(model: Any, given: float | None) -> tuple[float, str]:
    if given is not None:
        checks.number("--blim", given, above=0)
        return limits.limit(model, "Blim", given), _GIVEN
    if own := limits.limit(model, "Blim"):
        return own, _OWN
    if Bpa := limits.limit(model, "Bpa"):
        return Bpa / 1.4, "the assessment's Bpa over 1.4"
    return estimated_Blim(model.fitted_curves.pairs(model.assessment))


def _plateau_if_poor(model: Any, recent: operating_models.FromYears, Blim: float) -> str | None:
    """The stock above which recruits rise no further, if those years' recruitment was poor.

    A curve's rise may be no more than the good years that went with large stocks. So it goes past
    those years' mean stock only if their own recruits clearly rose.
    """
    curves, assessment = model.fitted_curves, model.assessment
    pairs = curves.pairs(assessment)
    expected = curves.curve(curves.draws(assessment, 1, False)).recruits(pairs.spawners)
    entered = pairs.years + assessment.lag
    late = (entered >= recent.first) & (entered <= recent.last)
    if np.log(pairs.recruits / expected)[late].mean() >= 0:
        return None
    S, R = pairs.spawners[late], pairs.recruits[late]
    rose = stats.pearsonr(np.log(S), np.log(R), alternative="greater").pvalue < 0.05
    return rounded(max(S.max(), Blim) if rose else S.mean())


def _written(value: float, why: str) -> tuple[str, str]:
    return rounded(value, 6 if why in (_OWN, _GIVEN) else 3), why
