"""The names of the report's files, and how each is told from one of the user's."""

from collections.abc import Sequence
from pathlib import Path

from mse.analysis.factors import factors_of, levels_of
from mse.io import outputs
from mse.report import text
from mse.report.fit_figures import FIT_FIGURES

PAGE, FIGURES = "report.html", "figures"


def signature(file_name: str) -> str:
    """Marks a file that a later report may remove. A copy under another name is the user's."""
    return f"fishery-mse report, {file_name};"


def is_figure(path: Path) -> bool:
    return outputs.holds(signature(path.name).encode())(path)


def marks(
    out: Path, scenarios: Sequence[str], procedures: Sequence[str]
) -> dict[str, outputs.Mark]:
    """Of the files there that a report on these may replace, before it is drawn."""
    factors, stems = factors_of(scenarios), text.file_stems(procedures).values()
    levels = [level for factor in factors for level in levels_of(factors, factor)]
    views = text.file_stems(dict.fromkeys([*scenarios, *levels])).values()
    endings = {*views, *[""] * (len(scenarios) > 1)}

    def is_drawn(plot: str, first: str = "", *rest: str) -> bool:
        if plot in FIT_FIGURES:
            return first in views and all(x.isdigit() for x in rest)
        if plot in ("projections", "controls"):
            return first in stems and "--".join(rest) in endings
        if plot in ("intervals", "differences"):
            return bool(procedures) and first in ("", "stock") and not rest
        viewed = plot in ("sweep", "tradeoff", "outcomes", "risk", "own_risk")
        return viewed and bool(procedures) and first in endings and not rest

    names = [x.name for x in (out / FIGURES).glob("*.svg") if is_drawn(*x.stem.split("--"))]
    found: dict[str, outputs.Mark] = {f"{FIGURES}/{name}": is_figure for name in names}
    if not (out / FIGURES).is_dir():
        found[FIGURES] = lambda _: False
    return {PAGE: outputs.PAGE_MARK} | found
