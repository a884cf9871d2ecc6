"""Small made-up runs, worked out in plain loops, and laid out as ASAP, WHAM and BAM write them."""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import brentq

from mse.io.r_files.serialise import r

YEARS, AGES = np.arange(1995, 2015), 6
COUNT = len(YEARS)


def simulated(seed, *, fleets=2, discards=True, steepness=0.7, ricker=False, lag=1, steady=False):
    """`steady` keeps M and fecundity the same in all years."""
    rng, ages = np.random.default_rng(seed), np.arange(AGES)

    def varied(row, by=0.1):
        return row * np.exp(by * rng.standard_normal((COUNT, 1)))

    x = SimpleNamespace(timing=rng.uniform(0, 0.9), steepness=steepness, R0=1000.0, lag=lag)
    x.M = varied(0.2 + 0.3 / (ages + 1), 0.1 * (not steady))
    x.weight = varied((ages + 1) ** 1.5 / 4, 0.1 * (not steady))
    x.maturity = np.tile(np.minimum(ages / 3, 1), (COUNT, 1))
    x.fecundity = x.weight * x.maturity
    x.selectivity = [
        1 / (1 + np.exp(varied(rng.uniform(1, 3), 0.2) - ages)) * np.exp(-0.15 * k * ages)
        for k in range(fleets)
    ]
    whole = [varied(0.4 / fleets, 0.3) * each for each in x.selectivity]
    released = [discards * (k != 1) * np.exp(-(ages + 1.0) / 2) for k in range(fleets)]
    x.landed = [F * (1 - part) for F, part in zip(whole, released, strict=True)]
    x.discarded = [F * part * 0.4 for F, part in zip(whole, released, strict=True)]
    x.landed_weight = [varied(x.weight * 1.2) for _ in whole]
    x.discarded_weight = [varied(x.weight * 0.7) for _ in whole]
    x.F = sum(x.landed) + sum(x.discarded)
    x.Z = x.F + x.M
    x.phi = per_recruit(x.M[-1], x.fecundity[-1], x.timing)
    S0, h = x.R0 * x.phi, steepness
    x.curve = lambda S: 4 * h * x.R0 * S / (S0 * (1 - h) + S * (5 * h - 1))
    if ricker:
        x.curve = lambda S: S / x.phi * np.exp(1.25 * np.log(5 * h) * (1 - S / S0))
    x.deviations = 0.4 * rng.standard_normal(COUNT)
    x.deviations -= x.deviations.mean()
    x.N, x.SSB, x.expected = np.zeros((COUNT, AGES)), np.zeros(COUNT), np.zeros(COUNT)
    x.N[0, 1:] = x.R0 * np.exp(-0.5 * ages[1:])
    for y in range(COUNT):
        for age in range(AGES) if y else ():
            x.N[y, min(age + 1, AGES - 1)] += x.N[y - 1, age] * np.exp(-x.Z[y - 1, age])
        x.SSB[y] = (x.N[y] * x.fecundity[y] * np.exp(-x.timing * x.Z[y])).sum()
        x.expected[y] = x.curve(x.SSB[max(y - lag, 0)])
        x.N[y, 0] = x.expected[y] * np.exp(x.deviations[y])
    x.mean = x.N * (1 - np.exp(-x.Z)) / x.Z
    x.landings = [(x.mean * F * W).sum(1) for F, W in zip(x.landed, x.landed_weight, strict=True)]
    x.discards = [
        (x.mean * F * W).sum(1) for F, W in zip(x.discarded, x.discarded_weight, strict=True)
    ]
    x.survey = np.minimum((ages + 1) / 3, 1)
    x.noise = np.exp(0.2 * rng.standard_normal(COUNT))
    return x


def per_recruit(Z, value, timing):
    alive, found = 1.0, 0.0
    for age in range(400):
        at = min(age, AGES - 1)
        found += alive * value[at] * np.exp(-timing * Z[at])
        alive *= np.exp(-Z[at])
    return found


def at_spr(fraction, M, F, fecundity, timing):
    """F at age, scaled to leave that fraction of the spawning per recruit."""
    goal = fraction * per_recruit(M, fecundity, timing)
    return F * brentq(lambda k: per_recruit(M + k * F, fecundity, timing) - goal, 0, 50)


