"""An object from an R file, and checked ways to look inside it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.numerics.arrays import Floats

_NA_INTEGER = -(2**31)


def as_floats(values: Any) -> Floats:
    with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
        found: Floats = np.add(values, 0.0, dtype=np.float64)
    if values.dtype.kind == "i":
        found[values == _NA_INTEGER] = np.nan
    return found


def as_labels(values: Floats) -> list[str]:
    """As R writes numbers, such as years, when it wants texts."""
    return ["" if math.isnan(x) else f"{x:.15g}" for x in values.tolist()]


@dataclass(slots=True, eq=False, repr=False)
class RObject:
    """`value` is an array of numbers, a list of texts or of objects, or None for anything else.

    A missing part is an empty object, so `fit["a"]["b"]` never fails. Its `label` says where it
    was looked for, and asking it for numbers gives an error with that label.
    """

    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)
    label: str = ""

    def __bool__(self) -> bool:
        return self.value is not None and len(self.value) > 0

    def __getitem__(self, name: str) -> "RObject":
        """A list's element, as R's `[[` finds it."""
        found = next((item for key, item in self.items() if key == name), RObject())
        return found.called(f"{self.label}${name}")

    def element(self, place: int) -> "RObject":
        """A list's element by its position, from 0."""
        name, item = [*self.items()[place : place + 1], (str(place + 1), RObject())][0]
        return item.called(f"{self.label}${name}")

    def slot(self, name: str) -> "RObject":
        """An attribute. The slots of an S4 object are its attributes."""
        return self.attributes.get(name, RObject()).called(f"{self.label}@{name}")

    def called(self, label: str) -> "RObject":
        return RObject(self.value, self.attributes, label)

    def items(self) -> list[tuple[str, "RObject"]]:
        """A list's elements with their names, which are their positions if it has none."""
        if not (self and isinstance(self.value[0], RObject)):
            return []
        names = self.names + [""] * len(self.value)
        return [(names[i] or str(i + 1), item) for i, item in enumerate(self.value)]

    @property
    def names(self) -> list[str]:
        return self.slot("names").texts()

    @property
    def name(self) -> str:
        """Its label without the file."""
        return self.label.split(": ")[-1]

    @property
    def classes(self) -> list[str]:
        return self.slot("class").texts()

    def texts(self) -> list[str]:
        """A character vector's or a factor's texts, with "" for NA. None if it is neither."""
        if isinstance(self.value, np.ndarray) and "levels" in self.attributes:
            levels = ["", *RObject(self.attributes["levels"].value).texts()]
            return [levels[int(i)] if 0 < i < len(levels) else "" for i in self.value.tolist()]
        return self.value if self and isinstance(self.value[0], str) else []

    def numbers(self, *shape: int) -> Floats:
        """The values as an array of R's shape, with NaN for NA. -1 in `shape` is any length."""
        return as_floats(self.view(*shape))

    def number(self) -> float:
        return float(self.numbers(1)[0])

    def whole_number(self) -> int:
        return int(self.whole_numbers(1)[0])

    def view(self, *shape: int) -> Any:
        """The same without a copy, for an array that is large. Its parts need `as_floats`."""
        if not isinstance(values := self.value, np.ndarray):
            raise InputError(f"{self.label} is missing, or is not numbers.")
        dim = self.slot("dim").value
        if isinstance(dim, np.ndarray) and dim.dtype.kind == "i":
            if not 0 < len(dim) < 10 or min(dim) < 0 or math.prod(dim.tolist()) != len(values):
                raise InputError(f"{self.label} is damaged: its shape does not fit its values.")
            values = values.reshape(dim.tolist(), order="F") if len(values) else values
        if len(shape) == 1 and values.size == max(values.shape):
            values = values.ravel()
        if shape and not (
            len(shape) == values.ndim
            and all(n in (-1, m) for n, m in zip(shape, values.shape, strict=True))
        ):
            wanted = " x ".join("any" if n < 0 else str(n) for n in shape)
            found = " x ".join(map(str, values.shape))
            raise InputError(f"{self.label} has {found} values, where {wanted} are expected.")
        return values

    def whole_numbers(self, *shape: int) -> Any:
        values = self.numbers(*shape)
        if not np.all((np.abs(values) < 1e6) & (values == np.floor(values))):
            raise InputError(f"{self.label} must hold whole numbers, with none missing.")
        return values.astype(np.int64)

    def dimnames(self) -> list[list[str]]:
        return [item.texts() for _, item in self.slot("dimnames").items()]
