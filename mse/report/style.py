"""Colours, type and ticks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullLocator

from mse.report.text import FONT, decimals

SMALL, NORMAL, TITLE = 7.0, 8.0, 8.5
INK, GREY, PALE, BLUE, RED = "#222222", "#707070", "#c4c4c4", "#33658a", "#b2182b"
TEXT: dict[str, Any] = {"parse_math": False, "usetex": False, "family": FONT, "color": INK}
"""For all text, so that a `$` in a name does not become mathematics."""

_STEPS = (1, 2, 5, 10)
_LONGEST = 7
_MARKS = (INK, "#e69f00", "#009e73", "#cc79a7")

Rule = tuple[str, str, str, float]
"""A level to draw across a plot: its name, colour, dashes and value."""


def limits(given: Mapping[str, float]) -> list[Rule]:
    """The user's limits. Those of one value, as Bpa and Btrigger often are, share a line."""
    found: list[Rule] = []
    for i, value in enumerate(sorted(set(given.values()))):
        name = " = ".join(name for name, x in given.items() if x == value)
        colour = RED if "lim" in name.lower() else _MARKS[i % len(_MARKS)]
        found.append((name, colour, ":" if name[0] not in "Ff" else "-.", value))
    return found


def frame(ax: Axes) -> None:
    for side, spine in ax.spines.items():
        spine.set(visible=side in ("left", "bottom"), linewidth=0.6, color=GREY)
    labels = {"labelsize": SMALL, "labelfontfamily": FONT, "labelcolor": INK, "pad": 2}
    ax.tick_params("both", color=GREY, width=0.6, length=2.5, **labels)


def size(ax: Axes) -> tuple[float, float]:
    """Width and height in inches."""
    dpi = ax.figure.dpi
    return ax.bbox.width / dpi, ax.bbox.height / dpi


class _Round(MaxNLocator):
    """As many round ticks as there is room to label."""

    def __init__(self, axis: Axis, *, whole: bool = False) -> None:
        super().__init__(steps=_STEPS, integer=whole, min_n_ticks=1 if whole else 2)
        self._owner, self._whole = axis, whole

    def tick_values(self, vmin: float, vmax: float) -> Any:
        wide, tall = size(self._owner.axes)
        label = f"{max(abs(vmin), abs(vmax)):,.{decimals((vmax - vmin) / 5, 1)}f}"
        characters = 4 if self._whole else min(_LONGEST, len(label)) + (min(vmin, vmax) < 0)
        across = self._owner is self._owner.axes.xaxis
        room = wide / (0.06 * characters + 0.07) if across else tall / 0.22
        self.set_params(nbins=max(2, min(8, int(room))))
        ticks = np.asarray(super().tick_values(vmin, vmax))
        if across and len(ticks) > 1 and abs(vmax - vmin) > 1.1 * room * (ticks[1] - ticks[0]):
            # To show two ticks, matplotlib takes a finer step than there is room for.
            return max(ticks[::2], ticks[1::2], key=lambda x: np.sum((x >= vmin) & (x <= vmax)))
        return ticks


class _Numbers(Formatter):
    """Short labels, with no offset tucked into a corner."""

    def __init__(self, *, percent: bool = False) -> None:
        self._percent = percent

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{100 * x:.6g}%" if self._percent else f"{x:.6g}"

    def format_ticks(self, values: list[float]) -> list[str]:
        if self._percent or not len(values):
            return [self(round(x, 10) + 0.0).replace("-", "−") for x in values]
        largest = max(abs(x) for x in values)
        values = [0.0 if abs(x) < 1e-13 * largest else float(f"{x:.12g}") for x in values]
        low, high = sorted(self.axis.get_view_interval()) if self.axis else (-np.inf, np.inf)
        seen = [x for x in values if low <= x <= high]
        places = next((n for n in range(12) if all(round(x, n) == x for x in seen)), 12)

        def plain(x: float) -> str:
            return f"{x:,.{places}f}"

        def scientific(x: float) -> str:
            return (
                np.format_float_scientific(x, trim="-", exp_digits=1).replace("+", "") if x else "0"
            )

        def longest(form: Any) -> int:
            return max((len(form(abs(x))) for x in seen), default=0)

        form = plain if longest(plain) <= max(_LONGEST, longest(scientific)) else scientific
        return [form(x).replace("-", "−") for x in values]


def numbers(axis: Axis, *, percent: bool = False) -> None:
    axis.set_major_locator(_Round(axis))
    axis.set_major_formatter(_Numbers(percent=percent))


def whole(axis: Axis) -> None:
    """For years and ages."""
    axis.set_major_locator(_Round(axis, whole=True))
    axis.set_major_formatter("{x:.0f}")


def log_x(ax: Axes) -> None:
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(numticks=max(3, min(8, int(size(ax)[0] / 0.5)))))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter(_Numbers())
