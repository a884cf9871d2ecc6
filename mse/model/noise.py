"""The random multipliers of a run: the past's deviations, and fresh ones that go on from them."""

import numpy as np

from mse.model.contract import OperatingModel
from mse.model.forcing import Timeline
from mse.numerics.arrays import ratio
from mse.priors.values import DEVIATION, LEVEL, Annual, Values

_FADING = 10  # years


def add_noise(timeline: Timeline, model: OperatingModel, p: Values) -> None:
    """Without noise, the fresh deviations fade to the multiplier of the reference points."""
    if not (noise := model.deviations):
        return
    past, streams, noisy = model.parts.past, timeline.streams, timeline.noisy
    own, start = noise.select(p, "deviations"), timeline.years.start
    table, given = timeline.edit("noise", start), p.get(DEVIATION) or Annual((), np.zeros(0))
    if known := [year for year in past.deviation_years if not streams or year in given.years]:
        shift = noise.log_mean(noise.sigmas(own, known))
        table[np.subtract(known, start)] = np.exp(given.over(known) + shift)
    if not streams or not (noisy or (past.deviation_years and past.is_simulated)):
        return
    first = min([model.managed_year + 1, *(x for x in past.deviation_years if x not in known)])
    latest = max((year for year in given.years if year < first), default=None)
    years = range(first if latest is None else latest + 1, timeline.years.stop)
    if not years:
        return
    sigmas, rho, last = noise.sigmas(own, years), own["autocorrelation"], None
    if latest is not None:
        sigma = noise.sigmas(own, [latest if noise.active(range(latest, latest + 1)) else first])
        last = ratio(given.of(latest), sigma[0])
    standard = streams.normal("deviations", years) * noisy
    if np.any(rho):
        fresh = np.sqrt(1 - np.square(rho))
        for row, year in enumerate(years):
            if year in known:
                standard[row] = ratio(given.of(year), sigmas[row])
            elif last is not None:
                standard[row] = rho * last + fresh * standard[row]
            last = standard[row]
    if noise.trim is not None:
        standard = np.clip(standard, -noise.trim, noise.trim)
    rows = [row for row, year in enumerate(years) if year >= first and year not in known]
    elapsed = np.arange(1, len(years) + 1)[:, None]
    kept = 1.0 if noisy else np.maximum(np.square(rho) ** elapsed, 1 - elapsed / _FADING)
    drawn = np.exp(sigmas * standard + kept * noise.log_mean(sigmas))
    if not noisy:
        drawn *= p.get(LEVEL, 1.0) ** (1 - kept)
    table[[years[row] - start for row in rows]] = drawn[rows]
