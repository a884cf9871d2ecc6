"""Procedures against each other, on the same futures."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mse.analysis.scores import Scores, tidy
from mse.errors import InputError
from mse.settings import checks


def differences(scores: Scores, baseline: str | None, scenario: str | None) -> pd.DataFrame:
    scores.require_procedures()
    if not baseline:
        raise InputError("The experiment has no baseline. Name the procedure to compare with.")
    checks.one_of("baseline procedure", baseline, scores.procedures)
    row = scores.procedures.index(baseline)
    found = []
    for mixture in (scores.mixture(name, scenario) for name in scores.about):
        paired = mixture.having(np.delete(mixture.values - mixture.values[row], row, axis=0))
        found.append((paired.mean(), paired.mean_error()))
    difference, error = np.stack(found, axis=-1)
    reach = scores.sample(scenario).critical * error
    others = [name for name in scores.procedures if name != baseline]
    return tidy(
        {"procedure": others, "statistic": list(scores.about)},
        {
            "difference": difference,
            "mc_se": error,
            "lower": difference - reach,
            "upper": difference + reach,
        },
    )


def ranking(scores: Scores, statistic: str, scenario: str | None) -> pd.DataFrame:
    mixture, sign = scores.mixture(statistic, scenario), scores.direction(statistic)
    mean, count = mixture.mean(), mixture.replicates
    order = np.argsort(-sign * mean, kind="stable")
    paired = mixture.having(-sign * np.diff(mixture.values[order], axis=0, append=np.nan))
    lead, error = paired.mean(), paired.mean_error()
    if not scores.noisy and count == 1:
        error = 0 * lead
    with np.errstate(all="ignore"):
        needed = np.maximum(np.ceil(count * (mixture.critical * error / lead) ** 2), 1)
    sure = pd.array(lead > mixture.critical * error, dtype="boolean")
    sure[-1] = pd.NA
    return pd.DataFrame(
        {
            "procedure": [scores.procedures[i] for i in order],
            "mean": mean[order],
            "lead": lead,
            "mc_se": error,
            "sure": sure,
            "replicates_needed": np.where(lead <= 0, np.inf, needed),
        }
    )


def pareto(scores: Scores, statistics: Sequence[str], scenario: str | None) -> list[str]:
    merit = np.column_stack(
        [scores.direction(name) * scores.mixture(name, scenario).mean() for name in statistics]
    )
    # Equal risks must not be told apart by the order in which they were summed.
    gaps = np.where(
        np.isclose(merit[:, None], merit, rtol=1e-11, atol=1e-14), 0, merit[:, None] - merit
    )
    beaten = ((gaps >= 0).all(axis=2) & (gaps > 0).any(axis=2)).any(axis=0)
    return [scores.procedures[i] for i in np.flatnonzero(~beaten & ~np.isnan(merit).any(axis=1))]
