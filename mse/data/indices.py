"""An index with its CVs, whichever way its errors were given."""

import math
from statistics import median

import numpy as np

from mse.data.columns import DataColumn
from mse.data.fishery import Series
from mse.data.options import Options, say
from mse.errors import InputError

MAX_CV = 3
"""Above this a CV is far more likely to be a percentage or an absolute error."""
_LEAST_CV = 0.005
"""No index is measured this well, year after year."""
_SAID = {
    "cv": "CVs",
    "log": "standard errors of the log, used as CVs",
    "absolute": "absolute standard errors, divided by the index",
}


def read_index(column: DataColumn, options: Options) -> tuple[Series, str]:
    """The series, and a few words on what was done to it."""
    values, remarks = {}, []
    for year, value in column.values.items():
        start = f"the index {column.name!r} is {value:g} in {year}."
        if value < 0:
            raise column.error(
                year,
                f"{start} An index must be above zero and not a log. Write NA if it is missing, "
                f"or leave the column out with {say('ignore', column.name)}.",
            )
        if value == 0 and not options.zeros:
            raise column.error(
                year,
                f"{start} If that means missing, write NA or give {say('zeros', 'missing')}. "
                "A real zero has no log: replace it with the least that could have been seen.",
            )
        if value:
            values[year] = value
    if zeros := len(column.values) - len(values):
        remarks.append(f"zeros read as missing: {zeros}")
    cv = None
    if column.errors and values:
        errors = {year: x for year, x in column.errors.values.items() if year in values}
        if errors:
            scale = _scale(column.errors, errors, values, options)
            cvs = {y: x / values[y] if scale == "absolute" else x for y, x in errors.items()}
            _check(column, column.errors, cvs, scale)
            cv = np.array([cvs.get(year, math.nan) for year in values])
            remarks.append(f"{_SAID[scale]}, in {len(cvs)} of {len(values)} years")
    series = Series(np.array(list(values), dtype=np.int64), np.array(list(values.values())), cv)
    return series, "; ".join(remarks)


def _scale(
    column: DataColumn, errors: dict[int, float], values: dict[int, float], options: Options
) -> str:
    if column.scale in ("cv", "log"):
        return column.scale
    if column.unit == "%" or all(str(column.cell(column.places[y])).endswith("%") for y in errors):
        return "cv"
    if options.se:
        return options.se
    if column.scale == "jabba" or min(errors.values()) <= 0:
        return "log"
    ratios = [error / values[year] for year, error in errors.items()]
    if max(ratios) < _LEAST_CV and max(errors.values()) <= 1:
        return "log"
    if median(errors.values()) > MAX_CV and median(ratios) > _LEAST_CV:
        return "absolute"
    year = next(iter(errors))
    raise column.error(
        year,
        f"the error {errors[year]:g} under {column.heading!r} may be on the log scale, like a CV, "
        f"or in the index's own units (a CV of {ratios[0]:.2g}). "
        f"Give {say('se', 'log')} or {say('se', 'absolute')}.",
    )


def _check(index: DataColumn, errors: DataColumn, cvs: dict[int, float], scale: str) -> None:
    for year, cv in cvs.items():
        start = f"the CV of {index.name!r} is {cv:g} in {year}."
        if cv <= 0:
            raise errors.error(year, f"{start} Give one above zero, or write NA if it is unknown.")
        if cv > MAX_CV:
            remedy = "Write 20% as 0.2 or with its % sign."
            if scale == "log":
                remedy = f"If the errors are in the index's units, give {say('se', 'absolute')}."
            raise errors.error(year, f"{start} The most allowed is {MAX_CV}. {remedy}")


def require_overlap(column: DataColumn, series: Series, first: int, last: int) -> None:
    """Two-digit years in one file and four-digit years in another would never meet."""
    if series.years[-1] < first or series.years[0] > last + 1:
        raise InputError(
            f"The index {column} runs {series.years[0]}-{series.years[-1]}, but the catches "
            f"{first}-{last}. Correct the years, or give {say('ignore', column.name)}."
        )
