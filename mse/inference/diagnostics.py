"""Whether chains have converged. Arrays are chains by draws by quantities."""

from collections.abc import Sequence

import numpy as np

from mse.numerics.arrays import Floats

MAX_RHAT, MIN_ESS = 1.01, 400


def _each(statistic: str, draws: Floats, **options: object) -> Floats:
    """Rank-normalised, from ArviZ. NaN for a quantity that never varies."""
    from arviz_stats.base import array_stats

    result, varies = np.full(draws.shape[2], np.nan), np.ptp(draws, axis=(0, 1)) > 0
    if varies.any():
        result[varies] = getattr(array_stats, statistic)(
            np.moveaxis(draws[..., varies], 2, 0), **options
        )
    return result


def effective_size(draws: Floats) -> Floats:
    return _each("ess", draws)


def tail_size(draws: Floats) -> Floats:
    """The smaller of the effective sample sizes of the 5% and 95% points."""
    return _each("ess", draws, method="tail", prob=(0.05, 0.95))


def rhat(draws: Floats) -> Floats:
    return _each("rhat", draws) if len(draws) > 1 else np.full(draws.shape[2], np.nan)


def shortfalls(
    names: Sequence[str], rhats: Floats, sizes: Floats, tails: Floats, share: float = 1
) -> list[str]:
    """Plain words on the worst of each, where it falls short of a `share` of the usual demands."""
    found, most, least = [], 1 + (MAX_RHAT - 1) / share, MIN_ESS * share
    if np.any(rhats > most):
        worst = int(np.nanargmax(rhats))
        found.append(f"R-hat is {rhats[worst]:.3f} for {names[worst]} (want at most {most:.3g})")
    for where, size in {"": sizes, " in the tails": tails}.items():
        if np.any(size < least):
            worst = int(np.nanargmin(size))
            found.append(
                f"the effective sample size{where} is {size[worst]:.0f} for {names[worst]} "
                f"(want at least {least:.0f})"
            )
            break
    return found
