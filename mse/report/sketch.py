"""A stand-in for the few methods of matplotlib's Figure and Axes that most of our plots use.

matplotlib takes a tenth of a second over a figure, and a report has hundreds. The same plotting
code runs on either. This one only notes what is to be drawn, for `sketch_svg`, and raises
`Unsupported` for what it does not know, so that the report can hand the figure to matplotlib.
"""

import re
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
from matplotlib.patches import Rectangle
from matplotlib.ticker import FixedFormatter, FixedLocator, StrMethodFormatter

from mse.numerics.arrays import Floats

POINTS = 72
_PAINT = {"color", "alpha", "linewidth", "zorder", "gid"}
_LINE = _PAINT | {"linestyle", "clip_on", "marker", "markersize", "fillstyle"}
_LINE |= {"markerfacecolor", "markeredgecolor", "markeredgewidth"}
_TYPE = {"fontsize", "parse_math", "usetex", "family", "color"}
_FORMAT = re.compile(r"([os^Dv.|x+]?)(-|--|:|)")


class Unsupported(Exception):
    """Only matplotlib can draw this."""


def _known(given: dict[str, Any], names: set[str]) -> dict[str, Any]:
    if given.keys() - names:
        raise Unsupported(given.keys() - names)
    return given


class _StandIn:
    def __getattr__(self, name: str) -> NoReturn:
        raise Unsupported(name)


@dataclass
class Mark(_StandIn):
    """A "line" with its markers, an "area", "dots" of many sizes, or "text"."""

    kind: str
    x: Floats
    y: Floats
    look: dict[str, Any]
    on_axes: str = ""
    """Which of "x" and "y" are fractions of the axes, and not data."""

    def set(self, **look: Any) -> None:
        self.look |= _known(look, _LINE)


@dataclass(eq=False)
class Scale(_StandIn):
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
        if type(locator).__name__ != "NullLocator":
            raise Unsupported("minor ticks")

    def get_data_interval(self) -> tuple[float, float]:
        values = np.concatenate([[], *self.seen])
        values = values[np.isfinite(values) & ((values > 0) | (not self.log))]
        return values.min(initial=np.inf), values.max(initial=-np.inf)

    def get_minpos(self) -> float:
        return self.get_data_interval()[0]

    def get_view_interval(self) -> tuple[float, float]:
        if self.limits is not None:
            return self.limits
        low, high = self.locator.nonsingular(*self.get_data_interval())
        if self.log:
            room = (high / low) ** self.margin
            return low / room, high * room
        return low - self.margin * (high - low), high + self.margin * (high - low)

    def limit(self, low: Any = None, high: Any = None) -> None:
        low, high = low if np.ndim(low) else (low, high)
        if low is None or high is None or not np.isfinite([low, high]).all():
            raise Unsupported("an open limit")
        ends = self.locator.nonsingular(float(low), float(high))
        self.limits = (max(ends), min(ends)) if low > high else ends

    def fix(self, ticks: Any, labels: Any = None, **look: Any) -> None:
        _known(look, _TYPE)
        self.set_major_locator(FixedLocator(list(ticks)))
        if labels is not None:
            self.set_major_formatter(FixedFormatter(list(labels)))

    def name(self, text: str, *, fontsize: float, labelpad: float, **look: Any) -> None:
        _known(look, _TYPE)
        self.label = text, fontsize

    def ticks(self) -> list[tuple[float, str]]:
        """Those in view, with their labels."""
        places = [float(x) for x in self.locator()]
        low, high = sorted(self.get_view_interval())
        slack = 1e-10 * (high - low)
        labelled = zip(places, self.formatter.format_ticks(places), strict=True)
        return [(x, text) for x, text in labelled if low - slack <= x <= high + slack]


