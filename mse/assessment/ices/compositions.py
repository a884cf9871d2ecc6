"""The catch and the surveys at age as they were recorded, with no estimate in their gaps."""

import numpy as np

from mse.assessment.fitting import ALL_FLEETS, Fitting
from mse.assessment.ices.catches import Catches
from mse.assessment.ices.found import in_words
from mse.assessment.ices.layout import AlignedTables
from mse.assessment.ices.surveys import BiomassIndices, SurveyAtAge
from mse.assessment.parts import Survey
from mse.assessment.samples import GatheredSamples, shares
from mse.numerics.arrays import Floats

_SAME = 1e-4
"""Shares this near the estimates' differ by rounding, and not by sampling."""


def fitting(catches: Catches, indices: BiomassIndices) -> Fitting:
    layout = catches.layout
    samples = GatheredSamples(groups=layout.t["M"].shape[1])
    with samples.reading("the catch at age"):
        _add_catch(samples, catches)
    for name, survey in indices.at_age.items():
        what = f"the ages of {name}"
        if survey is None:
            samples.unused.append(f"{what}, whose index is left out")
        elif not layout.estimated:
            samples.unused.append(f"{what}, whose catchability is not known")
        else:
            with samples.reading(what):
                _add_survey(samples, layout, name, indices.surveys[name], survey)
    return samples.fitting()


def _add_catch(samples: GatheredSamples, catches: Catches) -> None:
    layout = catches.layout
    if catches.recorded is None:
        return
    if catches.are_shares and layout.tables["catch_numbers"].values[..., 0, 0].size > 1:
        samples.unused.append("the catch at age, which is in proportions by season or unit")
        return
    places = np.arange(len(layout.ages))
    # A year's last age holds the older fish, where the stock or the catch then ended sooner.
    tops = np.minimum(layout.tops, (~catches.pooled.any(axis=(0, 1))).sum(axis=1) - 1)[:-1]
    ends, variant = np.unique(tops, return_inverse=True)
    into = np.eye(len(places))[np.minimum(places, ends[:, None])]

    def by_bin(table: Floats) -> Floats:
        yearly = table.sum(axis=(0, 1))[:-1]
        older = places > tops[:, None]
        yearly[np.arange(len(tops)), tops] += np.nansum(yearly * older, axis=1)
        return np.where(older, np.nan, yearly)

    counts = by_bin(catches.recorded)
    if catches.fitted is not None:
        fitted = by_bin(catches.fitted)
        counts[~(fitted > 0)] = np.nan  # No refit could catch fish of an age that has no F.
        gaps = np.abs(shares(counts) - shares(np.where(np.isnan(counts), np.nan, fitted)))
        copied = (np.fmax.reduce(gaps, axis=1) < _SAME) & (np.isfinite(counts).sum(axis=1) > 1)
        found = layout.found
        if copied.any() and found.catch_may_be_fitted and "catch_numbers" not in found.given:
            counts[copied] = np.nan
            years = in_words(layout.years[copied])
            samples.unused.append(f"the catch at age of {years}, which only repeats the estimates")
    when = Survey(kind="catch")
    samples.add(
        layout.years, counts, layout.ages, into, variant=variant, source=ALL_FLEETS, when=when
    )


def _add_survey(
    samples: GatheredSamples, layout: AlignedTables, name: str, when: Survey, survey: SurveyAtAge
) -> None:
    into = survey.counted.astype(np.float64)
    # Where the stock's plus group was younger, a bin must have all of those ages or none.
    joined = np.arange(len(layout.ages)) >= layout.tops[:-1, None]
    held = joined @ into
    usable = into.any(axis=0) & ((held == 0) | (held == joined.sum(axis=1, keepdims=True)))
    counts, by_age = np.where(usable, survey.numbers, np.nan), into @ survey.catchability
    samples.add(
        layout.years, counts, layout.ages, into, source=name, when=when, by_age=by_age[None, None]
    )
