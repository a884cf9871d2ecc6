"""A made-up tuna, stepped a quarter at a time, and written out as MULTIFAN-CL would write it."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

AGES = np.arange(14)
M = 0.12 + 0.3 * np.exp(-AGES / 1.5)
MATURITY = (AGES > 0) / (1 + np.exp(6 - AGES))
SELECTIVITY = np.array(
    [1 / (1 + np.exp(7 - AGES)), np.exp(-((AGES - 2) ** 2) / 6), 1 / (1 + np.exp(5 - AGES))]
).round(4)
"""A longline whose catch is in numbers, a seine, and an index fishery."""
ALPHA, BETA, VARIANCE = 4e7, 5e4, 0.2
"""Of a year's recruits."""


def weight(age):
    return 60 * (1 - np.exp(-0.15 * (age + 2))) ** 3


WEIGHT, CAUGHT = weight(AGES), weight(AGES) * (1.2 - 0.01 * AGES)


@dataclass(frozen=True)
class Tuna:
    regions: int = 1
    periods: int = 100
    start: int = 0
    """Periods of 1990 before the first."""
    per_year: int = 4
    survey: bool = False
    """Whether its index is fitted as a survey, and not through its effort."""
    corrected: bool = True

    @property
    def places(self):
        return [0, self.regions - 1, 0]

    def season(self, t):
        return (t + self.start) % self.per_year

    def curve(self, spawning, beta=BETA):
        return ALPHA / self.per_year * np.exp(VARIANCE / 2) * spawning / (beta + spawning)

    def matrix(self, season, age):
        """[to, from]"""
        if self.regions == 1:
            return np.ones((1, 1))
        out, back = 0.05 + 0.06 * season, 0.02 * age
        return np.array([[1 - out, back], [out, 1 - back]])

    def rates(self, t):
        """The seine stays in port in the second season."""
        level = 0.03 + 0.09 * min(t / 60, 1) + 0.01 * np.sin(t)
        return np.array([level, 0.7 * level * (self.season(t) != 1), 1e-9])

    def step(self, N, t, rates):
        """From [region, age] with the period's recruits: F, the mean numbers and the survivors."""
        if t:
            N = np.array([self.matrix(self.season(t), a) @ N[:, a] for a in AGES]).T
        F = np.zeros_like(N)
        for rate, selectivity, place in zip(rates, SELECTIVITY, self.places, strict=True):
            F[place] += rate * selectivity
        left, older = N * np.exp(-F - M), np.zeros_like(N)
        for age in AGES:
            older[:, min(age + 1, AGES[-1])] += left[:, age]
        return F, (N - left) / (F + M), older, N * np.exp(-(F + M) / 2)

    def catches(self, mean, rates, each=CAUGHT / 1000):
        return rates * (mean[self.places] * SELECTIVITY * each).sum(axis=1)

    @property
    def shares(self):
        return np.array([[1.0], [0.7, 0.3]][self.regions - 1])

    @functools.cached_property
    def history(self):
        """By name, [period, ...]. The last six periods' recruits are not estimated."""
        rng, rows = np.random.default_rng(1), []
        N = np.outer(self.shares, self.curve(1e9) * np.exp(M - M.cumsum()))
        luck, parents = 0.0, None
        for t in range(self.periods):
            spawning = (N * WEIGHT * MATURITY).sum() / 1000
            luck = 0.7 * luck + 0.4 * rng.standard_normal()
            recruits = self.curve(parents or spawning) * np.exp(luck - 0.15)
            N[:, 0] = self.shares * (recruits if t < self.periods - 6 else self.curve(3e5))
            F, mean, older, middle = self.step(N, t, self.rates(t))
            catch = self.catches(mean, self.rates(t))
            counted = self.catches(mean, self.rates(t), 1)
            seen = ((middle if self.survey else mean)[0] * SELECTIVITY[2]).sum()
            rows.append((N, F, spawning, catch, counted, seen, older))
            N, parents = older.copy(), spawning
        names = ("N", "F", "spawning", "catch", "counted", "seen", "older")
        return {name: np.array(x) for name, x in zip(names, zip(*rows, strict=True), strict=True)}

    @functools.cached_property
    def pooled(self):
        N, F = self.history["N"], self.history["F"]
        return (N * F).sum(axis=1) / N.sum(axis=1)

    def equilibrium(self, multiple):
        """Yield, adult and total biomass, as its yield analysis finds them."""
        F = multiple * self.pooled[-20:-4].mean(axis=0)
        alive, found = 1.0, np.zeros(3)
        for age in np.minimum(np.arange(300), AGES[-1]):
            Z = F[age] + M[age]
            each = [F[age] / Z * (1 - np.exp(-Z)), MATURITY[age], 1]
            found += alive * WEIGHT[age] / 1000 * np.array(each)
            alive *= np.exp(-Z)
        top = ALPHA * np.exp(VARIANCE / 2 * self.corrected)
        return found * (top - BETA / found[1]) / self.per_year

    @functools.cached_property
    def msy(self):
        best = minimize_scalar(lambda x: -self.equilibrium(x)[0], bounds=(0.1, 5)).x
        return best, *self.equilibrium(best)

    def projected(self, TAC, years, yearly):
        """Spawning biomass on 1 January. The fleets keep their relative F, season by season.

        Recruits are of that day's spawners if `yearly`, and else of the quarter before's.
        """
        recent = range(self.periods - 20, self.periods - 4)
        usual = [
            np.mean([self.rates(t) for t in recent if self.season(t) == s], 0) for s in range(4)
        ]

        def year(N, parents, multiple):
            N, caught, first = N.copy(), 0.0, (N * WEIGHT * MATURITY).sum() / 1000
            for s in range(4):
                N[:, 0] = self.shares * self.curve(first if yearly else parents)
                parents = (N * WEIGHT * MATURITY).sum() / 1000
                _, mean, N, _ = self.step(N, self.periods + s, multiple * usual[s])
                caught += self.catches(mean, multiple * usual[s]).sum()
            return N, parents, caught, first

        state, found = (self.history["older"][-1], self.history["spawning"][-1]), []
        for _ in range(years):
            multiple = brentq(lambda x, state=state: year(*state, x)[2] - TAC, 0, 20)
            *state, _, spawning = year(*state, multiple)
            found.append(spawning)
        return np.array(found)

    @functools.cached_property
    def errors(self):
        return np.random.default_rng(2).normal(0, 0.2, self.periods)

    def report(self):
        x, T = self.history, np.arange(self.periods)
        fished = [np.flatnonzero([self.rates(t)[k] for t in T]) for k in range(3)]

        def ragged(table):
            return [np.asarray(row)[at] for row, at in zip(table, fished, strict=True)]

        catch = [x["counted"][:, 0], x["catch"][:, 1], x["counted"][:, 2]]
        fit = np.log(x["seen"] / x["seen"].mean())
        index = (fit + self.errors, fit) if self.survey else [np.exp(fit + self.errors)] * 2
        biomass = (x["N"] * WEIGHT).sum(axis=2) / 1000
        multiple, msy, adults, total = self.msy
        blocks = {
            "MULTIFAN-CL Viewer\n# 4.0\n# Output par file = 07.par": [],
            "MULTIFAN-CL version number: 2.2.0.0": [],
            "Number of time periods": [self.periods],
            "Year 1": [1990],
            "Number of regions": [self.regions],
            "Number of species": [1],
            "Number of age classes": [len(AGES)],
            "Number of recruitments per year": [self.per_year],
            "Number of fisheries": [3],
            "Fishery selectivity time-blocks": [[1, 1, 1]],
            "Number of realizations per fishery": [[len(at) for at in fished]],
            "Region for each fishery": [np.add(self.places, 1)],
            "Time of each realization by fishery (down)": [
                1990 + (at + self.start + 0.5) / self.per_year for at in fished
            ],
            "Mean weights at age": [WEIGHT],
            "Natural mortality at age": [M],
            "Selectivity by age class (across) and fishery (down)": SELECTIVITY,
            "Catchability by realization (across) by fishery (down)": ragged([1 + 0 * T] * 3),
            "Catchability+effort dev. by realization (across) by fishery (down)": ragged(
                [np.exp(self.errors)] * 3
            ),
            "Fishing mortality by age class (across) and year (down)\n# Species 1": self.pooled,
            "Fishing mortality by age class (across), year (down) and region (block)": [],
            **{f"Region {k + 1}": x["F"][:, k] for k in range(self.regions)},
            "Population Number by age (across), year (down) and region": [],
            **{f"Region {k + 1} ": x["N"][:, k] for k in range(self.regions)},
            "Total biomass": biomass,
            "Adult biomass": (x["N"] * WEIGHT * MATURITY).sum(axis=2) / 1000,
            "Predicted catch by fishery (down) and time (across)": ragged(catch),
            "Observed CPUE by fishery (down) and time (across)": ragged([*catch[:2], index[0]]),
            "Predicted CPUE by fishery (down) and time (across)": ragged([*catch[:2], index[1]]),
            f"alpha = {ALPHA:.3e}  beta =  {BETA:.3e}  steepness = 0.8  variance = {VARIANCE}": [],
            "Observed recruitment": [np.ones(-(-self.periods // self.per_year))],
            "MSY": [msy],
            "F multiplier at MSY": [multiple],
            "F at MSY": [msy / total],
            "Adult biomass at MSY": [adults],
            "Equilibrium adult biomass": [[self.equilibrium(k)[1] for k in (0, 0.01)]],
            "Aggregate F over F at MSY": [x["catch"].sum(axis=1) / biomass.sum(1) * total / msy],
            "Aggregate F": [x["catch"].sum(axis=1) / biomass.sum(axis=1)],
            "Yield per recruit report": [],
        }
        return written(blocks)

    def par(self):
        flags, fish = np.zeros(200), np.zeros((3, 100))
        given = {57: self.per_year, 147: 1, 148: 20, 155: 4, 161: self.corrected, 182: 1}
        flags[np.array(list(given)) - 1] = list(given.values())
        fish[2, 91] = 20 * self.survey
        moves = {
            f"Movement period {s + 1}  age class {age + 1}": self.matrix(s, age)
            for s in range(self.per_year)
            for age in AGES
        }
        blocks = {"age flags": [flags], "fish flags": fish, "percent maturity": [MATURITY]}
        return written(blocks | moves | {"Maximum magnitude gradient value": [1e-4]})

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "plot-07.par.rep").write_text(self.report())
        (folder / "07.par").write_text(self.par())
        return folder


def written(blocks):
    lines = []
    for heading, rows in blocks.items():
        lines += [f"# {heading}", *(" ".join(f"{x:.7g}" for x in np.ravel(row)) for row in rows)]
    return "\n".join(lines) + "\n"
