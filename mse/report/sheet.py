"""Blank figures: matplotlib's, or sketches while a report is drawn."""

import contextlib
import io
from collections.abc import Iterator
from contextvars import ContextVar
from typing import cast

from matplotlib.figure import Figure

from mse.report import style
from mse.report.sketch import Sketch

_sketching = ContextVar("sketching", default=False)


class NotebookFigure(Figure):
    """A figure that shows in a notebook although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


def blank(count: int) -> Figure:
    """A figure with `count` empty axes, yet to be sized and placed."""
    if _sketching.get():
        return cast(Figure, Sketch(count))
    figure = NotebookFigure(facecolor="white")
    figure.set_layout_engine("none")
    for _ in range(count):
        style.frame(figure.add_axes((0, 0, 1, 1)))
    return figure


@contextlib.contextmanager
def sketching() -> Iterator[None]:
    token = _sketching.set(True)
    try:
        yield
    finally:
        _sketching.reset(token)
