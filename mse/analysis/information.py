"""What it is worth to know more: which scenario is true, or the value of a parameter."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from mse.analysis.factors import levels_of
from mse.analysis.headlines import has_unfished
from mse.analysis.objective import Objective
from mse.analysis.pooling import Pooled
from mse.analysis.scores import Scores
from mse.conditioning.fit import Fit
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints

EXPECTED = "expected"
SCENARIO = "scenario"
_FEWEST = 10  # replicates
_BINS, _IN_A_BIN = 10, 25
_STATES = ("K", "depletion")  # reported beside the parameters, as they are what assessments tell


def value(
    scores: Scores,
    statistic: str,
    objectives: Sequence[Objective],
    hypotheses: Mapping[str, Floats],
) -> pd.DataFrame:
    """`hypotheses` hold each one's part of the weights of the scenarios."""
    sign = scores.direction(statistic)
    masses = [x for x in hypotheses.values() if x.any()]
    names = [name for name, x in hypotheses.items() if x.any()]
    weights = np.array([x.sum() for x in masses])
    mixtures = [scores.weighted(statistic, x) for x in masses]
    means = np.array([x.mean() for x in mixtures])
    if np.isnan(overall := weights @ means).all():
        raise InputError(f"The statistic {statistic!r} is NaN under every procedure.")
    blind, blind_met = _choice(scores, sign * overall, objectives, scores.weights, scores.scenarios)
    rows, gains = [], []
    paired = np.zeros((1, len(scores.scenarios), mixtures[0].replicates))
    for name, mass, mean, mixture in zip(names, masses, means, mixtures, strict=True):
        members = [scores.scenarios[i] for i in np.flatnonzero(mass)]
        best, met = _choice(scores, sign * mean, objectives, mass, members, blind)
        paired[0, mass > 0] = sign * (mixture.values[best] - mixture.values[blind])
        gains.append(mixture.having(paired[:, mass > 0]))
        why = scores.untested(*objectives, weights=mass) if met else ""
        rows.append((name, scores.procedures[best], met, mean[best], mean[blind], why))
    gains.append(Pooled.of(paired, scores.weights, None, scores.luck))
    informed = weights @ [row[3] for row in rows]
    why = scores.untested(*objectives) if blind_met else ""
    rows.append((EXPECTED, scores.procedures[blind], blind_met, informed, overall[blind], why))
    columns = ["hypothesis", "choice", "met", "informed", "uninformed", "untested"]
    table = pd.DataFrame(rows, columns=columns)
    untested = table.pop("untested")
    table.insert(1, "weight", [*weights, 1.0])
    return table.assign(
        met=table["met"] & (untested == ""),
        gain=[each.mean()[0] + 0.0 for each in gains],
        mc_se=[each.mean_error()[0] for each in gains],
        untested=untested,
    )


def _choice(
    scores: Scores,
    merit: Floats,
    objectives: Sequence[Objective],
    weights: Floats,
    members: Sequence[str],
    usual: int | None = None,
) -> tuple[int, bool]:
    """The best that meets the objectives or, if none does, the one that misses them least."""
    missed = np.zeros(len(merit))
    for objective in objectives:
        places = map(scores.scenario_weights, members) if objective.every_scenario else [weights]
        found = [
            scores.weighted(objective.statistic, x).summary(objective.quantile) for x in places
        ]
        lack = np.maximum(-objective._margins(np.array(found)), 0).max(axis=0)
        missed += lack / (abs(objective.threshold) or 1)
    missed = np.where(np.isnan(merit), np.inf, np.nan_to_num(missed, nan=1e300))
    nearest = np.flatnonzero(missed <= missed.min() * (1 + 1e-9))
    best = int(nearest[merit[nearest].argmax()])
    if usual is not None and usual in nearest and merit[usual] == merit[best]:
        best = usual  # A tie is no reason to change.
    return best, bool(missed[best] == 0)


