"""One made-up stock, computed with plain loops and written in each of ICES' formats."""

import math

import numpy as np
import pandas as pd

from mse.io.r_files.serialise import data_frame, r, s4, write_rds

YEARS, AGES = np.arange(2001, 2009), np.arange(2, 6)
TAF = {
    "stock.n": "output/natage",
    "harvest": "output/fatage",
    "m": "data/natmort",
    "mat": "data/maturity",
    "stock.wt": "data/wstock",
    "catch.wt": "data/wcatch",
    "landings.wt": "data/wlandings",
    "discards.wt": "data/wdiscards",
    "catch.n": "data/catage",
    "landings.n": "data/latage",
    "harvest.spwn": "data/propf",
    "m.spwn": "data/propm",
}
LOWESTOFT = {
    "m": "nm",
    "mat": "mo",
    "stock.wt": "sw",
    "catch.wt": "cw",
    "landings.wt": "lw",
    "discards.wt": "dw",
    "catch.n": "cn",
    "landings.n": "lf",
    "harvest.spwn": "pf",
    "m.spwn": "pm",
}
CATCHABILITY = np.array([0.01, 0.03, 0.02])


def stock(seed=0, plus=True):
    """FLStock's slots, as years by ages. The last two ages have the same F."""
    rng = np.random.default_rng(seed)

    def near(*row):
        return np.array(row) * rng.uniform(0.9, 1, (len(YEARS), len(AGES)))

    s = {"m": near(0.4, 0.3, 0.2, 0.2), "mat": near(0.1, 0.5, 0.9, 1)}
    s["harvest"] = near(0.1, 0.3, 0.5, 0.5)
    s["harvest"][:, 3] = s["harvest"][:, 2]
    s["stock.wt"], s["landings.wt"] = near(0.5, 1, 2, 3), near(0.8, 1.3, 2.2, 3.1)
    s["discards.wt"], landed = near(0.4, 0.8, 1.5, 2), near(0.2, 0.6, 0.9, 1)
    s["catch.wt"] = landed * s["landings.wt"] + (1 - landed) * s["discards.wt"]
    s["harvest.spwn"], s["m.spwn"] = near(0.3, 0.3, 0.3, 0.3), near(0.2, 0.2, 0.2, 0.2)
    N, Z = near(9000, 5000, 3000, 2000), s["harvest"] + s["m"]
    for y in range(1, len(YEARS)):
        left = N[y - 1] * np.exp(-Z[y - 1])
        N[y, 1:] = left[0], left[1], left[2] + plus * left[3]
    s["stock.n"], s["catch.n"] = N, N * s["harvest"] / Z * (1 - np.exp(-Z))
    s["landings.n"], s["discards.n"] = s["catch.n"] * landed, s["catch.n"] * (1 - landed)
    return s


def ssb(s):
    found = np.zeros(len(YEARS))
    for y, a in np.ndindex(len(YEARS), len(AGES)):
        x = {name: table[y, a] for name, table in s.items()}
        early = x["harvest.spwn"] * x["harvest"] + x["m.spwn"] * x["m"]
        found[y] += x["stock.n"] * x["stock.wt"] * x["mat"] * math.exp(-early)
    return found


def catch(s):
    return (s["catch.n"] * s["catch.wt"]).sum(axis=1)


def survey(s):
    """Of the first three ages, at a quarter of the year, without error."""
    return (s["stock.n"] * np.exp(-0.25 * (s["harvest"] + s["m"])))[:, :3] * CATCHABILITY


def texts(values):
    return [str(x) for x in values]


def flstock(*iterations, harvest="f", counted="1000"):
    def quant(tables, unit="NA", ages=AGES):
        values = np.array(tables).T[:, :, None, None, None]
        return r(values, dimnames={"age": texts(ages), "year": texts(YEARS)}, units=unit)

    unit = {"harvest": harvest, "stock.n": counted, "stock.wt": "kg"}
    slots = {k: quant([s[k] for s in iterations], unit.get(k, "NA")) for k in iterations[0]}
    slots["catch"] = quant([catch(s)[:, None] for s in iterations], "t", ["all"])
    slots["stock"] = quant([np.full((len(YEARS), 1), np.nan)], "t", ["all"])
    ends = r(np.array([5.0, 3, 4]), names=["plusgroup", "minfbar", "maxfbar"])
    return s4("FLStock", "FLCore", {**slots, "range": ends, "name": "made up"})


def sam_covariance(states=3):
    root = np.random.default_rng(5).normal(0, 0.07, (len(AGES) + states,) * 2)
    return root @ root.T


