"""The script of a first study, fitted to the shape of the data."""

import functools
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path, PurePath
from typing import Any

import jinja2
import numpy as np

from mse.data.fishery import Data, Series
from mse.errors import InputError

_FEWEST = 4
"""Index values from which to estimate an error. The model can match fewer almost exactly."""


@dataclass
class _Index:
    name: str
    series: Series
    year: int
    """The first managed year."""

    @property
    def every(self) -> int:
        gaps = np.diff(self.series.years[-6:])
        return int(np.median(gaps)) if len(gaps) > 1 else 1

    @property
    def stopped(self) -> bool:
        return bool(self.year - 1 - self.series.years[-1] > 2 * self.every)

    @property
    def monitoring(self) -> str:
        return f"stop={self.series.years[-1]}" if self.stopped else f"every={self.every}"

    @property
    def settings(self) -> str:
        timing = "timing=0, lag=0" if self.series.years[-1] == self.year else "timing=0.5, lag=1"
        if len(self.series) < _FEWEST:
            return f"{timing}, {'extra_sigma=0.2' if self._has_cvs else 'sigma=0.3'}"
        if self._has_cvs:
            return f"{timing}, extra_sigma=LogUniform(0.05, 1)"
        return f"{timing}, sigma=LogUniform(0.1, 1.5)"

    @property
    def remarks(self) -> list[str]:
        cv = self.series.cv
        cases = {
            "It has too few values to estimate its error, which is assumed.": (
                len(self.series) < _FEWEST
            ),
            "Some of its CVs are missing, so none is used.": cv is not None and not self._has_cvs,
            f"It has a value for {self.year}, so it is taken to come at the start of the year.": (
                self.series.years[-1] == self.year
            ),
        }
        return [text for text, applies in cases.items() if applies]

    @property
    def _has_cvs(self) -> bool:
        return self.series.cv is not None and not np.isnan(self.series.cv).any()


def script(
    data: Data, files: Sequence[PurePath], options: Mapping[str, Any], title: str
) -> tuple[str, list[str]]:
    """The script, and what it had to assume. Paths, also of ages, are within the data folder."""
    if not data.catch.values.any():
        raise InputError("Every catch is 0, which gives the stock no scale. Check the catches.")
    first, year = int(data.years[0]), int(data.years[-1]) + 1
    kept = {name: series.between(first, year) for name, series in data.indices.items()}
    trimmed = [name for name, series in kept.items() if len(series) < len(data.indices[name])]
    indices = [_Index(name, series, year) for name, series in kept.items() if len(series)]
    ongoing = [index for index in indices if not index.stopped]
    procedures = ["ConstantCatch"]
    if ongoing:
        procedures += ["Empirical", "IndexSlope", "Limits", "SlopeRule"]
    if ongoing and sum(len(index.series) - 1 for index in indices) >= _FEWEST:
        procedures += ["HockeyStick", "ModelBased", "Schaefer"]
    reach = 2 * max((index.every for index in ongoing), default=1) + 1
    closed = not data.catch.values[-1]

    text = template("experiment.jinja").render(
        title=title,
        reading=reading(files, options),
        guesses=[line for note in data.notes for line in _comment(note)],
        first=first,
        year=year,
        trimmed=trimmed,
        indices=indices,
        ongoing=ongoing,
        closed=closed,
        procedures=sorted(procedures),
        slope=f"window={reach}, stale_after={reach}" if reach > 3 else "window=5",
        fleets=len(data.catches) > 1,
        ages=bool(data.ages),
        fleet_ages=len(data.catches) > 1 and bool(data.ages.keys() & data.catches.keys()),
        plus_group=max([15, *(int(table.ages[-1]) for table in data.ages.values())]),
    )
    notes = [f"{name!r}: its values outside {first}-{year} are left out." for name in trimmed]
    for index in indices:
        remarks = index.remarks
        if index.stopped:
            remarks.append(f"It ends in {index.series.years[-1]}, and is taken to have stopped.")
        notes += [f"{index.name!r}: {x[0].lower()}{x[1:]}" for x in remarks]
    if not ongoing:
        notes.append("With no ongoing index, only constant catches are tested.")
    if closed:
        notes.append("The last catch is 0, so the fishery is taken to be closed.")
    if data.ages:
        notes.append("The age data are fitted only once you switch to the age-structured model.")
    return text, notes


def _comment(text: str) -> list[str]:
    """The lines of a comment, with nothing in them that could end it."""
    return textwrap.wrap("".join(c if c.isprintable() else " " for c in text), 96)


@functools.cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["literal"] = literal
    source = (resources.files("mse.cli") / "templates" / name).read_text("utf-8")
    return environment.from_string(source)


def literal(value: Any) -> str:
    """Python source for a value. `repr` escapes whatever could end a string or a line."""
    if isinstance(value, PurePath):
        return f"DATA / {literal(value.as_posix())}"
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    text = repr(value)
    return f'"{text[1:-1]}"' if isinstance(value, str) and '"' not in text else text


def placed(
    files: Sequence[Path], options: dict[str, Any]
) -> tuple[dict[Path, Path], dict[str, Any]]:
    """Where in the data folder each file goes, and the options that then read them."""
    ages = {name: Path(file) for name, file in options.get("ages", {}).items()}
    # A file keeps its name, which can say what it holds. Namesakes go in numbered folders.
    places: dict[Path, Path] = {}
    for file in dict.fromkeys([*files, *ages.values()]):
        namesakes = sum(x.name.casefold() == file.name.casefold() for x in places)
        places[file] = Path(str(namesakes + 1) if namesakes else "", file.name)
    if ages:
        options = options | {"ages": {name: places[file] for name, file in ages.items()}}
    return places, options


def reading(files: Sequence[PurePath], options: Mapping[str, Any]) -> list[str]:
    def keywords(names: Sequence[str]) -> list[str]:
        return [f"{name}={literal(options[name])}" for name in names if name in options]

    arguments = [*map(literal, files)]
    arguments += keywords([name for name in options if name not in ("ages", "sample_size")])
    if "ages" in options:
        rest = "".join(f", {x}" for x in keywords(["sample_size", "decimal", "encoding"]))
        tables = (
            f"{literal(name)}: mse.read_ages({literal(path)}{rest})"
            for name, path in options["ages"].items()
        )
        arguments.append(f"ages={{{', '.join(tables)}}}")
    return arguments


def rounded(value: float, digits: int = 3) -> str:
    near = float(f"{value:.{digits}g}")
    return f"{near:_.0f}" if near.is_integer() and 100 <= near < 1e9 else repr(near)
