"""The arguments with which a user supplies what a source lacks, or overrules it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.assessment.ices import lowestoft
from mse.assessment.ices.found import TABLES, AgeTable, SourceTables
from mse.assessment.ices.text import (
    SEASON,
    age_of,
    from_wide,
    is_plus,
    key,
    read_age_table,
    season_of,
)
from mse.errors import InputError, unknown
from mse.io import cells
from mse.io.text import check_encoding
from mse.settings import checks

_SETTINGS: tuple[str, ...] = (
    "fbar_ages",
    "plus_group",
    "last_year",
    "recruitment_lag",
    "unit",
    "tolerance",
)
_SETTINGS += ("spawning_season",)
_OTHERS = ("lowestoft", "surveys", "survey_times", "encoding")


def check(program: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are given."""
    known = [*TABLES, *_SETTINGS, *_OTHERS]
    for name in options.keys() - known:
        raise unknown(f"option for {program}", name, known)
    given = {name: value for name, value in options.items() if value is not None}
    checks.instance("plus_group", given.get("plus_group", True), bool, "True or False")
    checks.whole("last_year", given.get("last_year", 0))
    checks.whole("spawning_season", given.get("spawning_season", 1), at_least=1)
    check_encoding(given.get("encoding"))
    checks.instance("unit", given.get("unit", ""), str, 'a text such as "t"')
    checks.number("tolerance", given.get("tolerance", 1), above=0)
    checks.instance("survey_times", given.get("survey_times", {}), Mapping, "a dict of name: time")
    return given


def apply(found: SourceTables, given: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the tables that came without years or ages, which only `assemble` can place."""
    found.settings |= {name: given[name] for name in _SETTINGS if name in given}
    encoding, found.given = given.get("encoding"), TABLES.keys() & given.keys()
    own = {k for k, x in found.tables.items() if (x.values > 0).any()}
    found.replaced |= found.given & {"landed", *own}
    if "lowestoft" in given:
        folder = _path("lowestoft", given["lowestoft"])
        extra = lowestoft.find(folder, {*given, *found.tables}, encoding)
        found.tables, found.surveys = extra.tables | found.tables, found.surveys or extra.surveys
        found.left_out += extra.left_out
    if "surveys" in given:
        file = given["surveys"] is not False and _path("surveys", given["surveys"])
        found.surveys = lowestoft.read_surveys(file, encoding) if file else {}
    for name, time in given.get("survey_times", {}).items():
        checks.one_of("survey", name, found.surveys)
        checks.number(f"The time of {name}", time, at_least=0, at_most=1)
        found.surveys[name] = found.surveys[name]._replace(timing=float(time))
    unplaced = {}
    for name in found.given:
        found.tables.pop(name, None)
        if isinstance(value := given[name], str | os.PathLike):
            path = _path(name, value)
            read = lowestoft.read_table if lowestoft.kind_of(path) == "table" else read_age_table
            found.tables[name] = read(path, encoding)
        elif isinstance(value, pd.DataFrame):
            found.tables[name] = _from_frame(name, value)
        else:
            unplaced[name] = value
    return unplaced


def _path(name: str, value: Any) -> Path:
    checks.instance(name, value, (str, os.PathLike), "a path")
    path = Path(value).expanduser()
    if not (path.exists() if name == "lowestoft" else path.is_file()):
        raise InputError(f"There is no file {path}, which {name}= names.")
    return path


def _from_frame(name: str, frame: pd.DataFrame) -> AgeTable:
    for column in [x for x in frame.columns if key(x) == "year"][:1]:
        frame = frame.set_index(column)
    seasons = None
    for column in [x for x in frame.columns if key(x) in SEASON][:1]:
        seasons, frame = [season_of(key(x)) for x in frame[column]], frame.drop(columns=column)
    years, ages = [cells.year_of(key(x)) for x in frame.index], [age_of(key(x)) for x in frame]
    try:
        labels = [np.array(x, dtype=np.int64) for x in (years, ages, seasons or [])]
        values = frame.to_numpy(dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must hold numbers, with years as rows and ages as columns."
        ) from None
    plus = any(is_plus(key(x)) for x in frame)
    return from_wide(f"{name}=", labels[0], labels[1], values, plus, labels[2] if seasons else None)
