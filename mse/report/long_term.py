"""The reference points that `mse refpoints` left in the folder of the results."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mse.report import long_term_plots, text
from mse.report.gallery import Gallery, Picture
from mse.report.long_term_plots import CURVES, POINTS
from mse.report.subject import Subject
from mse.report.tables import Cell, PageColumn, PageTable


@dataclass(frozen=True)
class LongTerm:
    """With no table, `problem` says why."""

    scenario: str = ""
    table: PageTable | None = None
    picture: Picture | None = None
    problem: str = ""


def reference_points(subject: Subject, gallery: Gallery, folder: Path) -> LongTerm | None:
    if not (folder / POINTS).is_file():
        return None
    try:
        return _read(subject, gallery, folder)
    except (OSError, ValueError, LookupError, TypeError):  # as after an edit in a spreadsheet
        return LongTerm(problem=f"{POINTS} and {CURVES} in this folder could not be read.")


def _read(subject: Subject, gallery: Gallery, folder: Path) -> LongTerm:
    points = pd.read_csv(folder / POINTS, index_col=0).astype({"value": float, "mc_error": float})
    curves, fits = pd.read_csv(folder / CURVES), subject.results.fits
    made_from = str(curves["fit"].iloc[0])
    same = (name for name, fit in fits.items() if long_term_plots.stamp(fit.dataset) == made_from)
    if (scenario := next(same, None)) is None:
        return LongTerm(problem=f"{POINTS} in this folder is from a model that this study lacks.")
    values = {str(name): float(x) for name, x in points["value"].items()}
    kind, units = str(curves["yield"].iloc[0]), (subject.unit, subject.biomass_unit)
    draw = partial(long_term_plots.against_F, curves, {"Blim": np.nan} | values, kind, *units)
    cells = [
        Cell("not found" if np.isnan(x) else text.number(x, 3 if abs(x) < 10 else 0))
        for x in values.values()
    ]
    errors = [Cell(text.number(x, 3 if x < 1 else 0)) for x in points["mc_error"]]
    columns = [PageColumn("Value", cells), PageColumn("Monte Carlo standard error", errors)]
    if "meaning" in points:
        columns.append(
            PageColumn("What it is", [Cell(str(x), style="words") for x in points["meaning"]])
        )
    rows = [text.with_unit(x, _unit(x, *units)) for x in values]
    picture = gallery.add(draw, "Yield, biomass and risk against F", "reference_points")
    return LongTerm(scenario, PageTable("Point", rows, columns), picture)


def _unit(point: str, unit: str, biomass_unit: str) -> str:
    return unit if point.upper() == "MSY" else biomass_unit if point[0] in "Bb" else ""
