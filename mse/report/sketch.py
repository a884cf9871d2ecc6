"""A stand-in for the few methods of matplotlib's Figure and Axes that our plots use.

matplotlib takes a tenth of a second over a figure, and a report has hundreds. The same plotting
code runs on either. This one only notes what is to be drawn, for `sketch_svg`, and fails on a
method or argument that it does not know. A new plot may need one to be added here.
"""

from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np
from matplotlib.patches import Rectangle
from matplotlib.ticker import FixedFormatter, FixedLocator, StrMethodFormatter

from mse.numerics.arrays import Floats

POINTS = 72
_PAINT = {"color", "alpha", "linewidth", "zorder", "gid"}
_LINE = _PAINT | {"linestyle", "clip_on", "marker", "markersize", "fillstyle"}
_LINE |= {"markerfacecolor", "markeredgecolor", "markeredgewidth"}
_TEXT = {"fontsize", "parse_math", "usetex", "family", "color"}
_TEXT |= {"ha", "va", "zorder", "bbox", "fontweight"}


def _known(given: dict[str, Any], names: set[str]) -> dict[str, Any]:
    if given.keys() - names:
        raise TypeError(f"A sketch cannot draw {given.keys() - names}.")
    return given


@dataclass
class Mark:
    """A "line" with its markers, an "area" with no outline, "dots" of many sizes, or "text"."""

    kind: str
    x: Floats
    y: Floats
    look: dict[str, Any]
    on_axes: str = ""
    """Which of "x" and "y" are fractions of the axes, and not data."""

    def set(self, **look: Any) -> None:
        self.look |= _known(look, _LINE)


@dataclass(eq=False)
class Scale:
    """An axis."""

    axes: "Panel"
    log: bool = False
    margin: float = 0.05
    limits: tuple[float, float] | None = None
    seen: list[Floats] = field(default_factory=list)
    locator: Any = None
    formatter: Any = None
    tick_length: float = 2.5
    label: tuple[str, float] = ("", 0)

    def set_major_locator(self, locator: Any) -> None:
        self.locator, locator.axis = locator, self

    def set_major_formatter(self, formatter: Any) -> None:
        self.formatter = StrMethodFormatter(formatter) if isinstance(formatter, str) else formatter
        self.formatter.axis = self

    def set_minor_locator(self, locator: Any) -> None:
        """There are no minor ticks."""

    def get_data_interval(self) -> tuple[float, float]:
        values = np.concatenate([[], *self.seen])
        values = values[np.isfinite(values) & ((values > 0) | (not self.log))]
        return values.min(initial=np.inf), values.max(initial=-np.inf)

    def get_view_interval(self) -> tuple[float, float]:
        if self.limits is not None:
            return self.limits
        low, high = self._apart(*self.get_data_interval())
        if self.log:
            room = (high / low) ** self.margin
            return low / room, high * room
        return low - self.margin * (high - low), high + self.margin * (high - low)

    def _apart(self, low: float, high: float) -> Any:
        """Ends that differ. Those of a log scale always do, as it is for a wide range."""
        return (low, high) if self.log else self.locator.nonsingular(low, high)

    def limit(self, low: float, high: float) -> None:
        if not np.isfinite([low, high]).all():
            raise ValueError("The limits of an axis must be finite.")
        ends = self._apart(float(low), float(high))
        self.limits = (max(ends), min(ends)) if low > high else ends

    def fix(self, ticks: Any, labels: Any = None, **look: Any) -> None:
        self.set_major_locator(FixedLocator(list(ticks)))
        if labels is not None:
            self.set_major_formatter(FixedFormatter(list(labels)))

    def name(self, text: str, *, fontsize: float, labelpad: float, **look: Any) -> None:
        self.label = text, fontsize


