"""The report's figures: each is drawn once, for its file and for the page."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

from markupsafe import Markup
from matplotlib.figure import Figure

from mse.io import outputs
from mse.report import canvas
from mse.report.files import FIGURES, is_figure, signature
from mse.report.sketch import Sketch
from mse.report.sketch_svg import Drawing
from mse.report.text import printable


@dataclass(frozen=True)
class Picture:
    svg: Markup
    file: str


class Gallery:
    """On the page, the drawings share their styles as classes."""

    def __init__(self, procedures: list[str]) -> None:
        self._procedures = procedures
        self._files: dict[str, str] = {}
        self._styles: dict[str, str] = {}

    def add(self, plot: Callable[[], Figure], description: str, *parts: str) -> Picture:
        """`parts` make the file's name."""
        file = "--".join(filter(None, parts)) + ".svg"
        with canvas.sketching():
            drawing = Drawing(cast(Sketch, plot()), self._procedures, f"f{len(self._files) + 1}")
        width, height = (f"{length:.2f}" for length in drawing.size)
        box = f'viewBox="0 0 {width} {height}"'
        self._files[f"{FIGURES}/{file}"] = (
            '<?xml version="1.0" encoding="utf-8"?>\n<svg xmlns="http://www.w3.org/2000/svg" '
            f'xmlns:xlink="http://www.w3.org/1999/xlink" width="{width}pt" height="{height}pt" '
            f"{box}><metadata>{signature(file)}</metadata>{drawing.body}</svg>\n"
        )
        # Names cannot match, as their quotes are escaped.
        body = re.sub(r' style="([^"]*)"', lambda m: f' class="{self._class(m[1])}"', drawing.body)
        body = body.replace(' xlink:href="', ' href="')
        page = Markup('<svg {} role="img" aria-label="{}">{}</svg>')
        return Picture(page.format(Markup(box), printable(description), Markup(body)), file)

    def _class(self, style: str) -> str:
        return self._styles.setdefault(style, f"s{len(self._styles)}")

    def css(self) -> Markup:
        return Markup("".join(f".{name}{{{style}}}" for style, name in self._styles.items()))

    def save(self, folder: outputs.Folder) -> None:
        """Write the files, and remove those of an earlier report that this one lacks."""
        folder.check(dict.fromkeys(self._files, is_figure))
        for name, drawing in self._files.items():
            folder.write(name, drawing.encode())
        for path in (folder.path / FIGURES).glob("*.svg"):
            if (name := f"{FIGURES}/{path.name}") not in self._files:
                folder.remove(name, is_figure)
