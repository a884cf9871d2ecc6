"""A fit of JABBA (Winker et al. 2018): draws of a production model and of its last biomass."""

import numpy as np

from mse.assessment import shapes
from mse.assessment.format import RFormat
from mse.assessment.model import Assessment
from mse.assessment.parts import Draws, Reported, Survey
from mse.data.fishery import Data, Series
from mse.errors import InputError
from mse.io.r_files.objects import RObject
from mse.numerics.arrays import Floats, Ints
from mse.settings import checks

_AGREEMENT = 0.01
"""The draws and JABBA's summary of them are the same sample, so only rounding parts them."""


def is_jabba(item: RObject) -> bool:
    return bool(item["pars_posterior"] and item["settings"])


def from_object(fit: RObject, *, unit: str | None = None) -> Assessment:
    settings, posterior = fit["settings"], fit["pars_posterior"]
    unit = unit or "".join(settings["catch.metric"].texts()).strip("() ") or "t"
    checks.instance("unit", unit, str, 'a text such as "t"')
    years = shapes.consecutive(fit["yr"].label, fit["yr"].numbers(-1))
    catch = fit["catch"].numbers(len(years))
    for year in years[~(catch >= 0)][:1]:
        raise InputError(f"{fit.label} lacks the catch in {year}. Fit it again with every year's.")
    count = len(posterior["K"].numbers(-1))
    p = {name: _positive(posterior[name], count) for name in ("K", "r", "m")}
    p["sigma"] = np.sqrt(_positive(posterior["sigma2"], count))
    if settings["Plim"] and (limit := settings["Plim"].number()) > 0:
        p["Plim"] = np.full(count, limit)
    with np.errstate(all="ignore"):
        b_msy = p["K"] * np.where(p["m"] == 1, np.exp(-1), p["m"] ** (-1 / (p["m"] - 1)))
        last = _positive(fit["kobe"]["stock"], count) * b_msy
        biomass = _summary(fit, years)
        paths = _paths(fit["kbtrj"], years, last)
        ours, theirs = np.median(paths.values, axis=0), biomass.values[-len(paths) :]
        for at in np.flatnonzero(~(np.abs(ours / theirs - 1) < _AGREEMENT))[-1:]:
            raise InputError(
                f"{fit.label} cannot be imported. Its draws give a median biomass of "
                f"{ours[at]:,.6g} in {paths.years[at]}, but it reports {theirs[at]:,.6g}. Save the "
                "fit again as fit_jabba() returned it."
            )
        indices, surveys, left_out = _indices(fit, years, biomass.values, p)
        left_out += _not_followed(fit, catch)
    chains = settings["mcmc"]["nc"].whole_number() if settings["mcmc"]["nc"] else 1
    chains = int(chains) if chains > 0 and count % chains == 0 else 1
    references = {
        "msy": float(np.median(b_msy * p["r"] / p["m"])),
        "b_msy": float(np.median(b_msy)),
    }
    return Assessment(
        Data({"catch": Series(years, catch)}, indices, unit=unit),
        biomass,
        program="JABBA",
        name=" ".join(fit["assessment"].texts() + fit["scenario"].texts()),
        surveys=surveys,
        draws=Draws(source="MCMC", parameters=p, biomass=paths, chains=chains),
        best_fit=False,
        reported=Reported(references=references),
        left_out=tuple(left_out),
    )


def _positive(item: RObject, count: int) -> Floats:
    values = item.numbers(count)
    if not count or not (np.isfinite(values) & (values > 0)).all():
        raise InputError(f"{item.label} has a draw that is missing, or not above zero.")
    return values


def _summary(fit: RObject, years: Ints) -> Series:
    """JABBA's own median biomass."""
    table = fit["timeseries"]
    values, labels = table.numbers(-1, -1, -1), table.dimnames()
    if len(labels) < 3 or "B" not in labels[2][: values.shape[2]] or len(values) < len(years):
        raise InputError(f"{table.label} lacks the biomass, B.")
    return Series(years, values[: len(years), 0, labels[2].index("B")])


def _paths(table: RObject, years: Ints, last: Floats) -> Series:
    """Every year's biomass if the fit kept it, and otherwise the last year's."""
    if table["B"] and table["year"]:
        values = table["B"].numbers(-1)
        size = len(years) * len(last)  # projections follow the fitted years
        if np.array_equal(table["year"].numbers(len(values))[:size], years.repeat(len(last))):
            paths = values[:size].reshape(len(years), -1).T
            if (paths > 0).all() and np.allclose(paths[:, -1], last, rtol=1e-3):
                return Series(years, np.column_stack([paths[:, :-1], last]))
    return Series(years[-1:], last[:, None])


def _indices(
    fit: RObject, years: Ints, biomass: Floats, p: dict[str, Floats]
) -> tuple[dict[str, Series], dict[str, Survey], list[str]]:
    """Adds their catchabilities to `p`. Their CVs are JABBA's total observation errors."""
    settings, posterior = fit["settings"], fit["pars_posterior"]
    if _is_on(settings["CatchOnly"]) or not settings["I"]:
        return {}, {}, []
    values = settings["I"].numbers().reshape(len(years), -1, order="F")
    count = values.shape[1]
    names = (fit["inputseries"]["cpue"].names[1:] + [""] * count)[:count]
    sets = settings["sets.q"].whole_numbers(count) if settings["sets.q"] else range(1, count + 1)
    errors = np.sqrt(settings["SE2"].numbers().reshape(values.shape, order="F"))
    if "obserror" in (labels := [*fit["cpue.hat"].dimnames(), [], []][1]):
        errors = fit["cpue.hat"].numbers(len(years), len(labels), -1)[:, labels.index("obserror")]
    indices, surveys, left_out = {}, {}, []
    for column, (name, number) in enumerate(zip(names, sets, strict=True)):
        name = name or f"index {column + 1}"
        while name in indices or name == "catch":
            name += "_"
        if not (kept := values[:, column] > 0).any():
            left_out.append(f"The index {name} is left out: it has no values.")
            continue
        own = posterior[f"q.{number}"]
        q = p[f"catchability[{name}]"] = _positive(own or posterior["q"], len(p["K"]))
        indices[name] = Series(years[kept], values[kept, column], errors[kept, column])
        typical = np.full(kept.sum(), np.median(q))
        surveys[name] = Survey(catchability=typical, expected=typical * biomass[kept])
    return indices, surveys, left_out


def _is_on(setting: RObject) -> bool:
    return isinstance(setting.value, np.ndarray) and bool((setting.numbers() > 0).any())


def _not_followed(fit: RObject, catch: Floats) -> list[str]:
    settings, found = fit["settings"], []
    if _is_on(settings["Auxiliary"]):
        found.append("The auxiliary series shaped the draws, but do not go on into the future.")
    if _is_on(settings["proc.dyn"]):
        found.append("JABBA's process error varied with the biomass. In the future it is constant.")
    if fit["est.catch"]["mu"] and catch[-1] > 0:
        ratio = fit["est.catch"]["mu"].numbers(len(catch))[-1] / catch[-1]
        said = f"The last year takes the recorded catch. JABBA estimated {ratio:.2f} times as much."
        found += [said] * bool(abs(ratio - 1) > 0.02)
    return found


FORMATS = [RFormat("JABBA", is_jabba, from_object)]
