"""The closed loops of Fischer et al. (2021), from a case's at_age.csv, stocks.csv and settings.

The rfb rule is the product's. Two observations are the paper's own: a mean length that has
lognormal error, and a status that is sometimes seen wrongly.
"""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

import mse
from mse.conditioning.job import Conditioning
from mse.model.stock import Stock
from mse.numerics.streams import Streams
from mse.observation.source import Source
from mse.priors import Uniform
from mse.simulation.loop import Futures
from operating_models import Biology, PastF
from operating_models.life_history.past import LifeHistoryModel
from procedures import IcesRfb, IcesTwoOverThree, Limits
from procedures.limits import apply_limits

REPLICATES, PAST, FUTURE = 2000, 100, 50
SCHEDULE = mse.Schedule(interval=2, lag=1)
SEEN_AS_GOOD = {True: 0.9886215, False: 0.5783054}


@dataclass(frozen=True, eq=False, kw_only=True)
class MeanLength(Source):
    """Shown as two classes, of length 0 and `LONG`, that have the observed mean."""

    kind, on_request, shape, LONG = "lengths", "uses_lengths", (2,), 1e5

    lengths: np.ndarray
    first_capture: float

    def expected(self, stock):
        caught = (
            stock.model.parts.observation.age_proportions(
                "catch", stock.p, *stock.moment(self.timing)
            )
            + 1e-300
        )
        caught = caught * (self.lengths > self.first_capture)[:, None]
        return self.lengths @ caught / caught.sum(axis=0)

    def sampler(self, stock, future):
        def sample(stock):
            if (year := stock.latest(self.timing)) < PAST - 5:
                return None
            error = future.streams.normal("mean length", range(year, year + 1))[0]
            share = self.expected(stock) * np.exp(0.2 * error) / self.LONG
            return np.column_stack([1 - share, share])

        return sample

    def shown(self, years, values, data):
        edges = np.array([0, 1, self.LONG])
        return mse.LengthComposition(years, edges, values, edges[::2])


@dataclass(frozen=True, eq=False, kw_only=True)
class Status(Source):
    kind = "assessment"

    b_msy: float
    f_msy: float

    def expected(self, stock):
        cycle = stock.moment(self.timing)[1].detail
        return (cycle.spawning > self.b_msy / 2) & (self.f_msy > cycle.F)

    def sampler(self, stock, future):
        def sample(stock):
            if (year := stock.latest(self.timing)) < PAST - 5:
                return None
            chance = np.where(self.expected(stock), SEEN_AS_GOOD[True], SEEN_AS_GOOD[False])
            return 1.0 * (future.streams.uniform("status", range(year, year + 1))[0] < chance)

        return sample

    def shown(self, years, values, data):
        return mse.Series(years, values)


@dataclass(frozen=True)
class TwoOverThree(IcesTwoOverThree):
    """From the last catch, with the buffer before the cap. Its wait runs from its first use."""

    def advise(self, observed, memory):
        ratio, error = self._ratio(observed)
        first = memory.get("first", np.full(len(ratio), np.inf))
        due = np.isinf(first) | (observed.year - first >= 3)
        buffered = due & (observed.assessment["good"].values[:, -1] == 0)
        raw = observed.catch.values[:, -1] * ratio * np.where(buffered, 0.8, 1)
        first = np.where(buffered, np.minimum(first, observed.year), first)
        advice = mse.Advice(raw, memory={"first": first}, error=error)
        return apply_limits(Limits(up=0.2, down=0.2), advice, observed, memory)


def history(stock, name):
    if name == "random":
        anywhere = Uniform(0, stock.Fcrash)
        return PastF({1: 0, 50: anywhere, PAST: anywhere}, relative_to=None)
    rising = np.geomspace(0.5 * stock.Fmsy, 0.8 * stock.Fcrash, 26)
    return PastF({1: rising[0]} | dict(enumerate(rising.tolist(), 75)), relative_to=None)


