"""A made-up stock with seasons and sexes, in plain loops, as FLR and TAF would write it."""

import math

import numpy as np
import pandas as pd

from mse.io.r_files.serialise import r, s4
from tests.assessment.small_stock import TAF, texts

YEARS, AGES = np.arange(1995, 2020), np.arange(6)
FBAR = {"fbar_ages": (1, 2)}


def stock(seed=0, seasons=1, units=1, spawns=0, enters=0, noise=0.0):
    """FLStock's slots, as [season, unit, year, age]. `noise` is in survival and in the catch."""
    rng, shape = np.random.default_rng(seed), (seasons, units, len(YEARS), len(AGES))

    def near(*row):
        return (
            np.array(row) * rng.uniform(0.8, 1, (seasons, units, 1, 1)) * rng.uniform(0.9, 1, shape)
        )

    s = {"m": near(0.6, 0.4, 0.3, 0.3, 0.3, 0.3) / seasons, "mat": np.zeros(shape)}
    effort = np.interp(YEARS, [1995, 2010, 2019], [0.3, 1.3, 0.8])[:, None]
    s["harvest"] = near(0.05, 0.3, 0.6, 0.7, 0.6, 0.5) * effort / seasons
    s["mat"][spawns, 0] = near(0, 0.3, 0.8, 1, 1, 1)[0, 0]
    s["stock.wt"], s["landings.wt"] = near(0.1, 0.5, 1, 2, 3, 4), near(0.3, 0.8, 1.3, 2.2, 3.1, 4)
    s["discards.wt"], landed = near(0.1, 0.4, 0.8, 1.5, 2, 3), near(0.2, 0.4, 0.6, 0.9, 1, 1)
    s["catch.wt"] = landed * s["landings.wt"] + (1 - landed) * s["discards.wt"]
    s["harvest.spwn"], s["m.spwn"] = np.full(shape, 0.3), np.full(shape, 0.2)
    N, Z = np.zeros(shape), s["harvest"] + s["m"]
    alive = np.array([[0, 5000, 3000, 2000, 1000, 1500.0]] * units)
    for y in range(len(YEARS)):
        recruits = rng.lognormal(9, 0.3)
        for season, unit in np.ndindex(seasons, units):
            alive[unit, 0] += recruits * (unit + 1) * (season == enters)
            N[season, unit, y] = alive[unit]
            alive[unit] *= np.exp(-Z[season, unit, y])
        alive = np.column_stack([np.zeros(units), alive[:, :-2], alive[:, -2:].sum(axis=1)])
        alive *= rng.lognormal(0, noise, alive.shape)
    s["stock.n"] = N
    s["catch.n"] = N * s["harvest"] / Z * (1 - np.exp(-Z)) * rng.lognormal(0, noise, shape)
    s["landings.n"], s["discards.n"] = s["catch.n"] * landed, s["catch.n"] * (1 - landed)
    return s


def ssb(s):
    found = np.zeros(len(YEARS))
    for at in map(tuple, np.argwhere(s["stock.n"] > 0)):
        x = {name: table[at] for name, table in s.items()}
        early = x["harvest.spwn"] * x["harvest"] + x["m.spwn"] * x["m"]
        found[at[2]] += x["mat"] and x["stock.n"] * x["stock.wt"] * x["mat"] * math.exp(-early)
    return found


def weighed(s, part="catch"):
    return np.nansum(s[f"{part}.n"] * s[f"{part}.wt"], axis=(0, 1, 3))


def with_plus_group(s, tops, blank=np.nan):
    """The same fish, where some years give the ages from their top as one."""
    s = {name: table.copy() for name, table in s.items()}
    for row, top in enumerate(tops):
        for part in np.ndindex(s["m"].shape[:2]):
            x = {name: table[part][row] for name, table in s.items()}
            for name in ("stock.n", "catch.n", "landings.n", "discards.n"):
                x[name][top] = x[name][top:].sum()
            if part[0]:
                before = {k: table[part[0] - 1, part[1], row, top] for k, table in s.items()}
                x["stock.n"][top] = before["stock.n"] * math.exp(-before["harvest"] - before["m"])
            Z = x["harvest"][top] + x["m"][top]
            catch = x["stock.n"][top] * x["harvest"][top] / Z * (1 - math.exp(-Z))
            for name in ("landings.n", "discards.n", "catch.n"):
                x[name][top] *= catch / x["catch.n"][top]
            both = sum(x[f"{k}.n"][top] * x[f"{k}.wt"][top] for k in ("landings", "discards"))
            x["catch.wt"][top] = both / catch
            for values in x.values():
                values[top + 1 :] = blank
    return s


