"""Random numbers keyed by seed, source, replicate and year, so that futures are paired."""

import functools
import hashlib

import numpy as np
from scipy import special

from mse.numerics.arrays import Floats, Ints, read_only

_PER_COUNTER = 4  # Philox gives four numbers for each value of its counter


def generator(seed: int, source: str) -> np.random.Generator:
    """An ordinary generator, for work that is not split by replicate."""
    digest = hashlib.sha256(f"{seed}:{source}".encode()).digest()
    return np.random.Generator(np.random.Philox(key=int.from_bytes(digest[:16], "little")))


class Streams:
    """The noise of a run of consecutive replicates."""

    def __init__(self, seed: int, replicates: range, luck: str = "") -> None:
        if luck:
            seed = int(generator(seed, f"luck {luck}").integers(2**63))
        self.seed, self.replicates = seed, replicates
        self._kept: dict[tuple[str, range], Floats] = {}

    def uniform(self, source: str, years: range) -> Floats:
        """Years by replicates, strictly between 0 and 1."""
        bits = generator(self.seed, source).bit_generator
        state = bits.state
        block, skip = divmod(self.replicates.start, _PER_COUNTER)
        raw = np.empty((len(years), len(self.replicates)), dtype=np.uint64)
        for row, year in enumerate(years):
            state["state"]["counter"][:2] = block, year % 2**64
            bits.state = state
            raw[row] = bits.random_raw(skip + len(self.replicates))[skip:]
        return ((raw >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52

    def normal(self, source: str, years: range) -> Floats:
        return special.ndtri(self.uniform(source, years))

    def shared(self, source: str, years: range) -> Floats:
        """Normals that several series draw on, and so are worth keeping."""
        if (source, years) not in self._kept:
            self._kept[source, years] = self.normal(source, years)
        return self._kept[source, years]

    def multinomial(self, source: str, year: int, size: int, proportions: Floats) -> Floats:
        """Counts for each replicate's row of proportions, at a cost that `size` does not set."""
        from mse.numerics.multinomial import multinomial

        digest = hashlib.sha256(f"{self.seed}:{source}:{year}".encode()).digest()
        key = np.uint64(int.from_bytes(digest[:8], "little"))
        return multinomial(key, self.replicates.start, float(size), proportions)

    def draws(self, count: int) -> Ints:
        """Each replicate's posterior draw. All are used before any is used again."""
        order = generator(self.seed, "draws").permutation(count)
        return order[np.arange(self.replicates.start, self.replicates.stop) % count]


def autocorrelate(
    normal: Floats, correlation: Floats | float, last: Floats | None = None
) -> Floats:
    """Make years of standard normals an AR(1) series of unit variance, going on from `last`."""
    if not np.any(correlation):
        return normal
    series, fresh = np.empty_like(normal), np.sqrt(1 - np.square(correlation))
    for year, shock in enumerate(normal):
        last = series[year] = shock if last is None else correlation * last + fresh * shock
    return series


@functools.lru_cache(maxsize=64)
def normals(size: int, count: int) -> Floats:
    """Evenly spread points of a standard normal in `size` dimensions, symmetric about zero.

    They stand in for random draws, so that the same data always give the same advice.
    """
    from scipy.stats import qmc

    half = special.ndtri(qmc.Sobol(size, seed=0).random(count // 2).clip(1e-9, 1 - 1e-9))
    return read_only(np.vstack([half, -half]))
