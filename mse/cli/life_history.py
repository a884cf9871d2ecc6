"""The script of a first study of a stock that has a life history, and perhaps catches."""

import datetime
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from mse.cli.starter import template
from mse.data.fishery import Data
from mse.errors import InputError, unknown
from mse.settings import checks

_NAMES = ("l_inf", "k", "t0", "M", "max_age", "l50", "sl50", "steepness", "depletion")
_SPELLINGS = {name.lower().replace("_", ""): name for name in _NAMES} | {"h": "steepness"}
_NUMBER = r"-?(?:\d+(?:\.\d+)?|\.\d+)"
_EXAMPLE = '--life-history "l_inf=55..65 k=0.2 max_age=20"'

Span = tuple[float, float]


def parsed(text: str) -> dict[str, Span]:
    """From `name=number` or `name=low..high`, set apart by spaces, commas or semicolons."""
    found: dict[str, Span] = {}
    for item in filter(None, re.split(r"[\s;]|,(?!\d)", re.sub(r"\s*(=|\.\.)\s*", r"\1", text))):
        match = re.fullmatch(rf"(\w+)=({_NUMBER})(?:(?:\.\.|:|-|–)({_NUMBER}))?", item)
        if not match:
            raise InputError(f"Cannot read {item!r}. Use decimal points, as in {_EXAMPLE}.")
        if (name := _SPELLINGS.get(match[1].lower().replace("_", ""))) is None:
            raise unknown("value in --life-history", match[1], _NAMES)
        if name in found:
            raise InputError(f"--life-history gives {name} twice.")
        found[name] = low, high = float(match[2]), float(match[3] or match[2])
        checks.number(name, low, above=None if name == "t0" else 0)
        checks.number(f"The high end of {name}", high, at_least=low)
    if lacking := [name for name in ("l_inf", "k") if name not in found]:
        raise InputError(f"--life-history needs {' and '.join(lacking)}, as in {_EXAMPLE}.")
    if "M" in found and "max_age" in found:
        raise InputError("max_age only serves to guess M. Give one of the two.")
    if (k := found["k"][1]) > 5:
        raise InputError(f"k is the growth rate, and {k:g} a year is too high. Correct it.")
    return found


def _middle(span: Span) -> float:
    return (span[0] + span[1]) / 2


def _around(middle: float, share: float) -> str:
    return _written((middle * (1 - share), middle * (1 + share)), 3)


def _written(span: Span, digits: int = 10) -> str:
    low, high = (_number(x, digits) for x in span)
    return low if low == high else f"({low}, {high})"


def _number(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):.12g}"


def _life(given: Mapping[str, Span]) -> tuple[dict[str, tuple[str, str]], float, float]:
    """Each setting's source text and any remark on it, and typical values of M and l50."""
    life = {x: (_written(given[x]), "") for x in ("l_inf", "k", "t0", "M", "l50") if x in given}
    k, l_inf = _middle(given["k"]), _middle(given["l_inf"])
    if "M" in given:
        M = _middle(given["M"])
    elif "max_age" in given:
        M = 5.4 / _middle(given["max_age"])
        remark = "M is 5.4 / maximum age, with a log error of 0.31 (Hamel and Cope 2022)."
        life["M"] = f"LogNormal({_number(M)}, 0.31)", remark
    else:
        M = 1.5 * k
        life["M"] = _around(M, 0.3), "M is 1.5 k (Jensen 1996), give or take an assumed 30%."
    if "l50" in given:
        l50 = _middle(given["l50"])
    else:
        l50 = l_inf * 3 / (3 + M / k)
        remark = "l50 is 3 l_inf / (3 + M/k) (Roff 1984), give or take an assumed 10%."
        life["l50"] = _around(l50, min(0.1, 0.9 * (l_inf / l50 - 1))), remark
    life["steepness"] = "(0.6, 0.9)", "Steepness is assumed. Sharks and rays have less."
    if "steepness" in given:
        life["steepness"] = _written(given["steepness"]), ""
    return life, M, l50


def script(
    text: str, title: str, data: Data | None = None, reading: Sequence[str] = ()
) -> tuple[str, list[str]]:
    """The script, and what it had to assume."""
    given = parsed(text)
    life, M, l50 = _life(given)
    notes = [remark for _, remark in life.values() if remark]
    low, high = given.get("sl50", (0.75 * l50, l50))
    if high >= _middle(given["l_inf"]):
        raise InputError("sl50 and l50 must be below l_inf. Give all lengths in one unit.")
    if "sl50" not in given:
        notes.append("Fish are taken to be caught from a little under their length at maturity.")
    depletion = given.get("depletion", (0.2, 0.6))
    checks.number("depletion, a fraction of the unfished stock,", depletion[1], below=1)
    if data is None:
        if "depletion" in given:
            raise InputError("depletion needs the catches that caused it. Add --data FILE.")
        last = datetime.date.today().year - 1
        notes.append("The past F is made up, and catches are on an arbitrary scale.")
    else:
        last = int(data.years[-1])
        if not data.catch.values[-5:].any():
            raise InputError("The last five catches are 0, so there is no fishery to start from.")
        if "depletion" not in given:
            notes.append("The stock is taken to be at 20% to 60% of its unfished size.")
        if data.indices or data.ages:
            notes.append("Only the catches are used. The script says how to fit the rest.")
    priors = ["LogNormal"] * ("max_age" in given) + ["Uniform"] * (high > low)
    years = int(np.clip(5 * math.ceil(1 / M), 20, 50))
    written = template("life_history.jinja").render(
        title=title,
        life=life,
        priors=priors,
        reading=reading,
        more=data is not None and bool(data.indices or data.ages),
        last=last,
        years=years,
        grace=years // 4,
        depletion=_written(depletion),
        typical_depletion=_number(_middle(depletion)),
        sl50=f"Uniform({_number(low, 4)}, {_number(high, 4)})" if high > low else _number(low, 10),
        width=_number(0.15 * low, 2),
        min_size=_number(1.1 * l50, 2),
    )
    return written, notes