class Panel:
    """Axes. The methods mean what they do in matplotlib."""

    name, transAxes = "rectilinear", "xy"

    def __init__(self, figure: "Sketch") -> None:
        self.figure, self.xaxis, self.yaxis = figure, Scale(self), Scale(self)
        self.marks: list[Mark] = []
        self.heading: tuple[str, float] = ("", 0)
        self.set_position((0, 0, 1, 1))
        self.set_xlim, self.set_ylim = self.xaxis.limit, self.yaxis.limit
        self.get_xlim, self.get_ylim = self.xaxis.get_view_interval, self.yaxis.get_view_interval
        self.set_xticks, self.set_yticks = self.xaxis.fix, self.yaxis.fix
        self.set_xlabel, self.set_ylabel = self.xaxis.name, self.yaxis.name

    def set_position(self, box: tuple[float, float, float, float]) -> None:
        x, y, width, height = np.multiply(box, 2 * self.figure.size).tolist()
        top = self.figure.size[1] - y - height
        self.bbox = SimpleNamespace(left=x, top=top, width=width, height=height)

    def set(self, *, xlim: tuple[float, float], ylim: tuple[float, float]) -> None:
        self.set_xlim(*xlim)
        self.set_ylim(*ylim)

    def set_title(self, text: str, *, loc: str, y: float, pad: float, **look: Any) -> None:
        self.heading = text, look["fontsize"]

    def set_xscale(self, scale: str) -> None:
        self.xaxis.log = scale == "log"

    def margins(self, margin: float) -> None:
        self.xaxis.margin = self.yaxis.margin = margin

    def tick_params(self, axis: str, length: float) -> None:
        {"x": self.xaxis, "y": self.yaxis}[axis].tick_length = length

    def _add(self, kind: str, x: Any, y: Any, look: dict[str, Any], on_axes: str = "") -> Mark:
        mark = Mark(kind, np.ravel(x).astype(float), np.ravel(y).astype(float), look, on_axes)
        self.marks.append(mark)
        if kind != "text":
            whole = np.isfinite(mark.x + mark.y)
            for name, scale, values in (("x", self.xaxis, mark.x), ("y", self.yaxis, mark.y)):
                scale.seen += [] if name in on_axes else [values[whole]]
        return mark

    def plot(self, x: Any, y: Any, form: str = "-", **look: Any) -> list[Mark]:
        dashes = form.lstrip("ox_")  # the markers that come in this short form
        look = {"marker": form.removesuffix(dashes), "linestyle": dashes} | _known(look, _LINE)
        columns = np.transpose(y) if np.ndim(y) == 2 else [y]
        return [self._add("line", x, column, dict(look)) for column in columns]

    def axhline(self, y: float = 0, **look: Any) -> None:
        self._add("line", [0, 1], [y, y], _known(look, _LINE), "x")

    def axvline(self, x: float = 0, **look: Any) -> None:
        self._add("line", [x, x], [0, 1], _known(look, _LINE), "y")

    def axhspan(self, low: float, high: float, **look: Any) -> None:
        self._add("area", [0, 1, 1, 0], [low, low, high, high], _known(look, _PAINT), "x")

    def fill_between(self, x: Any, low: Any, high: Any = 0, **look: Any) -> None:
        x, low, high = np.broadcast_arrays(x, low, high)
        known = np.pad(np.isfinite(x + low + high), 1)
        for a, b in np.flatnonzero(np.diff(known)).reshape(-1, 2):
            outline = np.append(x[a:b], x[a:b][::-1]), np.append(low[a:b], high[a:b][::-1])
            self._add("area", *outline, _known(look, _PAINT))

    def stairs(self, values: Any, edges: Any, *, fill: Literal[True], **look: Any) -> None:
        heights = np.pad(np.repeat(np.nan_to_num(values), 2), 1)
        self._add("area", np.repeat(edges, 2), heights, _known(look, _PAINT))

    def add_artist(self, box: Rectangle) -> None:
        (x, y), width, height = box.get_xy(), box.get_width(), box.get_height()
        corners = np.array([[x, x + width, x + width, x], [y, y, y + height, y + height]], float)
        look = {"color": box.get_facecolor(), "alpha": box.get_alpha(), "zorder": box.get_zorder()}
        self.marks.append(Mark("area", corners[0], corners[1], look))

    def scatter(self, x: Any, y: Any, s: Any = 36, **look: Any) -> None:
        _known(look, {"facecolors", "edgecolors", "linewidths"})
        self._add("dots", x, y, look | {"area": np.broadcast_to(s, np.shape(x)).ravel()})

    def text(self, x: float, y: float, words: str, transform: Any = "", **look: Any) -> None:
        self._add("text", x, y, _known(look, _TEXT) | {"words": words}, transform)


class Sketch:
    """A figure. Sizes are in points."""

    dpi = POINTS

    def __init__(self, count: int) -> None:
        self.size = (0.0, 0.0)
        self.axes = [Panel(self) for _ in range(count)]
        self.keys: list[list[tuple[Any, str]]] = []
        """The legend's columns, of matplotlib's handles with their labels."""

    def set_size_inches(self, width: float, height: float) -> None:
        self.size = (POINTS * width, POINTS * height)