def unobserved(stock, table, past):
    ages, top = table["age"].to_numpy(), table["selectivity"].max()
    (spawning,) = np.unique(table[["m_spwn", "harvest_spwn"]])
    alive = np.exp(-np.r_[0, table["m"].cumsum()[:-1]] - spawning * table["m"].to_numpy())
    alive[-1] /= 1 - np.exp(-table["m"].iloc[-1])
    K = stock.sr_a * (alive * table["mat"] * table["stock_wt"]).sum() - stock.sr_b
    data = past.marking(["catch"], "t")
    return LifeHistoryModel(
        mse.Data(data.catches, {"survey": mse.Series(data.years, np.ones(PAST))}),
        Biology(
            first_age=int(ages[0]),
            plus_group=int(ages[-1]),
            weight=table["stock_wt"].tolist(),
            maturity=table["mat"].tolist(),
            fecundity=table["stock_wt"].tolist(),
        ),
        spawning=float(spawning),
        K=K,
        steepness=0.2 * (stock.sr_b + K) / (stock.sr_b + 0.2 * K),
        M=table["m"].tolist(),
        selectivity=(table["selectivity"] / top).tolist(),
        catch_weight=table["catch_wt"].tolist(),
        catch_equation="baranov",
        fbar_ages=(int(stock.fbar_first), int(stock.fbar_last)),
        max_harvest_rate=min(-np.expm1(-5 * top), 1 - 1e-12),
        deviations=mse.Deviations(0.6, bias_correction=False),
        indices={"survey": mse.Index(sigma=0.2, catchability=1.0)},
        index_selectivity={"survey": (1 / (1 + np.exp(ages[-1] / 10 - ages))).tolist()},
        past=past,
        simulated_indices=["survey"],
        simulated_years=51,
    )


def first_capture(model, posterior, lengths):
    draws = {name: values[:500] for name, values in posterior.draws.items()}
    count, first = len(draws["K"]), []
    stock = Stock(model, draws, count, streams=Streams(1, range(count)))
    for year in range(75, PAST + 1):
        stock.replay(model.parts.past.catches, year + 1)
        caught = model.parts.observation.age_proportions("catch", stock.p, *stock.moment(0.5))
        first.append(np.argmax(caught >= caught.max(axis=0) / 2, axis=0))
    return np.floor(10 * lengths[int(np.median(first))]) / 10


def statistics(run, stock):
    assert not (run.flags & mse.Flag.FALLBACK).any(), run.error
    biomass = run.biomass * np.cumprod(run.biomass >= 1, axis=1)
    return {
        "risk_Blim": float(np.mean(biomass < stock.Blim)),
        "risk_Bmsy": float(np.mean(biomass < stock.Bmsy)),
        "risk_collapse": float(np.mean(biomass == 0)),
        "SSB_rel": float(np.median(biomass) / stock.Bmsy),
    }


def simulate(folder, name, past="one-way", rules=("rfb", "two_over_three"), replicates=REPLICATES):
    """One stock's statistics by rule, and its `reference` points."""
    settings = json.loads((folder / "settings.json").read_text())
    assert settings["history_years"] == PAST
    stock, table = stocks(folder).loc[name], pd.read_csv(folder / "at_age.csv").groupby("stock")
    table = table.get_group(name)
    model = unobserved(stock, table, history(stock, past))
    posterior = Conditioning(model, mse.Sampler(draws=replicates)).run().posterior
    lengths = (table["catch_wt"].to_numpy() / stock.length_weight_a) ** (1 / stock.length_weight_b)
    lc = first_capture(model, posterior, lengths)
    further = (
        MeanLength(name="catch", timing=0.5, lengths=lengths, first_capture=lc),
        Status(name="good", timing=0.5, b_msy=stock.Bmsy, f_msy=stock.Fmsy),
    )
    scenario = mse.Scenario(model.replace(extra_sources=further))
    futures = Futures(
        scenario, posterior, range(replicates), years=FUTURE, seed=1, schedule=SCHEDULE
    )
    rfb = IcesRfb(
        base="catch",
        multiplier=1,
        limits=None,
        first_capture=0,
        reference_length=(stock.linf + 3 * lc) / 4,
    )
    procedures = {"rfb": rfb, "two_over_three": TwoOverThree()}
    found = {rule: statistics(futures.run(procedures[rule]), stock) for rule in rules}
    return found | {"reference": {x: posterior.draws[x][0] for x in ("f_msy", "b_msy", "msy")}}


def stocks(folder):
    return pd.read_csv(folder / "stocks.csv", index_col="stock")


def run(folder):
    names = stocks(folder).index
    return {"rfb": {x: simulate(folder, x, rules=["rfb"])["rfb"]["risk_Blim"] for x in names}}
