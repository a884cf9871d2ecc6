"""The tables of a repository in ICES' Transparent Assessment Framework."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from mse.assessment.ices.found import COUNTS, SourceTables, SurveyTable
from mse.assessment.ices.text import (
    SEASON,
    TextTable,
    lines_of,
    read_age_table,
    season_of,
    year_heading,
)
from mse.data.fishery import Series
from mse.errors import InputError
from mse.io import cells
from mse.io.numbers import to_numbers

_NAMES = {
    "numbers": "natage stockn n",
    "F": "fatage harvest f",
    "M": "natmort natmor matage m",
    "weight": "wstock stockwt west",
    "maturity": "maturity propmat matprop mat",
    "catch_weight": "wcatch catchwt weca",
    "landings_weight": "wlandings wland landingswt",
    "discards_weight": "wdiscards wdisc discardswt",
    "landed": "landfrac",
    "F_before_spawning": "propf fprop harvestspwn",
    "M_before_spawning": "propm mprop mspwn",
    "catch_numbers": "catage catchn canum",
    "landings_numbers": "latage landingsn",
    "discards_numbers": "datage discardsn",
}
_TOTALS = {
    "spawning": r"ssb|stocksize",
    "recruits": r"rec|recruits|recruitment|r|r ?\(age ?\d+\)",
    "fbar": r"(fbar|f|meanf|fishingpressure)[ ._]?(\(?\d+[-._]\d+[).]?)?",
    "stock": r"tsb|tb|totbio|(total[ ._]?(stock[ ._]?)?)?biomass",
    "catch": r"(total[ ._]?)?(catch|catches|yield|removals)",
    "landings": r"landings",
    "discards": r"discards",
}
_UNIT = r"( ?[(\[][^\d]*(1?000)?\D*[)\]])?"
_SURVEY = re.compile(r"survey(?!times?$)|index|idx|ibts|bts|bits|sns|cpue")


def _files(path: Path) -> dict[str, Path]:
    """By their bare names. The tables in report/ are rounded, so they come last."""
    root = path.resolve().parent if path.name in ("output", "data") else path
    found: dict[str, Path] = {}
    for folder in (root / "output", root / "data", root, root / "report"):
        for file in sorted(folder.iterdir()) if folder.is_dir() else ():
            if file.suffix.lower() == ".csv":
                found.setdefault(_bare(file.stem), file)
    return found


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def recognises(path: Path) -> bool:
    return path.is_dir() and bool(_files(path).keys() & {"natage", "fatage", "stockn", "catage"})


def find(path: Path, supplied: set[str], encoding: str | None = None) -> SourceTables:
    files = _files(path)
    found = SourceTables(str(path), "TAF tables", path.resolve().name)
    for name, stems in _NAMES.items():
        file = next((files[stem] for stem in stems.split() if stem in files), None)
        if file and name not in supplied:
            found.tables[name] = read_age_table(file, encoding)
            found.catch_may_be_fitted |= name in COUNTS[:2] and file.parent.name != "data"
        elif file:
            found.replaced.add(name)
    if "summary" in files:
        found.totals = _summary(files["summary"], encoding)
    if "spawning" not in found.totals:
        found.warnings.append("No summary.csv gives the SSB, so the import could not be checked.")
    if "surveys" not in supplied:
        _add_surveys(found, files, encoding)
    return found


def _summary(file: Path, encoding: str | None) -> dict[str, Series]:
    sheet = TextTable(
        file, lambda names: bool(year_heading(names)), "Year, Rec, SSB and Fbar", encoding
    )
    years = sheet.labels(year_heading(sheet.names) or "", cells.year_of)
    seasons = [sheet.labels(x, season_of) for x in sheet.names if x in SEASON][:1]
    index = pd.MultiIndex.from_arrays([years, *seasons])
    for twice in years[index.duplicated()][:1]:
        raise InputError(
            f"{file} has {twice} twice. If its rows are seasons, number them in a column headed "
            "Season. If not, keep one."
        )
    found = {}
    for total, pattern in _TOTALS.items():
        for name in [x for x in sheet.names if re.fullmatch(f"({pattern}){_UNIT}", x)][:1]:
            values = pd.Series(sheet.numbers(name)[:, 0], index).sort_index()
            if total in ("spawning", "recruits", "stock"):
                yearly = values.where(values > 0).groupby(level=0).first()
            else:
                yearly = values.groupby(level=0).sum(min_count=1)
            found[total] = Series(yearly.index.to_numpy(), np.array(yearly, np.float64))
    return found


def _times(file: Path, encoding: str | None) -> dict[str, float]:
    """The middle of each survey. With one survey, the file has no separator to go by."""
    name, *rows = [x.strip(' "') for x in lines_of(file, None, encoding) if x.strip()] or [""]
    if rows and all(re.fullmatch(r"[01]?[.,]?\d+", x) for x in rows):
        return {_bare(name): float(to_numbers(rows, lambda _: str(file), " ").mean())}
    sheet = TextTable(file, lambda _: True, "the surveys' names", encoding)
    return {_bare(x): float(sheet.numbers(x).mean()) for x in sheet.names if x}


def _add_surveys(found: SourceTables, files: dict[str, Path], encoding: str | None) -> None:
    times = {}
    if file := files.get("surveytime") or files.get("surveytimes"):
        try:
            times = _times(file, encoding)
        except InputError as error:
            found.left_out.append(f"The surveys' times are left out. {error}")
    for name, file in files.items():
        if file.parent.name not in ("output", "report") and (name in times or _SURVEY.match(name)):
            try:
                timing = times[name] if 0 <= times.get(name, -1) <= 1 else None
                found.surveys[file.stem] = SurveyTable(read_age_table(file, encoding), timing)
            except InputError as error:
                found.left_out.append(f"The index {file.stem} is left out. {error}")