class Panel(_StandIn):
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

    def set(self, **settings: Any) -> None:
        for name, value in _known(settings, {"xlim", "ylim"}).items():
            getattr(self, f"set_{name}")(value)

    def set_title(self, text: str, *, loc: str, y: float, pad: float, **look: Any) -> None:
        self.heading = text, look["fontsize"]

    def set_xscale(self, scale: str) -> None:
        if scale != "log":
            raise Unsupported(scale)
        self.xaxis.log = True

    def margins(self, margin: float) -> None:
        self.xaxis.margin = self.yaxis.margin = margin

    def tick_params(self, axis: str, **look: Any) -> None:
        for scale in {"x": [self.xaxis], "y": [self.yaxis]}.get(axis, [self.xaxis, self.yaxis]):
            scale.tick_length = _known(look, {"length"})["length"]

    def _add(self, kind: str, x: Any, y: Any, look: dict[str, Any], on_axes: str = "") -> Mark:
        if not isinstance(look.get("color"), str | None):
            raise Unsupported("a colour that is not a name")
        mark = Mark(kind, np.ravel(x).astype(float), np.ravel(y).astype(float), look, on_axes)
        self.marks.append(mark)
        if kind != "text":
            whole = np.isfinite(mark.x + mark.y)
            for name, scale, values in (("x", self.xaxis, mark.x), ("y", self.yaxis, mark.y)):
                scale.seen += [] if name in on_axes else [values[whole]]
        return mark

    def plot(self, *data: Any, **look: Any) -> list[Mark]:
        if len(data) == 3 and isinstance(data[2], str) and (form := _FORMAT.fullmatch(data[2])):
            look = {"marker": form[1], "linestyle": form[2] or "none"} | look
        elif len(data) != 2 or isinstance(data[1], str):
            raise Unsupported("these arguments of plot")
        if np.ndim(data[0]) > 1:
            raise Unsupported("a table of x")
        columns = np.transpose(data[1]) if np.ndim(data[1]) == 2 else [data[1]]
        return [self._add("line", data[0], y, dict(_known(look, _LINE))) for y in columns]

    def axhline(self, y: float = 0, **look: Any) -> None:
        self._add("line", [0, 1], [y, y], _known(look, _LINE), "x")

    def axvline(self, x: float = 0, **look: Any) -> None:
        self._add("line", [x, x], [0, 1], _known(look, _LINE), "y")

    def _area(self, x: Any, y: Any, look: dict[str, Any], on_axes: str = "") -> None:
        if look.get("linewidth") != 0:
            raise Unsupported("an outline")
        self._add("area", x, y, _known(look, _PAINT), on_axes)

    def axhspan(self, low: float, high: float, **look: Any) -> None:
        self._area([0, 1, 1, 0], [low, low, high, high], look, "x")

    def fill_between(self, x: Any, low: Any, high: Any = 0, **look: Any) -> None:
        x, low, high = np.broadcast_arrays(x, low, high)
        known = np.pad(np.isfinite(x + low + high), 1)
        for a, b in np.flatnonzero(np.diff(known)).reshape(-1, 2):
            outline = np.append(x[a:b], x[a:b][::-1]), np.append(low[a:b], high[a:b][::-1])
            self._area(*outline, look)

    def stairs(self, values: Any, edges: Any, *, fill: bool = False, **look: Any) -> None:
        if not fill:
            raise Unsupported("open stairs")
        heights = np.pad(np.repeat(np.nan_to_num(values), 2), 1)
        self._area(np.repeat(edges, 2), heights, {"linewidth": 0} | look)

    def add_artist(self, box: Any) -> None:
        if type(box) is not Rectangle or box.get_linewidth() or box.get_hatch() or box.angle:
            raise Unsupported(type(box).__name__)
        (x, y), width, height = box.get_xy(), box.get_width(), box.get_height()
        corners = np.array([[x, x + width, x + width, x], [y, y, y + height, y + height]], float)
        look = {"color": box.get_facecolor(), "alpha": box.get_alpha(), "zorder": box.get_zorder()}
        self.marks.append(Mark("area", corners[0], corners[1], look))

    def scatter(self, x: Any, y: Any, s: Any = 36, **look: Any) -> None:
        _known(look, {"facecolors", "edgecolors", "linewidths"})
        if len(look) < 3 or not all(isinstance(each, str | float | int) for each in look.values()):
            raise Unsupported("these dots")
        self._add("dots", x, y, look | {"area": np.broadcast_to(s, np.shape(x)).ravel()})

    def text(self, x: float, y: float, words: str, transform: Any = "", **look: Any) -> None:
        _known(look, _TYPE | {"ha", "va", "zorder", "bbox", "fontweight"})
        self._add("text", x, y, look | {"words": words}, transform)


class Sketch(_StandIn):
    """A figure. Sizes are in points."""

    dpi = POINTS

    def __init__(self, count: int) -> None:
        self.size = (0.0, 0.0)
        self.axes = [Panel(self) for _ in range(count)]
        self.keys: list[list[tuple[Any, str]]] = []
        """The legend's columns, of matplotlib's handles with their labels."""

    def set_size_inches(self, width: float, height: float) -> None:
        self.size = (POINTS * width, POINTS * height)
