"""One colour and one symbol for each procedure, and the tag by which a page hides it."""

from collections.abc import Iterable, Sequence
from typing import Any

from mse.report.canvas import Key, line_key

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#882255")
"""Okabe and Ito's colour-blind-safe set, with Tol's wine for its yellow, too faint on white."""
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "p", "<")
"""One more than the colours, so that a colour that comes round again has another symbol."""

TAG = "procedure"


def colours(count: int) -> list[str]:
    return [COLOURS[i % len(COLOURS)] for i in range(count)]


class Palette:
    """The `featured` procedures, which plots show unless told otherwise, get distinct colours."""

    def __init__(self, procedures: Sequence[str], featured: Sequence[str]) -> None:
        self.featured = list(featured)
        self.position = {name: i for i, name in enumerate(procedures)}
        self._turn = {name: i for i, name in enumerate(dict.fromkeys([*featured, *procedures]))}

    def colour(self, name: str) -> str:
        return COLOURS[self._turn[name] % len(COLOURS)]

    def marker(self, name: str) -> str:
        return MARKERS[self._turn[name] % len(MARKERS)]

    def tag(self, names: str | Iterable[str]) -> str:
        """An artist's `gid`. With several names, its markers belong to them in turn."""
        each = [names] if isinstance(names, str) else names
        return "-".join([TAG, *(str(self.position[name]) for name in each)])

    def line(self, name: str) -> dict[str, Any]:
        return {"color": self.colour(name), "gid": self.tag(name)}

    def point(self, name: str) -> dict[str, Any]:
        return {**self.line(name), "marker": self.marker(name), "markeredgewidth": 0}

    def keys(self, names: Iterable[str]) -> list[Key]:
        return [line_key(x, markersize=4.5, marker=self.marker(x), **self.line(x)) for x in names]
