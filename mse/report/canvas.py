"""Panels, labels, legends and the marks that several plots share.

Margins are fixed in inches, because a layout engine draws every figure twice.
"""

import contextlib
import io
import math
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from mse.report import style
from mse.report.sketch import Sketch
from mse.report.style import BLUE, GREY, INK, NORMAL, SMALL, TEXT, TITLE, size
from mse.report.text import FONT, inches, wrap

WIDTH = 7.2
"""Inches: the full width of a journal's page."""

_LEFT, _RIGHT, _BELOW = 0.7, 0.19, 0.44
_LINE, _NAME = 0.135, 1.6

Key = tuple[Artist, str]
"""One entry of a legend."""
_sketching = ContextVar("sketching", default=False)


@contextlib.contextmanager
def sketching() -> Iterator[None]:
    """Meanwhile new figures are sketches, and not matplotlib's."""
    token = _sketching.set(True)
    try:
        yield
    finally:
        _sketching.reset(token)


class NotebookFigure(Figure):
    """A figure that shows in a notebook although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


def _blank(count: int) -> Figure:
    """A figure with `count` empty axes, yet to be sized and placed."""
    if _sketching.get():
        return cast(Figure, Sketch(count))
    figure = NotebookFigure(facecolor="white")
    figure.set_layout_engine("none")
    for _ in range(count):
        style.frame(figure.add_axes((0, 0, 1, 1)))
    return figure


def panels(
    count: int,
    *,
    columns: int = 1,
    height: float = 1.5,
    width: float = WIDTH,
    title_lines: int = 1,
    keys: Sequence[Key] = (),
    names: Sequence[str] = (),
    left: float = _LEFT,
) -> tuple[Figure, list[Axes]]:
    """A grid of axes, each `height` inches tall, over a legend. `names` label rows in them."""
    margin = max((inches(wrap(name, _NAME, SMALL), SMALL) for name in names), default=0.0)
    left = 0.17 if names else left
    labels, key_columns, key_height = _fit_legend(keys, width)
    above = 0.12 + title_lines * (_LINE + 0.02)
    step_x, step_y = (width - margin) / columns, above + height + _BELOW
    total = math.ceil(count / columns) * step_y + key_height
    figure = _blank(count)
    figure.set_size_inches(width, total)
    for i, ax in enumerate(grid := figure.axes):
        row, column = divmod(i, columns)
        x, y = margin + column * step_x + left, total - row * step_y - above - height
        ax.set_position((x / width, y / total, (step_x - left - _RIGHT) / width, height / total))
        _numbered(ax)
        if names:
            name_rows(ax, names, labelled=not column)
    if keys and isinstance(figure, Sketch):
        entries = [(handle, text) for (handle, _), text in zip(keys, labels, strict=True)]
        parts = np.array_split(np.arange(len(keys)), key_columns)
        figure.keys = [[entries[i] for i in part] for part in parts]
    elif keys:
        _legend(figure, keys, labels, loc="lower center", ncols=key_columns)
    return figure, grid


def name_rows(ax: Axes, names: Sequence[str], *, labelled: bool = True) -> None:
    """Top to bottom, at y = 0, 1, ..."""
    labels = [wrap(name, _NAME, SMALL) for name in names] if labelled else []
    ax.tick_params(axis="y", length=0)
    ax.set_yticks(range(len(labels)), labels, fontsize=SMALL, **TEXT)
    ax.set_ylim(len(names) - 0.5, -0.5)


def panel(
    ax: Axes | None,
    *,
    keys: Sequence[Key] = (),
    height: float = 2.3,
    width: float = WIDTH,
    title_lines: int = 1,
) -> tuple[Figure, Axes]:
    """The caller's axes, or new ones."""
    if ax is None:
        figure, (ax,) = panels(1, height=height, width=width, keys=keys, title_lines=title_lines)
        return figure, ax
    style.frame(ax)
    _numbered(ax)
    if keys:
        _legend(ax, keys, [wrap(label, 2.0, SMALL) for _, label in keys], loc="best")
    return cast(Figure, ax.get_figure(root=True)), ax


def _numbered(ax: Axes) -> None:
    style.numbers(ax.xaxis)
    style.numbers(ax.yaxis)


def label(ax: Axes, *, x: str = "", y: str = "", title: str = "") -> None:
    wide, tall = size(ax)
    for write, text, room in ((ax.set_xlabel, x, wide + 0.2), (ax.set_ylabel, y, tall + 0.3)):
        points = NORMAL if inches(text, NORMAL) <= room else SMALL
        write(wrap(text, room, points), fontsize=points, labelpad=2, **TEXT)
    _title(ax, wrap(title, 0.98 * wide, TITLE, 1))


