"""A procedure's answer for one year, and how it is shown."""

import dataclasses
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

_LIMITS = {
    "tac_cap": "the cap",
    "tac_floor": "the floor",
    "rise_limit": "the largest rise allowed",
    "cut_limit": "the largest cut allowed",
    "under_threshold": "the threshold for a change",
}
_BASIS = {
    "fallback": "NOT ADVICE: the procedure gave none, so the last TAC stands",
    "fixed": "fixed by the study's schedule",
    "standing": "not a decision year, so the last TAC stands",
}


@dataclass(frozen=True)
class IndexCheck:
    """A new index value, beside the central 95% of those simulated for its year."""

    index: str
    year: int
    value: float
    low: float
    high: float
    outside: bool


@dataclass(frozen=True, kw_only=True, repr=False)
class Recommendation:
    """The TAC or other controls for `year`. Read `basis` and `warnings` before using it."""

    procedure: str
    year: int
    tac: float | None
    """None if the procedure sets no TAC."""
    raw_tac: float | None
    """The advice before limits. None unless `basis` is "advice"."""
    estimates: Mapping[str, float | None]
    basis: Literal["advice", "fallback", "fixed", "standing"]
    flags: Sequence[str]
    """Lower-case names of `mse.Flag`, which say what limit bound."""
    last_tac: float | None
    last_tac_source: str
    unit: str
    data_until: Mapping[str, int | None]
    """The last year of each series that the procedure could see."""
    index_checks: Sequence[IndexCheck]
    warnings: Sequence[str]
    controls: Mapping[str, float] = field(default_factory=dict)
    """Such as `effort`, `effort[trawl]`, `F`, `min_size` or `closed_area[bank]`, which is 1."""
    last_controls: Mapping[str, float] = field(default_factory=dict)
    catch_options: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """A forecast's F, catch and spawning biomass under the TAC and under other choices."""
    _private: str = ""
    """A failure's whole text. It is for the console, as advice is sent to other people."""

    @property
    def exceptional(self) -> bool | None:
        """Whether a new index value is outside its predicted range. None if none was checked."""
        return any(check.outside for check in self.index_checks) if self.index_checks else None

    def to_json(self) -> str:
        fields: dict[str, Any] = dataclasses.asdict(self) | {"exceptional": self.exceptional}
        del fields["_private"]
        return json.dumps(fields, indent=2, allow_nan=False)

    def __repr__(self) -> str:
        return "\n".join(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", x) for x in self._lines())

    def _lines(self) -> Iterator[str]:
        basis = _BASIS.get(self.basis, f"the advice of {self.procedure}")
        controls = _listed(self.controls)
        if self.tac is None:
            yield f"Controls for {self.year}: {controls} ({basis.replace('TAC', 'decision')})"
        else:
            also = f", with {controls}" if controls else ""
            yield f"TAC for {self.year}: {amount(self.tac)} {self.unit}{also} ({basis})"
        yield ""
        seen = (f"{name} to {year}" for name, year in self.data_until.items() if year is not None)
        rows = [("data seen", ", ".join(seen))] if self.basis in ("advice", "fallback") else []
        rows += [(name, "none" if x is None else amount(x)) for name, x in self.estimates.items()]
        if self.raw_tac is not None:
            rows.append(("raw advice", f"{amount(self.raw_tac)} {self.unit}"))
        if self.tac is not None and self.last_tac is not None:
            last = f"{amount(self.last_tac)} {self.unit} ({self.last_tac_source})"
            rows.append(("last TAC", last))
        if self.last_controls:
            rows.append(("last controls", _listed(self.last_controls)))
        if any(name.startswith("effort") for name in self.controls):
            rows.append(("effort of 1", "that of the study's last year of fishing"))
        if self.basis == "advice":
            rows.append(("limited by", self._limit()))
        if self.last_tac and self.tac is not None:
            rows.append(("change", f"{self.tac / self.last_tac - 1:+.1%}"))
        width = max((len(label) for label, _ in rows), default=0)
        yield from (f"  {label:{width}}  {text}" for label, text in rows)
        yield from self._options()
        if self.index_checks:
            yield "\nNew index values, and the central 95% of simulations over weighted scenarios:"
        for x in self.index_checks:
            yield (
                f"  {x.index} {x.year}: {amount(x.value)}, {'OUTSIDE' if x.outside else 'within'} "
                f"{amount(x.low)} to {amount(x.high)}"
            )
        if self.warnings:
            yield ""
        yield from (f"Warning: {text}" for text in self.warnings)

    def _options(self) -> Iterator[str]:
        if not self.catch_options:
            return
        rows = [["basis", *next(iter(self.catch_options.values()))]]
        rows += [[name, *map(amount, x.values())] for name, x in self.catch_options.items()]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        yield f"\nCatch options for {self.year}:"
        for name, *cells in rows:
            yield "  ".join(["", name.ljust(first), *map(str.rjust, cells, widths)])

    def _limit(self) -> str:
        found = [text for flag, text in _LIMITS.items() if flag in self.flags]
        text = " and ".join(found) or (
            "nothing" if self.tac == self.raw_tac else "the procedure's own adjustment"
        )
        return text + "; limits on change are lifted" * ("limits_lifted" in self.flags)


def _listed(controls: Mapping[str, float]) -> str:
    return ", ".join(
        name if name.startswith("closed_") else f"{name} {amount(x)}"
        for name, x in controls.items()
        if x or not name.startswith("closed_")
    )


def amount(value: float) -> str:
    """Four figures or more, in any unit."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
