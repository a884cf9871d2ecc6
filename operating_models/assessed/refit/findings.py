"""What a refit says of itself: what it held, how well it fits, and how well it predicts."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from mse.inference import progress
from mse.model.assessed import Asked, Refitted, SampleFit
from mse.numerics.arrays import Floats
from operating_models.assessed.carried import CarriedPopulation
from operating_models.assessed.refit.fit import Fitter
from operating_models.assessed.refit.past import RefittedPast

_RESCALED = 0.1
_ADRIFT = 4
_MISSED = 0.1
_ANCHORED = 0.3


def scope(population: CarriedPopulation) -> list[str]:
    """What is held, and which data are not fitted."""
    assessment = population.model.assessment
    fitting = assessment.fitting
    held = ["weights and maturity at age", "the sigma of recruitment", *fitting.held]
    if not assessment.deterministic:
        held.append("how the process error in survival differs among ages")
    if not fitting.deviations:
        held += [
            "how selectivity and M change over the years",
            "M and steepness, unless you give them priors",
        ]
    found = [f"The refit holds these as the assessment has them: {'; '.join(held)}."]
    if fitting.unused:
        found.append(f"The refit does not fit these again: {'; '.join(fitting.unused)}.")
    return found


def of_fit(fitter: Fitter, asked: Asked) -> Refitted:
    likelihood, past = fitter.likelihood, fitter.past(fitter.mode.point)
    nll: defaultdict[str, float] = defaultdict(float)
    for name, _, misfit in likelihood.parts(past):
        nll[name] += float(misfit[0])
    moved = float(np.abs(_times(fitter.past(fitter.unpulled.point, 0)) - 1).max())
    notes, warnings = list(_on_likelihood(fitter, moved)), list(_on_mode(past, moved))
    sampled = asked.noisy or asked.evidence
    if not fitter.mode.converged or (sampled and not fitter.top.converged):
        warnings.insert(0, "The refit's search for its mode did not converge, so it may be wrong.")
    predictions, paths = _looking_back(fitter, asked, warnings)
    return Refitted(
        nll=dict(nll),
        samples=list(_samples(fitter, past)),
        log_evidence=fitter.log_evidence if asked.evidence else None,
        hindcasts=predictions,
        retrospective=paths,
        notes=notes,
        warnings=warnings,
    )


def _spawning(past: RefittedPast, last: int) -> Floats:
    return np.array([past.spawning[year][0] for year in range(past.first, last + 1)])


def _times(past: RefittedPast) -> Floats:
    """By year: its spawning output over the assessment's."""
    best = past.course.best
    theirs = [best.spawning[year][0] for year in range(best.first, best.managed)]
    return np.asarray(_spawning(past, best.managed - 1) / theirs)


def _on_likelihood(fitter: Fitter, moved: float) -> Iterator[str]:
    described = fitter.likelihood.described
    yield (
        f"Left to its own likelihood, an unchanged refit comes within {moved:.1%} of the "
        "assessment's spawning output. It is anchored so that it gives that exactly."
    )
    if error := described.own_error:
        yield (
            f"The assessment's observations have a weight of {fitter.anchor.weight:.2g}, to come "
            f"as near as may be to its own log error of {error:.2f} in the last spawning output."
        )
    if described.catches.free:
        yield "The stock was fished hard, so F is estimated, with a log error of 0.05 in the catch."
    for x in described.samples.each:
        if lost := int((x.sizes == 0).sum()):
            yield (
                f"{lost} of the {len(x.sizes)} samples of {x.name} are left out, as the "
                "assessment's fit to them cannot be reproduced."
            )