def label_years(ax: Axes, years: ArrayLike, y: str, title: str = "") -> None:
    """For a panel with these years along it."""
    first, last = float(np.min(years)), float(np.max(years))
    room = max(0.6, 0.02 * (last - first))
    ax.set_xlim(first - room, last + room)
    style.whole(ax.xaxis)
    label(ax, x="Year", y=y, title=title)


def heading(ax: Axes, procedure: str, scenario: str, width: float | None = None) -> None:
    """A title of one line, or of two where the names need them."""
    width = 0.98 * (width or size(ax)[0])
    lines = [wrap(name, width, TITLE, 1) for name in (procedure, scenario)]
    joined = "  ·  ".join(lines)
    _title(ax, joined if inches(joined, TITLE) <= width else "\n".join(lines))


def _title(ax: Axes, text: str) -> None:
    # A given y spares matplotlib from measuring everything that the title might hit.
    ax.set_title(text, loc="left", y=1, pad=6, fontsize=TITLE, **TEXT)


def top(*values: ArrayLike) -> float:
    """An upper limit a little above everything finite."""
    joined = np.concatenate([np.ravel(v) for v in values]).astype(float)
    return 1.06 * float(joined[np.isfinite(joined)].max(initial=0)) or 1.0


def bands(ax: Axes, x: ArrayLike, levels: ArrayLike, colour: str = BLUE, **line: Any) -> None:
    """A median in its 50% and 95% intervals, from the five quantiles in order."""
    low, lower, median, upper, high = np.asarray(levels)
    if np.any(high > low):
        ax.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        ax.fill_between(x, lower, upper, color=colour, alpha=0.3, linewidth=0)
    ax.plot(x, median, **{"color": colour, "linewidth": 1.4, **line})


def bars(ax: Axes, x: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
    """Upright lines, as one path."""
    ends = np.column_stack([low, high, np.full(np.shape(x), np.nan)])
    ax.plot(np.repeat(x, 3), ends.ravel(), color=GREY, linewidth=0.7)


def rule(ax: Axes, y: float, dashes: str = "-", colour: str = GREY) -> None:
    ax.axhline(y, color=colour, linewidth=0.7, linestyle=dashes, zorder=1.5)


def rules(ax: Axes, levels: Sequence[style.Rule]) -> list[float]:
    """Returns their values, which the scale must reach."""
    for _, colour, dashes, value in levels:
        rule(ax, value, dashes, colour)
    return [level[3] for level in levels]


def line_key(text: str, colour: str = INK, dashes: str = "-", **more: Any) -> Key:
    return Line2D([], [], **{"color": colour, "linestyle": dashes, "linewidth": 1.1, **more}), text


def dot_key(text: str, colour: str = INK, marker: str = "o", **more: Any) -> Key:
    return line_key(text, colour, "none", **{"marker": marker, "markersize": 4, **more})


def patch_key(text: str, colour: str = BLUE, alpha: float = 1.0) -> Key:
    return Patch(facecolor=colour, alpha=alpha, linewidth=0), text


def band_keys(colour: str = BLUE) -> list[Key]:
    return [
        line_key("Median", colour),
        patch_key("50% interval", colour, 0.43),
        patch_key("95% interval", colour, 0.18),
    ]


def _fit_legend(keys: Sequence[Key], width: float) -> tuple[list[str], int, float]:
    """Labels, and the most columns that fit in `width`, with the height that they need."""
    if not keys:
        return [], 1, 0.0
    labels = [wrap(text, min(2.9, width - 0.6), SMALL, 3) for _, text in keys]
    for count in range(len(labels), 0, -1):
        columns = [part.tolist() for part in np.array_split(np.array(labels, object), count)]
        if sum(max(inches(t, SMALL) for t in c) + 0.36 for c in columns) <= width - 0.1:
            break
    rows = max(sum(t.count("\n") * 0.125 + 0.155 for t in column) for column in columns)
    return labels, count, rows + 0.08


def _legend(host: Figure | Axes, keys: Sequence[Key], labels: list[str], **place: Any) -> None:
    legend = host.legend(
        [handle for handle, _ in keys],
        ["x"] * len(keys),  # The real labels follow: some versions drop one that starts with _.
        prop={"family": FONT, "size": SMALL},
        frameon=False,
        borderaxespad=0.2,
        columnspacing=1.3,
        handlelength=1.8,
        handletextpad=0.5,
        **place,
    )
    entries = zip(keys, labels, legend.legend_handles, legend.get_texts(), strict=True)
    for (handle, _), text, shown, written in entries:
        written.set(text=text, gid=handle.get_gid(), **TEXT)
        if shown is not None:
            shown.set_gid(handle.get_gid())
