"""What the user can tell the readers, and the limits on what they take."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from mse.errors import InputError
from mse.io.limits import SizeLimits
from mse.io.text import check_encoding
from mse.settings import checks

MAX_YEARS = 1000
MAX_SERIES = 500
MAX_AGES = 300
YEARLY = SizeLimits(bytes=50_000_000, rows=600_000, columns=2000, cells=6_000_000)
"""Room for the most years and series in either layout."""
SAMPLES = SizeLimits(bytes=200_000_000, rows=5_000_000, columns=2500, cells=20_000_000)
"""Of lengths, which may have a row for each fish."""

Names = str | Iterable[str] | None


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `read_data`. `index` is None when the user has not chosen any."""

    catch: tuple[str, ...] = ()
    index: tuple[str, ...] | None = None
    ignore: tuple[str, ...] = ()
    sheet: tuple[str, ...] = ()
    decimal: str | None = None
    zeros: str | None = None
    se: str | None = None
    encoding: str | None = None
    stock: str | None = None
    add_rows: bool = False

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """As the user gives them, with one name or several."""
        given = {name: x for name, x in given.items() if x is not None}
        for name in given.keys() & {"catch", "index", "ignore", "sheet"}:
            given[name] = names(name, given[name])
        choices = {"decimal": (".", ","), "zeros": ("missing",), "se": ("log", "absolute")}
        for name, known in choices.items():
            if (value := given.get(name, known[0])) not in known:
                raise InputError(f"{name} must be {' or '.join(map(repr, known))}, not {value!r}.")
        checks.instance("stock", given.get("stock", ""), str, "one stock's name, as text")
        checks.instance("add_rows", given.get("add_rows", False), bool, "True or False")
        check_encoding(given.get("encoding"))
        return cls(**given)

    @property
    def names_all(self) -> bool:
        """Whether the user has named every column to read."""
        return bool(self.catch) and self.index is not None


class Note(NamedTuple):
    """How one part of a source was read. `column` is empty for rows and for the whole file."""

    source: str
    column: str
    text: str
    warns: bool = False
    """Whether the text is a whole warning, for the terminal and the report."""


def names(option: str, value: Names) -> tuple[str, ...]:
    """One name or several, as a tuple."""
    if value is None:
        return ()
    given = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    for name in given:
        checks.instance(option, name, str, "a name or a list of names")
    return given


def say(option: str, value: str | int | list[str]) -> str:
    """An option as it is written in Python and on the command line."""
    flag = f"--{option.replace('_', '-')}"
    if value is True:
        return f"{option}=True ({flag})"
    values = value if isinstance(value, list) else [value]
    flags = [
        f"{flag} {x}" if str(x).replace("_", "").isalnum() else f'{flag} "{x}"' for x in values
    ]
    written = values[0] if len(values) == 1 else values
    return f"{option}={written!r}" + (f" ({' '.join(flags)})" if flags else "")
