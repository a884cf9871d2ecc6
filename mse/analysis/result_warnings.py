"""What a reader must know before trusting results, in a few sentences however large the study."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from mse.analysis import noise
from mse.analysis.decisions import judge
from mse.analysis.factors import LISTED, listed
from mse.analysis.headlines import Headlines
from mse.analysis.scores import Scores, names
from mse.conditioning.fit import Fit

_DRIFT = 3  # Monte Carlo errors: the search and the test each have about one
_FLAGS = {
    "fallback": "No usable advice was given, and the last TAC stood,",
    "fit_failed": "The procedure's own fit failed",
}


def cautions(scores: Scores, fits: Mapping[str, Fit]) -> Iterator[str]:
    yield from json.loads(scores.dataset.attrs.get("warnings", "[]"))  # of the study's set-up
    yield from _of_fits(fits)
    for name, outcome in scores.tuning.items():
        if outcome["warning"]:
            yield f"{name}: {outcome['warning']}"
    if scores.procedures:
        yield from _untested(scores)
        yield from _drifted(scores)
        yield from _failures(scores.dataset)
        yield from _unknown_values(scores)
        yield from _reopenings(scores)


def _of_fits(fits: Mapping[str, Fit]) -> Iterator[str]:
    """Of many warnings that differ only in their numbers, the first stands for all."""
    kinds: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, fit in fits.items():
        for text in fit.warnings:
            kinds[re.sub(r"\d[\d.,]*(e[-+]?\d+)?", "", text)][text].append(name)
    for texts in kinds.values():
        named = list(dict.fromkeys(name for scenarios in texts.values() for name in scenarios))
        is_many = min(len(texts), len(named)) > 2 * LISTED
        for text, scenarios in list(texts.items())[: 1 if is_many else None]:
            everywhere = len(scenarios) == len(fits) > LISTED
            if others := [name for name in named if is_many and name not in scenarios]:
                text += f" So too, with other numbers, in {listed(others)}."
            yield f"{'Every scenario' if everywhere else listed(scenarios)}: {text}"


def _untested(scores: Scores) -> Iterator[str]:
    for standard in Headlines(scores).standards:
        if why := scores.untested(standard):
            cure = noise.cure(scores.quiet(None if standard.every_scenario else scores.weights))
            yield f'"{standard}" was not tested, because {why}. {cure}'


def _drifted(scores: Scores) -> Iterator[str]:
    """Tuned procedures that met a target only on the futures that they were tuned on."""
    for name, outcome in scores.tuning.items():
        for target in outcome["targets"] if outcome["reached"] else ():
            fresh = judge(scores, target)[scores.procedures.index(name)]
            if target._margins(fresh["value"]) < -_DRIFT * fresh["mc_se"]:
                yield (
                    f"{name}: It was tuned to {target}, but gives {fresh['value']:.4g} on fresh "
                    "random numbers. Tune it with more replicates."
                )


def _failures(dataset: xr.Dataset) -> Iterator[str]:
    procedures = names(dataset, "procedure")
    asked = dataset["decisions"].sum("scenario").values * dataset.sizes["replicate"]
    for flag, what in _FLAGS.items():
        counts = dataset["flag_count"].sel(flag=flag).sum(["scenario", "year"]).values
        hit = sorted(np.flatnonzero(counts), key=lambda i: -counts[i] / asked[i])
        if hit:
            where = listed([f"{procedures[i]} ({counts[i]:,} of {asked[i]:,})" for i in hit])
            yield f"{what} in some decisions of {where}."


def _reopenings(scores: Scores) -> Iterator[str]:
    """A fall is at most 1, so only rises from next to nothing take a replicate's AAV past that."""
    headlines = Headlines(scores)
    relied_on = [headlines.variation, *(each.statistic for each in headlines.standards)]
    for name, about in scores.about.items():
        if not about.label.startswith("AAV of ") or (name == "aav" and name not in relied_on):
            continue
        mixture = scores.mixture(name)
        mean, median = mixture.mean(), mixture.summary(0.5)
        of_jumps = (mixture.values * (mixture.values > 1) * mixture.mass).sum(axis=(1, 2))
        driven = (mean > 1.5 * median) & (mean > median + 0.05) & (of_jumps > 0.1 * mean)
        if driven.any():
            where = [
                f"{scores.procedures[i]} (mean {mean[i]:.3g}, median {median[i]:.3g})"
                for i in np.flatnonzero(driven)
            ]
            yield (
                f"The mean of {name} is driven by a few reopenings, or rises from next to "
                f"nothing, under {listed(where)}. Read its median, or add the statistic "
                "mse.statistics.AAV(stable=True)."
            )


def _unknown_values(scores: Scores) -> Iterator[str]:
    for name, about in scores.about.items():
        values = scores.values(name)
        bad = ~np.isfinite(values)
        if values.ndim == 4 and bad.any():
            unused = np.asarray(np.isnan(values).all(axis=(1, 2), keepdims=True))
            bad = np.asarray((bad & ~unused).any(axis=3) | unused.all(axis=3))
        if bad.any():
            where = listed([scores.procedures[i] for i in np.flatnonzero(bad.any(axis=(1, 2)))])
            yield (
                f"The statistic {name} is NaN or infinite in {bad.sum():,} replicates of {where}. "
                "None is dropped, so its summaries there are empty and meet no objective."
            )
        if about.censored_at is not None and (never := values >= about.censored_at).any():
            shares = never.mean(axis=2)
            procedure, scenario = np.unravel_index(shares.argmax(), shares.shape)
            yield (
                f"The statistic {name} counts a replicate that never recovers as "
                f"{about.censored_at} years, so its mean is a lower bound. Up to "
                f"{100 * shares.max():.3g}% never recover ({scores.procedures[procedure]} in "
                f"{scores.scenarios[scenario]})."
            )