def sam(s, catch_years=8, fleets=1, data=(), conf=(), pl=(), sdrep=()):
    """With two fleets, the first takes a quarter of F."""
    shares, rows = [1.0] if fleets == 1 else [0.25, 0.75], []
    for f, share in enumerate(shares):
        for y, a in np.ndindex(catch_years, len(AGES)):
            rows.append((YEARS[y], f + 1, AGES[a], share * s["catch.n"][y, a]))
    rows += [(YEARS[y], fleets + 1, AGES[a], x) for (y, a), x in np.ndenumerate(survey(s))]
    rows += [(year, fleets + 2, -1, 0.5 * x) for year, x in zip(YEARS, ssb(s), strict=True)]
    rows = np.array(rows)

    def by_fleet(table):
        return np.dstack([table] * fleets)[:catch_years]

    inputs = {
        "years": YEARS,
        "fleetTypes": np.array([0] * fleets + [2, 3]),
        "sampleTimes": np.array([0] * fleets + [0.25, 0]),
        "aux": rows[:, :3],
        "logobs": np.log(rows[:, 3]),
        "natMor": s["m"],
        "propMat": s["mat"],
        "stockMeanWeight": s["stock.wt"],
        "propM": s["m.spwn"],
        "propF": s["harvest.spwn"],
        "catchMeanWeight": by_fleet(s["catch.wt"]),
        "landMeanWeight": by_fleet(s["landings.wt"]),
        "disMeanWeight": by_fleet(s["discards.wt"]),
        "landFrac": by_fleet(s["landings.n"] / s["catch.n"]),
    }
    keys = [np.array([0, 1, 2, 2]) + 3 * f for f in range(fleets)] + [np.full(4, -1)] * 2
    settings = {"minAge": 2.0, "keyLogFsta": np.array(keys), "fbarRange": np.array([3.0, 4])}
    states = np.vstack([np.log(share * s["harvest"].T[:3]) for share in shares])
    report = r(np.log(ssb(s)), names=["logssb"] * len(YEARS))
    parts = {
        "data": r(inputs | dict(data), fleetNames=["fleet"] * fleets + ["spring", "eggs"]),
        "conf": settings | dict(conf),
        "pl": {"logN": np.log(s["stock.n"].T), "logF": states} | dict(pl),
        "sdrep": {"value": report, "covY": sam_covariance(3 * fleets)} | dict(sdrep),
    }
    return r(parts, **{"class": "sam"})


def jabba_draws(count=40):
    rng = np.random.default_rng(3)
    p = {"K": rng.uniform(900, 1100, count), "r": rng.uniform(0.3, 0.5, count)}
    p |= {"m": rng.uniform(1.1, 2.5, count), "q": rng.uniform(0.01, 0.02, count)}
    p["sigma2"] = rng.uniform(0.002, 0.02, count)
    return p, p["K"][:, None] * rng.uniform(0.2, 0.6, (count, len(YEARS)))


def jabba(p, biomass, limit=0.0, paths=True, reported=1.0):
    b_msy, median = p["K"] * p["m"] ** (1 / (1 - p["m"])), np.median(biomass, axis=0)
    index = np.where(YEARS == 2003, np.nan, 0.015 * median)[:, None]
    fit = {
        "yr": YEARS,
        "catch": np.linspace(50, 85, len(YEARS)),
        "settings": {"I": index, "SE2": index * 0 + 0.04, "Plim": limit, "catch.metric": "(kt)"},
        "inputseries": {"cpue": data_frame({"Yr": YEARS, "longline": index[:, 0]})},
        "pars_posterior": data_frame(p),
        "kobe": data_frame({"stock": biomass[:, -1] / b_msy}),
        "timeseries": r(reported * median[:, None, None], dimnames=[texts(YEARS), ["mu"], ["B"]]),
    }
    if paths:
        fit["kbtrj"] = data_frame({"year": YEARS.repeat(len(biomass)), "B": biomass.T.ravel()})
    return r(fit)


def saved(folder, item):
    write_rds(folder / "fit.rds", r(item))
    return folder / "fit.rds"


def long_table(folder, *iterations):
    rows = [
        (slot, AGES[a], YEARS[y], "unique", "all", "unique", i + 1, value)
        for i, s in enumerate(iterations)
        for slot, table in s.items()
        for (y, a), value in np.ndenumerate(table)
    ]
    names = ["slot", "age", "year", "unit", "season", "area", "iter", "data"]
    pd.DataFrame(rows, columns=names).to_csv(folder / "long.csv", index=False)
    return folder / "long.csv"


def frame(table):
    return pd.DataFrame(table, pd.Index(YEARS, name="Year"), AGES[: table.shape[1]])


def wide_table(folder, s):
    columns = {slot.replace(".", "_"): frame(table).stack() for slot, table in s.items()}
    pd.DataFrame(columns).rename_axis(["year", "age"]).to_csv(folder / "stock.csv")
    return folder / "stock.csv"


def taf(folder, s, grams=False):
    for part in ("data", "output"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    for slot, name in TAF.items():
        frame(s[slot] * (1000 if grams and "wt" in slot else 1)).to_csv(folder / f"{name}.csv")
    frame(survey(s)).to_csv(folder / "data/spring.csv")
    (folder / "data/surveytime.csv").write_text("spring\n0.2\n0.3\n")
    summary = {"Year": YEARS, "Rec": s["stock.n"][:, 0], "SSB": ssb(s)}
    summary["Fbar"] = s["harvest"][:, 1:3].mean(axis=1)
    pd.DataFrame(summary).to_csv(folder / "output/summary.csv", index=False)
    return folder


def lines(table):
    return "".join(" ".join(map(repr, row)) + "\n" for row in table.tolist())


def lowestoft(folder, s):
    folder.mkdir(exist_ok=True)
    for slot, name in LOWESTOFT.items():
        (folder / f"{name}.dat").write_text("A title\n1 2\n2001 2008\n2 5\n1\n" + lines(s[slot]))
    rows = lines(np.column_stack([np.full(len(YEARS), 4), 4 * survey(s)]))
    (folder / "survey.dat").write_text("Surveys\n101\nspring\n2001 2008\n1 1 0.2 0.3\n2 4\n" + rows)
    return folder