def asap(x, *, weighting=1, months=(4, -1), directed=None):
    """The first index is of numbers. The second is the last fleet's catch rate, and q drifts."""
    fleets = range(len(x.landed))
    weights = {1: np.ones((COUNT, AGES)), 2: x.N, 3: x.N * x.weight}[weighting][:, 2:5]
    there = [x.mean if m == -1 else x.N * np.exp(-(m - 1) / 12 * x.Z) for m in months]
    rows = [np.arange(0, COUNT, 2), np.arange(5, COUNT)]
    q = [np.full(COUNT, 0.01), np.linspace(0.02, 0.03, COUNT)]
    seen = [there[0] * x.survey, (there[1] * x.selectivity[-1] * x.weight)[:, 1:5]]
    fitted = [a * b.sum(1) for a, b in zip(q, seen, strict=True)]

    def indices(values, prefix=""):
        return {f"{prefix}ind0{k + 1}": values[k][rows[k]] for k in (0, 1)}

    def pairs(first, second):
        tables = [(f"{name}.fleet{k + 1}", y[k]) for k in fleets for name, y in (first, second)]
        return dict(tables)

    F40 = at_spr(0.4, x.M[-1], x.F[-1], x.fecundity[-1], x.timing)[2:5].mean()
    settings = {"units.aggregate": (2, 1), "month": months, "sel.choice": (-1, len(fleets))}
    settings |= {"sel.start.age": (1, 2), "sel.end.age": (AGES, 5)}
    return {
        "info": {"program": "ASAP3", "title": "Hareng d'été"},
        "parms": {"styr": YEARS[0], "endyr": YEARS[-1], "nages": AGES, "nfleets": len(fleets)},
        "options": {"isfecund": 0, "frac.yr.spawn": x.timing, "do.projections": 0}
        | {"Freport.agemin": 3, "Freport.agemax": 5, "Freport.wtopt": weighting},
        "control.parms": {f"index.{name}": np.array(y) for name, y in settings.items()}
        | {
            "mcmc": {"mcmc.nyear.opt": 1},
            "recruit.cv": np.ones(COUNT),
            "lambda.ind": np.ones(2),
            "directed.fleet": np.array(directed or [1] * len(fleets)),
        },
        "WAA.mats": pairs(("WAA.catch", x.landed_weight), ("WAA.discard", x.discarded_weight))
        | dict.fromkeys(["WAA.ssb", "WAA.jan1", "index.WAA.ind02"], x.weight),
        "M.age": x.M,
        "maturity": x.maturity,
        "fecundity": x.fecundity,
        "N.age": x.N,
        "Z.age": x.Z,
        "catch.pred": np.array(x.landings),
        "discard.pred": np.array(x.discards),
        "fleet.sel.start.age": np.ones(len(fleets)),
        "fleet.sel.end.age": np.full(len(fleets), AGES),
        "fleet.sel.mats": {f"sel.m.fleet{k + 1}": x.selectivity[k] for k in fleets},
        "fleet.FAA": pairs(("FAA.directed", x.landed), ("FAA.discarded", x.discarded)),
        "q.random.walk": indices(q, "q."),
        "F.report": (x.F[:, 2:5] * weights).sum(1) / weights.sum(1),
        "SSB": x.SSB,
        "like": {"lk.total": 4560.454},
        "Fref": {"F40": F40},
        "SR.parms": {"SR.R0": x.R0, "SR.steepness": x.steepness, "SR.SPR0": x.phi},
        "index.sel": np.array([x.survey, x.selectivity[-1][0]]),
        "index.year.counter": indices([np.arange(COUNT) + 1] * 2),
        "index.sigma": indices([np.full(COUNT, 0.2)] * 2),
        "index.obs": indices([y * x.noise for y in fitted]),
        "index.pred": indices(fitted),
    }


