"""A sketch as SVG, laid out as matplotlib would."""

import functools
import html
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from mse.numerics.arrays import Floats
from mse.report.sketch import POINTS, Mark, Panel, Scale, Sketch
from mse.report.style import GREY, INK, SMALL
from mse.report.text import FONTS, inches, printable

_ORDER = {"area": 1, "dots": 1, "line": 2, "text": 3}
_DASHES = {"-": (), "--": (3.7, 1.6), ":": (1, 1.65), "-.": (6.4, 1.6, 1, 1.6)}
_NONE = (None, "", "none", "None")
_ASCENT, _DESCENT, _LEADING = 0.76, 0.21, 1.17  # in ems
_ANCHORS = {"left": "start", "center": "middle", "right": "end"}
_FAR = 1e5  # points: viewers draw what lies further off slowly, or not at all


@functools.cache
def _colour(colour: Any) -> str:
    return "none" if colour == "none" else to_hex(colour)


def _path(x: Floats, y: Floats) -> str:
    """A point that is not finite leaves a gap."""
    known = np.isfinite(x + y)
    starts = (known & ~np.append(False, known[:-1]))[known].tolist()
    pattern = "".join(["M%.5g %.5g" if start else " %.5g %.5g" for start in starts])
    return pattern % tuple(np.column_stack([x, y])[known].round(2).ravel().tolist())


@functools.cache
def _outline(marker: str, size: float) -> str:
    shape = MarkerStyle(marker)
    path = shape.get_path().transformed(shape.get_transform() + Affine2D().scale(size, -size))
    letters = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}
    return "".join(
        letters[code] + " ".join(f"{x:.3g}" for x in points.round(3)) if code in letters else "z"
        for points, code in path.iter_segments(simplify=False)
    )


def _width(words: str, size: float) -> float:
    return POINTS * inches(words, size)


def _height(words: str, size: float) -> float:
    return size * (_ASCENT + _DESCENT + _LEADING * words.count("\n"))


def _text(
    x: float, y: float, words: str, size: float, ha: str, va: str, more: str = "", turn: str = ""
) -> str:
    if not words:
        return ""
    tall = _height(words, size)
    above = {"top": 0, "center": tall / 2, "bottom": tall, "baseline": tall - _DESCENT * size}
    style = f"font-size:{size:g}px;text-anchor:{_ANCHORS[ha]}{more}"
    first = y - above[va] + _ASCENT * size
    return "".join(
        f'<text x="{x:.1f}" y="{first + _LEADING * size * i:.1f}" style="{style}"{turn}>'
        f"{html.escape(printable(line))}</text>"
        for i, line in enumerate(words.split("\n"))
    )


def _placed(scale: Scale, values: Any, start: float, length: float) -> Floats:
    ends = scale.get_view_interval()
    with np.errstate(all="ignore"):
        (low, high), values = (np.log(ends), np.log(values)) if scale.log else (ends, values)
        found = start + length * (np.asarray(values) - low) / (high - low)
    return np.where(np.isfinite(found), found.clip(-_FAR, _FAR), np.nan)


def _ticks(scale: Scale, start: float, length: float) -> list[tuple[float, str]]:
    """The places of those in view, with their labels."""
    values = [float(x) for x in scale.locator()]
    low, high = sorted(scale.get_view_interval())
    slack = 1e-10 * (high - low)
    labelled = zip(values, scale.formatter.format_ticks(values), strict=True)
    seen = {x: text for x, text in labelled if low - slack <= x <= high + slack}
    return list(zip(_placed(scale, [*seen], start, length), seen.values(), strict=True))


