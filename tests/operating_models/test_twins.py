"""The compiled age equations, which project, against the traceable ones, which are fitted."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.numerics.derivatives.tape import Tape, trace
from operating_models.population import kernels, traceable

SEEDS = range(60)
REPLICATES = 150  # more than the kernels solve in one block


class Season:
    """A random stock in up to three areas, and up to four fleets that want up to all of it."""

    def __init__(self, seed, gradual=False, replicates=REPLICATES, shared=False):
        rng = np.random.default_rng(seed)
        self.ages, areas, fleets = rng.integers(2, 9), rng.integers(1, 4), rng.integers(1, 5)
        cells = areas * self.ages

        def table(low, high, *shape):
            """The same in every replicate, or not."""
            return rng.uniform(low, high, (*shape, 1 if shared else rng.choice([1, replicates])))

        def mostly(*shape):
            return rng.random(shape) < 0.85

        self.numbers = rng.lognormal(5, 2, (cells, replicates)) * mostly(cells, replicates)
        self.numbers[:, 0] = 0
        self.weight, self.M = table(0.1, 5, cells), table(0.02, 1.5, cells) * mostly(cells, 1)
        self.survival, self.removed = np.exp(-self.M), rng.random(self.numbers.shape)
        self.share, self.plus = rng.random(), bool(rng.integers(2))
        present = mostly(fleets, areas, 1).repeat(self.ages, axis=1)
        self.dead = table(0, 1, fleets, cells) * present
        self.counted = self.dead * self.weight * rng.uniform(0.5, 1, (fleets, cells, 1))
        exposed = (self.counted * self.numbers).sum(axis=1)
        self.wanted = (exposed + 1) * rng.random(exposed.shape) ** 2 * mostly(*exposed.shape)

        # As in a year: a fleet alone may fill the cap, but earlier seasons leave less room.
        cap, top = table(0.2, 0.95, 1), self.dead.max(axis=1)
        most = -np.log1p(-cap) if gradual else cap
        self.limit = np.where(top > 0, most / np.maximum(top, 1e-200), 0)
        self.room = most * (table(0.3, 1, cells) * mostly(cells, 1) if rng.integers(2) else 1)
        self.rates = self.limit * np.minimum(1.3 * rng.random(exposed.shape), 1)
        self.rates *= self.wanted > 0

    def given(self, name):
        return [getattr(self, x) for x in ARGUMENTS[name].split()]


ARGUMENTS = {
    "weighted": "numbers weight",
    "weighted_during": "numbers weight removed share",
    "exposure": "numbers counted",
    "pressure": "rates dead",
    "pulse": "numbers wanted limit counted dead room",
    "baranov": "numbers rates dead M room",
    "baranov_rates": "numbers wanted limit counted dead M",
    "survive": "numbers removed survival",
    "age": "numbers removed survival ages plus",
}


def results(module, name, arguments):
    with np.errstate(all="ignore"):
        found = getattr(module, name)(*arguments)
    return found if isinstance(found, tuple) else (found,)


def test_every_traceable_equation_is_compared():
    own = [
        k for k, x in vars(traceable).items() if getattr(x, "__module__", 0) == traceable.__name__
    ]
    assert {name for name in own if not name.startswith("_")} == set(ARGUMENTS)


@pytest.mark.parametrize("name", ARGUMENTS)
def test_the_twins_agree(name):
    for seed in SEEDS:
        given = Season(seed, "baranov" in name).given(name)
        pairs = zip(*(results(x, name, given) for x in (kernels, traceable)), strict=True)
        for compiled, plain in pairs:
            assert np.isfinite(compiled).all()
            # A catch that the cap all but cancels is a difference of far larger numbers.
            assert_allclose(
                plain, compiled, 1e-10, 1e-9 * (name == "pulse"), err_msg=f"seed {seed}"
            )


@pytest.mark.parametrize("name", ARGUMENTS)
def test_the_twins_agree_when_one_is_recorded_and_replayed(name):
    for seed in SEEDS:
        season = Season(seed, "baranov" in name, replicates=24, shared=True)
        given = season.given(name)
        varied = [k for k, x in enumerate(given) if np.shape(x)[-1:] == (24,)]
        ends = np.cumsum([len(given[k]) for k in varied])

        def summary(x, given=given, varied=varied, ends=ends):
            """One number a replicate, in which every result has a weight of its own."""
            own = {k: x.T[end - len(given[k]) : end] for k, end in zip(varied, ends, strict=True)}
            found = results(kernels, name, [own.get(k, y) for k, y in enumerate(given)])
            rows = np.log1p(np.vstack([np.atleast_2d(y) for y in found]))
            return (rows * np.linspace(1, 2, len(rows))[:, None]).sum(axis=0)

        x = np.vstack([given[k] for k in varied]).T
        replayed = Tape(trace(summary, x.shape[1])).values(x)
        assert_allclose(replayed, summary(x), 1e-10, 1e-12, err_msg=f"seed {seed}")


@pytest.mark.parametrize("gradual", [False, True])
def test_caps_bind_in_many_of_those_seasons_and_not_in_many_others(gradual):
    limited, crowded, idle = [], [], []
    for season in map(functools.partial(Season, gradual=gradual), SEEDS):
        name = "baranov_rates" if gradual else "pulse"
        rates = results(kernels, name, season.given(name))[0]
        limited += [*((rates == season.limit) & (rates > 0)).any(axis=0)]
        asked = ((season.rates if gradual else rates)[:, None] * season.dead).sum(axis=0)
        crowded += [*((asked > 1.01 * season.room) & (season.room > 0)).any(axis=0)]
        idle += [*(season.wanted == 0).any(axis=0)]
    for share in map(np.mean, (limited, crowded, idle)):
        assert 0.2 < share < 0.8
