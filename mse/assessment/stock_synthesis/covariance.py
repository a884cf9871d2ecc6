"""A run's uncertainty where it has no MCMC: from covar.sso, or from its standard errors."""

import functools
import re

import numpy as np

from mse.assessment.parts import Covariance
from mse.assessment.stock_synthesis import files, recruitment
from mse.assessment.stock_synthesis.layout import RunLayout
from mse.assessment.stock_synthesis.parameters import MortalityParameter
from mse.assessment.stock_synthesis.report import Report, number, quantity
from mse.errors import InputError
from mse.numerics.arrays import Floats

_CURE = "Copy the run's own, or remove it to go by the report's standard errors."


def covariance(
    layout: RunLayout,
    mortality: list[MortalityParameter],
    recruits: recruitment.Recruitment,
    slope: Floats,
    folder: files.RunFolder,
) -> Covariance | None:
    """None if the run has no standard errors.

    `slope` is [group, age]: what a unit of log M adds to the log of the virgin output.
    """
    report, lag = layout.report, recruits.lag
    known = report.parameters | report.derived
    loadings: dict[str, dict[str, float]] = {}
    """For each log quantity, what one standard error in each of the run's own adds to it."""

    def add(name: str, label: str, normal_in_logs: bool = False) -> None:
        value, error = known.get(label, (0, 0))
        if value > 0 and error > 0:
            cv = error / value
            loadings[name] = {label: cv if normal_in_logs else float(np.sqrt(np.log1p(cv**2)))}

    add("K", "ssb_virgin")
    for year in layout.years[: layout.past + 1]:
        add(f"biomass[{year}]", f"ssb_{year}")
        if year + lag <= layout.last + bool(lag):
            add(f"recruits[{year + lag}]", f"recr_{year}", normal_in_logs=True)
    if not {f"biomass[{layout.last}]", f"biomass[{layout.last + 1}]"} & loadings.keys():
        return None
    code, labels = recruitment.curve_parameters(report)
    value, error = known[labels[1]]
    if error > 0 and code not in (4, 10):
        ends = np.array([value, value + 1e-4])
        low, high = recruitment.steepness(code, ends, known[labels[2]][0])
        loadings["steepness"] = {labels[1]: float(np.log(high / low) / 1e-4 * error)}
    M, pull = {}, {}
    for parameter in mortality:
        if (error := known[parameter.label][1]) > 0:
            loadings[parameter.label] = {parameter.label: error}
            M[parameter.label] = parameter.slope[..., recruits.age :]
            pull[parameter.label] = error * float((parameter.slope[0] * slope).sum())
    labels = list(dict.fromkeys(label for x in loadings.values() for label in x))
    source, caution = "covar.sso", None
    correlation = _read(folder.text("covar.sso"), {label: known[label][1] for label in labels})
    if correlation is None:
        source, correlation = "standard errors", _assumed(report, labels, pull)
        caution = (
            "The run has no MCMC draws and no covar.sso, so replicates come from its standard "
            "errors, and most correlations are lost."
        )
    weights = np.array([[x.get(label, 0) for label in labels] for x in loadings.values()])
    matrix = weights @ correlation @ weights.T
    # The run's bias adjustment makes each recruitment an estimate of the mean, not the median.
    shift = -np.diag(matrix) / 2 * [name.startswith("recruits") for name in loadings]
    return Covariance(
        source=source, names=tuple(loadings), matrix=matrix, shift=shift, M=M, caution=caution
    )


def _read(text: str, errors: dict[str, float]) -> Floats | None:
    """The correlations. A run without a Hessian leaves a file with none."""
    places = {label: place for place, label in enumerate(errors)}
    place_of = functools.lru_cache(100_000)(lambda label: places.get(quantity(label)))
    found, is_empty = np.full((len(places), len(places)), np.nan), True
    for line in files.lines("covar.sso", text):
        if len(words := line.split()) != 9 or not words[0].isdigit():
            continue
        is_empty = False
        if (first := place_of(words[6])) is None:
            continue
        if (second := place_of(words[7])) is not None:
            found[first, second] = found[second, first] = number(words[8])
        elif words[5] == "Std":
            found[first, first], own = 1, errors[quantity(words[6])]
            if not abs(number(words[8]) / own - 1) < 0.01:
                raise InputError(
                    f"The covar.sso beside it is from another run: the standard error of "
                    f"{words[6]} is {words[8]:.20} there, and {own:g} in the report. {_CURE}"
                )
    if not (is_empty or (np.abs(found) < 1.001).all()):
        raise InputError(f"The covar.sso beside it is incomplete, or is from another run. {_CURE}")
    return None if is_empty else found


def _assumed(report: Report, labels: list[str], pull: dict[str, float]) -> Floats:
    """All years' spawning output move together. The error in depletion, where the report has it,
    gives their correlation with the virgin stock, and that in R0 gives M's. The rest have none.

    `pull` is what one standard error in each of M's parameters adds to the log of the virgin output
    of a recruit.
    """
    loadings = np.zeros((len(labels), 2))
    cv = {x: error / value for x, (value, error) in report.derived.items() if value > 0}
    of_virgin = "virgin" in (report.setting(r"B_ratio_denominator:(.*)") or "").lower()
    for place, label in enumerate(labels):
        if label == "ssb_virgin":
            loadings[place] = 1, 0
        elif year := re.fullmatch(r"ssb_(-?\d+)", label):
            K, S, ratio = cv["ssb_virgin"], cv[label], cv.get(f"bratio_{year[1]}", 0)
            r = (K**2 + S**2 - ratio**2) / (2 * K * S) if of_virgin and K and ratio else 0
            loadings[place] = (r := np.clip(r, -1, 1)), np.sqrt(1 - r**2)
    K, R0, whole = cv.get("ssb_virgin", 0), cv.get("recr_virgin", 0), sum(pull.values())
    if K and R0 and whole:
        # The parameters that set the virgin females' M are taken to share one error.
        r = np.clip((K**2 + whole**2 - R0**2) / (2 * K * whole), -1, 1)
        loadings = np.column_stack([loadings, np.zeros(len(labels))])
        loadings[[labels.index(x) for x in pull if pull[x]]] = r, 0, np.sqrt(1 - r**2)
    found = loadings @ loadings.T
    np.fill_diagonal(found, 1)
    return found