class Drawing:
    """What belongs to procedure number n gets `data-p="n"`, and its name as a tooltip.

    Every id starts with `prefix`, so that several drawings can share a page.
    """

    def __init__(self, sketch: Sketch, procedures: Sequence[str], prefix: str) -> None:
        self._procedures, self._prefix = procedures, prefix
        self._defined: dict[str, str] = {}
        self.size = sketch.size
        parts = [part for panel in sketch.axes for part in self._panel(panel)]
        parts += self._legend(sketch.keys)
        shapes = "".join(shape.replace("@", name) for shape, name in self._defined.items())
        style = f"font-family:{FONTS};fill:{INK};stroke-linejoin:round;white-space:pre"
        self.body = (
            f'<defs>{shapes}</defs><rect width="100%" height="100%" fill="#fff"/>'
            f'<g style="{style}">{"".join(parts)}</g>'
        )

    def _define(self, shape: str) -> str:
        return self._defined.setdefault(shape, f"{self._prefix}-{len(self._defined)}")

    def _owned(self, tag: str, attributes: str, inside: str, owner: str | None) -> str:
        if owner is not None:
            attributes += f' data-p="{owner}"'
            inside += f"<title>{html.escape(printable(self._procedures[int(owner)]))}</title>"
        return f"<{tag}{attributes}>{inside}</{tag}>" if inside else f"<{tag}{attributes}/>"

    def _panel(self, panel: Panel) -> Iterator[str]:
        box = panel.bbox
        for scale in (panel.xaxis, panel.yaxis):
            scale.limits = scale.get_view_interval()
        bounds = f'x="{box.left:.2f}" y="{box.top:.2f}" width="{box.width:.2f}"'
        clip = self._define(
            f'<clipPath id="@"><rect {bounds} height="{box.height:.2f}"/></clipPath>'
        )
        layers = [(2.5, "".join(self._frame(panel)))]
        for mark in panel.marks:
            bottom = box.top + box.height
            x, y = box.left + box.width * mark.x, bottom - box.height * mark.y
            if "x" not in mark.on_axes:
                x = _placed(panel.xaxis, mark.x, box.left, box.width)
            if "y" not in mark.on_axes:
                y = _placed(panel.yaxis, mark.y, bottom, -box.height)
            clipped = mark.kind != "text" and mark.look.get("clip_on", True)
            drawn = self._mark(mark, x, y, f' clip-path="url(#{clip})"' if clipped else "")
            layers.append((mark.look.get("zorder", _ORDER[mark.kind]), drawn))
        yield from (drawn for _, drawn in sorted(layers, key=lambda layer: layer[0]))

    def _frame(self, panel: Panel) -> Iterator[str]:
        across, up, box = panel.xaxis, panel.yaxis, panel.bbox
        left, bottom = box.left, box.top + box.height
        path = f"M{left:.2f} {box.top:.2f}V{bottom:.2f}h{box.width:.2f}"
        for x, words in _ticks(across, left, box.width):
            path += f"M{x:.2f} {bottom:.2f}v{across.tick_length}"
            yield _text(x, bottom + across.tick_length + 2, words, SMALL, "center", "top")
        for y, words in (ticks := _ticks(up, bottom, -box.height)):
            path += f"M{left:.2f} {y:.2f}h{-up.tick_length}"
            yield _text(left - up.tick_length - 2, y + 0.7, words, SMALL, "right", "center")
        yield f'<path d="{path}" style="fill:none;stroke:{GREY};stroke-width:0.6"/>'
        yield _text(left + box.width / 2, bottom + 14.4, *across.label, "center", "top")
        x = left - 2.9 - max((_width(words, SMALL) + 4.3 for _, words in ticks), default=0)
        y = box.top + box.height / 2
        turn = f' transform="rotate(-90 {x:.1f} {y:.1f})"'
        yield _text(x, y, *up.label, "center", "bottom", turn=turn)
        yield _text(left, box.top - 6, *panel.heading, "left", "baseline")

    def _mark(self, mark: Mark, x: Floats, y: Floats, clip: str) -> str:
        look = mark.look
        if not np.isfinite(x + y).any():
            return ""
        if mark.kind == "line":
            return self._line(x, y, look, clip)
        if mark.kind == "area":
            style = f"fill:{_colour(look['color'])};opacity:{look.get('alpha') or 1:g}"
            return f'<path d="{_path(x, y)}z" style="{style}"{clip}/>'
        if mark.kind == "dots":
            style = f"fill:{_colour(look['facecolors'])};stroke:{_colour(look['edgecolors'])}"
            each = np.column_stack([x, y, np.sqrt(look["area"]) / 2])
            circles = "".join(
                f'<circle cx="{a:.1f}" cy="{b:.1f}" r="{r:.2f}"/>'
                for a, b, r in each[np.isfinite(each).all(axis=1)].tolist()
            )
            return f'<g style="{style};stroke-width:{look["linewidths"]:g}"{clip}>{circles}</g>'
        words, size = look["words"], look.get("fontsize", 10)
        ha, va = look.get("ha", "left"), look.get("va", "baseline")
        more = f";fill:{_colour(look.get('color', INK))};font-weight:{look.get('fontweight', 400)}"
        written = _text(x[0], y[0], words, size, ha, va, more)
        if "bbox" not in look:
            return written
        wide, tall = _width(words, size) + 1, _height(words, size) + 1
        left = x[0] - 0.5 - (wide - 1) * list(_ANCHORS).index(ha) / 2
        top = y[0] - 0.5 - (tall - 1) * {"top": 0, "center": 0.5}.get(va, 1)
        fill = _colour(look["bbox"]["facecolor"])
        return (
            f'<rect x="{left:.1f}" y="{top:.1f}" width="{wide:.1f}" height="{tall:.1f}" '
            f'style="fill:{fill}"/>{written}'
        )

    def _line(self, x: Floats, y: Floats, look: dict[str, Any], clip: str) -> str:
        """With several owners, its markers belong to them in turn."""
        colour, dashes = _colour(look["color"]), look.get("linestyle", "-")
        owners: list[Any] = (look.get("gid") or "").split("-")[1:]
        alpha = f";opacity:{look['alpha']:g}" if look.get("alpha") else ""
        drawn = ""
        if dashes not in _NONE:
            width = look.get("linewidth", 1.5)
            pattern = ",".join(f"{width * length:.3g}" for length in _DASHES[dashes])
            ends = f"stroke-dasharray:{pattern}" if pattern else "stroke-linecap:square"
            style = f"fill:none;stroke:{colour};stroke-width:{width:g};{ends}{alpha}"
            drawn = f'<path d="{_path(x, y)}" style="{style}"/>'
        if look.get("marker") not in _NONE:
            is_open = look.get("fillstyle") == "none"
            face = "none" if is_open else look.get("markerfacecolor", colour)
            style = f"fill:{_colour(face)};stroke:{_colour(look.get('markeredgecolor', colour))}"
            style += f";stroke-width:{look.get('markeredgewidth', 1):g}{alpha}"
            outline = _outline(look["marker"], float(look.get("markersize", 6)))
            name = self._define(f'<path id="@" d="{outline}" style="{style}"/>')
            each = owners if len(owners) > 1 else [None] * len(x)
            drawn += "".join(
                self._owned("use", f' xlink:href="#{name}" x="{a:.1f}" y="{b:.1f}"', "", owner)
                for a, b, owner in zip(x.tolist(), y.tolist(), each, strict=True)
                if abs(a) + abs(b) < _FAR
            )
        return self._owned("g", clip, drawn, owners[0] if len(owners) == 1 else None)

    def _legend(self, columns: list[list[tuple[Any, str]]]) -> Iterator[str]:
        """At the foot of the figure, in the middle."""
        handle, pad, gap, between = 1.8 * SMALL, 0.5 * SMALL, 1.3 * SMALL, 0.5 * SMALL
        widths = [handle + pad + max(_width(t, SMALL) for _, t in c) + gap for c in columns]
        tall = max((sum(_height(t, SMALL) + between for _, t in c) for c in columns), default=0)
        x = (self.size[0] - sum(widths) + gap) / 2
        for column, width in zip(columns, widths, strict=True):
            top = self.size[1] - tall - 0.1 * SMALL
            for key, words in column:
                y = top + _height(words, SMALL) / 2
                label = _text(x + handle + pad, y, words, SMALL, "left", "center")
                owner = (key.get_gid() or "").split("-")[1:2] or [None]
                yield self._owned("g", "", self._key(key, x, y - 0.5, handle) + label, owner[0])
                top += _height(words, SMALL) + between
            x += width

    def _key(self, key: Any, x: float, y: float, width: float) -> str:
        if not isinstance(key, Line2D):
            style = f"fill:{_colour(key.get_facecolor())};opacity:{key.get_alpha() or 1:g}"
            return f'<path d="M{x:.1f} {y - 2.5:.1f}h{width:.1f}v5H{x:.1f}z" style="{style}"/>'
        names = ["color", "alpha", "linewidth", "linestyle", "marker", "markersize"]
        names += ["markerfacecolor", "markeredgecolor", "markeredgewidth"]
        look = {name: getattr(key, f"get_{name}")() for name in names}
        line = self._line(np.array([x, x + width]), np.array([y, y]), look | {"marker": ""}, "")
        dot = self._line(np.array([x + width / 2]), np.array([y]), look | {"linestyle": ""}, "")
        return line + dot