def wham(x, *, version=2, model=2, projected=0):
    """Its survey's date wanders. WHAM has no discards."""

    def longer(table, axis=0):
        return np.take(table, np.arange(COUNT + projected), axis, mode="clip")

    def of_stock(table, axes=2):
        return longer(table)[(None,) * axes * (version == 2)]

    def each(tables):
        return longer(np.array(tables), 1).swapaxes(0, version == 1)

    dates = np.linspace(0.2, 0.4, COUNT)
    fitted = 0.01 * (x.N * np.exp(-dates[:, None] * x.Z) * x.survey * x.weight).sum(1)
    h, S0 = x.steepness, x.R0 * x.phi
    a, b = 4 * h / (x.phi * (1 - h + 1e-12)), (5 * h - 1) / (S0 * (1 - h + 1e-12))
    if model == 4:
        a, b = (5 * h) ** 1.25 / x.phi, 1.25 * np.log(5 * h) / S0
    data = {
        "n_years_model": COUNT,
        "n_years_proj": projected,
        "n_ages": AGES,
        "waa": np.array([x.weight, *x.landed_weight]),
        "waa_pointer_ssb": 1,
        "waa_pointer_indices": 1,
        "waa_pointer_fleets": 2 + np.arange(len(x.landed)),
        "mature": x.maturity[(None,) * (version == 2)],
        "fracyr_SSB": np.full(COUNT, x.timing),
        "avg_years_ind": np.arange(COUNT - 4, COUNT),
        "recruit_model": model,
        "bias_correct_pe": 1,
        "percentSPR": 35,
        "units_indices": 1,
        "fracyr_indices": dates[:, None],
        "use_indices": (np.arange(COUNT) != 7)[:, None] * 1,
        "agg_indices": (fitted * x.noise)[:, None],
        "agg_index_sigma": np.full((COUNT, 1), 0.2),
    }
    data |= {"n_stocks": 1, "n_regions": 1, "NAA_re_model": 1} if version == 2 else {}
    data |= {"n_NAA_sigma": 1} if version == 1 else {}
    report = {
        "NAA": of_stock(x.N),
        "pred_NAA": of_stock(np.column_stack([x.expected, x.N[:, 1:]])),
        "MAA": of_stock(x.M),
        "FAA": each(x.landed),
        "QAA": each([0.01 * np.tile(x.survey, (COUNT, 1))]),
        "SSB": longer(x.SSB),
        "pred_catch": longer(np.array(x.landings).T),
        "pred_indices": longer(fitted[:, None]),
        "log_SR_a": np.full(COUNT + projected, np.log(a)),
        "log_SR_b": np.full(COUNT + projected, np.log(b)),
    }
    return {"years": YEARS, "input": {"data": data}, "rep": report, "opt": {"convergence": 0}}


def bam(x, *, ricker=False):
    """Fleets cHL and rGN, with discards that are named cGN.

    Catches are in thousands of pounds, and discards are counted in thousands.
    """
    names, h = ["cHL", "rGN"][: len(x.landed)], x.steepness
    caught = {}
    for k, name in enumerate(names):
        caught[f"Ln.{name}"] = x.mean * x.landed[k]
        caught[f"Lw.{name}"] = x.mean * x.landed[k] * x.landed_weight[k]
    if x.discarded[0].any():
        caught["Dn.cGN"] = x.mean * x.discarded[0] / 1000
        caught["Dw.cGN"] = x.mean * x.discarded[0] * x.discarded_weight[0]
    fitted = 1e-3 * (x.N * np.exp(-x.Z / 2) * x.selectivity[0] * x.landed_weight[0]).sum(1)
    young = 1e-3 * x.N[:, 0] * np.exp(-0.25 * x.Z[:, 0])
    series = {"year": YEARS, "SSB": x.SSB, "F.full": x.F.max(1), "logR.dev": x.deviations}
    series |= {"total.L.klb": sum(x.landings), "total.D.klb": sum(x.discards)}
    for name, values in (("cHL", fitted), ("YOY", young), ("odd", x.SSB**0.5)):
        series |= {f"U.{name}.ob": values * x.noise, f"U.{name}.pr": values}
    parms = {"styr": YEARS[0], "endyr": YEARS[-1], "spawn.time": x.timing, "Rstyr.R0": 0.8}
    parms |= {"R0": x.R0, "BH.biascorr": np.exp(0.08), "R.sigma.par": 0.4, "rec.lag": 1}
    parms |= {"BH.steep": 1.25 * np.log(5 * h) if ricker else h} if h < 1 or ricker else {}
    return {
        "info": {"units.ssb": "1e6 eggs", "units.landings": "1000 lb gutted"},
        "parms": parms,
        "N.age": np.vstack([x.N, x.N[-1]]),
        "F.age": x.F,
        "Z.age": x.Z,
        "size.age.fishery": {"gutwgt.cHL.lb": 1000 * x.landed_weight[0]},
        "sel.age": {f"sel.m.{name}": y for name, y in zip(names, x.selectivity, strict=True)},
        "t.series": {name: np.append(y, np.nan) for name, y in series.items()},
        "a.series": {"age": x.lag + np.arange(AGES), "M": x.M[0], "reprod": x.fecundity[0]},
        "CLD.est.mats": caught,
    }


def dput(item):
    """As ADMB2R writes it."""
    item = r(item)
    if item.items():
        parts = ",\n".join(f"{name} = {dput(x)}" for name, x in item.items())
        return f"structure(list(\n{parts}),\n.Names = {dput(item.names)})"
    values = [f'"{x}"' for x in item.texts()] or [f"{x:.6e}" for x in item.value]
    text = ", ".join("NA" if x == "nan" else x for x in values)
    text = f"c({text})" if len(values) > 1 else text
    shape = item.attributes.get("dim")
    return f"structure({text},\n.Dim = c({', '.join(map(str, shape.value))}))" if shape else text


def write_rdat(path, run):
    path.write_text(f"### This file written with ADMB2R\n\n{dput(run)}\n", encoding="utf-8")
    return path