def drivers(scores: Scores, fits: Mapping[str, Fit], statistic: str) -> pd.DataFrame:
    """First-order variance shares (correlation ratios), from equal bins of each parameter."""
    mixture, counted = scores.mixture(statistic), np.flatnonzero(scores.weights)
    count, weights = mixture.replicates, mixture.mass.sum(axis=1)
    means = mixture.values.mean(axis=2)
    within = mixture.values - means[..., None]
    spread = (within**2).mean(axis=2)
    between = (means - (means @ weights)[:, None]) ** 2 @ weights
    total = between + spread @ weights
    # For each driver and procedure: the variance explained, its error if none is, and its slope.
    found: dict[str, Floats] = {}
    if len(counted) > 1:
        # Where scenarios have their own luck, chance alone sets their means apart.
        apart = 0.0
        if scores.luck is not None and count > 1:
            apart = np.maximum(spread @ weights / (count - 1) - mixture.mean_error() ** 2, 0)
        found[SCENARIO] = np.array([between - apart, total / count, np.full(len(total), np.nan)])
        for factor in scores.factors if len(scores.factors) > 1 else ():
            explained, slope = _between_levels(scores, factor, counted, means)
            chance = min((len(scores.factors[factor]) - 1) / mixture.futures, 1 / count)
            found[f"{SCENARIO}: {factor}"] = np.array([explained, total * chance, slope])
    for place, row in enumerate(counted if count >= _FEWEST else ()):
        for name, values in _parameters(fits[scores.scenarios[row]], scores.draws[row]):
            part = _explained(values, within[:, place], spread[:, place])
            found[name] = found.get(name, 0) + weights[place] * part
    scale = np.abs(mixture.values).max(axis=(1, 2))
    rows = [
        (procedure, name, share, share > 4 * x[1, i] / total[i], np.sign(x[2, i]))
        for i, procedure in enumerate(scores.procedures)
        if total[i] > (1e-9 * scale[i]) ** 2
        for name, x in sorted(found.items(), key=lambda item: -item[1][0, i])
        for share in [max(x[0, i], 0) / total[i]]
    ]
    return pd.DataFrame(rows, columns=["procedure", "driver", "share", "sure", "direction"])


def _between_levels(
    scores: Scores, factor: str, counted: Ints, means: Floats
) -> tuple[Floats, Floats]:
    """The variance between a factor's levels and, if those are numbers, the slope along them."""
    levels = levels_of(scores.factors, factor)
    mass = np.array([scores.members(name) * scores.weights for name in levels])[:, counted]
    weights = mass.sum(axis=1)
    if not weights.any():
        return np.zeros(len(means)), np.full(len(means), np.nan)
    gaps = means @ mass.T / np.where(weights > 0, weights, 1)
    gaps -= (gaps @ weights / weights.sum())[:, None]
    values = pd.to_numeric(pd.Series(list(scores.factors[factor])), errors="coerce").to_numpy()
    return gaps**2 @ weights, gaps @ (weights * values)


def _parameters(fit: Fit, rows: np.ndarray) -> Iterator[tuple[str, Floats]]:
    """Those that vary between the replicates, less the deviations of single years."""
    data = fit.dataset
    names = [str(name) for name in data["quantity"].values]
    table = data["draws"].values.reshape(-1, len(names))[rows]
    estimated = data["estimated"].values if "estimated" in data else np.zeros(len(names))
    states = _STATES if has_unfished(fit) else ("biomass",)
    for name, values, is_estimated in zip(names, table.T, estimated, strict=True):
        wanted = name in states or (is_estimated and name != "K" and not is_yearly(name))
        if wanted and np.ptp(values) > 1e-9 * np.abs(values).max():
            yield name, values


def is_yearly(name: str) -> bool:
    """A fit can have dozens of these, so they are shown as a series and not one by one."""
    return name.endswith("]") and not name.startswith(("deviations.sigma[", "past_F["))


def _explained(values: Floats, within: Floats, spread: Floats) -> Floats:
    """The variance between bins, less what chance alone would put there."""
    count = len(values)
    wanted = int(np.clip(count // _IN_A_BIN, 2, _BINS))
    # Replicates that share a draw share a bin.
    ranks = np.searchsorted(np.sort(values), values)
    places = np.unique(ranks * wanted // count, return_inverse=True)[1]
    members = np.eye(places.max() + 1)[places]
    bins = members.shape[1]
    between = ((within @ members) ** 2 / members.sum(axis=0)).sum(axis=1) / count
    chance = (spread - between) / (count - bins)
    return np.array([between - (bins - 1) * chance, np.sqrt(2 * bins - 2) * chance, within @ ranks])