def _on_mode(past: RefittedPast, moved: float) -> Iterator[str]:
    described, model = past.described, past.described.model
    if not model.assessment.has_catch_samples:
        yield (
            "The refit has none of the catch's real ages or lengths. The assessment's fitted "
            "catch at age stands in, so what a change of M or of a weight does is only a guide."
        )
    elif moved > _ANCHORED:
        yield (
            f"Without its anchor the refit would be up to {moved:.0%} off the assessment, so much "
            "of that likelihood is missing. What a change of M or of a weight does is only a guide."
        )
    gaps = {
        year: abs(past.cycle(year).taken[wanted > 0].sum() / wanted.sum() - 1)
        for year in described.course.years
        if (wanted := past.wanted(year).sum(axis=0)).any()
    }
    if gaps[worst := max(gaps, key=gaps.__getitem__)] > (
        _MISSED if described.catches.free else 0.01
    ):
        yield f"At its mode the refit misses the catch of {worst} by {gaps[worst]:.0%}."
    times = float(np.exp(np.log(_times(past)).mean()))
    if not 1 / _ADRIFT < times < _ADRIFT:
        yield (
            f"The refit's spawning output is {times:,.3g} times the assessment's. Its data may no "
            "longer tell the stock's size, as when M leaves no deaths for fishing to explain."
        )
    elif model.references.limits and abs(np.log(times)) > _RESCALED:
        yield (
            f"The refit's spawning output is {times:.2f} times the assessment's, but its limits "
            f"({', '.join(model.references.limits)}) are as given. Make sure that they suit it."
        )


def _samples(fitter: Fitter, past: RefittedPast) -> Iterator[SampleFit]:
    """Each source's samples, added up by year over sexes, seasons and lengths."""
    samples, each = past.described.samples, defaultdict[tuple[str, str], list[Any]](list)
    for year in past.described.course.years:
        for x in samples.of(year):
            rows = x.rows[year]
            shares = x.shares(rows, x.raw(year, past.cycle(year), past.selected))[..., 0]
            if (
                x.table.source in {t.source for t in past.described.fitting.compositions}
                and x.sizes[rows].any()
            ):
                counts = x.sizes[rows] @ x.observed[rows], x.sizes[rows] @ shares
                each[x.table.source, x.table.kind].append((year, x.table.bins, np.array(counts)))
    for (source, kind), parts in each.items():
        years = np.unique([year for year, _, _ in parts])
        bins = np.unique(np.concatenate([own for _, own, _ in parts]))
        table = np.zeros((len(years), 2, len(bins)))
        for year, own, counts in parts:
            table[years.searchsorted(year)] += counts @ (own[:, None] == bins)
        widths = np.diff(bins, append=2 * bins[-1] - bins[-2])
        classes = bins.astype(np.int64) if kind == "ages" else bins + widths / 2
        fitted = table[:, 1] / table[:, 1].sum(axis=1, keepdims=True)
        yield SampleFit(source, kind, years, classes, table[:, 0], fitted)


def _looking_back(
    fitter: Fitter, asked: Asked, warnings: list[str]
) -> tuple[dict[str, dict[int, float]], list[Floats]]:
    """Each index's last values as the earlier data predict them, and the retrospective paths."""
    likelihood, end = fitter.likelihood, fitter.likelihood.years[-1]
    years = {
        k: x.series.years[1:].tolist() for k, x in likelihood.fitted.items() if not x.switched_off
    }
    tested = (
        sorted({year for each in years.values() for year in each})[-asked.hindcast :]
        if asked.hindcast
        else []
    )
    peeled = list(range(end, end - asked.retrospective - 1, -1)) if asked.retrospective else []
    cuts, pasts, reached = (
        sorted({*(x - 1 for x in tested), *peeled}),
        {},
        progress.stage("looking back"),
    )
    for done, year in enumerate(cuts, 1):
        if not (found := fitter.until(year)).converged:
            warnings.append(f"The refit to the data up to {year} did not converge.")
        pasts[year] = fitter.past(found.point)
        reached(done / len(cuts))
    predictions: dict[str, dict[int, float]] = {name: {} for name in years if tested}
    for year in tested:
        seen = likelihood.seen_by(past := pasts[year - 1])
        for name in (x for x in years if year in years[x]):
            logs = likelihood.expected(name, seen[name], past.values)
            predictions[name][year] = float(np.exp(logs[1 + years[name].index(year), 0]))
    return predictions, [_spawning(pasts[year], year) for year in peeled]
