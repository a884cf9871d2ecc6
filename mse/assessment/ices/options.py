"""The arguments with which a user supplies what a source lacks, or overrules it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.assessment.ices import lowestoft, text
from mse.assessment.ices.found import TABLES, AgeTable, SourceTables
from mse.errors import InputError, unknown
from mse.io import cells
from mse.io.text import check_encoding
from mse.settings import checks, ranges
from mse.settings.ranges import Fraction, Positive, PositiveCount, Whole

_SETTINGS: dict[str, Any] = {"fbar_ages": Any, "recruitment_lag": Any}  # `Assessment` checks these
_SETTINGS |= {"plus_group": bool, "last_year": Whole, "spawning_season": PositiveCount}
_SETTINGS |= {"unit": str, "tolerance": Positive}
_KNOWN = dict.fromkeys([*TABLES, "lowestoft", "surveys", "encoding"], Any) | _SETTINGS
_KNOWN["survey_times"] = Mapping[str, Fraction]


def check(program: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are given."""
    for name in options.keys() - _KNOWN:
        raise unknown(f"option for {program}", name, _KNOWN)
    given = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        ranges.check(name, value, _KNOWN[name])
    check_encoding(given.get("encoding"))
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
        found.surveys[name] = found.surveys[name]._replace(timing=float(time))
    unplaced = {}
    for name in found.given:
        found.tables.pop(name, None)
        if isinstance(value := given[name], str | os.PathLike):
            path = _path(name, value)
            read = (
                lowestoft.read_table if lowestoft.kind_of(path) == "table" else text.read_age_table
            )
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
    for column in [x for x in frame.columns if text.key(x) == "year"][:1]:
        frame = frame.set_index(column)
    seasons = None
    for column in [x for x in frame.columns if text.key(x) in text.SEASON][:1]:
        seasons, frame = (
            [text.season_of(text.key(x)) for x in frame[column]],
            frame.drop(columns=column),
        )
    years, ages = (
        [cells.year_of(text.key(x)) for x in frame.index],
        [text.age_of(text.key(x)) for x in frame],
    )
    try:
        labels = [np.array(x, dtype=np.int64) for x in (years, ages, seasons or [])]
        values = frame.to_numpy(dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must hold numbers, with years as rows and ages as columns."
        ) from None
    plus = any(text.is_plus(text.key(x)) for x in frame)
    return text.from_wide(
        f"{name}=", labels[0], labels[1], values, plus, labels[2] if seasons else None
    )