def flstock(*iterations, harvest="f", axis="unit", **changed):
    seasons, units = iterations[0]["m"].shape[:2]
    names = {"unit": ["unique"], "season": texts(range(1, seasons + 1)), "area": ["unique"]}
    names[axis] = ["F", "M", "X"][:units]

    def quant(tables, unit="NA", ages=AGES):
        values = np.array(tables)[:, :, None].transpose(5, 4, 3, 1, 2, 0)
        values = values.swapaxes(2, 4) if axis == "area" else values
        return r(values, dimnames={"age": texts(ages), "year": texts(YEARS), **names}, units=unit)

    slots = {k: quant([s[k] for s in iterations]) for k in iterations[0]}
    slots["harvest"] = quant([s["harvest"] for s in iterations], harvest)
    for part in ("catch", "landings", "discards", "stock"):
        sums = [np.nansum(s[f"{part}.n"] * s[f"{part}.wt"], -1, keepdims=True) for s in iterations]
        slots[part] = quant(
            np.array(sums) * np.reshape(changed.get(part, 1), (-1, 1)), "t", ["all"]
        )
    ends = r(np.array([5.0, 1, 2]), names=["plusgroup", "minfbar", "maxfbar"])
    return s4("FLStock", "FLCore", {**slots, "range": ends, "name": "made up"})


def long_table(folder, *iterations):
    rows = [
        (slot, AGES[a], YEARS[y], "FMX"[unit], season + 1, "unique", i + 1, value)
        for i, s in enumerate(iterations)
        for slot, table in s.items()
        for (season, unit, y, a), value in np.ndenumerate(table)
    ]
    names = ["slot", "age", "year", "unit", "season", "area", "iter", "data"]
    pd.DataFrame(rows, columns=names).to_csv(folder / "long.csv", index=False)
    return folder / "long.csv"


def frame(table):
    """Of the first unit."""
    index = pd.MultiIndex.from_product([YEARS, range(1, len(table) + 1)], names=["Year", "Step"])
    found = pd.DataFrame(table[:, 0].swapaxes(0, 1).reshape(len(index), -1), index, AGES)
    return found if len(table) > 1 else found.droplevel("Step")


def taf(folder, s, **changed):
    """`changed` are factors on the columns of its summary, or None to leave one out."""
    for part in ("data", "output"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    for slot, name in (TAF | {"discards.n": "data/datage"}).items():
        frame(s[slot]).to_csv(folder / f"{name}.csv", na_rep="NA")
    summary = {"Rec": s["stock.n"][..., 0].max(axis=0)[0], "SSB": ssb(s)}
    summary["TSB"] = np.nansum(s["stock.n"] * s["stock.wt"], axis=3)[0, 0]
    summary["Fbar"] = s["harvest"][:, 0, :, 1:3].sum(axis=0).mean(axis=1)
    summary |= {x.title(): weighed(s, x) for x in ("catch", "landings", "discards")}
    kept = {k: x * changed.get(k, 1) for k, x in summary.items() if changed.get(k, 1) is not None}
    pd.DataFrame(kept, pd.Index(YEARS, name="Year")).to_csv(folder / "output/summary.csv")
    return folder


def lowestoft(folder, s):
    folder.mkdir(exist_ok=True)
    names = {"m": "nm", "mat": "mo", "stock.wt": "sw", "catch.wt": "cw", "catch.n": "cn"}
    names |= {"harvest.spwn": "pf", "m.spwn": "pm", "stock.n": "n", "harvest": "f"}
    head = f"A title\n1 2\n{YEARS[0]} {YEARS[-1]}\n0 5\n"
    for slot, name in names.items():
        rows = frame(s[slot]).to_csv(sep=" ", na_rep="-1", header=False, index=False)
        (folder / f"{name}.dat").write_text(f"{head}1\n{rows}")
    (folder / "la.dat").write_text(f"{head}5\n" + "\n".join(map(str, weighed(s))))
    return {"numbers": folder / "n.dat", "F": folder / "f.dat", **FBAR}
