"""The report's figures: each is drawn once, for its file and for the page."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import matplotlib.style
from markupsafe import Markup
from matplotlib.figure import Figure

from mse.io import outputs
from mse.report import canvas, sheet, svg
from mse.report.files import FIGURES, is_figure
from mse.report.sketch import Sketch, Unsupported


@dataclass(frozen=True)
class Picture:
    svg: Markup
    file: str


class Gallery:
    def __init__(self, procedures: list[str]) -> None:
        self.inliner = svg.Inliner(procedures)
        self._drawings: dict[str, str] = {}

    def add(self, plot: Callable[[], Figure], description: str, *parts: str) -> Picture:
        """`parts` make the file's name."""
        file = "--".join(filter(None, parts)) + ".svg"
        # A TypeError is an argument that a sketch lacks. If it is a fault, it comes again below.
        with contextlib.suppress(Unsupported, TypeError), sheet.sketching():
            if isinstance(sketch := plot(), Sketch):
                self._drawings[file], inline = self.inliner.sketched(sketch, file, description)
                return Picture(inline, file)
        with matplotlib.style.context("default"):  # the same, whatever the user's own style
            canvas.pin_labels(figure := plot())
            self._drawings[file] = svg.draw(figure, file)
        return Picture(self.inliner(self._drawings[file], description), file)

    def save(self, folder: outputs.Folder) -> None:
        """Write the files, and remove those of an earlier report that this one lacks."""
        drawings = {f"{FIGURES}/{file}": x for file, x in self._drawings.items()}
        folder.check(dict.fromkeys(drawings, is_figure))
        for name, drawing in drawings.items():
            folder.write(name, drawing.encode())
        for path in (folder.path / FIGURES).glob("*.svg"):
            if path.name not in self._drawings:
                folder.remove(f"{FIGURES}/{path.name}", is_figure)
